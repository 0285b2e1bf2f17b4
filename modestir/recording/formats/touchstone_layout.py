"""What a Touchstone file's text shows before its numbers are read: the option line, the ports, a noise block."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from modestir._errors import refusal
from modestir.recording.formats.units import dimension_of, known_unit

OPTION_LINE = re.compile(r"^[ \t]*#([^!\n]*)", re.MULTILINE)
TWO_PORT_COLUMNS = 9
NOISE_COLUMNS = 5
_PARAMETERS = ("s", "y", "z", "g", "h")
_FORMS = ("ri", "ma", "db")


@dataclass(frozen=True)
class OptionLine:
    """The defaults are the standard's."""

    unit: str = "GHz"
    parameter: str = "s"
    form: str = "ma"
    ohms: str = "50"


def option_line(path: Path, head: str) -> OptionLine:
    if (match := OPTION_LINE.search(head)) is None:
        fact = f"{path}: no option line such as '# Hz S RI R 50', so the units are unknown."
        raise refusal("bad_option_line", fact, "Add it.")
    try:
        return _options(match[1])
    except ValueError as error:
        line = head.count("\n", 0, match.start()) + 1
        raise refusal("bad_option_line", f"{path}, line {line}: {error}.", "Correct the line.") from None


def _options(text: str) -> OptionLine:
    stated = OptionLine()
    words = text.lower().split()
    if "s" in words and sum(word in _PARAMETERS for word in words) > 1 and not any(map(_is_unit, words)):
        words.remove("s")  # beside a parameter, it can only be seconds
        stated = replace(stated, unit="s")
    remaining = iter(words)
    for word in remaining:
        if word in _PARAMETERS:
            stated = replace(stated, parameter=word)
        elif _is_unit(word):
            stated = replace(stated, unit=known_unit(word))
        elif word in _FORMS:
            stated = replace(stated, form=word)
        elif word == "r":
            stated = replace(stated, ohms=next(remaining, stated.ohms).replace(",", "."))
        else:
            raise ValueError(f"'{word[:20]}' is no Touchstone option")
    return stated


def _is_unit(word: str) -> bool:
    return word not in _PARAMETERS and dimension_of(known_unit(word)) in ("frequency", "time")


def _statements(text: str) -> Iterator[str]:
    """The lines that are not empty once their comments are gone."""
    for line in re.finditer(r"(?m)^[^!\n]+", text):
        if statement := line[0].strip():
            yield statement


def looks_like_touchstone(head: str) -> bool:
    """Whether the text opens with a version, or with an option line and the numbers of a network."""
    first = next(_statements(head), "")
    if re.match(r"(?i)\[version\]\s*2", first):
        return True
    return first.startswith("#") and _is_surely_options(first[1:]) and ports_by_width(head) is not None


def _is_surely_options(text: str) -> bool:
    """A table's comment that only names its units, like "Hz dB" or "s dB", is a valid option line too."""
    try:
        _options(text)
    except ValueError:
        return False
    words = text.lower().split()
    if "r" in words:
        return True
    has_unit = any(map(_is_unit, words))
    has_form = any(word in _FORMS for word in words)
    if "S" in text.split():
        return has_unit or has_form
    return has_unit and has_form and any(word in _PARAMETERS for word in words)


def ports_by_width(text: str) -> int | None:
    """A frequency's first line has an odd count of numbers, and those that continue it have only pairs."""
    count = 0
    for statement in _statements(text):
        if statement.startswith("#"):
            continue
        words = statement.replace(",", " " if "." in statement else ".").split()
        if count and len(words) % 2:
            break
        try:
            count += len([float(word) for word in words])
        except ValueError:
            break
    ports = math.isqrt(count // 2)
    return ports if ports and count == 1 + 2 * ports**2 else None


def noise_rows(rows: list[list[str]], *, ends_cleanly: bool) -> int:
    """How many of a two-port's last rows are noise parameters, which start again within the frequencies above."""
    first = len(rows)
    while first and len(rows[first - 1]) == NOISE_COLUMNS:
        first -= 1
    count = len(rows) - first
    may_be_cut_row = count == 1 and not ends_cleanly
    if not first or not count or may_be_cut_row:
        return 0
    return count if float(rows[first][0]) <= max(float(row[0]) for row in rows[:first]) else 0
