"""From what a format hands on to sheets: each numeric table with its axis and its units."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir._messages import Message, info
from modestir.recording.formats.cells import filled_width, has_several_numbers
from modestir.recording.formats.contents import READ_AS, Arrays, Body
from modestir.recording.guessing import words
from modestir.recording.guessing.addressing import addressed, cells_of, expected
from modestir.recording.guessing.axis import AxisTable, with_axis, with_stated_unit
from modestir.recording.guessing.column_names import listed
from modestir.recording.guessing.columns import (
    HEADED,
    NOT_NEEDED,
    columns_of,
    is_declared_unused,
    no_trace,
    stack_frequencies,
    unit_in_heading,
)
from modestir.recording.guessing.header import (
    Header,
    decides_anything,
    listed_names,
    settings,
    trace_unit,
    unit_in_title,
    updated,
)
from modestir.recording.guessing.headings import full_names
from modestir.recording.guessing.layout import LocatedTable, lay_out
from modestir.recording.guessing.orientation import Transposed, transposed_tables
from modestir.recording.guessing.oscilloscopes import unit_by_file_name
from modestir.recording.guessing.parameters import with_parameter_units
from modestir.recording.guessing.roles import heading_role, is_one_position, is_trace, role_of
from modestir.recording.guessing.sheet import Column, Sheet, rows_of
from modestir.recording.options import ReadOptions
from modestir.recording.recipe.areas import Area, areas_of_lines
from modestir.recording.recipe.value import (
    AXIS_ROLES,
    ColumnRecipe,
    Ignored,
    Origin,
    Role,
    Skip,
    Source,
    TableRecipe,
    guessed,
    ignoring,
)
from modestir.recording.recipe.worksheets import Worksheet, is_simulated

_UNUSED_DB = -800  # analysers fill an unused trace with a constant below this


@dataclass(frozen=True, eq=False)
class FileTable:
    """One table of a file. `title` tells it from the others, and `cells` is the range that takes it alone.

    `recipes` find it again, the right way up and with every column unused: one, or several that stand side by side.
    The first table of a worksheet or a file has the `headings` of all its columns, in use or not.
    """

    sheet: Sheet
    recipes: tuple[TableRecipe, ...]
    remarks: tuple[Message, ...]  # of the format and the reader
    lines: Array  # of each row, or its number where the file has no lines
    last_line: int  # of the whole table
    title: str = ""
    worksheet: str | None = None
    cells: str = ""
    headings: tuple[str, ...] = ()

    def rows(self, taken: Array) -> "FileTable":
        return replace(self, sheet=rows_of(self.sheet, taken), lines=self.lines[taken])

    def with_columns(self, columns: Iterable[Column]) -> "FileTable":
        return replace(self, sheet=replace(self.sheet, columns=tuple(columns)))

    def without(self, rows: Array, origin: Origin, labels: Sequence[str] = ()) -> "FileTable":
        """Skips the rows of this mask: by their labels if they have any, since those fit a table of any length."""
        [recipe] = self.recipes
        if labels:
            skip = Skip(labels=tuple(labels), origin=origin)
        else:
            skip = Skip(lines=areas_of_lines(np.unique(self.lines[rows]).tolist()), origin=origin)
            recipe = replace(recipe, cells=recipe.cells and replace(recipe.cells, bottom=self.last_line))
        return replace(self.rows(~rows), recipes=(replace(recipe, skip=(*recipe.skip, skip)),))

    def ignored(self, origin: Origin) -> list[Ignored]:
        return [ignoring(recipe.flipped() if recipe.transposed else recipe, origin) for recipe in self.recipes]


class _NeedsEveryCellError(Exception):
    """The layout is not the one run of rows that was parsed ahead."""


def columns_of_arrays(contents: Arrays) -> list[Column]:
    counts = Counter(array.name for array in contents.arrays)
    columns = []
    for index, array in enumerate(contents.arrays):
        at = None if array.name and counts[array.name] == 1 else Area.of_column(index)
        source = ColumnRecipe(role=Role.UNUSED, heading=array.name, at=at, origin=NOT_NEEDED)
        columns.append(Column(array.name, array.unit, array.values, sources=(source,)))
    return columns


def part_from_columns(path: Path, columns: list[Column], contents: Arrays, options: ReadOptions) -> FileTable:
    """`contents` says what the format knows of them."""
    recipe = TableRecipe(columns=tuple(column.sources[0] for column in columns))
    headings = tuple(column.name for column in columns)
    rows = columns[0].values.size
    columns = [column.in_unit(column.unit or unit_in_heading(column.name), HEADED) for column in columns]
    columns = [column for column in columns if not is_declared_unused(column.name, options)]
    table = AxisTable(contents.axis, columns)
    if contents.axis is None:
        table = with_axis(path, stack_frequencies(columns), {}, "", options)
    table = _finish(path, table, options)
    sheet = Sheet(path, table.axis, tuple(table.columns), simulated=contents.simulated, form=contents.form)
    lines = np.resize(np.arange(1, rows + 1), sheet.columns[0].values.size)
    return FileTable(sheet, (recipe,), (*contents.notes, *contents.left_out), lines, rows, headings=headings)


def parts_from_cells(sheet: Worksheet, options: ReadOptions, left_out: list[Ignored]) -> list[FileTable]:
    """What is no part of any table is added to `left_out`."""
    if found := transposed_tables(sheet, options):
        return [part for table in found for part in _transposed_parts(sheet, table, bool(found[1:]), options, left_out)]
    if sheet.cells.body and not options.cells:
        try:
            own: list[Ignored] = []
            parts = _parts(sheet, options, own)
        except (_NeedsEveryCellError, ModestirError):  # the rows that were not looked at may settle a doubt
            pass
        else:
            left_out += own
            return parts
    return _parts(sheet.in_full, options, left_out)


def _transposed_parts(
    sheet: Worksheet, table: Transposed, is_titled: bool, options: ReadOptions, left_out: list[Ignored]
) -> list[FileTable]:
    """They are laid out the right way up. Of the lines above them, only a title and a unit are heeded."""
    area, origin = table
    corners = [sheet.cell(line, area.left).strip() for line in sheet.lines_in(area)]
    is_the_axis = [name for name in corners if heading_role(name) in (Role.FREQUENCY, Role.TIME)]
    columns = {role: name for role, name in options.columns.items() if role != Role.POSITION or name not in is_the_axis}
    above = {
        line: sheet.rows[line] for line in sheet.lines if line < area.top and not has_several_numbers(sheet.rows[line])
    }
    title = " ".join(filter(None, above.get(area.top - 1, [])[area.columns])) if is_titled else ""
    rows = list(above.values())
    unit = trace_unit(settings(rows), rows) or unit_in_title(rows)
    lines = [line for line, row in above.items() if decides_anything(row, has_frequency=True)]
    lines += [area.top - 1] if title else []
    expect = tuple((cell.transposed(), text) for cell, text in cells_of(sheet, lines, slice(None)))

    own: list[Ignored] = []
    parts = _parts(sheet.transposed, replace(options, cells=str(area.transposed()), columns=columns), own, unit)
    own = [item for item in own if item.origin.source is Source.GUESSED]  # the range was no option
    left_out += [replace(item, cells=tuple(cells.transposed() for cells in item.cells)) for item in own]
    origin = replace(origin, note=info("transposed", "The axis was taken to run along a row."))
    return [
        replace(
            part,
            sheet=replace(part.sheet, lines=None),
            recipes=(replace(recipe, transposed=True, origins=(origin,), expect=(*expect, *recipe.expect)),),
            remarks=tuple(remark for remark in part.remarks if remark.code != READ_AS),
            title=", ".join(filter(None, (title, part.title))),
            cells=str(area),
        )
        for part in parts
        for recipe in part.recipes
    ]


def _parts(sheet: Worksheet, options: ReadOptions, left_out: list[Ignored], unit: str = "") -> list[FileTable]:
    """A setting holds for all blocks below it, until it is stated again. So does the `unit` of the traces."""
    path, body = sheet.path, sheet.cells.body
    tables = lay_out(sheet, options, left_out)
    if body and not _is_the_body(tables, body):
        raise _NeedsEveryCellError
    simulated = is_simulated(sheet, tables[0].block.lines[0])
    header: Header = {}
    unit = unit or unit_by_file_name(path)
    parts = []
    headings: list[str] = []
    for laid in tables:
        block = laid.block
        header = updated(header, settings(block.above))
        unit = trace_unit(header, block.above) or unit_in_title(laid.heading.text) or unit
        headings += filter(None, (*full_names(laid.heading), *listed_names(header)))
        remarks = [sheet.cells.hidden] if sheet.cells.hidden else []
        found, recipe = columns_of(sheet, laid, addressed(sheet, laid, left_out), header, options, remarks)
        table = _finish(
            path, with_axis(path, list(found.columns), header, unit, options), options, alone=len(tables) == 1
        )
        table = _with_shared_unit(table, unit_in_title([full_names(laid.heading)]))
        has_clock = any(source.step for source in table.columns[0].sources)
        cells = expected(sheet, laid, has_frequency=table.axis == Role.FREQUENCY, has_clock=has_clock)
        recipe = replace(recipe, expect=tuple(dict.fromkeys((*cells, *recipe.expect))))
        found = replace(found, axis=table.axis, columns=tuple(table.columns), simulated=simulated)
        lines = np.asarray(found.lines)
        worksheet = sheet.cells.worksheet
        parts.append(
            FileTable(found, (recipe,), tuple(remarks), lines, block.lines[-1], laid.title, worksheet, laid.cells)
        )
    in_use = [part for part in parts if len(part.sheet.columns) > 1]
    if not in_use:
        raise no_trace(path)
    for part in parts:
        if part not in in_use:
            left_out += part.ignored(guessed("its holding no trace that is in use"))
    return [replace(in_use[0], headings=tuple(headings)), *in_use[1:]]


def _with_shared_unit(table: AxisTable, unit: str) -> AxisTable:
    """Where the headings name one unit of power, it holds for the powers and positions that name none."""
    bare = [column for column in table.columns[1:] if unit and not column.unit and is_trace(column)]
    bare = [column for column in bare if role_of(column) not in AXIS_ROLES]
    bare = [c for c in bare if role_of(c) or is_one_position(c) or re.search(words.ANY_POWER, c.name)]
    note = info("unit_inferred", f"Taken to be in {unit}, like the other columns: {listed(bare)}.")
    origin = guessed("the other columns", note)
    return AxisTable(
        table.axis, [column.in_unit(unit, origin) if column in bare else column for column in table.columns]
    )


def _is_the_body(tables: list[LocatedTable], body: Body) -> bool:
    block, numeric = tables[0].block, tables[0].numeric
    if len(tables) > 1 or block.lines != body.shown or block.places:
        return False
    if numeric != [index for index, column in enumerate(body.columns) if column.dtype.kind == "f"]:
        return False
    shown = [index for index in range(max(map(filled_width, block.rows))) if any(block.column(index))]
    return not any((column != "").any() for index, column in enumerate(body.columns) if index not in shown)


def _finish(path: Path, table: AxisTable, options: ReadOptions, *, alone: bool = True) -> AxisTable:
    """The columns that are in use, each with a name of its own and with the unit that the user gives it."""
    first, *others = table.columns
    columns = distinct(with_parameter_units([first, *(column for column in others if not _is_unused(column))]))
    if len(columns) < 2 and alone:
        raise no_trace(path)
    first = with_stated_unit(columns[0], options, is_axis=table.axis is not None)
    return AxisTable(table.axis, [first, *(with_stated_unit(column, options, is_axis=False) for column in columns[1:])])


def _is_unused(column: Column) -> bool:
    values = column.values
    return values.dtype.kind == "f" and bool(values[0] < _UNUSED_DB and np.all(values == values[0]))


def distinct(columns: list[Column]) -> list[Column]:
    seen = Counter[str]()
    renamed = []
    for column in columns:
        seen[column.title] += 1
        count = seen[column.title]
        renamed.append(column if count == 1 else replace(column, name=f"{column.name} #{count}"))
    return renamed
