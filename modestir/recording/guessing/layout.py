"""From a grid of cells to its tables, each with its heading and its title, and without the remarks in its margin."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from modestir._errors import refusal
from modestir._messages import info, warning
from modestir.recording.formats.cells import filled_width, is_number, refuse_cut_row
from modestir.recording.formats.contents import Row
from modestir.recording.formats.units import known_unit
from modestir.recording.guessing import words
from modestir.recording.guessing.blocks import RowBlock, find_blocks, is_comment
from modestir.recording.guessing.header import uncommented
from modestir.recording.guessing.headings import TableHeading, heading_of
from modestir.recording.guessing.oscilloscopes import lift_side_settings
from modestir.recording.guessing.regions import ColumnRange, side_by_side, within
from modestir.recording.guessing.roles import is_key_heading
from modestir.recording.guessing.titles import names_a_channel, says_a_state
from modestir.recording.options import ReadOptions
from modestir.recording.recipe.areas import Area, areas_of_lines, lines_text
from modestir.recording.recipe.numbers import is_mostly_numbers
from modestir.recording.recipe.value import Ignored, guessed
from modestir.recording.recipe.worksheets import Worksheet

_REMARK_CELLS = 2  # a name and a value
_LONGEST_TITLE = 80  # characters
_WORD_OR_DATE = r"[^\W\d]{2}|°|\d+[-./]\d\d?[-./]\d+"


def without_margin(block: RowBlock, left_out: list[Ignored]) -> RowBlock:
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
        origin = guessed("the empty column before them", warning("numbers_unused", fact))
        left_out.append(Ignored(cells=areas_of_lines(beside, left=block.place_of(width)), origin=origin))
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
    kept = [block.place_of(index) for index in range(max(map(len, block.rows))) if index not in places]
    return replace(block, rows=[_attached(row, places) for row in block.rows], above=above, places=kept)


def _attached(row: Row, places: list[int]) -> Row:
    joined: Row = []
    for index, cell in enumerate(row):
        if index not in places:
            joined.append(cell)
        elif is_number(joined[-1]):
            joined[-1] = f"{joined[-1].strip()} {known_unit(cell)}"
    return joined


@dataclass(frozen=True, eq=False)
class LocatedTable:
    """A block as it is laid out. `numeric` lists its columns of numbers, and `title` tells it from the other blocks."""

    block: RowBlock
    heading: TableHeading
    numeric: list[int]
    title: str = ""

    @property
    def area(self) -> Area:
        """Of its readings."""
        block = self.block
        places = [block.place_of(index) for index in range(max(map(filled_width, block.rows)))]
        return Area(top=block.lines[0], bottom=block.lines[-1], left=min(places), right=max(places))

    @property
    def cells(self) -> str:
        """The value of --cells that takes this table alone."""
        return str(replace(self.area, top=self.block.start, left=min(self.area.left, self.block.first_column)))


def lay_out(sheet: Worksheet, options: ReadOptions, left_out: list[Ignored]) -> list[LocatedTable]:
    """What is no part of any table is added to `left_out`."""
    path, cells = sheet.path, sheet.cells
    whole = within(sheet.rows, options.cells, left_out) if options.cells else ColumnRange(0, sheet.rows)
    panels = side_by_side(whole)
    tables: list[LocatedTable] = []
    for panel in panels:
        blocks, tail = find_blocks(path, panel.rows, left_out)
        for block in blocks:
            block.first_column = panel.first_column
        lift_side_settings(blocks[0])
        if cells.worksheet is None and len(panels) == 1 and not options.cells:
            _refuse_truncated(path, blocks[-1], tail, ends_cleanly=cells.ends_cleanly)
        tables += _headed(path, blocks, left_out, split_at_blanks=cells.split_at_blanks)
    return [part for table in _titled(tables) for part in _by_spans(table)]


def _refuse_truncated(path: Path, last: RowBlock, tail: RowBlock, *, ends_cleanly: bool) -> None:
    refuse_cut_row(path, last.rows, last.lines[-1], ends_cleanly=ends_cleanly or bool(tail.above))
    opened = any(re.match(r"BEGIN( CH\d|\s*$)", " ".join(row)) for row in last.above)
    if opened and not any(row[0].strip().upper() == "END" for row in tail.above):
        fact = f"{path}: the file is truncated: its data has a BEGIN but no END."
        raise refusal("truncated_file", fact, "Copy or save it again.")


def _headed(
    path: Path, blocks: list[RowBlock], left_out: list[Ignored], *, split_at_blanks: bool
) -> list[LocatedTable]:
    """A block without a heading has that of the one above. One that merely carries it on is joined to it."""
    tables: list[LocatedTable] = []
    for found in blocks:
        block = with_units_attached(without_margin(found, left_out))
        numeric = _numeric_columns(block)
        last = tables[-1] if tables else None
        if len(numeric) < 2 and last is None:
            fact = f"{path}, line {block.lines[0]}: the table needs an axis and one more column of numbers."
            raise refusal("no_axis", fact)
        heading = heading_of(block, numeric, split_at_blanks=split_at_blanks)
        table = LocatedTable(block, heading, numeric)
        if last is None:
            tables.append(table)
            continue
        _refuse_broken_row(path, block, last)
        if _carries_on(last, table):
            last.block.rows += block.rows
            last.block.lines += block.lines
            tables[-1] = replace(last, numeric=sorted({*last.numeric, *numeric}))
            remarks = " and ".join(f"'{text}'" for text in _own_text(table, last))
            note = info("remark", f"The table goes on after the remark {remarks}.") if remarks else None
            between = areas_of_lines(block.above_lines)
            left_out.append(Ignored(cells=between, origin=guessed("the rows that go on below it", note)))
        elif not heading.is_stated and numeric == last.numeric:
            tables.append(replace(table, heading=last.heading._replace(text=heading.text)))
        else:
            tables.append(table)
    return tables


def _numeric_columns(block: RowBlock) -> list[int]:
    return [index for index in range(max(map(filled_width, block.rows))) if is_mostly_numbers(block.column(index))]


def _refuse_broken_row(path: Path, block: RowBlock, last: LocatedTable) -> None:
    """A reading whose first cell is spoiled must not pass for a title or a heading."""
    row = block.above[0]
    rest = last.numeric[1:]
    is_scrap = re.search(r"\d", "".join(row)) and not re.search(_WORD_OR_DATE, "".join(row))
    is_reading = is_scrap or all(index < len(row) and is_number(row[index]) for index in rest)
    adjoins = block.start == last.block.lines[-1] + 1
    is_title = filled_width(row) == 1 and is_number(row[0])  # which only a title is, among the rows above a table
    is_title = is_title or bool(
        len(rest) == 1 and re.fullmatch(r"[^\W\d][^\d]{2,}", row[last.numeric[0]].strip())
    )  # "Angle, 30"
    if is_reading and adjoins and not (is_title or is_comment(row) or row in last.block.above):
        raise refusal("broken_row", f"{path}, line {block.start}: this line breaks the table.", "Correct or remove it.")


def _carries_on(last: LocatedTable, table: LocatedTable) -> bool:
    """Whether the rows follow a remark or a repeated heading, and begin no new table."""
    if table.heading.is_stated and table.heading.names != last.heading.names:
        return False
    if not table.heading.is_stated and not set(table.numeric) <= set(range(len(last.heading.names))):
        return False
    keys = [index for index in last.numeric if is_key_heading(last.heading.names[index])]
    seen = list(zip(*map(last.block.column, keys or last.numeric[:1]), strict=True))
    starts_again = next(zip(*map(table.block.column, keys or last.numeric[:1]), strict=True)) in seen
    if not _own_text(table, last) or (all(map(is_comment, table.heading.text)) and not table.heading.is_stated):
        return not starts_again
    title_was_under_heading = bool(last.heading.text) and last.heading.text[-1] is last.block.above[-1]
    if table.heading.is_stated or (last.heading.is_stated and title_was_under_heading):
        return False
    has_keys = bool(keys) or not last.heading.is_stated
    return has_keys and not starts_again and len(set(seen)) == len(seen) and not _is_set_apart(table.block, last.block)


def _is_set_apart(block: RowBlock, last: RowBlock) -> bool:
    """A title has an empty line above it and none below. A remark has both or neither."""
    return block.start > last.lines[-1] + 1 and block.lines[0] == block.above_lines[-1] + 1


def _text_lines(table: LocatedTable) -> list[str]:
    lines = (" ".join(dict.fromkeys(filter(None, uncommented(row)))) for row in table.heading.text)
    return [line for line in lines if line and not re.fullmatch(words.NO_TITLE, line)]


def _own_text(table: LocatedTable, other: LocatedTable) -> list[str]:
    shared = _text_lines(other)
    return [line[:_LONGEST_TITLE] for line in _text_lines(table) if line not in shared]


def _titled(tables: list[LocatedTable]) -> list[LocatedTable]:
    """A title is what not all blocks say. Over the first block, only the last lines are not the file's own header."""
    if len(tables) == 1:
        return tables
    texts = [_text_lines(table) for table in tables]
    shared = set(texts[0]).intersection(*texts[1:])
    own = [[line for line in text if line not in shared] for text in texts]
    own[0] = own[0][-len(own[1]) :] if own[1] else []
    return [replace(table, title=", ".join(lines)[:_LONGEST_TITLE]) for table, lines in zip(tables, own, strict=True)]


def _by_spans(table: LocatedTable) -> list[LocatedTable]:
    """Labels that each span the same names, as Empty and Loaded over Forward and Received, are titles of tables."""
    heading = table.heading
    spanned: dict[str, list[int]] = {}
    for index, (span, name) in enumerate(zip(heading.spans, heading.names, strict=False)):
        if span and name and span != name and not is_key_heading(span):
            spanned.setdefault(span, []).append(index)
    if len(spanned) < 2 or len({tuple(heading.names[index] for index in own) for own in spanned.values()}) > 1:
        return [table]
    single = [table.block.column(own[0]) for own in spanned.values() if len(own) == 1]
    if all(map(names_a_channel, spanned)) or any(len(set(cells)) == 1 < len(cells) for cells in single):
        return [table]  # they are the upper halves of names, as Forward and Received are over "power"
    taken = {index for own in spanned.values() for index in own}
    shared = [index for index in range(len(heading.names)) if index not in taken]
    return [_with_columns(table, sorted(shared + own), span) for span, own in spanned.items()]


def _with_columns(table: LocatedTable, indices: list[int], span: str) -> LocatedTable:
    def picked(row: Row) -> Row:
        return [row[index] if index < len(row) else "" for index in indices]

    block, heading = table.block, table.heading
    spans = ["" if cell == span else cell for cell in picked(heading.spans)]
    return LocatedTable(
        replace(block, rows=list(map(picked, block.rows)), places=list(map(block.place_of, indices))),
        heading._replace(names=picked(heading.names), units=picked(heading.units), spans=spans),
        [place for place, index in enumerate(indices) if index in table.numeric],
        ", ".join(filter(None, (table.title, span))),
    )
