"""Whether a sweep loses late echoes that a slower sweep of the same field holds."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from modestir._arrays import Array

_FEWEST_BINS = 16  # in a stretch of the delay profile
_GROWTH = 1.25  # of a stretch's end over its start
_BINS_PER_VALUE = 2  # the window ties neighbouring bins together
_MIN_COHERENCE = 0.5  # squared; below it a stretch holds more noise than echo
_STANDARD_ERRORS = 5
_LAST_DELAY = 6  # time constants; later echoes have no weight in Q or τ
_MAX_TAU_ERROR = 0.03
_LOWEST_DRIFT = 0.94  # in amplitude: 0.5 dB between two sweeps is put down to drift if all delays share it


@dataclass(frozen=True)
class Shortfall:
    """The faster sweep reads the echoes at `delay` in s too low by `loss_db`, and τ by the share `tau_error`."""

    delay: float
    loss_db: float
    tau_error: float


@dataclass(frozen=True)
class _Stretch:
    """Of the delay profile. The faster sweep's amplitude over the slower one's lies between `low` and `high`."""

    delay: float
    energy: float
    low: float
    high: float


def shortfall(fast: Array, slow: Array, step: float) -> Shortfall | None:
    """The worst loss in `fast` that neither noise nor drift explains. Both are S21 at even steps of `step` Hz."""
    stretches = _stretches(fast, slow, step)
    if not stretches:
        return None
    tau = float(np.average([part.delay for part in stretches], weights=[part.energy for part in stretches]))
    unharmed = float(np.clip(max(part.low for part in stretches), _LOWEST_DRIFT, 1))
    found = []
    for part in stretches:
        if part.delay <= _LAST_DELAY * tau and part.high < unharmed:
            loss = 2 * np.log(unharmed / part.high)
            added_rate = loss / max(part.delay / tau, 1)  # as a share of the true rate of decay
            found.append(Shortfall(part.delay, 10 * loss / np.log(10), added_rate / (1 + added_rate)))
    worst = max(found, key=lambda each: each.tau_error, default=None)
    return worst if worst and worst.tau_error > _MAX_TAU_ERROR else None


def _stretches(fast: Array, slow: Array, step: float) -> list[_Stretch]:
    """Those in which both sweeps show the same echoes.

    Noise in either sweep pulls its regression on the other towards zero, so the two regressions bracket the true ratio.
    """
    window = np.hanning(fast.size)
    fast_echoes = np.fft.ifft(fast * window)
    slow_echoes = np.fft.ifft(slow * window)
    found = []
    for first, end in pairwise(_edges(fast.size)):
        ours = fast_echoes[first:end]
        theirs = slow_echoes[first:end]
        fast_energy = np.vdot(ours, ours).real
        slow_energy = np.vdot(theirs, theirs).real
        shared = abs(np.vdot(theirs, ours))
        if not shared**2 > _MIN_COHERENCE * fast_energy * slow_energy:
            continue
        incoherent = max(fast_energy * slow_energy / shared**2 - 1, 0)
        margin = 1 + _STANDARD_ERRORS * np.sqrt(incoherent * _BINS_PER_VALUE / ours.size)
        delay = np.average(np.arange(first, end), weights=np.abs(theirs) ** 2) / (fast.size * step)
        found.append(_Stretch(delay, float(slow_energy), shared / slow_energy / margin, fast_energy / shared * margin))
    return found


def _edges(bins: int) -> list[int]:
    """The last stretch is left out: what comes before delay zero wraps round into it."""
    edges = [0]
    while (end := max(edges[-1] + _FEWEST_BINS, round(edges[-1] * _GROWTH))) < bins - _FEWEST_BINS:
        edges.append(end)
    return edges
