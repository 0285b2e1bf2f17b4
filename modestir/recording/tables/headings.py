"""The row of names over a table, and the row of units under it."""

import re
from typing import NamedTuple

import numpy as np

from modestir.recording.formats.cells import filled_width, is_number
from modestir.recording.formats.contents import Row
from modestir.recording.formats.units import known_unit, to_si
from modestir.recording.tables.blocks import Block
from modestir.recording.tables.column_names import split_name
from modestir.recording.tables.header import uncommented
from modestir.recording.tables.oscilloscopes import with_channel_names

_AXIS_NAME = re.compile(r"(?i)(f|freq\w*|fr[eé]quen\w+|t|time|zeit|delay|x|x-axis|stimulus|)")
_UNITLESS = ("", "-", "[-]", "(-)", "1", "sequence")
_LONGEST_UNKNOWN_UNIT = 3  # characters; a longer word among units makes the row one of names
_SETTING_WIDTH = 2  # a key and its value


class HeadedFrequency(NamedTuple):
    """A frequency that heads a column, and the heading with an x in its place."""

    hertz: float
    rest: str


def names_and_units(block: Block, numeric: list[int], *, split_at_blanks: bool) -> tuple[Row, Row]:
    """The heading over each column, and the unit under it where there is a row of units."""
    width = max(map(len, block.rows))
    written = [row for row in block.above if re.search(r"[^\s\-=_+|:]", "".join(row))]  # not a ruled line
    rows = [uncommented(row) for row in written[-2:]]
    if split_at_blanks:
        rows = [_regroup(row, width) for row in rows]
    rows = [row + [""] * (width - len(row)) for row in rows]
    names = [""] * width
    units = [""] * width
    if rows and _is_units(rows[-1], numeric):
        units = [known_unit(cell) for cell in rows.pop()]
    if rows and _is_names(rows[-1], numeric):
        names = rows[-1]
    return with_channel_names(names), units


def frequency_in(heading: str) -> HeadedFrequency | None:
    if match := re.search(r"(?i)(?<![\d.,])(\d+(?:[.,]\d+)?)[ _]?([kmg]?hz)(?![a-z])", heading):
        hertz = to_si(np.array(float(match[1].replace(",", "."))), known_unit(match[2]))[0]
        return HeadedFrequency(float(hertz), heading.replace(match[0], "x"))
    return None


def _is_units(row: Row, numeric: list[int]) -> bool:
    cells = [row[index] for index in numeric]
    unknown = [cell for cell in cells if not known_unit(cell) and cell.lower() not in _UNITLESS]
    mostly_known = 2 * len(unknown) < len(cells)
    return any(map(known_unit, cells)) and mostly_known and all(len(cell) <= _LONGEST_UNKNOWN_UNIT for cell in unknown)


def _is_names(row: Row, numeric: list[int]) -> bool:
    first, *others = (row[index] for index in numeric)
    if is_number(first) or any(map(is_number, others)):  # a wide table's positions, or just one more setting
        corner = split_name(re.split(r"\s*\\", first)[0])[0]  # such as "frequency \ angle"
        return all(others) and bool(_AXIS_NAME.fullmatch(corner) or all(map(frequency_in, others)))
    return all(others) or filled_width(row) > _SETTING_WIDTH


def _regroup(words: Row, width: int) -> Row:
    """Headings that were split at blanks, with each unit or number put back on its name."""
    for belongs in (lambda word: word.startswith(("[", "(", "/")), known_unit, str.isdigit):
        if len(words) <= width:
            break
        joined: Row = []
        for word in words:
            if joined and (belongs(word) or joined[-1].endswith("/")):
                joined[-1] += " " + word
            else:
                joined.append(word)
        words = joined
    return words if len(words) == width else [" ".join(words)]
