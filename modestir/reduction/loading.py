"""A loaded run against an empty one: the load's absorption cross section, or a validation's loading factor."""

from dataclasses import replace

import numpy as np

from modestir._arrays import Array, nearest, to_db
from modestir._errors import refusal
from modestir._messages import Level, Message, info, option, warning
from modestir._units import pretty
from modestir.model.basics import C, chamber_constant, effective_area
from modestir.model.overlap import Seen
from modestir.reduction import budget
from modestir.reduction.cavity_effects import coupling_matters
from modestir.reduction.flags import Flag, bears_on_theory, either, flag_texts
from modestir.reduction.provenance import Provenance
from modestir.reduction.results import (
    Result,
    amended,
    antennas_of,
    as_simulated,
    flags_of,
    frequencies_of,
    in_order,
    interval_columns,
    interval_of,
    stated_uncertainty,
)
from modestir.reduction.statistics.intervals import SIGMAS, Interval, around, beyond_bias
from modestir.reduction.unloading import other_loss
from modestir.reduction.validation import demands
from modestir.reduction.validation.factors import NO_PROBE
from modestir.reduction.validation.judging import NO_VERDICT
from modestir.setup import Setup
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
    """Add the load's cross section (2πV/λ)(1/Q_loaded − 1/Q_empty), eq (11), from decays if both have them.

    Each Q is taken without the antennas, whose share changes with the load.
    """
    setup = loaded.setup or empty.setup
    if setup is None or not setup.cavity:
        fact = "an absorption cross section needs the cavity's volume."
        raise refusal("needs_volume", fact, "Give a setup with " + option("setup") + ".")
    f = frequencies_of(loaded.table)
    # Only the steady losses of a coupled cavity add up: its decay is shared with its neighbours.
    is_coupled = coupling_matters(setup, f)
    preferred = ("q_loss", "tau_s") if is_coupled else ("tau_s", "q_loss")
    name = next((name for name in preferred if name in loaded.table and name in empty.table), None)
    before = frequencies_of(empty.table)
    rows = nearest(np.nan_to_num(before), np.nan_to_num(f))
    same = np.isclose(f, before[rows], rtol=1e-7, equal_nan=True)
    if name is None or not same.any():
        fact = (
            f"{loaded.name} and {empty.name} share no Q or τ at any frequency ({pretty(f[0], 'Hz')} against "
            f"{pretty(before[0], 'Hz')} first)."
        )
        raise refusal("nothing_shared", fact, "Measure both with the same frequencies and band.")
    shared = np.where(same, f, np.nan)
    full, left_of_full = _cross_section(loaded, name, setup, shared, np.arange(f.size))
    bare, left_of_bare = _cross_section(empty, name, setup, shared, rows)
    left = np.abs(left_of_full - left_of_bare)  # the closed form errs alike in both
    value, low, high = full.less(bare).scaled(np.where(same, 1, np.nan))
    load = Interval(value, value - beyond_bias(value - low, left), value + beyond_bias(high - value, left))
    if not Provenance.of(loaded.record).is_given:
        common = SIGMAS * np.abs(load.value) * budget.combined(setup, _COMMON[name], shared)
        load = load.less(Interval(np.zeros(f.size), -common, common))

    of_empty = flags_of(empty.table).items()
    inherited = {flag: raised[rows] & same for flag, raised in of_empty if bears_on_theory(flag, name)}
    flags = flag_texts(either(flags_of(loaded.table), inherited), f.size)
    table = loaded.table.assign(flags=flags, **interval_columns("absorption_m2", load))
    notes = []
    if names := ", ".join(flag for flag, raised in inherited.items() if raised.any()):
        fact = f"The load's cross section inherits these flags from the empty run: {names}."
        notes.append(info(INHERITED_FLAGS, fact))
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


def _cross_section(result: Result, name: str, setup: Setup, f: Array, rows: Array) -> tuple[Interval, Array]:
    """Of all loss but the antennas' in these `rows`, in m², and what the closed form for the antennas leaves of it."""
    measured = Interval(*np.array(_of_this_run(result, name))[:, rows])
    q, seen = (measured.scaled(2 * np.pi * f), Seen.DECAY) if name == "tau_s" else (measured, Seen.MEAN_POWER)
    volume = setup.enclosure.cavities[0].volume
    antennas = antennas_of(result, setup, f)
    loss = other_loss(q, chamber_constant(f, volume), antennas, seen)
    section = loss.scaled(effective_area(f))
    if name == "tau_s":  # a decay needs no frequency, but the antennas' share does
        whole = volume / C / np.array([measured.value, measured.high, measured.low])
        section = Interval(*np.where(np.isnan(f), whole, section))
    return section, np.nan_to_num(antennas.left(loss.value, seen) * effective_area(f))


def _of_this_run(result: Result, name: str) -> Interval:
    """Without the uncertainties that both runs share."""
    return budget.without_stated(name, interval_of(result.table, name), stated_uncertainty(result, name, _SHARED))


_FIELD_BY_FACTOR = info("field_by_factor", "The empty chamber's field was scaled by the loading factor's square root.")
_UNIFORM_AS_EMPTY = info("uniform_as_empty", "The loaded run gives the loading factor. Uniformity is the empty run's.")
_SWAPPED_DB = 1.0  # more than chance raises the median of a few frequencies
_ROUNDING = 1e-6  # relative, of the ends of a range
_FOR_EMISSION = ("insertion_loss", "independent_steps", "locations")  # the empty run's columns that are kept


def interpolated(result: Result, name: str, frequency: Array) -> Array:
    """Linearly, as the standards do; NaN outside its range, or if it lacks the column."""
    if name not in result.table:
        return np.full(frequency.size, np.nan)
    known = result.table[["frequency_hz", name]].dropna().to_numpy(float)
    inside = (frequency >= known[0, 0] * (1 - _ROUNDING)) & (frequency <= known[-1, 0] * (1 + _ROUNDING))
    return np.where(inside, np.interp(frequency, *known.T), np.nan)


def interpolated_interval(result: Result, name: str, frequency: Array) -> Interval:
    return Interval(*(interpolated(result, name + end, frequency) for end in ("", "_low", "_high")))


def with_loading(loaded: Result, empty: Result) -> Result:
    """Add CLF = AVF loaded/AVF empty, and by it the field and the forward power."""
    for result in (loaded, empty):
        if "avf" not in result.table:
            fact = f"{result.name}: a loading factor needs the receiving antenna's power in both runs."
            raise refusal("no_antenna", fact)
    f = loaded.table["frequency_hz"].to_numpy()
    own = interval_of(loaded.table, "avf")
    bare = interpolated_interval(empty, "avf", f)
    if np.isnan(bare.value).all():
        fact = (
            f"{empty.name} does not reach the frequencies of {loaded.name}, from {pretty(f[0], 'Hz')} on, and is not "
            "extrapolated."
        )
        raise refusal("outside_validation", fact, "Validate the empty chamber over the whole range.")
    factor = own.over(bare)
    columns = interval_columns("loading_factor", factor) | {"loading_db": -to_db(factor.value)}
    columns |= {f"empty_{name}": interpolated(empty, name, f) for name in _FOR_EMISSION}

    setup = loaded.setup or Setup()
    settings = setup.validation
    verdict = Provenance.of(loaded.record).verdict
    assert verdict is not None
    added = [*_on_uniformity(empty), _in_words(factor.value, settings.max_loading)]
    flags = flags_of(loaded.table)
    notes = loaded.notes
    replaced: set[str] = set()  # the codes of findings that the empty run makes void
    if settings.is_iec:  # MIL-STD-461G calibrates with the load in place
        field = _loaded_field(interpolated_interval(empty, "field_per_root_watt", f), factor)
        columns |= interval_columns("loaded_field_per_root_watt", field)
        replaced.add(demands.ABOVE_MAX_POWER)
        for name, power in demands.forward_power(settings, field).items():
            columns |= interval_columns(name, power)
            independent = (loaded.table["independent_steps"] * loaded.table["locations"]).to_numpy()
            added += [*demands.steps_finding(power, independent), *demands.power_findings(setup, f, power)]
        if not verdict.maxima:
            columns |= interval_columns("field_per_root_watt", field)
            notes = tuple(_FIELD_BY_FACTOR if note.code == NO_PROBE.code else note for note in notes)
        if verdict.met is None:
            if len(verdict.locations) < max(settings.locations_asked, 2):
                replaced.add(NO_VERDICT)
                added.insert(0, _UNIFORM_AS_EMPTY)
            flags[Flag.FEW_LOCATIONS] = np.zeros(f.size, bool)  # with a load, one location is enough
    table = loaded.table.assign(**columns, flags=flag_texts(flags, f.size))
    verdict = replace(verdict, findings=[*(each for each in verdict.findings if each.code not in replaced), *added])
    notes = tuple(note for note in notes if note.code not in replaced)
    result = amended(replace(loaded, table=in_order(table), notes=notes), *added, verdict=verdict)
    return as_simulated(result) if empty.simulated else result


def _on_uniformity(empty: Result) -> list[Message]:
    """The loaded chamber's field rests on it."""
    verdict = Provenance.of(empty.record).verdict
    if verdict is None or verdict.met or "limit_db" not in empty.table:
        return []
    found = "did not meet uniformity" if verdict.met is False else "has no verdict on uniformity"
    return [warning("empty_run", f"The empty chamber's run {found}, and the field and the forward power rest on it.")]


def _loaded_field(empty: Interval, factor: Interval) -> Interval:
    below, above = np.hypot(empty.reach(), np.array(factor.reach()) / 2)
    return around(empty.value * np.sqrt(factor.value), below, above)


def _in_words(factor: Array, most: float | None) -> Message:
    loading = 1 / factor[np.isfinite(factor)]
    median_db = float(to_db(np.median(loading)))
    verb = "lowers" if median_db >= 0 else "raises"
    words = f"The load {verb} the received power by {abs(median_db):.1f} dB, as a median."
    level = Level.INFO
    if median_db < -_SWAPPED_DB:
        level = Level.WARNING
        words += " No load can do that, so the two runs may be swapped."
    if (outside := factor.size - loading.size) > 0:
        words += f" {outside} frequencies lie outside the empty run's range, and have no loading factor."
    if most is not None:
        over = int(np.count_nonzero(loading > most))
        words += f" It exceeds the greatest loading, {most:g}, at {over} of {loading.size} frequencies"
        if over > demands.IEC_SHARE_OVER * loading.size:
            return warning("loading", f"{words}, so uniformity must be shown again with the load.")
        words += ", which is allowed."
    return Message.new("loading", level, words)
