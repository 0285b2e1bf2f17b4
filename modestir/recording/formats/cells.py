"""Cells of text, as the formats that have them share them: which are numbers, and whether the last was cut short."""

import re
from pathlib import Path

from modestir._errors import ModestirError, refusal
from modestir.recording.formats.contents import Row
from modestir.recording.formats.units import known_unit

MAX_CELLS = 20_000_000  # that are held as text, at some 200 bytes each
MAX_NUMBERS = 100_000_000  # that are parsed at once, at 8 bytes each
MISSING = {"", "-", "--", "---", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none"} | {
    sign + infinity for sign in ("", "-", "+") for infinity in ("inf", "infinity", "∞")
}
OVERLOAD = 9e37  # SCPI's marks for an overload and for not-a-number lie above this
ROWS_COMPARED = 50  # how many rows at the end show what a whole last row looks like
_LONGEST_NUMBER = 80  # characters; a longer cell is text
_FEWEST_FOR_A_HABIT = 4  # so many rows with an exponent say that every number of the column has one
_CELL = re.compile(r"'?([-+]?(?:\d(?:[\d.,'’]|[ \xa0\u202f](?=\d{3}(?!\d)))*|[.,]\d+)(?:[eEdD][-+]?\d+)?)\s*(\S{0,9})")
_PART = r"[\d.,]+(?:[eE][-+]?\d+)?"
_COMPLEX = re.compile(rf"\(?(?:[-+]?{_PART} ?(?:[-+]|\+ ?-) ?|-)?{_PART}\*?[ij]\)?")
_EXPONENT = re.compile(r"\d[eE][-+]?(\d+)")
_TYPOGRAPHY = str.maketrans("−–", "--")


def split_number(cell: str) -> tuple[str, str] | None:
    """The digits and the unit of a cell such as "-5.4dBm", or None if it is no number."""
    if len(cell) > _LONGEST_NUMBER or not (match := _CELL.fullmatch(cell.strip().translate(_TYPOGRAPHY))):
        return None
    digits, suffix = match.groups()
    unit = known_unit(suffix) if suffix else ""
    if suffix and not unit:
        return None
    if digits.count(".") > 1 and not re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+(,\d+)?", digits):  # a date or a version
        return None
    return digits, unit


def is_complex(cell: str) -> bool:
    """As Python, MATLAB and spreadsheets write them: (0.1-0.2j), 0.1 - 0.2i."""
    return len(cell) <= _LONGEST_NUMBER and _COMPLEX.fullmatch(cell.strip()) is not None


def is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return split_number(cell) is not None or is_complex(cell)
    return cell.strip().lower() not in MISSING


def has_several_numbers(row: Row) -> bool:
    """Whether the row could belong to a table, which needs an axis and one more column."""
    return sum(map(is_number, row)) > 1


def filled_width(row: Row) -> int:
    """The number of cells up to the last that is not empty."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def too_many_cells(path: Path, limit: int) -> ModestirError:
    fact = f"{path}: past the limit of {limit:,} cells."
    return refusal("too_large", fact, "Split it into one file for each position.")


def refuse_cut_row(path: Path, rows: list[Row], last_line: int, *, ends_cleanly: bool) -> None:
    """Refuse a last row that has fewer cells than all the others, or whose last number has lost its exponent."""
    *others, last = rows[-ROWS_COMPARED:]
    if not others:
        return
    lost_cells = len(last) < min(map(filled_width, others))
    if lost_cells or (not ends_cleanly and _lost_exponent(last, others)):
        fact = f"{path}, line {last_line}: the file is truncated in this row."
        raise refusal("truncated_file", fact, "Copy or save it again.")


def _lost_exponent(last: Row, others: list[Row]) -> bool:
    if len(others) < _FEWEST_FOR_A_HABIT:
        return False
    column = filled_width(last) - 1
    return _exponent_digits(last, column) < min(_exponent_digits(row, column) for row in others)


def _exponent_digits(row: Row, column: int) -> int:
    match = _EXPONENT.search(row[column]) if column < len(row) else None
    return len(match[1]) if match else 0


def damaged_at(path: Path, line: int, fault: str) -> ModestirError:
    fact = f"{path}, line {line}: the file is truncated or damaged: {fault}."
    return refusal("damaged_file", fact, "Copy or save it again.")
