"""Where in a trace the decay is."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir.reduction.statistics.bands import smooth

_KNEE = 0.88  # of the level before switch-off
_MARGIN = 0.1  # time constants after the knee, so that choosing the window does not bias the fit


class Window(NamedTuple):
    """The samples from `start` to `stop`, with a first guess of the trace's decay length in samples."""

    start: int
    stop: int
    length: float


def polarity(trace: Array) -> float:
    """+1 if the burst lifts a detector's voltage, -1 if it lowers it: the decay flattens toward the baseline."""
    level = smooth(trace, max(trace.size // 50, 1))
    baseline = np.median(level[-max(trace.size // 10, 1) :])
    return 1.0 if level.max() - baseline >= baseline - level.min() else -1.0


def envelope_offset(traces: Array) -> float | None:
    """A linear detector's offset, if its noise is visibly the Rayleigh envelope that rides on that offset."""
    tail = traces[:, -max(traces.shape[1] // 5, 1) :].ravel()
    deviation = tail - tail.mean()
    third, spread = np.mean(deviation**3), deviation.std()
    skew, error = third / spread**3, np.sqrt(6 / tail.size)
    if not max(5 * error, 0.2) < skew < 0.631 + 0.1 + 4 * error:
        return None
    # A Rayleigh variable has a skewness of 0.631 and a mean of 1.913 standard deviations.
    share = 1.0 if skew > 0.631 - 3 * error else np.cbrt(skew / 0.631)
    return float(tail.mean() - 1.913 * share * spread)


def find_window(trace: Array, length: float | None = None) -> Window | None:
    """The longest fall of the trace, from just after switch-off. A fitted `length` refines a first search."""
    width = max(round(length / 4) if length else trace.size // 150, 1)
    level = smooth(trace, width)
    floor = smooth(trace, max(4 * width, trace.size // 25)).min()
    level = level - floor
    # A direct path's spike must not pass for the top.
    top = np.sort(level)[-min(width + 1, level.size)]
    if not top > 0:
        return None
    low = level < 0.3 * top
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
        length = _first_length(level[cross:stop], 0.3 * top)
    return Window(_switch_off(trace - floor, level, cross, length, width), int(stop), length)


def _first_length(level: Array, height: float) -> float:
    tail = level[-max(level.size // 4, 1) :]
    depth = max(np.median(tail) + 3 * tail.std(), height * 3e-3)
    depth = min(depth, height / np.e)
    reached = np.argmax(level < depth) if (level < depth).any() else level.size
    return float(max(reached, 1) / np.log(height / depth))


def _switch_off(trace: Array, level: Array, cross: int, length: float, width: int) -> int:
    """The first sample that surely belongs to the decay."""
    first = max(cross - round(4 * length) - width, 0)
    near = slice(first, cross + 1)
    top = level[near].max()
    # Where samples fade independently, the top is a lucky one and the plateau may dip well below it.
    strong = trace[near][level[near] > 0.5 * top]
    scatter = np.median(np.abs(np.diff(strong, 2))) / 1.65 / top / np.sqrt(width) if strong.size > 4 else 0.0
    knee = first + np.flatnonzero(level[near] >= top * max(min(_KNEE, 1 - 3 * scatter), 0.4))[-1]
    return int(knee + 1 + _MARGIN * length)
