"""Amplifiers and attenuators, the receivers' limits and ranges, and what `check` reckons of the signal."""

import re
from pathlib import Path

import numpy as np
import pytest

from modestir import ModestirError, session
from modestir.acquisition.questions import Wiring
from modestir.acquisition.steps.bursts import fall_time
from modestir.recording import Recording
from modestir.reduction import reduce
from modestir.session.measuring import Hooks, run
from modestir.session.resuming import earlier_session
from modestir.setup import parse_setup
from tests import bench

SESSIONS = Path(__file__).parents[1] / "lab-files" / "sessions"
PATH = {"amplifier_db": [["3 GHz", 43], ["9 GHz", 40]], "receive_attenuator_db": 18, "coupling_db": 40}
LIMIT = {"max_input": "20 dBm"}


def amplified(instruments=None, sections=None, **measurement):
    measurement = {"power": "-5 dBm", "max_power": "40 dBm", "positions": 60} | measurement
    sections = {"path": PATH, "detector": {"max_input": "20 dBm"}} | (sections or {})
    return bench.setup({"analyser": LIMIT} | (instruments or {}), sections, **measurement)


def spy_on_receiver(world):
    """Collects the highest power in dBm of each acquisition."""
    seen, field = [], world.field

    def spied(*arguments):
        found = field(*arguments)
        seen.append(10 * np.log10(np.max(np.abs(found) ** 2) + 1e-30) + 30)
        return found

    world.field = spied
    return seen


@pytest.mark.parametrize("coupler", [{}, {"forward": LIMIT}, {"forward": LIMIT, "reflected": LIMIT}], ids=len)
def test_behind_an_amplifier_q_is_right_and_no_receiver_gets_too_much(tmp_path, coupler):
    with bench.simulated(amplified(coupler, procedures=["loss", "decay"])) as (simulator, opened):
        seen = spy_on_receiver(simulator.world)
        table = reduce(bench.record(simulator, opened, tmp_path / "run.stir")).table
    plain = reduce(session.measure(bench.setup(positions=60), tmp_path / "plain.stir", simulate=True, seed=3)).table
    # The reflected power holds the cavity's echo too, which is twice the gain between the antennas.
    gain = simulator.world.truth(table["frequency_hz"].to_numpy()).gain[Wiring.CAVITY]
    net = 1 - 2 * gain if "reflected" in coupler else 1
    np.testing.assert_allclose(table["q_loss"] * net, plain["q_loss"], rtol=0.01)
    assert 5 < max(seen) <= 20 and simulator.world.source.highest_dbm == -5


@pytest.mark.parametrize("measurement", [{}, {"procedures": ["decay"], "decay_receiver": "analyser"}], ids=len)
def test_cables_left_joined_never_get_the_full_power_and_that_cannot_be_overridden(tmp_path, measurement):
    answers = iter(["override"] * 3)

    def ask(text):
        assert "may still be joined" in text
        return next(answers)

    loaded = {"path": PATH | {"receive_attenuator_db": 13}, "absorber": [{"cross_section": 0.016}]}
    setup = amplified(sections=loaded, frequencies="9GHz", **measurement)
    with bench.simulated(setup) as (simulator, opened), pytest.raises(StopIteration):
        seen = spy_on_receiver(simulator.world)
        hooks = Hooks(lambda _: simulator.world.connect(Wiring.THROUGH), ask=ask, join=simulator.world.join)
        run(opened, tmp_path / "run.stir", hooks, seed=3)
    assert max(seen) <= 20 and bench.is_safe(simulator.world)


@pytest.mark.parametrize(
    ("setup", "message"),
    [
        (amplified(power="-2 dBm"), "41.00 dBm at the amplifier's output is above the ceiling"),
        (amplified({"analyser": {}}), r"max_input under \[instruments.analyser\]"),
        (amplified({"forward": {"max_input": "-10 dBm"}}), "forward can get 11 dB more"),
        (amplified({"network_analyser": LIMIT}, procedures=["sparameters"], frequencies="3GHz:3.1GHz:201"), "can get"),
    ],
)
def test_check_refuses_a_path_that_could_do_harm(setup, message):
    errors = [finding.message for finding in session.check(setup, simulate=True).findings if finding.level == "error"]
    assert any(re.search(message, error) for error in errors), errors


def test_more_power_lifts_a_weak_signal_out_of_the_noise(tmp_path):
    def dynamic_range(dbm):
        sections = {"aperture": []}
        setup = bench.setup(sections=sections, procedures=["shielding"], power=f"{dbm} dBm", max_power="20 dBm")
        return reduce(session.measure(setup, tmp_path / f"{dbm}.stir", simulate=True)).table["dynamic_range_db"]

    np.testing.assert_allclose(dynamic_range(20) - dynamic_range(-10), 30, atol=0.5)


def test_a_detector_of_another_law_is_found_out(tmp_path):
    with bench.simulated(bench.setup(procedures=["decay"])) as (simulator, opened):
        simulator.world.plan = type(opened.plan)(bench.setup(sections={"detector": {"law": "linear"}}))
        with pytest.raises(ModestirError, match=r"fell by 6 dB, and the trace by 3\.\d dB"):
            bench.record(simulator, opened, tmp_path / "run.stir")


def test_a_compressing_amplifier_is_found_out_at_the_through(tmp_path):
    with bench.simulated(bench.setup()) as (simulator, opened):
        output = simulator.world.output
        simulator.world.output = lambda: output() / (1 + output() / 0.01)
        with pytest.raises(ModestirError, match=r"fell by 10 dB, and the reading of the analyser by 7\.\d dB"):
            bench.record(simulator, opened, tmp_path / "run.stir")


def test_a_reading_that_ignores_the_tuning_is_found_out(tmp_path):
    with bench.simulated(bench.setup()) as (simulator, opened):
        analyser = simulator.devices["analyser"]
        analyser._field = lambda angles, *_: simulator.world.field(angles)
        with pytest.raises(ModestirError, match="detuned"):
            bench.record(simulator, opened, tmp_path / "run.stir")


@pytest.mark.parametrize("tau", [5e-9, 50e-9])
def test_the_fall_time_of_an_exponential_edge(rng, tau):
    time = np.linspace(-2e-7, 1e-6, 2000)
    power = np.exp(-np.maximum(time, 0) / tau) + rng.normal(0, 0.003, time.size)
    assert fall_time(time, power) == pytest.approx(tau, rel=0.06)
    assert fall_time(time, np.abs(rng.normal(size=time.size))) is None


def test_a_slow_detector_that_the_setup_does_not_mention_is_timed(tmp_path):
    with bench.simulated(bench.setup(procedures=["decay"], samples=1001)) as (simulator, opened):
        simulator.world.plan = type(opened.plan)(bench.setup(sections={"detector": {"rise_time": "110 ns"}}))
        with Recording(bench.record(simulator, opened, tmp_path / "run.stir")) as recording:
            assert recording.series[0].details["fall_time"] == pytest.approx(50e-9, rel=0.1)


def test_a_room_with_too_little_power_is_told_how_much_it_needs(tmp_path):
    text = (SESSIONS / "room-decay.toml").read_text()
    [warning] = [f.message for f in session.check(parse_setup(text), simulate=True).findings if f.subject == "decay"]
    needed = re.search(r"a power of (\d+) dBm", warning)[1]
    stronger = f'{text}\npower = "0 dBm"\nmax_power = "60 dBm"\n[path]\namplifier_db = {needed}\n'
    limits = '[detector]\nmax_input = "20 dBm"\n[instruments.analyser]\nmax_input = "33 dBm"\n'
    assert all(f.level == "ok" for f in session.check(parse_setup(stronger + limits), simulate=True).findings)


def test_a_million_frequencies_are_refused_before_anything_is_computed():
    with pytest.raises(ModestirError, match=r"4 GB.* fewer frequencies"):
        session.check(SESSIONS / "million-frequencies.toml", simulate=True)


def test_a_missing_trigger_is_named_before_the_first_decay(tmp_path):
    setup = bench.setup({"oscilloscope": {"timeout": 0.5}}, procedures=["decay"])
    with bench.simulated(setup) as (simulator, opened), pytest.raises(ModestirError, match=r"(?s)trigger.*resume=True"):
        simulator.devices["oscilloscope"].has_trigger = False
        bench.record(simulator, opened, tmp_path / "run.stir")
    assert not bench.contents(tmp_path / "run.stir")


def test_a_generator_without_an_attenuator_is_never_asked_for_less_than_it_has(tmp_path):
    with bench.simulated(bench.setup(procedures=["loss", "decay"], power="0 dBm")) as (simulator, opened):
        simulator.devices["generator"].has_attenuator = False
        assert reduce(bench.record(simulator, opened, tmp_path / "run.stir")).table["tau_s"].notna().all()


def test_decays_cross_each_step_of_the_attenuator_once_in_a_position(tmp_path):
    setup = bench.setup(procedures=["decay"], frequencies="1GHz:18GHz:8", positions=20)
    with bench.simulated(setup) as (simulator, opened):
        counts = []
        generator = simulator.devices["generator"]
        bench.record(simulator, opened, tmp_path / "run.stir", lambda _: counts.append(generator.attenuator_switches))
    with Recording(tmp_path / "run.stir") as recording:
        steps = np.ptp(np.floor(np.array(recording.series[0].details["level_dbm"]) / 5))
    print(f"{counts[-1] - counts[0]} crossings in 19 positions")
    assert 0 < np.diff(counts).max() <= steps + 1


def test_a_power_meter_is_zeroed(tmp_path):
    setup = bench.setup({"analyser": {"driver": "keysight-epm"}, "forward": {"driver": "rs-nrp"}})
    with bench.simulated(setup) as (simulator, opened):
        simulator.devices["forward"].zero_error = 5e-5
        table = reduce(bench.record(simulator, opened, tmp_path / "run.stir")).table
        assert simulator.devices["forward"].zero_error == 0
    plain = reduce(session.measure(bench.setup(), tmp_path / "plain.stir", simulate=True, seed=3)).table
    np.testing.assert_allclose(table["q_loss"], plain["q_loss"], rtol=0.01)


def test_a_resumed_session_spares_the_detector_if_the_cables_are_joined(tmp_path):
    def interrupt(state):
        if state.done == 2:
            raise KeyboardInterrupt

    detector = {"detector": {"max_input": "0 dBm"}}
    setup, path = bench.setup(sections=detector, procedures=["decay"], frequencies="15GHz"), tmp_path / "run.stir"
    with pytest.raises(KeyboardInterrupt):
        session.measure(setup, path, simulate=True, seed=3, progress=interrupt)
    with bench.simulated(setup) as (simulator, opened), pytest.raises(ModestirError, match="may still be joined"):
        seen = spy_on_receiver(simulator.world)
        before = earlier_session(opened.plan, path, resume=True, simulate=True, seed=3)
        run(opened, path, Hooks(simulator.world.join), before, seed=3)
    assert max(seen) <= 0
    assert reduce(session.measure(setup, path, simulate=True, resume=True)).results[0].complete
