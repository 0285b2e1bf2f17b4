"""From received power by position and frequency to its mean, for eq (44) and for SE."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import compress

import numpy as np
from scipy.special import polygamma

from modestir._arrays import Array, divide, finite_mean, to_db
from modestir._units import pretty
from modestir.model import expected_maximum
from modestir.reduction.corrections import Cause, Correction, combined_factor
from modestir.reduction.flags import Flag
from modestir.reduction.readings.gain import NOISE_MARGIN, Gain, dead_notes, sampled
from modestir.reduction.readings.loading import Powers
from modestir.reduction.statistics.bands import band_means, band_starts, by_point
from modestir.reduction.statistics.independence import correlation, is_poor, stirring
from modestir.reduction.statistics.screening import (
    clipped_readings,
    dead_positions,
    outlying_readings,
    repeated_positions,
)

_UNSTIRRED_SPREAD = 0.3  # of an exponential's variance; a steady part five times the stirred one leaves this much
_POSITIONS_FOR_BANDS = 100  # enough to show how alike neighbouring frequencies are


@dataclass(frozen=True, eq=False)
class _Levels:
    """Readings by (position, frequency), with what their mean is to be divided by and what is known of it."""

    frequency: Array
    received: Array
    noise: Array
    sent: Array
    variance: Array  # of one reading, over its squared mean, in an ideal chamber
    flags: Mapping[Flag, Array]


def mean_power(
    powers: Powers, band: float | None = None, *, source: float = 1.0, cables: Correction | None = None
) -> Gain:
    """Mean received over mean sent power, less the noise, with as many independent samples as the data shows.

    `source` is the sent power in W where no reading gives it. `cables` is a through reference.
    """
    f = powers.frequency
    dead = dead_positions(powers.received)
    received = np.where(dead[:, None], np.nan, powers.received)
    samples = sampled(f, received)
    if powers.forward is not None:
        received[np.isnan(powers.forward)] = np.nan

    forward, mismatch = _forward_power(powers, np.isfinite(received))
    corrections = _corrections(powers, mismatch, band, cables)
    sent = source * forward * combined_factor(corrections)
    missing = np.isnan(powers.received).any(axis=0) & powers.from_session
    flags = {
        Flag.DEAD_POSITION: np.asarray(np.isfinite(powers.received[dead]).any(axis=0)),
        Flag.MISSING_READINGS: missing | np.isnan(cables.factor if cables else 1.0),
        Flag.CLIPPED: clipped_readings(received),
        Flag.OUTLIER: outlying_readings(received),
        Flag.MAX_HOLD: np.full(f.shape, powers.held),
    }
    noise = np.zeros(f.shape) if powers.noise is None else np.nan_to_num(powers.noise)
    variance = np.full(f.shape, _reading_variance(powers))
    levels = _Levels(f, received, noise, np.where(sent > 0, sent, np.nan), variance, flags)

    extras = {}
    if band:
        levels = _in_bands(levels, band)
    elif powers.each == 1:
        extras["peak_to_mean_db"] = to_db(divide(np.fmax.reduce(received, axis=0), finite_mean(received)))
    extras["independent"], stirring_flags = _independent_samples(levels, repeated_positions(received))

    total = finite_mean(levels.received)
    signal = np.where(total > levels.noise, total - levels.noise, np.nan)
    near_noise = (total < NOISE_MARGIN * levels.noise) | (total == 0)
    return Gain(
        levels.frequency,
        signal / levels.sent,
        extras["independent"] * divide(signal, total) ** 2,
        {**levels.flags, **stirring_flags, Flag.NEAR_NOISE: near_noise},
        extras,
        corrections,
        dead_notes(list(compress(powers.labels, dead))),
        samples,
    )


def _forward_power(powers: Powers, present: Array) -> tuple[Array, Correction | None]:
    """The mean forward power of the readings that are `present`, and the mismatch that the reflected power shows."""
    if powers.forward is None:
        return np.ones(powers.frequency.shape), None
    forward = finite_mean(np.where(present, powers.forward, np.nan))
    if powers.reflected is None:
        return forward, None
    accepted = 1 - divide(finite_mean(np.where(present, powers.reflected, np.nan)), forward)
    description = "Mismatch of the transmitting antenna, from the reflected power."
    return forward, Correction(Cause.TRANSMITTER_MISMATCH, description, accepted)


def _corrections(
    powers: Powers, mismatch: Correction | None, band: float | None, cables: Correction | None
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
    if cables:
        corrections.append(cables)
    return tuple(corrections)


def _reading_variance(powers: Powers) -> float:
    """The variance over the squared mean of a mean or a maximum of exponential samples."""
    if not powers.held:
        return 1 / powers.each
    return float((np.pi**2 / 6 - polygamma(1, powers.each + 1)) / expected_maximum(powers.each) ** 2)


def _in_bands(levels: _Levels, band: float) -> _Levels:
    """Eq (44)'s f³ is applied first, so that the band's mean is that of Q."""
    f = levels.frequency
    starts = band_starts(f, band)
    centre = band_means(f, starts)
    weight = (f / by_point(centre, starts, f.size)) ** 3 / levels.sent
    weighted = levels.received * weight
    return _Levels(
        centre,
        band_means(weighted, starts),
        band_means(levels.noise * weight, starts),
        np.ones(starts.size),
        levels.variance[starts] * _across_frequency(weighted, starts),
        {flag: np.logical_or.reduceat(raised, starts) for flag, raised in levels.flags.items()},
    )


def _across_frequency(values: Array, starts: Array) -> Array:
    """v of a band's mean at one position, from the correlation between neighbouring frequencies."""
    v = np.ones(starts.size)
    for index, block in enumerate(np.split(values[:: len(values) // _POSITIONS_FOR_BANDS + 1], starts[1:], axis=1)):
        whole = block[np.isfinite(block).all(axis=1)]
        if whole.size and whole.shape[1] > 1:
            v[index] = correlation(whole.T, one_mean=True).v[0]
    return v


def _independent_samples(levels: _Levels, repeated: Array) -> tuple[Array, dict[Flag, Array]]:
    """How many exponential samples each mean is worth, and the flags of the stirrer."""
    count = np.isfinite(levels.received).sum(axis=0)
    seen = stirring(levels.frequency, levels.received)
    v = np.maximum(seen.safe_v, _v_of_repeats(repeated))
    # Fewer modes, or fading twice over as behind one small aperture, scatter more than an exponential does.
    variance = np.where(seen.spread > levels.variance * (1 + 2 * seen.error), seen.spread, levels.variance)
    unstirred = (count > 3) & (seen.spread < _UNSTIRRED_SPREAD * levels.variance * np.exp(-2 * seen.error))
    flags = {
        Flag.STUCK_STIRRER: np.asarray(np.isfinite(levels.received[repeated]).any(axis=0)),
        Flag.POOR_STIRRING: (is_poor(seen.v, count) | unstirred) & ~repeated.any(),
    }
    return np.where(count > 0, 1 / (v * variance), np.nan), flags


def _v_of_repeats(repeated: Array) -> float:
    """Repeats of one position count as one sample of greater weight."""
    if not repeated.any():
        return 0.0
    weights = np.bincount(np.cumsum(~repeated)) / repeated.size
    return float(np.sum(weights**2))
