"""Finding the runs of numeric rows under whatever text a file begins with."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from modestir._errors import ModestirError
from modestir.recording.formats.cells import MISSING, filled_width, is_number
from modestir.recording.formats.contents import NoTableError, Row

_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SAMPLE_ROWS = 300  # from all over the file, to see where the numbers usually stand
_FEWEST_ROWS = 3  # a shorter block at the top, with its numbers elsewhere, is part of the header

Places = tuple[int, ...]  # the cells of a row that hold numbers


@dataclass
class Block:
    """Consecutive rows of numbers with their line numbers, and the rows of text above them."""

    above: list[Row]
    start: int  # the line where that text begins
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]


def find_blocks(path: Path, rows: list[Row]) -> tuple[list[Block], Block]:
    """The blocks of a file, and what follows the last of them.

    A row is data if it has a number where most rows have their first.
    """
    filled = [(line, row) for line, row in enumerate(rows, start=1) if "".join(row).strip()]
    usual = _usual_places(path, [row for _, row in filled[:: len(filled) // _SAMPLE_ROWS + 1]])
    blocks = _split(path, filled, usual)
    tail = Block([], 0) if blocks[-1].rows else blocks.pop()
    while len(blocks) > 1 and len(blocks[0].rows) < _FEWEST_ROWS and _places(blocks[0].rows[0]) != usual:
        stray = blocks.pop(0)
        blocks[0].above[:0] = stray.above + stray.rows
    if not blocks:
        raise NoTableError(f"{path}: found no table of numbers.")
    return _join_interrupted(blocks, usual[0]), tail


def _places(row: Row) -> Places:
    return tuple(index for index, cell in enumerate(row) if is_number(cell))


def _is_comment(row: Row) -> bool:
    return row[0].lstrip().startswith(("#", "!", "%", "//")) and not _SHEET_ERROR.fullmatch(row[0].strip())


def _usual_places(path: Path, sample: list[Row]) -> Places:
    """Of two that are equally common, the one further down wins: the header comes first."""
    found = [_places(row) for row in reversed(sample) if not _is_comment(row)]
    counts = Counter(places for places in found if len(places) > 1)
    if not counts:
        raise NoTableError(f"{path}: found no table of numbers. It needs an axis and at least one more column.")
    return counts.most_common(1)[0][0]


def _split(path: Path, filled: list[tuple[int, Row]], usual: Places) -> list[Block]:
    """A new block starts at each row of text that follows data."""
    key = usual[0]
    blocks = [Block([], 1)]
    for line, row in filled:
        block = blocks[-1]
        has_key = key < len(row) and is_number(row[key]) and not _is_comment(row)
        if has_key and (block.rows or _opens_table(row, usual, block.above)):
            block.rows.append(row)
            block.lines.append(line)
            continue
        _refuse_spoiled(path, line, row, usual, block.rows or block.above)
        if block.rows:
            blocks.append(Block([row], line))
        else:
            block.above.append(row)
    return blocks


def _opens_table(row: Row, usual: Places, above: list[Row]) -> bool:
    """A header's line may begin with a number too. A first row has a second one, or empty cells under a heading."""
    if any(index < len(row) and is_number(row[index]) for index in usual[1:]):
        return True
    rest_is_empty = filled_width(row) == usual[0] + 1 and len(row) > usual[-1]
    return rest_is_empty and bool(above) and filled_width(above[-1]) > usual[-1]


def _refuse_spoiled(path: Path, line: int, row: Row, usual: Places, before: list[Row]) -> None:
    """A row of the table that has lost its first number must not pass for a header or a footer."""
    if _is_comment(row) or _places(row) != usual[1:]:
        return
    cell = row[usual[0]].strip()
    follows_table = bool(before) and filled_width(before[-1]) == filled_width(row) and len(usual) > 2
    spoiled = cell.lower() in MISSING or _SHEET_ERROR.fullmatch(cell) or re.fullmatch(r"(about |\W)?[\d.,]+\S*", cell)
    if spoiled and (cell or follows_table):
        raise ModestirError(f"{path}, line {line}: '{cell[:40]}' is not a number. Correct it, or remove the row.")


def _join_interrupted(blocks: list[Block], key: int) -> list[Block]:
    """Carry a table on past a remark or a repeated heading, unless its axis starts again."""
    joined = blocks[:1]
    for block in blocks[1:]:
        last = joined[-1]
        heading = all(row in blocks[0].above for row in block.above)
        remark = all(_is_comment(row) or not re.search(r"\d", "".join(row[1:])) for row in block.above)
        if (heading or remark) and block.column(key) != last.column(key) and block.rows[0][key] != last.rows[0][key]:
            last.rows += block.rows
            last.lines += block.lines
        else:
            joined.append(block)
    return joined
