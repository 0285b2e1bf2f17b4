"""Which columns are the received signal, and their values as power."""

import re
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.recording.formats.units import dimension_of, to_power
from modestir.recording.tables.column_names import listed, words_of
from modestir.recording.tables.roles import Role, Roles, is_one_position
from modestir.recording.tables.sheet import Column, Sheet

_PHASE_UNITS = ("deg", "rad", "real", "imag")
_MOST_UNNAMED_TRACES = 4  # more columns without headings than this are positions; fewer may be different quantities
_HIGHEST_POWER = 1e12  # above this, the number or its unit is wrong


class Power(NamedTuple):
    values: Array
    unit: str  # "W", or that of a ratio


def received_columns(sheet: Sheet, roles: Roles) -> list[Column]:
    """The received signal: one column, or one for each position."""
    others = [column for column in roles.get(Role.OTHER, []) if not column.is_text and column.unit not in _PHASE_UNITS]
    if wide := [column for column in others if is_one_position(column)]:
        return wide
    levels = [column for column in others if _is_level(column)] + roles.get(Role.MAXIMUM, [])
    found = roles.get(Role.RECEIVED) or levels or others
    if len(found) != 1 and not _are_positions(found, named_as_received=Role.RECEIVED in roles):
        raise ModestirError(
            f"{sheet.path}: which of {listed(found or list(sheet.columns))} is the received signal? "
            "Say so with --column received=NAME, or with --column 'received=*' if each is one stirrer position."
        )
    return found


def _is_level(column: Column) -> bool:
    return to_power(column.values[:1], column.unit) is not None or dimension_of(column.unit) == "voltage"


def _are_positions(columns: list[Column], *, named_as_received: bool) -> bool:
    """Whether the headings are one word for the signal, and differ only in their numbers."""
    stems = {re.sub(r"[\d ]+", "", words_of(column.name)) for column in columns}
    if len(stems) != 1:
        return False
    stem = stems.pop()
    if named_as_received or stem in ("power", "level"):
        return True
    return stem == "column" and len(columns) > _MOST_UNNAMED_TRACES


def power_of(sheet: Sheet, column: Column, *, signed: bool = False) -> Power:
    """A column as watts or as a ratio. A `signed` one, such as a detector's trace, may dip below zero."""
    if column.is_text or (converted := to_power(column.values, column.unit)) is None:
        problem = f"'{column.unit}' is no unit of power" if column.unit else "its unit is not known"
        example = "--unit V for a detector, or --unit dBm" if signed else "--unit dBm"
        raise ModestirError(
            f"{sheet.path}: column '{column.name}': {problem}. Give it in the heading, or with {example}."
        )
    values, unit = converted
    if _is_written_as_loss(column):
        values = 1 / values
    impossible = np.isinf(values) | (values > _HIGHEST_POWER)
    if not signed:
        impossible |= values < 0
    if impossible.any():
        row = int(impossible.argmax())
        raise ModestirError(
            f"{sheet.where(row)}: {column.values[row]:g} {column.unit} in '{column.name}' is no "
            "possible power. Correct it, or the unit."
        )
    return Power(values, unit)


def _is_written_as_loss(column: Column) -> bool:
    """A loss is a negative gain."""
    if column.unit != "dB" or not re.search(r"\b(loss|il|atten\w*)\b", words_of(column.name)):
        return False
    return bool(np.nanmedian(column.values) > 0)
