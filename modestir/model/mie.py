"""Absorption by a homogeneous sphere: the full Mie series of appendix A."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array
from modestir._errors import refusal
from modestir.model.basics import require_positive, wavenumber

_BLOCK = 2048  # spheres recurred together; their arrays stay in the processor's cache
_MAX_SIZE = 1e5


def sphere_absorption(frequency: ArrayLike, radius: ArrayLike, permittivity: ArrayLike) -> Array:
    """The absorption cross section πa²ηa of a sphere in m², eqs (A15) to (A17).

    Parameters
    ----------
    frequency : Hz
    radius : m
    permittivity : relative, as ε' − jε''. The three broadcast.
    """
    require_positive(frequency=frequency, radius=radius)
    k, a, epsilon = np.broadcast_arrays(wavenumber(frequency), np.asarray(radius), np.asarray(permittivity, complex))
    if not np.all(np.isfinite(epsilon) & (epsilon.imag <= 0) & (epsilon != 0)):
        fact = "permittivity must be ε' − jε'' with ε'' ≥ 0."
        raise refusal("wrong_sign", fact, "Give a lossy one a negative imaginary part.")
    size = (k * a).ravel()
    index = refractive_index(epsilon.ravel())
    terms = terms_for(size)
    inner = np.abs(index * size)
    # Recurring upward is several times cheaper, and safe while it amplifies rounding by under e^6.
    upward = (1.7 * terms < inner) & (1.7 * terms**2 * np.abs(index.imag) * size < 6 * inner**2)
    total = np.empty(size.shape)
    for direction in (False, True):
        chosen = np.flatnonzero(upward == direction)
        for block in (chosen[part] for part in blocks(terms[chosen])):
            m = index[block]
            inverse = 1 / m
            derivatives = log_derivatives(m * size[block], int(terms[block].max()), upward=direction)
            total[block] = series(size[block], terms[block], ((each * inverse, each * m) for each in derivatives))
    lossy = epsilon.imag < 0
    return np.asarray(2 * np.pi * np.where(lossy, total.reshape(k.shape), 0) / k**2)[()]


def refractive_index(permittivity: Array) -> Array:
    """The root with which a wave decays."""
    return np.asarray(np.conj(np.sqrt(np.conj(permittivity))))


def terms_for(size: Array) -> Array:
    """Wiscombe's rule, for each ka."""
    if np.any(size > _MAX_SIZE):
        fact = f"a sphere with ka = {size.max():.3g} is past the limit of {_MAX_SIZE:g}."
        raise refusal("wrong_value", fact, "Check its radius.")
    return np.asarray(np.floor(size + 4.05 * np.cbrt(size) + 2))


def blocks(terms: Array) -> Iterator[Array]:
    """The places of spheres that need within 30 % as many terms, so that none is recurred far past its own end."""
    group = np.floor(np.log(terms) / np.log(1.3)).astype(int)
    for key in np.unique(group):
        members = np.flatnonzero(group == key)
        yield from np.array_split(members, -(-members.size // _BLOCK))


def log_derivatives(z: Array, terms: int, *, upward: bool) -> list[Array]:
    """Ψn'(z)/Ψn(z) for n from 1 to `terms`."""
    inverse, found = 1 / z, []
    if upward:
        wave = np.exp(-2j * z)
        current = 1j * (1 + wave) / (1 - wave)  # cot z, without overflow in a lossy sphere
        for n in range(1, terms + 1):
            ratio = n * inverse
            current = 1 / (ratio - current) - ratio
            found.append(current)
        return found
    largest = np.abs(z)
    past_the_turn = np.maximum(largest, terms) + 8 * np.cbrt(largest)
    damped_by_loss = np.sqrt(terms**2 + 60 * largest**2 / np.maximum(np.abs(z.imag), 1e-30))
    current = np.zeros_like(z)
    for n in range(int(np.minimum(past_the_turn, damped_by_loss).max()) + 16, 1, -1):
        ratio = n * inverse
        current = ratio - 1 / (current + ratio)
        if n <= terms + 1:
            found.append(current)
    return found[::-1]


def series(x: Array, terms: Array, surface: Iterable[tuple[Array, Array]]) -> Array:
    """Σ(2n + 1)(Re an − |an|² + Re bn − |bn|²), from G of the electric and the magnetic multipole n at the surface.

    The Wronskian turns each difference into Im G/|Gξn − ξn−1|², so a weak absorber loses no digits to cancellation.
    """
    inverse = 1 / x
    before = np.exp(-1j * x)
    xi = 1j * before
    total = np.zeros(x.shape)
    with np.errstate(over="ignore"):
        for n, multipoles in enumerate(surface, start=1):
            before, xi = xi, (2 * n - 1) * inverse * xi - before
            rest = n * inverse * xi - before
            weight = (2 * n + 1) * (n <= terms)  # a sphere's result must not depend on its neighbours in the block
            for g in multipoles:
                denominator = g * xi + rest
                total += weight * g.imag / (denominator.real**2 + denominator.imag**2)
    return total
