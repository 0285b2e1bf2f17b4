"""Means over bands of frequencies and bins of samples, running means and trends."""

from itertools import pairwise

import numpy as np
from scipy.special import digamma

from modestir._arrays import Array, divide, from_db, to_db

_EVEN_RUN = 6  # equal steps on both sides of a change, for it to separate two segments
_EQUAL = 0.05  # the relative difference of steps that count as equal; files round their frequencies


def band_starts(frequency: Array, band: float) -> Array:
    """The index at which each band of width `band` begins. No band spans two segments of a sweep."""
    segments = segment_starts(frequency)
    parts = np.split(frequency, segments[1:])
    return np.concatenate([first + _starts(part, band) for first, part in zip(segments, parts, strict=True)])


def segment_starts(frequency: Array) -> Array:
    """The index at which each run of even steps begins, after a gap or a change of step."""
    steps = np.diff(frequency)
    starts = [0]
    changes = np.flatnonzero(np.abs(np.diff(steps)) > _EQUAL * steps[1:]) + 1
    edges = np.concatenate([[0], changes, [steps.size]])
    long = np.flatnonzero(np.diff(edges) >= _EVEN_RUN)
    for before, after in pairwise(long):
        if after - before == 2 and edges[after] - edges[before + 1] == 1:  # one step of its own: a gap
            starts.append(edges[after])
        elif after - before == 1:  # two segments share a frequency, which stays with the first
            starts.append(edges[after] + 1)
    return np.array(starts)


def _starts(frequency: Array, band: float) -> Array:
    """The first index of each band of one segment. A last band under half as wide joins the one before."""
    number = np.floor((frequency - frequency[0]) / band + 1e-9)
    starts = np.flatnonzero(np.diff(number, prepend=-1))
    step = np.ptp(frequency) / max(frequency.size - 1, 1)
    last_width = frequency[-1] - frequency[starts[-1]] + step
    if starts.size > 1 and step < band / 2 and last_width < band / 2:
        return starts[:-1]
    return starts


def band_means(values: Array, starts: Array) -> Array:
    """The mean of each band along the last axis, of the values that are there."""
    present = np.isfinite(values)
    if present.all():
        return np.asarray(np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1]))
    sums = np.add.reduceat(np.where(present, values, 0), starts, axis=-1)
    return divide(sums, np.add.reduceat(present, starts, axis=-1, dtype=int))


def by_point(values: Array, starts: Array, points: int) -> Array:
    """Each band's value at every one of its points."""
    return np.repeat(values, np.diff(starts, append=points))


def binned(values: Array, width: int) -> Array:
    """The means of `width` samples at a time along the last axis."""
    count = values.shape[-1] // width
    return np.asarray(values[..., : count * width].reshape(*values.shape[:-1], count, width).mean(axis=-1, dtype=float))


def smooth(values: Array, width: int) -> Array:
    """A centred running mean that shortens at the ends."""
    index = np.arange(values.size)
    sums = np.concatenate([[0], np.cumsum(values)])
    low, high = np.maximum(index - width // 2, 0), np.minimum(index + width // 2 + 1, values.size)
    return np.asarray((sums[high] - sums[low]) / (high - low))


def circular_mean(values: Array, width: int) -> Array:
    """A running mean of periodic values."""
    return np.asarray(_circular_windows(values, width).mean(axis=1))


def circular_median(values: Array, width: int) -> Array:
    """A running median of periodic values, for an odd `width`."""
    return np.sort(_circular_windows(values, width), axis=1)[:, width // 2]


def _circular_windows(values: Array, width: int) -> Array:
    """A row about each value. scipy.ndimage has these filters too, but takes longer to import than they take to run."""
    return values.take(np.arange(values.size)[:, None] + np.arange(width) - width // 2, mode="wrap")


def polynomial_part(values: Array, degree: int) -> Array:
    """The least-squares polynomial through evenly spaced `values`, which may be complex."""
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, values.size), degree + 1))
    return np.asarray(basis @ (basis.T @ values))


_HIGHEST_DEGREE = 3
_POINTS_PER_DEGREE = 3  # with fewer, the curve follows the scatter


def smooth_curve(frequency: Array, mean: Array, shape: Array) -> Array:
    """The note's power series: a least-squares polynomial of the means in dB against log f. It is not extrapolated."""
    known = np.isfinite(mean) & (mean > 0)
    if known.sum() <= _POINTS_PER_DEGREE:
        return np.full(mean.shape, np.nan)
    x = np.log(frequency)
    shape = np.maximum(shape, 1)
    unbiased = mean * shape / np.exp(digamma(shape))  # a mean of few samples reads low in dB
    degree = min(_HIGHEST_DEGREE, int(known.sum()) // _POINTS_PER_DEGREE)
    series = np.polynomial.Polynomial.fit(x[known], to_db(unbiased[known]), degree)
    return np.where((x >= x[known][0]) & (x <= x[known][-1]), from_db(series(x)), np.nan)
