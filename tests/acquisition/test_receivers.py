"""Spectrum analysers and oscilloscopes."""

from dataclasses import replace

import numpy as np
import pytest

from modestir import session
from modestir._arrays import to_db, to_dbm
from modestir.acquisition import InstrumentError, drivers
from modestir.acquisition.errors import ClippedError, NoTriggerError
from modestir.acquisition.questions import Wiring
from modestir.acquisition.simulator.server import DIALECTS
from modestir.acquisition.simulator.simulated_oscilloscopes import SimulatedTektronixSeries2
from tests import bench
from tests.acquisition.instruments import BURST, SLOW, assert_recovers_q, named, opened, send
from tests.acquisition.test_transcripts import OK, block, driver, in_order

ANALYSERS = ["keysight-x", "rs-fsv"]
TEST_RECEIVERS = ["rs-esr", "rs-esw"]
SCOPES = ["keysight-infiniivision", "tektronix", "rs-rto", "rs-rtb"]
SESSIONS = {
    **{name: bench.setup(named(generator=name), procedures=["loss", "decay"]) for name in ("keysight-psg", "rs-smb")},
    **{name: bench.setup(named(oscilloscope=name), procedures=["decay"]) for name in SCOPES[1:]},
    **{
        name: bench.setup(named(analyser=name), SLOW, procedures=["loss", "decay"], decay_receiver="analyser")
        for name in [*ANALYSERS, "rs-esr"]
    },
    **{name: bench.setup(named(analyser=name, forward=name)) for name in ("rs-nrp", "rs-nrx", "keysight-epm")},
}


@pytest.mark.parametrize("name", SESSIONS)
def test_a_session_reads_the_same_from_a_state_that_someone_left(tmp_path, name):
    with bench.simulated(SESSIONS[name]) as (simulator, instruments):
        clean = bench.record(simulator, instruments, tmp_path / "clean.stir")
    with bench.simulated(SESSIONS[name]) as (simulator, instruments):
        for role in simulator.devices.keys() - {"stirrer"}:
            simulator.devices[role].disturb()
        disturbed = bench.record(simulator, instruments, tmp_path / "disturbed.stir")
    assert bench.contents(disturbed) == bench.contents(clean)
    assert simulator.world.source.highest_dbm <= 10 and not simulator.world.source.on_while_rewiring


@pytest.mark.parametrize("name", ANALYSERS)
def test_a_low_range_lowers_the_floor_and_refuses_a_signal_above_it(name):
    with opened(bench.setup(named(analyser=name), sections={"simulation": {"cable_loss_db": 0}})) as (sim, instruments):
        sim.world.connect(Wiring.THROUGH)
        analyser = instruments["analyser"]
        floors = []
        for top in (15, -60):
            analyser.configure(top, 1e5, 0.01, 101)
            floors.append(analyser.power(3e9).mean())
        assert to_db(floors[0] / floors[1]) == pytest.approx(30, abs=0.1)
        for top in (-60, -10):
            analyser.configure(top, 1e5, 0.01, 101)
            send(instruments, 3e9, top)
            assert to_dbm(analyser.power(3e9).mean()) == pytest.approx(top, abs=0.01)
            for above in (8, 30):
                send(instruments, 3e9, top + above)
                with pytest.raises(ClippedError):
                    analyser.power(3e9)


@pytest.mark.parametrize("name", ANALYSERS + TEST_RECEIVERS)
def test_transducer_factors_and_corrections_do_not_shift_a_reading(name):
    with opened(bench.setup(named(analyser=name), sections={"simulation": {"cable_loss_db": 0}})) as (sim, instruments):
        sim.world.connect(Wiring.THROUGH)
        sim.devices["analyser"].disturb()
        instruments["analyser"].configure(0, 1e5, 0.01, 101)
        send(instruments, 3e9, -20)
        assert to_dbm(instruments["analyser"].power(3e9).mean()) == pytest.approx(-20, abs=0.01)


def test_a_transducer_that_stays_on_is_named():
    analyser, script = driver("analyser", "rs-fsv", {"CORR:TRAN:ACT?": "'HL562'"})
    with pytest.raises(InstrumentError, match="transducer factor 'HL562' stays on"):
        analyser.configure(0, 1e3, 0.01, 2)
    assert in_order(script, "CORR:TRAN:SEL 'HL562'|CORR:TRAN OFF")


@pytest.mark.parametrize("name", TEST_RECEIVERS)
def test_a_test_receiver_recovers_the_truth_and_keeps_its_input_protected(tmp_path, name):
    setup = bench.setup(named(analyser=name), positions=40)
    assert_recovers_q(setup, tmp_path / "run.stir", "q_loss")
    with opened(setup) as (simulator, instruments):
        instruments["analyser"].configure(-60, 1e5, 0.01, 101)
        assert (simulator.devices["analyser"]["INP:ATT"], simulator.devices["analyser"]["INP:ATT:PROT"]) == (10, "1")


@pytest.mark.parametrize("role", ["analyser", "forward"])
def test_a_detuned_generator_is_not_seen(role):
    with opened(bench.setup({"forward": {}})) as (_, instruments):
        instruments[role].configure(5, 1e5, 0.01, 101)
        send(instruments, 3e9, 0)
        assert instruments[role].power(3e9).mean() > 1e3 * instruments[role].power(3e9 + 1e5).mean()


def test_an_analyser_without_preamplifier_or_gate_is_set_up():
    with opened(bench.setup()) as (simulator, instruments):
        simulator.devices["analyser"].remove("POW:GAIN", "SWE:EGAT")
        instruments["analyser"].configure(0, 1e5, 0.01, 101)
        assert instruments["analyser"].power(3e9).size == 101


def test_check_names_the_range_that_a_small_box_exceeds():
    box = {"cavity": {"size": [0.1, 0.09, 0.08], "conductivity": 1e7}, **SLOW}
    result = session.check(bench.setup({}, box, frequencies="10GHz:40GHz:4"), simulate=True)
    errors = [finding.message for finding in result.findings if finding.level == "error"]
    assert errors == ["40 GHz is out of range: it covers 10 Hz to 26.5 GHz. Change the setup's frequencies."]


@pytest.mark.parametrize("name", ANALYSERS + SCOPES)
def test_a_missing_trigger_is_named_promptly_and_leaves_the_link_usable(name):
    role = "analyser" if name in ANALYSERS else "oscilloscope"
    place = "trigger input" if name in ANALYSERS else "channel 2"
    setup = bench.setup(named(**{role: name}), procedures=["decay"], decay_receiver=role)
    with opened(setup) as (simulator, instruments):
        receiver = instruments[role]
        send(instruments, 3e9, -20, BURST)
        receiver.configure_decay(replace(BURST, averages=512), 0)
        receiver.window(3e9, -2e-7, 2e-6, 0.01)
        simulator.devices[role].has_trigger = False
        start = simulator.world.time
        with pytest.raises(NoTriggerError, match="trigger cable") as caught:
            receiver.trace()
        assert place in str(caught.value) and simulator.world.time - start < 6
        simulator.devices[role].has_trigger = True
        assert receiver.trace()[0][0] == pytest.approx(-2e-7, abs=2e-8)


@pytest.mark.parametrize("name", ["rs-rto", "rs-rtb", "tektronix"])
def test_further_oscilloscopes_recover_the_truth(tmp_path, monkeypatch, name):
    monkeypatch.setitem(DIALECTS["oscilloscope"], "tektronix", SimulatedTektronixSeries2)  # no 50 Ω, no HOR:ACQLENGTH?
    setup = bench.setup(named(oscilloscope=name), procedures=["decay"], positions=40)
    assert_recovers_q(setup, tmp_path / "run.stir", "q_decay")


def detected(detector=None, **flaws):
    with opened(bench.setup({}, {"detector": detector or {}}, procedures=["decay"])) as (simulator, instruments):
        vars(simulator.devices["oscilloscope"]).update(flaws)
        simulator.world.connect(Wiring.DETECTOR)
        send(instruments, 3e9, 0, BURST)
        scope = instruments["oscilloscope"]
        scope.configure_decay(BURST, 0)
        scope.window(3e9, -5e-7, 8e-6, 0.5)
        _, volts = scope.trace()
    return volts[-50:].mean() - volts


def test_the_simulated_detector_follows_the_setup_and_its_flaws():
    plain = detected()
    assert detected({"sensitivity": 250}).max() == pytest.approx(plain.max() / 2, rel=0.1)
    assert detected(compression_volts=plain.max() / 8).max() == pytest.approx(plain.max() / 3, rel=0.1)
    assert detected(fall_time=1e-6)[200:250].mean() > 10 * abs(plain[200:250].mean())


@pytest.mark.parametrize(
    ("name", "stop", "expected"),
    [
        (
            "rs-rto",
            "2E-9",
            "CHAN1:COUP DC|TRIG1:SOUR CHAN2|TRIG1:EDGE:SLOP NEG|TRIG1:LEV2 1|TRIG1:MODE NORM|ACQ:POIN:AUTO RECL|"
            "CHAN1:ARIT AVER|EXP:WAV:MULT OFF|FORM REAL,32|FORM:BORD LSBF|CHAN1:RANG 0.02|TIM:RANG 1e-06|ACQ:COUN 64",
        ),
        (
            "rs-rtb",
            "1E-9",
            "TRIG:A:SOUR CH2|TRIG:A:EDGE:SLOP NEG|TRIG:A:LEV2 1|TRIG:A:MODE NORM|ACQ:TYPE AVER|ACQ:AVER:COUN 64|"
            "FORM REAL,32|FORM:BORD LSBF|CHAN1:RANG 0.02|TIM:ACQT 1e-06|ACQ:NSIN:COUN 64",
        ),
    ],
)
def test_rohde_schwarz_oscilloscopes(name, stop, expected):
    replies = {
        "*ESR?;:SING;*OPC;:SYST:ERR?": f"0;{OK}",
        "*ESR?": ["1", "0", "1", "1"],
        "CHAN1:DATA:HEAD?;:SYST:ERR?": f"-1E-9,{stop},3,1;{OK}",
        "CHAN1:DATA?": [block("f", -0.004, -0.002, 0.0), block("f", -0.01, -0.002, 0.0)],
    }
    scope, script = driver("oscilloscope", name, replies)
    scope.configure_decay(BURST, 0)
    scope.window(1e9, -1e-7, 1e-6, 0.01)
    np.testing.assert_allclose(scope.trace(), [[-1e-9, 0, 1e-9], [-0.004, -0.002, 0]], rtol=1e-6, atol=1e-18)
    assert in_order(script, expected)
    with pytest.raises(ClippedError):
        scope.trace()


@pytest.mark.parametrize(
    ("role", "model", "name"),
    [
        ("generator", "SMW200A", "rs-smb"),
        ("oscilloscope", "RTO", "rs-rto"),
        ("oscilloscope", "RTE1104", "rs-rto"),
        ("oscilloscope", "RTP", "rs-rto"),
        ("oscilloscope", "RTM3004", "rs-rtb"),
        ("oscilloscope", "RTA4004", "rs-rtb"),
        ("analyser", "ESR3", "rs-esr"),
        ("analyser", "ESW-26", "rs-esw"),
        ("forward", "NRP18T", "rs-nrp"),
        ("forward", "NRP-Z21", "rs-nrp"),
        ("forward", "NRP2", "rs-nrx"),
        ("reflected", "NRX", "rs-nrx"),
        ("analyser", "U2001A", "keysight-epm"),
        ("analyser", "E4419B", "keysight-epm"),
        ("analyser", "N1912A", "keysight-epm"),
    ],
)
def test_identities(role, model, name):
    found = [each.name for each in drivers.drivers_for(role).values() if drivers.matches(each, f"Maker,{model},1,1")]
    assert found == [name]
