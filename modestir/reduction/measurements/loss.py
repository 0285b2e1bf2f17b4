"""Q from the power that is lost between two antennas, eq (44)."""

from dataclasses import replace

import numpy as np

from modestir._arrays import to_db, to_dbm
from modestir._errors import ModestirError
from modestir.model.basics import chamber_constant
from modestir.recording import Recording, Series
from modestir.recording.store.details import Details
from modestir.recording.store.kinds import Kind
from modestir.reduction.corrections import MISMATCHES, Cause, Correction
from modestir.reduction.flags import Flag
from modestir.reduction.outcome import Measurement, Outcome, Request, Running, running_of
from modestir.reduction.readings.gain import Gain
from modestir.reduction.readings.loading import load_powers, through
from modestir.reduction.readings.stored import power_gain
from modestir.reduction.statistics.intervals import NEPERS_PER_DB
from modestir.reduction.statistics.trend import smooth_curve
from modestir.setup import Setup

NEEDS_VOLUME = "Q from loss needs the cavity's volume. Give a setup with its size: --setup chamber.toml."
_DRIFT_DB = 0.5  # 12 % of Q, as much as the interval of a long run


def q_from_loss(gain: Gain, setup: Setup) -> Outcome:
    """Q = (16π²V/λ³) ⟨Pr⟩/Pt, eq (44), after the setup's corrections for whatever the data did not give."""
    f = gain.frequency
    if not setup.cavity:
        return Outcome(f, corrections=gain.corrections, notes=gain.notes, samples=gain.samples, lacking=NEEDS_VOLUME)
    at_antennas = gain.with_stated(setup, Cause.CABLES)
    gain = at_antennas.with_stated(setup, *MISMATCHES, Cause.EFFICIENCY)
    constant = chamber_constant(f, setup.enclosure.cavities[0].volume)
    q = gain.interval().scaled(constant).widened(setup.corrections.uncertainty_db * NEPERS_PER_DB)
    return Outcome(
        f,
        results={"q_loss": q},
        extras={"q_loss_smooth": constant * smooth_curve(f, gain.value, gain.shape), **gain.extras},
        flags={**gain.flags, Flag.EXCESS_GAIN: at_antennas.value > 1},
        corrections=gain.corrections,
        notes=gain.notes,
        samples=gain.samples,
    )


def _reduce(recording: Recording, request: Request) -> list[Outcome]:
    if not (found := recording.find(Kind.LOSS)):
        return []
    return [_with_drift(q_from_loss(_gain(recording, found, request), request.setup), recording)]


def _gain(recording: Recording, found: list[Series], request: Request) -> Gain:
    """The sent power comes from the first of: a through reference, the data, --power, the setup."""
    powers, stated = load_powers(recording, found), Details.of(found[0]).transmitted_power
    if (reference := through(recording, Kind.REFERENCE, powers.frequency)) is not None:
        cables = Correction(Cause.CABLES, "Cable loss, from the through reference.", reference)
        return power_gain(powers, request.band, cables=cables)
    if found[0].unit == "1" or powers.forward is not None:
        gain = power_gain(powers, request.band)
        if stated is None:
            return gain
        return replace(gain, notes=(*gain.notes, "The data gives the transmitted power, so --power was not used."))
    source = stated or _planned_power(request.setup)
    gain = power_gain(powers, request.band, source=source)
    return replace(gain, notes=(*gain.notes, f"The transmitted power was taken as {to_dbm(source):.2f} dBm."))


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
