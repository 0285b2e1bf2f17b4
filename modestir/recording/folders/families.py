"""Families: the files whose names differ only in their numbers, and which of those numbers count positions.

Such files are the positions of one measurement, and measurements of different things are joined.
"""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from modestir.recording.folders.listing import Stray
from modestir.recording.folders.members import Member, Opened
from modestir.recording.folders.names import NUMBER_MARK
from modestir.recording.folders.opening import Opener
from modestir.recording.formats.contents import NoTableError
from modestir.recording.guessing import words
from modestir.recording.guessing.evidence import MOST_STATES, Meaning, Place, Varying, Verdict, verdict_on
from modestir.recording.options import ReadOptions
from modestir.recording.recipe.readings import Readings
from modestir.recording.recipe.value import Source
from modestir.recording.store.series import Kind
from modestir.recording.store.traits import measured_by

FEWEST_POSITIONS = 3  # fewer files than this with like names may well be unrelated


@dataclass(frozen=True)
class _Number:
    """One of the numbers in a family's names: the values that it takes, and the text around it."""

    index: int
    values: frozenset[float]
    before: str
    after: str

    @property
    def word_before(self) -> str:
        word = re.search(r"[a-z]+(?=[ _=-]?$)", self.before)
        return word[0] if word else ""

    @property
    def is_unbroken(self) -> bool:
        return self.values == {min(self.values) + step for step in range(len(self.values))}

    @property
    def labels(self) -> list[str]:
        return [f"{value:g}" for value in sorted(self.values)]

    def unit(self, units: str) -> str:
        """The decimals of 2p5dBm may stand between. A word that leads another number is no unit."""
        match = re.match(rf"(?:p{NUMBER_MARK})?[ _]?({units})(?![a-z{NUMBER_MARK}])", self.after)
        return match[1] if match else ""

    def quantity_unit(self, units: str) -> str:
        """In pos1_V and trace_3_dBm, the letters are a polarisation or say what the file holds."""
        stands_apart = self.after.startswith((" ", "_"))
        is_counted = re.match(f"{words.PLACE_IN_A_NAME}|{words.COUNTER_IN_A_NAME}", self.word_before) is not None
        if (stands_apart and (self.is_unbroken or is_counted)) or (self.is_unbroken and is_counted):
            return ""
        return self.unit(units)

    def word_beside(self, pattern: str) -> str:
        """The word before or after it, if that is one of these."""
        if re.fullmatch(pattern, self.word_before):
            return self.word_before
        belongs_to_word_before = self.before[-1:].isalpha() or re.match(words.COUNTER_IN_A_NAME, self.word_before)
        word_after = re.match(rf"[ _-]?({pattern})(?![a-z]|[ _-]?{NUMBER_MARK})", self.after)
        return word_after[1] if word_after and not belongs_to_word_before else ""


def families_of(members: list[Member]) -> list[list[Member]]:
    families: dict[str, list[Member]] = {}
    for member in members:
        families.setdefault(member.family, []).append(member)
    return list(families.values())


def with_counted_leads(family: list[Member]) -> list[Member]:
    """Among run_1_45GHz, run_2_45GHz and so on, the first number counts the files, and the frequency is 45 GHz."""
    leads: dict[float | None, set[float]] = {}
    for member in family:
        if member.doubt:
            leads.setdefault(member.written_frequency, set()).add(member.doubt.lead)
    if len({(member.doubt and member.doubt.text, member.written_frequency) for member in family}) > 1:
        family = [replace(member, doubt=member.doubt and replace(member.doubt, varies=True)) for member in family]
    if not leads or len(_varying_indices(family)) != 1:
        return family
    counted = []
    for member in family:
        if len(leads.get(member.written_frequency, ())) > 1:
            doubt = member.doubt and replace(member.doubt, lead_counts=True)
            member = replace(member, frequency=member.written_frequency, doubt=doubt)
        counted.append(member)
    return counted


def counts_places(family: list[Member]) -> bool:
    """Whether the names say outright that they count a stirrer's or an antenna's places."""
    numbers = _varying_numbers(family)
    return bool(numbers) and all(map(_is_place, numbers))


def split_states(families: list[list[Member]]) -> list[list[Member]]:
    """A family for each state of the chamber that the names tell apart, like load1 and load2, or 10dBm and 20dBm."""
    varying = [_varying_numbers(family) for family in families]
    # Beside empty_1 to empty_9, load_1 to load_9 are positions too.
    counts = {numbers[0].values for numbers in varying if len(numbers) == 1 and not _is_state(numbers[0], set())}
    split = []
    for family, numbers in zip(families, varying, strict=True):
        states = [number for number in numbers if _is_state(number, counts if len(numbers) == 1 else set())]
        split += _split(family, states) if states else _split_by_slower_counter(family, numbers)
    return split


def _varying_indices(family: list[Member]) -> list[int]:
    columns = zip(*(member.numbers for member in family), strict=False)
    return [index for index, values in enumerate(columns) if len(set(values)) > 1]


def _varying_numbers(family: list[Member]) -> list[_Number]:
    texts = family[0].family.split(NUMBER_MARK)  # what stands around the numbers
    if any(len(member.numbers) != len(texts) - 1 for member in family):  # the names hold a mark of their own
        return []
    return [
        _Number(
            index,
            values=frozenset(member.numbers[index] for member in family),
            before=texts[index],
            after=NUMBER_MARK.join(texts[index + 1 :]),
        )
        for index in _varying_indices(family)
    ]


def _is_place(number: _Number) -> bool:
    """Whether its own word or unit says so."""
    verdict = _verdict(number, set())
    return verdict.meaning is Meaning.POSITIONS and verdict.origin.source is Source.WRITTEN


def _verdict(number: _Number, counts: set[frozenset[float]]) -> Verdict:
    """`counts` are the values that count positions in other families.

    A word for a state belongs to the whole family, and not to the number, if that is such a count or a long one.
    """
    name = number.word_before if re.match(words.PLACE_IN_A_NAME, number.word_before) else ""
    if not name and number.values not in counts and not number.is_unbroken:
        name = number.word_beside(f"{words.STATE_IN_A_NAME}|{words.LEVEL_IN_A_NAME}")
    elif not name and number.values not in counts and len(number.values) <= MOST_STATES:
        name = number.word_beside(words.STATE_IN_A_NAME)
    unit = number.quantity_unit(f"{words.SETTING_UNITS}|{words.LENGTH_UNITS}") or number.unit(words.ANGLE_UNITS)
    return verdict_on(Varying(place=Place.NAMES, name=name, labels=number.labels, has_sets=False, unit=unit))


def _is_state(number: _Number, counts: set[frozenset[float]]) -> bool:
    """Where the evidence is divided, files are kept apart: that gives no wrong number."""
    verdict = _verdict(number, counts)
    return verdict.meaning is Meaning.MEASUREMENTS or verdict.divided


def _split_by_slower_counter(family: list[Member], numbers: list[_Number]) -> list[list[Member]]:
    """Names like day1_pos07 count two things. One that is not a stirrer's or an antenna's tells measurements apart."""
    if len(numbers) != 2:
        return [family]
    slower = min(numbers, key=lambda number: len(number.values))
    word_after = re.match(r"[a-z]*", slower.after)
    word = slower.word_before or (word_after[0] if word_after else "")
    verdict = verdict_on(Varying(place=Place.NAMES, name=word, labels=slower.labels, has_sets=True))
    if verdict.meaning is not Meaning.MEASUREMENTS:
        return [family]
    states = _split(family, [slower])
    return [family] if any(len(members) < FEWEST_POSITIONS for members in states) else states


def _split(family: list[Member], states: list[_Number]) -> list[list[Member]]:
    """The values of `states` become a part of each new family's name."""
    first, *texts = family[0].family.split(NUMBER_MARK)
    renamed = []
    for member in family:
        marks = [NUMBER_MARK for _ in texts]
        for state in states:
            marks[state.index] = f"{member.numbers[state.index]:.15g}"
        name = first + "".join(mark + text for mark, text in zip(marks, texts, strict=True))
        renamed.append(replace(member, family=name))
    return families_of(renamed)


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
        return Grouping([[member for part in parts for member in _in_its_band(part, parts)]], strays)
    outside = [part for part in parts if part.members[0].side is Kind.OUTSIDE]
    if len(outside) == 1 and all(part.members[0].side for part in parts):  # it is the reference of each inside
        return Grouping([part.members + outside[0].members for part in parts if part not in outside], strays)
    return Grouping([part.members for part in parts], strays)


def _in_its_band(part: _FileSet, parts: list[_FileSet]) -> list[Member]:
    """Sweeps that measure the same thing at other frequencies are series of their own, whatever their names say."""
    own = part.covered[0]
    has_others = any(covered.what == own.what for other in parts if other is not part for covered in other.covered)
    if not has_others or own.low == own.high or part.is_table_of_positions:
        return part.members
    return [replace(member, written_frequency=member.written_frequency or own.high) for member in part.members]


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
