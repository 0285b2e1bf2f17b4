"""From one block of cells to columns with names, units and numbers, however decimals and thousands are marked."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal, suggest
from modestir._messages import Message, info, warning
from modestir.recording.formats.cells import MISSING, OVERLOAD, filled_width, is_complex, is_number, split_number
from modestir.recording.formats.contents import SAVE_AGAIN, UNCOMPUTED, Cells, Row
from modestir.recording.formats.units import dimension_of, to_si
from modestir.recording.guessing.blocks import RowBlock
from modestir.recording.guessing.column_names import split_name
from modestir.recording.guessing.header import (
    Header,
    declared_points,
    is_max_hold,
    listed_names,
    setting,
    settings,
    trace_name,
)
from modestir.recording.guessing.headings import frequency_in, full_names
from modestir.recording.guessing.layout import LocatedTable
from modestir.recording.guessing.oscilloscopes import with_sample_clock
from modestir.recording.guessing.roles import Role, heading_role
from modestir.recording.guessing.sheet import Column
from modestir.recording.options import OR, ReadOptions, column_option

_FIRST_CELLS = 20  # a column of complex numbers shows one among these
_LONGEST_TEXT = 200  # characters that are kept of a cell


def _grouped(digits: str, mark: str) -> bool:
    """Whether `mark` may separate thousands here."""
    decimal = "." if mark == "," else ","
    return bool(re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{decimal}]\d*)?", digits))


def _plain(cells: list[str]) -> Array | None:
    try:
        return np.array([float(cell) for cell in cells])
    except ValueError:
        return None


class NumberReader:
    """Converts the columns of one table. The whole table tells which mark is the decimal one."""

    def __init__(self, path: Path, columns: list[list[str]], lines: list[int]) -> None:
        self._path = path
        self._lines = lines
        self._columns = columns
        self.decimal_comma = any("," in "".join(column) for column in columns) and self._comma_is_decimal()

    def _comma_is_decimal(self) -> bool:
        first_doubtful = None
        point_is_decimal = False
        for column in self._columns:
            for row, cell in enumerate(column):
                if (parts := split_number(cell)) is None:
                    continue
                digits = parts[0]
                if "," in digits and not _grouped(digits, ","):
                    return True
                if digits.count(",") > 1 or ("." in digits and not _grouped(digits, ".")):
                    point_is_decimal = True
                if "," in digits and first_doubtful is None:
                    first_doubtful = row, cell
        if first_doubtful and not point_is_decimal:
            row, cell = first_doubtful
            fault = "may have a decimal comma or a thousands comma"
            raise self._error(row, cell, fault, "Save it with decimal points.")
        return False

    def _error(self, row: int, cell: str, fault: str, advice: str) -> ModestirError:
        place = f"{self._path}, line {self._lines[row]}"
        return refusal("bad_number", f"{place}: '{cell.strip()[:40]}' {fault}.", advice)

    def read(self, cells: list[str]) -> tuple[Array, str]:
        """The numbers, NaN where one is missing, and the unit if the cells carry one."""
        dotted = self.decimal_comma and "." in "".join(cells)
        if not dotted:
            plain = _plain([cell.replace(",", ".") for cell in cells] if self.decimal_comma else cells)
            if plain is not None:
                return plain, ""
        if any(map(is_complex, cells[:_FIRST_CELLS])):
            return self._complex(cells), ""
        parts = [split_number(cell) for cell in cells]
        thousands = dotted and any(part and ("," in part[0] or part[0].count(".") > 1) for part in parts)
        values = np.full(len(cells), np.nan)
        units = {}
        for row, (cell, part) in enumerate(zip(cells, parts, strict=True)):
            if part:
                digits, units[row] = part
                values[row] = self._number(row, cell, digits, thousands)
            elif cell.strip().lower() not in MISSING:
                raise self._error(row, cell, "is not a number", "Correct it, or leave the cell empty.")
        return self._in_one_unit(values, units, cells)

    def _complex(self, cells: list[str]) -> Array:
        values = np.full(len(cells), np.nan, complex)
        for row, cell in enumerate(cells):
            try:
                values[row] = complex(re.sub(r"\s|\*", "", cell).replace(",", ".").replace("i", "j").replace("+-", "-"))
            except ValueError:
                if cell.strip().lower() not in MISSING:
                    raise self._error(row, cell, "is not a complex number", "Correct it.") from None
        return values

    def _number(self, row: int, cell: str, digits: str, dots_group: bool) -> float:
        digits = re.sub(r"[ \xa0\u202f'’]", "", digits).lower().replace("d", "e")
        if not self.decimal_comma:
            digits = digits.replace(",", "")
        elif _grouped(digits, "."):
            if not dots_group:
                advice = "Save it without thousands separators."
                raise self._error(row, cell, "has a point among decimal commas", advice)
            digits = digits.replace(".", "")
        try:
            return float(digits.replace(",", "."))
        except ValueError:
            raise self._error(row, cell, "is not a number", "Correct it, or leave the cell empty.") from None

    def _in_one_unit(self, values: Array, units: dict[int, str], cells: list[str]) -> tuple[Array, str]:
        first = next(iter(units.values()), "")
        if all(unit == first for unit in units.values()):
            return values, first
        for row, unit in units.items():
            if not dimension_of(first) or dimension_of(unit) != dimension_of(first):
                raise self._error(row, cells[row], "is not in the unit of the cells above", "Use one unit in a column.")
            values[row] = to_si(values[row : row + 1], unit)[0][0]
        return values, to_si(values, first)[1]


def columns_of(
    path: Path, table: LocatedTable, header: Header, cells: Cells, options: ReadOptions, account: list[Message]
) -> list[Column]:
    """The columns that hold anything. Where `cells` has a parsed body, the numbers are taken from that."""
    block, numeric = table.block, table.numeric
    if len(numeric) < 2:
        fact = f"{path}, line {block.lines[0]}: the table needs an axis and one more column of numbers."
        raise refusal("no_axis", fact)
    _refuse_missing_rows(path, block, header, cells.body.lines.size if cells.body else len(block.rows))
    texts = [block.column(index) for index in range(max(map(filled_width, block.rows)))]
    names = full_names(table.heading)
    if cells.worksheet is None:
        _refuse_shifted(path, block, names, cells.split_at_blanks)
    names = _with_listed_names(names + [""] * (len(texts) - len(names)), header, numeric)
    titles = _with_trace_name(names, numeric, header, block)
    units = table.heading.units + [""] * len(texts)
    reader = NumberReader(path, [texts[index] for index in numeric], block.lines)
    if reader.decimal_comma:
        account.append(info("decimal_commas", "Commas mark the decimals."))

    columns = []
    for index, text in enumerate(texts):
        if is_declared_unused(names[index], options) or _is_uncomputed(path, names[index], text, block, account):
            account.append(info("column_unused", f"Not used: '{names[index]}'."))
        elif index in numeric:
            values, unit_in_cells = (cells.body.columns[index], "") if cells.body else reader.read(text)
            unit = unit_in_cells or units[index] or split_name(names[index])[1]
            held = is_max_hold(header, numeric.index(index) - 1) or "maxh" in titles[index].lower().replace(" ", "")
            columns.append(Column(titles[index], unit, _without_overloads(values, account), held))
        elif any(cell.strip().lower() not in MISSING for cell in text):
            words = cells.body.columns[index] if cells.body else np.array([c.strip()[:_LONGEST_TEXT] for c in text])
            columns.append(Column(names[index], "", words))
    return stack_frequencies(with_sample_clock(path, block, columns))


def is_declared_unused(name: str, options: ReadOptions) -> bool:
    """Such a column need not even hold numbers."""
    declared = options.columns.get(Role.UNUSED, "").lower()
    return bool(name) and name.lower() in map(str.strip, (declared, *declared.split(OR)))


def refuse_unknown_unused(path: Path, headings: list[str], options: ReadOptions) -> None:
    """Raise if a column that is declared unused is none of the file's `headings`: the one meant would be used."""
    declared = options.columns.get(Role.UNUSED)
    known = {heading.lower() for heading in headings}
    if declared is None or declared.strip().lower() in known:
        return
    for name in declared.split(OR):
        if name.strip().lower() not in known:
            raise refusal("no_such_column", f"{path}: there is no column '{name}'.", suggest(name, headings))


def _is_uncomputed(path: Path, name: str, text: list[str], block: RowBlock, account: list[Message]) -> bool:
    """Whether the column has formulas without values. That is refused if its heading says that it may matter."""
    if UNCOMPUTED not in text:
        return False
    said = f"'{name}' holds formulas without values"
    if heading_role(name) or split_name(name)[1] or not name:
        advice = SAVE_AGAIN + " Or go on without the column: add " + column_option("unused", name) + "."
        raise refusal("uncomputed_formulas", f"{path}, line {block.lines[text.index(UNCOMPUTED)]}: {said}.", advice)
    account.append(warning("uncomputed_formulas", f"{said}.", SAVE_AGAIN))
    return True


def _refuse_missing_rows(path: Path, block: RowBlock, header: Header, rows: int) -> None:
    declared = declared_points(settings(block.above))
    is_ungated = re.match(r"0\D.*100\D|$", setting(header, "gating")[0])  # a gate saves only a part of the record
    if declared and declared > rows and is_ungated:
        fault = f"it declares {declared} points and ends after {rows}, on line {block.lines[-1]}"
        raise refusal("truncated_file", f"{path}: the file is truncated: {fault}.", "Copy or save it again.")


def _refuse_shifted(path: Path, block: RowBlock, names: Row, split_at_blanks: bool) -> None:
    """A row with a cell too many, or between blanks one too few, has its numbers under the wrong headings."""
    widths = np.array([_width_without_remark(row) for row in block.rows])
    usual = int(np.bincount(widths).argmax())
    headed = filled_width(names)
    shifted = widths != usual if split_at_blanks else widths > max(usual, headed)
    more_numbers_than_names = 1 < headed < usual and all(map(is_number, block.rows[0][:usual]))
    if more_numbers_than_names and names[0]:
        shifted[:] = True
    if shifted.any():
        row = int(shifted.argmax())
        fault = f"this row has {widths[row]} cells where the table has {headed or usual} columns."
        advice = "Correct it; decimal commas need semicolons or tabs between the cells."
        raise refusal("shifted_row", f"{path}, line {block.lines[row]}: {fault}", advice)


def _width_without_remark(row: Row) -> int:
    """The number of cells up to the last that holds a number, or the mark of a missing one."""
    width = filled_width(row)
    while width > 1 and not is_number(row[width - 1]) and (row[width - 1].strip().lower() or "remark") not in MISSING:
        width -= 1
    return width


def _with_listed_names(names: Row, header: Header, numeric: list[int]) -> Row:
    """A table without headings may have its traces named in the header."""
    listed = dict(zip(numeric[1:], listed_names(header), strict=False))
    if any(names[index] for index in numeric[1:]) or len(listed_names(header)) != len(numeric) - 1:
        return names
    return [listed.get(index, name) for index, name in enumerate(names)]


def _with_trace_name(names: Row, numeric: list[int], header: Header, block: RowBlock) -> Row:
    """A block's only trace takes its name from the header, if its heading says nothing."""
    titles = list(names)
    if len(numeric) == 2 and names[numeric[1]] in ("", "Formatted Data"):
        titles[numeric[1]] = trace_name(header, block.above) or names[numeric[1]]
    return titles


def _without_overloads(values: Array, account: list[Message]) -> Array:
    marked = np.abs(values) > OVERLOAD
    if not marked.any():
        return values
    fact = f"{marked.sum()} overload or not-a-number marks were taken as missing."
    account.append(warning("overload_marks", fact))
    return np.where(marked, np.nan, values)


def stack_frequencies(columns: list[Column]) -> list[Column]:
    """A table with a column for each frequency, as a long one. Any other is left as it is."""
    headed = {column: found for column in columns if not column.is_text and (found := frequency_in(column.name))}
    rests = {found.rest for found in headed.values()}
    if len(headed) < 2 or len(rests) > 1 or len({found.hertz for found in headed.values()}) < len(headed):
        return columns
    rest = rests.pop()
    first = next(iter(headed))
    unit = split_name(rest)[1]
    if not unit and dimension_of(first.unit) != "frequency":
        unit = first.unit
    shared = [replace(column, values=np.tile(column.values, len(headed))) for column in columns if column not in headed]
    frequency = np.repeat([found.hertz for found in headed.values()], first.values.size)
    levels = np.concatenate([column.values for column in headed])
    name = re.sub(r"(?<![^\W_])x(?![^\W_])", "", rest).strip(" _")
    return [
        *shared,
        Column("frequency", "Hz", frequency),
        Column(name if split_name(name)[0] else f"level {name}".strip(), unit, levels, first.max_hold),
    ]
