"""Readings that are means or maxima of many samples: how much each of them scatters."""

import numpy as np
from scipy.special import stdtrit

from modestir._arrays import Array, divide, finite_mean
from modestir.model.statistics import maximum_variance
from modestir.reduction.readings.recorded import Powers
from modestir.reduction.statistics.independence import stirring
from modestir.reduction.statistics.intervals import SIGMAS, UPPER, on_distinct
from modestir.reduction.statistics.scatter import scatter_between

_LEAST_VARIANCE = 1e-3  # of a mean whose samples are not counted; few stirrers have more independent positions
_RESOLVED = 8.0  # readings to an independent position, from which averaging takes under 1 % of their variance


def reading_variance(powers: Powers, received: Array) -> tuple[Array, Array]:
    """The variance of one reading over its squared mean, and whether it is more than one sample; both by frequency."""
    f = powers.frequency
    if powers.held or powers.each > 1:
        variance = float(maximum_variance(powers.each)) if powers.held else 1 / powers.each
        return np.full(f.shape, variance), np.full(f.shape, powers.each > 1)
    if not (powers.averaged or powers.turning):
        return np.ones(f.shape), np.zeros(f.shape, bool)
    count = np.isfinite(received).sum(axis=0)
    seen = stirring(f, received)
    freedom = np.maximum(2 / seen.error**2, 1).round()
    spread = seen.spread * (on_distinct(lambda each: stdtrit(each, UPPER), freedom) / SIGMAS) ** 2
    if (count == 1).any():
        spread = np.where(count > 1, spread, scatter_between(f, finite_mean(received)))
    of_means = powers.averaged | (seen.v * count < _RESOLVED)
    # A mean scatters less than a sample. Where the readings do not, they are judged as samples are.
    return np.where(of_means, np.clip(np.nan_to_num(spread, nan=1), _LEAST_VARIANCE, 1), 1.0), of_means


def as_samples(readings: Array, variance: Array) -> Array:
    """Means stretched until they scatter as samples do, for the checks that expect a fading power."""
    if np.all(variance == 1):
        return readings
    with np.errstate(over="ignore"):
        return np.asarray(divide(readings, finite_mean(readings)) ** (1 / np.sqrt(variance)))
