"""Cells of text as numbers, however decimals and thousands are marked."""

import re
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal
from modestir.recording.formats.cells import MISSING, is_complex, is_number, split_number
from modestir.recording.formats.contents import UNCOMPUTED
from modestir.recording.formats.units import dimension_of, to_si

_FIRST_CELLS = 20  # a column of complex numbers shows one among these
_SAMPLE_CELLS = 200  # from all over a column, to tell numbers from text
_LONGEST_TEXT = 200  # characters that are kept of a cell


def is_mostly_numbers(cells: list[str]) -> bool:
    sample = _present(cells[:: len(cells) // _SAMPLE_CELLS + 1]) or _present(cells)
    return bool(sample) and 2 * sum(cell == UNCOMPUTED or is_number(cell) for cell in sample) >= len(sample)


def has_words(cells: list[str]) -> bool:
    return not all(map(is_number, _present(list(set(cells)))))


def _present(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip().lower() not in MISSING]


def as_words(cells: list[str]) -> Array:
    return np.array([cell.strip()[:_LONGEST_TEXT] for cell in cells])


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
    """Converts the columns of one table. Unless `decimal` says which mark is the decimal one, the whole table tells."""

    def __init__(self, path: Path, columns: list[list[str]], lines: list[int], decimal: str = "") -> None:
        self._path = path
        self._lines = lines
        self._columns = columns
        if not decimal and any("," in "".join(column) for column in columns):
            decimal = "," if self._comma_is_decimal() else "."
        self.decimal = decimal  # empty if no cell has a comma
        self.decimal_comma = decimal == ","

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
            raise self._error(row, cell, fault, "Save it with decimal points, or give `decimal` in a recipe.")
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
            if "," in digits and not _grouped(digits.partition("e")[0], ","):
                raise self._error(row, cell, "has a comma among decimal points", "Use one decimal mark in a table.")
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
