"""The session's state, and pause, resume, stop and answer as any front end calls them."""

import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import pairwise

import numpy as np
import pytest

from modestir import ModestirError, session
from modestir.acquisition.control import Board
from modestir.recording import Recording
from modestir.reduction import reduce
from modestir.session.hooks import Hooks
from modestir.session.measuring import run
from tests import bench
from tests.session.test_validation import setup as validation

METERS = {role: {"driver": "rs-nrp", "max_input": "20 dBm"} for role in ("analyser", "forward")}
# Joined cables would harm the receiver. The absorber makes the cavity lossy enough for `check` to allow the power.
AMPLIFIER = {
    "path": {"amplifier_db": 50, "receive_attenuator_db": 8, "coupling_db": 40},
    "absorber": [{"cross_section": 0.07}],
}
LEVELS = {"frequencies": "8GHz,9GHz", "power": "-15 dBm", "max_power": "40 dBm"}
SETUPS = {
    "powers and decays": bench.setup(procedures=["loss", "decay", "shielding"], positions=4),
    "continuous": bench.setup({"stirrer": {"driver": "maturo-ncd"}}, stirring="continuous"),
    "sweeps": bench.setup(procedures=["sparameters"], frequencies="4GHz:4.1GHz:101", bandwidth="30 Hz"),
    "amplified meters": bench.setup(METERS, AMPLIFIER, **LEVELS),
    "validation": validation("locations = 2\nsteps = 4"),
}


def controlled(simulator, opened, path, control, **hooks):
    world = simulator.world
    hands = {"operator": world.connect, "join": world.join, "place": world.place, "amplifier": world.operate_amplifier}
    run(opened, path, Hooks(**(hands | hooks), control=control), seed=world.seed, board=Board.of(control))
    return path


@pytest.mark.parametrize("name", SETUPS)
def test_pauses_at_any_moment_make_the_bench_safe_and_leave_the_same_readings(tmp_path, rng, name):
    clean = bench.contents(session.measure(SETUPS[name], tmp_path / "clean.stir", simulate=True, seed=3))
    safe = []

    def on_pause(question):
        safe.append(bench.is_safe(simulator.world) and control.state.rf == "off")
        return ""

    with bench.simulated(SETUPS[name]) as (simulator, opened):
        control = session.Control()
        board = Board.of(control)
        checkpoint = board.checkpoint
        countdown = 1

        def now_and_then():
            nonlocal countdown
            countdown -= 1
            if countdown == 0:
                control.pause()
                countdown = rng.integers(5, 12) * round(1.5 ** len(safe))  # so that it gets on in the end
            checkpoint()

        board.checkpoint = now_and_then
        path = controlled(simulator, opened, tmp_path / "run.stir", control, on_pause=on_pause)
    assert len(safe) >= 4 and all(safe)
    assert bench.contents(path) == clean


def test_the_state_never_says_off_while_rf_is_on_and_tells_what_is_being_read(tmp_path):
    states = []
    with bench.simulated(SETUPS["amplified meters"]) as (simulator, opened):
        control = session.Control(states.append)
        source = simulator.world.source
        set_output = source.set_output
        told = []

        def spy(on, level_dbm):
            if on:
                told.append((control.state.rf, control.state.level_dbm, level_dbm))
            set_output(on, level_dbm)

        source.set_output = spy
        at_readings = []
        controlled(
            simulator, opened, tmp_path / "run.stir", control, progress=lambda _: at_readings.append(control.state)
        )
    assert {rf for rf, _, _ in told} == {"on"} and told[0][1] == told[0][2]
    assert {shown for _, shown, _ in told} == {true for _, _, true in told} == {-35, -25, -15}
    last = at_readings[-1]
    assert (last.step, last.step_number, last.steps, last.position, last.positions) == ("loss", 3, 3, 6, 6)
    assert (last.angle_deg, last.frequency, last.level_dbm, last.amplified_dbm) == (300, 9e9, -15, 35)
    with Recording(tmp_path / "run.stir") as recording:
        np.testing.assert_array_equal(last.reading.values, recording.array(recording.find("loss")[0])[-1])
    np.testing.assert_allclose(last.result.value, reduce(tmp_path / "run.stir").table["q_loss"])
    assert last.seconds_left == pytest.approx(0, abs=1e-6) and last.simulated
    assert (states[-1].activity, states[-1].rf, states[-1].question) == ("finished", "off", None)


def test_a_validation_has_a_location_and_a_running_result(tmp_path):
    control = session.Control()
    session.measure(SETUPS["validation"], tmp_path / "run.stir", simulate=True, control=control)
    assert control.state.location == 2 and control.state.result.name == "field_per_root_watt"


@contextmanager
def in_a_thread(setup, path):
    """A front end's view of a session on a served bench, which runs on the real clock."""
    with bench.simulated(setup) as (simulator, _), ThreadPoolExecutor(1) as pool:
        control = session.Control()
        served = bench.served(setup, simulator)
        done = pool.submit(session.measure, served, path, operator=None, control=control)
        try:
            yield simulator.world, control, done
        finally:
            control.stop()


def until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.002)
    return found


def connect(world, control):
    question = until(lambda: control.state.question)
    world.connect(question.wiring)
    assert control.answer(question)
    until(lambda: control.state.question is not question)
    return question


def test_another_thread_answers_pauses_resumes_and_stops(tmp_path):
    with in_a_thread(bench.setup(positions=3600), tmp_path / "run.stir") as (world, control, done):
        first = connect(world, control)
        second = until(lambda: control.state.question)
        assert not control.answer(first) and control.state.question is second  # as after a double click
        connect(world, control)
        until(lambda: control.state.position and control.state.position > 2)
        control.pause()
        until(lambda: control.state.activity == "paused")
        paused_at = control.state.position
        assert bench.is_safe(world)
        control.resume()
        until(lambda: (control.state.position or 0) > paused_at)
        control.stop()
        with pytest.raises(ModestirError, match=r"stopped.*resume=True"):
            done.result(30)
    assert bench.is_safe(world) and control.state.activity == "stopped"


def test_a_pause_and_the_state_do_not_wait_for_a_long_move(tmp_path):
    setup = bench.setup({"stirrer": {"settling_time": 60}})
    with in_a_thread(setup, tmp_path / "run.stir") as (world, control, _):
        connect(world, control)
        until(lambda: control.state.is_turning and world.source.on)
        seconds = control.state.seconds
        until(lambda: control.state.seconds > seconds + 0.5)
        control.pause()
        until(lambda: control.state.activity == "paused", seconds=20)
        assert bench.is_safe(world)


def test_a_callback_that_answers_everything_cannot_end_a_pause(tmp_path):
    def on_change(state):
        if state.activity == "paused":
            paused.set()

    paused = threading.Event()
    control = session.Control(on_change)
    with bench.simulated(bench.setup()) as (simulator, opened), ThreadPoolExecutor(1) as pool:
        hooks = {"ask": lambda _: "", "progress": lambda _: control.pause()}
        done = pool.submit(controlled, simulator, opened, tmp_path / "run.stir", control, **hooks)
        assert paused.wait(30)
        time.sleep(0.3)
        assert control.state.activity == "paused" and not simulator.world.source.times_on
        control.stop()
        assert isinstance(done.exception(30), KeyboardInterrupt)


def test_a_front_end_that_fails_ends_the_session_safely(tmp_path):
    def on_change(state):
        if state.activity == "measuring" and state.rf == "on":
            raise ZeroDivisionError

    with bench.simulated(bench.setup()) as (simulator, opened), pytest.raises(ZeroDivisionError):
        controlled(simulator, opened, tmp_path / "run.stir", session.Control(on_change))
    assert bench.is_safe(simulator.world)


def test_cables_that_were_joined_during_a_pause_do_not_get_the_full_power(tmp_path):
    def progress(reported):
        if (reported.kind, reported.done) == ("loss", 2):
            control.pause()

    def on_pause(question):
        assert "standby" in question.text
        simulator.world.connect(session.Wiring.THROUGH)
        return ""

    control = session.Control()
    with bench.simulated(SETUPS["amplified meters"]) as (simulator, opened):
        levels = []
        field = simulator.world.field
        simulator.world.field = lambda *arguments: levels.append(found := field(*arguments)) or found
        with pytest.raises(ModestirError, match="joined"):
            controlled(simulator, opened, tmp_path / "run.stir", control, progress=progress, on_pause=on_pause)
    assert max(np.abs(level).max() ** 2 for level in levels) < 0.1


def follow_the_words(world, asked):
    """An operator who does just what the text says, and touches no cable behind a live amplifier."""

    def attendant(question):
        asked.append(question.text)
        for action in question.actions:
            if "in standby" in action or "from standby" in action:
                world.amplifier_on = "from standby" in action
            elif question.wiring:
                assert not world.amplifier_on
                world.connect(question.wiring)
        return ""

    return attendant


def test_meters_are_zeroed_while_the_amplifier_is_in_standby(tmp_path):
    asked = []
    with bench.simulated(SETUPS["amplified meters"]) as (simulator, opened):
        hooks = Hooks(None, warn=asked.append, attendant=follow_the_words(simulator.world, asked))
        for role in METERS:
            simulator.devices[role].zero_error = 1e-7
        run(opened, tmp_path / "run.stir", hooks, seed=3)
    prompts = [text for text in asked if "press Enter" in text]
    assert ["in standby" in text for text in prompts] == [True, False, True, False]
    assert ["from standby" in text for text in prompts] == [False, True, False, True]
    assert [simulator.devices[role].zero_error for role in METERS] == [0, 0]
    assert not [text for text in asked if "zero" in text]


def test_a_pause_in_the_zeroing_does_not_ask_for_the_amplifiers_return(tmp_path):
    prompts = []

    def on_change(state):
        if state.activity == "zeroing the power meters" and not prompts:
            control.pause()

    def on_pause(question):
        prompts.append(question.text)
        return ""

    control = session.Control(on_change)
    with bench.simulated(SETUPS["amplified meters"]) as (simulator, opened):
        controlled(simulator, opened, tmp_path / "run.stir", control, on_pause=on_pause)
    assert len(prompts) == 1 and "operate" not in prompts[0]


def test_without_meters_one_prompt_asks_for_the_standby_and_the_return(tmp_path):
    asked = []
    with bench.simulated(bench.setup({"analyser": {"max_input": "20 dBm"}}, AMPLIFIER, **LEVELS)) as (sim, opened):
        run(opened, tmp_path / "run.stir", Hooks(None, attendant=follow_the_words(sim.world, asked)), seed=3)
    assert len(asked) == 2 and all(text.index("in standby") < text.index("from standby") for text in asked)


def test_with_nobody_to_ask_meters_are_not_zeroed_on_the_amplifiers_noise(tmp_path):
    warned = []
    with bench.simulated(SETUPS["amplified meters"]) as (simulator, opened):
        run(opened, tmp_path / "run.stir", Hooks(simulator.world.connect, warn=warned.append), seed=3)
    assert simulator.devices["analyser"].zero_error == 0 and sum("not zeroed" in text for text in warned) == 1


def test_a_session_that_ends_short_of_its_target_says_by_how_much(tmp_path):
    warned = []
    setup = bench.setup(frequencies="12GHz,18GHz", positions=24, target_uncertainty="10 %")
    path = session.measure(setup, tmp_path / "run.stir", simulate=True, warn=warned.append)
    [result] = reduce(path).results
    reached = np.sqrt(result.table["q_loss_high"] / result.table["q_loss_low"]).max() - 1
    assert f"target of ±10.0%: it ended at ±{reached:.1%}" in warned[-1] and warned[-1] in result.record["warnings"]


def test_the_state_goes_on_changing_through_a_step_of_one_long_reading(tmp_path, monkeypatch):
    monkeypatch.setattr("modestir.acquisition.control._BEAT", 1e-3)
    states = []
    setup = bench.setup({"stirrer": {"settling_time": 0}}, frequencies="1GHz:18GHz:60", positions=1)
    session.measure(setup, tmp_path / "run.stir", simulate=True, control=session.Control(states.append))
    points = [state.point for state in states if state.step == "noise" and state.point]
    assert len(set(points)) > 10 and all(a <= b for a, b in pairwise(points))


def test_a_ctrl_c_that_a_library_swallows_still_ends_the_session(tmp_path):
    def progress(reported):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)

    with bench.simulated(bench.setup()) as (simulator, opened), pytest.raises(KeyboardInterrupt):
        bench.record(simulator, opened, tmp_path / "run.stir", progress)
    assert not simulator.world.source.times_on
