"""Setups that are made and not read: that of a model's `Enclosure`, and a scale model by appendix D."""

import math
from dataclasses import asdict
from typing import Any

from modestir import model
from modestir._errors import refusal
from modestir._units import frequency_list
from modestir.model.absorbers import Absorber
from modestir.model.basics import require_positive
from modestir.recording.store.series import StoredSetup
from modestir.setup.document import Setup, setup_from, to_toml
from modestir.setup.fields import Range, plain
from modestir.setup.loading import restore_setup

FIRST_LINE = "# Written by Modestir from an Enclosure.\n"
_Keys = dict[str, Any]


def setup_of(enclosure: model.Enclosure) -> Setup:
    data: _Keys = {
        "cavity": [_cavity(cavity) for cavity in enclosure.cavities],
        "aperture": [_aperture(opening) for opening in enclosure.openings],
        "absorber": [],
        "antenna": [],
        "line": [],
    }
    for cavity in enclosure.cavities:
        owner = {"cavity": cavity.name} if len(enclosure.cavities) > 1 else {}
        data["absorber"] += [_absorber(each) | owner for each in cavity.absorbers if type(each) is not model.Line]
        data["line"] += [asdict(each) | owner for each in cavity.absorbers if type(each) is model.Line]
        data["antenna"] += [vars(antenna) | owner for antenna in cavity.antennas]
    if enclosure.wave:
        data["illumination"] = {"kind": "plane wave", **asdict(enclosure.wave)}
    if enclosure.source:
        data["source"] = asdict(enclosure.source)
    if enclosure.air:
        data["air"] = asdict(enclosure.air)
    return setup_from(FIRST_LINE + to_toml(plain(data)), "the Enclosure, as a setup")


def _cavity(cavity: model.Cavity) -> _Keys:
    if cavity.conductivity == math.inf:
        fact = f"'{cavity.name}' has lossless walls."
        raise refusal("lossless", fact, "Give it a finite conductivity, or None for no theory.")
    keys = {"name": cavity.name, "conductivity": cavity.conductivity, "permeability": cavity.permeability}
    if cavity.sides is None:
        return keys | {"volume": cavity.volume, "surface_area": cavity.surface_area}
    box = model.Cavity.box(*cavity.sides)
    return keys | {
        "size": cavity.sides,
        "volume_factor": _factor(cavity.volume, box.volume),
        "surface_factor": _factor(cavity.surface_area, box.surface_area),
    }


def _factor(actual: float | None, of_box: float | None) -> float | None:
    if actual is None or of_box is None or actual == of_box:
        return None
    return float(f"{actual / of_box:.15g}")  # so that 0.9 comes back as 0.9


def _aperture(opening: model.Opening) -> _Keys:
    hole = opening.aperture
    keys: _Keys = {"shape": hole.shape, "width": hole.width, "height": hole.height}
    if hole.shape == "ellipse" and hole.width == hole.height:  # a fit gives the size of a circle as its radius
        keys = {"shape": "circle", "radius": hole.width / 2}
    keys |= {"method": hole.method, "thickness": hole.thickness or None, "grid": hole.grid, "pitch": hole.pitch}
    keys["name"] = opening.name or None
    return keys | {"count": hole.count, "layers": _layers(hole.layers), "cavity": opening.cavity, "to": opening.to}


def _layers(layers: tuple[model.Layer, ...]) -> list[_Keys] | None:
    return [{"thickness": layer.thickness, **asdict(layer.material)} for layer in layers] or None


def _absorber(absorber: Absorber) -> _Keys:
    """By exact type, since a subclass may absorb otherwise."""
    if type(absorber) is model.Sphere:
        return {"shape": "sphere", **asdict(absorber), "layers": _layers(absorber.layers)}
    if type(absorber) is model.CrossSection:
        return {"cross_section": absorber.area, "count": absorber.count}
    if type(absorber) is model.MetalSurface:
        return {"shape": "surface", **asdict(absorber)}
    if type(absorber) is model.LayeredSurface:
        return {
            "shape": "surface",
            "area": absorber.area,
            "layers": _layers(absorber.layers),
            "backing": "metal" if absorber.on_metal else "air",
            "count": absorber.count,
        }
    fact = f"a setup cannot describe an absorber of the class {type(absorber).__name__}."
    raise refusal("not_describable", fact, "Tabulate it: model.CrossSection(model.Curve(frequencies, areas)).")


# The power of s that multiplies each key, eq (D5).
_POWERS = {
    **dict.fromkeys(("size", "radius", "side", "width", "height", "thickness", "pitch", "length"), -1),
    **dict.fromkeys(("surface_area", "area", "cross_section"), -2),
    "volume": -3,
    "frequency": 1,
}
_MATERIAL_POWERS = {"conductivity": 1, "relaxation_time": -1}
_SCALED = ("cavity", "aperture", "absorber", "antenna", "line", "pulse")


def scale_setup(setup: Setup, factor: float, *, same_materials: bool = False) -> Setup:
    """The scale model that is `factor` times smaller and works at `factor` times the frequency, eq (D5).

    Every Q and the SE are kept, and τ is divided by the factor. Air does not scale.

    Parameters
    ----------
    setup
        The full-size `Setup`.
    factor
        The full size over the model's.
    same_materials
        Whether conductivities and relaxation times stay as they are. Q then changes as in eqs (D10) and (D13).

    Returns
    -------
    Setup
        That of the scale model, without the bench.
    """
    if not isinstance(setup, Setup):
        raise refusal("not_a_setup", f"a {type(setup).__name__} is no Setup.", "Give what load_setup(path) returns.")
    require_positive(factor=factor)
    powers = _POWERS if same_materials else _POWERS | _MATERIAL_POWERS
    data = setup.to_dict()
    if setup.pulse:
        data["pulse"] = {key: value for key, value in vars(setup.pulse.build()).items() if value}
    scaled: dict[str, Any] = {"name": f"{setup.name or 'Cavity'}, scaled 1:{factor:g}"}
    scaled |= {key: _scale(key, data[key], factor, powers) for key in _SCALED if key in data}
    scaled |= {key: data[key] for key in ("air", "illumination", "source") if key in data}
    if setup.measurement:
        frequencies = [f * factor for f in frequency_list(data["measurement"]["frequencies"])]
        scaled["measurement"] = {"frequencies": frequencies}
    return restore_setup(StoredSetup(to_toml(scaled), origin=setup.stored.origin), "the scaled setup")


def _scale(key: str, value: Any, factor: float, powers: dict[str, int]) -> Any:
    if isinstance(value, dict):
        return {name: _scale(name, item, factor, powers) for name, item in value.items()}
    if isinstance(value, list) and value and isinstance(value[0], list):  # a table against frequency
        return [[f * factor, _scale(key, item, factor, powers)] for f, item in value]
    if isinstance(value, list):
        return [_scale(key, item, factor, powers) for item in value]
    if isinstance(value, str) and key in powers:  # a range
        return str(Range(*(_scale(key, float(end), factor, powers) for end in value.split(" to "))))
    return float(f"{value * factor ** powers[key]:.15g}") if key in powers else value
