"""Which column is the frequency or the time, and the units of the columns: evident, or given with --unit."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modestir._errors import refusal
from modestir._messages import info, option
from modestir.recording.formats.units import dimension_of, known_unit, to_si
from modestir.recording.guessing import words
from modestir.recording.guessing.column_names import is_named_outright, listed, named
from modestir.recording.guessing.header import Header, axis_unit, setting, setting_hz
from modestir.recording.guessing.roles import is_trace, role_of
from modestir.recording.guessing.sheet import Column, filled, is_stated_once
from modestir.recording.options import ReadAs, ReadOptions
from modestir.recording.questions import giving, question
from modestir.recording.recipe.value import Role, by_option, guessed, written

ONLY_HERTZ = 1e8  # a bare frequency from here on is in Hz; below, it might be in kHz, MHz or GHz
_ONLY_SECONDS = 1e-3  # a bare time that stays below this is in s; above, it might be in ms, µs or ns
_LONGEST_DECAY = 0.01  # s; beside a frequency, longer times are time stamps
_SAME_FREQUENCY = 0.01  # relative, which allows for rounding
_FEWEST_SAMPLES = 2
_IN_HEADER = written("the header")


def with_stated_unit(column: Column, options: ReadOptions, *, is_axis: bool, axis: str | None = None) -> Column:
    """Apply NAME=UNIT for a column or a role, or a bare unit for all that have none and could have this one.

    `axis` is the kind of axis that the column was found to be, which is one more name for it.
    """
    for name, text in options.units.items():
        if not (unit := known_unit(text)):
            fact = option("unit") + f" does not know '{text}'."
            raise refusal("unknown_unit", fact, "Use Hz, GHz, s, ns, W, dBm, dBuV, V, V/m, dB, ratio or mag.")
        if column.is_text or (is_axis and column.unit in ("Hz", "s")):
            return column
        is_named = name.lower() == axis or _answers_to(column, name.lower(), options)
        if is_named or (name.startswith("*") and not column.unit and _could_have(column, unit, is_axis=is_axis)):
            return column.in_unit(unit, by_option())
    return column


def _answers_to(column: Column, name: str, options: ReadOptions) -> bool:
    """Whether `name` is the column's heading, or its role by that heading or by --column."""
    heading = column.name.lower()
    stated_roles = [role for role, stated in options.columns.items() if stated.lower() == heading]
    return name in (heading, role_of(column), *stated_roles)


def _could_have(column: Column, unit: str, *, is_axis: bool) -> bool:
    is_timing = dimension_of(unit) in ("frequency", "time")
    if is_axis or role_of(column) is Role.TAU_S:
        return is_timing
    return is_trace(column) and not is_timing


@dataclass(frozen=True, eq=False)
class AxisTable:
    """Columns, of which the first is the axis, if there is one."""

    axis: str | None
    columns: list[Column]


def with_axis(path: Path, columns: list[Column], header: Header, trace_unit: str, options: ReadOptions) -> AxisTable:
    """The columns with the axis first and in SI, and with `trace_unit` for each trace that names none."""
    columns = [replace(column, name=column.name or f"column {i}") for i, column in enumerate(columns, start=1)]
    real = [column for column in columns if not column.is_text and np.isrealobj(column.values)]
    axis, chosen = _find_axis(path, real, header, options)
    others = [c.in_unit(c.unit or trace_unit, _IN_HEADER) if is_trace(c) else c for c in columns if c is not chosen]
    if chosen is None:
        return AxisTable(None, others)
    if len(others) > 1:
        others = [column for column in others if not _counts_rows(column, chosen) or _is_stated(column, options)]
    if axis == Role.FREQUENCY and is_stated_once(chosen):
        chosen = filled(chosen)
    chosen = with_stated_unit(chosen, options, is_axis=True, axis=axis)
    if not chosen.unit:
        chosen = _with_evident_unit(chosen, axis, header)
    values, unit = to_si(chosen.values, chosen.unit)
    if unit in ("Hz", "s"):
        axis = dimension_of(unit)
    return AxisTable(axis, [replace(chosen, unit=unit, values=values, max_hold=False), *others])


def _is_stated(column: Column, options: ReadOptions) -> bool:
    return any(is_named_outright(column, names) for names in options.columns.values())


def _rises_by_one(column: Column) -> bool:
    values = column.values
    return bool(values[-1] - values[0] == values.size - 1 and np.all(np.diff(values) == 1))


def _counts_rows(column: Column, axis: Column) -> bool:
    """By its heading, or by its values: as pandas writes its index, or as a "Sample" does beside a rising axis."""
    if role_of(column) is Role.POSITION and not column.is_text and column.values.size > _FEWEST_SAMPLES:
        return _rises_by_one(column) and bool(np.all(np.diff(axis.values) > 0))
    if re.fullmatch(r"column \d+|Unnamed: \d+", column.name) and not column.is_text:
        return _rises_by_one(column)
    return re.fullmatch(words.ROW_COUNTER, column.name.lower()) is not None


def _find_axis(
    path: Path, columns: list[Column], header: Header, options: ReadOptions
) -> tuple[str | None, Column | None]:
    """The kind of axis and its column; either may be unknown."""
    for role in (Role.TIME, Role.FREQUENCY):
        if role in options.columns:
            return role.value, named(path, columns, options.columns[role])[0]
    roles = {column: role_of(column) for column in columns}
    frequencies = [column for column in columns if roles[column] is Role.FREQUENCY]
    times = [column for column in columns if roles[column] is Role.TIME]
    if times and (not frequencies or options.kind == ReadAs.DECAY or _is_decay_axis(times[0], frequencies[0])):
        return Role.TIME.value, times[0]
    if frequencies:
        _refuse_two_axes(path, frequencies)
        return Role.FREQUENCY.value, frequencies[0]
    by_unit = next((role.value for role in (Role.FREQUENCY, Role.TIME) if role in options.units), None)
    return dimension_of(axis_unit(header)) or by_unit, _first_rising(
        [column for column in columns if roles[column] is None]
    )


def _refuse_two_axes(path: Path, columns: list[Column]) -> None:
    """The same frequency may stand there twice, in two units or as set and as measured."""
    first, *others = (to_si(column.values, column.unit)[0] for column in columns)
    for column, values in zip(columns[1:], others, strict=True):
        if column.unit and columns[0].unit and np.any(np.abs(values - first) > _SAME_FREQUENCY * first):
            choices = [giving(f"it is '{other.name}'", frequency=other.name) for other in columns]
            raise question("which_axis", f"{path}: which of {listed(columns)} is the frequency?", *choices)


def _first_rising(columns: list[Column]) -> Column | None:
    """One that merely counts the rows is the last resort."""
    rising = [column for column in columns if column.values.size > 1 and np.all(np.diff(column.values) > 0)]
    telling = [column for column in rising if not _rises_by_one(column)]
    return next(iter(telling or rising), None)


def _is_decay_axis(column: Column, frequency: Column) -> bool:
    """Where each row has a frequency of its own, the times are values at those frequencies."""
    if np.all(np.diff(frequency.values) > 0):
        return False
    return bool(column.unit) and bool(np.nanmax(np.abs(to_si(column.values, column.unit)[0])) < _LONGEST_DECAY)


def _with_evident_unit(column: Column, axis: str | None, header: Header) -> Column:
    """An axis that states no unit gets the header's, or the only one that is possible."""
    if stated := axis_unit(header):
        return column.in_unit(stated, _IN_HEADER)
    largest = np.nanmax(np.abs(column.values))
    if axis != Role.TIME:
        if "Hz" in setting(header, words.START) and setting_hz(header, words.START) == column.values[0]:
            return column.in_unit("Hz", _IN_HEADER)
        if largest >= ONLY_HERTZ:
            return _inferred(column, "Hz", "Hz")
    if axis != Role.FREQUENCY and largest < _ONLY_SECONDS:
        return _inferred(column, "s", "seconds")
    return column


def _inferred(column: Column, unit: str, name: str) -> Column:
    note = info("unit_inferred", f"The axis states no unit. Its values can only be {name}.")
    return column.in_unit(unit, guessed("its values", note))
