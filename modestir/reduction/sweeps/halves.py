"""Whether a band's power and τ depend on which half of its frequencies, or of the positions, is taken.

Whatever the cause, the truth may then be that of either half. A small difference widens the interval to reach both,
and a large one is flagged.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from modestir._arrays import Array, divide
from modestir.reduction.decay.profiles import SPREAD, taper
from modestir.reduction.decay.solver import normal_inverse
from modestir.reduction.statistics.intervals import SIGMAS
from modestir.reduction.statistics.smoothing import binned
from modestir.reduction.sweeps.moments import BandLayout, Moments
from modestir.reduction.sweeps.reflections import point_weights
from modestir.reduction.sweeps.reverberant import FieldCorrelation, Reverberant

_SURE_SIGMAS = 3.4  # chance exceeds it in one of a band's seven comparisons about once in 200 bands
# From these differences in the logarithm, a band is flagged.
_MOST_OF_POWER, _MOST_OF_TAU = 0.2, 0.1
# The steepest powers of frequency that a sound cavity follows, as its antennas' share does.
STEEPEST_Q, _STEEPEST_TAU = 3.0, 2.0
STEEPEST_INSIDE = 9.0  # the same behind a small hole: the Qs of two cavities, and the hole's f³
_MOST_SMOOTH = 0.4  # a difference from which even a smooth change moves a band's mean by 2 %
_MIXED = 0.5  # times the squared difference: what a mixture of decays, fitted over 10 τ, adds to ln τ
_FEWEST_POINTS = 8  # of a band
_FEWEST_BINS = 5  # of a profile: three terms, and some residuals to judge them by
_BINS_PER_TAU = 2


class Difference(NamedTuple):
    """By band: how much more one half gives than the other, over their mean, and the standard `error` of that."""

    value: Array
    error: Array

    def beyond(self, explained: Array | float = 0.0) -> Array:
        """Its size and one error, where chance and what is `explained` cannot account for it; elsewhere 0."""
        size = np.abs(self.value)
        return np.where(size > explained + _SURE_SIGMAS * self.error, size + self.error, 0.0)


class Unevenness(NamedTuple):
    """By band: how far `below` and `above` the result a half's may lie, in natural logarithms, and where it is further.

    Those bands are `flagged`, some for the halves `of_positions`.
    """

    below: Array
    above: Array
    flagged: Array
    of_positions: Array


def _unevenness(frequencies: Array, positions: Array, most: float) -> Unevenness:
    """From the sure differences between the halves. Beyond the `most`, the flag takes over from the interval."""
    greater = np.maximum(frequencies, positions)
    reach = np.minimum(greater, most) / 2
    return Unevenness(reach, reach, greater > most, positions > most)


def power_by_halves(
    layout: BandLayout,
    moments: Moments,
    stirring: FieldCorrelation,
    bands: Sequence[Reverberant],
    accepted: Array,
    variance: Array,
    steepest: float,
    *,
    one_antenna: bool,
) -> Unevenness:
    """`accepted` is the mismatch factor at each frequency, and `variance` that of a band's power over its square."""
    none = np.zeros(len(bands))
    if one_antenna and not stirring.separable:  # Γ then hides the chamber's power
        return _unevenness(none, none, _MOST_OF_POWER)
    power = moments.varying if stirring.separable else moments.varying + np.abs(moments.mean * layout.tilt) ** 2
    noise = np.nan_to_num([reverb.noise for reverb in bands]) * (1 - stirring.v)
    signal = power - layout.by_point(noise) * layout.tilt**2
    variance = variance * divide(layout.means(power), layout.means(signal)) ** 2
    weights = point_weights(layout, accepted)
    place = (layout.place + 0.5) / layout.by_point(layout.sizes)
    upper, middle = (
        _of_power(layout, signal * weights, accepted * weights, variance, half)
        for half in (place > 0.5, np.abs(place - 0.5) < 0.25)  # the lower and the upper half may share a notch
    )
    slope = _smooth_change(layout, steepest)
    frequencies = np.where(layout.sizes >= _FEWEST_POINTS, np.maximum(upper.beyond(slope), middle.beyond(slope**2)), 0)
    positions = _power_by_positions(layout, moments, stirring) if stirring.separable and not one_antenna else none
    return _unevenness(frequencies, positions, _MOST_OF_POWER)


def _of_power(layout: BandLayout, signal: Array, accepted: Array, variance: Array, half: Array) -> Difference:
    shares = np.array([layout.means(accepted * part) for part in (half, ~half)])
    first, second = divide([layout.means(signal * part) for part in (half, ~half)], shares)
    error = np.sqrt(variance * divide(shares.sum(axis=0) ** 2, np.abs(shares.prod(axis=0))))
    is_empty = (shares == 0).sum(axis=0) == 1  # the other half alone gave the result
    value = divide(2 * (first - second), first + second)
    return Difference(np.where(is_empty, np.inf, value), np.where(is_empty, 0, error))


def _smooth_change(layout: BandLayout, steepest: float) -> Array:
    """The difference between the halves that leaves a band's mean at the value in its middle."""
    return np.asarray(np.minimum(steepest * layout.widths / layout.centre / 2, _MOST_SMOOTH))


def _power_by_positions(layout: BandLayout, moments: Moments, stirring: FieldCorrelation) -> Array:
    """The sure difference between the halves of the run, in each band alone or together with its neighbours."""
    power = divide(moments.band_power, moments.band_power.mean(axis=0))
    pooled = np.column_stack([power[:, layout.near(band)].mean(axis=1) for band in range(layout.centre.size)])
    # The scatter within the halves judges it, so Student's t stands in for the normal distribution.
    student = stdtrit(np.maximum(stirring.independent - 1, 1), ndtr(_SURE_SIGMAS)) / _SURE_SIGMAS
    found = []
    for each in (power, pooled):
        first, second = np.array_split(each, 2)
        variance = first.var(axis=0, ddof=1) / len(first) + second.var(axis=0, ddof=1) / len(second)
        error = student * np.sqrt(variance * np.maximum(stirring.v * moments.count, 1))
        found.append(Difference(second.mean(axis=0) - first.mean(axis=0), error).beyond())
    return np.asarray(np.max(found, axis=0))


def tau_by_halves(
    layout: BandLayout, moments: Moments, stirring: FieldCorrelation, bands: Sequence[Reverberant]
) -> Unevenness:
    """Halves that decay at different rates have profiles whose ratio changes with the delay."""
    slopes = np.full((2, 2, len(bands)), [[0.0], [np.inf]])
    halves = moments.halves
    for band, reverb in enumerate(bands):
        if halves and stirring.separable and np.isfinite(reverb.decay.tau):
            points = layout.points(band)
            gain, variance = _leaning_response(int(layout.sizes[band]))
            ratios = (halves.leaning[points] / gain, halves.change[points])
            of_change = SPREAD / (halves.earlier * (1 - halves.earlier))
            variances = np.array([variance / gain**2, of_change]) / stirring.independent[band]
            slopes[:, :, band] = _slopes(np.array(ratios), variances, reverb)
    frequencies, positions = (Difference(*each) for each in slopes)
    weights = [positions.error[layout.near(band)] ** -2.0 for band in range(len(bands))]
    sums = np.array([(each @ positions.value[layout.near(band)], each.sum()) for band, each in enumerate(weights)]).T
    pooled = Difference(divide(*sums), np.sqrt(divide(1, sums[1])))
    by_frequency = frequencies.beyond(_smooth_change(layout, _STEEPEST_TAU))
    found = _unevenness(by_frequency, np.maximum(positions.beyond(), pooled.beyond()), _MOST_OF_TAU)
    # Even a smooth change lets the slowest frequencies rule the tail.
    return found._replace(below=np.maximum(found.below, _MIXED * np.minimum(frequencies.beyond(), _MOST_SMOOTH) ** 2))


@lru_cache(maxsize=16)
def _leaning_response(points: int) -> tuple[float, float]:
    """`HalfProfiles.leaning` for halves that differ by 1 on a steady slope, and its variance in one sweep's cell."""
    place = (np.arange(points) + 0.5) / points - 0.5
    weights = taper(points) ** 2 * np.sin(2 * np.pi * place)
    return float(2 * np.mean(weights * place)), float(np.mean(weights**2))


def _slopes(ratios: Array, variances: Array, reverb: Reverberant) -> Array:
    """The change in a time constant of each row of `ratios`, and its error, over the cells that were fitted."""
    decay = reverb.decay
    cells = np.flatnonzero(np.isfinite(decay.fitted))
    length = decay.tau / (decay.time[1] - decay.time[0])
    width = max(min(round(length / _BINS_PER_TAU), cells.size // (2 * _FEWEST_BINS)), 1)
    values = binned(ratios.take(cells + reverb.first_cell, axis=1, mode="wrap"), width)
    signal = binned(np.clip(1 - reverb.noise / decay.fitted.size / decay.fitted[cells], 0, 1), width)  # its share
    if (bins := signal.size) < _FEWEST_BINS or np.count_nonzero(signal) < 2 or not np.isfinite(values).all():
        return np.array([[0, np.inf]] * len(ratios))
    design = np.column_stack([signal, signal * np.arange(bins) * width / length, 1 - signal])
    design = design[:, design.any(axis=0)]  # the last term is the floor's, if there is one
    inverse = normal_inverse(design)
    terms = values @ design @ inverse
    seen = np.sum((values - terms @ design.T) ** 2, axis=1) / (bins - 3)
    errors = np.sqrt(inverse[1, 1] * np.maximum(variances / width, seen))
    # The halves differ by at least twice the whole's error. Where a few modes rule the tail, only that shows it.
    return np.column_stack([terms[:, 1], np.maximum(errors, np.log(decay.high / decay.low) / SIGMAS)])
