"""What stands in the signal's path beside the cables."""

from typing import Annotated, Any

from pydantic import AfterValidator

from modestir._arrays import Array
from modestir._errors import refusal
from modestir.model.curve import value_at, values_of
from modestir.setup import fields as f
from modestir.setup.fields import Section


def _not_negative(value: Any) -> Any:
    if values_of(value).min() < 0:
        raise refusal("wrong_sign", "this must be a positive number of dB.", "Write 30, not -30.")
    return value


Decibels = Annotated[f.LossCurve, AfterValidator(_not_negative)]


class PathSection(Section):
    """In the signal's order: source, amplifier, transmit attenuator, coupler, cavity, receive attenuator, receiver."""

    amplifier_db: Decibels = 0.0
    transmit_attenuator_db: Decibels = 0.0
    coupling_db: Decibels = 0.0
    receive_attenuator_db: Decibels = 0.0


def to_antenna_db(path: PathSection, frequency: Array) -> Array:
    """The gain from the source to the transmitting antenna, cables apart."""
    return value_at(path.amplifier_db, frequency) - value_at(path.transmit_attenuator_db, frequency)


def to_receiver_db(path: PathSection, frequency: Array) -> Array:
    """The gain from the source to the receiver with the cables joined, less their own loss."""
    return to_antenna_db(path, frequency) - value_at(path.receive_attenuator_db, frequency)
