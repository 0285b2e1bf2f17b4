"""Whether a decay is one exponential, which gives the same τ in every part of its window, and how far it may be off.

Single positions' traces show things of a decay's shape, and of the receiver, that their mean hides. After a burst the
field changes as its multipath runs out, so it fades at the rate at which the power then falls. A trace has many fades
in a time constant, and so they show a change of that rate sooner than the mean does.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from modestir._arrays import Array
from modestir.reduction.decay.fit_window import FitWindow
from modestir.reduction.decay.solver import Exponential, Solution, normal_inverse, strong_bins
from modestir.reduction.statistics.intervals import SIGMAS
from modestir.reduction.statistics.smoothing import binned

_STEPS_PER_TAU = 12
_ABOVE_NOISE = 70.0  # from here down, an error in the allowance for noise could pass for fading
_FEWEST_STEPS = 8
_FEWEST_POSITIONS = 8
_NULL = 0.015  # of the mean, added so that a detector's noise in a null does not count as a fade
_STRONG = 0.6  # of the mean amplitude; nearer a null, the amplitude's steps are shorter than the field's
_FADES = 0.3  # the variance of a trace over its squared mean, from which it is one position's and no average

_SMOOTHED_SPREAD = 0.5  # the same of the noise, below which it was averaged
_SMOOTHED_LIKENESS = 0.3  # the correlation of its neighbouring samples, above which a filter did that
_LOGARITHMIC_SKEW = -0.7  # of its logarithm, over the standard deviation: −1.2 behind such a filter, −0.3 otherwise


class Fading(NamedTuple):
    """In standard errors; 0 where the traces cannot tell.

    The fading is `quickening` along the decay behind a cavity that is still filling. Strong positions fade less than
    weak ones behind a detector that is `compressing`.
    """

    quickening: float = 0.0
    compressing: float = 0.0


def judge_fading(traces: Array, window: FitWindow, exponent: int, independent: float) -> Fading:
    """The test statistics of the fades. The power is a trace to the `exponent`."""
    curve = window.curve
    width = max(round(window.width / curve.rate / exponent / _STEPS_PER_TAU), 2)
    samples = traces[:, window.samples] - curve.floor
    signal = curve.signal(binned(window.times, width))
    if signal.size <= _FEWEST_STEPS:
        return Fading()
    tail = samples[:, -max(signal.size // 6, 2) * width :]
    noise = np.sqrt(binned(tail, width).var(axis=1).mean() * width)
    steps = int(np.sum(signal**exponent > _ABOVE_NOISE * noise**exponent))
    if steps <= _FEWEST_STEPS or not independent >= _FEWEST_POSITIONS:
        return Fading()
    power = np.maximum(samples[:, : steps * width], 0) ** exponent
    power /= curve.signal(window.times[: steps * width]) ** exponent
    power /= power.mean()
    if not power.var(axis=0).mean() > _FADES:
        return Fading()

    # The amplitude of a diffuse field takes steps of one size, however strong it is. Noise takes them between samples.
    amplitude = np.sqrt(power + _NULL)
    between, within = _steps(amplitude, width)
    noise_between, noise_within = _steps(tail, width)
    fades = between - within * np.fmax(noise_between.mean() / noise_within.mean(), 1 / width)
    level = binned(amplitude, width)
    early = np.exp(-np.arange(steps - 1) / _STEPS_PER_TAU)  # falls as the causes do
    level = (level[:, 1:] + level[:, :-1]) / 2
    strong = level > _STRONG
    weaker = np.where(strong, level[strong].mean() - level, 0)
    return Fading(
        _sigmas(fades @ (early.mean() - early), independent),
        _sigmas(np.sum(weaker * (fades - fades[strong].mean()), axis=1), independent),
    )


def _steps(values: Array, width: int) -> tuple[Array, Array]:
    """The squared steps between the means of `width` samples, and the mean ones between the samples on either side."""
    within = np.mean(np.diff(values.reshape(len(values), -1, width), axis=2) ** 2, axis=2)
    return np.diff(binned(values, width), axis=1) ** 2, (within[:, 1:] + within[:, :-1]) / 2


def _sigmas(by_position: Array, independent: float) -> float:
    return float(by_position.mean() / by_position.std(ddof=1) * np.sqrt(min(independent, by_position.size)))


def filters_logarithm(traces: Array, window: FitWindow) -> bool:
    """Whether the noise at the end of traces of power went through a video filter that acts on decibels."""
    tail = traces[:, window.stop - max((window.stop - window.start) // 6, 4) : window.stop]
    if not np.all(tail > 0) or tail.var() > _SMOOTHED_SPREAD * tail.mean() ** 2:
        return False
    level = np.log(tail) - np.log(tail).mean(axis=1, keepdims=True)
    variance = np.mean(level**2)
    smoothed = np.mean(level[:, 1:] * level[:, :-1]) > _SMOOTHED_LIKENESS * variance
    return bool(smoothed and np.mean(level**3) < _LOGARITHMIC_SKEW * variance**2)


_SOME_NEW_VARIANCE = 1.1  # of a part over the whole; a part with less is the whole
_LINEAR_SIGMAS = 2.0  # up to which one step from the whole window's curve is near enough
_PART_ROUNDS = 4
_FEWEST_BINS = 4
_ALL, _WITHOUT_FLOOR = slice(0, 3), slice(0, 2)  # of the curve's parameters

_BURST_EARLY, _BURST_LATE = 2.5, 1.5  # time constants: where one part of the window ends, and another begins
_PROFILE_EARLY, _PROFILE_MIDDLE, _PROFILE_LATE = 3.5, 7.0, 2.0  # the same: where two parts end, and one begins
_BURST_CHANCE, _PROFILE_CHANCE = 0.003, 0.01  # of residuals so large, below which they scale the variance
_BURST_DOUBT, _PROFILE_DOUBT = 2.7, 2.5  # standard errors, from which a part's τ belongs in the interval
_BEND_SIGMAS = 3.3  # from which a decay may be flagged; chance exceeds it once in a thousand
_SURE_SIGMAS = 4.5  # from which a part's τ replaces a profile's; any less costs exact decays their accuracy
_MOST_CHANGE = 0.135  # of the rate from top to floor, for one τ to describe the decay
_MOST_SHIFT = 0.05  # about the same, as a shift of ln τ between a part and the whole
_FAR_OFF = 4.0  # times the expected variance
_FADING_SIGMAS = 3.1  # which chance exceeds about once in two hundred
_COMPRESSION_SIGMAS = 1.9  # from which the interval allows for a detector that compresses
# The weights of test statistics that are combined into one. Their squares sum to 1.
_COMPRESSION_WEIGHTS = (2 / 3, 2 / 3, 1 / 3)  # of quickening fades, of compressed fades, and of the mean's late part
_FADING_WEIGHT = 0.9  # of quickening fades, beside the mean's late part, which is about half as sensitive
_FLOOR_HIDDEN = 1.5  # signal over floor, at which a filter on decibels hides half of the floor

Weights = Callable[[Exponential], Array]


class PartialFit(NamedTuple):
    """The fit to a part of the window: its curve, and the `shift` of ln τ from the whole window's, with its error.

    `sigmas` is the shift over what chance makes of it.
    """

    curve: Exponential
    shift: float
    error: float
    sigmas: float
    bins: slice | None = None  # those that it kept, if not all


@dataclass(frozen=True, eq=False)
class BendTest:
    """Fits to parts of a window, against the `whole` fit of its `values`. `excess` is a factor on all variances."""

    values: Array
    whole: Solution
    weights: Weights
    excess: float

    @property
    def all_bins(self) -> PartialFit:
        return PartialFit(self.whole.curve, 0.0, float(np.sqrt(self.whole.covariance[1, 1] * self.excess)), 0.0)

    def early(self, taus: float) -> PartialFit:
        """The fit to the first `taus` time constants. They say little of the floor, which stays that of the whole."""
        return self._without(self.whole.curve.rate * np.arange(self.values.size) > taus, _WITHOUT_FLOOR)

    def late(self, taus: float) -> PartialFit:
        """The fit to all but the first `taus` time constants, and to at least two thirds of the bins."""
        t = np.arange(self.values.size)
        return self._without((self.whole.curve.rate * t < taus) & (t < t.size // 3), _ALL)

    def _without(self, dropped: Array, free: slice) -> PartialFit:
        whole = self.whole
        t = np.arange(self.values.size, dtype=float)
        variance = float(whole.covariance[1, 1]) * self.excess
        kept = np.flatnonzero(~dropped).tolist()
        if not dropped.any() or len(kept) < _FEWEST_BINS:
            return self.all_bins
        # Whatever the dropped bins could explain is projected out, which keeps the correlation between the others.
        basis, _ = np.linalg.qr(whole.whiten[:, dropped])

        def step_from(curve: Exponential) -> tuple[Array, float]:
            """A Gauss-Newton step, and the variance of ln τ."""
            white = self.weights(curve) @ np.column_stack([self.values - curve(t), curve.jacobian(t)[:, free]])
            white -= basis @ (basis.T @ white)
            inverse = normal_inverse(white[:, 1:])
            step = np.zeros(3)
            step[free] = inverse @ (white[:, 1:].T @ white[:, 0])
            return step, float(inverse[1, 1]) * self.excess

        step, own = step_from(whole.curve)
        if not own > _SOME_NEW_VARIANCE * variance:
            return self.all_bins
        # The whole fit is the best one, so the variance of the difference is the difference of the variances.
        sigmas = float(-step[1] / np.sqrt(own - variance))
        curve = whole.curve.moved(step)
        for _ in range(_PART_ROUNDS if abs(sigmas) > _LINEAR_SIGMAS else 0):
            curve = curve.moved(step_from(curve)[0])
        shift = float(np.log(whole.curve.rate / curve.rate))
        return PartialFit(curve, shift, float(np.sqrt(own)), sigmas, slice(kept[0], kept[-1] + 1))


class Bend(NamedTuple):
    """The `part` that gives τ, whether the decay is `bent`, and how far `below` and `above` that takes ln τ."""

    part: PartialFit
    bent: bool
    below: float
    above: float


def burst_excess(solution: Solution) -> float:
    """The factor on a burst's variances, from all of its residuals or from those above the noise."""
    strong = solution.residual[: max(strong_bins(solution), solution.residual.size // 3)]
    factors = []
    for residual, fitted in ((solution.residual, solution.jacobian.shape[1]), (strong, 2)):
        freedom = max(residual.size - fitted, 1)
        factors.append(_excess(residual @ residual / freedom, freedom, _BURST_CHANCE))
    return max(factors)


def profile_excess(solution: Solution) -> float:
    """The factor on a profile's variances, from the steps between its residuals, in which a bend hardly shows."""
    steps = np.diff(solution.residual)
    return _excess(np.mean(steps**2) / 2, steps.size * 2 / 3, _PROFILE_CHANCE)


def _excess(reduced_chi_square: float, freedom: float, chance: float) -> float:
    return float(reduced_chi_square) if chdtrc(freedom, reduced_chi_square * freedom) < chance else 1.0


def profile_bend(test: BendTest) -> Bend:
    """The bend of a power delay profile, with the whole 95 % interval of the part that is chosen.

    A decay that slows down has long-lived modes in its tail, and its start carries the energy. One that speeds up is
    still building up, and its end is the cavity's own.
    """
    chosen = whole = test.all_bins
    early, late = test.early(_PROFILE_EARLY), test.late(_PROFILE_LATE)
    also = [part.shift for part in (early, late) if abs(part.sigmas) > _PROFILE_DOUBT]
    if min(early.sigmas, -late.sigmas) < -_SURE_SIGMAS and early.shift < 0:
        chosen = early
        also = [test.early(_PROFILE_MIDDLE).shift]
    elif late.sigmas < -_SURE_SIGMAS or early.sigmas > _SURE_SIGMAS:
        chosen = late
        also = [0.0, 2 * late.shift]  # as much again may still be to come
    # A doubtful part only has to lie inside; a chosen one keeps its own error beyond the others.
    margin = 0.0 if chosen is whole else whole.error * SIGMAS
    below = max([SIGMAS * chosen.error, *(chosen.shift - shift + margin for shift in also)])
    above = max([SIGMAS * chosen.error, *(shift - chosen.shift + margin for shift in also)])
    sure = [part for part in (early, late) if abs(part.sigmas) > _BEND_SIGMAS or part is chosen]
    return Bend(chosen, any(abs(part.shift) > _MOST_SHIFT for part in sure), below, above)


def burst_bend(values: Array, solution: Solution, excess: float, bend_test: Solution | None, fading: Fading) -> Bend:
    """The bend of a burst's decay, whose τ stays the whole window's. `bend_test` replaces `solution`, if given."""
    whole, own_excess = (solution, excess) if bend_test is None else (bend_test, 1.0)
    test = BendTest(values, whole, lambda _: whole.whiten, own_excess)
    sigmas, change = curvature(whole)
    least = _BEND_SIGMAS if excess < _FAR_OFF else _BURST_DOUBT  # a strong bend swells the residuals that judge it
    bent = sigmas > least * np.sqrt(own_excess) and change > _MOST_CHANGE

    early, late = test.early(_BURST_EARLY), test.late(_BURST_LATE)
    shifts = [part.shift for part in (early, late) if bent or abs(part.sigmas) > _BURST_DOUBT]
    if bent:
        shifts.append(test.late(2 * _BURST_LATE).shift)
    # The mean and the fades give independent tests for a decay that speeds up, or with the other sign slows down.
    quickening, compressing = np.array(fading) / np.sqrt(excess)
    speeding = _FADING_WEIGHT * quickening - np.sqrt(1 - _FADING_WEIGHT**2) * late.sigmas
    compressed = np.dot(_COMPRESSION_WEIGHTS, (quickening, compressing, -late.sigmas))
    # Either way the shorter τ is the one that matters: the cavity's own at the end, or that of the energy at the start.
    if speeding > _BURST_DOUBT or compressed > _COMPRESSION_SIGMAS:
        shifts.append(-abs(late.shift) - late.error)
    elif speeding < -_BURST_DOUBT:
        shifts.append(-abs(early.shift) - early.error)
    bent = bent or max(abs(speeding), compressed) > _FADING_SIGMAS
    return Bend(test.all_bins, bool(bent), -min([0.0, *shifts]), max([0.0, *shifts]))


def hidden_floor_bias(solution: Solution) -> float:
    """By how much ln τ reads low if the noise stops adding to the signal as that rises, as it does in decibels."""
    signal = solution.curve.signal(np.arange(solution.residual.size, dtype=float))
    floor = solution.curve.floor
    missing = floor * signal / (signal + _FLOOR_HIDDEN * floor)
    return max(float(solution.response(-missing)[1]), 0.0)


def curvature(solution: Solution) -> tuple[float, float]:
    """By how many standard errors the decay bends, and by what fraction its rate changes from top to floor."""
    t = np.arange(solution.residual.size, dtype=float)
    value, error = solution.test(solution.curve.signal(t) * t**2)
    return abs(value) / error, abs(2 * value * strong_bins(solution) / solution.curve.rate)
