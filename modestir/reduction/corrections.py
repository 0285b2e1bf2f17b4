"""The corrections between a reading and a result: cables, mismatch, efficiency and the signal path."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.special import wrightomega

from modestir._arrays import Array, divide, from_db
from modestir._messages import Message, spelled, warning
from modestir._units import pretty
from modestir.model.basics import chamber_constant, wavenumber
from modestir.model.curve import value_at, values_of
from modestir.setup import Setup
from modestir.setup.bench import to_receiver_db

_DOUBTFUL_EFFICIENCY = 0.01  # any efficiency that was divided by 100 twice lies below this


class Cause(Enum):
    """What a correction is for. There may be several ways to know one, and only one of them is applied."""

    NOISE = auto()
    MAXIMUM = auto()
    BAND = auto()
    DIRECT_PATH = auto()
    CABLES = auto()
    PATH = auto()
    TRANSMITTER_MISMATCH = auto()
    RECEIVER_MISMATCH = auto()
    EFFICIENCY = auto()
    DISTANCE = auto()
    PROBE = auto()


MISMATCHES = (Cause.TRANSMITTER_MISMATCH, Cause.RECEIVER_MISMATCH)


@dataclass(frozen=True, eq=False)
class Correction:
    """`description` is what the report prints. The result is divided by `factor`, if the correction is a factor."""

    cause: Cause
    description: str
    factor: Array | float = 1.0


def combined_factor(corrections: Iterable[Correction]) -> Array | float:
    factor: Array | float = 1.0
    for correction in corrections:
        factor = factor * correction.factor
    return factor


def stated_cables(setup: Setup, frequency: Array) -> Correction | None:
    loss_db = setup.corrections.cable_loss_db
    if not values_of(loss_db).any():
        return None
    return Correction(Cause.CABLES, "Cable loss, from the setup.", from_db(-value_at(loss_db, frequency)))


def stated_mismatch(setup: Setup, frequency: Array, cause: Cause) -> Correction | None:
    """`cause` is one of MISMATCHES, and says of which antenna."""
    mismatch = setup.enclosure.antenna_pair[MISMATCHES.index(cause)].mismatch
    if not np.any(values_of(mismatch) < 1):
        return None
    return Correction(cause, "Mismatch, from the setup.", value_at(mismatch, frequency))


def stated_efficiency(setup: Setup, frequency: Array) -> Array:
    """The product of both antennas' efficiencies."""
    transmitting, receiving = setup.enclosure.antenna_pair
    return np.asarray(value_at(transmitting.efficiency, frequency) * value_at(receiving.efficiency, frequency))


def stated_distance(setup: Setup, frequency: Array, gain: Array) -> Correction | None:
    """For the time that the first echo takes. The true Q solves Q exp(−kd/Q) = the one that this `gain` gives."""
    distance = setup.corrections.antenna_distance
    if distance is None:
        return None
    q = gain * chamber_constant(frequency, setup.enclosure.cavities[0].volume)
    late = wrightomega(np.log(divide(wavenumber(frequency) * distance, q)))  # solves x exp(x) = kd/q
    description = f"The antennas' distance of {pretty(distance, 'm')}, which no echo can cut short."
    return Correction(Cause.DISTANCE, description, np.exp(-np.nan_to_num(late)))


def doubts_on_efficiency(setup: Setup) -> list[Message]:
    """Q from loss is divided by both antennas' efficiencies, so a per cent sign too many costs a factor of 10,000."""
    lowest = min((values_of(antenna.efficiency).max() for antenna in setup.antenna), default=1.0)
    if lowest > _DOUBTFUL_EFFICIENCY:
        return []
    fact = f"An antenna's efficiency is stated as {lowest:.2g}, and Q from loss is divided by it."
    return [warning("low_efficiency", fact, f"Was {100 * lowest:.2g} meant? An efficiency is a ratio.")]


def stated_correction(setup: Setup, frequency: Array, cause: Cause) -> Correction | None:
    """What the setup says of the cables, of an antenna's mismatch or of the efficiency; None if it says nothing."""
    if cause is Cause.CABLES:
        return stated_cables(setup, frequency)
    if cause in MISMATCHES:
        return stated_mismatch(setup, frequency, cause)
    efficiency = stated_efficiency(setup, frequency)
    if not np.any(efficiency < 1):
        return None
    return Correction(Cause.EFFICIENCY, "Antenna efficiency, from the setup.", efficiency)


_PATH = spelled(shell="The setup's [path]", python="The setup's [path]", report="The stated signal path")
_NAMES = {
    "amplifier_db": "amplifier",
    "transmit_attenuator_db": "transmit attenuator",
    "coupling_db": "coupling",
    "receive_attenuator_db": "receive attenuator",
}
BEFORE_PORT = {"s11": ("amplifier_db", "transmit_attenuator_db"), "s22": ("receive_attenuator_db",)}


def path_from_source(setup: Setup, frequency: Array) -> Correction | None:
    """For a received power that is set against the source's level."""
    if not (parts := parts_of(setup, ("amplifier_db", "transmit_attenuator_db", "receive_attenuator_db"))):
        return None
    return Correction(Cause.PATH, _PATH + f": {parts}.", from_db(to_receiver_db(setup.path, frequency)))


def path_from_coupler(setup: Setup, frequency: Array) -> Correction | None:
    """For one that is set against the forward power, which has passed all that lies ahead of the coupler."""
    if not (parts := parts_of(setup, ("coupling_db", "receive_attenuator_db"))):
        return None
    gain_db = value_at(setup.path.coupling_db, frequency) - value_at(setup.path.receive_attenuator_db, frequency)
    return Correction(Cause.PATH, _PATH + f": {parts}.", from_db(gain_db))


def path_within(setup: Setup, calibration: str) -> Correction | None:
    """For readings whose `calibration` has measured the path."""
    if not (parts := parts_of(setup, _NAMES)):
        return None
    return Correction(Cause.PATH, _PATH + f" ({parts}) is part of {calibration}, and was not applied again.")


def parts_of(setup: Setup, keys: Iterable[str]) -> str:
    """Those of the `keys` that are not zero, in words; empty if there are none."""
    parts = []
    for key in keys:
        values = values_of(getattr(setup.path, key))
        if values.min() < values.max():
            parts.append(f"{_NAMES[key]} {values.min():g} to {values.max():g} dB")
        elif values.any():
            parts.append(f"{_NAMES[key]} {values.max():g} dB")
    return ", ".join(parts)
