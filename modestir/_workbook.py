"""A table as an .xlsx workbook."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.utils import get_column_letter

from modestir._errors import refusal
from modestir._overwriting import MAKER
from modestir._text import as_text, replacing

_MOST_ROWS = 2**20  # of a worksheet
_NARROWEST = 13  # characters; in a narrower column a frequency in Hz is shown rounded
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


def write_columns(path: Path, columns: dict[str, list[Any]]) -> None:
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    write_workbook(path, rows, simulated=any(columns.get("simulated", ())))


def write_workbook(path: Path, rows: Sequence[Sequence[Any]], *, simulated: bool = False) -> None:
    """The first of the `rows` is the heading."""
    if len(rows) > _MOST_ROWS:
        fact = f"{path}: {len(rows):,} rows are past a worksheet's limit of {_MOST_ROWS:,}."
        raise refusal("past_limit", fact, "Write a .csv file.")
    with replacing(path) as scratch, scratch.open("wb") as file:
        book = Workbook(write_only=True)
        book.properties.creator = MAKER
        sheet = book.create_sheet("Simulated data" if simulated else "Results")
        sheet.freeze_panes = "A2"
        for number, heading in enumerate(rows[0], start=1):
            sheet.column_dimensions[get_column_letter(number)].width = max(len(str(heading)) + 2, _NARROWEST)
        for row in rows:
            sheet.append([_cell(sheet, value) for value in row])
        book.save(file)


def _cell(sheet: Any, value: Any) -> Any:
    if value is None or value != value or value == "":  # NaN is an empty cell
        return None
    if isinstance(value, bool):
        return value
    if isinstance(value, int | float) and math.isfinite(value):
        cell = WriteOnlyCell(sheet, str(value))  # of a float, openpyxl would write only 16 of the 17 digits
        cell.data_type = "n"
        return cell
    text = _NOT_IN_XML.sub("\ufffd", str(value))  # a worksheet has no infinity, so that is the text inf
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # whatever it begins with
    if as_text(text) != text:
        cell.quotePrefix = True  # and so it stays when the cell is edited
    return cell
