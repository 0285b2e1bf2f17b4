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
from modestir.recording.guessing.signals import candidates, is_still
from modestir.recording.options import POOL, ReadOptions
from modestir.recording.questions import Choice, pooling, question
from modestir.recording.recipe.areas import lines_text
from modestir.recording.recipe.summaries import (
    FEWEST_READINGS,
    GUESSING_CHANCE,
    MOST_SUMMARIES,
    are_summaries,
    sampled,
    summaries_among,
)
from modestir.recording.recipe.table import is_blank, names_text
from modestir.recording.recipe.value import Role, guessed

_MOST_ROWS = 100_000  # nobody types a summary under more
_MOST_LOCATIONS = 50  # that are searched one by one
_BARE_CHANCE = 1e-3  # of leaving out a reading, where nothing but its value could show a summary
_MOST_FREQUENCIES = 50  # that are looked at
_NUMBERED_SHARE = 0.7  # of the labels; then those without a number are something else
_ODD_LABEL_CHANCE = 0.1  # a label unlike the others is evidence already


def without_summaries(part: FileTable, options: ReadOptions) -> FileTable:
    roles = assign_roles(part.sheet, options)
    signals = roles.get(Role.EX) or _likeliest_first(candidates(roles)) or roles.get(Role.INSIDE)
    groups = [column.name for column in roles.get(Role.GROUP, [])]
    keys = groups + [column.name for column in roles.get(Role.POSITION, [])]
    labels = [column.name for column in roles.get(Hint.OTHER, []) if column.is_text]
    for name in (*keys, *labels):
        part = _without_labelled(part, name, keys, signals[0].name if signals else "")
    if signals and part.sheet.axis != Role.TIME and signals[0].values.dtype.kind == "f":
        part = _without_last_rows(part, signals[0].name, groups)
    for name in (name for name in (*keys, *labels) if name not in groups and not options.pool):
        part = _without_unnumbered(part, name)
    if signals and not keys and not options.pool and part.sheet.axis != Role.TIME:
        _refuse_gap(part)
    return part


def _likeliest_first(signals: list[Column]) -> list[Column]:
    return sorted(signals, key=is_still) if len(signals) <= MOST_UNNAMED_TRACES else signals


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
    if not column.is_text or is_blank(column.values).any():
        return part
    if not (odd := _unnumbered(codes_of(column.values)[1].tolist())):
        return part
    fact = f"The rows labelled {names_text(odd)} are unlike the numbered ones, and were left out."
    note = warning("rows_unused", fact, "If they are stirrer positions, add " + POOL + ".")
    return part.without(np.isin(column.values, odd), guessed("their labels", note), odd)


def _without_last_rows(part: FileTable, signal: str, groups: list[str]) -> FileTable:
    """Without the summaries that stand, unlabelled, after the readings of each frequency and location."""
    sheet = part.sheet
    keys = [_called(sheet, name).values for name in groups]
    if sheet.columns[0].values.size > _MOST_ROWS and not any(is_blank(c.values).any() for c in sheet.columns):
        return part  # a program wrote it, and the import looks at its positions again
    location = np.zeros(sheet.columns[0].values.size, int)
    for values in keys:
        location = codes_of(location * location.size + codes_of(values)[0])[0]
    left_out = np.zeros(location.size, bool)
    for number in range(location.max() + 1) if location.max() < _MOST_LOCATIONS else ():
        if (rows := _rows_by_frequency(sheet, np.flatnonzero(location == number))) is not None:
            some = rows[:: len(rows) // _MOST_FREQUENCIES + 1]
            left_out[rows[:, _summaries(sheet, _called(sheet, signal), some)]] = True
    if not left_out.any():
        return part
    place = "some rows" if sheet.lines is None else lines_text(np.unique(sheet.lines[left_out]).tolist())
    fact = f"Left out as summaries, since they equal the mean, the maximum or the like: {place}."
    return part.without(left_out, guessed("their values", info("summaries_left_out", fact)))


def _rows_by_frequency(sheet: Sheet, rows: Array) -> Array | None:
    """In the shape (frequency, position). None unless each frequency has the same number of these rows, and several."""
    axis = sheet.columns[0].values[rows] if sheet.axis else np.zeros(rows.size)
    counts = np.unique(axis, return_counts=True)[1]
    if counts.min() < 2 or counts.min() != counts.max():
        return None
    return rows[np.argsort(axis, kind="stable")].reshape(counts.size, -1)


def _summaries(sheet: Sheet, signal: Column, rows: Array) -> list[int]:
    """The positions that are. Last ones that look unlike the others need less proof than those that look the same."""
    values, in_db = signal.values[rows].T, signal.unit.startswith("dB")
    count = len(values)
    breaks = _breaks(sheet, rows)
    blanks = np.array([is_blank(column.values[rows]).all(axis=0) for column in sheet.columns if column is not signal])
    looks_unlike = (blanks != (blanks.mean(axis=1, keepdims=True) > 0.5)).any(axis=0)
    for first in range(max(count - MOST_SUMMARIES, FEWEST_READINGS), count):
        is_set_apart = breaks[first - 1] or looks_unlike[first:].all()
        known = np.isfinite(values[:first]).any(axis=0) & np.isfinite(values[first:]).all(axis=0)
        if not (is_set_apart and known.any()):
            continue
        if are_summaries(values[first:, known], values[:first, known], in_db=in_db).any():
            return list(range(first, count))
    is_all_there_is = len(sheet.columns) == 1 + bool(sheet.axis)  # then nothing else could show a summary
    return summaries_among(values, in_db=in_db, chance=_BARE_CHANCE if is_all_there_is else GUESSING_CHANCE)


def _breaks(sheet: Sheet, rows: Array) -> Array:
    """For each position after the first, whether lines that are not the table's stand before it at every frequency."""
    if sheet.lines is None:
        return np.zeros(rows.shape[1] - 1, bool)
    lines = np.unique(sheet.lines)
    stretch = np.cumsum(np.diff(lines, prepend=lines[0]) > np.diff(lines).min(initial=lines[-1]))
    return np.asarray((np.diff(stretch[np.searchsorted(lines, sheet.lines[rows])], axis=1) != 0).all(axis=0))


def _refuse_gap(part: FileTable) -> None:
    """Many sweeps with a gap between each two are positions. A few runs of rows may be different things."""
    sheet = part.sheet
    rows = _rows_by_frequency(sheet, np.arange(sheet.columns[0].values.size))
    if rows is None or sheet.lines is None:
        return
    breaks = _breaks(sheet, rows)
    if not breaks.any() or (breaks.all() and rows.shape[1] > MOST_UNNAMED_TRACES):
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
