"""The figures that a reduction allows, by name."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from modestir._errors import ModestirError
from modestir._text import PathLike, replacing
from modestir.model import Prediction
from modestir.reduction import Reduction
from modestir.reports.drawing import against_theory, diagnostics, theory_plots
from modestir.reports.drawing.style import styled
from modestir.reports.subject import Subject, subjects_of

_FORMATS = (".pdf", ".png", ".svg")


def figures(reduction: Reduction, *, free: str | Sequence[str] | None = None) -> dict[str, Figure]:
    """The report's figures: "q", "tau", "se", "absorption", "budget", "decays", "stirring" and "pulse".

    Those that the data does not allow are left out. In a comparison the last four have "_a", "_b" and so on added.
    """
    return draw(subjects_of(reduction, free)[0], watermark=True)


def draw(subjects: list[Subject], *, watermark: bool) -> dict[str, Figure]:
    mark = "SIMULATED DATA" if watermark and any(subject.result.simulated for subject in subjects) else ""
    with styled():
        drawn = {name: against_theory.quantity(subjects, name, mark) for name in ("q", "tau", "se", "absorption")}
        for subject in subjects:
            suffix = f"_{subject.letter.lower()}" if subject.letter else ""
            drawn["decays" + suffix] = diagnostics.decays(subject.result, mark)
            drawn["stirring" + suffix] = diagnostics.stirring(subject.result, mark)
            for theory in subject.theories[-1:]:
                if len(theory.curve.shares) > 1:
                    drawn["budget" + suffix] = theory_plots.budget(theory.curve, subject.lowest_usable, mark)
                drawn["pulse" + suffix] = theory_plots.pulse(theory.setup, mark)
    return {name: figure for name, figure in drawn.items() if figure}


def loss_budget(prediction: Prediction) -> Figure:
    """Each mechanism's Q, and its share of the loss."""
    with styled():
        return theory_plots.prediction(prediction)


def save_figure(figure: Figure, path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise ModestirError(f"{path}: the extension chooses the format. Use one of {', '.join(_FORMATS)}.")
    with styled(), replacing(path) as scratch:
        figure.savefig(scratch, dpi=200)


def save_figures(drawn: Mapping[str, Figure], folder: PathLike, formats: Sequence[str] = ("svg", "png")) -> list[Path]:
    """Write each figure as NAME.svg, NAME.png or NAME.pdf."""
    paths = {Path(folder) / f"{name}.{form}": figure for name, figure in drawn.items() for form in formats}
    for path, figure in paths.items():
        save_figure(figure, path)
    return list(paths)
