"""Whether a table's frequencies or times run along a row, and not down a column."""

from itertools import islice, takewhile

import numpy as np

from modestir._arrays import Array, to_db
from modestir.recording.formats.cells import filled_width, is_number
from modestir.recording.formats.contents import Row
from modestir.recording.guessing.roles import heading_role
from modestir.recording.options import ReadOptions
from modestir.recording.questions import giving, question
from modestir.recording.recipe.areas import Area
from modestir.recording.recipe.value import Origin, Role, by_option, guessed
from modestir.recording.recipe.worksheets import Worksheet

_AXES = (Role.FREQUENCY, Role.TIME)
_LINES_SEARCHED = 60  # for the row of the axis
_FEWEST_POINTS = 3
_CLEAR_TREND = 5.0  # standard errors
_TURN = 360.0


def transposition(sheet: Worksheet, options: ReadOptions) -> tuple[Area, Origin] | None:
    """The cells of the table and the reason, if it is transposed.

    Under a corner like "Frequency (GHz)" that is so if the rows have names, or if they are counted and the columns not.
    """
    line = next((line for line in islice(sheet.lines, _LINES_SEARCHED) if _may_be_the_axis(sheet.rows[line])), None)
    if line is None or options.cells:
        return None
    first = sheet.rows[line]
    left = next(index for index, cell in enumerate(first) if cell.strip())
    corner, width = first[left].strip(), filled_width(first)
    if corner in map(options.columns.get, _AXES):
        return None
    later = sheet.lines[sheet.lines.index(line) + 1 :]
    below = list(takewhile(lambda other: _holds_readings(sheet.rows[other][left + 1 : width]), later))
    labels = [sheet.cell(other, left) for other in below]
    if not below or not all(map(str.strip, labels)) or sum(map(is_number, labels)) not in (0, len(labels)):
        return None
    area = Area(top=line, bottom=below[-1], left=left, right=width - 1)
    if options.columns.get(Role.POSITION) == corner:
        return area, by_option()
    if not is_number(labels[0]):
        has_more = any(sum(map(is_number, sheet.rows[other])) > 1 for other in later[len(below) :])
        return None if has_more else (area, guessed(f"the names under '{corner}'"))
    if not _counts(_numbers([labels])[0]):
        return None
    values = _numbers([[sheet.cell(other, index) for index in range(left + 1, width)] for other in below])
    across, down = _trend(values), _trend(values.T)
    columns_count = _counts(_numbers([first[left + 1 : width]])[0])
    if not columns_count and not down > max(across, _CLEAR_TREND):
        return area, guessed(f"the counting under '{corner}'")
    if columns_count and not across > max(down, _CLEAR_TREND):
        return None
    axis = heading_role(corner) or Role.FREQUENCY
    raise question(
        "which_way",
        f"{sheet.path}, line {line}: does '{corner}' name the numbers below it, or those beside it?",
        giving("those below it", **{axis.value: corner}),
        giving("those beside it, and the rows are stirrer positions", position=corner),
    )


def _may_be_the_axis(row: Row) -> bool:
    corner, *rest = [cell for cell in row if cell.strip()]
    return (
        len(rest) >= _FEWEST_POINTS
        and all(map(is_number, rest))
        and "\\" not in corner
        and heading_role(corner) in _AXES
    )


def _holds_readings(cells: Row) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells) >= _FEWEST_POINTS


def _numbers(rows: list[Row]) -> Array:
    def number(cell: str) -> float:
        try:
            return float(cell.replace(",", ".").rstrip("° "))
        except ValueError:
            return np.nan

    return np.array([[number(cell) for cell in row] for row in rows])


def _counts(values: Array) -> bool:
    """Whether they are whole numbers in a row, or the angles of one turn."""
    steps = np.diff(values)
    if not steps.size or not np.allclose(steps, steps[0], rtol=0.02):
        return False
    is_a_turn = any(np.isclose(steps[0] * count, _TURN, rtol=0.01) for count in (steps.size, values.size))
    return bool((steps[0] == 1 and values[0] % 1 == 0) or (is_a_turn and abs(values[0]) <= _TURN / 2))


def _trend(values: Array) -> float:
    """How surely the level rises or falls from column to column, as it does with frequency or time."""
    with np.errstate(all="ignore"):
        levels = to_db(values) if np.all(values[np.isfinite(values)] > 0) else values
        finite = np.isfinite(levels)
        if finite.sum() < _FEWEST_POINTS or not np.ptp(levels[finite]):
            return 0.0
        return float(abs(np.corrcoef(np.nonzero(finite)[1], levels[finite])[0, 1]) * np.sqrt(finite.sum()))
