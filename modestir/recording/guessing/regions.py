"""Parts of a grid of cells: the range that the user states, and tables that stand side by side."""

import re
from itertools import pairwise
from typing import NamedTuple

from modestir._errors import refusal
from modestir._messages import Message, info, option
from modestir.recording.formats.cells import has_several_numbers, is_number
from modestir.recording.formats.contents import Row
from modestir.recording.guessing.blocks import lines_text
from modestir.recording.guessing.column_names import words_of
from modestir.recording.guessing.headings import frequency_in
from modestir.recording.guessing.roles import is_key_heading

_CORNER = r"\$?([A-Z]{0,3})\$?(\d{0,9})"
_LETTERS = 26


class ColumnRange(NamedTuple):
    """Some neighbouring columns of every row."""

    first_column: int
    rows: list[Row]


def column_letters(index: int) -> str:
    """As a spreadsheet heads its columns: A for 0, AA for 26."""
    higher, last = divmod(index, _LETTERS)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)


def _column_index(letters: str) -> int:
    index = 0
    for letter in letters:
        index = index * _LETTERS + ord(letter) - ord("A") + 1
    return index - 1


def within(rows: list[Row], cells: str, account: list[Message]) -> ColumnRange:
    """The range of --cells. The rows above it are emptied, so that lines keep their numbers."""
    match = re.fullmatch(f"{_CORNER}:{_CORNER}", cells.strip().upper())
    if not match or not (match[1] or match[2]):
        forms = "a range like A1:D73, lines like 76:149 or columns like F:H"
        raise refusal("bad_range", option("cells") + f" needs {forms}, not '{cells}'.")
    left = _column_index(match[1] or "A")
    right = _column_index(match[3]) + 1 if match[3] else max(map(len, rows), default=0)
    top = int(match[2] or 1)
    bottom = int(match[4] or len(rows))
    inside = [row[left:right] if top <= line else [] for line, row in enumerate(rows[:bottom], start=1)]
    outside = [
        line
        for line, row in enumerate(rows, start=1)
        if any(map(is_number, row[:left] + row[right:] if top <= line <= bottom else row))
    ]
    if outside:
        fact = f"Only {cells} was read. Numbers outside it, on {lines_text(outside)}, were not used."
        account.append(info("range_chosen", fact))
    return ColumnRange(left, inside)


def side_by_side(panel: ColumnRange) -> list[ColumnRange]:
    """A table begins where the heading of an axis comes again, or where one follows an empty column."""
    headings = [row for row, below in _text_over_numbers(panel.rows) if has_several_numbers(below)]
    starts = {start for row in headings for start in _repeats(panel.rows, row)}
    keys = {index for row in headings for index, cell in enumerate(row) if is_key_heading(cell)}
    later = keys - {min(keys, default=0)}
    starts |= {index for index in later if _is_empty(panel.rows, index - 1) and _holds_table(panel.rows, index - 1)}
    if not starts:
        return [panel]
    edges = [0, *sorted(starts), max(map(len, panel.rows))]
    return [ColumnRange(panel.first_column + a, [row[a:b] for row in panel.rows]) for a, b in pairwise(edges)]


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
        again = [index for index in keys[1:] if words_of(heading[index]) == words_of(heading[first])]
    else:  # a column for each frequency, and none for the position
        first = next(index for index, cell in enumerate(heading) if cell.strip())
        again = [index for index, cell in enumerate(heading) if index > first + 1 and cell == heading[first]]
        if not frequency_in(heading[first]) or heading[first] == heading[min(first + 1, len(heading) - 1)]:
            return []
    leading = sum(not _is_empty(rows, index) for index in range(first)) if again else 0
    return [index - leading for index in again]


def _is_empty(rows: list[Row], index: int) -> bool:
    """Whether a column is empty in each row that has a number."""
    return not any(index < len(row) and row[index].strip() and any(map(is_number, row)) for row in rows)


def _holds_table(rows: list[Row], end: int) -> bool:
    """Whether the columns before `end` hold readings of their own, beside whatever tells their rows apart."""
    if not any(has_several_numbers(row[:end]) for row in rows):
        return False
    headings = next((row[:end] for row in rows if any(map(is_key_heading, row[:end]))), None)
    return headings is None or any(cell.strip() and not is_key_heading(cell) for cell in headings)
