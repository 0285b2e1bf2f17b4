"""What grouping files and exporting need to know about each kind of series."""

from dataclasses import dataclass

from modestir.recording.store.locations import AXES
from modestir.recording.store.series import Kind, Series


@dataclass(frozen=True, kw_only=True)
class Traits:
    """The defaults suit a kind that measures one thing of its own, and needs nothing beside it."""

    stands_for: tuple[Kind, ...] = ()  # the kinds whose results it gives, if not just its own
    may_be_a_side: bool = False  # of a shielding measurement, if the names of its files say so
    calibrations: tuple[Kind, ...] = ()  # a session's series without which its readings mean nothing
    is_reduced: bool = False  # results and not readings: it has no positions, and each channel has its own unit


_TRAITS: dict[str, Traits] = {
    Kind.LOSS: Traits(may_be_a_side=True, calibrations=(Kind.REFERENCE, Kind.NOISE)),
    Kind.SPARAMETERS: Traits(may_be_a_side=True, stands_for=(Kind.LOSS, Kind.DECAY)),
    Kind.FIELD: Traits(calibrations=(Kind.REFERENCE, Kind.NOISE)),
    Kind.RESULTS: Traits(is_reduced=True),
}
# The kind that each channel of results is reduced from.
_REDUCED_FROM = {"q_loss": Kind.LOSS, "q_decay": Kind.DECAY, "tau_s": Kind.DECAY, "se_db": Kind.INSIDE}


def traits_of(series: Series) -> Traits:
    return _TRAITS.get(series.kind, Traits())


def measured_by(series: Series) -> tuple[str, ...]:
    """What a series measures, in words that are equal where two series would give the same result."""
    traits = traits_of(series)
    if traits.is_reduced:
        return tuple(_REDUCED_FROM.get(channel, channel) for channel in series.channels)
    return traits.stands_for or (series.kind,)


def unit_of(series: Series, channel: str) -> str:
    if channel in AXES:
        return "V/m"
    if not traits_of(series).is_reduced:
        return series.unit
    if channel.startswith("tau"):
        return "s"
    return "dB" if channel.startswith("se") else "1"
