"""Readings that are the mean, the maximum or the like of the others, whatever they are called."""

import numpy as np

from modestir._arrays import Array, from_db, to_db

FEWEST_READINGS = 4  # beside a summary; fewer have too little scatter to tell one
MOST_SUMMARIES = 6  # after or before one set of readings
GUESSING_CHANCE = 1e-4  # that a reading is left out as a summary, in a table that has none
_POINTS = 24  # that are looked at
_NEAR = 0.002  # of the readings' scatter: a summary may be that far off, however finely it is written
_FARTHEST = 0.25  # and that far by its rounding
_HALF = 0.75  # of its last place, with room for the readings having been rounded after it was computed
_STATISTICS = 9  # that each suspect is compared with
_MOST_POINTS = 6  # that count as independent evidence
_INDEPENDENT = 0.05  # a singular value above this share of the largest stands for one more independent point
_MOST_DIGITS = 10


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
        return [mean(readings), np.sqrt(mean(readings**2)), np.exp(mean(np.log(readings)))]


def summaries_among(values: Array, *, in_db: bool, chance: float) -> list[int]:
    """The rows of (position, point) that summarise the others, more closely than readings would by this chance."""
    points = np.isfinite(values).sum(axis=1)
    usual = np.flatnonzero(2 * points >= np.median(points))
    found = usual[_summaries_at_shared_points(values[usual], in_db, chance)].tolist()
    readings = np.setdiff1d(usual, found)
    # One that stands at a few points only, as under a mistyped label, would leave the others none to share.
    for rare in np.setdiff1d(np.arange(len(values)), usual)[:MOST_SUMMARIES].tolist():
        if readings.size in _summaries_at_shared_points(values[[*readings, rare]], in_db, chance):
            found.append(rare)
    return sorted(found)


def _summaries_at_shared_points(values: Array, in_db: bool, chance: float) -> list[int]:
    values = values[:, np.isfinite(values).all(axis=0)]
    values = values[:, np.ptp(values, axis=0) > 0]
    count = len(values)
    if count <= FEWEST_READINGS or not values.size:
        return []
    points = _independent_points(values)
    nearness = (chance / (_STATISTICS * count)) ** (1 / points)
    least = min(nearness, _NEAR) * np.std(values, axis=0)
    if np.median(_last_place(values).max(axis=0) / np.std(values, axis=0)) > 2 * nearness:
        return []  # rounding alone makes such ties
    if points == 1:  # a converter's steps may tie a reading with the largest or the middle one, but not with a mean
        return np.flatnonzero(_equals_any(values, _means(values, in_db=in_db), least, least)).tolist()
    for size in range(min(MOST_SUMMARIES, count - FEWEST_READINGS), 0, -1):
        for suspects in (np.arange(count - size, count), np.arange(size)):
            if are_summaries(values[suspects], np.delete(values, suspects, axis=0), in_db=in_db, least=least).all():
                return suspects.tolist()
    return _anywhere(values, least, in_db=in_db)


def are_summaries(suspects: Array, readings: Array, *, in_db: bool, least: Array | None = None) -> Array:
    """For each suspect, whether it is one and the same statistic of the readings at every point, but for rounding."""
    made, picked = statistics_of(readings, in_db=in_db)
    scatter = made[-1]
    return _equals_any(suspects, made + picked, _NEAR * scatter if least is None else least, _FARTHEST * scatter)


def _anywhere(values: Array, least: Array, *, in_db: bool) -> list[int]:
    """A mean of the others is the mean of all, and their maximum is the second largest of all."""
    most = _FARTHEST * np.std(values, axis=0)
    ordered = np.sort(values, axis=0)
    extreme = np.zeros(len(values), bool)
    for end, next_to_it in ((ordered[-1], ordered[-2]), (ordered[0], ordered[1])):
        extreme |= (np.abs(values - end) + np.abs(values - next_to_it) < 2 * least).all(axis=1)
    if len(values) - extreme.sum() <= FEWEST_READINGS:
        return []
    return np.flatnonzero(extreme | _equals_any(values, _means(values[~extreme], in_db=in_db), least, most)).tolist()


def _equals_any(suspects: Array, statistics: list[Array], least: Array, most: Array) -> Array:
    """A reading that is written as coarsely as a summary is as rare as it is then easy to match."""
    distances = np.abs(suspects - np.array(statistics)[:, None])
    found = np.zeros(len(suspects), bool)
    for index in np.flatnonzero((distances <= most).all(axis=2).any(axis=0)):
        near = least + _last_place(suspects[index]) * _HALF
        found[index] = (distances[:, index] <= np.minimum(near, most)).all(axis=1).any()
    return found


def is_rounded(values: Array) -> bool:
    return bool(_last_place(values[np.isfinite(values)]).any())


def _independent_points(values: Array) -> int:
    sizes = np.linalg.svd((values - values.mean(axis=0)) / values.std(axis=0), compute_uv=False)
    return min(int((sizes > _INDEPENDENT * sizes[0]).sum()), _MOST_POINTS)


def _last_place(values: Array) -> Array:
    """What the last digit of each is worth, if all are written to the same decimals or to the same digits."""
    sizes = 10 ** np.floor(np.log10(np.abs(values), where=values != 0, out=np.zeros(values.shape)))
    places = np.zeros(values.shape)
    for unit in (np.ones(values.shape), sizes):
        scaled = values / unit * 10.0 ** np.arange(_MOST_DIGITS).reshape(-1, *[1] * values.ndim)
        is_whole = (np.abs(scaled - scaled.round()) <= 1e-12 * np.abs(scaled)).reshape(_MOST_DIGITS, -1).all(axis=1)
        if is_whole.any():
            places = np.maximum(places, unit * 10.0 ** -is_whole.argmax())
    return places
