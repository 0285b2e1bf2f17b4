"""What the names of files and folders say: position, frequency, and inside or outside."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from modestir._errors import refusal
from modestir._units import quantity
from modestir.recording.folders.members import AmbiguousFrequency, Member
from modestir.recording.guessing import words
from modestir.recording.guessing.evidence import Place, Varying, Verdict, verdict_on
from modestir.recording.options import PATTERN
from modestir.recording.recipe.value import by_option
from modestir.recording.store.series import Kind

DECIMAL = r"\d+(?:[.,p]\d+)?"
FREQUENCY = re.compile(rf"({DECIMAL})[ _]?([kmg]?hz)(?![a-z])", re.IGNORECASE)
_TO = r"(?:[-–~]| [-–] |[ _-]?to[ _-]?)"
_RANGE_START_WITH_UNIT = re.compile(rf"({DECIMAL})[ _]?([kmg]?hz){_TO}$")
_LEAD = re.compile(rf"(?P<number>{DECIMAL})(?:(?P<to>{_TO})|[_\s'’])$")
# What stands before a number that is no part of the frequency after it.
_BEFORE_A_COUNTER = re.compile(
    rf"(?<![a-z])({words.STIRRER})[ _-]?$"
    rf"|(?<![a-z])(?!({words.FREQUENCY})$)[a-z]+$"  # a word that the number is written onto, like S21 or load2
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
_SIDES = {Kind.OUTSIDE: words.OUTSIDE_IN_A_NAME, Kind.INSIDE: words.INSIDE_IN_A_NAME}
_CALLED_FREQUENCY = rf"(?<![a-z])({words.CARRIER})[ _=-]?$"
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
    """From the last of its folders and its file that has one. A bandwidth or a step is none."""
    for part in reversed(name.lower().split("/")):
        stated = [match for match in FREQUENCY.finditer(part) if not _is_a_width(part, match)]
        high = [match for match in stated if hertz(*match.groups()) >= _LOWEST_DECIMAL]
        called_so = [match for match in stated if re.search(_CALLED_FREQUENCY, part[: match.start()])]
        if stated:
            return _last_of(part, called_so[-1:] or high or stated)
    return None


def _is_a_width(name: str, match: re.Match[str]) -> bool:
    """A word that follows it may as well lead the next number."""
    word = rf"(?<![a-z])({words.WIDTH_IN_A_NAME})"
    after = re.match(rf"[ _-]?{word}(?![a-z]|[ _=-]?\d)", name[match.end() :])
    return bool(after or re.search(rf"{word}[ _=-]?$", name[: match.start()]))


def _last_of(name: str, stated: list[re.Match[str]]) -> NamedFrequency:
    digits, unit = stated[-1].groups()
    before = name[: stated[-1].start()]
    written = hertz(digits, unit)
    if (start := _RANGE_START_WITH_UNIT.search(before)) and hertz(start[1], start[2]) < written:
        return NamedFrequency(written)
    doubt = _doubt(before, digits, unit)
    for other in stated[:-1]:
        is_in_a_range = _last_of(name, [other]).certain is None or re.match(rf"{_TO}\d", name[other.end() :])
        if doubt is None and not is_in_a_range and hertz(*other.groups()) != written:
            doubt = AmbiguousFrequency(other[1], 0, hertz(*other.groups()))
    return NamedFrequency(written or None, None if doubt else written or None, doubt)


def _doubt(before: str, digits: str, unit: str) -> AmbiguousFrequency | None:
    """Whether a mark within the number, or before it, may part thousands or decimals."""
    if re.fullmatch(r"\d{1,3}[.,]\d{3}", digits) and hertz(digits, unit) < _LOWEST_DECIMAL:
        return AmbiguousFrequency(digits, 0, hertz(re.sub(r"\D", "", digits), unit))
    lead = _LEAD.search(before)
    if lead is None or _BEFORE_A_COUNTER.search(before[: lead.start()]) or re.match(r"0\d", lead["number"]):
        return None
    text = lead[0] + digits
    first = number_in(lead["number"])
    if lead["to"] and first < number_in(digits):
        return AmbiguousFrequency(text, first, rival=None)
    if re.fullmatch(r"\d{1,3}[\s'’]\d{3}", text):
        return AmbiguousFrequency(text, first, hertz(re.sub(r"\D", "", text), unit))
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


def quantities_in(name: str, units: str = rf"[kmg]?hz|{words.SETTING_UNITS}") -> list[str]:
    """Its numbers that have one of these units, as they are written."""
    found = re.finditer(rf"(?:(?<![a-z\d])[-+m])?\d+(?:[.,p_]\d+)?[ _]?(?:{units})(?![a-z])", name.lower())
    return [match[0] for match in found]


def side_of(name: str) -> Kind | None:
    found = [side for side in _SIDES if _side_word(name, side)]
    return found[0] if len(found) == 1 else None


def _side_word(name: str, side: Kind) -> re.Match[str] | None:
    return re.search(rf"(?<![a-z])({_SIDES[side]})(?![a-z])", name.lower())


def verdict_on_sides(outside: str, inside: str) -> Verdict:
    """On two names that each have the word of a side. What may be in or out is named right beside that word."""
    found = [_side_word(outside, Kind.OUTSIDE), _side_word(inside, Kind.INSIDE)]
    labels = [match[0] for match in found if match]
    beside = []
    for match in filter(None, found):
        before, after = match.string[: match.start()], match.string[match.end() :]
        beside.append(
            re.findall(r"([^\W\d_]+)[ _-]?$", before) or re.findall(r"^[ _-]?([^\W\d_]+)(?![ _-]?\d|\w)", after)
        )
    name = " ".join(word for word in beside[0] if word in beside[1])
    return verdict_on(Varying(place=Place.NAMES, name=name, labels=labels, has_sets=True))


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
    """In lower case, with one number for a date with its time, for 22p5deg, and for the letter of "position B"."""
    stem = _LETTERED_POSITION.sub(lambda match: f"{match[1]}{ord(match[2].lower()) - ord('a') + 1}", stem)
    stem = re.sub(rf"(?<=\d)p(?=\d+[ _]?({words.ANGLE_UNITS}))", ".", stem.lower())
    return _TIME_STAMP.sub(lambda match: re.sub(r"\D", "", match[0]), stem)


def _by_pattern(path: Path, name: str, pattern: str) -> Member | None:
    """What the pattern has no field for is read from the name as usual."""
    member = replace(_by_name(path, name), family=pattern)
    expression, unit = _translate(pattern, DECIMAL)
    match = re.fullmatch(expression, name, re.IGNORECASE)
    if match is None and member.doubt and member.doubt.rival:
        match = re.fullmatch(_translate(pattern, _SPLIT_DECIMAL).expression, name, re.IGNORECASE)
    if match is None:
        return None
    fields = match.groupdict()
    if "measurement" in fields:
        member = replace(member, family=pattern.replace("{measurement}", fields["measurement"]))
    if "position" in fields:
        member = replace(member, numbers=(number_in(fields["position"]),))
        if member.doubt and name.lower().startswith(member.doubt.text, match.start("position")):
            member = replace(member, frequency=member.written_frequency, doubt=None)
    if "frequency" in fields:
        frequency = hertz(fields["frequency"], unit or fields.get("unit") or "Hz")
        if frequency < _LOWEST_FREQUENCY:
            fact = f"{path}: the frequency in its name needs a unit."
            raise refusal("unknown_unit", fact, "Write {frequency:MHz} in " + PATTERN + ".")
        member = replace(member, frequency=frequency, written_frequency=frequency, doubt=None, origin=by_option())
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
        if key not in ("position", "frequency", "measurement") or key in seen:
            fact = PATTERN + f" knows {{position}}, {{frequency}} and {{measurement}}, once each, and *; not {{{key}}}."
            raise refusal("bad_pattern", fact)
        seen.add(key)
        if key == "measurement":
            expression += "(?P<measurement>[^/]+?)" + re.escape(field["suffix"] or "")
            continue
        digits = frequency_digits if key == "frequency" else DECIMAL
        expression += rf"(?P<{key}>-?{digits})" + re.escape(field["suffix"] or "")
        if key == "frequency":
            unit = (field["unit"] or field["suffix"] or "").strip(" _")
            if not unit:
                expression += r"[ _]?(?P<unit>[kmg]?hz)?"
    return _Pattern(expression + re.escape(pattern[end:]) + r"(?:\.\w+)?", unit)
