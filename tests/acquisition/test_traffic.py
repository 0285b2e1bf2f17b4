import io
from datetime import datetime

import numpy as np
import pytest

from modestir import ModestirError, session
from modestir._overwriting import InputFiles
from modestir.acquisition import InstrumentError, drivers
from modestir.acquisition.bench import Bench
from modestir.acquisition.plan import Plan
from modestir.acquisition.simulator.device import Fault
from modestir.acquisition.simulator.server import Simulator
from modestir.acquisition.traffic import TrafficLog, logging_traffic
from tests import bench
from tests.replaying import Replay, entries


def test_a_log_with_a_block_and_a_time_out_becomes_a_transcript_test(tmp_path):
    log = tmp_path / "traffic.jsonl"
    plan = Plan(bench.setup({"analyser": {"timeout": 0.5}}))
    with Simulator(plan, 1, [Fault("dead", "analyser", 1)]) as simulator, logging_traffic(log, InputFiles()) as traffic:
        opened = Bench(plan, simulator.world, simulator.addresses, traffic)
        opened.open("analyser")
        opened["analyser"].configure(0, 1e5, 0.01, 101)
        trace = opened["analyser"].power(3e9)
        with pytest.raises(InstrumentError, match="no answer"):
            opened["analyser"].power(9e9)
        assert entries(log)[-1]["failed"].startswith("no answer within")  # on disk before the log is closed
        opened.close()

    replay = Replay(log, "analyser")
    link = replay.link("analyser", plan.config("analyser"))
    driver = drivers.first_match(drivers.drivers_for("analyser").values(), link.identify("*IDN?"))
    analyser = driver(link, plan.config("analyser"))
    analyser.configure(0, 1e5, 0.01, 101)
    np.testing.assert_array_equal(analyser.power(3e9), trace)
    with pytest.raises(InstrumentError, match="no answer"):
        analyser.power(9e9)
    assert not replay.left
    with pytest.raises(AssertionError, match="where the log has"):
        Replay(log, "analyser").write("*RST")


def test_a_resumed_session_adds_to_its_log_even_after_a_torn_line(tmp_path):
    log = tmp_path / "traffic.jsonl"
    path = tmp_path / "run.stir"

    def interrupt(progress):
        if progress.kind == "loss":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        session.measure(bench.setup(), path, simulate=True, log_traffic=log, progress=interrupt)
    first = log.read_bytes()
    log.write_bytes(first[:-1])
    session.measure(bench.setup(), path, simulate=True, log_traffic=log, resume=True)
    logged = entries(log)
    assert log.read_bytes().startswith(first) and sum("modestir_traffic" in entry for entry in logged) == 2
    assert {entry.get("role") for entry in logged} == {None, "generator", "analyser", "stirrer"}
    times = [datetime.fromisoformat(entry["time"]) for entry in logged]
    assert times == sorted(times)
    assert bench.contents(path) == bench.contents(session.measure(bench.setup(), tmp_path / "b.stir", simulate=True))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("s.toml", "one of the inputs"),
        ("run.stir", "two outputs"),
        ("run.stir-journal", "two outputs"),
        ("other.stir", "a recording's"),
        ("notes.txt", "no traffic log"),
        ("notes.txt/log", "cannot be written"),
        (".", "cannot be written"),
    ],
)
def test_the_log_replaces_nothing(tmp_path, name, message):
    files = {"s.toml": bench.setup().stored.text, "notes.txt": "mine"}
    for file, text in files.items():
        (tmp_path / file).write_text(text)
    with pytest.raises(ModestirError, match=message):
        session.measure(tmp_path / "s.toml", tmp_path / "run.stir", simulate=True, log_traffic=tmp_path / name)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files


def test_a_log_that_cannot_be_written_does_not_stop_the_bench(tmp_path):
    class Full(io.BytesIO):
        def write(self, data):
            if self.tell() > 2000:
                raise OSError(28, "No space left on device")
            return super().write(data)

    plan = Plan(bench.setup())
    with Simulator(plan) as simulator, pytest.warns(UserWarning, match="the log ends here"):
        opened = Bench(plan, simulator.world, simulator.addresses, TrafficLog(tmp_path / "log", Full()))
        path = bench.record(simulator, opened, tmp_path / "run.stir")
    assert bench.is_safe(simulator.world) and len(bench.contents(path)[-1][1]) == 6


def test_the_commands_take_the_option(cli, tmp_path):
    (tmp_path / "s.toml").write_text(bench.setup().stored.text)
    cli("check", "s.toml", "--simulate", "--log-traffic", "t.jsonl")
    cli("measure", "s.toml", "-o", "run.stir", "--simulate", "--log-traffic", "t.jsonl")
    assert sum("modestir_traffic" in entry for entry in entries(tmp_path / "t.jsonl")) == 2
