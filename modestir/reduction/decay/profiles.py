"""The time constant from a power delay profile: the mean of |IFFT(S)|² over one band. Delays are in cells of 1/band."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import polygamma

from modestir._arrays import Array
from modestir.reduction.decay.bend import BendTest, Weights, profile_bend, profile_excess
from modestir.reduction.decay.fit_window import FitWindow, settle_window
from modestir.reduction.decay.result import DecayFit, no_result
from modestir.reduction.decay.solver import Exponential, Solution, normal_inverse, solve, whitener
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.smoothing import binned, circular_mean, circular_median, smooth

_TAPERED = 0.5  # of the band: a Tukey window, which keeps three quarters of the information where Hann keeps half
SPREAD = 1.35  # cells for each independent sample of a profile
_SIDE_LOBES = 4.0  # over x⁶, their envelope x cells from a single path, from the third cell on
_STEP_CELLS = 6
_DEEPEST = 1e-4  # of the top; a null below this is no step
ONSET_LEVEL = 0.3  # of the top


@lru_cache(maxsize=16)
def taper(points: int) -> Array:
    """The window, scaled so that the profile of a band sums to its mean |S|²."""
    from_edge = np.minimum(np.arange(points) + 0.5, points - np.arange(points) - 0.5) / points
    window = np.sin(np.pi * np.minimum(from_edge / _TAPERED, 0.5)) ** 2
    return np.asarray(window / np.sqrt(np.mean(window**2)))


def leakage(distance: Array) -> Array:
    """At most this share of a single path's power shows `distance` cells away."""
    return np.asarray(_SIDE_LOBES / np.maximum(np.abs(distance), 1.0) ** 6)  # an integer's power would overflow


@lru_cache(maxsize=16)
def power_correlation(points: int) -> Array:
    """The correlation between a profile's samples, by lag."""
    return np.asarray(np.abs(np.fft.fft(taper(points) ** 2) / points) ** 2)


def find_onset(profile: Array) -> int:
    """The cell in which the reverberant power arrives. The profile is periodic, and the cables delay it."""
    level = circular_median(profile, 5)  # without a single path that comes before the rest
    sums = np.cumsum(np.tile(level, 3))
    reach = max(profile.size // 16, 2)
    here = np.arange(profile.size) + profile.size
    steepest = int(np.argmax(sums[here + reach] - 2 * sums[here] + sums[here - reach]))
    ahead = np.roll(level, 1 - steepest)[: reach + 3]
    top = np.sort(ahead)[-max(ahead.size // 8, 1)]
    return (steepest - 1 + int(np.argmax(ahead > ONSET_LEVEL * top))) % profile.size


def sharpest_steps(profile: Array) -> tuple[float, float]:
    """The greatest rise and the greatest fall of the level over a few cells, as natural logarithms."""
    if not np.all(profile > 0):
        return 0.0, 0.0
    level = circular_mean(np.log(np.maximum(profile, _DEEPEST * profile.max())), _STEP_CELLS)
    steps = np.roll(level, -_STEP_CELLS) - level
    return float(steps.max()), float(-steps.min())


MIN_POINTS = 16  # of a band, for a profile worth the name
LEAD = 3  # cells before the onset, with which a profile begins
GATE = LEAD + 3  # the first cell that is clear of the onset and of a direct path
_BUILD_UP = 0.2  # time constants after the gate, left out because the field is not yet diffuse
_BINS_PER_TAU = 2
_FEWEST_BINS = 5
_WANTED_BINS = 12
_MOST_BINS = 64
_MOST_LEAKAGE = 0.03  # of the curve, from the onset through the window's side lobes
_RISE, _RISE_PARTS, _RISE_SAMPLES = 2.0, 40, 70  # a factor that no mean of so many samples in a part makes by chance
_FALL_SIGMAS = 4.5  # of a sudden fall; chance makes one anywhere in a profile once in some thousands
_LEAST_FALL = 0.4  # nepers; less is a bend
_FALL_CELLS = 4  # the fewest on each side of it, since the window spreads it over two
_SETTLED = 0.1  # a change of ln τ that hardly moves the window
_TOLERANCE = 1e-3  # of ln τ

# Short of these there is no decay to speak of.
_MOST_ERROR = 0.4  # of ln τ
_MOST_AMPLITUDE_ERROR = 0.55  # of ln A
_LEAST_HEIGHT = 0.3  # of the curve above its floor
_HEIGHT_SIGMAS = 8.0  # the same; the onset was chosen where noise rises most
_SPIKE = 30.0  # over the median: a decay within one cell

_FLOOR_SIGMAS = 2.0  # for a floor to count as found
_SURE_FLOOR_SIGMAS = 5.0  # the same where a decay that fills the period can stand in for it
_SLOWER = 2.0  # times τ; a decay without a floor that is so much slower is another account of the profile
_LOW_FLOOR = 0.01  # of the window's mean; no slower decay can stand in for less
_FLOORLESS_ROUNDS = 6
_NEAR_NOISE = 0.1  # floor over signal at the onset
_FEWEST_CELLS = 1.5  # in τ
_SHORTEST_PERIOD = 5.0  # time constants

_COARSEST = 8.0  # 1/ρ² − 1 at one step, beyond which ρ has fallen too far to interpolate


@dataclass(frozen=True, eq=False)
class Profile:
    """The mean `power` of so many `independent` positions, from `LEAD` cells before the onset on.

    `unstirred` is the fraction of it that is the same at all of them. `spike` is the power of a single path at the
    onset, which leaks into the other cells.
    """

    power: Array
    cell: float  # s
    independent: float
    unstirred: Array | float = 0.0
    spike: float = 0.0


class ProfileFit(NamedTuple):
    """`noise` is in one cell, 0 if none shows and NaN if the profile is too flat or too short to tell."""

    decay: DecayFit
    noise: float = np.nan
    noise_error: float = 0.0


@dataclass(frozen=True, eq=False)
class _ProfileWindow(FitWindow):
    """A fit window with its binned `values`, and their fit."""

    values: Array
    weights: Weights
    solution: Solution


def fit_profile(profile: Profile) -> ProfileFit:
    power = profile.power
    if not np.all(power > 0):
        return ProfileFit(no_result(Flag.NO_DECAY))
    top = float(power.max())
    with np.errstate(all="ignore"):
        try:
            fit = _fit(replace(profile, power=power / top, spike=profile.spike / top))
        except np.linalg.LinAlgError:
            fit = ProfileFit(no_result(Flag.NO_DECAY))
    time = (np.arange(power.size) - LEAD) * profile.cell
    fitted = fit.decay.fitted * top if fit.decay.fitted.size else time * np.nan
    return ProfileFit(replace(fit.decay, time=time, trace=power, fitted=fitted), fit.noise * top, fit.noise_error * top)


def _fit(profile: Profile) -> ProfileFit:
    power = profile.power
    if (window := _settled_window(profile)) is None:
        return _undecided(profile)
    whole = window.solution
    excess = profile_excess(whole)
    if not _is_a_decay(profile, window, excess):
        return _undecided(profile)

    chosen, bent, below, above = profile_bend(BendTest(window.values, whole, window.weights, excess))
    length = window.width / chosen.curve.rate
    noise = whole.curve.floor
    noise_error = float(np.sqrt(whole.covariance[2, 2] * excess))
    coarse = power.size < _SHORTEST_PERIOD * length
    has_floor = noise > _FLOOR_SIGMAS * noise_error
    if noise > _LOW_FLOOR * window.values.mean():
        rate, loss = _without_floor(window)
        if loss < _SURE_FLOOR_SIGMAS**2 * excess:
            if _SLOWER * rate < whole.curve.rate:
                return _undecided(profile)
            has_floor &= not coarse
    if not has_floor:
        noise = 0.0
        noise_error = 0.0
    noise = min(noise, float(power[-power.size // 4 : -LEAD].mean()) + noise_error)
    checks = {
        Flag.NEAR_NOISE: noise - noise_error > _NEAR_NOISE * whole.curve(window.bin_times(np.array(LEAD))),
        Flag.BANDWIDTH_LIMITED: length < _FEWEST_CELLS,
        Flag.NOT_EXPONENTIAL: bent,
        Flag.COARSE_STEP: coarse,
    }
    bins = chosen.bins or slice(0, window.values.size)
    fitted = np.full(power.size, np.nan)
    cells = window.start + np.arange(bins.start * window.width, bins.stop * window.width)
    fitted[cells] = chosen.curve(window.bin_times(cells))
    tau = length * profile.cell
    flags = tuple(flag for flag, fires in checks.items() if fires)
    decay = DecayFit(tau, float(tau * np.exp(-below)), float(tau * np.exp(above)), flags, fitted=fitted)
    return ProfileFit(decay, noise, noise_error)


def _without_floor(window: _ProfileWindow) -> tuple[float, float]:
    """The rate of the best decay that has no floor, and by how much its deviance exceeds that of the window's curve.

    A floor's standard error does not show this: chance can bend a slow decay into a quick one on a high floor.
    """
    t = np.arange(window.values.size, dtype=float)
    slope, level = np.polyfit(t, np.log(window.values), 1)
    for _ in range(_FLOORLESS_ROUNDS):
        curve = np.exp(level + slope * t)
        whiten = window.weights(Exponential(np.exp(level), -slope, 0.0))
        residual = whiten @ (window.values - curve)
        jacobian = whiten @ np.column_stack([curve, curve * t])
        level, slope = (level, slope) + normal_inverse(jacobian) @ (jacobian.T @ residual)
    own = window.solution.residual
    return float(-slope), float(residual @ residual - own @ own)


def _settled_window(profile: Profile) -> _ProfileWindow | None:
    power = profile.power
    cells = np.arange(profile.power.size)
    length = _first_length(power[GATE:], profile.independent)
    floor = float(np.median(power[-power.size // 4 :]))
    expected = power[GATE : GATE + 3].mean() * np.exp(-(cells - GATE) / length) + floor

    def refit(window: _ProfileWindow) -> _ProfileWindow | None:
        fitted = np.maximum(window.curve(window.bin_times(cells)), power.min() / 2)
        return _fit_window(profile, fitted, min(window.length, power.size))

    return settle_window(_fit_window(profile, expected, length), refit, _SETTLED, guess=length, longest=power.size)


def _fit_window(profile: Profile, expected: Array, length: float) -> _ProfileWindow | None:
    start, stop = _clear_cells(profile, expected, length)
    width = max(min(round(length / _BINS_PER_TAU), (stop - start) // _WANTED_BINS), 1)
    samples = slice(start, min(stop, start + _MOST_BINS * width))
    values = binned(profile.power[samples], width)
    if values.size < _FEWEST_BINS:
        return None
    unstirred = binned(np.broadcast_to(profile.unstirred, profile.power.shape)[samples], width)
    whiten = _whitener(profile.power.size, values.size, width)
    t = np.arange(values.size)
    least = values.min() / 4

    def weights(curve: Exponential) -> Array:
        """Signal and noise scatter in proportion to their mean. More positions do not average what is unstirred."""
        mean = np.maximum(curve(t), least)
        alike = (unstirred * np.minimum(curve.signal(t) / mean, 1)) ** 2
        return np.asarray(whiten / (mean * np.sqrt(alike + (1 - alike) / profile.independent)))

    guess = Exponential(values[:2].mean() * np.exp(width / length / 2), width / length, values.min() / 2)
    solution = solve(values, guess, weights, tolerance=_TOLERANCE)
    return _ProfileWindow(start, start + values.size * width, width, solution.curve, values, weights, solution)


def _clear_cells(profile: Profile, expected: Array, length: float) -> tuple[int, int]:
    """The first and the last cell that the onset does not leak into, from before or from the next period."""
    size = profile.power.size
    distance = np.minimum(np.abs(np.arange(size) - LEAD), size + LEAD - np.arange(size))
    # The onset is a step, which leaks as the paths in a fifth of the distance do, at their mean and not their envelope.
    step = expected[LEAD] * np.minimum(distance / 5, length) / 5
    leaks = (step + profile.spike) * leakage(distance) > _MOST_LEAKAGE * expected
    start = GATE + int(_BUILD_UP * length)
    start += int(np.argmin(leaks[start:])) if start < size else 0
    stop = start + int(np.argmax(np.append(leaks[start:], True)))
    stop = start + _before_rise(profile.power[start:stop], profile.independent)
    return start, start + _before_fall(profile, slice(start, stop), length)


def _before_rise(power: Array, independent: float) -> int:
    """The cells up to the lowest level, if the profile rises again: a real sweep's steps spread ahead of its onset."""
    width = max(power.size // _RISE_PARTS, int(np.ceil(_RISE_SAMPLES * SPREAD / independent)))
    level = binned(power[power.size % width :], width)
    if level.size < 3 or not level[-1] > _RISE * level.min():
        return power.size
    return power.size % width + (int(level.argmin()) + 1) * width


def _before_fall(profile: Profile, cells: slice, length: float) -> int:
    """How many of the `cells` come before a sudden fall, where a time gate or a solver's run has ended the echoes.

    Each cell counts by its relative error, so the few beyond such a fall would rule the fit, however weak they are.
    """
    level = np.log(profile.power[cells])
    width = max(round(length), _FALL_CELLS)
    if level.size <= 4 * width:
        return level.size
    sums = np.concatenate([[0], np.cumsum(level)])
    falls = (2 * sums[width:-width] - sums[: -2 * width] - sums[2 * width :]) / width
    steepest = width + int(falls[width:].argmax())
    sudden = falls[steepest] - np.median(falls[: steepest - width + 1])
    alike = np.broadcast_to(profile.unstirred, profile.power.shape)[cells][steepest] ** 2
    scatter = polygamma(1, 1 / (alike + (1 - alike) / profile.independent)) * SPREAD / width
    error = np.sqrt(scatter * (2 + width / steepest))
    if not sudden > max(_FALL_SIGMAS * error, _LEAST_FALL):
        return level.size
    return steepest + width - max(_FALL_CELLS // 2, width // 4)


@lru_cache(maxsize=256)
def _whitener(points: int, bins: int, width: int) -> Array:
    """The whitening matrix for the means of `width` cells of one position's profile, where that is 1."""
    offsets = np.arange(1 - width, width)
    lags = np.abs(np.arange(bins)[:, None] * width + offsets)
    by_lag = power_correlation(points)[np.minimum(lags, points // 2)] @ (width - np.abs(offsets)) / width**2
    index = np.arange(bins)
    return whitener(by_lag[np.abs(index - index[:, None])])


def _first_length(body: Array, independent: float) -> float:
    """The mean delay of what stands above the floor, in cells."""
    level = smooth(body, 1 + 2 * int(4 / independent))
    floor = np.median(body[-max(body.size // 4, 1) :])
    remaining = np.cumsum((body - floor)[::-1])[::-1]
    reach = max(int(np.argmax(level < max(1.5 * floor, 1e-3 * level[:3].mean()))), 2)
    inside = remaining[:reach] - remaining[min(reach, body.size - 1)]
    return float(np.clip(inside.sum() / inside[0] if inside[0] > 0 else 1, 1, body.size / 2))


def _is_a_decay(profile: Profile, window: _ProfileWindow, excess: float) -> bool:
    curve = window.curve
    errors = np.sqrt(window.solution.covariance.diagonal())
    length = window.length
    height = max(_LEAST_HEIGHT, _HEIGHT_SIGMAS / np.sqrt(profile.independent * length))
    return bool(
        errors[1] * np.sqrt(excess) < _MOST_ERROR
        and errors[0] < _MOST_AMPLITUDE_ERROR
        and length >= 1
        and curve.amplitude > height * curve.floor
    )


def _undecided(profile: Profile) -> ProfileFit:
    """No τ. The decay is over too soon to be seen, or it outlasts the period, or there is only noise."""
    power = profile.power
    late = power[power.size // 2 : -LEAD]
    if smooth(power, 1 + 2 * int(8 / profile.independent)).max() < _SPIKE * np.median(power):
        return ProfileFit(no_result(Flag.NO_DECAY, Flag.COARSE_STEP))
    error = late.mean() / np.sqrt(late.size * profile.independent / SPREAD)
    return ProfileFit(no_result(Flag.BANDWIDTH_LIMITED), float(late.mean()), float(error))


def floor_under(power: Array, length: float) -> float:
    """The noise in a cell of another profile of the same band, whose decay has the same `length`."""
    cells = np.arange(GATE, power.size - 2 * GATE)
    if cells.size < _FEWEST_BINS:
        return 0.0
    design = np.column_stack([np.exp(-(cells - GATE) / length), np.ones(cells.size)])
    expected = smooth(power[cells], 9)
    for _ in range(2):
        weighted = design.T / expected**2
        amplitude, floor = np.linalg.solve(weighted @ design, weighted @ power[cells])
        expected = np.maximum(design @ [amplitude, floor], power[cells].min())
    return max(float(floor), 0.0)


def coherence_bandwidth(power: Array, cell: float) -> float:
    """The full width in Hz at which the correlation of S over frequency falls to half, from a profile without noise.

    It is √3/(πτ) for one exponential. NaN where the step is too coarse to show it.
    """
    lags = np.arange(power.size // 4)
    window = np.fft.ifft(np.abs(np.fft.fft(taper(power.size))) ** 2).real[lags]
    magnitude = np.abs(np.fft.fft(power))[lags] / window
    steepness = (magnitude[0] / np.maximum(magnitude, 1e-9 * magnitude[0])) ** 2 - 1  # ∝ lag² for an exponential
    past = int(np.argmax(steepness > 3))
    if past == 0 or steepness[1] > _COARSEST:
        return np.nan
    near = slice(past - 1, past + 1)
    return float(2 * np.sqrt(np.interp(3, steepness[near], lags[near] ** 2)) / (power.size * cell))
