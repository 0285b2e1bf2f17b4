import pytest

from modestir import session
from modestir.acquisition import BadReadingError, InstrumentError
from modestir.acquisition.errors import ClippedError
from modestir.acquisition.questions import Wiring
from modestir.acquisition.simulator.server import DIALECTS
from modestir.acquisition.simulator.simulated_power_meters import SimulatedNrpZ
from tests import bench
from tests.acquisition.instruments import SLOW, assert_recovers_q, named, opened, send
from tests.acquisition.test_long_waits import seconds_to_pause
from tests.acquisition.test_transcripts import OK, driver, in_order

METERS = pytest.mark.parametrize("name", ["rs-nrp", "rs-nrx", "keysight-epm"])
TUNING = {"SENS:FREQ 2000000000;*WAI;:SENS:FREQ?;:SYST:ERR?": f"2.0E+09;{OK}"}


@pytest.mark.parametrize(
    ("name", "model", "status", "replies"),
    [
        ("rs-nrp", "NRP18S", "STAT:OPER:MEAS:EVEN?", "2,0,0,2"),
        ("rs-nrp", "NRP-Z11", "STAT:OPER:COND?", "16,16,0"),
        ("rs-nrx", "NRP2", "STAT:OPER:MEAS:SUMM:COND?", "2,2,0"),
    ],
)
def test_an_nrp_is_fetched_only_when_it_has_finished(name, model, status, replies):
    polls = replies.split(",")
    replies = TUNING | {"*IDN?": f"ROHDE&SCHWARZ,{model},1,1", status: polls, "FETCH?;:SYST:ERR?": f"-2E-10,0,0;{OK}"}
    if model == "NRP-Z11":
        replies |= {"INIT:CONT?": "1", "SENS:AVER:TCON?": "2"}
    meter, script = driver("analyser", name, replies)
    meter.configure(0, 1e5, 0.04, 101)
    assert meter.power(2e9).tolist() == [-2e-10] and not polls
    assert in_order(
        script,
        'INIT:CONT OFF|SENS:FUNC "POW:AVG"|TRIG:SOUR IMM|UNIT:POW W|SENS:AVER:COUN:AUTO OFF|SENS:AVER:COUN 4|'
        "SENS:AVER:TCON REP|INIT:IMM",
    )


def test_a_keysight_meter_s_queue_is_read_after_each_reading():
    meter, script = driver("analyser", "keysight-epm", TUNING | {"READ?": "+1.5E-06"})
    meter.configure(0, 1e5, 0.01, 101)
    assert in_order(script, "INIT:CONT OFF|TRIG:SOUR IMM|SENS:MRAT NORM|TRIG:DEL:AUTO ON|UNIT:POW W|FORM ASC")
    assert meter.power(2e9).tolist() == [1.5e-6]
    for entry, error in [
        ('-231,"Data questionable;Input Overload"', ClippedError),
        ('-231,"Data questionable;PLEASE ZERO"', BadReadingError),
        ('-230,"Data corrupt or stale"', BadReadingError),
    ]:
        script.replies["SYST:ERR?"] = [entry, OK]
        with pytest.raises(InstrumentError) as caught:
            meter.power(2e9)
        assert caught.type is error


@METERS
def test_a_session_recovers_the_truth(tmp_path, name):
    forward = {"driver": name, "sensor": 1 if name == "rs-nrp" else 2}
    setup = bench.setup({"analyser": {"driver": name}, "forward": forward}, positions=40)
    assert_recovers_q(setup, tmp_path / "run.stir", "q_loss")


@METERS
def test_zeroing_removes_the_offset_and_a_set_up_never_zeroes(name):
    with opened(bench.setup(named(analyser=name), sections={"simulation": {"cable_loss_db": 0}})) as (sim, instruments):
        meter = instruments["analyser"]
        sim.world.connect(Wiring.THROUGH)
        sim.devices["analyser"].zero_error = -2e-8
        meter.configure(0, 1e5, 0.01, 101)
        assert meter.power(3e9)[0] == pytest.approx(-2e-8, abs=1e-9)
        meter.zero()
        send(instruments, 3e9, -40)
        meter.configure(0, 1e5, 0.01, 101)
        assert meter.is_broadband and meter.power(4e9)[0] == pytest.approx(1e-7, rel=0.01)
        send(instruments, 3e9, 25)
        with pytest.raises(BadReadingError):
            meter.power(3e9)
        with pytest.raises(InstrumentError, match="could not zero"):
            meter.zero()


@METERS
@pytest.mark.parametrize(
    ("measurement", "cure"),
    [
        ({"stirring": "continuous"}, {"stirring": "stepped"}),
        ({"procedures": ["decay"], "decay_receiver": "analyser"}, {"decay_receiver": "oscilloscope"}),
    ],
)
def test_what_a_meter_cannot_follow_is_refused_with_a_cure(name, measurement, cure):
    refused = session.check(bench.setup(named(analyser=name), SLOW, **measurement), simulate=True)
    ((key, value),) = cure.items()
    assert not refused.ok and any(f'{key} = "{value}"' in finding.message for finding in refused.findings)
    assert session.check(bench.setup(named(analyser=name), SLOW, **measurement | cure), simulate=True).ok


def test_an_nrp_z_is_zeroed_and_read_without_opc(tmp_path, monkeypatch):
    monkeypatch.setitem(DIALECTS["analyser"], "rs-nrp", SimulatedNrpZ)
    assert_recovers_q(bench.setup(named(analyser="rs-nrp"), positions=40), tmp_path / "run.stir", "q_loss")
    with opened(bench.setup(named(analyser="rs-nrp"))) as (_, instruments):
        instruments["analyser"].configure(0, 1e5, 0.01, 101)
        with pytest.raises(InstrumentError, match="Data out of range"):
            instruments["analyser"].power(40e9)
        assert instruments["analyser"].link.in_step


@pytest.mark.parametrize("name", ["rs-nrx", "keysight-epm"])
def test_a_meter_is_polled_while_it_zeroes(name):
    with opened(bench.setup(named(analyser=name))) as (simulator, instruments):
        meter = instruments["analyser"]
        meter.configure(0, 1e5, 0.01, 101)
        assert seconds_to_pause(simulator.world, meter, meter.zero) < 1
