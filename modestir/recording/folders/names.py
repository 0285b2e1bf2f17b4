"""What the names of files and folders say: position, frequency, and inside or outside."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from modestir._errors import refusal
from modestir._units import quantity
from modestir.recording.folders.members import AmbiguousFrequency, Member
from modestir.recording.options import PATTERN
from modestir.recording.store.series import Kind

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
# What stands in a family's name for the parts that differ between its files.
NUMBER_MARK = "#"
FREQUENCY_MARK = "@"
_SIGNED = r"(?:(?<![a-z\d-])-(?!0\d))?\d+(?:[.,]\d+)?"  # the hyphens of pos-3 and of _-03 are no signs
_SPLIT_DECIMAL = r"\d+[_-]\d+"  # 2_45, where a point was avoided
_TIME_STAMP = re.compile(r"(?<!\d)20\d\d([-_.]?)\d\d\1\d\d[ _t-]*\d\d[-_.:h]?\d\d(?:[-_.:m]?\d\d)?(?!\d)")
_LETTERED_POSITION = re.compile(
    r"(?<![A-Za-z])((?:[Pp]os(?:ition)?)(?=[A-Z])|(?i:pos(?:ition)?)[ _-])([A-Za-z])(?![A-Za-z\d])"
)
_SIDES = {Kind.OUTSIDE: r"outside|outer|reference|ref|out", Kind.INSIDE: r"inside|inner|enclosure|encl|in"}
_FIELD = re.compile(r"\{(?P<key>\w*)(?::(?P<unit>\w+))?\}(?P<suffix>[ _]?[kmg]?hz)?|\*", re.IGNORECASE)
_LOWEST_FREQUENCY = 1e6  # Hz; a lower one in a name is taken to have lost its unit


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


class _Pattern(NamedTuple):
    """--pattern as a regular expression, and the unit that it gives the frequency, if any."""

    expression: str
    unit: str


def member_of(path: Path, name: str, pattern: str | None) -> Member | None:
    """`name` is the path below the folder that was given. None if it does not match `pattern`."""
    if pattern is None:
        return _by_name(path, name)
    return _by_pattern(path, name, pattern.replace("\\", "/"))


def side_of(name: str) -> Kind | None:
    found = [side for side, words in _SIDES.items() if re.search(rf"(?<![a-z])({words})(?![a-z])", name.lower())]
    return found[0] if len(found) == 1 else None


def _by_name(path: Path, name: str) -> Member:
    stem = name[: len(name) - len(path.suffix)]
    named = frequency_in(stem) or frequency_in(path.absolute().parent.name) or NamedFrequency()
    rest = _with_plain_counters(FREQUENCY.sub(FREQUENCY_MARK, stem))
    return Member(
        path,
        name,
        family=re.sub(_SIGNED, NUMBER_MARK, rest) + path.suffix.lower(),
        numbers=tuple(map(number_in, re.findall(_SIGNED, rest))),
        frequency=named.certain,
        side=side_of(stem),
        written_frequency=named.written,
        doubt=named.doubt,
    )


def _with_plain_counters(stem: str) -> str:
    """In lower case, with one number for a date with its time, and for the letter of "position B"."""
    stem = _LETTERED_POSITION.sub(lambda match: f"{match[1]}{ord(match[2].lower()) - ord('a') + 1}", stem)
    return _TIME_STAMP.sub(lambda match: re.sub(r"\D", "", match[0]), stem.lower())


def _by_pattern(path: Path, name: str, pattern: str) -> Member | None:
    """What the pattern has no field for is read from the name as usual."""
    member = replace(_by_name(path, name), family=pattern)
    expression, unit = _translate(pattern, DECIMAL)
    match = re.fullmatch(expression, name, re.IGNORECASE)
    if match is None and member.doubt and member.doubt.decimal:
        match = re.fullmatch(_translate(pattern, _SPLIT_DECIMAL).expression, name, re.IGNORECASE)
    if match is None:
        return None
    fields = match.groupdict()
    if "position" in fields:
        member = replace(member, numbers=(number_in(fields["position"]),))
        if member.doubt and name.lower().startswith(member.doubt.text, match.start("position")):
            member = replace(member, frequency=member.written_frequency, doubt=None)
    if "frequency" in fields:
        frequency = hertz(fields["frequency"], unit or fields.get("unit") or "Hz")
        if frequency < _LOWEST_FREQUENCY:
            fact = f"{path}: the frequency in its name needs a unit."
            raise refusal("unknown_unit", fact, "Write {frequency:MHz} in " + PATTERN + ".")
        member = replace(member, frequency=frequency, written_frequency=frequency, doubt=None)
    return member


def _translate(pattern: str, frequency_digits: str) -> _Pattern:
    """The expression matches in any folder, and with or without an extension."""
    expression = "(?:.*/)?"
    unit = ""
    end = 0
    seen = set()
    for field in _FIELD.finditer(pattern):
        expression += re.escape(pattern[end : field.start()])
        end = field.end()
        key = field["key"]
        if key is None:
            expression += ".*?"
            continue
        if key not in ("position", "frequency") or key in seen:
            fact = PATTERN + f" knows {{position}} and {{frequency}}, once each, and *; not {{{key}}}."
            raise refusal("bad_pattern", fact)
        seen.add(key)
        digits = frequency_digits if key == "frequency" else DECIMAL
        expression += rf"(?P<{key}>-?{digits})" + re.escape(field["suffix"] or "")
        if key == "frequency":
            unit = (field["unit"] or field["suffix"] or "").strip(" _")
            if not unit:
                expression += r"[ _]?(?P<unit>[kmg]?hz)?"
    return _Pattern(expression + re.escape(pattern[end:]) + r"(?:\.\w+)?", unit)
