"""Whether the absorbers of a setup have room in their cavities."""

import math
from typing import NamedTuple

from modestir import model
from modestir._messages import Message, problem
from modestir.model.absorbers import Absorber
from modestir.setup.document import Setup


class Misfit(NamedTuple):
    """`place` is the absorber's among those of the setup, from 0."""

    place: int
    message: Message


class _Bulk(NamedTuple):
    """What an absorber is called, its least width in m, and the volume of all its copies in m³."""

    name: str
    width: float
    volume: float


def first_misfit(setup: Setup) -> Misfit | None:
    if not setup.absorber:
        return None
    enclosure = setup.enclosure
    filled = [0.0] * len(enclosure.cavities)
    for place, section in enumerate(setup.absorber):
        if not section.count or (bulk := _bulk(section.build())) is None:
            continue
        index = enclosure.index(section.cavity)
        filled[index] += bulk.volume
        cavity = enclosure.cavities[index]
        if reason := _lack_of_room(cavity, bulk.width, filled[index]):
            fact = f"absorber {place + 1}, {bulk.name}, does not fit in '{cavity.name}': {reason}."
            advice = 'Check its size and count: a bare number is in metres, so write "14 cm".'
            return Misfit(place, problem("does_not_fit", fact, advice))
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
