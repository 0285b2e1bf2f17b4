"""A member of a run: a file or its stand-in, where it is, and what is known of it."""

from dataclasses import dataclass, field
from pathlib import Path

from modestir._errors import ModestirError
from modestir.recording.folders.archives import Entry
from modestir.recording.formats.contents import Arrays, Variables
from modestir.recording.options import ReadOptions
from modestir.recording.recipe.following import FileMeasurement
from modestir.recording.recipe.readings import Readings
from modestir.recording.recipe.value import Origin, Recipe, written
from modestir.recording.store.series import Kind


@dataclass(frozen=True, eq=False)
class InMemory:
    """A copy of the caller's data, in the form that a file would be decoded to."""

    contents: Arrays | Variables
    sha256: str  # of its names and numbers
    size: int  # in bytes


@dataclass(frozen=True)
class AmbiguousFrequency:
    """Another number stands before the frequency in a name, as in 2_45GHz, 10-500MHz or 2GHz_500MHz."""

    text: str  # the digits of the rival, as they are written
    lead: float  # the first of two numbers that may be one; 0 if the rival stands by itself
    rival: float | None  # the other frequency that may be meant; None if the two would be a range
    varies: bool = False  # from file to file, so that no one frequency can settle it
    lead_counts: bool = False  # whether the files beside it show the first number to be a counter


@dataclass(frozen=True, eq=False)
class Opened:
    """What a file holds when read with `options`, or the error that it gave. `sha256` is None if it was not decoded."""

    options: ReadOptions
    sha256: str | None = None
    measurements: tuple[FileMeasurement, ...] = ()
    error: ModestirError | None = None
    neighbours: tuple[tuple[Path, str], ...] = ()  # the other files that its recipe takes columns from, with digests

    @property
    def readings(self) -> list[Readings]:
        return [readings for measurement in self.measurements for readings in measurement.readings]

    @property
    def titles(self) -> tuple[str, ...]:
        return tuple(measurement.title for measurement in self.measurements if measurement.title)

    @property
    def is_whole(self) -> bool:
        return any(readings.is_whole for readings in self.readings)


@dataclass(frozen=True)
class Member:
    """A file with what its name says. Files of one `family` differ only in their `numbers` and frequency."""

    path: Path
    name: str
    family: str
    numbers: tuple[float, ...] = ()
    frequency: float | None = None
    side: Kind | None = None
    written_frequency: float | None = None  # also where it is doubtful or ends a range: it still tells bands apart
    doubt: AmbiguousFrequency | None = None
    source: Entry | InMemory | None = None  # None for a file on the disk
    title: str = ""  # of the measurement to take, if the file holds several
    run_titles: tuple[str, ...] = ()  # all those that have a run
    pooled: bool = False  # its positions join those of other files, even if it holds several
    origin: Origin = field(default=written("its name"), compare=False)  # of its frequency and side
    recipe: Recipe | None = None  # the user's, as far as it concerns this file
    measurement: str = ""  # which of that recipe's
    opened: Opened | None = field(default=None, compare=False, repr=False)  # kept, so that it is parsed only once

    @property
    def size(self) -> int:
        """In bytes."""
        return self.source.size if self.source else self.path.stat().st_size
