"""Whether sets of stirrer positions differ in their mean power by more than chance."""

from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, finite_mean, to_db

_CHANCE = 1e-3  # of objecting to like sets, for each way in which the positions of a measurement are tried as sets
_NEPERS_PER_DB = np.log(10) / 10
_FEWEST_FREEDOMS = 6  # behind a variance
_FEWEST_BANDS = 8  # to tell from their scatter alone whether they are independent
_MOST_BAND_CORRELATION = 0.6  # beyond that, all the bands may lie within one fade
_MOST_CORRELATION = 0.9  # of neighbouring positions
_FEW_SETS = 4  # more may be repeated positions, or those of a second stirrer, which fade like any others
_WEAKEST_FADING = 0.25  # relative variance within the sets; a chamber's is 1, so less means repeats or averages


class _Variance(NamedTuple):
    """Of the natural logarithm of each set's mean."""

    of_sets: Array
    freedoms: float


def spread_beyond_chance(power: Array, sets: Array, allowance_db: float, share: float = 1) -> float | None:
    """The range of the sets' means in dB, or None if chance explains it.

    `power` has the shape (position, band), and `sets` numbers each position's set from 0. Even good sets, such as an
    antenna's locations, differ a little: `allowance_db` is the standard deviation that they are granted.
    Sets that were picked from among many ways of making them get their `share` of the chance.
    """
    count = int(sets.max()) + 1
    means = np.array([finite_mean(power[sets == number]) for number in range(count)])
    shared = np.all(means > 0, axis=0)
    if not shared.any():
        return None
    power, logs = power[:, shared], np.log(means[:, shared])
    levels = logs.mean(axis=1)
    variance = _variance(power / means[:, shared][sets], sets, logs - logs.mean(axis=0))
    if variance is None:
        return None
    if count == len(sets) > _FEW_SETS:  # one dead position among the others is the reduction's to flag
        kept = np.abs(levels - np.median(levels)).argsort()[:-1]
        levels, variance = levels[kept], variance._replace(of_sets=variance.of_sets[kept])
    allowed = (allowance_db * _NEPERS_PER_DB) ** 2
    weights = 1 / (variance.of_sets + allowed)
    ratio = weights @ (levels - np.average(levels, weights=weights)) ** 2 / (levels.size - 1)
    if ratio < 1:
        return None
    from scipy.special import fdtrc

    freedoms = variance.freedoms * (1 + allowed / max(variance.of_sets.mean(), 1e-12)) ** 2  # Satterthwaite's
    if fdtrc(levels.size - 1, min(freedoms, 1e6), ratio) > share * _CHANCE:
        return None
    return float(to_db(np.exp(np.ptp(levels))))


def _variance(relative: Array, sets: Array, deviations: Array) -> _Variance | None:
    """From the scatter of each set's positions, or of its bands where the positions cannot be trusted to show it."""
    bands = deviations.shape[1]
    by_positions, by_bands = _by_positions(relative, sets), _by_bands(deviations)
    fades = by_positions is not None and np.nanvar(relative) >= _WEAKEST_FADING
    if fades and (len(deviations) <= _FEW_SETS or by_bands is None):
        return by_positions
    if not fades and (bands < _FEWEST_BANDS or by_bands is None):
        return None
    return max(filter(None, (by_positions, by_bands)), key=lambda variance: variance.of_sets.mean())


def _by_positions(relative: Array, sets: Array) -> _Variance | None:
    """`relative` is each reading over its set's mean in that band. Neighbouring positions may be correlated."""
    order = np.argsort(sets, kind="stable")
    residual = finite_mean(relative[order].T) - 1
    own = sets[order][np.isfinite(residual)]
    residual = residual[np.isfinite(residual)]
    sizes = np.bincount(own)
    freedoms = residual.size - sizes.size
    if freedoms < _FEWEST_FREEDOMS or not residual.any():
        return None
    follows = own[1:] == own[:-1]
    correlation = np.mean((residual[1:] * residual[:-1])[follows]) / np.mean(residual**2)
    correlation = np.clip(correlation + (1 + 3 * max(correlation, 0)) / sizes.mean(), 0, _MOST_CORRELATION)  # unbiased
    dependence = (1 + correlation) / (1 - correlation)
    variance = residual @ residual / freedoms * np.minimum(dependence, sizes) / sizes
    return _Variance(variance, freedoms / dependence)


def _by_bands(deviations: Array) -> _Variance | None:
    """From the steps between neighbouring bands, which a difference that grows with frequency hardly enters."""
    count, bands = deviations.shape
    steps = np.diff(deviations, axis=1)
    if not steps.any():
        return None
    correlation = 0.0
    if bands >= _FEWEST_BANDS:
        # The steps of a first-order process have the correlation (ρ − 1)/2. Their signs give it whatever the fades do.
        alike = np.mean(steps[:, 1:] * steps[:, :-1] > 0)
        correlation = max(1 + 2 * float(np.sin(np.pi * (alike - 0.5))), 0)
    if correlation > _MOST_BAND_CORRELATION:
        return None
    of_a_band = np.mean(steps**2) / 2 * count / (count - 1) / (1 - correlation)
    variance = of_a_band * (1 + correlation) / (1 - correlation) / bands
    return _Variance(np.full(count, variance), (count - 1) * (bands - 1) * (1 - correlation) / 2)
