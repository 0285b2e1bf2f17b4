"""Generalised least squares for an exponential on a floor. Times are in bins, from the first bin."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from modestir._arrays import Array

_BOLD_ROUNDS = 8  # after which the steps are halved, in case they swing
_SLOWEST, _FASTEST = 1e-4, 20.0  # rates per bin, beyond which the search has run away


@dataclass(frozen=True)
class Exponential:
    """A exp(−rate t) + floor.

    Behind a linear detector it is A √(exp(−2 rate t) + noise) + floor, the mean envelope of signal and noise.
    """

    amplitude: float
    rate: float
    floor: float
    noise: float | None = None

    def signal(self, t: Array) -> Array:
        """The part that decays."""
        if not self.noise:
            return self.amplitude * np.exp(-self.rate * t)
        return np.asarray(self.amplitude * (np.sqrt(np.exp(-2 * self.rate * t) + self.noise) - np.sqrt(self.noise)))

    def __call__(self, t: Array) -> Array:
        return self.signal(t) + self.floor

    def jacobian(self, t: Array) -> Array:
        """Derivatives by ln A, ln rate and the floor."""
        signal = self.signal(t)
        slope = signal
        if self.noise:
            power = np.exp(-2 * self.rate * t)
            slope = self.amplitude * power / np.sqrt(power + self.noise)
        return np.array([signal, -self.rate * t * slope, np.ones(t.size)]).T

    def moved(self, step: Array) -> "Exponential":
        """After a step in the Jacobian's coordinates, shortened so that no logarithm moves by more than a half."""
        grow, hasten, lift = step / max(1, 2 * abs(step[0]), 2 * abs(step[1]))
        return Exponential(self.amplitude * np.exp(grow), self.rate * np.exp(hasten), self.floor + lift, self.noise)


@dataclass(frozen=True)
class Solution:
    """A fitted curve. `whiten` turns errors of the data into independent ones of unit variance."""

    curve: Exponential
    whiten: Array
    residual: Array  # whitened
    jacobian: Array  # whitened

    @property
    def deviance(self) -> float:
        """−2 ln of the likelihood, up to a constant."""
        return float(self.residual @ self.residual - 2 * np.log(np.abs(self.whiten.diagonal())).sum())

    @cached_property
    def covariance(self) -> Array:
        return normal_inverse(self.jacobian)

    def response(self, added: Array) -> Array:
        """The step of the parameters if so much were `added` to each bin."""
        return np.asarray(self.covariance @ self.jacobian.T @ (self.whiten @ added))

    def test(self, shape: Array) -> tuple[float, float]:
        """The coefficient and the standard error that `shape` would have as one more term of the fit."""
        white = self.whiten @ shape
        own = white - self.jacobian @ (self.covariance @ (self.jacobian.T @ white))
        size = max(own @ own, 1e-300)
        return float(own @ self.residual / size), float(size**-0.5)


def normal_inverse(jacobian: Array) -> Array:
    """(JᵀJ)⁻¹, scaled first because the columns differ by many decades."""
    normal = jacobian.T @ jacobian
    scale = np.sqrt(np.maximum(normal.diagonal(), 1e-300))
    inverse = np.linalg.inv(normal / scale / scale[:, None] + 1e-13 * np.eye(len(normal)))
    return np.asarray(inverse / scale / scale[:, None])


def whitener(covariance: Array) -> Array:
    """W with W Σ Wᵀ = 1. A vector stands for a diagonal Σ."""
    if covariance.ndim == 1:
        return np.diag(covariance**-0.5)
    scale = np.sqrt(covariance.diagonal())
    correlation = covariance / scale / scale[:, None] + 1e-9 * np.eye(scale.size)
    return np.asarray(np.linalg.inv(np.linalg.cholesky(correlation)) / scale)


def solve(
    values: Array,
    curve: Exponential,
    weights: Callable[[Exponential], Array],
    *,
    rounds: int = 25,
    tolerance: float = 2e-4,
) -> Solution:
    """Gauss-Newton steps, with the whitening matrix from `weights` following the curve."""
    t = np.arange(values.size, dtype=float)
    for attempt in range(rounds):
        whiten = weights(curve)
        jacobian = whiten @ curve.jacobian(t)
        residual = whiten @ (values - curve(t))
        step = normal_inverse(jacobian) @ (jacobian.T @ residual)
        curve = curve.moved(step if attempt < _BOLD_ROUNDS else step / 2)
        if not _SLOWEST < curve.rate < _FASTEST or np.abs(step[:2]).max() < tolerance:
            break
    return Solution(curve, whiten, whiten @ (values - curve(t)), jacobian)


def strong_bins(solution: Solution) -> int:
    """How many bins it takes for the signal to sink into the noise."""
    t = np.arange(solution.residual.size, dtype=float)
    quality = np.abs(solution.whiten.diagonal()) * solution.curve.signal(t)
    return max(int((quality > 0.5 * quality.max()).sum()), 1)
