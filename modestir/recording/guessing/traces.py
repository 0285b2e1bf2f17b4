"""Power against time: decays, or with --as loss a stirrer's revolution."""

from dataclasses import replace

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import option
from modestir.recording.formats.units import dimension_of, to_si
from modestir.recording.guessing.axis import ONLY_HERTZ
from modestir.recording.guessing.header import setting_hz
from modestir.recording.guessing.readings import Readings, by_position, positions_of
from modestir.recording.guessing.roles import Role, Roles, names_by_role, only, position_roles
from modestir.recording.guessing.sheet import Column, Sheet, rows_of
from modestir.recording.guessing.signals import power_of, received_columns
from modestir.recording.options import ReadAs, ReadOptions
from modestir.recording.store.series import Details, Kind, Series

_CHANNELS = (Role.RECEIVED.value,)


def trace_readings(
    sheet: Sheet, roles: Roles, options: ReadOptions, frequency: float | None, side: Kind | None
) -> list[Readings]:
    """The traces at `frequency`, or at each frequency that a column names."""
    if Role.FREQUENCY not in roles:
        return [_at_one_frequency(sheet, roles, options, frequency, side)]
    column = only(sheet, roles[Role.FREQUENCY], Role.FREQUENCY)
    frequency_of_row = _in_hertz(sheet, column)
    others: Roles = {role: columns for role, columns in roles.items() if role is not Role.FREQUENCY}
    found = []
    for hertz in np.unique(frequency_of_row):
        rows = frequency_of_row == hertz
        part = rows_of(replace(sheet, columns=sheet.columns[:1]), rows)  # the time axis
        part_roles = {role: [replace(c, values=c.values[rows]) for c in columns] for role, columns in others.items()}
        readings = _at_one_frequency(part, part_roles, options, float(hertz), side)
        found.append(replace(readings, used={**readings.used, Role.FREQUENCY.value: [column.name]}))
    return found


def _in_hertz(sheet: Sheet, column: Column) -> Array:
    unit = column.unit
    if not unit and np.nanmin(column.values) >= ONLY_HERTZ:
        unit = "Hz"
    values, unit = to_si(column.values, unit)
    if unit != "Hz" or not np.all(values > 0):
        fact = f"{sheet.path}: '{column.name}' needs a frequency in each row, and a unit in its heading."
        raise refusal("no_frequency", fact)
    return values


def _at_one_frequency(
    sheet: Sheet, roles: Roles, options: ReadOptions, frequency: float | None, side: Kind | None
) -> Readings:
    signal = received_columns(sheet, roles, options)
    traces, unit = _volts_or_power(sheet, signal)
    grid = by_position(sheet, roles, sheet.columns[0].values, [traces])
    time = grid.points
    used = names_by_role({Role.RECEIVED: signal} | position_roles(roles))
    frequencies = np.array([frequency or np.nan])
    if side or options.kind == ReadAs.LOSS:
        if unit == "V" or frequency is None:
            fact = f"{sheet.path}: power over a revolution needs a unit of power and a frequency."
            advice = "Give them in the file, or with " + option("unit") + " and " + option("frequency") + "."
            raise refusal("no_frequency", fact, advice)
        kind = side or Kind.LOSS
        details = Details(transmitted_power=options.power)
        series = Series(kind.value, _CHANNELS, frequencies, unit, samples=time.size, details=details.stored())
    else:
        bandwidth = setting_hz(sheet.header, r"rbw|res(olution)? (bandwidth|bw)")
        details = Details(detector=options.detector, bandwidth=bandwidth)
        series = Series(Kind.DECAY.value, _CHANNELS, frequencies, unit, time[None], time.size, details=details.stored())
    return Readings(series, grid.data[:, :, None, :], positions_of(grid, signal), used, locations=grid.locations)


def _volts_or_power(sheet: Sheet, signal: list[Column]) -> tuple[list[Array], str]:
    if all(dimension_of(column.unit) == "voltage" for column in signal):
        return [to_si(column.values, column.unit)[0] for column in signal], "V"
    powers = [power_of(sheet, column, signed=True) for column in signal]
    return [power.values for power in powers], powers[0].unit
