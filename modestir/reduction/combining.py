"""The outcomes of several measurements as one, with what follows from them together and the stated uncertainties."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from modestir._arrays import Array, to_db
from modestir.model.basics import chamber_constant
from modestir.model.overlap import MeasuringAntennas
from modestir.reduction import budget
from modestir.reduction.cavity_effects import efficiency_notes, modal_overlap
from modestir.reduction.efficiency import pair_efficiency
from modestir.reduction.flags import Flag, doubtful, either, miswired, spoiled
from modestir.reduction.outcome import Outcome
from modestir.reduction.statistics.intervals import NEPERS_PER_DB, SIGMAS, Interval
from modestir.reduction.statistics.scatter import shape_of
from modestir.reduction.statistics.smoothing import smooth_curve
from modestir.reduction.unloading import antennas_in, q_loss_implied, with_unloaded
from modestir.setup import Setup

_DECIMALS = 2  # of a frequency in Hz; two that agree so far are one row
_DISAGREEMENT_DB = 2.0  # less is usual between the two Qs, with a stated efficiency that is only about right
_BEYOND_CHANCE = 1.6  # half-widths, which chance exceeds twice in a thousand


def _joined(outcomes: Sequence[Outcome]) -> Outcome:
    """One row for each frequency. Where two outcomes give the same result at one, the first counts."""
    frequency = np.unique(np.concatenate([np.round(outcome.frequency, _DECIMALS) for outcome in outcomes]))
    results: dict[str, Array] = {}
    extras: dict[str, Array] = {}
    flags: dict[Flag, Array] = {}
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
        if outcome.given is not None:
            given[rows] |= outcome.given[first]
    intervals = {name: Interval(*parts) for name, parts in results.items()}
    return Outcome(frequency, intervals, extras, flags, given=given)


def completed(outcomes: Sequence[Outcome], setup: Setup) -> Outcome:
    """The `outcomes` have only statistical intervals, in the rows that were not given."""
    joined = _joined(outcomes)
    assert joined.given is not None
    measured = ~joined.given
    if not setup.cavity:
        return _with_stated_uncertainty(joined, setup, measured)
    antennas = antennas_in(outcomes, setup, joined.frequency)
    outcome = _with_smooth_curve(_with_modes(replace(joined, antennas=antennas), setup, measured), setup, measured)
    outcome = _with_stated_uncertainty(_with_efficiency(outcome, setup, antennas), setup, measured)
    return with_unloaded(_with_disagreement(outcome, setup, antennas), setup, antennas, measured)


def _with_modes(outcome: Outcome, setup: Setup, measured: Array) -> Outcome:
    cavity = setup.enclosure.cavities[0]
    f = outcome.frequency
    q = np.full(f.size, np.nan)
    if loss := outcome.results.get("q_loss"):
        q = np.where(miswired(outcome.flags, f.size), np.nan, loss.value)
    if decay := outcome.results.get("q_decay"):  # the better, since it needs no efficiency
        q = np.where(np.isnan(decay.value), q, decay.value)
    overlap = modal_overlap(np.where(measured, q / chamber_constant(f, cavity.volume), np.nan))
    flags = either(outcome.flags, {Flag.FEW_MODES: f < cavity.lowest_usable_frequency})
    return replace(outcome, flags=flags, extras={**outcome.extras, "modal_overlap": overlap})


def _with_smooth_curve(outcome: Outcome, setup: Setup, measured: Array) -> Outcome:
    if (q := outcome.results.get("q_loss")) is None:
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


def _both_qs(outcome: Outcome, setup: Setup, antennas: MeasuringAntennas) -> tuple[Interval, Interval] | None:
    """Q from loss, and the one that the decay implies, if both have intervals."""
    loss = outcome.results.get("q_loss")
    decay = outcome.results.get("q_decay")
    if loss is None or decay is None or np.isnan(loss.low).all() or np.isnan(decay.low).all():
        return None
    return loss, q_loss_implied(decay, setup, outcome.frequency, antennas)


def _with_efficiency(outcome: Outcome, setup: Setup, antennas: MeasuringAntennas) -> Outcome:
    if (both := _both_qs(outcome, setup, antennas)) is None:
        return outcome
    return replace(
        outcome,
        results={**outcome.results, "efficiency": pair_efficiency(*both, setup, outcome.frequency)},
        notes=outcome.notes + efficiency_notes(setup, outcome.frequency),
    )


def _with_disagreement(outcome: Outcome, setup: Setup, antennas: MeasuringAntennas) -> Outcome:
    """Flag two Qs that neither scatter nor the stated uncertainties can reconcile."""
    if (both := _both_qs(outcome, setup, antennas)) is None:
        return outcome
    loss, decay = both
    ratio = loss.over(decay)
    gap = to_db(ratio.value) * NEPERS_PER_DB
    below, above = ratio.reach()
    allowed = np.maximum(_BEYOND_CHANCE * np.where(gap > 0, below, above), _DISAGREEMENT_DB * NEPERS_PER_DB)
    disagree = (np.abs(gap) > allowed) & ~miswired(outcome.flags, gap.size)
    return replace(outcome, flags=either(outcome.flags, {Flag.Q_DISAGREE: disagree}))
