"""Excel workbooks since 2007. openpyxl streams the values, but not the merged ranges or what a formula lacks."""

import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

from modestir.recording.formats.contents import UNCOMPUTED, Cells, FileFormat, named_like
from modestir.recording.formats.packed import (
    CellRange,
    WorkbookGrid,
    has_office_stream,
    member_names,
    open_zip,
    password_error,
    reporting_damage,
)
from modestir.recording.options import ReadOptions

_WORKBOOK_PART = re.compile(r"xl/workbook\d*\.xml")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([$A-Z\d:]+)""")
_COMPUTE_ON_OPENING = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")


class _Formula(NamedTuple):
    cell: CellRange
    value: str | None  # None if it was saved without one


def _is_protected(data: bytes) -> bool:
    return has_office_stream(data, "EncryptedPackage")


def _recognises(path: Path, data: bytes) -> bool:
    return _is_protected(data) or any(map(_WORKBOOK_PART.fullmatch, member_names(data)))


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Cells]:
    import openpyxl

    if _is_protected(data):
        raise password_error(path)
    grid = WorkbookGrid(path)
    with reporting_damage(path, "workbook"):
        archive = open_zip(path, data)
        settings = archive.read(next(filter(_WORKBOOK_PART.fullmatch, archive.namelist())))
        awaits_computing = bool(_COMPUTE_ON_OPENING.search(settings))
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        if len(book.sheetnames) < len(ElementTree.fromstring(settings).findall("{*}sheets/{*}sheet")):
            raise ValueError("a worksheet is lost")  # openpyxl passes over it in silence
        for sheet in book.worksheets:
            grid.start_worksheet(sheet.title)
            sheet.reset_dimensions()  # some programs state them wrongly
            for row in sheet.iter_rows(values_only=True):
                grid.append(["" if cell is None else str(cell) for cell in row])
            xml = archive.read(sheet._worksheet_path)  # type: ignore[attr-defined]
            for cell in _uncomputed(xml, awaits_computing=awaits_computing):
                grid.fill(cell, UNCOMPUTED)
            for reference in _MERGED_RANGE.findall(xml):
                grid.merge(_range(reference.decode()))
    return grid.worksheets()


def _range(reference: str) -> CellRange:
    from openpyxl.worksheet.cell_range import CellRange as Bounds

    bounds = Bounds(reference)
    return CellRange(bounds.min_row - 1, bounds.min_col - 1, bounds.size["rows"], bounds.size["columns"])


def _uncomputed(xml: bytes, *, awaits_computing: bool) -> list[CellRange]:
    if not _FORMULA.search(xml):
        return []
    formulas = list(_formulas(xml))
    # XlsxWriter, which pandas uses, saves 0 for every formula and asks Excel to compute them on opening.
    if awaits_computing and all(formula.value in (None, "0") for formula in formulas):
        return [formula.cell for formula in formulas]
    return [formula.cell for formula in formulas if formula.value is None]


def _formulas(xml: bytes) -> Iterator[_Formula]:
    from openpyxl.utils import coordinate_to_tuple

    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        row = int(float(element.get("r", row + 1)))  # a row or cell that states no place follows the one before
        column = 0
        for cell in element:
            reference = cell.get("r")
            column = coordinate_to_tuple(reference)[1] if reference else column + 1
            if cell.find("{*}f") is not None:
                yield _Formula(CellRange(row - 1, column - 1), _saved_value(cell))
        element.clear()


def _saved_value(cell: ElementTree.Element) -> str | None:
    if cell.get("t") == "inlineStr":
        return cell.findtext("{*}is/{*}t")
    value = cell.findtext("{*}v")
    if value == "" and cell.get("t") != "str":  # only text can be empty
        return None
    return value


FORMAT = FileFormat(has_extension=named_like(".xlsx", ".xlsm"), recognises=_recognises, decode=_decode)
