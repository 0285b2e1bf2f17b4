"""The change between the two runs of a report, which leads it."""

import numpy as np

from modestir._messages import for_report
from modestir.reduction.comparing import COMPARED, Comparison
from modestir.reduction.results import frequencies_of, interval_of
from modestir.reduction.statistics.intervals import Interval
from modestir.reports.blocks import Bullets, Headline, PageBlock, SmallPrint
from modestir.reports.columns import ResultColumn
from modestir.reports.drawing import style
from modestir.reports.reported import ReportedResult, comparison_of
from modestir.reports.result_table import derived_table
from modestir.reports.section import Captioned, Contents, JointChart, PdfSection

CHART = "change"
_MOST_ROWS = 60
_CAPTION = "The change from A to B. Where its 95 % interval does not reach zero, it is beyond chance."


def _columns(comparison: Comparison) -> list[ResultColumn]:
    return [
        ResultColumn(name=each.change, label=each.words, heading=each.heading, unit="dB", decimals=2)
        for each in COMPARED
        if each.change in comparison.table
    ]


def _figure(results: list[ReportedResult], watermark: str) -> Captioned | None:
    comparison = comparison_of(results)
    if comparison is None or "frequency_hz" not in comparison.table:
        return None
    f = frequencies_of(comparison.table)
    figure = style.new_figure(2.5, watermark)
    axes, axis = figure.subplots(), style.FrequencyAxis(f, results[0].lowest_usable)
    for index, column in enumerate(_columns(comparison)):
        value, low, high = interval_of(comparison.table, column.name)
        values = Interval(value, np.where(np.isinf(low), np.nan, low), high)
        style.measured(axes, f / axis.scale, values, index, column.heading)
    axes.axhline(0, color="black", lw=0.6)
    axes.set_ylabel("Change (dB)")
    axis.apply(axes)
    return Captioned(style.finish(figure, axes), _CAPTION)


def on_page_one(results: list[ReportedResult]) -> list[PageBlock]:
    comparison = comparison_of(results)
    if comparison is None:
        return []
    return [Headline("Change from A to B", level=2), Bullets([for_report(note) for note in comparison.notes])]


def _blocks(contents: Contents) -> list[PageBlock]:
    comparison = comparison_of(contents.results)
    if comparison is None or "frequency_hz" not in comparison.table:
        return []
    columns = {column: interval_of(comparison.table, column.name) for column in _columns(comparison)}
    note = SmallPrint("B less A, each with its 95 % interval in brackets.", leads=True)
    return [note, *derived_table(frequencies_of(comparison.table), columns, _MOST_ROWS)]


SECTION = PdfSection("Change by frequency", charts=(JointChart(CHART, _figure, may_lead=True),), blocks=_blocks)
