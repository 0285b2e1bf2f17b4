"""Mean decays with their fits and residuals."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modestir._arrays import Array, divide, to_db
from modestir._units import pretty
from modestir.reduction import DecayFit, Result
from modestir.reduction.statistics.bands import binned
from modestir.reports.drawing import style
from modestir.reports.wording import prefix

_DRAWN = 500  # samples of a trace
_CLEAR_OF_NOISE = 3  # standard deviations, below which neither fit nor residual is drawn
_BELOW_FIT_DB = 8  # how far the axis reaches below the end of the fit


def draw(result: Result, watermark: str) -> Figure | None:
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
