"""The powers at the antennas' terminals, from what the instruments read, and the chamber's factors from those."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from modestir._arrays import Array, divide, finite_mean, from_db, to_db
from modestir._errors import refusal
from modestir._messages import Message, info, option, pair_option, warning
from modestir.model import expected_maximum
from modestir.model.curve import value_at
from modestir.model.sampling_rules import FEWEST_STEPS
from modestir.model.statistics import axis_field
from modestir.recording import Recording
from modestir.recording.store.series import Details
from modestir.reduction.corrections import combined_factor, stated_cables
from modestir.reduction.flags import Flag
from modestir.reduction.readings.gain import dead_notes
from modestir.reduction.readings.recorded import session_power
from modestir.reduction.readings.sent_power import Sending, sending
from modestir.reduction.statistics.screening import dead_positions
from modestir.reduction.validation.turns import Turns
from modestir.setup import Setup
from modestir.setup.bench import to_antenna_db, to_receiver_db

_NOTED_CABLES_DB = 0.3  # less than this cannot move a field by 2 %, wherever it lies
_FORWARD = pair_option("column", "forward", "NAME")


@dataclass(frozen=True, eq=False)
class Terminals:
    """`sent` is the input power in W at each reading. The receiver reads `receive_gain` times the antenna's power."""

    sent: Array
    receive_gain: Array
    source: Sending
    notes: tuple[Message, ...]


def terminals(recording: Recording, turns: Turns, setup: Setup) -> Terminals:
    """A field depends on the transmitting side alone, so the two cables must be told apart, as Q need not."""
    powers = turns.powers
    f = turns.frequency
    of_session = session_power(recording)
    if powers.forward is None and not _level(turns, setup, of_session):
        advice = "Name its column with " + _FORWARD + ", or give it with " + option("power", "10W", python="10.0") + "."
        raise refusal("needs_forward_power", "a validation needs the forward power.", advice)
    source = sending(recording, turns.series, powers, setup)
    parts = [source.source.cables or stated_cables(setup, f), source.source.path]
    read = np.ones(powers.received.shape) if powers.forward is None else powers.forward
    joined = read * source.source.power * combined_factor(filter(None, parts))  # what the cables alone would pass

    notes = []
    has_coupler = powers.forward is not None and (of_session is None or "coupling_db" in setup.path.model_fields_set)
    if has_coupler:
        before_cable = read * from_db(value_at(setup.path.coupling_db, f))
    else:
        before_cable = (
            read / finite_mean(read) * _level(turns, setup, of_session) * from_db(to_antenna_db(setup.path, f))
        )
        notes.append(info("level_as_set", "The input power is the source's level as it was set, and was not measured."))
    rest_db = to_receiver_db(setup.path, f) - to_antenna_db(setup.path, f)
    cables_db = np.nan_to_num(rest_db - to_db(finite_mean(divide(joined, before_cable))))
    if setup.corrections.transmit_cable_db is not None:
        cable_db = value_at(setup.corrections.transmit_cable_db, f)
    else:
        cable_db = np.zeros(f.size) if has_coupler else cables_db / 2
        if cables_db.max() > _NOTED_CABLES_DB:
            where = "to be all on the receiving side" if has_coupler else "to be half on the transmitting side"
            fact = f"The cables lose up to {cables_db.max():.1f} dB, which was taken {where}."
            fact += " The field for 1 W depends on that."
            notes.append(info("cable_shares", fact, "State transmit_cable_db in [corrections] if it is known."))
    forward = before_cable * from_db(-cable_db)
    return Terminals(forward * _accepted(turns, setup), finite_mean(divide(joined, forward)), source, tuple(notes))


def _level(turns: Turns, setup: Setup, of_session: float | None) -> float:
    """The source's, in W; 0 if nothing states it. A ratio is one of 1 W."""
    is_planned = setup.measurement is not None and "power" in setup.measurement.model_fields_set
    planned = setup.measurement.power if setup.measurement and is_planned else 0.0
    return 1.0 if turns.series.unit == "1" else of_session or Details.of(turns.series).transmitted_power or planned


def _accepted(turns: Turns, setup: Setup) -> Array | float:
    if setup.validation.input_power == "forward":
        return 1.0
    if turns.powers.reflected is None or turns.powers.forward is None:
        advice = "Name them with " + _FORWARD + " and " + pair_option("column", "reflected", "NAME") + "."
        raise refusal("needs_reflected_power", 'input_power = "net" needs the forward and the reflected power.', advice)
    return 1 - divide(turns.powers.reflected, turns.powers.forward)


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
        fact = f"With so few stirrer steps, AVF and the insertion loss include the dead position: {'; '.join(kept)}."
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
