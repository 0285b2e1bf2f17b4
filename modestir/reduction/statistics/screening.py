"""Positions and readings that are not what they seem: dead, repeated or clipped."""

import numpy as np
from scipy.special import gammainc

from modestir._arrays import Array, divide, finite_mean

_MAX_COLUMNS = 2000


def _thinned(power: Array) -> Array:
    return power[:, :: power.shape[1] // _MAX_COLUMNS + 1]


def dead_positions(power: Array) -> Array:
    """The rows of (position, frequency) that lie too far below the others for any fading to explain."""
    power = _thinned(power)
    relative = divide(power, finite_mean(power))
    level, present = finite_mean(relative, axis=1), np.isfinite(relative).sum(axis=1)
    if np.isfinite(level).sum() < 4:
        return np.zeros(len(power), bool)
    # The scatter of the rows tells how many frequencies fade independently.
    independent = np.clip(divide(1, 2 * np.nanvar(level)), 1, np.maximum(present, 1))
    chance = gammainc(independent, independent * np.maximum(level, 0))
    return np.asarray((level < 0.1) & (chance * len(power) < 2e-3))


def repeated_positions(power: Array, run: int = 2) -> Array:
    """The rows that read as the row before did, in runs too long for chance."""
    power = _thinned(power)
    change = np.nan_to_num(finite_mean(divide(np.abs(np.diff(power, axis=0)), power[1:] + power[:-1]), axis=1), nan=1)
    if len(power) < 4:
        return np.zeros(len(power), bool)
    if finite_mean(finite_mean(np.abs(divide(power, finite_mean(power)) - 1))) < 0.12:  # it never gets anywhere
        return np.arange(len(power)) > 0
    # Independent readings change by 0.5. Fine steps change little by nature, and one frequency may pause by chance.
    share, run = (0.2, run) if power.shape[1] >= 10 else (0.04, 8)
    same = change < share * min(np.quantile(change, 0.9), 0.5)
    if same.size < run:
        return np.zeros(len(power), bool)
    starts = np.convolve(same, np.ones(run), "valid") == run
    return np.concatenate([[False], np.convolve(starts, np.ones(run)) > 0])


def clipped_readings(power: Array) -> Array:
    """The frequencies at which readings pile up on one highest value, where a fading power has a long tail."""
    top = np.nanmax(power, initial=0)
    at_top = power >= top * (1 - 1e-9)
    near_top = (power >= top * 0.7).sum() - at_top.sum()
    varied = (power < top * 0.7).sum() > 0.05 * np.isfinite(power).sum()
    rounded = np.unique(_thinned(power)[:200]).size < 12
    return np.asarray(at_top.any(axis=0) & (at_top.sum() >= max(4, near_top / 4)) & varied & (not rounded))


def outlying_readings(power: Array) -> Array:
    """The frequencies at which one reading stands further above the others than any fading can lift it."""
    count, peak = np.isfinite(power).sum(axis=0), np.fmax.reduce(power, axis=0)
    return np.asarray((count > 7) & (peak * (count - 1) > 100 * (finite_mean(power) * count - peak)))


def bare_step(traces: Array) -> float:
    """The step to which traces are rounded, if there is too little noise to carry a weaker signal across it; else 0."""
    tail = traces[:, -max(traces.shape[1] // 10, 4) :]
    if np.sort(np.unique(tail, return_counts=True)[1])[-2:].sum() < 0.97 * tail.size:
        return 0.0
    levels = np.unique(traces)
    # Rounding leaves levels at whole multiples of the smallest gap, which a computed curve does not.
    gaps = np.diff(levels)[:20] / np.diff(levels).min()
    return float(np.diff(levels).min()) if np.all(gaps < 1e3) and np.allclose(gaps, np.round(gaps), atol=0.1) else 0.0


def last_clipped_sample(traces: Array) -> int | None:
    """The last sample of (position, sample) at which a trace sits on the receiver's rail, if any does."""
    at_top = traces == traces.max()
    total, rows = int(at_top.sum()), int(at_top.any(axis=1).sum())
    if total < 5 or (rows < 2 and len(traces) > 1):
        return None
    below = traces[~at_top]
    if not below.size or (below == below.max()).sum() * 2 > total:  # an ADC's codes are as full just under the top
        return None
    tail = traces[:, -max(traces.shape[1] // 10, 4) :]
    noisy = np.any(np.diff(tail, axis=1) > 0)  # a computed trace is flat on top without being clipped
    return int(np.flatnonzero(at_top.any(axis=0))[-1]) if noisy else None
