"""Any instrument file or table in, a `Sheet` of named columns with units out."""

from collections.abc import Sequence
from pathlib import Path

from modestir._text import PathLike, read_bytes
from modestir.recording.formats.contents import Cells, Contents, Variables
from modestir.recording.formats.registry import decode_file
from modestir.recording.options import ReadOptions
from modestir.recording.tables.building import sheet_from_arrays, sheet_from_cells
from modestir.recording.tables.sheet import Sheet
from modestir.recording.tables.variables import arrays_of
from modestir.recording.tables.worksheets import chosen_worksheet


def read_file(path: PathLike, options: ReadOptions | None = None) -> Sheet:
    """What an instrument file or a table holds: `.table` has the axis in Hz or s first, `.notes` how it was read."""
    return sheet_of(Path(path), read_bytes(Path(path)), options or ReadOptions())


def sheet_of(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    """The same for bytes that are in memory already."""
    return sheet_from(path, decode_file(path, data, options), options)


def sheet_from(path: Path, decoded: Sequence[Contents], options: ReadOptions) -> Sheet:
    contents = decoded[0]
    if isinstance(contents, Cells):
        if contents.worksheet is not None:
            contents = chosen_worksheet(path, [cells for cells in decoded if isinstance(cells, Cells)], options.sheet)
        return sheet_from_cells(path, contents, options)
    if isinstance(contents, Variables):
        contents = arrays_of(path, contents, options)
    return sheet_from_arrays(path, contents, options)
