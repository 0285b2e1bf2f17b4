"""Build-up, decay and pulses: section 4.2 and appendix C.

Coupled cavities follow V dS/dt = c(b − M S), with M the matrix of cross sections of eq (32). Their arrays have
the frequency in their first axis and the cavities in the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array, floats
from modestir._units import in_si, read_units
from modestir.model.basics import C, require_positive

_ALIKE = 0.1  # rates that differ by less are one decay: their sum bends by under 0.3 dB in 30
_TIE = 1e-6  # gives such a group the rate of its largest member
_FIRST_STEP = 0.01  # of the shortest time constant
_STEPS = 32  # before the step is doubled, which finds a peak within 0.001 dB
_TERMS = 12  # of the exponential's series, over a first step


def decay(time: ArrayLike, tau: ArrayLike) -> Array:
    """The energy in a cavity after its source goes off: U/Us = exp(−t/τ), eq (40).

    Parameters
    ----------
    time
        Since the switching, in s, or like "1 us".
    tau
        The time constant, in s, or like "300 ns".

    Returns
    -------
    numpy.ndarray
        The energy over its steady value, in the shape that the two broadcast to.
    """
    time, tau = in_si(time, "time"), in_si(tau, "time")
    require_positive(tau=tau)
    return floats(np.exp(-np.maximum(floats(time), 0) / floats(tau)))


def build_up(time: ArrayLike, tau: ArrayLike) -> Array:
    """The energy in a cavity after its source comes on: U/Us = 1 − exp(−t/τ), eq (41).

    Parameters
    ----------
    time
        Since the switching, in s, or like "1 us".
    tau
        The time constant, in s, or like "300 ns".

    Returns
    -------
    numpy.ndarray
        The energy over its steady value, in the shape that the two broadcast to.
    """
    time, tau = in_si(time, "time"), in_si(tau, "time")
    require_positive(tau=tau)
    return floats(-np.expm1(-np.maximum(floats(time), 0) / floats(tau)))


@dataclass(frozen=True)
class Pulse:
    """A rectangular pulse. `RADARS` has those of appendix C by name.

    Parameters
    ----------
    width
        In s, or like "1 us".
    frequency
        Of its carrier, in Hz, if known.
    field
        The incident RMS field, in V/m, if known.
    """

    width: float
    frequency: float | None = None
    field: float | None = None

    def __post_init__(self) -> None:
        read_units(self, width="time", frequency="frequency", field="field")
        require_positive(width=self.width, frequency=self.frequency, field=self.field)


# Where appendix C gives a range: the middle of the band, and the longest pulse, which fills a cavity most.
RADARS: Mapping[str, Pulse] = MappingProxyType(
    {"ARSR": Pulse(5e-6, 1.275e9), "ASR": Pulse(0.8e-6, 2.8e9), "TDWR": Pulse(3e-6, 5.6e9), "ASDE": Pulse(60e-9, 22e9)}
)
"""A `Pulse` for each radar of appendix C, by name: "ARSR", "ASR", "TDWR" and "ASDE"."""


class Decay(NamedTuple):
    """A time constant in s, and the share of a cavity's energy that decays with it."""

    tau: Array
    share: Array


def main_decay(matrix: Array, volumes: Array, index: int) -> Decay:
    """The decay that carries most of the energy of cavity `index`, after it has been driven to its steady state."""
    root = np.sqrt(volumes)
    rates, vectors = _eigen(C * matrix / np.outer(root, root))
    energy = vectors[:, index] ** 2 / rates
    alike = np.abs(rates[:, :, None] - rates[:, None, :]) < _ALIKE * rates[:, :, None]
    together = np.sum(alike * energy[:, None, :], axis=2)
    main = (together + _TIE * energy).argmax(axis=1)
    rows = np.arange(len(rates))
    return Decay(1 / rates[rows, main], together[rows, main] / energy.sum(axis=1))


def _eigen(symmetric: Array) -> tuple[Array, Array]:
    """Two cavities, the usual case, need one rotation, which is ten times as quick as the library's loop."""
    if symmetric.shape[1] != 2:
        return np.linalg.eigh(symmetric)
    first = symmetric[:, 0, 0]
    second = symmetric[:, 1, 1]
    coupling = symmetric[:, 0, 1]
    angle = np.arctan2(2 * coupling, first - second) / 2
    fast = (first + second) / 2 + np.hypot((first - second) / 2, coupling)
    slow = (first * second - coupling**2) / fast
    cosine = np.cos(angle)
    sine = np.sin(angle)
    return np.stack([fast, slow], axis=1), np.array([[cosine, -sine], [sine, cosine]]).transpose(2, 0, 1)


def filled(matrix: Array, volumes: Array, drive: Array, time: Array | float) -> Array:
    """The power density in each cavity, `time` after the powers `drive` came on."""
    count = volumes.size
    system = np.zeros((len(matrix), count + 1, count + 1))  # the last state is the constant drive
    system[:, :count, :count] = _rates(matrix, volumes)
    system[:, :count, count] = C * drive / volumes
    return _advance(system, np.broadcast_to(time, len(matrix)))[:, :count, count]


def emptied(matrix: Array, volumes: Array, density: Array, time: Array | float) -> Array:
    """What is left of the power densities `time` after the drive went off."""
    return floats((_advance(_rates(matrix, volumes), np.broadcast_to(time, len(matrix))) @ density[..., None])[..., 0])


def pulse_peak(matrix: Array, volumes: Array, drive: Array, width: float, index: int) -> Array:
    """The highest power density in cavity `index` from one pulse. Its neighbours may go on filling it after the end."""
    rates = _rates(matrix, volumes)
    density = filled(matrix, volumes, drive, width)[..., None]
    peak = density[:, index, 0]
    step = _advance(rates, _FIRST_STEP / _fastest(rates))
    while np.any(density.max(axis=(1, 2)) > peak):  # no cavity ever rises above the fullest
        for _ in range(_STEPS):
            density = step @ density
            peak = np.maximum(peak, density[:, index, 0])
        step = step @ step
    return floats(peak)


def _rates(matrix: Array, volumes: Array) -> Array:
    return floats(-C * matrix / volumes[:, None])


def _fastest(rates: Array) -> Array:
    return floats(np.abs(np.diagonal(rates, axis1=1, axis2=2)).max(axis=1))


def _advance(rates: Array, time: Array) -> Array:
    """exp(rates × time), by squaring a short step.

    No entry of a step is negative, so nothing cancels. A sum over the decays would lose a well shielded cavity.
    """
    squarings = int(np.ceil(np.log2(max(np.max(_fastest(rates) * time) / _FIRST_STEP, 1))))
    short = rates * (time / 2**squarings)[:, None, None]
    identity = np.eye(rates.shape[1])
    step = identity
    for term in range(_TERMS, 0, -1):
        step = identity + short @ step / term
    for _ in range(squarings):
        step = step @ step
    return floats(step)
