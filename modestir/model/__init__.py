"""The power-balance theory of NIST Technical Note 1361. Equation numbers are its own.

Numbers are in SI. A class also takes a text with a unit, like "66 mm", and keeps it as the number.

`SEA_WATER` is the `Material` of the note's spheres. `RADARS` has a `Pulse` for each radar of its appendix C, by name:
"ARSR", "ASR", "TDWR" and "ASDE".
"""

from modestir.model.absorbers import CrossSection, LayeredSurface, MetalSurface, Sphere
from modestir.model.air import Air
from modestir.model.apertures.aperture import Aperture
from modestir.model.apertures.hole import PlaneWave
from modestir.model.balance import Prediction, predict
from modestir.model.curve import Curve
from modestir.model.enclosure import Antenna, Cavity, Enclosure, Opening, Source
from modestir.model.lines import Line
from modestir.model.materials import SEA_WATER, Layer, Material
from modestir.model.mie import sphere_absorption
from modestir.model.statistics import expected_maximum, maximum_quantile
from modestir.model.transients import RADARS, Pulse, build_up, decay

__all__ = [
    "RADARS",
    "SEA_WATER",
    "Air",
    "Antenna",
    "Aperture",
    "Cavity",
    "CrossSection",
    "Curve",
    "Enclosure",
    "Layer",
    "LayeredSurface",
    "Line",
    "Material",
    "MetalSurface",
    "Opening",
    "PlaneWave",
    "Prediction",
    "Pulse",
    "Source",
    "Sphere",
    "build_up",
    "decay",
    "expected_maximum",
    "maximum_quantile",
    "predict",
    "sphere_absorption",
]
