"""Like-named files are the positions of one measurement, and measurements of different things are joined."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modestir.recording.folders.families import FEWEST_POSITIONS, counts_places, families_of, split_states
from modestir.recording.folders.members import Member, Opened
from modestir.recording.folders.opening import Opener
from modestir.recording.folders.strays import Stray
from modestir.recording.formats.contents import NoTableError
from modestir.recording.options import ReadOptions
from modestir.recording.store.traits import measured_by
from modestir.recording.tables.readings import Readings


class Grouping(NamedTuple):
    groups: list[list[Member]]  # the files of each measurement
    strays: list[Stray]


@dataclass(frozen=True)
class _Coverage:
    """What is measured, between two frequencies."""

    what: str
    low: float
    high: float

    def overlaps(self, other: "_Coverage") -> bool:
        return self.what == other.what and self.low <= other.high and other.low <= self.high


@dataclass(frozen=True)
class _FileSet:
    """Files that belong together, and what one of them holds; nothing, if it could not be read."""

    members: list[Member]
    covered: list[_Coverage]
    titles: tuple[str, ...]
    is_table_of_positions: bool


def group_members(members: list[Member], opener: Opener, *, in_folder: bool) -> Grouping:
    """Only a folder has strays: a file that the user names is never skipped."""
    sets, singles = _sets_of_positions(members, opener)
    family_by_name = {member.name: member.family for member in members}
    tables: list[_FileSet] = []
    strays = []
    for member in singles:
        opened = opener.preview(member)
        part = _file_set([member], opened)
        is_a_state = member.family != family_by_name[member.name]  # one of load1, load2 and so on
        if in_folder and isinstance(opened.error, NoTableError):
            strays.append(Stray(member.name, "holds no table"))
        elif in_folder and sets and not is_a_state and not _adds_to(sets, part):
            strays.append(Stray(member.name, "named unlike the others"))
        else:
            tables.append(part)

    parts = sets + tables
    if len(parts) > 1 and _complement_each_other(parts):
        return Grouping([[member for part in parts for member in part.members]], strays)
    return Grouping([part.members for part in parts], strays)


def _file_set(members: list[Member], opened: Opened) -> _FileSet:
    found = opened.readings
    return _FileSet(
        members,
        covered=[coverage for readings in found for coverage in _coverage(readings)],
        titles=opened.titles,
        is_table_of_positions=bool(found) and all(len(readings.data) > 1 for readings in found),
    )


def _sets_of_positions(members: list[Member], opener: Opener) -> tuple[list[_FileSet], list[Member]]:
    """The families that have a file for each position, and all other files."""
    families = families_of(members)
    is_alone = len(families) == 1
    if not opener.options.pattern:
        families = split_states(families)
    sets = []
    singles = []
    for family in families:
        if len(family) < _fewest_files(family, opener.options, is_alone=is_alone):
            singles += family
            continue
        opened = opener.first_readable(family)
        if opened.is_whole:
            singles += family
        else:
            sets.append(_file_set(family, opened))
    return sets, singles


def _fewest_files(family: list[Member], options: ReadOptions, *, is_alone: bool) -> int:
    """How many like-named files it takes to be positions. Two do if they are alone, or their names say more."""
    if options.pattern:
        return 1
    if is_alone or family[0].side or counts_places(family):
        return 2
    return FEWEST_POSITIONS


def _adds_to(sets: list[_FileSet], single: _FileSet) -> bool:
    """Whether a lone file holds positions of its own, of something that the sets beside it do not measure."""
    return single.is_table_of_positions and _complement_each_other([*sets, single])


def _complement_each_other(parts: list[_FileSet]) -> bool:
    """Whether all can be read and have the same titles, and no two measure the same thing at the same frequency."""
    taken: list[_Coverage] = []
    for part in parts:
        if not part.covered or set(part.titles) != set(parts[0].titles):
            return False
        if any(new.overlaps(old) for new in part.covered for old in taken):
            return False
        taken += part.covered
    return True


def _coverage(readings: Readings) -> list[_Coverage]:
    """An unknown frequency may be any."""
    frequency = readings.series.frequency
    low = float(np.nan_to_num(frequency[0], nan=0))
    high = float(np.nan_to_num(frequency[-1], nan=np.inf))
    return [_Coverage(what, low, high) for what in measured_by(readings.series)]
