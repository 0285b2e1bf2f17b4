"""The tables of a workbook's worksheets."""

from dataclasses import replace
from pathlib import Path

from modestir._errors import ModestirError, refusal, suggest
from modestir._messages import info, option, warning
from modestir.recording.formats.cells import has_several_numbers, is_number
from modestir.recording.formats.contents import SAVE_AGAIN, UNCOMPUTED, Cells, NoTableError
from modestir.recording.options import ReadOptions
from modestir.recording.tables.building import FileTable, parts_from_cells
from modestir.recording.tables.titles import is_aside

ALL_SHEETS = "*"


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
