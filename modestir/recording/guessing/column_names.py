"""A column's name: the unit in it, its words, and whether it is the one that the user named."""

import re
from fnmatch import fnmatchcase
from functools import lru_cache
from pathlib import Path

from modestir._errors import refusal, suggest
from modestir._messages import option
from modestir.recording.formats.units import known_unit
from modestir.recording.guessing.sheet import Column
from modestir.recording.options import OR
from modestir.recording.recipe.table import names_text

_REMEMBERED = 4096  # headings; each is asked about many times
_NAME_THEN_UNIT = (
    r"(?i)(.*?)[\s_]*((?:log|lin|db) mag(?:nitude)?)",  # S21 Log Mag
    r"(.*?)(?:\s+in\s+|[\s_/,.-]+)([^\s_/,.-]+)",  # P in dBm, P_dBm
    r"(.*?[a-z\d])((?:[kMG]?Hz|dB\w*|°))",  # freqGHz
    r"()(\w\w+)",  # dBm
)


_DB_OF = re.compile(r"(?i)dB\s*(?:\(\s*1?\s*([^()]+)\)|re\.?\s*1?\s*([\w/]+))")  # dB(mW), dB re 1 µV


def _as_one_unit(match: re.Match[str]) -> str:
    """Or else the unit in the brackets would be taken for the column's, and decibels for linear values."""
    reference = (match[1] or match[2]).strip()
    is_level = known_unit(reference).endswith(("W", "V")) or reference.endswith("V/m")
    return f"dB{reference}" if is_level else match[0]


@lru_cache(_REMEMBERED)
def split_name(name: str) -> tuple[str, str]:
    """A column's name without its unit, and the unit: P (dBm), P [dBm], P_dBm, P/dBm, P in dBm, db:S21."""
    name = _DB_OF.sub(_as_one_unit, name)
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


@lru_cache(_REMEMBERED)
def words_of(name: str) -> str:
    """A heading without its unit, as lower-case words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[^\W\d])(?=\d)", " ", split_name(name)[0])
    return re.sub(r"[\W_]+", " ", spaced).strip().lower()


def named(path: Path, columns: list[Column], names: str) -> list[Column]:
    """The columns that --column names: by heading, with or without its unit, or by * and ?. OR parts several names."""
    whole = _headed(columns, names)
    found = whole or [column for name in names.split(OR) for column in _named_by_one(path, columns, name)]
    return list(dict.fromkeys(found))


def is_named_outright(column: Column, names: str) -> bool:
    """Whether one of the names is the column's own, with or without its unit, and no wildcard."""
    own = {column.name.lower(), column.title.lower(), split_name(column.name)[0].lower()}
    return any(name.strip().lower() in own for name in (names, *names.split(OR)))


def _headed(columns: list[Column], name: str) -> list[Column]:
    name = name.strip()
    exact = [column for column in columns if column.name == name]
    return exact or [column for column in columns if name.lower() in (column.name.lower(), column.title.lower())]


def _named_by_one(path: Path, columns: list[Column], name: str) -> list[Column]:
    wanted = name.strip().lower()
    found = _headed(columns, name) or [column for column in columns if split_name(column.name)[0].lower() == wanted]
    if len(found) > 1:
        fact = f"{path}: '{name}' may be any of {listed(found)}."
        raise refusal("which_column", fact, "Give the whole heading in " + option("column") + ".")
    found = found or [column for column in columns if fnmatchcase(column.name.lower(), wanted.replace("[", "[[]"))]
    if not found:
        fact = f"{path}: there is no column '{name}'."
        raise refusal("no_such_column", fact, suggest(name, [c.name for c in columns]))
    return found


def listed(columns: list[Column]) -> str:
    return names_text([column.name for column in columns])
