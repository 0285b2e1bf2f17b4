"""A three-axis field probe's readings by location and tuner step, with the powers beside them."""

import re
from dataclasses import replace

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal
from modestir._messages import info, option, pair_option
from modestir._units import plain_unit
from modestir.recording.formats.contents import with_file_called
from modestir.recording.formats.units import to_power
from modestir.recording.guessing.column_names import listed, split_name, words_of
from modestir.recording.guessing.powers import is_through, power_readings
from modestir.recording.guessing.readings import Readings, by_position
from modestir.recording.guessing.roles import AXIS_ROLES, Role, Roles, names_by_role, only, position_roles, role_of
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.signals import candidates, correction_roles, power_of, restoring_factor
from modestir.recording.options import ReadOptions, column_option, unit_option
from modestir.recording.store.locations import label_at
from modestir.recording.store.log import Event
from modestir.recording.store.series import Details, Kind, Series

# It must end the heading, or it may be part of another unit.
_FIELD_UNIT = re.compile(r"(?i)(?<![a-z])(db_?)?([umk]?)v_?(?:/|per)?_?m(?:_?(?:rms|max))?[)\]]?$")
_NOT_A_READING = re.compile(r"(?i)norm|√|sqrt|/m[)\]]?\^?[2²]")
_ALIKE_FREQUENCIES = 1e-3  # relative; a generator's rounding or readback, and far less than the rules' steps
_PREFIXES = {"": 1.0, "u": 1e-6, "m": 1e-3, "k": 1e3}
_HIGHEST_FIELD = 1e5  # V/m; an instrument writes a larger number for an overload


def has_probe(roles: Roles) -> bool:
    return any(role in roles for role in AXIS_ROLES)


def readings_with_probe(sheet: Sheet, roles: Roles, options: ReadOptions, frequency: Array) -> list[Readings]:
    """The loss, if there is a received power, and the probe's series. A bad probe costs only itself."""
    merged = _merged_frequencies(frequency, roles)
    first, *rest = _loss_and_probe(sheet, roles, options, merged)
    if moved := np.unique(frequency).size - np.unique(merged).size:
        fact = f"{moved} frequencies lie within {100 * _ALIKE_FREQUENCIES:g} % of another, and were taken as that one."
        first = replace(first, notes=(*first.notes, info("frequencies_merged", fact)))
    return [first, *rest]


def _merged_frequencies(frequency: Array, roles: Roles) -> Array:
    """Nearly equal ones are one, unless a location and step has two of them."""
    import pandas as pd

    points, point_of_row = np.unique(frequency, return_inverse=True)
    cluster = np.cumsum(np.diff(np.log(points), prepend=-np.inf) > _ALIKE_FREQUENCIES)[point_of_row]
    keys = [column.values for columns in position_roles(roles).values() for column in columns]
    if not keys or cluster.max() == points.size or pd.MultiIndex.from_arrays([cluster, *keys]).has_duplicates:
        return frequency
    middle = pd.Series(frequency).groupby(cluster).transform("median").to_numpy()
    return middle if np.abs(np.log(middle / frequency)).max() <= _ALIKE_FREQUENCIES else frequency


def _loss_and_probe(sheet: Sheet, roles: Roles, options: ReadOptions, frequency: Array) -> list[Readings]:
    signal = roles.get(Role.RECEIVED, []) if Role.RECEIVED in options.columns else _levels(candidates(roles))
    if not signal:
        return [_probe_readings(sheet, roles, options, frequency, [])]
    [loss] = power_readings(sheet, roles, options, frequency, None)
    try:
        return [loss, _probe_readings(sheet, roles, options, frequency, signal)]
    except ModestirError as error:
        reason = with_file_called(error.message, sheet.path, "").about("The probe's readings cannot be used")
        return [replace(loss, notes=(*loss.notes, info(Event.PROBE_REFUSED, reason.fact, reason.advice)))]


def _levels(columns: list[Column]) -> list[Column]:
    """A total field is no received power, although its heading gives it no role."""
    return [c for c in columns if role_of(c) is Role.RECEIVED or to_power(c.values[:1], c.unit) is not None]


def _probe_readings(
    sheet: Sheet, roles: Roles, options: ReadOptions, frequency: Array, signal: list[Column]
) -> Readings:
    for role in AXIS_ROLES:
        if role not in roles:
            fact = f"{sheet.path}: the probe's {role[1]} axis is missing."
            raise refusal("probe_axis_missing", fact, "Name it with " + column_option(role) + ".")
        if len(roles[role]) > 1:
            fact = f"{sheet.path}: {listed(roles[role])} are all for the same probe axis."
            cure = "If they are locations, give each location rows of its own, and a column that names it. If not, "
            raise refusal("probe_axis_repeated", fact, cure + "choose one with " + column_option(role) + ".")
    _refuse_unclear_locations(sheet, roles)
    axes = {role: roles[role][0] for role in AXIS_ROLES}
    powers = _powers(sheet, roles, signal)
    channels = {role: power_of(sheet, column).values for role, column in powers.items()}
    corrections = correction_roles(roles)
    for role in channels.keys() - {Role.FORWARD, Role.REFLECTED}:
        channels[role] = channels[role] * restoring_factor(sheet, corrections)
    channels |= {role: _volts_per_metre(sheet, column, role) for role, column in axes.items()}

    grid = by_position(sheet, roles, frequency, [[values] for values in channels.values()])
    groups = len(roles.get(Role.GROUP, []))  # the columns that name the location come first in a label
    locations = [", ".join(label[:groups]) or "the only location" for label in grid.labels]
    positions = [
        position._replace(label=label_at(location, ", ".join(label[groups:])))
        for position, location, label in zip(grid.positions, locations, grid.labels, strict=True)
    ]
    if len(set(locations)) == len(positions):
        _refuse_unclear_summary(sheet, powers, options)
    details = Details(positions_each=options.positions, transmitted_power=options.power)
    series = Series(Kind.FIELD.value, tuple(role.value for role in channels), grid.points, details=details.stored())
    used = {role: [column] for role, column in (axes | powers).items()}
    names = names_by_role(used | corrections | position_roles(roles))
    return Readings(series, grid.data[..., None], positions, names, locations=locations)


def _refuse_unclear_locations(sheet: Sheet, roles: Roles) -> None:
    """Taking locations for tuner steps would give one location with far too high a maximum."""
    steps = roles.get(Role.POSITION, [])
    if Role.GROUP not in roles and len(steps) > 1:
        fact = f"{sheet.path}: is one of {listed(steps)} the probe's location?"
        raise refusal("which_location", fact, "Say so, as with " + column_option("group", steps[0].name) + ".")


def _refuse_unclear_summary(sheet: Sheet, powers: dict[Role, Column], options: ReadOptions) -> None:
    """With a row for each turn, a received power may be its mean or its maximum, which is three times as much."""
    if Role.RECEIVED not in powers or Role.MAXIMUM in powers or Role.RECEIVED in options.columns:
        return
    column = powers[Role.RECEIVED]
    if not re.search(r"mean|avg|\bp?ave", words_of(column.name)):
        mean, maximum = column_option("received", column.name), column_option("maximum", column.name)
        fact = f"{sheet.path}: each location has one row, so is '{column.name}' a revolution's mean or its maximum?"
        raise refusal("mean_or_maximum", fact, "Say " + mean + " for the mean, or " + maximum + ".")


def _powers(sheet: Sheet, roles: Roles, signal: list[Column]) -> dict[Role, Column]:
    """They must be in watts."""
    maxima = roles.get(Role.MAXIMUM, [])
    found = {
        Role.RECEIVED: [column for column in signal if column not in maxima],
        Role.MAXIMUM: _levels(maxima),
        Role.FORWARD: [column for column in roles.get(Role.FORWARD, []) if not is_through(column)],
        Role.REFLECTED: roles.get(Role.REFLECTED, []),
        Role.NOISE: roles.get(Role.NOISE, []),
    }
    chosen = {role: only(sheet, columns, role) for role, columns in found.items() if columns}
    for column in chosen.values():
        if power_of(sheet, column).unit != "W":
            fact = f"{sheet.path}: '{column.name}' is a ratio, and a field needs powers in W or dBm."
            raise refusal("ratio_for_field", fact)
    return chosen


def _volts_per_metre(sheet: Sheet, column: Column, role: Role) -> Array:
    if _NOT_A_READING.search(column.name):
        fact = f"{sheet.path}: '{column.name}' is squared or normalised, and the probe's own reading is needed."
        advice = "Save that in V/m. If normalised to 1 W, say so in the heading, leave out the powers, and add "
        raise refusal("normalised_field", fact, advice + option("power", "1W", python="1.0") + ".")
    heading = plain_unit(split_name(column.name)[0].replace(" ", "_"))
    unit = _FIELD_UNIT.search(column.unit) or _FIELD_UNIT.search(heading)
    if unit and not unit[1] and re.search(r"(?i)(?<![a-z])db", column.name):
        fact = f"{sheet.path}: is '{column.name}' in dB or not?"
        raise refusal("unknown_unit", fact, "Give it just one unit, like dBuV/m.")
    if unit is None or column.is_text:
        example = pair_option("unit", role, "V/m") if column.unit else unit_option("V/m")
        fact = f"{sheet.path}: '{column.name}' has no unit of a field."
        raise refusal("unknown_unit", fact, "Give it in the heading, or with " + example + ".")
    values = (10 ** (np.minimum(column.values, 999) / 20) if unit[1] else column.values) * _PREFIXES[unit[2].lower()]
    if (impossible := (values < 0) | (values > _HIGHEST_FIELD)).any():
        row = int(impossible.argmax())
        fact = f"{sheet.where(row)}: {column.values[row]:g} in '{column.name}' is not a possible field."
        raise refusal("impossible_value", fact, "Correct it.")
    return np.asarray(values)
