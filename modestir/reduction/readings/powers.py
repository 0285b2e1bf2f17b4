"""From received power by position and frequency to its mean, for eq (44) and for SE."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, divide, finite_mean, to_db
from modestir._messages import info, option
from modestir._units import pretty
from modestir.model import expected_maximum
from modestir.model.statistics import maximum_variance
from modestir.reduction.corrections import Cause, Correction, combined_factor
from modestir.reduction.flags import Flag
from modestir.reduction.readings.gain import NOISE_MARGIN, Gain, dead_notes, sampled
from modestir.reduction.readings.recorded import Powers
from modestir.reduction.statistics.independence import correlation, is_poor, stirring
from modestir.reduction.statistics.scatter import between_groups, independent_stride
from modestir.reduction.statistics.screening import (
    clipped_readings,
    dead_positions,
    outlying_readings,
    repeated_positions,
)
from modestir.reduction.statistics.smoothing import band_means, band_starts, by_point

_UNSTIRRED_SPREAD = 0.3  # of an exponential's variance; a Rician K-factor of 5 leaves this much
_STEADY_SPREAD = 0.7  # the same for a K-factor a little above 1, which needs surer evidence
_CLEAR = 3.0  # the mean over the noise, from which the readings are mostly signal
_MOST_REFLECTED = 0.9  # of the forward power
_LONGEST_SHARE = 1.5  # twice the transmitting cable's greatest share of the cable loss
_POSITIONS_FOR_BANDS = 100  # enough to show how alike neighbouring frequencies are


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
    if len(powers.received) == 1 and powers.each == 1 and not band and not powers.from_session:
        advice = "If it is a mean, give the number of positions with " + option("positions", "N", python="N") + "."
        hint = info("one_reading", "Each frequency has one reading.", advice)
        return replace(gain, notes=(*gain.notes, hint))
    return gain


def mean_power(powers: Powers, band: float | None = None, source: SentPower = UNIT_SOURCE) -> Gain:
    """The chamber transfer function: mean received over mean sent power, less the noise, with its N_eff."""
    f = powers.frequency
    noise = np.full(f.shape, np.nan) if powers.noise is None else powers.noise
    floor = _floor(powers.received, noise)
    clear = ~(finite_mean(powers.received) < _CLEAR * floor)  # noise says nothing of the stirrer
    dead = dead_positions(_columns(_screened(powers.received, floor), clear))
    received = np.where(dead[:, None], np.nan, powers.received)
    samples = sampled(f, _screened(received, floor))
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
    variance = np.full(f.shape, float(maximum_variance(powers.each)) if powers.held else 1 / powers.each)
    bias = np.array([np.full(f.shape, forward.below), np.full(f.shape, forward.above)])
    levels = _Levels(f, received, noise, floor, np.where(sent > 0, sent, np.nan), variance, bias, flags)
    repeated = repeated_positions(_columns(screened, clear)) & clear.any()

    extras = {}
    if band:
        levels = _in_bands(levels, band)
    elif powers.each == 1:
        extras["peak_to_mean_db"] = to_db(divide(np.fmax.reduce(received, axis=0), finite_mean(received)))
    independent, stirring_flags = _independent_samples(levels, repeated)
    if powers.locations is not None:
        independent = between_groups(levels.received, powers.locations, independent)

    total = finite_mean(levels.received)
    known_noise = np.nan_to_num(levels.noise)
    signal = np.where(total > known_noise, total - known_noise, np.nan)
    known_floor = np.nan_to_num(levels.floor)
    near_noise = (total < NOISE_MARGIN * known_floor) | (total <= 0)
    return Gain(
        levels.frequency,
        signal / levels.sent,
        independent * divide(signal, signal + known_floor) ** 2,
        floor=levels.floor / levels.sent,
        below=levels.bias[0],
        above=levels.bias[1],
        flags={**levels.flags, **stirring_flags, Flag.NEAR_NOISE: near_noise},
        extras={**extras, "independent": independent},
        corrections=corrections,
        notes=dead_notes(list(compress(powers.labels, dead))),
        samples=samples,
        stride=independent_stride(levels.received),
    )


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
    )


def _across_frequency(values: Array, starts: Array) -> Array:
    """1/N_eff of a band's mean at one position, from the correlation between neighbouring frequencies."""
    v = np.ones(starts.size)
    for index, block in enumerate(np.split(values[:: len(values) // _POSITIONS_FOR_BANDS + 1], starts[1:], axis=1)):
        whole = block[np.isfinite(block).all(axis=1)]
        if whole.size and whole.shape[1] > 1:
            v[index] = correlation(whole.T, one_mean=True).v[0]
    return v


def _independent_samples(levels: _Levels, repeated: Array) -> tuple[Array, dict[Flag, Array]]:
    """N_eff of each mean, in exponential samples, and the flags of the stirrer."""
    count = np.isfinite(levels.received).sum(axis=0)
    seen = stirring(levels.frequency, levels.received)
    v = seen.upper_v
    if repeated.any():  # repeats of one position count as one sample of greater weight
        v = np.maximum(v, np.sum((np.bincount(np.cumsum(~repeated)) / repeated.size) ** 2))
    # Fewer modes, or fading twice over as behind one small aperture, scatter more than an exponential does.
    variance = np.where(seen.spread > levels.variance * (1 + 2 * seen.error), seen.spread, levels.variance)
    unstirred = seen.spread < levels.variance * np.maximum(
        _UNSTIRRED_SPREAD * np.exp(-2 * seen.error), _STEADY_SPREAD * np.exp(-4 * seen.error)
    )
    clear = ~(finite_mean(levels.received) < _CLEAR * levels.floor)
    flags = {
        Flag.STUCK_STIRRER: np.isfinite(levels.received[repeated]).any(axis=0) & clear,
        Flag.POOR_STIRRING: (is_poor(seen.v, count) | (unstirred & (count > 3))) & clear & ~repeated.any(),
    }
    return np.where(count > 0, 1 / (v * variance), np.nan), flags
