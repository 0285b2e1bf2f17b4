"""Dielectrics, and plane waves on flat layers of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array, floats
from modestir._errors import refusal
from modestir._reprs import brief
from modestir._units import read_units
from modestir.model.basics import EPSILON_0, gauss, require_not_negative, require_positive, wavenumber


@dataclass(frozen=True)
class Material:
    """A non-magnetic material, with the Debye relaxation of eq (E1). `SEA_WATER` is that of the note's spheres.

    Parameters
    ----------
    permittivity
        The static relative permittivity.
    conductivity
        In S/m.
    loss_tangent
        tan δ, which adds a loss that is the same at all frequencies.
    high_frequency_permittivity
        The relative permittivity far above the relaxation. By default there is no relaxation.
    relaxation_time
        In s, or like "9.2 ps".
    """

    permittivity: float
    conductivity: float = 0.0
    loss_tangent: float = 0.0
    high_frequency_permittivity: float | None = None
    relaxation_time: float = 0.0

    def __post_init__(self) -> None:
        read_units(self, conductivity="conductivity", relaxation_time="time")
        require_positive(permittivity=self.permittivity, high_frequency_permittivity=self.high_frequency_permittivity)
        require_not_negative(
            conductivity=self.conductivity, loss_tangent=self.loss_tangent, relaxation_time=self.relaxation_time
        )
        if (self.high_frequency_permittivity or 0) > self.permittivity:
            fact = "high_frequency_permittivity cannot exceed permittivity: the material would amplify."
            raise refusal("wrong_value", fact)

    def permittivity_at(self, frequency: ArrayLike) -> Array:
        """ε' − jε'' = εh + (εs − εh)/(1 + jωτ) − jσ/(ωε0), eq (E1), with ε' tan δ added to ε''."""
        omega = 2 * np.pi * floats(frequency)
        high = self.high_frequency_permittivity or self.permittivity
        debye = high + (self.permittivity - high) / (1 + 1j * omega * self.relaxation_time)
        return np.asarray(debye - 1j * (self.conductivity / (omega * EPSILON_0) + debye.real * self.loss_tangent))

    def __repr__(self) -> str:
        return brief(self)


SEA_WATER = Material(permittivity=70.0, conductivity=4.0, high_frequency_permittivity=4.9, relaxation_time=9.2e-12)
"""The water in the spheres of NIST TN 1361, with its Debye relaxation: the default `Material` of a `Sphere`."""


@dataclass(frozen=True)
class Layer:
    """A layer of a window, a surface or a sphere.

    Parameters
    ----------
    thickness
        In m, or like "3 mm".
    material
        What it is made of.
    """

    thickness: float
    material: Material

    def __post_init__(self) -> None:
        read_units(self, thickness="length")
        require_positive(thickness=self.thickness)


# Gauss-Legendre nodes in cos θ. Their weights average over a hemisphere.
COSINES, WEIGHTS = gauss(0, 1, 48)


def stack_response(
    frequency: Array, cosine: Array, layers: Sequence[Layer], *, parallel: bool, on_metal: bool = False
) -> tuple[Array, Array]:
    """The fractions of power that layers transmit and absorb, for a wave at cos θ on the first of them.

    Behind the last layer is air or metal. The recursion runs on reflection coefficients from the back,
    so that thick lossy layers cannot overflow. `frequency` and `cosine` broadcast.
    """
    k = wavenumber(frequency)
    air: Array = np.maximum(cosine, 1e-9) + 0j * k
    # Transverse impedance for parallel polarisation, admittance for perpendicular: both are cos θ in air.
    behind, reflected, through = air, np.zeros_like(air), np.ones_like(air)
    for index, layer in enumerate([*reversed(layers), None]):
        epsilon = layer.material.permittivity_at(frequency) if layer else 1.0
        normal = np.conj(np.sqrt(np.conj(epsilon - 1 + air**2))) if layer else air
        here = normal / epsilon if parallel else normal
        if on_metal and index == 0:
            reflected, through = np.full_like(air, 1 if parallel else -1), np.zeros_like(air)
        else:
            step = (here - behind) / (here + behind)
            through = through * (1 + step) / (1 + step * reflected)
            reflected = (step + reflected) / (1 + step * reflected)
        if layer:
            delay = np.exp(-1j * k * normal * layer.thickness)
            reflected, through = reflected * delay**2, through * delay
        behind = here
    transmitted = np.abs(through) ** 2
    return transmitted, np.maximum(1 - transmitted - np.abs(reflected) ** 2, 0)
