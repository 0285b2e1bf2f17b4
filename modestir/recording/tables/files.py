"""Readers: any instrument file or table in, a `Sheet` of named columns with units out."""

from pathlib import Path

from modestir._text import PathLike, read_bytes
from modestir.recording.formats.cells import workbook_rows
from modestir.recording.formats.touchstone import is_touchstone, read_touchstone
from modestir.recording.options import ReadOptions
from modestir.recording.tables.from_cells import read_rows, read_text
from modestir.recording.tables.sheet import Sheet


def read_file(path: PathLike, options: ReadOptions | None = None) -> Sheet:
    """What an instrument file or a table holds: `.table` has the axis in Hz or s first, `.notes` how it was read."""
    return sheet_of(Path(path), read_bytes(Path(path)), options or ReadOptions())


def sheet_of(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    if is_touchstone(path, data):
        return read_touchstone(path, data)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return read_rows(path, workbook_rows(path, data, options.sheet), "workbook", options)
    return read_text(path, data, options)
