from dataclasses import replace

import pytest

from modestir.acquisition import InstrumentError
from tests import bench
from tests.acquisition.instruments import BURST, named, opened, send

BOTH = pytest.mark.parametrize("name", ["keysight-psg", "rs-smb"])


@BOTH
@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("UNIT:POW", "V"),
        ("UNIT:POW", "DBUV"),
        ("AM:STAT", "1"),
        ("FM:STAT", "1"),
        ("PM:STAT", "1"),
        ("FREQ:OFFS", 1e6),
        ("FREQ:MULT", 2.0),
    ],
)
def test_the_output_is_what_was_asked_whatever_was_left(name, header, value):
    with opened(bench.setup(named(generator=name))) as (simulator, instruments):
        simulator.devices["generator"][header] = value
        send(instruments, 3e9, 3)
    source = simulator.world.source
    assert (source.frequency, source.level_dbm, source.highest_dbm) == (3e9, 3, 3)


def test_an_smb100a_left_with_double_triggered_pulses_makes_the_burst():
    with opened(bench.setup(named(generator="rs-smb"))) as (simulator, instruments):
        device = simulator.devices["generator"]
        device.identity = "Rohde&Schwarz,SMB100A,1406.6000k02/SIMULATED,3.1"
        device.remove("PULM:TTYP")
        device["PULM:MODE"] = "DOUB"
        device["PULM:TRIG:MODE"] = "EXT"
        send(instruments, 3e9, 0, BURST)
    assert simulator.world.source.width == BURST.width


@BOTH
def test_missing_options_do_not_fail_the_set_up(name):
    with opened(bench.setup(named(generator=name))) as (simulator, instruments):
        simulator.devices["generator"].remove("AM:STAT", "FM:STAT", "PM:STAT", "AM2:STAT", "FREQ:MULT", "FREQ:OFFS")
        send(instruments, 3e9, 3)
    assert simulator.world.source.level_dbm == 3


@pytest.mark.parametrize(("width", "levelling"), [(1e-6, "0"), (2e-6, "0"), (3e-6, "1")])
def test_levelling_is_off_for_short_bursts(width, levelling):
    with opened(bench.setup()) as (simulator, instruments):
        send(instruments, 3e9, 0, replace(BURST, width=width))
    assert simulator.devices["generator"]["POW:ALC"] == levelling and simulator.world.source.level_dbm == 0


@pytest.mark.parametrize(("has_attenuator", "lowest"), [(True, -130), (False, -20)])
def test_the_lowest_level_is_asked_in_dbm_before_any_set_up(has_attenuator, lowest):
    with opened(bench.setup()) as (simulator, instruments):
        simulator.devices["generator"].has_attenuator = has_attenuator
        simulator.devices["generator"].disturb()
        assert instruments["generator"].lowest_dbm == lowest
        send(instruments, 3e9, lowest)
        with pytest.raises(InstrumentError, match=f"{lowest - 10} dBm is out of range: it covers {lowest} dBm to 25"):
            instruments["generator"].configure(lowest - 10, None)


@BOTH
def test_a_frequency_beyond_the_range_names_it(name):
    with opened(bench.setup(named(generator=name))) as (_, instruments):
        with pytest.raises(InstrumentError, match="50 GHz is out of range: it covers 100 kHz to 40 GHz"):
            send(instruments, 50e9, 0)
        send(instruments, 40e9, 0)


def test_the_attenuator_counts_its_switches():
    with opened(bench.setup()) as (simulator, instruments):
        send(instruments, 3e9, 1)
        for level in (4, 6, 9, -1, -4):
            instruments["generator"].tune(3e9, level)
    assert simulator.devices["generator"].attenuator_switches == 2
