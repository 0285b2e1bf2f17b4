"""The steady balance of eq (32), as one linear system over any number of coupled cavities."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from modestir._arrays import Array, divide, floats
from modestir._errors import refusal
from modestir.model.apertures.aperture import window_absorption
from modestir.model.basics import effective_area, metal_absorption
from modestir.model.curve import value_at
from modestir.model.enclosure import Enclosure


@dataclass(frozen=True, eq=False)
class Balance:
    """Cross sections in m², with the frequency in the first axis and the cavities in the others."""

    enclosure: Enclosure
    own_losses: list[dict[str, Array]]  # of each cavity, by mechanism
    outward: Array  # the leak to the outside
    lost: Array  # that and the own losses
    incident: Array  # σt to the field outside
    matrix: Array  # M, which gives the power that each cavity needs for given power densities
    response: Array  # its inverse

    @classmethod
    def of(cls, enclosure: Enclosure, f: Array) -> Self:
        count = len(enclosure.cavities)
        own_losses = [_own_losses(enclosure, index, f) for index in range(count)]
        coupling = np.zeros((f.size, count, count))
        incident = np.zeros((f.size, count))
        outward = np.zeros((f.size, count))
        for opening in enclosure.openings:
            shadowed = opening.aperture.cross_section(f) / 2  # eqs (12) and (20)
            near, *far = enclosure.sides_of(opening)
            if far:
                coupling[:, near, far[0]] += shadowed
                coupling[:, far[0], near] += shadowed
            else:
                outward[:, near] += shadowed
                incident[:, near] += opening.aperture.cross_section(f, enclosure.wave) if enclosure.wave else shadowed
        lost = outward + np.stack([sum(losses.values(), 0 * f) for losses in own_losses], axis=1)
        _require_loss(enclosure, lost, coupling)
        matrix = -coupling
        matrix[:, range(count), range(count)] = lost + coupling.sum(axis=2)
        return cls(enclosure, own_losses, outward, lost, incident, matrix, _inverse(matrix))

    @property
    def volumes(self) -> Array:
        return floats([cavity.volume for cavity in self.enclosure.cavities])

    def leakage(self, index: int) -> Array:
        """The net cross section of a cavity's apertures, when it is the one driven."""
        relative = divide(self.response[:, :, index], self.response[:, index, index, None])
        return floats(self.outward[:, index] + np.sum(np.delete(relative * self.lost, index, axis=1), axis=1))

    def drive(self, index: int) -> Array:
        """The power into each cavity, for a steady unit of the power density that SE of cavity `index` is against."""
        source = self.enclosure.source
        driven = self.enclosure.index(source.cavity) if source else index
        if driven == index:
            return self.incident
        drive = np.zeros(self.incident.shape)
        drive[:, driven] = 1 / self.response[:, driven, driven]
        return drive


def is_coupled(enclosure: Enclosure, index: int) -> bool:
    """Whether an aperture joins that cavity to another."""
    joined = (enclosure.sides_of(opening) for opening in enclosure.openings if opening.aperture.count)
    return any(len(sides) > 1 and index in sides for sides in joined)


def _inverse(matrix: Array) -> Array:
    """Two cavities, the usual case, are several times quicker by the closed form than by the library's loop."""
    if matrix.shape[1] != 2:
        return np.linalg.inv(matrix)
    determinant = matrix[:, 0, 0] * matrix[:, 1, 1] - matrix[:, 0, 1] ** 2
    return floats(np.abs(matrix[:, ::-1, ::-1]) / determinant[:, None, None])


def _own_losses(enclosure: Enclosure, index: int, f: Array) -> dict[str, Array]:
    """The cross sections in m² of all that turns power into heat in one cavity."""
    cavity, none = enclosure.cavities[index], np.zeros(f.shape)
    if cavity.conductivity is None or cavity.surface_area is None:
        missing = "conductivity" if cavity.conductivity is None else "surface_area"
        fact = f"the theory needs the {missing} of the walls of '{cavity.name}'."
        raise refusal("no_theory", fact, "Add it to [cavity].")
    windows = [
        window_absorption(opening.aperture, f, from_inside=enclosure.index(opening.cavity) == index)
        for opening in enclosure.openings
        if opening.aperture.layers and index in enclosure.sides_of(opening)
    ]
    return {
        "walls": metal_absorption(f, cavity.surface_area, cavity.conductivity, cavity.permeability),
        "absorbers": sum([absorber.cross_section(f) for absorber in cavity.absorbers] + windows, none),
        "antennas": effective_area(f) * sum((a.count * value_at(a.mismatch, f) for a in cavity.antennas), none),
        "air": enclosure.air.attenuation(f) * cavity.volume if enclosure.air else none,
    }


def _require_loss(enclosure: Enclosure, lost: Array, coupling: Array) -> None:
    drains = np.all(lost > 0, axis=0)
    joined = np.all(coupling > 0, axis=0)
    for _ in enclosure.cavities:
        drains = drains | (joined @ drains)
    if not drains.all():
        name = enclosure.cavities[int(np.argmin(drains))].name
        fact = f"'{name}' has no loss, so its Q is infinite."
        raise refusal("lossless", fact, "Give its walls a finite conductivity.")
