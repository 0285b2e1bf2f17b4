"""Tables as labs keep them, which know what each of their columns is, and the sheets that they stand on."""

import csv
import io
from dataclasses import dataclass, field, replace

import numpy as np
import openpyxl
from openpyxl.utils import get_column_letter as letter

from tests.recording.languages import pick, random_language

HERTZ = {"Hz": 1, "MHz": 1e6, "GHz": 1e9}
STATISTICS = ("mean", "mean_db", "max", "min", "std")
EXTRAS = {  # the unit, and a value
    "temperature": ("C", lambda rng: round(22 + rng.random(), 1)),
    "attenuator": ("dB", lambda rng: 10),
    "cable": ("dB", lambda rng: 2.5),
    "status": ("", lambda rng: "ok"),
    "S11": ("dB", lambda rng: round(rng.uniform(-25, -8), 2)),
    "humidity": ("%", lambda rng: int(rng.integers(40, 60))),
}
DIALECTS = ((",", "."), (";", "."), (";", ","), ("\t", "."), ("\t", ","), None, None)  # None is a workbook
UNUSED = {"role": "unused"}


@dataclass
class Style:
    """The habits of one lab, which all its files share."""

    language: str
    words: dict
    unit_form: str
    unit: str
    frequency_unit: str
    digits: int
    counter: str | None  # what numbers the positions: "angle" or "position"
    forward: float | None  # dBm
    extras: list
    statistics: list
    labelled: bool  # whether the summaries are
    summary_digits: int
    summaries_last: bool  # or after each frequency
    transposed: bool
    dialect: tuple | None
    encoding: str
    preamble: list

    def heading(self, meaning, unit=""):
        word = self.words.get(meaning, meaning)
        return self.unit_form.format(word, unit) if unit else word

    def frequency(self, hertz):
        return float(f"{hertz / HERTZ[self.frequency_unit]:.10g}")

    def frequency_text(self, hertz):
        return f"{self.frequency(hertz):.10g} {self.frequency_unit}"

    def step(self, n):
        return 15 * n if self.counter == "angle" else n + 1

    def label(self, statistic):
        return self.words[statistic] if self.labelled else None

    def written(self, watts, digits=None):
        digits = digits or self.digits
        if self.unit == "dBm":
            return round(float(10 * np.log10(watts) + 30), digits)
        return float(f"{watts * (1e3 if self.unit == 'mW' else 1):.{digits + 1}e}")

    def watts(self, value):
        return 10 ** (value / 10) / 1e3 if self.unit == "dBm" else value / (1e3 if self.unit == "mW" else 1)

    def summary(self, statistic, values):
        """Of readings as they are written."""
        watts = self.watts(values)
        if statistic == "std":
            return float(f"{values.std(ddof=1):.{self.summary_digits + 1}g}")
        of = {"mean": watts.mean(), "mean_db": np.exp(np.log(watts).mean()), "max": watts.max(), "min": watts.min()}
        return self.written(of[statistic], self.summary_digits)


def random_style(rng):
    language, words = random_language(rng)
    digits = pick(rng, 2, 3, 4)
    return Style(
        language=language,
        words=words,
        unit_form=pick(rng, "{} ({})", "{} ({})", "{} [{}]", "{}_{}", "{}/{}"),
        unit=pick(rng, "dBm", "dBm", "dBm", "mW", "W"),
        frequency_unit=pick(rng, "GHz", "GHz", "MHz", "MHz", "Hz"),
        digits=digits,
        counter=pick(rng, "angle", "angle", "position", "position", None),
        forward=pick(rng, None, None, None, pick(rng, 0, 10, 20)),
        extras=[str(name) for name in rng.permutation(list(EXTRAS))[: pick(rng, 0, 0, 0, 1, 2)]],
        statistics=[str(name) for name in rng.permutation(STATISTICS)[: pick(rng, 0, 0, 0, 1, 1, 2, 3)]],
        labelled=rng.random() < 0.65,
        summary_digits=pick(rng, digits, digits, 1, 2),
        summaries_last=rng.random() < 0.4,
        transposed=rng.random() < 0.2,
        dialect=pick(rng, *DIALECTS),
        encoding=pick(rng, "utf-8", "utf-8", "utf-8-sig", "utf-16"),
        preamble=pick(rng, [], [], [[f"{words['chamber']} 2"], []], [[words["operator"], "A"], ["2024-03-01"], []]),
    )


@dataclass
class Table:
    """`columns` has each column's entry in a recipe. `owners` are the measurements in it, and their labels there."""

    headings: list
    columns: list
    rows: list
    skipped: list = field(default_factory=list)  # the rows that are no readings
    owners: dict = field(default_factory=dict)
    group: str | None = None
    title: str | None = None
    headed: bool = True

    def add_column(self, heading, column, values):
        self.headings.append(heading)
        self.columns.append(column)
        for row, value in zip(self.rows, values, strict=True):
            row.append(value)

    def add_summary(self, cells, at=None):
        at = len(self.rows) if at is None else at
        self.rows.insert(at, cells + [None] * (len(self.columns) - len(cells)))
        self.skipped.append(at)


def _begun(style, hertz=None, steps=None):
    """A table of its axes alone."""
    table = Table([], [], [[] for _ in (steps if hertz is None else hertz)])
    if hertz is not None:
        column = {"role": "frequency", "unit": style.frequency_unit}
        table.add_column(style.heading("frequency", style.frequency_unit), column, map(style.frequency, hertz))
    if steps is not None and style.counter:
        heading = style.heading(style.counter, "deg" if style.counter == "angle" else "")
        table.add_column(heading, {"role": "position"}, map(style.step, steps))
    return table


def _received(style):
    return {"role": "received", "unit": style.unit}


def _add_others(rng, style, table):
    if style.forward is not None:
        watts = 10 ** ((style.forward + rng.uniform(-0.1, 0.1, len(table.rows))) / 10) / 1e3
        column = {"role": "forward", "unit": style.unit}
        table.add_column(style.heading("forward", style.unit), column, map(style.written, watts))
    for name in style.extras:
        unit, value = EXTRAS[name]
        table.add_column(style.heading(name, unit), UNUSED, [value(rng) for _ in table.rows])


def _summary_row(table, style, statistic, cells):
    """The label stands in place of the position, or else after the last column."""
    if style.counter:
        return cells
    return [*cells, *[None] * (len(table.columns) - len(cells)), style.label(statistic)]


def long_table(rng, style, hertz, values):
    """`values` are by position and frequency, as in the other layouts."""
    order = [(p, f) for f in range(len(hertz)) for p in range(len(values))]
    if style.summaries_last and style.counter:
        order.sort()
    table = _begun(style, [hertz[f] for _, f in order], [p for p, _ in order])
    table.add_column(style.heading("received", style.unit), _received(style), [values[at] for at in order])
    _add_others(rng, style, table)
    for f, frequency in enumerate(hertz):
        for statistic in style.statistics:
            label = [style.label(statistic)] if style.counter else []
            cells = [style.frequency(frequency), *label, style.summary(statistic, values[:, f])]
            if style.labelled and not style.counter and not style.summaries_last:
                cells[0] = style.label(statistic)
            else:
                cells = _summary_row(table, style, statistic, cells)
            table.add_summary(cells, None if style.summaries_last else (f + 1) * len(values) + len(table.skipped))
    return table


def frequency_columns(rng, style, hertz, values):
    table = _begun(style, steps=range(len(values)))
    for frequency, column in zip(hertz, values.T, strict=True):
        text = style.frequency_text(frequency)
        table.add_column(style.heading(text, style.unit), {**_received(style), "frequency": text}, column)
    return _with_last_rows(rng, style, table, values)


def one_frequency(rng, style, values):
    """Its file's name has the frequency."""
    table = _begun(style, steps=range(len(values)))
    table.add_column(style.heading("received", style.unit), _received(style), values)
    return _with_last_rows(rng, style, table, values[:, None])


def _with_last_rows(rng, style, table, values):
    _add_others(rng, style, table)
    if style.statistics and style.summaries_last:
        table.add_summary([])
    for statistic in style.statistics:
        label = [style.label(statistic)] if style.counter else []
        cells = [*label, *(style.summary(statistic, column) for column in values.T)]
        table.add_summary(_summary_row(table, style, statistic, cells))
    return table


def position_columns(rng, style, hertz, values):
    table = _begun(style, hertz)
    for n, sweep in enumerate(values):
        name = f"{15 * n}°" if style.counter == "angle" else f"{style.words[style.counter or 'received']} {n + 1}"
        table.add_column(style.heading(name, style.unit), _received(style), sweep)
    for statistic in style.statistics:
        heading = style.heading(statistic, style.unit) if style.labelled else None
        table.add_column(heading, UNUSED, [style.summary(statistic, column) for column in values.T])
    _add_others(rng, style, table)
    return table


def one_sweep(rng, style, hertz, values):
    table = _begun(style, hertz)
    table.add_column(style.heading("received", style.unit), _received(style), values)
    _add_others(rng, style, table)
    return table


def keyed(tables, heading, role, labels, *, once):
    """The tables as one, whose first column tells them apart. With `once`, a label stands only in its first row."""
    column = {"role": role, **({"fill_down": True} if once else {})}
    whole = replace(tables[0], headings=[heading, *tables[0].headings], columns=[column, *tables[0].columns])
    whole.rows, whole.skipped = [], []
    for table, label in zip(tables, labels, strict=True):
        whole.skipped += [len(whole.rows) + n for n in table.skipped]
        for n, row in enumerate(table.rows):
            is_blank = (once and n > 0) or all(cell is None for cell in row)
            whole.rows.append([None if is_blank else label, *row])
    return whole


class Sheet:
    """Cells by row and column, counted from 1, and each table on them with its place in a recipe's terms."""

    def __init__(self, style, tables, *, beside=False, gap=1):
        self.cells = {}
        self.placed = []
        self._write(style.preamble, 1, 1)
        top, left = len(style.preamble) + 1, 1
        for table in tables:
            self._place(table, top, left, style.transposed)
            bottom, right = self.extent
            top, left = (top, right + 1 + gap) if beside else (bottom + 1 + gap, left)

    @property
    def extent(self):
        return max(row for row, _ in self.cells), max(column for _, column in self.cells)

    @property
    def rows(self):
        bottom, right = self.extent
        return [[self.cells.get((r, c)) for c in range(1, right + 1)] for r in range(1, bottom + 1)]

    def add_note(self, row, cells):
        self._write([cells], row, self.extent[1] + 2)

    def _write(self, rows, top, left, transposed=False):
        for r, row in enumerate(rows):
            for c, cell in enumerate(row):
                if cell is not None:
                    at = (top + c, left + r) if transposed else (top + r, left + c)
                    self.cells[at] = cell.item() if isinstance(cell, np.generic) else cell

    def _place(self, table, top, left, transposed):
        if table.title is not None:
            self._write([[table.title]], top, left)
            top += 1
        self._write([table.headings] * table.headed + table.rows, top, left, transposed)
        last = max(set(range(len(table.rows))) - set(table.skipped))
        width = len(table.columns)
        if transposed:
            first = left + table.headed
            cells = f"{letter(first)}{top}:{letter(first + last)}{top + width - 1}"
            places, skip = [str(top + n) for n in range(width)], [letter(first + n) for n in table.skipped if n < last]
        else:
            first = top + table.headed
            cells = f"{letter(left)}{first}:{letter(left + width - 1)}{first + last}"
            places, skip = [letter(left + n) for n in range(width)], [str(first + n) for n in table.skipped if n < last]
        columns = [{"at": at, **column} for at, column in zip(places, table.columns, strict=True)]
        entry = {"cells": cells, "transposed": transposed, "skip": skip, "group": table.group, "columns": columns}
        self.placed.append((table, entry))


def saved(style, sheets):
    """`sheets` are by name. Only a workbook holds several."""
    if style.dialect is None:
        book, data = openpyxl.Workbook(), io.BytesIO()
        book.remove(book.active)
        for name, sheet in sheets.items():
            page = book.create_sheet(name)
            for (row, column), cell in sheet.cells.items():
                page.cell(row, column, cell)
        book.save(data)
        return data.getvalue()
    [sheet] = sheets.values()
    delimiter, decimal = style.dialect
    text = io.StringIO()
    rows = ([f"{c:.12g}".replace(".", decimal) if isinstance(c, float) else c for c in row] for row in sheet.rows)
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode(style.encoding)
