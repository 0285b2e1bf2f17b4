"""A table's columns in SI: Hz, seconds, watts or ratios, complex S-parameters, V/m and results."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from modestir._arrays import Array, from_db
from modestir._errors import refusal
from modestir._messages import pair_option
from modestir.recording.formats.units import FIELD_UNITS, RATIO, dimension_of, to_power, to_si
from modestir.recording.options import unit_option
from modestir.recording.recipe.table import ReadColumn, ReadTable, filled_down, misfit, names_text
from modestir.recording.recipe.value import AXIS_ROLES, LABEL_ROLES, PARAMETER_ROLES, RESULT_ROLES, Role

COMPLEX = "complex"
# The units of the columns that make a complex number, the most precise first.
COMPLEX_PARTS = ((COMPLEX,), ("real", "imag"), ("dB", "deg"), ("dB", "rad"), ("mag", "deg"), ("mag", "rad"))
_HIGHEST_POWER = 1e12  # above this, the number or its unit is wrong
_HIGHEST_FIELD = 1e5  # V/m; an instrument writes a larger number for an overload
_UNITS_OF_TRACES = unit_option("V") + " for a detector, or " + unit_option("dBm")
_UNITS_OF_POWERS = (
    unit_option("dBm") + " or dB, " + unit_option("ratio") + " for |S|², or " + unit_option("mag") + " for |S|"
)


def completed(table: ReadTable) -> ReadTable:
    """With blanks filled and numbers scaled, where the recipe says so."""
    columns = []
    for column in table.columns:
        recipe, values = column.recipe, column.values
        if recipe.role not in PARAMETER_ROLES and np.iscomplexobj(values) and not values.imag.any():
            values = values.real  # as an axis is, in the first column of a complex matrix
        if recipe.fill_down:
            values = filled_down(values)
        if recipe.step is not None:
            if column.is_text:
                raise misfit(table.path, f"'{column.name}' has a `step`, and holds no numbers.")
            values = (recipe.start or 0.0) + recipe.step * values
        columns.append(replace(column, values=values))
    return replace(table, columns=tuple(columns))


def in_si(table: ReadTable) -> ReadTable:
    """The parts of each S-parameter become one column."""
    columns: list[ReadColumn] = []
    result = None
    for column in table.columns:
        if column.role in RESULT_ROLES:
            result = column
        if column.role in (Role.LOW, Role.HIGH):
            if result is None or column.is_text:
                raise misfit(table.path, f"'{column.name}' must hold numbers, and be listed after its result.")
            columns.append(replace(column, values=_result_values(column.values, result)))
        elif column.role not in PARAMETER_ROLES:
            columns.append(_converted(table, column))
    for role in PARAMETER_ROLES:
        columns += _parameters(table, table.of(role))
    return replace(table, columns=tuple(columns))


def _converted(table: ReadTable, column: ReadColumn) -> ReadColumn:
    role = column.role
    if role in LABEL_ROLES:
        return column
    if np.iscomplexobj(column.values):
        raise misfit(table.path, f"'{column.name}' is complex, and only an S-parameter can be.")
    if role in (Role.FREQUENCY, Role.TIME):
        return axis_in_si(table, column)
    if role in (Role.LOSS, Role.GAIN):
        return replace(column, values=_loss_db(table, column), unit="dB")
    if role in AXIS_ROLES:
        return replace(column, values=_volts_per_metre(table, column), unit="V/m")
    if role in RESULT_ROLES:
        return replace(column, values=_result(table, column))
    return _power(table, column)


def axis_in_si(table: ReadTable, column: ReadColumn) -> ReadColumn:
    if column.is_text or dimension_of(column.unit) != column.role:
        example = "GHz" if column.role is Role.FREQUENCY else "ns"
        advice = "Give it in the heading, or with " + pair_option("unit", column.role, example) + "."
        raise refusal("unknown_unit", f"{table.path}: the unit of '{column.name}' is not known.", advice)
    if not (finite := np.isfinite(column.values)).all():
        raise refusal("missing_value", f"{table.where(int(finite.argmin()))}: the {column.role} is missing.")
    values, unit = to_si(column.values, column.unit)
    return replace(column, values=values, unit=unit)


def _loss_db(table: ReadTable, column: ReadColumn) -> Array:
    """A loss may be written with either sign."""
    if column.is_text or column.unit not in ("dB", ""):
        fact = f"{table.path}: a {column.role} is in dB, and '{column.name}' is not."
        raise refusal("bad_correction", fact, "Name another column.")
    table.refuse_blank(column)
    is_negated = column.role is Role.GAIN or np.median(column.values) < 0
    return -column.values if is_negated else column.values


def _power(table: ReadTable, column: ReadColumn) -> ReadColumn:
    """In watts or as a ratio. A trace against time may be a detector's, in volts, and may dip below zero."""
    is_trace = bool(table.of(Role.TIME))
    if is_trace and not column.is_text and dimension_of(column.unit) == "voltage":
        return replace(column, values=to_si(column.values, column.unit)[0], unit="V")
    if column.is_text or (converted := to_power(column.values, column.unit)) is None:
        fault = f"'{column.unit}' is no unit of power" if column.unit else "its unit is not known"
        advice = "Give it in the heading, or with " + (_UNITS_OF_TRACES if is_trace else _UNITS_OF_POWERS) + "."
        raise refusal("unknown_unit", f"{table.path}: column '{column.name}': {fault}.", advice)
    values, unit = converted
    if column.recipe.negated:
        if column.unit != "dB":
            raise misfit(table.path, f"'{column.name}' is negated, which only a ratio in dB can be.")
        values = 1 / values
    impossible = (values > _HIGHEST_POWER) | (np.isinf(values) if is_trace else values < 0)
    if impossible.any():
        row = int(impossible.argmax())
        fact = f"{table.where(row)}: {column.values[row]:g} {column.unit} in '{column.name}' is not a possible power."
        raise refusal("impossible_value", fact, "Correct it, or the unit.")
    return replace(column, values=values, unit=unit)


def _volts_per_metre(table: ReadTable, column: ReadColumn) -> Array:
    scale = FIELD_UNITS.get(column.unit.removeprefix("dB"))
    if scale is None or column.is_text:
        example = pair_option("unit", column.role, "V/m") if column.unit else unit_option("V/m")
        fact = f"{table.path}: '{column.name}' has no unit of a field."
        raise refusal("unknown_unit", fact, "Give it in the heading, or with " + example + ".")
    in_db = column.unit.startswith("dB")
    values = (10 ** (np.minimum(column.values, 999) / 20) if in_db else column.values) * scale
    if (impossible := (values < 0) | (values > _HIGHEST_FIELD)).any():
        row = int(impossible.argmax())
        fact = f"{table.where(row)}: {column.values[row]:g} in '{column.name}' is not a possible field."
        raise refusal("impossible_value", fact, "Correct it.")
    return np.asarray(values)


def _result(table: ReadTable, column: ReadColumn) -> Array:
    if column.is_text or (column.role is Role.TAU_S and dimension_of(column.unit) != "time"):
        fact = f"{table.path}: '{column.name}' needs numbers and a unit."
        raise refusal("unknown_unit", fact, "Give it like " + pair_option("unit", "tau_s", "us") + ".")
    values = _result_values(column.values, column)
    if column.role is not Role.SE_DB and (bad := (values <= 0) | np.isinf(values)).any():
        fact = f"{table.where(int(bad.argmax()))}: '{column.name}' must be above zero."
        raise refusal("not_positive", fact, "Correct the row.")
    return values


def _result_values(values: Array, result: ReadColumn) -> Array:
    """The ends of an interval are in the unit of their result."""
    return from_db(values) if result.unit == "dB" and result.role is not Role.SE_DB else to_si(values, result.unit)[0]


def _parameters(table: ReadTable, columns: list[ReadColumn]) -> list[ReadColumn]:
    """The columns of each part are paired off in their order: there may be a pair for each position."""
    if not columns:
        return []
    by_part: dict[str, list[ReadColumn]] = {}
    for column in columns:
        by_part.setdefault(COMPLEX if np.iscomplexobj(column.values) else column.unit, []).append(column)
    if not any(set(by_part) == set(parts) for parts in COMPLEX_PARTS) or len(set(map(len, by_part.values()))) > 1:
        fault = f"{names_text([column.name for column in columns])} do not make complex numbers."
        raise misfit(
            table.path, fault, "Give them in pairs, with the units real and imag, or dB or mag and deg or rad."
        )
    parameters = []
    for parts in zip(*by_part.values(), strict=True):
        values = as_complex({unit: part.values for unit, part in zip(by_part, parts, strict=True)})
        if not (finite := np.isfinite(values)).all():
            fact = f"{table.where(int(finite.argmin()))}: a value is missing."
            raise refusal("missing_value", fact, "Measure this sweep again.")
        parameters.append(replace(parts[0], values=values, unit=RATIO))
    return parameters


def as_complex(by_part: Mapping[str, Array]) -> Array:
    """From the values of one of COMPLEX_PARTS."""
    if COMPLEX in by_part:
        return by_part[COMPLEX]
    if "real" in by_part:
        return by_part["real"] + 1j * by_part["imag"]
    with np.errstate(all="ignore"):
        magnitude = 10 ** (by_part["dB"] / 20) if "dB" in by_part else by_part["mag"]
        phase = np.radians(by_part["deg"]) if "deg" in by_part else by_part["rad"]
        return np.asarray(magnitude * np.exp(1j * phase))
