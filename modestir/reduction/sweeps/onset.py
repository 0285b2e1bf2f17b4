"""Power that arrives ahead of a delay profile's onset, as when the stirrer turns during a sweep.

The motion spreads each echo to both sides, and a late one further. The profile then rises as exp(t/b) to its top, and
falls with τ + b. A field that builds up rounds the onset too, but from behind, and leaves τ as it is.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.profiles import LEAD, ONSET_LEVEL, SPREAD, taper
from modestir.reduction.statistics.smoothing import binned
from modestir.reduction.sweeps.moments import BandLayout
from modestir.reduction.sweeps.unstirred import DelayProfiles

# The candidates for b over the decay's length. A negative one is a build-up.
_RISES = np.concatenate([-np.geomspace(0.5, 0.01, 10), [0], np.geomspace(0.006, 0.15, 15)])
_BINS_PER_TAU = 40  # the most; a longer decay is looked at in bins of several cells
_BINS = np.arange(-6, 3)  # from the onset
_FINE = 16  # steps in a bin, to which the onset is placed
_SHIFTS = np.arange(-4 * _FINE, 2 * _FINE)  # of the onset from where it was found, in those steps
_REACH = 64  # bins on each side, over which the window spreads a path
_LENGTH_STEP = 0.05  # of ln τ; decays that are closer share their templates
_DEPTH = 1e-3  # of the top; below it a few single echoes make the power, which then scatters far more
_MODEL_ERROR = 0.05  # of ln of a bin's power: no real onset has just these shapes
_FOUND = 1.5  # a gain of deviance over any onset without power ahead, which chance gives twice in a hundred
_FREEDOM = _BINS.size - 2  # less the rise and the shift
_LIKELY = 3.84  # a loss of deviance: the 95 % interval


def power_ahead(
    layout: BandLayout, bands: Mapping[int, tuple[DelayProfiles, float, float]], independent: Array
) -> dict[int, float]:
    """By how much ln τ may read high, in the bands that show such power together with their neighbours.

    Each of the `bands` has its profiles, τ and noise. An antenna's cut-off can round the onset alike, and may leave τ
    as it is. So this is an allowance, and no correction.
    """
    deviances = {
        band: _deviance(delays.varying, tau / delays.cell, noise / delays.varying.size, independent[band])
        for band, (delays, tau, noise) in bands.items()
        if np.isfinite(tau)
    }
    found = {}
    for band in deviances:
        cost = np.sum([deviances[other] for other in layout.near(band) if other in deviances], axis=0)
        if cost[_RISES <= 0].min() - cost.min() > _FOUND:
            most = np.flatnonzero(cost < cost.min() + _LIKELY)[-1]
            found[band] = float(-np.log1p(-_RISES[min(most + 1, _RISES.size - 1)]))  # the grid's next, to reach past it
    return found


def _deviance(profile: Array, length: float, noise: float, independent: float) -> Array:
    """−2 ln of each rise's likelihood. The decay's `length` is in cells, and `noise` that in one cell."""
    width = int(np.ceil(length / _BINS_PER_TAU))
    cells = LEAD + _BINS[0] * width + np.arange(_BINS.size * width)
    seen = binned(profile.take(cells, mode="wrap"), width)
    signal = profile.sum() - noise * profile.size
    if not (signal > 0 and np.all(seen > 0) and profile.size > 2 * cells.size):
        return np.zeros(_RISES.size)
    background = noise + signal / length * np.exp((LEAD - cells[::width] - profile.size) / length)  # the last period's
    expected = signal / width * _templates(round(np.log(length / width) / _LENGTH_STEP), width) + background
    samples = independent * max(width / SPREAD, 1)
    least = _DEPTH * signal / length
    ratio = (seen + least) / (expected + least)
    variance = 1 / samples + _MODEL_ERROR**2
    squares = 2 * np.sum(ratio - 1 - np.log(ratio), axis=2).min(axis=1)  # the deviance of gamma variables
    return np.asarray(squares / max(variance, squares.min() / _FREEDOM))


@lru_cache(maxsize=32)
def _templates(log_length: int, width: int) -> Array:
    """The share of the signal in each bin of `width` cells, by (rise, shift, bin)."""
    length = np.exp(log_length * _LENGTH_STEP)
    t = (np.arange(-_REACH * _FINE, _REACH * _FINE) + 0.5) / _FINE
    rise = np.maximum(np.abs(_RISES[:, None]) * length, 1 / _FINE**2)
    is_ahead = _RISES[:, None] > 0
    # Each shape is placed so that it passes the onset's level at about t = 0.
    t = t + np.where(is_ahead, np.log(ONSET_LEVEL), -np.log1p(-ONSET_LEVEL)) * rise
    decay, edge = (np.exp(-np.abs(t) / scale) for scale in (length, rise))
    shapes = np.where(
        is_ahead, np.where(t < 0, edge, decay) / (length + rise), (t > 0) * (decay - edge) / (length - rise)
    )
    # The window's response, by the lag across the band, and then the mean over a bin's cells.
    points = 2 * _REACH * width
    lags = np.arange(min(points, shapes.shape[1] // 2))
    window = np.fft.irfft(np.abs(np.fft.rfft(taper(points), 2 * points)) ** 2)[lags] / points
    window = window * np.exp(2j * np.pi * np.outer(lags, np.arange(width)) / points).mean(axis=1)
    spread = np.fft.irfft(np.fft.rfft(shapes)[:, lags] * window, shapes.shape[1])
    return np.asarray(np.maximum(spread[:, (_REACH + _BINS) * _FINE - _SHIFTS[:, None]], 1e-12))
