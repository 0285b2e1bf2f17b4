"""What the numbers of a series say against the way in which its files were read, whatever anything is called."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np

from modestir._arrays import Array, divide, finite_mean, to_db, to_dbm
from modestir._errors import refusal
from modestir._messages import Message, warning
from modestir.recording.folders.members import Member
from modestir.recording.folders.names import member_of
from modestir.recording.guessing import words
from modestir.recording.guessing.evidence import MOST_STATES
from modestir.recording.importing.differences import spread_beyond_chance
from modestir.recording.options import ReadOptions
from modestir.recording.questions import BY_A_RECIPE, Choice, giving, pooling, question
from modestir.recording.recipe.readings import Readings
from modestir.recording.recipe.summaries import is_rounded, sampled, summaries_among
from modestir.recording.recipe.table import names_text
from modestir.recording.recipe.value import ColumnRecipe, Role, Source
from modestir.recording.store.series import Series

_BANDS = 32  # into which a position's frequencies are averaged
_MOST_SETS = 60  # more are the positions of a second stirrer
_FEWEST_IN_EACH_OF_MANY = 6  # positions; more sets than there may be states are tried only if each has these
_SUMMARY_CHANCE = 1e-5  # a refusal has no way round it, so it must be sure
# Standard deviations in dB that sets are granted beyond chance. An antenna's locations differ in their coupling, and
# as much again at each frequency by their unstirred fields. Single sweeps differ by how the stirrer shades them.
_ANY_SETS_DB = 0.45
_LOCATIONS_DB = 0.7
_SINGLE_SWEEPS_DB = 1.0
_FEWEST_BESIDE_A_STEP = 6  # positions
_DEAD_DB = 25.0  # beyond such a step the receiver saw nothing, and the reduction leaves those positions out
_DIGITS = re.compile(r"\d+")


@dataclass(frozen=True)
class _Sets:
    """One way in which the positions fall into sets."""

    what: str
    labels: Sequence[str]  # of each position
    are_locations: bool = False  # by some word
    is_stated: bool = False  # as positions, by the user
    is_a_step: bool = False  # found in the numbers alone
    apart: Choice | None = None  # makes each a measurement


class Witness:
    """Keeps a little of each position of one series: its level at a few points, and its mean in a few bands."""

    def __init__(self) -> None:
        self._levels: list[Array] = []
        self._bands: list[Array] = []
        self._names: list[str] = []
        self._members: list[Member] = []
        self._headings: list[str] = []
        self._keys: dict[ColumnRecipe, list[str]] = {}

    def add(self, readings: Readings, member: Member, names: list[str]) -> None:
        """`names` are the labels of its positions."""
        count, channels = len(readings.data), readings.series.channels
        signal = readings.data[:, channels.index(Role.EX) if Role.EX in channels else 0].reshape(count, -1)
        power = signal.real**2 + signal.imag**2 if np.iscomplexobj(signal) else signal
        self._levels.append(power[:, sampled(power.shape[1])])
        if Role.FORWARD in channels:
            power = divide(power, readings.data[:, channels.index(Role.FORWARD)].reshape(count, -1))
        self._bands.append(_in_bands(power))
        self._names += names
        self._members += [member] * count
        self._headings += readings.headings
        for column, labels in readings.keys.items():
            self._keys.setdefault(column, []).extend(labels)

    def refuse_summaries(self) -> None:
        """Guessing leaves out those within one table. Among files, or under a recipe, only the user can."""
        levels = np.concatenate(self._levels)
        ways = {tuple(_numbered(sets.labels)[1]) for sets in self._sets() if len(sets.labels) == len(levels)}
        for numbers in map(np.array, sorted(ways | {(0,) * len(levels)})):
            for number in range(numbers.max() + 1) if numbers.max() < MOST_STATES else ():
                own = np.flatnonzero(numbers == number)
                if found := own[_summaries(levels[own])].tolist():
                    names = names_text([self._names[index] for index in found])
                    fault = f"{names} equals the mean, the maximum or the like of other positions, and is no reading."
                    advice = "Leave it out of the input, or have a recipe skip or ignore it. " + BY_A_RECIPE
                    raise refusal("summary_as_reading", f"{self._members[found[0]].path}: {fault}", advice)

    def on_sets(self, series: Series, place: str, options: ReadOptions) -> list[Message]:
        """Sets that differ beyond chance are a question, or a warning if the user has said that they are one."""
        if series.time is not None or Role.S11 in series.channels[:1]:  # a decay's level says nothing of its τ
            return []
        power = np.concatenate(self._bands)
        tried = []
        for sets in chain(self._sets(), self._at_a_step(power)):
            names, numbers = _numbered(sets.labels)
            if len(sets.labels) != len(power) or not _are_worth_trying(numbers) or numbers.tolist() in tried:
                continue
            tried.append(numbers.tolist())
            spread = spread_beyond_chance(
                power, numbers, _allowance_db(sets, power, len(names)), 1 / len(power) if sets.is_a_step else 1
            )
            if spread is None or (sets.is_a_step and spread > _DEAD_DB):
                continue
            fact = f"{sets.what} differ by {spread:.1f} dB in their mean power, beyond chance: {names_text(names)}."
            if sets.is_stated or options.pool or options.recipe or options.pattern:
                advice = "If the chamber or the bench was changed between them, reduce each by itself."
                return [warning("sets_differ", f"Pooled as stirrer positions, although {fact}", advice)]
            choices = [*filter(None, [sets.apart]), pooling("they are nevertheless")]
            raise question("sets_differ", f"{place}: {fact}", *choices, advice="" if sets.apart else BY_A_RECIPE)
        return []

    def _sets(self) -> Iterator[_Sets]:
        for column, labels in self._keys.items():
            apart = giving("they are separate measurements", measurement=column.called) if column.heading else None
            is_stated = column.origin.source is Source.STATED and bool(column.heading)
            are_locations = _says_location(column.called) or not column.heading
            yield _Sets("the sets of rows", labels, are_locations, is_stated, apart=apart)
        for labels, _ in _parts_of(self._headings):
            yield _Sets("the sets of columns", labels, _says_location(labels[0]))
        for labels, number in _parts_of([member.name for member in self._members]):
            yield _Sets("the sets of files", labels, _says_location(labels[0]), apart=self._by_pattern(labels, number))

    def _at_a_step(self, power: Array) -> Iterator[_Sets]:
        """The positions before and after the likeliest step in their level, which no name need show."""
        count = len(power)
        if count < 2 * _FEWEST_BESIDE_A_STEP:
            return
        levels = to_db(finite_mean(divide(power, finite_mean(power)).T))
        levels = np.where(np.isfinite(levels), levels, 0)
        before = np.arange(_FEWEST_BESIDE_A_STEP, count - _FEWEST_BESIDE_A_STEP + 1)
        surplus = np.cumsum(levels - levels.mean())[before - 1]
        step = int(before[np.argmax(surplus**2 / (before * (count - before)))])
        if abs(np.median(levels[:step]) - np.median(levels[step:])) < _SINGLE_SWEEPS_DB:
            return  # a few odd positions make it, and those are the reduction's to flag
        labels = [f"up to {self._names[step - 1]}"] * step + [f"from {self._names[step]} on"] * (count - step)
        yield _Sets("the positions", labels, is_a_step=True)

    def _by_pattern(self, labels: list[str], number: int | None) -> Choice | None:
        """The pattern whose {measurement} is this number of the names, if it parts the files in the same way."""
        members = dict(zip(self._members, labels, strict=True))
        first = next(iter(members)).name
        if number is None or re.search(r"[{}]", first):
            return None
        columns = zip(*(_DIGITS.findall(member.name) for member in members), strict=False)
        fields = [digits[0] if len(set(digits)) == 1 else "*" for digits in columns]
        fields[number] = "{measurement}"
        pattern = "".join(text + field for text, field in zip(_DIGITS.split(first), [*fields, ""], strict=False))
        pairs = set()
        for member, label in members.items():
            if (matched := member_of(member.path, member.name, pattern)) is None:
                return None
            pairs.add((label, matched.family))
        is_one_to_one = len(pairs) == len(set(labels)) == len({family for _, family in pairs})
        return Choice("they are separate measurements", {"pattern": pattern}) if is_one_to_one else None


def _summaries(levels: Array) -> list[int]:
    """They are looked for in the unit that the numbers were written in, as far as their rounding shows that."""
    has_dbm = bool(np.all(levels[np.isfinite(levels)] > 0))
    if has_dbm and (is_rounded(to_dbm(levels)) or not is_rounded(levels)):
        return summaries_among(to_dbm(levels), in_db=True, chance=_SUMMARY_CHANCE)
    return summaries_among(levels, in_db=False, chance=_SUMMARY_CHANCE)


def _in_bands(power: Array) -> Array:
    if power.shape[1] <= _BANDS:
        return power
    starts = np.arange(_BANDS) * power.shape[1] // _BANDS
    present = np.isfinite(power)
    return divide(
        np.add.reduceat(np.where(present, power, 0), starts, axis=1), np.add.reduceat(present, starts, 1, int)
    )


def _parts_of(names: list[str]) -> Iterator[tuple[list[str], int | None]]:
    """Labels by the names' words, by each of their numbers with its index, by their folders, and by the whole names.

    The label of a number is the first name that has it, up to there.
    """
    if len(set(names)) < 2:
        return
    yield [_DIGITS.sub("*", name) for name in names], None
    found = {name: list(_DIGITS.finditer(name)) for name in set(names)}
    for number in range(min(map(len, found.values()))):
        digits = {name: each[number][0] for name, each in found.items()}
        first = {digits[name]: name[: found[name][number].end()] for name in reversed(names)}
        yield [first[digits[name]] for name in names], number
    yield [name.rpartition("/")[0] for name in names], None
    yield names, None


def _says_location(text: str) -> bool:
    said = re.findall(r"[a-z]+", text.lower())
    return any(re.match(words.PLACE_IN_A_NAME, word) or words.has(word, words.PLACE) for word in said[-2:])


def _numbered(labels: Sequence[str]) -> tuple[list[str], Array]:
    numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
    return list(numbers), np.array([numbers[label] for label in labels], int)


def _are_worth_trying(numbers: Array) -> bool:
    sizes = np.bincount(numbers)
    return 1 < sizes.size <= (_MOST_SETS if min(sizes, default=0) >= _FEWEST_IN_EACH_OF_MANY else MOST_STATES)


def _allowance_db(sets: _Sets, power: Array, count: int) -> float:
    if count == len(power) or sets.is_a_step:
        return _SINGLE_SWEEPS_DB
    return (_LOCATIONS_DB if sets.are_locations else _ANY_SETS_DB) * float(np.sqrt(1 + 1 / power.shape[1]))
