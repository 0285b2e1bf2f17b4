"""A table that was found among cells, as a recipe finds it again: its cells, its headings and what it rests on."""

import re
from collections import Counter
from dataclasses import replace

from modestir.recording.formats.cells import MISSING, filled_width, is_number
from modestir.recording.guessing.header import decides_anything, uncommented
from modestir.recording.guessing.layout import LocatedTable
from modestir.recording.recipe.areas import Area, areas_of_lines
from modestir.recording.recipe.value import ColumnRecipe, Ignored, Origin, Role, Skip, TableRecipe, guessed
from modestir.recording.recipe.worksheets import Worksheet, same_text

_NO_READINGS = guessed("their holding no readings")


def addressed(sheet: Worksheet, laid: LocatedTable, left_out: list[Ignored]) -> TableRecipe:
    """With one unused column for each of the block's."""
    block, area = laid.block, laid.area
    lines = [line for line in laid.heading.lines if line]
    headings = Area(top=lines[0], bottom=lines[-1]) if lines else None
    places = [block.place_of(index) for index in range(max(map(filled_width, block.rows)))]
    texts = [sheet.heading(headings, place) for place in places]
    expect: tuple[tuple[Area, str], ...] = ()
    if not all(
        any(same_text(word) in same_text(text) for word in (name.split()[0], name.split()[-1]))
        for name, text in zip(laid.heading.names, texts, strict=False)
        if name
    ):
        # The names do not stand over their columns, as where blanks part the words of a heading.
        expect = cells_of(sheet, lines, slice(block.first_column, None))
        headings, texts = None, [""] * len(places)
    columns = [
        ColumnRecipe(role=Role.UNUSED, heading=text, at=Area.of_column(place))
        for place, text in zip(places, texts, strict=True)
    ]
    table = TableRecipe(columns=tuple(columns), cells=area, headings=headings, expect=expect)
    return _with_rows(sheet, table, block.lines, left_out)


def _with_rows(sheet: Worksheet, table: TableRecipe, lines: list[int], left_out: list[Ignored]) -> TableRecipe:
    """Its end is left open where that takes the same rows, so that it fits a longer table too."""
    area = table.cells or Area()
    endless = replace(table, cells=replace(area, bottom=None))
    own = set(lines)
    others = [line for line in sheet.lines_of(endless) if line not in own]
    if not others:
        return endless
    by_origin: dict[Origin, list[int]] = {}
    for line in others:
        origins = [item.origin for item in left_out if any(cells.has_cell(line, area.left) for cells in item.cells)]
        by_origin.setdefault(origins[0] if origins else _NO_READINGS, []).append(line)
        if line > lines[-1] and not origins:
            break  # another table follows
    else:
        skips = [Skip(labels=_labels(sheet, area, skipped), origin=origin) for origin, skipped in by_origin.items()]
        by_label = replace(endless, skip=tuple(skips))
        if all(skip.labels for skip in skips) and sheet.lines_of(by_label) == lines:
            return by_label
    inner = {origin: [line for line in skipped if line < lines[-1]] for origin, skipped in by_origin.items()}
    skips = [Skip(lines=areas_of_lines(skipped), origin=origin) for origin, skipped in inner.items() if skipped]
    return replace(table, skip=tuple(skips))


def _labels(sheet: Worksheet, area: Area, lines: list[int]) -> tuple[str, ...]:
    """The first word of each of these rows. Empty if one has none."""
    rows = [[cell.strip() for cell in sheet.rows[line][area.columns]] for line in lines]
    labels = [next((cell for cell in row if cell.lower() not in MISSING and not is_number(cell)), "") for row in rows]
    return tuple(dict.fromkeys(labels)) if all(labels) else ()


def expected(
    sheet: Worksheet, laid: LocatedTable, *, has_frequency: bool, has_clock: bool
) -> tuple[tuple[Area, str], ...]:
    """The cells above a table that hold its title, or a setting that its recipe takes over."""
    block = laid.block
    cells: list[tuple[Area, str]] = []
    for line, row in zip(block.above_lines, block.above, strict=True):
        text = " ".join(dict.fromkeys(filter(None, uncommented(row))))
        if line in laid.heading.lines:
            is_needed = has_clock
        else:
            is_title = bool(text) and (text in laid.title or (bool(laid.title) and laid.title in text))
            is_needed = bool(line) and (is_title or decides_anything(row, has_frequency=has_frequency))
        own = cells_of(sheet, [line], slice(block.first_column, block.first_column + len(row))) if line else ()
        if is_needed:
            cells += own
        elif line == block.lines[0] - 1 and not laid.heading.lines:  # or a shorter header would hide the first row
            cells += [(area, text) for area, text in own[:1] if not re.search(r"\d", text)]
    return tuple(cells)


def cells_of(sheet: Worksheet, lines: list[int], columns: slice) -> tuple[tuple[Area, str], ...]:
    return tuple(
        (Area.of_cell(line, index), cell.strip())
        for line in lines
        for index, cell in list(enumerate(sheet.rows[line]))[columns]
        if cell.strip()
    )


def by_heading_alone(sheet: Worksheet, table: TableRecipe) -> list[Area]:
    """The places of the columns whose heading no other has. They are found wherever they stand."""
    area = table.cells or Area()
    places = range(area.left, (area.right or area.left) + 1)
    headings = {place: same_text(sheet.heading(table.headings, place)) for place in places}
    counts = Counter(headings.values())
    return [Area.of_column(place) for place, heading in headings.items() if heading and counts[heading] == 1]
