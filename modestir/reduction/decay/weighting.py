"""Fitting the mean of binned decay traces, with a covariance that the data gives as a sum of known components.

After a long burst, the fading of the power is correlated as exp(−|Δt|/τ). A short burst, an impulse response or a
delay profile decorrelates faster, and a slow receiver smooths. Noise adds terms of its own and with the signal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.solver import Exponential, Solution, normal_inverse, solve, strong_bins, whitener
from modestir.reduction.statistics.independence import MOST_V, correlation
from modestir.reduction.statistics.screening import FEWEST_POSITIONS

_ROUNDS = 12
_BOLD_ROUNDS = 4  # after which the steps are halved, in case they swing
_LEAK_SIGMAS = 3.0  # the leak widens every interval that it enters, so chance must seldom let it in
_SETTLED = 0.02  # a gain of deviance that no longer matters


class Component(IntEnum):
    """The components of the covariance, in the order in which their sizes are stored."""

    BURST = 0  # fading after a long burst
    SMOOTHED = 1  # the same behind a slow receiver
    SHORT = 2  # fading after a short burst
    WHITE = 3  # fading that is independent from bin to bin
    BEAT = 4  # noise times signal
    NOISE = 5
    LEAK = 6  # the reverberant field times a carrier that the modulator lets through, which does not fade


FADING = slice(Component.BURST, Component.WHITE + 1)


def _binned_correlation(bins: int, width: int, rate: float) -> Array:
    """exp(−rate |Δt|) between the means of `width` samples, at each lag in bins."""
    offsets = np.arange(1 - width, width, max(width // 16, 1))
    weights = width - np.abs(offsets)
    return np.asarray(np.exp(-rate * np.abs(np.arange(bins)[:, None] + offsets / width)) @ weights / weights.sum())


@dataclass(frozen=True)
class Components:
    """The covariance components for `bins` bins of `width` samples. `rate` is 1/τ of the power, per bin."""

    bins: int
    width: int
    rate: float

    def correlations(self) -> Array:
        """The correlation of each kind of fading, at each lag."""
        burst, short = (_binned_correlation(self.bins, self.width, k * self.rate) for k in (1, 4))
        return np.array([burst, (4 * burst - short) / 3, short, np.arange(self.bins) == 0])

    def around(self, curve: Exponential) -> Array:
        index = np.arange(self.bins)
        signal = curve.signal(index.astype(float))
        fading = self.correlations()[:, np.abs(index - index[:, None])] * signal * signal[:, None]
        leak = np.minimum(signal, signal[:, None])  # the field's own covariance
        return np.concatenate([fading, [np.diag(signal), np.eye(self.bins), leak]])

    def weights(self, sizes: Array) -> Callable[[Exponential], Array]:
        """The whitening matrix for any curve, with the components at these sizes."""
        return lambda curve: whitener(combine(sizes, self.around(curve)))


def combine(sizes: Array, components: Array) -> Array:
    covariance = np.tensordot(sizes, components, 1)
    # Noiseless data needs some weights, and no receiver is true over 140 dB.
    tiny = 1e-12 * components[Component.WHITE].diagonal() + 1e-28 * components[Component.WHITE, 0, 0]
    return np.asarray(covariance + np.diag(tiny))


def estimate(
    components: Array, jacobian: Array, errors: Array, sizes: Array, used: tuple[Component, ...]
) -> tuple[Array, float]:
    """The size of each `used` component in the rows of `errors`, by restricted maximum likelihood, and −2 ln of that.

    Whatever a change of the curve's own parameters could explain is projected out first.
    """
    chosen = list(used)
    sizes = np.where(np.isin(np.arange(sizes.size), chosen), sizes, 0)
    for attempt in range(_ROUNDS):
        information, found, cost = _score(components, jacobian, errors, sizes, chosen)
        step = _non_negative(information, found) - sizes[chosen]
        if step @ information @ step * len(errors) < _SETTLED:
            break
        sizes[chosen] += step * (0.9 if attempt < _BOLD_ROUNDS else 0.5)  # a full step could leave no noise at all
    return sizes, cost


def leaks(components: Array, jacobian: Array, errors: Array, sizes: Array) -> bool:
    """Whether the `errors` ask for the leak beside the other components, whose `sizes` were estimated without it."""
    chosen = [component for component in Component if sizes[component] > 0 or component is Component.LEAK]
    information, found, _ = _score(components, jacobian, errors, sizes, chosen)
    scale = np.sqrt(information.diagonal())
    inverse = np.linalg.inv(information / scale / scale[:, None] + 1e-9 * np.eye(scale.size))
    return bool((inverse @ (found / scale))[-1] > _LEAK_SIGMAS * np.sqrt(2 * inverse[-1, -1] / len(errors)))


def _score(
    components: Array, jacobian: Array, errors: Array, sizes: Array, chosen: Sequence[int]
) -> tuple[Array, Array, float]:
    """The equations `information` × sizes = `found` for the next step, and −2 ln of the likelihood for each row."""
    whiten = whitener(combine(sizes, components))
    own = components[list(chosen)]
    white = whiten @ jacobian
    inverse = normal_inverse(white)
    project = whiten.T @ (whiten - white @ inverse @ white.T @ whiten)
    each = project @ own
    weighted = errors @ project
    information = each.reshape(len(own), -1) @ each.transpose(0, 2, 1).reshape(len(own), -1).T
    found = np.einsum("kij,ij->k", own, weighted.T @ weighted) / len(errors)
    misfit = np.sum(weighted * errors) / len(errors)
    cost = misfit - 2 * np.log(np.abs(whiten.diagonal())).sum() - np.linalg.slogdet(inverse)[1]
    return information, found, float(cost)


def _non_negative(matrix: Array, target: Array) -> Array:
    """The solution, with the most negative unknown dropped until none is left."""
    scale = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    matrix = matrix / scale / scale[:, None] + 1e-9 * np.eye(scale.size)
    target = target / scale
    free = np.ones(scale.size, bool)
    result = np.zeros(scale.size)
    while free.any():
        result[:] = 0
        result[free] = np.linalg.solve(matrix[np.ix_(free, free)], target[free])
        if result.min() >= 0:
            break
        free[result.argmin()] = False
    return np.asarray(np.maximum(result, 0) / scale)


_DETECTOR_NOISES = (0.0, 3e-5, 1e-4, 3e-4, 1e-3, 3e-3, 1e-2, 3e-2)  # before a linear detector, over the signal
_NOISE_PENALTY = 0.7  # of deviance for each step up that list, so that the least noise that fits is taken
_COMPONENT_PENALTY = 4.0  # of deviance, for a further kind of fading in a lone trace
_ROUGH_FADING = 0.1  # of the signal in a mean trace, as from 100 positions
_FIRST_BINS = 4  # one time constant, where the signal is strongest
_AVERAGED = 0.02  # a variance over the squared signal; one position's is near 1, so these traces are means already
_DEEP_FADING = 0.15  # the same, above which the traces are single positions
_UNAVERAGED = 0.2  # the same of a lone trace, above which its fading is far from Gaussian
_IMPULSE = 0.5  # the same of one sample, from which a trace is a raw impulse response
_LEAST_FADING = 0.005  # the same from bin to bin, below which a mean is smooth
_FADED_SHARE = 0.7  # of a bin's variance, for the bin to tell of the stirrer and not of the noise
# The error's degrees of freedom: the components' sizes are uncertain, and powers skewed. See benchmarks/constants.py.
_BINS_PER_FREEDOM = 6
_FREEDOM_PER_BIN = 0.6  # for a lone trace
_LEAST_FREEDOM = 3
_TOLERANCE = 2e-3  # of ln τ, far below any error


@dataclass(frozen=True)
class WeightedFit:
    """A solution, and what the traces showed of their own statistics."""

    solution: Solution
    weights: Callable[[Exponential], Array]  # the whitening matrix for any curve
    freedom: float  # degrees of freedom of the variance
    independent: float = np.nan  # N_eff of the positions
    roughness: float = np.nan  # fading from bin to bin, over that of an unfiltered decay
    extra_variance: float = 0.0  # of ln τ
    bend_test: Solution | None = None  # the solution to look for curvature in, if it is another
    stuck: bool = False
    unaveraged: bool = False  # a lone trace that still fades deeply


def _tail_variance(values: Array) -> float:
    """The noise's variance, never quite zero. It is from second differences, in which the decay cancels."""
    tail = values[-max(values.size // 3, 4) :]
    return float(np.mean(np.diff(tail, 2) ** 2) / 6 + 1e-26 * np.ptp(values) ** 2)


def rough_fit(values: Array, rate: float, detector_noise: float | None) -> Exponential:
    """A fit with plausible weights, good enough to place the window and the bins."""
    t = np.arange(values.size, dtype=float)
    floor_variance = _tail_variance(values)
    floor = float(values[-max(values.size // 8, 1) :].mean())
    amplitude = max(values[:3].mean() - floor, 1e-3 * np.ptp(values)) * np.exp(rate)

    def weights(curve: Exponential) -> Array:
        return whitener((_ROUGH_FADING * curve.signal(t)) ** 2 + floor_variance)

    return solve(values, Exponential(amplitude, rate, floor, detector_noise), weights, tolerance=0.01).curve


def fit_bins(traces: Array, curve: Exponential, width: int) -> WeightedFit:
    """The fit to the mean of `traces`, which have the shape (position, bin)."""
    if curve.noise is None:
        return _fit(traces, curve, width)
    # Behind a linear detector, noise and offset are hard to tell apart: weigh each noise level by its likelihood.
    fits = [_fit(traces, rough_fit(traces.mean(axis=0), curve.rate, level), width) for level in _DETECTOR_NOISES]
    deviance = np.nan_to_num([fit.solution.deviance for fit in fits], nan=np.inf)
    deviance += _NOISE_PENALTY * np.arange(len(fits))
    weights = np.exp((deviance.min() - deviance) / 2)
    best = fits[int(deviance.argmin())]
    shifts = np.log([fit.solution.curve.rate / best.solution.curve.rate for fit in fits])
    return replace(best, extra_variance=float(np.nansum(weights * shifts**2) / weights.sum()))


def _fit(traces: Array, curve: Exponential, width: int) -> WeightedFit:
    """The fit, weighted by the scatter between positions, or if they are too few or too alike by the residuals."""
    mean = traces.mean(axis=0)
    count = len(traces)
    components = Components(mean.size, width, curve.rate if curve.noise is None else 2 * curve.rate)
    if count < FEWEST_POSITIONS:
        return _from_residuals(mean, curve, components)
    deviations = traces - mean
    early_signal = curve.signal(np.arange(_FIRST_BINS, dtype=float))
    spread = float(np.sum(deviations[:, :_FIRST_BINS] ** 2) / (count - 1) / np.sum(early_signal**2))
    if spread * width < _AVERAGED or (spread < _AVERAGED and _repeats(deviations, mean, curve)):
        fit = _from_residuals(mean, curve, components)
        return replace(fit, stuck=_repeats(deviations, mean, fit.solution.curve))
    return _from_positions(mean, deviations * np.sqrt(count / (count - 1)), curve, components, spread)


def _from_positions(
    mean: Array, deviations: Array, curve: Exponential, components: Components, spread: float
) -> WeightedFit:
    count = len(deviations)
    around = components.around(curve)
    sizes = _first_sizes(spread, curve, _tail_variance(mean) * count)
    jacobian = curve.jacobian(np.arange(mean.size, dtype=float))
    without_leak = tuple(component for component in Component if component is not Component.LEAK)
    sizes, _ = estimate(around, jacobian, deviations, sizes, without_leak)
    if leaks(around, jacobian, deviations, sizes):
        sizes, _ = estimate(around, jacobian, deviations, sizes, tuple(Component))

    # Fading is correlated between neighbouring positions; noise is not.
    whiten = whitener(combine(sizes, around))
    fading = np.tensordot(sizes[FADING], around[FADING], 1)
    fading_share = np.einsum("ij,jk,ik->i", whiten, fading, whiten, optimize=True)
    faded = fading_share >= min(_FADED_SHARE, np.sort(fading_share)[-_FIRST_BINS])
    v = min(float(correlation((deviations @ whiten.T)[:, faded]).v[0]), MOST_V)
    of_mean = sizes / count
    for stirred in (FADING, Component.LEAK):
        of_mean[stirred] = sizes[stirred] * v * (1 - 1 / count) / (1 - v)

    weights = components.weights(of_mean)
    solution = solve(mean, curve, weights, tolerance=_TOLERANCE)
    freedom = max((1 / v - 1) * faded.sum() / _BINS_PER_FREEDOM, _LEAST_FREEDOM)
    return WeightedFit(solution, weights, freedom, 1 / v, _roughness(components, sizes, spread))


def _roughness(components: Components, sizes: Array, spread: float) -> float:
    if not spread > _DEEP_FADING:
        return np.nan
    by_lag = components.correlations()
    steps = by_lag[:, 0] - by_lag[:, 1]
    return float(sizes[FADING] @ steps / (steps[Component.BURST] * min(spread, 1)))


def _repeats(deviations: Array, mean: Array, curve: Exponential) -> bool:
    """Whether the mean fades deeply although the positions hardly differ."""
    t = np.arange(min(3 * _FIRST_BINS, mean.size), dtype=float)
    signal = curve.signal(t)
    fading = np.mean(np.diff((mean[: t.size] - curve(t)) / signal) ** 2) / 2
    return bool(fading > max(_LEAST_FADING, np.mean(np.diff(deviations[:, : t.size] / signal) ** 2)))


def _first_sizes(spread: float, curve: Exponential, floor_variance: float) -> Array:
    """Where the search for the components' sizes starts."""
    sizes = np.zeros(len(Component))
    sizes[Component.BURST] = spread / 2
    sizes[Component.WHITE] = spread / 20
    sizes[Component.BEAT] = np.sqrt(floor_variance * spread) / 10
    sizes[Component.NOISE] = floor_variance
    return sizes


class _Candidate(NamedTuple):
    cost: float
    solution: Solution
    sizes: Array
    used: tuple[Component, ...]


def _from_residuals(mean: Array, curve: Exponential, components: Components) -> WeightedFit:
    """The fit of a lone trace, with correlated or independent fading by likelihood, and both only if needed."""
    kinds = ((Component.BURST,), (Component.WHITE,), (Component.BURST, Component.WHITE))
    best = min((_candidate(mean, curve, components, fading) for fading in kinds), key=lambda candidate: candidate.cost)
    weights = components.weights(best.sizes)
    if best.sizes[Component.BURST] > _UNAVERAGED:  # its size then says little about the error
        return WeightedFit(best.solution, weights, _LEAST_FREEDOM, unaveraged=True)
    fit = WeightedFit(best.solution, weights, max(_FREEDOM_PER_BIN * strong_bins(best.solution) - 2, _LEAST_FREEDOM))
    # Slow fading can pass for a bend and hide it, so size the fading again with bends allowed.
    t = np.arange(mean.size, dtype=float)
    curve = best.solution.curve
    used = tuple(dict.fromkeys((Component.WHITE, *best.used)))
    relative = ((mean - curve(t)) / curve.signal(t))[: strong_bins(best.solution)]
    from_sample_to_sample = np.mean(np.diff(relative) ** 2) / 2 * components.width
    if from_sample_to_sample > _IMPULSE:  # its samples fade one by one, and nothing slowly
        used = (Component.WHITE, Component.BEAT, Component.NOISE)
    bent = np.column_stack([curve.jacobian(t), curve.signal(t) * t**2, curve.signal(t) * t**3])
    sizes, _ = estimate(components.around(curve), bent, (mean - curve(t))[None], best.sizes, used)
    return replace(fit, bend_test=solve(mean, curve, components.weights(sizes)))


def _candidate(mean: Array, curve: Exponential, components: Components, fading: tuple[Component, ...]) -> _Candidate:
    t = np.arange(mean.size, dtype=float)
    used = (*fading, Component.BEAT, Component.NOISE)
    relative = ((mean - curve(t)) / curve.signal(t))[: 2 * _FIRST_BINS]
    sizes = _first_sizes(float(np.mean(relative**2)) + 1e-12, curve, _tail_variance(mean))
    for _ in range(2):  # the sizes depend on the curve, and the curve on them
        sizes, cost = estimate(components.around(curve), curve.jacobian(t), (mean - curve(t))[None], sizes, used)
        solution = solve(mean, curve, components.weights(sizes), tolerance=_TOLERANCE)
        curve = solution.curve
    return _Candidate(cost + _COMPONENT_PENALTY * len(fading), solution, sizes, used)
