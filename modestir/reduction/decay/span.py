"""The part of a record that holds the decay, where a burst that goes past the chamber dwarfs it."""

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.fit_window import find_fall
from modestir.reduction.statistics.screening import FEWEST_POSITIONS

_UNDER_CROSSTALK = 0.01  # of the top; the window's own search passes a smaller step
_EDGE_OVER = 0.1  # of the edge's steepest fall in dB: what falls more slowly is the chamber
_EDGE_MARGIN = 3.0  # decay lengths of the edge, which take the rest of it to 5 %
_FADING = 0.3  # scatter between positions over their mean, which is 1 for a chamber
_CLEAR = 10.0  # times the floor's scatter: a signal that no noise makes
_FEWEST_SAMPLES = 16  # after the edge
_OVER_CHAMBER = 1000.0  # times its level, above which the chamber's field hardly ripples the edge
_EDGE_DEPTH = 0.02  # of the top, down to which the edge is looked at in any case
_SLOWER = 0.25  # the level over 2 to 6 lengths of the edge, against the first 2: 0.08 for the edge's own rate
_SMOOTHER = 0.3  # than the decay after it; a cavity that fell as fast as the edge would be three times as rough


def decay_span(traces: Array) -> slice:
    """The samples of (position, sample) that the fit may use, which are all of them in most records."""
    mean = traces.mean(axis=0)
    if (fall := find_fall(mean)) is None:
        return slice(0, mean.size)
    first = max(fall.start - round(4 * fall.length) - mean.size // 50, 0)
    tail = mean[(fall.start + 3 * fall.stop) // 4 : fall.stop]
    end = _end_of_crosstalk(traces[:, first : fall.stop], float(np.median(tail)), float(tail.std()))
    # The next burst's crosstalk would dwarf the decay again.
    return slice(first + end, fall.stop) if end else slice(0, mean.size)


def _end_of_crosstalk(traces: Array, floor: float, noise: float) -> int:
    """The first sample after a steep edge that does not fade, where a far weaker decay follows; 0 if there is none."""
    level = traces.mean(axis=0) - floor
    top = int(level.argmax())
    half = top + int(np.argmax(level[top:] < level[top] / 2))
    if half == top:
        return 0
    drops = -np.diff(_logarithm(level[half - 1 :]))
    steepest = np.maximum.accumulate(drops)
    edge = int(np.argmax(drops < _EDGE_OVER * steepest))
    end = half + edge + int(_EDGE_MARGIN / steepest[edge])
    after = slice(end, end + _FEWEST_SAMPLES)
    if after.stop > level.size or not level[end] > _CLEAR * noise:
        return 0
    if level[half + edge : after.stop].max() > _UNDER_CROSSTALK * level[top]:
        return 0
    if len(traces) >= FEWEST_POSITIONS:
        if not traces[:, end].std() > _FADING * level[end]:
            return 0
        if traces[:, top].std() < _FADING * level[top]:
            return end
    if not _falls_more_slowly(level[end:], edge / np.log(level[half] / level[half + edge]) if edge else 0.0, noise):
        return 0
    # A mean hides whether the edge is alike at all positions, and crosstalk may differ. A cavity would fade along it.
    lowest = min(_OVER_CHAMBER * level[end], _EDGE_DEPTH * level[top])
    upper = slice(half, half + int(np.argmax(level[half:] < lowest)))
    return end if _roughness(traces[:, upper] - floor) < _SMOOTHER * _roughness(traces[:, after] - floor) else 0


def _falls_more_slowly(level: Array, edge_length: float, noise: float) -> bool:
    """Whether what follows an edge is another decay, and not just the rest of that edge."""
    length = max(round(edge_length), 1)
    later = level[2 * length : 6 * length]
    return bool(later.size and later.mean() > max(_SLOWER * level[: 2 * length].mean(), _CLEAR * noise))


def _roughness(traces: Array) -> float:
    """The most that a fall in dB slackens from one sample to the next. A filter's edge keeps its slope or steepens."""
    kinks = np.diff(_logarithm(traces), 2, axis=1)
    return float(np.median(kinks.max(axis=1))) if kinks.size else 0.0


def _logarithm(level: Array) -> Array:
    return np.asarray(np.log(np.maximum(level, np.finfo(float).tiny)))
