"""OpenDocument spreadsheets, as LibreOffice saves them."""

from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from modestir.recording.formats.contents import UNCOMPUTED, Cells, FileFormat, named_like
from modestir.recording.formats.packed import (
    CellRange,
    WorkbookGrid,
    member_names,
    open_zip,
    password_error,
    reporting_damage,
)
from modestir.recording.options import ReadOptions

_MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
_MANIFEST = "META-INF/manifest.xml"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


def _recognises(path: Path, data: bytes) -> bool:
    if "mimetype" not in member_names(data):
        return False
    with reporting_damage(path, "OpenDocument file"):
        return open_zip(path, data).read("mimetype").startswith(_MEDIA_TYPE)


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Cells]:
    grid = WorkbookGrid(path)
    with reporting_damage(path, "workbook"):
        archive = open_zip(path, data)
        if _MANIFEST in archive.namelist() and b"encryption-data" in archive.read(_MANIFEST):
            raise password_error(path)
        with archive.open("content.xml") as content:
            _read_worksheets(content, grid)
    return grid.worksheets()


def _read_worksheets(content: IO[bytes], grid: WorkbookGrid) -> None:
    top = 0
    depth = 0  # a table within a table belongs to a drawing
    merged: list[CellRange] = []
    for event, element in ElementTree.iterparse(content, events=("start", "end")):
        if element.tag == f"{_TABLE}table":
            depth += 1 if event == "start" else -1
            if event == "start" and depth == 1:
                grid.start_worksheet(element.get(f"{_TABLE}name", ""))
                top = 0
                merged = []
            elif depth == 0:
                for cells in merged:
                    grid.merge(cells)
        elif element.tag == f"{_TABLE}table-row" and event == "end" and depth == 1:
            height = _count(element, "rows-repeated")
            merged += _read_row(element, top, height, grid)
            top += height
            element.clear()


def _read_row(row: ElementTree.Element, top: int, height: int, grid: WorkbookGrid) -> list[CellRange]:
    """Fill in a row that stands for `height` equal ones, and return the merged ranges that start in it."""
    merged = []
    left = 0
    for cell in row:
        width = _count(cell, "columns-repeated")
        if text := _text(cell):  # empty cells are repeated up to the sheet's edge, and must take no room
            grid.fill(CellRange(top, left, height, width), text)
            rows_spanned = _count(cell, "rows-spanned")
            columns_spanned = _count(cell, "columns-spanned")
            if rows_spanned > 1 or columns_spanned > 1:
                merged.append(CellRange(top, left, max(height, rows_spanned), columns_spanned))
        left += width
    return merged


def _count(element: ElementTree.Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", "1")), 1)


def _text(cell: ElementTree.Element) -> str:
    """The value in full, where the cell shows it rounded."""
    paragraphs = cell.findall(f"{_TEXT}p")
    shown = "\n".join(map(_words, paragraphs))
    if cell.get(f"{_LIBREOFFICE}value-type") == "error":
        return shown
    if cell.get(f"{_OFFICE}value-type") == "boolean":
        return cell.get(f"{_OFFICE}boolean-value", shown).capitalize()
    for attribute in ("value", "date-value", "time-value"):
        if value := cell.get(f"{_OFFICE}{attribute}"):
            is_error = shown.startswith(("#", "Err:")) and shown.strip("#")  # hashes alone are a narrow column
            return shown if is_error else value
    string = cell.get(f"{_OFFICE}string-value")
    if cell.get(f"{_TABLE}formula") and string is None and not paragraphs:
        return UNCOMPUTED
    return string or shown


def _words(element: ElementTree.Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_words(child) + (child.tail or "") for child in element)


FORMAT = FileFormat(has_extension=named_like(".ods"), recognises=_recognises, decode=_decode)
