"""Values with their 95 % intervals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri, gammaincinv, stdtrit

from modestir._arrays import Array, divide, to_db

NEPERS_PER_DB = np.log(10) / 10  # of power
UPPER, LOWER = 0.975, 0.025  # the quantiles that bound a 95 % interval
SIGMAS = 1.96  # in the half-width of a normal one
_BEYOND_BIAS = 0.84  # of a half-width: a bias leaves only one side to miss on, and 95 % on one side is 1.64 σ
_LEAST_SHAPE = 0.1  # below this the gamma quantiles underflow, and the interval says nothing anyway


class Interval(NamedTuple):
    """Values between `low` and `high`. They are positive and linear unless a name says dB."""

    value: Array
    low: Array
    high: Array

    def scaled(self, factor: Array | float) -> "Interval":
        return Interval(self.value * factor, self.low * factor, self.high * factor)

    def over(self, other: "Interval") -> "Interval":
        """The quotient of two results whose errors are independent."""
        below, above = self.reach()
        other_below, other_above = other.reach()
        return around(divide(self.value, other.value), np.hypot(below, other_above), np.hypot(above, other_below))

    def less(self, other: "Interval") -> "Interval":
        """The difference of two results whose errors are independent."""
        value = self.value - other.value
        below = np.hypot(self.value - self.low, other.high - other.value)
        above = np.hypot(self.high - self.value, other.value - other.low)
        return Interval(value, value - below, value + above)

    def in_db(self) -> "Interval":
        return Interval(to_db(self.value), to_db(self.low), to_db(self.high))

    def reach(self) -> tuple[Array, Array]:
        """How far the interval reaches below and above the value, as natural logarithms."""
        below, above = divide(self.value, self.low), divide(self.high, self.value)
        return to_db(below) * NEPERS_PER_DB, to_db(above) * NEPERS_PER_DB

    def widened(self, log_uncertainty: Array | float) -> "Interval":
        """With an independent 95 % uncertainty added, as the root sum of squares of logarithms."""
        below, above = self.reach()
        return around(self.value, np.hypot(below, log_uncertainty), np.hypot(above, log_uncertainty))

    def allowing(self, below: Array | float = 0.0, above: Array | float = 0.0) -> "Interval":
        """Stretched for a truth that may lie up to so many natural logarithms `below` or `above` the value's own."""
        own_below, own_above = self.reach()
        return around(self.value, beyond_bias(own_below, below), beyond_bias(own_above, above))


def beyond_bias(half_width: Array, bias: Array | float) -> Array:
    """How far an interval must reach on the side where the truth may lie up to `bias` from the value's own."""
    return np.asarray(np.maximum(half_width, bias + _BEYOND_BIAS * half_width))


def around(value: Array, below: Array, above: Array) -> Interval:
    """The interval that reaches so many natural logarithms below and above `value`."""
    with np.errstate(over="ignore", invalid="ignore"):
        return Interval(value, value * np.exp(-below), value * np.exp(above))


def on_distinct(function: Callable[[Array], Array], values: Array) -> Array:
    """A slow function of each value, computed once for equal ones. Thousands of frequencies share a few N_eff."""
    distinct, index = np.unique(values, return_inverse=True)
    return np.asarray(function(distinct)[index]).reshape(np.shape(values))


def gamma_interval(mean: Array, shape: Array) -> Interval:
    """The exact interval of a mean of `shape` independent exponential samples."""
    shape = np.maximum(shape, _LEAST_SHAPE)
    upper = on_distinct(lambda each: gammaincinv(each, UPPER), shape)
    lower = on_distinct(lambda each: gammaincinv(each, LOWER), shape)
    return Interval(mean, mean * shape / upper, mean * shape / lower)


def ratio_interval(ratio: Array, top_shape: Array, bottom_shape: Array) -> Interval:
    """The exact interval of the ratio of two such means, from the F distribution."""
    freedom = 2 * np.maximum(top_shape, _LEAST_SHAPE), 2 * np.maximum(bottom_shape, _LEAST_SHAPE)
    return Interval(ratio, ratio / fdtri(*freedom, UPPER), ratio / fdtri(*freedom, LOWER))


def student_interval(value: float, log_error: float, freedom: float) -> Interval:
    """Of one value, whose logarithm has a standard error that is known with `freedom` degrees of freedom."""
    reach = np.asarray(stdtrit(freedom, UPPER) * log_error)
    return around(np.asarray(value), reach, reach)
