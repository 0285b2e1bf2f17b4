"""What the names of files and folders say: position, frequency, and inside or outside."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from modestir._errors import ModestirError
from modestir._units import quantity
from modestir.recording.store.kinds import Kind

# What stands in a family's name for the parts that differ between its files.
NUMBER_MARK = "#"
FREQUENCY_MARK = "@"

_DECIMAL = r"\d+(?:[.,p]\d+)?"
_SIGNED = r"(?:(?<![a-z\d-])-(?!0\d))?\d+(?:[.,]\d+)?"  # the hyphens of pos-3 and of _-03 are no signs
_FREQUENCY = re.compile(rf"({_DECIMAL})[ _]?([kmg]?hz)(?![a-z])", re.IGNORECASE)
_SIDES = {Kind.OUTSIDE: r"outside|outer|reference|ref|out", Kind.INSIDE: r"inside|inner|enclosure|encl|in"}
_FIELD = re.compile(r"\{(?P<key>\w*)(?::(?P<unit>\w+))?\}(?P<suffix>[ _]?[kmg]?hz)?|\*", re.IGNORECASE)
_LOWEST_FREQUENCY = 1e6  # Hz; a lower one in a name is taken to have lost its unit


@dataclass(frozen=True)
class Member:
    """A file with what its name says. Files of one `family` differ only in their `numbers` and frequency."""

    path: Path
    name: str
    family: str
    numbers: tuple[float, ...] = ()
    frequency: float | None = None
    side: Kind | None = None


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


def _number(text: str) -> float:
    return float(re.sub("[,pP]", ".", text))


def _hertz(digits: str, unit: str) -> float:
    return quantity(f"{_number(digits)} {unit}", "frequency")


def _by_name(path: Path, name: str) -> Member:
    stem = name[: len(name) - len(path.suffix)].lower()
    stated = _FREQUENCY.findall(stem) or _FREQUENCY.findall(path.absolute().parent.name)
    frequency = _hertz(*stated[-1]) if stated else None
    rest = _FREQUENCY.sub(FREQUENCY_MARK, stem)
    family = re.sub(_SIGNED, NUMBER_MARK, rest) + path.suffix.lower()
    numbers = tuple(map(_number, re.findall(_SIGNED, rest)))
    return Member(path, name, family, numbers, frequency or None, side_of(stem))


def _by_pattern(path: Path, name: str, pattern: str) -> Member | None:
    """What the pattern has no field for is read from the name as usual."""
    expression, unit = _translate(pattern)
    if (match := re.fullmatch(expression, name, re.IGNORECASE)) is None:
        return None
    fields = match.groupdict()
    plain = _by_name(path, name)
    frequency = plain.frequency
    if "frequency" in fields:
        frequency = _hertz(fields["frequency"], unit or fields.get("unit") or "Hz")
        if frequency < _LOWEST_FREQUENCY:
            raise ModestirError(
                f"{path}: the frequency in its name needs a unit. Write {{frequency:MHz}} in --pattern."
            )
    numbers = (_number(fields["position"]),) if "position" in fields else plain.numbers
    return Member(path, name, pattern, numbers, frequency, plain.side)


def _translate(pattern: str) -> _Pattern:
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
            raise ModestirError(f"--pattern knows {{position}} and {{frequency}}, once each, and *; not {{{key}}}.")
        seen.add(key)
        expression += rf"(?P<{key}>-?{_DECIMAL})" + re.escape(field["suffix"] or "")
        if key == "frequency":
            unit = (field["unit"] or field["suffix"] or "").strip(" _")
            if not unit:
                expression += r"[ _]?(?P<unit>[kmg]?hz)?"
    return _Pattern(expression + re.escape(pattern[end:]) + r"(?:\.\w+)?", unit)
