"""Positions and readings that are not what they seem: dead, repeated or clipped."""

import numpy as np
from scipy.special import gammainc

from modestir._arrays import Array, divide, finite_mean

FEWEST_POSITIONS = 4  # with fewer, the positions say nothing reliable of each other
_MAX_COLUMNS = 2000  # frequencies that are looked at; more add time and no certainty

_DEAD_LEVEL = 0.1  # of the mean over positions
_DEAD_CHANCE = 2e-3  # that fading alone puts any position of a run so low

_STILL = 0.12  # a mean deviation from the mean, where an exponential has 0.74
_INDEPENDENT_CHANGE = 0.5  # the mean of |a − b|/(a + b) for two exponential samples
_MANY_COLUMNS = 10  # these do not all pause together by chance
_PAUSE = 0.2  # of the usual change
_LONE_PAUSE, _LONE_RUN = 0.04, 8  # the same for fewer columns, and for how many positions

_NEAR_TOP = 0.7  # of the highest reading
_FEWEST_AT_TOP = 4
_FEWEST_BELOW = 0.05  # of the readings; with fewer they are constant, which is another fault
_FEWEST_LEVELS = 12  # readings with fewer different values were rounded, and pile up anyway

_OUTLIER = 100.0  # times the mean of the others
_FEWEST_OTHERS = 7  # a mean of fewer can be that low by chance


def _thinned(power: Array) -> Array:
    return power[:, :: power.shape[1] // _MAX_COLUMNS + 1]


def dead_positions(power: Array) -> Array:
    """The rows of (position, frequency) that lie too far below the others for any fading to explain."""
    power = _thinned(power)
    relative = divide(power, finite_mean(power))
    level = finite_mean(relative, axis=1)
    present = np.isfinite(relative).sum(axis=1)
    if np.isfinite(level).sum() < FEWEST_POSITIONS:
        return np.zeros(len(power), bool)
    # The scatter of the rows tells how many frequencies fade independently.
    independent = np.clip(divide(1, 2 * np.nanvar(level)), 1, np.maximum(present, 1))
    chance = gammainc(independent, independent * np.maximum(level, 0))
    return np.asarray((level < _DEAD_LEVEL) & (chance * len(power) < _DEAD_CHANCE))


def is_still(power: Array) -> bool:
    """Whether all rows read alike."""
    return bool(finite_mean(finite_mean(np.abs(divide(power, finite_mean(power)) - 1))) < _STILL)


def repeated_positions(power: Array, run: int = 2) -> Array:
    """The rows that read as the row before did, in runs too long for chance."""
    none = np.zeros(len(power), bool)
    power = _thinned(power)
    if len(power) < FEWEST_POSITIONS:
        return none
    if is_still(power):
        return np.arange(len(power)) > 0
    change = np.nan_to_num(finite_mean(divide(np.abs(np.diff(power, axis=0)), power[1:] + power[:-1]), axis=1), nan=1)
    usual = min(np.quantile(change, 0.9), _INDEPENDENT_CHANGE)  # fine steps change little by nature
    pause = _PAUSE
    if power.shape[1] < _MANY_COLUMNS:
        pause = _LONE_PAUSE
        run = _LONE_RUN
    if change.size < run:
        return none
    starts = np.convolve(change < pause * usual, np.ones(run), "valid") == run
    return np.concatenate([[False], np.convolve(starts, np.ones(run)) > 0])


def clipped_readings(power: Array) -> Array:
    """The frequencies at which readings pile up on one highest value, where a fading power has a long tail."""
    top = np.nanmax(power, initial=0)
    at_top = power >= top * (1 - 1e-9)
    next_level = np.max(power, initial=0, where=power < top * (1 - 1e-9))  # further down, after coarse rounding
    near_top = (power >= min(top * _NEAR_TOP, next_level)).sum() - at_top.sum()
    piled = at_top.sum() >= max(_FEWEST_AT_TOP, near_top / 4)
    varied = (power < top * _NEAR_TOP).sum() > _FEWEST_BELOW * np.isfinite(power).sum()
    if not (piled and varied) or np.unique(_thinned(power)[:200]).size < _FEWEST_LEVELS:
        return np.zeros(power.shape[1], bool)
    return np.asarray(at_top.any(axis=0))


def outlying_readings(power: Array) -> Array:
    """The frequencies at which one reading stands further above the others than any fading can lift it."""
    count = np.isfinite(power).sum(axis=0)
    peak = np.fmax.reduce(power, axis=0)
    others = finite_mean(power) * count - peak
    return np.asarray((count > _FEWEST_OTHERS) & (peak * (count - 1) > _OUTLIER * others))
