"""The part of a record that holds the decay: after any crosstalk has ended, and before the floor changes."""

from collections.abc import Iterator

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.fit_window import find_fall
from modestir.reduction.statistics.screening import FEWEST_POSITIONS
from modestir.reduction.statistics.smoothing import binned

_UNDER_CROSSTALK = 0.01  # of the top; the window's own search passes a smaller step
_EDGE_OVER = 0.1  # of the edge's steepest fall in dB: what falls more slowly is the chamber
_EDGE_MARGIN = 3.0  # decay lengths of the edge, which take the rest of it to 5 %
_FADING = 0.3  # scatter between positions over their mean: 1 for a chamber, and 0.14 for crosstalk 20 dB above it
_CLEAR = 10.0  # times the floor's scatter: a signal that no noise makes
_FEWEST_SAMPLES = 16  # after the edge

_SIDE = 4  # bins before and after a step in the floor
_NARROWEST_BIN = 4  # samples
_STEP_SIGMAS = 4.0  # of the bins' scatter
_AVERAGED = 0.4  # scatter of noise power over its mean: 1 in one trace, and this in the mean of six
_STILL_TO_FALL = 0.1  # of the step: the last of the decay, which a lower floor lays bare
_LARGE_STEP = 2.0  # 3 dB
_NOISE_ALONE = 3.0  # the bins' scatter over what white noise would give; a video filter adds some, and a field more
_FLOOR_FROM = 6.0  # decay lengths; a record that ended sooner would not show its floor


def decay_span(traces: Array) -> slice:
    """The samples of (position, sample) that the fit may use, which are all of them in most records."""
    mean = traces.mean(axis=0)
    start = _end_of_crosstalk(traces, mean)
    if start and (fall := find_fall(mean)):
        traces = traces[:, : fall.stop]  # the next burst's crosstalk would dwarf the decay again
    return slice(start, start + _before_floor_step(traces[:, start:]))


def _end_of_crosstalk(traces: Array, mean: Array) -> int:
    """The first sample after a burst that goes past the chamber and hides its field; 0 if there is none.

    Crosstalk is the same at every position and the chamber's field fades, so a fast cavity is not taken for it.
    """
    if len(traces) < FEWEST_POSITIONS or (fall := find_fall(mean)) is None:
        return 0
    tail = mean[(fall.start + 3 * fall.stop) // 4 : fall.stop]
    level = mean[: fall.stop] - np.median(tail)
    first = max(fall.start - round(4 * fall.length) - mean.size // 50, 0)
    top = first + int(level[first:].argmax())
    half = top + int(np.argmax(level[top:] < level[top] / 2))
    if half == top or not traces[:, top].std() < _FADING * level[top]:
        return 0
    drops = -np.diff(np.log(np.maximum(level[half - 1 :], np.finfo(float).tiny)))
    steepest = np.maximum.accumulate(drops)
    edge = int(np.argmax(drops < _EDGE_OVER * steepest))
    end = half + edge + int(_EDGE_MARGIN / steepest[edge])
    if end + _FEWEST_SAMPLES > fall.stop or level[half + edge] > _UNDER_CROSSTALK * level[top]:
        return 0
    fades = traces[:, end].std() > _FADING * level[end]
    return end if fades and level[end] > _CLEAR * tail.std() else 0


def _before_floor_step(traces: Array) -> int:
    """How many samples come before the floor steps to another level, as when an amplifier is blanked."""
    mean = traces.mean(axis=0)
    if (fall := find_fall(mean)) is None:
        return len(mean)
    for bins_per_length in (2, 4, 8):  # a high floor that falls makes the first guess of the length too long
        width = max(round(fall.length / bins_per_length), _NARROWEST_BIN)
        for step in _steps(traces[:, fall.start : fall.stop], width):
            shorter = find_fall(mean[: fall.start + step])
            if shorter and step > _FLOOR_FROM * shorter.length and _SIDE * width > shorter.length:
                return fall.start + step
    return len(mean)


def _steps(traces: Array, width: int) -> Iterator[int]:
    """The first sample of each bin in which noise gives way to noise of another level, which then lasts."""
    bins = binned(traces.mean(axis=0), width)
    if bins.size <= 2 * _SIDE:
        return
    stirred = len(traces) >= FEWEST_POSITIONS and traces[:, :width].mean(axis=1).std() > _FADING * np.ptp(bins)
    sides = np.lib.stride_tricks.sliding_window_view(bins, _SIDE)
    level, scatter = sides.mean(axis=1), sides.std(axis=1, ddof=1)
    heights = np.abs(level[: -_SIDE - 1] - level[_SIDE + 1 :])
    scatters = np.maximum(scatter[: -_SIDE - 1], scatter[_SIDE + 1 :])
    for first in np.flatnonzero(heights > _STEP_SIGMAS * scatters).tolist():
        later = first + _SIDE + 1
        before, after = (traces[:, start * width : (start + _SIDE) * width] for start in (first, later))
        # What white noise of each side's roughness would leave in a bin.
        noise = [np.diff(side.mean(axis=0)).std() / np.sqrt(2 * width) for side in (before, after)]
        is_noise = scatters[first] < _NOISE_ALONE * max(noise)
        is_clear = heights[first] > _STEP_SIGMAS * max(noise)
        lasts = abs(np.median(bins[later:]) - level[later]) < 2 * noise[1] + _STILL_TO_FALL * heights[first]
        if is_noise and is_clear and lasts and _is_no_fade(before, after, stirred=bool(stirred)):
            yield (first + _SIDE) * width


def _is_no_fade(before: Array, after: Array, *, stirred: bool) -> bool:
    """A fading field can drop as suddenly as a floor, but not by the same amount at each position.

    Without positions that differ, only averaged power can tell: it hardly fades, and its noise follows its mean.
    """
    if stirred:
        drops = before.mean(axis=1) - after.mean(axis=1)
        return bool(drops.std(ddof=1) < _FADING * abs(drops.mean()))
    low, high = sorted((before.mean(axis=0), after.mean(axis=0)), key=lambda side: float(side.mean()))
    is_large = high.mean() > _LARGE_STEP * low.mean() and high.std() > _LARGE_STEP * low.std()
    return bool(is_large and low.std() < _AVERAGED * low.mean())
