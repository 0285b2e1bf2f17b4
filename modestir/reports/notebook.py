"""What each `plot` method draws: one quantity, on the caller's axes or in a new figure."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import PurePath

from matplotlib.axes import Axes

from modestir._errors import refusal, suggest
from modestir.design import Design
from modestir.model import Prediction
from modestir.reduction import Comparison, DecayFit, Result
from modestir.reduction.comparing import COMPARED
from modestir.reports import charts
from modestir.reports import columns as c
from modestir.reports.drawing.panel import plotted
from modestir.reports.reported import MAX_RESULTS, ReportedResult
from modestir.setup import Setup

_ALONE = (*c.REPORTED, c.RADIATED, c.EMITTED_FIELD, c.LOADING)
# For each column, those that share its panel.
_GROUPS = {column.name: group for group in (*((each,) for each in _ALONE), *charts.PANELS) for column in group}
_Q = replace(c.Q_LOSS, name="q", label="Quality factor Q", live_label="")
_OF_THEORY = {"se_db": c.SE, "tau_s": c.TAU, "q": _Q, "q_loss": _Q}


def _chosen(quantity: str | None, known: Iterable[str]) -> str:
    names = list(dict.fromkeys(known))
    if not names:
        raise refusal("nothing_to_plot", "there is no result against frequency to plot.", "See the table.")
    if quantity is None:
        return names[0]
    if not isinstance(quantity, str):
        fact = f"a {type(quantity).__name__} is no quantity."
        raise refusal("unknown_plot", fact, f"Name a column, like '{names[0]}', and give axes as ax=.")
    if quantity not in names:
        advice = f"Choose from: {', '.join(names)}." if quantity in _GROUPS else suggest(quantity, names)
        raise refusal("unknown_plot", f"there is no '{quantity}' to plot.", advice)
    return quantity


def plot_results(
    results: Sequence[Result], quantity: str | None, ax: Axes | None, fitted: Sequence[Setup] = ()
) -> Axes:
    """`fitted` has a setup for each result, or none."""
    setups: Sequence[Setup | None] = fitted or [None] * len(results)
    reported = list(map(ReportedResult, results, _labels(results), setups))
    tables = [each.result.table.select_dtypes("number") for each in reported if each.known_frequencies.size]
    filled = [name for table in tables for name in table.columns if table[name].notna().any()]
    known = [name for name in filled if name != "frequency_hz" and not name.endswith(("_low", "_high"))]
    name = _chosen(quantity, sorted(known, key=lambda name: name not in _GROUPS))
    group = _GROUPS.get(name, (c.ResultColumn(name=name, label=name),))
    return plotted(charts.of_results(reported, [group]), None, ax)


def _labels(results: Sequence[Result]) -> list[str]:
    """Their names, without the folders if that tells them apart. A single result needs none."""
    if len(results) == 1:
        return [""]
    short = [PurePath(result.name).name for result in results]
    return short if len(set(short)) == len(short) else [result.name for result in results]


def plot_comparison(comparison: Comparison, quantity: str | None, ax: Axes | None) -> Axes:
    known = {name: each for each in COMPARED if each.change in comparison.table for name in (each.result, each.change)}
    return plotted([charts.of_comparison(comparison, [known[_chosen(quantity, known)]])], None, ax)


def plot_decay(fit: DecayFit, quantity: str | None, ax: Axes | None) -> Axes:
    if not fit.time.size:
        raise refusal("nothing_to_plot", "this fit has no trace to plot.", "See its flags.")
    _chosen(quantity, ["tau_s"])
    return plotted([charts.of_decay(fit)], None, ax)


def plot_prediction(prediction: Prediction, quantity: str | None, ax: Axes | None) -> Axes:
    known = {panel.name: panel for panel in charts.of_prediction(prediction)}
    known |= dict.fromkeys(("q_loss", "q_walls", "q_absorbers", "q_apertures", "q_antennas"), known["q"])
    others = [name for name in prediction.columns if name not in ("frequency_hz", "flags")]
    name = _chosen(quantity, [*known, *others])
    return plotted([known.get(name) or charts.of_predicted_column(prediction, name)], None, ax)


def plot_designs(designs: Sequence[Design], quantity: str | None, ax: Axes | None) -> Axes:
    has_se = all("se_db" in design.prediction.columns for design in designs)
    known = [name for name in _OF_THEORY if has_se or name != "se_db"]
    if len(designs) == 1:
        known += ["loss_share", "leak_share"] if has_se else ["loss_share"]
    column = _OF_THEORY.get(name := _chosen(quantity, known))
    panels = charts.of_designs(designs, with_bands=column is not None and len(designs) <= MAX_RESULTS, column=column)
    return plotted(panels, None if column else name, ax)
