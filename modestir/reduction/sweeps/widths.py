"""The default bands. They follow from the frequencies alone, so that two runs on one grid share them."""

import numpy as np

from modestir._arrays import Array
from modestir.reduction.statistics.smoothing import band_starts

_USUAL_BAND = 100e6  # Hz
_WANTED_POINTS = 100  # in a band
_WIDEST_BAND = 0.1  # of the frequency. Where the antennas take most of the power, τ changes by a fifth across that
_NARROWEST_BAND = 10e6  # Hz; a delay profile of less cannot show the decay of an ordinary room
_FEWEST_POINTS = 32  # of a band that was narrowed, to leave its profile room for a fit


def default_band(frequency: Array) -> float:
    """100 MHz, or what it takes to hold 100 points, up to a tenth of the middle frequency."""
    step = float(np.median(np.diff(frequency))) if frequency.size > 1 else 0.0
    return max(_USUAL_BAND, min(_WANTED_POINTS * step, _WIDEST_BAND * float(np.median(frequency))))


def default_starts(frequency: Array) -> Array:
    """The first index of each band. One that is wider than a tenth of its lowest frequency is cut into equal parts."""
    starts = band_starts(frequency, default_band(frequency))
    sizes = np.diff(starts, append=frequency.size)
    lowest, highest = frequency[starts], frequency[starts + sizes - 1]
    wanted = np.ceil((highest - lowest) / np.maximum(_WIDEST_BAND * lowest, _NARROWEST_BAND) - 1e-9).astype(int)
    parts = np.maximum(np.minimum(wanted, sizes // _FEWEST_POINTS), 1)
    cuts = zip(starts, sizes, parts, strict=True)
    return np.concatenate([start + np.arange(count) * size // count for start, size, count in cuts])
