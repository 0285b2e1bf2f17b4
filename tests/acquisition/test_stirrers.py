import socket

import numpy as np
import pytest

from modestir import ModestirError, session
from modestir.acquisition import drivers
from modestir.acquisition.bench import Bench
from modestir.acquisition.checking import check_bench
from modestir.acquisition.drivers.stirrers import _Stirrer
from modestir.acquisition.plan import Plan
from modestir.acquisition.simulator.device import Fault
from modestir.acquisition.simulator.server import Simulator
from modestir.recording import Recording
from modestir.recording.store.log import level_word
from modestir.reduction import reduce
from tests import bench
from tests.acquisition.test_transcripts import driver

MOTORS = {name: {"driver": name} for name in ("ets-2090", "ets-emcenter", "ets-lan", "innco-co3000", "maturo-ncd")}
MOTORS["template"] = {"commands": bench.TEMPLATE}
MOTORS["endless template"] = {"commands": bench.TEMPLATE | {"run": "SPIN", "busy": "BUSY?"}}
DEVICES = {"ets-emcenter": ("1A", "1B"), "ets-lan": (1, 2), "innco-co3000": ("DT1", "DT2"), "maturo-ncd": (1, 3)}
STIRRERS = ("stirrer", "outer_stirrer")


def events(path, level):
    with Recording(path) as recording:
        return [message for _, own, message in recording.events if own == level]


def measured(setup, path):
    return bench.contents(session.measure(setup, path, simulate=True, seed=3))


@pytest.mark.parametrize(
    ("identity", "name"),
    [
        ("innco GmbH,CO3000,123,1.02", "innco-co3000"),
        ("innco GmbH,CO2000,123,1.02", "innco-co3000"),
        ("inncoCO2000/123/1.0", "innco-co3000"),
        ("ETS-Lindgren Inc.,2303 Precision Positioner,1,1", "ets-lan"),
    ],
)
def test_further_identities(identity, name):
    assert [d.name for d in drivers.drivers_for("stirrer").values() if drivers.matches(d, identity)] == [name]


def test_the_ets_lan_transcript():
    stirrer, script = driver("stirrer", "ets-lan", {"AXIS2:*OPC?": ["0", "1"], "AXIS2:CP?": "90.0"}, device="2")
    stirrer.move(90)
    stirrer.stop()
    assert script.sent == [f"AXIS2:{words}" for words in ("SK 90.0", "*OPC?", "*OPC?", "CP?", "ST", "CP?")]


@pytest.mark.parametrize(
    ("keys", "works"), [({}, False), ({"termination": "\r"}, False), ({"write_termination": "\r"}, True)]
)
def test_a_controller_that_takes_cr_and_answers_with_lf(tmp_path, keys, works):
    with bench.simulated(bench.setup({"stirrer": {"timeout": 0.3, **keys}})) as (simulator, opened):
        simulator.ports["stirrer"].command_ending = b"\r"
        simulator.ports["stirrer"].reply_ending = b"\n"
        errors = [finding.message for finding in check_bench(opened, tmp_path) if finding.level == "error"]
        opened.close()
    assert not errors if works else 'write_termination = "\\r"' in errors[0]


@pytest.mark.parametrize("speed", [0.25, 3])
@pytest.mark.parametrize("name", MOTORS)
def test_a_sweep_covers_one_turn_of_a_paddle_that_is_not_as_the_setup_says(tmp_path, name, speed):
    setup = bench.setup({"stirrer": MOTORS[name]}, {"simulation": {"stirrer_speed": speed}}, stirring="continuous")
    with bench.simulated(setup) as (simulator, opened):
        path = bench.record(simulator, opened, tmp_path / "run.stir")
    assert simulator.devices["analyser"]["SWE:TIME"] == pytest.approx(30 / speed, rel=0.005)
    assert len([note for note in events(path, "note") if "was timed" in note]) == 1 and not events(path, "retry")
    assert any("but revolution_time is 30 s" in warning for warning in events(path, "warning"))


@pytest.mark.parametrize("name", MOTORS)
def test_a_paddle_that_is_as_the_setup_says_is_timed_once_without_a_warning(name):
    logged = []
    with bench.simulated(bench.setup({"stirrer": MOTORS[name]})) as (simulator, opened):
        opened.log = lambda message: logged.append(level_word(message))
        opened.open("stirrer")
        assert opened.timed_revolution(("stirrer",)) == 30 < simulator.world.time
        assert opened.timed_revolution(("stirrer",)) == 30 and logged == ["note"]
        opened.close()


def test_a_driver_with_only_the_protocol_is_trusted_with_a_warning(tmp_path, monkeypatch):
    setups = [bench.setup(procedures=["shielding"], stirring=way) for way in ("stepped", "continuous")]
    expected = [measured(setup, tmp_path / f"new{i}.stir") for i, setup in enumerate(setups)]
    for optional in ("time_revolution", "start_move", "finish_move"):
        monkeypatch.delattr(_Stirrer, optional)
    assert [measured(setup, tmp_path / f"old{i}.stir") for i, setup in enumerate(setups)] == expected
    assert sum("taken on trust" in warning for warning in events(tmp_path / "old1.stir", "warning")) == 2


def test_a_position_that_does_not_follow_the_paddle_gives_no_time():
    stirrer, _ = driver("stirrer", "ets-2090", {"*OPC?": "0", "CP?": "12.0"})
    assert stirrer.time_revolution() is None


@pytest.mark.parametrize("name", MOTORS)
def test_the_longest_move_of_a_slow_paddle_does_not_time_out(name):
    setup = bench.setup({"stirrer": MOTORS[name]}, {"simulation": {"stirrer_speed": 0.25}})
    with bench.simulated(setup) as (simulator, opened):
        opened.open("stirrer")
        opened["stirrer"].move(355)
        assert simulator.devices["stirrer"].angle() == 355 and simulator.world.time > 118
        opened.close()


def test_a_paddle_that_stays_busy_and_stands_is_given_up():
    stirrer, script = driver("stirrer", "ets-2090", {"*OPC?": "0", "CP?": "12.0"})
    with pytest.raises(ModestirError, match="did not arrive at 90°; it is at 12°"):
        stirrer.move(90)
    assert script.time < 75


@pytest.mark.parametrize("name", [*MOTORS, "manual"])
def test_a_disturbed_stirrer_gives_the_same_readings(tmp_path, name):
    plan = Plan(bench.setup({"stirrer": MOTORS.get(name, {"driver": name})}))
    with Simulator(plan, 3, disturbed=True) as simulator:
        assert simulator.devices["stirrer"].angle() != 0
        path = bench.record(simulator, Bench(plan, simulator.world, simulator.addresses), tmp_path / "a.stir")
    assert bench.contents(path) == measured(bench.setup(), tmp_path / "b.stir") and not events(path, "retry")


@pytest.mark.parametrize("name", ["ets-lan", "manual"])
def test_a_session_recovers_the_truth(tmp_path, name):
    with bench.simulated(bench.setup({"stirrer": {"driver": name}}, positions=60)) as (simulator, opened):
        table = reduce(bench.record(simulator, opened, tmp_path / "run.stir")).table
    truth = simulator.world.truth(table["frequency_hz"].to_numpy()).q
    assert np.all(np.abs(table["q_loss"] - truth) < 0.85 * (table["q_loss_high"] - table["q_loss_low"]))


def by_hand(**measurement):
    return bench.setup({"stirrer": {"driver": "manual"}}, **measurement)


def test_a_hand_is_asked_for_at_each_position_with_rf_off(tmp_path):
    asked = []

    def turn(text):
        if "Turn the stirrer" in text:
            asked.append((text, simulator.world.source.on))
            paddle = simulator.world.paddles["stirrer"]
            paddle.origin = paddle.target = float(text.partition(" to ")[2].partition("°")[0])
            paddle.start = 0.0
        return ""

    with bench.simulated(by_hand()) as (simulator, opened):
        del simulator.addresses["stirrer"]  # the simulator's own hand
        path = bench.record(simulator, opened, tmp_path / "run.stir", ask=turn)
    assert len(asked) == 6 and "to 60°" in asked[1][0] and not any(is_on for _, is_on in asked)
    hand, motor = bench.contents(path)[-1], measured(bench.setup(), tmp_path / "motor.stir")[-1]
    assert hand[:2] == motor[:2]
    # A hand is spared the trial readings, so the analyser's range, and with it the noise, may differ.
    np.testing.assert_allclose(np.frombuffer(hand[2]), np.frombuffer(motor[2]), rtol=1e-3)


@pytest.mark.parametrize(("stirring", "message"), [("stepped", "nobody is there"), ("continuous", '"stepped"')])
def test_a_hand_that_cannot_serve_is_refused_before_the_session(tmp_path, stirring, message):
    with bench.simulated(by_hand(stirring=stirring)) as (simulator, opened):
        del simulator.addresses["stirrer"]
        ask = (lambda text: "") if stirring == "continuous" else None
        with pytest.raises(ModestirError, match=message):
            bench.record(simulator, opened, tmp_path / "run.stir", ask=ask)
    assert not simulator.world.source.times_on and not (tmp_path / "run.stir").exists()


def shared(name, devices=None, **measurement):
    """The address is never opened: the simulator's replaces it."""
    sections = {
        role: {"address": "ASRLloop://::INSTR", "driver": name, "device": device, "timeout": 0.4}
        for role, device in zip(STIRRERS, devices or DEVICES[name], strict=True)
    }
    return bench.setup(sections, procedures=["shielding"], **measurement)


@pytest.mark.parametrize("fault", [Fault("drop", "stirrer", 3), Fault("late", "outer_stirrer", 3), None])
@pytest.mark.parametrize("name", DEVICES)
def test_two_stirrers_share_one_connection_also_after_a_fault(tmp_path, name, fault):
    with bench.simulated(shared(name), [fault] if fault else []) as (simulator, opened):
        assert simulator.addresses["stirrer"] == simulator.addresses["outer_stirrer"]
        path = bench.record(simulator, opened, tmp_path / "a.stir")
    assert len(events(path, "retry")) == (1 if fault else 0)
    assert bench.contents(path) == measured(bench.setup(procedures=["shielding"]), tmp_path / "b.stir")


@pytest.mark.parametrize("name", DEVICES)
def test_two_stirrers_move_at_once_and_both_stop_over_a_lost_link(name):
    with bench.simulated(shared(name)) as (simulator, opened):
        for role in STIRRERS:
            opened.open(role)
        with socket.create_connection(("127.0.0.1", int(opened.rack.address("stirrer").split("::")[2])), 5) as second:
            assert second.recv(1) == b""
        opened.move_together(STIRRERS, 180)
        assert [simulator.devices[role].angle() for role in STIRRERS] == [180, 180]
        assert 15.5 <= simulator.world.time < 18  # each takes 15 s
        opened.start_revolutions(STIRRERS, False)
        assert all(paddle.remaining(simulator.world.time) > 28 for paddle in simulator.world.paddles.values())
        simulator.devices["outer_stirrer"].link_fault = "drop"
        assert opened.make_safe() == [] and bench.is_safe(simulator.world)
        opened.close()


def test_a_controller_that_selects_no_device_is_not_shared():
    findings = session.check(shared("ets-2090", (1, 2)), simulate=True).findings
    assert any(finding.level == "error" and "its own address" in finding.message for finding in findings)


def test_one_paddle_in_both_roles_is_warned_of():
    with bench.simulated(shared("innco-co3000", ("DT1", "DT1"))) as (simulator, _):
        logged = []
        addresses = simulator.addresses | {"outer_stirrer": simulator.addresses["stirrer"]}
        opened = Bench(simulator.world.plan, simulator.world, addresses)
        opened.log = logged.append
        opened.open("stirrer")
        opened.close()
    assert "only one paddle turns" in logged[0]


def test_the_settings_of_a_shared_line_are_given_once():
    def errors(first, second):
        common = {"address": "ASRLloop://::INSTR", "timeout": 0.4}
        sections = {"stirrer": common | {"device": "1A"} | first, "outer_stirrer": common | {"device": "1B"} | second}
        findings = session.check(bench.setup(sections, procedures=["shielding"]), simulate=True).findings
        return [finding.message for finding in findings if finding.level == "error"]

    assert "baud_rate differs" in errors({"baud_rate": 9600}, {"baud_rate": 115200})[0]
    assert errors({}, {"termination": "\r"}) == []


@pytest.mark.parametrize("name", ["ets-2090", "innco-co3000"])
def test_a_client_with_a_real_clock_times_a_served_paddle(name):
    setup = bench.setup({"stirrer": {"driver": name, "revolution_time": 1.5, "settling_time": 0}})
    with session.simulate(setup) as addresses:
        opened = Bench(Plan(setup), addresses=addresses)
        opened.open("stirrer")
        assert opened.timed_revolution(("stirrer",)) == pytest.approx(1.5, rel=0.2)
        opened.close()


def test_the_estimate_allows_for_a_hand():
    assert 20 * 100 < session.check(by_hand(positions=100), simulate=True).seconds < 22 * 100
