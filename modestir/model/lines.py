"""What a wire over a wall or a microstrip picks up from a reverberant field.

By reciprocity, a load's mean cross section is λ²/8π times the share of a matched source's available power that the line
would radiate from there. The current is that of a transmission line, on the line and its two risers.
"""

from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, floats
from modestir._errors import refusal
from modestir._messages import Message, warning
from modestir._reprs import brief
from modestir._units import pretty, read_units
from modestir.model.basics import ETA_0, effective_area, require_not_negative, require_positive, wavenumber

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_RADIANS_PER_PANEL = 10  # of the line's length, for each set of those nodes among the directions
_MOST_AT_ONCE = 2**18  # products of frequencies and directions
_HIGHEST = 2 * np.pi / 20  # rad: a twentieth of a wavelength in the substrate
_SHORTEST = 5.0  # heights; a shorter line is mostly its risers
_MOST_RADIATED = 0.2  # of the power that the loads take; more would damp the resonances by 1.6 dB


@dataclass(frozen=True)
class Line:
    """A wire or a microstrip over a wall, whose loads take power from the field.

    Parameters
    ----------
    length
        In m, or like "30 cm".
    height
        Of the wire's centre or of the track over the wall, in m.
    loads
        The resistances at its two ends, in Ω.
    radius
        Of a wire, in m. Give this or `width`.
    width
        Of a microstrip's track, in m.
    permittivity
        Of a microstrip's substrate, relative to that of free space.
    count
        How many there are of this kind.
    """

    length: float
    height: float
    loads: tuple[float, float] = (50.0, 50.0)
    _: KW_ONLY
    radius: float | None = None
    width: float | None = None
    permittivity: float = 1.0
    count: int = 1

    def __post_init__(self) -> None:
        read_units(self, length="length", height="length", loads="resistance", radius="length", width="length")
        require_positive(length=self.length, height=self.height, loads=self.loads, radius=self.radius, width=self.width)
        require_not_negative(count=self.count)
        if (self.radius is None) == (self.width is None):
            raise refusal("missing_key", "a line needs a radius if it is a wire, or a width if it is a microstrip.")
        if self.radius and self.radius >= self.height:
            raise refusal("does_not_fit", "the wire's radius must be less than the height of its centre.")
        if self.permittivity < 1 or (self.radius and self.permittivity != 1):
            raise refusal("wrong_value", "permittivity must be 1 or more, and a wire lies in air.")

    def cross_section(self, frequency: Array) -> Array:
        """Of both loads of all the lines, in m²."""
        return floats(self.count * sum(load_cross_sections(self, frequency)))

    def __repr__(self) -> str:
        return brief(self)


def impedance_and_index(line: Line) -> tuple[float, float]:
    """The characteristic impedance in Ω, and √ε_eff. A microstrip's are Hammerstad and Jensen's, without dispersion."""
    if line.radius:
        return float(ETA_0 / (2 * np.pi) * np.arccosh(line.height / line.radius)), 1.0
    assert line.width
    u, epsilon = line.width / line.height, line.permittivity
    shape = 6 + (2 * np.pi - 6) * np.exp(-((30.666 / u) ** 0.7528))
    in_air = ETA_0 / (2 * np.pi) * np.log(shape / u + np.hypot(1, 2 / u))
    a = 1 + np.log((u**4 + (u / 52) ** 2) / (u**4 + 0.432)) / 49 + np.log(1 + (u / 18.1) ** 3) / 18.7
    b = 0.564 * ((epsilon - 0.9) / (epsilon + 3)) ** 0.053
    index = np.sqrt((epsilon + 1) / 2 + (epsilon - 1) / 2 * (1 + 10 / u) ** (-a * b))
    return float(in_air / index), float(index)


class _Driven(NamedTuple):
    """Powers in W, for 1 V rms behind the load at one end."""

    radiated: Array
    in_loads: Array


def load_cross_sections(line: Line, frequency: Array) -> tuple[Array, Array]:
    """The mean cross section in m² into each load of one line: (λ²/8π) · 4R · P_radiated/|V|², at most λ²/8π."""
    k = wavenumber(frequency)
    first, second = (
        effective_area(frequency) * np.minimum(4 * near * _driven(line, k, near, far).radiated, 1)
        for near, far in (line.loads, line.loads[::-1])
    )
    return first, second


def _driven(line: Line, k: Array, near: float, far: float) -> _Driven:
    impedance, index = impedance_and_index(line)
    length = line.length + line.height  # the risers lengthen it by about so much
    near_reflection, far_reflection = ((load - impedance) / (load + impedance) for load in (near, far))
    turn = np.exp(-1j * index * k * length)
    forward = 1 / ((impedance + near) * (1 - near_reflection * far_reflection * turn**2))
    backward = -far_reflection * turn**2 * forward
    at_near, at_far = forward + backward, forward * turn + backward / turn

    panels = int(np.max(k, initial=0) * length / _RADIANS_PER_PANEL) + 1
    u = ((_NODES + 1 + 2 * np.arange(panels)[:, None]) / panels - 1).ravel()
    weights = np.tile(_WEIGHTS, panels) / panels
    waves = np.array([k, forward, backward, at_near, at_far]).reshape(5, -1, 1)
    parts = np.array_split(waves, k.size * u.size // _MOST_AT_ONCE + 1, axis=1)
    integral = np.concatenate([_pattern(part, u, length, index, line.permittivity) @ weights for part in parts])
    radiated = ETA_0 * (k * line.height) ** 2 / (4 * np.pi) * integral.reshape(k.shape)
    return _Driven(radiated, np.abs(at_near) ** 2 * near + np.abs(at_far) ** 2 * far)


def _pattern(waves: Array, u: Array, length: float, index: float, epsilon: float) -> Array:
    """The far field's square over (2h)², as a mean around the line. `u` is the cosine of the angle to the line.

    The substrate is thin: it lets a vertical current radiate 1/ε as strongly, and a horizontal one in its plane of
    incidence as 1 − sin²θ/ε.
    """
    k, forward, backward, at_near, at_far = waves
    phase = k.real * length

    def along(speed: Array) -> Array:
        return np.asarray(1j * phase * np.exp(0.5j * phase * speed) * np.sinc(phase * speed / (2 * np.pi)))

    horizontal = forward * along(u - index) + backward * along(u + index)
    risers = (at_near - at_far * np.exp(1j * phase * u)) / epsilon
    sine_squared = (1 + u**2) / 2  # of the angle from the vertical
    of_horizontal = 1 - sine_squared + u**2 * (1 - 2 / epsilon + sine_squared / epsilon**2)
    of_both = -2 * u * (1 - sine_squared / epsilon) * (horizontal * risers.conj()).real
    return floats(of_horizontal * np.abs(horizontal) ** 2 + sine_squared * np.abs(risers) ** 2 + of_both)


def notes_on_line(line: Line, frequency: Array) -> list[Message]:
    """Where the method does not hold."""
    k = wavenumber(frequency)
    notes = []
    if (high := k * line.height * np.sqrt(line.permittivity) > _HIGHEST).any():
        fact = f"it is over a twentieth of a wavelength high from {pretty(frequency[high].min(), 'Hz', 3)} on."
        notes.append(warning("high_line", f"{fact} Its pick-up is overstated there."))
    if line.length < _SHORTEST * line.height:
        notes.append(warning("short_line", "it is under five times as long as it is high, so its pick-up is rough."))
    driven = _driven(line, k, *line.loads)
    if (ringing := (driven.radiated > _MOST_RADIATED * driven.in_loads) & ~high).any():
        first = pretty(frequency[ringing].min(), "Hz", 3)
        fact = f"its loads reflect so much that radiation would damp it, first at {first}."
        notes.append(warning("ringing_line", f"{fact} That is left out, so its resonances are overstated."))
    return notes
