"""Figures of the theory alone: the loss budget and the response to a pulse."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modestir._arrays import Array, from_db
from modestir._errors import ModestirError
from modestir.model import Prediction, Pulse, build_up, decay, predict
from modestir.model.enclosure import USABLE_MODES
from modestir.reports.drawing import style
from modestir.setup import Setup

_FILLS = dict(zip(style.MECHANISMS, ("#b9cde0", "#f3d9b1", "#8fbf9f", "#f4f4f4", "#b9a8cc"), strict=True))
_HATCHES = dict(zip(style.MECHANISMS, ("", "..", "xx", "\\\\\\", "--"), strict=True))


def _drawable(theory: Prediction, values: Array) -> Array:
    """Sorted by frequency and no more than a page can show. One frequency is drawn as a short stretch."""
    order = np.argsort(theory["frequency_hz"])
    return np.asarray(values[order[np.linspace(0, order.size - 1, np.clip(order.size, 2, 600)).round().astype(int)]])


def _frequencies(theory: Prediction) -> Array:
    f = _drawable(theory, theory["frequency_hz"])
    return f * np.linspace(0.95, 1.05, f.size) if f[0] == f[-1] else f


def mechanisms(axes: Axes, theory: Prediction, x_scale: float, top: float) -> float:
    """Draw each mechanism's Q. Returns a top for the axis at which each shows, unless it is far too high to matter."""
    reach, x = top, _frequencies(theory) / x_scale
    for index, (name, label) in enumerate(style.MECHANISMS.items()):
        if name in theory.shares:
            q = _drawable(theory, theory[f"q_{name}"])
            if shown := q.min() < 100 * top:
                reach = max(reach, min(float(np.quantile(q, 0.3, method="lower")) * 2, 120 * top))
            label += " alone" if shown else " (off scale)"
            marks = {"marker": "|x1*+"[index], "ms": 4.5, "mew": 0.7, "mfc": "white", "markevery": 0.09}
            axes.plot(x, q, color="#777777", lw=0.7, label=label, **marks)  # type: ignore[arg-type]
    return reach


def _shares(axes: Axes, theory: Prediction, x_scale: float) -> None:
    x, base = _frequencies(theory) / x_scale, 0.0
    for name, share in theory.shares.items():
        upper = base + 100 * _drawable(theory, share)
        axes.fill_between(
            x, base, upper, fc=_FILLS[name], ec="#444444", lw=0.4, hatch=_HATCHES[name], label=style.MECHANISMS[name]
        )
        base = upper
    axes.set_ylim(0, 100)
    axes.set_ylabel("Share of the loss (%)")


def budget(theory: Prediction, lowest_usable: float, watermark: str) -> Figure:
    figure = style.new_figure(2.3, watermark)
    axes, axis = figure.subplots(), style.FrequencyAxis(_frequencies(theory), lowest_usable)
    _shares(axes, theory, axis.scale)
    axis.apply(axes)
    return style.finish(figure, axes)


def prediction(theory: Prediction) -> Figure:
    figure = style.new_figure(5.5)
    modes, f = (_drawable(theory, theory[name]) for name in ("modes", "frequency_hz"))
    lowest_usable = np.interp(np.cbrt(USABLE_MODES), np.cbrt(modes), f, left=0, right=2 * f[-1])
    axis = style.FrequencyAxis(_frequencies(theory), float(lowest_usable))
    top, bottom = figure.subplots(2, height_ratios=[3, 2])
    top.plot(
        _frequencies(theory) / axis.scale, _drawable(theory, theory["q"]), color="black", lw=1.4, label="Composite Q"
    )
    style.log_y(top, theory["q"].min() / 1.3, mechanisms(top, theory, axis.scale, theory["q"].max() * 1.3))
    top.set_ylabel("Quality factor Q")
    _shares(bottom, theory, axis.scale)
    axis.apply(top, bottom)
    return style.finish(figure, top, bottom)


def pulse_theory(setup: Setup) -> tuple[Pulse, Prediction] | None:
    """The setup's pulse and the theory at its carrier, if it has one and there is a way in."""
    if setup.pulse is None or (shape := setup.pulse.build()).frequency is None:
        return None
    try:
        theory = predict(setup.enclosure, [shape.frequency], pulse=shape)
    except ModestirError:  # a table in the setup does not reach the carrier
        return None
    return (shape, theory) if "se_db" in theory.columns else None


def pulse(setup: Setup, watermark: str) -> Figure | None:
    if (found := pulse_theory(setup)) is None:
        return None
    shape, theory = found
    tau, incident = theory["tau_s"][0], shape.field or 100.0
    time = np.concatenate([np.linspace(0, shape.width, 200), shape.width + np.linspace(0, 9 * tau, 200)])
    steady = incident * float(from_db(-theory["se_db"][0])) ** 0.5
    field = steady * np.sqrt(build_up(np.minimum(time, shape.width), tau) * decay(time - shape.width, tau))
    scale, unit = style.prefix(time, "s")
    figure = style.new_figure(2.1, watermark)
    axes = figure.subplots()
    axes.axvspan(0, shape.width / scale, color="#e8e8e8", lw=0, label="Pulse on")
    axes.plot(time / scale, field, color=style.COLOURS[0], label="Field inside")
    axes.axhline(steady, color="black", lw=0.7, ls=style.DASHES[1], label="Steady state")
    axes.set(
        xlabel=f"Time ({unit})",
        ylabel="RMS field (V/m)" if shape.field else "Field (% of incident)",
        ylim=(0, 1.12 * steady),
    )
    return style.finish(figure, axes)
