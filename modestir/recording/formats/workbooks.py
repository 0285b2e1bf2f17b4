"""Workbooks: .xlsx, .xls and .ods. openpyxl streams the values, but not the merged ranges or what a formula lacks."""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

from modestir._errors import refusal
from modestir._messages import problem
from modestir.recording.formats.cells import MAX_CELLS
from modestir.recording.formats.contents import UNCOMPUTED, Cells, FileFormat, NoTableError, Row, named_like
from modestir.recording.formats.packed import OFFICE_MARK, has_office_stream, member_names, open_zip, reporting_damage
from modestir.recording.options import ReadOptions

_WORKBOOK_PART = re.compile(r"xl/workbook\d*\.xml")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([$A-Z\d:]+)""")
_COMPUTE_ON_OPENING = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
# An .xls file without the container, as in Excel 2 to 4.
_BARE_RECORDS = re.compile(rb"\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00")
# The record of the author as xlwt writes it. xlwt saves an empty text for every formula, and for nothing else.
_MARK_OF_XLWT = b"\x5c\x00\x70\x00None "
_MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
_MANIFEST = "META-INF/manifest.xml"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


class CellRange(NamedTuple):
    """Rows and columns count from zero."""

    top: int
    left: int
    height: int = 1
    width: int = 1


class WorkbookGrid:
    """Cells go to the worksheet that was started last."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._worksheets: list[Cells] = []
        self._rows: list[Row] = []
        self._cells = 0

    def start_worksheet(self, name: str) -> None:
        self._rows = []
        self._worksheets.append(Cells(self._rows, "workbook", worksheet=name))

    def append(self, row: Row) -> None:
        self._count(len(row) + 1)  # an empty row counts too
        self._rows.append(row)

    def fill(self, cells: CellRange, text: str) -> None:
        bottom = cells.top + cells.height
        right = cells.left + cells.width
        self._refuse_beyond_limit(max(bottom, cells.height * right))
        while len(self._rows) < bottom:
            self.append([])
        for row in self._rows[cells.top : bottom]:
            lacking = max(right - len(row), 0)
            self._count(lacking)
            row.extend("" for _ in range(lacking))
            row[cells.left : right] = [text for _ in range(cells.width)]

    def merge(self, cells: CellRange) -> None:
        """Give every cell of the range the value of its first."""
        row = self._rows[cells.top] if cells.top < len(self._rows) else []
        if cells.left < len(row) and row[cells.left]:
            self.fill(cells, row[cells.left])

    def worksheets(self) -> list[Cells]:
        if not self._worksheets:
            fact = f"{self._path}: this workbook has no worksheet."
            raise NoTableError(problem("no_table", fact, "Check the name, or save it again."))
        return self._worksheets

    def _count(self, cells: int) -> None:
        self._cells += cells
        self._refuse_beyond_limit(self._cells)

    def _refuse_beyond_limit(self, cells: int) -> None:
        if cells > MAX_CELLS:
            raise refusal("too_large", f"{self._path}: past the limit of {MAX_CELLS:,} cells.", "Split the workbook.")


def password_error(path: Path) -> NoTableError:
    fact = f"{path}: a password-protected Office file."
    return NoTableError(problem("encrypted", fact, "Save it without a password, as .xlsx or CSV."))


class _Formula(NamedTuple):
    cell: CellRange
    value: str | None  # None if it was saved without one


def _is_protected(data: bytes) -> bool:
    return has_office_stream(data, "EncryptedPackage")


def _recognises_xlsx(path: Path, data: bytes) -> bool:
    return _is_protected(data) or any(map(_WORKBOOK_PART.fullmatch, member_names(data)))


def _decode_xlsx(path: Path, data: bytes, options: ReadOptions) -> list[Cells]:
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


XLSX_FORMAT = FileFormat(has_extension=named_like(".xlsx", ".xlsm"), recognises=_recognises_xlsx, decode=_decode_xlsx)


def _recognises_xls(path: Path, data: bytes) -> bool:
    return has_office_stream(data, "Workbook") or has_office_stream(data, "Book") or bool(_BARE_RECORDS.match(data))


def _decode_xls(path: Path, data: bytes, options: ReadOptions) -> list[Cells]:
    grid = WorkbookGrid(path)
    empty_text = UNCOMPUTED if _MARK_OF_XLWT in data else ""
    with reporting_damage(path, "workbook"):
        book = _open_xls(path, data)
        for index in range(book.nsheets):
            sheet = book.sheet_by_index(index)
            grid.start_worksheet(sheet.name)
            for row in sheet.get_rows():
                grid.append([_xls_text(cell, book.datemode, empty_text) for cell in row])
            for top, bottom, left, right in sheet.merged_cells:
                grid.merge(CellRange(top, left, bottom - top, right - left))
            book.unload_sheet(index)
    return grid.worksheets()


def _open_xls(path: Path, data: bytes) -> Any:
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


def _xls_text(cell: Any, date_mode: int, empty_text: str) -> str:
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


XLS_FORMAT = FileFormat(has_extension=named_like(".xls"), recognises=_recognises_xls, decode=_decode_xls)


def _recognises_ods(path: Path, data: bytes) -> bool:
    if "mimetype" not in member_names(data):
        return False
    with reporting_damage(path, "OpenDocument file"):
        return open_zip(path, data).read("mimetype").startswith(_MEDIA_TYPE)


def _decode_ods(path: Path, data: bytes, options: ReadOptions) -> list[Cells]:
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
        if text := _ods_text(cell):  # empty cells are repeated up to the sheet's edge, and must take no room
            grid.fill(CellRange(top, left, height, width), text)
            rows_spanned = _count(cell, "rows-spanned")
            columns_spanned = _count(cell, "columns-spanned")
            if rows_spanned > 1 or columns_spanned > 1:
                merged.append(CellRange(top, left, max(height, rows_spanned), columns_spanned))
        left += width
    return merged


def _count(element: ElementTree.Element, what: str) -> int:
    return max(int(element.get(f"{_TABLE}number-{what}", "1")), 1)


def _ods_text(cell: ElementTree.Element) -> str:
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


ODS_FORMAT = FileFormat(has_extension=named_like(".ods"), recognises=_recognises_ods, decode=_decode_ods)
