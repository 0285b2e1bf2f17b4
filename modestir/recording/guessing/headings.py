"""The rows over a table: its names, what spans them, and its units."""

import re
from typing import NamedTuple

import numpy as np

from modestir.recording.formats.cells import filled_width, is_number
from modestir.recording.formats.contents import Row
from modestir.recording.formats.units import dimension_of, known_unit, to_power, to_si
from modestir.recording.guessing import words
from modestir.recording.guessing.blocks import RowBlock
from modestir.recording.guessing.column_names import split_name
from modestir.recording.guessing.header import is_unit_setting, uncommented
from modestir.recording.guessing.oscilloscopes import with_channel_names
from modestir.recording.guessing.roles import heading_role, is_key_heading
from modestir.recording.recipe.value import Role

_UNITLESS = ("", "-", "[-]", "(-)", "1", "sequence")
_LONGEST_UNKNOWN_UNIT = 3  # characters; a longer word among units makes the row one of names
_HEADING_ROWS = 3  # what spans the names, the names, and the units
_SETTING_WIDTH = 2  # a key and its value


class HeadedFrequency(NamedTuple):
    """A frequency that heads a column, and the heading with an x in its place."""

    hertz: float
    rest: str


class TableHeading(NamedTuple):
    """What stands over each column. `spans` are from a row above the names, and `text` is all that is further up."""

    names: Row
    units: Row
    spans: Row
    text: list[Row]
    lines: tuple[int, ...] = ()  # of the names, the units and the spans

    @property
    def is_stated(self) -> bool:
        return any(self.names) or any(self.units)


def heading_of(block: RowBlock, numeric: list[int], *, split_at_blanks: bool) -> TableHeading:
    width = max(map(len, block.rows))
    written = [row for row in block.above if re.search(r"[^\s\-=_+|:#!%*]", "".join(row))]  # not a ruled line
    rows = [uncommented(row) for row in written[-_HEADING_ROWS:]]
    if split_at_blanks:
        rows = [_regroup(row, width) for row in rows]
    rows = [row + [""] * (width - len(row)) for row in rows]
    further_up = written[: len(written) - len(rows)]
    under = []
    if len(rows) > 1 and sum(map(bool, rows[-1])) == 1 and _names_all(rows[-2], numeric) and _is_title(rows[-1]):
        rows.pop()
        under = written[-1:]
    if rows:
        rows[-1] = _with_frequency_units(rows[-1], numeric)
    names = [""] * width
    units = [""] * width
    spans = [""] * width
    if rows and _is_units(rows[-1], numeric):
        units = [known_unit(cell) for cell in rows.pop()]
    if len(rows) > 1 and _is_upper_row(rows[-2], rows[-1], numeric):
        names = rows.pop()
        spans = _spread(rows.pop(), names)
    elif rows and _is_names(rows[-1], numeric):
        names = rows.pop()
    text = written[: len(further_up) + len(rows)] + under
    own = [row for row in written[len(further_up) :] if not any(row is other for other in text)]
    return TableHeading(with_channel_names(names), units, spans, text, tuple(map(block.line_of, own)))


def _with_frequency_units(row: Row, numeric: list[int]) -> Row:
    """Bare frequencies beside a corner like "Angle \\ MHz", or beside "Angle" if they can only be in Hz."""
    first, *others = numeric
    if not others or not all(re.fullmatch(r"\d[\d.,]*([eE]\+?\d+)?", row[index]) for index in others):
        return row
    corner, _, across = (part.strip() for part in row[first].partition("\\"))
    unit = known_unit(across) or split_name(across)[1]
    if (
        not across
        and heading_role(corner) is Role.POSITION
        and all(re.match(r"\d{9}|.*[eE]\+?(0?[89]|1[01])$", row[i]) for i in others)
    ):
        unit = "Hz"
    if dimension_of(unit) != Role.FREQUENCY:
        return row
    return [
        corner if index == first else f"{cell} {unit}" if index in others else cell for index, cell in enumerate(row)
    ]


def full_names(heading: TableHeading) -> Row:
    """Each name with what spans it."""
    return [_full_name(span, name) for span, name in zip(heading.spans, heading.names, strict=False)]


def _full_name(span: str, name: str) -> str:
    if is_number(name) and heading_role(span) is Role.POSITION:
        return f"position {name}"
    if is_number(name) and heading_role(span) is Role.FREQUENCY and not frequency_in(name):
        return f"{name} {split_name(span)[1]}"
    return name if span == name else f"{span} {name}".strip()


def _names_all(row: Row, numeric: list[int]) -> bool:
    return all(row[index] for index in numeric) and any(map(is_key_heading, row)) and not is_unit_setting(row[0])


def _is_title(row: Row) -> bool:
    """Of one cell, between the heading and the first numbers."""
    return bool(row[0]) and not known_unit(row[0]) and not re.match(r"(?i)begin|data|\W", row[0])


def _is_upper_row(upper: Row, lower: Row, numeric: list[int]) -> bool:
    """A title or a setting begins over the first column. An upper heading has nothing there, or the axis."""
    first, *others = numeric
    labels = {upper[index] for index in others if upper[index] and upper[index] != lower[index]}
    if not labels or not all(lower[index] or upper[index] for index in numeric) or not any(lower[i] for i in others):
        return False
    if any(label.endswith(":") for label in labels) or is_unit_setting(upper[first]) or is_unit_setting(lower[first]):
        return False
    if is_key_heading(upper[first]):
        is_setting = any(map(is_number, labels)) and len(labels) == 1
        return not is_setting and (lower[first] in ("", upper[first]) or bool(known_unit(lower[first])))
    if any(upper[: first + 1]) or not is_key_heading(lower[first]):
        return False
    # One label may be a title in the middle. It is a heading if the names need it, for lack of a unit.
    return len(labels) > 1 or not any(_has_unit_of_level(lower[index]) for index in others)


def _has_unit_of_level(name: str) -> bool:
    return to_power(np.zeros(1), split_name(name)[1]) is not None


def _spread(upper: Row, names: Row) -> Row:
    """Saved as text, a merged cell keeps its words in its first column only."""
    spans = []
    label = ""
    for cell, name in zip(upper, names, strict=False):
        if cell or not name:
            label = cell
        spans.append("" if is_key_heading(name) and not cell else label)
        if is_key_heading(cell) and not is_number(name):
            label = ""
    return spans + [""] * (len(names) - len(spans))


def frequency_in(heading: str) -> HeadedFrequency | None:
    if match := re.search(r"(?i)(?<![\d.,])(\d+(?:[.,]\d+)?(?:e\+?\d\d?)?)[ _]?([kmg]?hz)(?![a-z])", heading):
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
    if is_unit_setting(first):
        return False
    if is_number(first) or any(map(is_number, others)):  # a wide table's positions, or just one more setting
        corner, unit = split_name(re.split(r"\s*\\", first)[0])  # such as "frequency \ angle"
        is_axis = re.fullmatch(words.ANY_AXIS, corner.lower()) or dimension_of(unit) in (Role.FREQUENCY, Role.TIME)
        return all(others) and bool(is_axis or all(map(frequency_in, others)))
    return all(others) or filled_width(row) > _SETTING_WIDTH


def _regroup(cells: Row, width: int) -> Row:
    """Headings that were split at blanks, with each unit or number put back on its name."""
    for belongs in (lambda word: word.startswith(("[", "(", "/")), known_unit, str.isdigit):
        if len(cells) <= width:
            break
        joined: Row = []
        for word in cells:
            if joined and (belongs(word) or joined[-1].endswith("/")):
                joined[-1] += " " + word
            else:
                joined.append(word)
        cells = joined
    return cells if len(cells) == width else [" ".join(cells)]
