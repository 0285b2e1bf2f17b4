"""Network analysers that behave as their manuals say, in whole sessions."""

from contextlib import contextmanager

import numpy as np
import pytest

from modestir import ModestirError
from modestir.acquisition.checking import check_bench
from modestir.acquisition.simulator.device import Fault
from modestir.recording import Recording
from modestir.reduction import reduce
from tests import bench

ROLE = "network_analyser"
FAMILIES = ("keysight-pna", "rs-znb", "keysight-ena", "keysight-fieldfox", "copper-mountain", "librevna")
ROOM = {"cavity": {"size": [2.7, 3.1, 4.6], "conductivity": 3.8e5}, "absorber": [], "aperture": []}  # τ near 2.5 µs
FINE = "4GHz:4.02GHz:401"  # 50 kHz steps


def sweeps(name="keysight-pna", sections=None, **measurement):
    usual = {"procedures": ["sparameters"], "frequencies": "4GHz:4.2GHz:401", "power": "0 dBm", "positions": 20}
    return bench.setup({ROLE: {"driver": name, "timeout": 1, "max_input": "27 dBm"}}, sections, **usual | measurement)


@contextmanager
def analyser_of(setup, calibrated=True, **options):
    with bench.simulated(setup, **options) as (simulator, opened):
        analyser = simulator.devices[ROLE]
        if not calibrated:
            analyser["SENS:CORR:STAT"] = "0"
        yield analyser, lambda path, *progress: bench.record(simulator, opened, path, *progress), opened


def over_truth(path, analyser, column):
    table = reduce(path).table
    return float(np.mean(table[column] / bench.truth(analyser.world, table, column)))


def warnings(path):
    with Recording(path) as recording:
        return " ".join(message for _, level, message in recording.events if level == "warning")


def only_series(path):
    with Recording(path) as recording:
        return recording.series[0]


@pytest.mark.parametrize("name", FAMILIES)
def test_the_fastest_sweep_is_not_left_to_shorten_tau(tmp_path, name):
    with analyser_of(sweeps(name, ROOM, frequencies=FINE), calibrated=False) as (analyser, record, _):
        analyser._hurry()
        assert over_truth(record(tmp_path / "a.stir"), analyser, "q_decay") == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("name", ["keysight-pna", "rs-znb", "keysight-ena", "copper-mountain", "librevna"])
def test_a_calibrated_fast_sweep_is_refused_unchanged_and_the_advice_settles_it(tmp_path, name):
    with analyser_of(sweeps(name, ROOM, frequencies=FINE)) as (analyser, record, _):
        analyser._hurry()
        before = analyser._ramps(), analyser._dwell()
        with pytest.raises(ModestirError, match=r"stepped sweep with a dwell of (\d+) µs") as refusal:
            record(tmp_path / "a.stir")
        assert (analyser._ramps(), analyser._dwell()) == before
        analyser._step(1e-6 * int(str(refusal.value).split("with a dwell of ")[-1].split()[0]))
        assert over_truth(record(tmp_path / "b.stir"), analyser, "q_decay") == pytest.approx(1, abs=0.04)


def test_a_narrow_bandwidth_needs_neither_steps_nor_dwell(tmp_path):
    with analyser_of(sweeps(sections=ROOM, frequencies=FINE, bandwidth="1 kHz")) as (analyser, record, _):
        analyser._hurry()
        assert over_truth(record(tmp_path / "a.stir"), analyser, "q_decay") == pytest.approx(1, abs=0.04)
        assert analyser["SENS:SWE:GEN"] == "ANAL"


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("calibration", ["two-port", "through", "one-port", "none"])
def test_cable_loss_is_applied_once(tmp_path, name, calibration):
    cables = {"simulation": {"cable_loss_db": 6}, "corrections": {"cable_loss_db": 6}}
    with analyser_of(sweeps(name, cables), calibrated=calibration != "none") as (analyser, record, _):
        partial = {"one-port": {"S11"}, "through": {"S21"}}
        analyser.calibration = partial.get(calibration, analyser.calibration)
        path = record(tmp_path / "a.stir")
    assert over_truth(path, analyser, "q_loss") == pytest.approx(1, abs=0.1)
    corrected = calibration in ("two-port", "through")
    assert only_series(path).details["calibrated"] == corrected
    assert (only_series(path).channels == ("s21",)) == (calibration in partial)
    assert ("rests on the setup's cable_loss_db" in warnings(path)) != corrected
    assert (analyser["SENS:CORR:STAT"] == "0") == (calibration == "none")
    assert "slower sweep" not in warnings(path) and bench.is_safe(analyser.world)


def test_without_calibration_or_cable_loss_the_warning_says_how_wrong_q_is(tmp_path):
    with analyser_of(sweeps(sections={"simulation": {"cable_loss_db": 3}}), calibrated=False) as (analyser, record, _):
        path = record(tmp_path / "a.stir")
    assert "half the true Q with 3 dB" in warnings(path) and "cable_loss_db under [corrections]" in warnings(path)
    assert over_truth(path, analyser, "q_loss") == pytest.approx(0.5, abs=0.07)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize("calibrated", [True, False])
def test_a_disturbed_analyser_gives_the_same_readings(tmp_path, name, calibrated):
    readings = []
    for disturbed in (False, True):
        with analyser_of(sweeps(name, positions=3), calibrated) as (analyser, record, _):
            if disturbed:
                analyser.disturb()
            readings.append(bench.contents(record(tmp_path / f"{disturbed}.stir")))
        assert bench.is_safe(analyser.world) and not analyser.world.source.on_while_rewiring
    assert readings[0] == readings[1]


@pytest.mark.parametrize("name", FAMILIES)
def test_check_never_turns_rf_on(tmp_path, name):
    with analyser_of(sweeps(name), calibrated=False) as (analyser, _, opened):
        findings = check_bench(opened, tmp_path)
        opened.close()
    assert not [finding for finding in findings if finding.level == "error"]
    assert analyser.world.source.times_on == 0


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.parametrize(
    ("beyond", "message"),
    [
        ({"frequencies": "4GHz:40GHz:401"}, r"40 GHz is beyond its range of \d+ kHz to [\d.]+ GHz.*frequencies"),
        ({"power": "19 dBm", "max_power": "20 dBm"}, r"19 dBm is beyond its range of -\d+ dBm to \d+ dBm.*power"),
    ],
)
def test_what_is_beyond_the_range_names_the_range(tmp_path, name, beyond, message):
    with analyser_of(sweeps(name, **beyond)) as (analyser, record, _), pytest.raises(ModestirError, match=message):
        record(tmp_path / "a.stir")
    assert bench.is_safe(analyser.world)


@pytest.mark.parametrize("name", FAMILIES[1:])
@pytest.mark.parametrize("kind", ["drop", "error", "overload", "sentinel"])
def test_a_passing_fault_leaves_no_trace(tmp_path, name, kind):
    readings = []
    for faults in ([], [Fault(kind, ROLE, 3)]):
        with analyser_of(sweeps(name, positions=3), faults=faults) as (_, record, _):
            readings.append(bench.contents(record(tmp_path / f"{len(faults)}.stir")))
    assert readings[0] == readings[1]


def test_a_calibration_that_is_lost_in_a_fault_stops_the_series(tmp_path):
    with analyser_of(sweeps(), faults=[Fault("drop", ROLE, 4)]) as (analyser, record, _):

        def lose_it(progress):
            if progress.done == 2:
                analyser["SENS:CORR:STAT"] = "0"

        with pytest.raises(ModestirError, match="begun with a calibration"):
            record(tmp_path / "a.stir", lose_it)
    assert len(bench.contents(tmp_path / "a.stir")[0][1]) == 2


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize(
    ("path", "gain_db"), [({"amplifier_db": 40, "receive_attenuator_db": 3}, 37), ({"receive_attenuator_db": 10}, -10)]
)
def test_the_path_is_in_an_uncalibrated_s21_and_hides_the_reflections(tmp_path, path, gain_db, calibrated):
    power = []
    for sections in ({}, {"path": path}):
        setup = sweeps(sections=sections, positions=3, power="-30 dBm", max_power="20 dBm", bandwidth="100 Hz")
        with analyser_of(setup, calibrated) as (_, record, _):
            file = record(tmp_path / f"{len(sections)}.stir")
        with Recording(file) as recording:
            series = recording.series[0]
            power.append(np.mean(np.abs(recording.array(series)[:, 0]) ** 2))
    assert 10 * np.log10(power[1] / power[0]) == pytest.approx(0 if calibrated else gain_db, abs=0.05)
    sees_antennas = calibrated and "amplifier_db" not in path
    assert series.channels == (("s21", "s11", "s22") if sees_antennas else ("s21",))


def test_the_fieldfox_says_that_it_cannot_switch_rf_off(tmp_path):
    with analyser_of(sweeps("keysight-fieldfox", positions=3)) as (analyser, record, _):
        assert "no RF switch" in warnings(record(tmp_path / "a.stir"))
    assert analyser["SOUR:POW:ALC"] == "LOW" and analyser["INIT:CONT"] == "0"
