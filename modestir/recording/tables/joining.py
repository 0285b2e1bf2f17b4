"""Several tables of a file as one: beside each other as further traces, or below each other as further rows."""

from dataclasses import replace

import numpy as np

from modestir._messages import Message
from modestir.recording.tables.building import FileTable, distinct
from modestir.recording.tables.roles import Role
from modestir.recording.tables.sheet import Column

BLOCK = "block"  # the heading of the column that says which table a row came from


def share_an_axis(parts: list[FileTable]) -> bool:
    first = parts[0].sheet
    return first.axis is not None and all(
        np.array_equal(part.sheet.columns[0].values, first.columns[0].values) for part in parts
    )


def have_one_heading(parts: list[FileTable]) -> bool:
    return len({tuple((c.name, c.unit, c.is_text) for c in part.sheet.columns) for part in parts}) == 1


def beside_each_other(parts: list[FileTable]) -> FileTable:
    columns = [parts[0].sheet.columns[0], *(column for part in parts for column in part.sheet.columns[1:])]
    return replace(parts[0], sheet=replace(parts[0].sheet, columns=tuple(distinct(columns))), account=_account(parts))


def stacked(parts: list[FileTable], frequencies: list[float | None], labels: list[str] | None) -> FileTable:
    """Each table's frequency and label become columns. The tables have one heading."""
    first = parts[0].sheet
    sizes = [part.sheet.columns[0].values.size for part in parts]
    columns = [
        replace(column, values=np.concatenate([part.sheet.columns[index].values for part in parts]))
        for index, column in enumerate(first.columns)
    ]
    axis = first.axis
    if labels:
        columns.append(Column(BLOCK, "", np.repeat(labels, sizes)))
    if None not in frequencies:
        frequency = Column("frequency", "Hz", np.repeat(np.array(frequencies, float), sizes))
        columns = [*columns, frequency] if axis else [frequency, *columns]
        axis = axis or Role.FREQUENCY.value
    lines = [part.sheet.lines for part in parts if part.sheet.lines is not None and part.sheet.path == first.path]
    sheet = replace(
        first,
        axis=axis,
        columns=tuple(columns),
        lines=np.concatenate(lines) if len(lines) == len(parts) else None,
        simulated=any(part.sheet.simulated for part in parts),
    )
    return replace(parts[0], sheet=sheet, account=_account(parts))


def _account(parts: list[FileTable]) -> list[Message]:
    return [message for part in parts for message in part.account]
