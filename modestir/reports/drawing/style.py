"""The look of the figures. Everything differs in shape or dash as well as in colour, so greyscale loses nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from modestir._arrays import Array
from modestir._units import pretty

WIDTH = 6.7  # inches: the report's text
COLOURS = ("#0b4f8a", "#c8501e", "#2b7f4e", "#7a4aa0", "#8a6d00", "#555555")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", "*", ">", "p", "h")
DASHES: tuple[Any, ...] = ("-", (0, (5, 2)), (0, (1, 1.3)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)), (0, (3, 1, 1, 1, 1, 1)))
MECHANISMS = {
    "walls": "Walls",
    "absorbers": "Absorbers",
    "apertures": "Apertures",
    "antennas": "Antennas",
    "air": "Air",
}
_LEFT = 0.74  # inches for the numbers and the title of the vertical axis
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


@contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_RC):
        yield


def new_figure(height: float, watermark: str = "") -> Figure:
    figure = Figure(figsize=(WIDTH, height))
    if watermark:
        figure.text(0.99, 1 - 0.02 / height, watermark, ha="right", va="top", fontsize=7, color="#a02020")
    return figure


def prefix(values: Array, unit: str) -> tuple[float, str]:
    """The scale and the prefixed unit that suit the largest value."""
    largest = float(np.nanmax(np.abs(values), initial=0)) or 1.0
    number, prefixed = pretty(largest, unit, 12).split()
    return largest / float(number), prefixed


def _plain(value: float, _: object = None) -> str:
    if value >= 1e6:
        mantissa, exponent = f"{value:.0e}".split("e")
        return (
            f"{mantissa}×".removeprefix("1×")
            + "10"
            + str(int(exponent)).translate(str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹"))
        )
    return f"{value:,.0f}".replace(",", "\u202f") if value >= 1e4 else f"{value:g}"


def log_ticks(axis: Axis, low: float, high: float) -> None:
    """Plain numbers on a logarithmic axis, as many as fit."""
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    span = np.log10(high / low)
    ticks = np.outer(decades, (1,) if span > 2.8 else (1, 2, 5) if span > 1.1 else (1, 1.5, 2, 3, 5, 7)).ravel()
    ticks = ticks[(ticks >= low) & (ticks <= high)][:: int(span // 9) + 1]
    axis.set_major_locator(FixedLocator(list(ticks)) if ticks.size > 2 else MaxNLocator(5))
    axis.set_major_formatter(FuncFormatter(_plain if ticks.size > 2 else lambda value, _: f"{value:.6g}"))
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
        self.logarithmic = high > 5 * low
        margin = (high / low) ** 0.025 if high > low * (1 + 1e-9) else 1.1
        self._limits, self._lowest = (low / margin, high * margin), lowest_usable / self.scale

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
                axes.axvspan(
                    self._limits[0],
                    self._lowest,
                    fc="#00000024",
                    ec="#999999",
                    lw=0,
                    hatch="////",
                    label=label,
                    zorder=1.5,
                )
        panels[-1].set_xlabel(f"Frequency ({self._unit})")


def measured(axes: Axes, x: Array, values: tuple[Array, Array, Array], index: int, label: str | None = None) -> None:
    """Results with their intervals: markers with bars, or for many a line in a band."""
    there = np.isfinite(x) & np.isfinite(values[0])
    colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
    look: dict[str, Any] = {
        "color": colour,
        "marker": marker,
        "mfc": "none" if index % 2 else colour,
        "mew": 0.8,
        "zorder": 3,
    }
    x, value, low, high = (part[there] for part in (x, *values))
    if x.size <= _DENSE:
        axes.vlines(x, low, high, colors=colour, lw=0.7, zorder=3)
        axes.plot(x, value, ls="none", label=label, **look)
        return
    starts = np.arange(0, x.size, -(-x.size // _DRAWN))
    axes.fill_between(
        x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts), color=colour, alpha=0.18, lw=0
    )
    if starts.size < x.size:
        x, value = (
            np.repeat(x[starts], 2),
            np.column_stack([np.minimum.reduceat(value, starts), np.maximum.reduceat(value, starts)]).ravel(),
        )
    axes.plot(x, value, lw=0.7, label=label, markevery=(0.03 * (1 + index % 2), 0.08), **look)


def finish(figure: Figure, *panels: Axes, across: float = 0.25, down: float = 0.1) -> Figure:
    """Put the legend of `panels` underneath, where it can cover nothing, and set the margins.

    Fixed margins line the figures up on the page, and draw three times as fast as a computed layout.
    """
    entries = {
        label: handle for axes in panels for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    rows = -(-len(entries) // (4 if max(map(len, entries), default=0) < 21 else 3))
    height = figure.get_figheight()
    if entries:
        place = (0.5 + _LEFT / WIDTH / 2 - 0.02, 0)
        figure.legend(
            entries.values(),
            entries,
            loc="lower center",
            bbox_to_anchor=place,
            ncols=-(-len(entries) // rows),
            borderaxespad=0,
        )
    top = 0.08 + 0.13 * bool(figure.texts) + 0.15 * bool(figure.axes[0].get_title())
    figure.subplots_adjust(
        _LEFT / WIDTH, (0.46 + 0.16 * rows) / height, 1 - 0.12 / WIDTH, 1 - top / height, across, down
    )
    for axes in figure.axes:
        spec = axes.get_subplotspec()
        offset = _LEFT - 0.14 - 0.1 * axes.get_ylabel().count("\n") if spec and spec.is_first_col() else 0.42
        axes.yaxis.set_label_coords(-offset / (axes.get_position().width * WIDTH), 0.5)
    return figure
