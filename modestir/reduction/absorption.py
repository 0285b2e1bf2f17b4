"""The absorption cross section of a load, from a loaded and an empty run."""

from dataclasses import replace

import numpy as np

from modestir._arrays import nearest
from modestir._errors import refusal
from modestir._messages import info, option, warning
from modestir._units import pretty
from modestir.model.basics import C, wavenumber
from modestir.reduction import budget
from modestir.reduction.cavity_effects import coupling_matters
from modestir.reduction.flags import bears_on, either, flag_texts
from modestir.reduction.provenance import Provenance
from modestir.reduction.results import (
    Result,
    amended,
    as_simulated,
    flags_of,
    frequencies_of,
    in_order,
    interval_columns,
    interval_of,
    stated_uncertainty,
)
from modestir.reduction.statistics.intervals import SIGMAS, Interval
from modestir.setup.bench import Input

INHERITED_FLAGS = "inherited_flags"  # the code of a note
_NEGATIVE = warning(
    "negative_absorption", "The load's cross section is negative.", "Is the empty run really the empty one?"
)
_COUPLED = warning(
    "coupled_absorption",
    "The cavity is coupled to another, so a cross section from decays reads low.",
    "Measure the loss as well.",
)
# Errors that are the same in both runs scale the difference, by these sensitivities. The instruments' need not be.
_SHARED: tuple[Input, ...] = ("cables", "efficiency", "volume")
_COMMON: dict[str, dict[Input, float]] = {"tau_s": {"volume": 1}, "q_loss": {"cables": -1, "efficiency": 2}}


def with_absorption(loaded: Result, empty: Result) -> Result:
    """Add the load's cross section (2πV/λ)(1/Q_loaded − 1/Q_empty), eq (11), from decays if both have them."""
    setup = loaded.setup or empty.setup
    if setup is None or not setup.cavity:
        raise refusal(
            "needs_volume",
            "an absorption cross section needs the cavity's volume.",
            "Give a setup with " + option("setup") + ".",
        )
    f = frequencies_of(loaded.table)
    # Only the steady losses of a coupled cavity add up: its decay is shared with its neighbours.
    is_coupled = coupling_matters(setup, f)
    preferred = ("q_loss", "tau_s") if is_coupled else ("tau_s", "q_loss")
    name = next((name for name in preferred if name in loaded.table and name in empty.table), None)
    before = frequencies_of(empty.table)
    rows = nearest(np.nan_to_num(before), np.nan_to_num(f))
    same = np.isclose(f, before[rows], rtol=1e-7, equal_nan=True)
    if name is None or not same.any():
        raise refusal(
            "nothing_shared",
            f"{loaded.name} and {empty.name} share no Q or τ at any frequency ({pretty(f[0], 'Hz')} against "
            f"{pretty(before[0], 'Hz')} first).",
            "Measure both with the same frequencies and band.",
        )
    volume = setup.enclosure.cavities[0].volume
    scale = np.where(same, volume * wavenumber(f) if name == "q_loss" else volume / C, np.nan)
    full = _inverse(_of_this_run(loaded, name)).scaled(scale)
    bare = _inverse(Interval(*np.array(_of_this_run(empty, name))[:, rows])).scaled(scale)
    load = _difference(full, bare)
    if not Provenance.of(loaded.record).is_given:
        common = SIGMAS * np.abs(load.value) * budget.combined(setup, _COMMON[name], np.where(same, f, np.nan))
        load = _difference(load, Interval(np.zeros(f.size), -common, common))

    inherited = {flag: raised[rows] & same for flag, raised in flags_of(empty.table).items() if bears_on(flag, name)}
    flags = flag_texts(either(flags_of(loaded.table), inherited), f.size)
    table = loaded.table.assign(flags=flags, **interval_columns("absorption_m2", load))
    notes = []
    if names := ", ".join(flag for flag, raised in inherited.items() if raised.any()):
        notes.append(
            info(INHERITED_FLAGS, f"The load's cross section inherits these flags from the empty run: {names}.")
        )
    if is_coupled and name == "tau_s":
        notes.append(_COUPLED)
    if np.isfinite(load.high).any() and np.nanmax(load.high) < 0:
        notes.append(_NEGATIVE)
    result = amended(replace(loaded, table=in_order(table)), *notes, own_flags=loaded.table["flags"].tolist())
    return as_simulated(result) if empty.simulated else result


def with_own_flags(result: Result) -> Result:
    """Without those of the empty run, which say nothing of this one's Q and τ."""
    own = Provenance.of(result.record).own_flags
    if own is None or len(own) != len(result.table):
        return result
    return replace(result, table=result.table.assign(flags=list(own)))


def _inverse(interval: Interval) -> Interval:
    return Interval(1 / interval.value, 1 / interval.high, 1 / interval.low)


def _difference(a: Interval, b: Interval) -> Interval:
    """a − b, for errors that are independent."""
    value = a.value - b.value
    below = np.hypot(a.value - a.low, b.high - b.value)
    above = np.hypot(a.high - a.value, b.value - b.low)
    return Interval(value, value - below, value + above)


def _of_this_run(result: Result, name: str) -> Interval:
    """Without the uncertainties that both runs share."""
    return budget.without_stated(name, interval_of(result.table, name), stated_uncertainty(result, name, _SHARED))
