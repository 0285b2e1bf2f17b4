"""The time constant from a power delay profile: the mean of |IFFT(S21)|² over one band."""

from dataclasses import replace
from functools import partial

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.residuals import judge_residuals
from modestir.reduction.decay.result import DecayFit, no_result
from modestir.reduction.decay.solver import Curve, solve, whitener
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.bands import binned, smooth
from modestir.reduction.statistics.intervals import student_limits

MIN_POINTS = 16
_GUARD = 3  # samples on each side of the onset, over which the window spreads it
_DEPTH = 9.0  # time constants; further down, the window's side lobes show
_HANN = ((0, 1.0), (1, 4 / 9), (2, 1 / 36))  # the power's correlation by lag


def hann(points: int) -> Array:
    """A window scaled so that the profile of a band sums to its mean |S21|²."""
    window = np.sin(np.pi * (np.arange(points) + 0.5) / points) ** 2
    return np.asarray(window / np.sqrt(np.mean(window**2)))


def fit_profile(profile: Array, step: float, independent: float) -> tuple[DecayFit, float]:
    """Fit a profile of `independent` positions from a sweep with `step` in Hz. Also returns the noise in a sample."""
    if profile.size < MIN_POINTS:
        return no_result(Flag.BANDWIDTH_LIMITED), 0.0
    if not np.all(profile > 0):
        return no_result(Flag.NO_DECAY), 0.0
    # The profile is periodic and the cables delay it, so turn its steepest rise to the start.
    sums, reach = np.cumsum(np.tile(profile, 3)), max(profile.size // 16, 2)
    here = np.arange(profile.size) + profile.size
    rise = sums[here + reach] - 2 * sums[here] + sums[here - reach]
    trace = np.roll(profile, _GUARD - 1 - int(rise.argmax()))
    width = 2 if independent < 8 else 0
    time = (np.arange(trace.size) - _GUARD) / (trace.size * step)
    with np.errstate(all="ignore"):
        try:
            fit, noise = _fit(time, trace / trace.max(), independent, width)
        except np.linalg.LinAlgError:
            fit, noise = no_result(Flag.NO_DECAY), 0.0
    fitted = fit.fitted * trace.max() if fit.fitted.size else time * np.nan
    return replace(fit, time=time, trace=trace, fitted=fitted), noise * trace.max()


def _fit(time: Array, trace: Array, independent: float, blur: int) -> tuple[DecayFit, float]:
    first = 2 * _GUARD + blur // 2
    body = trace[first : trace.size - blur // 2]
    length = _first_length(body, independent)
    for _ in range(3):
        start = first + int(0.2 * length)
        width = max(min(round(length / 3), (body.size - start + first) // 12), 1)
        values = binned(body[start - first :][: max(int(_DEPTH * length), 8 * width)], width)
        if values.size < 5:
            return no_result(Flag.NO_DECAY, Flag.COARSE_STEP), 0.0
        whiten = whitener(_correlation(values.size, width) / independent)
        guess = Curve(values[:2].mean() * np.exp(width / length / 2), width / length, values.min() / 2)
        solution = solve(values, guess, partial(_weights, whiten, values.min() / 4), tolerance=2e-3)
        curve, before, length = solution.curve, length, min(width / solution.curve.rate, trace.size)
        if not abs(np.log(length / before)) > 0.3:
            break
    excess, bent = judge_residuals(solution, sigmas=3.5)
    error, floor_error = np.sqrt(solution.covariance.diagonal()[1:3] * excess)
    if length < 1 and trace.max() > 30 * np.median(trace):
        return no_result(Flag.BANDWIDTH_LIMITED), 0.0
    stands_out = curve.amplitude > max(0.3, 8 / np.sqrt(independent * length)) * curve.floor
    if not (error < 0.4 and length >= 1 and stands_out and solution.covariance[0, 0] < 0.3):
        return no_result(Flag.NO_DECAY, Flag.COARSE_STEP), 0.0
    noise = curve.floor if curve.floor > 3 * floor_error else 0.0
    checks = {
        Flag.NEAR_NOISE: noise > 0.1 * curve.amplitude * np.exp((start - _GUARD) / length),
        Flag.BANDWIDTH_LIMITED: length < 1.5,
        Flag.NOT_EXPONENTIAL: bent,
        Flag.COARSE_STEP: trace.size < 5 * length,
    }
    tau = float(width / curve.rate * (time[1] - time[0]))
    fitted = np.full(trace.size, np.nan)
    fitted[start : start + values.size * width] = curve((np.arange(values.size * width) - (width - 1) / 2) / width)
    flags = tuple(flag for flag, fires in checks.items() if fires)
    return DecayFit(tau, *student_limits(tau, error, 100), flags, fitted=fitted), min(
        noise, float(body[-body.size // 4 :].mean())
    )


def _weights(whiten: Array, least: float, curve: Curve) -> Array:
    """Signal and noise alike scatter in proportion to their mean."""
    return np.asarray(whiten / np.maximum(curve(np.arange(len(whiten))), least))


def _first_length(body: Array, independent: float) -> float:
    """The mean delay of what stands above the floor, in samples."""
    level = smooth(body, 1 + 2 * int(4 / independent))
    floor = np.median(body[-max(body.size // 4, 1) :])
    remaining = np.cumsum((body - floor)[::-1])[::-1]
    reach = max(int(np.argmax(level < max(1.5 * floor, 1e-3 * level[:3].mean()))), 2)
    inside = remaining[:reach] - remaining[min(reach, body.size - 1)]
    return float(np.clip(inside.sum() / inside[0] if inside[0] > 0 else 1, 1, body.size / 2))


def _correlation(bins: int, width: int) -> Array:
    """The covariance of the means of `width` samples of unit mean, for one position."""
    offsets = np.arange(1 - width, width)
    distance = np.abs(np.arange(bins)[:, None] * width + offsets)
    by_lag = sum(value * (distance == lag) for lag, value in _HANN) @ (width - np.abs(offsets)) / width**2
    index = np.arange(bins)
    return np.asarray(by_lag[np.abs(index - index[:, None])])
