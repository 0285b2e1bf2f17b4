"""Whether what was received inside a shield is signal or noise."""

import numpy as np

from modestir._arrays import Array, divide
from modestir.reduction.flags import Flag
from modestir.reduction.readings.gain import NOISE_MARGIN, Gain
from modestir.reduction.sweeps.signs import Likeness, Signs

_LEAST_SIGNAL = 0.5  # of the power inside; with less, SE is a bound
_SIGNAL_SIGMAS = 2.0  # by which the signal must exceed that
# By which the likeness inside must fall short to hint at noise: a band's own, and that with its neighbours.
_OWN_SIGMAS, _POOLED_SIGMAS = 3.0, 2.5
_LEAST_LACKING = 0.02  # of the likeness outside, since the two sides' τ may differ a little; it is under 0.1 dB


def noise_inside(outside: Gain, inside: Gain) -> tuple[Array, dict[Flag, Array]]:
    """The noise inside, and where the sweeps are too coarse to show it and nothing else rules it out.

    A delay profile that is flat inside, where the one outside shows its decay, is noise or a far longer echo. Taken as
    noise, it gives a bound that holds for both.
    """
    if inside.resolved is None or outside.resolved is None:
        return inside.floor, {}
    doubt, _ = _judged(outside, inside)
    all_noise = doubt & np.isnan(inside.floor) & outside.resolved
    return np.where(all_noise, inside.value, inside.floor), {Flag.MAYBE_NOISE: doubt & ~all_noise}


def hidden_noise(outside: Gain, inside: Gain) -> Array:
    """By how much ln SE may read low for noise that coarse sweeps do not show, where there is too little for a flag."""
    if inside.resolved is None or outside.resolved is None:
        return np.zeros(inside.frequency.size)
    doubt, least_signal = _judged(outside, inside)
    return np.where(doubt | inside.resolved, 0, -np.log(np.clip(least_signal, _LEAST_SIGNAL, 1)))


def _judged(outside: Gain, inside: Gain) -> tuple[Array, Array]:
    """Where the power inside may be noise, and elsewhere the least share of it that is signal."""
    outer, inner = Signs.of(outside), Signs.of(inside)
    outer_power, inner_power = (np.nan_to_num(side.value) + np.nan_to_num(side.floor) for side in (outside, inside))
    most_noise = np.minimum(outer.most_noise * outer_power, inner.most_noise * inner_power)  # one analyser read both
    is_signal = inner.unstirred
    least_signal = np.ones(inner_power.size)
    # The steps come last, as their likeness is the better known.
    for outer_likeness, inner_likeness in ((outer.positions, inner.positions), (outer.steps, inner.steps)):
        shown, lacking, share = _compared(inside.frequency, outer_likeness, inner_likeness)
        is_signal = (is_signal | shown) & ~lacking
        least_signal = np.where(shown, share, least_signal)
    doubt = ~np.asarray(inside.resolved) & ~is_signal & ~(inner_power > NOISE_MARGIN * most_noise)
    return doubt, np.fmax(least_signal, 1 - divide(most_noise, inner_power))


def _compared(frequency: Array, outer: Likeness, inner: Likeness) -> tuple[Array, Array, Array]:
    """Where the likeness inside shows mostly signal, where it lacks some of that outside, and the signal's least share.

    The signal inside has passed the outer chamber, and so is at most as alike as that is. Noise dilutes it further.
    """
    outer, pooled = outer.pooled(frequency), inner.pooled(frequency)
    size = np.abs(outer.value)
    margin = _SIGNAL_SIGMAS * np.hypot(pooled.error, _LEAST_SIGNAL * outer.error)
    shown = np.abs(pooled.value) > _LEAST_SIGNAL * size + margin
    # The enclosure's own echo turns the likeness back by an angle, and shortens it by that angle's cosine.
    lag = np.maximum(np.angle(outer.value * pooled.value.conj()), 0)
    expected = size * np.maximum(np.cos(lag), _LEAST_SIGNAL)
    least = expected * (1 - _LEAST_LACKING)
    sides = ((inner, _OWN_SIGMAS), (pooled, _POOLED_SIGMAS))
    short = [np.abs(each.value) < least - sigmas * np.hypot(each.error, outer.error) for each, sigmas in sides]
    return shown, short[0] | short[1], divide(np.abs(pooled.value) - np.hypot(pooled.error, outer.error), expected)
