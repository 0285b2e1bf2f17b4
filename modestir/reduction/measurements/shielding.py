"""Shielding effectiveness: the mean power outside over that inside, eq (34)."""

import numpy as np

from modestir._arrays import Array, divide, to_db
from modestir._errors import refusal
from modestir._messages import Message, info, option, warning
from modestir._running import RunningResult
from modestir.model import maximum_quantile
from modestir.recording import Recording
from modestir.recording.store.series import Kind
from modestir.reduction.corrections import MISMATCHES, Cause
from modestir.reduction.flags import Flag, either
from modestir.reduction.outcome import Outcome, Reducer, running, worst_uncertainty
from modestir.reduction.readings.fading import fixed_scatter, shown_scatter
from modestir.reduction.readings.gain import Gain, join_gains
from modestir.reduction.readings.powers import UNIT_SOURCE, SentPower, power_gain
from modestir.reduction.readings.recorded import Powers, is_stirred_inside, load_powers, session_power
from modestir.reduction.settings import Settings
from modestir.reduction.statistics.halves import is_uneven
from modestir.reduction.statistics.intervals import NEPERS_PER_DB, Interval, gamma_interval, ratio_interval
from modestir.reduction.statistics.scatter import (
    against_neighbours,
    log_variance,
    lowered,
    shape_of,
    usual_scatter,
    widening_notes,
)
from modestir.reduction.sweeps.method import sweep_bands
from modestir.reduction.sweeps.noise_inside import hidden_noise, noise_inside

SIDES = ("Outside", "Inside")  # as the report calls them
_NO_FLOOR = warning("no_noise_floor", "The data shows no noise floor, so the dynamic range of SE is not known.")
_SAY_STIRRED = "If the enclosure had a stirrer of its own, say so with " + option("stirred-inside", python="True") + "."
_STANDS = info(
    "structure_stands",
    "SE varies with frequency by more than its interval. That is taken as true, since the inside was stirred.",
    "A stirrer that stood still inside would look the same.",
)
_STRUCTURED = 4.0  # the variance between frequencies over the interval's, from which that is said
_LOW_PEAK_CHANCE = 0.01  # that a true resonance is taken for an interferer
_LEAST_RATIO = 0.5  # unlike antennas can explain 3 dB more inside than outside, and nothing else can
# What physics may add to the variance of the readings over their squared mean.
_EXCESS_OUTSIDE = 0.3  # a modal overlap down to 7, which a level in watts does not show
_EXCESS_INSIDE = 12.0  # fading twice over adds 2, and the few modes of a small box far more


def shielding(outside: Gain, inside: Gain, *, stirred_inside: bool = False) -> Outcome:
    """SE in dB. At or under the noise floor it is a lower bound, with an interval that has no upper end.

    With `stirred_inside` the enclosure is known to have had a stirrer, so that its resonances stand as measured.
    """
    f = outside.frequency
    if f.shape != inside.frequency.shape or not np.allclose(f, inside.frequency, rtol=1e-7):
        fact = "the outside and inside data are on different frequency grids."
        raise refusal("different_grids", fact, "Record both with one setting.")
    outside, inside = _corrected_alike(outside, inside)
    floor, of_floor = noise_inside(outside, inside)
    independent = inside.extras["independent"]
    total = np.nan_to_num(inside.value) + np.nan_to_num(inside.floor)
    bounded = (total <= 2 * floor) | (gamma_interval(total, independent).low <= floor)
    bounded &= np.isfinite(outside.value) & (floor > 0) & (independent > 0)
    signal = np.where(bounded, np.fmax(inside.value, floor), inside.value)
    shape = np.where(bounded, independent * divide(signal, signal + np.nan_to_num(inside.floor)) ** 2, inside.shape)

    # What no stirrer reaches is usually inside, so that side takes whatever scatter the neighbours show.
    variance = log_variance(outside.shape) + log_variance(shape)
    passed = np.where(bounded, np.nan, divide(signal, outside.value))
    factor, lone, scatter_notes = _scatter(outside, inside, passed, variance, stirred_inside=stirred_inside)
    shape = lowered(shape, 1 + (factor - 1) * variance / log_variance(shape))
    ratio = ratio_interval(divide(outside.value, signal), outside.shape, shape)
    ratio = ratio.allowing(outside.below + inside.above, outside.above + inside.below + hidden_noise(outside, inside))
    half_width = np.add(*ratio.reach()) / 2
    of_outside, outside_notes = outside.judged(half_width, "readings outside", _EXCESS_OUTSIDE)
    of_inside, inside_notes = inside.judged(half_width, "readings inside", _EXCESS_INSIDE)
    value = np.where(bounded, ratio.low, ratio.value)
    se_db = Interval(value, ratio.low, np.where(bounded, np.inf, ratio.high)).in_db()

    flags = {
        Flag.EXCESS_GAIN: ratio.high < _LEAST_RATIO,
        Flag.LOWER_BOUND: bounded,
        Flag.NEAR_NOISE: bounded,
        Flag.LONE_FREQUENCY: lone,
    }
    flags |= either(of_outside, {flag: rows & ~bounded for flag, rows in of_inside.items()})
    if outside.tilt is not None and inside.tilt is not None:  # what the antennas do to both sides cancels
        uneven = is_uneven(outside.tilt[0] - inside.tilt[0], inside.tilt[1], shape_of(factor * variance))
        flags[Flag.UNEVEN_BAND] = uneven & ~bounded
    notes = outside.notes + inside.notes + outside_notes + inside_notes + scatter_notes
    if np.isnan(floor).all():
        notes += (_NO_FLOOR,)
    return Outcome(
        f,
        results={"se_db": se_db},
        extras={"dynamic_range_db": to_db(divide(outside.value, np.where(floor > 0, floor, np.nan)))},
        flags=either(either(outside.flags, inside.flags), either(flags, of_floor)),
        corrections=outside.corrections + inside.corrections,
        notes=notes,
        samples=outside.samples,
        gains=dict(zip(SIDES, (outside, inside), strict=True)),
    )


def _scatter(
    outside: Gain, inside: Gain, passed: Array, variance: Array, *, stirred_inside: bool
) -> tuple[Array, Array, tuple[Message, ...]]:
    """The factor on the `variance` of ln `passed` for both sides' fixed parts; the lone frequencies; notes."""
    f = outside.frequency
    stride = max(outside.stride, inside.stride)
    factor, lone = against_neighbours(f, passed, shape_of(variance), stride)
    if not (np.any(factor > 1) or lone.any()):
        return factor, lone, ()
    own_factor, own_lone = against_neighbours(f, outside.value, outside.shape, outside.stride)
    most = np.fmin((own_factor - 1) * log_variance(outside.shape), outside.most_scatter())
    if stirred_inside:
        lone &= own_lone | _hardly_fades(inside)
        most = most + shown_scatter(inside.spread, is_stirred=True)
    else:
        # A box without a stirrer fades too, as the chamber around it does. Only fading twice over shows a stirrer.
        possible = fixed_scatter(inside.spread, 2 * np.fmax(outside.spread.value, 1) + 1)
        most = np.maximum(most, np.minimum(most + possible, usual_scatter(f, passed, stride) - variance))
        most = np.maximum(most, shown_scatter(outside.spread) + shown_scatter(inside.spread))
    bounded = np.fmin(factor, 1 + divide(most, variance))
    if not stirred_inside:
        return bounded, lone, widening_notes("SE", bounded, _SAY_STIRRED)
    stands = (_STANDS,) if np.any(factor > _STRUCTURED * bounded) else ()
    return bounded, lone, widening_notes("SE", bounded) + stands


def _hardly_fades(gain: Gain) -> Array:
    """Where the readings' peak is too low for a stirred field. A resonance fades, and an interferer does not."""
    least = maximum_quantile(np.fmax(gain.extras["independent"], 1), _LOW_PEAK_CHANCE)
    return np.asarray(gain.extras.get("peak_to_mean_db", np.nan) < to_db(least))


def _corrected_alike(outside: Gain, inside: Gain) -> tuple[Gain, Gain]:
    """Cables and antennas are taken to be the same on both sides, so what only one side knows of them cancels."""
    for cause in (Cause.CABLES, Cause.PATH, *MISMATCHES):
        known = outside.correction_for(cause) or inside.correction_for(cause)
        if known and np.shape(known.factor) in ((), outside.frequency.shape):
            outside = outside.corrected(known)
            inside = inside.corrected(known)
    return outside, inside


def _reduce(recording: Recording, settings: Settings) -> list[Outcome]:
    if not (recording.find(Kind.OUTSIDE) and recording.find(Kind.INSIDE)):
        return []
    outside = _side(recording, Kind.OUTSIDE, settings)
    inside = _side(recording, Kind.INSIDE, settings)
    if not recording.complete:  # continuous stirring takes one frequency after the other
        outside = outside.first(inside.frequency.size)
    return [shielding(outside, inside, stirred_inside=is_stirred_inside(recording))]


def _side(recording: Recording, kind: Kind, settings: Settings) -> Gain:
    found = recording.find(kind)
    swept = [sweep_bands(recording, series, settings.band, settings.setup) for series in found if series.is_sparameters]
    if any(bands.one_antenna for bands in swept):
        raise refusal("no_transmission", f"the {kind} sweeps hold no transmission, and SE needs one.", "Record S21.")
    gains = [bands.gain for bands in swept]
    if plain := [series for series in found if not series.is_sparameters]:
        powers = load_powers(recording, plain)
        gains.append(power_gain(powers, settings.band, _source(recording, powers)))
    return join_gains(gains)


def _source(recording: Recording, powers: Powers) -> SentPower:
    """A side that was read at a level of its own is brought to the session's."""
    if powers.level is None or powers.forward is not None:
        return UNIT_SOURCE
    return SentPower(power=powers.level / (session_power(recording) or 1.0))


def _running_outside(recording: Recording, settings: Settings) -> RunningResult:
    gain = _side(recording, Kind.OUTSIDE, settings)
    below, above = gain.interval().reach()
    worst = worst_uncertainty((below + above) / 2 * np.sqrt(2))  # SE will have as much error again from inside
    return running("outside_db", gain.frequency, gain.interval().in_db(), worst, lambda dbw: f"{dbw + 30:.1f} dBm")


def _running_inside(recording: Recording, settings: Settings) -> RunningResult:
    [outcome] = _reduce(recording, settings)
    se_db = outcome.results["se_db"]
    worst = worst_uncertainty((se_db.high - se_db.low) / 2 * NEPERS_PER_DB)
    return running("se_db", outcome.frequency, se_db, worst, lambda level: f"SE {level:.1f} dB")


MEASUREMENT = Reducer(_reduce, {Kind.OUTSIDE: _running_outside, Kind.INSIDE: _running_inside})
