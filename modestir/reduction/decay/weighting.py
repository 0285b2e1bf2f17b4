"""Fitting the mean of binned decay traces with the covariance that the data shows."""

from dataclasses import dataclass, replace

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay import covariance as noise
from modestir.reduction.decay.solver import Curve, Solution, solve, strong_bins, whitener
from modestir.reduction.statistics.independence import correlation

_MIN_POSITIONS = 4  # with fewer, the scatter about the curve says more than the scatter between positions
_DETECTOR_NOISES = (0.0, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)


@dataclass(frozen=True)
class Fit:
    """A solution, and what the traces showed of their own statistics."""

    solution: Solution
    freedom: float  # degrees of freedom of the variance
    independent: float = np.nan  # positions
    roughness: float = np.nan  # fading from bin to bin, over that of an unfiltered decay
    extra_variance: float = 0.0  # of ln τ
    bend_test: Solution | None = None  # the solution to look for curvature in, if it is another
    stuck: bool = False
    unaveraged: bool = False  # a lone trace that still fades deeply


def _tail_variance(values: Array) -> float:
    tail = values[-max(values.size // 3, 4) :]
    return float(np.mean(np.diff(tail, 2) ** 2) / 6 + 1e-26 * np.ptp(values) ** 2)


def rough_fit(values: Array, rate: float, detector_noise: float | None) -> Curve:
    """A fit with plausible weights, good enough to place the window and the bins."""
    t, floor_variance = np.arange(values.size, dtype=float), _tail_variance(values)
    floor = float(values[-max(values.size // 8, 1) :].mean())
    start = Curve(max(values[:3].mean() - floor, 1e-3 * np.ptp(values)) * np.exp(rate), rate, floor, detector_noise)
    return solve(values, start, lambda c: whitener((0.1 * c.signal(t)) ** 2 + floor_variance), tolerance=0.01).curve


def fit_bins(traces: Array, curve: Curve, width: int) -> Fit:
    """`traces` has the shape (position, bin)."""
    if curve.noise is None:
        return _fit(traces, curve, width)
    # Behind a linear detector, noise and offset are hard to tell apart: weigh each noise level by its likelihood.
    fits = [_fit(traces, rough_fit(traces.mean(axis=0), curve.rate, level), width) for level in _DETECTOR_NOISES]
    deviance = np.nan_to_num([fit.solution.deviance for fit in fits], nan=np.inf) + 0.7 * np.arange(len(fits))
    weights, best = np.exp((deviance.min() - deviance) / 2), fits[int(deviance.argmin())]
    shifts = np.log([fit.solution.curve.rate / best.solution.curve.rate for fit in fits])
    return replace(best, extra_variance=float(np.nansum(weights * shifts**2) / weights.sum()))


def _fit(traces: Array, curve: Curve, width: int) -> Fit:
    mean, count = traces.mean(axis=0), len(traces)
    t = np.arange(mean.size, dtype=float)
    shapes = noise.Shapes(mean.size, width, curve.rate * (1 if curve.noise is None else 2))
    deviations = traces - mean
    spread = float(np.sum(deviations[:, :4] ** 2) / max(count - 1, 1) / np.sum(curve.signal(t[:4]) ** 2))
    if count < _MIN_POSITIONS or spread * width < 0.02 or (spread < 0.02 and _repeats(deviations, mean, curve)):
        fit = _from_residuals(mean, curve, shapes)
        return replace(fit, stuck=count >= _MIN_POSITIONS and _repeats(deviations, mean, fit.solution.curve))

    deviations = deviations * np.sqrt(count / (count - 1))
    sizes = _first_sizes(spread, curve, _tail_variance(mean) * count)
    around = shapes.around(curve)
    sizes, _ = noise.estimate(around, curve.jacobian(t), deviations, sizes, tuple(range(6)))
    # Fading is correlated between neighbouring positions; noise is not.
    whiten = whitener(noise.combine(sizes, around))
    fading_share = np.einsum("ij,jk,ik->i", whiten, np.tensordot(sizes[:4], around[:4], 1), whiten, optimize=True)
    faded = fading_share >= min(0.7, np.sort(fading_share)[-4])
    v = min(float(correlation((deviations @ whiten.T)[:, faded]).v[0]), 0.7)
    of_mean = sizes / count
    of_mean[:4] = sizes[:4] * v * (1 - 1 / count) / (1 - v)
    solution = solve(mean, curve, shapes.weights(of_mean), tolerance=2e-3)
    by_lag = shapes.correlations()
    steps = 2 * (by_lag[:, 0] - by_lag[:, 1])
    roughness = float(sizes[:4] @ steps / (steps[noise.BURST] * min(spread, 1))) if spread > 0.15 else np.nan
    return Fit(solution, max((1 / v - 1) * faded.sum() / 6, 3), 1 / v, roughness)


def _repeats(deviations: Array, mean: Array, curve: Curve) -> bool:
    """Whether the mean fades deeply although the positions hardly differ."""
    t = np.arange(min(12, mean.size), dtype=float)
    signal = curve.signal(t)
    fading = np.mean(np.diff((mean[: t.size] - curve(t)) / signal) ** 2) / 2
    return bool(fading > max(0.005, np.mean(np.diff(deviations[:, : t.size] / signal) ** 2)))


def _first_sizes(spread: float, curve: Curve, floor_variance: float) -> Array:
    return np.array([spread / 2, 0, 0, spread / 20, 0.1 * np.sqrt(floor_variance * spread), floor_variance])


def _from_residuals(mean: Array, curve: Curve, shapes: noise.Shapes) -> Fit:
    """A lone trace: choose between correlated and independent fading by likelihood, and both only if needed."""
    t = np.arange(mean.size, dtype=float)
    relative = (mean - curve(t))[:8] / curve.signal(t[:8])
    start = _first_sizes(float(np.mean(relative**2)) + 1e-12, curve, _tail_variance(mean))
    candidates = []
    for fading in ((noise.BURST,), (noise.WHITE,), (noise.BURST, noise.WHITE)):
        used, sizes, fitted = (*fading, noise.BEAT, noise.NOISE), start, curve
        for _ in range(2):
            errors = (mean - fitted(t))[None]
            sizes, cost = noise.estimate(shapes.around(fitted), fitted.jacobian(t), errors, sizes, used)
            solution = solve(mean, fitted, shapes.weights(sizes), tolerance=2e-3)
            fitted = solution.curve
        candidates.append((cost + 4 * len(fading), solution, sizes, used))
    _, solution, sizes, used = min(candidates, key=lambda candidate: candidate[0])
    if sizes[noise.BURST] > 0.2:  # far from Gaussian, so its size says little about the error
        return Fit(solution, 3, unaveraged=True)
    fit, fitted = Fit(solution, max(0.6 * strong_bins(solution) - 2, 3)), solution.curve
    if noise.WHITE not in used:
        return fit
    # Slow fading can pass for a bend and hide it, so size the fading again with bends allowed.
    bent = np.column_stack([fitted.jacobian(t), fitted.signal(t) * t**2, fitted.signal(t) * t**3])
    sizes, _ = noise.estimate(shapes.around(fitted), bent, (mean - fitted(t))[None], sizes, used)
    return replace(fit, bend_test=solve(mean, fitted, shapes.weights(sizes)))
