"""Signs that sweeps hold a chamber's signal, where no floor shows in their delay profile.

Noise is unlike from one frequency to the next and from one position to the next, and the same at every delay.
"""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple, Self

import numpy as np

from modestir._arrays import Array, divide
from modestir.reduction.decay.profiles import SPREAD, taper
from modestir.reduction.readings.gain import Gain
from modestir.reduction.statistics.smoothing import binned
from modestir.reduction.sweeps.moments import BandLayout, Moments, Readings, near_bands
from modestir.reduction.sweeps.reverberant import FieldCorrelation, Reverberant

_FEWEST_POINTS = 4  # of a band; under the window, fewer have no neighbours to speak of
_QUIET_PARTS = 8  # of a profile, the quietest of which bounds the noise
_QUIET_SIGMAS = 3.0  # by which chance may lower that
_UNSTIRRED = 0.1  # of the power; chance does not leave so much in the mean of noise
_LEAST_LEFT = 1e-3  # of the power, where the floor is all of it
_COMPARED_SWEEPS = 4  # whose S21 is set against S12; the bound need only be good to a decibel or two


class Likeness(NamedTuple):
    """By band, the complex correlation of neighbours. Its variance is one over the number of `samples`."""

    value: Array
    samples: Array

    @property
    def error(self) -> Array:
        """The standard error of its magnitude."""
        return np.sqrt(divide(1, 2 * self.samples))

    def pooled(self, frequency: Array) -> "Likeness":
        pools = [near_bands(frequency, band) for band in range(frequency.size)]
        weighted = self.value * self.samples
        samples = np.array([self.samples[pool].sum() for pool in pools])
        return Likeness(np.array([weighted[pool].sum() for pool in pools]) / np.maximum(samples, 1), samples)

    def mean_square(self) -> tuple[float, float]:
        """Over all bands and without what chance adds, and its standard error in noise."""
        bands = np.count_nonzero(self.samples)
        total = self.samples.sum()
        return float(divide(self.samples @ np.abs(self.value) ** 2 - bands, total)), float(divide(bands**0.5, total))


def across_steps(layout: BandLayout, profile: Array, sweeps: Array | float) -> Likeness:
    """The likeness of neighbouring frequencies, which is the first harmonic of the `profile` of so many `sweeps`."""
    harmonic = layout.means(profile * np.exp(-2j * np.pi * layout.place / layout.by_point(layout.sizes)))
    of_window = np.array([np.mean(taper(size) * np.roll(taper(size), 1)) for size in layout.sizes.tolist()])
    power = layout.means(profile) * of_window
    usable = (layout.sizes >= _FEWEST_POINTS) & (power > 0)
    return Likeness(harmonic / np.where(usable, power, np.inf), np.where(usable, layout.sizes / SPREAD * sweeps, 0))


def _across_positions(layout: BandLayout, moments: Moments, frequencies: Array) -> Likeness:
    """The likeness of neighbouring positions, in bands of so many independent `frequencies`."""
    deviations = moments.kept - moments.kept.mean(axis=0)
    band = np.searchsorted(layout.starts, moments.kept_at, side="right") - 1
    products = np.einsum("pf,pf->f", deviations[1:], deviations[:-1].conj()).real
    alike, power, kept = (
        np.bincount(band, values, layout.centre.size) for values in (products, moments.kept.var(axis=0), None)
    )
    usable = power > 0
    # About their own mean, even independent positions are unlike by one over their number.
    value = alike / np.where(usable, power * (moments.count - 1), np.inf) + 1 / moments.count
    return Likeness(value, np.where(usable, np.minimum(kept, frequencies) * (moments.count - 1), 0))


class Signs(NamedTuple):
    """By band: the likeness across `steps` and across `positions`, and whether there is an `unstirred` component.

    `most_noise` is the greatest share of the band's power that can be noise.
    """

    steps: Likeness
    positions: Likeness
    unstirred: Array
    most_noise: Array

    def as_extras(self) -> dict[str, Array]:
        """As a gain carries them from one side of an SE measurement to where the two sides meet."""
        return dict(zip(_NAMES, (*self.steps, *self.positions, self.unstirred, self.most_noise), strict=True))

    @classmethod
    def of(cls, gain: Gain) -> Self:
        *likeness, unstirred, most_noise = (gain.extras[name] for name in _NAMES)
        return cls(Likeness(*likeness[:2]), Likeness(*likeness[2:]), unstirred, most_noise)


_NAMES = ("step_likeness", "step_samples", "position_likeness", "position_samples", "has_unstirred", "most_noise")


def signs_of_signal(
    layout: BandLayout,
    moments: Moments,
    stirring: FieldCorrelation,
    bands: Sequence[Reverberant],
    channels: Sequence[str],
    readings: Readings,
) -> Signs:
    """The likenesses are those of what is left once a floor that was found is taken off."""
    power, stirred, noise, frequencies, unstirred = np.array(
        [(each.power, each.stirred, each.noise, each.frequencies, each.unstirred_fraction) for each in bands]
    ).T
    profile = moments.profile if stirring.separable else moments.profile + layout.delay_power(moments.mean)
    steps = across_steps(layout, profile, stirring.independent)
    positions = Likeness(*np.zeros((2, power.size)))
    if stirring.separable:
        positions = _across_positions(layout, moments, frequencies)
    left = np.clip(np.nan_to_num(divide(stirred - np.nan_to_num(noise), stirred)), _LEAST_LEFT, 1)
    quiet = [_quietest(profile[layout.points(band)], stirring.independent[band]) for band in range(power.size)]
    unreciprocal = _unreciprocal_power(layout, channels, readings)
    most_noise = np.fmin(divide(np.minimum(quiet / (1 - stirring.v), unreciprocal), power), 1)
    pooled = positions.pooled(layout.centre)
    most_noise = np.minimum(most_noise, 1 - np.maximum(pooled.value - _QUIET_SIGMAS * pooled.error, 0))
    steps, positions = (Likeness(each.value / left, each.samples * left**2) for each in (steps, positions))
    return Signs(steps, positions, unstirred > _UNSTIRRED, most_noise)


def _quietest(profile: Array, sweeps: float) -> float:
    """The most noise that a band can hold, since it is at every delay."""
    width = max(profile.size // _QUIET_PARTS, 1)
    scatter = np.sqrt(SPREAD / (width * sweeps))
    return float(binned(profile, width).min() * profile.size * np.exp(_QUIET_SIGMAS * scatter))


def _unreciprocal_power(layout: BandLayout, channels: Sequence[str], readings: Readings) -> Array:
    """The power by which S21 differs from S12 in each band. A chamber is reciprocal, so that holds all of the noise.

    It is infinite where S12 is missing, or a copy.
    """
    if not {"s21", "s12"} <= set(channels):
        return np.full(layout.centre.size, np.inf)
    forward, back = channels.index("s21"), channels.index("s12")
    differences = [each[forward, :, 0] - each[back, :, 0] for each in islice(readings(), _COMPARED_SWEEPS)]
    power = layout.means(np.abs(differences) ** 2)
    scatter = np.sqrt(1 / (len(power) * layout.sizes))
    return np.where(power.all(axis=0), power.mean(axis=0) * np.exp(_QUIET_SIGMAS * scatter), np.inf)
