"""The quality of the stirring: the readings beside those of an ideal chamber."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modestir._arrays import Array, divide, finite_mean, to_db
from modestir._units import pretty
from modestir.model import expected_maximum, maximum_quantile
from modestir.reduction import Result
from modestir.reduction.statistics.independence import packed, stirring
from modestir.reports.drawing import style
from modestir.reports.wording import span

_MIN_POSITIONS = 8  # a frequency with fewer is left out
_MAX_LAG = 20
_DOTS: dict[str, Any] = {"color": style.COLOURS[0], "ls": "none", "marker": "o", "ms": 2.8}


def draw(result: Result, watermark: str) -> Figure | None:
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
        axes.plot(
            lags,
            divide(rho, rho[0]),
            label=span(pretty(value, "Hz", 3) for value in frequency[group][[0, -1]]),
            color=style.COLOURS[index],
            marker=style.MARKERS[index],
            mfc="white" if index else None,
            ms=2.8,
            lw=0.7,
        )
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
