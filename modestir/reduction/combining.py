"""The outcomes of several measurements as one, with what follows from them together and the stated uncertainties."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modestir._arrays import Array, to_db
from modestir.model.basics import chamber_constant
from modestir.model.curve import values_of
from modestir.reduction import budget
from modestir.reduction.cavity_effects import efficiency_notes, steady_over_decay, with_overlap
from modestir.reduction.efficiency import pair_efficiency
from modestir.reduction.flags import Flag, doubtful, either, miswired, spoiled
from modestir.reduction.outcome import Outcome
from modestir.reduction.statistics.intervals import NEPERS_PER_DB, SIGMAS, Interval
from modestir.reduction.statistics.scatter import shape_of
from modestir.reduction.statistics.smoothing import smooth_curve
from modestir.setup import Setup

_DECIMALS = 2  # of a frequency in Hz; two that agree so far are one row
_DISAGREEMENT_DB = 2.0  # less is usual between the two Qs, with a stated efficiency that is only about right
_BEYOND_CHANCE = 1.6  # half-widths, which chance exceeds twice in a thousand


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


def completed(joined: Outcome, setup: Setup) -> Outcome:
    """`joined` has only statistical intervals, in the rows that were not given."""
    assert joined.given is not None and joined.accepted is not None
    measured = ~joined.given
    if not setup.cavity:
        return _with_stated_uncertainty(joined, setup, measured)
    outcome = _with_modes(joined, setup, measured, joined.accepted)
    outcome = _with_smooth_curve(outcome, joined, setup, measured)
    return _with_disagreement(_with_stated_uncertainty(_with_efficiency(outcome, setup), setup, measured), setup)


def _with_modes(outcome: Outcome, setup: Setup, measured: Array, accepted: Array) -> Outcome:
    cavity = setup.enclosure.cavities[0]
    f = outcome.frequency
    outcome = replace(outcome, flags=either(outcome.flags, {Flag.FEW_MODES: f < cavity.lowest_usable_frequency}))
    q = np.full(f.size, np.nan)
    if loss := outcome.results.get("q_loss"):
        q = np.where(miswired(outcome.flags, f.size), np.nan, loss.value)
    if decay := outcome.results.get("q_decay"):  # the better, since it needs no efficiency
        q = np.where(np.isnan(decay.value), q, decay.value)
    stated = np.sqrt(np.prod([values_of(antenna.mismatch).max() for antenna in setup.enclosure.antenna_pair]))
    gain = np.where(measured, q / chamber_constant(f, cavity.volume), np.nan)
    return with_overlap(outcome, gain, np.nan_to_num(accepted, nan=stated))


def _with_smooth_curve(outcome: Outcome, statistical: Outcome, setup: Setup, measured: Array) -> Outcome:
    if (q := statistical.results.get("q_loss")) is None:
        return outcome
    constant = chamber_constant(outcome.frequency, setup.enclosure.cavities[0].volume)
    shape = shape_of((np.add(*q.reach()) / (2 * SIGMAS)) ** 2)
    gain = np.where(measured, q.value / constant, np.nan)
    smooth = np.full(gain.size, np.nan)
    for left_out in (doubtful, spoiled):  # the values in doubt serve only where the others give no curve
        if np.isnan(smooth).all():
            rows = left_out(outcome.flags, "q_loss", gain.size)
            smooth = smooth_curve(outcome.frequency, np.where(rows, np.nan, gain), shape)
    return replace(outcome, extras={"q_loss_smooth": constant * smooth, **outcome.extras})


def _with_stated_uncertainty(outcome: Outcome, setup: Setup, measured: Array) -> Outcome:
    results = dict(outcome.results)
    for name in budget.SENSITIVITIES.keys() & results.keys():
        rows = measured & np.isfinite(results[name].value)
        standard = np.zeros(rows.size)
        standard[rows] = budget.combined(setup, budget.SENSITIVITIES[name], outcome.frequency[rows])
        results[name] = budget.with_stated(name, results[name], standard)
    return replace(outcome, results=results)


def _both_qs(outcome: Outcome, setup: Setup) -> tuple[Interval, Interval] | None:
    """Q from loss, and the steady Q that the decay implies, if both have intervals."""
    loss = outcome.results.get("q_loss")
    decay = outcome.results.get("q_decay")
    if loss is None or decay is None or np.isnan(loss.low).all() or np.isnan(decay.low).all():
        return None
    return loss, decay.scaled(steady_over_decay(setup, outcome.frequency))


def _with_efficiency(outcome: Outcome, setup: Setup) -> Outcome:
    if (both := _both_qs(outcome, setup)) is None:
        return outcome
    return replace(
        outcome,
        results={**outcome.results, "efficiency": pair_efficiency(*both, setup, outcome.frequency)},
        notes=outcome.notes + efficiency_notes(setup, outcome.frequency),
    )


def _with_disagreement(outcome: Outcome, setup: Setup) -> Outcome:
    """Flag two Qs that neither scatter nor the stated uncertainties can reconcile."""
    if (both := _both_qs(outcome, setup)) is None:
        return outcome
    loss, decay = both
    ratio = loss.over(decay)
    gap = to_db(ratio.value) * NEPERS_PER_DB
    below, above = ratio.reach()
    allowed = np.maximum(_BEYOND_CHANCE * np.where(gap > 0, below, above), _DISAGREEMENT_DB * NEPERS_PER_DB)
    disagree = (np.abs(gap) > allowed) & ~miswired(outcome.flags, gap.size)
    return replace(outcome, flags=either(outcome.flags, {Flag.Q_DISAGREE: disagree}))
