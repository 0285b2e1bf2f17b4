"""The look of the figures. Everything differs in shape or dash as well as in colour, so greyscale loses nothing."""

import math
from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from modestir._arrays import Array
from modestir.reduction.statistics.intervals import Interval
from modestir.reports.columns import at_rows, is_bound
from modestir.reports.drawing.labels import place_names
from modestir.reports.wording import prefix

WIDTH = 6.7  # inches: the report's text
COLOURS = ("#0b4f8a", "#c8501e", "#2b7f4e", "#7a4aa0", "#8a6d00", "#555555")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", "*", ">", "p", "h")
DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (1, 1.3)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)), (0, (3, 1, 1, 1, 1, 1)))
LIMIT = "#a02020"
HEADROOM = 1.12  # the top of a linear axis over its largest value
LOG_HEADROOM = 1.3  # the same at either end of a logarithmic one
LEGEND_ROW = 0.16  # inches
_SHORT_LABEL = 20  # characters, up to which a legend has four columns and not three
_LOGARITHMIC = 5  # highest frequency over lowest, above which their axis is logarithmic
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_DIGIT = 0.068  # inches
_LEFT = 0.74  # inches for the numbers and the title of the vertical axis
# A bar at the value, with an arrow rising from it.
_ARROW_UP = Path(
    [(-0.25, 0), (0.25, 0), (0, 0), (0, 1), (-0.2, 0.65), (0, 1), (0.2, 0.65)],
    [Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.MOVETO, Path.LINETO, Path.LINETO],
)
_BOUND: dict[str, Any] = {"ls": "none", "marker": _ARROW_UP, "ms": 15, "mew": 0.8, "mfc": "none"}
_HATCHED: dict[str, Any] = {"fc": "#00000024", "ec": "#999999", "lw": 0, "hatch": "////", "zorder": 1.5}
_DENSE = 80  # points, above which markers give way to a line in a band
_DRAWN = 1200  # points, above which a line is reduced to its envelope
_RC: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#dddddd",
    "grid.linewidth": 0.4,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.handlelength": 2.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.8,
    "hatch.linewidth": 0.4,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "text.parse_math": False,
    "text.usetex": False,
}


def styled() -> AbstractContextManager[None]:
    return mpl.rc_context(_RC)


def new_figure(height: float, watermark: str = "") -> Figure:
    figure = Figure(figsize=(WIDTH, height))
    if watermark:
        figure.text(0.99, 1 - 0.02 / height, watermark, ha="right", va="top", fontsize=7, color="#a02020")
    return figure


def _plain(value: float, _: object = None) -> str:
    """Up to four digits as they are, five or six in groups, and more as a power of ten."""
    if value < 1e4:
        return np.format_float_positional(value, 6, trim="-") if value >= 1e-5 else f"{value:g}"
    if value < 1e6:
        return f"{value:,.0f}".replace(",", "\u202f")
    mantissa, exponent = f"{value:.0e}".split("e")
    power = "10" + str(int(exponent)).translate(_SUPERSCRIPTS)
    return power if mantissa == "1" else f"{mantissa}×{power}"


def _ticks_in_a_decade(decades: float) -> tuple[float, ...]:
    """The more decades an axis spans, the fewer."""
    if decades > 2.8:
        return (1,)
    if decades > 1.1:
        return (1, 2, 5)
    return (1, 1.5, 2, 3, 5, 7)


def log_ticks(axis: Axis, low: float, high: float) -> None:
    """Plain numbers on a logarithmic axis, as many as fit."""
    powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    decades = np.log10(high / low)
    ticks = np.outer(powers, _ticks_in_a_decade(decades)).ravel()
    ticks = ticks[(ticks >= low) & (ticks <= high)][:: int(decades // 9) + 1]
    if ticks.size > 2:
        axis.set_major_locator(FixedLocator(list(ticks)))
        axis.set_major_formatter(FuncFormatter(_plain))
    else:  # the range is too narrow for round numbers
        axis.set_major_locator(MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.6g}"))
    axis.set_minor_locator(NullLocator())


def log_y(axes: Axes, low: float, high: float) -> None:
    axes.set_yscale("log")
    axes.set_ylim(low, high)
    log_ticks(axes.yaxis, low, high)


class FrequencyAxis:
    """One horizontal scale for the panels of a figure, with the region where the theory does not hold shaded."""

    def __init__(self, frequency: Array, lowest_usable: float = 0.0) -> None:
        self.scale, self._unit = prefix(frequency, "Hz")
        low, high = np.nanmin(frequency) / self.scale, np.nanmax(frequency) / self.scale
        self.logarithmic = high > _LOGARITHMIC * low
        is_range = high > low * (1 + 1e-9)
        margin = (high / low) ** 0.025 if is_range else 1.09
        self._limits = (low / margin, high * margin)
        self._lowest = lowest_usable / self.scale

    def apply(self, *panels: Axes) -> None:
        """The last panel gets the numbers and the title."""
        for index, axes in enumerate(panels):
            if self.logarithmic:
                axes.set_xscale("log")
                log_ticks(axes.xaxis, *self._limits)
            axes.set_xlim(*self._limits)
            axes.tick_params(labelbottom=axes is panels[-1])
            if self._lowest > self._limits[0]:
                label = None if index else "Too few modes"
                axes.axvspan(self._limits[0], self._lowest, label=label, **_HATCHED)
        panels[-1].set_xlabel(f"Frequency ({self._unit})")


def measured(
    axes: Axes, x: Array, values: Interval, index: int, label: str | None = None, counted: Array | None = None
) -> None:
    """Results with their intervals: markers with bars, or for many a line in a band. Those not `counted` are grey."""
    marker = MARKERS[index % len(MARKERS)]
    if counted is not None:
        left_out = np.flatnonzero(np.isfinite(values.value) & ~counted)
        left_out = left_out[:: left_out.size // _DENSE + 1]
        if left_out.size:
            name = label and (None if counted.any() else f"{label}, not valid")
            grey = values.value[left_out]
            axes.plot(x[left_out], grey, ls="none", marker=marker, color="#999999", ms=2.6, label=name)
        values = Interval(*np.where(counted, values, np.nan))
    colour = COLOURS[index % len(COLOURS)]
    hollow = index % 2 == 1
    face = "white" if hollow else colour
    look: dict[str, Any] = {"label": label, "color": colour, "marker": marker, "mfc": face, "mew": 0.7, "ms": 2.6}
    if is_bound(values).any():
        bounds = np.flatnonzero(is_bound(values))[:: int(is_bound(values).sum()) // _DENSE + 1]
        legend = "Lower bound" if label else None
        axes.plot(x[bounds], values.value[bounds], color=colour, label=legend, **_BOUND)
    there = np.isfinite(x) & np.isfinite(values.value) & ~is_bound(values)
    if not there.any():
        return
    if there.sum() > _DENSE:  # a line must not bridge the bounds
        there |= is_bound(values)
        values = Interval(*np.where(is_bound(values), np.nan, values))
    x = x[there]
    values = at_rows(values, there)
    if x.size <= _DENSE:
        axes.vlines(x, values.low, values.high, colors=colour, lw=0.7, zorder=3)
        axes.plot(np.tile(x, 2), np.append(values.low, values.high), "_", color=colour, ms=5, mew=0.7, zorder=3)
        axes.plot(x, values.value, ls="none", zorder=3, **look)
        return
    starts = np.arange(0, x.size, math.ceil(x.size / _DRAWN))
    low, high = np.fmin.reduceat(values.low, starts), np.fmax.reduceat(values.high, starts)
    axes.fill_between(x[starts], low, high, color=colour, alpha=0.18, lw=0)
    first_marker = 0.06 if hollow else 0.03  # so that those of two results do not cover each other
    axes.plot(*_envelope(x, values.value, starts), lw=0.7, markevery=(first_marker, 0.08), zorder=3, **look)


def _envelope(x: Array, y: Array, starts: Array) -> tuple[Array, Array]:
    """A line through the least and the greatest value of each stretch."""
    if starts.size == x.size:
        return x, y
    extremes = np.column_stack([np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)])
    return np.repeat(x[starts], 2), extremes.ravel()


def finish(figure: Figure, *panels: Axes, across: float = 0.25, down: float = 0.1) -> Figure:
    """Put the legend of `panels` underneath, where it can cover nothing, and set the margins.

    Fixed margins line the figures up on the page, and draw three times as fast as a computed layout.
    """
    _set_margins(figure, 1, across, down)
    for axes in figure.axes:
        place_names(axes)  # which may leave some to the legend
    _set_margins(figure, _legend(figure, panels), across, down)
    for axes in figure.axes:
        _place_y_label(axes)
    return figure


def _set_margins(figure: Figure, legend_rows: int, across: float, down: float) -> None:
    bottom = 0.46 + LEGEND_ROW * legend_rows
    top = 0.08
    if figure.texts:  # the watermark
        top += 0.13
    if figure.axes[0].get_title():
        top += 0.15
    height = figure.get_figheight()
    figure.subplots_adjust(_LEFT / WIDTH, bottom / height, 1 - 0.12 / WIDTH, 1 - top / height, across, down)


def _legend(figure: Figure, panels: tuple[Axes, ...]) -> int:
    """Returns its number of rows."""
    entries = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        return 0
    max_columns = 4 if max(map(len, entries)) <= _SHORT_LABEL else 3
    rows = math.ceil(len(entries) / max_columns)
    figure.legend(
        entries.values(),
        entries,
        loc="lower center",
        bbox_to_anchor=(0.5 + _LEFT / WIDTH / 2 - 0.02, 0),
        ncols=math.ceil(len(entries) / rows),
        borderaxespad=0,
    )
    return rows


def _place_y_label(axes: Axes) -> None:
    spec = axes.get_subplotspec()
    ticks = [tick for tick in axes.yaxis.get_majorticklocs() if min(axes.get_ylim()) <= tick <= max(axes.get_ylim())]
    inches = 0.14 + _DIGIT * max(map(len, axes.yaxis.get_major_formatter().format_ticks(ticks)), default=0)
    if spec and spec.is_first_col():
        inches = _LEFT - 0.14 - 0.1 * axes.get_ylabel().count("\n")
    axes.yaxis.set_label_coords(-inches / (axes.get_position().width * WIDTH), 0.5)
