"""A loaded chamber against its validation when empty."""

from dataclasses import replace

import numpy as np

from modestir._arrays import Array, to_db
from modestir._errors import refusal
from modestir._messages import Level, Message, info, warning
from modestir._units import pretty
from modestir.reduction.flags import Flag, flag_texts
from modestir.reduction.provenance import Provenance
from modestir.reduction.results import Result, amended, as_simulated, flags_of, in_order, interval_columns, interval_of
from modestir.reduction.statistics.intervals import Interval, around
from modestir.reduction.validation import demands
from modestir.reduction.validation.factors import NO_PROBE
from modestir.setup import Setup

_FIELD_BY_FACTOR = info("field_by_factor", "The empty chamber's field was scaled by the loading factor's square root.")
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
            raise refusal(
                "no_antenna", f"{result.name}: a loading factor needs the receiving antenna's power in both runs."
            )
    f = loaded.table["frequency_hz"].to_numpy()
    own = interval_of(loaded.table, "avf")
    bare = interpolated_interval(empty, "avf", f)
    if np.isnan(bare.value).all():
        raise refusal(
            "outside_validation",
            f"{empty.name} does not reach the frequencies of {loaded.name}, from {pretty(f[0], 'Hz')} on, and is not "
            "extrapolated.",
            "Validate the empty chamber over the whole range.",
        )
    factor = own.over(bare)
    columns = interval_columns("loading_factor", factor) | {"loading_db": -to_db(factor.value)}
    columns |= {f"empty_{name}": interpolated(empty, name, f) for name in _FOR_EMISSION}

    settings = (loaded.setup or Setup()).validation
    verdict = Provenance.of(loaded.record).verdict
    assert verdict is not None
    added = [*_on_uniformity(empty), _in_words(factor.value, settings.max_loading)]
    flags = flags_of(loaded.table)
    notes = loaded.notes
    if settings.is_iec:  # MIL-STD-461G calibrates with the load in place
        field = _loaded_field(interpolated_interval(empty, "field_per_root_watt", f), factor)
        columns |= {"loaded_field_per_root_watt": field.value, **demands.forward_power(settings, field.value)}
        if not verdict.maxima:
            columns |= interval_columns("field_per_root_watt", field)
            notes = tuple(_FIELD_BY_FACTOR if note.code == NO_PROBE.code else note for note in notes)
        if verdict.met is None:
            flags[Flag.FEW_LOCATIONS] = np.zeros(f.size, bool)  # with a load, one location is enough
    table = loaded.table.assign(**columns, flags=flag_texts(flags, f.size))
    verdict = replace(verdict, findings=[*verdict.findings, *added])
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
