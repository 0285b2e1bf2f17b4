"""How far τ depends on the window. One exponential gives the same τ in every part of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from modestir._arrays import Array
from modestir.reduction.decay.fading import Fading
from modestir.reduction.decay.solver import Exponential, Solution, normal_inverse, strong_bins

_SOME_NEW_VARIANCE = 1.1  # of a part over the whole; a part with less is the whole
_LINEAR_SIGMAS = 2.0  # up to which one step from the whole window's curve is near enough
_PART_ROUNDS = 4
_FEWEST_BINS = 4
_ALL, _WITHOUT_FLOOR = slice(0, 3), slice(0, 2)  # of the curve's parameters

Weights = Callable[[Exponential], Array]


class PartialFit(NamedTuple):
    """The fit to a part of the window: its curve, and the `shift` of ln τ from the whole window's, with its error.

    `sigmas` is the shift over what chance makes of it.
    """

    curve: Exponential
    shift: float
    error: float
    sigmas: float
    bins: slice | None = None  # those that it kept, if not all


def early_part(values: Array, whole: Solution, weights: Weights, taus: float, excess: float) -> PartialFit:
    """The first `taus` time constants. They say little of the floor, which stays that of the whole."""
    dropped = whole.curve.rate * np.arange(values.size) > taus
    return _without(dropped, _Fit(values, whole, weights, excess), _WITHOUT_FLOOR)


def late_part(values: Array, whole: Solution, weights: Weights, taus: float, excess: float) -> PartialFit:
    """All but the first `taus` time constants, and at least two thirds of the bins."""
    t = np.arange(values.size)
    return _without((whole.curve.rate * t < taus) & (t < t.size // 3), _Fit(values, whole, weights, excess), _ALL)


class _Fit(NamedTuple):
    values: Array
    whole: Solution
    weights: Weights
    excess: float  # the factor on all variances


def _without(dropped: Array, fit: _Fit, free: slice) -> PartialFit:
    whole = fit.whole
    t = np.arange(fit.values.size, dtype=float)
    variance = float(whole.covariance[1, 1]) * fit.excess
    same = PartialFit(whole.curve, 0.0, float(np.sqrt(variance)), 0.0)
    kept = np.flatnonzero(~dropped).tolist()
    if not dropped.any() or len(kept) < _FEWEST_BINS:
        return same
    # Whatever the dropped bins could explain is projected out, which keeps the correlation between the others.
    basis, _ = np.linalg.qr(whole.whiten[:, dropped])

    def step_from(curve: Exponential) -> tuple[Array, float]:
        """A Gauss-Newton step, and the variance of ln τ."""
        white = fit.weights(curve) @ np.column_stack([fit.values - curve(t), curve.jacobian(t)[:, free]])
        white -= basis @ (basis.T @ white)
        inverse = normal_inverse(white[:, 1:])
        step = np.zeros(3)
        step[free] = inverse @ (white[:, 1:].T @ white[:, 0])
        return step, float(inverse[1, 1]) * fit.excess

    step, own = step_from(whole.curve)
    if not own > _SOME_NEW_VARIANCE * variance:
        return same
    # The whole fit is the best one, so the variance of the difference is the difference of the variances.
    sigmas = float(-step[1] / np.sqrt(own - variance))
    curve = whole.curve.moved(step)
    for _ in range(_PART_ROUNDS if abs(sigmas) > _LINEAR_SIGMAS else 0):
        curve = curve.moved(step_from(curve)[0])
    return PartialFit(
        curve, float(np.log(whole.curve.rate / curve.rate)), float(np.sqrt(own)), sigmas, slice(kept[0], kept[-1] + 1)
    )


_CHANCE = 0.003  # of residuals so large, below which they are taken at their word
_FAR_OFF = 4.0  # times the expected variance
_BEND_SIGMAS = 3.3  # which chance exceeds once in a thousand
_MOST_CHANGE = 0.135  # of the rate from top to floor, for one τ to describe the decay
_EARLY, _LATE = 2.5, 1.5  # time constants: where one part of the window ends, and another begins
_DOUBT_SIGMAS = 2.7  # from which a part's τ belongs in the interval
_FADING_SIGMAS = 3.1  # which chance exceeds about once in two hundred
_COMPRESSION_SIGMAS = 1.9  # from which the interval allows for a detector that compresses
_COMPRESSION_WEIGHTS = (
    2 / 3,
    2 / 3,
    1 / 3,
)  # of the two signs in the fades and that in the mean, as telling as each is
_FADING_WEIGHT = 0.9  # of the fades' evidence beside the mean's, which is about half as telling; their squares sum to 1
_FLOOR_HIDDEN = 1.5  # signal over floor, at which a filter on decibels hides half of the floor


class Residuals(NamedTuple):
    """`excess` is the factor on the variance. A decay is `bent` if it is plainly not one exponential.

    Other parts of the window put ln τ up to so far `below` and `above`.
    """

    excess: float
    bent: bool
    below: float
    above: float


def judge_residuals(values: Array, solution: Solution, bend_test: Solution | None, fading: Fading) -> Residuals:
    """`bend_test` is the solution to look for a bend in, if it is another."""
    strong = solution.residual[: max(strong_bins(solution), solution.residual.size // 3)]
    excess = max(_excess(solution.residual, solution.jacobian.shape[1]), _excess(strong, 2))
    test, test_excess = (solution, excess) if bend_test is None else (bend_test, 1.0)
    bend, change = _curvature(test)
    least = _BEND_SIGMAS if excess < _FAR_OFF else _DOUBT_SIGMAS  # a strong bend swells the residuals that judge it
    bent = bend > least * np.sqrt(test_excess) and change > _MOST_CHANGE

    early = early_part(values, test, lambda _: test.whiten, _EARLY, test_excess)
    late = late_part(values, test, lambda _: test.whiten, _LATE, test_excess)
    shifts = [part.shift for part in (early, late) if bent or abs(part.sigmas) > _DOUBT_SIGMAS]
    if bent:
        shifts.append(late_part(values, test, lambda _: test.whiten, 2 * _LATE, test_excess).shift)
    # The mean and the fades are independent witnesses of a decay that speeds up, or with the other sign slows down.
    quickening, compressing = np.array(fading) / np.sqrt(excess)
    speeding = _FADING_WEIGHT * quickening - np.sqrt(1 - _FADING_WEIGHT**2) * late.sigmas
    compressed = np.dot(_COMPRESSION_WEIGHTS, (quickening, compressing, -late.sigmas))
    # Either way the shorter τ is the telling one: the cavity's own at the end, or that of the energy at the start.
    if speeding > _DOUBT_SIGMAS or compressed > _COMPRESSION_SIGMAS:
        shifts.append(-abs(late.shift) - late.error)
    elif speeding < -_DOUBT_SIGMAS:
        shifts.append(-abs(early.shift) - early.error)
    bent = bent or max(abs(speeding), compressed) > _FADING_SIGMAS
    return Residuals(excess, bool(bent), -min([0.0, *shifts]), max([0.0, *shifts]))


def hidden_floor_bias(solution: Solution) -> float:
    """By how much ln τ reads low if the noise stops adding to the signal as that rises, as it does in decibels."""
    signal = solution.curve.signal(np.arange(solution.residual.size, dtype=float))
    floor = solution.curve.floor
    missing = floor * signal / (signal + _FLOOR_HIDDEN * floor)
    step = solution.covariance @ solution.jacobian.T @ (solution.whiten @ -missing)
    return max(float(step[1]), 0.0)


def _excess(residual: Array, fitted: int) -> float:
    freedom = max(residual.size - fitted, 1)
    ratio = float(residual @ residual / freedom)
    return ratio if chdtrc(freedom, ratio * freedom) < _CHANCE else 1.0


def _curvature(solution: Solution) -> tuple[float, float]:
    """By how many standard errors the decay bends, and by what fraction its rate changes from top to floor."""
    t = np.arange(solution.residual.size, dtype=float)
    value, error = solution.test(solution.curve.signal(t) * t**2)
    return abs(value) / error, abs(2 * value * strong_bins(solution) / solution.curve.rate)
