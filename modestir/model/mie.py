"""Absorption by a sphere: the full Mie series of appendix A, and the same for concentric layers."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array, floats
from modestir._errors import refusal
from modestir._units import frequencies_in_si, in_si
from modestir.model.basics import require_positive, wavenumber

_BLOCK = 2048  # spheres recurred together; their arrays stay in the processor's cache
_MAX_SIZE = 1e5


def sphere_absorption(frequency: ArrayLike, radius: ArrayLike, permittivity: ArrayLike) -> Array:
    """The absorption cross section πa²ηa of a homogeneous sphere, eqs (A15) to (A17).

    Parameters
    ----------
    frequency
        In Hz, or like "5 GHz" or "1GHz:18GHz:69".
    radius
        In m, or like "66 mm".
    permittivity
        Relative, as ε' − jε'': a lossy one has a negative imaginary part.

    Returns
    -------
    numpy.ndarray
        In m², in the shape that the three broadcast to.
    """
    frequency, radius = frequencies_in_si(frequency), in_si(radius, "length")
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


class Shell(NamedTuple):
    """The outer radius in m, and ε' − jε'' at each frequency."""

    radius: float
    permittivity: Array


def layered_absorption(frequency: Array, shells: Sequence[Shell]) -> Array:
    """The absorption cross section in m², eqs (A15) to (A17), of `shells` from the core outwards.

    The admittances of each surface are carried outwards to the next.
    """
    k = wavenumber(frequency).ravel()
    indices = np.array([refractive_index(shell.permittivity.ravel()) for shell in shells])
    sizes = np.outer([shell.radius for shell in shells], k)
    terms = terms_for(sizes[-1])
    total = np.empty(k.shape)
    for block in blocks(terms):
        electric, magnetic = _at_surface(sizes[:, block], indices[:, block], int(terms[block].max()))
        total[block] = series(sizes[-1, block], terms[block], zip(electric, magnetic, strict=True))
    lossy = np.any(indices.imag < 0, axis=0)
    return floats(2 * np.pi * np.where(lossy, np.maximum(total, 0), 0) / k**2).reshape(np.shape(frequency))


def _at_surface(sizes: Array, indices: Array, terms: int) -> tuple[Array, Array]:
    """u′/(mu) and mu′/u of the radial function u, which are continuous for the electric and the magnetic multipoles.

    Only ratios of Riccati-Bessel functions enter, so that a thick or metal layer cannot overflow (Yang, 2003).
    """
    core = np.array(log_derivatives(indices[0] * sizes[0], terms, upward=False))
    electric = core / indices[0]
    magnetic = core * indices[0]
    for inner, outer, index in zip(sizes[:-1], sizes[1:], indices[1:], strict=True):
        layer = _Layer.between(index * inner, index * outer, terms)
        electric = layer.carry(electric * index) / index
        magnetic = layer.carry(magnetic / index) * index
    return electric, magnetic


class _Waves(NamedTuple):
    """Ψn′/Ψn and ξn′/ξn at one radius, and ξn/ξn−1, with the shape (n, frequency)."""

    standing: Array
    outgoing: Array
    growth: Array

    @classmethod
    def at(cls, z: Array, terms: int) -> "_Waves":
        outgoing = [np.full(z.shape, -1j)]
        growth = []
        for n in range(1, terms + 1):
            growth.append(n / z - outgoing[-1])
            outgoing.append(1 / growth[-1] - n / z)
        return cls(np.array(log_derivatives(z, terms, upward=False)), np.array(outgoing[1:]), np.array(growth))


class _Layer(NamedTuple):
    """`round_trip` is Ψn/ξn at the inner radius over the same at the outer one."""

    inner: _Waves
    outer: _Waves
    round_trip: Array

    @classmethod
    def between(cls, inside: Array, outside: Array, terms: int) -> "_Layer":
        inner = _Waves.at(inside, terms)
        outer = _Waves.at(outside, terms)
        outgoing = np.exp(-1j * (outside - inside)) * np.cumprod(outer.growth / inner.growth, axis=0)
        # By the Wronskian, Ψξ is a constant over the difference of the two logarithmic derivatives.
        return cls(inner, outer, outgoing**2 * (outer.outgoing - outer.standing) / (inner.outgoing - inner.standing))

    def carry(self, derivative: Array) -> Array:
        """u′/u at the outer radius, from that at the inner one."""
        reflected = self.round_trip * (derivative - self.inner.standing) / (derivative - self.inner.outgoing)
        return np.asarray((self.outer.standing - reflected * self.outer.outgoing) / (1 - reflected))
