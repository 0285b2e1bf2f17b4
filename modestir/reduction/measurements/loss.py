"""Q from the power that is lost between two antennas, eq (44)."""

from dataclasses import replace

import numpy as np

from modestir._arrays import to_db, to_dbm
from modestir._errors import ModestirError
from modestir.model.basics import chamber_constant
from modestir.recording import Recording, Series
from modestir.recording.store.details import Details
from modestir.recording.store.kinds import Kind
from modestir.reduction.corrections import MISMATCHES, Cause, Correction, stated_cables, stated_mismatch
from modestir.reduction.flags import Flag, either
from modestir.reduction.outcome import Measurement, Outcome, Request, Running, running_of
from modestir.reduction.readings.gain import Gain
from modestir.reduction.readings.loading import Powers, load_powers, through
from modestir.reduction.readings.powers import Source
from modestir.reduction.readings.stored import power_gain
from modestir.setup import Setup

NEEDS_VOLUME = "Q from loss needs the cavity's volume. Give a setup with its size: --setup chamber.toml."
_DRIFT_DB = 0.5  # 12 % of Q, as much as the interval of a long run


def q_from_loss(gain: Gain, setup: Setup) -> Outcome:
    """Q = (16π²V/λ³) ⟨Pr⟩/Pt, eq (44), after the setup's corrections for whatever the data did not give."""
    f = gain.frequency
    if not setup.cavity:
        return Outcome(
            f,
            flags=gain.flags,
            corrections=gain.corrections,
            notes=gain.notes,
            samples=gain.samples,
            lacking=NEEDS_VOLUME,
        )
    at_antennas = gain.with_stated(setup, Cause.CABLES)
    gain = at_antennas.with_stated(setup, *MISMATCHES, Cause.EFFICIENCY).checked()
    q = gain.interval().scaled(chamber_constant(f, setup.enclosure.cavities[0].volume))
    return Outcome(
        f,
        results={"q_loss": q},
        extras=gain.extras,
        flags=either(gain.flags, {Flag.EXCESS_GAIN: at_antennas.value > 1}),
        corrections=gain.corrections,
        notes=gain.notes,
        samples=gain.samples,
        accepted=gain.accepted(),
    )


def _reduce(recording: Recording, request: Request) -> list[Outcome]:
    if not (found := recording.find(Kind.LOSS)):
        return []
    return [_with_drift(q_from_loss(_gain(recording, found, request), request.setup), recording)]


def _gain(recording: Recording, found: list[Series], request: Request) -> Gain:
    powers = load_powers(recording, found)
    setup = request.setup
    source, notes = _source(recording, found[0], powers, setup)
    behind_cables = source.cables is not None and source.weakens_reflection and powers.reflected is not None
    if behind_cables and stated_mismatch(setup, powers.frequency, Cause.TRANSMITTER_MISMATCH):
        powers = replace(powers, reflected=None)
        notes.append("The reflected power comes through the cables, so the setup's mismatch stands in for it.")
    gain = power_gain(powers, request.band, source)
    return replace(gain, notes=(*gain.notes, *notes))


def _source(recording: Recording, series: Series, powers: Powers, setup: Setup) -> tuple[Source, list[str]]:
    """The sent power comes from the first of: a through reference, the data, --power, the setup. Also gives notes."""
    if (reference := through(recording, Kind.REFERENCE, powers.frequency)) is not None:
        return Source(cables=Correction(Cause.CABLES, "Cable loss, from the through reference.", reference)), []
    cables = stated_cables(setup, powers.frequency) if setup.cavity else None
    source = Source(cables=cables, weakens_reflection=True)
    stated = Details.of(series).transmitted_power
    if series.unit == "1" or powers.forward is not None:
        return source, [] if stated is None else ["The data gives the transmitted power, so --power was not used."]
    power = stated or _planned_power(setup)
    return replace(source, power=power), [f"The transmitted power was taken as {to_dbm(power):.2f} dBm."]


def _planned_power(setup: Setup) -> float:
    if setup.measurement is None or "power" not in setup.measurement.model_fields_set:
        raise ModestirError(
            "Q needs the transmitted power, and the data has only the received power. Name its column with "
            "--column forward=NAME, or give it with --power 0dBm."
        )
    return setup.measurement.power


def _with_drift(outcome: Outcome, recording: Recording) -> Outcome:
    before = through(recording, Kind.REFERENCE, outcome.frequency)
    after = through(recording, Kind.DRIFT, outcome.frequency)
    if before is None or after is None or not outcome.results:
        return outcome
    drift_db = to_db(after / before)
    return replace(
        outcome,
        extras={**outcome.extras, "drift_db": drift_db},
        flags={**outcome.flags, Flag.DRIFT: np.abs(drift_db) > _DRIFT_DB},
    )


def running_q(outcome: Outcome) -> Running:
    return running_of(outcome, "q_loss", lambda q: f"Q {q:.0f}")


def _running(recording: Recording, request: Request) -> Running:
    return running_q(_reduce(recording, request)[0])


MEASUREMENT = Measurement(_reduce, {Kind.LOSS: _running})
