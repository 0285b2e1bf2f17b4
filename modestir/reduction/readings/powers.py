"""From received power by position and frequency to its mean, for eq (44) and for SE."""

from dataclasses import dataclass

import numpy as np
from scipy.special import polygamma

from modestir._arrays import Array, divide, finite_mean, to_db
from modestir.model import expected_maximum
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.independence import correlation, is_poor, stirring
from modestir.reduction.statistics.means import Mean, band_means, band_starts
from modestir.reduction.statistics.screening import (
    clipped_readings,
    dead_positions,
    outlying_readings,
    repeated_positions,
)

NOISE_MARGIN = 10.0  # the mean should stand this far above the noise floor


@dataclass(frozen=True, eq=False)
class Powers:
    """Readings of shape (position, frequency) in stirrer order, with NaN where there is none.

    `forward` and `reflected` are per reading where they were measured. `noise` and `sent` are per frequency.
    A reading is the mean or, if `held`, the maximum of `each` independent positions.
    """

    frequency: Array
    received: Array
    labels: list[str]
    sent: Array | float = 1.0
    forward: Array | None = None
    reflected: Array | None = None
    noise: Array | None = None
    each: int = 1
    held: bool = False


def blank_dead(powers: Powers) -> tuple[list[str], Array]:
    """Blank the dead positions. Returns their names, and the frequencies that lost one."""
    dead = dead_positions(powers.received)
    lost = np.asarray(np.isfinite(powers.received[dead]).any(axis=0))
    powers.received[dead] = np.nan
    return [label for label, gone in zip(powers.labels, dead, strict=True) if gone], lost


def mean_power(powers: Powers, band: float | None = None, flags: dict[Flag, Array] | None = None) -> Mean:
    """Mean received over mean sent power, less the noise, with as many independent samples as the data shows.

    `flags` are those already raised, by frequency. The readings are changed in place, to spare a copy.
    """
    f, received = powers.frequency, powers.received
    if powers.forward is not None:
        received[np.isnan(powers.forward)] = np.nan
    present = np.isfinite(received)
    sent = np.broadcast_to(powers.sent, f.shape).astype(float)
    if powers.forward is not None:
        forward = finite_mean(np.where(present, powers.forward, np.nan))
        sent = sent * forward
        if powers.reflected is not None:
            sent = sent * (1 - divide(finite_mean(np.where(present, powers.reflected, np.nan)), forward))
    sent = np.where(sent > 0, sent, np.nan)
    flags = (flags or {}) | {Flag.CLIPPED: clipped_readings(received), Flag.OUTLIER: outlying_readings(received)}
    repeated = repeated_positions(received)
    peak, per_reading = np.fmax.reduce(received, axis=0), float(powers.each)
    if powers.held:
        harmonic = float(expected_maximum(powers.each))
        sent, per_reading = sent * harmonic, harmonic**2 / float(np.pi**2 / 6 - polygamma(1, powers.each + 1))
    noise = np.zeros(f.shape) if powers.noise is None else np.nan_to_num(powers.noise)
    extras = {} if band or powers.each > 1 else {"peak_to_mean_db": to_db(divide(peak, finite_mean(received)))}

    expected = np.full(f.shape, 1 / per_reading)  # a reading's variance over its squared mean
    if band:
        # Eq (44)'s f³ is applied first, so that the band's mean is that of Q.
        starts = band_starts(f, band)
        centre = band_means(f, starts)
        weight = (f / np.repeat(centre, np.diff(starts, append=f.size))) ** 3 / sent
        received *= weight
        expected = _across_frequency(received, starts) / per_reading
        flags = {flag: band_means(where.astype(float), starts) > 0 for flag, where in flags.items()}
        f, received, noise, sent = (
            centre,
            band_means(received, starts),
            band_means(noise * weight, starts),
            np.ones(starts.size),
        )

    count, total = np.isfinite(received).sum(axis=0), finite_mean(received)
    seen_v, v, spread, error = stirring(f, received)
    v = np.maximum(v, _v_of_repeats(repeated))
    # Fewer modes, or fading twice over as behind one small aperture, scatter more than an exponential does.
    scatter = np.where(spread > expected * (1 + 2 * error), spread, expected)
    signal = np.where(total > noise, total - noise, np.nan)
    unstirred = (count > 3) & (spread < 0.3 * expected * np.exp(-2 * error))
    flags |= {
        Flag.NEAR_NOISE: (total < NOISE_MARGIN * noise) | (total == 0),
        Flag.STUCK_STIRRER: np.isfinite(received[repeated]).sum(axis=0) > 0,
        Flag.POOR_STIRRING: (is_poor(seen_v, count) | unstirred) & (not repeated.any()),
        Flag.MAX_HOLD: np.full(f.shape, powers.held),
    }
    extras["independent"] = np.where(count > 0, 1 / (v * scatter), np.nan)
    shape = extras["independent"] * divide(signal, total) ** 2
    return Mean(
        f, signal / sent, shape, flags, extras, (powers.reflected is not None and powers.forward is not None, False)
    )


def _across_frequency(values: Array, starts: Array) -> Array:
    """v of a band's mean at one position, from the correlation between neighbouring frequencies."""
    v = np.ones(starts.size)
    for index, (start, stop) in enumerate(zip(starts, [*starts[1:], values.shape[1]], strict=True)):
        block = values[:: len(values) // 100 + 1, start:stop]
        block = block[np.isfinite(block).all(axis=1)]
        if block.size and stop - start > 1:
            v[index] = correlation(block.T, one_mean=True).v[0]
    return v


def _v_of_repeats(repeated: Array) -> float:
    """Repeats of one position count as one sample of greater weight."""
    weights = np.bincount(np.cumsum(~repeated)) / repeated.size
    return float(np.sum(weights**2)) if repeated.any() else 0.0
