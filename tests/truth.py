"""Random data with a known truth, made from first principles and without any of Modestir's code."""

import numpy as np
from scipy.signal import lfilter

C = 299_792_458.0


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def stirred(rng, positions, *shape, correlation=0.0):
    """A complex Gaussian field whose power is correlated by `correlation` from one position to the next."""
    field, r = gaussian(rng, positions, *shape), np.sqrt(correlation)
    for i in range(1, positions if correlation else 0):
        field[i] = r * field[i - 1] + np.sqrt(1 - r * r) * field[i]
    return field


def burst_field(rng, positions, *, per_tau=40, after=15, before=None, burst=None, correlation=0.0):
    """The field around the end of a burst: a random impulse response, summed over the burst. τ is 1."""
    before = rng.uniform(1, 4) if before is None else before
    lead, length = round(before * per_tau), round(after * per_tau)
    taps = np.arange(length + 8 * per_tau)
    response = stirred(rng, positions, taps.size, correlation=correlation) * np.exp(-taps / per_tau / 2)
    total = np.cumsum(response * np.sqrt(1 - np.exp(-1 / per_tau)), axis=1)
    index = np.arange(-lead, length)

    def summed(upto):
        return np.where(upto >= 0, total[:, np.clip(upto, 0, taps.size - 1)], 0)

    width = taps.size + lead if burst is None else round(burst * per_tau)
    return np.arange(index.size) / per_tau, summed(index + width) - summed(index)


def burst_power(rng, positions, *, snr_db=30, **options):
    time, field = burst_field(rng, positions, **options)
    return time, np.abs(field + gaussian(rng, *field.shape) * 10 ** (-snr_db / 20)) ** 2


def impulse_power(rng, positions, *, per_tau=40, after=15, snr_db=30, taus=(1.0,), levels=(1.0,)):
    time = np.arange(-per_tau // 2, after * per_tau) / per_tau
    profile = sum(level * np.exp(-time / tau) for tau, level in zip(taus, levels, strict=True)) * (time >= 0)
    return time, np.abs(gaussian(rng, positions, time.size)) ** 2 * (profile + 10 ** (-snr_db / 10))


def low_pass(power, samples):
    """A video filter with a time constant of so many samples, settled before the trace begins."""
    a = np.exp(-1 / samples)
    return lfilter([1 - a], [1, -a], power, axis=1, zi=a * power[:, :1])[0]


def transfer(rng, positions, frequency, tau, *, correlation=0.0, delay=20e-9):
    """S21 of unit mean power, from an exponential delay profile."""
    points, step = frequency.size, frequency[1] - frequency[0]
    time = np.arange(4 * points) / (4 * points * step)
    profile = np.exp(-time / tau)
    response = stirred(rng, positions, time.size, correlation=correlation) * np.sqrt(profile / profile.sum())
    return np.fft.fft(response, axis=1)[:, :points] * np.exp(-2j * np.pi * frequency * delay)


def gain(frequency, q, volume):
    """Eq (43)."""
    return q * (C / frequency) ** 3 / (16 * np.pi**2 * volume)


def q_between_matched_antennas(frequency, unloaded, volume):
    """Q from loss by Hofmann and others' form, which for two matched antennas is γ = L − 4 + 3/L."""
    constant = 1 / gain(frequency, 1, volume)
    half = constant / unloaded / 2 + 2
    return constant / (half + np.sqrt(half**2 - 3))
