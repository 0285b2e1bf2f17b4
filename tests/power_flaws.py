"""Received powers of unit true mean by (position, frequency), sound and flawed. None of Modestir's code is used."""

import numpy as np

from tests import flaws


def of_field(stirrer):
    return lambda rng, *shape: np.abs(stirrer(rng, *shape)) ** 2


ideal = of_field(flaws.ideal)


def changed(change):
    return lambda rng, *shape: change(ideal(rng, *shape))


def compressing(db):
    """By so many dB at the mean."""
    return lambda power: power / (1 + (10 ** (db / 10) - 1) * power)


def at_times(share, change):
    return lambda rng, *shape: np.where(rng.random(shape) < share, change(power := ideal(rng, *shape)), power)


def direct(k):
    return lambda rng, *shape: np.abs(flaws.ideal(rng, *shape) + np.sqrt(k)) ** 2


def means_of(count):
    """The count need not be whole, as it is not while a stirrer turns."""
    return lambda rng, *shape: rng.gamma(count, 1 / count, shape)


def twice_over(rng, *shape):
    """Two stirred cavities that are joined by one small hole."""
    return ideal(rng, *shape) * ideal(rng, *shape)


def few_modes(overlap):
    """Weakly coupled antennas among modes with Gaussian couplings, Wigner's spacings, and `overlap` to a linewidth."""

    def power(rng, *shape):
        modes = np.cumsum(rng.rayleigh(np.sqrt(2 / np.pi), (*shape, count := round(20 + 12 * overlap))), axis=-1)
        detuning = modes - modes.mean(axis=-1, keepdims=True) + rng.uniform(-2, 2, (*shape, 1))
        field = np.sum(rng.normal(size=(2, *shape, count)).prod(axis=0) / (overlap / 2 + 1j * detuning), axis=-1)
        return np.abs(field) ** 2 * overlap / (4 * np.arctan(count / overlap))

    return power


def with_level(level_db):
    """`level_db` is a function of the share of the run that has passed."""
    return lambda rng, *shape: ideal(rng, *shape) * 10 ** (level_db(np.linspace(0, 1, shape[0]))[:, None] / 10)


def seam_db(f):
    """SE that falls with frequency, and by 20 dB more at a seam's resonance."""
    return 60 - 10 * np.log10(f / 1e9) - 10 * np.log10(1 + 100 / (1 + ((f - 6e9) / 0.25e9) ** 2))


SOUND = {
    "ideal": ideal,
    "correlated": of_field(flaws.correlated(0.7)),
    "two turns": of_field(flaws.turning(2, 31)),
    "a weak stirrer": of_field(flaws.partly_fixed(0.5)),
    "rounded to 3 dB": changed(lambda power: 10 ** (np.round(10 * np.log10(power) / 3) * 0.3)),
    "rounded to half the mean": changed(lambda power: np.round(2 * power) / 2),
}

FAULTY = {
    "compression": changed(compressing(0.5)),
    "expansion": changed(lambda power: power * (1 + 0.122 * power)),
    "a slope of 0.9": changed(lambda power: (100 * power) ** 0.9 / 100),
    "a slope of 1.1": changed(lambda power: (100 * power) ** 1.1 / 100),
    "amplitudes": changed(lambda power: np.sqrt(power / 100) * 100),
    "dB doubled": changed(lambda power: power**2),
    "a floor": changed(lambda power: power + 0.2),
    "a direct path": direct(0.7),
    "a threshold": changed(lambda power: np.where(power > 0.2, power, np.nan)),
    "an interferer": at_times(0.03, lambda power: power + 10),
    "a contact": at_times(0.2, lambda power: power / 100),
    "maxima of five": lambda rng, *shape: ideal(rng, 5, *shape).max(axis=0),
}
