import multiprocessing
import os
import random
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest

from modestir import ModestirError, session
from modestir.recording import Recording
from modestir.reduction import reduce
from modestir.reports import report
from tests import bench
from tests.trials import sized

ALL = bench.setup(
    procedures=["loss", "decay", "shielding"], positions=24, target_uncertainty="30 %", repeat_reference=True
)


def _measure(text, path, pipe):
    from modestir.setup import parse_setup

    session.measure(
        parse_setup(text), path, simulate=True, seed=5, resume=True, progress=lambda p: pipe.send((p.kind, p.done))
    )


def counts(path):
    with Recording(path) as recording:
        return {series.kind: len(recording.array(series)) for series in recording.series}


def test_kills_lose_at_most_the_position_in_progress(tmp_path):
    whole = session.measure(ALL, tmp_path / "whole.stir", simulate=True, seed=5)
    expected = bench.contents(whole)
    table = reduce(whole).table
    context = multiprocessing.get_context("spawn" if sys.platform == "win32" else "forkserver")
    if sys.platform != "win32":
        context.set_forkserver_preload(
            ["modestir.session", "modestir.reduction", "modestir.reports", "pyvisa_py", "pytest"]
        )
    moments = random.Random(0)
    kills = 0
    runs = 0
    while kills < sized(8, 50):
        path = tmp_path / f"{runs}.stir"
        runs += 1
        code = None
        while code != 0:
            ours, theirs = context.Pipe(duplex=False)
            child = context.Process(target=_measure, args=(ALL.stored.text, path, theirs))
            child.start()
            theirs.close()
            if moments.random() < 0.85:  # the others die while they start up
                assert ours.poll(60) or not child.is_alive()
            child.join(moments.uniform(0, 0.4))
            child.kill()
            child.join()
            code = child.exitcode
            reported = {}
            assert code in (0, -9, -15)
            if code != 0:
                kills += 1
            with pytest.raises(EOFError):
                while True:
                    reported.update([ours.recv()])
            stored = counts(path) if path.exists() else {}
            assert all(stored[kind] >= done for kind, done in reported.items())
            if path.exists():
                with closing(sqlite3.connect(path)) as db:
                    assert db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert bench.contents(path) == expected and reduce(path).table.equals(table)


@pytest.mark.parametrize("stirrer", ["ets-2090", "maturo-ncd"])
def test_continuous_stirring_resumes_to_the_same_readings(tmp_path, stirrer):
    setup = bench.setup({"stirrer": {"driver": stirrer}}, stirring="continuous", frequencies="2GHz:8GHz:4")

    def interrupt(progress):
        if (progress.kind, progress.done) == ("loss", 1):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        session.measure(setup, tmp_path / "a.stir", simulate=True, progress=interrupt)
    resumed = session.measure(setup, tmp_path / "a.stir", simulate=True, resume=True)
    assert bench.contents(resumed) == bench.contents(session.measure(setup, tmp_path / "b.stir", simulate=True))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send these signals to a child")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_turns_rf_off_on_a_bench_outside_the_process(tmp_path, number):
    with bench.simulated(bench.setup()) as (simulator, _):
        config = {role: {"address": address} for role, address in simulator.addresses.items()}
        config["stirrer"]["settling_time"] = 0
        simulator.world.paddles["stirrer"].degrees_per_second = 1000
        (tmp_path / "s.toml").write_text(bench.setup(config, positions=3600).stored.text)
        command = [sys.executable, "-m", "modestir", "measure", "s.toml", "-o", "run.stir"]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as child:
            for wiring in (session.Wiring.THROUGH, session.Wiring.CAVITY):
                asked = ""
                while not asked.endswith("press Enter. "):
                    asked += child.stdout.read(1) or pytest.fail(child.stderr.read())
                simulator.world.connect(wiring)
                child.stdin.write("\n")
                child.stdin.flush()
            deadline = time.monotonic() + 60
            while not 0.3 <= simulator.world.paddles["stirrer"].target < 9 and time.monotonic() < deadline:
                time.sleep(0.002)
            assert simulator.world.source.on
            os.kill(child.pid, number)
            message = child.communicate(timeout=60)[1]
    assert child.returncode == 130 and "RF is off" in message and "--resume" in message
    assert bench.is_safe(simulator.world)
    with Recording(tmp_path / "run.stir") as recording:
        assert recording.simulated and not recording.complete and counts(recording.path)["loss"] >= 2


def test_a_running_recording_is_read_but_not_written_by_others(tmp_path):
    path = tmp_path / "run.stir"
    seen = []

    def meanwhile(progress):
        if (progress.kind, progress.done) == ("decay", 12):
            with pytest.raises(ModestirError, match="another session is writing"):
                session.measure(ALL, path, simulate=True, resume=True)
            seen.append(reduce(path))
            report(seen[0], tmp_path / "early.pdf")

    session.measure(ALL, path, simulate=True, progress=meanwhile)
    assert not seen[0].results[0].complete and {"q_loss", "tau_s"} <= set(seen[0].table.columns)
    assert bench.contents(path) == bench.contents(session.measure(ALL, tmp_path / "alone.stir", simulate=True))
    assert sorted(p.name for p in tmp_path.iterdir()) == ["alone.stir", "early.pdf", "run.stir"]


def test_nothing_is_overwritten_and_a_changed_session_is_not_resumed(tmp_path):
    path = session.measure(bench.setup(), tmp_path / "run.stir", simulate=True, seed=1)
    before = path.read_bytes()
    for setup, options, message in [
        (bench.setup(), {"simulate": True}, "never overwritten"),
        (bench.setup(positions=7), {"simulate": True, "resume": True}, "measurement.positions"),
        (bench.setup(), {"simulate": True, "resume": True, "seed": 2}, "seed=1"),
        (bench.setup(), {"resume": True}, "with simulate=True"),
    ]:
        with pytest.raises(ModestirError, match=message):
            session.measure(setup, path, **options)
    with pytest.raises(ModestirError, match="never overwritten"):
        report(reduce(path), path)
    assert path.read_bytes() == before
