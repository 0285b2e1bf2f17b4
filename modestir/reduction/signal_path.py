"""The setup's [path] as a correction: amplifier, attenuators and coupler."""

from collections.abc import Iterable

from modestir._arrays import Array, from_db
from modestir._messages import spelled
from modestir.model.curve import value_at, values_of
from modestir.reduction.corrections import Cause, Correction
from modestir.setup import Setup
from modestir.setup.path import to_receiver_db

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
