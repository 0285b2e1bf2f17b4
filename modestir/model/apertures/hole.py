"""One hole's geometry, and the wave that falls on it."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from modestir._arrays import Array, floats
from modestir._errors import refusal
from modestir._units import read_units

DEEPEST = 100.0  # nepers in a wall, or 870 dB; more would round to no leak at all
_CROSSOVER = 1.29  # ka of a circle at eq (31)'s crossover


@dataclass(frozen=True)
class PlaneWave:
    """A plane wave that falls on the apertures. Each angle is in radians, or like "30 deg".

    Parameters
    ----------
    angle
        Of incidence, from the wall's normal: 0 to π/2.
    polarisation
        The angle of E from the plane of incidence: 0 is parallel, π/2 perpendicular.
    azimuth
        The angle of the plane of incidence from the aperture's width.
    """

    angle: float = 0.0
    polarisation: float = 0.0
    azimuth: float = 0.0

    def __post_init__(self) -> None:
        read_units(self, angle="angle", polarisation="angle", azimuth="angle")
        if not 0 <= self.angle <= np.pi / 2 + 1e-12:
            fact = f"angle must be 0 to 90°, not {self.angle:g} rad."
            raise refusal("wrong_value", fact, 'Write degrees like "30 deg".')


@dataclass(frozen=True)
class Hole:
    """The half-axes `a` along the width and `b` along the height, and the wall's `thickness`, in one unit of length."""

    a: float
    b: float
    shape: Literal["ellipse", "rectangle"]
    thickness: float = 0.0

    @property
    def area(self) -> float:
        return self.a * self.b * (np.pi if self.shape == "ellipse" else 4)

    @property
    def long(self) -> float:
        return max(self.a, self.b)

    @property
    def short(self) -> float:
        return min(self.a, self.b)

    @property
    def is_circle(self) -> bool:
        return self.shape == "ellipse" and self.a == self.b

    def scaled(self, factor: float) -> Self:
        return replace(self, a=self.a * factor, b=self.b * factor, thickness=self.thickness * factor)


def optical_share(hole: Hole, k: Array) -> Array:
    """How far the hole radiates as a beam, from 0 for a dipole to 1, with a half at eq (31)'s crossover."""
    size = (k * hole.short / _CROSSOVER) ** 4
    return floats(size / (1 + size))


def optical_efficiency(wave: PlaneWave | None) -> float:
    """σt over the area for a large hole, eqs (22) and (23)."""
    return 0.5 if wave is None else float(np.cos(wave.angle))


def exciting_fields(wave: PlaneWave, parallel: Array | float = 1.0, perpendicular: Array | float = 1.0) -> Array:
    """H along the width and the height, and the normal E, of a unit wave, in the last axis.

    `parallel` and `perpendicular` weight the amplitudes of the two polarisations.
    """
    par = parallel * np.cos(wave.polarisation)
    perp = perpendicular * np.sin(wave.polarisation) * np.cos(wave.angle)
    cosine = np.cos(wave.azimuth)
    sine = np.sin(wave.azimuth)
    return np.stack([perp * cosine - par * sine, perp * sine + par * cosine, par * np.sin(wave.angle)], axis=-1)
