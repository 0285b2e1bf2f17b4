"""From what a format hands on to a sheet: the numeric table, its axis and its units, under any header."""

import re
import unicodedata
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from modestir._errors import ModestirError
from modestir.recording.formats.cells import has_several_numbers, refuse_cut_row
from modestir.recording.formats.contents import Arrays, Cells, Row
from modestir.recording.options import ReadOptions
from modestir.recording.tables.axis import Table, with_axis
from modestir.recording.tables.blocks import Block, find_blocks
from modestir.recording.tables.column_names import split_name
from modestir.recording.tables.columns import columns_of
from modestir.recording.tables.header import Header, settings, trace_unit, updated
from modestir.recording.tables.oscilloscopes import lift_side_settings, unit_by_file_name
from modestir.recording.tables.roles import is_trace
from modestir.recording.tables.sheet import Column, Sheet
from modestir.recording.tables.stated_units import with_stated_unit

_UNUSED_DB = -800  # analysers fill an unused trace with a constant below this
_NO_UNIT = "The file does not give the unit of"
_COLUMNS_NOTED = 3  # a missing unit is noted only for the first few, since a wide table has hundreds


def sheet_from_arrays(path: Path, contents: Arrays, options: ReadOptions) -> Sheet:
    columns = [Column(array.name, array.unit or split_name(array.name)[1], array.values) for array in contents.arrays]
    table = Table(contents.axis, columns)
    notes = list(contents.notes)
    if contents.axis is None:
        table = _finish(path, with_axis(path, columns, {}, "", options, notes), options, notes)
    return Sheet(path, table.axis, tuple(table.columns), tuple(notes), simulated=contents.simulated, form=contents.form)


def sheet_from_cells(path: Path, cells: Cells, options: ReadOptions) -> Sheet:
    blocks, tail = find_blocks(path, _plain_characters(cells.rows))
    first = blocks[0]
    lift_side_settings(first)
    _refuse_truncated(path, blocks[-1], tail, ends_cleanly=cells.ends_cleanly)

    notes = [f"Read as {cells.description}; the table starts on line {first.lines[0]}."]
    if any(map(has_several_numbers, tail.above)):
        notes.append(f"Line {tail.start} and what follows is no part of the table, and was left out.")
    tables = _tables(path, blocks, options, notes, split_at_blanks=cells.split_at_blanks)
    table = _finish(path, _side_by_side(path, blocks, tables), options, notes)
    return Sheet(
        path,
        table.axis,
        tuple(table.columns),
        notes=tuple(dict.fromkeys(notes)),
        header=settings(first.above),
        lines=np.resize(first.lines, table.columns[0].values.size),  # repeated, where frequencies were stacked
        simulated=any(re.search(r"(?i)\bsimulated\b", " ".join(row)) for row in first.above),
    )


def notes_on_data(sheet: Sheet) -> list[str]:
    """The notes that still matter once readings were made: not how it was read, nor a unit that was not needed."""
    return [note for note in sheet.notes[1:] if _NO_UNIT not in note]


def _plain_characters(rows: list[Row]) -> list[Row]:
    """Full-width digits and brackets, as East Asian keyboards type them, become the plain ones."""
    return [row if "".join(row).isascii() else [unicodedata.normalize("NFKC", cell) for cell in row] for row in rows]


def _refuse_truncated(path: Path, last: Block, tail: Block, *, ends_cleanly: bool) -> None:
    refuse_cut_row(path, last.rows, last.lines[-1], ends_cleanly=ends_cleanly or bool(tail.above))
    opened = any(re.match(r"BEGIN( CH\d|\s*$)", " ".join(row)) for row in last.above)
    if opened and not any(row[0].strip().upper() == "END" for row in tail.above):
        raise ModestirError(f"{path}: the file is truncated: its data has a BEGIN but no END. Copy or save it again.")


def _tables(
    path: Path, blocks: list[Block], options: ReadOptions, notes: list[str], *, split_at_blanks: bool
) -> list[Table]:
    """One for each block. A setting holds for all blocks below it, until it is stated again."""
    header: Header = {}
    tables = []
    for block in blocks:
        header = updated(header, settings(block.above))
        columns = columns_of(path, block, header, notes, split_at_blanks=split_at_blanks)
        unit = trace_unit(header, block.above) or unit_by_file_name(path)
        tables.append(with_axis(path, columns, header, unit, options, notes))
    return tables


def _side_by_side(path: Path, blocks: list[Block], tables: list[Table]) -> Table:
    """Later blocks are further traces against the first one's axis."""
    axis = tables[0].axis
    columns = list(tables[0].columns)
    for block, table in zip(blocks[1:], tables[1:], strict=True):
        if axis is None or not np.array_equal(table.columns[0].values, columns[0].values):
            raise ModestirError(
                f"{path}, line {block.start}: this line breaks the table, and the rows after it have another axis. "
                "Correct or remove the line, or save each table in a file of its own."
            )
        columns += table.columns[1:]
    return Table(axis, columns)


def _finish(path: Path, table: Table, options: ReadOptions, notes: list[str]) -> Table:
    """The columns that are in use, each with a name of its own and with the unit that the user gives it."""
    columns = _distinct(_in_use(table.columns, notes))
    if len(columns) < 2:
        raise ModestirError(f"{path}: no trace in it holds data. Save it again with the trace switched on.")
    first = with_stated_unit(columns[0], options, is_axis=table.axis is not None)
    columns = [first, *(with_stated_unit(column, options, is_axis=False) for column in columns[1:])]
    for column in columns[:_COLUMNS_NOTED]:
        if not column.unit and not column.is_text and (column is first or is_trace(column)):
            notes.append(f"{_NO_UNIT} '{column.name}'.")
    return Table(table.axis, columns)


def _is_unused(column: Column) -> bool:
    return not column.is_text and bool(np.all(column.values == column.values[0]) and column.values[0] < _UNUSED_DB)


def _in_use(columns: list[Column], notes: list[str]) -> list[Column]:
    unused = [column for column in columns[1:] if _is_unused(column)]
    if unused:
        notes.append(f"Left out as unused: {', '.join(column.name for column in unused)}.")
    return [column for column in columns if column not in unused]


def _distinct(columns: list[Column]) -> list[Column]:
    seen = Counter[str]()
    distinct = []
    for column in columns:
        seen[column.title] += 1
        count = seen[column.title]
        distinct.append(column if count == 1 else replace(column, name=f"{column.name} #{count}"))
    return distinct
