"""Like-named files are the positions of one measurement, and measurements of different things are joined."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modestir.recording.folders.families import FEWEST_POSITIONS, families_of, split_states
from modestir.recording.folders.names import Member
from modestir.recording.folders.preview import preview
from modestir.recording.folders.strays import Stray
from modestir.recording.formats.contents import NoTableError
from modestir.recording.options import ReadOptions
from modestir.recording.store.traits import measured_by
from modestir.recording.tables.readings import Readings

_FILES_TRIED = 3  # for one that can be read, to see what a family holds


class Grouping(NamedTuple):
    groups: list[list[Member]]  # the files of each measurement
    strays: list[Stray]


@dataclass(frozen=True)
class _Part:
    """Files that belong together, and what one of them holds; nothing, if it could not be read."""

    members: list[Member]
    readings: list[Readings]

    @property
    def is_table_of_positions(self) -> bool:
        return bool(self.readings) and all(len(readings.data) > 1 for readings in self.readings)

    @property
    def is_one_sweep(self) -> bool:
        return len(self.readings) == 1 and not self.readings[0].is_whole and self.readings[0].series.time is None


@dataclass(frozen=True)
class _Coverage:
    """What is measured, between two frequencies."""

    what: str
    low: float
    high: float

    def overlaps(self, other: "_Coverage") -> bool:
        return self.what == other.what and self.low <= other.high and other.low <= self.high


def group_members(members: list[Member], options: ReadOptions, *, in_folder: bool) -> Grouping:
    """Only a folder has strays: a file that the user names is never skipped."""
    sets, singles = _sets_of_positions(members, options)
    tables: list[_Part] = []
    strays = []
    for member in singles:
        found = preview(member, options)
        part = _Part([member], found.readings)
        if in_folder and isinstance(found.error, NoTableError):
            strays.append(Stray(member.name, "holds no table"))
        elif in_folder and sets and not _adds_to(sets, part):
            strays.append(Stray(member.name, "named unlike the others"))
        else:
            tables.append(part)

    parts = sets + tables
    are_positions = not sets and len(tables) >= FEWEST_POSITIONS and all(part.is_one_sweep for part in tables)
    if len(parts) > 1 and (are_positions or _complement_each_other(parts)):
        return Grouping([[member for part in parts for member in part.members]], strays)
    return Grouping([part.members for part in parts], strays)


def _sets_of_positions(members: list[Member], options: ReadOptions) -> tuple[list[_Part], list[Member]]:
    """The families that have a file for each position, and all other files."""
    families = families_of(members)
    fewest = _fewest_files(families, options)
    if not options.pattern:
        families = [state for family in families for state in split_states(family)]
    sets = []
    singles = []
    for family in families:
        if len(family) < fewest:
            singles += family
            continue
        readings = _first_readable(family, options)
        if any(item.is_whole for item in readings):
            singles += family
        else:
            sets.append(_Part(family, readings))
    return sets, singles


def _fewest_files(families: list[list[Member]], options: ReadOptions) -> int:
    """How many like-named files it takes to be positions. With nothing else beside them, two are enough."""
    if options.pattern:
        return 1
    return 2 if len(families) == 1 else FEWEST_POSITIONS


def _first_readable(family: list[Member], options: ReadOptions) -> list[Readings]:
    for member in family[:_FILES_TRIED]:
        if readings := preview(member, options).readings:
            return readings
    return []


def _adds_to(sets: list[_Part], single: _Part) -> bool:
    """Whether a lone file holds positions of its own, of something that the sets beside it do not measure."""
    return single.is_table_of_positions and _complement_each_other([*sets, single])


def _complement_each_other(parts: list[_Part]) -> bool:
    """Whether all can be read, and no two measure the same thing at the same frequency."""
    taken: list[_Coverage] = []
    for part in parts:
        covered = [coverage for readings in part.readings for coverage in _coverage(readings)]
        if not part.readings or any(new.overlaps(old) for new in covered for old in taken):
            return False
        taken += covered
    return True


def _coverage(readings: Readings) -> list[_Coverage]:
    """An unknown frequency may be any."""
    frequency = readings.series.frequency
    low = float(np.nan_to_num(frequency[0], nan=0))
    high = float(np.nan_to_num(frequency[-1], nan=np.inf))
    return [_Coverage(what, low, high) for what in measured_by(readings.series)]
