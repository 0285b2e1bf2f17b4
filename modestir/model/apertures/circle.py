"""The families of a round hole, in the Hankel domain. Lengths are in radians, and w is in units of 1/a.

Each azimuthal order n stands alone. A basis function's transform has a part along the wave vector and a part across
it. With spherical Bessel functions, those that meet the edge condition are j_{n+2h+1}(w) along, j_{n+2h+2}(w)/w
across, and for n ≥ 1 one with j_{n−1}(w) along and (2n + 1) j_n(w)/w across. As j_l/w is (j_{l−1} + j_{l+1})/(2l + 1),
each part is a row of weights of the j_l.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, floats
from modestir.model.apertures.galerkin import Family, Wall, guide_factors
from modestir.model.apertures.hole import PlaneWave
from modestir.model.basics import gauss

_SPARE_DEGREES = 10  # beyond ka: they give five digits
_SPARE_MODES = 150  # of a thick wall, of each order; their sum falls short by about the inverse of this


class _Basis(NamedTuple):
    """For each function, the weights of the j_l in the part along, the part across, and w times the part across."""

    along: Array
    across: Array
    curl: Array


def families(radius: float, thickness: float, wave: PlaneWave | None) -> list[Family]:
    degrees = int(radius) + _SPARE_DEGREES
    radiated = _radiation_integrals(radius, degrees)
    incident = _towards(wave, radius, degrees) if wave else None
    found = []
    for order in range(degrees - 4):
        basis = _basis(order, degrees)
        plain = basis.along @ radiated @ basis.along.T + basis.across @ radiated @ basis.across.T
        admittance = radius * plain - basis.curl @ radiated @ basis.curl.T / radius
        wall = _wall(basis, order, radius, thickness) if thickness else None
        drives = _drives(basis, order, wave, incident) if wave and incident is not None else None
        found.append(Family(admittance, wall, drives, copies=2 if order else 1))
    return found


@cache
def _basis(order: int, degrees: int) -> _Basis:
    unit = np.eye(degrees)
    none = np.zeros(degrees)
    rows = [(unit[n], none, none) for n in range(order + 1, degrees, 2)]
    rows += [(none, (unit[n - 1] + unit[n + 1]) / (2 * n + 1), unit[n]) for n in range(order + 2, degrees - 1, 2)]
    if order:
        rows.append((unit[order - 1], unit[order - 1] + unit[order + 1], (2 * order + 1) * unit[order]))
    return _Basis(*(np.array(part) for part in zip(*rows, strict=True)))


def _radiation_integrals(size: float, degrees: int) -> Array:
    """∫ j_l j_m w dw/√((ka)² − w²) from 0 to ∞, for l + m even.

    For l ≥ m it equals the same integral of j_l (j_m − j y_m) up to ka alone.
    """
    angle, weight = gauss(0, np.pi / 2, degrees + 8)
    w = size * np.sin(angle)
    first, second = _spherical_bessel(w, degrees)
    lower = np.tril((first * w * weight) @ (first - 1j * second).T)
    return np.asarray(lower + np.tril(lower, -1).T)


def _spherical_bessel(w: Array, degrees: int) -> tuple[Array, Array]:
    """j_l and y_l for l below `degrees`, which exceeds every w. Importing scipy for them would slow each `predict`."""
    second = [-np.cos(w) / w, -(np.cos(w) / w + np.sin(w)) / w]
    for n in range(1, degrees):
        second.append((2 * n + 1) / w * second[n] - second[n - 1])
    first = []
    ratio = np.zeros(w.shape)  # j_n/j_{n−1}, which is stable downwards
    for n in range(degrees + 12, 0, -1):
        ratio = w / (2 * n + 1 - w * ratio)
        if n <= degrees:
            first.append(1 / (w**2 * (ratio * second[n - 1] - second[n])))  # by the Wronskian
    return np.array(first[::-1]), np.array(second[:degrees])


def _towards(wave: PlaneWave, radius: float, degrees: int) -> Array:
    """ka times each j_l at the wave's own w."""
    w = radius * max(np.sin(wave.angle), 1e-5)  # at 0 the recurrence has no start
    return floats(radius * _spherical_bessel(np.array([w]), degrees)[0][:, 0])


def _drives(basis: _Basis, order: int, wave: PlaneWave, incident: Array) -> Array:
    """One copy takes the parallel polarisation and the other the perpendicular one. Order 0 takes both, apart."""
    parallel = np.cos(wave.polarisation) * basis.along @ incident
    perpendicular = np.sin(wave.polarisation) * np.cos(wave.angle) * basis.across @ incident
    return floats(np.sqrt(4 * np.pi if order else 2 * np.pi) * np.array([parallel, perpendicular]))


def _wall(basis: _Basis, order: int, radius: float, thickness: float) -> Wall:
    tm, te = _modes(order, basis.along.shape[1])
    even = np.zeros((len(basis.along),) * 2)
    transfer = np.zeros_like(even)
    for modes, part in ((tm, basis.along), (te, basis.across)):
        cut_off_squared = (modes.zeros / radius) ** 2
        kind = 1 if modes is tm else 1 - cut_off_squared
        overlap = part @ modes.bessel
        alike, opposed = guide_factors(cut_off_squared, thickness)
        even += (overlap * modes.weights * kind * alike) @ overlap.T
        transfer += (overlap * modes.weights * kind * opposed) @ overlap.T
    return Wall(1j * even, 1j * transfer)


class _Modes(NamedTuple):
    """ka at each cut-off, the j_l there, and what turns a product of transforms into one of overlaps."""

    zeros: Array
    bessel: Array
    weights: Array


@cache
def _modes(order: int, degrees: int) -> tuple[_Modes, _Modes]:
    """The TM and the TE modes of the round guide."""
    from scipy.special import jv, jvp, spherical_jn

    tm, te = _zeros(order)
    degree = np.arange(degrees)[:, None]
    return (
        _Modes(tm, spherical_jn(degree, tm), 2 / jvp(order, tm) ** 2),
        _Modes(te, spherical_jn(degree, te), 2 / ((1 - (order / te) ** 2) * jv(order, te) ** 2)),
    )


@cache
def _zeros(order: int) -> tuple[Array, Array]:
    from scipy.special import jnyn_zeros

    of_function, of_derivative, *_ = jnyn_zeros(order, _SPARE_MODES)
    return of_function, of_derivative
