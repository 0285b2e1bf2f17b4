"""One direction of a rectangle: the functions c_m(x) = T_m(x)/√(1 − x²) from −1 to 1, which have an edge's singularity.

Those that vanish at the edge are s_m = (c_{m−1} − c_{m+1})/2m for m ≥ 1. Their derivative is −c_m.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir.model.basics import gauss

# Shifts crowd towards 0, where the correlations and the Green's function are singular, each stretch so many times
# shorter than the last, until it is this share of the hole's narrow side.
_GRADING = 6.0
_FINEST = 1e-3
_POINTS = 6  # in a stretch in which nothing oscillates
_SHARED_DEGREES = 12  # their number is rounded up to a multiple of this, so that a sweep needs few sets


class Correlations(NamedTuple):
    """`weighted[m, n, i]` sums with an even g(shift[i]) to the integral of c_m(x) g(x − x′) c_n(x′), for m + n even."""

    shift: Array
    weighted: Array


def correlations(degrees: int, narrow_side: float) -> Correlations:
    """For every m below `degrees`, and perhaps more. `narrow_side` is the hole's, over the side in this direction."""
    stretches = int(np.ceil(np.log(2 / (_FINEST * narrow_side)) / np.log(_GRADING)))
    return _correlations(_SHARED_DEGREES * int(np.ceil(degrees / _SHARED_DEGREES)), stretches)


@lru_cache(maxsize=32)
def _correlations(degrees: int, stretches: int) -> Correlations:
    ends = [0.0, *(2 * _GRADING ** -np.arange(stretches, -1, -1.0))]
    parts = [_stretch(start, stop, degrees) for start, stop in pairwise(ends)]
    weighted = np.concatenate([part.weighted for part in parts], axis=2)
    # The rule misses a little of the singularity at 0. Put there, it makes the integral of a constant exact, without
    # which a small hole's radiation would drown in the error.
    exact = np.zeros((degrees, degrees))
    exact[0, 0] = np.pi**2
    weighted = np.concatenate([(exact - weighted.sum(axis=2))[..., None], weighted], axis=2)
    return Correlations(np.concatenate([[parts[0].shift[0] / 2], *(part.shift for part in parts)]), weighted)


def _stretch(start: float, stop: float, degrees: int) -> Correlations:
    # The polynomials and the Green's function each turn by about a radian for each degree and unit of shift.
    shift, weight = gauss(start, stop, _POINTS + int(0.9 * degrees * np.sqrt(2 * (stop - start))))
    half = shift[:, None] / 2
    # From midway between the two centres, y = (1 − half) sn(t) turns all four square roots into dt/(1 + half).
    complement = 2 * np.sqrt(half) / (1 + half)
    points = int(0.4 * (degrees + 8) * np.log(8 / complement.min()))  # the logarithm is about the range of t
    sine, quarter_period = _elliptic_sine(complement, (np.arange(points) + 0.5) / points)
    ahead = np.polynomial.chebyshev.chebvander((1 - half) * sine + half, degrees - 1)
    behind = np.polynomial.chebyshev.chebvander((1 - half) * sine - half, degrees - 1)
    step = quarter_period[:, 0] / (points * (1 + half[:, 0]))
    one_side = (ahead.transpose(0, 2, 1) @ behind).transpose(1, 2, 0) * weight * step
    return Correlations(shift, 2 * (one_side + one_side.transpose(1, 0, 2)))  # y and the shift, each of either sign


def _elliptic_sine(complement: Array, fraction: Array) -> tuple[Array, Array]:
    """sn at these fractions of the quarter period K, and K, for the complementary modulus k′.

    By the arithmetic-geometric mean. Importing scipy for it would slow each `predict` of a rectangle.
    """
    arithmetic = np.ones(complement.shape)
    geometric = complement
    ratios = []
    while np.max(arithmetic - geometric) > 1e-14:
        ratios.append((arithmetic - geometric) / (arithmetic + geometric))
        arithmetic, geometric = (arithmetic + geometric) / 2, np.sqrt(arithmetic * geometric)
    amplitude = 2 ** len(ratios) * np.pi / 2 * fraction
    for ratio in reversed(ratios):
        amplitude = (amplitude + np.arcsin(ratio * np.sin(amplitude))) / 2
    return np.sin(amplitude), np.pi / (2 * arithmetic)


def transforms(degrees: int, wavenumbers: Array) -> Array:
    """The integral of c_m(x) exp(jκx), which is π jᵐ J_m(κ), with the shape (m, κ)."""
    points = int(degrees + np.max(np.abs(wavenumbers))) + 16
    angle = np.pi * (np.arange(points) + 0.5) / points
    waves = np.exp(1j * np.outer(np.cos(angle), wavenumbers))
    return np.asarray(np.pi / points * np.cos(np.outer(np.arange(degrees), angle)) @ waves)


def vanishing(of_singular: Array, degrees: Array) -> Array:
    """Whatever is linear in the c_m along the first axis, for the s_m of these degrees."""
    difference = of_singular[degrees - 1] - of_singular[degrees + 1]
    return np.asarray((difference.T / (2 * degrees)).T)
