"""Objects that absorb power inside a cavity. Each gives its averaged cross section ⟨σa⟩ of eq (9), in m²."""

from dataclasses import dataclass
from typing import Protocol

from modestir._arrays import Array, floats
from modestir._errors import refusal
from modestir._reprs import brief
from modestir._units import read_units
from modestir.model.basics import metal_absorption, require_not_negative, require_positive
from modestir.model.curve import Curve, value_at, values_of
from modestir.model.materials import COSINES, SEA_WATER, WEIGHTS, Layer, Material, stack_response
from modestir.model.mie import Shell, layered_absorption, sphere_absorption


class Absorber(Protocol):
    def cross_section(self, frequency: Array) -> Array: ...


@dataclass(frozen=True)
class Sphere:
    """Absorbing spheres, by the Mie series of appendix A.

    Parameters
    ----------
    radius
        Of the core, in m, or like "66 mm".
    material
        Of the core. The default is sea water.
    count
        How many there are of this kind.
    layers
        A tuple of `Layer` around the core, the exposed one first.
    """

    radius: float
    material: Material = SEA_WATER
    count: int = 1
    layers: tuple[Layer, ...] = ()

    def __post_init__(self) -> None:
        read_units(self, radius="length")
        require_positive(radius=self.radius)
        require_not_negative(count=self.count)

    def cross_section(self, frequency: Array) -> Array:
        """The absorption cross section of all of them in a random field, in m², at each frequency in Hz."""
        require_positive(frequency=frequency)
        core = Shell(self.radius, self.material.permittivity_at(frequency))
        if not self.layers:
            return self.count * sphere_absorption(frequency, core.radius, core.permittivity)
        shells = [core]
        for layer in reversed(self.layers):
            shells.append(Shell(shells[-1].radius + layer.thickness, layer.material.permittivity_at(frequency)))
        return self.count * layered_absorption(floats(frequency), shells)

    def __repr__(self) -> str:
        return brief(self)


@dataclass(frozen=True)
class CrossSection:
    """Absorbing objects whose cross section is known, as a constant or a measured table.

    Parameters
    ----------
    area
        The absorption cross section of one object, averaged over direction and polarisation, in m², or like "70 cm2",
        or a `Curve`.
    count
        How many there are of this kind.
    """

    area: float | Curve
    count: int = 1

    def __post_init__(self) -> None:
        read_units(self, area="area")
        require_not_negative(cross_section=values_of(self.area), count=self.count)

    def cross_section(self, frequency: Array) -> Array:
        """The absorption cross section of all of them in a random field, in m², at each frequency in Hz."""
        return self.count * value_at(self.area, frequency)


@dataclass(frozen=True)
class MetalSurface:
    """Metal that absorbs as the walls do, eq (8).

    Parameters
    ----------
    area
        All the surface that the field reaches, in m², or like "500 cm2".
    conductivity
        In S/m, or like "1.4 MS/m".
    permeability
        Relative to that of free space.
    count
        How many there are of this kind.
    """

    area: float
    conductivity: float
    permeability: float = 1.0
    count: int = 1

    def __post_init__(self) -> None:
        read_units(self, area="area", conductivity="conductivity")
        require_positive(area=self.area, conductivity=self.conductivity, permeability=self.permeability)
        require_not_negative(count=self.count)

    def cross_section(self, frequency: Array) -> Array:
        """The absorption cross section of all of them in a random field, in m², at each frequency in Hz."""
        return self.count * metal_absorption(frequency, self.area, self.conductivity, self.permeability)


@dataclass(frozen=True)
class LayeredSurface:
    """An electrically large surface of lossy layers, on metal or free-standing.

    σ = (S/2) ∫ A(θ) cos θ sin θ dθ, with A the absorbed fraction averaged over polarisation: S/4 if it is black.

    Parameters
    ----------
    area
        The exposed area S, in m², or like "500 cm2".
    layers
        A tuple of `Layer`, the exposed one first.
    on_metal
        Whether metal lies behind the last layer, or free space.
    count
        How many there are of this kind.
    """

    area: float
    layers: tuple[Layer, ...]
    on_metal: bool = True
    count: int = 1

    def __post_init__(self) -> None:
        read_units(self, area="area")
        require_positive(area=self.area)
        require_not_negative(count=self.count)
        if not self.layers:
            raise refusal("wrong_value", "layers must list at least one layer.")

    def cross_section(self, frequency: Array) -> Array:
        """The absorption cross section of all of them in a random field, in m², at each frequency in Hz."""
        absorbed = sum(
            stack_response(floats(frequency)[..., None], COSINES, self.layers, parallel=p, on_metal=self.on_metal)[1]
            for p in (True, False)
        )
        return floats(self.count * self.area / 4 * (absorbed @ (WEIGHTS * COSINES)))

    def __repr__(self) -> str:
        return brief(self)
