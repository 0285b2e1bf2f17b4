"""A decoded file, from which the tables of a recipe are taken, and which knows the numbers that none of them takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._messages import Message
from modestir.recording.formats.cells import is_number
from modestir.recording.formats.contents import Arrays, Cells, Contents, NamedArray, Variables
from modestir.recording.recipe.areas import Area
from modestir.recording.recipe.arrays import (
    column_of_array,
    index_in,
    remarks_on,
    spread,
    values_of_variable,
    without_index,
)
from modestir.recording.recipe.numbers import NumberReader
from modestir.recording.recipe.table import ReadColumn, ReadTable, misfit, names_text
from modestir.recording.recipe.value import ColumnRecipe, Ignored, Role, TableRecipe
from modestir.recording.recipe.worksheets import (
    FoundTable,
    Worksheet,
    find_table,
    is_simulated,
    skipped_rows,
    take_columns,
)

Neighbour = Callable[[str], Sequence[Contents]]  # decodes a file by its path from this one's folder


@dataclass(frozen=True)
class Unread:
    """A cell with a number, or else an array or a variable, that no table takes. `text` is its heading or name."""

    sheet: str | None
    text: str
    line: int = 0
    index: int = 0
    worksheet: str | None = None  # its name, also where it is the only one

    def is_in(self, ignored: Ignored) -> bool:
        if ignored.is_whole_file or ignored.sheet not in (None, self.sheet, self.worksheet):
            return False
        if not ignored.cells and not ignored.variables:
            return True
        if self.line:
            return any(area.has_cell(self.line, self.index) for area in ignored.cells)
        return self.text in ignored.variables or without_index(self.text) in ignored.variables


class DecodedFile:
    """Its `parts` are by the value of `sheet` that names them, which is None if there is only one."""

    def __init__(self, path: Path, decoded: Sequence[Contents], neighbour: Neighbour | None = None) -> None:
        self.path = path
        self._neighbour = neighbour
        self.parts: dict[str | None, Worksheet | Arrays | Variables] = {}
        self._found: dict[TableRecipe, FoundTable] = {}
        for number, contents in enumerate(decoded, start=1):
            name = contents.worksheet if isinstance(contents, Cells) else None
            key = (name or str(number)) if len(decoded) > 1 else None
            place = Path(f"{path}, worksheet '{name}'") if key and name else path
            self.parts[key] = Worksheet(place, contents) if isinstance(contents, Cells) else contents

    def _key_of(self, table: TableRecipe) -> str | None:
        if table.sheet is None:
            return next(iter(self.parts))
        if table.sheet in self.parts:
            return table.sheet
        only = self.parts.get(None)
        if isinstance(only, Worksheet) and only.cells.worksheet == table.sheet:
            return None
        there = f", but {names_text([key for key in self.parts if key])}" if only is None else ""
        raise misfit(self.path, f"it has no sheet '{table.sheet}'{there}.")

    def part_for(self, table: TableRecipe) -> Worksheet | Arrays | Variables:
        return self.parts[self._key_of(table)]

    def _find(self, sheet: Worksheet, table: TableRecipe) -> FoundTable:
        if table not in self._found:
            self._found[table] = find_table(sheet, table)
        return self._found[table]

    def take(self, table: TableRecipe, remarks: list[Message]) -> ReadTable:
        """The columns in use, in the recipe's order. What is noticed on the way is added to `remarks`."""
        part = self.part_for(table)
        used = [column for column in table.columns if column.role is not Role.UNUSED]
        if all(column.is_elsewhere for column in used):
            raise misfit(self.path, "the recipe uses none of its columns.")
        if isinstance(part, Variables):
            remarks += remarks_on(part)
            columns = [ReadColumn(column, self._variable(part, column), column.unit) for column in used]
            return _without_skipped(ReadTable(self.path, tuple(spread(self.path, columns))), table, [])
        if isinstance(part, Arrays):
            remarks += [*part.notes, *part.left_out]
            own = [(column, index_in(self.path, part, column)) for column in used if not column.is_elsewhere]
            read = ReadTable(self.path, tuple(column_of_array(part.arrays[index or 0], c) for c, index in own))
        else:
            read = take_columns(self._find(part, table), remarks)
            remarks += [part.cells.hidden] if part.cells.hidden else []
        others = [ReadColumn(column, self._elsewhere(column), column.unit) for column in used if column.file]
        for column in others:
            if column.values.shape != (read.size,):
                fault = f"it has {read.size} rows, and {column.recipe.file} has {column.values.size} numbers for them."
                raise misfit(self.path, fault)
        others += [ReadColumn(c, np.full(read.size, c.value), c.unit) for c in used if c.value is not None]
        read = replace(read, columns=(*others, *read.columns))
        return _without_skipped(read, table, part.arrays) if isinstance(part, Arrays) else read

    def _variable(self, part: Variables, column: ColumnRecipe) -> Array:
        if column.value is not None:
            return np.array(column.value)
        if column.file:
            return self._elsewhere(column)
        return values_of_variable(self.path, part.variables, column) if column.heading else np.empty(0)

    def _elsewhere(self, column: ColumnRecipe) -> Array:
        """A variable or an array of another file, or the numbers in its cells `at`, which must be one row or column."""
        path = self.path.parent / column.file
        if self._neighbour is None:
            raise misfit(self.path, f"data in memory has no file '{column.file}' beside it.")
        part = next(iter(DecodedFile(path, self._neighbour(column.file)).parts.values()))
        if isinstance(part, Variables):
            return values_of_variable(path, part.variables, column)
        if isinstance(part, Arrays):
            return part.arrays[index_in(path, part, column) or 0].values
        sheet, area = part.in_full, column.at or Area()
        cells = [
            (line, index, cell)
            for line in sheet.lines_in(area)
            for index, cell in enumerate(sheet.rows[line])
            if area.has_cell(line, index) and is_number(cell)
        ]
        lines, texts = [line for line, _, _ in cells], [text for _, _, text in cells]
        if min(len(set(lines)), len({index for _, index, _ in cells})) != 1:
            raise misfit(path, "its numbers are not just one row or column.", "Give their cells as `at` in the recipe.")
        return NumberReader(path, [texts], lines).read(texts)[0]

    def is_simulated(self, tables: Sequence[TableRecipe]) -> bool:
        for table in tables:
            part = self.part_for(table)
            if isinstance(part, Arrays) and part.simulated:
                return True
            if isinstance(part, Worksheet) and table.cells and is_simulated(part, table.cells.top):
                return True
        return False

    def unread(self, tables: Sequence[TableRecipe]) -> list[Unread]:
        """Every number that none of the tables uses, skips or lists as unused."""
        unread = []
        for key, part in self.parts.items():
            own = [table for table in tables if self._key_of(table) == key]
            columns = [column for table in own for column in table.columns if not column.is_elsewhere]
            if isinstance(part, Worksheet):
                unread += _unread_cells(key, part, [self._find(part, table) for table in own])
            elif isinstance(part, Arrays):
                taken = {index_in(self.path, part, column) for column in columns}
                unread += [Unread(key, array.name) for index, array in enumerate(part.arrays) if index not in taken]
            else:
                names = {column.heading for column in columns}
                unread += [Unread(key, name) for name in part.variables if not names & {name, without_index(name)}]
        return unread


def _without_skipped(read: ReadTable, table: TableRecipe, arrays: Sequence[NamedArray]) -> ReadTable:
    """Where there are no lines, the rows are counted from 1."""
    if not table.skip:
        return read
    return read.rows(~skipped_rows(table, [array.values for array in arrays], np.arange(1, read.size + 1)))


def _unread_cells(key: str | None, sheet: Worksheet, tables: list[FoundTable]) -> list[Unread]:
    """Text counts too, in a column that has a heading among a table's own: it may tell measurements apart."""
    if others := [found for found in tables if found.sheet is not sheet]:
        sheet = sheet.in_full if others[0].table.transposed else others[0].sheet
    taken: dict[int, list[frozenset[int]]] = {}
    headings: dict[int, list[Area]] = {}
    for found in tables:
        for lines, indices in _claims(found):
            if found.table.transposed:
                lines, indices = [index + 1 for index in indices], frozenset(line - 1 for line in lines)
            for line in lines:
                taken.setdefault(line, []).append(indices)
        if found.table.headings and not found.table.transposed:
            for line in found.lines:
                headings.setdefault(line, []).append(found.table.headings)
    unread = []
    for line, row in sheet.rows.items():
        for index in sorted(set(range(len(row))).difference(*taken.get(line, ()))):
            if not row[index].strip():
                continue
            heading = next(filter(None, (sheet.heading(area, index) for area in headings.get(line, ()))), "")
            if heading or is_number(row[index]):
                unread.append(Unread(key, heading, line, index, sheet.cells.worksheet))
    return unread


def _claims(found: FoundTable) -> list[tuple[list[int], frozenset[int]]]:
    """The lines and the columns that a table accounts for: its rows, read or skipped, its headings and its settings."""
    sheet, table = found.sheet, found.table
    area = table.cells or Area()
    last = sheet.lines_of(replace(table, skip=()))[-1]
    lines = sheet.lines_in(replace(area, bottom=last)) + (sheet.lines_in(table.headings) if table.headings else [])
    expected = [([cell.top], frozenset([cell.left])) for cell, _ in table.expect]
    return [(lines, frozenset(found.indices)), *expected]
