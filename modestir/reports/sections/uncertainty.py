"""The uncertainty budget of each result, as the GUM lays it out."""

import numpy as np

from modestir._arrays import Array
from modestir._units import pretty
from modestir.reduction import budget
from modestir.reduction.results import stated_uncertainty
from modestir.reduction.statistics.intervals import NEPERS_PER_DB, SIGMAS
from modestir.reports import columns as c
from modestir.reports.blocks import Headline, PageBlock, SmallPrint, Text, TextTable
from modestir.reports.columns import ResultColumn, at_rows
from modestir.reports.reported import ReportedResult
from modestir.reports.section import Contents, PdfSection, shared_entries
from modestir.reports.wording import NO_VALUE, listed, number, span, with_minus
from modestir.setup.bench import Input

_METHOD = (
    "After the GUM (JCGM 100), in the logarithm of each result. The statistical contribution is of type A: the scatter "
    "of the stirred field and the noise, from the data, with room for any bias that the data shows. The others are "
    "stated by the laboratory, and taken as independent. Each side of the statistical 95 % interval is combined with "
    "1.96 times theirs as a root sum of squares, so an interval need not be symmetric."
)
_OF_LOAD = (
    "A load's cross section combines the intervals of the loaded and the empty run. What is stated of the volume, the "
    "cables and the efficiency is the same in both, and counts once, as a share of the difference."
)
_IN_DB = (c.Q_LOSS, c.SE, c.AVF, c.RADIATED)  # the others' budgets are in per cent
_HEADER = ("Contribution", "Half-width", "Distribution", "Divisor", "Sensitivity")
_INPUTS: dict[Input, str] = {
    "instruments": "the instruments' levels",
    "cables": "the cables",
    "efficiency": "the antennas' efficiency",
    "volume": "the volume",
    "time": "the time base",
    "probe": "the probe",
    "shielding": "differences between the two sides",
}


def _blocks(contents: Contents) -> list[PageBlock]:
    blocks = shared_entries(contents.results, _budgets)
    if any(reported.has(c.ABSORPTION) for reported in contents.results):
        blocks.append(SmallPrint(_OF_LOAD))
    if any(isinstance(block, TextTable) for block in blocks):
        return [SmallPrint(_METHOD, leads=True), *blocks]
    return blocks


def _budgets(reported: ReportedResult) -> list[PageBlock]:
    stated = budget.contributions(reported.setup)
    unused = f" What the setup states was not used: {listed([each.name for each in stated])}." if stated else ""
    if not any(name.endswith("_low") for name in reported.result.table.columns):
        return [Text(f"No uncertainty is given: the data holds no single positions to derive one from.{unused}")]
    if reported.provenance.is_given:
        return [Text(f"The intervals came with the table of results. Nothing was added to them.{unused}")]
    columns = (c.FIELD, c.AVF, c.Q_LOSS, c.TAU, c.SE, c.EFFICIENCY, c.RADIATED)
    return [block for column in columns for block in _of_result(reported, column, stated)]


def _of_result(reported: ReportedResult, column: ResultColumn, stated: list[budget.Contribution]) -> list[PageBlock]:
    """At the frequency of the median statistical uncertainty."""
    values = reported.values(column)
    rows = np.flatnonzero(np.isfinite(values.low) & (reported.counted(column) | ~reported.counted(column).any()))
    sensitivities = budget.SENSITIVITIES[column.name]
    own = [each for each in stated if each.of in sensitivities]
    if not rows.size or (column is c.EFFICIENCY and not own):
        return []
    scatter = _statistical(reported, column)
    if np.isfinite(scatter[rows]).any():
        rows = rows[np.isfinite(scatter[rows])]
    row = rows[np.argsort(scatter[rows])[rows.size // 2]]
    f = reported.frequency[row : row + 1]
    parts = [abs(sensitivities[each.of]) * float(each.standard(f)[0]) for each in own]
    table = [["Stirred field and noise", "from the data", "type A", NO_VALUE, "1", _written(scatter[row], column)]]
    for each, part in zip(own, parts, strict=True):
        sensitivity = with_minus(f"{sensitivities[each.of]:g}")
        cells = [each.name, each.stated_at(f[0]), each.distribution, f"{each.divisor:.2f}", sensitivity]
        table.append([*cells, _written(part, column)])
    total = float(np.linalg.norm([np.nan_to_num(scatter[row]), *parts]))
    if np.isfinite(scatter[row]):
        table.append(["Combined", "", "", "", "", _written(total, column)])
        table.append([f"Expanded, k = {SIGMAS}", "", "", "", "", _written(SIGMAS * total, column)])
    where = f" at {pretty(f[0], 'Hz')}" if np.isfinite(f[0]) else ""
    header = [*_HEADER, "Standard u (dB)" if column in _IN_DB else "Standard u (%)"]
    remarks = _remarks(reported, column, scatter[rows], {each.of for each in own})
    return [
        Headline(f"{column.label}{where}: {column.summary(at_rows(values, np.array([row])))}", level=2),
        TextTable(header, table, "lrlrrr", totals=len(table) - len(own) - 1, leads=bool(remarks)),
        *([SmallPrint(remarks)] if remarks else []),
    ]


def _statistical(reported: ReportedResult, column: ResultColumn) -> Array:
    """The relative standard uncertainty that the data alone gives: NaN for a lower bound."""
    whole = reported.values(column)
    with np.errstate(invalid="ignore"):
        own = budget.without_stated(column.name, whole, stated_uncertainty(reported.result, column.name))
        width = (own.high - own.low) * NEPERS_PER_DB if column.in_db else np.add(*own.reach())
    return np.where(np.isfinite(width), width / (2 * SIGMAS), np.nan)


def _written(relative: float, column: ResultColumn) -> str:
    if np.isnan(relative):
        return "in the bound"
    value, decimals = (relative / NEPERS_PER_DB, 2) if column in _IN_DB else (100 * relative, 1)
    return f"{value:.{decimals}f}" if value == 0 or value >= 10**-decimals else number(value, 1)


def _remarks(reported: ReportedResult, column: ResultColumn, scatter: Array, stated: set[Input]) -> str:
    sentences = []
    known = scatter[np.isfinite(scatter)]
    if known.size and _written(known.min(), column) != _written(known.max(), column):
        ends = span(_written(value, column) for value in (known.min(), known.max()))
        unit = "dB" if column in _IN_DB else "%"
        sentences.append(f"This frequency has the median statistical part, which over all runs from {ends} {unit}.")
    if column is c.TAU and reported.has(c.Q_DECAY):
        sentences.append("Q from decay has the same relative uncertainty.")
    if missing := [_INPUTS[each] for each in budget.SENSITIVITIES[column.name] if each not in stated]:
        sentences.append(f"Not stated, and so not included: {listed(missing)}.")
    return " ".join(sentences)


SECTION = PdfSection("Uncertainty budget", blocks=_blocks)
