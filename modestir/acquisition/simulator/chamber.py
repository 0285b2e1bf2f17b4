"""A stirred cavity as a sum of rays, so that CW levels, decays and sweeps all come from one impulse response."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from modestir._arrays import Array
from modestir.model.basics import wavenumber

_RAYS = 1024
_LENGTH = 16.0  # time constants
_GRID = 400  # frequencies between which τ is interpolated
_PART = 1000  # points of a sweep that are worked out at a time


class Chamber:
    """A diffuse field of unit mean power with the time constant `tau(frequency)`.

    Ray n arrives after d·τ with power ∝ exp(−d). Each stirrer lengthens its path by R cos(θ − θn), which
    correlates the field across angle; the spread of the delays correlates it across frequency.
    """

    def __init__(self, rng: np.random.Generator, tau: Callable[[Array], Array], span: tuple[float, float]) -> None:
        self.delay = (np.arange(_RAYS) + rng.random(_RAYS)) * _LENGTH / _RAYS
        power = np.exp(-self.delay)
        self._amplitude = np.sqrt(power / power.sum()).astype(np.float32)
        self._phase = rng.uniform(0, 2 * np.pi, _RAYS)
        self._reach = rng.normal(0, 2.5, (4, _RAYS))  # m: the cosine parts of both stirrers, then the sine parts
        # The phase is the integral of τ over frequency, so that the group delay is d·τ(f) everywhere.
        self._grid = np.geomspace(*span, _GRID)
        self._tau = tau(self._grid)
        self._turns = np.concatenate([[0], np.cumsum(np.diff(self._grid) * (self._tau[1:] + self._tau[:-1]) / 2)])
        self._tuned = lru_cache(maxsize=256)(lambda frequency: self._travel(np.array(frequency)) % (2 * np.pi))
        self._sweep = lru_cache(maxsize=1)(self._sweep_phasors)

    def tau(self, frequency: float) -> float:
        return float(np.interp(frequency, self._grid, self._tau))

    def _stirred(self, frequency: float, angles_deg: Array) -> Array:
        """The phase that the stirrers add to each ray. `angles_deg` has the shape (..., 2)."""
        theta = np.radians(angles_deg)
        turned = np.concatenate([np.cos(theta), np.sin(theta)], axis=-1)
        return np.asarray(self._phase + (wavenumber(frequency) * turned) @ self._reach)

    def _travel(self, frequency: Array) -> Array:
        return np.asarray(-2 * np.pi * np.interp(frequency, self._grid, self._turns)[..., None] * self.delay)

    def rays(self, frequency: float, angles_deg: Array) -> Array:
        return np.asarray(self._amplitude * _phasor(self._stirred(frequency, angles_deg) + self._tuned(frequency)))

    def burst(self, frequency: float, angles_deg: Array, time: Array, width: float) -> Array:
        """The field at `time` from the end of a burst: the sum of the rays that are under way."""
        total = np.concatenate([[0], np.cumsum(self.rays(frequency, angles_deg), dtype=complex)])
        arrival = self.delay * self.tau(frequency)
        return np.asarray(total[np.searchsorted(arrival, time + width)] - total[np.searchsorted(arrival, time)])

    def sweep(
        self, start: float, stop: float, points: int, angles_deg: Array, passed: Callable[[Array], Array] | None = None
    ) -> Array:
        """The field over a linear sweep. The stirrers act as they do at its centre.

        `passed` gives the share of an echo's amplitude that the receiver takes in, by its delay in s.
        """
        centre = (start + stop) / 2
        weights = self._amplitude * _phasor(self._stirred(centre, angles_deg))
        if passed:
            weights = weights * passed(self.delay * self.tau(centre)).astype(np.float32)
        return np.asarray(self._sweep(start, stop, points) @ weights)

    def _sweep_phasors(self, start: float, stop: float, points: int) -> Array:
        parts = np.array_split(np.linspace(start, stop, points), points // _PART + 1)
        return np.concatenate([_phasor(self._travel(part)) for part in parts])


def _phasor(phase: Array) -> Array:
    reduced = (phase - 2 * np.pi * np.rint(phase / (2 * np.pi))).astype(np.float32)
    result = np.empty(phase.shape, np.complex64)
    result.real = np.cos(reduced)
    result.imag = np.sin(reduced)
    return result
