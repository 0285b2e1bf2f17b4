"""Results that were imported as such. They get no correction; τ and Q from decay follow from each other."""

import re

import numpy as np

from modestir._arrays import Array
from modestir._messages import Message, warning
from modestir.recording import Recording, Series
from modestir.recording.store.series import Details, Kind
from modestir.reduction.flags import Flag, either
from modestir.reduction.outcome import Outcome, Reducer
from modestir.reduction.settings import Settings
from modestir.reduction.statistics.intervals import Interval

_LEAST_SE_DB = -6.0  # scatter explains no more than this; lower, the table most likely has the sign turned


def _reduce(recording: Recording, settings: Settings) -> list[Outcome]:
    return [_given(recording, series) for series in recording.find(Kind.RESULTS)]


def _given(recording: Recording, series: Series) -> Outcome:
    columns = dict(zip(series.channels, recording.array(series)[0, :, :, 0], strict=True))
    unknown = np.full(series.frequency.shape, np.nan)
    omega = 2 * np.pi * series.frequency
    results = {
        name: Interval(values, columns.get(f"{name}_low", unknown), columns.get(f"{name}_high", unknown))
        for name, values in columns.items()
        if not name.endswith(("_low", "_high"))
    }
    if "tau_s" in results:
        results.setdefault("q_decay", results["tau_s"].scaled(omega))
    elif "q_decay" in results:
        results["tau_s"] = results["q_decay"].scaled(1 / omega)
    flags, notes = _flags(Details.of(series).flags or [], series.frequency.size)
    if (se := results.get("se_db")) and Flag.LOWER_BOUND in flags:  # a table has no way to write "no upper end"
        bounded = flags[Flag.LOWER_BOUND]
        results["se_db"] = Interval(se.value, np.where(bounded, se.value, se.low), np.where(bounded, np.inf, se.high))
    flags = either(flags, {Flag.EXCESS_GAIN: columns.get("se_db", unknown) < _LEAST_SE_DB})
    return Outcome(series.frequency, results, flags=flags, notes=notes, given=np.ones(series.frequency.size, bool))


def _flags(cells: list[str], rows: int) -> tuple[dict[Flag, Array], tuple[Message, ...]]:
    """The flags that the table came with, and a note of any words that are none."""
    flags: dict[Flag, Array] = {}
    unknown: dict[str, None] = {}
    for row, cell in enumerate(cells):
        for word in re.findall(r"[^;,\s]+", cell.lower()):
            if word in list(Flag):
                flags.setdefault(Flag(word), np.zeros(rows, bool))[row] = True
            else:
                unknown[word] = None
    if not unknown:
        return flags, ()
    words = ", ".join(list(unknown)[:10])
    return flags, (warning("unknown_flags", f"The table's flags include unknown words, which were ignored: {words}."),)


MEASUREMENT = Reducer(_reduce)
