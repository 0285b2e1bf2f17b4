"""Result columns as a printed table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from string import ascii_letters

import numpy as np

from modestir._arrays import Array, evenly
from modestir._messages import for_report
from modestir.reduction import Flag
from modestir.reduction.flags import flag_message
from modestir.reduction.statistics.intervals import Interval
from modestir.reports.blocks import Headline, PageBlock, SmallPrint, TextTable
from modestir.reports.columns import RADIATED, ResultColumn, at_rows, bare, divided, is_bound
from modestir.reports.conformity import Conformity, Decision
from modestir.reports.reported import ReportedResult
from modestir.reports.wording import NO_VALUE, prefix, with_unit

_MAX_ROWS = 120  # a longer table is shown as an excerpt
_EXCERPT_ROWS = 50
_DERIVED_ROWS = 12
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
    reported: ReportedResult, wanted: Sequence[ResultColumn], note: str = "", *, with_flags: bool = False
) -> list[PageBlock]:
    """Those of the `wanted` columns that the result has, after a `note` in small print."""
    count = len(reported.result.table)
    rows = evenly(count, _MAX_ROWS if count <= _MAX_ROWS else _EXCERPT_ROWS)
    columns = [_frequencies(reported.frequency, rows)] if reported.known_frequencies.size else []
    for column in filter(reported.has, wanted):
        columns.append(_printed(column, at_rows(reported.values(column), rows), reported.label(column, column.heading)))
    if not any(map(reported.has, wanted)) and (reported.validation or reported.has(RADIATED)):
        return []  # their own sections hold their flags
    legend = _add_flags(columns, reported.result.table["flags"].to_numpy(str), rows) if with_flags else []
    if not columns:
        return []
    if any(map(reported.has_interval, wanted)):
        note += "Each value stands with its 95 % interval in brackets. "
    if any(is_bound(reported.values(column)).any() for column in wanted):
        note += "≥ marks a lower bound. "
    if rows.size < count:
        note += f"{rows.size} of {count:,} rows are shown; the table attached to this PDF has them all."
    blocks: list[PageBlock] = []
    if reported.letter:
        blocks.append(Headline(f"Measurement {reported.letter}", level=2))
    if note:
        blocks.append(SmallPrint(note, leads=True))
    return [*blocks, replace(_folded(columns), leads=bool(legend)), *legend]


def _add_flags(columns: list[_Printed], flags: Array, rows: Array) -> list[PageBlock]:
    """A column with a letter for each flag. Returns their legend."""
    cells = [text.split(";") for text in flags[rows]]
    raised = [flag for flag in Flag if any(flag in row for row in cells)]
    if not raised:
        return []
    letters = dict(zip(raised, ascii_letters, strict=False))
    columns.append(_Printed("Flags", [" ".join(letters[flag] for flag in raised if flag in row) for row in cells], "l"))
    return [SmallPrint("\n".join(f"{letters[flag]} ({flag}): {for_report(flag_message(flag))}" for flag in raised))]


def derived_table(
    frequency: Array, wanted: Mapping[ResultColumn, Interval], most: int = _DERIVED_ROWS, flags: Array | None = None
) -> list[PageBlock]:
    """Values that need not be the results' own, by default at no more frequencies than show their course."""
    rows = evenly(frequency.size, most)
    columns = [_frequencies(frequency, rows)]
    columns += [_printed(column, at_rows(values, rows), column.heading) for column, values in wanted.items()]
    legend = [] if flags is None else _add_flags(columns, flags, rows)
    blocks = [replace(_folded(columns), leads=bool(legend)), *legend]
    if rows.size < frequency.size:
        return [SmallPrint(f"{rows.size} of {frequency.size:,} frequencies are shown.", leads=True), *blocks]
    return blocks


def decision_table(reported: ReportedResult, found: Conformity) -> list[PageBlock]:
    """A long one keeps the frequencies that do not pass."""
    column = found.limit.column
    asked = np.flatnonzero(found.decisions != "")
    rows = asked
    if asked.size > _EXCERPT_ROWS:
        kinds = [np.flatnonzero(found.decisions == decision) for decision in Decision]
        rows = np.sort(np.concatenate([each[evenly(each.size, _EXCERPT_ROWS // 2)] for each in kinds if each.size]))
    values = at_rows(reported.values(column), rows)
    scale, unit = column.scale_for(values.value)
    limit = bare(found.limit.at(reported.frequency)[rows])
    columns = [
        _printed(column, values, column.heading),
        _Printed(with_unit("Limit", unit), column.cells(divided(limit, scale))),
        _Printed("Decision", found.decisions[rows].tolist(), "l"),
    ]
    if reported.known_frequencies.size:
        columns.insert(0, _frequencies(reported.frequency, rows))
    table = replace(_folded(columns), verdicts=True)
    if rows.size < asked.size:
        note = f"{rows.size} of {asked.size:,} frequencies are shown, of each decision."
        return [SmallPrint(note, leads=True), table]
    return [table]


def _printed(column: ResultColumn, values: Interval, heading: str) -> _Printed:
    scale, unit = column.scale_for(values.value)
    return _Printed(with_unit(heading, unit), column.cells(divided(values, scale)))


def _frequencies(frequency: Array, rows: Array) -> _Printed:
    """With the fewest decimals that tell them apart."""
    known = frequency[np.isfinite(frequency)]
    tolerance = min(np.diff(known).min(initial=np.inf) * _OF_STEP, known.min() * _OF_LOWEST)
    scale, unit = prefix(known, "Hz")
    shown = frequency[rows]

    def suffice(decimals: int) -> bool:
        return np.allclose(np.round(shown / scale, decimals) * scale, shown, rtol=0, atol=tolerance, equal_nan=True)

    decimals = next(filter(suffice, range(_MAX_DECIMALS)), _MAX_DECIMALS)
    return _Printed(f"f ({unit})", [NO_VALUE if np.isnan(f) else f"{f / scale:.{decimals}f}" for f in shown])


def _folded(columns: list[_Printed]) -> TextTable:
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
    return TextTable([part.title for part in parts], cells, "".join(part.align for part in parts))
