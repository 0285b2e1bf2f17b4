"""Constants, the relations between Q and cross section, quadrature, and the refusal of impossible values."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array, divide, floats
from modestir._errors import refusal

C = 299_792_458.0
MU_0 = 4e-7 * np.pi
EPSILON_0 = 1 / (MU_0 * C**2)
ETA_0 = MU_0 * C


def wavenumber(frequency: ArrayLike) -> Array:
    """k = 2πf/c, in 1/m."""
    return 2 * np.pi * floats(frequency) / C


def quality(frequency: ArrayLike, volume: float, cross_section: ArrayLike) -> Array:
    """Q = 2πV/(λσ), eq (11), of a loss with cross section σ in m². Infinite where there is no loss."""
    return divide(wavenumber(frequency) * volume, cross_section)


def chamber_constant(frequency: ArrayLike, volume: float) -> Array:
    """16π²V/λ³, which turns received over transmitted power into Q, eq (44)."""
    return floats(16 * np.pi**2 * volume * (floats(frequency) / C) ** 3)


def reached(q: ArrayLike, frequency: ArrayLike, distance: float) -> Array:
    """exp(−d/cτ): the share of eq (44)'s power at a `distance` in m, since no echo arrives before d/c."""
    return floats(np.exp(-wavenumber(frequency) * distance / floats(q)))


def effective_area(frequency: ArrayLike) -> Array:
    """λ²/8π, eq (16), in m²: a matched antenna's effective area in a random field."""
    return floats((C / floats(frequency)) ** 2 / (8 * np.pi))


def metal_absorption(frequency: ArrayLike, area: float, conductivity: float, permeability: float) -> Array:
    """σ = 2k μr S δ/3 in m², with skin depth δ: the cross section that makes eq (11) into eq (8)."""
    skin_depth = 1 / np.sqrt(np.pi * floats(frequency) * permeability * MU_0 * conductivity)
    return floats(2 * wavenumber(frequency) * permeability * area * skin_depth / 3)


@cache
def _standard(points: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(points)


def gauss(start: float, stop: float, points: int) -> tuple[Array, Array]:
    """The nodes and the weights of an integral from `start` to `stop`."""
    nodes, weights = _standard(points)
    half = (stop - start) / 2
    return start + half * (nodes + 1), half * weights


def _numbers(name: str, value: ArrayLike) -> Array:
    try:
        return floats(value)
    except (TypeError, ValueError):
        raise refusal("wrong_value", f"{name} cannot be a {type(value).__name__}.", "Give a number.") from None


def require_positive(**values: ArrayLike | None) -> None:
    for name, value in values.items():
        if value is not None and not np.all(np.isfinite(numbers := _numbers(name, value)) & (numbers > 0)):
            raise refusal("wrong_value", f"{name} must be a positive number, not {np.min(numbers):g}.")


def require_not_negative(**values: ArrayLike) -> None:
    for name, value in values.items():
        if not np.all(np.isfinite(numbers := _numbers(name, value)) & (numbers >= 0)):
            raise refusal("wrong_value", f"{name} must be zero or more, not {np.min(numbers):g}.")
