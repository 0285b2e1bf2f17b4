"""Rows that no column tells apart. Arithmetic shows which are summaries, and a gap between the others is a question."""

from dataclasses import replace

import numpy as np

from modestir._arrays import Array, from_db, to_db
from modestir._errors import refusal
from modestir._messages import info, option
from modestir.recording.guessing.blocks import lines_text
from modestir.recording.guessing.building import FileTable
from modestir.recording.guessing.roles import Role, assign_roles
from modestir.recording.guessing.sheet import Column, Sheet, rows_of
from modestir.recording.guessing.signals import MOST_UNNAMED_TRACES, candidates
from modestir.recording.options import POOL, ReadOptions

_MOST_SUMMARIES = 6  # rows under one table
_FEWEST_READINGS = 4  # above a summary; fewer have too little scatter to tell one
_ROUNDING = 0.01  # of the readings' scatter: how near a summary is to the statistic
_COARSE_ROUNDING = 0.06  # dB, for one that was rounded to a tenth and stands after a gap
_FEWEST_FOR_A_PICK = 3  # frequencies; at fewer, a last reading may equal the maximum by chance
_MOST_FREQUENCIES = 50  # that are looked at


def without_summaries(part: FileTable, options: ReadOptions) -> FileTable:
    sheet = part.sheet
    roles = assign_roles(sheet, options)
    signals = candidates(roles) or roles.get(Role.INSIDE, [])
    if not signals or sheet.axis == Role.TIME or Role.POSITION in roles or Role.GROUP in roles:
        return part
    rows = _rows_by_frequency(sheet)
    if rows is None:
        return part
    count = _summaries_at_end(sheet, signals[0], rows[:: len(rows) // _MOST_FREQUENCIES + 1])
    account = part.account.copy()
    if count:
        left_out = np.sort(rows[:, -count:].ravel())
        place = lines_text(np.unique(sheet.lines[left_out]).tolist()) if sheet.lines is not None else "the last rows"
        fact = f"Left out as summaries, since they equal the mean, the maximum or the like: {place}."
        account.append(info("summaries_left_out", fact))
        rows = rows[:, :-count]
    if not options.pool:
        _refuse_gap(sheet, rows)
    return replace(part, sheet=rows_of(sheet, np.sort(rows.ravel())), account=account) if count else part


def _rows_by_frequency(sheet: Sheet) -> Array | None:
    """In the shape (frequency, position). None unless each frequency has the same number of rows, and several."""
    axis = sheet.columns[0].values if sheet.axis else np.zeros(sheet.columns[0].values.size)
    counts = np.unique(axis, return_counts=True)[1]
    if counts.min() < 2 or counts.min() != counts.max():
        return None
    return np.argsort(axis, kind="stable").reshape(counts.size, -1)


def _breaks(sheet: Sheet, rows: Array) -> Array:
    """For each position after the first, whether lines that are not the table's stand before it at every frequency."""
    if sheet.lines is None:
        return np.zeros(rows.shape[1] - 1, bool)
    lines = np.unique(sheet.lines)
    stretch = np.cumsum(np.diff(lines, prepend=lines[0]) > np.diff(lines).min(initial=lines[-1]))
    return np.asarray((np.diff(stretch[np.searchsorted(lines, sheet.lines[rows])], axis=1) != 0).all(axis=0))


def _summaries_at_end(sheet: Sheet, signal: Column, rows: Array) -> int:
    values = signal.values[rows]
    breaks = _breaks(sheet, rows)
    for count in range(min(_MOST_SUMMARIES, rows.shape[1] - _FEWEST_READINGS), 0, -1):
        readings = values[:, :-count]
        if not np.isfinite(readings).any(axis=1).all():
            continue
        in_db = signal.unit.startswith("dB")
        near = _ROUNDING * np.nanstd(readings, axis=1)
        after_gap = bool(breaks[-count])
        if after_gap and in_db:
            near = np.maximum(near, _COARSE_ROUNDING)
        made, picked = (_equals_any(values[:, -count:], found, near) for found in _statistics(readings, in_db=in_db))
        if after_gap and (made | picked).any():
            return count
        if (made | picked).all() and (made.any() or len(rows) >= _FEWEST_FOR_A_PICK):
            return count
    return 0


def _statistics(readings: Array, *, in_db: bool) -> tuple[list[Array], list[Array]]:
    """Those that are computed, and those that are one of the readings."""
    made = [np.nanmean(readings, axis=1), np.nanstd(readings, axis=1), np.nanstd(readings, axis=1, ddof=1)]
    made += [np.nansum(readings, axis=1), np.nanmedian(readings, axis=1)]
    if in_db:
        made.append(to_db(np.nanmean(from_db(readings), axis=1)))
    return made, [np.nanmax(readings, axis=1), np.nanmin(readings, axis=1)]


def _equals_any(last: Array, statistics: list[Array], near: Array) -> Array:
    """For each of the last positions, whether it is one and the same statistic at every frequency."""
    return np.asarray(np.any([(np.abs(last.T - value) < near).all(axis=1) for value in statistics], axis=0))


def _refuse_gap(sheet: Sheet, rows: Array) -> None:
    """Many sweeps with a gap between each two are positions. A few runs of rows may be different things."""
    breaks = _breaks(sheet, rows)
    if sheet.lines is None or not breaks.any() or (breaks.all() and rows.shape[1] > MOST_UNNAMED_TRACES):
        return
    if breaks.sum() == 1 and breaks.argmax() + 1 < _FEWEST_READINGS <= rows.shape[1] / 2:
        return  # too few rows stand above it to be a table of their own
    after = rows[:, breaks.argmax() + 1].min()
    above = option("cells", f"1:{sheet.lines[after] - 1}")
    fact = f"{sheet.where(after)}: these rows follow a gap, and nothing says what they are."
    advice = "If they are further stirrer positions, add " + POOL + ". To leave them out, add " + above + "."
    raise refusal("rows_after_gap", fact, advice)
