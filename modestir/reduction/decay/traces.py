"""The time constant of decay traces."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from modestir._arrays import Array, floats
from modestir._errors import ModestirError
from modestir.reduction.decay.checks import dead_traces, really_falls, repeated_traces, stands_out
from modestir.reduction.decay.placing import MIN_BINS, place_window
from modestir.reduction.decay.result import DecayFit, no_result
from modestir.reduction.decay.solver import Curve, Solution, curvature
from modestir.reduction.decay.weighting import fit_bins
from modestir.reduction.decay.window import envelope_offset, find_window, polarity
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.bands import binned
from modestir.reduction.statistics.independence import is_poor
from modestir.reduction.statistics.intervals import student_limits
from modestir.reduction.statistics.screening import bare_step, last_clipped_sample

METHODS = ("gls", "plain")
_MIN_RANGE = 10.0  # signal over noise at the start of the window


def fit_decay(
    time: ArrayLike, power: ArrayLike, *, detector: str | None = None, rise_time: float = 0.0, method: str = "gls"
) -> DecayFit:
    """Fit eq (40) to the mean of traces taken around the end of a burst, or to impulse responses.

    Parameters
    ----------
    time : s, shape (samples,)
    power : W, shape (positions, samples), in the order of the stirrer; or one trace, which may be an average
    detector : "square-law" or "linear" if `power` is a detector's voltage, of either sign and with any offset
    rise_time : the receiver's, in s, if known
    method : "gls", or "plain" for the note's unweighted least squares, whose interval is far too narrow
    """
    if method not in METHODS or detector not in (None, "square-law", "linear"):
        raise ModestirError("method must be 'gls' or 'plain', and detector 'square-law', 'linear' or None.")
    time, traces = _clean(floats(time), _as_traces(power))
    if not detector and traces.size and np.mean(traces.mean(axis=0) < 0) > 0.9:
        raise ModestirError("power is negative. Convert dBm to W, or for a detector's voltage give its law.")
    if traces.size == 0 or time.size < 10 or not np.ptp(traces) > 0:
        return no_result(Flag.NO_DECAY)
    if detector:
        traces = traces * polarity(traces.mean(axis=0))
    if detector == "linear" and (offset := envelope_offset(traces)) is not None:
        traces, detector = (traces - offset) ** 2, None
    scale = float(np.abs(traces).max())
    with np.errstate(all="ignore"):
        try:
            result = _fit(time, traces / scale, detector, rise_time, method)
        except np.linalg.LinAlgError:
            result = no_result(Flag.NO_DECAY)
    if not result.time.size:
        result = replace(
            result, time=time, trace=traces.mean(axis=0) / scale, fitted=time * np.nan, positions=len(traces)
        )
    return replace(result, trace=result.trace * scale, fitted=result.fitted * scale, baseline=result.baseline * scale)


def _as_traces(power: ArrayLike) -> Array:
    try:
        traces = np.asarray(power)
    except ValueError:
        raise ModestirError("power must have the shape (positions, samples), with traces of equal length.") from None
    if np.iscomplexobj(traces):
        raise ModestirError("power is complex. Give the squared magnitude.")
    return np.atleast_2d(floats(traces))


def _clean(time: Array, traces: Array) -> tuple[Array, Array]:
    """Evenly spaced traces without gaps."""
    if time.ndim != 1 or traces.ndim != 2 or traces.shape[1] != time.size:
        raise ModestirError(f"power must have the shape (positions, samples) = (any, {time.size}), not {traces.shape}.")
    if not np.isfinite(time).all() or np.any(np.diff(time) <= 0):
        raise ModestirError("time must rise from sample to sample.")
    present = np.isfinite(traces)
    if time.size < 2 or not present.any():
        return time, traces[:0]
    even = np.linspace(time[0], time[-1], time.size)
    if present.all() and np.abs(time - even).max() < 0.5 * (even[1] - even[0]):
        return even, traces
    rows = present.mean(axis=1) > 0.5 * present.mean(axis=1).max()
    kept = [(time[there], trace[there]) for trace, there in zip(traces[rows], present[rows], strict=True)]
    even = even[(even >= max(t[0] for t, _ in kept)) & (even <= min(t[-1] for t, _ in kept) + 1e-9 * np.ptp(time))]
    return even, np.array([np.interp(even, t, trace) for t, trace in kept])


def _fit(time: Array, traces: Array, detector: str | None, rise_time: float, method: str) -> DecayFit:
    step, linear = float(time[1] - time[0]), detector == "linear"
    window = find_window(traces.mean(axis=0))
    if window is None:
        return no_result(Flag.NO_DECAY)
    flags = []
    if (dead := dead_traces(traces, window)).any():
        traces = traces[~dead]
        flags.append(Flag.DEAD_POSITION)
    if (repeated := repeated_traces(traces, window)).any():
        traces = traces[~repeated]
        flags.append(Flag.STUCK_STIRRER)
    mean, earliest, latest = traces.mean(axis=0), 0, time.size
    if step_size := bare_step(traces):  # below about one step, rounding swallows the decay
        sunk = mean[window.start :] < mean[window.stop - 1] + step_size
        latest = window.start + int(sunk.argmax())
        flags += [Flag.NEAR_NOISE] * bool(np.ptp(mean) < 100 * step_size)
    if (clipped := last_clipped_sample(traces)) is not None:
        flags.append(Flag.CLIPPED)
        earliest = clipped + 1
    bounded = window._replace(stop=min(window.stop, latest))
    placed = place_window(mean[:latest], bounded, earliest, rise_time / step, linear)
    if placed is None:
        unresolved = window.length < 1.5 and stands_out(mean, window)
        return no_result(*flags, Flag.NO_DECAY, *[Flag.BANDWIDTH_LIMITED] * unresolved)
    start, stop, width, curve = placed
    fit = fit_bins(binned(traces[:, start:stop], width), curve, width)
    if skip := _early_bins(fit.solution):
        start += skip * width
        curve = replace(fit.solution.curve, amplitude=float(fit.solution.curve.signal(np.array(skip))))
        fit = fit_bins(binned(traces[:, start:stop], width), curve, width)

    solution, curve = fit.solution, fit.solution.curve
    excess, misfits = misfit(solution)
    error = float(np.sqrt(solution.covariance[1, 1] * excess + fit.extra_variance))
    t = (np.arange(start, stop) - start - (width - 1) / 2) / width
    residual = mean[start:stop] - curve(t)
    tail = residual[-max(residual.size // 4, 4) :].std()
    height = curve.signal(t[:1])[0] - curve.signal(t[-1:])[0]
    noise_level = max(tail, 0 if detector else curve.floor, 1e-300)
    if not (
        height > 0.7 * noise_level
        and error < 0.6
        and curve.rate < 2.5
        and np.sqrt(solution.covariance[0, 0]) < 1.5
        and really_falls(mean[start:stop], curve, width)
    ):
        return no_result(*flags, Flag.NO_DECAY)
    if method == "plain":
        curve, error = _plain(mean[start:stop], curve, width, remove_floor=bool(detector))
    tau = float(width * step / curve.rate / (2 if linear else 1))
    bend, change = curvature(fit.bend_test) if fit.bend_test else curvature(solution, np.sqrt(excess))
    reaches_floor = curve.rate * t[-1] > 3
    checks = {
        Flag.NEAR_NOISE: reaches_floor and (height / noise_level) ** (2 if linear else 1) < _MIN_RANGE,
        Flag.SHORT_TRACE: not reaches_floor,
        Flag.BANDWIDTH_LIMITED: tau < 2 * rise_time or tau < step or fit.roughness < 0.5,
        Flag.NOT_EXPONENTIAL: (bend > 3.3 or misfits) and change > 0.15,
        Flag.STUCK_STIRRER: fit.stuck,
        Flag.POOR_STIRRING: fit.unaveraged or is_poor(1 / fit.independent, len(traces)),
    }
    flags += [flag for flag, fires in checks.items() if fires and flag not in flags]
    if 1 < len(traces) <= 4 and _differ(time, traces, detector):
        return no_result(Flag.POSITIONS_DIFFER)
    fitted = np.full(time.size, np.nan)
    fitted[start:stop] = curve(t)
    low, high = student_limits(tau, error, fit.freedom)
    return DecayFit(tau, low, high, tuple(flags), len(traces), time, mean, fitted, curve.floor if detector else 0.0)


def misfit(solution: Solution) -> tuple[float, bool]:
    """The factor on the variance where the residuals are larger than expected, and whether they are far larger."""
    freedom = max(solution.residual.size - solution.jacobian.shape[1], 1)
    ratio = float(solution.residual @ solution.residual / freedom)
    return ratio if chdtrc(freedom, ratio * freedom) < 1e-3 else 1.0, ratio > 4


def _early_bins(solution: Solution) -> int:
    """How many of the first bins belong to the plateau, a direct path or the receiver's own response."""
    bins = solution.residual.size
    scale = np.sqrt(max(np.mean(solution.residual[4:] ** 2), 1)) if bins > 8 else np.inf
    for skip in (3, 2, 1):
        value, error = solution.test((np.arange(bins) == skip - 1).astype(float))
        if bins - skip >= 2 * MIN_BINS and abs(value) > 4 * error * scale:
            return skip
    return 0


def _plain(values: Array, curve: Curve, width: int, *, remove_floor: bool) -> tuple[Curve, float]:
    """The note's fit: an exponential alone, unweighted, with the textbook error for independent samples."""
    from scipy.optimize import least_squares

    t, floor = (np.arange(values.size) - (width - 1) / 2) / width, curve.floor if remove_floor else 0.0

    def residual(logs: Array) -> Array:
        return np.asarray(np.exp(logs[0] - np.exp(logs[1]) * t) + floor - values)

    result = least_squares(residual, np.log([curve.amplitude, curve.rate]))
    variance = (
        np.linalg.inv(np.asarray(result.jac).T @ np.asarray(result.jac))[1, 1] * 2 * result.cost / (values.size - 2)
    )
    return Curve(np.exp(result.x[0]), np.exp(result.x[1]), floor), float(np.sqrt(variance))


def _differ(time: Array, traces: Array, detector: str | None) -> bool:
    """A few traces that each give a sharp τ of their own, and not the same one, are different chambers."""
    fits = [fit_decay(time, trace, detector=detector) for trace in traces]
    sharp = sorted((fit for fit in fits if fit.high < 1.12 * fit.low), key=lambda fit: fit.tau)
    return len(sharp) > 1 and sharp[-1].low > 1.15 * sharp[0].high
