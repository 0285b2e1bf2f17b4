"""Shielding effectiveness: the mean power outside over that inside, eq (34)."""

import numpy as np

from modestir._arrays import divide
from modestir._errors import ModestirError
from modestir.recording import Recording
from modestir.recording.store.kinds import Kind
from modestir.reduction.flags import Flag, either
from modestir.reduction.outcome import Measurement, Outcome, Request, Running, worst_uncertainty
from modestir.reduction.readings.gain import Gain, join_gains
from modestir.reduction.readings.loading import load_powers
from modestir.reduction.readings.stored import power_gain, sweep_bands
from modestir.reduction.statistics.intervals import NEPERS_PER_DB, ratio_interval
from modestir.setup import Setup

_LEAST_RATIO = 0.5  # unlike antennas can explain 3 dB more inside than outside, and nothing else can


def shielding(outside: Gain, inside: Gain, setup: Setup) -> Outcome:
    """SE in dB. What the setup states of cables and antennas is the same on both sides, and cancels."""
    f = outside.frequency
    if f.shape != inside.frequency.shape or not np.allclose(f, inside.frequency, rtol=1e-7):
        raise ModestirError(
            "the outside and inside data are on different frequency grids. Record both with one setting."
        )
    ratio = ratio_interval(divide(outside.value, inside.value), outside.shape, inside.shape)
    ratio = ratio.widened(setup.corrections.uncertainty_db * NEPERS_PER_DB)
    return Outcome(
        f,
        results={"se_db": ratio.in_db()},
        flags={**either(outside.flags, inside.flags), Flag.EXCESS_GAIN: ratio.high < _LEAST_RATIO},
        corrections=outside.corrections + inside.corrections,
        notes=outside.notes + inside.notes,
        samples=outside.samples,
    )


def _reduce(recording: Recording, request: Request) -> list[Outcome]:
    if not (recording.find(Kind.OUTSIDE) and recording.find(Kind.INSIDE)):
        return []
    outside, inside = _side(recording, Kind.OUTSIDE, request), _side(recording, Kind.INSIDE, request)
    if not recording.complete:  # continuous stirring takes one frequency after the other
        outside = outside.first(inside.frequency.size)
    return [shielding(outside, inside, request.setup)]


def _side(recording: Recording, kind: Kind, request: Request) -> Gain:
    found = recording.find(kind)
    gains = [sweep_bands(recording, series, request.band, fit=False).gain for series in found if series.is_sparameters]
    if plain := [series for series in found if not series.is_sparameters]:
        gains.append(power_gain(load_powers(recording, plain), request.band))
    return join_gains(gains)


def _running_outside(recording: Recording, request: Request) -> Running:
    gain = _side(recording, Kind.OUTSIDE, request)
    below, above = gain.interval().reach()
    worst = worst_uncertainty((below + above) / 2 * np.sqrt(2))  # SE will have as much error again from inside
    return Running("outside_db", gain.frequency, *gain.interval().in_db(), worst, lambda dbw: f"{dbw + 30:.1f} dBm")


def _running_inside(recording: Recording, request: Request) -> Running:
    [outcome] = _reduce(recording, request)
    se_db = outcome.results["se_db"]
    worst = worst_uncertainty((se_db.high - se_db.low) / 2 * NEPERS_PER_DB)
    return Running("se_db", outcome.frequency, *se_db, worst, lambda level: f"SE {level:.1f} dB")


MEASUREMENT = Measurement(_reduce, {Kind.OUTSIDE: _running_outside, Kind.INSIDE: _running_inside})
