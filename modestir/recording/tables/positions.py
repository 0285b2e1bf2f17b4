"""Long and wide tables as arrays by stirrer position.

A long table has a row for each position and frequency (or time). A wide one has a column for each position.
"""

from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.recording.store.series import Position
from modestir.recording.tables.column_names import split_name
from modestir.recording.tables.roles import Role, Roles
from modestir.recording.tables.sheet import Column, Sheet

_MAX_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """`data` has the shape (position, channel, point), with NaN where the table has no row."""

    data: Array
    points: Array  # the frequencies or times, rising
    positions: list[Position]  # as the rows name them; empty if they do not, and in a wide table


def by_position(sheet: Sheet, roles: Roles, axis: Array, channels: list[list[Array]]) -> Grid:
    """`axis` is the frequency or time of each row. Each channel has one column, or one for each position."""
    points, point_of_row = np.unique(axis, return_inverse=True)
    position_of_row, positions = _row_positions(sheet, roles, point_of_row)
    _refuse_repeated(sheet, position_of_row * points.size + point_of_row)
    across = max(map(len, channels))
    down = int(position_of_row.max()) + 1
    if across * down * len(channels) * points.size > _MAX_VALUES:
        raise ModestirError(f"{sheet.path}: hardly any rows share a {sheet.axis}. Check which column is which.")
    if any(len(columns) not in (1, across) for columns in channels):
        raise ModestirError(f"{sheet.path}: its columns do not pair up by position. Name them with --column.")
    data = np.full((down, across, len(channels), points.size), np.nan, channels[0][0].dtype)
    for channel, columns in enumerate(channels):
        data[position_of_row, :, channel, point_of_row] = np.stack(columns, axis=1)
    return Grid(data.reshape(-1, len(channels), points.size), points, positions if across == 1 else [])


def positions_of(grid: Grid, signal: list[Column]) -> list[Position]:
    """The positions as the rows name them, or else after the columns of the signal."""
    if grid.positions or len(grid.data) == 1:
        return grid.positions
    names = [split_name(column.name)[0] or column.name for column in signal]
    return [Position(number, None, f"column {names[number % len(names)]}") for number in range(len(grid.data))]


def _row_positions(sheet: Sheet, roles: Roles, point_of_row: Array) -> tuple[Array, list[Position]]:
    """The position of each row, and those positions. Without a column for it, the rows of a point are counted off."""
    import pandas as pd

    columns = [*roles.get(Role.GROUP, []), *roles.get(Role.POSITION, [])]
    if Role.POSITION not in roles:
        keys = [point_of_row, *(column.values for column in columns)]
        counted = pd.Series(point_of_row).groupby(keys, dropna=False).cumcount().to_numpy()
        if not counted.any() and not columns:
            return counted, []
        columns.append(Column("row", "", counted + 1.0))
    for column in columns:
        _refuse_blank(sheet, column)
    # Text keeps the order of the file; numbers are sorted.
    codes = [pd.factorize(column.values, sort=not column.is_text)[0] for column in columns]
    _, first_rows, position_of_row = np.unique(np.stack(codes, axis=1), axis=0, return_index=True, return_inverse=True)
    return position_of_row.ravel(), [_position(number, columns, row) for number, row in enumerate(first_rows)]


def _position(number: int, columns: list[Column], row: int) -> Position:
    angle = next((float(column.values[row]) for column in columns if column.unit == "deg"), None)
    return Position(number, angle, ", ".join(_label(column, row) for column in columns))


def _label(column: Column, row: int) -> str:
    value = column.values[row]
    return f"{column.name} {value}" if column.is_text else f"{column.name} {value:g}"


def _refuse_blank(sheet: Sheet, column: Column) -> None:
    blank = column.values == "" if column.is_text else np.isnan(column.values)
    if blank.any():
        raise ModestirError(f"{sheet.where(int(blank.argmax()))}: '{column.name}' is empty. Fill it in.")


def _refuse_repeated(sheet: Sheet, cell_of_row: Array) -> None:
    _, first_rows = np.unique(cell_of_row, return_index=True)
    if first_rows.size < cell_of_row.size:
        again = int(np.setdiff1d(np.arange(cell_of_row.size), first_rows)[0])
        raise ModestirError(
            f"{sheet.where(again)}: this {sheet.axis or 'frequency'} and position came before. Remove the duplicate, "
            "or if a column tells further positions of the same chamber apart, name it with --column group=NAME."
        )
