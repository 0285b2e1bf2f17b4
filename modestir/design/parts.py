"""Each part's share of a cavity's loss and of its leak, and what its lines pick up."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, divide, from_db
from modestir._messages import Message, info
from modestir.model import Prediction, maximum_quantile
from modestir.model.apertures.aperture import window_absorption
from modestir.model.balance import Balance
from modestir.model.basics import ETA_0, effective_area
from modestir.model.curve import value_at
from modestir.model.lines import load_cross_sections, notes_on_line
from modestir.setup import Setup
from modestir.setup.physical import AbsorberSection, AntennaSection, ApertureSection, LineSection

LIKELY = 0.95  # the chance that the largest voltage stays under the one that is given
USUAL_POSITIONS = 200  # independent fields, where nothing says how many the cavity takes on


class Share(NamedTuple):
    """A part's cross section in m², and its shares of the power that the cavity loses and of that which gets in."""

    part: str
    cross_section: Array
    loss: Array
    leak: Array


def shares(setup: Setup, frequency: Array, cavity: str | None = None) -> list[Share]:
    """An aperture's cross section is what it lets out and what its window absorbs, with the cavity driven."""
    enclosure = setup.enclosure
    index = enclosure.index(cavity)
    balance = Balance.of(enclosure, frequency)
    own = balance.own_losses[index]
    none = np.zeros(frequency.shape)
    found = [("walls", own["walls"], none)]
    for name, part in setup.parts():
        if isinstance(part, ApertureSection):
            if index in enclosure.sides_of(part.build()):
                found.append((name, *_of_opening(part, balance, index, frequency)))
        elif enclosure.index(part.cavity) == index:
            found.append((name, _absorbed(part, frequency), none))
    if enclosure.air:
        found.append(("air", own["air"], none))
    lost = sum(loss for _, loss, _ in found)
    admitted = sum(leak for _, _, leak in found)
    return [Share(name, loss, loss / lost, np.nan_to_num(divide(leak, admitted))) for name, loss, leak in found]


def _absorbed(part: AbsorberSection | AntennaSection | LineSection, frequency: Array) -> Array:
    if isinstance(part, AntennaSection):
        return np.asarray(part.count * effective_area(frequency) * value_at(part.mismatch, frequency))
    return part.build().cross_section(frequency)


def _of_opening(part: ApertureSection, balance: Balance, index: int, frequency: Array) -> tuple[Array, Array]:
    """What it loses, and what it admits for the field that SE is against. Between two cavities, both are net."""
    enclosure, opening = balance.enclosure, part.build()
    aperture, sides = opening.aperture, enclosure.sides_of(opening)
    shadowed = aperture.cross_section(frequency) / 2  # eqs (12) and (20)
    window = window_absorption(aperture, frequency, from_inside=sides[0] == index) if aperture.layers else 0.0
    drive = balance.drive(index)
    if len(sides) == 1:
        admitted = aperture.cross_section(frequency, enclosure.wave) if enclosure.wave else shadowed
        return shadowed + window, admitted * (drive is balance.incident)
    [other] = set(sides) - {index}
    driven = balance.response[:, :, index]
    density = np.einsum("fij,fj->fi", balance.response, drive)
    lost = shadowed * (1 - divide(driven[:, other], driven[:, index]))
    return lost + window, shadowed * np.maximum(density[:, other] - density[:, index], 0)


def ruling_part(setup: Setup, frequency: float, cavity: str | None = None) -> tuple[str, float] | None:
    """The part that admits the most there, with its share. None if nothing gets in."""
    most = max(shares(setup, np.array([frequency]), cavity), key=lambda share: share.leak[0])
    return (most.part, float(most.leak[0])) if most.leak[0] else None


def _lines(setup: Setup, cavity: str | None) -> Iterator[tuple[str, LineSection]]:
    enclosure = setup.enclosure
    for name, part in setup.parts():
        if isinstance(part, LineSection) and enclosure.index(part.cavity) == enclosure.index(cavity):
            yield name, part


def voltages(setup: Setup, prediction: Prediction, cavity: str | None, positions: float) -> dict[str, Array]:
    """The rms voltage at each load of each line, and the likely largest among so many independent fields."""
    density = _power_density(setup, prediction)
    if density is None:
        return {}
    columns = {}
    for name, line in _lines(setup, cavity):
        sections = load_cross_sections(line.build(), prediction["frequency_hz"])
        for number, (section, load) in enumerate(zip(sections, line.loads, strict=True), start=1):
            mean = np.sqrt(section * density * load)
            columns[f"{name}_load{number}_v"] = mean
            columns[f"{name}_load{number}_largest_v"] = mean * np.sqrt(maximum_quantile(positions, LIKELY))
    return columns


def _power_density(setup: Setup, prediction: Prediction) -> Array | None:
    """Inside, in W/m²: from a source, or from the field outside, or at the peak of a pulse."""
    if setup.source:
        return prediction["power_density_w_m2"]
    if setup.illumination and setup.illumination.field and "se_db" in prediction.columns:
        return np.asarray(setup.illumination.field**2 / ETA_0 * from_db(-prediction["se_db"]))
    if "pulse_field_v_m" in prediction.columns:
        return np.asarray(prediction["pulse_field_v_m"] ** 2 / ETA_0)
    return None


def notes_on_lines(setup: Setup, prediction: Prediction, cavity: str | None, positions: float) -> list[Message]:
    notes = []
    for name, line in _lines(setup, cavity):
        on_line = notes_on_line(line.build(), prediction["frequency_hz"])
        notes += [note.about(f"The line '{name}' of the model") for note in on_line]
    if not any(_lines(setup, cavity)):
        return notes
    if _power_density(setup, prediction) is None:
        advice = 'State the field outside, like field = "200 V/m" in [illumination].'
        return [*notes, info("no_field", "No field reaches the lines, so their voltages are not given.", advice)]
    fact = (
        f"Voltages are rms. The largest among {positions:g} independent fields stays under its figure 95 times in 100."
    )
    return [*notes, info("voltages", fact)]
