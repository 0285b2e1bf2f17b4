"""Sheets as labs keep them, put together at random from readings whose means are known."""

import csv
import io
from dataclasses import dataclass

import numpy as np
import openpyxl

GIGAHERTZ = (1.0, 2.5, 4.0)
TITLES = (
    ("Empty chamber", "Loaded chamber"),
    ("No absorber", "4 absorbers"),
    ("Run A", "Run B"),
    ("Monday", "Tuesday"),
)
EXTRAS = {
    "Temperature (C)": lambda rng: round(22 + rng.random(), 1),
    "Cable loss (dB)": lambda rng: 2.5,
    "Status": lambda rng: "ok",
    "S11 (dB)": lambda rng: round(rng.uniform(-25, -8), 2),
    "Humidity (%)": lambda rng: int(rng.integers(40, 60)),
}


@dataclass
class Sheet:
    """`means` has the mean received power in W at each frequency, for each measurement. `plain` needs no question."""

    data: bytes
    means: list
    extras: list
    plain: bool
    labelled: bool  # whether its summary rows are


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def summaries(dbm):
    return {
        "Mean": 10 * np.log10(np.mean(10 ** (dbm / 10), axis=0)),
        "Average": dbm.mean(axis=0),
        "Max": dbm.max(axis=0),
    }


def long_rows(rng, dbm, extras, summary, *, angle):
    rows = [["Frequency (GHz)", *(["Angle (deg)"] if angle else []), "Received (dBm)", *extras]]
    for f, column in zip(GIGAHERTZ, dbm.T, strict=True):
        for n, level in enumerate(column):
            rows.append([f, *([15 * n] if angle else []), level, *(EXTRAS[name](rng) for name in extras)])
        for label, value in summaries(column).items() if summary else ():
            labelled = [f, label] if angle else [label]
            unlabelled = [f, None] if angle else [f]
            rows.append([*(labelled if summary == "labelled" else unlabelled), round(value, 4)])
    return rows


def wide_rows(rng, dbm, extras, summary, *, angle):
    rows = [[*(["Angle (deg)"] if angle else []), *(f"{f:g} GHz (dBm)" for f in GIGAHERTZ), *extras]]
    rows += [[*([15 * n] if angle else []), *row, *(EXTRAS[name](rng) for name in extras)] for n, row in enumerate(dbm)]
    if summary and rng.random() < 0.5:
        rows.append([])
    for label, values in summaries(dbm).items() if summary else ():
        label = label if summary == "labelled" else None
        rows.append([label, *values.round(4)] if angle else [*values.round(4), *(None for _ in extras), label])
    return rows


def position_columns(rng, dbm, extras, summary, *, angle):
    labels = list(summaries(dbm)) if summary else []
    names = [f"{15 * n}° (dBm)" if angle else f"Pos {n + 1} (dBm)" for n in range(len(dbm))]
    rows = [["Frequency (GHz)", *names, *(f"{label} (dBm)" for label in labels), *extras]]
    for f, column in zip(GIGAHERTZ, dbm.T, strict=True):
        totals = [round(summaries(column)[label], 4) for label in labels]
        rows.append([f, *column, *totals, *(EXTRAS[name](rng) for name in extras)])
    return rows


def beside(blocks, gap):
    width = max(len(row) for block in blocks for row in block) + gap
    height = max(map(len, blocks))
    padded = [[row + [None] * (width - len(row)) for row in block + [[]] * (height - len(block))] for block in blocks]
    return [[cell for row in rows for cell in row] for rows in zip(*padded, strict=True)]


def saved(rng, rows):
    rows = [[cell.item() if isinstance(cell, np.generic) else cell for cell in row] for row in rows]
    form = pick(rng, ",", ";", "\t", "xlsx")
    if form == "xlsx":
        book, data = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(data)
        return data.getvalue()
    width = max(map(len, rows))
    text = io.StringIO()
    csv.writer(text, delimiter=form).writerows(row + [None] * (width - len(row)) for row in rows)
    return text.getvalue().encode()


def random_sheet(rng):
    count = pick(rng, 1, 2, 2)
    positions = [int(rng.integers(6, 14))] * count if rng.random() < 0.7 else rng.integers(6, 14, count)
    levels = [(10 * np.log10(rng.exponential(size=(n, 3))) - 20 - 6 * i).round(4) for i, n in enumerate(positions)]
    layout = pick(rng, long_rows, wide_rows, position_columns)
    extras = [str(name) for name in rng.permutation(list(EXTRAS))[: pick(rng, 0, 0, 1, 2)]]
    summary = pick(rng, None, None, "labelled", "unlabelled")
    angle = rng.random() < 0.7
    titles = pick(rng, *TITLES, None)
    blocks = [layout(rng, dbm, extras, summary, angle=angle) for dbm in levels]
    stacked = rng.random() < 0.6
    gap = int(rng.integers(0, 3))
    if count > 1 and stacked and (titles or gap) and rng.random() < 0.2 and positions[0] == positions[1]:
        del blocks[1][0]
    if titles:
        blocks = [[[title], *block] for title, block in zip(titles, blocks, strict=False)]
    rows = [row for block in blocks for row in [*block, *[[]] * gap]] if stacked else beside(blocks, gap)
    if rng.random() < 0.3:
        width = max(map(len, rows))
        line = int(rng.integers(1, 4))
        rows[line] = rows[line] + [None] * (width + 1 - len(rows[line])) + pick(rng, ["door opened"], ["Temp", 23.5])
    rows[:0] = pick(rng, [], [["Chamber 2"], []], [["Operator", "A"], ["Date", "2024-03-01"], []])
    plain = (count == 1 or titles is not None) and summary != "unlabelled" and (angle or layout is position_columns)
    return Sheet(
        saved(rng, rows),
        [np.mean(10 ** (dbm / 10), axis=0) * 1e-3 for dbm in levels],
        extras,
        plain,
        summary != "unlabelled",
    )
