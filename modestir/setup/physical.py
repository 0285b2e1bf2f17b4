"""The sections that describe the enclosure, each with the model object that it stands for."""

import math
import re
from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, PrivateAttr, model_validator

from modestir import model
from modestir._errors import refusal, suggest
from modestir._messages import Message, problem
from modestir._units import NUMBER
from modestir.model.absorbers import Absorber
from modestir.model.apertures.aperture import Method
from modestir.setup import fields as f
from modestir.setup.fields import Range, Section, WrongKeyError

_MAX_SIZE = 300  # m; a larger size was meant in another unit
_AREA_ROUNDING = 0.99  # of the least possible area, which a rounded number may fall below
_MAX_ANGLE = 7  # rad, a turn and a little
_RANGE = re.compile(rf"({NUMBER})\s*(\S*?)\s+to\s+({NUMBER})\s*(\S*)")
_MATERIALS = {"sea water": {key: value for key, value in vars(model.SEA_WATER).items() if value}}


def _ranges_among(data: dict[str, Any], kind: type[Section]) -> dict[str, tuple[str, str]]:
    """The ends of each value like "0.5 m2 to 2 m2" or "0.5 to 2 m2"."""
    found = {}
    for key, value in data.items():
        field = kind.model_fields.get(key.strip().lower())
        if field and field.annotation not in (str, str | None) and (ends := _RANGE.fullmatch(str(value).strip())):
            low, low_unit, high, unit = ends.groups()
            found[key] = f"{low} {low_unit or unit}".strip(), f"{high} {unit}".strip()
    return found


class Built(Section):
    """A section that is checked by building its model object. A number may be a range, whose middle it then holds."""

    _ranges: dict[str, Range] = PrivateAttr(default_factory=dict)

    @model_validator(mode="wrap")
    @classmethod
    def _with_ranges(cls, data: Any, validated: Callable[[Any], Self]) -> Self:
        written = _ranges_among(data, cls) if isinstance(data, dict) else {}
        if not written:
            return validated(data)
        lowest, highest = (validated(data | {key: ends[end] for key, ends in written.items()}) for end in (0, 1))
        names = {key: key.strip().lower() for key in written}
        ranges = {name: Range(getattr(lowest, name), getattr(highest, name)) for name in names.values()}
        for key, name in names.items():
            if not (isinstance(ranges[name].low, float) and ranges[name].low < ranges[name].high):
                fact = f"'{data[key]}' is no range of {name}."
                raise WrongKeyError(problem("wrong_value", fact, "Give a quantity, and its lower end first."), key)
        section = validated(data | {key: ranges[name].at(0.5) for key, name in names.items()})
        section._ranges = ranges
        return section

    def ranges(self) -> dict[str, Range]:
        """A copy with another value has lost that range."""
        return {name: ends for name, ends in self._ranges.items() if getattr(self, name) == ends.at(0.5)}

    def build(self) -> Any:
        raise NotImplementedError

    @model_validator(mode="after")
    def _builds(self) -> Self:
        self.build()
        return self


class MaterialSection(Built):
    permittivity: f.Factor
    conductivity: f.Conductivity = 0.0
    loss_tangent: f.Ratio = 0.0
    high_frequency_permittivity: f.Factor | None = None
    relaxation_time: f.Time = 0.0

    def build(self) -> model.Material:
        return model.Material(**{key: getattr(self, key) for key in MaterialSection.model_fields})


def _material(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    name = {"seawater": "sea water"}.get("".join(filter(str.isalpha, value.lower())), value)
    if name not in _MATERIALS:
        fact = f"unknown material '{value}'."
        raise refusal("unknown_name", fact, f"{suggest(value, _MATERIALS)} Or give its permittivity.")
    return _MATERIALS[name]


class LayerSection(MaterialSection):
    thickness: f.Length


def _layers(sections: tuple[LayerSection, ...]) -> tuple[model.Layer, ...]:
    return tuple(model.Layer(section.thickness, section.build()) for section in sections)


class CavitySection(Built):
    name: str = "cavity"
    size: tuple[f.Length, f.Length, f.Length] | None = None
    volume: f.Volume | None = None
    surface_area: f.Area | None = None
    conductivity: f.Conductivity | None = None
    permeability: f.Factor = 1.0
    volume_factor: f.Factor = 1.0
    surface_factor: f.Factor = 1.0

    def build(self) -> model.Cavity:
        walls: dict[str, Any] = {
            "conductivity": self.conductivity,
            "permeability": self.permeability,
            "name": self.name,
        }
        if max(self.size or (0,)) > _MAX_SIZE:
            fact = "a bare size is in metres, and no cavity is this large."
            raise refusal("unit_missing", fact, 'Write it like "4700 mm".')
        if self.size and not (self.volume or self.surface_area):
            return model.Cavity.box(
                *self.size, volume_factor=self.volume_factor, surface_factor=self.surface_factor, **walls
            )
        if self.size or not self.volume:
            raise refusal("missing_key", "a cavity needs either size, or volume and surface_area.")
        sphere_area = (36 * math.pi * self.volume**2) ** (1 / 3)
        if self.surface_area and self.surface_area < _AREA_ROUNDING * sphere_area:
            fact = "surface_area is too small to enclose this volume."
            raise refusal("wrong_value", fact, "Check both and their units.")
        surface = self.surface_area and self.surface_area * self.surface_factor
        return model.Cavity(self.volume * self.volume_factor, surface, **walls)


_Holes = Annotated[f.Count, Field(ge=1)]


def _method(value: Any) -> Any:
    """In any case, and with or without its hyphen."""
    if not isinstance(value, str):
        return value
    return {"fullwave": "full-wave", "note": "note"}.get("".join(filter(str.isalpha, value.lower())), value)


def _grid(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise refusal("wrong_form", "this needs the columns and the rows, like [40, 20].")
    return value


def _pitches(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value, value
    if len(value) != 2:
        fact = 'this needs one length, or two (for the columns, then the rows), like ["60 mm", "8 mm"].'
        raise refusal("wrong_form", fact)
    return value


class Part(Built):
    """Something that takes or admits power. Tables, messages and paths call it by its `name`."""

    name: Annotated[str, AfterValidator(str.strip)] = ""


class ApertureSection(Part):
    shape: Annotated[Literal["circle", "ellipse", "rectangle", "square"], f.Word] = "circle"
    radius: f.Length | None = None
    side: f.Length | None = None
    width: f.Length | None = None
    height: f.Length | None = None
    count: f.Count = 1
    layers: tuple[LayerSection, ...] = ()
    cavity: str | None = None
    to: str | None = None
    method: Annotated[Method, BeforeValidator(_method)] | None = None
    thickness: f.Depth = 0.0
    grid: Annotated[tuple[_Holes, _Holes], BeforeValidator(_grid)] | None = None
    pitch: Annotated[tuple[f.Length, f.Length], BeforeValidator(_pitches)] | None = None

    def build(self) -> model.Opening:
        sizes = {"circle": {"radius"}, "square": {"side"}}.get(self.shape, {"width", "height"})
        self.require(f"a {self.shape}", sizes, set(type(self).model_fields) - {"radius", "side", "width", "height"})
        across = self.side or 2 * (self.radius or 0)
        aperture = model.Aperture(
            self.width or across,
            self.height or across,
            "ellipse" if self.shape in ("circle", "ellipse") else "rectangle",
            self.count,
            _layers(self.layers),
            method=self.method,
            thickness=self.thickness,
            grid=self.grid,
            pitch=self.pitch,
        )
        return model.Opening(aperture, self.cavity, self.to, self.name)


class AbsorberSection(Part):
    shape: Annotated[Literal["sphere", "surface"], f.Word] | None = None
    radius: f.Length | None = None
    material: Annotated[MaterialSection, BeforeValidator(_material)] | None = None
    cross_section: f.AreaCurve = None
    area: f.Area | None = None
    conductivity: f.Conductivity | None = None
    permeability: f.Factor = 1.0
    layers: tuple[LayerSection, ...] = ()
    backing: Annotated[Literal["metal", "air"], f.Word] = "metal"
    count: f.Count = 1
    cavity: str | None = None

    def build(self) -> Absorber:
        common = {"name", "count", "cavity"}
        if self.cross_section is not None:
            self.require("a known cross section", {"cross_section"}, common)
            return model.CrossSection(self.cross_section, self.count)
        if self.shape == "sphere" or (self.radius and not self.shape):
            self.require("a sphere", {"radius", "material"}, common | {"shape", "layers"})
            assert self.radius and self.material
            return model.Sphere(self.radius, self.material.build(), self.count, _layers(self.layers))
        if self.layers:
            self.require("a layered surface", {"area", "layers"}, common | {"shape", "backing"})
            return model.LayeredSurface(self.area or 0, _layers(self.layers), self.backing == "metal", self.count)
        if not (self.shape or self.area):
            raise refusal("missing_key", 'an absorber needs a cross_section, or a shape: "sphere" or "surface".')
        self.require("a surface without layers", {"area", "conductivity"}, common | {"shape", "permeability"})
        return model.MetalSurface(self.area or 0, self.conductivity or 0, self.permeability, self.count)


class AntennaSection(Part):
    count: f.Count = 1
    efficiency: f.RatioCurve = 1.0
    mismatch: f.RatioCurve = 1.0
    cavity: str | None = None

    def build(self) -> model.Antenna:
        return model.Antenna(self.count, self.efficiency, self.mismatch)


def _loads(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise refusal("wrong_form", "this needs the resistance at each end, like [50, 1000].")
    return value


class LineSection(Part):
    length: f.Length
    height: f.Length
    loads: Annotated[tuple[f.Resistance, f.Resistance], BeforeValidator(_loads)] = (50.0, 50.0)
    radius: f.Length | None = None
    width: f.Length | None = None
    permittivity: f.Factor = 1.0
    count: f.Count = 1
    cavity: str | None = None

    def build(self) -> model.Line:
        sizes = {"radius": self.radius, "width": self.width}
        return model.Line(
            self.length, self.height, self.loads, **sizes, permittivity=self.permittivity, count=self.count
        )


AnyPart = ApertureSection | AbsorberSection | AntennaSection | LineSection


class AirSection(Built):
    temperature: f.Temperature = model.Air.temperature
    pressure: f.Pressure = model.Air.pressure
    vapour_density: f.Density = model.Air.vapour_density

    def build(self) -> model.Air:
        return model.Air(self.temperature, self.pressure, self.vapour_density)


def _polarisation(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return {"parallel": 0.0, "perpendicular": math.pi / 2}.get(value.lower(), value)


class IlluminationSection(Built):
    kind: Annotated[Literal["random", "plane wave"], f.Word] = "random"
    field: f.FieldStrength | None = None
    angle: f.Angle = 0.0
    polarisation: Annotated[f.Angle, BeforeValidator(_polarisation), Field(ge=-_MAX_ANGLE, le=_MAX_ANGLE)] = 0.0
    azimuth: Annotated[f.Angle, Field(ge=-_MAX_ANGLE, le=_MAX_ANGLE)] = 0.0

    def build(self) -> model.PlaneWave | None:
        if self.kind == "random":
            self.require("random illumination", set(), {"kind", "field"})
            return None
        return model.PlaneWave(self.angle, self.polarisation, self.azimuth)


class SourceSection(Built):
    power: f.Power = 1.0
    cavity: str | None = None

    def build(self) -> model.Source:
        return model.Source(self.power, self.cavity)


class PulseSection(Built):
    radar: str | None = None
    width: f.Duration | None = None
    frequency: f.Frequency | None = None
    field: f.FieldStrength | None = None

    def build(self) -> model.Pulse:
        if self.radar is None:
            if self.width is None:
                raise refusal("missing_key", "a pulse needs a width, or the name of a radar.")
            return model.Pulse(self.width, self.frequency, self.field)
        if (radar := model.RADARS.get(self.radar.strip().upper())) is None:
            raise refusal("unknown_name", f"unknown radar '{self.radar}'.", f"Choose from: {', '.join(model.RADARS)}.")
        return model.Pulse(self.width or radar.width, self.frequency or radar.frequency, self.field)


class _Bulk(NamedTuple):
    """What an absorber is called, its least width in m, and the volume of all its copies in m³."""

    name: str
    width: float
    volume: float


def first_misfit(absorbers: tuple[AbsorberSection, ...], enclosure: model.Enclosure) -> tuple[int, Message] | None:
    """The index of the first absorber that has no room in its cavity, and the error that says so."""
    filled = [0.0] * len(enclosure.cavities)
    for place, section in enumerate(absorbers):
        if not section.count or (bulk := _bulk(section.build())) is None:
            continue
        index = enclosure.index(section.cavity)
        filled[index] += bulk.volume
        cavity = enclosure.cavities[index]
        if reason := _lack_of_room(cavity, bulk.width, filled[index]):
            called = f"'{section.name}'" if section.name else place + 1
            fact = f"absorber {called}, {bulk.name}, does not fit in '{cavity.name}': {reason}."
            advice = 'Check its size and count: a bare number is in metres, so write "14 cm".'
            return place, problem("does_not_fit", fact, advice)
    return None


def _bulk(absorber: Absorber) -> _Bulk | None:
    """None for a cross section, and for metal, which may be folded to any area."""
    if isinstance(absorber, model.Sphere):
        radius = absorber.radius + sum(layer.thickness for layer in absorber.layers)
        volume = absorber.count * 4 / 3 * math.pi * radius * radius * radius  # a power would raise on overflow
        return _Bulk(f"a sphere of radius {radius:g} m", 2 * radius, volume)
    if isinstance(absorber, model.LayeredSurface):
        thickness = sum(layer.thickness for layer in absorber.layers)
        faces = 1 if absorber.on_metal else 2
        volume = absorber.count * absorber.area / faces * thickness
        # A thick layer may be a slender column, so only its volume tells.
        return _Bulk(f"{absorber.area:g} m² of layers {thickness:g} m thick", 0.0, volume)
    return None


def _lack_of_room(cavity: model.Cavity, width: float, filled: float) -> str | None:
    room = cavity.volume
    if cavity.sides:
        if width > min(cavity.sides):
            return f"it is {width:g} m across, and the shortest side is {min(cavity.sides):g} m"
        room = max(room, math.prod(cavity.sides))  # volume_factor may have taken the absorbers off already
    if filled > room:
        return f"with it the absorbers take {filled:.3g} m³ of {room:.3g} m³"
    return None
