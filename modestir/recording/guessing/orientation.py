"""Whether a table's frequencies or times run along a row, and not down a column."""

from dataclasses import replace
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, to_db
from modestir.recording.formats.cells import filled_width, has_several_numbers, is_number
from modestir.recording.formats.contents import Row
from modestir.recording.formats.units import to_power
from modestir.recording.guessing.column_names import split_name
from modestir.recording.guessing.headings import frequency_in
from modestir.recording.guessing.roles import heading_role, is_key_heading
from modestir.recording.options import ReadOptions
from modestir.recording.questions import giving, question
from modestir.recording.recipe.areas import Area
from modestir.recording.recipe.value import Origin, Role, by_option, guessed
from modestir.recording.recipe.worksheets import Worksheet

_AXES = (Role.FREQUENCY, Role.TIME)
_LINES_SEARCHED = 60  # for the row of the axis
_SETTING_CELLS = 2  # a key and its value
_FEWEST_READINGS = 6  # in a row; an instrument's header has fewer in each of its settings
_FEWEST_POINTS = 3
_CLEAR_TREND = 5.0  # standard errors
_TURN = 360.0


class Transposed(NamedTuple):
    area: Area
    origin: Origin


def transposed_tables(sheet: Worksheet, options: ReadOptions) -> list[Transposed]:
    """All those that stand below or beside each other, if the first table of the sheet or of --cells is transposed."""
    area = Area.parsed(options.cells or "1:") or Area()
    rows = {line: [""] * area.left + sheet.rows[line][area.columns] for line in sheet.lines_in(area)}

    def is_first(line: int) -> bool:
        return _may_be_the_axis(rows[line]) or (_is_a_signal(rows[line]) and not is_under_another(line))

    def is_under_another(line: int) -> bool:
        above = takewhile(lambda other: sum(map(bool, rows.get(other, []))) > _SETTING_CELLS, range(line - 1, 0, -1))
        return any(_may_be_the_axis(rows[other]) or _is_a_signal(rows[other]) for other in above)

    if not any(map(is_first, islice(rows, _LINES_SEARCHED))):
        return []
    axes = list(filter(is_first, rows))
    found: list[Transposed] = []
    for line, following in zip(axes, [*axes[1:], None], strict=True):
        own = _area_around(rows, line, above=found[-1].area.bottom or 0 if found else 0, below=following)
        origin = found[0].origin if found else _reason(sheet, own, line, options)
        if origin is None:
            return []
        found += [Transposed(part, origin) for part in _beside_each_other(own, rows[line])]
    return found


def _area_around(rows: dict[int, Row], line: int, above: int, below: int | None) -> Area:
    """The axis's row and its neighbours, as far as they have anything beside their first cell."""
    left = next(index for index, cell in enumerate(rows[line]) if cell.strip())
    width = filled_width(rows[line])

    def belongs(other: int) -> bool:
        return above < other and other != below and any(map(str.strip, rows.get(other, [])[left + 1 : width]))

    def goes_on(other: int) -> bool:
        """After an empty line, with readings under a label of their own."""
        labels = {rows[each][left] for each in range(line, other) if each in rows and len(rows[each]) > left}
        return belongs(other) and _holds_readings(rows[other][left + 1 : width]) and rows[other][left] not in labels

    top = bottom = line
    while belongs(top - 1) and sum(map(bool, rows[top - 1])) > _SETTING_CELLS:
        top -= 1
    for other in (other for other, row in rows.items() if other > line and any(map(str.strip, row))):
        if not (belongs(other) if other == bottom + 1 else goes_on(other)):
            break
        bottom = other
    return Area(top=top, bottom=bottom, left=left, right=width - 1)


def _beside_each_other(area: Area, row: Row) -> list[Area]:
    """A table begins wherever the heading of this row comes again."""
    starts = [index for index, cell in enumerate(row) if cell == row[area.left]]
    ends = [start - 1 for start in starts[1:]]
    return [replace(area, left=left, right=right) for left, right in zip(starts, [*ends, area.right], strict=True)]


def _reason(sheet: Worksheet, area: Area, line: int, options: ReadOptions) -> Origin | None:
    """Under a corner like "Frequency (GHz)", the rows have names, or they are counted and the columns are not."""
    first, left, width = sheet.rows[line], area.left, (area.right or 0) + 1
    corner = first[left].strip()
    if _is_a_signal(first[left:]):
        is_all = not any(has_several_numbers(row) and is_number(row[0]) for row in sheet.rows.values())
        return guessed(f"the heading '{corner}' before its numbers") if is_all and area.bottom != area.top else None
    below = [
        other
        for other in sheet.lines_in(replace(area, top=line + 1))
        if _holds_readings(sheet.rows[other][left + 1 : width])
    ]
    labels = [sheet.cell(other, left) for other in below]
    if not below or corner in map(options.columns.get, _AXES):
        return None
    if options.columns.get(Role.POSITION) == corner:
        return by_option()
    if 2 * sum(map(is_number, labels)) < len(labels) and labels[0].strip():
        return guessed(f"the names under '{corner}'")
    below = [other for other in below if is_number(sheet.cell(other, left))]
    labels = list(filter(is_number, labels))
    if not _counts(_numbers([labels])[0]):
        return None
    values = _numbers([[sheet.cell(other, index) for index in range(left + 1, width)] for other in below])
    across, down = _trend(values), _trend(values.T)
    columns_count = _counts(_numbers([first[left + 1 : width]])[0])
    if not columns_count and not down > max(across, _CLEAR_TREND):
        return guessed(f"the counting under '{corner}'")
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
    """Labels of summaries or a remark may stand among its numbers."""
    corner, *rest = [cell for cell in row if cell.strip()]
    if is_number(corner) or "\\" in corner or heading_role(corner) not in _AXES or frequency_in(corner):
        return False
    numbers = sum(map(is_number, rest))
    return numbers >= _FEWEST_POINTS and 2 * numbers > len(rest) and not any(map(is_key_heading, set(rest) - {corner}))


def _is_a_signal(row: Row) -> bool:
    """Whether it begins like "Received (dBm)" or "2 GHz (dBm)", and goes on with many numbers."""
    corner, *rest = [cell for cell in row if cell.strip()]
    if is_number(corner) or sum(map(is_number, rest)) < _FEWEST_READINGS:
        return False
    return to_power(np.zeros(1), split_name(corner)[1]) is not None or frequency_in(corner) is not None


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
