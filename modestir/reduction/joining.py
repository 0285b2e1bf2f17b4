"""The outcomes of several measurements as one."""

from collections.abc import Sequence

import numpy as np

from modestir._arrays import Array
from modestir.reduction.flags import Flag
from modestir.reduction.outcome import Outcome
from modestir.reduction.statistics.intervals import Interval

_DECIMALS = 2  # of a frequency in Hz; two that agree so far are one row


def joined_outcomes(outcomes: Sequence[Outcome]) -> Outcome:
    """One row for each frequency. Where two outcomes give the same result at one, the first counts."""
    frequency = np.unique(np.concatenate([np.round(outcome.frequency, _DECIMALS) for outcome in outcomes]))
    results: dict[str, Array] = {}
    extras: dict[str, Array] = {}
    flags: dict[Flag, Array] = {}
    accepted = np.full(frequency.size, np.nan)
    given = np.zeros(frequency.size, bool)
    for outcome in outcomes:
        own, first = np.unique(np.round(outcome.frequency, _DECIMALS), return_index=True)
        rows = np.searchsorted(frequency, own)
        for name, interval in outcome.results.items():
            column = results.setdefault(name, np.full((3, frequency.size), np.nan))
            column[:, rows] = np.where(np.isnan(column[0, rows]), np.array(interval)[:, first], column[:, rows])
        for name, values in outcome.extras.items():
            column = extras.setdefault(name, np.full(frequency.size, np.nan))
            column[rows] = np.where(np.isnan(column[rows]), values[first], column[rows])
        for flag, raised in outcome.flags.items():
            flags.setdefault(flag, np.zeros(frequency.size, bool))[rows] |= raised[first]
        if outcome.accepted is not None:
            accepted[rows] = outcome.accepted[first]
        if outcome.given is not None:
            given[rows] |= outcome.given[first]
    intervals = {name: Interval(*parts) for name, parts in results.items()}
    return Outcome(frequency, intervals, extras, flags, accepted=accepted, given=given)
