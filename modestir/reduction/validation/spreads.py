"""The scatter of the normalised maxima, its interval, and what an ideal chamber would show."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import stdtrit

from modestir._arrays import Array, divide, finite_mean
from modestir.model import statistics
from modestir.model.statistics import AXES, as_decibels, factor_for, from_decibels, ideal_spread, ideal_spreads
from modestir.reduction.statistics.intervals import LOWER, SIGMAS, UPPER, Interval, around

SIGMAS_BY_AXIS = ("sigma_x_db", "sigma_y_db", "sigma_z_db")
SIGMA_OF_ALL = "sigma_db"
SURE = 0.95  # the chance of passing at one frequency that the needed steps are for
_LADDER = (2, 3, 4, 6, 8, 12, 18, 24, 36, 50, 72, 100, 150, 200, 360, 720)  # steps that are tried
_USUAL_STEPS = 12  # for the shape of an interval, where the steps are not known
_MANY_STEPS = 200  # where they are not known; fewer would make a moved antenna seem to stand still
_UNMOVED = 0.6  # of the ideal variance between locations; chance seldom leaves less, over a few frequencies
_POOLED = np.sqrt(2)  # the ratio of frequencies over which a chamber's unevenness is taken as one
_UNEVENNESS_STEP = 0.02  # it is rounded to this, so that frequencies share their trials
_LOCATIONS_FOR_SCATTER = 4  # with fewer, their own scatter says less than an ideal chamber's


def _spread(values: Array) -> Array:
    """σ/mean down the first axis, with the divisor n − 1."""
    count = np.isfinite(values).sum(axis=0)
    mean = finite_mean(values)
    variance = divide(np.nansum((values - mean) ** 2, axis=0), np.where(count > 1, count - 1, np.nan))
    return divide(np.sqrt(variance), mean)


@dataclass(frozen=True, eq=False)
class Maxima:
    """In V/m for 1 W, with the shape (axis, location, frequency). The others are by frequency, and NaN if not known.

    `independent` is known wherever `steps` is, and never exceeds it.
    """

    values: Array
    steps: Array
    independent: Array

    @property
    def locations(self) -> Array:
        return np.asarray(np.isfinite(self.values[0]).sum(axis=0))

    @property
    def of_axes(self) -> Array:
        return np.array([_spread(axis) for axis in self.values])

    @property
    def of_all(self) -> Array:
        spread = _spread(self.values.reshape(-1, self.values.shape[-1]))
        return np.where(self.locations > 1, spread, np.nan)

    def alike(self, steps: Array) -> Iterator[tuple[Array, int, statistics.Spreads]]:
        """Each set of rows that have the same `steps` and several locations; those steps; an ideal chamber's trials."""
        count = self.locations
        known = (count > 1) & np.isfinite(steps)
        for each, locations in set(zip(steps[known].tolist(), count[known].tolist(), strict=True)):
            yield (steps == each) & (count == locations), round(each), statistics.trials(round(each), locations)


def sigmas(maxima: Maxima, small_sample_factor: float) -> dict[str, Interval]:
    """In dB. An interval is for the σ that very many locations would give, by how an ideal chamber's estimate errs."""
    count = maxima.locations
    ratios = np.full((2, 2, count.size), np.nan)  # of an axis and of all; the upper and the lower quantile
    for rows, steps, ideal in maxima.alike(np.nan_to_num(maxima.steps, nan=_USUAL_STEPS)):
        for kind, spreads in enumerate(ideal):
            ratios[kind][:, rows] = np.quantile(spreads, [[UPPER], [LOWER]]) / ideal_spread(steps)
    found = {}
    for name, spread in zip(SIGMAS_BY_AXIS, maxima.of_axes, strict=True):
        scaled = spread * factor_for(count, small_sample_factor)
        found[name] = Interval(as_decibels(scaled), *as_decibels(scaled / ratios[0]))
    scaled = maxima.of_all * factor_for(AXES * count, small_sample_factor)
    found[SIGMA_OF_ALL] = Interval(as_decibels(scaled), *as_decibels(scaled / ratios[1]))
    return found


def mean_field(maxima: Maxima) -> Interval:
    """Over axes and locations."""
    by_location = finite_mean(maxima.values)
    count = maxima.locations
    steps = np.nan_to_num(maxima.independent, nan=_USUAL_STEPS)
    ideal = SIGMAS * ideal_spreads(steps) / np.sqrt(AXES * np.maximum(count, 1))
    seen = stdtrit(np.maximum(count - 1, 1), UPPER) * divide(_spread(by_location), np.sqrt(count))
    reach = np.where(count >= _LOCATIONS_FOR_SCATTER, seen, ideal)
    return around(finite_mean(by_location), reach, reach)


def independent_locations(power: Array, steps: Array) -> Array:
    """How many locations an antenna's maximum powers by (location, frequency) are worth, for so many `steps`.

    One that stays where it is meets the same fields in every turn, so its maxima scatter less than ideal ones do.
    """
    count = np.isfinite(power).sum(axis=0)
    ideal = ideal_spreads(np.nan_to_num(steps, nan=_MANY_STEPS))
    seen = finite_mean(divide(_spread(np.sqrt(np.maximum(power, 0))), ideal) ** 2)
    correlation = 1 - seen if seen < _UNMOVED else 0.0
    return divide(count, 1 + (count - 1) * correlation)


def ideal_worst_db(maxima: Maxima, small_sample_factor: float) -> Iterator[tuple[Array, Array]]:
    """For each set of like rows, the worst of an ideal chamber's four σ in many trials, in rising order."""
    for rows, _, ideal in maxima.alike(maxima.steps):
        yield rows, np.sort(as_decibels(ideal.worst(int(maxima.locations[rows][0]), small_sample_factor)))


def ideal_sigmas(maxima: Maxima, small_sample_factor: float) -> dict[str, Array]:
    """The mean σ in dB that an ideal chamber shows at these steps and locations: of one axis, and of all."""
    found = np.full((2, maxima.steps.size), np.nan)
    for rows, _, ideal in maxima.alike(maxima.steps):
        count = maxima.locations[rows][0]
        found[0, rows] = as_decibels(ideal.of_axes * factor_for(count, small_sample_factor)).mean()
        found[1, rows] = as_decibels(ideal.of_all * factor_for(AXES * count, small_sample_factor)).mean()
    return {"ideal_axis_sigma_db": found[0], "ideal_sigma_db": found[1]}


@lru_cache(maxsize=1024)
def steps_needed(limit_db: float, locations: int, small_sample_factor: float, unevenness: float = 0.0) -> float:
    """The independent steps with which a chamber meets the limit 95 times in 100. Infinite if none suffice."""
    allowed = float(from_decibels(limit_db))
    for steps in _LADDER:
        if np.hypot(ideal_spread(steps), unevenness) < allowed:  # or else even its true σ is too large
            worst = statistics.trials(steps, locations, unevenness).worst(locations, small_sample_factor)
            if np.mean(worst <= allowed) >= SURE:
                return steps
    return np.inf


def steps_to_pass(maxima: Maxima, frequency: Array, limit_db: Array, small_sample_factor: float) -> Array:
    """For this chamber, whose unevenness is what its σ has beyond an ideal one's, within half an octave."""
    rows = np.flatnonzero((maxima.locations > 1) & np.isfinite(maxima.steps))
    ideal = ideal_spreads(maxima.independent[rows])
    beyond = np.array([finite_mean(maxima.of_axes[:, rows] ** 2), maxima.of_all[rows] ** 2]) - ideal**2
    found = np.full(frequency.size, np.nan)
    locations = maxima.locations
    for row in rows:
        near = np.abs(np.log(frequency[rows] / frequency[row])) <= np.log(_POOLED)
        unevenness = np.sqrt(np.nanmax(finite_mean(beyond[:, near], axis=1), initial=0))
        rounded = round(unevenness / _UNEVENNESS_STEP) * _UNEVENNESS_STEP
        found[row] = steps_needed(round(limit_db[row], 1), int(locations[row]), small_sample_factor, rounded)
    return found
