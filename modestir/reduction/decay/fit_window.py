"""The fit window: which samples of a decay are fitted, and in what bins."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.solver import Exponential
from modestir.reduction.decay.weighting import WeightedFit, rough_fit
from modestir.reduction.statistics.smoothing import binned, smooth

_KNEE = 0.88  # of the level before switch-off
_LOWEST_KNEE = 0.4  # the same, however the samples scatter
_FALLEN = 0.3  # of the top: below any dip of a mean plateau, and above any floor that leaves a decay to fit
_LOOK_BACK = 2.0  # τ from there, of which the fall takes 1.2; further back, a filling cavity may have a lucky peak
_DEEPEST = 3e-3  # of that level: as far down as the first guess of τ looks
_MEDIAN_SECOND_DIFFERENCE = 1.65  # in magnitude, of independent samples with a standard deviation of 1
_STEP = 0.55  # the same a quarter of τ later, where the decay alone has 0.7: a direct path has ended
_MARGIN = 0.1  # time constants after the knee, so that choosing the window does not bias the fit


class Fall(NamedTuple):
    """The samples from `start` to `stop`, with a first guess of the trace's decay length in samples."""

    start: int
    stop: int
    length: float


def find_fall(trace: Array, length: float | None = None) -> Fall | None:
    """The longest fall of a trace, from just after switch-off. A fitted `length` refines a first search."""
    width = max(round(length / 4) if length else trace.size // 150, 1)
    level = smooth(trace, width)
    floor = smooth(trace, max(4 * width, trace.size // 25)).min()
    level = level - floor
    # A direct path's spike must not pass for the top.
    top = np.sort(level)[-min(width + 1, level.size)]
    if not top > 0:
        return None
    low = level < _FALLEN * top
    edges = np.flatnonzero(np.diff(low, prepend=low[0], append=False))
    falls = [(a, b) for a, b in pairwise(edges.tolist()) if low[a]]
    if not falls:
        return None
    cross, stop = max(falls, key=lambda fall: fall[1] - fall[0])
    if stop < trace.size:  # the next burst begins
        stop = max(stop - 2 * width - round(length or 0), cross + (stop - cross) // 2)
    if stop - cross < 4:
        return None
    if length is None:
        length = _first_length(level[cross:stop], _FALLEN * top)
    return Fall(_switch_off(trace - floor, level, cross, length, width), int(stop), length)


def _first_length(level: Array, height: float) -> float:
    """A first decay length, from the time that it takes to fall from `height` to the noise."""
    tail = level[-max(level.size // 4, 1) :]
    depth = max(np.median(tail) + 3 * tail.std(), height * _DEEPEST)
    depth = min(depth, height / np.e)
    reached = np.argmax(level < depth) if (level < depth).any() else level.size
    return float(max(reached, 1) / np.log(height / depth))


def _switch_off(trace: Array, level: Array, cross: int, length: float, width: int) -> int:
    """The first sample that surely belongs to the decay."""
    first = max(cross - round(_LOOK_BACK * length) - width, 0)
    near = slice(first, cross + 1)
    top = level[near].max()
    # Where samples fade independently, the top is a lucky one and the plateau may dip well below it.
    strong = trace[near][level[near] > 0.5 * top]
    scatter = 0.0
    if strong.size > 4:
        scatter = np.median(np.abs(np.diff(strong, 2))) / _MEDIAN_SECOND_DIFFERENCE / top / np.sqrt(width)
    knee = first + np.flatnonzero(level[near] >= top * max(min(_KNEE, 1 - 3 * scatter), _LOWEST_KNEE))[-1]
    start = int(knee + 1 + _MARGIN * length)
    if level[min(knee + width, level.size - 1)] < _STEP * top:  # the smoothing puts the knee ahead of a step
        return max(start, knee + width // 2 + 2)
    return start


_BINS_PER_TAU = 4  # finer bins add no accuracy, because the fading is correlated over τ
MIN_BINS = 7  # three parameters, and some residuals to judge them by
SHORTEST_WINDOW = 3.0  # time constants; in less, floor and rate stand in for each other
_WANTED_BINS = 28  # in a short trace, at the cost of finer ones; fewer cannot tell one kind of fading from another
_MAX_BINS = 140  # 35 τ, or 150 dB
_ROUNDS = 4
_SETTLED = 0.25  # a change of ln τ that hardly moves the window
_SHORTEST = 0.3  # samples in τ
_LONGEST = 3.0  # traces in τ
_FLOOR_TAUS = 6  # that the floor needs to show itself; what comes long after could only disturb the fit
_TINY = 1e-30  # stands for the noise of a computed trace


@dataclass(frozen=True, eq=False)
class FitWindow:
    """Bins of `width` samples from `start` to `stop`, and a curve through them."""

    start: int
    stop: int
    width: int
    curve: Exponential

    @property
    def samples(self) -> slice:
        return slice(self.start, self.stop)

    @property
    def times(self) -> Array:
        return self.bin_times(np.arange(self.start, self.stop))

    @property
    def length(self) -> float:
        """The curve's decay length in samples."""
        return self.width / self.curve.rate

    def bin_times(self, samples: Array) -> Array:
        """The time of each sample as the curve counts it: in bins, from the middle of the first."""
        return np.asarray((samples - self.start - (self.width - 1) / 2) / self.width)

    def later(self, bins: int) -> "FitWindow":
        """The window without its first `bins`."""
        curve = replace(self.curve, amplitude=float(self.curve.signal(np.array(bins))))
        return replace(self, start=self.start + bins * self.width, curve=curve)


class WindowFit(NamedTuple):
    """The `fit` of a burst in a `window` that has its curve, and the `noise` in which the decay ends."""

    window: FitWindow
    fit: WeightedFit
    noise: float


AnyWindow = TypeVar("AnyWindow", bound=FitWindow)


def settle_window(
    window: AnyWindow | None,
    refit: Callable[[AnyWindow], AnyWindow | None],
    tolerance: float,
    guess: float = np.inf,
    longest: float = np.inf,
) -> AnyWindow | None:
    """The window once `refit` moves ln τ by less than `tolerance`; None if a fit fails. For bursts and profiles alike.

    The window follows from τ, and τ from the window. `guess` is the decay length that placed the first one, if that
    may stand. Lengths beyond `longest` count as equal.
    """
    for _ in range(_ROUNDS - 1):
        if window is None or not abs(np.log(min(window.length, longest) / guess)) > tolerance:
            break
        guess = min(window.length, longest)
        window = refit(window)
    return window


def burst_window(mean: Array, fall: Fall, usable: range, rise: float, *, linear: bool) -> FitWindow | None:
    """The fit window of a burst's mean trace, with a rough curve. `rise` is the receiver's rise time in samples."""
    mean = mean[: usable.stop]
    bins_per_length = 2 * _BINS_PER_TAU if linear else _BINS_PER_TAU  # an envelope decays with 2τ

    def fit(fall: Fall) -> FitWindow | None:
        start = max(fall.start + round(min(rise, fall.length)), usable.start)
        width = max(min(round(fall.length / bins_per_length), (fall.stop - start) // _WANTED_BINS), 1)
        values = binned(mean[start : min(fall.stop, start + _MAX_BINS * width)], width)
        if values.size < MIN_BINS or not np.ptp(values) > 0:
            return None
        guess = min(width / fall.length, 2), 0.0 if linear else None
        curve = rough_fit(values, *guess)
        if (bins := _useful_bins(values, curve)) < values.size:  # what is left out must not set the bins' width
            curve = rough_fit(values[:bins], *guess)
        window = FitWindow(start, start + bins * width, width, curve)
        return window if _SHORTEST < window.length < _LONGEST * mean.size else None

    def refit(window: FitWindow) -> FitWindow | None:
        refined = find_fall(mean, window.length)
        return window if refined is None else fit(refined)

    return settle_window(fit(fall._replace(stop=min(fall.stop, usable.stop))), refit, _SETTLED)


def _useful_bins(values: Array, curve: Exponential) -> int:
    noise = max(float(np.std(np.diff(values[-max(values.size // 4, 3) :]))), _TINY)
    depth = np.log(max(curve.amplitude / noise, 1))
    return min(values.size, max(int((depth + _FLOOR_TAUS) / curve.rate), 2 * MIN_BINS))
