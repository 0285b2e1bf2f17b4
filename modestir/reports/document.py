"""The report: its sections in order, on a page with a title and marks."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from modestir import __version__
from modestir._errors import refusal
from modestir._messages import Message
from modestir._overwriting import InputFiles, refuse_overwriting
from modestir._text import PathLike, as_path, as_text
from modestir.design import Study, predict
from modestir.design.studies import of_designs
from modestir.recording.folders.grouping import Inputs
from modestir.recording.options import AnyOptions
from modestir.reduction import Reduction
from modestir.reduction.batch import Reducible, as_reduction
from modestir.reduction.provenance import Provenance
from modestir.reduction.settings import AnySetup, Settings
from modestir.reports.blocks import Headline, PageBlock
from modestir.reports.columns import EMITTED_LEVEL, RADIATED, SE, TAU
from modestir.reports.conformity import limits_of
from modestir.reports.design_report import design_report
from modestir.reports.equipment import RESULTS_ONLY, issued, lacking
from modestir.reports.plots import Drawn, draw
from modestir.reports.report_warnings import all_warnings
from modestir.reports.reported import ReportedResult, to_report
from modestir.reports.section import Contents, PdfSection
from modestir.reports.sections import SECTIONS, change
from modestir.reports.typesetting import Document, Logo, typeset
from modestir.reports.wording import short_name
from modestir.setup import Setup

_CHART_OF = {SE: "se", TAU: "tau", EMITTED_LEVEL: "emitted"}


def report(
    reduction: Reducible | Setup | Study,
    output: PathLike,
    *,
    free: str | Sequence[str] | None = None,
    command: Sequence[str] = (),
    setup: AnySetup | None = None,
    band: float | str | None = None,
    method: str = "gls",
    empty: Inputs | None = None,
    options: AnyOptions | None = None,
) -> Path:
    """Write a report as PDF/A, with the table of results and the recipe of any files attached.

    Parameters
    ----------
    reduction
        A `Reduction`, a `Result` or a list of them, or whatever `reduce` takes. Several results are compared, and the
        first is taken as the empty chamber. A setup alone, or a `Study`, gives a design report, which is marked as
        theory.
    output
        The path of the PDF.
    free
        Unknowns to fit, as in `fit`, for a fitted theory beside the nominal one.
    command
        The words of a command, which is printed as the way to repeat the report.
    setup, band, method, empty, options
        As for `reduce`, if data is given in place of results.

    Returns
    -------
    pathlib.Path
        The PDF.
    """
    path = as_path(output)
    if study := as_study(reduction, setup):
        refuse_overwriting([path], _files_behind(study))
        design_report(study, path)
        return path
    reduction = as_reduction(reduction, Settings.of(setup, band, method, empty, options), [path])
    if not reduction.results:
        raise refusal("no_results", "there is no result to report.", "Give data, or the results of reduce().")
    by_rank = sorted(reduction.results, key=lambda result: RADIATED.name not in result.table)  # an emission leads
    reduction = replace(reduction, results=tuple(by_rank))
    results, model = to_report(reduction, free)
    drawn = draw(results, watermark="")
    lead = _lead(drawn, results[0])
    others = [item for item in drawn if item is not lead]
    warnings = all_warnings(results, model, reduction.failures)
    contents = Contents(results, model, warnings, lead.picture if lead else None, command)

    typeset(_document(contents, drawn, others, _attachment(results, reduction)), path)
    return path


def as_study(data: object, setup: AnySetup | None = None) -> Study | None:
    """What the theory says, if the data is nothing but setups or their files."""
    if isinstance(data, Study):
        if "part" in data.columns or "parameter" in data.columns:  # the report has its own tables
            return of_designs(data.designs)
        return data
    items: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    if setup is not None or not items or not all(map(_is_a_setup, items)):
        return None
    return predict(items)


def _is_a_setup(item: object) -> bool:
    if isinstance(item, str | os.PathLike):
        return Path(item).suffix.lower() == ".toml" and Path(item).is_file()
    return isinstance(item, Setup)


def _files_behind(study: Study) -> InputFiles:
    files = InputFiles()
    for origin in {design.setup.stored.origin for design in study.designs}:
        files |= origin
    return files


def notes_on_report(reduction: Reduction) -> list[Message]:
    """What its PDF lacks, for whoever wrote it."""
    return list(filter(None, [lacking([ReportedResult(result) for result in reduction.results])]))


def _lead(drawn: list[Drawn], first: ReportedResult) -> Drawn | None:
    """The figure of what changed between two runs, or that the customer limits, or else the first that may lead."""
    limited = [change.CHART] + [_CHART_OF[limit.column] for limit in limits_of(first)]
    candidates = [item for name in limited for item in drawn if item.chart.name == name]
    charts = [chart for section in SECTIONS for chart in section.charts if chart.may_lead]
    return next(iter(candidates or [item for chart in charts for item in drawn if item.chart is chart]), None)


def _attachment(results: list[ReportedResult], reduction: Reduction) -> str:
    """The table of `reduce`, with each source by its name alone."""
    attached = []
    for reported, reduced in zip(results, reduction.results, strict=True):
        table = reported.result.table.assign(flags=reduced.table["flags"])
        attached.append(replace(reduced, name=as_text(short_name(reduced.name)), table=table))
    return Reduction(tuple(attached)).table.to_csv(index=False, lineterminator="\n")


def _document(contents: Contents, drawn: list[Drawn], others: list[Drawn], results_csv: str) -> Document:
    results = contents.results
    setup = contents.setup
    logo = setup.report.logo
    return Document(
        kind=RESULTS_ONLY if lacking(results) else "Test report",
        title=setup.name or short_name(results[0].result.name),
        lab=setup.report.lab,
        logo=Logo(logo, setup.stored.files[logo]) if logo else None,
        paper=setup.report.paper,
        marks=_marks(results),
        number=setup.report.number,
        issued=issued(setup),
        footer=f"Issued {issued(setup)} · Modestir {__version__}",
        results_csv=results_csv,
        recipes=_recipes(results),
        blocks=[block for section in SECTIONS for block in _blocks(section, contents, others)],
        figures={item.name: item.captioned.figure for item in drawn},
    )


def _recipes(results: list[ReportedResult]) -> dict[str, str]:
    """Of each result that was made from files, and of the empty chamber's run behind it.

    A PDF lists its attachments by name, and these names keep the table of results first.
    """
    runs = [run for reported in results for run in (reported.result, reported.result.empty) if run]
    texts = list(dict.fromkeys(filter(None, (Provenance.of(run.record).recording.recipe for run in runs))))
    return {
        f"results.recipe{f'-{number}' if texts[1:] else ''}.toml": text for number, text in enumerate(texts, start=1)
    }


def _blocks(section: PdfSection, contents: Contents, drawn: list[Drawn]) -> list[PageBlock]:
    blocks: list[PageBlock] = [item.picture for chart in section.charts for item in drawn if item.chart is chart]
    if section.blocks:
        blocks += section.blocks(contents)
    if blocks and section.title:
        return [Headline(section.title), *blocks]
    return blocks


def _marks(results: list[ReportedResult]) -> list[str]:
    marks = []
    if any(reported.result.simulated for reported in results):
        marks.append("Simulated data")
    if not all(reported.result.complete for reported in results):
        marks.append("Incomplete recording")
    if any(reported.provenance.shortfalls for reported in results):
        marks.append("Positions in doubt")
    return marks
