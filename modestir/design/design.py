"""What the theory says of one setup: its numbers, its margin on a requirement, and its band for what is not known."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from modestir._arrays import Array, to_db
from modestir._errors import refusal
from modestir._messages import Message, info, option, warning
from modestir._units import frequency_list, pretty
from modestir.design import parts
from modestir.design.unknowns import Unknown, draws, unknowns_of, with_shares
from modestir.model import Prediction, predict
from modestir.model.balance import bare_prediction
from modestir.model.limits import Limits, Margin, least, margins
from modestir.setup import Setup

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Frequencies = str | float | Sequence[float | str] | Array

MET, MISSED, WORST_OF_RANGES = "requirement_met", "requirement_missed", "worst_of_ranges"  # the codes of notes
_BANDED = ("q", "tau_s", "se_db", "margin_db")
_BAND = (0.025, 0.975)
_POINTS = 69  # over a requirement's table, where nothing names the frequencies


def frequencies_for(setup: Setup, frequencies: Frequencies | None) -> Array:
    """Those that are asked for, or else those of the setup's measurement, its pulse or its requirement's table."""
    if frequencies is not None:
        return np.array(frequency_list(frequencies.tolist() if isinstance(frequencies, np.ndarray) else frequencies))
    if setup.measurement:
        return np.array(setup.measurement.frequencies)
    if setup.pulse and (carrier := setup.pulse.build().frequency):
        return np.array([carrier])
    if setup.requirement and (corners := setup.requirement.build().corners).size:
        return np.unique(np.geomspace(corners[0], corners[-1], _POINTS))
    advice = "Add " + option("frequencies", "1GHz:18GHz:69") + "."
    raise refusal("no_frequencies", "it names no frequencies.", advice)


@dataclass(frozen=True, eq=False, repr=False)
class Design:
    """One setup's theory over some frequencies. A `Study` has one for each setup and each varied value.

    Attributes
    ----------
    setup
        The setup, with any varied or solved value in place.
    frequency
        In Hz.
    name
        What tells it from the study's other designs.
    cavity
        The name of the cavity that is predicted, or None for the first.
    positions
        The number of independent fields among which the maximum is predicted, or None.
    """

    setup: Setup
    frequency: Array
    name: str = ""
    cavity: str | None = None
    positions: float | None = None

    def __repr__(self) -> str:
        margin = f"; least margin {self.worst.db:+.1f} dB at {pretty(self.worst.frequency, 'Hz')}" if self.worst else ""
        return f"<Design {self.name or self.setup.name!r}: {self.frequency.size} frequencies{margin}>"

    @cached_property
    def prediction(self) -> Prediction:
        """The note's own numbers, for the middle of each range."""
        pulse = self.setup.pulse.build() if self.setup.pulse else None
        enclosure = self.setup.enclosure
        return predict(enclosure, self.frequency, cavity=self.cavity, pulse=pulse, positions=self.positions)

    @cached_property
    def worst(self) -> Margin | None:
        """The least margin on the requirement from the first frequency to the last, and between them.

        It has `frequency` in Hz and `db`, which is negative for a failure. None if nothing is asked there.
        """
        if self.setup.requirement is None:
            return None
        return least(*margins(self.setup.enclosure, self.setup.requirement.build(), self.frequency, self.cavity))

    @cached_property
    def notes(self) -> tuple[Message, ...]:
        """On the requirement, the ranges, and the model's limits."""
        of_lines = parts.notes_on_lines(self.setup, self.prediction, self.cavity, fields_of(self))
        return (*on_requirement(self), *on_unknowns(self), *self.prediction.notes, *of_lines)

    def plot(self, quantity: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the theory against frequency, with the requirement's limit and the band for the setup's ranges.

        Parameters
        ----------
        quantity
            "se_db", "tau_s" or "q". The default is the first that there is. A single design also has its parts'
            "loss_share" and "leak_share".
        ax
            The matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        from modestir.reports.notebook import plot_designs

        return plot_designs([self], quantity, ax)


def fields_of(design: Design) -> float:
    """How many independent fields a line is taken to see."""
    measurement = design.setup.measurement
    return design.positions or (measurement.positions if measurement else parts.USUAL_POSITIONS)


def limits_of(setup: Setup) -> Limits:
    return setup.requirement.build() if setup.requirement else Limits()


def columns_of(design: Design) -> dict[str, Array]:
    columns = dict(design.prediction.columns)
    if design.worst:
        columns["margin_db"] = limits_of(design.setup).margin_db(design.prediction)
        columns["worst_margin_db"] = np.full(design.frequency.size, design.worst.db)
        columns["worst_frequency_hz"] = np.full(design.frequency.size, design.worst.frequency)
    for name, (low, high) in bands(design, design.frequency).items():
        columns |= {f"{name}_low": low, f"{name}_high": high}
    return columns | parts.voltages(design.setup, design.prediction, design.cavity, fields_of(design))


def bands(design: Design, frequency: Array) -> dict[str, Array]:
    """The two ends between which 95 % of the draws of its ranges lie, by column."""
    drawn: dict[str, list[Array]] = {}
    for setup in draws(design.setup):
        prediction = bare_prediction(setup.enclosure, frequency, design.cavity)
        columns = {**prediction.columns, "margin_db": limits_of(setup).margin_db(prediction)}
        for name in _BANDED:
            if name in columns and not np.isnan(columns[name]).all():
                drawn.setdefault(name, []).append(columns[name])
    return {name: np.quantile(values, _BAND, axis=0) for name, values in drawn.items()}


def on_requirement(design: Design) -> list[Message]:
    if design.setup.requirement is None:
        return []
    notes = []
    if design.setup.requirement.least_se_db is not None and "se_db" not in design.prediction.columns:
        notes.append(warning("no_aperture", "The requirement limits SE, and the model has no opening to give one."))
    if design.worst is None:
        return notes or [warning("nothing_asked", "The requirement asks nothing at these frequencies.")]
    corners = limits_of(design.setup).corners
    if corners.size and (corners[0] < design.frequency.min() or corners[-1] > design.frequency.max()):
        reach = f"{pretty(corners[0], 'Hz')} to {pretty(corners[-1], 'Hz')}"
        notes.append(warning("partly_covered", f"The requirement reaches from {reach}, beyond these frequencies."))
    return [*notes, verdict_of(design)]


def verdict_of(design: Design) -> Message:
    assert design.worst
    frequency, margin_db = design.worst
    where = f"at {pretty(frequency, 'Hz')}"
    if ruling := ruling_leak(design):
        where += f", where '{ruling[0]}' has {100 * ruling[1]:.0f} % of the leak"
    margin = f"the worst margin is {margin_db:+.1f} dB {where}."
    if margin_db < 0:
        return warning(MISSED, f"In theory the requirement is missed: {margin}")
    return info(MET, f"In theory the requirement is met: {margin}")


def ruling_leak(design: Design) -> tuple[str, float] | None:
    """The part that admits the most at the worst frequency, with its share. None if the limit on τ rules there."""
    assert design.worst
    limits, there = limits_of(design.setup), np.array([design.worst.frequency])
    prediction = bare_prediction(design.setup.enclosure, there, design.cavity)
    if Limits(limits.least_se_db).margin_db(prediction) != limits.margin_db(prediction):
        return None
    return parts.ruling_part(design.setup, design.worst.frequency, design.cavity)


def on_unknowns(design: Design) -> list[Message]:
    """Which range matters most, from each one's two ends with the others at their middles."""
    unknowns = unknowns_of(design.setup)
    if not unknowns:
        return []

    def at(shares: dict[Unknown, float]) -> Design:
        return replace(design, setup=with_shares(design.setup, shares))

    judged = "the worst margin" if design.worst else "SE" if "se_db" in design.prediction.columns else "Q"
    moves = {unknown: _level_db(at({unknown: 1})) - _level_db(at({unknown: 0})) for unknown in unknowns}
    sizes = {unknown: float(np.abs(move).max()) for unknown, move in moves.items()}
    first, *others = sorted(unknowns, key=lambda unknown: -sizes[unknown])
    fact = f"Of the values given as ranges, {first.name} matters most: it moves {judged} by {sizes[first]:.1f} dB"
    fact += "".join(f", {unknown.name} by {sizes[unknown]:.1f} dB" for unknown in others)
    notes = [info("ranges", f"{fact}. The band holds 95 % of their draws.")]
    if design.worst and (worst := at({unknown: float(move[0] < 0) for unknown, move in moves.items()}).worst):
        fact = f"With each range at its worse end, the margin is {worst.db:+.1f} dB at {pretty(worst.frequency, 'Hz')}."
        notes.append((warning if worst.db < 0 else info)(WORST_OF_RANGES, fact))
    return notes


def _level_db(design: Design) -> Array:
    if design.worst:
        return np.array([design.worst.db])
    prediction = bare_prediction(design.setup.enclosure, design.frequency, design.cavity)
    return prediction["se_db"] if "se_db" in prediction.columns else to_db(prediction["q"])
