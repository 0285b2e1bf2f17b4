import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from modestir import ModestirError, session
from modestir.acquisition.checking import check_bench
from modestir.acquisition.simulator.device import Fault
from modestir.recording import Recording
from modestir.recording.store.writing import Writer
from modestir.reduction import reduce
from tests import bench

ROLES = ("generator", "analyser", "oscilloscope", "network_analyser", "stirrer")
QUICK = {role: {"timeout": 0.5} for role in ROLES}
OTHERS = {"generator": "rs-smb", "analyser": "rs-fsv", "oscilloscope": "tektronix", "stirrer": "innco-co3000"}
SETUPS = {
    "keysight": bench.setup(QUICK, procedures=["loss", "decay"], averages=2),
    "others": bench.setup(
        {r: {"timeout": 0.5, "driver": d} for r, d in OTHERS.items()}, procedures=["loss", "decay"], averages=2
    ),
    "sweeps": bench.setup(QUICK, procedures=["sparameters"], frequencies="4GHz:4.1GHz:101"),
}
BY_ROLE = {
    "generator": ("late", "drop", "error"),
    "analyser": ("late", "drop", "error", "overload", "sentinel"),
    "oscilloscope": ("late", "drop", "error"),
    "stirrer": ("late", "drop", "error", "stall"),
}
PASSING = [(name, role, kind) for name in ("keysight", "others") for role, kinds in BY_ROLE.items() for kind in kinds]
PASSING += [("sweeps", "network_analyser", kind) for kind in BY_ROLE["analyser"]]


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    return {
        name: bench.contents(session.measure(s, folder / name, simulate=True, seed=3)) for name, s in SETUPS.items()
    }


@cache
def midway(name, role):
    """The number of the role's first action at the third stirrer position of its first step."""
    found = []
    with tempfile.TemporaryDirectory() as folder, bench.simulated(SETUPS[name]) as (simulator, opened):

        def note(state):
            if state.done == 2 and (state.kind == "decay") == (role == "oscilloscope"):
                found.append(simulator.devices[role]._actions)

        bench.record(simulator, opened, Path(folder) / "run.stir", note)
    return found[0]


def retries(path):
    with Recording(path) as recording:
        return [message for _, level, message in recording.events if level in ("retry", "rejected")]


@pytest.mark.parametrize(("name", "role", "kind"), PASSING)
def test_a_passing_fault_is_logged_and_leaves_no_trace_in_the_data(tmp_path, clean, name, role, kind):
    with bench.simulated(SETUPS[name], [Fault(kind, role, midway(name, role))]) as (simulator, opened):
        path = bench.record(simulator, opened, tmp_path / "run.stir")
    assert bench.contents(path) == clean[name]
    assert any(message.startswith(role) for message in retries(path))
    assert bench.is_safe(simulator.world)


@pytest.mark.parametrize("name", ["keysight", "others"])
def test_a_clipped_trace_is_taken_again_in_a_wider_range(tmp_path, clean, name):
    with bench.simulated(SETUPS[name], [Fault("clip", "oscilloscope", midway(name, "oscilloscope"))]) as (
        simulator,
        opened,
    ):
        path = bench.record(simulator, opened, tmp_path / "run.stir")
    ours, theirs = (np.frombuffer(contents[-1][2], "<f4") for contents in (bench.contents(path), clean[name]))
    assert 0 < np.nanmax(np.abs(ours - theirs)) < 2e-6  # one step of the converter


def test_a_reading_that_stays_bad_is_left_out_and_flagged(tmp_path, clean):
    with bench.simulated(SETUPS["keysight"], [Fault("overload", "analyser", midway("keysight", "analyser"), 3)]) as (
        simulator,
        opened,
    ):
        path = bench.record(simulator, opened, tmp_path / "run.stir")
    ours, theirs = (np.frombuffer(contents[2][2]) for contents in (bench.contents(path), clean["keysight"]))
    assert np.isnan(ours).sum() == 1 and np.array_equal(ours[~np.isnan(ours)], theirs[~np.isnan(ours)])
    assert reduce(path).table["flags"].str.contains("missing_readings").sum() == 1


@pytest.mark.parametrize(
    ("role", "kind", "message"),
    [
        ("analyser", "dead", "^analyser.*no answer"),
        ("analyser", "overload", "^analyser: overloaded"),
        ("oscilloscope", "clip", "^oscilloscope.*clipped"),
        ("stirrer", "stall", "^stirrer: did not arrive"),
        ("generator", "error", "^generator: reported"),
        ("generator", "dead", "^RF MAY STILL BE ON"),
        ("generator", "rf_stuck", "^RF MAY STILL BE ON"),
    ],
)
def test_a_lasting_fault_stops_safely_and_the_run_resumes(tmp_path, clean, role, kind, message):
    path = tmp_path / "run.stir"
    with bench.simulated(SETUPS["keysight"], [Fault(kind, role, midway("keysight", role), 10**6)]) as (
        simulator,
        opened,
    ):
        with pytest.raises(ModestirError, match=message):
            bench.record(simulator, opened, path)
        assert bench.is_safe(simulator.world) == ("RF MAY" not in message)
        assert not simulator.world.source.on_while_rewiring
    assert any(kind == "loss" and positions for kind, positions, _ in bench.contents(path))
    assert bench.contents(session.measure(SETUPS["keysight"], path, simulate=True, resume=True)) == clean["keysight"]


def test_a_full_disk_stops_cleanly(tmp_path, monkeypatch):
    setup = bench.setup(procedures=["decay"], positions=40, samples=1001)
    path = tmp_path / "run.stir"
    add_series = Writer.add_series

    def with_little_room(self, series):
        self._db.execute("PRAGMA max_page_count = 18")  # SQLite then fails just as on a full disk
        return add_series(self, series)

    with monkeypatch.context() as patch, bench.simulated(setup) as (simulator, opened):
        patch.setattr(Writer, "add_series", with_little_room)
        with pytest.raises(ModestirError, match=r"(?s)disk is full.*RF is off.*resume=True"):
            bench.record(simulator, opened, path)
    assert bench.is_safe(simulator.world) and 0 < len(bench.contents(path)[0][1]) < 40
    whole = session.measure(setup, tmp_path / "whole.stir", simulate=True, seed=3)
    assert bench.contents(session.measure(setup, path, simulate=True, resume=True)) == bench.contents(whole)


def test_a_bug_in_a_callback_still_turns_rf_off_and_stops_the_paddle(tmp_path):
    def progress(state):
        if state.kind == "loss":
            assert simulator.world.source.on and not bench.is_safe(simulator.world)
            raise ZeroDivisionError

    with bench.simulated(bench.setup(stirring="continuous")) as (simulator, opened), pytest.raises(ZeroDivisionError):
        bench.record(simulator, opened, tmp_path / "run.stir", progress)
    assert bench.is_safe(simulator.world)


def test_the_ceiling_holds_even_for_a_setup_that_was_not_validated(tmp_path):
    setup = bench.setup()
    loud = setup.model_copy(update={"measurement": setup.measurement.model_copy(update={"power": 0.1})})
    with bench.simulated(loud) as (simulator, opened), pytest.raises(ModestirError, match="above the ceiling"):
        bench.record(simulator, opened, tmp_path / "run.stir")
    assert simulator.world.source.highest_dbm < 0 and not simulator.world.source.times_on


@pytest.mark.parametrize(
    ("setup", "faults", "message"),
    [
        (bench.setup(procedures=["loss", "decay", "shielding"]), [], None),
        (bench.setup(), [Fault("no_pulse", "generator")], None),
        (bench.setup(procedures=["decay"]), [Fault("no_pulse", "generator")], "pulse modulation option"),
        (bench.setup(frequencies="3GHz,30GHz"), [], "out of range"),
        (bench.setup(power="28 dBm", max_power="30 dBm"), [], "out of range"),
        (
            bench.setup(procedures=["decay"], decay_receiver="analyser", decay_bandwidth="1 MHz"),
            [],
            "filter is too narrow",
        ),
        (bench.setup(procedures=["decay"], decay_time="300 ns"), [], "trace is too short"),
        (bench.setup(power="-120 dBm"), [], "noise floor"),
    ],
)
def test_check_finds_what_would_fail_and_never_turns_rf_on(tmp_path, setup, faults, message):
    with bench.simulated(setup, faults) as (simulator, opened):
        errors = [finding.message for finding in check_bench(opened, tmp_path) if finding.level != "ok"]
        opened.close()
    assert any(message in error for error in errors) if message else not errors
    assert not simulator.world.source.times_on


def test_check_finds_an_absent_or_wrong_instrument_and_a_full_disk(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Usage", (), {"free": 1000}))
    with bench.simulated(bench.setup(QUICK | {"generator": {"driver": "rs-smb"}}, procedures=["loss", "decay"])) as (
        simulator,
        opened,
    ):
        simulator.devices["generator"].identity = "Agilent Technologies, N5183B, SIMULATED, B.01"
        simulator.devices["stirrer"].link_fault = "dead"
        simulator.addresses["analyser"] = simulator.addresses["oscilloscope"]
        errors = {
            finding.subject: finding.message for finding in check_bench(opened, tmp_path) if finding.level == "error"
        }
        opened.close()
    assert "another model" in errors["generator"] and "no analyser driver knows" in errors["analyser"]
    assert "no answer" in errors["stirrer"] and "Free some space" in errors["disk"]
