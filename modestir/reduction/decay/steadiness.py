"""Whether a burst's τ depends on a choice that should not matter: where the record ends, or which positions count.

Whatever disturbs the late part of a record pulls the fitted floor, and τ with it. The checks ask only whether τ moves,
and so need not know the cause.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from modestir._arrays import Array
from modestir.reduction.decay.bend import curvature
from modestir.reduction.decay.fit_window import MIN_BINS, SHORTEST_WINDOW, FitWindow, WindowFit
from modestir.reduction.decay.solver import Solution
from modestir.reduction.decay.weighting import fit_bins, rough_fit
from modestir.reduction.statistics.screening import FEWEST_POSITIONS

# Shifts of τ in standard errors: the greatest among all earlier ends, or that which a sloping floor would explain.
_DOUBT_SIGMAS = 3.3  # from which that end's τ belongs in the interval; chance reaches it in about 1 record of 50
_SLOPE_SIGMAS = 2.4  # the same for the slope, which builds up over all ends while no single one stands out
_SUSPECT_SIGMAS = 0.9  # less of both in a narrowed window, whose floor is known to move
_NARROW_SIGMAS = 3.6  # from which the window is narrowed; in 1 record of 100
_FLAG_SIGMAS = 4.3  # from which a window that cannot be narrowed is flagged
_IMPRECISE = 9.0  # times the whole window's variance: such an end lies among the fades, and not in the noise
_SKEWED = 1.15  # by which chance reaches further there

_BEST_OF_MANY = 10.0  # of χ², that an end may gain just by being the best of some fifty
_MATTERS = 0.25  # of τ's error: a smaller shift costs the interval nothing
_LEAST_SHIFT = 1e-3  # of ln τ, for computed traces that have no error
_MARGIN_BINS = 2  # ahead of the telling end, which is only known so well
_LEAST_KEPT = 0.7  # of the bins in one round, because a curve that is far off misplaces that end
_ROUNDS = 8
_OVER = 7.0  # time constants, after which a thousandth of the energy is left
_MEDIAN_STEP = 0.954  # in magnitude, between independent residuals with a standard deviation of 1
_CHANCE_SCALE = 1.5  # the factor by which that median may be off in one window
_LEAST_SCALE = 1e-3  # the residuals of a computed trace may not step at all

_LOOK_CLOSER = 2.2  # standard errors between rough fits of the halves, from which each is worth a full one
_HALVES_DOUBT, _HALVES_FLAG = 2.6, 3.3  # standard errors, which chance exceeds once in 100 and in 1000
_SAME_CHAMBER = 0.05  # a difference of ln τ between the halves, up to which one τ describes the run


class Doubt(NamedTuple):
    """The `shifts` of ln τ that other choices give, and whether one τ then surely `fails` to describe the decay."""

    shifts: tuple[float, ...] = ()
    fails: bool = False


class _Ending(NamedTuple):
    """A window that ended after so many `bins` would give a `shift` of ln τ, which is `sigmas` times chance."""

    bins: int
    shift: float
    sigmas: float


def steady_window(whole: WindowFit, fit_until: Callable[[int], WindowFit | None]) -> tuple[WindowFit, Doubt]:
    """The longest window whose τ agrees with that of every earlier end. `fit_until` fits a record that ends sooner."""
    first = ending = _telling_end(whole)
    if first.sigmas < _NARROW_SIGMAS or _bends_instead(whole.fit.solution, first):
        return whole, _remaining(whole, first, 0.0)
    narrowed, change = whole, whole.window.stop
    for _ in range(_ROUNDS):
        window = narrowed.window
        change = window.start + ending.bins * window.width
        bins = max(ending.bins - _MARGIN_BINS, _LEAST_KEPT * narrowed.fit.solution.residual.size)
        if (shorter := fit_until(window.start + int(bins) * window.width)) is None:
            break
        narrowed, ending = shorter, _telling_end(shorter)
        if ending.sigmas < _NARROW_SIGMAS:
            break
    noise = min(whole.noise, narrowed.noise)  # a short window takes a slower decay for its floor
    if ending.sigmas < _NARROW_SIGMAS and _is_over(narrowed.window, min(change, narrowed.window.stop), noise):
        return narrowed, _remaining(narrowed, ending, _SUSPECT_SIGMAS)

    # The change lies within the decay, and either side of it may be the cavity's own.
    if first.sigmas < _FLAG_SIGMAS:
        return whole, Doubt((first.shift,))
    shift = float(np.log(narrowed.window.length / whole.window.length))
    if shift < 0:  # power that arrives late only ever lengthens τ
        return narrowed, Doubt((-shift, ending.shift), fails=True)
    return whole, Doubt((shift, first.shift), fails=True)


def _bends_instead(solution: Solution, ending: _Ending) -> bool:
    """Whether a smooth bend explains the shift about as well. Narrowing would then only hide it from its own test."""
    sigmas = curvature(solution)[0] / _residual_scale(solution)
    return sigmas > _DOUBT_SIGMAS and ending.sigmas**2 < sigmas**2 + _BEST_OF_MANY


def _remaining(kept: WindowFit, ending: _Ending, suspicion: float) -> Doubt:
    """The shifts that are too weak to narrow the window by: that of its telling end, and that of a sloping floor."""
    solution = kept.fit.solution
    shifts = [ending.shift] if ending.sigmas + suspicion > _DOUBT_SIGMAS else []
    ramp = np.arange(solution.residual.size, dtype=float)
    slope, error = solution.test(ramp)
    slopes = abs(slope) / error / _residual_scale(solution) + suspicion > _SLOPE_SIGMAS
    if slopes and _is_over(kept.window, kept.window.stop, kept.noise):  # or else a slope stands in for the rate
        shifts.append(slope * float(solution.response(ramp)[1]))
    return Doubt(tuple(shifts))


def _telling_end(whole: WindowFit) -> _Ending:
    """The earlier end that shifts τ most beyond chance."""
    solution = whole.fit.solution
    fewest = max(round(SHORTEST_WINDOW / solution.curve.rate), MIN_BINS)
    if fewest >= solution.residual.size:
        return _Ending(solution.residual.size, 0.0, 0.0)
    shifts, variances = _by_end(solution, fewest)
    variances *= _residual_scale(solution) ** 2
    # The whole fit is the best one, so the variance of a difference is the difference of the variances.
    sigmas = np.abs(shifts) / np.sqrt(np.maximum(variances - variances[-1], np.finfo(float).tiny))
    sigmas[variances > _IMPRECISE * variances[-1]] /= _SKEWED
    matters = np.abs(shifts) > max(_MATTERS * np.sqrt(variances[-1]), _LEAST_SHIFT)
    sigmas = np.where(matters, sigmas, 0)
    end = int(sigmas.argmax())
    return _Ending(fewest + end, float(shifts[end]), float(sigmas[end]))


def _by_end(solution: Solution, fewest: int) -> tuple[Array, Array]:
    """The shift of ln τ from the whole window's, and the variance of ln τ, for each number of bins from `fewest` on.

    A whitened bin depends on none after it, so running sums give the normal equations of all the shorter windows.
    """
    sizes = np.linalg.norm(solution.jacobian, axis=0)  # the columns differ by many decades
    jacobian = solution.jacobian / sizes
    normal = np.cumsum(jacobian[:, :, None] * jacobian[:, None], axis=0)[fewest - 1 :]
    pull = np.cumsum(jacobian * solution.residual[:, None], axis=0)[fewest - 1 :]
    of_rate = np.linalg.inv(normal + 1e-13 * np.eye(sizes.size))[:, 1] / sizes[1]
    steps = np.sum(of_rate * pull, axis=1)
    return steps[-1] - steps, of_rate[:, 1] / sizes[1]


def _residual_scale(solution: Solution) -> float:
    """The residuals' size, from their median step, which no step or pulse moves. 1 unless it differs beyond chance.

    A lone trace's variances come from its residuals, and so a disturbance swells them and would hide itself.
    """
    scale = float(np.median(np.abs(np.diff(solution.residual)))) / _MEDIAN_STEP
    return 1.0 if 1 / _CHANCE_SCALE < scale < _CHANCE_SCALE else max(scale, _LEAST_SCALE)


def _is_over(window: FitWindow, sample: int, noise: float) -> bool:
    """Whether all of the decay that counts comes before a `sample`: down to the noise, or `_OVER` time constants."""
    time = window.bin_times(np.array(sample))
    taus = window.curve.rate * time
    return bool(taus > _OVER or (taus > SHORTEST_WINDOW and window.curve.signal(time) < noise))


def between_halves(bins: Array, whole: WindowFit) -> Doubt:
    """How τ differs between the first and the second half of `bins`, which have the shape (position, bin)."""
    if len(bins) < FEWEST_POSITIONS:
        return Doubt()
    curve, halves = whole.window.curve, np.array_split(bins, 2)
    rough = [rough_fit(half.mean(axis=0), curve.rate, curve.noise) for half in halves]
    chance = 2 * np.sqrt(whole.fit.solution.covariance[1, 1])
    if not abs(np.log(rough[0].rate / rough[1].rate)) > _LOOK_CLOSER * chance:
        return Doubt()
    fits = [fit_bins(half, start, whole.window.width) for half, start in zip(halves, rough, strict=True)]
    shifts = np.log([curve.rate / fit.solution.curve.rate for fit in fits])
    variances = np.array([fit.solution.covariance[1, 1] + fit.extra_variance for fit in fits])
    freedom = variances.sum() ** 2 / np.sum(variances**2 / [fit.freedom for fit in fits])  # Welch's
    doubt, flag = stdtrit(freedom, ndtr([_HALVES_DOUBT, _HALVES_FLAG])) * np.sqrt(variances.sum())
    if not np.ptp(shifts) > doubt:
        return Doubt()
    return Doubt(tuple(shifts.tolist()), bool(np.ptp(shifts) > max(flag, _SAME_CHAMBER)))
