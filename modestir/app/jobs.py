"""What the pages ask of the library. Each job runs in a worker, and returns values that are ready to show."""

import io
import tempfile
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from modestir import design, reduction, reports, session
from modestir._errors import ModestirError, refusal
from modestir._messages import Level, Message, info, problem
from modestir._running import RunningResult
from modestir._tables import csv_text, plain_columns
from modestir._text import is_recording
from modestir._units import hours_and_minutes, quantity
from modestir._workbook import write_columns
from modestir.acquisition.state import State
from modestir.app.commands import Request
from modestir.app.folder import path_of, write_below
from modestir.design.design import frequencies_for, on_requirement
from modestir.design.parameters import Parameter
from modestir.design.parts import shares
from modestir.recording import ReadOptions, Recording
from modestir.recording.folders.archives import Unpacker, entries_of, is_archive, refuse_too_much
from modestir.recording.folders.listing import is_hidden
from modestir.recording.importing.drafting import draft, recipe_of
from modestir.recording.importing.excerpts import Excerpt, excerpts
from modestir.recording.importing.previewing import Preview, previews
from modestir.recording.recipe.value import MeasurementRecipe
from modestir.recording.store.series import Kind
from modestir.reduction import Reduction
from modestir.reduction.batch import reduce_inputs
from modestir.reduction.comparing import compare_results, one_result
from modestir.reduction.settings import Settings
from modestir.reports import charts
from modestir.reports.charts import Panel
from modestir.reports.document import notes_on_report
from modestir.reports.drawing import style
from modestir.reports.drawing.panel import draw_panel
from modestir.reports.reported import MAX_RESULTS, to_report
from modestir.reports.sections.page_one import decision_rows
from modestir.session.watching import RecordedSession, Standing, session_in, state_in
from modestir.setup import Setup, load_setup
from modestir.setup.editing import sizes_of, with_values
from modestir.setup.loading import setup_at

Table = dict[str, list[object]]
_NAMED_BACKENDS = ("", "@py", "@ivi")
_MOST_RUNS_SHOWN = 12

# Measure


def setup_for_bench(name: str) -> Setup:
    """A setup may name a VISA library by its path, which would be a program from outside the folder."""
    setup = load_setup(path_of(name))
    if setup.instruments.visa not in _NAMED_BACKENDS:
        fact = f"{name}: the workbench does not load the VISA library '{setup.instruments.visa}'."
        raise refusal("outside_folder", fact, 'Write visa = "@ivi" or "@py", or run this setup in a terminal.')
    return setup


def check_text(name: str, text: str) -> None:
    setup_at(path_of(name), text)


def check(name: str, *, simulate: bool) -> list[Message]:
    found = session.check(setup_for_bench(name), simulate=simulate)
    takes = f"It takes about {hours_and_minutes(found.seconds)}, plus the time to move cables."
    verdict = info("can_start", f"The session can start. {takes}")
    if not found.ok:
        verdict = problem("check_failed", "The session would fail.", "Mend the errors below.")
    return [verdict, *map(_about_subject, found.findings)]


def _about_subject(finding: session.Finding) -> Message:
    return finding.message.about(finding.subject.capitalize())


def plan(name: str) -> tuple[Table, tuple[Message, ...], str]:
    planned = design.plan(path_of(name))
    return plain_columns(planned.columns), planned.notes[::-1], planned.setup.stored.text


def carries_setup(name: str) -> bool:
    if not is_recording(path_of(name)):
        return False
    with Recording(path_of(name)) as recording:
        return recording.setup is not None


def sessions_in(names: list[str]) -> dict[str, RecordedSession]:
    """Whatever cannot be opened is left out here. Reprocessing it says why."""
    found = {}
    for name in names:
        try:
            if recorded := session_in(path_of(name)):
                found[name] = recorded
        except ModestirError:
            continue
    return found


def watch(names: list[str]) -> tuple[str, State, Setup] | None:
    """The first of these recordings that another program is writing."""
    running = [name for name, found in sessions_in(names).items() if found.standing is Standing.RUNNING]
    return (running[0], *state_in(path_of(running[0]))) if running else None


def running_panel(result: RunningResult, setup: Setup, *, simulated: bool) -> Panel:
    return charts.of_running(result, setup, simulated=simulated)


def picture(panel: Panel) -> bytes:
    png = io.BytesIO()
    with style.styled():
        figure = Figure(figsize=(4.2, 3), layout="constrained")
        draw_panel(panel, figure.subplots())
        figure.savefig(png, format="png", dpi=200)
    return png.getvalue()


# Reprocess


def unpacked(uploaded: list[Path]) -> list[Path]:
    """The files to use. A zip is read as it is, unless it holds a setup, a recipe or a recording."""
    files = []
    for path in uploaded:
        entries = entries_of(path) if is_archive(path) else []
        if not any(entry.path.suffix.lower() in (".toml", ".stir") for entry in entries):
            files.append(path)
            continue
        refuse_too_much(path, sum(entry.size for entry in entries))
        with closing(Unpacker(path)) as unpacker:
            for entry in (entry for entry in entries if not is_hidden(entry.name)):
                files.append(write_below(path.with_suffix(""), entry.name, unpacker.read(entry)))
    return files


@dataclass(frozen=True)
class ReadRun:
    """One measurement among the inputs, as far as it could be read."""

    name: str
    files: int
    recipe: MeasurementRecipe
    excerpts: list[Excerpt]


@dataclass(frozen=True)
class Account:
    """How the inputs are read. Results can follow unless there is an `error`, which may be a question."""

    runs: list[ReadRun]
    more_runs: int
    error: ModestirError | None
    has_probe: bool


def _previews(request: Request) -> tuple[list[Preview], ReadOptions, Mapping[str, bytes]]:
    setup = load_setup(path_of(request.setup)) if request.setup else Setup()
    options, ignore = setup.read_options(request.options), setup.stored.files
    return previews(path_of(request.data), options, ignore), options, ignore


def account(request: Request) -> Account:
    found, options, _ = _previews(request)
    of_files = [preview for preview in found if preview.run and preview.run.members]
    runs = []
    for preview in of_files[:_MOST_RUNS_SHOWN]:
        assert preview.run
        try:
            for recipe in recipe_of([preview], options).measurements:
                shown = excerpts(preview.run, recipe, options)
                runs.append(ReadRun(preview.run.name, len(preview.run.members), recipe, shown))
        except ModestirError:  # its own error says why it has no cells
            continue
    error = next((preview.error for preview in found if preview.error), None)
    has_probe = any(map(_has_probe, found))
    return Account(runs, max(len(of_files) - _MOST_RUNS_SHOWN, 0), error, has_probe)


def _has_probe(preview: Preview) -> bool:
    if preview.run and preview.run.recording:
        with Recording(preview.run.recording) as recording:
            return bool(recording.find(Kind.FIELD))
    return any(series.kind == Kind.FIELD for series, _ in preview.series)


def recipe_text(request: Request) -> str:
    return draft(path_of(request.data), *_previews(request))


@dataclass(frozen=True)
class Reduced:
    """`table` is that of the command, and so of the comparison if there is one. `decisions` are rows of words."""

    reduction: Reduction
    table: Table
    panels: list[Panel]
    decisions: list[list[str]]
    uniformity: dict[str, bool]  # by a validation's name, where it has a verdict
    messages: list[Message]


def reduced(request: Request) -> Reduced:
    band = quantity(request.band, "frequency") if request.band and not request.validate else None
    setup = path_of(request.setup) if request.setup else None
    settings = Settings(setup, band, options=request.options, validation={} if request.validate else None)
    panels, messages = [], []
    if request.before:
        found = Reduction(tuple(one_result(path_of(name), settings) for name in (request.before, request.data)))
        comparison = compare_results(*found.results)
        table, panels, messages = comparison.table, [charts.of_comparison(comparison)], list(comparison.notes)
    else:
        found = reduce_inputs(path_of(request.data), settings)
        table = found.table
    shown, _ = to_report(Reduction(found.results[:MAX_RESULTS]), None)
    if len(found.results) > 1:
        letters = "; ".join(f"{each.letter} is {each.result.name}" for each in shown)
        messages.append(info("letters", f"In the plots, {letters}."))
    for result in found.results:
        said = [*result.notes, *result.warnings]
        messages += [each.about(result.name) if found.results[1:] else each for each in said]
    messages += [failure.at_level(Level.ERROR) for failure in found.failures]
    panels += charts.of_results(shown)
    verdicts = {each.result.name: each.validation.met for each in shown if each.validation}
    uniformity = {name: is_met for name, is_met in verdicts.items() if is_met is not None}
    return Reduced(found, plain_columns(table), panels, decision_rows(shown), uniformity, messages)


def fitted(found: Reduction, free: str) -> tuple[Table, tuple[Message, ...], list[Panel]]:
    model = reduction.fit(found, free)
    shown, _ = to_report(Reduction(found.results[:MAX_RESULTS]), free)
    return plain_columns(model.table), model.notes, charts.of_results(shown)


def pdf(found: Reduction, free: str, command: list[str]) -> tuple[bytes, list[Message]]:
    with tempfile.TemporaryDirectory(prefix="modestir-") as scratch:
        path = reports.report(found, Path(scratch, "report.pdf"), free=free or None, command=command)
        return path.read_bytes(), notes_on_report(found)


def table_file(table: Table, suffix: str) -> bytes:
    if suffix == ".csv":
        return csv_text(table).encode()
    with tempfile.TemporaryDirectory(prefix="modestir-") as scratch:
        write_columns(path := Path(scratch, "results.xlsx"), table)
        return path.read_bytes()


# Design


@dataclass(frozen=True)
class Draft:
    """A setup's file as it was opened, with the `values` that a page has changed. `frequencies` may be empty."""

    name: str
    text: str
    values: Mapping[str, str | int]
    frequencies: str

    @property
    def setup(self) -> Setup:
        return with_values(setup_at(path_of(self.name), self.text), self.values)

    def design(self) -> design.Design:
        setup = self.setup
        return design.Design(setup, frequencies_for(setup, self.frequencies or None))


def sizes(opened: Draft) -> tuple[list[tuple[Parameter, float]], bool]:
    """Each with its value; and whether the setup names frequencies of its own."""
    setup = opened.setup
    parameters = [Parameter.of(setup, path) for path in sizes_of(setup)]
    try:
        has_frequencies = frequencies_for(setup, None).size > 1
    except ModestirError:
        has_frequencies = False
    return [(parameter, parameter.value_in(setup)) for parameter in parameters], has_frequencies


@dataclass(frozen=True)
class Curve:
    """`parts` has each one's shares at the worst margin, if there is a requirement."""

    panels: list[Panel]
    sizes: dict[str, float]
    parts: Table
    notes: tuple[Message, ...]


def curve(changed: Draft, *, in_full: bool) -> Curve:
    """The band of the ranges and the model's caveats take many predictions, and come only `in_full`."""
    found = changed.design()
    parts: Table = {}
    if worst := found.worst:
        there = shares(found.setup, np.array([worst.frequency]))
        parts = {
            "part": [each.part for each in there],
            "of the leak (%)": [round(100 * float(each.leak[0]), 2) for each in there],
            "of the loss (%)": [round(100 * float(each.loss[0]), 2) for each in there],
        }
    notes = found.notes if in_full else tuple(on_requirement(found))
    in_si = {path: found.setup.value_at(path) for path in sizes_of(found.setup)}
    return Curve(charts.of_designs([found], with_bands=in_full), in_si, parts, notes)


def solved(changed: Draft, path: str) -> tuple[float, Message]:
    study = design.solve(changed.setup, path, changed.frequencies or None)
    return float(study.columns["value"][0]), study.notes[-1]


def setup_text(changed: Draft) -> str:
    return changed.setup.stored.text


def design_pdf(changed: Draft) -> bytes:
    with tempfile.TemporaryDirectory(prefix="modestir-") as scratch:
        study = design.predict(changed.setup, changed.frequencies or None)
        return reports.report(study, Path(scratch, "design.pdf")).read_bytes()
