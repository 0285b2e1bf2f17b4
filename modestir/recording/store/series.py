"""What a recording holds: series of readings, one reading for each stirrer position."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from modestir._arrays import Array
from modestir._overwriting import InputFiles

MAX_POSITIONS = 1_000_000
MAX_READING_BYTES = 256 * 2**20


@dataclass(frozen=True, eq=False)
class Series:
    """Readings of one kind, each an array of `shape` (channel, frequency, sample), with NaN where none was taken.

    `time`, for decays, has shape (frequency, sample). docs/recording.md lists the kinds, channels and details.
    """

    kind: str
    channels: tuple[str, ...]
    frequency: Array
    unit: str = "W"
    time: Array | None = None
    samples: int = 1
    dtype: str = "<f8"
    details: Mapping[str, Any] = field(default_factory=dict)
    id: int = 0

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.channels), self.frequency.size, self.samples

    @property
    def is_sparameters(self) -> bool:
        return "s21" in self.channels or "s11" in self.channels


class Position(NamedTuple):
    """A reading's place in its series, its stirrer angle in degrees if known, and what its source called it."""

    number: int
    angle_deg: float | None = None
    label: str = ""


@dataclass(frozen=True)
class StoredSetup:
    """A setup as its author wrote it, with the files that it names. `origin` is where all this was read from."""

    text: str
    files: Mapping[str, bytes] = field(default_factory=dict)
    origin: InputFiles = field(default_factory=InputFiles, compare=False, repr=False)
