"""Finding the runs of numeric rows under whatever text a file begins with."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby, takewhile
from pathlib import Path

import numpy as np

from modestir._errors import refusal
from modestir._messages import info, option, problem, warning
from modestir.recording.formats.cells import MISSING, filled_width, has_several_numbers, is_number
from modestir.recording.formats.contents import UNCOMPUTED, NoTableError, Row
from modestir.recording.formats.units import known_unit
from modestir.recording.guessing import words
from modestir.recording.guessing.roles import is_key_heading
from modestir.recording.recipe.areas import areas_of_lines, lines_text
from modestir.recording.recipe.summaries import are_summaries
from modestir.recording.recipe.value import Ignored, guessed

_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SAMPLE_ROWS = 300  # from all over the file, to see where the numbers usually stand
_FEWEST_ROWS = 3  # a shorter block at the top, with its numbers elsewhere, is part of the header

Places = tuple[int, ...]  # the cells of a row that hold numbers


@dataclass
class RowBlock:
    """Consecutive rows of numbers with their line numbers, and the rows of text above them."""

    above: list[Row]
    start: int  # the line where that text begins
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    above_lines: list[int] = field(default_factory=list)
    first_column: int = 0
    places: list[int] = field(default_factory=list)  # of its columns in the file, if they are not simply in a row

    def place_of(self, index: int) -> int:
        if not self.places:
            return self.first_column + index
        return self.places[min(index, len(self.places) - 1)] + max(index + 1 - len(self.places), 0)

    def line_of(self, row: Row) -> int:
        """Of one of the very rows `above`."""
        return next(line for line, other in zip(self.above_lines, self.above, strict=True) if other is row)

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]


def find_blocks(path: Path, rows: Mapping[int, Row], left_out: list[Ignored]) -> tuple[list[RowBlock], RowBlock]:
    """The blocks of a file, and what follows the last of them.

    A row is data if it has a number where most rows have their first.
    """
    filled = [(line, _unmerged_title(row)) for line, row in rows.items() if "".join(row).strip()]
    sample = [row for _, row in filled[:: len(filled) // _SAMPLE_ROWS + 1]]
    usual = _usual_places(path, sample)
    blocks = _split(path, _without_summaries(filled, sample, usual, left_out), usual)
    tail = RowBlock([], 0) if blocks[-1].rows else blocks.pop()
    while len(blocks) > 1 and len(blocks[0].rows) < _FEWEST_ROWS and _places(blocks[0].rows[0]) != usual:
        stray = blocks.pop(0)
        blocks[0].above[:0] = stray.above + stray.rows
        blocks[0].above_lines[:0] = stray.above_lines + stray.lines
    if not blocks:
        raise NoTableError(problem("no_table", f"{path}: found no table of numbers."))
    _name_other_tables([*blocks, tail], left_out)
    return blocks, tail


def _unmerged_title(row: Row) -> Row:
    """A title that is merged over a table stands in each of its cells."""
    if len(row) < 2 or row[0] != row[1] or not row[0].strip() or known_unit(row[0]):
        return row
    is_plain_number = is_number(row[0]) and not row[0].lower().endswith("hz")
    if is_plain_number or row[0].strip().lower() in MISSING or any(cell not in (row[0], "") for cell in row):
        return row
    return row[:1]


def _without_summaries(
    filled: list[tuple[int, Row]], sample: list[Row], usual: Places, left_out: list[Ignored]
) -> list[tuple[int, Row]]:
    """A summary's label takes the place of a number, or stands before the row where other rows have no such label."""
    labels_are_data = 2 * sum(_has_summary_label(row[: usual[0]]) for row in sample) >= len(sample) - 1
    kept = []
    summaries = []
    after_data = False
    computed = _computed_labels(filled, usual)
    for line, row in filled:
        is_whole = all(index < len(row) and is_number(row[index]) for index in usual)
        if is_whole:
            labelled = not labels_are_data and _has_summary_label(row[: usual[0]])
        else:
            has_value = UNCOMPUTED in row or any(map(is_number, row))
            is_labelled = _has_summary_label(row) or line in computed
            labelled = has_value and is_labelled and not any(map(is_key_heading, row))
        if after_data and labelled:
            summaries.append(line)
        else:
            kept.append((line, row))
            after_data = is_whole or (after_data and has_several_numbers(row))
    if summaries:
        note = info("summaries_left_out", f"Left out as summaries: {lines_text(summaries)}.")
        left_out.append(Ignored(cells=areas_of_lines(summaries), origin=guessed("their labels and values", note)))
    return kept


def _computed_labels(filled: list[tuple[int, Row]], usual: Places) -> set[int]:
    """The lines of rows that have a word in place of a number, where one of them is a statistic of those above."""
    found: set[int] = set()
    readings: list[Row] = []
    for is_whole, run in groupby(filled, lambda item: all(is_number(_cell(item[1], index)) for index in usual)):
        rows = dict(run)
        if is_whole:
            readings = list(rows.values())
            continue
        worded = dict(takewhile(lambda item: _is_labelled_value(item[1]), rows.items()))
        if any(_is_statistic(row, readings, usual) for row in worded.values()):
            found |= worded.keys()
    return found


def _cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _is_labelled_value(row: Row) -> bool:
    others = [cell for cell in row if not is_number(cell)]
    return len(others) < len(row) and any(
        re.search(r"[^\W\d]", cell) and cell.strip().lower() not in MISSING for cell in others
    )


def _is_statistic(row: Row, above: list[Row], usual: Places) -> bool:
    """Whether its numbers that fade are one: of all the rows above, or of those that share its first number."""
    stated = [index for index in usual if is_number(_cell(row, index))]
    for rows in (above, [other for other in above if other[stated[0]] == row[stated[0]]]) if stated else ():
        try:
            values = np.array([[float(other[i].replace(",", ".")) for i in stated] for other in (*rows, row)])
        except ValueError:
            return False
        steps = np.diff(values[:-1], axis=0)
        fading = np.minimum((steps > 0).sum(axis=0), (steps < 0).sum(axis=0)) > 1
        values = values[:, fading & np.isfinite(values).all(axis=0)]
        is_a_count = values.shape[1] == 1 and values[-1, 0] % 1 == 0  # as in the title "Angle, 30"
        if (
            values.size
            and not is_a_count
            and any(are_summaries(values[-1:], values[:-1], in_db=db)[0] for db in (True, False))
        ):
            return True
    return False


def _has_summary_label(cells: Row) -> bool:
    return any(re.fullmatch(words.SUMMARY, cell.strip()) for cell in cells)


def _name_other_tables(blocks: list[RowBlock], left_out: list[Ignored]) -> None:
    """Rows of numbers among the text: a table whose columns stand elsewhere, or whatever follows the last one."""
    for block in blocks:
        above = zip(block.above_lines, block.above, strict=True)
        numbered = [(line, row) for line, row in above if has_several_numbers(row)]
        if block.rows:  # then they may be settings, which begin with their names
            numbered = [(line, row) for line, row in numbered if is_number(next(filter(str.strip, row)))]
        lines = [line for line, _ in numbered]
        if len(lines) >= (_FEWEST_ROWS if block.rows else 1):
            cells = f"{block.above_lines[0]}:{lines[-1]}"
            fact = f"The numbers on {lines_text(lines)} are no part of the table, and were left out."
            advice = "If they are a measurement, read them with " + option("cells", cells) + "."
            origin = guessed("where its numbers stand", warning("numbers_unused", fact, advice))
            left_out.append(Ignored(cells=areas_of_lines(lines), origin=origin))


def _places(row: Row) -> Places:
    return tuple(index for index, cell in enumerate(row) if is_number(cell))


def is_comment(row: Row) -> bool:
    return row[0].lstrip().startswith(("#", "!", "%", "//")) and not _SHEET_ERROR.fullmatch(row[0].strip())


def _usual_places(path: Path, sample: list[Row]) -> Places:
    """Of two that are equally common, the one further down wins: the header comes first."""
    found = [_places(row) for row in reversed(sample) if not is_comment(row)]
    counts = Counter(places for places in found if len(places) > 1)
    if not counts:
        fact = f"{path}: found no table of numbers."
        raise NoTableError(problem("no_table", fact, "It needs an axis and at least one more column."))
    return counts.most_common(1)[0][0]


def _split(path: Path, filled: list[tuple[int, Row]], usual: Places) -> list[RowBlock]:
    """A new block starts at each row of text that follows data."""
    key = usual[0]
    blocks = [RowBlock([], 1)]
    titles = _numbers_as_titles(filled, usual)
    for line, row in filled:
        block = blocks[-1]
        has_key = key < len(row) and is_number(row[key]) and not is_comment(row) and line not in titles
        if has_key and not _is_titled_frequency(row, usual) and (block.rows or _opens_table(row, usual, block.above)):
            block.rows.append(row)
            block.lines.append(line)
            continue
        _refuse_spoiled(path, line, row, usual, block.rows or block.above)
        if block.rows:
            block = RowBlock([], line)
            blocks.append(block)
        block.above.append(row)
        block.above_lines.append(line)
    return blocks


def _numbers_as_titles(filled: list[tuple[int, Row]], usual: Places) -> set[int]:
    """The lines with just a number, like a date, if the first stands above all readings or each above a heading."""
    lone = [
        n
        for n, (_, row) in enumerate(filled)
        if filled_width(row) == usual[0] + 1 and len(_places(row)) == 1 == sum(map(bool, row))
    ]
    if not lone:
        return set()
    is_data = [is_number(_cell(row, usual[0])) for _, row in filled]
    if lone[0] == is_data.index(True):
        return {filled[n][0] for n in lone}
    return {
        filled[n][0]
        for n in lone
        if is_data[n + 1 : n + 3] == [False, True] and filled_width(filled[n + 1][1]) > usual[-1]
    }


def _is_titled_frequency(row: Row, usual: Places) -> bool:
    """Whether the row is "2 GHz" alone or a heading of such cells, and no reading."""
    cells = [cell.strip().lower() for cell in row if cell.strip()]
    return all(cell.endswith("hz") for cell in cells) and (len(cells) > 1 or len(row) <= usual[-1] or usual[1:] != (1,))


def _opens_table(row: Row, usual: Places, above: list[Row]) -> bool:
    """A header's line may begin with a number too. A first row has a second one, or empty cells under a heading."""
    if any(index < len(row) and is_number(row[index]) for index in usual[1:]):
        return True
    rest_is_empty = len(row) > usual[-1] and all(cell.strip().lower() in MISSING for cell in row[usual[0] + 1 :])
    return rest_is_empty and bool(above) and filled_width(above[-1]) > usual[-1]


def _refuse_spoiled(path: Path, line: int, row: Row, usual: Places, before: list[Row]) -> None:
    """A row of the table that has lost its first number must not pass for a header or a footer."""
    if is_comment(row) or _places(row) != usual[1:]:
        return
    cell = row[usual[0]].strip()
    follows_table = bool(before) and filled_width(before[-1]) == filled_width(row) and len(usual) > 2
    spoiled = cell.lower() in MISSING or _SHEET_ERROR.fullmatch(cell) or re.fullmatch(r"(about |\W)?[\d.,]+\S*", cell)
    if spoiled and (cell or follows_table):
        fact = f"{path}, line {line}: '{cell[:40]}' is not a number."
        raise refusal("not_a_number", fact, "Correct it, or remove the row.")
