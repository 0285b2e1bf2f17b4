"""Where in a trace the decay is."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir.reduction.statistics.bands import smooth

_KNEE = 0.88  # of the level before switch-off
_LOWEST_KNEE = 0.4  # the same, however the samples scatter
_FALLEN = 0.3  # of the top: below any dip of a mean plateau, and above any floor that leaves a decay to fit
_DEEPEST = 3e-3  # of that level: as far down as the first guess of τ looks
_MEDIAN_SECOND_DIFFERENCE = 1.65  # in magnitude, of independent samples with a standard deviation of 1
_STEP = 0.55  # the same a quarter of τ later, where the echo alone has 0.7: a direct path has ended
_MARGIN = 0.1  # time constants after the knee, so that choosing the window does not bias the fit


class Window(NamedTuple):
    """The samples from `start` to `stop`, with a first guess of the trace's decay length in samples."""

    start: int
    stop: int
    length: float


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
    return Window(_switch_off(trace - floor, level, cross, length, width), int(stop), length)


def _first_length(level: Array, height: float) -> float:
    """From the time that it takes to fall from `height` to the noise."""
    tail = level[-max(level.size // 4, 1) :]
    depth = max(np.median(tail) + 3 * tail.std(), height * _DEEPEST)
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
    scatter = 0.0
    if strong.size > 4:
        scatter = np.median(np.abs(np.diff(strong, 2))) / _MEDIAN_SECOND_DIFFERENCE / top / np.sqrt(width)
    knee = first + np.flatnonzero(level[near] >= top * max(min(_KNEE, 1 - 3 * scatter), _LOWEST_KNEE))[-1]
    start = int(knee + 1 + _MARGIN * length)
    if level[min(knee + width, level.size - 1)] < _STEP * top:  # the smoothing puts the knee ahead of a step
        return max(start, knee + width // 2 + 2)
    return start
