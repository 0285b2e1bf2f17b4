"""What a section of the report declares, and what it is given."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from modestir.reduction import ModelFit
from modestir.reports.blocks import Headline, PageBlock, Picture
from modestir.reports.drawing import against_theory
from modestir.reports.reported import ACCEPTABLE_DB, GOOD_DB, ReportedResult, Theory
from modestir.setup import Setup


@dataclass(frozen=True)
class Warnings:
    on_page_one: Sequence[str]
    further: Sequence[str]


@dataclass(frozen=True, eq=False)
class Contents:
    """What a report is about. `lead` is the figure for page one, and `command` the way to repeat the report."""

    results: list[ReportedResult]
    model: ModelFit | None
    warnings: Warnings
    lead: Picture | None
    command: Sequence[str]

    @property
    def setup(self) -> Setup:
        """That of the first result, which speaks for the report."""
        return self.results[0].setup


@dataclass(frozen=True, eq=False)
class Captioned:
    figure: Figure
    caption: str


@dataclass(frozen=True)
class JointChart:
    """One figure for all results.

    In every kind of chart, `name` is the key in `figures()`, and `draw` takes a watermark last and returns None if
    the data does not allow the figure. The first figure that `may_lead` moves from its section to page one.
    """

    name: str
    draw: Callable[[list[ReportedResult], str], Captioned | None]
    may_lead: bool = False


@dataclass(frozen=True)
class ResultChart:
    """A figure for each result."""

    name: str
    draw: Callable[[ReportedResult, str], Captioned | None]
    may_lead: bool = False


@dataclass(frozen=True)
class TheoryChart:
    """A figure for each result that has a theory; of the fitted one, if there is one."""

    name: str
    draw: Callable[[ReportedResult, Theory, str], Captioned | None]
    may_lead: bool = False


Chart = JointChart | ResultChart | TheoryChart


@dataclass(frozen=True)
class PdfSection:
    """Its title, then its figures, then its blocks. With neither figures nor blocks it is left out.

    A section whose heading depends on the data has no `title`, and puts the heading among its blocks.
    """

    title: str | None
    charts: tuple[Chart, ...] = ()
    blocks: Callable[[Contents], list[PageBlock]] | None = None


def compared(
    plot: against_theory.Plot, results: list[ReportedResult], watermark: str, caption: str
) -> Captioned | None:
    """Results over their theory, with a caption that goes on to explain the bars and the lower panels."""
    figure = against_theory.draw(plot, results, watermark)
    if figure is None:
        return None
    sentences = [caption]
    series = [(reported, column) for reported in results for column in plot.columns if reported.has(column)]
    if any(reported.has_interval(column) for reported, column in series):
        sentences.append("Bars and bands are 95 % intervals.")
    if any(np.any(np.isfinite(each.values(column).value) & ~each.counted(column)) for each, column in series):
        sentences.append("Values that are not valid are grey, and may be off scale.")
    if len(figure.axes) > 1:
        shaded = f", with ±{GOOD_DB:g} dB and ±{ACCEPTABLE_DB:g} dB shaded" if results[0].is_judged else ""
        sentences.append(f"Lower panel: ratio of measurement to theory{shaded}.")
    return Captioned(figure, " ".join(sentences))


def leading_chart(name: str, plot: against_theory.Plot, caption: str) -> JointChart:
    """Returns the chart of a quantity over its theory, which may lead the report."""
    return JointChart(name, lambda results, watermark: compared(plot, results, watermark, caption), may_lead=True)


def shared_entries(
    results: list[ReportedResult], entry_of: Callable[[ReportedResult], list[PageBlock]]
) -> list[PageBlock]:
    """Each result's blocks under its letter. Measurements whose blocks are alike share them."""
    entries = [entry_of(reported) for reported in results]
    blocks: list[PageBlock] = []
    for index, entry in enumerate(entries):
        if not entry or entry in entries[:index]:
            continue
        letters = [reported.letter for reported, other in zip(results, entries, strict=True) if other == entry]
        if len(letters) < len(results):
            blocks.append(Headline(f"Measurement {', '.join(letters)}", level=2))
        blocks += entry
    return blocks
