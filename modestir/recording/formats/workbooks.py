"""Workbooks: .xlsx, .xls and .ods. openpyxl streams the values, but not the merged ranges or what a formula lacks."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree

from modestir._errors import refusal
from modestir._messages import Message, problem, warning
from modestir.recording.formats.cells import MAX_CELLS, is_number
from modestir.recording.formats.contents import UNCOMPUTED, Cells, FileFormat, NoTableError, Row, named_like
from modestir.recording.formats.packed import OFFICE_MARK, has_office_stream, member_names, open_zip, reporting_damage
from modestir.recording.options import ReadOptions

_WORKBOOK_PART = re.compile(r"xl/workbook\d*\.xml")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s/>]")
_MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([$A-Z\d:]+)""")
_COMPUTE_ON_OPENING = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_STYLES_PART = "xl/styles.xml"
_MAY_HIDE = re.compile(rb"""hidden=["'](1|true)|(ht|width)=["']0["']""")
# A Strict Open XML workbook differs from the usual kind in these names, and in nothing that is read here.
_STRICT_NAMES = {
    b"purl.oclc.org/ooxml/spreadsheetml/": b"schemas.openxmlformats.org/spreadsheetml/2006/",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}
_LITERALS = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # in a number format; a % among them multiplies nothing
_RANGES_NAMED = 8  # of hidden rows or columns
# An .xls file without the container, as in Excel 2 to 4.
_BARE_RECORDS = re.compile(rb"\x09[\x00\x02\x04\x08][\x04\x06\x08\x10]\x00")
# The record of the author as xlwt writes it. xlwt saves an empty text for every formula, and for nothing else.
_MARK_OF_XLWT = b"\x5c\x00\x70\x00None "
_MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
_MANIFEST = "META-INF/manifest.xml"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
_TEXT = "{urn:oasis:names:tc:opendocument:xmlns:text:1.0}"
_LIBREOFFICE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"


class CellRange(NamedTuple):
    """Rows and columns count from zero."""

    top: int
    left: int
    height: int = 1
    width: int = 1


@dataclass
class _Hidden:
    """What a worksheet does not show. Rows and columns count from zero."""

    whole: bool = False
    rows: list[range] = field(default_factory=list)
    columns: list[range] = field(default_factory=list)

    def warning(self, worksheet: str, cells: list[Row]) -> Message | None:
        """None unless numbers are hidden."""
        from openpyxl.utils import get_column_letter

        if not (self.whole or self.rows or self.columns):
            return None
        rows, columns = set(), set()
        for top, row in enumerate(cells):
            if numbers := [left for left, cell in enumerate(row) if is_number(cell)]:
                rows.add(top)
                columns.update(numbers)
        parts = [
            "the whole worksheet" if self.whole and rows else "",
            _ranges_named("row", _among(rows, self.rows), str),
            _ranges_named("column", _among(columns, self.columns), get_column_letter),
        ]
        if not any(parts):
            return None
        fact = f"Hidden in the worksheet '{worksheet}', and read like the rest: {'; '.join(filter(None, parts))}."
        return warning("hidden_cells", fact, "Delete what is no part of the measurement, and unhide the rest.")


def _among(indices: set[int], spans: list[range]) -> list[int]:
    end = max(indices, default=-1) + 1  # a span may reach to the sheet's edge
    return sorted({index for span in spans for index in range(span.start, min(span.stop, end))} & indices)


def _ranges_named(noun: str, indices: list[int], label: Callable[[int], str]) -> str:
    """Such as "rows 3 to 5, 9". Empty if there are none."""
    present = set(indices)
    firsts = [label(index + 1) for index in indices if index - 1 not in present]
    lasts = [label(index + 1) for index in indices if index + 1 not in present]
    ranges = [first if first == last else f"{first} to {last}" for first, last in zip(firsts, lasts, strict=True)]
    more = f" and others, {len(indices)} in all" if len(ranges) > _RANGES_NAMED else ""
    return f"{noun}{'s' if len(indices) > 1 else ''} {', '.join(ranges[:_RANGES_NAMED])}{more}" if ranges else ""


def _is_per_cent(number_format: str) -> bool:
    return "%" in _LITERALS.sub("", number_format)


def _in_per_cent(fraction: str) -> str:
    """As the cell shows it. The bare fraction, under a heading with (%), would be divided by 100 again."""
    return f"{Decimal(fraction).scaleb(2):f}%"


class WorkbookGrid:
    """Cells go to the worksheet that was started last."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._worksheets: list[tuple[str, list[Row], _Hidden]] = []
        self.hidden = _Hidden()
        self._rows: list[Row] = []
        self._cells = 0

    def start_worksheet(self, name: str, *, is_hidden: bool) -> None:
        self._rows = []
        self.hidden = _Hidden(whole=is_hidden)
        self._worksheets.append((name, self._rows, self.hidden))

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
        return [
            Cells(rows, "workbook", worksheet=name, hidden=hidden.warning(name, rows))
            for name, rows, hidden in self._worksheets
        ]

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
        plain = _as_plain_xlsx(open_zip(path, data))
        archive = zipfile.ZipFile(plain)
        per_cent = _per_cent_styles(archive)
        settings = archive.read(next(filter(_WORKBOOK_PART.fullmatch, archive.namelist())))
        awaits_computing = bool(_COMPUTE_ON_OPENING.search(settings))
        book = openpyxl.load_workbook(plain, read_only=True, data_only=True, keep_links=False)
        if len(book.sheetnames) < len(ElementTree.fromstring(settings).findall("{*}sheets/{*}sheet")):
            raise ValueError("a worksheet is lost")  # openpyxl passes over it in silence
        for sheet in book.worksheets:
            grid.start_worksheet(sheet.title, is_hidden=sheet.sheet_state != "visible")
            sheet.reset_dimensions()  # some programs state them wrongly
            for row in sheet.iter_rows():
                grid.append([_xlsx_text(cell, per_cent) for cell in row])
            xml = archive.read(sheet._worksheet_path)  # type: ignore[attr-defined]
            _note_hidden(xml, grid.hidden)
            for cell in _uncomputed(xml, awaits_computing=awaits_computing):
                grid.fill(cell, UNCOMPUTED)
            for reference in _MERGED_RANGE.findall(xml):
                grid.merge(_range(reference.decode()))
    return grid.worksheets()


def _as_plain_xlsx(archive: zipfile.ZipFile) -> io.BytesIO:
    """The workbook's XML as openpyxl takes it: not Strict, and without the looks, of which it refuses many."""
    plain = io.BytesIO()
    with zipfile.ZipFile(plain, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            if name.lower().endswith((".xml", ".rels")):
                xml = archive.read(name)
                for strict, usual in _STRICT_NAMES.items():
                    xml = xml.replace(strict, usual)
                copy.writestr(name, _number_formats_alone(xml) if name == _STYLES_PART else xml)
    return plain


def _number_formats_alone(xml: bytes) -> bytes:
    styles = ElementTree.fromstring(xml)
    styles[:] = [*styles.findall("{*}numFmts"), *styles.findall("{*}cellXfs")]
    for style in styles.findall("{*}cellXfs/{*}xf"):
        number_format = style.get("numFmtId", "0")
        style.clear()
        style.set("numFmtId", number_format)
    return bytes(ElementTree.tostring(styles))


def _per_cent_styles(archive: zipfile.ZipFile) -> set[int]:
    from openpyxl.styles.numbers import BUILTIN_FORMATS

    if _STYLES_PART not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read(_STYLES_PART))
    formats = {str(number): code for number, code in BUILTIN_FORMATS.items()}
    formats |= {own.get("numFmtId", ""): own.get("formatCode", "") for own in styles.findall("{*}numFmts/{*}numFmt")}
    used = [formats.get(style.get("numFmtId", ""), "") for style in styles.findall("{*}cellXfs/{*}xf")]
    return {index for index, code in enumerate(used) if _is_per_cent(code)}


def _xlsx_text(cell: Any, per_cent_styles: set[int]) -> str:
    if cell.value is None:
        return ""
    if cell.data_type == "n" and cell._style_id in per_cent_styles:
        return _in_per_cent(str(cell.value))
    return str(cell.value)


def _note_hidden(xml: bytes, hidden: _Hidden) -> None:
    if not _MAY_HIDE.search(xml):
        return
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        is_hidden = element.get("hidden") in ("1", "true") or "0" in (element.get("ht"), element.get("width"))
        if element.tag.endswith("}col") and is_hidden:
            hidden.columns.append(range(int(element.attrib["min"]) - 1, int(element.attrib["max"])))
        elif element.tag.endswith("}row"):
            row = int(float(element.get("r", row + 1)))
            if is_hidden:
                hidden.rows.append(range(row - 1, row))
            element.clear()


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
        formats = {key for key, found in book.format_map.items() if _is_per_cent(found.format_str or "")}
        per_cent = {style.xf_index for style in book.xf_list if style.format_key in formats}
        for index in range(book.nsheets):
            sheet = book.sheet_by_index(index)
            grid.start_worksheet(sheet.name, is_hidden=bool(sheet.visibility))
            grid.hidden.rows += [range(top, top + 1) for top, row in sheet.rowinfo_map.items() if row.hidden]
            grid.hidden.columns += [
                range(left, left + 1) for left, column in sheet.colinfo_map.items() if column.hidden
            ]
            for row in sheet.get_rows():
                grid.append([_xls_text(cell, book.datemode, empty_text, per_cent) for cell in row])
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


def _xls_text(cell: Any, date_mode: int, empty_text: str, per_cent_styles: set[int]) -> str:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_NUMBER:
        number = str(cell.value).removesuffix(".0")
        return _in_per_cent(number) if cell.xf_index in per_cent_styles else number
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
    top = left = 0
    hidden_styles = set()
    depth = 0  # a table within a table belongs to a drawing
    merged: list[CellRange] = []
    for event, element in ElementTree.iterparse(content, events=("start", "end")):
        if element.tag == f"{_TABLE}table":
            depth += 1 if event == "start" else -1
            if event == "start" and depth == 1:
                grid.start_worksheet(
                    element.get(f"{_TABLE}name", ""), is_hidden=element.get(f"{_TABLE}style-name") in hidden_styles
                )
                top = left = 0
                merged = []
            elif depth == 0:
                for cells in merged:
                    grid.merge(cells)
        elif element.tag == f"{_STYLE}style" and event == "end":
            if element.find(f"{_STYLE}table-properties[@{_TABLE}display='false']") is not None:
                hidden_styles.add(element.get(f"{_STYLE}name", ""))
        elif element.tag == f"{_TABLE}table-column" and event == "end" and depth == 1:
            width = _count(element, "columns-repeated")
            if _is_hidden(element):
                grid.hidden.columns.append(range(left, left + width))
            left += width
        elif element.tag == f"{_TABLE}table-row" and event == "end" and depth == 1:
            height = _count(element, "rows-repeated")
            merged += _read_row(element, top, height, grid)
            if _is_hidden(element):
                grid.hidden.rows.append(range(top, top + height))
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


def _is_hidden(element: ElementTree.Element) -> bool:
    return element.get(f"{_TABLE}visibility", "visible") != "visible"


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
            if is_error:
                return shown
            return _in_per_cent(value) if cell.get(f"{_OFFICE}value-type") == "percentage" else value
    string = cell.get(f"{_OFFICE}string-value")
    if cell.get(f"{_TABLE}formula") and string is None and not paragraphs:
        return UNCOMPUTED
    return string or shown


def _words(element: ElementTree.Element) -> str:
    if element.tag in (f"{_TEXT}s", f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_words(child) + (child.tail or "") for child in element)


ODS_FORMAT = FileFormat(has_extension=named_like(".ods"), recognises=_recognises_ods, decode=_decode_ods)
