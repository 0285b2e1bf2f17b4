"""Any instrument file or table in, a `Sheet` of named columns with units out."""

from pathlib import Path

from modestir._text import PathLike, read_bytes
from modestir.recording.formats.contents import Cells
from modestir.recording.formats.registry import decode_file
from modestir.recording.options import ReadOptions
from modestir.recording.tables.building import sheet_from_arrays, sheet_from_cells
from modestir.recording.tables.sheet import Sheet


def read_file(path: PathLike, options: ReadOptions | None = None) -> Sheet:
    """What an instrument file or a table holds: `.table` has the axis in Hz or s first, `.notes` how it was read."""
    return sheet_of(Path(path), read_bytes(Path(path)), options or ReadOptions())


def sheet_of(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    """The same for bytes that are in memory already."""
    contents = decode_file(path, data, options)
    if isinstance(contents, Cells):
        return sheet_from_cells(path, contents, options)
    return sheet_from_arrays(path, contents, options)
