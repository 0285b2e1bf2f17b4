"""The tables of one measurement in one file as one long table for each side.

Whatever a recipe states of a table or a column, its frequency or its group, becomes a column like any other.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from modestir._messages import Message, info
from modestir.recording.recipe.quantities import in_si
from modestir.recording.recipe.table import ReadColumn, ReadTable, misfit
from modestir.recording.recipe.value import ColumnRecipe, Role, TableRecipe
from modestir.recording.store.series import Kind

BLOCK = "block"  # the name of the column that says which table a row came from
_KEYS = (Role.FREQUENCY, Role.TIME, Role.POSITION, Role.GROUP)
_SIDES = {Role.OUTSIDE: Kind.OUTSIDE, Role.INSIDE: Kind.INSIDE}


class _Place(NamedTuple):
    """What the recipe states of a column's values."""

    side: Kind | None
    frequency: float | None
    group: str

    def holds_at(self, other: "_Place") -> bool:
        return all(not own or own == theirs for own, theirs in zip(self, other, strict=True))


def long_tables(
    tables: Sequence[tuple[TableRecipe, ReadTable]], remarks: list[Message]
) -> dict[Kind | None, ReadTable]:
    """In SI. Each recipe has the frequency and the side that hold for its table."""
    wide: list[tuple[TableRecipe, ReadTable]] = []
    for recipe, table in tables:
        if recipe.beside and wide:
            wide[-1] = wide[-1][0], _beside(wide[-1][1], table)
        else:
            wide.append((recipe, table))
    by_side: dict[Kind | None, list[ReadTable]] = {}
    for recipe, written in wide:
        table = in_si(_without_dc(written, remarks))
        columns = [_with_side(column) for column in table.columns]
        for place in _places(table, columns):
            own = [column for column in columns if _place_of(column).holds_at(place)]
            strip = _with_stated(replace(table, columns=tuple(own)), place, recipe)
            by_side.setdefault(place.side or recipe.side, []).append(strip)
    return {side: _stacked(strips) for side, strips in by_side.items()}


def _beside(left: ReadTable, right: ReadTable) -> ReadTable:
    """A role that tells rows apart must have the same values in both, and is kept once."""
    repeated = [role for role in _KEYS if left.of(role) and right.of(role)]
    pairs = [pair for role in repeated for pair in zip(left.of(role), right.of(role), strict=False)]
    if left.size != right.size or not all(np.array_equal(a.values, b.values) for a, b in pairs):
        raise misfit(right.where(0), "these rows are not at the frequencies and positions of the table beside them.")
    return replace(left, columns=(*left.columns, *(column for column in right.columns if column.role not in repeated)))


def _without_dc(table: ReadTable, remarks: list[Message]) -> ReadTable:
    frequency = table.one(Role.FREQUENCY)
    if frequency is None or frequency.is_text or not frequency.values[0] == 0 < frequency.values[-1].real:
        return table
    remarks.append(info("dc_left_out", "0 Hz, where there is no Q, was left out."))
    return table.rows(frequency.values != 0)


def _with_side(column: ReadColumn) -> ReadColumn:
    if column.role not in _SIDES:
        return column
    return replace(column, recipe=replace(column.as_role(Role.RECEIVED).recipe, side=_SIDES[column.role]))


def _place_of(column: ReadColumn) -> _Place:
    return _Place(column.recipe.side, column.recipe.frequency, column.recipe.group)


def _places(table: ReadTable, columns: list[ReadColumn]) -> list[_Place]:
    """A column that states less than the others, such as one forward power for all, serves each of them."""
    places = list(dict.fromkeys(map(_place_of, columns)))
    most = max(sum(map(bool, place)) for place in places)
    places = [place for place in places if sum(map(bool, place)) == most]
    for column in columns:
        if not any(map(_place_of(column).holds_at, places)):
            raise misfit(table.path, f"no signal has the side, frequency or group of '{column.name}'.")
    return places


def _with_stated(table: ReadTable, place: _Place, recipe: TableRecipe) -> ReadTable:
    def column(role: Role, name: str, value: float | str, unit: str = "") -> ReadColumn:
        return ReadColumn(ColumnRecipe(role=role, name=name), np.full(table.size, value), unit)

    stated = []
    if recipe.group:
        stated.append(column(Role.GROUP, BLOCK, recipe.group))
    if place.group:
        stated.append(column(Role.GROUP, "location", place.group))
    if (frequency := place.frequency or recipe.frequency) and not table.of(Role.FREQUENCY):
        stated.append(column(Role.FREQUENCY, "frequency", frequency, "Hz"))
    return replace(table, columns=(*table.columns, *stated))


def _lengthened(table: ReadTable) -> ReadTable:
    """A table with a column for each position as a long one, so that it fits others with more positions or fewer."""
    roles = dict.fromkeys(column.role for column in table.columns if column.role not in (*_KEYS, Role.LOSS, Role.GAIN))
    across = max(len(table.of(role)) for role in roles)
    wide = [role for role in roles if len(table.of(role)) == across]
    columns = [replace(c, values=np.tile(c.values, across)) for c in table.columns if c.role not in wide]
    for role in wide:
        columns.append(replace(table.of(role)[0], values=np.concatenate([column.values for column in table.of(role)])))
    positions = np.repeat(np.arange(1.0, across + 1), table.size)
    columns.append(ReadColumn(ColumnRecipe(role=Role.POSITION, name="column"), positions))
    return ReadTable(table.path, tuple(columns), None if table.lines is None else np.tile(table.lines, across))


def _stacked(tables: list[ReadTable]) -> ReadTable:
    """Each below the last. Their columns are matched role by role."""
    if len(tables) == 1:
        return tables[0]
    if len({len(table.columns) for table in tables}) > 1:
        tables = [_lengthened(table) for table in tables]
    first = tables[0]
    roles = list(dict.fromkeys(column.role for table in tables for column in table.columns))

    def signature(table: ReadTable) -> list[tuple[Role, str, bool]]:
        return [
            (column.role, "" if column.role in _KEYS else column.unit, column.is_text) for column in table.of(*roles)
        ]

    for table in tables:
        if signature(table) != signature(first):
            raise misfit(table.where(0), "this table has other roles or units than the rest of its measurement.")
    parts = zip(*(table.of(*roles) for table in tables), strict=True)
    columns = [replace(same[0], values=np.concatenate([column.values for column in same])) for same in parts]
    lines = [table.lines for table in tables if table.lines is not None and table.path == first.path]
    return ReadTable(first.path, tuple(columns), np.concatenate(lines) if len(lines) == len(tables) else None)
