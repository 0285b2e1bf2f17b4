"""The level before the burst, as the floor of a decay whose record ends before it shows its own.

The two need not be the same. An amplifier may be blanked, a modulator may leak on one side of the burst, and the last
burst may still ring. Each shows in the traces otherwise than by its level, and the baseline is doubted by so much.
"""

from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.fit_window import FitWindow, WindowFit
from modestir.reduction.decay.solver import Exponential, normal_inverse
from modestir.reduction.statistics.screening import FEWEST_POSITIONS
from modestir.reduction.statistics.smoothing import binned, smooth

_OWN_FLOOR = 8.0  # time constants, from which a window gains too little
_WORTH = 0.8  # of the variance of ln τ: a baseline that leaves more is not worth its risk
_ROUNDS = 4

_LONGEST = 4.0  # time constants of baseline that are used; more would add nothing, and may hold another burst
_SHORTEST = 0.25  # the same at least, and the margin before a burst whose edge a filter may have spread
_FEWEST_SAMPLES = 8
_BURST_LEVEL = 0.1  # of the decay's start, above which the burst is surely on

_DOUBT_FACTOR = 2.0  # on a difference that the traces show, since filters and fades hide up to half of one
_PARTS = 16  # of the baseline or the window, for a trend along it
_FADES = 0.5  # scatter between positions over their mean, from which they are single positions and no averages
_LEAK_SIGMAS = 2.0  # chance reaches this in 1 run of 40, which then only gains less from its baseline
_NULLS = np.array([0.05, 0.25])  # quantiles: the lower is clear of the noise in a null, and the upper near enough
_NULL_STEPS = 12  # in τ: means that calm a detector's noise, and do not yet fill the nulls
_DISPUTED_SIGMAS, _OVERRULED_SIGMAS = 1.7, 3.0  # between the baseline and the decay's own floor


class Anchored(NamedTuple):
    """A curve held to the baseline, and the variance of its ln τ. If `disputed`, the free fit may be the right one."""

    curve: Exponential
    variance: float
    disputed: bool


def anchor_floor(traces: Array, free: WindowFit, law: str | None) -> Anchored | None:
    """The fit of (position, sample) with the baseline as one more reading of the floor; None if none serves."""
    window, solution = free.window, free.fit.solution
    # Noise does not simply add to an envelope, and so a linear detector's baseline is no term of its curve.
    if law == "linear" or window.stop - window.start > _OWN_FLOOR * window.length:
        return None
    mean = traces.mean(axis=0)
    if (before := _before_burst(mean, window)) is None:
        return None
    level, error, ringing = _level(mean[before], window.length)
    doubt = np.abs([ringing, *_differences(traces, before, window, is_power=not law)]).max()
    error = float(np.hypot(error, _DOUBT_FACTOR * doubt))
    sigmas = abs(level - solution.curve.floor) / np.sqrt(error**2 + solution.covariance[2, 2])
    if not sigmas < _OVERRULED_SIGMAS:
        return None
    curve, variance = _solve(binned(mean[window.samples], window.width), free, level, error)
    if not variance < _WORTH * solution.covariance[1, 1]:
        return None
    return Anchored(curve, variance, bool(sigmas > _DISPUTED_SIGMAS))


def _before_burst(mean: Array, window: FitWindow) -> slice | None:
    """The samples just before the burst begins, if the record has enough of them."""
    length = window.length
    level = smooth(mean[: window.start], max(round(length / 8), 1))
    tail = mean[window.stop - window.width : window.stop].mean()
    off = np.flatnonzero(level < tail + _BURST_LEVEL * window.curve.amplitude)
    if not off.size:
        return None
    stop = int(off[-1] - _SHORTEST * length)
    start = max(stop - round(_LONGEST * length), 0)
    return slice(start, stop) if stop - start >= max(_SHORTEST * length, _FEWEST_SAMPLES) else None


def _level(baseline: Array, length: float) -> tuple[float, float, float]:
    """The baseline's level with its error, and the mean of what still rings on it and decays with `length`."""
    width = max(baseline.size // _PARTS, 1)
    values = binned(baseline, width)
    design = np.column_stack([np.ones(values.size), np.exp(-np.arange(values.size) * width / length)])
    inverse = normal_inverse(design)
    fitted = inverse @ design.T @ values
    variance = np.sum((values - design @ fitted) ** 2) / (values.size - 2)
    return float(fitted[0]), float(np.sqrt(variance * inverse[0, 0])), float(values.mean() - fitted[0])


def _differences(traces: Array, before: slice, window: FitWindow, *, is_power: bool) -> list[float]:
    """By how much the floor may differ from the level `before` the burst, going by each sign that the traces give."""
    baseline, length = traces[:, before], max(round(window.length), 1)
    last_tau = traces[:, max(window.stop - length, window.start) : window.stop]
    burst = traces[:, max(window.start - length // 2, before.stop) : window.start + 1].mean(axis=1) - baseline.mean()
    fades = len(traces) >= FEWEST_POSITIONS and burst.std() > _FADES * burst.mean()
    differences = [_other_noise(baseline, traces[:, window.samples], is_power=is_power)]
    if fades:
        differences += [_leak(burst, baseline), _leak(burst, last_tau[:, last_tau.shape[1] // 2 :])]
    if not is_power:  # a detector's offset can move without any noise to show it
        differences.append(_bottom_of_fades(last_tau) - baseline.mean() if fades else np.inf)
    return differences


def _other_noise(before: Array, after: Array, *, is_power: bool) -> float:
    """By how much the noise after the burst exceeds that before it, going by the scatter from sample to sample.

    Noise N beats with a signal S, so that their power scatters with a variance of 2NS + N², or with a share of that
    behind a filter. The field's own fading adds a part that grows as S², and so the weak end of the decay tells N.
    """
    level, own = before.mean(), _fast_variance(before).mean()
    if is_power and level > before.std() / 2:
        noise, share = level, min(own / level**2, 1.0)
    else:  # the level says nothing of the noise; of all that scatters, only noise power is skewed
        noise, share = max(np.cbrt(np.mean((before - level) ** 3) / 2), 0.0), 1.0
    if not share > 0:
        return 0.0
    width = max(after.shape[1] // _PARTS, 1)
    signal = np.maximum(binned(after[:, 1:-1].mean(axis=0), width) - level, 0)
    power = np.maximum(signal + noise, np.sqrt(own))
    if not np.all(power > 0):
        return 0.0
    excess = ((binned(_fast_variance(after), width) - own) / share - 2 * noise * signal) / (2 * power)
    design = np.column_stack([np.ones(signal.size), signal]) / power[:, None]
    return float((normal_inverse(design) @ design.T @ (excess / power))[0])


def _fast_variance(traces: Array) -> Array:
    """The variance of white noise at each sample, from second differences, in which slow fading cancels."""
    return np.asarray(np.mean(np.diff(traces, 2, axis=1) ** 2, axis=0) / 6)


def _leak(burst: Array, part: Array) -> float:
    """The power in a `part` of the traces that follows each position's `burst`, or 0 if chance could give so much.

    What a modulator lets through takes the burst's own way through the chamber.
    """
    level = part.mean(axis=1)
    ranks = np.argsort(np.argsort([burst, level]))  # powers are too skewed to be correlated as they are
    if not np.asarray(np.corrcoef(ranks))[0, 1] * np.sqrt(burst.size - 1) > _LEAK_SIGMAS:
        return 0.0
    return float(np.cov(burst, level)[0, 1] / burst.var(ddof=1) * burst.mean())


def _bottom_of_fades(last_tau: Array) -> float:
    """The reading for no field at all: fading power is exponentially distributed, down to its nulls."""
    low, high = np.quantile(binned(last_tau, max(last_tau.shape[1] // _NULL_STEPS, 1)), _NULLS)
    near, far = -np.log1p(-_NULLS)
    return float(low - (high - low) * near / (far - near))


def _solve(values: Array, free: WindowFit, level: float, error: float) -> tuple[Exponential, float]:
    """Gauss-Newton steps from the free fit, with one more row that reads the floor as `level` ± `error`."""
    t = np.arange(values.size, dtype=float)
    curve = free.window.curve
    weight = 1 / max(error, 1e-9 * curve.amplitude)  # a computed baseline has no error
    for _ in range(_ROUNDS):
        whiten = free.fit.weights(curve)
        jacobian = np.vstack([whiten @ curve.jacobian(t), [0, 0, weight]])
        residual = np.append(whiten @ (values - curve(t)), weight * (level - curve.floor))
        covariance = normal_inverse(jacobian)
        curve = curve.moved(covariance @ jacobian.T @ residual)
    return curve, float(covariance[1, 1])
