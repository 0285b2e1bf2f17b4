"""From a sheet to readings: which kind of measurement it holds, and so which module reads it."""

from dataclasses import replace

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import info, option, pair_option
from modestir.recording.guessing.column_names import named
from modestir.recording.guessing.header import setting_hz
from modestir.recording.guessing.powers import power_readings
from modestir.recording.guessing.probes import has_probe, readings_with_probe
from modestir.recording.guessing.readings import Readings
from modestir.recording.guessing.results import holds_only_results, result_readings
from modestir.recording.guessing.roles import Role, Roles, assign_roles
from modestir.recording.guessing.sheet import Column, Sheet, rows_of
from modestir.recording.guessing.sparameters import Parameter, parameters_of, sweep_readings
from modestir.recording.guessing.traces import trace_readings
from modestir.recording.options import ReadAs, ReadOptions, column_option
from modestir.recording.store.series import Kind

_BESIDE_A_PARAMETER = (Role.FREQUENCY, Role.POSITION, Role.GROUP, Role.LOSS, Role.GAIN)


def readings_of(
    sheet: Sheet, options: ReadOptions, frequency: float | None = None, side: Kind | None = None
) -> list[Readings]:
    """One item for each series that the sheet gives to. `frequency` and `side` are what the file's name says."""
    _refuse_unusable_axis(sheet)
    starts_at_dc = sheet.axis == Role.FREQUENCY and sheet.columns[0].values[0] == 0 and sheet.columns[0].values[-1] > 0
    if not starts_at_dc:
        return _readings(sheet, options, frequency, side)
    found = _readings(rows_of(sheet, sheet.columns[0].values != 0), options, frequency, side)
    note = info("dc_left_out", "0 Hz, where there is no Q, was left out.")
    return [replace(readings, notes=(*readings.notes, note)) for readings in found]


def _readings(sheet: Sheet, options: ReadOptions, frequency: float | None, side: Kind | None) -> list[Readings]:
    frequency = options.frequency or frequency or setting_hz(sheet.header, r"cent(er|re) freq\w*")
    parameters = _parameters(sheet, options, side)
    roles = assign_roles(sheet, options)
    if not parameters:
        return _of_levels(sheet, roles, options, frequency, side)
    if sheet.axis == Role.FREQUENCY and options.kind != ReadAs.LOSS:
        return [sweep_readings(sheet, parameters, roles, side)]
    signal = _signal(sheet, parameters, options, side)
    levels = np.abs(signal.values).reshape(len(signal.values), -1).T
    roles = {role: roles[role] for role in _BESIDE_A_PARAMETER if role in roles}
    roles[Role.RECEIVED] = [Column(f"signal {number}", "mag", level) for number, level in enumerate(levels, start=1)]
    names = [column.name for column in signal.columns]
    found = _of_levels(sheet, roles, options, frequency, side)
    return [replace(readings, used={**readings.used, Role.RECEIVED.value: names}) for readings in found]


def _of_levels(
    sheet: Sheet, roles: Roles, options: ReadOptions, frequency: float | None, side: Kind | None
) -> list[Readings]:
    if sheet.axis == Role.TIME:
        return trace_readings(sheet, roles, options, frequency, side)
    if options.kind == ReadAs.DECAY:
        fact = f"{sheet.path}: a decay needs a time axis."
        raise refusal("no_axis", fact, "Name it with " + column_option("time") + ".")
    frequency_of_row = _row_frequencies(sheet, frequency)
    if options.kind == ReadAs.Q or holds_only_results(roles):
        return [result_readings(sheet, roles, frequency_of_row)]
    if has_probe(roles) and options.kind is None and side is None and Role.INSIDE not in roles:
        return readings_with_probe(sheet, roles, options, frequency_of_row)
    return power_readings(sheet, roles, options, frequency_of_row, side)


def _refuse_unusable_axis(sheet: Sheet) -> None:
    if sheet.axis is None:
        return
    column = sheet.columns[0]
    if column.unit not in ("Hz", "s"):
        example = "GHz" if sheet.axis == Role.FREQUENCY else "ns"
        advice = "Give it in the heading, or with " + pair_option("unit", sheet.axis, example) + "."
        raise refusal("unknown_unit", f"{sheet.path}: the unit of '{column.name}' is not known.", advice)
    if not np.isfinite(column.values).all():
        fact = f"{sheet.where(int(np.isnan(column.values).argmax()))}: the {sheet.axis} is missing."
        raise refusal("missing_value", fact)


def _parameters(sheet: Sheet, options: ReadOptions, side: Kind | None) -> dict[str, Parameter]:
    """The complex S-parameters, unless the user names a column of real numbers as the signal."""
    if Role.RECEIVED in options.columns:
        stated = named(sheet.path, list(sheet.columns), options.columns[Role.RECEIVED])
        if not any(np.iscomplexobj(column.values) for column in stated):
            return {}
    stated_as_complex = options.kind == ReadAs.SPARAMETERS
    found = parameters_of(sheet, options.ports, unnamed_is_s21=stated_as_complex)
    if found and options.kind == ReadAs.SHIELDING and side is None:
        fact = f"{sheet.path}: shielding needs two sets of sweeps."
        raise refusal("one_side_only", fact, "Give the outside one, then the inside one.")
    if not found and stated_as_complex:
        fact = f"{sheet.path}: holds no complex S21."
        raise refusal("no_complex_s21", fact, "Use " + option("as", "loss") + " for magnitudes alone.")
    return found


def _signal(sheet: Sheet, parameters: dict[str, Parameter], options: ReadOptions, side: Kind | None) -> Parameter:
    """S21. A reflection's impulse response decays as well, but its level is no received power."""
    if "s21" in parameters:
        return parameters["s21"]
    if sheet.axis != Role.TIME or side or options.kind == ReadAs.LOSS:
        fact = f"{sheet.path}: holds only a reflection, not a received power."
        raise refusal("only_a_reflection", fact, "Record S21, or leave out " + option("as") + " for τ.")
    return parameters["s11"]


def _row_frequencies(sheet: Sheet, of_whole_file: float | None) -> Array:
    if sheet.axis is not None:
        frequency = sheet.columns[0].values
    elif of_whole_file is not None:
        frequency = np.full(sheet.columns[0].values.shape, of_whole_file)
    else:
        name_it = "Name it with " + column_option("frequency") + ", with " + option("unit") + " for its unit"
        advice = name_it + ", or give one frequency for the whole file with " + option("frequency") + "."
        raise refusal("no_axis", f"{sheet.path}: found no frequency or time column.", advice)
    if (bad := frequency <= 0).any():
        fact = f"{sheet.where(int(bad.argmax()))}: a frequency must be above zero."
        raise refusal("not_positive", fact, "Remove the row.")
    return frequency
