"""A burst's trace: its height, noise and fall, taking it, and finding the level that suits a detector."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from modestir._arrays import Array, divide, to_db
from modestir._errors import refusal
from modestir._messages import problem
from modestir.acquisition import levels
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.errors import ClippedError, InstrumentError
from modestir.acquisition.roles import Burst
from modestir.acquisition.steps.step import TRIAL_ANGLES, Instruments, each_frequency, lowest_level
from modestir.model.basics import chamber_constant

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


_RANGING_ANGLES = (10.0, 100.0, 190.0, 280.0)
_FIRST_TRY_DB = 30.0  # below the setup's power, to spare the detector
_FIRST_INPUT_DBM = -20.0  # through joined cables; a detector gives some millivolts for this, and no trace is clipped
_NEXT_TRY_DB = 10
_CLEAR_PEAK = 10  # a peak shows clearly above one part in so many of the detector's limit
_MIN_GAIN = 1e-30  # stands in for no signal at all
_MIN_REDUCTION_DB = 0.1  # a level that is nearer to the setup's power is that power
_FULL_SCALE = 2.0  # times the detector's limit
_WIDENINGS = (1, 4, 16)  # of the full scale, one after the other while a trace is clipped


class Bursts:
    """The generator and the receiver of decays. `axis` has the time of each sample, shape (frequency, sample)."""

    def __init__(self, bench: Instruments, conditions: Conditions, burst: Burst, axis: Array) -> None:
        self._bench = bench
        self._conditions = conditions
        self._burst = burst
        self._axis = axis
        self._role = conditions.measurement.decay_receiver
        self._frequency = conditions.frequency
        self._level = conditions.level_dbm
        self._detector = conditions.setup.detector
        self.bandwidth = 0.0
        self.safe_level = levels.safe_level(conditions, self._role)
        below = max(_FIRST_TRY_DB, levels.most_at(conditions, self._role, self._level) - _FIRST_INPUT_DBM)
        self.first_try = max(min(self._level - round(below), self.safe_level), lowest_level(bench))
        self.widest = levels.widest_top(conditions, self._role, self._level)
        self.top = self.widest

    @property
    def exponent(self) -> int:
        """Power goes as the trace to this."""
        return 2 if self.in_volts and self._detector.law == "linear" else 1

    @property
    def in_volts(self) -> bool:
        return bool(self._bench[self._role].unit == "V")

    def prepare(self) -> None:
        bench = self._bench
        if self.first_try > self.safe_level:
            fact = "the generator's lowest level is too much for the receiver."
            raise refusal("receiver_at_risk", fact, "Add an attenuator to [path].")
        bench.permitted(self._level)
        bench.prepare_generator(self.first_try, self._burst)
        self.set_range(self.top)

    def set_range(self, top: float) -> None:
        self.bandwidth = self._bench.prepare(self._role, lambda receiver: receiver.configure_decay(self._burst, top))

    def trace(self, index: int, level_dbm: float) -> Array:
        """A clipped trace is taken again in a wider range. Dropping it would drop just the strong positions."""
        self.tune(index, level_dbm)
        for widening in _WIDENINGS:
            self.set_window(index, widening)
            try:
                return self._fetch(index)
            except ClippedError as error:
                clipped = error
                if not self.in_volts:
                    break
        if self.in_volts or self.top >= self.widest:
            raise clipped
        self.set_range(self.widest)
        try:
            self.set_window(index)
            return self._fetch(index)
        finally:
            self.set_range(self.top)

    def _fetch(self, index: int) -> Array:
        time, signal = self._bench[self._role].trace()
        return on_axis(self._role, time, signal, self._axis[index])

    def tune(self, index: int, level_dbm: float) -> None:
        self._bench.tune(self._frequency[index], level_dbm)

    def set_window(self, index: int, widening: int = 1) -> None:
        axis = self._axis[index]
        full_scale = _FULL_SCALE * self._detector.limit * widening
        self._bench[self._role].window(self._frequency[index], axis[0], np.ptp(axis), full_scale)

    def at_angles(self, angles: tuple[float, ...], read: Callable[[int], Array]) -> Array:
        found = []
        for angle in angles:
            self._bench.move("stirrer", angle)
            found.append(each_frequency(self._bench, self._frequency, (1, self._frequency.size), read)[0])
        return np.array(found)

    def trial_peaks(self, level_dbm: float) -> Array:
        return self.at_angles(TRIAL_ANGLES, lambda index: peak(self.trace(index, level_dbm)))

    def detector_levels(self) -> list[float]:
        """For each frequency, the level that keeps the typical peak at half the detector's limit."""
        gains = self.at_angles(_RANGING_ANGLES, self.gain)
        typical = np.nan_to_num(gains).mean(axis=0).clip(_MIN_GAIN)
        found = to_db((self._detector.limit / 2) ** self.exponent / typical)
        found[np.isnan(gains).all(axis=0)] = self.first_try
        found = np.minimum(found, self._highest_levels).clip(lowest_level(self._bench))
        return [round(float(level), 1) if level < self._level - _MIN_REDUCTION_DB else self._level for level in found]

    def highest_levels(self, gain: Array | float) -> Array:
        """Those that spare a detector even if it shows nothing, with this mean power ratio between the two cables."""
        allowance = (-to_db(gain * levels.cable_gain(self._conditions)) - levels.PEAK_DB).clip(0)
        return np.asarray(np.minimum(self.safe_level + allowance, self._level))

    @cached_property
    def _highest_levels(self) -> Array:
        """Through the cavity, between ideal antennas."""
        conditions = self._conditions
        q = 2 * np.pi * self._frequency * self._axis[:, -1]  # no τ is longer than the trace that is to hold its decay
        if conditions.theory is not None:
            q = conditions.theory["q"]
        return self.highest_levels(q / chamber_constant(self._frequency, conditions.setup.enclosure.cavities[0].volume))

    def gain(self, index: int) -> Array:
        """The detector's peak per mW of the generator."""
        level, volts = self.clear_level(index, float(self._highest_levels[index]))
        return np.array(volts**self.exponent / 10 ** (level / 10))

    def clear_level(self, index: int, highest: float) -> tuple[float, float]:
        """The lowest level that shows the detector's peak clearly, and that peak."""
        for level in (*np.arange(self.first_try, highest, _NEXT_TRY_DB), highest):
            volts = float(peak(self.trace(index, float(level))))
            if volts > self._detector.limit / _CLEAR_PEAK:
                break
        return float(level), volts
