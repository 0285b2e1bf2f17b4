"""The largest power and field among independent stirrer positions, and how they scatter from place to place."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array, floats
from modestir._errors import refusal
from modestir.model.basics import C, require_positive

AXES = 3
PROBE_NOISE = 1.0  # V/m; many probes read about this much with no field at all
_TRIALS = 20_000  # which give a chance within 0.7 %, and a small one far better
_ROUGH_TRIALS = 2000
_SEED = 61000421
_QUANTILES = (np.arange(4000) + 0.5) / 4000
_SMALL_SAMPLE = 20  # values, up to which one convention raises σ by a factor


def axis_field(frequency: ArrayLike, received: ArrayLike) -> Array:
    """(8π/λ)√(5P) in V/m: the field along one axis that goes with the power P in W of a lossless, matched antenna."""
    return floats(8 * np.pi * floats(frequency) / C * np.sqrt(5 * floats(received)))


def as_decibels(spread: ArrayLike) -> Array:
    """20 log10(1 + σ/mean), for a `spread` σ/mean."""
    return floats(20 * np.log10(1 + floats(spread)))


def from_decibels(sigma_db: ArrayLike) -> Array:
    return floats(10 ** (floats(sigma_db) / 20) - 1)


def factor_for(values: ArrayLike, small_sample_factor: float) -> Array:
    """What multiplies the σ of so many values."""
    return np.where(floats(values) <= _SMALL_SAMPLE, small_sample_factor, 1.0)


def _maxima(uniform: Array, steps: float) -> Array:
    """The largest of so many Rayleigh magnitudes of unit RMS, at these quantiles."""
    return floats(np.sqrt(-np.log(-np.expm1(np.log(uniform) / steps))))


@lru_cache(maxsize=256)
def mean_maximum(steps: float) -> float:
    """The expected largest field of one axis over its RMS value, among so many independent steps."""
    return float(_maxima(_QUANTILES, steps).mean())


@lru_cache(maxsize=256)
def ideal_spread(steps: float) -> float:
    """σ/mean of that largest field, over very many locations."""
    maxima = _maxima(_QUANTILES, steps)
    return float(maxima.std() / maxima.mean())


def ideal_spreads(steps: Array) -> Array:
    """The same at each of many frequencies, for the nearest whole number of steps."""
    return floats([ideal_spread(max(round(each), 1)) for each in steps])


class Spreads(NamedTuple):
    """σ/mean in random trials of a validation: of each axis, with the shape (trial, axis), and of all together."""

    of_axes: Array
    of_all: Array

    def worst(self, locations: int, small_sample_factor: float) -> Array:
        of_axes = self.of_axes.max(axis=1) * factor_for(locations, small_sample_factor)
        return np.asarray(np.maximum(of_axes, self.of_all * factor_for(AXES * locations, small_sample_factor)))


@lru_cache(maxsize=32)
def trials(steps: int, locations: int, unevenness: float = 0.0) -> Spreads:
    """Seeded, so that a result never changes. `unevenness` is σ/mean of the RMS field itself, from place to place."""
    rng = np.random.default_rng(_SEED)
    shape = (_ROUGH_TRIALS if unevenness else _TRIALS, AXES, locations)
    maxima = _maxima(1 - rng.random(shape) * (1 - 1e-12) - 1e-13, steps)
    if unevenness:
        maxima *= np.exp(np.sqrt(np.log1p(unevenness**2)) * rng.standard_normal(shape))
    together = maxima.reshape(len(maxima), -1)
    return Spreads(
        maxima.std(axis=2, ddof=1) / maxima.mean(axis=2), together.std(axis=1, ddof=1) / together.mean(axis=1)
    )


def emitter_directivity(size: ArrayLike) -> Array:
    """The expected greatest directivity of an unintentional emitter within a sphere of this ka.

    D = (0.577 + ln m + 1/2m)/2 with m = 4(ka)² + 8ka, and 1.55 below ka = 1.
    """
    ka = np.maximum(floats(size), 1)
    modes = 4 * ka**2 + 8 * ka
    return floats((0.577 + np.log(modes) + 1 / (2 * modes)) / 2)


def expected_maximum(positions: ArrayLike) -> Array:
    """The expected maximum of N independent powers over their mean: 1 + 1/2 + ... + 1/N.

    Parameters
    ----------
    positions
        N, the number of independent stirrer positions. It need not be whole.

    Returns
    -------
    numpy.ndarray
        A power ratio, in the shape of `positions`.
    """
    from scipy.special import digamma

    require_positive(positions=positions)
    return floats(digamma(floats(positions) + 1) + np.euler_gamma)


def maximum_variance(positions: ArrayLike) -> Array:
    """Var[max]/E[max]² = (1 + 1/4 + ... + 1/N²)/(1 + 1/2 + ... + 1/N)², for the power at N independent positions."""
    from scipy.special import polygamma

    return floats((np.pi**2 / 6 - polygamma(1, floats(positions) + 1)) / expected_maximum(positions) ** 2)


def maximum_quantile(positions: ArrayLike, probability: ArrayLike) -> Array:
    """The ratio of maximum to mean power that is not exceeded with probability p: −ln(1 − p^(1/N)).

    Parameters
    ----------
    positions
        N, the number of independent stirrer positions.
    probability
        p, between 0 and 1.

    Returns
    -------
    numpy.ndarray
        A power ratio, in the shape that the two broadcast to.
    """
    require_positive(positions=positions)
    if not np.all((floats(probability) > 0) & (floats(probability) < 1)):
        raise refusal("wrong_value", "probability must lie between 0 and 1.")
    return floats(-np.log(-np.expm1(np.log(floats(probability)) / floats(positions))))
