"""The time constant of decay traces, as a user or a recording gives them."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array, floats
from modestir._errors import refusal
from modestir._units import in_si
from modestir.reduction.decay.burst import fit_burst
from modestir.reduction.decay.result import DecayFit, no_result
from modestir.reduction.decay.span import decay_span
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.smoothing import smooth

_RAYLEIGH_SKEW = 0.631
_RAYLEIGH_MEAN = 1.913  # in standard deviations
_LEAST_SKEW = 0.2  # below this, noise from behind the detector hides the envelope's
_SKEW_SLACK = 0.1  # for a tail in which some signal remains


def polarity(trace: Array) -> float:
    """+1 if the burst lifts a detector's voltage, -1 if it lowers it: the decay flattens toward the baseline."""
    level = smooth(trace, max(trace.size // 50, 1))
    baseline = np.median(level[-max(trace.size // 10, 1) :])
    return 1.0 if level.max() - baseline >= baseline - level.min() else -1.0


def envelope_offset(traces: Array) -> float | None:
    """A linear detector's offset, if its noise is visibly the Rayleigh envelope that rides on that offset."""
    tail = traces[:, -max(traces.shape[1] // 5, 1) :].ravel()
    deviation = tail - tail.mean()
    spread = deviation.std()
    skew = np.mean(deviation**3) / spread**3
    error = np.sqrt(6 / tail.size)
    if not max(5 * error, _LEAST_SKEW) < skew < _RAYLEIGH_SKEW + _SKEW_SLACK + 4 * error:
        return None
    # Symmetric noise adds to the spread and not to the third moment.
    envelope_share = 1.0 if skew > _RAYLEIGH_SKEW - 3 * error else np.cbrt(skew / _RAYLEIGH_SKEW)
    return float(tail.mean() - _RAYLEIGH_MEAN * envelope_share * spread)


METHODS = ("gls", "plain")
_LAWS = (None, "square-law", "linear")
_FEWEST_SAMPLES = 10
_NEGATIVE_SHARE = 0.9  # a subtracted floor leaves half the samples below zero, and dBm nearly all
_FEW_TRACES = 4  # so few may be different chambers whose files were named alike
_SHARP = 1.12  # high over low, of an interval that one position's deep fading cannot give
_APART = 1.15  # between two such intervals, beyond what the choice of a window explains


def fit_decay(
    time: ArrayLike, power: ArrayLike, *, detector: str | None = None, rise_time: float | str = 0.0, method: str = "gls"
) -> DecayFit:
    """Fit eq (40) to the mean of traces taken around the end of a burst, or to impulse responses.

    Parameters
    ----------
    time
        In s, with the shape (samples,).
    power
        In W, with the shape (positions, samples), in the order of the stirrer. Or one trace, which may be an average.
    detector
        "square-law" or "linear" if `power` is a detector's voltage, of either sign and with any offset.
    rise_time
        The receiver's, if known, in s, or like "10 ns".
    method
        "gls" for generalised least squares, or "plain" for the note's unweighted fit, whose interval is far too narrow.

    Returns
    -------
    DecayFit
        The time constant in s, with its 95 % interval and any flags.
    """
    if method not in METHODS or detector not in _LAWS:
        raise refusal("bad_choice", "method must be 'gls' or 'plain', and detector 'square-law', 'linear' or None.")
    rise = in_si(rise_time, "time")
    time, traces = _evenly_spaced(floats(time), _as_traces(power))
    if not detector and traces.size and np.mean(traces.mean(axis=0) < 0) > _NEGATIVE_SHARE:
        fact = "power is negative."
        raise refusal("negative_power", fact, "Convert dBm to W, or for a detector's voltage give its law.")
    if traces.size == 0 or time.size < _FEWEST_SAMPLES or not np.ptp(traces) > 0:
        return no_result(Flag.NO_DECAY)
    if detector:
        traces = traces * polarity(traces.mean(axis=0))
    if detector == "linear" and (offset := envelope_offset(traces)) is not None:
        traces = (traces - offset) ** 2
        detector = None

    with np.errstate(all="ignore"):
        span = decay_span(traces)
        scale = float(np.abs(traces[:, span]).max())
        scaled = traces[:, span] / scale
        try:
            fit = fit_burst(time[span], scaled, detector, rise, plain=method == "plain")
        except np.linalg.LinAlgError:
            fit = no_result(Flag.NO_DECAY)
    if 1 < fit.positions <= _FEW_TRACES and _differ(time[span], scaled, detector):
        fit = no_result(Flag.POSITIONS_DIFFER)
    trace, fitted = traces.mean(axis=0), time * np.nan
    if not fit.time.size:  # the report shows the trace all the same
        return replace(fit, time=time, trace=trace, fitted=fitted, positions=len(traces))
    trace[span], fitted[span] = fit.trace * scale, fit.fitted * scale
    return replace(fit, time=time, trace=trace, fitted=fitted, baseline=fit.baseline * scale)


def _as_traces(power: ArrayLike) -> Array:
    try:
        traces = np.asarray(power)
    except ValueError:
        raise refusal("bad_shape", "power must have the shape (positions, samples), with rows of one length.") from None
    if np.iscomplexobj(traces):
        raise refusal("complex_power", "power is complex.", "Give the squared magnitude.")
    return np.atleast_2d(floats(traces))


def _evenly_spaced(time: Array, traces: Array) -> tuple[Array, Array]:
    """Traces on even times and without gaps. One that has under half the samples of the fullest is left out."""
    if time.ndim != 1 or traces.ndim != 2 or traces.shape[1] != time.size:
        fact = f"power must have the shape (positions, samples) = (any, {time.size}), not {traces.shape}."
        raise refusal("bad_shape", fact)
    if not np.isfinite(time).all() or np.any(np.diff(time) <= 0):
        raise refusal("unordered_time", "time must rise from sample to sample.")
    present = np.isfinite(traces)
    if time.size < 2 or not present.any():
        return time, traces[:0]
    even = np.linspace(time[0], time[-1], time.size)
    if present.all() and np.abs(time - even).max() < (even[1] - even[0]) / 2:
        return even, traces
    rows = present.mean(axis=1) > present.mean(axis=1).max() / 2
    kept = [(time[there], trace[there]) for trace, there in zip(traces[rows], present[rows], strict=True)]
    first, last = max(t[0] for t, _ in kept), min(t[-1] for t, _ in kept)
    even = even[(even >= first) & (even <= last + 1e-9 * np.ptp(time))]
    return even, np.array([np.interp(even, t, trace) for t, trace in kept])


def _differ(time: Array, traces: Array, detector: str | None) -> bool:
    """A few traces that each give a sharp τ of their own, and not the same one, are different chambers."""
    fits = [fit_decay(time, trace, detector=detector) for trace in traces]
    sharp = sorted((fit for fit in fits if fit.high < _SHARP * fit.low), key=lambda fit: fit.tau)
    return len(sharp) > 1 and sharp[-1].low > _APART * sharp[0].high
