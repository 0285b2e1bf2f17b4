"""What every simulated instrument has: a message in, a reply out, and faults on demand."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, Literal

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir._units import SCALES
from modestir.acquisition.questions import Wiring
from modestir.acquisition.simulator.world import World

FaultKind = Literal["late", "drop", "dead", "error", "overload", "clip", "sentinel", "stall", "rf_stuck", "no_pulse"]
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)")
_SUFFIXES = {unit.upper(): scale for name in ("frequency", "time", "voltage") for unit, scale in SCALES[name].items()}
_SUFFIXES |= dict.fromkeys(("", "DB", "DBM"), 1.0)
_MAX_ERRORS = 30  # in the queue
_SEEN_BUSY = 0.1  # s; shorter work has ended before a client looks
OVERLOAD = 9.9e37  # SCPI's marks in a trace
NOT_A_NUMBER = 9.91e37


@dataclass(frozen=True)
class Fault:
    """Strikes `count` times from a role's action number `after`: a tuning, sweep, acquisition or move, from 0.

    late: the reply comes only with the next one. drop: the connection closes. dead: it never answers again.
    """

    kind: FaultKind
    role: str
    after: int = 0
    count: int = 1


class Device:
    identity: ClassVar[str]
    terminator: ClassVar[bytes] = b"\n"

    def __init__(self, world: World, role: str, faults: Sequence[Fault]) -> None:
        self.world = world
        self.role = role
        self._faults = [fault for fault in faults if fault.role == role]
        self._actions = 0
        self.active: set[str] = set()  # the faults of the latest action
        self.link_fault: str | None = None  # for the server to carry out

    def has_fault(self, kind: str) -> bool:
        """For faults that stay once they have struck."""
        return any(fault.kind == kind and self._actions >= fault.after for fault in self._faults)

    def act(self) -> None:
        self.active = {fault.kind for fault in self._faults if 0 <= self._actions - fault.after < fault.count}
        self.link_fault = next(iter(self.active & {"late", "drop", "dead"}), self.link_fault)
        self._actions += 1

    def disturb(self) -> None:
        """Take on a state that someone else has left."""

    def handle(self, message: str) -> bytes | None:
        raise NotImplementedError


@lru_cache(maxsize=1024)
def short(header: str) -> str:
    """SCPI's short form: four letters, or three if the fourth is a vowel."""
    return re.sub(r"[A-Z]{5,}", lambda word: word[0][: 3 if word[0][3] in "AEIOU" else 4], header)


class RefusalError(Exception):
    """An entry for the error queue."""


@dataclass(frozen=True)
class Number:
    default: float
    low: float
    high: float
    snap: Callable[[float], float] = float

    def parse(self, text: str) -> float:
        match = _NUMBER.fullmatch(text.upper())
        if not match or match[2] not in _SUFFIXES:
            raise RefusalError('-104,"Data type error"')
        if not self.low <= (value := float(match[1]) * _SUFFIXES[match[2]]) <= self.high:
            raise RefusalError('-222,"Data out of range"')
        return self.snap(value)


class Choice:
    """One of some words; the first is the default."""

    def __init__(self, *words: str) -> None:
        self.default = words[0]
        self._words = {short(word): word for word in words}

    def parse(self, text: str) -> str:
        word = short(text.upper().replace(" ", ""))
        if self.default in ("0", "1"):
            word = {"ON": "1", "OFF": "0"}.get(word, word)
        if word not in self._words:
            raise RefusalError('-224,"Illegal parameter value"')
        return self._words[word]


OFF = Choice("0", "1")
ON = Choice("1", "0")
Setting = Number | Choice


def steps(*mantissas: float) -> Callable[[float], float]:
    """Snaps to the nearest of these mantissas, as a knob does."""

    def snap(value: float) -> float:
        allowed = np.array([*mantissas, 10]) * 10 ** np.floor(np.log10(value))
        return float(f"{allowed[np.abs(np.log(allowed / value)).argmin()]:.6g}")

    return snap


def block(values: Array) -> bytes:
    size = str(values.nbytes)
    return f"#{len(size)}{size}".encode() + values.tobytes()


class ScpiDevice(Device):
    """Settings come from `table` and are read as `self["HEADER"]`; anything else needs an entry in `commands`."""

    table: ClassVar[dict[str, Setting]]
    optional: ClassVar[str] = "(?!)"  # the nodes that a header may begin with or without
    left_behind: ClassVar[dict[str, float | str]] = {}  # the settings that `disturb` makes
    _is_marked = False  # *OPC has asked for a bit in *ESR? once the work is done
    _ends: float | None = None  # when the work in hand will be done
    _was_seen_busy = False

    def __init__(self, world: World, role: str, faults: Sequence[Fault]) -> None:
        super().__init__(world, role, faults)
        self._table = {self._key(header): setting for header, setting in self.table.items()}
        self._values = {key: setting.default for key, setting in self._table.items()}
        self.errors: list[str] = []
        common: dict[str, Callable[[str], Any]] = {
            "*IDN?": lambda _: self.identity,
            "*OPC?": self._block,
            "*OPC": self._mark,
            "*ESR?": self._take_mark,
            "*WAI": lambda _: self.finish(),
            "*CLS": lambda _: self.errors.clear(),
            "*RST": lambda _: self.reset(),
            "SYST:ERR?": lambda _: self.errors.pop(0) if self.errors else '+0,"No error"',
            "SIM:WIRING": self._rewire,
            "SIM:LOCATION": lambda text: self.world.place(int(Number(1, 1, 100).parse(text))),
        }
        self._commands = {self._key(header): action for header, action in (common | self.commands()).items()}

    def commands(self) -> dict[str, Callable[[str], Any]]:
        return {}

    @property
    def is_busy(self) -> bool:
        return self._ends is not None

    def work(self, seconds: float) -> None:
        """Begin something that takes time. That passes with the message, unless the client is going to poll."""
        self._ends = (self.world.time if self._ends is None else self._ends) + seconds
        self._was_seen_busy = False

    def finish(self) -> None:
        """However long the client slept between its polls, the work ends at the same time."""
        if self._ends is not None:
            self.world.time = max(self.world.time, self._ends)
        self._ends = None

    def abort(self, _: str = "") -> None:
        self._ends = None

    def _block(self, _: str) -> str:
        self.finish()
        return "1"

    def _mark(self, _: str) -> None:
        self._is_marked = True

    def _take_mark(self, _: str) -> int:
        """Looks are counted, and not timed, so that a client with a clock of its own sees the end too."""
        if self._ends is not None and self._ends - self.world.time > _SEEN_BUSY and not self._was_seen_busy:
            self._was_seen_busy = True
            return 0
        self.finish()
        complete = self._is_marked
        self._is_marked = False
        return int(complete)

    def _is_overlapping(self) -> bool:
        """Whether its work goes on after the message that began it."""
        return self._is_marked

    def disturb(self) -> None:
        for header, value in self.left_behind.items():
            self[header] = value
        self.errors.append('-113,"Undefined header"')

    def remove(self, *headers: str) -> None:
        """Be a model that lacks the option behind these settings. They keep their defaults."""
        for key in map(self._key, headers):
            self._values[key] = self._table.pop(key).default

    def _rewire(self, word: str) -> None:
        words = Choice(*(wiring.upper() for wiring in Wiring))
        self.world.connect(Wiring(words.parse(word).lower()))

    def changed(self, key: str) -> None:
        """Called after a setting was made."""

    def reset(self) -> None:
        self._values |= {key: setting.default for key, setting in self._table.items()}
        self.changed("*RST")

    def _key(self, header: str) -> str:
        return _normal(header, self.optional)

    def __getitem__(self, header: str) -> Any:
        return self._values[_normal(header, self.optional)]

    def __setitem__(self, header: str, value: float | str) -> None:
        self._values[self._key(header)] = value

    def act(self) -> None:
        super().act()
        if "error" in self.active:
            self.errors.append('-300,"Device-specific error"')

    def handle(self, message: str) -> bytes | None:
        replies = []
        path = ""
        for unit in filter(None, map(str.strip, message.split(";"))):
            header, _, argument = unit.partition(" ")
            if not header.startswith("*"):  # without a colon, a header continues the path of the one before
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            try:
                reply = self._run(self._key(header.upper()), argument.strip())
            except RefusalError as refusal:
                self.errors = [*self.errors, str(refusal)][:_MAX_ERRORS]
            except ModestirError as error:
                self.errors = [*self.errors, f'-221,"Settings conflict: {error}"'][:_MAX_ERRORS]
            else:
                if reply is not None:
                    replies.append(reply if isinstance(reply, bytes) else str(reply).encode("latin-1", "replace"))
        if not self._is_overlapping():
            self.finish()
        return b";".join(replies) if replies else None

    def _run(self, key: str, argument: str) -> Any:
        if key in self._commands:
            return self._commands[key](argument)
        if key.removesuffix("?") not in self._table:
            raise RefusalError('-113,"Undefined header"')
        if key.endswith("?"):
            value = self._queried(key[:-1], argument.upper())
            return value if isinstance(value, str) else f"{value:+.12E}"
        before = self._values[key]
        self._values[key] = self._parsed(key, argument)
        try:
            self.changed(key)
        except RefusalError:
            self._values[key] = before
            raise
        return None

    def _setting(self, key: str) -> Setting:
        return self._table[key]

    def _parsed(self, key: str, argument: str) -> float | str:
        return self._setting(key).parse(argument)

    def _queried(self, key: str, argument: str) -> float | str:
        setting = self._setting(key)
        if isinstance(setting, Number) and argument.startswith(("MIN", "MAX")):
            return setting.low if argument.startswith("MIN") else setting.high
        return self._values[key]


class TriggeredDevice(ScpiDevice):
    """A receiver that can wait for the generator's pulse video. Without `has_trigger`, that cable is missing."""

    has_trigger = True
    waiting = False  # for a trigger that does not come

    def sees_video(self) -> bool:
        return self.has_trigger and bool(self.world.source.width)

    def stop_waiting(self, _: str = "") -> None:
        self.waiting = False
        self.abort()

    def _mark(self, _: str) -> None:
        self._is_marked = not self.waiting

    def _block(self, argument: str) -> str:
        if self.waiting:
            self.link_fault = "dead"  # until a device clear, which a socket cannot send
        return super()._block(argument)


@lru_cache(maxsize=1024)
def _normal(header: str, optional: str) -> str:
    return re.sub(optional, "", short(header))


def encoded(values: Array, form: str, byte_order: str) -> bytes:
    """Numbers as the FORM setting has them sent."""
    if form.startswith("ASC"):
        return ",".join(f"{value:.9E}" for value in values).encode()
    return block(values.astype(f"{byte_order}f{8 if form.endswith('64') else 4}"))
