"""The table of results."""

import math
from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array, evenly
from modestir.reports.blocks import Block, Heading, SmallPrint, Table
from modestir.reports.columns import REPORTED
from modestir.reports.section import Contents, Section
from modestir.reports.subject import Subject
from modestir.reports.wording import NO_VALUE, prefix, with_unit

_MAX_ROWS = 120  # a longer table is shown as an excerpt
_EXCERPT_ROWS = 50
_LINE = 112  # characters of a table that fit across the page
_GAP = 3  # characters between columns
_ROWS_PER_FOLD = 12  # a table gets one more part only for each time that it is longer than this
_MAX_DECIMALS = 9
# A frequency is written to within these shares of the smallest step and of the lowest frequency.
_OF_STEP = 1 / 20
_OF_LOWEST = 5e-4


@dataclass(frozen=True)
class _Printed:
    """A column as text."""

    title: str
    cells: list[str]
    align: str = "r"

    @property
    def width(self) -> int:
        return max(len(text) for text in (self.title, *self.cells)) + _GAP


def _blocks(contents: Contents) -> list[Block]:
    return [block for subject in contents.subjects for block in _of_subject(subject)]


def _of_subject(subject: Subject) -> list[Block]:
    count = len(subject.result.table)
    rows = evenly(count, _MAX_ROWS if count <= _MAX_ROWS else _EXCERPT_ROWS)
    columns = _columns(subject, rows)
    if not columns:
        return []
    note = ""
    if subject.has_intervals:
        note += "Each value stands with its 95 % interval in brackets. "
    if rows.size < count:
        note += f"{rows.size} of {count:,} rows are shown; modestir reduce gives them all."
    blocks: list[Block] = []
    if subject.letter:
        blocks.append(Heading(f"Measurement {subject.letter}", level=2))
    if note:
        blocks.append(SmallPrint(note, leads=True))
    return [*blocks, _folded(columns)]


def _columns(subject: Subject, rows: Array) -> list[_Printed]:
    printed = []
    if subject.known_frequencies.size:
        printed.append(_frequencies(subject, rows))
    for column in filter(subject.has, REPORTED):
        values = subject.values(column).at(rows)
        scale, unit = column.scale_for(values.value)
        title = with_unit(subject.label(column, column.heading), unit)
        printed.append(_Printed(title, column.cells(values.over(scale))))
    flags = subject.result.table["flags"].to_numpy()[rows]
    if flags.any():
        printed.append(_Printed("Flags", [text.replace(";", ", ") for text in flags], align="l"))
    return printed


def _frequencies(subject: Subject, rows: Array) -> _Printed:
    """With the fewest decimals that tell them apart."""
    known = subject.known_frequencies
    tolerance = min(np.diff(known).min(initial=np.inf) * _OF_STEP, known.min() * _OF_LOWEST)
    scale, unit = prefix(known, "Hz")
    shown = subject.frequency[rows]

    def suffice(decimals: int) -> bool:
        return np.allclose(np.round(shown / scale, decimals) * scale, shown, rtol=0, atol=tolerance, equal_nan=True)

    decimals = next(filter(suffice, range(_MAX_DECIMALS)), _MAX_DECIMALS)
    return _Printed(f"f ({unit})", [NO_VALUE if np.isnan(f) else f"{f / scale:.{decimals}f}" for f in shown])


def _folded(columns: list[_Printed]) -> Table:
    """A long, narrow table is set in several parts side by side, with an empty column between."""
    count = len(columns[0].cells)
    room_for = _LINE // (sum(column.width for column in columns) + _GAP)
    folds = int(np.clip(room_for, 1, math.ceil(count / _ROWS_PER_FOLD)))
    depth = math.ceil(count / folds)
    parts = []
    for fold in range(folds):
        if fold:
            parts.append(_Printed("", [], align="l"))
        rows = slice(fold * depth, (fold + 1) * depth)
        parts += [_Printed(column.title, column.cells[rows], column.align) for column in columns]
    cells = [[part.cells[row] if row < len(part.cells) else "" for part in parts] for row in range(depth)]
    return Table([part.title for part in parts], cells, "".join(part.align for part in parts))


SECTION = Section("Results", blocks=_blocks)
