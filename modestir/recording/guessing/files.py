"""The tables of any instrument file or workbook, and several of them as one: beside or below each other."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from modestir._errors import ModestirError, refusal, suggest
from modestir._messages import Message, info, joined, option, spelled, warning
from modestir._text import PathLike, read_bytes
from modestir.recording.formats.cells import has_several_numbers, is_number
from modestir.recording.formats.contents import SAVE_AGAIN, UNCOMPUTED, Cells, Contents, NoTableError, Variables
from modestir.recording.formats.registry import decode_file
from modestir.recording.guessing.building import (
    FileTable,
    distinct,
    notes_and_warnings,
    part_from_arrays,
    parts_from_cells,
)
from modestir.recording.guessing.columns import refuse_unknown_unused
from modestir.recording.guessing.roles import Role
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.titles import is_aside
from modestir.recording.guessing.variables import arrays_of
from modestir.recording.guessing.variables.variable import variables_of
from modestir.recording.options import OR, ReadOptions

BLOCK = "block"  # the heading of the column that says which table a row came from
ALL_SHEETS = "*"


def share_an_axis(parts: list[FileTable]) -> bool:
    first = parts[0].sheet
    return first.axis is not None and all(
        np.array_equal(part.sheet.columns[0].values, first.columns[0].values) for part in parts
    )


def have_one_heading(parts: list[FileTable]) -> bool:
    return len({tuple((c.name, c.unit, c.is_text) for c in part.sheet.columns) for part in parts}) == 1


def beside_each_other(parts: list[FileTable]) -> FileTable:
    columns = [parts[0].sheet.columns[0], *(column for part in parts for column in part.sheet.columns[1:])]
    return _with_sheet(parts, replace(parts[0].sheet, columns=tuple(distinct(columns))))


def stacked(parts: list[FileTable], frequencies: list[float | None], labels: list[str] | None) -> FileTable:
    """Each table's frequency and label become columns. The tables have one heading."""
    first = parts[0].sheet
    sizes = [part.sheet.columns[0].values.size for part in parts]
    columns = [
        replace(column, values=np.concatenate([part.sheet.columns[index].values for part in parts]))
        for index, column in enumerate(first.columns)
    ]
    axis = first.axis
    if labels:
        columns.append(Column(BLOCK, "", np.repeat(labels, sizes)))
    if None not in frequencies:
        frequency = Column("frequency", "Hz", np.repeat(np.array(frequencies, float), sizes))
        columns = [*columns, frequency] if axis else [frequency, *columns]
        axis = axis or Role.FREQUENCY.value
    lines = [part.sheet.lines for part in parts if part.sheet.lines is not None and part.sheet.path == first.path]
    sheet = replace(
        first,
        axis=axis,
        columns=tuple(columns),
        lines=np.concatenate(lines) if len(lines) == len(parts) else None,
        simulated=any(part.sheet.simulated for part in parts),
    )
    return _with_sheet(parts, sheet)


def _with_sheet(parts: list[FileTable], sheet: Sheet) -> FileTable:
    return replace(parts[0], sheet=sheet, account=[message for part in parts for message in part.account])


def parts_from_workbook(path: Path, worksheets: list[Cells], options: ReadOptions) -> list[FileTable]:
    """Of the worksheet that --sheet names, or else of all that may hold a measurement."""
    chosen = _chosen_worksheets(path, worksheets, options.sheet)
    parts = []
    for cells in chosen:
        place = Path(f"{path}, worksheet '{cells.worksheet}'") if len(worksheets) > 1 else path
        try:
            parts += _worksheet_parts(place, cells, options)
        except ModestirError as error:
            if len(chosen) == 1 or options.sheet:
                raise
            cure = "If that worksheet is no measurement, choose another with " + option("sheet") + "."
            raise ModestirError(error.message.advising(cure)) from error
    account = parts[0].account
    for cells in worksheets:
        if cells not in chosen and any(is_number(cell) for row in cells.rows for cell in row):
            fact = f"The worksheet '{cells.worksheet}' was not used."
            if options.sheet or not _has_table(cells):
                account.append(info("worksheet_unused", fact))
            else:
                cure = "To read it, add " + option("sheet", cells.worksheet) + "."
                account.append(warning("worksheet_unused", fact, cure))
    return parts


def _worksheet_parts(place: Path, cells: Cells, options: ReadOptions) -> list[FileTable]:
    try:
        return parts_from_cells(place, replace(cells, description=f"worksheet '{cells.worksheet}'"), options)
    except NoTableError as error:
        if any(UNCOMPUTED in row for row in cells.rows):
            raise refusal("uncomputed_formulas", f"{place}: it holds formulas without values.", SAVE_AGAIN) from error
        raise


def _has_table(cells: Cells) -> bool:
    return any(has_several_numbers(row) or UNCOMPUTED in row for row in cells.rows)


def _chosen_worksheets(path: Path, worksheets: list[Cells], wanted: str | None) -> list[Cells]:
    by_name = {str(cells.worksheet): cells for cells in worksheets}
    if wanted in by_name:
        return [by_name[wanted]]
    if wanted not in (None, ALL_SHEETS):
        raise refusal("no_such_worksheet", f"{path}: there is no worksheet '{wanted}'.", suggest(wanted, by_name))
    tables = [cells for cells in worksheets if _has_table(cells)]
    return [cells for cells in tables if not is_aside(str(cells.worksheet))] or tables or worksheets[:1]


def read_file(path: PathLike, options: ReadOptions | None = None) -> Sheet:
    """What an instrument file or a table holds: `.table` has the axis in Hz or s first, `.notes` how it was read."""
    return sheet_of(Path(path), read_bytes(Path(path)), options or ReadOptions())


def sheet_of(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    """The same for bytes that are in memory already."""
    return as_one_sheet(parts_of(path, decode_file(path, data, options), options))


def parts_of(path: Path, decoded: Sequence[Contents], options: ReadOptions) -> list[FileTable]:
    """Each table of a file, in the file's order."""
    if worksheets := [cells for cells in decoded if isinstance(cells, Cells) and cells.worksheet is not None]:
        parts = parts_from_workbook(path, worksheets, options)
    else:
        parts = [part for contents in decoded for part in _parts_in(path, contents, options)]
    if Role.UNUSED in options.columns:
        headings = [heading for part in parts for heading in part.headings]
        refuse_unknown_unused(path, headings + _variable_names(decoded, options), options)
    return parts


def _variable_names(decoded: Sequence[Contents], options: ReadOptions) -> list[str]:
    """Each variable's name, and those declared unused that one answers to, which may be wildcards."""
    variables = [v for contents in decoded if isinstance(contents, Variables) for v in variables_of(contents, options)]
    declared = [name.strip() for name in options.columns[Role.UNUSED].split(OR)]
    return [v.name for v in variables] + [name for name in declared if any(v.answers_to(name) for v in variables)]


def _parts_in(path: Path, contents: Contents, options: ReadOptions) -> list[FileTable]:
    if isinstance(contents, Cells):
        return parts_from_cells(path, contents, options)
    arrays = arrays_of(path, contents, options) if isinstance(contents, Variables) else contents
    return [part_from_arrays(path, arrays, options)]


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
