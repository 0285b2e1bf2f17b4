"""The signal beside its noise floor, and the through reference, for the report to plot."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modestir._arrays import Array, evenly, to_db
from modestir.recording import Recording
from modestir.recording.store.kinds import Kind
from modestir.reduction.outcome import Outcome
from modestir.reduction.provenance import Provenance, SignalLevel
from modestir.reduction.readings.loading import load_through

_KEPT = 400  # frequencies
_THROUGHS = {Kind.REFERENCE: "Through reference", Kind.DRIFT: "Through at the end"}


def with_levels(provenance: Provenance, recording: Recording, outcomes: Sequence[Outcome]) -> Provenance:
    levels = [
        _level(name, gain.frequency, gain.value, gain.floor)
        for outcome in outcomes
        for name, gain in outcome.gains.items()
    ]
    throughs = []
    for kind, name in _THROUGHS.items():
        for series in recording.find(kind)[:1]:
            through = load_through(recording, kind, series.frequency)
            assert through is not None
            throughs.append(_level(name, through.frequency, through.transmission, np.zeros(series.frequency.size)))
    return replace(provenance, levels=tuple(levels), throughs=tuple(throughs))


def _level(name: str, frequency: Array, signal: Array, floor: Array) -> SignalLevel:
    kept = evenly(frequency.size, _KEPT)
    signal_db, floor_db = (to_db(np.where(ratio > 0, ratio, np.nan))[kept].tolist() for ratio in (signal, floor))
    return SignalLevel(name, frequency[kept].tolist(), signal_db, floor_db)
