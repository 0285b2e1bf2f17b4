"""What the receiving antenna gives: the chamber's factors, and the field and the time constant that go with them."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from modestir._arrays import Array, divide, finite_mean
from modestir._messages import Message, info, warning
from modestir.model import expected_maximum
from modestir.model.sampling_rules import FEWEST_STEPS
from modestir.model.statistics import axis_field
from modestir.reduction.flags import Flag
from modestir.reduction.readings.gain import dead_notes
from modestir.reduction.statistics.screening import dead_positions
from modestir.reduction.validation.terminals import Terminals
from modestir.reduction.validation.turns import Turns

NO_PROBE = info(
    "no_probe",
    "There are no readings of a probe, so the field is the antenna's estimate, with no σ.",
    "Give each probe axis its own column.",
)
_CLEAR_OF_NOISE = 100.0  # the maximum should stand 20 dB above the noise


@dataclass(frozen=True, eq=False)
class AntennaFactors:
    """Received over input power at the terminals, by location and frequency: a turn's `mean` and its `maximum`."""

    frequency: Array
    mean: Array
    maximum: Array
    flags: dict[Flag, Array]
    notes: tuple[Message, ...]

    @property
    def avf(self) -> Array:
        return finite_mean(self.mean)

    @property
    def insertion_loss(self) -> Array:
        return finite_mean(self.maximum)

    def field(self, efficiency: Array | float) -> Array:
        """(8π/λ)√(5 P_max/η P_in) in V/m for 1 W, averaged over the locations."""
        return finite_mean(axis_field(self.frequency, np.maximum(self.maximum, 0) / efficiency))


def of_antenna(turns: Turns, at: Terminals) -> AntennaFactors | None:
    powers = turns.powers
    if np.isnan(powers.received).all() and turns.maximum is None:
        return None
    suspect = dead_positions(np.abs(powers.received))
    # A turn of a few steps has none to spare, and no standard knows it: it is computed as it stands.
    dead = suspect & (turns.steps.max(axis=1) >= FEWEST_STEPS)[turns.location]
    notes = dead_notes(list(compress(powers.labels, dead)))
    if kept := list(compress(powers.labels, suspect & ~dead)):
        fact = f"In so short a turn, AVF and the insertion loss keep the dead position: {'; '.join(kept)}."
        notes += (warning("dead_position_kept", fact),)
    noise = 0.0 if powers.noise is None else np.nan_to_num(powers.noise)
    received = np.where(dead[:, None] | np.isnan(at.sent), np.nan, powers.received)
    peaks = received if turns.maximum is None else turns.maximum
    sent = turns.means(np.where(np.isnan(received) & np.isnan(peaks), np.nan, at.sent)) * at.receive_gain
    mean = turns.means(received) / (expected_maximum(powers.each) if powers.held else 1)
    maximum = turns.maxima(peaks)
    if turns.maximum is None and powers.each > 1:  # a row is a turn's mean, which says nothing of its maximum
        maximum = np.full(maximum.shape, np.nan)
    flags = {
        Flag.DEAD_POSITION: np.isfinite(powers.received[dead]).any(axis=0),
        Flag.NEAR_NOISE: np.fmin.reduce(maximum, axis=0) < _CLEAR_OF_NOISE * np.abs(noise),
    }
    return AntennaFactors(turns.frequency, divide(mean - noise, sent), divide(maximum - noise, sent), flags, notes)
