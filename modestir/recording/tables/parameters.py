"""Headings of S-parameters in any program's convention: which ports, and which part of the complex number."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from modestir._messages import Message, info
from modestir.recording.tables.sheet import Column

Ports = tuple[int, int]
COMPLEX = "complex"
DERIVED = "derived"  # such as a VSWR or a group delay
_NAME = re.compile(r"(?i)(?<![a-z])St?[ _]?(?:[(\[{]?(\d+)[,_](\d+)[)\]}]?|[(\[{]?(\d)(\d)[)\]}]?)(?!\d)")
# The first whose words a heading has is its unit. None stands for a part whose unit only the values tell.
_PARTS = (
    (r"v?swr|delay|gd|impedance|z|resistance|reactance", DERIVED),
    (r"re|real", "real"),
    (r"im|imag|imaginary", "imag"),
    (r"db\w*|log|logmag", "dB"),
    (r"rad|radians?", "rad"),
    (r"deg|degrees?|°", "deg"),
    (r"lin|linear|linmag", "mag"),
    (r"phase|pha?|c?ang|angle|arg", "phase"),
    (r"mag|magnitude|abs|amp|ampl|amplitude", "magnitude"),
)
_HIGHEST_MAGNITUDE = 2.0  # of a passive network, with room for a poor calibration
_MOST_RADIANS = 2 * np.pi + 0.01  # rounded up
_FEWEST_RADIANS = 3.0  # a chamber's phase takes all values, so in radians it reaches π


def ports_in(name: str) -> Ports | None:
    """The two numbers of S21, S2,1, S(2,1) or S[2,1]."""
    match = _NAME.search(name)
    return (int(match[1] or match[3]), int(match[2] or match[4])) if match else None


def _said_part(name: str) -> str:
    name = name.replace("|", " abs ")
    words = re.findall(r"[^\W\d_]+|°", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _NAME.sub(" ", name)).lower())
    return next((part for pattern, part in _PARTS if any(re.fullmatch(pattern, word) for word in words)), "")


def part_of(column: Column) -> str:
    """The column's unit as a part of a parameter, or DERIVED or COMPLEX."""
    if np.iscomplexobj(column.values):
        return COMPLEX
    return DERIVED if _said_part(column.name) == DERIVED else column.unit


def with_parameter_units(columns: list[Column], account: list[Message]) -> list[Column]:
    """A heading may say "magnitude" and "phase" and no more. All such columns together then show their unit."""
    columns = [columns[0], *(_named_after(before, column) for before, column in pairwise(columns))]
    parts = {column: _said_part(column.name) for column in columns if not column.is_text and ports_in(column.name)}
    parts = {column: part for column, part in parts.items() if part and not np.iscomplexobj(column.values)}
    shown = {
        "magnitude": _unit_of_magnitudes([column for column, part in parts.items() if part == "magnitude"], account),
        "phase": _unit_of_phases([column for column, part in parts.items() if part == "phase"], account),
        DERIVED: "",
    }
    return [replace(c, unit=shown.get(parts[c], parts[c])) if c in parts else c for c in columns]


def _named_after(before: Column, column: Column) -> Column:
    """A column headed just "Phase" belongs to the parameter before it."""
    parameter = _NAME.search(before.name)
    if parameter and re.fullmatch(r"(?i)phase\W*(deg\w*|rad)?\W*(#\d+)?", column.name):
        return replace(column, name=f"{parameter[0]} {column.name}")
    return column


def _unit_of_magnitudes(columns: list[Column], account: list[Message]) -> str:
    if any((column.values < 0).any() for column in columns):
        account.append(info("unit_inferred", "The magnitudes are negative, so they are in dB."))
        return "dB"
    if any((column.values > _HIGHEST_MAGNITUDE).any() for column in columns):
        return "mag" if all(column.unit == "mag" for column in columns) else ""
    return "mag"


def _unit_of_phases(columns: list[Column], account: list[Message]) -> str:
    largest = max((np.nanmax(np.abs(column.values), initial=0) for column in columns), default=0)
    if largest > _MOST_RADIANS or not largest:
        return "deg"
    if largest > _FEWEST_RADIANS:
        account.append(info("unit_inferred", "The phases stay within 2π, so they are in radians."))
        return "rad"
    return ""
