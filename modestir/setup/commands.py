"""The sections that give an instrument's commands, and the controllers whose commands come ready."""

import math
import re
import string
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, model_validator

from modestir._errors import ModestirError, refusal
from modestir.setup import fields as f
from modestir.setup import templates as t
from modestir.setup.fields import Section, WrongKeyError, plain

LEVEL_ROUNDING_DB = 0.05  # the most by which a command may round a level
_AWKWARD_LEVELS = (-12.34, -1.56, 0.44, 9.27, -123.44)  # dBm; a format that keeps these keeps any
_AWKWARD_STEPS = (100.499, 100.4499, 100.44499)  # each is rounded by nearly half of one format's last digit
_LONGEST_WAIT = 600  # s
_LONGEST_MOVE = 200  # characters
_MOVE_FIELDS = {**t.POSITION, t.SPEED: 1.0}


def _one_line(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        raise refusal("wrong_form", "this must be one line of plain ASCII text.")
    return text


def _line_or_byte(text: str) -> str:
    """A controller may take one byte that is no letter as a command of its own."""
    return text if len(text) == 1 and text <= "\xff" and text not in "\r\n\0" else _one_line(text)


def _replies(value: Any) -> t.Replies:
    if isinstance(value, str):
        return _one_line(value)
    if not (isinstance(value, list | tuple) and value and all(isinstance(each, str) for each in value)):
        raise refusal("wrong_form", 'this must be a reply in quotes, like "1", or a list of them.')
    return tuple(map(_one_line, value))


Line = Annotated[str, AfterValidator(_one_line)]
LineOrByte = Annotated[str, AfterValidator(_line_or_byte)]
_AsList = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Lines = Annotated[tuple[Line, ...], _AsList]
Replies = Annotated[Any, PlainValidator(_replies)]
Wait = Annotated[f.Time, Field(le=_LONGEST_WAIT)]


def _checked(key: str, kind: type[t.Command] | type[t.Reply], text: str | None, units: t.Units) -> None:
    try:
        if text is not None:
            kind(text, units)
    except ModestirError as error:
        raise WrongKeyError(error.message.about(key), key) from None


def _together(section: Section, *keys: str) -> None:
    given = [key for key in keys if getattr(section, key) is not None]
    if given and (missing := [key for key in keys if key not in given]):
        raise refusal("missing_key", f"{given[0]} needs {' and '.join(missing)}.", "Add what is missing.")


class SettingSection(Section):
    """A number that is set, and read back."""

    set: Line
    query: Line | None = None
    reply: Line | None = None

    @model_validator(mode="after")
    def _has_a_unit(self) -> Self:
        _together(self, "query", "reply")
        return self


def _setting_in(units: t.Units, *, is_read_back: bool = True) -> AfterValidator:
    def check(setting: SettingSection) -> SettingSection:
        _checked("set", t.Command, setting.set, units)
        _checked("reply", t.Reply, setting.reply, units)
        if is_read_back and setting.query is None:
            raise refusal("not_read_back", "it must be read back.", "Add query and reply.")
        return setting

    return AfterValidator(check)


class SwitchSection(Section):
    """Something that is switched, and read back."""

    on: Line
    off: Line
    query: Line
    on_reply: Replies = "1"
    off_reply: Replies = "0"

    @model_validator(mode="after")
    def _tells_on_from_off(self) -> Self:
        for own, other in ((self.on_reply, self.off_reply), (self.off_reply, self.on_reply)):
            if any(t.fits(other, pattern.replace(t.ANYTHING, "")) for pattern in t.each_of(own)):
                raise refusal("wrong_value", "one reply fits both on_reply and off_reply.", "Write more of each.")
        return self


class CommonCommands(Section):
    """What the commands of any instrument may hold."""

    identify: Line | None = None
    acknowledgement: Replies | None = None
    opening_wait: Wait = 0.0
    command_wait: Wait = 0.0
    startup: Lines = ()
    busy: Line | None = None
    busy_reply: Replies = "1"
    error: Line | None = None
    no_error_reply: Replies | None = None

    @model_validator(mode="after")
    def _knows_an_error(self) -> Self:
        _together(self, "error", "no_error_reply")
        return self


class CommandsSection(CommonCommands):
    """A stirrer's commands. `move` holds {angle}, in degrees, or {steps}."""

    move: Line
    position: Line
    stop: LineOrByte
    run: Line | None = None
    position_reply: Line | None = None
    home: Lines = ()
    steps_per_revolution: Annotated[float, f.Positive] | None = None
    unterminated: Annotated[tuple[LineOrByte, ...], _AsList] = ()

    @model_validator(mode="after")
    def _takes_an_angle(self) -> Self:
        is_in_degrees = _formats_an_angle(self.move)
        if not is_in_degrees:
            require_plain_move(self)
        _checked("position_reply", t.Reply, self.position_reply, t.POSITION)
        names = {"angle"} if is_in_degrees else set(t.Command(self.move, _MOVE_FIELDS).names)
        if self.position_reply:
            names.add(t.Reply(self.position_reply, t.POSITION).name)
        if names != {"angle"}:
            if self.steps_per_revolution is None or self.position_reply is None:
                fact = 'a stirrer that counts steps needs steps_per_revolution, and position_reply like "{steps}".'
                raise refusal("missing_key", fact)
        elif self.steps_per_revolution:
            fact = "steps_per_revolution has no effect on {angle}."
            raise refusal("unused_key", fact, "Write {steps} in move, or remove it.")
        return self


def _formats_an_angle(move: str) -> bool:
    """Stored setups may give the angle in any of Python's formats. They open, but a session takes only a plain one."""
    try:
        fields = [(name, form or "") for _, name, form, _ in string.Formatter().parse(move) if name is not None]
        if {name for name, _ in fields} != {"angle"} or any(re.search(r"[1-9]\d{3}", form) for _, form in fields):
            return False
        return len(move.format(angle=math.pi)) <= _LONGEST_MOVE
    except (ValueError, KeyError, IndexError):
        return False


def require_plain_move(commands: CommandsSection) -> None:
    """Refuse a format that could put anything but a number into the command."""
    _checked("move", t.Command, commands.move, _MOVE_FIELDS)


def step_rounding_deg(commands: CommandsSection) -> float:
    """The most by which a move that counts steps misses its angle."""
    if commands.steps_per_revolution is None or _formats_an_angle(commands.move):
        return 0.0
    move = t.Command(commands.move, _MOVE_FIELDS)
    if "steps" not in move.names:
        return 0.0
    misses = []
    for steps in _AWKWARD_STEPS:
        sent = move.fields_in(move.filled(dict.fromkeys(move.names, steps))) or {}
        misses.append(abs(sent.get("steps", steps) - steps))
    return max(misses) * 360 / commands.steps_per_revolution


Frequency = Annotated[SettingSection, _setting_in(t.FREQUENCY)]
Time = Annotated[SettingSection, _setting_in(t.TIME)]
Level = Annotated[SettingSection, _setting_in(t.LEVEL)]


class GeneratorCommands(CommonCommands):
    frequency: Frequency
    level: Level
    rf: SwitchSection
    burst: SwitchSection | None = None
    burst_width: Time | None = None
    burst_period: Time | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _together(self, "burst", "burst_width", "burst_period")
        command = t.Command(self.level.set, t.LEVEL)
        for level in _AWKWARD_LEVELS:
            if abs((sent := command.rounded(level)) - level) > LEVEL_ROUNDING_DB:
                fact = f"level.set would send {level:g} dBm as {sent:g}."
                raise refusal("wrong_value", fact, "Give it a decimal: {dBm:.1f}.")
        return self


class ReceiverCommands(CommonCommands):
    """A power meter's, with `read`, or a spectrum analyser's, with `trace`."""

    frequency: Annotated[SettingSection, _setting_in(t.FREQUENCY, is_read_back=False)] | None = None
    overload: Line | None = None
    overload_reply: Replies | None = None
    read: Line | None = None
    read_reply: Line | None = None
    zero: Line | None = None
    zero_wait: Wait = 30.0
    sweep: Line | None = None
    trace: Line | None = None
    trace_reply: Line | None = None
    bandwidth: Frequency | None = None
    sweep_time: Time | None = None
    reference_level: Level | None = None
    attenuation: Annotated[SettingSection, _setting_in(t.ATTENUATION)] | None = None
    points: Annotated[SettingSection, _setting_in(t.COUNT)] | None = None
    trigger: SwitchSection | None = None
    trigger_delay: Time | None = None

    @model_validator(mode="after")
    def _is_a_meter_or_an_analyser(self) -> Self:
        shared = {*CommonCommands.model_fields, "frequency", "overload", "overload_reply"}
        if self.read is not None:
            self.require("a power meter", {"read", "read_reply"}, shared | {"zero", "zero_wait"})
        elif self.trace is not None:
            needed = {"frequency", "sweep", "trace", "trace_reply", "bandwidth", "sweep_time", "reference_level"}
            self.require("an analyser", needed, shared | {"attenuation", "points", "trigger", "trigger_delay"})
            if self.frequency and self.frequency.query is None:
                raise refusal("not_read_back", "an analyser's frequency must be read back.", "Add its query and reply.")
        else:
            raise refusal("missing_key", "this needs read, for a power meter, or trace, for an analyser.")
        _checked("read_reply", t.Reply, self.read_reply, t.POWER)
        _checked("trace_reply", t.Reply, self.trace_reply, t.POWER)
        if t.ANYTHING in (self.trace_reply or ""):
            fact = f"{t.ANYTHING} in trace_reply could hide some of the trace."
            raise refusal("wrong_value", fact, "Write its text out.")
        if self.overload:
            _together(self, "overload", "overload_reply")
        _together(self, "trigger", "trigger_delay")
        return self


_JOG_CANCEL = "\x85"  # ends a jog and forgets it; after ! a move would be held, to run on or to block the next
READY: dict[str, dict[str, Any]] = {
    "grbl": {
        "opening_wait": 2,
        "acknowledgement": "ok",
        "move": "$J=G90 G21 G53 X{steps:.3f} F{steps_per_minute:.3f}",
        "steps_per_revolution": 360,
        "stop": _JOG_CANCEL,
        "position": "?",
        "position_reply": "<{...}|MPos:{steps},{...}",
        "busy": "?",
        "busy_reply": ["<Jog{...}", "<Run{...}", "<Home{...}"],
        "error": "?",
        "no_error_reply": ["<Idle{...}", "<Jog{...}", "<Run{...}"],
        "unterminated": ["?", _JOG_CANCEL],
    },
    "teseq": {
        "command_wait": 0.05,
        "startup": ["DIR:1"],
        "home": ["INIT"],
        "move": "RMA:{angle:.1f}",
        "run": "RMS",
        "stop": "STOP",
        "position": "?",
        "position_reply": "{...},{angle},{...},{...}",
        "busy": "?",
        "busy_reply": "0,{...}",
        "error": "?",
        "no_error_reply": "{...},0,0",  # initialised, and no error
    },
}


def without_ready_commands(section: dict[str, Any], driver: str | None) -> dict[str, Any]:
    """A stirrer's section without the commands that came with `driver`."""
    ready = READY.get(driver or "", {})
    own = {key: value for key, value in plain(section.get("commands", {})).items() if value != ready.get(key)}
    return section | {"commands": own or None}


def with_ready_commands(section: Any) -> Any:
    """A stirrer's section as it is written, with the ready commands of its driver beneath its own."""
    if not isinstance(section, dict):
        return section
    keys = {key.strip().lower(): key for key in section}
    ready = READY.get(str(section.get(keys.get("driver"), "")).strip().lower())
    key = keys.get("commands", "commands")
    own = section.get(key) or {}
    if ready is None or not isinstance(own, dict):
        return section
    replaced = {name.strip().lower() for name in own}
    return section | {key: {name: value for name, value in ready.items() if name not in replaced} | own}
