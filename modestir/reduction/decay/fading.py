"""What single positions' traces show of a decay's shape, and of the receiver, that their mean hides.

After a burst the field changes as its multipath runs out, so it fades at the rate at which the power then falls.
A trace has many fades in a time constant, and so they show a change of that rate sooner than the mean does.
"""

from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.fit_window import FitWindow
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
