"""Figures that show whether the data deserves trust: decays with their fits, and the quality of the stirring."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modestir._arrays import Array, divide, finite_mean, to_db
from modestir._units import pretty
from modestir.model import expected_maximum, maximum_quantile
from modestir.reduction import DecayFit, Result
from modestir.reduction.statistics.bands import binned
from modestir.reduction.statistics.independence import packed
from modestir.reduction.statistics.independence import stirring as stirring_statistics
from modestir.reports.drawing import style

MIN_POSITIONS = 8
_DRAWN = 500  # samples of a trace


def decays(result: Result, watermark: str) -> Figure | None:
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
    end = min(fit.time.size, int(1.25 * window[-1]) + 10) if window.size else fit.time.size
    width = end // _DRAWN + 1
    time, trace, fitted = (
        binned(part[:end], width) for part in (fit.time, fit.trace - fit.baseline, fit.fitted - fit.baseline)
    )
    scale, unit = style.prefix(time, "s")
    level, curve = (to_db(divide(part, trace.max())) for part in (trace, fitted))
    level[~np.isfinite(level)] = np.nan
    top.plot(time / scale, level, color=style.COLOURS[0], lw=0.6, label="Mean trace")
    bottom.set_xlabel(f"Time ({unit})")
    if not window.size:
        return
    # Behind a detector the noise is of either sign about the baseline, where decibels mean nothing.
    noise = (
        np.nanstd((trace - fitted)[np.isfinite(fitted)][-max(window.size // width // 5, 3) :]) if fit.baseline else 0.0
    )
    clear = fitted > 3 * noise
    top.plot(time[clear] / scale, curve[clear], color="black", lw=1.0, ls=style.DASHES[1], label="Fit")
    lowest = np.nanmin(curve[clear], initial=0)
    top.set_ylim(lowest - 8, 3)
    bottom.plot(time[clear] / scale, (level - curve)[clear], color=style.COLOURS[0], lw=0.6)
    bottom.axhline(0, color="black", lw=0.6)
    reach = int(np.nanmax(np.abs(level - curve)[clear], initial=0)) + 1
    bottom.set(ylim=(-1.3 * reach, 1.3 * reach), yticks=(-reach, 0, reach))
    for axes in (top, bottom):
        axes.axvspan(*fit.time[window[[0, -1]]] / scale, color="#e9e9e9", lw=0, zorder=0, label="Window")


def stirring(result: Result, watermark: str) -> Figure | None:
    if result.samples is None:
        return None
    frequency, power = result.samples
    kept = (np.isfinite(power).sum(axis=0) >= MIN_POSITIONS) & (finite_mean(power) > 0)
    if not kept.any():
        return None
    frequency, power = frequency[kept], packed(power[:, kept] / finite_mean(power[:, kept]))
    figure = style.new_figure(4.3, watermark)
    (distribution, lags), (counts, peaks) = figure.subplots(2, 2)
    _distribution(distribution, power)
    _autocorrelation(lags, frequency, power)
    axis, count = style.FrequencyAxis(frequency), np.isfinite(power).sum(axis=0)
    x, independent = frequency / axis.scale, 1 / stirring_statistics(frequency, power).v
    dots = {"color": style.COLOURS[0], "ls": "none", "marker": "o", "ms": 2.8}
    counts.plot(x, count, color="black", lw=0.8, marker="_" if x.size == 1 else "", ms=20, label="Measured")
    counts.plot(x, independent, label="Independent", **dots)
    counts.set(ylabel="Positions", ylim=(0, 1.4 * count.max()))
    edges = (x, independent) if x.size > 1 else (x * [0.95, 1.05], np.repeat(independent, 2))
    low, high = (to_db(maximum_quantile(edges[1], p)) for p in (0.025, 0.975))
    peaks.fill_between(edges[0], low, high, color="#e2e2e2", lw=0, label="95 % range")
    peaks.plot(edges[0], to_db(expected_maximum(edges[1])), color="black", lw=0.8, label="Ideal")
    peaks.plot(x, to_db(np.nanmax(power, axis=0)), **dots)
    peaks.set(ylabel="Maximum over mean (dB)", ylim=(0, 1.35 * max(high.max(), to_db(np.nanmax(power)))))
    for axes in (counts, peaks):
        axis.apply(axes)
        axes.legend(loc="upper center", ncols=2)
    return style.finish(figure, across=0.28, down=0.32)


def _distribution(axes: Axes, power: Array) -> None:
    levels = np.linspace(-30, 10, 161)
    values = np.sort(to_db(power[np.isfinite(power)]))
    seen = np.searchsorted(values, levels) / values.size
    axes.plot(levels, -100 * np.expm1(-(10 ** (levels / 10))), color="black", lw=0.8, label="Ideal")
    axes.plot(
        levels[::4], np.where(seen > 0, 100 * seen, np.nan)[::4], "o", ms=2.8, color=style.COLOURS[0], label="Measured"
    )
    axes.set(xlabel="Power over its mean (dB)", ylabel="Readings below (%)")
    style.log_y(axes, 0.07, 140)
    axes.legend(loc="lower right")


def _autocorrelation(axes: Axes, frequency: Array, power: Array) -> None:
    """For the lowest and the highest third of the frequencies."""
    third = -(-frequency.size // 3)
    groups = [slice(0, third), slice(-third, None)][: min(frequency.size, 2)]
    for index, group in enumerate(groups):
        deviation = power[:, group] - 1
        lags = np.arange(min(int(np.isfinite(deviation).sum(axis=0).min()) // 2, 20) + 1)
        rho = np.array([np.nanmean(deviation[lag:] * deviation[: len(deviation) - lag]) for lag in lags])
        ends = dict.fromkeys(pretty(value, "Hz", 3) for value in frequency[group][[0, -1]])
        look = {"color": style.COLOURS[index], "marker": style.MARKERS[index], "ms": 2.8, "lw": 0.7}
        axes.plot(lags, divide(rho, rho[0]), mfc="white" if index else None, label=" to ".join(ends), **look)  # type: ignore[arg-type]
    axes.set(xlabel="Positions apart", ylabel="Autocorrelation", ylim=(-0.45, 1.45))
    axes.locator_params(axis="x", integer=True)
    axes.legend(loc="upper right")
