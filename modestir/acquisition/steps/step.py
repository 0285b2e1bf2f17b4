"""A step records one series. It says what it needs and costs, and its reader takes the readings."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, ClassVar, NamedTuple, Protocol, TypeVar

import numpy as np

from modestir._arrays import Array, to_db
from modestir._messages import Message, info
from modestir._units import pretty
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.errors import BadReadingError, DoubtError, NoTriggerError, doubt
from modestir.acquisition.questions import Wiring
from modestir.acquisition.roles import Burst
from modestir.recording import Series
from modestir.recording.store.log import Event
from modestir.recording.store.series import Kind
from modestir.setup.bench import BY_HAND

T = TypeVar("T")
EXCHANGE_TIME = 0.03  # s allowed for each exchange with an instrument
_MOVE_OVERHEAD = 0.3  # s for each move of a stirrer, beyond its turning and settling
_HAND_TIME = 20.0  # s allowed for opening the chamber, turning a paddle by hand and closing it
_REVOLUTION_OVERHEAD = 1.0  # s for each revolution, beyond its turning
TRIAL_ANGLES = (70.0, 40.0, 10.0)  # for a few independent readings before a step, which begins at 0
_TRIAL_FREQUENCIES = 30
_STEADY_DB = 1.0


class Instruments(Protocol):
    """What a reader may ask of the bench. `Bench` describes each of these."""

    log: Callable[[Message], None]

    def __getitem__(self, role: str) -> Any: ...
    def prepare(self, role: str, action: Callable[[Any], T]) -> T: ...
    def attempt(self, action: Callable[[], T]) -> T: ...
    def rf(self, on: bool) -> None: ...
    def permitted(self, level_dbm: float) -> float: ...
    def tune(self, frequency: float, level_dbm: float) -> None: ...
    def prepare_generator(self, level_dbm: float, burst: Burst | None) -> None: ...
    def at_point(self, number: int | None, count: int | None) -> None: ...
    def move(self, role: str, angle_deg: float) -> None: ...
    def move_together(self, roles: tuple[str, ...], angle_deg: float) -> None: ...
    def start_revolutions(self, roles: tuple[str, ...], reverse: bool) -> None: ...
    def timed_revolution(self, roles: tuple[str, ...]) -> float: ...


class ProbeLocation(NamedTuple):
    """Where the field probe must stand, and the words that ask for it."""

    number: int
    instruction: str


class StepReader(ABC):
    """Works the instruments for one step. The stirrers' positions and the RF switch are left to its caller."""

    @abstractmethod
    def prepare(self) -> None:
        """Set the source and the receivers up."""

    def rehearse(self) -> float | None:
        """With RF off, try the settings that readings will make. Returns the noise floor in W if that was read."""
        return None

    def resume(self, series: Series) -> None:
        """Take up the levels and the range with which a stored series was begun."""
        return

    def follow(self, others: Sequence[Series]) -> None:
        """Take note of the series of its kind that other steps have recorded."""
        return

    def before_rf(self) -> None:
        """With the cables in place and RF still off."""
        return

    def verify(self) -> None:
        """With RF on, before readings begin or go on: raise DoubtError if the bench does not obey physics."""
        return

    @property
    def checks(self) -> list[Callable[[], None]]:
        """`verify`, or several like it, which the operator may override one by one."""
        return [self.verify]

    @property
    def wants_joined_cables(self) -> bool:
        """Whether it has something to measure without the cavity, in `read_joined`, before its series is begun."""
        return False

    def read_joined(self) -> float | None:
        return None

    def take_joined(self, value: float | None) -> None:
        """Keep what `read_joined` gave, to this reader or to an earlier one of the step."""
        return

    @abstractmethod
    def series(self) -> Series:
        """The series to record. Asked with RF on, and not when a stepped series is resumed."""

    @abstractmethod
    def read(self, series: Series) -> Array:
        """The reading at the stirrers' present position, of `series.shape`."""


class RevolutionReader(StepReader):
    """One that can also read while the stirrers turn."""

    @abstractmethod
    def revolution(self, index: int) -> Array:
        """One revolution at one frequency, shape (channel, sample)."""


@dataclass(frozen=True)
class Step(ABC):
    """One series to record, with the roles of the stirrers that it moves."""

    conditions: Conditions
    kind: Kind
    wiring: Wiring
    stirrers: tuple[str, ...] = ()
    place: ProbeLocation | None = None

    source: ClassVar[str] = "generator"
    rf_on: ClassVar[bool] = True

    @property
    @abstractmethod
    def receivers(self) -> tuple[str, ...]:
        """The roles that it needs beside the source and the stirrers."""

    @property
    @abstractmethod
    def reading_seconds(self) -> float:
        """About how long a reading takes while the stirrers stand."""

    @property
    @abstractmethod
    def reading_bytes(self) -> int:
        """About how large a reading is on disk."""

    @abstractmethod
    def reader(self, bench: Instruments) -> StepReader: ...

    @property
    def key(self) -> str:
        """What the recording knows it by. Where steps share a kind, each series has its step's in its details."""
        return self.kind.value

    def label(self, angle_deg: float | None) -> str:
        """Of a position in the recording, where its angle does not say enough."""
        return ""

    @property
    def is_continuous(self) -> bool:
        """Whether the stirrers turn while it reads, which takes a RevolutionReader."""
        return False

    @property
    def roles(self) -> set[str]:
        return {self.source, *self.receivers, *self.stirrers}

    @property
    def revolution_time(self) -> float:
        return max(self.conditions.stirrer(role).revolution_time for role in self.stirrers)

    @property
    def readings(self) -> int:
        """How many times it writes to the recording."""
        if self.is_continuous:
            return self.conditions.frequency.size
        return self.conditions.measurement.positions if self.stirrers else 1

    @cached_property
    def seconds(self) -> float:
        """About how long the whole step takes."""
        if self.is_continuous:
            return self.readings * (self.revolution_time + _REVOLUTION_OVERHEAD)
        return self.readings * (self.reading_seconds + self._moving_seconds())

    def _moving_seconds(self) -> float:
        """The motors move together, and then the operator turns what has none."""
        stirrers = {role: self.conditions.stirrer(role) for role in self.stirrers}
        motors = [self._move_seconds(role) for role, stirrer in stirrers.items() if stirrer.driver != BY_HAND]
        hands = [_HAND_TIME + stirrer.settling_time for stirrer in stirrers.values() if stirrer.driver == BY_HAND]
        return max(motors, default=0.0) + sum(hands)

    def _move_seconds(self, role: str) -> float:
        conditions = self.conditions
        stirrer = conditions.stirrer(role)
        turning = stirrer.revolution_time * len(conditions.passes) / conditions.measurement.positions
        return stirrer.settling_time + _MOVE_OVERHEAD + turning

    def set_up(self, bench: Instruments) -> StepReader:
        """Prepare all its instruments, and return the reader."""
        reader = self.reader(bench)
        reader.prepare()
        for role in self.stirrers:
            bench.prepare(role, lambda stirrer: stirrer.configure())
        return reader


def each_frequency(
    bench: Instruments,
    frequency: Array,
    shape: tuple[int, ...],
    read: Callable[[int], Array],
    order: Iterable[int] | None = None,
) -> Array:
    """Readings by frequency, on the second axis. One that stays bad is left out, as long as others can be read."""
    data = np.full(shape, np.nan)
    failure = None
    last_good = None
    indices = list(range(frequency.size) if order is None else order)
    for number, index in enumerate(indices, 1):
        bench.at_point(number, len(indices))
        try:
            data[:, index] = bench.attempt(partial(read, index))
            last_good = index
        except NoTriggerError as error:
            raise DoubtError(error.message) from error
        except BadReadingError as error:
            if last_good is not None:  # if this one fails too, the bench is at fault, and the session stops here
                bench.attempt(partial(read, last_good))
            bench.log(rejection(frequency[index], error))
            failure = error
    bench.at_point(None, None)
    if failure and last_good is None:
        raise failure
    return data


def rejection(frequency: float, error: BadReadingError) -> Message:
    place = f"No reading at {pretty(frequency, 'Hz', 7)}"
    return info(Event.REJECTED, error.message.fact, error.message.advice).about(place)


def trial_frequencies(count: int) -> slice:
    """Some from all over the range."""
    return slice(None, None, count // _TRIAL_FREQUENCIES + 1)


def lowest_level(bench: Instruments) -> float:
    """The generator's, in dBm, if its driver knows it."""
    return float(getattr(bench["generator"], "lowest_dbm", None) or -np.inf)


def refuse_stirred(bench: Instruments, conditions: Conditions, read: Callable[[], Array]) -> None:
    """What `read` gives through the cables alone, in units of power, must not depend on the paddle."""
    if conditions.stirrer("stirrer").driver == BY_HAND:
        return  # three turns by hand are too much to ask for this check
    bench.prepare("stirrer", lambda stirrer: stirrer.configure())
    readings = []
    for angle in TRIAL_ANGLES:
        bench.move("stirrer", angle)
        readings.append(to_db(read()))
    change = np.ptp(readings, axis=0)
    if np.isfinite(change).any() and (change := np.nanmedian(change)) > _STEADY_DB:
        fact = f"The level changes by {change:.0f} dB as the stirrer turns, so the signal goes through the cavity."
        raise doubt("through_is_stirred", fact, "Both cables must be off their antennas, and joined to each other.")
