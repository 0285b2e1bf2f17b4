"""Absorption by oxygen and water vapour, line by line, from Recommendation ITU-R P.676, annex 1."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array, floats
from modestir._errors import refusal
from modestir.model.air_lines import OXYGEN, WATER
from modestir.model.basics import require_not_negative


@dataclass(frozen=True)
class Air:
    """Temperature in K, pressure of the dry air in Pa, and density of the water vapour in kg/m³."""

    temperature: float = 288.15
    pressure: float = 101_325.0
    vapour_density: float = 7.5e-3

    def __post_init__(self) -> None:
        require_not_negative(vapour_density=self.vapour_density)
        if not 150 <= self.temperature <= 400:
            fact = f"temperature must be 150 to 400 K, not {self.temperature:g} K."
            raise refusal("wrong_value", fact, 'Write it like "20 °C".')
        if not 2e3 <= self.pressure <= 1e6:
            fact = f"pressure must be 2 kPa to 1 MPa, not {self.pressure:g} Pa."
            raise refusal("wrong_value", fact, 'Write it like "1013 hPa".')
        if self.vapour_density > 0.6:
            fact = f"vapour_density of {self.vapour_density:g} kg/m³ is more than air can hold."
            raise refusal("wrong_value", fact, 'Write it like "7.5 g/m3".')

    def attenuation(self, frequency: ArrayLike) -> Array:
        """The power attenuation α in 1/m. A volume V of this air has the cross section αV."""
        f = floats(frequency) / 1e9
        theta, p = 300 / self.temperature, self.pressure / 100
        e = 1e3 * self.vapour_density * self.temperature / 216.7
        d = 5.6e-4 * (p + e) * theta**0.8
        continuum = 6.14e-5 / (d * (1 + (f / d) ** 2)) + 1.4e-12 * p * theta**1.5 / (1 + 1.9e-5 * f**1.5)
        total = f * p * theta**2 * continuum
        for line, a1, a2, a3, a4, a5, a6 in OXYGEN:
            width = np.hypot(a3 * 1e-4 * (p * theta ** (0.8 - a4) + 1.1 * e * theta), 1.5e-3)
            interference = (a5 + a6 * theta) * 1e-4 * (p + e) * theta**0.8
            total += a1 * 1e-7 * p * theta**3 * np.exp(a2 * (1 - theta)) * _shape(f, line, width, interference)
        for line, b1, b2, b3, b4, b5, b6 in WATER:
            width = b3 * 1e-4 * (p * theta**b4 + b5 * e * theta**b6)
            width = 0.535 * width + np.sqrt(0.217 * width**2 + 2.1316e-12 * line**2 / theta)
            total += 0.1 * b1 * e * theta**3.5 * np.exp(b2 * (1 - theta)) * _shape(f, line, width, 0.0)
        db_per_km = 0.1820 * f * total
        return floats(db_per_km * np.log(10) / 1e4)


def _shape(f: Array, line: float, width: float, interference: float) -> Array:
    return floats(f / line * sum((width - interference * gap) / (gap**2 + width**2) for gap in (line - f, line + f)))
