"""Readings that are the mean, the maximum or the like of the others, whatever they are called."""

import numpy as np

from modestir._arrays import Array, from_db, to_db

FEWEST_READINGS = 4  # beside a summary; fewer have too little scatter to tell one
MOST_SUMMARIES = 6  # after or before one set of readings
GUESSING_CHANCE = 1e-4  # that a reading is left out as a summary, in a table that has none
_POINTS = 24  # that are looked at
ROUNDING = 0.01  # of the readings' scatter: how near to its statistic a summary usually is
_FARTHEST = 0.03  # and how far coarse rounding may have moved it
_STATISTICS = 9  # that each suspect is compared with
_MOST_POINTS = 6  # that count as independent evidence
_INDEPENDENT = 0.05  # a singular value above this share of the largest stands for one more independent point
_MOST_DECIMALS = 9


def sampled(size: int) -> Array:
    """The indices of a few points from all over an axis. They are uneven, so that no table's period is theirs."""
    if size <= _POINTS:
        return np.arange(size)
    return np.unique((np.arange(_POINTS) * (np.sqrt(5) - 1) / 2 % 1 * size).astype(int))


def statistics_of(readings: Array, *, in_db: bool) -> tuple[list[Array], list[Array]]:
    """Along the first axis: those that are computed, and those that are one of the readings. NaN is no reading."""
    count = (~np.isnan(readings)).sum(axis=0)
    ordered = np.sort(readings, axis=0)  # NumPy's own functions that skip NaN take ten times as long
    lower, upper, last = np.take_along_axis(ordered, np.array([(count - 1) // 2, count // 2, count - 1]), axis=0)
    means = _means(readings, in_db=in_db)
    squares = np.nansum((readings - means[0]) ** 2, axis=0)
    deviations = [np.sqrt(squares / count), np.sqrt(squares / np.maximum(count - 1, 1))]
    return [*means, (lower + upper) / 2, means[0] * count, *deviations], [last, ordered[0]]


def _means(readings: Array, *, in_db: bool) -> list[Array]:
    """Of the numbers as they stand, of the powers, and of the amplitudes."""
    present = ~np.isnan(readings)

    def mean(values: Array) -> Array:
        return np.asarray(values.sum(axis=0, where=present) / present.sum(axis=0))

    with np.errstate(all="ignore"):
        if in_db:
            return [mean(readings), *(n * to_db(mean(from_db(readings / n))) for n in (1, 2))]
        return [mean(readings), np.sqrt(mean(readings**2))]


def summaries_among(values: Array, *, in_db: bool, chance: float) -> list[int]:
    """The rows of (position, point) that summarise the others, more closely than readings would with this `chance`."""
    values = values[:, np.isfinite(values).all(axis=0)]
    values = values[:, np.ptp(values, axis=0) > 0]
    count = len(values)
    if count <= FEWEST_READINGS or not values.size:
        return []
    nearness = _nearness_needed(values, chance / (_STATISTICS * count))
    if nearness < _resolution(values) / np.median(np.std(values, axis=0)) / 2:
        return []  # rounding alone makes such ties
    for size in range(min(MOST_SUMMARIES, count - FEWEST_READINGS), 0, -1):
        for suspects in (np.arange(count - size, count), np.arange(size)):
            readings = np.delete(values, suspects, axis=0)
            made, picked = statistics_of(readings, in_db=in_db)
            if equals_any(values[suspects], made + picked, nearness * np.std(readings, axis=0)).all():
                return suspects.tolist()
    return _anywhere(values, nearness, in_db=in_db)


def _anywhere(values: Array, nearness: float, *, in_db: bool) -> list[int]:
    """A mean of the others is the mean of all, and their maximum is the second largest of all."""
    near = nearness * np.std(values, axis=0)
    ordered = np.sort(values, axis=0)
    extreme = np.zeros(len(values), bool)
    for end, next_to_it in ((ordered[-1], ordered[-2]), (ordered[0], ordered[1])):
        extreme |= equals_any(values, [end], near) & equals_any(values, [next_to_it], near)
    if len(values) - extreme.sum() <= FEWEST_READINGS:
        return []
    return np.flatnonzero(extreme | equals_any(values, _means(values[~extreme], in_db=in_db), near)).tolist()


def equals_any(suspects: Array, statistics: list[Array], near: Array) -> Array:
    """For each suspect, whether it is one and the same statistic at every point."""
    return np.asarray(np.any([(np.abs(suspects - value) < near).all(axis=1) for value in statistics], axis=0))


def _nearness_needed(values: Array, chance: float) -> float:
    """In units of the scatter. A reading comes as near as that at each independent point about that often."""
    sizes = np.linalg.svd((values - values.mean(axis=0)) / values.std(axis=0), compute_uv=False)
    points = min(int((sizes > _INDEPENDENT * sizes[0]).sum()), _MOST_POINTS)
    return min(float(chance ** (1 / points)), _FARTHEST)


def _resolution(values: Array) -> float:
    """The last decimal place that is in use."""
    for decimals in range(_MOST_DECIMALS):
        if np.allclose(values, values.round(decimals), rtol=1e-12, atol=0):
            return 10.0**-decimals
    return 0.0
