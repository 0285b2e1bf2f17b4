"""The loss budget: each mechanism's Q, and its share of the loss."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modestir._arrays import Array
from modestir.model import Prediction
from modestir.model.enclosure import USABLE_MODES
from modestir.reports.drawing import style

_DRAWN = 600  # frequencies
_OFF_SCALE = 100  # a mechanism whose Q stays this many times above the axis gets no room on it
_MAX_STRETCH = 120  # of the axis, to show one that does


@dataclass(frozen=True)
class _Look:
    label: str
    marker: str
    fill: str
    hatch: str


MECHANISMS = {
    "walls": _Look("Walls", "|", "#b9cde0", ""),
    "absorbers": _Look("Absorbers", "x", "#f3d9b1", ".."),
    "apertures": _Look("Apertures", "1", "#8fbf9f", "xx"),
    "antennas": _Look("Antennas", "*", "#f4f4f4", "\\\\\\"),
    "air": _Look("Air", "+", "#b9a8cc", "--"),
}


def _drawable(theory: Prediction, values: Array) -> Array:
    """Sorted by frequency and no more than a page can show. One frequency is drawn as a short stretch."""
    order = np.argsort(theory["frequency_hz"])
    chosen = np.linspace(0, order.size - 1, np.clip(order.size, 2, _DRAWN)).round().astype(int)
    return np.asarray(values[order[chosen]])


def _frequencies(theory: Prediction) -> Array:
    f = _drawable(theory, theory["frequency_hz"])
    return f * np.linspace(0.95, 1.05, f.size) if f[0] == f[-1] else f


def mechanisms(axes: Axes, theory: Prediction, x_scale: float, top: float) -> float:
    """Draw each mechanism's Q. Returns a top for the axis at which each shows, unless it is far too high to matter."""
    reach = top
    x = _frequencies(theory) / x_scale
    for name, look in MECHANISMS.items():
        if name not in theory.shares:
            continue
        q = _drawable(theory, theory[f"q_{name}"])
        if q.min() < _OFF_SCALE * top:
            lower_part = float(np.quantile(q, 0.3, method="lower"))
            reach = max(reach, min(2 * lower_part, _MAX_STRETCH * top))
            label = f"{look.label} alone"
        else:
            label = f"{look.label} (off scale)"
        axes.plot(
            x, q, color="#777777", lw=0.7, label=label, marker=look.marker, ms=4.5, mew=0.7, mfc="white", markevery=0.09
        )
    return reach


def _stack_shares(axes: Axes, theory: Prediction, x_scale: float) -> None:
    x = _frequencies(theory) / x_scale
    base: Array | float = 0.0
    for name, share in theory.shares.items():
        look = MECHANISMS[name]
        upper = base + 100 * _drawable(theory, share)
        axes.fill_between(x, base, upper, fc=look.fill, ec="#444444", lw=0.4, hatch=look.hatch, label=look.label)
        base = upper
    axes.set_ylim(0, 100)
    axes.set_ylabel("Share of the loss (%)")


def shares(theory: Prediction, lowest_usable: float, watermark: str) -> Figure:
    figure = style.new_figure(2.3, watermark)
    axes = figure.subplots()
    axis = style.FrequencyAxis(_frequencies(theory), lowest_usable)
    _stack_shares(axes, theory, axis.scale)
    axis.apply(axes)
    return style.finish(figure, axes)


def q_and_shares(theory: Prediction) -> Figure:
    figure = style.new_figure(5.5)
    f = _frequencies(theory)
    axis = style.FrequencyAxis(f, _lowest_usable(theory))
    top, bottom = figure.subplots(2, height_ratios=[3, 2])
    top.plot(f / axis.scale, _drawable(theory, theory["q"]), color="black", lw=1.4, label="Composite Q")
    high = mechanisms(top, theory, axis.scale, theory["q"].max() * style.LOG_HEADROOM)
    style.log_y(top, theory["q"].min() / style.LOG_HEADROOM, high)
    top.set_ylabel("Quality factor Q")
    _stack_shares(bottom, theory, axis.scale)
    axis.apply(top, bottom)
    return style.finish(figure, top, bottom)


def _lowest_usable(theory: Prediction) -> float:
    """From the number of modes, whose cube root grows in step with the frequency."""
    f = _drawable(theory, theory["frequency_hz"])
    modes = _drawable(theory, theory["modes"])
    return float(np.interp(np.cbrt(USABLE_MODES), np.cbrt(modes), f, left=0, right=2 * f[-1]))
