"""From what a format hands on to sheets: each numeric table with its axis and its units."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modestir._errors import ModestirError, refusal
from modestir._messages import Level, Message, info
from modestir.recording.formats.cells import filled_width
from modestir.recording.formats.contents import READ_AS, Arrays, Body, Cells, is_marked_simulated
from modestir.recording.guessing.axis import AxisTable, with_axis, with_stated_unit
from modestir.recording.guessing.column_names import listed, split_name
from modestir.recording.guessing.columns import NumberReader, columns_of, is_declared_unused, stack_frequencies
from modestir.recording.guessing.header import Header, listed_names, settings, trace_unit, unit_in_title, updated
from modestir.recording.guessing.headings import full_names
from modestir.recording.guessing.layout import LocatedTable, lay_out
from modestir.recording.guessing.oscilloscopes import unit_by_file_name
from modestir.recording.guessing.parameters import with_parameter_units
from modestir.recording.guessing.roles import AXIS_ROLES, is_one_position, is_trace, role_of
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.options import ReadOptions

_UNUSED_DB = -800  # analysers fill an unused trace with a constant below this
NO_UNIT = "no_unit"  # the code of the note that a column has none
_COLUMNS_NOTED = 3  # a missing unit is noted only for the first few, since a wide table has hundreds


@dataclass(frozen=True, eq=False)
class FileTable:
    """One table of a file. `title` tells it from the others, and `cells` is the range that takes it alone.

    `account` says what its numbers were used as. Its warnings name unused numbers that could change the result.
    The first table of a worksheet or a file has the `headings` of all its columns, in use or not.
    """

    sheet: Sheet
    account: list[Message]
    title: str = ""
    worksheet: str | None = None
    cells: str = ""
    headings: tuple[str, ...] = ()


class _NeedsEveryCellError(Exception):
    """The layout is not the one run of rows that was parsed ahead."""


def part_from_arrays(path: Path, contents: Arrays, options: ReadOptions) -> FileTable:
    account = [*contents.notes, *contents.left_out]
    columns = [Column(array.name, array.unit or split_name(array.name)[1], array.values) for array in contents.arrays]
    columns = _without_declared(columns, options, account)
    table = AxisTable(contents.axis, columns)
    if contents.axis is None:
        table = with_axis(path, stack_frequencies(columns), {}, "", options, account)
    table = _finish(path, table, options, account)
    sheet = Sheet(path, table.axis, tuple(table.columns), simulated=contents.simulated, form=contents.form)
    return FileTable(sheet, account, headings=tuple(array.name for array in contents.arrays))


def _without_declared(columns: list[Column], options: ReadOptions, account: list[Message]) -> list[Column]:
    unused = [column for column in columns if is_declared_unused(column.name, options)]
    if unused:
        account.append(info("column_unused", f"Not used: {listed(unused)}."))
    return [column for column in columns if column not in unused]


def parts_from_cells(path: Path, cells: Cells, options: ReadOptions) -> list[FileTable]:
    if cells.body is None:
        return _parts(path, cells, options)
    try:
        return _parts(path, cells, options)
    except (_NeedsEveryCellError, ModestirError):  # the rows that were not looked at may settle a doubt
        return _parts(path, cells.body.in_full(), options)


def _parts(path: Path, cells: Cells, options: ReadOptions) -> list[FileTable]:
    """A setting holds for all blocks below it, until it is stated again."""
    of_file = [cells.hidden] if cells.hidden else []
    tables = lay_out(path, cells, options, of_file)
    if cells.body and not _is_the_body(path, tables, cells.body):
        raise _NeedsEveryCellError
    simulated = any(map(_is_simulated, tables))
    header: Header = {}
    unit = unit_by_file_name(path)
    parts = []
    headings: list[str] = []
    for laid in tables:
        block = laid.block
        span = f"lines {block.lines[0]} to {block.lines[-1]}"
        account = [info(READ_AS, f"Read as {cells.description}; the table is on {span}."), *of_file]
        header = updated(header, settings(block.above))
        unit = trace_unit(header, block.above) or unit_in_title(laid.heading.text) or unit
        headings += filter(None, (*full_names(laid.heading), *listed_names(header)))
        columns = columns_of(path, laid, header, cells, options, account)
        table = with_axis(path, columns, header, unit, options, account)
        table = _finish(path, table, options, account, alone=len(tables) == 1)
        table = _with_shared_unit(table, unit_in_title([full_names(laid.heading)]), account)
        lines = cells.body.lines if cells.body else np.array(block.lines)
        if lines.size < table.columns[0].values.size:  # frequencies were stacked
            lines = np.resize(lines, table.columns[0].values.size)
        sheet = Sheet(path, table.axis, tuple(table.columns), header=header, lines=lines, simulated=simulated)
        parts.append(FileTable(sheet, account, laid.title, cells.worksheet, laid.cells))
    in_use = [part for part in parts if len(part.sheet.columns) > 1]
    if not in_use:
        raise _no_trace(path)
    for part in parts:
        if part not in in_use:
            in_use[0].account.extend(part.account[1:])
    return [replace(in_use[0], headings=tuple(headings)), *in_use[1:]]


def _is_simulated(table: LocatedTable) -> bool:
    """By Modestir's own marks: a line above the table, or a column `simulated` that says yes."""
    block = table.block
    flags = [index for row in block.above for index, cell in enumerate(row) if cell.strip().lower() == "simulated"]
    says_yes = any(cell.strip().lower() in ("yes", "true") for index in flags for cell in block.column(index))
    return says_yes or any(is_marked_simulated(" ".join(row)) for row in block.above)


def _with_shared_unit(table: AxisTable, unit: str, account: list[Message]) -> AxisTable:
    """Where the headings name one unit of power, it holds for the powers and positions that name none."""
    bare = [column for column in table.columns[1:] if unit and not column.unit and is_trace(column)]
    bare = [column for column in bare if role_of(column) not in AXIS_ROLES]
    bare = [column for column in bare if role_of(column) or is_one_position(column) or _is_headed_as_power(column)]
    if bare:
        account.append(info("unit_inferred", f"Taken to be in {unit}, like the other columns: {listed(bare)}."))
    return AxisTable(table.axis, [replace(column, unit=unit) if column in bare else column for column in table.columns])


def _is_headed_as_power(column: Column) -> bool:
    return re.search(r"(?i)power|level|^p\b|^column", column.name) is not None


def _is_the_body(path: Path, tables: list[LocatedTable], body: Body) -> bool:
    block, numeric = tables[0].block, tables[0].numeric
    if len(tables) > 1 or block.lines != body.shown:
        return False
    if numeric != [index for index, column in enumerate(body.columns) if column.dtype.kind == "f"]:
        return False
    unseen = body.columns[max(map(filled_width, block.rows)) :]
    if any((column != "").any() for column in unseen):
        return False
    reader = NumberReader(path, [block.column(index) for index in numeric], block.lines)
    return reader.decimal_comma == body.decimal_comma


def _finish(
    path: Path, table: AxisTable, options: ReadOptions, account: list[Message], *, alone: bool = True
) -> AxisTable:
    """The columns that are in use, each with a name of its own and with the unit that the user gives it."""
    columns = distinct(with_parameter_units(_in_use(table.columns, account), account))
    if len(columns) < 2 and alone:
        raise _no_trace(path)
    first = with_stated_unit(columns[0], options, is_axis=table.axis is not None)
    columns = [first, *(with_stated_unit(column, options, is_axis=False) for column in columns[1:])]
    for column in columns[:_COLUMNS_NOTED]:
        if not column.unit and column.values.dtype.kind == "f" and (column is first or is_trace(column)):
            account.append(info(NO_UNIT, f"The file does not give the unit of '{column.name}'."))
    return AxisTable(table.axis, columns)


def _no_trace(path: Path) -> ModestirError:
    return refusal("no_signal", f"{path}: no trace in it holds data.", "Save it again with the trace switched on.")


def _is_unused(column: Column) -> bool:
    values = column.values
    return values.dtype.kind == "f" and bool(values[0] < _UNUSED_DB and np.all(values == values[0]))


def _in_use(columns: list[Column], account: list[Message]) -> list[Column]:
    unused = [column for column in columns[1:] if _is_unused(column)]
    if unused:
        account.append(info("column_unused", f"Left out as unused: {', '.join(column.name for column in unused)}."))
    return [column for column in columns if column not in unused]


def distinct(columns: list[Column]) -> list[Column]:
    seen = Counter[str]()
    renamed = []
    for column in columns:
        seen[column.title] += 1
        count = seen[column.title]
        renamed.append(column if count == 1 else replace(column, name=f"{column.name} #{count}"))
    return renamed


def notes_and_warnings(account: list[Message]) -> tuple[tuple[Message, ...], tuple[Message, ...]]:
    """Each message once, in the order in which they came."""
    said = dict.fromkeys(account)
    warnings = tuple(message for message in said if message.level is Level.WARNING)
    return tuple(message for message in said if message not in warnings), warnings
