"""Simulated instruments that speak whatever commands the setup describes. A built-in one works behind each."""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar

import numpy as np

from modestir._arrays import Array, from_dbm, to_dbm
from modestir.acquisition.simulator.device import OVERLOAD, Device, Fault, ScpiDevice
from modestir.acquisition.simulator.simulated_analysers import SimulatedRohdeSchwarzAnalyser
from modestir.acquisition.simulator.simulated_generators import SimulatedRohdeSchwarzGenerator
from modestir.acquisition.simulator.simulated_power_meters import SimulatedKeysightMeter
from modestir.acquisition.simulator.simulated_stirrers import LOOK, SimulatedStirrer
from modestir.acquisition.simulator.world import World
from modestir.setup import templates as t
from modestir.setup.commands import CommandsSection, CommonCommands

_IDENTITY = "Described by the setup, SIMULATED"
_REFUSAL = "ERROR"
_LOWEST = 1e-13  # W; what a meter shows in dBm for a reading that noise has made negative
_FIXED_POINTS = 601  # of an analyser without a command for them
_LONGEST_PERIOD = 100.0  # s, of the generator behind; only a burst's width matters to the chamber
_ENDINGS = b"\r\n\0"


def fitting_all(patterns: Sequence[str]) -> str:
    """The shortest reply that fits each pattern. One status line may tell the position, the motion and an error."""
    if len(patterns) == 1:
        return patterns[0].replace(t.ANYTHING, "")
    texts = [pattern.replace(t.ANYTHING, "\0") for pattern in patterns]
    start = (0,) * len(texts)
    shortest: dict[tuple[int, ...], str] = {start: ""}
    waiting: deque[tuple[int, ...]] = deque([start])
    while waiting:
        places = waiting.popleft()
        due = [text[place : place + 1] for text, place in zip(texts, places, strict=True)]
        if not any(due):
            return shortest[places]
        steps = [("", tuple(p + (i == j) for j, p in enumerate(places))) for i, c in enumerate(due) if c == "\0"]
        if len(letters := set(due) - {"\0"}) == 1 and (letter := letters.pop()):
            steps.append((letter, tuple(p + (c == letter) for p, c in zip(places, due, strict=True))))
        for letter, reached in steps:
            if reached not in shortest:
                shortest[reached] = shortest[places] + letter
                waiting.append(reached)
    return _REFUSAL


def _first(patterns: t.Replies | None) -> str:
    return t.each_of(patterns)[0]


def _status(commands: CommonCommands, message: str, is_busy: bool, has_error: bool) -> Iterator[str]:
    """The patterns that the reply must fit, of the queries that every instrument may have."""
    if message == commands.identify:
        yield _IDENTITY
    if message == commands.busy:
        yield _first(commands.busy_reply) if is_busy else t.ANYTHING
    if message == commands.error:
        fine = t.each_of(commands.no_error_reply)
        if message == commands.busy:  # one that says the same of the motion
            fine = tuple(each for each in fine if t.fits(commands.busy_reply, fitting_all([each])) == is_busy) or fine
        yield t.ANYTHING if has_error else fine[0]


def _answer(commands: CommonCommands, patterns: list[str], is_obeyed: bool) -> bytes | None:
    if patterns:
        return (fitting_all(patterns) or "-").encode("latin-1")
    if commands.acknowledgement is None:
        return None if is_obeyed else _REFUSAL.encode()
    return (fitting_all([_first(commands.acknowledgement)]) if is_obeyed else _REFUSAL).encode()


class _Described(Device):
    """`_settings` has, by the setup's key, the units and the header in the instrument behind."""

    _behind: ClassVar[type[ScpiDevice]]
    _prepared: ClassVar[dict[str, float | str]]
    _settings: ClassVar[dict[str, tuple[t.Units, str | None]]]
    _switches: ClassVar[dict[str, tuple[str, str, str]]] = {}  # the header, and its words for on and off

    def __init__(self, world: World, role: str, faults: Sequence[Fault]) -> None:
        super().__init__(world, role, faults)
        self.commands: Any = getattr(world.plan.config(role), "commands", None)
        self.inner = self._behind(world, role, faults)
        self._values: dict[str, float] = {}
        for header, value in self._prepared.items():
            self.inner[header] = value

    def handle(self, message: str) -> bytes | None:
        if self.commands is None:
            return _IDENTITY.encode()
        is_obeyed = self._obey(message) or message in self.commands.startup
        patterns = list(self._replies(message))
        if self.inner.link_fault:
            self.link_fault, self.inner.link_fault = self.inner.link_fault, None
        return _answer(self.commands, patterns, is_obeyed)

    def _put(self, header: str, value: float | str) -> None:
        """Past the range of the instrument behind, for that of the described one is not known."""
        self.inner[header] = value
        self.inner.changed(header)

    def _obey(self, message: str) -> bool:
        for key, (header, on, off) in self._switches.items():
            if (switch := getattr(self.commands, key)) and message in (switch.on, switch.off):
                self._put(header, on if message == switch.on else off)
                return True
        for key, (units, target) in self._settings.items():
            setting = getattr(self.commands, key)
            if setting and (fields := t.Command(setting.set, units).fields_in(message)):
                unit, value = fields.popitem()
                self._values[key] = value * units[unit]
                if target:
                    self._put(target, self._values[key])
                return True
        return False

    def _replies(self, message: str) -> Iterator[str]:
        for key, (header, on, _) in self._switches.items():
            if (switch := getattr(self.commands, key)) and message == switch.query:
                yield _first(switch.on_reply if self.inner[header] == on else switch.off_reply)
        for key, (units, _) in self._settings.items():
            if (setting := getattr(self.commands, key)) and message == setting.query:
                reply = t.Reply(setting.reply, units)
                yield reply.showing(f"{self._values.get(key, 0.0) / reply.scale:.12g}")
        yield from _status(self.commands, message, getattr(self.inner, "waiting", False), bool(self.inner.errors))
        if message == self.commands.error:
            self.inner.errors.clear()


class SimulatedTemplateGenerator(_Described):
    _behind = SimulatedRohdeSchwarzGenerator
    _prepared: ClassVar[dict[str, float | str]] = {"PULM:SOUR": "INT", "PULM:PER": _LONGEST_PERIOD}
    _settings: ClassVar[dict[str, tuple[t.Units, str | None]]] = {
        "frequency": (t.FREQUENCY, "FREQ"),
        "level": (t.LEVEL, "POW"),
        "burst_width": (t.TIME, "PULM:WIDT"),
        "burst_period": (t.TIME, None),
    }
    _switches: ClassVar[dict[str, tuple[str, str, str]]] = {"rf": ("OUTP", "1", "0"), "burst": ("PULM:STAT", "1", "0")}

    def disturb(self) -> None:
        self._put("OUTP", "1")

    def _put(self, header: str, value: float | str) -> None:
        if header != "PULM:STAT" or not self.inner.has_fault("no_pulse"):
            self.inner[header] = value
            self.inner.changed("" if header.startswith("PULM") else header)


class _DescribedReceiver(_Described):
    _is_overloaded = False

    def _reading(self, text: str, watts: Array) -> str:
        if self._is_overloaded and self.commands.overload is None:
            if self.commands.overload_reply:
                return _first(self.commands.overload_reply)
            watts = np.full(watts.shape, math.inf)
        reply = t.Reply(text, t.POWER)
        values = (
            to_dbm(np.maximum(watts, _LOWEST) if watts.size == 1 else watts)
            if reply.name == "dBm"
            else watts / reply.scale
        )
        return reply.showing(",".join(f"{value:.7g}" for value in np.minimum(values, OVERLOAD)))

    def _replies(self, message: str) -> Iterator[str]:
        if message == self.commands.overload:
            yield _first(self.commands.overload_reply) if self._is_overloaded else t.ANYTHING
        yield from super()._replies(message)


class SimulatedTemplateMeter(_DescribedReceiver):
    _behind = SimulatedKeysightMeter
    _prepared: ClassVar[dict[str, float | str]] = {"INIT:CONT": "0", "UNIT:POW": "W", "SENS:AVER:COUN": 1.0}
    _settings: ClassVar[dict[str, tuple[t.Units, str | None]]] = {"frequency": (t.FREQUENCY, "SENS:FREQ")}

    def _obey(self, message: str) -> bool:
        if message != self.commands.zero:
            return super()._obey(message)
        self.inner.handle("CAL:ZERO:AUTO ONCE")
        return True

    def _replies(self, message: str) -> Iterator[str]:
        if message == self.commands.read:
            self.inner.errors.clear()
            watts = float(self.inner.handle("READ?") or OVERLOAD)
            self._is_overloaded = bool(self.inner.errors) and "error" not in self.inner.active
            yield self._reading(self.commands.read_reply, np.array([watts if watts < OVERLOAD else math.inf]))
        yield from super()._replies(message)


class SimulatedTemplateAnalyser(_DescribedReceiver):
    _behind = SimulatedRohdeSchwarzAnalyser
    _prepared: ClassVar[dict[str, float | str]] = {"INIT:CONT": "0", "DET": "RMS", "SWE:POIN": _FIXED_POINTS}
    _settings: ClassVar[dict[str, tuple[t.Units, str | None]]] = {
        "frequency": (t.FREQUENCY, "FREQ:CENT"),
        "bandwidth": (t.FREQUENCY, "BAND"),
        "sweep_time": (t.TIME, "SWE:TIME"),
        "reference_level": (t.LEVEL, "DISP:TRAC:Y:RLEV"),
        "attenuation": (t.ATTENUATION, "INP:ATT"),
        "points": (t.COUNT, "SWE:POIN"),
        "trigger_delay": (t.TIME, "TRIG:HOLD"),
    }
    _switches: ClassVar[dict[str, tuple[str, str, str]]] = {"trigger": ("TRIG:SOUR", "EXT", "IMM")}

    def _obey(self, message: str) -> bool:
        if message != self.commands.sweep:
            return super()._obey(message)
        if self.commands.attenuation is None:  # it follows the reference level
            self.inner["INP:ATT"] = max(self._values.get("reference_level", 0.0) + 10, 0)
        self._is_overloaded = bool(int(self.inner.handle("INIT;:STAT:QUES:POW?") or 0))
        return True

    def _replies(self, message: str) -> Iterator[str]:
        if message == self.commands.trace:
            levels = np.array((self.inner.handle("TRAC? TRACE1") or b"").split(b","), dtype=float)
            watts = np.where(levels < OVERLOAD, from_dbm(np.where(levels < OVERLOAD, levels, 0)), math.inf)
            yield self._reading(self.commands.trace_reply, watts)
        yield from super()._replies(message)


class SimulatedTemplateStirrer(SimulatedStirrer):
    """A stirrer's. Where two paddles share it, one message may concern both."""

    @property
    def _commands(self) -> CommandsSection | None:
        return self.world.plan.stirrer(self.role).commands

    def _target(self, message: str) -> float | None:
        """The angle, if the message is a move."""
        commands = self._commands
        assert commands
        fields = t.Command(commands.move, {**t.POSITION, t.SPEED: 1.0}).fields_in(message)
        if fields and "steps" in fields:
            assert commands.steps_per_revolution
            return fields["steps"] * 360 / commands.steps_per_revolution
        return fields["angle"] if fields else None

    def split(self, received: bytes) -> list[bytes]:
        bare = [command.encode("latin-1") for command in (self._commands.unterminated if self._commands else ())]
        messages = [b""]
        for byte in received:
            if byte not in _ENDINGS:
                messages[-1] += bytes([byte])
            if byte in _ENDINGS or messages[-1] in bare:
                messages.append(b"")
        return messages

    def claims(self, message: str) -> bool:
        commands = self._commands
        assert commands
        plain = (commands.run, commands.stop, commands.busy, commands.position)
        return message in plain or self._target(message) is not None

    def handle(self, message: str) -> bytes | None:
        if (commands := self._commands) is None:
            return _IDENTITY.encode()
        paddles = [each for each in (self, *self.neighbours) if isinstance(each, SimulatedTemplateStirrer)]
        obeyed = [paddle._obey(message) for paddle in paddles]
        asked = [paddle for paddle in paddles if paddle._commands and message == paddle._commands.busy]
        is_busy = sum(paddle.busy() for paddle in asked) > 0
        patterns = [pattern for paddle in paddles for pattern in paddle._replies(message, is_busy)]
        if message in commands.unterminated and not patterns:
            return None
        return _answer(commands, patterns, any(obeyed))

    def _obey(self, message: str) -> bool:
        commands = self._commands
        assert commands
        if (angle := self._target(message)) is not None:
            self.seek(angle)
        elif message == commands.run:
            self.seek(math.inf)
        elif message == commands.stop:
            self.halt()
        elif message in commands.home:
            paddle = self.world.paddles[self.role]
            paddle.origin = paddle.target = 0.0
        else:
            return message in commands.startup
        return True

    def _replies(self, message: str, is_busy: bool) -> Iterator[str]:
        commands = self._commands
        assert commands
        if message == commands.position:
            reply = t.Reply(commands.position_reply or "{angle}", t.POSITION)
            angle = self.look(LOOK) % 360
            steps = commands.steps_per_revolution
            yield reply.showing(f"{angle * steps / 360:.6f}" if steps and reply.name == "steps" else f"{angle:.1f}")
        yield from _status(commands, message, is_busy, has_error=False)


class SimulatedTeseq(SimulatedTemplateStirrer):
    terminator = b"\r"
