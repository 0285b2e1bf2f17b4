"""The power balance of section 4 over any number of coupled cavities, eq (32), and what it predicts for one."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import TYPE_CHECKING, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array, divide, floats, to_db
from modestir._errors import ModestirError, refusal, suggest
from modestir._limits import MAX_COUNT, refuse_beyond
from modestir._messages import Message, option, problem, warning
from modestir._reprs import summary
from modestir._units import frequencies_in_si, pretty, span
from modestir.model import transients
from modestir.model.apertures.aperture import window_absorption
from modestir.model.apertures.ranges import notes_on
from modestir.model.basics import ETA_0, effective_area, metal_absorption, quality, require_positive
from modestir.model.curve import value_at
from modestir.model.enclosure import USABLE_MODES, Cavity, Enclosure
from modestir.model.statistics import expected_maximum, maximum_quantile

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MECHANISMS = ("walls", "absorbers", "apertures", "antennas", "air")
_ONE_DECAY = 0.8  # the share of the energy; with less in the main decay, the others bend it by over 1 dB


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


class HasEnclosure(Protocol):
    """A setup, as far as the model needs to know one."""

    @property
    def enclosure(self) -> Enclosure: ...


class UnknownColumnError(ModestirError, KeyError):
    """It is a KeyError too, as any mapping would raise."""

    def __str__(self) -> str:
        return str(self.args[0])  # a KeyError would put it in quotes


@dataclass(frozen=True)
class Prediction:
    """The theory for one cavity, as `predict` returns it. ``prediction["q"]`` is a column.

    Attributes
    ----------
    columns
        Arrays by name, with one value for each frequency: "frequency_hz", "q", "tau_s" and, if power can enter,
        "se_db". "q_walls", "q_absorbers", "q_apertures" and "q_antennas" are each mechanism's Q, which is infinite for
        a loss that is absent.
    notes
        Messages that say where the theory is outside its range.
    """

    columns: Mapping[str, Array]
    notes: tuple[Message, ...] = ()

    def __getitem__(self, name: str) -> Array:
        if name not in self.columns:
            fact = f"the prediction has no column '{name}'."
            raise UnknownColumnError(problem("unknown_column", fact, suggest(str(name), self.columns)))
        return self.columns[name]

    def __repr__(self) -> str:
        names = [name for name in self.columns if name != "frequency_hz"]
        return summary("Prediction", span(self.columns.get("frequency_hz", ())), ", ".join(names))

    @property
    def table(self) -> "pd.DataFrame":
        """The columns as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(dict(self.columns))

    @property
    def shares(self) -> dict[str, Array]:
        """Each mechanism's share of the loss, for those that take any."""
        shares = {name: self["q"] / self[f"q_{name}"] for name in MECHANISMS if f"q_{name}" in self.columns}
        return {name: share for name, share in shares.items() if share.any()}

    def plot(self, quantity: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one quantity against frequency. Q comes with that of each loss mechanism.

        Parameters
        ----------
        quantity
            A column, such as "q", "tau_s" or "se_db". The default is "q".
        ax
            The matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        from modestir.reports.notebook import plot_prediction

        return plot_prediction(self, quantity, ax)


def _enclosure_of(given: Enclosure | HasEnclosure | str | os.PathLike[str]) -> Enclosure:
    if isinstance(given, str | os.PathLike):
        from modestir.setup import load_setup

        return load_setup(given).enclosure
    enclosure = getattr(given, "enclosure", given)
    if not isinstance(enclosure, Enclosure):
        advice = "Give an Enclosure, like Enclosure((cavity,)), a Setup or a setup file's name."
        raise refusal("not_a_setup", f"a {type(given).__name__} is no enclosure.", advice)
    return enclosure


def predict(
    enclosure: Enclosure | HasEnclosure | str | os.PathLike[str],
    frequency: ArrayLike,
    *,
    cavity: str | None = None,
    pulse: transients.Pulse | None = None,
    positions: float | None = None,
) -> Prediction:
    """Q by mechanism, eq (6), τ, and SE, eq (34), of one cavity at each frequency.

    τ is Q/ω for a lone cavity. For a coupled one it is the decay that carries most of its energy when it is driven; `q`
    is then the steady value, and `q_decay` is ωτ. SE is against the cavity that holds the source, if that is another
    one, and otherwise against the field outside. A source adds eqs (4), (42) and (43).

    Parameters
    ----------
    enclosure
        An `Enclosure`, or a setup or its path, of which only the enclosure is taken.
    frequency
        In Hz, as a number or an array, or like "5 GHz" or "1GHz:18GHz:69".
    cavity
        The name of the cavity. The default is the first.
    pulse
        Adds the SE at this pulse's peak, eq (41), and the field there if the pulse has one.
    positions
        Adds the maximum among so many independent stirrer positions, in dB over the mean.

    Returns
    -------
    Prediction
        The columns, with one value for each frequency.
    """
    enclosure, frequency = _enclosure_of(enclosure), frequencies_in_si(frequency)
    if not isinstance(pulse, transients.Pulse | None):
        raise refusal("wrong_type", f"{pulse!r} is no Pulse.", 'Give one like Pulse("1 us") or RADARS["ASR"].')
    require_positive(frequency=frequency)
    refuse_beyond(option("positions"), positions, MAX_COUNT)
    f = floats(frequency).ravel()
    columns, decay = _columns(enclosure, f, cavity, pulse, positions)
    chosen = enclosure.cavities[enclosure.index(cavity)]
    return Prediction(MappingProxyType(columns), _notes(enclosure, chosen, f, decay))


def bare_prediction(enclosure: Enclosure, frequency: Array, cavity: str | None = None) -> Prediction:
    """Without the notes, which may take longer than the numbers."""
    return Prediction(_columns(enclosure, frequency, cavity, None, None)[0])


def _columns(
    enclosure: Enclosure, f: Array, cavity: str | None, pulse: transients.Pulse | None, positions: float | None
) -> tuple[dict[str, Array], transients.Decay]:
    index = enclosure.index(cavity)
    chosen = enclosure.cavities[index]
    balance = Balance.of(enclosure, f)
    has_neighbour = is_coupled(enclosure, index)

    sections = {**balance.own_losses[index], "apertures": balance.leakage(index)}
    columns = {"frequency_hz": f}
    columns |= {f"q_{name}": quality(f, chosen.volume, sections[name]) for name in MECHANISMS[:4]}
    columns["q"] = quality(f, chosen.volume, sum(sections.values()))
    decay = transients.Decay(columns["q"] / (2 * np.pi * f), np.ones(f.shape))
    if has_neighbour:
        decay = transients.main_decay(balance.matrix, balance.volumes, index)
    columns["tau_s"] = decay.tau

    drive = balance.drive(index)
    admitted = np.sum(balance.response[:, index] * drive, axis=1)
    if admitted.any():
        columns["se_db"] = -to_db(admitted)
    if has_neighbour:
        columns["q_decay"] = 2 * np.pi * f * decay.tau
    if enclosure.air:
        columns["q_air"] = quality(f, chosen.volume, sections["air"])
    if enclosure.source:
        density = enclosure.source.power * balance.response[:, index, enclosure.index(enclosure.source.cavity)]
        columns["power_density_w_m2"] = density
        columns["field_v_m"] = np.sqrt(ETA_0 * density)
        columns["received_w"] = density * effective_area(f)
    if pulse and admitted.any():
        if has_neighbour:
            peak = transients.pulse_peak(balance.matrix, balance.volumes, drive, pulse.width, index)
        else:
            peak = admitted * transients.build_up(pulse.width, decay.tau)
        columns["pulse_se_db"] = -to_db(peak)
        if pulse.field:
            columns["pulse_field_v_m"] = pulse.field * np.sqrt(peak)
    if positions is not None:
        columns["peak_to_mean_db"] = np.full(f.shape, to_db(expected_maximum(positions)))
        columns["peak_to_mean_95_db"] = np.full(f.shape, to_db(maximum_quantile(positions, 0.95)))
    columns["modes"] = chosen.mode_count(f)
    columns["modes_per_hz"] = chosen.mode_density(f)
    columns["flags"] = np.where(columns["modes"] < USABLE_MODES, "few_modes", "")
    return columns, decay


def pulse_response(enclosure: Enclosure, frequency: float, width: float, time: Array) -> Array:
    """The first cavity's power density over the incident one, at each time in s from the start of a pulse."""
    balance = Balance.of(enclosure, np.array([frequency]))
    matrix = np.repeat(balance.matrix, time.size, axis=0)
    density = transients.filled(matrix, balance.volumes, balance.drive(0), np.minimum(time, width))
    return transients.emptied(matrix, balance.volumes, density, np.maximum(time - width, 0))[:, 0]


def expected(prediction: Prediction, name: str) -> Array | None:
    """The column of that name, if there is one. A lone cavity has no `q_decay` of its own, since that is its `q`."""
    if name == "q_decay" and name not in prediction.columns:
        return prediction["q"]
    return prediction.columns.get(name)


def _notes(enclosure: Enclosure, cavity: Cavity, f: Array, decay: transients.Decay) -> tuple[Message, ...]:
    notes = []
    for number, opening in enumerate(enclosure.openings, start=1):
        wave = enclosure.wave if opening.to is None else None
        called = f"The aperture '{opening.name}'" if opening.name else f"Aperture {number}"
        notes += [note.about(f"{called} of the model") for note in notes_on(opening.aperture, f, wave)]
    if np.any(decay.share < _ONE_DECAY):
        fact = (
            f"In the model, '{cavity.name}' does not decay as one exponential: τ is that of the decay with most of "
            f"its energy, which is as little as {100 * decay.share.min():.0f} %. τ jumps where another decay takes "
            "the lead, and a measured τ depends on the part that is fitted."
        )
        notes.append(warning("several_decays", fact))
    if np.any(f < cavity.lowest_usable_frequency):
        fact = (
            f"Below the lowest usable frequency, {pretty(cavity.lowest_usable_frequency, 'Hz', 3)}, "
            f"there are fewer than {USABLE_MODES} modes and the theory does not hold."
        )
        notes.append(warning("few_modes", fact))
    return tuple(notes)
