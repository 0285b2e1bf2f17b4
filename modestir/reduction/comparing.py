"""The change from one measurement or validation to another, and where it is beyond chance."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import bdtrc, ndtri

from modestir import _html
from modestir._arrays import Array, divide, nearest
from modestir._errors import ModestirError, refusal
from modestir._messages import Message, info, joined, option, warning
from modestir._units import pretty
from modestir.recording.options import AnyOptions
from modestir.reduction import budget
from modestir.reduction.batch import Reducible, as_reduction
from modestir.reduction.flags import Flag, either, flag_texts, spoiled
from modestir.reduction.measurements.validation import PROBE_UNUSED
from modestir.reduction.provenance import Provenance
from modestir.reduction.results import Result, flags_of, frequencies_of, interval_columns, interval_of
from modestir.reduction.settings import AnySetup, Settings
from modestir.reduction.statistics.intervals import SIGMAS, Interval

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SAME = 1e-7  # relative; two frequencies that agree so far are one
_NEAR = 0.01  # relative; over so much, Q changes by under 0.1 dB
_BY_CHANCE = 0.05  # of unchanged values lie beyond their intervals


class Compared(NamedTuple):
    """A result, the name of its change, and what multiplies 10 log₁₀ of it. That is 0 if it is in dB already."""

    result: str
    change: str
    words: str
    heading: str
    factor: int = 1


COMPARED = (
    Compared("q_loss", "q_loss_change_db", "Q from loss", "Q loss"),
    Compared("tau_s", "tau_change_db", "τ", "τ"),
    Compared("se_db", "se_change_db", "SE", "SE", 0),
    Compared("field_per_root_watt", "field_change_db", "The field for 1 W", "Field", 2),
    Compared("avf", "avf_change_db", "AVF", "AVF"),
    Compared("insertion_loss", "insertion_loss_change_db", "The insertion loss's ratio", "IL"),
    Compared("sigma_db", "sigma_change_db", "σ", "σ", 0),
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """The change between two measurements, as `compare` returns it.

    Attributes
    ----------
    table
        A DataFrame with each change in dB, after less before, and its 95 % interval. The column "changed" names the
        changes that lie beyond chance.
    notes
        Messages on the comparison.
    before, after
        The two results that were compared.
    """

    table: pd.DataFrame
    notes: tuple[Message, ...]
    before: Result
    after: Result

    def __repr__(self) -> str:
        changed = int((self.table["changed"] != "").sum())
        simulated = "; simulated" if "simulated" in self.table else ""
        return f"<Comparison: beyond chance in {changed} of {len(self.table)} rows{simulated}>"

    def _repr_html_(self) -> str:
        title = "Change in simulated data" if "simulated" in self.table else "Change"
        return _html.joined([_html.heading(title), _html.table(self.table), _html.bullets("Notes", self.notes)])

    def plot(self, quantity: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the change in one quantity against frequency, in dB, with its 95 % interval.

        Parameters
        ----------
        quantity
            The result, such as "q_loss", "tau_s" or "se_db", or the column of its change. The default is the first that
            there is.
        ax
            The matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        from modestir.reports.notebook import plot_comparison

        return plot_comparison(self, quantity, ax)


def compare(
    before: Reducible,
    after: Reducible,
    *,
    setup: AnySetup | None = None,
    band: float | str | None = None,
    options: AnyOptions | None = None,
) -> Comparison:
    """The change in Q, τ, SE or a validation's factors between two measurements.

    An uncertainty that both setups state alike is taken as the same in both runs, and cancels.

    Parameters
    ----------
    before, after
        One measurement each: its results, or whatever `reduce` takes.
    setup, band, options
        As for `reduce`, if data is given in place of results.

    Returns
    -------
    Comparison
        Each change in dB, after less before, with its 95 % interval.
    """
    settings = Settings.of(setup, band, options=options)
    return compare_results(one_result(before, settings), one_result(after, settings))


def one_result(data: Reducible, settings: Settings, outputs: Sequence[Path] = ()) -> Result:
    """Readings that hold a probe's are validated."""
    as_validation = replace(settings, validation={})
    try:
        reduction = as_reduction(data, settings, outputs)
    except ModestirError as error:
        if error.message.code != "needs_volume":
            raise
        # Without a volume there is no Q, but a validation's factors need none.
        reduction = as_reduction(data, as_validation, outputs)
        if "field_x_per_root_watt" not in reduction.table:
            raise
    if len(reduction.results) + len(reduction.failures) > 1:
        fact = f"{reduction.results[0].name} and others: a comparison takes one measurement on each side."
        raise refusal("several_measurements", fact, "Take one with " + option("measurement") + ".")
    [result] = reduction.results
    if reduction is not data and PROBE_UNUSED in result.notes:
        [result] = as_reduction(data, as_validation, outputs).results
    return result


def compare_results(before: Result, after: Result) -> Comparison:
    shared = [each for each in COMPARED if each.result in before.table and each.result in after.table]
    if not shared:
        fact = f"{before.name} and {after.name} have no result in common."
        raise refusal("nothing_shared", fact, "Compare like with like. Q from loss needs " + option("setup") + ".")
    earlier, later, notes = _matched(before, after)
    alike = [each for each in _stated(before) if each in _stated(after)]
    columns = {"frequency_hz": frequencies_of(after.table)[later]}
    beyond = {}
    for each in shared:
        first, second = _level(before, each, earlier, alike), _level(after, each, later, alike)
        change = _difference(second, first)
        if np.isnan(change.value).all():
            continue
        columns |= interval_columns(each.change, change)
        beyond[each.change.removesuffix("_change_db")] = (change.low > 0) | (change.high < 0)
        notes.append(_in_words(each, change, columns["frequency_hz"]))
    if not beyond:
        fact = f"{before.name} and {after.name} have no valid result at the same frequency."
        raise refusal("nothing_shared", fact, "See the flags of each.")
    flags = either(_flags(before, earlier), _flags(after, later))
    changed = [";".join(name for name, rows in beyond.items() if rows[row]) for row in range(later.size)]
    table = pd.DataFrame(columns).dropna(axis=1, how="all").assign(changed=changed, flags=flag_texts(flags, later.size))
    if before.simulated or after.simulated:
        table["simulated"] = True
    return Comparison(table, (*notes, *_on_uncertainty(before, after, alike)), before, after)


def _matched(before: Result, after: Result) -> tuple[Array, Array, list[Message]]:
    """The rows of each that are each other's nearest in frequency, and near."""
    first, second = (np.nan_to_num(frequencies_of(run.table)) for run in (before, after))  # unknown ones are alike
    earlier = nearest(first, second)
    is_mutual = nearest(second, first)[earlier] == np.arange(second.size)
    apart = np.abs(first[earlier] - second) / np.maximum(second, 1)
    is_same = apart <= _SAME
    # Runs that mostly share their frequencies were meant to, and the others were added to one of them.
    later = np.flatnonzero(is_mutual & (is_same if is_same.mean() > 0.5 else apart <= _NEAR))
    if not later.size:
        fact = (
            f"{before.name} and {after.name} have no frequency within {100 * _NEAR:g} % of each other: they begin at "
            f"{pretty(first[0], 'Hz')} and {pretty(second[0], 'Hz')}."
        )
        raise refusal("nothing_shared", fact, "Measure both with the same frequencies and band.")
    notes = []
    if not is_same[later].all():
        fact = (
            f"The frequencies differ, by up to {100 * apart[later].max():.2g} %. Each was matched with its nearest, "
            "and is given as in the later run. Near a resonance that alone makes a change."
        )
        notes.append(warning("frequencies_matched", fact))
    for run, size in ((before, first.size), (after, second.size)):
        if size > later.size:
            fact = f"{size - later.size} of the {size} frequencies of {run.name} have no match, and were left out."
            notes.append(warning("frequencies_unmatched", fact))
    return earlier[later], later, notes


def _flags(result: Result, rows: Array) -> dict[Flag, Array]:
    return {flag: raised[rows] for flag, raised in flags_of(result.table).items()}


def _stated(result: Result) -> list[budget.Contribution]:
    """Those that are in its intervals."""
    if result.setup is None or Provenance.of(result.record).is_given:
        return []
    return budget.contributions(result.setup)


def _level(result: Result, compared: Compared, rows: Array, alike: list[budget.Contribution]) -> Interval:
    """In dB, without the uncertainties that both runs share. NaN where a flag spoils it; a bound stays one."""
    name = compared.result
    values = Interval(*np.array(interval_of(result.table, name))[:, rows])
    is_bound = np.isposinf(values.high)
    is_void = spoiled(flags_of(result.table), name, len(result.table))[rows] & ~is_bound
    if name in budget.SENSITIVITIES:
        standard = budget.of_contributions(alike, budget.SENSITIVITIES[name], frequencies_of(result.table)[rows])
        with np.errstate(invalid="ignore"):
            own = budget.without_stated(name, values, standard)
        values = Interval(*np.where(is_bound, values, own))
    level = values.in_db().scaled(compared.factor) if compared.factor else values
    return Interval(*np.where(is_void, np.nan, level))


def _difference(after: Interval, before: Interval) -> Interval:
    """If one of them is a lower bound, the change is a bound too, and stands at that end. Of two there is none."""
    with np.errstate(invalid="ignore"):
        change = after.less(before)
    value = np.where(np.isposinf(change.high), change.low, np.where(np.isneginf(change.low), change.high, change.value))
    return Interval(*np.where(np.isposinf(after.high) & np.isposinf(before.high), np.nan, [value, *change[1:]]))


def _in_words(compared: Compared, change: Interval, frequency: Array) -> Message:
    known = np.isfinite(change.value)
    judged = int(np.count_nonzero(known & ~np.isnan(change.low)))
    largest = int(np.nanargmax(np.abs(change.value)))
    size = f"{np.median(change.value[known]):+z.1f} dB"
    if known.sum() > 1:
        size += f" as a median, and {change.value[largest]:+z.1f} dB at {pretty(frequency[largest], 'Hz')}"
    fact = f"{compared.words} changed by {size}."
    if not judged:
        return info("change", f"{fact} It has no interval to tell that from chance.")
    rose, fell = int(np.count_nonzero(change.low > 0)), int(np.count_nonzero(change.high < 0))
    counts = joined([f"rose at {rose}" if rose else "", f"fell at {fell}" if fell else ""], " and ")
    if not counts:
        return info("no_change", f"{fact} At no frequency is that beyond chance.")
    fact += f" Beyond its interval it {counts} of {judged} frequencies"
    # A change at one frequency among many is no chance either, if it is large.
    to_zero = np.where(change.value > 0, change.value - change.low, change.high - change.value)
    sigmas = SIGMAS * divide(np.abs(change.value), to_zero)
    stands_out = np.nanmax(sigmas, initial=0) > ndtri(1 - _BY_CHANCE / 4 / judged)
    if judged == 1 or stands_out or bdtrc(rose + fell - 1, judged, _BY_CHANCE) < _BY_CHANCE / 2:
        return info("change", f"{fact}, which is beyond chance.")
    return info("no_change", f"{fact}, as chance alone would have it at one in twenty.")


def _on_uncertainty(before: Result, after: Result, alike: list[budget.Contribution]) -> list[Message]:
    notes = []
    if alike:
        names = ", ".join(dict.fromkeys(each.name for each in alike))
        fact = f"Both setups state these alike, so they were taken as the same in both runs, and cancel: {names}."
        notes.append(info("uncertainties_cancel", fact))
    if Provenance.of(before.record).band != Provenance.of(after.record).band:
        notes.append(warning("bands_differ", "The two runs were reduced in different bands."))
    return notes
