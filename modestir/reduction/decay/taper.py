"""The window over a band of frequencies, and what it does to a delay profile. Delays are in cells of 1/band."""

from functools import lru_cache

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from modestir._arrays import Array

_TAPERED = 0.5  # of the band: a Tukey window, which keeps three quarters of the information where Hann keeps half
SPREAD = 1.35  # cells for each independent sample of a profile
_SIDE_LOBES = 4.0  # over x⁶, their envelope x cells from a single path, from the third cell on
_STEP_CELLS = 6
_DEEPEST = 1e-4  # of the top; a null below this is no step
_ONSET_LEVEL = 0.3  # of the top


@lru_cache(maxsize=16)
def taper(points: int) -> Array:
    """The window, scaled so that the profile of a band sums to its mean |S|²."""
    from_edge = np.minimum(np.arange(points) + 0.5, points - np.arange(points) - 0.5) / points
    window = np.sin(np.pi * np.minimum(from_edge / _TAPERED, 0.5)) ** 2
    return np.asarray(window / np.sqrt(np.mean(window**2)))


def leakage(distance: Array) -> Array:
    """At most this share of a single path's power shows `distance` cells away."""
    return np.asarray(_SIDE_LOBES / np.maximum(np.abs(distance), 1) ** 6)


@lru_cache(maxsize=16)
def power_correlation(points: int) -> Array:
    """The correlation between a profile's samples, by lag."""
    return np.asarray(np.abs(np.fft.fft(taper(points) ** 2) / points) ** 2)


def find_onset(profile: Array) -> int:
    """The cell in which the reverberant power arrives. The profile is periodic, and the cables delay it."""
    level = median_filter(profile, 5, mode="wrap")  # without a single path that comes before the rest
    sums = np.cumsum(np.tile(level, 3))
    reach = max(profile.size // 16, 2)
    here = np.arange(profile.size) + profile.size
    steepest = int(np.argmax(sums[here + reach] - 2 * sums[here] + sums[here - reach]))
    ahead = np.roll(level, 1 - steepest)[: reach + 3]
    top = np.sort(ahead)[-max(ahead.size // 8, 1)]
    return (steepest - 1 + int(np.argmax(ahead > _ONSET_LEVEL * top))) % profile.size


def sharpest_steps(profile: Array) -> tuple[float, float]:
    """The greatest rise and the greatest fall of the level over a few cells, as natural logarithms."""
    if not np.all(profile > 0):
        return 0.0, 0.0
    level = uniform_filter1d(np.log(np.maximum(profile, _DEEPEST * profile.max())), _STEP_CELLS, mode="wrap")
    steps = np.roll(level, -_STEP_CELLS) - level
    return float(steps.max()), float(-steps.min())
