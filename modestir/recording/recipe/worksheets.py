"""Finding a recipe's table among the cells of a text file or a worksheet, and taking its columns."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count, zip_longest
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import Message, info, warning
from modestir.recording.formats.cells import MAX_CELLS, filled_width, is_number, refuse_cut_row, too_many_cells
from modestir.recording.formats.contents import READ_AS, SAVE_AGAIN, UNCOMPUTED, Cells, Row, is_marked_simulated
from modestir.recording.formats.units import dimension_of, known_unit
from modestir.recording.recipe.areas import Area, column_letters
from modestir.recording.recipe.numbers import NumberReader, as_words, has_words, is_mostly_numbers
from modestir.recording.recipe.table import ReadColumn, ReadTable, misfit, names_text, without_overloads
from modestir.recording.recipe.value import LABEL_ROLES, ColumnRecipe, Role, Source, TableRecipe

_SIMULATED = "simulated"  # Modestir's own heading, over a column that says yes


class Worksheet:
    """The filled rows of some cells, by line. `path` names it in messages."""

    def __init__(self, path: Path, cells: Cells) -> None:
        self.path = path
        self.cells = cells
        lines = cells.body.cell_lines if cells.body else count(1)
        self.rows = {line: _plain(row) for line, row in zip(lines, cells.rows, strict=False) if "".join(row).strip()}
        self.lines = list(self.rows)

    @cached_property
    def in_full(self) -> "Worksheet":
        return Worksheet(self.path, self.cells.body.in_full()) if self.cells.body else self

    @cached_property
    def transposed(self) -> "Worksheet":
        cells = self.in_full.cells
        if len(cells.rows) * max(map(len, cells.rows), default=0) > MAX_CELLS:
            raise too_many_cells(self.path, MAX_CELLS)
        rows = [list(row) for row in zip_longest(*cells.rows, fillvalue="")]
        return Worksheet(self.path, replace(cells, rows=rows, ends_cleanly=True))

    @cached_property
    def as_one_column(self) -> "Worksheet":
        """For numbers with decimal commas, one in each line, which were taken for two columns."""
        cells = self.in_full.cells
        return Worksheet(self.path, replace(cells, rows=[[",".join(row)] for row in cells.rows], split_at_commas=False))

    def cell(self, line: int, index: int) -> str:
        row = self.rows.get(line, [])
        return row[index] if index < len(row) else ""

    def lines_in(self, area: Area) -> list[int]:
        """Those that have anything within it."""
        end = len(self.lines) if area.bottom is None else bisect_right(self.lines, area.bottom)
        columns = area.columns
        lines = self.lines[bisect_left(self.lines, area.top) : end]
        return [line for line in lines if "".join(self.rows[line][columns]).strip()]

    def heading(self, headings: Area | None, index: int) -> str:
        """What stands over a column. A merged cell counts once."""
        lines = self.lines_in(replace(headings, left=index, right=index)) if headings else []
        return " ".join(dict.fromkeys(" ".join(self.cell(line, index).split()) for line in lines))

    def lines_of(self, table: TableRecipe) -> list[int]:
        """The lines of a table's readings. Without a last line of its own, it ends with its last numbers."""
        area = table.cells or Area()
        lines = self.lines_in(area)
        while area.bottom is None and lines and not any(map(is_number, self.rows[lines[-1]][area.columns])):
            lines.pop()
        skipped = {line for skip in table.skip for part in skip.lines for line in self.lines_in(part)}
        if labels := {same_text(label) for skip in table.skip for label in skip.labels}:
            skipped |= {line for line in lines if labels & set(map(same_text, self.rows[line][area.columns]))}
        return [line for line in lines if line not in skipped]


def _plain(row: Row) -> Row:
    """Full-width digits and brackets, as East Asian keyboards type them, become the plain ones."""
    return row if "".join(row).isascii() else [unicodedata.normalize("NFKC", cell) for cell in row]


def same_text(text: str) -> str:
    """What is compared of a heading or a label: neither letter case nor blanks count."""
    return re.sub(r"\s", "", unicodedata.normalize("NFKC", text)).casefold()


@dataclass(frozen=True, eq=False)
class FoundTable:
    """A table in its worksheet, both with the right way up. Each column of this file has its place in `at`."""

    sheet: Worksheet
    table: TableRecipe
    lines: list[int]

    @property
    def indices(self) -> list[int]:
        return [column.at.left for column in self.table.columns if column.at and not column.is_elsewhere]

    def text(self, index: int) -> list[str]:
        rows = self.sheet.rows
        return [row[index] if index < len(row := rows[line]) else "" for line in self.lines]


def find_table(sheet: Worksheet, table: TableRecipe) -> FoundTable:
    """Raises if a heading, a title or a setting is not what the recipe says."""
    if table.cells is None:
        raise misfit(sheet.path, "it is a table of cells, and the recipe does not give its `cells`.")
    for area, text in table.expect:
        holder = sheet if area.top in sheet.rows else sheet.in_full
        if same_text(found := holder.cell(area.top, area.left)) != same_text(text):
            raise misfit(sheet.path, f"cell {area} says '{found.strip()}', where the recipe expects '{text}'.")
    stated = table.cells
    if table.decimal == "," and sheet.cells.split_at_commas and stated.right == 0 and not table.transposed:
        sheet = sheet.as_one_column
    if table.transposed:
        sheet, table = sheet.transposed, table.flipped()
    by_label = replace(table, skip=tuple(skip for skip in table.skip if skip.labels))
    if sheet.cells.body and sheet.lines_of(by_label) != sheet.cells.body.shown:
        sheet = sheet.in_full
    area = table.cells or Area()
    lines = sheet.lines_of(table)
    if not lines or (area.bottom is not None and not sheet.lines_in(replace(area, top=area.bottom))):
        raise misfit(sheet.path, f"its table does not fill the cells {stated}.")
    if table.headings is None and area.top > 1 and any(column.heading for column in table.columns):
        table = replace(table, headings=replace(area, top=area.top - 1, bottom=area.top - 1))
    return FoundTable(sheet, replace(table, columns=_placed(sheet, table, lines)), lines)


def _placed(sheet: Worksheet, table: TableRecipe, lines: list[int]) -> tuple[ColumnRecipe, ...]:
    """One column for each that the recipe means, with its place."""
    area = table.cells or Area()
    width = max(filled_width(sheet.rows[line][area.columns]) for line in lines) + area.left
    last = width - 1 if area.right is None else area.right  # a column may be empty throughout
    headings = {index: sheet.heading(table.headings, index) for index in range(area.left, last + 1)}
    places: dict[str, list[int]] = {}
    for index, heading in headings.items():
        places.setdefault(same_text(heading), []).append(index)
    placed = []
    for column in table.columns:
        if column.is_elsewhere:
            placed.append(column)
            continue
        if column.at:
            indices = list(range(column.at.left, width if column.at.right is None else column.at.right + 1))
        else:
            indices = places.get(same_text(column.heading), [])
        fits = bool(indices) and all(index in headings for index in indices)
        if fits and column.heading:
            fits = len(indices) == 1 and same_text(headings[indices[0]]) == same_text(column.heading)
        if not fits and column.role is not Role.UNUSED:
            there = names_text([heading for heading in headings.values() if heading]) or "none"
            fault = f"the recipe's '{column.heading or column.at}' is not one of its columns, or not in its place."
            raise misfit(sheet.path, f"{fault} Its headings are {there}.")
        for index in indices if fits else ():
            placed.append(replace(column, at=Area.of_column(index), heading=headings[index]))
    return tuple(placed)


def take_columns(found: FoundTable, remarks: list[Message]) -> ReadTable:
    """The columns in use that stand in this file."""
    sheet, table = found.sheet, found.table
    body = sheet.cells.body
    wanted = {c: c.at.left for c in table.columns if c.at and not c.is_elsewhere and c.role is not Role.UNUSED}
    if body and not all(_is_parsed(body.columns, column, index) for column, index in wanted.items()):
        return take_columns(find_table(sheet.in_full, table), remarks)
    _refuse_damaged_rows(found)
    texts = {column: _with_units(found, index) for column, index in wanted.items()}
    numeric = [column for column, text in texts.items() if holds_numbers(column.role, text)]
    reader = NumberReader(sheet.path, [texts[column] for column in numeric], found.lines, table.decimal)
    if body and (reader.decimal and reader.decimal_comma != body.decimal_comma):
        return take_columns(find_table(sheet.in_full, table), remarks)

    columns = []
    for column, text in texts.items():
        if UNCOMPUTED in text:
            place = f"{sheet.path}, line {found.lines[text.index(UNCOMPUTED)]}"
            raise refusal(
                "uncomputed_formulas", f"{place}: '{column.called}' holds formulas without values.", SAVE_AGAIN
            )
        if body:
            values, unit = body.columns[wanted[column]], ""
        else:
            values, unit = reader.read(text) if column in numeric else (as_words(text), "")
        _check_unit(sheet.path, column, unit, remarks)
        columns.append(ReadColumn(column, without_overloads(column.called, values, remarks), column.unit or unit))
    remarks.insert(0, _read_as(found))
    if reader.decimal_comma:
        remarks.append(info("decimal_commas", "Commas mark the decimals."))
    if body is None:
        return ReadTable(sheet.path, tuple(columns), None if table.transposed else np.array(found.lines))
    whole = ReadTable(sheet.path, tuple(columns), body.lines)
    return whole.rows(~skipped_rows(table, body.columns, body.lines)) if table.skip else whole


def _check_unit(path: Path, column: ColumnRecipe, of_cells: str, remarks: list[Message]) -> None:
    """A recipe's unit wins, but not in silence. An option may rightly overrule one that does not fit the role."""
    in_heading = next(filter(None, map(known_unit, re.findall(r"[(\[]([^()\[\]]+)[)\]]", column.heading))), "")
    if of_cells and column.unit != of_cells and dimension_of(column.unit) == dimension_of(of_cells) is not None:
        raise misfit(path, f"the cells of '{column.called}' are in {of_cells}, and it is to be read in {column.unit}.")
    is_comparable = dimension_of(in_heading) or in_heading.startswith("dB")
    if column.unit and is_comparable and column.unit != in_heading and column.origin.source is Source.STATED:
        fact = f"'{column.heading}' was read in {column.unit}, and not in the {in_heading} of its heading."
        remarks.append(warning("unit_overruled", fact, "Check that."))


def holds_numbers(role: Role | None, cells: list[str]) -> bool:
    """Locations and states may be called 1, 2 and "centre". A word among the stirrer's positions is a mistake."""
    if role not in LABEL_ROLES:
        return True
    return is_mostly_numbers(cells) and (role is Role.POSITION or not has_words(cells))


def _is_parsed(columns: list[Array], column: ColumnRecipe, index: int) -> bool:
    if index >= len(columns):
        return False
    is_bare = index + 1 == len(columns) or not known_unit(str(columns[index + 1][0]))
    return is_bare and (columns[index].dtype.kind == "f" or column.role in LABEL_ROLES)


def skipped_rows(table: TableRecipe, columns: list[Array], lines: Array) -> Array:
    """Which rows are skipped, in a table that is no longer cells of text."""
    skipped = np.zeros(lines.size, bool)
    labels = {same_text(label) for skip in table.skip for label in skip.labels}
    for values in columns:
        if labels and values.dtype.kind == "U":
            skipped |= np.isin(values, [word for word in np.unique(values) if same_text(word) in labels])
    for area in (area for skip in table.skip for area in skip.lines):
        skipped[np.searchsorted(lines, area.top) : np.searchsorted(lines, area.bottom or lines[-1], "right")] = True
    return skipped


def _with_units(found: FoundTable, index: int) -> list[str]:
    """A unit in the cell after each number joins its number."""
    text = found.text(index)
    if not known_unit(found.sheet.cell(found.lines[0], index + 1)):
        return text
    units = found.text(index + 1)
    if not all(map(known_unit, set(units))):
        return text
    pairs = zip(text, units, strict=True)
    return [f"{cell.strip()} {known_unit(unit)}" if is_number(cell) else cell for cell, unit in pairs]


def _refuse_damaged_rows(found: FoundTable) -> None:
    """In text, the last row may be cut short, and between blanks a lost cell shifts all that follow it."""
    sheet, cells = found.sheet, found.sheet.cells
    if cells.worksheet is not None or found.table.transposed:
        return
    rows = [sheet.rows[line] for line in found.lines]
    if found.lines[-1] == sheet.lines[-1]:
        own = (found.table.cells or Area()).columns
        refuse_cut_row(sheet.path, [row[own] for row in rows], found.lines[-1], ends_cleanly=cells.ends_cleanly)
    if cells.split_at_blanks:
        needed = (
            max(c.at.left for c in found.table.columns if c.at and not c.is_elsewhere and c.role is not Role.UNUSED) + 1
        )
        for line, row in zip(found.lines, rows, strict=True):
            if len(row) < needed:
                fact = f"{sheet.path}, line {line}: this row has {len(row)} cells where the table has {needed} columns."
                raise refusal("shifted_row", fact, "Correct it.")


def _read_as(found: FoundTable) -> Message:
    cells = found.sheet.cells
    first, last = found.lines[0], found.lines[-1]
    span = f"on lines {first} to {last}"
    if found.table.transposed:
        span = f"transposed, in columns {column_letters(first - 1)} to {column_letters(last - 1)}"
    description = cells.description if cells.worksheet is None else f"worksheet '{cells.worksheet}'"
    return info(READ_AS, f"Read as {description}; the table is {span}.")


def is_simulated(sheet: Worksheet, top: int) -> bool:
    """By Modestir's own marks above the line `top`: a line, or the heading of a column."""
    for line in sheet.lines_in(Area(bottom=top)):
        row = sheet.rows[line]
        flags = [index for index, cell in enumerate(row) if cell.strip().lower() == _SIMULATED]
        said = {sheet.cell(below, index).strip().lower() for index in flags for below in sheet.lines}
        if said & {"yes", "true"} or is_marked_simulated(" ".join(row)):
            return True
    return False
