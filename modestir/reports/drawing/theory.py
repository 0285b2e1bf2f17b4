"""The figures of the theory: each mechanism's Q and share of the loss, the loss that none explains, and a pulse."""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modestir._arrays import Array, from_db
from modestir.model import Enclosure, Prediction, Pulse
from modestir.model.balance import pulse_response
from modestir.model.enclosure import USABLE_MODES
from modestir.reduction.statistics.intervals import Interval
from modestir.reports.columns import EFFECTIVE_CONDUCTIVITY, UNEXPLAINED_SECTION, divided
from modestir.reports.drawing import style
from modestir.reports.drawing.labels import named
from modestir.reports.explained import UNEXPLAINED, Explained, LossShares
from modestir.reports.wording import prefix

_DRAWN = 600  # frequencies
_OFF_SCALE = 100  # a mechanism whose Q stays this many times above the axis gets no room on it
_ROOM = 2.5  # the factor by which an axis reaches beyond its values, for their intervals
_MAX_STRETCH = 120  # of the axis, to show one that does


@dataclass(frozen=True)
class _Look:
    label: str
    fill: str
    hatch: str


MECHANISMS = {
    "walls": _Look("Walls", "#b9cde0", ""),
    "absorbers": _Look("Absorbers", "#f3d9b1", ".."),
    "apertures": _Look("Apertures", "#8fbf9f", "xx"),
    "antennas": _Look("Antennas", "#e4e4e4", "\\\\\\"),
    "air": _Look("Air", "#b9a8cc", "--"),
}
_LOOKS = {**MECHANISMS, UNEXPLAINED: _Look("Unexplained", "white", "/")}


def _drawable(frequency: Array, values: Array) -> Array:
    """Sorted by frequency and no more than a page can show. One frequency is drawn as a short stretch."""
    order = np.argsort(frequency)
    chosen = np.linspace(0, order.size - 1, np.clip(order.size, 2, _DRAWN)).round().astype(int)
    return np.asarray(values[order[chosen]])


def _frequencies(frequency: Array) -> Array:
    f = _drawable(frequency, frequency)
    return f * np.linspace(0.95, 1.05, f.size) if f[0] == f[-1] else f


def _mechanisms(axes: Axes, theory: Prediction, x_scale: float) -> float:
    """Draw the theory's Q, and each mechanism's. Returns a top for the axis at which each shows that matters."""
    f = theory["frequency_hz"]
    x = _frequencies(f) / x_scale
    is_alone = len(theory.shares) == 1
    whole = f"Theory: {next(iter(theory.shares))} alone" if is_alone else "All together"
    axes.plot(x, _drawable(f, theory["q"]), color="black", lw=1.3, label=named(whole))
    top = reach = float(theory["q"].max() * style.LOG_HEADROOM)
    for index, name in enumerate([] if is_alone else theory.shares):
        q = _drawable(f, theory[f"q_{name}"])
        if q.min() < _OFF_SCALE * top:
            reach = max(reach, min(2 * float(np.quantile(q, 0.3, method="lower")), _MAX_STRETCH * top))
        axes.plot(x, q, color="#666666", lw=0.8, ls=style.DASHES[index + 1], label=named(MECHANISMS[name].label))
    return reach


def _stack(axes: Axes, shares: LossShares, x_scale: float) -> None:
    x = _frequencies(shares.frequency) / x_scale
    base: Array | float = 0.0
    for name, share in shares.by_mechanism.items():
        look = _LOOKS[name]
        upper = base + 100 * _drawable(shares.frequency, share)
        axes.fill_between(x, base, upper, fc=look.fill, ec="#444444", lw=0.4, hatch=look.hatch, label=look.label)
        base = upper
    axes.set_ylim(0, 100)
    axes.set_ylabel("Share of the loss (%)")


def q_and_shares(theory: Prediction, shares: LossShares, found: Explained | None = None, watermark: str = "") -> Figure:
    figure = style.new_figure(4.4, watermark)
    axis = style.FrequencyAxis(_frequencies(theory["frequency_hz"]), _lowest_usable(theory))
    top, bottom = figure.subplots(2, height_ratios=[3, 2])
    high = _mechanisms(top, theory, axis.scale)
    low = theory["q"].min()
    if found:
        measured = divided(found.share, 1 / np.interp(found.frequency, theory["frequency_hz"], theory["q"]))
        style.measured(top, found.frequency / axis.scale, measured, 0, "Measured")
        low = min(low, np.fmin(measured.value, np.maximum(measured.low, measured.value / _ROOM)).min())
        high = max(high, measured.value.max() * style.LOG_HEADROOM)
    style.log_y(top, low / style.LOG_HEADROOM, high)
    top.set_ylabel("Quality factor Q")
    _stack(bottom, shares, axis.scale)
    axis.apply(top, bottom)
    return style.finish(figure, top, bottom)


def unexplained(found: Explained, conductivity: float, watermark: str) -> Figure:
    """The rest as a cross section, and as the walls' conductivity beside the theory's own."""
    figure = style.new_figure(2.2, watermark)
    axis = style.FrequencyAxis(found.frequency)
    x = found.frequency / axis.scale
    left, right = figure.subplots(1, 2)
    scale, unit = UNEXPLAINED_SECTION.scale_for(found.rest.value)
    style.measured(left, x, divided(found.rest, scale), 0)
    left.axhline(0, color="black", lw=0.6)
    left.set_ylabel(f"Unexplained σ ({unit})")
    known = np.append(found.conductivity.value[np.isfinite(found.conductivity.value)], conductivity)
    scale, unit = EFFECTIVE_CONDUCTIVITY.scale_for(known[:1])
    effective = divided(found.conductivity, scale)
    low = known.min() / scale / _ROOM
    high = known.max() / scale * _ROOM
    style.measured(right, x, Interval(effective.value, effective.low, np.minimum(effective.high, 2 * high)), 0)
    right.plot(_frequencies(x)[[0, -1]], np.full(2, conductivity / scale), color="black", label=named("In the theory"))
    style.log_y(right, low, high)
    right.set_ylabel(f"Effective conductivity ({unit})")
    for axes in (left, right):
        axis.apply(axes)
    return style.finish(figure, across=0.36)


def _lowest_usable(theory: Prediction) -> float:
    """From the number of modes, whose cube root grows in step with the frequency."""
    f = theory["frequency_hz"]
    modes = _drawable(f, theory["modes"])
    return float(np.interp(np.cbrt(USABLE_MODES), np.cbrt(modes), _drawable(f, f), left=0, right=2 * f.max()))


_POINTS = 200  # during the pulse, and as many after it
_TIME_CONSTANTS = 9  # shown after the pulse


def pulse_field(enclosure: Enclosure, pulse: Pulse, at_carrier: Prediction, watermark: str) -> Figure:
    tau = at_carrier["tau_s"][0]
    incident = pulse.field or 100.0  # V/m, or else per cent
    during = np.linspace(0, pulse.width, _POINTS)
    after = pulse.width + np.linspace(0, _TIME_CONSTANTS * tau, _POINTS)
    time = np.concatenate([during, after])
    steady = incident * float(from_db(-at_carrier["se_db"][0])) ** 0.5
    field = incident * np.sqrt(pulse_response(enclosure, at_carrier["frequency_hz"][0], pulse.width, time))

    scale, unit = prefix(time, "s")
    figure = style.new_figure(2.1, watermark)
    axes = figure.subplots()
    axes.axvspan(0, pulse.width / scale, color="#e8e8e8", lw=0, label="Pulse on")
    axes.plot(time / scale, field, color=style.COLOURS[0], label="Field inside")
    axes.axhline(steady, color="black", lw=0.7, ls=style.DASHES[1], label="Steady state")
    ylabel = "RMS field (V/m)" if pulse.field else "Field (% of incident)"
    axes.set(xlabel=f"Time ({unit})", ylabel=ylabel, ylim=(0, style.HEADROOM * steady))
    return style.finish(figure, axes)
