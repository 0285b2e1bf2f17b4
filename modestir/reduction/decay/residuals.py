"""What the residuals of a fit say against one exponential."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from modestir.reduction.decay.solver import Solution, strong_bins

_CHANCE = 1e-3  # of residuals so large, below which they are taken at their word
_FAR_OFF = 4.0  # times the expected variance
_BEND_SIGMAS = 3.3  # which chance exceeds once in a thousand
_MOST_CHANGE = 0.15  # of the rate from top to floor, for one τ to describe the decay


class Residuals(NamedTuple):
    """`excess` is the factor on the variance. A decay is `bent` if it is plainly not one exponential."""

    excess: float
    bent: bool


def judge_residuals(solution: Solution, bend_test: Solution | None = None, sigmas: float = _BEND_SIGMAS) -> Residuals:
    """`bend_test` is the solution to look for a bend in, if it is another."""
    freedom = max(solution.residual.size - solution.jacobian.shape[1], 1)
    ratio = float(solution.residual @ solution.residual / freedom)
    excess = ratio if chdtrc(freedom, ratio * freedom) < _CHANCE else 1.0
    bend, change = _curvature(bend_test or solution)
    if bend_test is None:
        bend /= np.sqrt(excess)
    return Residuals(excess, (bend > sigmas or ratio > _FAR_OFF) and change > _MOST_CHANGE)


def _curvature(solution: Solution) -> tuple[float, float]:
    """By how many standard errors the decay bends, and by what fraction its rate changes from top to floor."""
    t = np.arange(solution.residual.size, dtype=float)
    value, error = solution.test(solution.curve.signal(t) * t**2)
    return abs(value) / error, abs(2 * value * strong_bins(solution) / solution.curve.rate)
