"""From a long table in SI to what it gives to a recording: powers, sweeps, traces, a probe's fields or results."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from modestir._arrays import Array, from_db
from modestir._errors import refusal
from modestir._messages import Message, info, option
from modestir.recording.formats.units import RATIO
from modestir.recording.options import ReadAs, column_option
from modestir.recording.recipe.positions import Grid, by_position
from modestir.recording.recipe.table import ReadColumn, ReadTable, misfit
from modestir.recording.recipe.value import (
    AXIS_ROLES,
    PARAMETER_ROLES,
    RESULT_ROLES,
    ColumnRecipe,
    MeasurementRecipe,
    Role,
)
from modestir.recording.store.locations import label_at
from modestir.recording.store.series import Details, Kind, Position, Series
from modestir.recording.store.traits import traits_of

_PLACES = (Role.FREQUENCY, Role.POSITION, Role.GROUP)
_CORRECTIONS = (Role.LOSS, Role.GAIN)
_SENT = (Role.FORWARD, Role.THROUGH, Role.REFLECTED)  # no correction lies between these and the source
_POWERS = (Role.RECEIVED, Role.MAXIMUM, *_SENT, Role.NOISE)  # in the order of a series' channels
_ALIKE_FREQUENCIES = 1e-3  # relative; a generator's rounding or readback, and far less than the rules' steps


@dataclass(frozen=True, eq=False)
class Readings:
    """One file's part of a series. `data` has the shape (position, channel, frequency, sample)."""

    series: Series
    data: Array
    positions: list[Position] = field(default_factory=list)  # empty if the file is one position and does not name it
    locations: list[str] = field(default_factory=list)  # of each position; empty if its rows name no positions
    keys: Mapping[ColumnRecipe, list[str]] = field(default_factory=dict)  # as in `Grid`
    headings: list[str] = field(default_factory=list)

    @property
    def is_whole(self) -> bool:
        """Whether the file is a measurement by itself, and not one position of one."""
        return len(self.data) > 1 or traits_of(self.series).is_reduced


@dataclass(frozen=True)
class Reading:
    """What one long table is read as. What is noticed on the way is added to `remarks`."""

    kind: ReadAs
    side: Kind | None
    measurement: MeasurementRecipe
    bandwidth: float | None
    remarks: list[Message]


def readings_of(table: ReadTable, how: Reading) -> list[Readings]:
    """One item for each series that the table gives to."""
    if how.kind is ReadAs.SHIELDING and how.side is None:
        raise misfit(table.path, "shielding needs a `side` for each file or table, or the roles outside and inside.")
    if table.of(Role.TIME):
        return _traces(_as_levels(table, how), how)
    if how.kind is ReadAs.DECAY:
        fact = f"{table.path}: a decay needs a time axis."
        raise refusal("no_axis", fact, "Name it with " + column_option("time") + ".")
    frequency = table.one(Role.FREQUENCY)
    if frequency is None:
        name_it = "Name it with " + column_option("frequency") + ", with " + option("unit") + " for its unit"
        advice = name_it + ", or give one frequency for the whole file with " + option("frequency") + "."
        raise refusal("no_axis", f"{table.path}: found no frequency or time column.", advice)
    if (bad := frequency.values <= 0).any():
        fact = f"{table.where(int(bad.argmax()))}: a frequency must be above zero."
        raise refusal("not_positive", fact, "Remove the row.")
    if how.kind is ReadAs.Q:
        return [_results(table, frequency)]
    if how.kind is ReadAs.PROBE:
        return _with_probe(table, _merged(table, frequency, how.remarks), how)
    if how.kind is ReadAs.SPARAMETERS or (how.kind is ReadAs.SHIELDING and table.of(*PARAMETER_ROLES)):
        return [_sweeps(table, frequency, how)]
    return [_powers(_as_levels(table, how), frequency, how)]


def _refuse_others(table: ReadTable, what: str, *roles: Role) -> None:
    for column in table.columns:
        if column.role not in roles:
            raise misfit(table.path, f"'{column.name}' has the role '{column.role}', which has no use in {what}.")


def _of_grid(series: Series, grid: Grid) -> Readings:
    data = grid.data[..., None] if series.samples == 1 and series.time is None else grid.data[:, :, None, :]
    return Readings(series, data, grid.positions, grid.locations, grid.keys, grid.headings)


def _as_levels(table: ReadTable, how: Reading) -> ReadTable:
    """|S21|² as the received power. A reflection's echo decays as well, but its level is no received power."""
    is_decay = bool(table.of(Role.TIME)) and how.side is None and how.kind is not ReadAs.LOSS
    signal = table.of(Role.S21) or (table.of(Role.S11) if is_decay else [])
    columns = [
        replace(column.as_role(Role.RECEIVED), values=np.abs(column.values) ** 2) if column in signal else column
        for column in table.columns
    ]
    return replace(table, columns=tuple(columns))


def _restoring_factor(table: ReadTable) -> Array:
    """What undoes the losses and gains between the two powers."""
    return from_db(np.sum([column.values for column in table.of(*_CORRECTIONS)], axis=0))


def _power_channels(table: ReadTable) -> dict[Role, list[ReadColumn]]:
    channels = {role: columns for role in _POWERS if (columns := table.of(role))}
    by_unit = {column.unit: column.name for columns in channels.values() for column in columns}
    if len(by_unit) > 1:
        fact = (
            f"{table.path}: some powers are in dB, like '{by_unit[RATIO]}', and some absolute, like '{by_unit['W']}'."
        )
        raise refusal(
            "mixed_units", fact, "Use one kind of unit, or leave one out with " + column_option("unused") + "."
        )
    if table.of(*_CORRECTIONS):
        factor = _restoring_factor(table)
        for role in channels.keys() - _SENT:
            channels[role] = [replace(column, values=column.values * factor) for column in channels[role]]
    return channels


def _signal(table: ReadTable, *roles: Role) -> list[ReadColumn]:
    present = [role for role in roles if table.of(role)]
    if len(present) != 1:
        raise misfit(table.path, f"the recipe must give one of these roles to its signal: {', '.join(roles)}.")
    return table.of(*present)


def _stated(how: Reading) -> Details:
    """What the user has said of received powers."""
    return Details(
        transmitted_power=how.measurement.power,
        averaged=how.measurement.averaged or None,
        stirred_inside=_stirred_inside(how),
    )


def _stirred_inside(how: Reading) -> bool | None:
    return (how.measurement.stirred_inside and how.side is Kind.INSIDE) or None


def _powers(table: ReadTable, frequency: ReadColumn, how: Reading) -> Readings:
    _refuse_others(table, "powers against frequency", *_PLACES, *_POWERS, *_CORRECTIONS)
    signal = _signal(table, Role.RECEIVED, Role.MAXIMUM)[0]
    if signal.role is Role.MAXIMUM and not how.measurement.positions:
        count = option("positions", "N", python="N")
        advice = "To convert it, give the number of independent stirrer positions in the max hold with " + count + "."
        raise refusal("maximum_held", f"{table.path}: '{signal.name}' is a maximum, not a mean.", advice)
    if table.of(Role.FORWARD) and table.of(Role.THROUGH):
        raise misfit(table.path, "the recipe gives both a forward power and a through, and only one can serve.")
    channels = _power_channels(table)
    grid = by_position(table, frequency, list(channels.values()))
    names = tuple((Role.FORWARD if role is Role.THROUGH else role).value for role in channels)
    if Role.FORWARD in names:
        lost = np.isnan(grid.data[:, names.index(Role.FORWARD)]) & ~np.isnan(grid.data[:, 0])
        if lost.any():
            fact = f"{lost.sum()} readings have no forward power, and were left out."
            how.remarks.append(info("no_forward_power", fact))
    details = replace(
        _stated(how), positions_each=how.measurement.positions, forward_is_through=Role.THROUGH in channels or None
    )
    kind = how.side or Kind.LOSS
    return _of_grid(Series(kind.value, names, grid.points, signal.unit, details=details.stored()), grid)


def _sweeps(table: ReadTable, frequency: ReadColumn, how: Reading) -> Readings:
    _refuse_others(table, "complex sweeps", *_PLACES, *PARAMETER_ROLES, *_CORRECTIONS)
    channels = {role.value: columns for role in PARAMETER_ROLES if (columns := table.of(role))}
    if Role.S21 not in channels and list(channels) != [Role.S11]:
        raise misfit(table.path, "sweeps need the role s21, or s11 alone.")
    if table.of(*_CORRECTIONS):
        if channels.keys() & {Role.S11, Role.S22}:
            advice = "Give the loss in the setup, or correct only the level of S21 with " + option("as", "loss") + "."
            raise refusal("bad_correction", f"{table.path}: a loss column cannot correct the reflections.", advice)
        amplitude = np.sqrt(_restoring_factor(table))
        channels = {name: [replace(c, values=c.values * amplitude) for c in each] for name, each in channels.items()}
    grid = by_position(table, frequency, list(channels.values()))
    if len(grid.data) > 1 and np.isnan(grid.data[:, 0]).any():
        fact = f"{table.path}: each sweep needs the same frequencies above zero."
        raise refusal("unlike_sweeps", fact, "Save one in each file.")
    kind = how.side or Kind.SPARAMETERS
    details = Details(stirred_inside=_stirred_inside(how)).stored()
    return _of_grid(Series(kind.value, tuple(channels), grid.points, RATIO, dtype="<c16", details=details), grid)


def _traces(table: ReadTable, how: Reading) -> list[Readings]:
    """Decays, or the power over a stirrer's revolution, at each frequency."""
    _refuse_others(table, "traces against time", Role.TIME, *_PLACES, Role.RECEIVED)
    frequency = table.one(Role.FREQUENCY)
    if frequency is None:
        return [_traces_at(table, np.nan, how)]
    if not np.all(frequency.values > 0):
        raise refusal("no_frequency", f"{table.path}: '{frequency.name}' needs a frequency above zero in each row.")
    values = np.unique(frequency.values)
    return [
        _traces_at(table.rows(frequency.values == hertz) if values[1:].size else table, hertz, how) for hertz in values
    ]


def _traces_at(table: ReadTable, frequency: float, how: Reading) -> Readings:
    signal = _signal(table, Role.RECEIVED)
    unit = signal[0].unit
    if any(column.unit != unit for column in signal):
        raise refusal("mixed_units", f"{table.path}: its traces are in unlike units.", "Use one kind of unit.")
    grid = by_position(table, table.one(Role.TIME) or signal[0], [signal])
    time, channels, frequencies = grid.points, (Role.RECEIVED.value,), np.array([frequency])
    if how.side is None and how.kind is not ReadAs.LOSS:
        details = Details(detector=how.measurement.detector, bandwidth=how.bandwidth).stored()
        return _of_grid(
            Series(Kind.DECAY.value, channels, frequencies, unit, time[None], time.size, details=details), grid
        )
    if unit == "V" or np.isnan(frequency):
        fact = f"{table.path}: power over a revolution needs a unit of power and a frequency."
        advice = "Give them in the file, or with " + option("unit") + " and " + option("frequency") + "."
        raise refusal("no_frequency", fact, advice)
    details = _stated(how).stored()
    kind = how.side or Kind.LOSS
    return _of_grid(Series(kind.value, channels, frequencies, unit, samples=time.size, details=details), grid)


def _merged(table: ReadTable, frequency: ReadColumn, remarks: list[Message]) -> ReadColumn:
    """Nearly equal frequencies are one, unless a location and step has two of them."""
    import pandas as pd

    points, point_of_row = np.unique(frequency.values, return_inverse=True)
    cluster = np.cumsum(np.diff(np.log(points), prepend=-np.inf) > _ALIKE_FREQUENCIES)[point_of_row]
    keys = [column.values for column in table.of(Role.POSITION, Role.GROUP)]
    if not keys or cluster.max() == points.size or pd.MultiIndex.from_arrays([cluster, *keys]).has_duplicates:
        return frequency
    middle = pd.Series(frequency.values).groupby(cluster).transform("median").to_numpy()
    if np.abs(np.log(middle / frequency.values)).max() > _ALIKE_FREQUENCIES:
        return frequency
    moved = points.size - cluster.max()
    fact = f"{moved} frequencies lie within {100 * _ALIKE_FREQUENCIES:g} % of another, and were taken as that one."
    remarks.append(info("frequencies_merged", fact))
    return replace(frequency, values=middle)


def _with_probe(table: ReadTable, frequency: ReadColumn, how: Reading) -> list[Readings]:
    """The loss, if there is a received power, and the probe's series."""
    _refuse_others(table, "a probe's readings", *_PLACES, *_POWERS, *_CORRECTIONS, *AXIS_ROLES)

    def without(*roles: Role) -> ReadTable:
        return replace(table, columns=tuple(column for column in table.columns if column.role not in roles))

    field = _fields(without(Role.THROUGH), frequency, how)
    if table.of(Role.RECEIVED):
        return [_powers(without(*AXIS_ROLES, Role.MAXIMUM), frequency, how), field]
    return [_powers(without(*AXIS_ROLES), frequency, how), field] if table.of(Role.MAXIMUM) else [field]


def _fields(table: ReadTable, frequency: ReadColumn, how: Reading) -> Readings:
    for role in AXIS_ROLES:
        if table.one(role) is None:
            fact = f"{table.path}: the probe's {role[1]} axis is missing."
            raise refusal("probe_axis_missing", fact, "Name it with " + column_option(role) + ".")
    for column in filter(None, map(table.one, _POWERS)):
        if column.unit != "W":
            fact = f"{table.path}: '{column.name}' is a ratio, and a field needs powers in W or dBm."
            raise refusal("ratio_for_field", fact)
    channels = _power_channels(table) | {role: table.of(role) for role in AXIS_ROLES}
    grid = by_position(table, frequency, list(channels.values()))
    groups = len(table.of(Role.GROUP))  # the columns that name the location come first in a label
    locations = [", ".join(label[:groups]) or "the only location" for label in grid.labels]
    positions = [
        position._replace(label=label_at(location, ", ".join(label[groups:])))
        for position, location, label in zip(grid.positions, locations, grid.labels, strict=True)
    ]
    details = Details(positions_each=how.measurement.positions, transmitted_power=how.measurement.power)
    series = Series(Kind.FIELD.value, tuple(role.value for role in channels), grid.points, details=details.stored())
    return replace(_of_grid(series, grid), positions=positions, locations=locations)


def _results(table: ReadTable, frequency: ReadColumn) -> Readings:
    """Q, τ or SE that were reduced elsewhere, in order of frequency."""
    _refuse_others(table, "results", Role.FREQUENCY, *RESULT_ROLES, Role.LOW, Role.HIGH, Role.FLAGS)
    channels = {}
    result = ""
    for column in table.columns:
        if column.role in RESULT_ROLES and table.one(column.role):
            result = column.role.value
            channels[result] = column.values
        elif column.role in (Role.LOW, Role.HIGH):
            channels[f"{result}_{column.role}"] = column.values
    if not channels or len(table.of(Role.LOW)) != len(table.of(Role.HIGH)):
        raise misfit(table.path, f"results need one of the roles {', '.join(RESULT_ROLES)}, and an interval both ends.")
    order = np.argsort(frequency.values, kind="stable")
    if (again := np.diff(frequency.values[order]) == 0).any():
        fact = f"{table.where(order[again.argmax() + 1])}: this frequency is repeated."
        raise refusal("repeated_row", fact, "Remove one row.")
    flags = table.one(Role.FLAGS)
    details = Details(flags=flags.values[order].tolist() if flags and flags.is_text else None).stored()
    series = Series(Kind.RESULTS.value, tuple(channels), frequency.values[order], "SI", details=details)
    return Readings(series, np.stack([values[order] for values in channels.values()])[None, :, :, None])
