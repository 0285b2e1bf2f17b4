"""Q from the power that is lost between two antennas, eq (44)."""

from dataclasses import replace

import numpy as np

from modestir._arrays import Array, divide, to_db
from modestir._messages import Message, info, option, warning
from modestir.model.basics import chamber_constant, reached
from modestir.recording import Recording, Series
from modestir.recording.store.series import Kind
from modestir.reduction.corrections import MISMATCHES, Cause, stated_distance, stated_mismatch
from modestir.reduction.flags import Flag, either, miswired
from modestir.reduction.outcome import Outcome, Reducer, running_of
from modestir.reduction.readings.gain import Gain, passes_everything
from modestir.reduction.readings.powers import power_gain
from modestir.reduction.readings.recorded import Powers, load_powers, load_through
from modestir.reduction.readings.sent_power import fault_of, sending
from modestir.reduction.settings import Settings
from modestir.reduction.statistics.intervals import Interval
from modestir.reduction.statistics.screening import FEWEST_POSITIONS, is_still
from modestir.reduction.unloading import antennas_behind, behind_net_power
from modestir.setup import Setup

GIVE_SIZE = "Give a setup with its size: " + option("setup", "chamber.toml") + "."
_NEEDS_VOLUME = info("needs_volume", "Q from loss needs the cavity's volume.", GIVE_SIZE)
_STATED_MISMATCH = info(
    "stated_mismatch", "The reflected power was read through the cables, so the setup's mismatch was used instead."
)
_DRIFT_UNKNOWN = info("drift_unknown", "The drift is not known, because the first through reference is bad.")
_NOTED_DELAY = 0.03  # of Q; the correction for the antennas' distance leaves up to 2 %
_DRIFT_DB = 0.5  # 12 % of Q, as much as the interval of a long run


def q_from_loss(gain: Gain, setup: Setup, *, net: bool = False) -> Outcome:
    """Q = (16π²V/λ³) ⟨Pr⟩/Pt, eq (44), after the setup's corrections for whatever the data did not give.

    With `net`, the transmitting antenna's mismatch came from the whole reflected power.
    """
    f = gain.frequency
    if not setup.cavity:
        outcome = Outcome(f, flags=gain.flags, corrections=gain.corrections, notes=gain.notes, samples=gain.samples)
        return replace(outcome, lacking=_NEEDS_VOLUME)
    at_antennas = gain.with_stated(setup, Cause.CABLES)
    gain = at_antennas.with_stated(setup, *MISMATCHES, Cause.EFFICIENCY).checked()
    gain = gain.corrected(stated_distance(setup, f, gain.value))
    q = gain.interval().scaled(chamber_constant(f, setup.enclosure.cavities[0].volume))
    excess = (at_antennas.value > 1) & ~miswired(gain.flags, f.size)
    return Outcome(
        f,
        results={"q_loss": q},
        extras=gain.extras,
        flags=either(gain.flags, {Flag.EXCESS_GAIN: excess}),
        corrections=gain.corrections,
        notes=gain.notes + _on_distance(q, f, setup),
        samples=gain.samples,
        antennas=behind_net_power(gain, setup) if net else antennas_behind(gain),
        gains={"Cavity": gain},
    )


def _on_distance(q: Interval, frequency: Array, setup: Setup) -> tuple[Message, ...]:
    """A note, if antennas that are a cube's edge apart would put most results beyond their intervals."""
    if setup.corrections.antenna_distance is not None:
        return ()
    edge = float(np.cbrt(setup.enclosure.cavities[0].volume))
    known = np.isfinite(q.high)
    lacking = 1 - reached(q.value[known], frequency[known], edge)
    if 2 * np.count_nonzero(lacking > np.maximum(1 - q.value[known] / q.high[known], _NOTED_DELAY)) <= known.sum():
        return ()
    fact = f"With so short a decay, antennas {edge:.2g} m apart would leave Q from loss {np.median(lacking):.0%} low."
    return (info("antenna_distance", fact, "State antenna_distance in [corrections]."),)


def _reduce(recording: Recording, settings: Settings) -> list[Outcome]:
    if not (found := recording.find(Kind.LOSS)):
        return []
    return [q_from_powers(_gain(recording, found, settings), recording, settings.setup)]


def q_from_powers(gain: Gain, recording: Recording, setup: Setup) -> Outcome:
    """Q from loss of a recording's received powers, with the drift that its through references show."""
    net = gain.correction_for(Cause.TRANSMITTER_MISMATCH) is not None
    return _with_drift(q_from_loss(gain, setup, net=net), recording, setup)


def _gain(recording: Recording, found: list[Series], settings: Settings) -> Gain:
    powers = load_powers(recording, found)
    setup = settings.setup
    source, notes, bad_reference = sending(recording, found[0], powers, setup)
    behind_cables = source.cables is not None and source.weakens_reflection and powers.reflected is not None
    if behind_cables and stated_mismatch(setup, powers.frequency, Cause.TRANSMITTER_MISMATCH):
        powers = replace(powers, reflected=None)
        notes += (_STATED_MISMATCH,)
    gain = power_gain(powers, settings.band, source)
    gain = replace(gain, notes=(*gain.notes, *notes))
    if bad_reference:
        return replace(gain, flags={**gain.flags, Flag.BAD_REFERENCE: np.ones(gain.frequency.size, bool)})
    if passes_everything(gain.value) and _is_steady(powers):
        return gain.with_cables_joined()
    return gain


def _is_steady(powers: Powers) -> bool:
    """An import of a few rows may hold means, which are steady by nature."""
    if len(powers.received) < FEWEST_POSITIONS and not powers.from_session:
        return False
    return is_still(powers.received)


def _with_drift(outcome: Outcome, recording: Recording, setup: Setup) -> Outcome:
    after = load_through(recording, Kind.DRIFT, outcome.frequency)
    if after is None or not outcome.results:
        return outcome
    before = load_through(recording, Kind.REFERENCE, outcome.frequency)
    if before is None:
        return outcome
    if fault_of(before, setup):
        return replace(outcome, notes=(*outcome.notes, _DRIFT_UNKNOWN))
    notes = outcome.notes
    if fault := fault_of(after, setup):
        fact = f"The final through measurement is bad: {fault}. Its cables may have stayed on the antennas."
        notes += (warning("bad_closing_through", fact),)
    drift_db = to_db(divide(after.transmission, before.transmission))
    flags = {**outcome.flags, Flag.DRIFT: np.abs(drift_db) > _DRIFT_DB}
    return replace(outcome, extras={**outcome.extras, "drift_db": drift_db}, flags=flags, notes=notes)


MEASUREMENT = Reducer(_reduce, {Kind.LOSS: running_of(_reduce, "q_loss", lambda q: f"Q {q:.0f}")})
