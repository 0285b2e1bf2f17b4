"""Results that were imported as such. They get no correction; τ and Q from decay follow from each other."""

import numpy as np

from modestir.recording import Recording, Series
from modestir.recording.store.kinds import Kind
from modestir.reduction.flags import Flag
from modestir.reduction.outcome import Measurement, Outcome, Request
from modestir.reduction.statistics.intervals import Interval

_LEAST_SE_DB = -6.0  # scatter explains no more than this; lower, the table most likely has the sign turned


def _reduce(recording: Recording, request: Request) -> list[Outcome]:
    return [_given(recording, series) for series in recording.find(Kind.RESULTS)]


def _given(recording: Recording, series: Series) -> Outcome:
    columns = dict(zip(series.channels, recording.array(series)[0, :, :, 0], strict=True))
    unknown, omega = np.full(series.frequency.shape, np.nan), 2 * np.pi * series.frequency
    results = {
        name: Interval(values, columns.get(f"{name}_low", unknown), columns.get(f"{name}_high", unknown))
        for name, values in columns.items()
        if not name.endswith(("_low", "_high"))
    }
    if "tau_s" in results:
        results.setdefault("q_decay", results["tau_s"].scaled(omega))
    elif "q_decay" in results:
        results["tau_s"] = results["q_decay"].scaled(1 / omega)
    return Outcome(series.frequency, results, flags={Flag.EXCESS_GAIN: columns.get("se_db", unknown) < _LEAST_SE_DB})


MEASUREMENT = Measurement(_reduce)
