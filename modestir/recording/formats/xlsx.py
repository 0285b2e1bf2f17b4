"""Excel workbooks."""

import io
import warnings
import zipfile
from pathlib import Path

from modestir._errors import ModestirError
from modestir._text import MAX_FILE_BYTES
from modestir.recording.formats.cells import MAX_CELLS
from modestir.recording.formats.contents import Cells, Format, NoTableError, Row
from modestir.recording.options import ReadOptions

_ZIP_MARK = b"PK\x03\x04"
_OLD_OFFICE_MARK = b"\xd0\xcf\x11\xe0"


def _has_extension(path: Path) -> bool:
    return path.suffix.lower() in (".xlsx", ".xlsm")


def _recognises(path: Path, data: bytes) -> bool:
    return data.startswith((_ZIP_MARK, _OLD_OFFICE_MARK))


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Cells]:
    if data.startswith(_OLD_OFFICE_MARK):
        raise NoTableError(f"{path}: an old or protected Office file. Save it as .xlsx or CSV.")
    try:
        sheets = _worksheets(data)
    except Exception as error:  # openpyxl reports damage through a dozen kinds of exception
        raise ModestirError(f"{path}: not a workbook that can be read ({error}). Save it again as .xlsx.") from error
    return [Cells(rows, "workbook", worksheet=name) for name, rows in sheets.items()]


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
                cells += len(row) + 1  # an empty row counts too
                if cells > MAX_CELLS:
                    raise ValueError(f"it has more than {MAX_CELLS:,} cells")
                sheets[sheet.title].append(["" if cell is None else str(cell) for cell in row])
    return sheets


FORMAT = Format(has_extension=_has_extension, recognises=_recognises, decode=_decode)
