"""Headings of S-parameters in any program's convention: which ports, and which part of the complex number."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from modestir._messages import info
from modestir.recording.guessing.sheet import Column
from modestir.recording.guessing.words import DERIVED, PARTS
from modestir.recording.recipe.quantities import COMPLEX
from modestir.recording.recipe.value import Origin, guessed, written

Ports = tuple[int, int]
_NAME = re.compile(r"(?i)(?<![a-z])St?[ _]?(?:[(\[{]?(\d+)[,_](\d+)[)\]}]?|[(\[{]?(\d)(\d)[)\]}]?)(?!\d)")
_HIGHEST_MAGNITUDE = 2.0  # of a passive network, with room for a poor calibration
_MOST_RADIANS = 2 * np.pi + 0.01  # rounded up
_HALF_TURN = np.pi + 0.01  # rounded up; no step of an unwrapped phase is larger
_STEP_AT_A_NULL = 2.0  # radians, at the least
_FEWEST_RADIANS = 3.0  # a chamber's phase takes all values, so in radians it reaches π
_HEADED = written("its heading")
_BY_VALUES = guessed("the values")
_UNKNOWN = "", _HEADED


def ports_in(name: str) -> Ports | None:
    """The two numbers of S21, S2,1, S(2,1) or S[2,1]."""
    match = _NAME.search(name)
    return (int(match[1] or match[3]), int(match[2] or match[4])) if match else None


def _said_part(name: str) -> str:
    name = name.replace("|", " abs ")
    words = re.findall(r"[^\W\d_]+|°", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", _NAME.sub(" ", name)).lower())
    return next((part for pattern, part in PARTS if any(re.fullmatch(pattern, word) for word in words)), "")


def part_of(column: Column) -> str:
    """The column's unit as a part of a parameter, or DERIVED or COMPLEX."""
    if np.iscomplexobj(column.values):
        return COMPLEX
    return DERIVED if _said_part(column.name) == DERIVED else column.unit


def with_parameter_units(columns: list[Column]) -> list[Column]:
    """A heading may say "magnitude" and "phase" and no more. All such columns together then show their unit."""
    columns = [columns[0], *(_named_after(before, column) for before, column in pairwise(columns))]
    parts = {column: _said_part(column.name) for column in columns if not column.is_text and ports_in(column.name)}
    parts |= _lettered_pairs([column for column, part in parts.items() if not part])
    parts = {column: part for column, part in parts.items() if part and not np.iscomplexobj(column.values)}
    phases = [column for column, part in parts.items() if part == "phase"]
    wrapped = [column for column in phases if "unwrap" not in column.name.lower()]
    shown = {
        "magnitude": _unit_of_magnitudes([column for column, part in parts.items() if part == "magnitude"]),
        "phase": _unit_of_phases(wrapped) if wrapped else _unit_of_unwrapped(phases, columns[0]),
        DERIVED: _UNKNOWN,
    }
    return [c.in_unit(*shown.get(parts[c], (parts[c], _HEADED))) if c in parts else c for c in columns]


def _lettered_pairs(columns: list[Column]) -> dict[Column, str]:
    """The parts of headings like s21r and s21i. Either letter alone may mean anything."""
    by_name = {column.name.lower(): column for column in columns}
    parts: dict[Column, str] = {}
    for name, column in by_name.items():
        other = by_name.get(re.sub(r"(?<![a-z])r(?![a-z])", "i", name))
        if other is not None and other is not column:
            parts |= {column: "real", other: "imag"}
    return parts


def _named_after(before: Column, column: Column) -> Column:
    """A column headed just "Phase" belongs to the parameter before it."""
    parameter = _NAME.search(before.name)
    if parameter and re.fullmatch(r"(?i)phase\W*(deg\w*|rad)?\W*(#\d+)?", column.name):
        return replace(column, name=f"{parameter[0]} {column.name}")
    return column


def _unit_of_magnitudes(columns: list[Column]) -> tuple[str, Origin]:
    if any((column.values < 0).any() for column in columns):
        return "dB", _inferred("The magnitudes are negative, so they are in dB.")
    if any((column.values > _HIGHEST_MAGNITUDE).any() for column in columns):
        return ("mag", _HEADED) if all(column.unit == "mag" for column in columns) else _UNKNOWN
    return "mag", _BY_VALUES


def _unit_of_phases(columns: list[Column]) -> tuple[str, Origin]:
    largest = max((np.nanmax(np.abs(column.values), initial=0) for column in columns), default=0)
    if largest > _MOST_RADIANS or not largest:
        return "deg", _BY_VALUES
    if largest > _FEWEST_RADIANS:
        return "rad", _inferred("The phases stay within 2π, so they are in radians.")
    return _UNKNOWN


def _unit_of_unwrapped(columns: list[Column], axis: Column) -> tuple[str, Origin]:
    """Such a phase has no bound, so only its steps tell: a chamber's jumps by nearly half a turn at a null."""
    if not columns or axis.is_text:
        return _UNKNOWN
    within_sweep = np.diff(axis.values) > 0
    largest = max(np.nanmax(np.abs(np.diff(column.values))[within_sweep], initial=0) for column in columns)
    if largest > _HALF_TURN:
        return "deg", _BY_VALUES
    if largest > _STEP_AT_A_NULL:
        return "rad", _inferred("The unwrapped phases step by π at most, so they are in radians.")
    return _UNKNOWN


def _inferred(fact: str) -> Origin:
    return guessed("the values", info("unit_inferred", fact))
