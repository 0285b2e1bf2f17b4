"""From a sheet to readings: which kind of measurement it holds, and so which module reads it."""

from dataclasses import replace

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.recording.options import ReadAs, ReadOptions
from modestir.recording.store.kinds import Kind
from modestir.recording.tables.header import setting_hz
from modestir.recording.tables.powers import power_readings
from modestir.recording.tables.readings import Readings
from modestir.recording.tables.results import holds_only_results, result_readings
from modestir.recording.tables.roles import Role, assign_roles
from modestir.recording.tables.sheet import Column, Sheet
from modestir.recording.tables.sparameters import Network, network_of, sweep_readings
from modestir.recording.tables.traces import trace_readings


def readings_of(
    sheet: Sheet, options: ReadOptions, frequency: float | None = None, side: Kind | None = None
) -> list[Readings]:
    """One item for each series that the sheet gives to. `frequency` and `side` are what the file's name says."""
    _refuse_unusable_axis(sheet)
    sheet = _without_dc(sheet)
    frequency = options.frequency or frequency or setting_hz(sheet.header, r"cent(er|re) freq\w*")
    network = _network(sheet, options, side)
    roles = assign_roles(sheet, options)

    if network:
        if sheet.axis == Role.FREQUENCY and options.kind != ReadAs.LOSS:
            return [sweep_readings(sheet, network, roles, side)]
        roles = {Role.RECEIVED: [_magnitude(sheet, network, options, side)]}
    if sheet.axis == Role.TIME:
        return trace_readings(sheet, roles, options, frequency, side)
    if options.kind == ReadAs.DECAY:
        raise ModestirError(f"{sheet.path}: a decay needs a time axis. Name it with --column time=NAME.")
    frequency_of_row = _row_frequencies(sheet, frequency)
    if options.kind == ReadAs.Q or holds_only_results(roles):
        return [result_readings(sheet, roles, frequency_of_row)]
    return power_readings(sheet, roles, options, frequency_of_row, side)


def _refuse_unusable_axis(sheet: Sheet) -> None:
    if sheet.axis is None:
        return
    column = sheet.columns[0]
    if column.unit not in ("Hz", "s"):
        example = "GHz" if sheet.axis == Role.FREQUENCY else "ns"
        raise ModestirError(
            f"{sheet.path}: the unit of '{column.name}' is not known. "
            f"Give it in the heading, or with --unit {sheet.axis}={example}."
        )
    if not np.isfinite(column.values).all():
        raise ModestirError(f"{sheet.where(int(np.isnan(column.values).argmax()))}: the {sheet.axis} is missing.")


def _without_dc(sheet: Sheet) -> Sheet:
    """A sweep may start at 0 Hz, where there is no Q."""
    axis = sheet.columns[0].values
    starts_at_dc = sheet.axis == Role.FREQUENCY and axis[0] == 0 and axis[-1] > 0
    if not starts_at_dc:
        return sheet
    columns = tuple(replace(column, values=column.values[1:]) for column in sheet.columns)
    return replace(sheet, columns=columns, lines=None if sheet.lines is None else sheet.lines[1:])


def _network(sheet: Sheet, options: ReadOptions, side: Kind | None) -> Network:
    """The complex S-parameters, unless the user names another column as the signal."""
    network = {} if Role.RECEIVED in options.columns else network_of(sheet, options.ports)
    if network and options.kind == ReadAs.SHIELDING and side is None:
        raise ModestirError(
            f"{sheet.path}: shielding needs two sets of sweeps. Give the outside one, then the inside one."
        )
    if not network and options.kind == ReadAs.SPARAMETERS:
        raise ModestirError(f"{sheet.path}: holds no complex S21. Use --as loss for magnitudes alone.")
    return network


def _magnitude(sheet: Sheet, network: Network, options: ReadOptions, side: Kind | None) -> Column:
    """Of S21. A reflection's impulse response decays as well, but its level is no received power."""
    if "s21" in network:
        return Column("S21", "mag", np.abs(network["s21"]))
    if sheet.axis != Role.TIME or side or options.kind == ReadAs.LOSS:
        raise ModestirError(
            f"{sheet.path}: holds only a reflection, which is no received power. Record S21, or leave out --as for τ."
        )
    return Column("S11", "mag", np.abs(network["s11"]))


def _row_frequencies(sheet: Sheet, of_whole_file: float | None) -> Array:
    if sheet.axis is not None:
        frequency = sheet.columns[0].values
    elif of_whole_file is not None:
        frequency = np.full(sheet.columns[0].values.shape, of_whole_file)
    else:
        raise ModestirError(
            f"{sheet.path}: found no frequency or time column. Name it with --column frequency=NAME, "
            "with --unit for its unit, or give one frequency for the whole file with --frequency."
        )
    if (bad := frequency <= 0).any():
        raise ModestirError(f"{sheet.where(int(bad.argmax()))}: a frequency must be above zero. Remove the row.")
    return frequency
