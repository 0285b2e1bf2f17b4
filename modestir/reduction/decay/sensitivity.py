"""How far τ depends on the window. One exponential gives the same τ in every part of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.solver import Curve, Solution, normal_inverse

_SOME_NEW_VARIANCE = 1.1  # of a part over the whole; a part with less is the whole
_LINEAR_SIGMAS = 2.0  # up to which one step from the whole window's curve is near enough
_ROUNDS = 4
_FEWEST_BINS = 4
_ALL, _WITHOUT_FLOOR = slice(0, 3), slice(0, 2)  # of the curve's parameters

Weights = Callable[[Curve], Array]


class Part(NamedTuple):
    """The fit to a part of the window: its curve, and the `shift` of ln τ from the whole window's, with its error.

    `sigmas` is the shift over what chance makes of it.
    """

    curve: Curve
    shift: float
    error: float
    sigmas: float
    bins: slice | None = None  # those that it kept, if not all


def early_part(values: Array, whole: Solution, weights: Weights, taus: float, excess: float) -> Part:
    """The first `taus` time constants. They say little of the floor, which stays that of the whole."""
    dropped = whole.curve.rate * np.arange(values.size) > taus
    return _without(dropped, _Fit(values, whole, weights, excess), _WITHOUT_FLOOR)


def late_part(values: Array, whole: Solution, weights: Weights, taus: float, excess: float) -> Part:
    """All but the first `taus` time constants, and at least two thirds of the bins."""
    t = np.arange(values.size)
    return _without((whole.curve.rate * t < taus) & (t < t.size // 3), _Fit(values, whole, weights, excess), _ALL)


class _Fit(NamedTuple):
    values: Array
    whole: Solution
    weights: Weights
    excess: float  # the factor on all variances


def _without(dropped: Array, fit: _Fit, free: slice) -> Part:
    whole = fit.whole
    t = np.arange(fit.values.size, dtype=float)
    variance = float(whole.covariance[1, 1]) * fit.excess
    same = Part(whole.curve, 0.0, float(np.sqrt(variance)), 0.0)
    kept = np.flatnonzero(~dropped).tolist()
    if not dropped.any() or len(kept) < _FEWEST_BINS:
        return same
    # Whatever the dropped bins could explain is projected out, which keeps the correlation between the others.
    basis, _ = np.linalg.qr(whole.whiten[:, dropped])

    def step_from(curve: Curve) -> tuple[Array, float]:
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
    for _ in range(_ROUNDS if abs(sigmas) > _LINEAR_SIGMAS else 0):
        curve = curve.moved(step_from(curve)[0])
    return Part(
        curve, float(np.log(whole.curve.rate / curve.rate)), float(np.sqrt(own)), sigmas, slice(kept[0], kept[-1] + 1)
    )
