"""How many of the samples are independent, estimated from the samples themselves.

The measure throughout is v, the variance of a mean over that of one sample: 1/v samples are independent.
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
# Skewed powers hide some correlation, and few frequencies leave it uncertain. Both allowances come from random trials.
_SKEW_ALLOWANCE = 1.5
_POOL_ALLOWANCE = 6.0
_POOR_COUNT = 5  # independent positions
_POOR_REDUNDANCY = 6  # positions for each independent one; with less, the run is short and the stirrer sound


class Correlation(NamedTuple):
    """v, and for a Gaussian field the independent samples that remain in its variance about the mean."""

    v: Array
    freedom: Array


@lru_cache(maxsize=64)
def _models(count: int) -> tuple[Array, Array, Correlation]:
    """Correlations exp(−(k/L)^p) at all lags k: some lags, ρ at those, and what each model implies."""
    lengths = np.geomspace(0.15, 2 * count, 120)
    k = np.arange(count)
    rho = np.concatenate([np.exp(-((k / lengths[:, None]) ** power)) for power in (1, 1.4, 2)])
    pairs = np.where(k > 0, 2, 1) * (count - k) / count**2
    v, sums = rho @ pairs, np.cumsum(rho, axis=1)
    row_means = (sums + sums[:, ::-1] - 1) / count
    freedom = (1 - v) ** 2 / (rho**2 @ pairs - 2 * np.mean(row_means**2, axis=1) + v**2)
    lags = np.unique(np.geomspace(1, max(count // 3, 2), 10).round().astype(int))
    return lags, rho[:, lags], Correlation(v, freedom)


def correlation(samples: Array, pooling: Array | None = None, *, one_mean: bool = False) -> Correlation:
    """For each column of `samples`, whose rows are in stirrer order with NaN only at the end.

    Row i of `pooling` marks the columns that share their correlation with column i; without it all do. Half the
    squared difference of samples k apart is 1 − ρk of the variance whatever the mean, while the variance about the
    sample mean is low by 1 − v. The model whose ratio of the two fits best gives v, even in a run of 12.
    With `one_mean` all columns have the same mean, which is then known far better.
    """
    count = np.isfinite(samples).sum(axis=0)
    pooling = np.ones((1, count.size)) if pooling is None else pooling
    columns = np.maximum(pooling.sum(axis=1), 1)
    typical = np.maximum(pooling @ count / columns, 1).round().astype(int)
    centre = finite_mean(samples.ravel() if one_mean else samples)
    spread = np.nan_to_num(finite_mean((samples - centre) ** 2))
    squares: dict[int, Array] = {}
    v, freedom = 1 / typical, typical - 1.0
    for n in np.unique(typical[typical > (2 if one_mean else 3)]):
        rows = np.flatnonzero(typical == n)
        lags, rho, models = _models(int(n))
        for lag in set(lags) - set(squares):
            squares[lag] = np.nan_to_num(finite_mean((samples[lag:] - samples[:-lag]) ** 2)) / 2
        seen = divide(pooling[rows] @ np.array([squares[lag] for lag in lags]).T, (pooling[rows] @ spread)[:, None])
        expected = (1 - rho) / (1 - models.v / (count.size if one_mean else 1))[:, None]
        cost = (np.sqrt(np.nan_to_num(seen))[:, None] - np.sqrt(expected)) ** 2 @ (1 / lags)
        best = cost.argmin(axis=1)
        v[rows], freedom[rows] = models.v[best], models.freedom[best]
    return Correlation(v, freedom)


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


class Stirring(NamedTuple):
    """For each frequency: v; v as an interval needs it; the variance over the squared mean, and its relative error."""

    v: Array
    safe_v: Array
    spread: Array
    error: Array


def stirring(frequency: Array, power: Array) -> Stirring:
    """The statistics of powers of shape (position, frequency)."""
    count = np.isfinite(power).sum(axis=0)
    chosen = evenly(frequency.size, _MAX_COLUMNS)
    samples, n = packed(divide(power[:, chosen], finite_mean(power[:, chosen]))), np.maximum(count[chosen], 1)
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
