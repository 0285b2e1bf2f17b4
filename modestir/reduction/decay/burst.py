"""The fit of the decay after a burst: screen the traces, place the window, fit the bins, and judge the result."""

from dataclasses import replace

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.baseline import anchor_floor
from modestir.reduction.decay.bend import burst_bend, burst_excess, filters_logarithm, hidden_floor_bias, judge_fading
from modestir.reduction.decay.fit_window import (
    MIN_BINS,
    SHORTEST_WINDOW,
    Fall,
    FitWindow,
    WindowFit,
    burst_window,
    find_fall,
)
from modestir.reduction.decay.result import DecayFit, no_result
from modestir.reduction.decay.solver import Exponential, Solution
from modestir.reduction.decay.steadiness import between_halves, steady_window
from modestir.reduction.decay.weighting import fit_bins
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.independence import is_poor
from modestir.reduction.statistics.intervals import student_interval
from modestir.reduction.statistics.screening import FEWEST_POSITIONS, repeated_positions
from modestir.reduction.statistics.smoothing import binned

_FALL_SIGMAS = 4.0  # noise alone, searched for its best fall, stays below this
_CLEAR = 30.0  # times the noise: a signal that no noise makes
_DEAD = 0.01  # of the typical position's signal
_REPEATS = 5  # in a row; the bins of one trace fade together, so a shorter run happens by chance
_FEWEST_STEPS = 100  # of the converter in the decay: 20 dB
_TWO_CODES = 0.97  # of the tail's samples; noise that spreads less does not dither the converter
_FEWEST_CLIPPED = 5  # samples on the highest value; fewer coincide by rounding


def screen(traces: Array, fall: Fall) -> tuple[Array, tuple[Flag, ...], range]:
    """The traces that count, their flags, and the samples between the receiver's rail and its resolution."""
    flags = []
    if (dead := _dead_traces(traces, fall)).any():
        traces = traces[~dead]
        flags.append(Flag.DEAD_POSITION)
    if (repeated := _repeated_traces(traces, fall)).any():
        traces = traces[~repeated]
        flags.append(Flag.STUCK_STIRRER)
    first = 0
    stop = traces.shape[1]
    if step := _bare_step(traces):  # below about one step, rounding swallows the decay
        mean = traces.mean(axis=0)
        stop = fall.start + int(np.argmax(mean[fall.start :] < mean[fall.stop - 1] + step))
        if np.ptp(mean) < _FEWEST_STEPS * step:
            flags.append(Flag.NEAR_NOISE)
    if (clipped := _last_clipped_sample(traces)) is not None:
        first = clipped + 1
        flags.append(Flag.CLIPPED)
    return traces, tuple(flags), range(first, stop)


def really_falls(values: Array, curve: Exponential, width: int) -> bool:
    """Whether the start stands above the rest by more than noise could make it."""
    length = int(np.clip(width / curve.rate, 1, values.size // 4))
    means = binned(values, length)
    rest = means[min(3, means.size - 2) :]
    noise = np.std(np.diff(values[-3 * length :])) / np.sqrt(2 * length)
    if rest.size > 4:  # slow noise shows only between the means
        noise = max(noise, np.std(np.diff(rest)) / np.sqrt(2))
    return bool(means[:2].mean() - np.median(rest) > _FALL_SIGMAS * noise)


def stands_out(mean: Array, fall: Fall) -> bool:
    """Whether the trace has a spike that no noise makes."""
    after = mean[fall.start + 2 : fall.stop]
    return bool(after.size > 4 and mean.max() - np.median(after) > _CLEAR * after.std())


def _dead_traces(traces: Array, fall: Fall) -> Array:
    """The positions whose trace shows no signal at all, where the typical one stands well clear of the noise."""
    length = max(round(fall.length), 1)
    early = traces[:, max(fall.start - length, 0) : fall.start + 2 * length]
    late = traces[:, max(fall.stop - 3 * length, fall.start) : fall.stop]
    if len(traces) < FEWEST_POSITIONS or late.shape[1] < 2:
        return np.zeros(len(traces), bool)
    signal = early.mean(axis=1) - late.mean(axis=1)
    noise = np.median(late.std(axis=1))
    typical = np.median(signal)
    fades = early.std(axis=1) > 2 * noise
    return np.asarray((signal < _DEAD * typical) & ~fades & (typical > _CLEAR * noise))


def _repeated_traces(traces: Array, fall: Fall) -> Array:
    """The positions that repeat the one before. If all do, the fit must tell them from copies of an average."""
    width = max(round(fall.length / 4), 1)
    floor = traces[:, max(fall.stop - 8 * width, fall.start) : fall.stop].mean()
    early = np.abs(binned(traces[:, fall.start : fall.start + 10 * width], width) - floor)
    none = np.zeros(len(traces), bool)
    if not early.shape[1]:
        return none
    repeated = repeated_positions(early, run=_REPEATS)
    return none if repeated[1:].all() else repeated


def _tail(traces: Array) -> Array:
    return traces[:, -max(traces.shape[1] // 10, 4) :]


def _bare_step(traces: Array) -> float:
    """The step to which traces are rounded, if there is too little noise to carry a weaker signal across it; else 0."""
    tail = _tail(traces)
    if np.sort(np.unique(tail, return_counts=True)[1])[-2:].sum() < _TWO_CODES * tail.size:
        return 0.0
    # Rounding leaves the lowest levels at small whole multiples of the smallest gap, which a computed curve does not.
    gaps = np.diff(np.unique(traces))
    multiples = gaps[:20] / gaps.min()
    if np.all(multiples < 1e3) and np.allclose(multiples, np.round(multiples), atol=0.1):
        return float(gaps.min())
    return 0.0


def _last_clipped_sample(traces: Array) -> int | None:
    """The last sample of (position, sample) at which a trace sits on the receiver's rail, if any does."""
    at_top = traces == traces.max()
    total = int(at_top.sum())
    rows = int(at_top.any(axis=1).sum())
    if total < _FEWEST_CLIPPED or (rows < 2 and len(traces) > 1):
        return None
    below = traces[~at_top]
    if not below.size or (below == below.max()).sum() * 2 > total:  # an ADC's codes are as full just under the top
        return None
    if not np.any(np.diff(_tail(traces), axis=1) > 0):  # a computed trace is flat on top without being clipped
        return None
    return int(np.flatnonzero(at_top.any(axis=0))[-1])


# Short of these there is no decay to speak of, and no τ is given.
_LEAST_HEIGHT = 0.7  # of the fall, over the noise
_MOST_ERROR = 0.6  # of ln τ: an interval of a factor of three each way
_MOST_AMPLITUDE_ERROR = 1.5  # of ln A
_FASTEST_RATE = 2.5  # per bin; a faster fall is over within the first

_UNRESOLVED = 1.5  # samples; a spike that falls faster is a decay too fast for the receiver
_MIN_RANGE = 10.0  # signal over noise at the start of the window
_RISE_TIMES = 2.0  # in τ, below which the receiver's own fall adds to it
_LEAST_ROUGHNESS = 0.5  # of a chamber's fading from bin to bin; smoother traces went through a slow filter
_MOST_EARLY_BINS = 3
_EARLY_SIGMAS = 4.0  # by which such a bin stands off the curve


def fit_burst(time: Array, traces: Array, law: str | None, rise_time: float, *, plain: bool) -> DecayFit:
    """τ of `traces` that rise with the power, on even times. `plain` is the note's fit in the same window.

    `law` is a detector's, or None for power. `rise_time` is the receiver's, in s.
    """
    exponent = 2 if law == "linear" else 1  # the power is the trace to this exponent
    step = float(time[1] - time[0])
    if (fall := find_fall(traces.mean(axis=0))) is None:
        return no_result(Flag.NO_DECAY)
    traces, flags, usable = screen(traces, fall)
    mean = traces.mean(axis=0)

    def fit_until(stop: int) -> WindowFit | None:
        if (found := fall if stop == usable.stop else find_fall(mean[:stop])) is None:
            return None
        window = burst_window(mean, found, range(usable.start, stop), rise_time / step, linear=law == "linear")
        return None if window is None else _fit_past_early_bins(traces, window, law)

    if (whole := fit_until(usable.stop)) is None:
        if fall.length < _UNRESOLVED and stands_out(mean, fall):
            return no_result(*flags, Flag.NO_DECAY, Flag.BANDWIDTH_LIMITED)
        return no_result(*flags, Flag.NO_DECAY)

    steady, ending = steady_window(whole, fit_until)
    window, fit, noise = steady
    bins = binned(traces[:, window.samples], window.width)
    fading = judge_fading(traces, window, exponent, fit.independent)
    excess = burst_excess(fit.solution)
    bend = burst_bend(bins.mean(axis=0), fit.solution, excess, fit.bend_test, fading)
    error = float(np.sqrt(fit.solution.covariance[1, 1] * excess + fit.extra_variance))
    first, last = window.curve.signal(window.times[[0, -1]])
    contrast = float((first - last) / noise)
    if not _is_a_decay(mean, window, fit.solution, contrast, error):
        return no_result(*flags, Flag.NO_DECAY)
    halves = between_halves(bins, steady)
    bent = bend.bent or ending.fails or halves.fails
    shifts = [-bend.below, bend.above, *ending.shifts, *halves.shifts]
    # A floor that moves, or that rounding swallows, is not the level before the burst.
    has_one_floor = steady is whole and not bent and usable.stop == mean.size
    curve = window.curve
    if plain:
        curve, error = _plain_fit(mean[window.samples], window, floor=curve.floor if law else 0.0)
    elif has_one_floor and (anchored := anchor_floor(traces, whole, law)):
        to_free = float(np.log(anchored.curve.rate / curve.rate))  # the shifts count from the free fit
        shifts = [to_free + shift for shift in shifts if shift] + ([to_free] if anchored.disputed else [])
        curve, error = anchored.curve, float(np.sqrt(anchored.variance * excess))

    tau = float(window.width * step / curve.rate / exponent)
    reaches_floor = curve.rate * window.times[-1] > SHORTEST_WINDOW
    too_fast = tau < _RISE_TIMES * rise_time or tau < step
    checks = {
        Flag.NEAR_NOISE: reaches_floor and contrast**exponent < _MIN_RANGE,
        Flag.SHORT_TRACE: not reaches_floor,
        Flag.BANDWIDTH_LIMITED: too_fast or fit.roughness < _LEAST_ROUGHNESS,
        Flag.NOT_EXPONENTIAL: bent,
        Flag.STUCK_STIRRER: fit.stuck,
        Flag.POOR_STIRRING: fit.unaveraged or is_poor(1 / fit.independent, len(traces)),
    }
    flags = tuple(dict.fromkeys([*flags, *(flag for flag, fires in checks.items() if fires)]))
    fitted = np.full(time.size, np.nan)
    fitted[window.samples] = curve(window.times)
    interval = student_interval(tau, error, fit.freedom)
    if not plain:
        hidden = hidden_floor_bias(fit.solution) if not law and filters_logarithm(traces, window) else 0.0
        interval = interval.allowing(-min([0.0, *shifts]), max([hidden, *shifts]))
    low, high = float(interval.low), float(interval.high)
    return DecayFit(tau, low, high, flags, len(traces), time, mean, fitted, curve.floor if law else 0.0)


def _fit_past_early_bins(traces: Array, window: FitWindow, law: str | None) -> WindowFit:
    """The fit in the window, without early bins that are no part of the decay."""
    fit = fit_bins(binned(traces[:, window.samples], window.width), window.curve, window.width)
    if skip := _early_bins(fit.solution):
        window = replace(window, curve=fit.solution.curve).later(skip)
        fit = fit_bins(binned(traces[:, window.samples], window.width), window.curve, window.width)
    window = replace(window, curve=fit.solution.curve)
    return WindowFit(window, fit, _noise(traces[:, window.samples].mean(axis=0), window, law))


def _early_bins(solution: Solution) -> int:
    """How many of the first bins belong to the plateau, a direct path or the receiver's own response."""
    bins = solution.residual.size
    later = solution.residual[_MOST_EARLY_BINS + 1 :]
    for skip in range(_MOST_EARLY_BINS, 0, -1):
        if bins - skip < 2 * MIN_BINS:
            continue
        value, error = solution.test((np.arange(bins) == skip - 1).astype(float))
        if abs(value) > _EARLY_SIGMAS * error * np.sqrt(max(np.mean(later**2), 1)):
            return skip
    return 0


def _noise(values: Array, window: FitWindow, law: str | None) -> float:
    """The floor if the trace is power, or else the scatter at the window's end. It is never quite zero."""
    residual = values - window.curve(window.times)
    scatter = residual[-max(residual.size // 4, 4) :].std()
    return float(max(scatter, 0.0 if law else window.curve.floor, np.finfo(float).tiny))


def _is_a_decay(mean: Array, window: FitWindow, solution: Solution, contrast: float, error: float) -> bool:
    return bool(
        contrast > _LEAST_HEIGHT
        and error < _MOST_ERROR
        and window.curve.rate < _FASTEST_RATE
        and np.sqrt(solution.covariance[0, 0]) < _MOST_AMPLITUDE_ERROR
        and really_falls(mean[window.samples], window.curve, window.width)
    )


def _plain_fit(values: Array, window: FitWindow, floor: float) -> tuple[Exponential, float]:
    """The note's fit: an exponential alone, unweighted, with the textbook error for independent samples."""
    from scipy.optimize import least_squares

    t = window.times

    def residual(logs: Array) -> Array:
        return np.asarray(np.exp(logs[0] - np.exp(logs[1]) * t) + floor - values)

    result = least_squares(residual, np.log([window.curve.amplitude, window.curve.rate]))
    jacobian = np.asarray(result.jac)
    variance = np.linalg.inv(jacobian.T @ jacobian)[1, 1] * 2 * result.cost / (values.size - 2)
    return Exponential(np.exp(result.x[0]), np.exp(result.x[1]), floor), float(np.sqrt(variance))
