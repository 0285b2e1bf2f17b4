"""Rows that are no readings: by their labels, or because arithmetic shows that they summarise the others."""

import re

import numpy as np

from modestir._arrays import Array
from modestir._messages import info, warning
from modestir.recording.guessing import words
from modestir.recording.guessing.building import FileTable
from modestir.recording.guessing.evidence import MOST_UNNAMED_TRACES
from modestir.recording.guessing.roles import Hint, assign_roles
from modestir.recording.guessing.sheet import Column, Sheet, codes_of
from modestir.recording.guessing.signals import candidates
from modestir.recording.options import POOL, ReadOptions
from modestir.recording.questions import Choice, pooling, question
from modestir.recording.recipe.areas import lines_text
from modestir.recording.recipe.summaries import (
    FEWEST_READINGS,
    GUESSING_CHANCE,
    MOST_SUMMARIES,
    ROUNDING,
    equals_any,
    sampled,
    statistics_of,
    summaries_among,
)
from modestir.recording.recipe.table import is_blank, names_text
from modestir.recording.recipe.value import Role, guessed

_COARSE_ROUNDING = 0.06  # dB, for a summary that was rounded to a tenth and stands after a gap
_FEWEST_FOR_A_PICK = 3  # frequencies; at fewer, a last reading may equal the maximum by chance
_MOST_FREQUENCIES = 50  # that are looked at
_NUMBERED_SHARE = 0.7  # of the labels; then those without a number are something else
_ODD_LABEL_CHANCE = 0.1  # a label unlike the others is evidence already


def without_summaries(part: FileTable, options: ReadOptions) -> FileTable:
    roles = assign_roles(part.sheet, options)
    signals = roles.get(Role.EX) or candidates(roles) or roles.get(Role.INSIDE)
    keys = [column.name for role in (Role.GROUP, Role.POSITION) for column in roles.get(role, [])]
    labels = [column.name for column in roles.get(Hint.OTHER, []) if column.is_text]
    for name in (*keys, *labels):
        part = _without_labelled(part, name, keys, signals[0].name if signals else "")
        if not options.pool and name not in (column.name for column in roles.get(Role.GROUP, [])):
            part = _without_unnumbered(part, name)
    if keys or not signals or part.sheet.axis == Role.TIME:
        return part
    return _without_last_rows(part, _called(part.sheet, signals[0].name), options)


def _called(sheet: Sheet, name: str) -> Column:
    return next(column for column in sheet.columns if column.name == name)


def _without_labelled(part: FileTable, name: str, keys: list[str], signal: str) -> FileTable:
    """Without the positions or locations that the column of this name calls a summary, or that are one."""
    column = _called(part.sheet, name)
    if column.is_text:
        said = [str(label) for label in codes_of(column.values)[1] if re.fullmatch(words.SUMMARY, label)]
        rows = np.isin(column.values, said)
        if said and 2 * rows.sum() < rows.size and not is_blank(column.values).any():
            note = info(
                "summaries_left_out", f"Left out as summaries: the rows where '{name}' says {names_text(said)}."
            )
            part = part.without(rows, guessed("their labels", note), said)
            column = _called(part.sheet, name)
    others = [_called(part.sheet, key) for key in keys if key != name]
    computed = _computed(part.sheet, column, others, _called(part.sheet, signal)) if signal else []
    if not computed:
        return part
    texts = [label if isinstance(label, str) else f"{label:g}" for label in computed]
    fact = f"the rows where '{name}' says {names_text(texts)}"
    note = info(
        "summaries_left_out", f"Left out, since they equal the mean, the maximum or the like of the others: {fact}."
    )
    return part.without(
        np.isin(column.values, computed), guessed("their values", note), texts if column.is_text else ()
    )


def _computed(sheet: Sheet, column: Column, others: list[Column], signal: Column) -> list[str | float]:
    """The labels whose readings summarise those of the other labels, at some frequencies and at each other key."""
    if signal.values.dtype.kind != "f" or signal is column:
        return []
    rows = np.arange(column.values.size)
    if sheet.axis:
        axis = sheet.columns[0].values
        rows = np.flatnonzero(np.isin(axis, axis[sampled(axis.size)]))
        others = [sheet.columns[0], *others]
    codes, labels = codes_of(column.values[rows])
    points = np.zeros(rows.size, int)
    for other in others:
        points = codes_of(points * rows.size + codes_of(other.values[rows])[0])[0]
    if len(labels) <= FEWEST_READINGS or codes.min() < 0 or len(labels) * (points.max() + 1) > 2 * rows.size:
        return []
    values = np.full((len(labels), points.max() + 1), np.nan)
    values[codes, points] = signal.values[rows]
    values = values[:, sampled(values.shape[1])]
    in_db = signal.unit.startswith("dB")
    found = summaries_among(values, in_db=in_db, chance=GUESSING_CHANCE)
    if not found and column.is_text:
        likely = summaries_among(values, in_db=in_db, chance=_ODD_LABEL_CHANCE)
        found = [index for index in likely if labels[index] in _unnumbered(labels.tolist())]
    return list(labels[found].tolist())


def _unnumbered(labels: list[str]) -> list[str]:
    """The few labels without a number, among many with one."""
    odd = [label for label in labels if not re.search(r"\d", label)]
    return odd if len(labels) > FEWEST_READINGS and len(odd) <= (1 - _NUMBERED_SHARE) * len(labels) else []


def _without_unnumbered(part: FileTable, name: str) -> FileTable:
    """Among rows labelled Pos 1, Pos 2 and so on, one labelled Range or Cable loss is no position."""
    column = _called(part.sheet, name)
    if (
        not column.is_text
        or is_blank(column.values).any()
        or not (odd := _unnumbered(codes_of(column.values)[1].tolist()))
    ):
        return part
    fact = f"The rows labelled {names_text(odd)} are unlike the numbered ones, and were left out."
    note = warning("rows_unused", fact, "If they are stirrer positions, add " + POOL + ".")
    return part.without(np.isin(column.values, odd), guessed("their labels", note), odd)


def _without_last_rows(part: FileTable, signal: Column, options: ReadOptions) -> FileTable:
    """Where no column tells the rows apart, summaries stand last, and a gap between the others is a question."""
    sheet = part.sheet
    rows = _rows_by_frequency(sheet)
    if rows is None or signal.values.dtype.kind != "f":
        return part
    some = rows[:: len(rows) // _MOST_FREQUENCIES + 1]
    last = range(rows.shape[1] - _summaries_at_end(sheet, signal, some), rows.shape[1])
    found = list(last) or summaries_among(
        signal.values[some].T, in_db=signal.unit.startswith("dB"), chance=GUESSING_CHANCE
    )
    if not options.pool:
        _refuse_gap(sheet, np.delete(rows, found, axis=1))
    if not found:
        return part
    left_out = np.isin(np.arange(rows.size), rows[:, found])
    place = "some rows" if sheet.lines is None else lines_text(np.unique(sheet.lines[left_out]).tolist())
    note = info(
        "summaries_left_out", f"Left out as summaries, since they equal the mean, the maximum or the like: {place}."
    )
    return part.without(left_out, guessed("their values", note))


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
    for count in range(min(MOST_SUMMARIES, rows.shape[1] - FEWEST_READINGS), 0, -1):
        readings = values[:, :-count]
        if not np.isfinite(readings).any(axis=1).all():
            continue
        in_db = signal.unit.startswith("dB")
        near = ROUNDING * np.nanstd(readings, axis=1)
        after_gap = bool(breaks[-count])
        if after_gap and in_db:
            near = np.maximum(near, _COARSE_ROUNDING)
        made, picked = (
            equals_any(values[:, -count:].T, found, near) for found in statistics_of(readings.T, in_db=in_db)
        )
        if after_gap and (made | picked).any():
            return count
        if (made | picked).all() and (made.any() or len(rows) >= _FEWEST_FOR_A_PICK):
            return count
    return 0


def _refuse_gap(sheet: Sheet, rows: Array) -> None:
    """Many sweeps with a gap between each two are positions. A few runs of rows may be different things."""
    breaks = _breaks(sheet, rows)
    if sheet.lines is None or not breaks.any() or (breaks.all() and rows.shape[1] > MOST_UNNAMED_TRACES):
        return
    if breaks.sum() == 1 and breaks.argmax() + 1 < FEWEST_READINGS <= rows.shape[1] / 2:
        return  # too few rows stand above it to be a table of their own
    after = rows[:, breaks.argmax() + 1].min()
    raise question(
        "rows_after_gap",
        f"{sheet.where(after)}: these rows follow a gap, and nothing says what they are.",
        Choice("they are to be left out", {"cells": f"1:{sheet.lines[after] - 1}"}),
        pooling("they are further"),
    )
