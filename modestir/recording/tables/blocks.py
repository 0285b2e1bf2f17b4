"""Finding the runs of numeric rows under whatever text a file begins with."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from modestir._errors import ModestirError
from modestir.recording.formats.cells import MISSING, Row, is_number
from modestir.recording.tables.sheet import NoTableError

_SHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")


@dataclass
class Block:
    """Consecutive rows of numbers with their line numbers, and the rows of text above them."""

    above: list[Row]
    start: int  # the line where that text begins
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]


def filled_width(row: Row) -> int:
    return next((index + 1 for index in reversed(range(len(row))) if row[index].strip()), 0)


def _numeric(row: Row) -> tuple[int, ...]:
    return tuple(index for index, cell in enumerate(row) if is_number(cell))


def _is_comment(row: Row) -> bool:
    return row[0].lstrip().startswith(("#", "!", "%", "//")) and not _SHEET_ERROR.fullmatch(row[0].strip())


def _refuse_spoiled(path: Path, line: int, row: Row, core: tuple[int, ...], before: list[Row]) -> None:
    """A row of the table that has lost its first number must not pass for a header or a footer."""
    if _is_comment(row) or not set(core[1:]) <= set(_numeric(row)) or len(_numeric(row)) != len(core) - 1:
        return
    cell = row[core[0]].strip()
    follows_table = bool(before) and filled_width(before[-1]) == filled_width(row) and len(core) > 2
    spoiled = cell.lower() in MISSING or _SHEET_ERROR.fullmatch(cell) or re.fullmatch(r"(about |\W)?[\d.,]+\S*", cell)
    if spoiled and (cell or follows_table):
        raise ModestirError(f"{path}, line {line}: '{cell[:40]}' is not a number. Correct it, or remove the row.")


def find_blocks(path: Path, rows: list[Row]) -> tuple[list[Block], Block]:
    """The blocks of a file, and what follows the last of them.

    A row is data if it has a number where most rows have their first.
    """
    filled = [(line, row) for line, row in enumerate(rows, start=1) if "".join(row).strip()]
    masks = [_numeric(row) for _, row in filled[:: len(filled) // 300 + 1] if not _is_comment(row)]
    usual = Counter(mask for mask in reversed(masks) if len(mask) > 1).most_common(1)
    if not usual:
        raise NoTableError(f"{path}: found no table of numbers. It needs an axis and at least one more column.")
    core = usual[0][0]
    key = core[0]
    blocks = [Block([], 1)]
    for line, row in filled:
        is_data = key < len(row) and is_number(row[key]) and not _is_comment(row)
        if is_data and not blocks[-1].rows:  # a header's line may begin with a number too
            is_data = any(index < len(row) and is_number(row[index]) for index in core[1:]) or (
                filled_width(row) == key + 1 and len(row) > core[-1] and bool(blocks[-1].above)
                and filled_width(blocks[-1].above[-1]) > core[-1]
            )  # fmt: skip
        if not is_data:
            _refuse_spoiled(path, line, row, core, blocks[-1].rows or blocks[-1].above)
        if is_data:
            blocks[-1].rows.append(row)
            blocks[-1].lines.append(line)
        elif blocks[-1].rows:
            blocks.append(Block([row], line))
        else:
            blocks[-1].above.append(row)
    tail = blocks.pop() if not blocks[-1].rows else Block([], 0)
    while len(blocks) > 1 and len(blocks[0].rows) < 3 and _numeric(blocks[0].rows[0]) != core:  # numbers in the header
        stray = blocks.pop(0)
        blocks[0].above[:0] = stray.above + stray.rows
    if not blocks:
        raise NoTableError(f"{path}: found no table of numbers.")
    return _join_interrupted(blocks, key), tail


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


def refuse_truncated(path: Path, block: Block, *, ends_cleanly: bool) -> None:
    """A last row that has fewer cells than all the others, or a last number that has lost its exponent."""
    *others, last = block.rows[-50:]
    if not others:
        return
    short = len(last) < min(map(filled_width, others))
    column = filled_width(last) - 1
    exponent = re.compile(r"\d[eE][-+]?(\d+)")
    theirs = [exponent.search(row[column]) if column < len(row) else None for row in others]
    ours = exponent.search(last[column])
    cut = len(others) > 3 and all(theirs) and (not ours or len(ours[1]) < min(len(m[1]) for m in theirs if m))
    if short or (cut and not ends_cleanly):
        raise ModestirError(
            f"{path}, line {block.lines[-1]}: the file is truncated in this row. Copy or save it again."
        )
