"""Cells that stand beside a table's numbers: remarks in the margin, and units in cells of their own."""

from dataclasses import replace

from modestir._messages import Message, warning
from modestir.recording.formats.cells import filled_width, is_number
from modestir.recording.formats.contents import Row
from modestir.recording.formats.units import known_unit
from modestir.recording.tables.blocks import RowBlock, lines_text
from modestir.recording.tables.titles import says_a_state

_REMARK_CELLS = 2  # a name and a value


def without_margin(block: RowBlock, account: list[Message]) -> RowBlock:
    """What only a few rows have, beyond an empty column, is no part of the table."""
    widths = sorted(map(filled_width, block.rows))
    width = widths[(len(widths) - 1) // 4]  # remarks may stand beside most rows of a short table
    if width == widths[-1] or width < 2:
        return block
    while any(cell.strip() for cell in block.column(width)):
        width += 1
    if block.above and sum(bool(cell.strip()) for cell in block.above[-1][width:]) > _REMARK_CELLS:
        return block  # they have headings, and so are columns
    if any(says_a_state(cell) for row in block.rows for cell in row[width:] if cell):
        return block  # they may tell measurements apart
    beside = [line for line, row in zip(block.lines, block.rows, strict=True) if any(map(is_number, row[width:]))]
    if beside:
        fact = f"The numbers beside the table, on {lines_text(beside)}, were not used."
        account.append(warning("numbers_unused", fact))
    return replace(block, rows=[row[:width] for row in block.rows], above=_cut_heading(block.above, width))


def _cut_heading(above: list[Row], width: int) -> list[Row]:
    cut = [row[:width] if "".join(row[:width]).strip() else ["#"] for row in above[-1:]]
    return [*above[:-1], *cut]


def with_units_attached(block: RowBlock) -> RowBlock:
    """A unit in the cell after each number joins its number."""
    first = block.rows[0]
    places = [
        index
        for index in range(1, len(first))
        if known_unit(first[index]) and is_number(first[index - 1]) and all(map(known_unit, set(block.column(index))))
    ]
    if not places:
        return block
    above = list(block.above)
    if above and filled_width(above[-1]) > filled_width(first) - len(places):  # the units have headings too
        above[-1] = [cell for index, cell in enumerate(above[-1]) if index not in places]
    return replace(block, rows=[_attached(row, places) for row in block.rows], above=above)


def _attached(row: Row, places: list[int]) -> Row:
    joined: Row = []
    for index, cell in enumerate(row):
        if index not in places:
            joined.append(cell)
        elif is_number(joined[-1]):
            joined[-1] = f"{joined[-1].strip()} {known_unit(cell)}"
    return joined
