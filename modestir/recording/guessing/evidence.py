"""What a thing that varies is, be it a column, some headings, the titles of tables or sheets, or a part of a name.

Each piece of evidence speaks for one meaning, with a weight. The heaviest decides. Where two of that weight disagree,
nothing is decided.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, IntEnum, auto
from typing import NamedTuple

from modestir.recording.guessing import words
from modestir.recording.guessing.column_names import words_of
from modestir.recording.guessing.words import has
from modestir.recording.recipe.value import Origin, guessed, written

MOST_UNNAMED_TRACES = 4  # more like traces than this are positions; fewer may be different quantities
MOST_STATES = 12  # a count as long as this is one of positions, unless a word says otherwise
_UNOPPOSED = guessed("nothing that speaks against it")


class Place(Enum):
    COLUMN = auto()
    HEADINGS = auto()  # of several columns
    TITLES = auto()  # of tables or worksheets
    NAMES = auto()  # of files or folders, whose words are short and run together


class Meaning(Enum):
    POSITIONS = auto()  # of the stirrer, or further ones such as an antenna's
    MEASUREMENTS = auto()
    SIDES = auto()  # of a shielding measurement


_STATES = dict.fromkeys(Place, words.STATE_HEADING) | {Place.NAMES: f"{words.STATE_IN_A_NAME}|{words.LEVEL_IN_A_NAME}"}
_ANY_STATE = f"{words.STATE}|{words.OUTSIDE}|{words.INSIDE}"


class _Weight(IntEnum):
    HINT = 1
    WORD = 2
    LABEL = 3  # the values themselves say it
    UNIT = 4


class _Evidence(NamedTuple):
    meaning: Meaning
    weight: _Weight
    origin: Origin


@dataclass(frozen=True, kw_only=True)
class Varying:
    """`labels` are its values, and `name` is the words that they share or that head them, in lower case."""

    place: Place
    name: str
    labels: Sequence[str]
    has_sets: bool  # whether each value has several positions of its own, and not one reading at each frequency
    unit: str = ""


@dataclass(frozen=True)
class Verdict:
    """`meaning` is None if nothing speaks for any, or if the evidence is `divided`."""

    meaning: Meaning | None = None
    origin: Origin = _UNOPPOSED
    divided: bool = False


def verdict_on(varying: Varying) -> Verdict:
    evidence = [*_of_unit(varying), *_of_name(varying), *_of_labels(varying), *_of_count(varying)]
    if not evidence:
        return Verdict()
    heaviest = max(evidence, key=lambda piece: piece.weight)
    if any(piece.weight == heaviest.weight and piece.meaning is not heaviest.meaning for piece in evidence):
        return Verdict(divided=True)
    return Verdict(heaviest.meaning, heaviest.origin)


def _of_unit(varying: Varying) -> Iterator[_Evidence]:
    origin = written(f"the unit {varying.unit}")
    if re.fullmatch(words.ANGLE_UNITS, varying.unit):
        yield _Evidence(Meaning.POSITIONS, _Weight.UNIT, origin)
    elif re.fullmatch(words.SETTING_UNITS, varying.unit):
        yield _Evidence(Meaning.MEASUREMENTS, _Weight.UNIT, origin)
    elif re.fullmatch(words.LENGTH_UNITS, varying.unit):  # unless it is a stirrer's or an antenna's travel
        yield _Evidence(Meaning.MEASUREMENTS, _Weight.HINT, origin)


def _of_name(varying: Varying) -> Iterator[_Evidence]:
    name = varying.name
    origin = written(f"the words '{name}'")
    if _are_sides(varying):  # then the name may be of something that was in the chamber, and out of it
        if has(name, words.LOADS):
            yield _Evidence(Meaning.MEASUREMENTS, _Weight.WORD, origin)
        elif not all(re.fullmatch(words.NO_THING, word) for word in name.split()):
            yield _Evidence(Meaning.MEASUREMENTS, _Weight.HINT, origin)
    elif _names_places(varying):
        yield _Evidence(Meaning.POSITIONS, _Weight.WORD, origin)
        if varying.has_sets and has(name, words.LOADS):  # as "sample" or "absorber position" does
            yield _Evidence(Meaning.MEASUREMENTS, _Weight.WORD, origin)
    elif has(name, _STATES[varying.place]):
        yield _Evidence(Meaning.MEASUREMENTS, _Weight.WORD, origin)
    elif varying.place is Place.NAMES and varying.has_sets and name:  # as in day1_pos07
        yield _Evidence(Meaning.MEASUREMENTS, _Weight.HINT, guessed(f"the word '{name}', which names no place"))
    elif varying.place is Place.COLUMN and has(name, words.COUNTER):
        yield _Evidence(Meaning.POSITIONS, _Weight.HINT, guessed(f"the words '{name}'"))


def _names_places(varying: Varying) -> bool:
    """A few columns or tables that are called antennas or runs may well be meant to be compared."""
    name = varying.name
    if varying.place is Place.NAMES:
        return re.match(words.PLACE_IN_A_NAME, name) is not None
    if has(name, words.STIRRER) or (varying.place is Place.HEADINGS and re.fullmatch(words.SIGNAL, name)):
        return True
    are_many = not varying.has_sets and len(varying.labels) > MOST_UNNAMED_TRACES
    return has(name, words.LOCATION) and (varying.place is Place.COLUMN or are_many)


def _of_labels(varying: Varying) -> Iterator[_Evidence]:
    labels = varying.labels
    origin = written(f"labels like '{labels[0]}'")
    if _are_sides(varying):
        are_bare = all(re.fullmatch(words.BARE_SIDES, words_of(label)) for label in labels)
        yield _Evidence(Meaning.SIDES, _Weight.HINT if are_bare else _Weight.WORD, origin)
    elif 2 * sum(has(words_of(label), _ANY_STATE) for label in labels) >= len(labels):
        yield _Evidence(Meaning.MEASUREMENTS, _Weight.LABEL, origin)


def _are_sides(varying: Varying) -> bool:
    sides = (words.OUTSIDE, words.INSIDE)
    if varying.place is Place.NAMES:
        sides = (words.OUTSIDE_IN_A_NAME, words.INSIDE_IN_A_NAME)
    if len(varying.labels) != len(sides):
        return False
    return all(any(has(words_of(label), side) for label in varying.labels) for side in sides)


def _of_count(varying: Varying) -> Iterator[_Evidence]:
    fewest = MOST_STATES if varying.name and varying.place is not Place.COLUMN else MOST_UNNAMED_TRACES + 1
    if not varying.has_sets and len(varying.labels) >= fewest:
        yield _Evidence(Meaning.POSITIONS, _Weight.HINT, guessed(f"there being {len(varying.labels)} like ones"))


def numbered(texts: Sequence[str]) -> tuple[str, list[str]] | None:
    """The words that some texts share and their numbers, if they differ in just one number at their start or end."""
    for pattern in (r"(?P<name>.*?) ?(?P<number>\d+)", r"(?P<number>\d+) ?(?P<name>.*)"):
        matches = [match for text in texts if (match := re.fullmatch(pattern, text))]
        numbers = [match["number"] for match in matches]
        if len(set(numbers)) == len(texts) and len({match["name"] for match in matches}) == 1:
            return matches[0]["name"], numbers
    return None
