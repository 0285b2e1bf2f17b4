"""The units that the user gives with --unit."""

from dataclasses import replace

from modestir._errors import refusal
from modestir._messages import option
from modestir.recording.formats.units import dimension_of, known_unit
from modestir.recording.options import ReadOptions
from modestir.recording.tables.roles import Role, is_trace, role_of
from modestir.recording.tables.sheet import Column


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
            return replace(column, unit=unit)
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
