"""The outcomes of several measurements as one, with what follows from having them side by side."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modestir._arrays import Array, to_db
from modestir.reduction.corrections import stated_efficiency
from modestir.reduction.flags import Flag
from modestir.reduction.outcome import Outcome
from modestir.reduction.statistics.intervals import NEPERS_PER_DB, Interval, around
from modestir.setup import Setup

_DECIMALS = 2  # of a frequency in Hz; two that agree so far are one row
_DISAGREEMENT_DB = 2.0  # less is usual between the two Qs, with a stated efficiency that is only about right
_BEYOND_CHANCE = 1.6  # half-widths, which chance exceeds twice in a thousand


def joined(outcomes: Sequence[Outcome]) -> Outcome:
    """One row for each frequency. Where two outcomes give the same result at one, the first counts."""
    frequency = np.unique(np.concatenate([np.round(outcome.frequency, _DECIMALS) for outcome in outcomes]))
    results: dict[str, Array] = {}
    extras: dict[str, Array] = {}
    flags: dict[Flag, Array] = {}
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
    return Outcome(frequency, {name: Interval(*parts) for name, parts in results.items()}, extras, flags)


def with_mode_count(outcome: Outcome, setup: Setup) -> Outcome:
    too_low = outcome.frequency < setup.enclosure.cavities[0].lowest_usable_frequency
    return replace(outcome, flags={**outcome.flags, Flag.FEW_MODES: too_low})


def with_efficiency(outcome: Outcome, setup: Setup) -> Outcome:
    """Add the antenna efficiency √(q_loss/q_decay), and flag two Qs that no scatter can reconcile."""
    loss, decay = outcome.results.get("q_loss"), outcome.results.get("q_decay")
    if loss is None or decay is None or np.isnan(loss.low).all() or np.isnan(decay.low).all():
        return outcome
    ratio = loss.value / decay.value
    (loss_below, loss_above), (decay_below, decay_above) = loss.reach(), decay.reach()
    below, above = np.hypot(loss_below, decay_above), np.hypot(loss_above, decay_below)
    efficiency, both = np.full(ratio.shape, np.nan), np.isfinite(ratio)
    efficiency[both] = np.sqrt(ratio[both] * stated_efficiency(setup, outcome.frequency[both]))

    extras = dict(outcome.extras)
    if "balance" in extras:
        balance = extras["balance"] ** 0.25
        extras |= {"efficiency_1": efficiency * balance, "efficiency_2": efficiency / balance}
    gap = to_db(ratio) * NEPERS_PER_DB
    allowed = np.maximum(_BEYOND_CHANCE * np.where(gap > 0, below, above), _DISAGREEMENT_DB * NEPERS_PER_DB)
    return replace(
        outcome,
        results={**outcome.results, "efficiency": around(efficiency, below / 2, above / 2)},
        extras=extras,
        flags={**outcome.flags, Flag.Q_DISAGREE: np.abs(gap) > allowed},
    )
