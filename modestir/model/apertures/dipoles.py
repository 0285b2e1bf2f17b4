"""A hole by TN 1361: three dipoles up to eq (31)'s crossover, and geometrical optics above it."""

import numpy as np

from modestir._arrays import Array, floats
from modestir.model.apertures.hole import DEEPEST, Hole, PlaneWave, exciting_fields, optical_efficiency

_TE11 = 1.8412  # ka at cut-off in a round guide
_TM01 = 2.4048
# What a deep hole's dipoles lose beyond their mode's attenuation, and how many times faster than that the loss sets in.
# Both follow the full-wave solution of a circle.
_ENTRY = np.array([0.84, 0.84, 0.825])
_ENTRY_RATE = 4.0


def polarisabilities(hole: Hole) -> tuple[float, float, float]:
    """The magnetic polarisabilities along the width and the height, and the electric one, in m³, as in eq (B2).

    They are those of a thin wall. An ellipse's are exact. A rectangle's are McDonald's fits, good to a few per cent.
    """
    a = hole.a
    b = hole.b
    if hole.shape == "rectangle":
        length = 2 * hole.long
        ratio = hole.short / hole.long
        strip = np.pi * length**3 * ratio**2 / 16
        along = 0.132 * length**3 / float(np.log1p(0.660 / ratio))
        across = strip * (1 + 0.3221 * ratio)
        electric = strip * (1 - 0.5663 * ratio + 0.1398 * ratio**2)
        return (along, across, electric) if a >= b else (across, along, electric)
    if hole.is_circle:  # spares `predict` the import of scipy
        return 4 * a**3 / 3, 4 * a**3 / 3, 2 * a**3 / 3
    from scipy.special import elliprd

    x = float(np.pi / elliprd(0, b * b, a * a))
    y = float(np.pi / elliprd(0, a * a, b * b))
    return x, y, x * y / (x + y)


def dipole_scale(k: Array) -> Array:
    """4k⁴/3π, which turns the square of a dipole's moment into a cross section, eq (B5)."""
    return floats(4 * k**4 / (3 * np.pi))


def crossover(hole: Hole) -> float:
    """The wavenumber at which the average of eq (29) reaches that of eq (23): eq (31)."""
    small = dipole_scale(floats(1.0)) * sum(alpha**2 for alpha in polarisabilities(hole)) / 3
    return float((hole.area / 2 / small) ** 0.25)


def thin_cross_section(hole: Hole, k: Array, wave: PlaneWave | None) -> Array:
    """σt in m² in a thin wall: for a plane wave, eqs (22), (26), (27), or its average, eqs (23), (29)."""
    small = dipole_scale(k) * _strengths(hole, wave).sum()
    return np.where(k < crossover(hole), small, hole.area * optical_efficiency(wave))


def through_wall(hole: Hole, k: Array, wave: PlaneWave | None) -> Array:
    """The share of a thin wall's leak that the wall's thickness leaves."""
    if not hole.thickness:
        return np.ones(k.shape)
    strengths = _strengths(hole, wave)
    return floats(attenuations(hole, k) ** 2 @ strengths / strengths.sum())


def attenuations(hole: Hole, k: Array) -> Array:
    """What is left of each dipole behind the wall, in the last axis.

    It falls as exp(−γt), with γ² = kc² − k² of the guide's lowest mode of that symmetry, and not at all above cut-off.
    """
    decay = np.sqrt(np.maximum(_cut_offs(hole) ** 2 - k[..., None] ** 2, 0))
    nepers = np.minimum(decay * hole.thickness, DEEPEST)
    return floats(np.exp(-nepers) * (_ENTRY + (1 - _ENTRY) * np.exp(-_ENTRY_RATE * nepers)))


def _cut_offs(hole: Hole) -> Array:
    """The wavenumbers of TE10, TE01 and TM11. An ellipse gets those of a circle of each half-axis."""
    both = np.hypot(1 / hole.a, 1 / hole.b)
    if hole.shape == "rectangle":
        return floats(np.pi / 2 * np.array([1 / hole.a, 1 / hole.b, both]))
    return np.array([_TE11 / hole.a, _TE11 / hole.b, _TM01 * both / np.sqrt(2)])


def _strengths(hole: Hole, wave: PlaneWave | None) -> Array:
    """The square of each dipole's moment. In a random field, each exciting field has a mean square of 1/3."""
    squares = np.full(3, 1 / 3) if wave is None else exciting_fields(wave) ** 2
    return floats(np.array(polarisabilities(hole)) ** 2 * squares)
