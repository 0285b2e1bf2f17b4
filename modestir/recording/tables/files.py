"""Any instrument file or table in, its tables of named columns with units out."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from modestir._messages import Message, info, joined, option, spelled
from modestir._text import PathLike, read_bytes
from modestir.recording.formats.contents import Cells, Contents, Variables
from modestir.recording.formats.registry import decode_file
from modestir.recording.options import ReadOptions
from modestir.recording.tables.building import FileTable, notes_and_warnings, part_from_arrays, parts_from_cells
from modestir.recording.tables.joining import beside_each_other, have_one_heading, share_an_axis, stacked
from modestir.recording.tables.sheet import Sheet
from modestir.recording.tables.variables import arrays_of
from modestir.recording.tables.worksheets import parts_from_workbook


def read_file(path: PathLike, options: ReadOptions | None = None) -> Sheet:
    """What an instrument file or a table holds: `.table` has the axis in Hz or s first, `.notes` how it was read."""
    return sheet_of(Path(path), read_bytes(Path(path)), options or ReadOptions())


def sheet_of(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    """The same for bytes that are in memory already."""
    return as_one_sheet(parts_of(path, decode_file(path, data, options), options))


def parts_of(path: Path, decoded: Sequence[Contents], options: ReadOptions) -> list[FileTable]:
    """Each table of a file, in the file's order."""
    if worksheets := [cells for cells in decoded if isinstance(cells, Cells) and cells.worksheet is not None]:
        return parts_from_workbook(path, worksheets, options)
    parts = []
    for contents in decoded:
        if isinstance(contents, Cells):
            parts += parts_from_cells(path, contents, options)
        elif isinstance(contents, Variables):
            parts.append(part_from_arrays(path, arrays_of(path, contents, options), options))
        else:
            parts.append(part_from_arrays(path, contents, options))
    return parts


def as_one_sheet(parts: list[FileTable]) -> Sheet:
    """All tables in one, for the eye, as far as they fit together."""
    part = parts[0]
    others: list[Message] = []
    if len(parts) > 1 and share_an_axis(parts):
        part = beside_each_other(parts)
    elif len(parts) > 1 and have_one_heading(parts):
        labels = [part.title or part.worksheet or f"cells {part.cells}" for part in parts]
        part = stacked(parts, [None] * len(parts), labels)
    else:
        cures = ["See it with " + option_for(other) + "." for other in parts[1:]]
        others = [info("table_not_shown", "Another table is not shown.", cure) for cure in cures]
    notes, warnings = notes_and_warnings(part.account)
    return replace(part.sheet, notes=(*notes, *warnings, *dict.fromkeys(others)))


def option_for(part: FileTable) -> str:
    """The options that take this table alone."""
    cells = option("cells", part.cells) if part.cells else ""
    both = [cells] if part.worksheet is None else [option("sheet", part.worksheet), cells]
    each = joined(both)
    return spelled(shell=each.shell, python=joined(both, ", "), report=each.report, options=each.options)
