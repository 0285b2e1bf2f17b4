"""The figures that a reduction allows, by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakKeyDictionary

from matplotlib.figure import Figure

from modestir._errors import refusal
from modestir._overwriting import MAKER, InputFiles, refuse_overwriting
from modestir._text import PathLike, replacing
from modestir.design import Study
from modestir.model import Prediction
from modestir.recording.folders.grouping import Inputs
from modestir.recording.options import AnyOptions
from modestir.reduction.batch import Reducible, as_reduction
from modestir.reduction.results import inputs_behind
from modestir.reduction.settings import AnySetup, Settings
from modestir.reports.blocks import Picture
from modestir.reports.charts import SIMULATED, THEORY
from modestir.reports.drawing import design as design_drawing
from modestir.reports.drawing import theory as drawing
from modestir.reports.drawing.style import styled
from modestir.reports.explained import LossShares
from modestir.reports.reported import ReportedResult, to_report
from modestir.reports.section import Captioned, Chart, JointChart, ResultChart, TheoryChart
from modestir.reports.sections import SECTIONS

_FORMATS = (".pdf", ".png", ".svg")
_CHARTS = [chart for section in SECTIONS for chart in section.charts]
_SAVED_FORMATS = ("svg", "png")
# What each figure of `figures` was drawn from, which `save_figures` must not replace.
_INPUTS: WeakKeyDictionary[Figure, InputFiles] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Drawn:
    """A chart's figure. `reported` is the result that it shows, unless it shows all."""

    chart: Chart
    captioned: Captioned
    reported: ReportedResult | None = None

    @property
    def name(self) -> str:
        if self.reported and self.reported.letter:
            return f"{self.chart.name}_{self.reported.letter.lower()}"
        return self.chart.name

    @property
    def picture(self) -> Picture:
        caption = self.captioned.caption
        return Picture(self.name, self.reported.lettered(caption) if self.reported else caption)


def figures(
    reduction: Reducible,
    *,
    free: str | Sequence[str] | None = None,
    setup: AnySetup | None = None,
    band: float | str | None = None,
    method: str = "gls",
    empty: Inputs | None = None,
    options: AnyOptions | None = None,
) -> dict[str, Figure]:
    """Draw the figures of a report, to show or to save one by one.

    Parameters
    ----------
    reduction
        A `Reduction`, a `Result` or a list of them, or whatever `reduce` takes.
    free
        Unknowns to fit, as in `fit`, for a fitted theory beside the nominal one.
    setup, band, method, empty, options
        As for `reduce`, if data is given in place of results.

    Returns
    -------
    dict
        matplotlib figures by name: "q", "tau", "se", "absorption", "budget", "unexplained", "decays", "stirring",
        "levels" and "pulse". Those that the data does not allow are left out. In a comparison the last six have "_a",
        "_b" and so on added. A validation has "uniformity", "field" and "factors" too, and an emission "radiated".
    """
    reduction = as_reduction(reduction, Settings.of(setup, band, method, empty, options))
    results, _ = to_report(reduction, free)
    watermark = SIMULATED if any(reported.result.simulated for reported in results) else ""
    drawn = {item.name: item.captioned.figure for item in draw(results, watermark)}
    _INPUTS.update(dict.fromkeys(drawn.values(), inputs_behind(reduction)))
    return drawn


def draw(results: list[ReportedResult], watermark: str) -> list[Drawn]:
    """The figures of all results together, then for each result those of its data and those of its theory."""
    drawn = []
    with styled():
        for chart in _CHARTS:
            if isinstance(chart, JointChart) and (captioned := chart.draw(results, watermark)):
                drawn.append(Drawn(chart, captioned))
        for reported in results:
            for chart in _CHARTS:
                if isinstance(chart, ResultChart) and (captioned := chart.draw(reported, watermark)):
                    drawn.append(Drawn(chart, captioned, reported))
            theory = reported.best_theory
            for chart in _CHARTS:
                if theory and isinstance(chart, TheoryChart) and (captioned := chart.draw(reported, theory, watermark)):
                    drawn.append(Drawn(chart, captioned, reported))
    return drawn


def loss_budget(prediction: Prediction) -> Figure:
    """Draw each loss mechanism's Q, and its share of the loss.

    Parameters
    ----------
    prediction
        What `modestir.model.predict` returned.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.
    """
    if not isinstance(prediction, Prediction):
        advice = "Give what model.predict returns, or a study's designs[0].prediction."
        raise refusal("wrong_type", f"a {type(prediction).__name__} is no Prediction.", advice)
    with styled():
        return drawing.q_and_shares(prediction, LossShares(prediction["frequency_hz"], prediction.shares))


def design_figure(study: Study) -> Figure:
    """Draw SE against its limit, with each part's shares. With no opening and no limit, draw the loss budget.

    Parameters
    ----------
    study
        What `modestir.design.predict` or `solve` returned.

    Returns
    -------
    matplotlib.figure.Figure
        A new figure.
    """
    if not isinstance(study, Study):
        raise refusal("wrong_type", f"a {type(study).__name__} is no Study.", "Give what modestir.predict returns.")
    first = study.designs[0]
    if len(study.designs) == 1 and not (design_drawing.has_se(first) or first.worst):
        return loss_budget(first.prediction)
    with styled():
        return design_drawing.draw(study.designs, THEORY)


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        fact = f"{path}: the extension chooses the format."
        raise refusal("unknown_format", fact, f"Use one of {', '.join(_FORMATS)}.")
    with styled(), replacing(path) as scratch:
        figure.savefig(scratch, dpi=200, metadata={"Creator": MAKER})


def figure_files(
    drawn: Mapping[str, Figure], folder: PathLike, formats: Sequence[str] = _SAVED_FORMATS
) -> dict[Path, Figure]:
    return {Path(folder) / f"{name}.{form}": figure for name, figure in drawn.items() for form in formats}


def save_figures(drawn: Mapping[str, Figure], folder: PathLike, formats: Sequence[str] = _SAVED_FORMATS) -> list[Path]:
    """Write each figure to a file of its name, like q.svg.

    Parameters
    ----------
    drawn
        Figures by name, as `figures` returns them.
    folder
        Where the files go.
    formats
        Any of "svg", "png" and "pdf".

    Returns
    -------
    list of pathlib.Path
        The files that were written.
    """
    paths = figure_files(drawn, folder, formats)
    for inputs in {_INPUTS.get(figure, InputFiles()) for figure in drawn.values()}:
        refuse_overwriting(paths, inputs)
    for path, figure in paths.items():
        save_figure(figure, path)
    return list(paths)
