"""Nothing but the session's own sweep leaves a network analyser's ports."""

import pytest

from modestir import ModestirError
from modestir.acquisition import InstrumentError
from modestir.acquisition.checking import check_bench
from modestir.acquisition.simulator.device import Fault
from modestir.acquisition.simulator.simulated_sweeps import Channel
from tests.acquisition.test_sweep_faults import ROLE, analyser_of, only_series, sweeps

WITH_CHANNELS = pytest.mark.parametrize("name", ["keysight-pna", "rs-znb", "keysight-ena", "copper-mountain"])
LEVEL = -30


def amplified(name):
    return sweeps(name, {"path": {"amplifier_db": 40}}, positions=3, power=f"{LEVEL} dBm", max_power="20 dBm")


class Stuck(Channel):
    continuous = property(lambda _: True, lambda *_: None)


def errors_of(opened, folder):
    findings = check_bench(opened, folder)
    opened.close()
    return " ".join(finding.message for finding in findings if finding.level == "error")


@WITH_CHANNELS
def test_leftover_channels_are_held_and_the_calibration_survives(tmp_path, name):
    with analyser_of(amplified(name)) as (analyser, record, _):
        analyser.channels |= {2: Channel(5), 12: Channel(0)}
        path = record(tmp_path / "a.stir")
    assert analyser.strongest_dbm == LEVEL
    assert only_series(path).details["calibrated"] and analyser["SENS:CORR:STAT"] == "1"


@WITH_CHANNELS
@pytest.mark.parametrize("sweep", [1, 3])  # the slower one, and one of the series
def test_a_channel_that_comes_back_in_a_fault_is_held_again(tmp_path, name, sweep):
    with analyser_of(amplified(name), faults=[Fault("drop", ROLE, sweep)]) as (analyser, record, _):
        handle = analyser.handle

        def recalling_a_state(message):
            reply = handle(message)
            if analyser.link_fault:
                analyser.channels[3] = Channel(5)
            return reply

        analyser.handle = recalling_a_state
        record(tmp_path / "a.stir")
    assert analyser.strongest_dbm == LEVEL and not analyser.channels[3].continuous


@WITH_CHANNELS
def test_what_is_changed_at_the_panel_during_a_prompt_does_not_come_out(name):
    with analyser_of(amplified(name)) as (analyser, _, opened):
        opened.open(ROLE)
        with pytest.raises(InstrumentError, match="before it is configured"):
            opened[ROLE].rf(True)
        opened.plan.steps[0].reader(opened).prepare()
        analyser.channels[2] = Channel(5)
        opened[ROLE].rf(True)
        opened[ROLE].sweep()
        opened[ROLE].rf(False)
        analyser["SOUR:POW"] = 0.0
        with pytest.raises(InstrumentError, match="0 dBm"):
            opened[ROLE].rf(True)
        opened.close()
    assert analyser.strongest_dbm == LEVEL and analyser.world.source.times_on == 1


@WITH_CHANNELS
def test_a_channel_that_cannot_be_held_is_named_by_check_and_rf_stays_off(tmp_path, name):
    with analyser_of(amplified(name)) as (analyser, record, opened):
        analyser.channels[4] = Stuck(5)
        assert "channel 4" in errors_of(opened, tmp_path)
        with pytest.raises(ModestirError, match="channel 4"):
            record(tmp_path / "a.stir")
    assert analyser.world.source.times_on == 0


@WITH_CHANNELS
def test_an_analyser_that_does_not_list_its_channels_is_refused(tmp_path, name):
    with analyser_of(amplified(name)) as (analyser, _, opened):
        analyser._commands = {key: action for key, action in analyser._commands.items() if ":CHAN:" not in key}
        assert "which channels it has" in errors_of(opened, tmp_path)


@pytest.mark.parametrize(
    ("name", "header", "value", "words"),
    [
        ("keysight-pna", "SOUR:POW:COUP", "0", "uncoupled"),
        ("keysight-pna", "SOUR:POW:SLOP:STAT", "1", "slope"),
        ("keysight-pna", "SOUR:POW:CORR", "1", "source power calibration"),
        ("rs-znb", "SOUR:POW:OFFS", "6,CPAD", "offset"),
        ("rs-znb", "SOUR:POW2:OFFS", "0,ONLY", "offset"),
        ("rs-znb", "SOUR:POW:SLOP", 1.5, "slope"),
        ("rs-znb", "SOUR:POW:CORR:STAT", "1", "source power calibration"),
        ("keysight-ena", "SOUR:POW:PORT:COUP", "0", "uncoupled"),
        ("keysight-ena", "SOUR:POW:PORT2:CORR", "1", "source power calibration"),
        ("copper-mountain", "SOUR:POW:SLOP:STAT", "1", "slope"),
    ],
)
def test_what_lifts_a_port_above_the_level_is_refused_and_left_as_found(tmp_path, name, header, value, words):
    with analyser_of(amplified(name)) as (analyser, _, opened):
        analyser[header] = value
        assert words in errors_of(opened, tmp_path)
    assert analyser[header] == value


def test_a_model_without_a_source_power_calibration_is_not_refused(tmp_path):
    with analyser_of(amplified("keysight-ena")) as (analyser, _, opened):
        analyser.remove("SOUR:POW:PORT1:CORR", "SOUR:POW:PORT2:CORR")
        assert not errors_of(opened, tmp_path)
