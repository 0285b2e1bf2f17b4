"""A table's values as an array by stirrer position.

A long table has a row for each position and frequency (or time). A wide one has a column for each position.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import option
from modestir.recording.options import column_option
from modestir.recording.recipe.table import ReadColumn, ReadTable
from modestir.recording.recipe.value import ColumnRecipe, Role
from modestir.recording.store.series import Position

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
    keys: Mapping[ColumnRecipe, list[str]] = field(default_factory=dict)  # what each column calls each position
    headings: list[str] = field(default_factory=list)  # of each position's column, in a wide table
    angles: list[float] | None = None

    @property
    def labels(self) -> list[tuple[str, ...]]:
        """Of each position, column by column. Empty in a wide table, and where no column names the positions."""
        return [] if self.headings else list(zip(*self.keys.values(), strict=True))

    @property
    def positions(self) -> list[Position]:
        """Empty if there is only one, and it has no name."""
        texts = [f"column {heading}" for heading in self.headings] or [", ".join(label) for label in self.labels]
        return [Position(n, self.angles[n] if self.angles else None, text) for n, text in enumerate(texts)]

    @property
    def locations(self) -> list[str]:
        """The last column counts the stirrer's steps, and those before it say where they were taken."""
        return [", ".join(label[:-1]) for label in self.labels]


def by_position(table: ReadTable, axis: ReadColumn, channels: list[list[ReadColumn]]) -> Grid:
    """Each channel has one column, or one for each position."""
    across = max(map(len, channels))
    if any(len(columns) not in (1, across) for columns in channels):
        fact = f"{table.path}: its columns do not pair up by position."
        raise refusal("unpaired_columns", fact, "Name them with " + option("column") + ".")
    headings = [column.name for column in max(channels, key=len)] if across > 1 else []
    dtype = channels[0][0].values.dtype
    if not table.of(Role.GROUP, Role.POSITION) and np.all(axis.values[1:] > axis.values[:-1]):  # in order already
        data = np.empty((across, len(channels), table.size), dtype)
        for channel, columns in enumerate(channels):
            data[:, channel] = [column.values for column in columns] if columns[1:] else columns[0].values
        return Grid(data, axis.values, headings=headings)

    if across == 1 and (grid := _whole_sweeps(table, axis.values, [columns[0].values for columns in channels])):
        return grid

    import pandas as pd

    point_of_row, points = pd.factorize(axis.values, sort=True)
    keys = _keys(table, point_of_row)
    position_of_row = _positions(keys, table.size)
    down = int(position_of_row.max()) + 1
    if across * down * len(channels) * points.size > _MAX_VALUES:
        raise refusal("no_grid", f"{table.path}: hardly any rows share a {axis.role}.", "Check which column is which.")
    _refuse_repeated(table, axis, position_of_row * points.size + point_of_row)
    _refuse_disorder(table, axis, points, position_of_row)
    data = np.full((down, across, len(channels), points.size), np.nan, dtype)
    for channel, columns in enumerate(channels):
        by_column = (
            np.stack([column.values for column in columns], axis=1) if columns[1:] else columns[0].values[:, None]
        )
        data[position_of_row, :, channel, point_of_row] = by_column
    a_row_of = np.zeros(down, int)
    a_row_of[position_of_row] = np.arange(table.size)
    grid = _labelled(data.reshape(-1, len(channels), points.size), points, keys, np.repeat(a_row_of, across))
    return replace(grid, headings=headings * down, angles=None) if headings else grid


def _whole_sweeps(table: ReadTable, axis: Array, channels: list[Array]) -> Grid | None:
    """The usual long table needs no sorting: one rising sweep after another, at rising positions."""
    keys = table.of(Role.POSITION, Role.GROUP)
    if len(keys) != 1 or keys[0].role is Role.GROUP or keys[0].is_text:
        return None
    values = keys[0].values
    points = axis[: np.argmax(values != values[0])]
    if not points.size or axis.size % points.size:
        return None
    sweeps, steps = axis.reshape(-1, points.size), values.reshape(-1, points.size)
    is_rising = np.all(np.diff(points) > 0) and np.all(np.diff(steps[:, 0]) > 0)
    if not (is_rising and np.all(sweeps == points) and np.all(steps == steps[:, :1])):
        return None
    data = np.stack([channel.reshape(sweeps.shape) for channel in channels], axis=1)
    return _labelled(data, points.copy(), keys, np.arange(0, axis.size, points.size))


def _labelled(data: Array, points: Array, keys: list[ReadColumn], rows: Array) -> Grid:
    """`rows` has one row of each position."""
    labels = {key.recipe: [_label(key, row) for row in rows] for key in keys}
    angles = next((key.values[rows].tolist() for key in keys if key.unit == "deg" and not key.is_text), None)
    return Grid(data, points, labels, angles=angles)


def _keys(table: ReadTable, point_of_row: Array) -> list[ReadColumn]:
    """The columns that tell positions apart. With none for the stirrer's, the rows of each point are counted off."""
    import pandas as pd

    keys = table.of(Role.GROUP, Role.POSITION)
    for key in keys:
        table.refuse_blank(key)
    if table.of(Role.POSITION):
        return keys
    counted = pd.Series(point_of_row).groupby([point_of_row, *(key.values for key in keys)]).cumcount().to_numpy()
    if not counted.any() and not keys:
        return []
    return [*keys, ReadColumn(ColumnRecipe(role=Role.POSITION, name="row"), counted + 1.0)]


def _positions(keys: list[ReadColumn], rows: int) -> Array:
    """The number of each row's position. Text keeps the order of the file, and numbers are sorted."""
    import pandas as pd

    position_of_row = np.zeros(rows, int)
    for key in keys:
        codes, values = pd.factorize(key.values, sort=not key.is_text)
        position_of_row = codes if key is keys[0] else pd.factorize(position_of_row * len(values) + codes, sort=True)[0]
    return position_of_row


def _label(column: ReadColumn, row: int) -> str:
    value = column.values[row]
    return f"{column.name} {value}" if column.is_text else f"{column.name} {value:.10g}"


def _refuse_repeated(table: ReadTable, axis: ReadColumn, cell_of_row: Array) -> None:
    taken = np.zeros(cell_of_row.max() + 1, bool)
    taken[cell_of_row] = True
    if taken.sum() == cell_of_row.size:
        return
    first_rows = np.unique(cell_of_row, return_index=True)[1]
    again = int(np.setdiff1d(np.arange(cell_of_row.size), first_rows)[0])
    fact = f"{table.where(again)}: this {axis.role} and position came before."
    cure = "Remove the duplicate. If a column tells measurements apart, name it with " + column_option("measurement")
    raise refusal("repeated_row", fact, cure + "; if further positions, with " + column_option("group") + ".")


def _refuse_disorder(table: ReadTable, axis: ReadColumn, points: Array, position_of_row: Array) -> None:
    """Rows in any order are sorted, unless the order shows that the axis changes its unit on the way."""
    steps = np.diff(points)
    if steps.size < _FEWEST_STEPS or steps.max() < _EVEN * steps.min():
        return
    rows = np.flatnonzero(position_of_row == position_of_row[0])
    values = axis.values[rows]
    falls = np.flatnonzero(np.diff(values) < 0)
    if falls.size in (0, values.size - 1):
        return
    if axis.role is Role.FREQUENCY:  # a list of frequencies may well be in any order
        growth = _PREFIX * values[falls + 1] / values[falls]
        falls = falls[(growth > 1) & (growth < _EVEN) & (values[falls + 1] < _LOWEST_FREQUENCY)]
    if falls.size:
        fact = f"{table.where(rows[falls[0] + 1])}: the {axis.role} does not rise here."
        raise refusal("axis_out_of_order", fact, "Its unit may change from row to row: save it in one unit.")
