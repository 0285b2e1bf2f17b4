"""Chambers and instruments with the flaws of real ones, and a known truth. None of Modestir's code is used."""

import numpy as np

from tests.truth import C, gaussian, low_pass, stirred

# Fields of unit mean power by (position, ...), as stirrers make them.


def ideal(rng, positions, *shape):
    return gaussian(rng, positions, *shape)


def correlated(correlation):
    return lambda rng, positions, *shape: stirred(rng, positions, *shape, correlation=correlation)


def turning(turns, independent):
    """A paddle that goes round `turns` times, and has about so many independent positions in a turn."""

    def field(rng, positions, *shape):
        width = independent / (2 * np.sqrt(np.pi))
        harmonics = np.arange(-round(4 * width), round(4 * width) + 1)
        weights = np.exp(-((harmonics / width) ** 2) / 2)
        phases = np.exp(2j * np.pi * np.outer(np.arange(positions) * turns / positions, harmonics))
        return np.tensordot(phases * np.sqrt(weights / weights.sum()), gaussian(rng, harmonics.size, *shape), 1)

    return field


def two_stirrers(fast, share):
    """A grid in which the first stirrer repeats its `fast` steps, and the second changes only `share` of the power."""

    def field(rng, positions, *shape):
        repeated = gaussian(rng, fast, *shape)[np.arange(positions) % fast]
        return np.sqrt(1 - share) * repeated + np.sqrt(share) * gaussian(rng, positions, *shape)

    return field


def partly_fixed(k, locations=1, moving=ideal):
    """At each location, k times the stirred power stays as it is. It differs from one frequency to the next."""

    def field(rng, positions, *shape):
        fixed = gaussian(rng, locations, *shape)[np.arange(positions) * locations // positions]
        return (np.sqrt(k) * fixed + moving(rng, positions, *shape)) / np.sqrt(1 + k)

    return field


# Sweeps.


def sweep(rng, positions, f, tau, *, stirrer=ideal, scattering=0.0, build_up=0.0, delay=20e-9):
    """S21 of unit mean power. The unstirred fraction at a delay t is exp(−t/`scattering`)."""
    step = f[1] - f[0]
    wraps = int(np.ceil(25 * tau * step))
    taps = 4 * f.size
    time = (np.arange(wraps * taps) + 0.5) / (taps * step)
    profile = np.exp(-time / tau) - (np.exp(-time / build_up) if build_up else 0)
    fixed = profile * np.exp(-time / scattering) if scattering else 0 * time
    moving, fixed = ((part / profile.sum()).reshape(wraps, taps).sum(axis=0) for part in (profile - fixed, fixed))
    response = stirrer(rng, positions, taps) * np.sqrt(moving) + gaussian(rng, taps) * np.sqrt(fixed)
    return np.fft.fft(response, axis=1)[:, : f.size] * np.exp(-2j * np.pi * f * delay)


def noise(rng, like, level):
    return np.sqrt(level) * gaussian(rng, *like.shape)


def network(rng, positions, f, tau, volume, *, gamma=(0.0, 0.0), efficiency=(1.0, 1.0), direct=0.0, **options):
    """S21, S11 and S22 of two antennas in a chamber of Q = ωτ. `direct` is the direct over the reverberant power."""
    gain = 2 * np.pi * f * tau * (C / f) ** 3 / (16 * np.pi**2 * volume)
    a, b = (eta * (1 - np.abs(g) ** 2) for eta, g in zip(efficiency, gamma, strict=True))
    line = np.exp(-2j * np.pi * f * options.get("delay", 20e-9))
    return {
        "s21": np.sqrt(gain * a * b) * (sweep(rng, positions, f, tau, **options) + np.sqrt(direct) * line),
        "s11": gamma[0] * line + np.sqrt(2 * gain) * a * sweep(rng, positions, f, tau, **options),
        "s22": gamma[1] * line + np.sqrt(2 * gain) * b * sweep(rng, positions, f, tau, **options),
    }


def through_cables(s, first_db, second_db):
    """As an analyser that was not calibrated sees them."""
    a, b = 10 ** (-first_db / 20), 10 ** (-second_db / 20)
    return {"s21": s["s21"] * a * b, "s11": s["s11"] * a**2, "s22": s["s22"] * b**2}


def drifting(values, degrees):
    """The phase drifts by so much over the run."""
    return values * np.exp(1j * np.radians(degrees) * np.linspace(0, 1, len(values)))[:, None]


# Bursts. τ is 1, with 40 samples to it.

PER_TAU = 40


def burst(rng, positions, *, profile=lambda t: np.exp(-t), stirrer=ideal, direct=0.0, leak_db=None, snr_db=30):
    """The time and the power around the end of a long burst.

    A `direct` path of so many times the reverberant power ends with the burst. A modulator's leak does not.
    """
    lead, length = round(rng.uniform(1, 4) * PER_TAU), 15 * PER_TAU
    weights = profile((np.arange(23 * PER_TAU) + 0.5) / PER_TAU)
    response = stirrer(rng, positions, weights.size) * np.sqrt(weights / weights.sum())
    tail = np.cumsum(response[:, ::-1], axis=1)[:, ::-1][:, :length]
    plateau = tail[:, :1] + np.sqrt(direct)
    if leak_db is not None:
        leak = 10 ** (leak_db / 20)
        tail = (1 - leak) * tail + leak * plateau
    field = np.hstack([np.repeat(plateau, lead, axis=1), tail])
    return np.arange(lead + length) / PER_TAU, np.abs(field + noise(rng, field, 10 ** (-snr_db / 10))) ** 2


def nested(t):
    """The delay profile of a cavity that is fed through another."""
    return np.exp(-t) - np.exp(-t / 0.6)


def diode(power, knee):
    """A detector that is square-law below `knee` and linear above."""
    return 2 * knee * (np.sqrt(1 + power / knee) - 1)


def log_video(power, taus):
    """A video filter with a time constant of so many τ, which acts on the logarithm."""
    return np.exp(low_pass(np.log(power), taus * PER_TAU))
