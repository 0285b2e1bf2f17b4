"""Measured results over their theory, with the difference in dB beneath."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modestir._arrays import Array
from modestir.model.balance import expected
from modestir.reduction.statistics.intervals import Interval
from modestir.reports.columns import Q_DECAY, ResultColumn, at_rows, divided, is_bound
from modestir.reports.conformity import Limit, limits_of
from modestir.reports.drawing import style
from modestir.reports.drawing.labels import named
from modestir.reports.reported import ACCEPTABLE_DB, GOOD_DB, ReportedResult, TheoryKind
from modestir.reports.wording import with_unit

_DIFFERENCE_HEIGHT = 0.75  # inches
_WIDEST_INTERVAL = 4  # the factor from its value, beyond which an interval does not stretch the axis
_LIMIT_POINTS = 400
_MARGIN = 0.12  # of an axis, beyond what it holds
_LEAST_SPAN_DB = 3.0
_SEEN_COLOUR = "#8a8a8a"
_VISIBLY_APART = 0.05  # relative; two curves that are nowhere further apart would be drawn as one


class Scale(Enum):
    LOGARITHMIC = auto()
    FROM_ZERO = auto()
    LEVEL = auto()


@dataclass(frozen=True, eq=False)
class UpperPanel:
    """The upper panel, once results and theories are on it."""

    axes: Axes
    results: list[ReportedResult]
    x_scale: float


@dataclass(frozen=True)
class Plot:
    """Columns of one unit on one axis. `finish` adds whatever else belongs there."""

    columns: tuple[ResultColumn, ...]
    label: str
    scale: Scale
    finish: Callable[[UpperPanel], None] | None = None
    height: float = 1.9  # inches


class _Series(NamedTuple):
    reported: ReportedResult
    column: ResultColumn
    look: int  # its colour and marker

    @property
    def shown(self) -> Array:
        """The rows that set the scale: those that count, or all if none does."""
        counted = self.reported.counted(self.column)
        return counted if counted.any() else np.ones(counted.size, bool)


@dataclass(frozen=True, eq=False)
class _Curve:
    """A theory, with the letters of the results that share it. It `is_near` if the axis is to make room for it."""

    kind: TheoryKind
    frequency: Array
    values: Array
    seen: Array  # by the antennas
    letters: list[str]
    of_decay: bool  # a coupled cavity has a Q from decay of its own
    is_near: bool

    @property
    def label(self) -> str:
        name = f"{self.kind} theory, ωτ" if self.of_decay else f"{self.kind} theory"
        return f"{', '.join(self.letters)}: {name}" if self.letters[0] else name.capitalize()


def draw(plot: Plot, results: list[ReportedResult], watermark: str) -> Figure | None:
    placed = [reported for reported in results if reported.known_frequencies.size]
    pairs = [(reported, column) for reported in placed for column in plot.columns if reported.has(column)]
    is_one_each = len({column for _, column in pairs}) == 1  # then a measurement keeps its look in all figures
    series = [_Series(*pair, results.index(pair[0]) if is_one_each else index) for index, pair in enumerate(pairs)]
    if not series:
        return None
    held = [_extent(at_rows(each.reported.values(each.column), each.shown), plot.scale) for each in series]
    scale, unit = plot.columns[0].scale_for(np.concatenate(held))
    lowest_usable = max(reported.lowest_usable for reported, _ in pairs)
    axis = style.FrequencyAxis(np.concatenate([reported.frequency for reported, _ in pairs]), lowest_usable)
    kinds = [kind for kind in TheoryKind if any(reported.difference(column, kind) for reported, column in pairs)]
    legend_height = style.LEGEND_ROW * (len(series) // 4)
    figure = style.new_figure(plot.height + 0.7 + (_DIFFERENCE_HEIGHT + 0.05) * len(kinds) + legend_height, watermark)
    heights = [plot.height, *(_DIFFERENCE_HEIGHT for _ in kinds)]
    top, *lower = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]

    for reported, column, look in series:
        label = reported.lettered(reported.label(column, column.legend))
        values = divided(reported.values(column), scale)
        style.measured(top, reported.frequency / axis.scale, values, look, label, reported.counted(column))
    held += _theories(top, _distinct_theories(series, plot.scale), axis.scale, scale)
    held += _limits(top, series, axis.scale, scale)
    _set_range(top, np.concatenate(held) / scale, plot.scale)
    if plot.finish:
        plot.finish(UpperPanel(top, results, axis.scale))
    top.set_ylabel(with_unit(plot.label, unit))
    for axes, kind in zip(lower, kinds, strict=True):
        _differences(axes, series, kind, axis.scale)
    axis.apply(top, *lower)
    return style.finish(figure, top)


def _extent(values: Interval, scale: Scale) -> Array:
    """The values, and their intervals as far as they deserve room."""
    reach = np.abs(values.value) * _WIDEST_INTERVAL
    lowest = values.value / _WIDEST_INTERVAL if scale is Scale.LOGARITHMIC else -reach
    ends = np.concatenate([values.value, np.maximum(values.low, lowest), np.minimum(values.high, reach)])
    is_open = np.concatenate([np.zeros(2 * values.value.size, bool), is_bound(values)])
    return np.asarray(ends[np.isfinite(ends) & ~is_open])


def _set_range(axes: Axes, held: Array, scale: Scale) -> None:
    held = held[np.isfinite(held)]
    if scale is Scale.LOGARITHMIC:
        held = held[held > 0] if np.any(held > 0) else np.ones(1)
        style.log_y(axes, held.min() / style.LOG_HEADROOM, held.max() * style.LOG_HEADROOM)
    elif scale is Scale.FROM_ZERO:
        axes.set_ylim(style.HEADROOM * held.min(initial=0), style.HEADROOM * held.max(initial=0) or None)
    else:
        margin = _MARGIN * max(np.ptp(held), _LEAST_SPAN_DB)
        axes.set_ylim(held.min() - margin, held.max() + margin)


def _theories(axes: Axes, curves: list[_Curve], x_scale: float, y_scale: float) -> list[Array]:
    """Draw each, and in grey what the antennas should see where that differs. Return the values that need room."""
    held = []
    seen_label = named("As the antennas see it")
    for index, curve in enumerate(curves):
        x, dashes = curve.frequency / x_scale, style.DASHES[index % len(style.DASHES)]
        axes.plot(x, curve.values / y_scale, color="black", lw=1.1, ls=dashes, label=named(curve.label), zorder=2.5)
        if not np.allclose(curve.seen, curve.values, rtol=_VISIBLY_APART, atol=0):
            axes.plot(x, curve.seen / y_scale, color=_SEEN_COLOUR, lw=1.1, ls=dashes, label=seen_label, zorder=2.4)
            seen_label = ""  # one entry in the legend serves all
        if curve.is_near:
            held += [curve.values, curve.seen]
    return held


def _distinct_theories(series: list[_Series], scale: Scale) -> list[_Curve]:
    curves: list[_Curve] = []
    for each in series:
        reported, column, _ = each
        for theory in reported.theories:
            if column.theory is None or (values := expected(theory.curve, column.theory)) is None:
                continue
            f = theory.curve["frequency_hz"]
            holds = f >= reported.lowest_usable if f.max() > reported.lowest_usable else np.ones(f.size, bool)
            same = [c for c in curves if c.kind is theory.kind and np.array_equal(c.values, values[holds])]
            if not same:
                of_decay = column is Q_DECAY and column.theory in theory.curve.columns
                is_near = _is_near(series, theory.kind, GOOD_DB if scale is Scale.FROM_ZERO else ACCEPTABLE_DB)
                seen = theory.seen_curve[column.theory][holds]
                curves.append(_Curve(theory.kind, f[holds], values[holds], seen, [reported.letter], of_decay, is_near))
            elif reported.letter not in same[0].letters:
                same[0].letters.append(reported.letter)
    return curves


def _is_near(series: list[_Series], kind: TheoryKind, within_db: float) -> bool:
    """Whether a theory runs near some result. A distant one would squeeze the data, and on a linear axis sooner."""
    for each in series:
        if difference := each.reported.difference(each.column, kind):
            gaps = np.abs(difference.value[each.shown & ~is_bound(difference)])
            if np.isfinite(gaps).any() and np.nanmedian(gaps) < within_db:
                return True
    return False


def _limits(axes: Axes, series: list[_Series], x_scale: float, y_scale: float) -> list[Array]:
    """Draw each distinct requirement on these results, and return their values."""
    known = np.concatenate([each.reported.known_frequencies for each in series])
    f = np.geomspace(known.min(), known.max(), _LIMIT_POINTS) if np.ptp(known) else known[0] * np.array([0.9, 1, 1.1])
    letters: dict[Limit, list[str]] = {}
    for reported, column, _ in series:
        for limit in limits_of(reported):
            if limit.column is column and np.isfinite(limit.at(f)).any():
                letters.setdefault(limit, []).append(reported.letter)
    for index, (limit, whose) in enumerate(letters.items()):
        name = limit.name
        if len(whose) < len(series):
            name = f"{', '.join(whose)}: {name.lower()}"
        dashes = style.DASHES[index % len(style.DASHES)]
        axes.plot(f / x_scale, limit.at(f) / y_scale, color=style.LIMIT, lw=1.2, ls=dashes, label=named(name))
    return [limit.at(f) for limit in letters]


def _differences(axes: Axes, series: list[_Series], kind: TheoryKind, x_scale: float) -> None:
    """Measured over theory, on the bands of NIST TN 1361 if the theory is judged."""
    held = [np.array([-1.0, 1.0])]
    for each in series:
        reported, column, look = each
        if difference := reported.difference(column, kind):
            style.measured(axes, reported.frequency / x_scale, difference, look, counted=reported.counted(column))
            shown = at_rows(difference, each.shown)
            ends = np.clip([shown.low, shown.high], shown.value - GOOD_DB, shown.value + GOOD_DB)
            held += [shown.value, ends.ravel()]
    if series[0].reported.is_judged:
        axes.axhspan(-ACCEPTABLE_DB, ACCEPTABLE_DB, color="#eef2f7", lw=0, zorder=0)
        axes.axhspan(-GOOD_DB, GOOD_DB, color="#d6e2f0", lw=0, zorder=0)
        held.append(np.array([-GOOD_DB, GOOD_DB]))
    axes.axhline(0, color="black", lw=0.6)
    _set_range(axes, np.concatenate(held), Scale.LEVEL)
    axes.locator_params(axis="y", nbins=4, steps=[1, 2, 4, 8, 10])
    axes.set_ylabel(f"Against\n{kind} (dB)", fontsize=7)
