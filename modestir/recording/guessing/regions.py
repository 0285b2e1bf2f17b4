"""Parts of a grid of cells: the range that the user states, and tables that stand side by side."""

import re
from itertools import pairwise
from typing import NamedTuple

from modestir._errors import refusal
from modestir._messages import info, option
from modestir.recording.formats.cells import has_several_numbers, is_number
from modestir.recording.formats.contents import Row
from modestir.recording.guessing.column_names import split_name, words_of
from modestir.recording.guessing.headings import frequency_in
from modestir.recording.guessing.roles import is_key_heading
from modestir.recording.recipe.areas import FORMS, Area, areas_of_lines, lines_text
from modestir.recording.recipe.value import Ignored, by_option


class ColumnRange(NamedTuple):
    """Some neighbouring columns of every row, by its line."""

    first_column: int
    rows: dict[int, Row]


def within(rows: dict[int, Row], cells: str, left_out: list[Ignored]) -> ColumnRange:
    """The range of --cells."""
    area = Area.parsed(cells) if ":" in cells else None
    if area is None:
        raise refusal("bad_range", option("cells") + f" needs {FORMS}, not '{cells}'.")
    outside = [
        line
        for line, row in rows.items()
        if any(is_number(cell) for index, cell in enumerate(row) if not area.has_cell(line, index))
    ]
    if outside:
        fact = f"Only {cells} was read. Numbers outside it, on {lines_text(outside)}, were not used."
        left_out.append(Ignored(cells=areas_of_lines(outside), origin=by_option(info("range_chosen", fact))))
    return ColumnRange(area.left, {line: row[area.columns] for line, row in rows.items() if area.has_line(line)})


def side_by_side(panel: ColumnRange) -> list[ColumnRange]:
    """A table begins where the heading of an axis comes again, or where one follows an empty column."""
    rows = list(panel.rows.values())
    headings = [row for row, below in _text_over_numbers(rows) if has_several_numbers(below)]
    starts = {start for row in headings for start in _repeats(rows, row)}
    keys = {index for row in headings for index, cell in enumerate(row) if is_key_heading(cell)}
    later = keys - {min(keys, default=0)}
    starts |= {index for index in later if _is_empty(rows, index - 1) and _holds_table(rows, index - 1)}
    if not starts:
        return [panel]
    edges = [0, *sorted(starts), max(map(len, rows))]
    return [
        ColumnRange(panel.first_column + left, {line: row[left:right] for line, row in panel.rows.items()})
        for left, right in pairwise(edges)
    ]


def _text_over_numbers(rows: list[Row]) -> list[tuple[Row, Row]]:
    """Each row with a cell that could be a heading, and the row two further down, which is past any row of units."""
    filled = [row for row in rows if "".join(row).strip()]
    return [
        (row, filled[min(index + 2, len(filled) - 1)])
        for index, row in enumerate(filled)
        if re.search(r"[^\W\deE]", "".join(row))
    ]


def _repeats(rows: list[Row], heading: Row) -> list[int]:
    """Where further tables begin under a heading. As many columns stand before each one's axis as before the first."""
    keys = [index for index, cell in enumerate(heading) if is_key_heading(cell)]
    if keys:
        first = keys[0]
        again = [index for index in keys[1:] if _meaning(heading[index]) == _meaning(heading[first])]
    else:  # a column for each frequency, and none for the position
        first = next(index for index, cell in enumerate(heading) if cell.strip())
        again = [index for index, cell in enumerate(heading) if index > first + 1 and cell == heading[first]]
        if not frequency_in(heading[first]) or heading[first] == heading[min(first + 1, len(heading) - 1)]:
            return []
    leading = sum(not _is_empty(rows, index) for index in range(first)) if again else 0
    return [index - leading for index in again]


def _meaning(heading: str) -> str:
    """Its words, or in a row of units the unit."""
    return words_of(heading) or split_name(heading)[1]


def _is_empty(rows: list[Row], index: int) -> bool:
    """Whether a column is empty in each row that has a number."""
    return not any(index < len(row) and row[index].strip() and any(map(is_number, row)) for row in rows)


def _holds_table(rows: list[Row], end: int) -> bool:
    """Whether the columns before `end` hold readings of their own, beside whatever tells their rows apart."""
    if not any(has_several_numbers(row[:end]) for row in rows):
        return False
    headings = next((row[:end] for row in rows if any(map(is_key_heading, row[:end]))), None)
    return headings is None or any(cell.strip() and not is_key_heading(cell) for cell in headings)
