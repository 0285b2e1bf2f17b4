"""N_eff, the effective number of independent samples, estimated from the samples themselves.

The measure throughout is v = 1/N_eff: the variance of a mean over that of one sample.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, divide, evenly, finite_mean, nearest

MOST_V = 0.7  # where 1 − v divides; samples that are more alike do not show by how much
_MAX_COLUMNS = 400  # frequencies that are looked at; the others take after the nearest
_POOL = 6000  # samples that pin the correlation well enough
_MIN_POOL = 250  # samples that are pooled from however far
_ALWAYS_POOLED = 0.05  # a distance in ln f
_FARTHEST = np.log(1.35)  # the same, over which a stirrer's effect changes little
_ALIKE_COUNT = 0.3  # a relative difference in the number of positions; a greater one means other steps
_LEAST_UNSEEN = 0.2  # of 1 − v, where it restores a variance
# Skewed powers hide some correlation, and few frequencies leave it uncertain. See benchmarks/constants.py for both.
_SKEW_ALLOWANCE = 1.5
_POOL_ALLOWANCE = 6.0
_FEWEST_FOR_RETURNS = 8  # positions: two turns of four
_MOST_FOR_RETURNS = 2000  # positions that are looked at; more are steps far finer than the correlation
_MOST_FOR_ALIKE = 400  # positions, which show the correlation across frequency well enough
_TRANSFORMED_AT_ONCE = 2**15  # samples; their transforms take some 100 bytes for each
_LONGEST_LAG = 0.8  # of the run; longer ones have too few pairs
_RETURN_SIGMAS = 4.7  # chance reaches this at one of 200 lags in about 1 % of runs, even for skewed powers
_SIGMAS_PER_MEDIAN = 1.48  # of the magnitude of a normal variable
_POOR_COUNT = 5  # independent positions
_POOR_REDUNDANCY = 6  # positions for each independent one; with less, the run is short and the stirrer sound


class Correlation(NamedTuple):
    """`v` is 1/N_eff. `freedom` is the degrees of freedom of a Gaussian field's variance about its mean."""

    v: Array
    freedom: Array


@lru_cache(maxsize=64)
def _models(count: int) -> tuple[Array, Array, Correlation]:
    """Correlations exp(−(k/L)^p) at all lags k: some lags, ρ at those, and what each model implies."""
    lengths = np.geomspace(0.15, 2 * count, 120)
    k = np.arange(count)
    rho = np.concatenate([np.exp(-((k / lengths[:, None]) ** power)) for power in (1, 1.4, 2)])
    pairs = np.where(k > 0, 2, 1) * (count - k) / count**2
    v = rho @ pairs
    sums = np.cumsum(rho, axis=1)
    row_means = (sums + sums[:, ::-1] - 1) / count
    freedom = (1 - v) ** 2 / (rho**2 @ pairs - 2 * np.mean(row_means**2, axis=1) + v**2)
    lags = np.unique(np.geomspace(1, max(count // 3, 2), 10).round().astype(int))
    return lags, rho[:, lags], Correlation(v, freedom)


def correlation(samples: Array, pooling: Array | None = None, *, one_mean: bool = False) -> Correlation:
    """1/N_eff of each column of `samples`, whose rows are in stirrer order with NaN only at the end.

    Row i of `pooling` marks the columns that share their correlation with column i; without it all do. Half the
    squared difference of samples k apart is 1 − ρk of the variance whatever the mean, while the variance about the
    sample mean is low by 1 − v. The model whose ratio of the two fits best gives v, even in a run of 12. Where the
    samples become alike again at a longer lag, that is added. With `one_mean` all columns have the same mean, which is
    then known far better.
    """
    count = np.isfinite(samples).sum(axis=0)
    pooling = np.ones((1, count.size)) if pooling is None else pooling
    columns = np.maximum(pooling.sum(axis=1), 1)
    typical = np.maximum(pooling @ count / columns, 1).round().astype(int)
    centre = finite_mean(samples.ravel() if one_mean else samples)
    spread = np.nan_to_num(finite_mean((samples - centre) ** 2))
    squares: dict[int, Array] = {}
    v = 1 / typical
    freedom = typical - 1.0
    for n in np.unique(typical[typical > (2 if one_mean else 3)]):
        rows = np.flatnonzero(typical == n)
        lags, rho, models = _models(int(n))
        for lag in set(lags) - set(squares):
            squares[lag] = np.nan_to_num(finite_mean((samples[lag:] - samples[:-lag]) ** 2)) / 2
        seen = divide(pooling[rows] @ np.array([squares[lag] for lag in lags]).T, (pooling[rows] @ spread)[:, None])
        expected = (1 - rho) / (1 - models.v / (count.size if one_mean else 1))[:, None]
        cost = (np.sqrt(np.nan_to_num(seen))[:, None] - np.sqrt(expected)) ** 2 @ (1 / lags)
        best = cost.argmin(axis=1)
        v[rows] = models.v[best]
        freedom[rows] = models.freedom[best]
    if one_mean:
        return Correlation(v, freedom)
    returned, returned_squared = _returns(samples, pooling)
    return Correlation(np.minimum(v + returned, 1), (freedom + 1) / (1 + (freedom + 1) * returned_squared) - 1)


def _returns(samples: Array, pooling: Array) -> tuple[Array, Array]:
    """The mean of ρ and of ρ² over all pairs, from the lags at which the samples become alike again.

    They do after a whole turn, half a turn of a symmetric paddle, or each step of a second stirrer.
    """
    samples = samples[:: len(samples) // _MOST_FOR_RETURNS + 1]
    returned, returned_squared = np.zeros((2, len(pooling)))
    if len(samples) < _FEWEST_FOR_RETURNS:
        return returned, returned_squared
    squares, pairs = _pooled_variogram(samples, pooling)
    half_square = np.where(pairs > (1 - _LONGEST_LAG) * pairs[:, :1], divide(squares, 2 * pairs), np.nan)
    half_square[:, 0] = np.nan
    rows = np.nansum(half_square, axis=1) > 0
    if not rows.any():
        return returned, returned_squared
    half_square = half_square[rows]
    pairs = pairs[rows]
    rho = 1 - divide(half_square, _median(half_square))  # most lags are uncorrelated, and show the variance
    # On a logarithmic scale chance is about symmetric, and shrinks as the root of the number of pairs.
    with np.errstate(all="ignore"):
        dip = -np.log(np.maximum(1 - rho, 1e-6)) * np.sqrt(pairs)
    sure = dip > _RETURN_SIGMAS * np.maximum(_SIGMAS_PER_MEDIAN * _median(np.abs(dip)), 1)
    rho = np.where(_whole_peaks(rho > 0, sure), rho, 0)
    weights = 2 * pairs / (2 * pairs.sum(axis=1, keepdims=True) - pairs[:, :1])
    returned[rows] = np.sum(weights * rho, axis=1)
    returned_squared[rows] = np.sum(weights * rho**2, axis=1)
    return returned, returned_squared


def _pooled_variogram(samples: Array, pooling: Array) -> Array:
    """Both parts of `_variogram`, summed over the columns that each row of `pooling` marks."""
    pooled = np.zeros((2, len(pooling), len(samples)))
    width = _TRANSFORMED_AT_ONCE // len(samples)
    for first in range(0, samples.shape[1], width):
        columns = slice(first, first + width)
        pooled += pooling[:, columns] @ np.array(_variogram(samples[:, columns]))
    return pooled


def _variogram(samples: Array) -> tuple[Array, Array]:
    """For each column and lag: the sum of the squared differences, and the number of pairs."""
    present = np.isfinite(samples.T)
    values = np.where(present, samples.T, 0)
    count = len(samples)
    of_values, of_squares, of_present = (np.fft.rfft(part, 2 * count) for part in (values, values**2, present))
    squares = np.fft.irfft(2 * (of_squares * of_present.conj()).real - 2 * np.abs(of_values) ** 2)
    return np.maximum(squares[:, :count], 0), np.fft.irfft(np.abs(of_present) ** 2)[:, :count].round()


def _median(values: Array) -> Array:
    """Of the numbers in each row, as a column. Sorting puts NaN last, and is far quicker than nanmedian."""
    middle = (np.isfinite(values).sum(axis=1, keepdims=True) - 1) // 2
    return np.take_along_axis(np.sort(values, axis=1), np.maximum(middle, 0), axis=1)


def _whole_peaks(alike: Array, sure: Array) -> Array:
    """The runs of `alike` lags that hold a `sure` one, without the run from the first lag, which the model covers."""
    run = np.cumsum(~alike).reshape(alike.shape)  # lag 0 is never alike, so no run spans two rows
    counts = np.bincount(run.ravel(), sure.ravel())
    return np.asarray(alike & (counts[run] > 0) & (run != run[:, :1]))


def neighbours(frequency: Array, count: Array) -> Array:
    """For each frequency, the nearest ones with about as many positions: a stirrer's effect changes slowly."""
    distance = np.abs(np.log(frequency[:, None] / frequency))
    alike = np.abs(count[:, None] - count) <= _ALIKE_COUNT * count[:, None]
    order = np.argsort(np.where(alike, distance, np.inf), axis=1, kind="stable")
    before = np.empty_like(distance)
    np.put_along_axis(before, order, np.cumsum(count[order], axis=1) - count[order], axis=1)
    near = (distance < _ALWAYS_POOLED) | (before < _MIN_POOL) | ((before < _POOL) & (distance < _FARTHEST))
    return np.asarray(alike & near, float)


def packed(values: Array) -> Array:
    """Each column with its missing values moved to the end."""
    missing = np.isnan(values)
    return np.take_along_axis(values, np.argsort(missing, axis=0, kind="stable"), axis=0) if missing.any() else values


def alike_columns(relative: Array) -> float:
    """How many neighbouring frequencies count as one, for powers of (position, frequency) over their means."""
    deviations = np.nan_to_num(relative - 1)
    columns = deviations.shape[1]
    if not deviations.any():
        return 1.0
    spectrum = np.sum(np.abs(np.fft.rfft(deviations[:: len(deviations) // _MOST_FOR_ALIKE + 1], 2 * columns)) ** 2, 0)
    covariance = np.fft.irfft(spectrum)[:columns]
    rho = divide(covariance[1:], covariance[0])
    # What is left of a distribution beside its mean is of second order or higher, and correlates as ρ² at most.
    return float(1 + 2 * np.sum(rho[np.logical_and.accumulate(rho > 0)] ** 2))


class Stirring(NamedTuple):
    """By frequency: 1/N_eff; its upper bound, for intervals; the variance over the squared mean, and its error.

    That `error` is relative.
    """

    v: Array
    upper_v: Array
    spread: Array
    error: Array


def stirring(frequency: Array, power: Array) -> Stirring:
    """The statistics of powers of shape (position, frequency)."""
    count = np.isfinite(power).sum(axis=0)
    chosen = evenly(frequency.size, _MAX_COLUMNS)
    samples = packed(divide(power[:, chosen], finite_mean(power[:, chosen])))
    n = np.maximum(count[chosen], 1)
    pooling = neighbours(frequency[chosen], n)
    v = correlation(samples, pooling).v
    spread = divide(pooling @ np.nan_to_num(finite_mean((samples - 1) ** 2)), pooling.sum(axis=1))
    spread *= (1 + v * spread) / np.maximum(1 - v, _LEAST_UNSEEN)  # the mean is taken from the same samples
    error = 2 * np.sqrt(v / pooling.sum(axis=1))
    closest = nearest(chosen, np.arange(frequency.size))
    redundancy = v * divide(pooling @ n, pooling.sum(axis=1))
    allowance = 1 + (_SKEW_ALLOWANCE + _POOL_ALLOWANCE / pooling.sum(axis=1)) * v * (1 - 1 / np.maximum(redundancy, 1))
    v = np.minimum(redundancy[closest] / np.maximum(count, 1), 1)
    return Stirring(v, np.minimum(v * allowance[closest], 1), spread[closest], error[closest])


def is_poor(v: Array | float, count: Array | int) -> Array:
    """Whether so few positions are independent that the stirrer is at fault, not the number of positions."""
    return np.asarray(1 / np.asarray(v) < np.minimum(np.asarray(count) / _POOR_REDUNDANCY, _POOR_COUNT))
