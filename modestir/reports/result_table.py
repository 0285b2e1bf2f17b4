"""Result columns as a printed table."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array, evenly
from modestir.reports.blocks import Block, Heading, SmallPrint, Table
from modestir.reports.columns import Column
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


def result_table(
    subject: Subject, wanted: Sequence[Column], note: str = "", *, with_flags: bool = False
) -> list[Block]:
    """Those of the `wanted` columns that the subject has, after a `note` in small print."""
    count = len(subject.result.table)
    rows = evenly(count, _MAX_ROWS if count <= _MAX_ROWS else _EXCERPT_ROWS)
    columns = _columns(subject, wanted, rows)
    flags = subject.result.table["flags"].to_numpy()[rows]
    if with_flags and flags.any():
        columns.append(_Printed("Flags", [text.replace(";", ", ") for text in flags], align="l"))
    if not columns:
        return []
    if any(map(subject.has_interval, wanted)):
        note += "Each value stands with its 95 % interval in brackets. "
    if any(subject.values(column).bounded.any() for column in wanted):
        note += "≥ marks a lower bound. "
    if rows.size < count:
        note += f"{rows.size} of {count:,} rows are shown; modestir reduce gives them all."
    blocks: list[Block] = []
    if subject.letter:
        blocks.append(Heading(f"Measurement {subject.letter}", level=2))
    if note:
        blocks.append(SmallPrint(note, leads=True))
    return [*blocks, _folded(columns)]


def _columns(subject: Subject, wanted: Sequence[Column], rows: Array) -> list[_Printed]:
    printed = []
    if subject.known_frequencies.size:
        printed.append(_frequencies(subject, rows))
    for column in filter(subject.has, wanted):
        values = subject.values(column).at(rows)
        scale, unit = column.scale_for(values.value)
        title = with_unit(subject.label(column, column.heading), unit)
        printed.append(_Printed(title, column.cells(values.over(scale))))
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
