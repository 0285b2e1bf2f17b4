"""Power against frequency: a loss measurement, or the sides of a shielding measurement."""

import re

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import Message, info, option
from modestir.recording.formats.units import RATIO
from modestir.recording.guessing.column_names import words_of
from modestir.recording.guessing.readings import Grid, Readings, by_position, positions_of
from modestir.recording.guessing.roles import Role, Roles, names_by_role, only, position_roles, says
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.signals import (
    MOST_UNNAMED_TRACES,
    correction_roles,
    power_of,
    received_columns,
    restoring_factor,
)
from modestir.recording.options import ReadAs, ReadOptions, columns_option
from modestir.recording.store.series import Details, Kind, Series

_BESIDE_THE_SIGNAL = (Role.FORWARD, Role.REFLECTED, Role.NOISE)
_IF_NO_SHIELDING = "If this is no shielding, add " + option("as", "loss") + "."


def power_readings(
    sheet: Sheet, roles: Roles, options: ReadOptions, frequency: Array, side: Kind | None
) -> list[Readings]:
    """`frequency` is that of each row."""
    if options.kind == ReadAs.SHIELDING and side is None:
        roles = _with_reference_as_outside(roles)
    if Role.INSIDE in roles and Role.OUTSIDE in roles and options.kind != ReadAs.LOSS:
        signals = {Kind(role): _one_side(sheet, roles, options, role) for role in (Role.OUTSIDE, Role.INSIDE)}
    elif side is None and (options.kind == ReadAs.SHIELDING or (options.kind is None and Role.INSIDE in roles)):
        sides = columns_option({"outside": "NAME", "inside": "NAME"})
        advice = "Name them with " + sides + ", or give two inputs: outside first, then inside. " + _IF_NO_SHIELDING
        raise refusal("one_side_only", f"{sheet.path}: shielding needs two powers.", advice)
    else:
        signals = {side or Kind.LOSS: received_columns(sheet, _without_sides(roles), options)}
    return [_readings(sheet, roles, options, frequency, kind, signal) for kind, signal in signals.items()]


def _one_side(sheet: Sheet, roles: Roles, options: ReadOptions, side: Role) -> list[Column]:
    """Several columns are positions if the user says so, or if their headings differ only in a last number."""
    columns = roles[side]
    is_numbered = len({re.sub(r" \d+$", "", words_of(column.name)) for column in columns}) == 1
    are_many = len(columns) > MOST_UNNAMED_TRACES or len(roles[Role.OUTSIDE]) == len(roles[Role.INSIDE])
    if side in options.columns or options.pool or (is_numbered and are_many):
        return columns
    return [only(sheet, columns, side)]


def _with_reference_as_outside(roles: Roles) -> Roles:
    """Beside an inside power alone, a column such as "reference" is the outside one and no forward power."""
    roles = dict(roles)
    if Role.INSIDE in roles and Role.FORWARD in roles and Role.OUTSIDE not in roles:
        roles[Role.OUTSIDE] = roles.pop(Role.FORWARD)
    return roles


def _without_sides(roles: Roles) -> Roles:
    """Where a table holds one signal, words like "cavity" give a column no role."""
    roles = dict(roles)
    roles[Role.OTHER] = [*roles.get(Role.OTHER, []), *roles.pop(Role.INSIDE, []), *roles.pop(Role.OUTSIDE, [])]
    return roles


def _readings(
    sheet: Sheet, roles: Roles, options: ReadOptions, frequency: Array, kind: Kind, signal: list[Column]
) -> Readings:
    used = {_signal_role(sheet, roles, options, signal): signal}
    if kind is Kind.OUTSIDE:
        roles = _of_one_side(roles, Role.OUTSIDE, other=Role.INSIDE)
    elif kind is Kind.INSIDE:
        roles = _of_one_side(roles, Role.INSIDE, other=Role.OUTSIDE)
    used |= {role: _beside(sheet, roles[role], role, signal) for role in _BESIDE_THE_SIGNAL if role in roles}
    channels, unit = _in_one_unit(sheet, used)
    corrections = correction_roles(roles)
    if corrections:
        factor = restoring_factor(sheet, corrections)
        for role in channels.keys() - {Role.FORWARD, Role.REFLECTED}:
            channels[role] = [values * factor for values in channels[role]]
    grid = by_position(sheet, roles, frequency, list(channels.values()))
    of_through = Role.FORWARD in channels and all(map(is_through, used[Role.FORWARD]))
    details = Details(
        positions_each=options.positions, transmitted_power=options.power, forward_is_through=of_through or None
    )
    series = Series(kind.value, tuple(role.value for role in channels), grid.points, unit, details=details.stored())
    names = names_by_role({role: used[role] for role in channels} | corrections | position_roles(roles))
    notes = _missing(channels, grid)
    return Readings(series, grid.data[..., None], positions_of(grid, signal), names, notes, grid.locations)


def is_through(column: Column) -> bool:
    return bool(re.search(r"\b(reference|through|thru)\b", words_of(column.name))) and not says(column, Role.FORWARD)


def _missing(channels: dict[Role, list[Array]], grid: Grid) -> tuple[Message, ...]:
    if Role.FORWARD not in channels:
        return ()
    lost = np.isnan(grid.data[:, list(channels).index(Role.FORWARD)]) & ~np.isnan(grid.data[:, 0])
    note = info("no_forward_power", f"{lost.sum()} readings have no forward power, and were left out.")
    return (note,) if lost.any() else ()


def _beside(sheet: Sheet, columns: list[Column], role: Role, signal: list[Column]) -> list[Column]:
    """One column for all positions, or one for each, numbered as the signal's are."""

    def numbers(columns: list[Column]) -> list[list[str]]:
        return [re.findall(r"\d+", column.name)[-1:] for column in columns]

    return columns if len(columns) > 1 and numbers(columns) == numbers(signal) else [only(sheet, columns, role)]


def _signal_role(sheet: Sheet, roles: Roles, options: ReadOptions, signal: list[Column]) -> Role:
    """Whether the signal is a maximum over positions, or a plain received power."""
    maxima = roles.get(Role.MAXIMUM, [])
    all_held = all(column.max_hold or says(column, Role.MAXIMUM) or column in maxima for column in signal)
    named_so = not maxima and re.search(r"(?i)max[ _-]?hold", sheet.path.name)
    if not all_held and not named_so:
        return Role.RECEIVED
    if not options.positions:
        count = option("positions", "N", python="N")
        advice = "To convert it, give the number of independent stirrer positions in the max hold with " + count + "."
        raise refusal("maximum_held", f"{sheet.path}: '{signal[0].name}' is a maximum, not a mean.", advice)
    return Role.MAXIMUM


def _of_one_side(roles: Roles, side: Role, other: Role) -> Roles:
    """Each side may have a forward power and a noise floor of its own."""
    kept: Roles = {}
    for role, columns in roles.items():
        if own := [column for column in columns if says(column, side) or not says(column, other)]:
            kept[role] = own
    return kept


def _in_one_unit(sheet: Sheet, used: Roles) -> tuple[dict[Role, list[Array]], str]:
    """The values of each role, the signal's first, and the unit that they share."""
    powers = {role: [power_of(sheet, column) for column in columns] for role, columns in used.items()}
    units = {power.unit for columns in powers.values() for power in columns}
    if len(units) > 1:
        signal = next(iter(powers))
        if any(power.unit != RATIO for power in powers[signal]):
            fact = f"{sheet.path}: some powers are in dB and some absolute."
            raise refusal("mixed_units", fact, "Use one kind of unit.")
        return {signal: [power.values for power in powers[signal]]}, RATIO  # a ratio needs no forward power
    return {role: [power.values for power in columns] for role, columns in powers.items()}, units.pop()
