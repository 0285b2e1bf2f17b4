"""From received power by position and frequency to its mean, for eq (44) and for SE."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, divide, evenly, finite_mean, to_db
from modestir._messages import Message, info, option
from modestir._units import pretty
from modestir.model import expected_maximum
from modestir.reduction.corrections import Cause, Correction, combined_factor
from modestir.reduction.flags import Flag
from modestir.reduction.readings.averaging import as_samples, reading_variance
from modestir.reduction.readings.gain import NOISE_MARGIN, Gain, Samples, dead_notes, sampled
from modestir.reduction.readings.recorded import Powers
from modestir.reduction.statistics.halves import band_tilt, between_halves
from modestir.reduction.statistics.independence import correlation, is_poor, stirring
from modestir.reduction.statistics.intervals import NEPERS_PER_DB
from modestir.reduction.statistics.scatter import between_groups, independent_stride, scatter_between
from modestir.reduction.statistics.screening import (
    FEWEST_POSITIONS,
    clipped_readings,
    dead_positions,
    outlying_readings,
    repeated_positions,
)
from modestir.reduction.statistics.smoothing import band_means, band_starts, by_point

_CLEAR = 3.0  # the mean over the noise, from which the readings are mostly signal
_MOST_REFLECTED = 0.9  # of the forward power
_LONGEST_SHARE = 1.5  # twice the transmitting cable's greatest share of the cable loss
_NOTED_SIGMAS = 1.0  # of the mean; a smaller change of level hardly shows in its interval
_POSITIONS_FOR_BANDS = 100  # enough to show how alike neighbouring frequencies are
_POOLED_BANDS, _POOLED_READINGS = 200, 500  # the most bands, and readings of each, whose distribution is judged
_ONE_READING = info(
    "one_reading",
    "Each frequency has one reading.",
    "If it is a mean, give the number of positions with "
    + option("positions", "N", python="N")
    + ", or else add "
    + option("averaged", python="True")
    + ".",
)


@dataclass(frozen=True, eq=False)
class _Levels:
    """Readings by (position, frequency), with what their mean is to be divided by and what is known of it."""

    frequency: Array
    received: Array
    noise: Array
    floor: Array
    sent: Array
    variance: Array  # of one reading, over its squared mean, in an ideal chamber
    bias: Array  # the transfer function's `below` and `above`
    flags: Mapping[Flag, Array]
    of_means: Array
    tilt: Array | None = None
    by_band: Samples | None = None


@dataclass(frozen=True, eq=False)
class SentPower:
    """What was sent: the `power` in W, where no reading gives it, and the `cables` from a through or the setup.

    `weakens_reflection` says that the reflected power came back through the transmitting cable. Where it is not known
    to, `may_weaken` is the cables' transmission, and the interval allows for it.
    """

    power: Array | float = 1.0
    cables: Correction | None = None
    weakens_reflection: bool = False
    may_weaken: Array | float = 1.0
    path: Correction | None = None


UNIT_SOURCE = SentPower()


class _Forward(NamedTuple):
    """The mean forward power, the mismatch that the reflected one shows, and how far off that may leave ln Q."""

    power: Array
    mismatch: Correction | None = None
    below: Array | float = 0.0
    above: Array | float = 0.0


def power_gain(powers: Powers, band: float | None, source: SentPower = UNIT_SOURCE) -> Gain:
    gain = mean_power(powers, band, source)
    if len(powers.received) == 1 and powers.each == 1 and not (band or powers.from_session or powers.averaged):
        return replace(gain, notes=(*gain.notes, _ONE_READING))
    return gain


def mean_power(powers: Powers, band: float | None = None, source: SentPower = UNIT_SOURCE) -> Gain:
    """The chamber transfer function: mean received over mean sent power, less the noise, with its N_eff."""
    f = powers.frequency
    noise = np.full(f.shape, np.nan) if powers.noise is None else powers.noise
    floor = _floor(powers.received, noise)
    clear = ~(finite_mean(powers.received) < _CLEAR * floor)  # noise says nothing of the stirrer
    dead = dead_positions(_columns(_screened(powers.received, floor), clear))
    received = np.where(dead[:, None], np.nan, powers.received)
    source_level = _source_level(powers)
    samples = sampled(f, _screened(received, floor))
    samples = samples._replace(power=samples.power / source_level)
    if powers.forward is not None:
        received[np.isnan(powers.forward)] = np.nan

    forward = _forward_power(powers, np.isfinite(received), source)
    corrections = _corrections(powers, forward.mismatch, band, source)
    sent = source.power * forward.power * combined_factor(corrections)
    screened = _screened(received, floor)
    missing = np.isnan(powers.received).any(axis=0) & powers.from_session
    flags = {
        Flag.DEAD_POSITION: np.asarray(np.isfinite(powers.received[dead]).any(axis=0)),
        Flag.MISSING_READINGS: missing | np.isnan(source.cables.factor if source.cables else 1.0),
        Flag.CLIPPED: clipped_readings(received),
        Flag.OUTLIER: outlying_readings(screened),
        Flag.MAX_HOLD: np.full(f.shape, powers.held),
    }
    if forward.mismatch:
        flags[Flag.EXCESS_GAIN] = np.asarray(forward.mismatch.factor) <= 0
    variance, of_means = reading_variance(powers, received)
    bias = np.array([np.full(f.shape, forward.below), np.full(f.shape, forward.above)])
    levels = _Levels(f, received, noise, floor, np.where(sent > 0, sent, np.nan), variance, bias, flags, of_means)
    repeated = repeated_positions(_columns(as_samples(screened, variance), clear)) & clear.any()

    extras = {}
    if band:
        levels = _in_bands(levels, band)
        if powers.averaged and len(received) == 1:  # one row hides much of how alike a band's frequencies are
            between = scatter_between(levels.frequency, levels.received[0])
            levels = replace(levels, variance=np.fmax(levels.variance, between))
    elif powers.each == 1 and not powers.averaged:
        extras["peak_to_mean_db"] = to_db(divide(np.fmax.reduce(received, axis=0), finite_mean(received)))
    independent, v, stirring_flags = _independent_samples(levels, repeated)
    total = finite_mean(levels.received)
    known_noise = np.nan_to_num(levels.noise)
    signal = np.where(total > known_noise, total - known_noise, np.nan)
    change = np.zeros(levels.bias.shape)
    if powers.locations is not None:
        independent = between_groups(levels.received, powers.locations, independent)
    else:
        change = between_halves(levels.received, source_level, v)

    known_floor = np.nan_to_num(levels.floor)
    near_noise = (total < NOISE_MARGIN * known_floor) | (total <= 0)
    return Gain(
        levels.frequency,
        signal / levels.sent,
        independent * divide(signal, signal + known_floor) ** 2,
        floor=levels.floor / levels.sent,
        below=levels.bias[0] + change[0],
        above=levels.bias[1] + change[1],
        flags={**levels.flags, **stirring_flags, Flag.NEAR_NOISE: near_noise},
        extras={**extras, "independent": independent},
        corrections=corrections,
        notes=dead_notes(list(compress(powers.labels, dead))) + _change_notes(change, independent),
        samples=samples,
        stride=independent_stride(levels.received),
        of_means=levels.of_means,
        tilt=levels.tilt,
        by_band=levels.by_band,
    )


def _change_notes(change: Array, independent: Array) -> tuple[Message, ...]:
    """Of a level that changed by enough to show in the interval."""
    noted = change.max(axis=0) * np.sqrt(independent) > _NOTED_SIGMAS
    if not noted.any():
        return ()
    fact = (
        f"The first half of the positions reads unlike the second, so the interval was widened by up to "
        f"{change[:, noted].max() / NEPERS_PER_DB:.1f} dB at {noted.sum()} of {noted.size} frequencies."
    )
    return (info("level_changed", fact, "Look for a drifting instrument, or for a door or a cable that moved."),)


def _source_level(powers: Powers) -> Array:
    """The forward power at each position over its mean, as a column. A change that it shows is no fault."""
    if powers.forward is None:
        return np.ones((len(powers.received), 1))
    forward = sampled(powers.frequency, powers.forward).power
    level = finite_mean(divide(forward, finite_mean(forward)), axis=1)
    return np.where(level > 0, level, 1)[:, None]


def _floor(received: Array, noise: Array) -> Array:
    """The noise's size. A power meter's lies either side of zero, and then the negative readings show it too."""
    negative = received < 0
    if not negative.any():
        return np.abs(noise)
    return np.asarray(np.fmax(np.abs(noise), np.sqrt(finite_mean(np.where(negative, received**2, np.nan)))))


def _screened(received: Array, floor: Array) -> Array:
    """The readings with negative ones at the floor, for the checks that expect a fading power."""
    negative = received < 0
    return np.where(negative, floor, received) if negative.any() else received


def _columns(readings: Array, chosen: Array) -> Array:
    """The `chosen` columns, or all if none is chosen."""
    return readings if chosen.all() or not chosen.any() else readings[:, chosen]


def _forward_power(powers: Powers, present: Array, source: SentPower) -> _Forward:
    """The mean forward power of the readings that are `present`, and the mismatch."""
    if powers.forward is None:
        return _Forward(np.ones(powers.frequency.shape))
    forward = finite_mean(np.where(present, powers.forward, np.nan))
    if powers.reflected is None:
        return _Forward(forward)
    seen = divide(finite_mean(np.where(present, powers.reflected, np.nan)), forward)
    description = "Mismatch of the transmitting antenna, from the reflected power"
    cables = source.cables.factor if source.cables and source.weakens_reflection else 1.0
    # There and back through half of the cables is once through all of them, unless no antenna reflects so much.
    if np.all(cables == 1) or np.any(seen / cables > _MOST_REFLECTED):
        mismatch = Correction(Cause.TRANSMITTER_MISMATCH, f"{description}.", 1 - seen)
        most_seen = np.minimum(divide(seen, source.may_weaken), _MOST_REFLECTED)
        return _Forward(forward, mismatch, above=np.log(np.fmax(divide(1 - seen, 1 - most_seen), 1)))
    accepted = 1 - seen / cables
    mismatch = Correction(Cause.TRANSMITTER_MISMATCH, f"{description}, behind half of the cable loss.", accepted)
    least = 1 - np.minimum(seen / cables**_LONGEST_SHARE, _MOST_REFLECTED)
    return _Forward(forward, mismatch, np.log((1 - seen) / accepted), np.log(accepted / least))


def _corrections(
    powers: Powers, mismatch: Correction | None, band: float | None, source: SentPower
) -> tuple[Correction, ...]:
    corrections = []
    if powers.noise is not None:
        corrections.append(Correction(Cause.NOISE, "The receiver's noise floor was subtracted."))
    if mismatch:
        corrections.append(mismatch)
    if powers.held:
        description = f"Maxima over {powers.each} positions were converted to means."
        corrections.append(Correction(Cause.MAXIMUM, description, float(expected_maximum(powers.each))))
    if band:
        corrections.append(Correction(Cause.BAND, f"Frequency stirring over bands of {pretty(band, 'Hz')}."))
    corrections += filter(None, (source.cables, source.path))
    return tuple(corrections)


def _in_bands(levels: _Levels, band: float) -> _Levels:
    """The means over bands. Eq (44)'s f³ is applied first, so that a band's mean is that of Q."""
    f = levels.frequency
    starts = band_starts(f, band)
    centre = band_means(f, starts)
    weight = (f / by_point(centre, starts, f.size)) ** 3 / levels.sent
    weighted = levels.received * weight
    return _Levels(
        centre,
        band_means(weighted, starts),
        band_means(levels.noise * weight, starts),
        band_means(levels.floor * weight, starts),
        np.ones(starts.size),
        levels.variance[starts] * _across_frequency(weighted, starts),
        np.nan_to_num(band_means(levels.bias, starts)),
        {flag: np.logical_or.reduceat(raised, starts) for flag, raised in levels.flags.items()},
        np.logical_or.reduceat(levels.of_means, starts),
        band_tilt(f, finite_mean(weighted), starts),
        _by_band(centre, weighted, starts) if len(weighted) < FEWEST_POSITIONS else None,
    )


def _by_band(centre: Array, readings: Array, starts: Array) -> Samples:
    """Each band's readings as one column, a position's after those of the one before."""
    chosen = evenly(starts.size, _POOLED_BANDS)
    blocks = np.split(readings, starts[1:], axis=1)
    columns = [blocks[band][:, :: blocks[band].size // _POOLED_READINGS + 1].ravel() for band in chosen]
    depth = max(map(len, columns))
    padded = [np.pad(column, (0, depth - column.size), constant_values=np.nan) for column in columns]
    return Samples(centre[chosen], np.column_stack(padded))


def _across_frequency(values: Array, starts: Array) -> Array:
    """1/N_eff of a band's mean at one position, from the correlation between neighbouring frequencies."""
    v = np.ones(starts.size)
    for index, block in enumerate(np.split(values[:: len(values) // _POSITIONS_FOR_BANDS + 1], starts[1:], axis=1)):
        whole = block[np.isfinite(block).all(axis=1)]
        if whole.size and whole.shape[1] > 1:
            v[index] = correlation(whole.T, one_mean=True).v[0]
    return v


def _independent_samples(levels: _Levels, repeated: Array) -> tuple[Array, Array, dict[Flag, Array]]:
    """N_eff of each mean, in exponential samples; one over its independent positions; the flags of the stirrer."""
    count = np.isfinite(levels.received).sum(axis=0)
    seen = stirring(levels.frequency, levels.received)
    v = seen.upper_v
    if repeated.any():  # repeats of one position count as one sample of greater weight
        v = np.maximum(v, np.sum((np.bincount(np.cumsum(~repeated)) / repeated.size) ** 2))
    # Fewer modes, or fading twice over as behind one small aperture, scatter more than an exponential does.
    variance = np.where(seen.spread > levels.variance * (1 + 2 * seen.error), seen.spread, levels.variance)
    clear = ~(finite_mean(levels.received) < _CLEAR * levels.floor)
    flags = {
        Flag.STUCK_STIRRER: np.isfinite(levels.received[repeated]).any(axis=0) & clear,
        Flag.POOR_STIRRING: is_poor(seen.v, count) & clear & ~repeated.any(),
    }
    return np.where(count > 0, 1 / (v * variance), np.nan), v, flags
