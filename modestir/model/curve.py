"""A quantity tabulated against frequency."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array, floats
from modestir._errors import refusal
from modestir._reprs import summary
from modestir._units import pretty, read_units, span
from modestir.model.basics import require_positive


@dataclass(frozen=True)
class Curve:
    """A quantity that depends on frequency. It is interpolated linearly and never extrapolated.

    Parameters
    ----------
    frequency
        In Hz, rising.
    value
        One for each frequency, in the unit of the quantity that the curve stands for.
    name
        What an error calls it.
    """

    frequency: tuple[float, ...]
    value: tuple[float, ...]
    name: str = field(default="the table", compare=False)

    def __post_init__(self) -> None:
        read_units(self, frequency="frequency")
        require_positive(frequency=self.frequency)
        if not 0 < len(self.frequency) == len(self.value) or not np.all(np.isfinite(self.value)):
            raise refusal("bad_table", f"{self.name} needs one value for each frequency.")
        if np.any(np.diff(self.frequency) <= 0):
            raise refusal("bad_table", f"{self.name} needs each frequency once, in rising order.")

    def __repr__(self) -> str:
        return summary("Curve", span(self.frequency), f"values from {min(self.value):.4g} to {max(self.value):.4g}")


def value_at(quantity: float | Curve, frequency: ArrayLike) -> Array:
    """A constant or a curve at each frequency."""
    wanted = floats(frequency)
    if not isinstance(quantity, Curve):
        return np.full(wanted.shape, float(quantity))
    low, high = quantity.frequency[0], quantity.frequency[-1]
    outside = wanted[(wanted < low * (1 - 1e-9)) | (wanted > high * (1 + 1e-9))]
    if outside.size:
        covered = f"{quantity.name} covers {pretty(low, 'Hz')} to {pretty(high, 'Hz')}"
        fact = f"{covered}, but {pretty(outside[0], 'Hz', 7)} is needed, and tables are not extrapolated."
        raise refusal("outside_table", fact, "Extend the table.")
    return floats(np.interp(wanted, quantity.frequency, quantity.value))


def values_of(quantity: float | Curve) -> Array:
    return floats(quantity.value if isinstance(quantity, Curve) else quantity)
