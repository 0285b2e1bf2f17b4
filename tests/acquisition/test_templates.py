"""Instruments that only the setup describes: against mocks that know nothing of it, and against the simulator."""

import re
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest

from modestir import ModestirError, session
from modestir.acquisition import BadReadingError, InstrumentError
from modestir.acquisition.checking import check_bench
from modestir.acquisition.errors import ClippedError, NoTriggerError, RfError
from modestir.acquisition.simulator.device import Fault
from modestir.reduction import reduce
from modestir.setup import parse_setup, templates
from tests import bench
from tests.acquisition.instruments import BURST, SLOW, assert_recovers_q, opened, send
from tests.acquisition.mocks import Grbl, Teseq, mocked
from tests.acquisition.test_transcripts import driver

SYNTHESISER = {
    "startup": ["PRESET"],
    "acknowledgement": "YES",
    "frequency": {"set": "K{kHz:08d}", "query": "K?", "reply": "K={GHz} G"},
    "level": {"set": "A{dBm:+.1f}", "query": "A?", "reply": "A={dBm}"},
    "rf": {"on": "X1", "off": "X0", "query": "X?", "on_reply": "{...}LIVE", "off_reply": "{...}DEAD"},
}
WATTMETER = {
    "frequency": {"set": "CAL {GHz:.3f}", "query": "CAL?", "reply": "{GHz}"},
    "zero": "NULL",
    "zero_wait": 10,
    "read": "P",
    "read_reply": "CH1 {mW} mW",
    "overload_reply": "{...}OVER",
}
GRBL = {"driver": "grbl", "timeout": 0.3, "revolution_time": 4, "commands": {"steps_per_revolution": Grbl.millimetres}}
TESEQ = {"driver": "teseq", "revolution_time": 4}
PAGE = (Path(__file__).parents[2] / "docs/own-instruments.md").read_text(encoding="utf-8")
GENERATOR, METER, ANALYSER, STEPPER, *_ = (
    next(iter(tomllib.loads(block)["instruments"].values())) for block in re.findall(r"(?ms)^```toml\n(.*?)^```", PAGE)
)


def made_up(stirrer=TESEQ, generator=None, meter=None, **measurement):
    instruments = {
        "generator": {"commands": SYNTHESISER | (generator or {})},
        "analyser": {"commands": WATTMETER | (meter or {})},
        "stirrer": stirrer,
    }
    return bench.setup(instruments, **measurement)


def with_commands(section, **commands):
    return section | {"commands": section.get("commands", {}) | commands}


def errors(instruments, folder):
    return " ".join(finding.message for finding in check_bench(instruments, folder) if finding.level == "error")


def ready(instruments, role):
    instruments.open(role)
    instruments.prepare(role, lambda stirrer: stirrer.configure())


@pytest.mark.parametrize(("stirrer", "mock"), [(GRBL, Grbl), (TESEQ, Teseq)], ids=["grbl", "teseq"])
def test_a_session_on_mocks_gives_the_right_q(tmp_path, stirrer, mock):
    with mocked(made_up(stirrer, positions=60), mock) as (lab, instruments):
        result = reduce(bench.record(lab, instruments, tmp_path / "run.stir")).table
    truth = lab.world.truth(result["frequency_hz"].to_numpy()).q
    half = (result["q_loss_high"] - result["q_loss_low"]) / 2
    assert np.all(np.abs(result["q_loss"] - truth) < 1.7 * half) and np.all(half < 0.4 * truth)
    assert bench.is_safe(lab.world) and not lab.world.source.on_while_rewiring and lab.world.source.highest_dbm <= 10
    controller = lab.mocks["stirrer"]
    assert controller.openings == 1 and controller.heard.count("INIT") == (mock is Teseq) and "" not in controller.heard


def test_grbl_stops_for_good_and_takes_the_next_move():
    with mocked(made_up(GRBL), Grbl) as (lab, instruments):
        ready(instruments, "stirrer")
        paddle = lab.world.paddles["stirrer"]
        instruments["stirrer"].stop()  # at rest, where ! would hold it
        instruments["stirrer"].start_move(180)
        lab.sleep(1)
        assert not instruments.make_safe()
        lab.sleep(10)
        assert paddle.angle(lab.world.time) == pytest.approx(90, abs=1)
        instruments.move("stirrer", 30)
        assert paddle.angle(lab.world.time) == pytest.approx(30, abs=0.01)


def test_a_board_that_restarts_after_a_fault_is_homed_again():
    with mocked(made_up(with_commands(GRBL, home="$H") | {"revolution_time": 0.1}), Grbl) as (lab, instruments):
        board = lab.mocks["stirrer"]
        board.needs_homing, board.hangs_at = True, 2
        ready(instruments, "stirrer")
        for angle in (100, 200):
            instruments["stirrer"].configure()
            instruments.move("stirrer", angle)
        assert lab.world.paddles["stirrer"].angle(lab.world.time) == pytest.approx(200, abs=0.01)
        assert board.openings == board.heard.count("$H") == 2


def test_a_board_that_restarts_and_cannot_home_stops_the_session():
    with mocked(made_up(GRBL | {"revolution_time": 0.1}), Grbl) as (lab, instruments):
        lab.mocks["stirrer"].hangs_at = 2
        ready(instruments, "stirrer")
        instruments.move("stirrer", 100)
        for _ in range(2):
            with pytest.raises(ModestirError, match="has restarted"):
                instruments.move("stirrer", 200)
            assert not instruments.make_safe()


def test_a_board_that_is_not_waited_for_is_told_of_opening_wait(tmp_path):
    with mocked(made_up(with_commands(GRBL, opening_wait=0)), Grbl) as (_, instruments):
        assert "needs opening_wait" in errors(instruments, tmp_path)


def test_teseq_turns_endlessly_and_its_error_is_shown():
    with mocked(made_up(), Teseq) as (lab, instruments):
        ready(instruments, "stirrer")
        assert instruments["stirrer"].time_revolution() == pytest.approx(4, rel=0.01)
        instruments.move("stirrer", 360)
        lab.mocks["stirrer"].has_error = True
        with pytest.raises(InstrumentError, match=r"reported '1,0.0,0,1' after 'RMA:90.0'"):
            instruments["stirrer"].move(90)


@pytest.mark.parametrize(
    ("reply", "angle"), [("+1.234000E+02", "123.4"), ("AXIS1 POS=-12.5 deg", "-12.5"), ("7.", "7")]
)
def test_the_angle_is_the_last_number_of_a_reply(reply, angle):
    stirrer, _ = driver("stirrer", "template", {"POS?": reply}, commands=bench.TEMPLATE)
    stirrer.configure()
    assert stirrer.settings["position"] == angle


def test_the_generators_guards_hold():
    with mocked(made_up(), Teseq) as (lab, instruments):
        instruments.open("generator")
        generator, mock = instruments["generator"], lab.mocks["generator"]
        generator.configure(-3, None)
        assert "PRESET" in mock.heard and not lab.world.source.on
        with pytest.raises(ModestirError, match="above the ceiling"):
            instruments.tune(3e9, 11)
        mock.most_dbm = 5
        with pytest.raises(InstrumentError, match="reads 5 dBm"):
            generator.tune(3e9, 8)
        generator.rf(True)
        mock.is_stuck = True
        with pytest.raises(RfError, match="RF MAY STILL BE ON"):
            instruments.make_safe()


def test_a_meter_is_broadband_and_its_overload_is_no_reading():
    with mocked(made_up(), Teseq) as (lab, instruments):
        instruments.open("analyser")
        lab.mocks["analyser"].is_overloaded = True
        assert instruments["analyser"].is_broadband
        with pytest.raises(ClippedError):
            instruments["analyser"].power(3e9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"frequencies": "3GHz,5.0000004GHz,9GHz"}, "rounds 5000000.4 kHz to 'K05000000'"),
        ({"generator": {"frequency": SYNTHESISER["frequency"] | {"reply": "K={MHz} G"}}}, "check the unit"),
        ({"generator": {"startup": ["HELLO"]}}, "answered 'HELLO' with 'WHAT' and not 'YES'"),
        ({"meter": {"read_reply": "CH1 {W} W"}}, "and not 'CH1 {W} W'"),
        ({"stirring": "continuous"}, "cannot follow a turning stirrer"),
    ],
)
def test_check_finds_what_the_commands_cannot_do(tmp_path, changes, message):
    with mocked(made_up(**changes), Teseq) as (lab, instruments):
        assert message in errors(instruments, tmp_path) and not lab.world.source.on


def without(section, *keys):
    return section | {"commands": {key: value for key, value in section["commands"].items() if key not in keys}}


DECAY = {"procedures": ["decay"], "decay_receiver": "analyser", "burst": "5 us"}


@pytest.mark.parametrize(
    ("instruments", "measurement", "message"),
    [
        ({"generator": without(GENERATOR, "burst", "burst_width", "burst_period")}, DECAY, "make no burst"),
        ({"analyser": without(ANALYSER, "trigger", "trigger_delay")}, DECAY, "cannot wait for a trigger"),
        ({"analyser": METER}, DECAY, "cannot follow a decay"),
        ({"generator": {"driver": "template"}}, {}, "needs commands"),
        ({"generator": {"commands": SYNTHESISER}}, {"bandwidth": 10}, "rounds 3000000.2 kHz"),
    ],
)
def test_a_simulated_check_refuses_what_is_not_described(tmp_path, instruments, measurement, message):
    with bench.simulated(bench.setup(instruments, SLOW, **measurement)) as (_, simulated):
        assert message in errors(simulated, tmp_path)
        simulated.close()


SIMULATED = {
    "meters": ({"generator": GENERATOR, "analyser": METER, "forward": METER, "stirrer": STEPPER}, {}),
    "analyser": ({"generator": {"commands": SYNTHESISER}, "analyser": ANALYSER, "stirrer": GRBL}, {}),
    "continuous": (
        {"analyser": without(ANALYSER, "points", "attenuation", "busy"), "stirrer": TESEQ},
        {"stirring": "continuous", "samples": 601},
    ),
    "between limits": ({"analyser": ANALYSER, "stirrer": GRBL}, {"stirring": "continuous", "samples": 601}),
    "decay": ({"generator": GENERATOR, "analyser": ANALYSER, "stirrer": TESEQ}, DECAY),
}


@pytest.mark.parametrize("name", SIMULATED)
def test_the_simulator_speaks_what_the_setup_describes(tmp_path, name):
    instruments, measurement = SIMULATED[name]
    setup = bench.setup(instruments, SLOW if name == "decay" else None, positions=40, **measurement)
    assert parse_setup(setup.to_toml()).instruments == setup.instruments
    assert_recovers_q(setup, tmp_path / "run.stir", "q_decay" if name == "decay" else "q_loss")


def test_two_paddles_share_one_simulated_grbl():
    inner = GRBL | {"address": "ASRL3::INSTR"}
    outer = with_commands(inner, move="$J=G53 Y{steps:.3f} F600", position_reply="<{...}|MPos:{...},{steps},{...}")
    setup = bench.setup({"stirrer": inner, "outer_stirrer": outer}, procedures=["shielding"])
    with opened(setup) as (simulator, instruments):
        instruments.move_together(("stirrer", "outer_stirrer"), 90)
        instruments.move("outer_stirrer", 30)
        assert simulator.world.angles().tolist() == [[90, pytest.approx(30, abs=0.01)]]


@pytest.mark.parametrize("receiver", [METER, ANALYSER, without(ANALYSER, "overload", "overload_reply")])
@pytest.mark.parametrize("kind", ["overload", "sentinel"])
def test_a_marked_reading_is_refused(receiver, kind):
    with bench.simulated(bench.setup({"analyser": receiver}), [Fault(kind, "analyser")]) as (_, instruments):
        instruments.open("analyser")
        instruments["analyser"].configure(0, 1e5, 0.01, 101)
        with pytest.raises(BadReadingError):
            instruments["analyser"].power(3e9)
        assert instruments["analyser"].power(3e9).max() < 1e-6
        instruments.close()


def test_a_missing_trigger_is_named():
    with opened(bench.setup({"analyser": ANALYSER | {"timeout": 0.5}}, SLOW, **DECAY)) as (_, instruments):
        send(instruments, 3e9, 0)
        instruments["analyser"].configure_decay(BURST, 0)
        instruments["analyser"].window(3e9, 0, 1e-5, 0)
        with pytest.raises(NoTriggerError):
            instruments["analyser"].trace()


@pytest.mark.parametrize(
    "field",
    [
        *("{angle:;>9}", "{angle:,.1f}", "{angle:_}", "{angle:\n>9}", "{angle:c}", "{angle:n}", "{angle:0<9.0f}"),
        *("{angle!r}", "{angle.real}", "{angle[0]}", "{angle:{angle}}", "{}", "{angle}{device}", "{angle}\rGO 1"),
        *("{angle:999999999999}", "{angle:.999999999f}", "{angle:.1d}", "{angle:%}", "{angle", "{steps}"),
    ],
)
def test_a_field_can_give_nothing_but_a_number(field):
    with pytest.raises(ModestirError, match=r"instruments\.stirrer\.commands"):
        session.check(bench.setup({"stirrer": {"commands": bench.TEMPLATE | {"move": f"GO {field}"}}}), simulate=True)


@pytest.mark.parametrize("field", ["{angle:;>9}", "{angle:,.1f}", "{angle!r}", "{angle:%}"])
def test_a_stored_setup_with_such_a_move_still_opens(field):
    setup = bench.setup({"stirrer": {"commands": bench.TEMPLATE | {"move": f"GO {field}"}}})
    assert setup.instruments.stirrer.commands.move == f"GO {field}"


@pytest.mark.parametrize(
    "move", ["G{angle}", "G{angle:>7.1f}", "G{angle:0>5.0f}", "G{angle:<6.1f};", '{{"a":{angle:g}}}']
)
def test_a_released_move_is_sent_as_it_was(move):
    stirrer, script = driver("stirrer", "template", {"P?": "0"}, commands={"move": move, "position": "P?", "stop": "S"})
    stirrer.start_move(90.0)
    assert script.commands() == [move.format(angle=90.0)]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"meter": {"read_reply": r"(\d+)+$"}}, "must hold one field, {dBm} or {W} or {mW}"),
        ({"meter": {"read_reply": "{W} {dBm}"}}, "must hold one field"),
        ({"meter": {"trace": "TR?"}}, "'trace' does not apply to a power meter"),
        ({"meter": {"error": "E?"}}, "error needs no_error_reply"),
        ({"generator": {"level": SYNTHESISER["level"] | {"set": "A{dBm:.0f}"}}}, "would send -12.34 dBm as -12"),
        ({"generator": {"level": {"set": "A{dBm}"}}}, "must be read back"),
        ({"generator": {"frequency": {"set": "K{kHz}", "query": "K?"}}}, "query needs reply"),
        ({"generator": {"rf": SYNTHESISER["rf"] | {"off_reply": "{...}"}}}, "fits both"),
        ({"generator": {"startup": ["A\nX1"]}}, "one line"),
        ({"stirrer": with_commands(STEPPER, steps_per_revolution=200)}, "misses an angle by up to 0.9°"),
        ({"stirrer": with_commands(GRBL, stop="\n")}, "one line"),
    ],
)
def test_bad_commands_are_refused_with_the_setup(changes, message):
    with pytest.raises(ModestirError, match=re.escape(message)):
        made_up(**changes)


def test_no_pattern_runs_away():
    began = time.process_time()
    assert templates.Reply("{...}1" * 40 + "{W}{...}x", templates.POWER).number("1" * 1000) is None
    assert templates.Reply("{W}", templates.POWER).numbers("1, " * 100_000 + "x") is None
    assert time.process_time() - began < 1
