"""From text or a workbook to rows of cells, and from a cell to its number."""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path

from modestir._errors import ModestirError, suggest
from modestir._text import MAX_FILE_BYTES
from modestir.recording.formats.units import known_unit
from modestir.recording.tables.sheet import NoTableError

Row = list[str]
MAX_CELLS = 20_000_000
MAX_LINE = 2_000_000
DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", " ": "blanks"}
MISSING = {"", "-", "--", "---", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "none", "inf", "-inf", "+inf"}
_CELL = re.compile(r"'?([-+]?(?:\d(?:[\d.,'’]|[ \xa0\u202f](?=\d{3}(?!\d)))*|[.,]\d+)(?:[eEdD][-+]?\d+)?)\s*(\S{0,9})")
_TYPOGRAPHY = str.maketrans("−–", "--")


def split_number(cell: str) -> tuple[str, str] | None:
    """The digits and the unit of a cell such as "-5.4dBm", or None if it is no number."""
    if len(cell) > 80 or not (match := _CELL.fullmatch(cell.strip().translate(_TYPOGRAPHY))):
        return None
    digits, unit = match[1], known_unit(match[2]) if match[2] else ""
    if match[2] and not unit:
        return None
    if digits.count(".") > 1 and not re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+(,\d+)?", digits):  # a date or a version
        return None
    return digits, unit


def is_number(cell: str) -> bool:
    try:
        float(cell)
    except ValueError:
        return split_number(cell) is not None
    return cell.strip().lower() not in MISSING


def split_line(line: str, delimiter: str) -> Row:
    if '"' in line:
        try:
            return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            pass
    return re.split(r"[ \t]+", line.strip(" \t")) if delimiter == " " else line.split(delimiter)


def text_rows(path: Path, text: str) -> tuple[list[Row], str]:
    """The cells of each line, and the delimiter that makes the most lines into rows of numbers."""
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE or len(lines) > MAX_CELLS // 2:
        raise ModestirError(f"{path}: too many lines, or too long a line, for a table. Check the name, or split it.")
    filled = [line for line in lines if line.strip()]
    sample = [line[:2000] for line in filled[:: len(filled) // 60 + 1]]

    def score(delimiter: str) -> tuple[int, int]:
        rows = [[cell for cell in split_line(line, delimiter) if cell.strip()] for line in sample]
        numbers = [sum(map(is_number, row)) for row in rows]
        return sum(n > 1 for n in numbers), sum(n - len(row) for n, row in zip(numbers, rows, strict=True) if n > 1)

    delimiter = max(DELIMITERS, key=score)
    if text.count(delimiter) > MAX_CELLS * (8 if delimiter == " " else 1):
        raise ModestirError(f"{path}: past the limit of {MAX_CELLS:,} cells. Split it into one file for each position.")
    return [split_line(line, delimiter) for line in lines], delimiter


def workbook_rows(path: Path, data: bytes, wanted: str | None) -> list[Row]:
    """The cells of the named worksheet, or of the only one that holds numbers."""
    if not data.startswith(b"PK"):
        raise NoTableError(f"{path}: an old or protected Office file. Save it as .xlsx or CSV.")
    try:
        sheets = _worksheets(data)
    except Exception as error:  # openpyxl reports damage through a dozen kinds of exception
        raise ModestirError(f"{path}: not a workbook that can be read ({error}). Save it again as .xlsx.") from error
    if wanted is not None:
        if wanted not in sheets:
            raise ModestirError(f"{path}: there is no worksheet '{wanted}'. {suggest(wanted, sheets)}")
        return sheets[wanted]
    tables = [name for name, rows in sheets.items() if any(sum(map(is_number, row)) > 1 for row in rows)]
    if len(tables) > 1:
        raise ModestirError(f"{path}: the worksheets {', '.join(tables)} all hold numbers. Choose one with --sheet.")
    return sheets[tables[0]] if tables else []


def _worksheets(data: bytes) -> dict[str, list[Row]]:
    import openpyxl

    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_FILE_BYTES:
        raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES >> 20} MiB")
    sheets: dict[str, list[Row]] = {}
    cells = 0
    with warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
            sheets[sheet.title] = []
            for row in sheet.iter_rows(values_only=True):
                if (cells := cells + len(row) + 1) > MAX_CELLS:
                    raise ValueError(f"it has more than {MAX_CELLS:,} cells")
                sheets[sheet.title].append(["" if cell is None else str(cell) for cell in row])
    return sheets
