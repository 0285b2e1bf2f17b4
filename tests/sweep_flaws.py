"""Sweeps that change across a band or during a run, with a known truth. None of Modestir's code is used."""

import numpy as np

from tests import flaws
from tests.truth import C, gain, gaussian


def room_tau(f, volume=50.0, walls=2e-6):
    """τ of a room with two matched antennas, which take most of the power at 200 MHz. `walls` is their τ at 1 GHz."""
    return 1 / (1 / (walls * np.sqrt(f / 1e9)) + 2 * C**3 / (8 * np.pi * volume * f**2))


def changing(rng, f, tau, volume):
    """A function from a number of positions to S21 between ideal antennas, where `tau` differs at each frequency."""
    spacing = 1 / (2 * np.ptp(f))
    time = np.arange(spacing / 2, 22 * tau.max(), spacing)
    weights = np.exp(-time[:, None] / tau)
    weights *= gain(f, 2 * np.pi * f * tau, volume) / weights.sum(axis=0)
    echoes = np.sqrt(weights) * np.exp(-2j * np.pi * np.outer(time + 20e-9, f))
    return lambda positions: gaussian(rng, positions, time.size) @ echoes


def cut_off(f, at, width):
    """The share of the power that a horn accepts: none below `at`, and 0.9 from about `width` above it."""
    return 0.9 * np.tanh(np.maximum(f - at, 0) / width)


def smeared(rng, positions, f, tau, spread, delay=20e-9):
    """S21 of unit mean power while the stirrer turns: an echo at t appears at t + `spread` √(tτ) N(0, 1)."""
    taps = 4 * f.size
    per_second = taps * (f[1] - f[0])
    time = (np.arange(round(22 * tau * per_second)) + 0.5) / per_second
    power = np.exp(-time / tau)
    echoes = gaussian(rng, positions, time.size) * np.sqrt(power / power.sum())
    seen = time + spread * np.sqrt(time * tau) * rng.standard_normal(echoes.shape)
    response = np.zeros((positions, taps), complex)
    np.add.at(response, (np.arange(positions)[:, None], np.floor(seen * per_second).astype(int) % taps), echoes)
    return np.fft.fft(response, axis=1)[:, : f.size] * np.exp(-2j * np.pi * f * delay)


def two_states(rng, positions, f, taus, volume):
    """S21 of a chamber whose τ changes halfway through the run, as when a door is left ajar."""
    return np.vstack([flaws.network(rng, positions // 2, f, tau, volume)["s21"] for tau in taus])


def gated(rng, positions, f, tau, end, delay=20e-9):
    """S21 of unit mean power whose echoes stop after `end` time constants, as behind a time gate."""
    taps = 4 * f.size
    time = (np.arange(taps) + 0.5) / (taps * (f[1] - f[0]))
    power = np.exp(-time / tau) * (time < end * tau)
    response = gaussian(rng, positions, taps) * np.sqrt(power / power.sum())
    return np.fft.fft(response, axis=1)[:, : f.size] * np.exp(-2j * np.pi * f * delay)
