"""The figures that show whether the data is sound: decays with their fits, the stirring, and the signal levels."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modestir._arrays import Array, divide, finite_mean, to_db
from modestir._units import pretty
from modestir.model import expected_maximum, maximum_quantile
from modestir.reduction import DecayFit, Result
from modestir.reduction.measurements.shielding import SIDES
from modestir.reduction.provenance import SignalLevel
from modestir.reduction.statistics.independence import packed, stirring
from modestir.reduction.statistics.smoothing import binned
from modestir.reports.drawing import style
from modestir.reports.drawing.labels import named
from modestir.reports.wording import prefix, span

_DRAWN = 500  # samples of a trace
_CLEAR_OF_NOISE = 3  # standard deviations, below which neither fit nor residual is drawn
_BELOW_FIT_DB = 8  # how far the axis reaches below the end of the fit
_MIN_POSITIONS = 8  # a frequency with fewer is left out
_MAX_LAG = 20
_DOTS: dict[str, Any] = {"color": style.COLOURS[0], "ls": "none", "marker": "o", "ms": 2.8}
_MARKED = 40  # points, up to which each gets a marker


def draw_decays(result: Result, watermark: str) -> Figure | None:
    """The decays at the lowest, a middle and the highest frequency."""
    fits = [(f, fit) for f, fit in result.decays if fit.time.size and np.ptp(fit.trace) > 0]
    if not fits:
        return None
    chosen = [fits[index] for index in sorted({0, len(fits) // 2, len(fits) - 1})]
    figure = style.new_figure(3.1, watermark)
    panels = figure.subplots(2, len(chosen), squeeze=False, sharex="col", height_ratios=[2.4, 1])
    for (frequency, fit), top, bottom in zip(chosen, *panels, strict=True):
        _decay(top, bottom, fit)
        found = f"τ = {pretty(fit.tau, 's', 3)}" if np.isfinite(fit.tau) else "no τ"
        top.set_title(f"{pretty(frequency, 'Hz')}: {found}" if np.isfinite(frequency) else found)
    panels[0, 0].set_ylabel("Mean level (dB)")
    panels[1, 0].set_ylabel("Residual (dB)")
    return style.finish(figure, *panels[0], across=0.32)


def _decay(top: Axes, bottom: Axes, fit: DecayFit) -> None:
    window = np.flatnonzero(np.isfinite(fit.fitted))
    end = fit.time.size
    if window.size:
        end = min(end, int(1.25 * window[-1]) + 10)  # a little of what follows the window
    width = end // _DRAWN + 1
    time = binned(fit.time[:end], width)
    trace = binned(fit.trace[:end] - fit.baseline, width)
    fitted = binned(fit.fitted[:end] - fit.baseline, width)

    scale, unit = prefix(time, "s")
    level = to_db(divide(trace, trace.max()))
    level[~np.isfinite(level)] = np.nan
    top.plot(time / scale, level, color=style.COLOURS[0], lw=0.6, label="Mean trace")
    bottom.set_xlabel(f"Time ({unit})")
    if not window.size:
        return

    # Behind a detector the noise is of either sign about the baseline, where decibels mean nothing.
    noise = _late_scatter(trace, fitted, window.size // width) if fit.baseline else 0.0
    clear = fitted > _CLEAR_OF_NOISE * noise
    curve = to_db(divide(fitted, trace.max()))[clear]
    top.plot(time[clear] / scale, curve, color="black", lw=1.0, ls=style.DASHES[1], label="Fit")
    top.set_ylim(np.nanmin(curve, initial=0) - _BELOW_FIT_DB, 3)
    _residual(bottom, time[clear] / scale, level[clear] - curve)
    for axes in (top, bottom):
        axes.axvspan(*fit.time[window[[0, -1]]] / scale, color="#e9e9e9", lw=0, zorder=0, label="Window")


def _late_scatter(trace: Array, fitted: Array, window_size: int) -> float:
    """About the fit, in the last fifth of its window."""
    residual = (trace - fitted)[np.isfinite(fitted)]
    return float(np.nanstd(residual[-max(window_size // 5, 3) :]))


def _residual(axes: Axes, time: Array, residual_db: Array) -> None:
    axes.plot(time, residual_db, color=style.COLOURS[0], lw=0.6)
    axes.axhline(0, color="black", lw=0.6)
    reach = int(np.nanmax(np.abs(residual_db), initial=0)) + 1
    axes.set(ylim=(-1.3 * reach, 1.3 * reach), yticks=(-reach, 0, reach))


def draw_stirring(result: Result, watermark: str) -> Figure | None:
    if result.samples is None:
        return None
    frequency, power = result.samples
    kept = (np.isfinite(power).sum(axis=0) >= _MIN_POSITIONS) & (finite_mean(power) > 0)
    if not kept.any():
        return None
    frequency = frequency[kept]
    power = packed(power[:, kept] / finite_mean(power[:, kept]))
    independent = 1 / stirring(frequency, power).v

    figure = style.new_figure(4.3, watermark)
    (distribution, lags), (counts, peaks) = figure.subplots(2, 2)
    axis = style.FrequencyAxis(frequency)
    _distribution(distribution, power)
    _autocorrelation(lags, frequency, power)
    _positions(counts, frequency / axis.scale, power, independent)
    _peaks(peaks, frequency / axis.scale, power, independent)
    for axes in (counts, peaks):
        axis.apply(axes)
        axes.legend(loc="upper center", ncols=2)
    return style.finish(figure, across=0.28, down=0.32)


def _distribution(axes: Axes, power: Array) -> None:
    levels = np.linspace(-30, 10, 161)
    values = np.sort(to_db(power[np.isfinite(power)]))
    seen = np.searchsorted(values, levels) / values.size
    percent = np.where(seen > 0, 100 * seen, np.nan)
    axes.plot(levels, -100 * np.expm1(-(10 ** (levels / 10))), color="black", lw=0.8, label="Ideal")
    axes.plot(levels[::4], percent[::4], label="Measured", **_DOTS)
    axes.set(xlabel="Power over its mean (dB)", ylabel="Readings below (%)")
    style.log_y(axes, 0.07, 140)
    axes.legend(loc="lower right")


def _autocorrelation(axes: Axes, frequency: Array, power: Array) -> None:
    """For the lowest and the highest third of the frequencies."""
    third = math.ceil(frequency.size / 3)
    groups = [slice(0, third)]
    if frequency.size > 1:
        groups.append(slice(-third, None))
    for index, group in enumerate(groups):
        deviation = power[:, group] - 1
        positions = int(np.isfinite(deviation).sum(axis=0).min())
        lags = np.arange(min(positions // 2, _MAX_LAG) + 1)
        rho = np.array([np.nanmean(deviation[lag:] * deviation[: len(deviation) - lag]) for lag in lags])
        label = span(pretty(value, "Hz", 3) for value in frequency[group][[0, -1]])
        look: dict[str, Any] = {"color": style.COLOURS[index], "marker": style.MARKERS[index], "ms": 2.8, "lw": 0.7}
        axes.plot(lags, divide(rho, rho[0]), label=label, mfc="white" if index else None, **look)
    axes.set(xlabel="Positions apart", ylabel="Autocorrelation", ylim=(-0.45, 1.45))
    axes.locator_params(axis="x", integer=True)
    axes.legend(loc="upper right")


def _positions(axes: Axes, x: Array, power: Array, independent: Array) -> None:
    count = np.isfinite(power).sum(axis=0)
    axes.plot(x, count, color="black", lw=0.8, marker="_" if x.size == 1 else "", ms=20, label="Measured")
    axes.plot(x, independent, label="Independent", **_DOTS)
    axes.set(ylabel="Positions", ylim=(0, 1.4 * count.max()))


def _peaks(axes: Axes, x: Array, power: Array, independent: Array) -> None:
    band_x = x
    if x.size == 1:  # one frequency is drawn as a short stretch
        band_x = x * [0.95, 1.05]
        independent = np.repeat(independent, 2)
    low, high = (to_db(maximum_quantile(independent, p)) for p in (0.025, 0.975))
    axes.fill_between(band_x, low, high, color="#e2e2e2", lw=0, label="95 % range")
    axes.plot(band_x, to_db(expected_maximum(independent)), color="black", lw=0.8, label="Ideal")
    axes.plot(x, to_db(np.nanmax(power, axis=0)), **_DOTS)
    axes.set(ylabel="Maximum over mean (dB)", ylim=(0, 1.35 * max(high.max(), to_db(np.nanmax(power)))))


def draw_levels(throughs: Sequence[SignalLevel], levels: Sequence[SignalLevel], watermark: str) -> Figure | None:
    """Signals without a known floor are left out: the results show them."""
    floored = [level for level in levels if np.isfinite(level.floor_db).any()]
    sides = [level for level in floored if level.name in SIDES]
    own = [level for level in floored if level.name not in SIDES]
    panels_of = ((throughs, "Through"), (own, "Mean transmission"), (sides, "Mean level"))
    groups = [(group, label) for group, label in panels_of if group]
    if not groups:
        return None
    figure = style.new_figure(2.4, watermark)
    panels = figure.subplots(1, len(groups), squeeze=False)[0]
    for axes, (group, label) in zip(panels, groups, strict=True):
        axis = style.FrequencyAxis(np.concatenate([level.frequency for level in group]))
        for index, level in enumerate(group):
            _level(axes, level, axis.scale, index)
        axes.set_ylabel(f"{label} (dB)")
        axes.margins(y=0.15)
        axis.apply(axes)
    return style.finish(figure, *panels, across=0.14 * len(groups))


def _level(axes: Axes, level: SignalLevel, x_scale: float, index: int) -> None:
    x = np.array(level.frequency) / x_scale
    colour = style.COLOURS[index]
    marker = style.MARKERS[index] if x.size <= _MARKED else ""
    axes.plot(x, level.signal_db, color=colour, lw=0.9, marker=marker, ms=2.5, label=named(level.name))
    if np.isfinite(level.floor_db).any():
        name = named(f"Noise {level.name.lower()}" if level.name in SIDES else "Noise floor")
        axes.plot(x, level.floor_db, color=colour, lw=0.8, ls=":", marker="_" if x.size == 1 else "", label=name)
