"""Checks of a claimed variance against the data: between neighbouring frequencies, and between groups of positions.

A mean's uncertainty is given as the `shape` of its gamma distribution, which is N_eff for exponential samples.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri, fdtr, ndtri, polygamma, stdtrit

from modestir._arrays import Array, divide, finite_mean
from modestir._messages import Message, info
from modestir.reduction.statistics.intervals import NEPERS_PER_DB, SIGMAS, UPPER, on_distinct

_CHANCE = 0.02  # scatter that is less likely than this under the claim replaces the claim
_GROUP_CHANCE = 0.1  # the same between groups, which are few and are expected to differ
_TAIL_ALLOWANCE = 3.0  # on the degrees of freedom: the unstirred component has a long tail
_FEW_DEGREES = (4.5, 6.0)  # Student's t needs no such allowance up to the second, and runs away below the first
_POOLED = 80  # frequencies whose scatter is taken together; they give a standard deviation to about 10 %
_LEAST_POOLED = 24
_POOLS = 2
_WINDOW = 7  # frequencies: one is set against a parabola through the other six
_FEWEST = 5  # frequencies, for a parabola through all but one to leave anything to compare
_WIDEST_WINDOW = np.log(3)  # over more, a true curve is no parabola against ln f
_RIDGE = 1e-12  # neighbours that stand in two tight clusters do not settle a parabola
_FREEDOM_EACH = 0.6  # of one such comparison, which shares its frequencies with the next
_SUSPECT_SIGMAS = 3.0  # of the median scatter; such a frequency is kept out of the scatter that it is judged by
_MEDIAN_OF_SQUARE = 0.455  # of a standard normal variable
_LONE_CHANCE = 5e-4  # on each side, so that one good frequency in a thousand is flagged
_LEAST_USUAL = 0.3  # of the claimed variance
_LONE_DB = 2.0  # less is not worth a flag, however sure
_UNCORRELATED = 0.1  # the correlation of the fading at two frequencies, below which they count as apart
_STEP_SIGMAS = 6.0  # of the usual difference between neighbours; no scatter makes such a jump and then stays
_STEP_SIDE = 3  # frequencies that must stay on each side of a step
_NOTED_FACTOR = 2.0  # on a variance
_NEWTON_STEPS = 3
_MEDIAN_SIGMAS = 1.2  # by so much chance may have lowered a median; a bound that is a little low costs little
_EXACT = 1e6  # the shape of a mean that claims no scatter of its own
_NEXT_STRIDE = 4  # times the last
_MOST_BLOCKS = 50  # of frequencies, each with a median of its own
_MOST_COLUMNS = 2000  # frequencies, to find that distance from


def log_variance(shape: Array) -> Array:
    """The variance of the logarithm of a mean of `shape` exponential samples."""
    return on_distinct(lambda each: polygamma(1, each), shape)


def shape_of(variance: Array) -> Array:
    """The inverse of `log_variance`, by Newton's method on its reciprocal, which is nearly straight."""
    shape = divide(1, variance) + 0.5
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            found = log_variance(shape)
            slope = on_distinct(lambda each: polygamma(2, each), shape)
            shape = shape + np.nan_to_num(found * (1 - found / variance) / slope)
    return shape


def excess_factor(observed: Array, total: Array, chance: float = _CHANCE) -> Array:
    """The factor on a claimed variance: 1, unless the observed one is larger beyond `chance`.

    `observed` is over the claimed one, with `total` degrees of freedom. The factor allows for its own uncertainty as
    Student's t does.
    """
    larger = (total >= 1) & (chdtrc(total, observed * total) < chance)
    freedom = np.where(larger, np.maximum(total / _TAIL_ALLOWANCE, np.clip(total, *_FEW_DEGREES)), np.nan)
    allowance = (stdtrit(freedom, UPPER) / SIGMAS) ** 2  # slow, except where it is NaN
    return np.where(larger, np.maximum(observed, 1) * allowance, 1.0)


def _pooled(ratio: Array, freedom: Array | float, pooled: int) -> tuple[Array, Array]:
    """The mean of the nearest `pooled` ratios that are not NaN, and its degrees of freedom."""
    freedom = np.broadcast_to(freedom, ratio.shape)
    known = np.flatnonzero(np.isfinite(ratio) & (freedom > 0))
    first = np.clip(np.searchsorted(known, np.arange(ratio.size)) - pooled // 2, 0, max(known.size - pooled, 0))
    last = np.minimum(first + pooled, known.size)

    def summed(values: Array) -> Array:
        sums = np.concatenate([[0], np.cumsum(values[known])])
        return np.asarray(sums[last] - sums[first])

    return divide(summed(ratio * freedom), summed(freedom)), summed(freedom)


def pooled_mean(values: Array, pooled: int, alike: float) -> tuple[Array, Array, Array]:
    """The mean of the nearest `pooled` values that are apart, its standard error, and how many there were.

    So many neighbours are `alike`, and count as one.
    """
    mean, count = _pooled(values, 1.0, round(pooled * alike))
    square, _ = _pooled(values**2, 1.0, round(pooled * alike))
    apart = np.maximum(count / alike, 1)
    return mean, np.sqrt(divide(np.maximum(square - mean**2, 0), np.where(apart >= 2, apart - 1, np.nan))), apart


def lowered(shape: Array, factor: Array) -> Array:
    """The shape whose logarithm has `factor` times the variance."""
    result = shape.copy()
    raised = factor != 1
    result[raised] = shape_of(factor[raised] * log_variance(shape[raised]))
    return result


def against_neighbours(frequency: Array, mean: Array, shape: Array, stride: int = 1) -> tuple[Array, Array]:
    """The factor on each mean's variance, from its scatter about the trend of means `stride` apart.

    The unstirred component does not show in the scatter between positions. It differs from one frequency to the next,
    while the true mean changes slowly. The frequencies that lie far from their neighbours are returned too.
    """
    with np.errstate(invalid="ignore"):
        known = np.isfinite(frequency * mean * shape) & (mean > 0) & (shape > 0)
    level = np.log(np.where(known, mean, 1))
    level[known] = _without_steps(level[known], log_variance(shape[known]))
    points = _Points(np.log(frequency), level, np.where(known, shape, 1), stride)
    offset, variance = points.offsets(known)
    ratio = offset**2 / variance
    factor = points.factor(ratio)
    lone = np.zeros(frequency.shape, bool)
    if (suspect := _suspects(ratio, stride)).any():
        usual = points.usual(points.ratios(known & ~suspect))
        lone[suspect] = _is_far(offset[suspect], variance[suspect], points.shape[suspect], usual[suspect])
    if lone.any():
        factor = points.factor(points.ratios(known & ~lone))
    return factor, lone


def scatter_between(frequency: Array, mean: Array) -> Array:
    """The variance of ln of each mean, where only its neighbours show it; NaN where they are too few.

    Neighbours may fade together, so the largest scatter at any distance counts.
    """
    shape = np.full(frequency.size, _EXACT)
    factor = np.ones(frequency.size)
    stride = 1
    while stride == 1 or stride * _LEAST_POOLED <= frequency.size:
        factor = np.maximum(factor, against_neighbours(frequency, mean, shape, stride)[0])
        stride *= _NEXT_STRIDE
    return np.where(factor > 1, factor / _EXACT, np.nan)


def usual_scatter(frequency: Array, mean: Array, stride: int = 1) -> Array:
    """The most variance that ln of each mean can have, to judge by the median frequency; infinite if they are few.

    A fixed part scatters every frequency about its neighbours, and a resonance only a few.
    """
    most = np.full(frequency.size, np.inf)
    rows = np.flatnonzero(np.nan_to_num(frequency * mean) > 0)
    stride = max(min(stride, rows.size // _WINDOW), 1)
    if rows.size < _WINDOW:
        return most
    x, y = np.log(frequency[rows]), np.log(mean[rows])
    before, here, after = slice(None, -2 * stride), slice(stride, -stride), slice(2 * stride, None)
    weight = divide(x[after] - x[here], x[after] - x[before])
    squares = (y[here] - weight * y[before] - (1 - weight) * y[after]) ** 2 / (1 + weight**2 + (1 - weight) ** 2)
    blocks = np.array_split(squares, np.clip(squares.size // (_POOLED * stride), 1, _MOST_BLOCKS))
    sizes = np.array([block.size for block in blocks])
    # The median of these may be so low a quantile of all that could have been.
    quantile = np.maximum(0.5 - _MEDIAN_SIGMAS / 2 / np.sqrt(_FREEDOM_EACH * sizes / stride), 0)
    bounds = divide([np.median(block) for block in blocks], chdtri(1, 1 - quantile))
    most[rows] = np.pad(np.repeat(np.where(np.isnan(bounds), np.inf, bounds), sizes), stride, mode="edge")
    return most


def _without_steps(level: Array, variance: Array) -> Array:
    """The levels without true steps, as at an opening's cutoff or a change of antenna. Peaks are left alone."""
    if level.size < 2 * _STEP_SIDE:
        return level
    jumps = np.diff(level)
    jumps -= np.median(jumps)
    usual = np.maximum(np.median(jumps**2) / _MEDIAN_OF_SQUARE, variance[1:] + variance[:-1])
    least = _STEP_SIGMAS * np.sqrt(usual)
    joined = level.copy()
    for place in np.flatnonzero(np.abs(jumps) > least):
        if not _STEP_SIDE - 1 <= place <= jumps.size - _STEP_SIDE:
            continue
        beside = np.delete(jumps[place - _STEP_SIDE + 1 : place + _STEP_SIDE], _STEP_SIDE - 1)
        if np.abs(beside).max() < min(least[place], abs(jumps[place]) / 2):
            joined[place + 1 :] -= jumps[place]
    return joined


def widening_notes(name: str, factor: Array, advice: str = "") -> tuple[Message, ...]:
    widened = factor > _NOTED_FACTOR
    if not widened.any():
        return ()
    fact = (
        f"{name} scatters more between neighbouring frequencies than its positions explain, so its interval was "
        f"widened at {widened.sum()} of {factor.size} frequencies. A true ripple or resonance has the same effect."
    )
    return (info("widened", fact, advice),)


class _Points(NamedTuple):
    x: Array  # ln f
    y: Array  # ln of the mean
    shape: Array
    stride: int

    def offsets(self, used: Array) -> tuple[Array, Array]:
        """Each `used` point less the parabola through its neighbours, and the variance claimed for that."""
        offset = np.full(self.x.shape, np.nan)
        variance = np.full(self.x.shape, np.nan)
        rows = np.flatnonzero(used)
        stride = max(min(self.stride, rows.size // _WINDOW), 1)
        if rows.size < _FEWEST:
            return offset, variance
        others = rows[_neighbours(rows.size, stride)]
        distance = self.x[others] - self.x[rows, None]
        span = np.maximum(distance.max(axis=1), 0) - np.minimum(distance.min(axis=1), 0)
        near = (span > 0) & (span < _WIDEST_WINDOW)
        rows = rows[near]
        others = others[near]
        own = log_variance(self.shape)
        design = (distance[near] / span[near, None])[..., None] ** np.arange(3)
        weighted = design.transpose(0, 2, 1) / own[others][:, None, :]
        normal = weighted @ design
        weights = np.linalg.solve(normal + _RIDGE * normal[:, :1, :1] * np.diag([0, 1, 1]), weighted)[:, 0]
        offset[rows] = self.y[rows] - np.sum(weights * self.y[others], axis=1)
        variance[rows] = own[rows] + np.sum(weights**2 * own[others], axis=1)
        return offset, variance

    def ratios(self, used: Array) -> Array:
        offset, variance = self.offsets(used)
        return np.asarray(offset**2 / variance)

    def factor(self, ratio: Array) -> Array:
        return excess_factor(*_pooled(ratio, self._freedom(), self._pool()))

    def usual(self, ratio: Array) -> Array:
        """The factor by which to judge one point. It is below 1 where neighbours surely agree better than claimed."""
        observed, total = _pooled(ratio, self._freedom(), self._pool())
        sure = observed * (stdtrit(total, _LONE_CHANCE) / ndtri(_LONE_CHANCE)) ** 2
        factor = self.factor(ratio)
        return np.where(factor > 1, np.fmax(factor, sure), np.clip(np.nan_to_num(sure, nan=1), _LEAST_USUAL, 1))

    def _pool(self) -> int:
        """A short list gets smaller pools, because its ends are far apart and need not scatter alike."""
        return int(np.clip(self.x.size // _POOLS, _LEAST_POOLED * self.stride, _POOLED * self.stride))

    def _freedom(self) -> Array:
        # The logarithm of a mean of few samples has a long tail, so its square scatters more than a normal one's.
        return np.asarray(_FREEDOM_EACH / self.stride / (1 + 1 / self.shape))


def _neighbours(count: int, stride: int) -> Array:
    """For each of `count` places, the others of its window. At either end the window lies to one side."""
    size = min(_WINDOW, count)
    place = np.arange(count)
    before = np.minimum(place // stride, np.maximum(size // 2, size - 1 - (count - 1 - place) // stride))
    steps = np.arange(size - 1) - before[:, None]
    return np.asarray(place[:, None] + stride * np.where(steps < 0, steps, steps + 1))


def _suspects(ratio: Array, stride: int) -> Array:
    """The points that stand further off than any other of their window, and far for the usual scatter."""
    if np.isnan(ratio).all():
        return np.zeros(ratio.shape, bool)
    usual = max(float(np.nanmedian(ratio)) / _MEDIAN_OF_SQUARE, _LEAST_USUAL)
    suspect = ratio > _SUSPECT_SIGMAS**2 * usual
    for row in np.flatnonzero(suspect):
        window = row + stride * (np.arange(_WINDOW) - _WINDOW // 2)
        suspect[row] = ratio[row] >= np.nanmax(ratio[window[(window >= 0) & (window < ratio.size)]])
    return suspect


def _is_far(offset: Array, variance: Array, shape: Array, factor: Array) -> Array:
    """Whether each mean is far from its neighbours' parabola, by an F test with both variances raised by `factor`."""
    theirs = shape_of(factor * (variance - log_variance(shape)))
    below = fdtr(2 * lowered(shape, factor), 2 * theirs, np.exp(offset))
    return np.asarray((np.minimum(below, 1 - below) < _LONE_CHANCE) & (np.abs(offset) > _LONE_DB * NEPERS_PER_DB))


def between_groups(readings: Array, groups: Array, shape: Array) -> Array:
    """The shape of the mean of (position, frequency), checked by how the means of groups of positions differ."""
    members = [readings[groups == group] for group in np.unique(groups)]
    if len(members) < 2:
        return shape
    counts = np.array([np.isfinite(rows).sum(axis=0) for rows in members])
    share = divide(counts, counts.sum(axis=0))
    deviations = divide([finite_mean(rows) for rows in members], finite_mean(readings)) - 1
    freedom = (counts > 0).sum(axis=0) - 1
    variance = divide(np.nansum(share * deviations**2, axis=0), freedom)
    pooled = _pooled(variance * shape, freedom / (1 + divide(len(members), shape)), _POOLED)
    return lowered(shape, excess_factor(*pooled, _GROUP_CHANCE))


def independent_stride(readings: Array) -> int:
    """How many frequencies apart the means of (position, frequency) have nothing of their errors in common."""
    deviations = np.nan_to_num(divide(readings, finite_mean(readings)) - 1)
    lag = 1
    size = deviations.shape[1]
    while _WINDOW * lag < size:
        columns = np.arange(0, size - lag, size // _MOST_COLUMNS + 1)
        here = deviations[:, columns]
        there = deviations[:, columns + lag]
        chance = 3 / np.sqrt(here.size)
        if not divide(np.sum(here * there), np.sum(here**2)) > _UNCORRELATED + chance:
            break
        lag *= 2
    # The unstirred component arrives early, and so stays alike over a wider band than the rest.
    return 1 if lag == 1 else 2 * lag
