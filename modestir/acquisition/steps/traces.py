"""What can be told of a single trace on the bench: its height, its noise, its fall, and how it follows the level."""

import numpy as np

from modestir._arrays import Array, divide, to_db
from modestir._messages import problem
from modestir.acquisition.errors import InstrumentError

_SMOOTHING = 9  # samples, so that noise is not taken for the peak
_TAIL = 10  # the last of so many parts of a trace is its baseline
_CLEAR = 10  # times the noise: the height of a burst whose fall can be timed
_SOON = (0.03, 0.12)  # of the time after the burst, which is some fourteen τ
_ECHO_PARTS = 28  # of half a τ each
_EARLY_PARTS = 5
_HIGH = 0.9  # of the burst; the fall is timed from here to 1/e of this

# A trace beyond these is not the one that was asked for.
_MIN_SAMPLES = 20
_LATEST_START = 0.02  # of the planned time after the burst
_EARLIEST_END = 0.7


def on_axis(role: str, time: Array, signal: Array, axis: Array) -> Array:
    """The trace at the planned times, whatever the instrument made of them. Surplus samples are averaged."""
    if time.size < _MIN_SAMPLES or time[0] > _LATEST_START * axis[-1] or time[-1] < _EARLIEST_END * axis[-1]:
        fact = f"its trace spans {time[0]:g} to {time[-1]:g} s, not {axis[0]:g} to {axis[-1]:g} s."
        raise InstrumentError(role, problem("wrong_time_span", fact))
    width = int((axis[1] - axis[0]) / (time[1] - time[0]))
    if width > 1:
        time = _block_means(time, width)
        signal = _block_means(signal, width)
    slack = time[1] - time[0]
    outside = (axis < time[0] - slack) | (axis > time[-1] + slack)
    return np.where(outside, np.nan, np.interp(axis, time, signal))


def _block_means(values: Array, width: int) -> Array:
    return np.asarray(values[: values.size // width * width].reshape(-1, width).mean(axis=1))


def _present(trace: Array) -> Array:
    return np.asarray(trace[np.isfinite(trace)])


def height(trace: Array) -> Array:
    """How far a trace departs from its end, where the decay is over. A detector's may be negative."""
    present = _present(trace)
    return np.asarray(np.abs(trace - np.median(present[-present.size // _TAIL :])))


def noise(trace: Array) -> float:
    present = _present(trace)
    return float(present[-present.size // _TAIL :].std())


def peak(trace: Array) -> Array:
    smooth = np.convolve(_present(trace), np.ones(_SMOOTHING) / _SMOOTHING, "valid")
    return np.asarray(height(smooth).max())


def echo(time: Array, trace: Array) -> float:
    """The mean height soon after the burst, over the greatest."""
    heights = height(trace)
    soon = (time > _SOON[0] * time[-1]) & (time < _SOON[1] * time[-1])
    return float(divide(np.nanmean(heights[soon]), np.nanmax(heights)))


def echo_parts(time: Array, trace: Array) -> Array:
    """The mean heights of a few stretches after the burst, where no direct path holds them still."""
    soon = height(trace)[time > _SOON[0] * time[-1]]
    return np.array([np.mean(part) for part in np.array_split(soon, _ECHO_PARTS)[:_EARLY_PARTS]])


def fall_time(time: Array, power: Array) -> float | None:
    """The time constant in s of a burst's falling edge. None if there is no burst."""
    time, power = time[np.isfinite(power)], _present(power)
    top = float(np.median(power[power > power.max() / 2]))
    if not top > _CLEAR * noise(power):
        return None
    start = int(np.flatnonzero(power >= _HIGH * top)[-1])
    falling = np.minimum.accumulate(power[start:])
    low, high = np.interp([_HIGH * top / np.e, _HIGH * top], falling[::-1], time[start:][::-1])
    return float(low - high)


def level_step_db(strong: Array, weak: Array) -> tuple[float, float]:
    """By how much one trace of the same field is lower than another, and the standard error of that, in dB."""
    both = np.isfinite(strong) & np.isfinite(weak)
    x, y = strong[both] - strong[both].mean(), weak[both] - weak[both].mean()
    signal = x @ x - x.size * noise(strong) ** 2
    if not signal > x @ x / 2 or not x @ y > 0:
        return np.nan, np.inf
    ratio = x @ y / signal
    # Neighbouring samples share their noise, so the scatter is taken where the trace is high, and counted sparsely.
    error = np.sqrt(_SMOOTHING * np.sum((x * (y - ratio * x)) ** 2)) / (x @ y)
    return -float(to_db(ratio)), float(to_db(1 + error))
