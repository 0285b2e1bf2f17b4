"""The frequency in the name of a file or a folder."""

import re
from typing import NamedTuple

from modestir._units import quantity
from modestir.recording.folders.members import AmbiguousFrequency

DECIMAL = r"\d+(?:[.,p]\d+)?"
FREQUENCY = re.compile(rf"({DECIMAL})[ _]?([kmg]?hz)(?![a-z])", re.IGNORECASE)
_TO = r"(?:[-–~]| [-–] |[ _-]?to[ _-]?)"
_RANGE_START_WITH_UNIT = re.compile(rf"({DECIMAL})[ _]?([kmg]?hz){_TO}$")
_LEAD = re.compile(rf"(?P<number>{DECIMAL})(?:(?P<to>{_TO})|_)$")
# What stands before a number that is no part of the frequency after it.
_BEFORE_A_COUNTER = re.compile(
    r"(?<![a-z])(pos|position|step|angle|stirrer|tuner|paddle)[ _-]?$"
    r"|(?<![a-z])(?!f$|freq$|frequency$)[a-z]+$"  # a word that the number is written onto, like S21 or load2
    r"|\d+-\d+-$|\d{4}_\d\d_$"  # the start of a date
)
# Hz. Two numbers are not read as one decimal if no chamber works there: run_1_900MHz is not at 1.9 MHz.
_LOWEST_DECIMAL = 3e7
_HIGHEST_DECIMAL = 1e12


class NamedFrequency(NamedTuple):
    """`written` is the last number with a unit of frequency. `certain` is None for a range, and where in doubt."""

    written: float | None = None
    certain: float | None = None
    doubt: AmbiguousFrequency | None = None


def number_in(text: str) -> float:
    return float(re.sub(r"(?<=\d)[,pP_-]", ".", text))


def hertz(digits: str, unit: str) -> float:
    return quantity(f"{number_in(digits)} {unit}", "frequency")


def frequency_in(name: str) -> NamedFrequency | None:
    """None if the name has no unit of frequency."""
    name = name.lower()
    stated = list(FREQUENCY.finditer(name))
    if not stated:
        return None
    digits, unit = stated[-1].groups()
    before = name[: stated[-1].start()]
    written = hertz(digits, unit)
    if (start := _RANGE_START_WITH_UNIT.search(before)) and hertz(start[1], start[2]) < written:
        return NamedFrequency(written)
    if doubt := _doubt(before, digits, unit):
        return NamedFrequency(written or None, None, doubt)
    return NamedFrequency(written or None, written or None)


def _doubt(before: str, digits: str, unit: str) -> AmbiguousFrequency | None:
    lead = _LEAD.search(before)
    if lead is None or _BEFORE_A_COUNTER.search(before[: lead.start()]) or re.match(r"0\d", lead["number"]):
        return None
    text = lead[0] + digits
    first = number_in(lead["number"])
    if lead["to"] and first < number_in(digits):
        return AmbiguousFrequency(text, first, decimal=None)
    if not re.fullmatch(r"\d+[_-]\d+", text):
        return None
    decimal = hertz(text, unit)
    return AmbiguousFrequency(text, first, decimal) if _LOWEST_DECIMAL <= decimal <= _HIGHEST_DECIMAL else None
