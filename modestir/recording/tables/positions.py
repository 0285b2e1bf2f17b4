"""Long and wide tables as arrays by position."""

from dataclasses import dataclass, field

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.recording.formats.units import split_name
from modestir.recording.store.series import Position, Series
from modestir.recording.tables.sheet import Column, Sheet

Roles = dict[str, list[Column]]
_MAX_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Readings:
    """One file's part of a series. `data` has the shape (position, channel, frequency, sample)."""

    series: Series
    data: Array
    positions: list[Position] = field(default_factory=list)  # empty if the file is one position and does not name it
    notes: tuple[str, ...] = ()

    @property
    def is_whole(self) -> bool:
        """Whether the file is a measurement by itself, and not one position of one."""
        return len(self.data) > 1 or self.series.kind == "results"


def only(sheet: Sheet, roles: Roles, role: str) -> Column:
    if len(roles[role]) > 1:
        names = ", ".join(column.name for column in roles[role][:8])
        raise ModestirError(f"{sheet.path}: which of {names} is '{role}'? Say so with --column {role}=NAME.")
    return roles[role][0]


def _row_positions(sheet: Sheet, roles: Roles, keys: Array) -> tuple[Array, list[Position]]:
    """The position of each row of a long table. Without a column for it, rows with equal `keys` are counted off."""
    import pandas as pd

    columns = [*roles.get("group", []), *roles.get("position", [])]
    if "position" not in roles:
        counted = pd.Series(keys).groupby([keys, *(c.values for c in columns)], dropna=False).cumcount().to_numpy()
        if not counted.any() and not columns:
            return counted, []
        columns.append(Column("row", "", counted + 1.0))
    for column in columns:
        if (blank := column.values == "" if column.is_text else np.isnan(column.values)).any():
            raise ModestirError(f"{sheet.where(int(blank.argmax()))}: '{column.name}' is empty. Fill it in.")
    # Text keeps the order of the file; numbers are sorted.
    codes = [pd.factorize(c.values, sort=not c.is_text)[0] for c in columns]
    _, first, index = np.unique(np.stack(codes, axis=1), axis=0, return_index=True, return_inverse=True)
    angle = next((c for c in columns if c.unit == "deg"), None)
    positions = []
    for number, row in enumerate(first):
        label = ", ".join(f"{c.name} {c.values[row] if c.is_text else format(c.values[row], 'g')}" for c in columns)
        positions.append(Position(number, None if angle is None else float(angle.values[row]), label))
    return index.ravel(), positions


def spread(sheet: Sheet, roles: Roles, keys: Array, channels: list[list[Array]]) -> tuple[Array, Array, list[Position]]:
    """Long or wide columns as an array (position, channel, key), with the sorted keys and the positions."""
    axis, place = np.unique(keys, return_inverse=True)
    row, positions = _row_positions(sheet, roles, place)
    cell = row * axis.size + place
    _, first = np.unique(cell, return_index=True)
    if first.size < cell.size:
        again = int(np.setdiff1d(np.arange(cell.size), first)[0])
        raise ModestirError(
            f"{sheet.where(again)}: this {sheet.axis or 'frequency'} and position came before. Remove the duplicate, "
            "or if a column tells further positions of the same chamber apart, name it with --column group=NAME."
        )
    width, depth = max(map(len, channels)), int(row.max()) + 1
    if width * depth * len(channels) * axis.size > _MAX_VALUES:
        raise ModestirError(f"{sheet.path}: hardly any rows share a {sheet.axis}. Check which column is which.")
    if any(len(columns) not in (1, width) for columns in channels):
        raise ModestirError(f"{sheet.path}: its columns do not pair up by position. Name them with --column.")
    data = np.full((depth, width, len(channels), axis.size), np.nan, channels[0][0].dtype)
    for channel, columns in enumerate(channels):
        data[row, :, channel, place] = np.stack(columns, axis=1)
    return data.reshape(-1, len(channels), axis.size), axis, positions if width == 1 else []


def named_positions(columns: list[Column], count: int) -> list[Position]:
    names = [split_name(column.name)[0] or column.name for column in columns]
    return [Position(i, None, f"column {names[i % len(names)]}") for i in range(count)] if count > 1 else []
