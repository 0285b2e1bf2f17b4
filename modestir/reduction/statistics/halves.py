"""Whether a mean power depends on which half of the positions is taken, or which half of its band."""

import numpy as np
from scipy.special import stdtr

from modestir._arrays import Array, divide, evenly, finite_mean, nearest
from modestir.reduction.statistics.scatter import log_variance
from modestir.reduction.statistics.smoothing import band_means, by_point

# The frequencies are taken in so many parts, since a drift is the same at all of them and an open door is not. Beside
# each is the chance that the halves of a steady run seem to differ there.
_PARTS = {1: 1e-2, 4: 2e-3, 16: 1e-3}
_MOST_COLUMNS = 2000  # frequencies that are looked at
_FEWEST_POSITIONS = 6
_BAND_SIGMAS = 3.3  # which chance exceeds once in a thousand
_STEEPEST = 3.0  # the power of f that a sound result may follow; so smooth a slope leaves a band's mean right


def between_halves(readings: Array, sent: Array, v: Array) -> Array:
    """How far below and above ln of the mean of (position, frequency) the truth may lie, if the level changed.

    It may be that of either half. After a steady drift it is that of the start, as far again beyond the first half.
    `sent` is the source's level at each position, and `v` is 1/N_eff at each frequency.
    """
    chosen = evenly(readings.shape[1], _MOST_COLUMNS)
    columns = readings[:, chosen] / sent
    relative = divide(columns, finite_mean(columns))
    present = np.isfinite(relative)
    count = present.sum(axis=0)
    is_first = 2 * np.cumsum(present, axis=0) <= count
    redundancy = np.maximum(v[chosen] * count, 1)
    reach = np.zeros((2, chosen.size))
    for parts, chance in _PARTS.items():
        starts = np.unique(np.arange(parts) * chosen.size // parts)
        first, second = (band_means(np.where(half, relative, np.nan), starts) for half in (is_first, ~is_first))
        differ = _chance_of_difference(first, second, band_means(redundancy, starts)) < chance
        with np.errstate(all="ignore"):
            ends = np.log([finite_mean(first) ** 2, finite_mean(second)])
        ends = np.where(differ & np.isfinite(ends), ends, 0)
        own = [by_point(side, starts, chosen.size) for side in (-ends.min(axis=0), ends.max(axis=0))]
        reach = np.maximum(reach, own)
    return reach[:, nearest(chosen, np.arange(readings.shape[1]))]


def _chance_of_difference(first: Array, second: Array, redundancy: Array) -> Array:
    """Student's test of each column. The scatter within the halves shows how far the frequencies fade together."""
    counts = np.array([np.isfinite(half).sum(axis=0) for half in (first, second)])
    freedom = counts.sum(axis=0) / redundancy - 2
    squares = sum(np.nansum((half - finite_mean(half)) ** 2, axis=0) for half in (first, second))
    variance = divide(squares * counts.sum(axis=0), freedom * counts.prod(axis=0))
    enough = (counts.sum(axis=0) >= _FEWEST_POSITIONS) & (freedom >= 1)
    t = divide(np.abs(finite_mean(first) - finite_mean(second)), np.sqrt(np.where(enough, variance, np.nan)))
    return np.asarray(2 * stdtr(freedom, -t))


def band_tilt(frequency: Array, mean: Array, starts: Array) -> Array:
    """For each band, ln of its upper half over its lower half: of the `mean` power, and of the frequency."""
    sizes = np.diff(starts, append=frequency.size)
    is_upper = np.arange(frequency.size) >= by_point(starts + sizes / 2, starts, frequency.size)
    both = np.array([mean, frequency])
    upper, lower = (band_means(np.where(half, both, np.nan), starts) for half in (is_upper, ~is_upper))
    return np.asarray(np.log(divide(np.where(upper > 0, upper, np.nan), np.where(lower > 0, lower, np.nan))))


def is_uneven(tilt: Array, span: Array, shape: Array) -> Array:
    """Whether halves that lie `span` apart in ln f differ by more than a smooth curve and chance allow."""
    return np.asarray(np.abs(tilt) > _STEEPEST * span + _BAND_SIGMAS * np.sqrt(2 * log_variance(shape / 2)))
