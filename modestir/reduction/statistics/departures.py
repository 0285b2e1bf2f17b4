"""The ways in which powers depart from the exponential distribution, and what each does to their mean.

A distribution is summed up by its signature: the means of exp(−s x) at a few rates s, for powers x of unit mean. These
are bounded and smooth, so that neither one wild reading nor rounding rules them. They are turned and scaled so that
exponential powers give zero, and n independent ones scatter about it by 1/√n in each direction.
"""

from collections.abc import Callable
from enum import Enum
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv

from modestir._arrays import Array

RATES = np.array([0.25, 1.0, 3.5, 12.0])  # from the strong readings to fades of 10 dB
_SIZES = 60  # of each departure; neighbours then differ by less than the most readings can tell
_NEPERS_IN_10_DB = np.log(10)

# Exponential powers, evenly spaced in their logarithm, with the share of the readings that each stands for.
_X = np.geomspace(1e-6, 30, 160)[:, None]
_SHARE = _X * np.exp(-_X) / np.sum(_X * np.exp(-_X))
_PHASOR = np.exp(1j * np.pi * (np.arange(12) + 0.5) / 12)


@cache
def _whitening() -> Array:
    """From the covariance of exp(−s x), less what is fixed by dividing the powers by their own mean."""
    mean = 1 / (1 + RATES)
    slope = RATES * mean**2
    covariance = 1 / (1 + RATES + RATES[:, None]) - np.outer(mean, mean) - np.outer(slope, slope)
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)).T)


def signature(transform: Array) -> Array:
    """From the means of exp(−s x), which run along the last axis."""
    return np.asarray((transform - 1 / (1 + RATES)) @ _whitening())


# What a sound chamber and a sound receiver do. Each is a function of sizes, and leaves the mean as it should be.


def mixed(excess: Array) -> Array:
    """A mean that itself varies, as a gamma variable, and adds `excess` to the variance. Fading twice over adds 2."""
    shape = 2 / np.maximum(excess, 1e-6)[:, None]
    level = gammainccinv(shape, np.exp(-_X.T)) / shape
    return signature(np.sum(_SHARE / (1 + level[..., None] * RATES), axis=1))


def fixed(deficit: Array) -> Array:
    """A part of the field that stands still. Its share of the power is the root of the `deficit` in the variance."""
    share = np.sqrt(deficit)[:, None]
    stirred = 1 + RATES * (1 - share)
    return signature(np.exp(-RATES * share / stirred) / stirred)


def capped(deficit: Array) -> Array:
    """Powers that share one sum with a few others, as at a cavity's ports. They lack `deficit` of the variance."""
    others = 2 / np.maximum(deficit, 1e-6)[:, None] - 2
    powers = -(others + 1) * np.expm1(-_X.T / others)
    return signature(np.sum(_SHARE * np.exp(-powers[..., None] * RATES), axis=1))


def floored(share: Array) -> Array:
    """A steady floor that makes up this `share` of the mean."""
    return signature(np.exp(-RATES * share[:, None]) / (1 + RATES * (1 - share[:, None])))


def rounded(step: Array) -> Array:
    """Powers that are rounded to a `step`, in units of their mean."""
    step = np.maximum(step, 1e-6)[:, None]
    fall = np.exp(-RATES * 2 * np.sinh(step / 2))  # over one step, in units of the rounded powers' mean
    return signature(-np.expm1(-step / 2) + 2 * np.sinh(step / 2) * fall / (np.exp(step) - fall))


# What makes the mean wrong. These only explain a departure: the test that finds it knows none of them.


class Suspect(Enum):
    """A cause, by its name in a message."""

    COMPRESSION = "a receiver that compresses"
    EXPANSION = "a receiver that expands"
    SLOPE = "a wrong slope of the scale, as when amplitudes are taken for powers"
    FLOOR = "a noise floor that was not taken off, or a threshold that drops weak readings"
    DIRECT_PATH = "a direct path"
    INTERFERER = "an interferer that comes and goes"
    CONTACT = "a contact that comes and goes"
    MAXIMA = "maxima that were taken for samples"
    MEANS = "readings that are already means"


class Departure(NamedTuple):
    """By size: the signature, and the natural logarithm of the mean over the true one."""

    signature: Array
    error: Array


def _departure(change: Callable[[float], Array], least: float, most: float, shares: Array | None = None) -> Departure:
    """`change` gives the powers in the place of `_X`, in columns that are equally likely unless they have `shares`."""
    powers = np.array([change(size) for size in np.geomspace(least, most, _SIZES)])
    weights = _SHARE * (1 / powers.shape[2] if shares is None else shares)
    mean = np.sum(weights * powers, axis=(1, 2), keepdims=True)
    transform = np.sum(weights[..., None] * np.exp(-(powers / mean)[..., None] * RATES), axis=(1, 2))
    return Departure(signature(transform), np.log(mean.ravel()))


def _together(*departures: Departure) -> Departure:
    return Departure(*map(np.concatenate, zip(*departures, strict=True)))


def _at_times(change: Callable[[float], Array], least: float, most: float) -> Departure:
    """A change to some of the readings."""
    shares = (np.array([1 - share, share]) for share in np.geomspace(0.003, 0.5, 16))
    return _together(*(_departure(lambda size: np.hstack([_X, change(size)]), least, most, each) for each in shares))


def _slope(least: float, most: float) -> Departure:
    """Its error grows with the distance from the level at which the scale is right, and is given for 10 dB."""
    error = (np.geomspace(least, most, _SIZES) - 1) * _NEPERS_IN_10_DB
    return Departure(_departure(lambda slope: _X**slope, least, most).signature, error)


@cache
def departures() -> dict[Suspect, Departure]:
    beyond = np.exp(-_X)  # the share of the readings above each
    means = _departure(lambda count: gammainccinv(count, beyond) / count, 1.01, 1000)
    return {
        Suspect.COMPRESSION: _departure(lambda size: _X / (1 + size * _X), 0.003, 3),
        Suspect.EXPANSION: _departure(lambda size: _X * (1 + size * _X), 0.003, 3),
        Suspect.SLOPE: _together(_slope(0.3, 0.99), _slope(1.01, 2.5)),
        Suspect.FLOOR: _departure(lambda floor: _X + floor, 0.003, 10),
        Suspect.DIRECT_PATH: _departure(lambda k: np.abs(np.sqrt(_X) * _PHASOR + np.sqrt(k)) ** 2, 0.1, 300),
        Suspect.INTERFERER: _at_times(lambda level: _X + level, 3, 1000),
        Suspect.CONTACT: _at_times(lambda passed: _X * passed, 1e-3, 0.3),
        Suspect.MAXIMA: _departure(lambda count: -np.log(-np.expm1(np.log1p(-beyond) / count)), 2, 1e4),
        Suspect.MEANS: means._replace(error=np.zeros(_SIZES)),
    }
