"""Settling the window and the bins of a decay by rough fits."""

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.solver import Curve
from modestir.reduction.decay.weighting import rough_fit
from modestir.reduction.decay.window import Window, find_window
from modestir.reduction.statistics.bands import binned

_BINS_PER_TAU = 4  # finer bins add no accuracy, because the fading is correlated over τ
MIN_BINS = 7
_MAX_BINS = 140


def place_window(
    mean: Array, window: Window, earliest: int, rise: float, linear: bool
) -> tuple[int, int, int, Curve] | None:
    """The window's first and last sample, the bins' width and a rough curve, each refined by the others."""
    for attempt in range(4):
        start = max(window.start + round(min(rise, window.length)), earliest)
        width = max(min(round(window.length / _BINS_PER_TAU / (2 if linear else 1)), (window.stop - start) // 16), 1)
        values = binned(mean[start : min(window.stop, start + _MAX_BINS * width)], width)
        if values.size < MIN_BINS or not np.ptp(values) > 0:
            return None
        curve = rough_fit(values, min(width / window.length, 2), 0.0 if linear else None)
        length = width / curve.rate
        if not 0.3 < length < 3 * mean.size:
            return None
        settled = attempt > 0 and abs(np.log(length / window.length)) < 0.25
        if settled or attempt == 3 or (refined := find_window(mean, length)) is None:
            break
        window = refined
    # The floor needs some time constants to show itself. What comes long after could only disturb the fit.
    noise = max(float(np.std(np.diff(values[-max(values.size // 4, 3) :]))), 1e-30)
    bins = min(values.size, max(int((np.log(max(curve.amplitude / noise, 1)) + 6) / curve.rate), 2 * MIN_BINS))
    excess = values[:bins] - curve(np.arange(bins, dtype=float))
    while bins > max(MIN_BINS, values.size * 0.8) and excess[bins - 1] > 4 * max(_scatter(excess[-bins // 4 :]), 1e-30):
        bins -= 1  # an impulse response wraps around, and rises again at its end
    return start, start + bins * width, width, curve


def _scatter(values: Array) -> float:
    return float(1.5 * np.median(np.abs(values - np.median(values))))
