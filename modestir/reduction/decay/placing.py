"""Settling the window and the bins of a decay by rough fits."""

from dataclasses import dataclass, replace

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.solver import Curve
from modestir.reduction.decay.weighting import rough_fit
from modestir.reduction.decay.window import Window, find_window
from modestir.reduction.statistics.bands import binned

_BINS_PER_TAU = 4  # finer bins add no accuracy, because the fading is correlated over τ
MIN_BINS = 7  # three parameters, and some residuals to judge them by
_WANTED_BINS = 16  # in a short trace, at the cost of finer ones
_MAX_BINS = 140  # 35 τ, or 150 dB
_ROUNDS = 4
_SETTLED = 0.25  # a change of ln τ that hardly moves the window
_SHORTEST = 0.3  # samples in τ
_LONGEST = 3.0  # traces in τ
_FLOOR_TAUS = 6  # that the floor needs to show itself; what comes long after could only disturb the fit
_KEPT_SHARE = 0.8  # of the bins, however their end rises
_RISE_SIGMAS = 4.0
_TINY = 1e-30  # stands for the noise of a computed trace


@dataclass(frozen=True)
class Placement:
    """Bins of `width` samples from `start` to `stop`, and a curve through them."""

    start: int
    stop: int
    width: int
    curve: Curve

    @property
    def samples(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def times(self) -> Array:
        """The time of each sample as the curve counts it: in bins, from the middle of the first."""
        return (np.arange(self.stop - self.start) - (self.width - 1) / 2) / self.width

    def later(self, bins: int) -> "Placement":
        """Without the first `bins`."""
        curve = replace(self.curve, amplitude=float(self.curve.signal(np.array(bins))))
        return replace(self, start=self.start + bins * self.width, curve=curve)


def place_window(mean: Array, window: Window, usable: range, rise: float, *, linear: bool) -> Placement | None:
    """The window, the bins and a rough curve, each refined by the others. `rise` is the receiver's, in samples."""
    mean = mean[: usable.stop]
    window = window._replace(stop=min(window.stop, usable.stop))
    bins_per_length = 2 * _BINS_PER_TAU if linear else _BINS_PER_TAU  # an envelope decays with 2τ
    for attempt in range(_ROUNDS):
        start = max(window.start + round(min(rise, window.length)), usable.start)
        width = max(min(round(window.length / bins_per_length), (window.stop - start) // _WANTED_BINS), 1)
        values = binned(mean[start : min(window.stop, start + _MAX_BINS * width)], width)
        if values.size < MIN_BINS or not np.ptp(values) > 0:
            return None
        curve = rough_fit(values, min(width / window.length, 2), 0.0 if linear else None)
        length = width / curve.rate
        if not _SHORTEST < length < _LONGEST * mean.size:
            return None
        settled = attempt > 0 and abs(np.log(length / window.length)) < _SETTLED
        if settled or attempt == _ROUNDS - 1 or (refined := find_window(mean, length)) is None:
            break
        window = refined
    return Placement(start, start + _useful_bins(values, curve) * width, width, curve)


def _useful_bins(values: Array, curve: Curve) -> int:
    noise = max(float(np.std(np.diff(values[-max(values.size // 4, 3) :]))), _TINY)
    depth = np.log(max(curve.amplitude / noise, 1))
    bins = min(values.size, max(int((depth + _FLOOR_TAUS) / curve.rate), 2 * MIN_BINS))
    excess = values[:bins] - curve(np.arange(bins, dtype=float))
    fewest = max(MIN_BINS, values.size * _KEPT_SHARE)
    while bins > fewest and excess[bins - 1] > _RISE_SIGMAS * _scatter(excess[-bins // 4 :]):
        bins -= 1  # an impulse response wraps around, and rises again at its end
    return bins


def _scatter(values: Array) -> float:
    """The standard deviation, from the median deviation so that the rise itself does not count."""
    return max(float(1.5 * np.median(np.abs(values - np.median(values)))), _TINY)
