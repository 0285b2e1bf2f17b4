"""What is modelled: cavities, what is in them, and the openings that join them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array, floats
from modestir._errors import refusal, suggest
from modestir._reprs import brief, counted, summary
from modestir._units import in_si, read_units
from modestir.model.absorbers import Absorber
from modestir.model.air import Air
from modestir.model.apertures.aperture import Aperture, outline_of, wall_taken
from modestir.model.apertures.hole import PlaneWave
from modestir.model.basics import C, require_not_negative, require_positive
from modestir.model.curve import Curve, values_of

USABLE_MODES = 100  # MIL-STD-461E's rule for the lowest usable frequency


@dataclass(frozen=True)
class Antenna:
    """Antennas in a cavity, each of which takes power from it by eq (16).

    Parameters
    ----------
    count
        How many there are of this kind.
    efficiency
        A power ratio up to 1, or a `Curve`. It corrects measurements only: a lossy antenna takes as much from the
        cavity as a lossless one.
    mismatch
        The factor m of eq (16), a power ratio up to 1, or a `Curve`.
    """

    count: int = 1
    efficiency: float | Curve = 1.0
    mismatch: float | Curve = 1.0

    def __post_init__(self) -> None:
        read_units(self, efficiency="ratio", mismatch="ratio")
        require_not_negative(count=self.count)
        for name, value in (("efficiency", self.efficiency), ("mismatch", self.mismatch)):
            if not np.all((values_of(value) > 0) & (values_of(value) <= 1)):
                raise refusal("wrong_value", f"{name} must be above 0 and at most 1.", 'Write it like 0.75 or "75 %".')

    def __repr__(self) -> str:
        return brief(self)


@dataclass(frozen=True)
class Cavity:
    """A space with metal walls, and what stands in it. `Cavity.box` makes a rectangular one.

    Parameters
    ----------
    volume
        In m³, or like "570 l".
    surface_area
        Of the walls, in m². The theory needs it.
    conductivity
        Of the walls, in S/m, or like "8.83 MS/m". The theory needs it. Lossless walls have `math.inf`.
    permeability
        Of the walls, relative to that of free space.
    absorbers
        Each a `Sphere`, `CrossSection`, `LayeredSurface`, `MetalSurface` or `Line`, or an object of your own whose
        ``cross_section(frequency)`` gives m².
    antennas
        Its antennas. The first two of the first cavity transmit and receive in a measurement.
    sides
        The three lengths of a box, in m. They refine the mode count.
    name
        What an `Opening`, a `Source` and `predict` call it.
    """

    volume: float
    surface_area: float | None = None
    conductivity: float | None = None
    permeability: float = 1.0
    absorbers: tuple[Absorber, ...] = ()
    antennas: tuple[Antenna, ...] = ()
    sides: tuple[float, float, float] | None = None
    name: str = "cavity"

    def __post_init__(self) -> None:
        read_units(self, volume="volume", surface_area="area", conductivity="conductivity", sides="length")
        for name in ("absorbers", "antennas"):
            if not isinstance(given := getattr(self, name), Iterable):
                fact = f"{name} must be a tuple."
                raise refusal("wrong_type", fact, f"Write even a single one like ({type(given).__name__}(...),).")
        require_positive(
            size=self.sides,
            volume=self.volume,
            surface_area=self.surface_area,
            conductivity=None if self.conductivity == math.inf else self.conductivity,
            permeability=self.permeability,
        )

    @classmethod
    def box(
        cls,
        a: float | str,
        b: float | str,
        c: float | str,
        *,
        volume_factor: float = 1.0,
        surface_factor: float = 1.0,
        **rest: Any,
    ) -> "Cavity":
        """A rectangular cavity, with section 5.1's corrections for what stands inside it.

        Parameters
        ----------
        a, b, c
            Its sides, in m, or like "60 cm".
        volume_factor
            The free volume over that of the empty box.
        surface_factor
            The metal surface over that of the empty box.
        **rest
            Other parameters of `Cavity`, such as `conductivity`.

        Returns
        -------
        Cavity
            With its volume, its surface area and its sides.
        """
        x, y, z = in_si((a, b, c), "length")
        require_positive(size=(x, y, z), volume_factor=volume_factor, surface_factor=surface_factor)
        return cls(x * y * z * volume_factor, 2 * (x * y + y * z + z * x) * surface_factor, sides=(x, y, z), **rest)

    def mode_count(self, frequency: ArrayLike) -> Array:
        """N = 8πV/(3λ³) − (a + b + c)/λ + 1/2: the number of modes below each frequency."""
        inverse = floats(frequency) / C
        edges = sum(self.sides) * inverse - 0.5 if self.sides else 0.0
        return floats(np.maximum(8 * np.pi * self.volume * inverse**3 / 3 - edges, 0))

    def mode_density(self, frequency: ArrayLike) -> Array:
        """dN/df, in modes per Hz."""
        return floats(np.maximum(8 * np.pi * self.volume * (floats(frequency) / C) ** 2 - sum(self.sides or ()), 0) / C)

    @property
    def lowest_usable_frequency(self) -> float:
        """The frequency in Hz below which there are fewer than 100 modes."""
        constant = (0.5 if self.sides else 0.0) - USABLE_MODES
        return float(C * np.roots([8 * np.pi * self.volume / 3, 0, -sum(self.sides or ()), constant]).real.max())

    def __repr__(self) -> str:
        return brief(self)


@dataclass(frozen=True)
class Opening:
    """An aperture in its place: in a cavity's wall, leading outside or to another cavity.

    Parameters
    ----------
    aperture
        The holes.
    cavity
        The name of the cavity in whose wall they are. The default is the first.
    to
        The name of the cavity on the other side. The default is the outside.
    name
        What messages call it.
    """

    aperture: Aperture
    cavity: str | None = None
    to: str | None = None
    name: str = ""

    def __repr__(self) -> str:
        return brief(self)


@dataclass(frozen=True)
class Source:
    """A transmitter inside a cavity: section 4.3.

    Parameters
    ----------
    power
        What it radiates, in W, or like "10 dBm".
    cavity
        The name of its cavity. The default is the first.
    """

    power: float = 1.0
    cavity: str | None = None

    def __post_init__(self) -> None:
        read_units(self, power="power")
        require_positive(power=self.power)


@dataclass(frozen=True)
class Enclosure:
    """One or more cavities, the openings between them, and what drives them.

    Parameters
    ----------
    cavities
        A tuple of `Cavity`, each with a name of its own. Results are of the first, unless another is named.
    openings
        A tuple of `Opening`.
    wave
        A plane wave outside. By default the field outside is random, as in a reverberation chamber.
    source
        A transmitter inside one of the cavities.
    air
        Adds the absorption of the air.
    """

    cavities: tuple[Cavity, ...]
    openings: tuple[Opening, ...] = ()
    wave: PlaneWave | None = None
    source: Source | None = None
    air: Air | None = None

    def __post_init__(self) -> None:
        for name, kind in (("cavities", Cavity), ("openings", Opening)):
            given = getattr(self, name)
            if not isinstance(given, list | tuple) or not all(isinstance(each, kind) for each in given):
                fact = f"{name} must be a tuple of {kind.__name__} objects."
                raise refusal("wrong_type", fact, f"Write even a single one like ({kind.__name__}(...),).")
        if not 0 < len(self.cavities) == len({cavity.name for cavity in self.cavities}):
            raise refusal("missing_key", "there must be a cavity, and each cavity needs a name of its own.")
        if self.source:
            self.index(self.source.cavity)
        open_area = [0.0] * len(self.cavities)
        for number, opening in enumerate(self.openings, start=1):
            sides = self.sides_of(opening)
            called = f"aperture '{opening.name}'" if opening.name else f"aperture {number}"
            if len(set(sides)) < len(sides):
                fact = f"{called} leads from a cavity to itself."
                raise refusal("conflicting_keys", fact, "Correct its 'to'.")
            for side in sides:
                open_area[side] += wall_taken(opening.aperture)
                if opening.aperture.count and not _fits(opening.aperture, open_area[side], self.cavities[side]):
                    fact = f"{called} is larger than the walls of '{self.cavities[side].name}' allow."
                    advice = 'Check its size and count: a bare number is in metres, so write "14 mm".'
                    raise refusal("does_not_fit", fact, advice)

    @property
    def antenna_pair(self) -> tuple[Antenna, Antenna]:
        """The transmitting and the receiving antenna of a measurement: the first two of the first cavity."""
        antennas = self.cavities[0].antennas
        counted = [antenna for antenna in antennas for _ in range(min(antenna.count, 2))]
        listed = counted or [*antennas[-1:]] or [Antenna()]
        return listed[0], listed[min(1, len(listed) - 1)]

    def index(self, name: str | None) -> int:
        """The place of a named cavity among `cavities`."""
        names = [cavity.name for cavity in self.cavities]
        if name is not None and name not in names:
            raise refusal("unknown_name", f"there is no cavity '{name}'.", suggest(name, names))
        return 0 if name is None else names.index(name)

    def sides_of(self, opening: Opening) -> tuple[int, ...]:
        """The places of the one or two cavities that an opening touches."""
        return (self.index(opening.cavity), *(() if opening.to is None else (self.index(opening.to),)))

    def __repr__(self) -> str:
        cavities = ", ".join(f"{cavity.name!r} of {cavity.volume:.4g} m³" for cavity in self.cavities)
        others = [name for name in ("wave", "source", "air") if getattr(self, name)]
        return summary("Enclosure", cavities, counted(len(self.openings), "opening"), *others)


def _fits(aperture: Aperture, open_area: float, cavity: Cavity) -> bool:
    short, long = sorted(outline_of(aperture))
    _, middle, longest = sorted(cavity.sides or (math.inf,) * 3)
    return open_area <= (cavity.surface_area or math.inf) and short <= middle and long <= math.hypot(middle, longest)
