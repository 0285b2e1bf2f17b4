"""Whole records of a burst, with the flaws of real ones. τ is 1, and so is the mean power at the end of a long burst.

Times count from the end of the burst. None of Modestir's code is used.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve, lfilter

from tests.truth import gaussian

NOISE = 1e-3


def record(rng, positions, *, tail=20, baseline=3, burst=5, per_tau=40, noise=NOISE, drive=0, bypass=0, tau=1):
    """The time and the power from `baseline` before a burst to `tail` after it.

    `noise` is a power, `drive` an amplitude that is sent beside the burst, and `bypass` one that goes past the chamber.
    Each is a number or a function of time. `tau` may differ by position.
    """
    memory = 12 * per_tau
    lead = round((baseline + burst) * per_tau)
    time = np.arange(-lead - memory + 1, round(tail * per_tau)) / per_tau
    profile = np.exp(-np.arange(memory + time.size) / per_tau / np.reshape(tau, (-1, 1)))[:, : time.size]
    response = gaussian(rng, positions, time.size) * np.sqrt(profile / profile.sum(axis=1, keepdims=True))
    sent = during(-burst, 0)(time) + _at(drive, time)
    field = fftconvolve(response, sent[None], axes=1)[:, : time.size] + _at(bypass, time)
    time, field = time[memory - 1 :], field[:, memory - 1 :]
    return time, np.abs(field + np.sqrt(_at(noise, time)) * gaussian(rng, *field.shape)) ** 2


def _at(level, time):
    return level(time) if callable(level) else level


def during(start, stop, level=1.0):
    return lambda time: level * ((time >= start) & (time < stop))


def step(at, db, before=NOISE):
    return lambda time: before * 10 ** (db / 10 * (time >= at))


def ramp(start, stop, db, before=NOISE):
    return lambda time: before * np.interp(time, [start, stop], [1, 10 ** (db / 10)])


def crosstalk(db, edge, shape="pole", burst=5):
    """A `bypass` so far above the chamber's level, whose edges a filter with a time of `edge` has rounded."""

    def amplitude(time):
        square, samples = during(-burst, 0, 10 ** (db / 20))(time), edge / (time[1] - time[0])
        if shape == "gaussian":
            return gaussian_filter1d(square, samples, truncate=8)
        pole = np.exp(-1 / samples)
        return lfilter([1 - pole], [1, -pole], square)

    return amplitude
