"""A column's name: the unit in it, its words, and whether it is the one that the user named."""

import re
from fnmatch import fnmatchcase
from pathlib import Path

from modestir._errors import ModestirError, suggest
from modestir.recording.formats.units import known_unit
from modestir.recording.tables.sheet import Column

_LISTED = 8  # columns in one message
_NAME_THEN_UNIT = (
    r"(.*?)(?:\s+in\s+|[\s_/,.-]+)([^\s_/,.-]+)",  # P in dBm, P_dBm
    r"(.*?[a-z\d])((?:[kMG]?Hz|dB\w*|°))",  # freqGHz
    r"()(\w\w+)",  # dBm
)


def split_name(name: str) -> tuple[str, str]:
    """A column's name without its unit, and the unit: P (dBm), P [dBm], P_dBm, P/dBm, P in dBm, db:S21."""
    for bracket in re.finditer(r"[(\[]\s*(?:in )?([^()\[\]]+)[)\]]", name):
        if unit := known_unit(bracket[1]):
            return (name[: bracket.start()] + name[bracket.end() :]).strip(), unit
    if (match := re.fullmatch(r"(\w+):(.+)", name)) and (unit := known_unit(match[1])):
        return match[2], unit
    name = re.sub(r"\s*[(\[][-1]?[)\]]", "", name)
    if re.search(r"(?i)[\s_](db)?[uµ]?v[_/]m$|dbm[_/]hz$", name):  # a field or a density: no unit of ours
        return name, ""
    for pattern in _NAME_THEN_UNIT:
        if (match := re.fullmatch(pattern, name)) and (unit := known_unit(match[2])):
            return match[1], unit
    return name, ""


def words_of(name: str) -> str:
    """A heading without its unit, as lower-case words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", split_name(name)[0])
    return re.sub(r"[\W_]+", " ", spaced).strip().lower()


def named(path: Path, columns: list[Column], pattern: str) -> list[Column]:
    """The columns that --column names: by heading, with or without its unit, or by a wildcard."""
    wanted = pattern.strip().lower()
    exact = [c for c in columns if wanted in (c.name.lower(), c.title.lower(), split_name(c.name)[0].lower())]
    found = exact or [c for c in columns if fnmatchcase(c.name.lower(), wanted)]
    if not found:
        raise ModestirError(f"{path}: there is no column '{pattern}'. {suggest(pattern, [c.name for c in columns])}")
    return found


def listed(columns: list[Column]) -> str:
    """The first few names, for a message."""
    return ", ".join(column.name for column in columns[:_LISTED])
