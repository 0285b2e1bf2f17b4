"""What a file gives to a recording: its readings, as arrays by stirrer position.

A long table has a row for each position and frequency (or time). A wide one has a column for each position.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import Message, option
from modestir.recording.guessing.column_names import split_name
from modestir.recording.guessing.roles import Role, Roles, position_roles
from modestir.recording.guessing.sheet import Column, Sheet, refuse_blank
from modestir.recording.options import column_option
from modestir.recording.store.series import Position, Series
from modestir.recording.store.traits import traits_of

_MAX_VALUES = 100_000_000
_FEWEST_STEPS = 2
_EVEN = 2.5  # steps within this factor of each other are even, but for rounding and a lost row
_PREFIX = 1000  # from one unit to the next
_LOWEST_FREQUENCY = 1e7  # Hz; no chamber works below


@dataclass(frozen=True, eq=False)
class Grid:
    """`data` has the shape (position, channel, point), with NaN where the table has no row."""

    data: Array
    points: Array  # the frequencies or times, rising
    positions: list[Position]  # as the rows name them; empty if they do not, and in a wide table
    labels: list[list[str]] = field(default_factory=list)  # of each of those positions, column by column

    @property
    def locations(self) -> list[str]:
        """The last column counts the stirrer's steps, and those before it say where they were taken."""
        return [", ".join(label[:-1]) for label in self.labels]


def by_position(sheet: Sheet, roles: Roles, axis: Array, channels: list[list[Array]]) -> Grid:
    """`axis` is the frequency or time of each row. Each channel has one column, or one for each position."""
    import pandas as pd

    if not position_roles(roles) and np.all(axis[1:] > axis[:-1]) and len(set(map(len, channels))) == 1:
        return Grid(np.stack([np.stack(columns) for columns in channels], axis=1), axis, [])  # in order already
    point_of_row, points = pd.factorize(axis, sort=True)
    position_of_row, positions, labels = _row_positions(sheet, roles, point_of_row)
    across = max(map(len, channels))
    down = int(position_of_row.max()) + 1
    if across * down * len(channels) * points.size > _MAX_VALUES:
        raise refusal("no_grid", f"{sheet.path}: hardly any rows share a {sheet.axis}.", "Check which column is which.")
    _refuse_repeated(sheet, position_of_row * points.size + point_of_row)
    _refuse_disorder(sheet, axis, points, position_of_row)
    if any(len(columns) not in (1, across) for columns in channels):
        fact = f"{sheet.path}: its columns do not pair up by position."
        raise refusal("unpaired_columns", fact, "Name them with " + option("column") + ".")
    data = np.full((down, across, len(channels), points.size), np.nan, channels[0][0].dtype)
    for channel, columns in enumerate(channels):
        by_column = np.stack(columns, axis=1) if columns[1:] else columns[0][:, None]
        data[position_of_row, :, channel, point_of_row] = by_column
    flat = data.reshape(-1, len(channels), points.size)
    return Grid(flat, points, positions, labels) if across == 1 else Grid(flat, points, [])


def positions_of(grid: Grid, signal: list[Column]) -> list[Position]:
    """The positions as the rows name them, or else after the columns of the signal."""
    if grid.positions or len(grid.data) == 1:
        return grid.positions
    names = [split_name(column.name)[0] or column.name for column in signal]
    return [Position(number, None, f"column {names[number % len(names)]}") for number in range(len(grid.data))]


def _row_positions(sheet: Sheet, roles: Roles, point_of_row: Array) -> tuple[Array, list[Position], list[list[str]]]:
    """Each row's position, the positions and their labels. With no column for it, a point's rows are counted off."""
    import pandas as pd

    columns = [*roles.get(Role.GROUP, []), *roles.get(Role.POSITION, [])]
    if Role.POSITION not in roles:
        keys = [point_of_row, *(column.values for column in columns)]
        counted = pd.Series(point_of_row).groupby(keys, dropna=False).cumcount().to_numpy()
        if not counted.any() and not columns:
            return counted, [], []
        columns.append(Column("row", "", counted + 1.0))
    for column in columns:
        refuse_blank(sheet, column)
    # Text keeps the order of the file; numbers are sorted.
    position_of_row = np.zeros(point_of_row.size, int)
    for column in columns:
        codes, values = pd.factorize(column.values, sort=not column.is_text)
        position_of_row = (
            codes if column is columns[0] else pd.factorize(position_of_row * len(values) + codes, sort=True)[0]
        )
    a_row_of = np.zeros(position_of_row.max() + 1, int)
    a_row_of[position_of_row] = np.arange(position_of_row.size)
    labels = [[_label(column, row) for column in columns] for row in a_row_of]
    positions = [Position(n, _angle(columns, row), ", ".join(labels[n])) for n, row in enumerate(a_row_of)]
    return position_of_row, positions, labels


def _angle(columns: list[Column], row: int) -> float | None:
    return next((float(column.values[row]) for column in columns if column.unit == "deg"), None)


def _label(column: Column, row: int) -> str:
    value = column.values[row]
    return f"{column.name} {value}" if column.is_text else f"{column.name} {value:g}"


def _refuse_repeated(sheet: Sheet, cell_of_row: Array) -> None:
    taken = np.zeros(cell_of_row.max() + 1, bool)
    taken[cell_of_row] = True
    if taken.sum() == cell_of_row.size:
        return
    first_rows = np.unique(cell_of_row, return_index=True)[1]
    again = int(np.setdiff1d(np.arange(cell_of_row.size), first_rows)[0])
    fact = f"{sheet.where(again)}: this {sheet.axis or 'frequency'} and position came before."
    cure = "Remove the duplicate. If a column tells measurements apart, name it with " + column_option("measurement")
    raise refusal("repeated_row", fact, cure + "; if further positions, with " + column_option("group") + ".")


def _refuse_disorder(sheet: Sheet, axis: Array, points: Array, position_of_row: Array) -> None:
    """Rows in any order are sorted, unless the order shows that the axis changes its unit on the way."""
    steps = np.diff(points)
    if steps.size < _FEWEST_STEPS or steps.max() < _EVEN * steps.min():
        return
    rows = np.flatnonzero(position_of_row == position_of_row[0])
    values = axis[rows]
    falls = np.flatnonzero(np.diff(values) < 0)
    if falls.size in (0, values.size - 1):
        return
    if sheet.axis != Role.TIME:  # a list of frequencies may well be in any order
        growth = _PREFIX * values[falls + 1] / values[falls]
        falls = falls[(growth > 1) & (growth < _EVEN) & (values[falls + 1] < _LOWEST_FREQUENCY)]
    if falls.size:
        fact = f"{sheet.where(rows[falls[0] + 1])}: the {sheet.axis} does not rise here."
        raise refusal("axis_out_of_order", fact, "Its unit may change from row to row: save it in one unit.")


@dataclass(frozen=True, eq=False)
class Readings:
    """One file's part of a series. `data` has the shape (position, channel, frequency, sample)."""

    series: Series
    data: Array
    positions: list[Position] = field(default_factory=list)  # empty if the file is one position and does not name it
    used: Mapping[str, list[str]] = field(default_factory=dict)  # the headings of the columns, by role
    notes: tuple[Message, ...] = ()
    locations: list[str] = field(default_factory=list)  # of each position; empty if its rows name no positions

    @property
    def is_whole(self) -> bool:
        """Whether the file is a measurement by itself, and not one position of one."""
        return len(self.data) > 1 or traits_of(self.series).is_reduced
