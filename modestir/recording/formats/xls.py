"""Excel workbooks before 2007."""

import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from modestir.recording.formats.contents import UNCOMPUTED, Cells, FileFormat, named_like
from modestir.recording.formats.packed import (
    OFFICE_MARK,
    CellRange,
    WorkbookGrid,
    has_office_stream,
    password_error,
    reporting_damage,
)
from modestir.recording.options import ReadOptions

_BARE_RECORDS = re.compile(
    rb"\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00"
)  # without the container, as in Excel 2 to 4
# The record of the author as xlwt writes it. xlwt saves an empty text for every formula, and for nothing else.
_MARK_OF_XLWT = b"\x5c\x00\x70\x00None "


def _recognises(path: Path, data: bytes) -> bool:
    return has_office_stream(data, "Workbook") or has_office_stream(data, "Book") or bool(_BARE_RECORDS.match(data))


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Cells]:
    grid = WorkbookGrid(path)
    empty_text = UNCOMPUTED if _MARK_OF_XLWT in data else ""
    with reporting_damage(path, "workbook"):
        book = _open(path, data)
        for index in range(book.nsheets):
            sheet = book.sheet_by_index(index)
            grid.start_worksheet(sheet.name)
            for row in sheet.get_rows():
                grid.append([_text(cell, book.datemode, empty_text) for cell in row])
            for top, bottom, left, right in sheet.merged_cells:
                grid.merge(CellRange(top, left, bottom - top, right - left))
            book.unload_sheet(index)
    return grid.worksheets()


def _open(path: Path, data: bytes) -> Any:
    import xlrd

    log = io.StringIO()  # or xlrd prints its remarks among the results
    if data.startswith(OFFICE_MARK):
        _refuse_loop(xlrd.compdoc.CompDoc(data, logfile=log).SSAT)
    try:
        # Merged ranges come only with the formatting.
        return xlrd.open_workbook(
            file_contents=data, logfile=log, formatting_info=True, on_demand=True, ragged_rows=True
        )
    except xlrd.XLRDError as error:
        if "encrypted" in str(error):
            raise password_error(path) from error
        raise


def _refuse_loop(next_sector: Sequence[int]) -> None:
    """xlrd follows a chain of short sectors for ever if it runs into itself."""
    walk_of: dict[int, int] = {}
    for start in range(len(next_sector)):
        sector = start
        while 0 <= sector < len(next_sector) and sector not in walk_of:
            walk_of[sector] = start
            sector = next_sector[sector]
            if walk_of.get(sector) == start:
                raise ValueError("a chain of sectors has no end")


def _text(cell: Any, date_mode: int, empty_text: str) -> str:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return str(cell.value).removesuffix(".0")
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return str(xlrd.error_text_from_code.get(cell.value, "#VALUE!"))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value))
    if cell.ctype == xlrd.XL_CELL_DATE:
        try:
            return str(xlrd.xldate_as_datetime(cell.value, date_mode))
        except OverflowError:
            return "#VALUE!"
    if cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
        return empty_text
    return str(cell.value)


FORMAT = FileFormat(has_extension=named_like(".xls"), recognises=_recognises, decode=_decode)
