"""τ from the decay after a burst, on the oscilloscope behind its detector or on the analyser in zero span."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from modestir._arrays import Array, from_db, to_db
from modestir._errors import ModestirError
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.errors import ClippedError, InstrumentError
from modestir.acquisition.findings import NOISE_MARGIN_DB, Finding, Forecast
from modestir.acquisition.procedures.base import Procedure, Topic
from modestir.acquisition.roles import Burst
from modestir.acquisition.steps.base import EXCHANGE_TIME, Instruments, Reader, Step, each_frequency, top_dbm
from modestir.acquisition.wiring import Wiring
from modestir.recording import Series
from modestir.recording.store.details import Details
from modestir.recording.store.kinds import Kind

_NAME = "decay"

# The bursts and their traces.
_TRACE = 14.0  # time constants in a trace
_LEAD = 0.12  # of a trace, before the burst ends
_PERIOD = 4  # times the burst and its trace together
_MIN_PERIOD = 2e-5  # s
_EXCHANGES = 5  # for each trace
_MIN_ACQUISITION_TIME = 1e-3  # s that an oscilloscope is allowed for each burst that it averages
_DTYPE = "<f4"

# Finding the level that suits the detector.
_RANGING_ANGLES = (10.0, 100.0, 190.0, 280.0)
_FIRST_TRY_DB = 30.0  # below the setup's power, to spare the detector
_NEXT_TRY_DB = 10
_SMOOTHING = 9  # samples, so that noise is not taken for the peak
_CLEAR_PEAK = 10  # a peak shows clearly above one part in so many of the detector's limit
_MIN_GAIN = 1e-30  # stands in for no signal at all
_MIN_REDUCTION_DB = 0.1  # a level that is nearer to the setup's power is that power
_FULL_SCALE = 2.0  # times the detector's limit
_WIDENINGS = (1, 4, 16)  # of the full scale, one after the other while a trace is clipped

# A trace beyond these is not the one that was asked for.
_MIN_SAMPLES = 20
_LATEST_START = 0.02  # of the planned time after the burst
_EARLIEST_END = 0.7

# The checks before a session.
_RISE_TIMES_BANDWIDTH = 0.35  # of a filter
_MIN_RISE_TIMES = 2  # in a time constant; with fewer, the receiver is too slow
_MIN_TRACE = 5  # time constants
_MIN_SAMPLES_PER_TAU = 3
_DETECTOR_VOLTS_PER_WATT = 500.0  # a typical Schottky diode into 50 Ω
_MIN_DETECTOR_VOLTS = 1e-4  # less is near the oscilloscope's noise
_THERMAL_NOISE = 4e-21  # W/Hz
_NOISE_FIGURE_DB = 25  # assumed for an analyser whose floor was not read


def _steps(conditions: Conditions) -> list[Step]:
    if not (conditions.measurement.decay_time or conditions.setup.has_theory):
        raise ModestirError("the decay's length cannot be predicted. Give the walls' conductivity, or decay_time.")
    wiring = Wiring.DETECTOR if _on_oscilloscope(conditions) else Wiring.CAVITY
    return [_DecayStep(conditions, Kind.DECAY, wiring, ("stirrer",))]


def _on_oscilloscope(conditions: Conditions) -> bool:
    return conditions.measurement.decay_receiver == "oscilloscope"


def _decay_time(conditions: Conditions) -> Array:
    """How long each frequency's trace runs on after the burst. Rounded, so that the time base seldom changes."""
    if conditions.measurement.decay_time or conditions.theory is None:
        return np.full(conditions.frequency.shape, conditions.measurement.decay_time)
    nanoseconds = _TRACE * conditions.theory["tau_s"] / 1e-9
    half_octaves = np.ceil(2 * np.log2(nanoseconds))
    return np.asarray(1e-9 * np.round(2 ** (half_octaves / 2)))


class _DecayStep(Step):
    """Always stepped, whatever the setup's stirring."""

    @cached_property
    def decay_time(self) -> Array:
        return _decay_time(self.conditions)

    @cached_property
    def axis(self) -> Array:
        """The time of each sample from the end of the burst, shape (frequency, sample)."""
        return np.asarray(self.decay_time[:, None] * np.linspace(-_LEAD, 1, self.conditions.measurement.samples))

    @cached_property
    def burst(self) -> Burst:
        m = self.conditions.measurement
        period = max(_PERIOD * (m.burst + self.decay_time.max()), _MIN_PERIOD)
        return Burst(m.burst, float(f"{period:.2g}"), m.samples, m.averages, m.decay_bandwidth)

    @property
    def receivers(self) -> tuple[str, ...]:
        return (self.conditions.measurement.decay_receiver,)

    @property
    def reading_seconds(self) -> float:
        each = _EXCHANGES * EXCHANGE_TIME
        if _on_oscilloscope(self.conditions):
            each += self.burst.averages * max(self.burst.period, _MIN_ACQUISITION_TIME)
        return self.conditions.frequency.size * each

    @property
    def reading_bytes(self) -> int:
        return self.conditions.frequency.size * self.burst.samples * np.dtype(_DTYPE).itemsize

    def reader(self, bench: Instruments) -> Reader:
        return _DecayReader(bench, self)


class _DecayReader(Reader):
    def __init__(self, bench: Instruments, step: _DecayStep) -> None:
        self._bench = bench
        self._step = step
        self._role = step.conditions.measurement.decay_receiver
        self._frequency = step.conditions.frequency
        self._level = step.conditions.level_dbm
        self._detector = step.conditions.setup.detector
        self._exponent = 2 if self._detector.law == "linear" else 1  # power goes as volts to this
        self._bandwidth = 0.0

    def prepare(self) -> None:
        bench = self._bench
        burst = self._step.burst
        first_try = self._level - _FIRST_TRY_DB
        top = top_dbm(self._level)
        bench.prepare("generator", lambda generator: generator.configure(bench.permitted(first_try), burst))
        self._bandwidth = bench.prepare(self._role, lambda receiver: receiver.configure_decay(burst, top))

    def rehearse(self) -> None:
        """At the lowest and highest frequency, and at the shortest and longest trace."""
        decay_time = self._step.decay_time
        for index in {0, self._frequency.size - 1, int(decay_time.argmin()), int(decay_time.argmax())}:
            self._tune(index, self._level)
            self._set_window(index)

    def series(self) -> Series:
        """The levels are found once and kept with the series, so that a resumed session uses the same."""
        step = self._step
        unit = self._bench[self._role].unit
        if unit == "V":
            law = self._detector.law or "square-law"
            levels = self._levels()
        else:
            law = None
            levels = [self._level] * self._frequency.size
        details = Details(burst=step.burst.width, level_dbm=levels, detector=law, bandwidth=self._bandwidth or None)
        return Series(
            step.kind.value,
            ("received",),
            self._frequency,
            unit,
            step.axis,
            step.burst.samples,
            _DTYPE,
            details.stored(),
        )

    def _levels(self) -> list[float]:
        """For each frequency, the level that keeps the typical peak at half the detector's limit."""
        gains = []
        for angle in _RANGING_ANGLES:
            self._bench.move("stirrer", angle)
            gains.append(each_frequency(self._bench, self._frequency, (1, self._frequency.size), self._gain)[0])
        typical = np.nan_to_num(gains).mean(axis=0).clip(_MIN_GAIN)
        found = to_db((self._detector.limit / 2) ** self._exponent / typical)
        found[np.isnan(gains).all(axis=0)] = self._level - _FIRST_TRY_DB
        return [round(float(level), 1) if level < self._level - _MIN_REDUCTION_DB else self._level for level in found]

    def _gain(self, index: int) -> Array:
        """The detector's peak per mW of the generator, at the lowest level that shows it clearly."""
        for level in self._level - np.arange(_FIRST_TRY_DB, -1, -_NEXT_TRY_DB):
            peak = _peak(self._trace(index, float(level)))
            if peak > self._detector.limit / _CLEAR_PEAK:
                break
        return np.array(peak**self._exponent / 10 ** (level / 10))

    def read(self, series: Series) -> Array:
        levels = Details.of(series).level_dbm
        assert levels is not None  # `series` stores them
        return each_frequency(self._bench, self._frequency, series.shape, lambda i: self._trace(i, levels[i]))

    def _trace(self, index: int, level_dbm: float) -> Array:
        """A clipped trace is taken again in a wider range. Dropping it would drop just the strong positions."""
        self._tune(index, level_dbm)
        for widening in _WIDENINGS:
            self._set_window(index, widening)
            try:
                time, signal = self._bench[self._role].trace()
                return self._on_axis(time, signal, self._step.axis[index])
            except ClippedError as error:
                clipped = error
        raise clipped

    def _tune(self, index: int, level_dbm: float) -> None:
        self._bench["generator"].tune(self._frequency[index], self._bench.permitted(level_dbm))

    def _set_window(self, index: int, widening: int = 1) -> None:
        axis = self._step.axis[index]
        full_scale = _FULL_SCALE * self._detector.limit * widening
        self._bench[self._role].window(self._frequency[index], axis[0], np.ptp(axis), full_scale)

    def _on_axis(self, time: Array, signal: Array, axis: Array) -> Array:
        """The trace at the planned times, whatever the instrument made of them. Surplus samples are averaged."""
        if time.size < _MIN_SAMPLES or time[0] > _LATEST_START * axis[-1] or time[-1] < _EARLIEST_END * axis[-1]:
            raise InstrumentError(
                self._role, f"its trace spans {time[0]:g} to {time[-1]:g} s, not {axis[0]:g} to {axis[-1]:g} s."
            )
        width = int((axis[1] - axis[0]) / (time[1] - time[0]))
        if width > 1:
            time = _block_means(time, width)
            signal = _block_means(signal, width)
        slack = time[1] - time[0]
        outside = (axis < time[0] - slack) | (axis > time[-1] + slack)
        return np.where(outside, np.nan, np.interp(axis, time, signal))


def _block_means(values: Array, width: int) -> Array:
    return np.asarray(values[: values.size // width * width].reshape(-1, width).mean(axis=1))


def _peak(trace: Array) -> Array:
    """How far a detector's trace departs from its last tenth, where the decay is over."""
    smooth = np.convolve(trace[np.isfinite(trace)], np.ones(_SMOOTHING) / _SMOOTHING, "valid")
    baseline = np.median(smooth[-smooth.size // 10 :])
    peak: Array = np.abs(smooth - baseline).max()
    return peak


def _check_rise_time(forecast: Forecast) -> Iterator[Finding]:
    conditions = forecast.conditions
    if _on_oscilloscope(conditions):
        rise_time = conditions.setup.detector.rise_time
        cure = "Use a faster detector."
    else:
        rise_time = _RISE_TIMES_BANDWIDTH / conditions.measurement.decay_bandwidth
        cure = "Raise decay_bandwidth, or use the oscilloscope."
    slow = forecast.tau < _MIN_RISE_TIMES * rise_time
    return forecast.judge(_NAME, slow, f"the filter is too narrow for {forecast.tau_in_words} {{where}}. {cure}")


def _check_length(forecast: Forecast) -> Iterator[Finding]:
    short = _decay_time(forecast.conditions) < _MIN_TRACE * forecast.tau
    problem = f"the trace is too short for {forecast.tau_in_words} {{where}}. Raise decay_time."
    return forecast.judge(_NAME, short, problem)


def _check_sampling(forecast: Forecast) -> Iterator[Finding]:
    interval = _decay_time(forecast.conditions) / forecast.conditions.measurement.samples
    problem = f"the samples are too far apart for {forecast.tau_in_words} {{where}}. Lower decay_time."
    return forecast.judge(_NAME, interval > forecast.tau / _MIN_SAMPLES_PER_TAU, problem)


def _check_detector_level(forecast: Forecast) -> Iterator[Finding]:
    if not _on_oscilloscope(forecast.conditions):
        return
    weak = forecast.received * _DETECTOR_VOLTS_PER_WATT < _MIN_DETECTOR_VOLTS
    problem = (
        f"the detector may give under {1e3 * _MIN_DETECTOR_VOLTS:g} mV, near the noise, {{where}}. Raise the power."
    )
    yield from forecast.warn(_NAME, weak, problem)


def _check_analyser_level(forecast: Forecast) -> Iterator[Finding]:
    if _on_oscilloscope(forecast.conditions):
        return
    measurement = forecast.conditions.measurement
    assumed = _THERMAL_NOISE * from_db(_NOISE_FIGURE_DB)
    density = forecast.noise / measurement.bandwidth if forecast.noise else assumed
    weak = forecast.received < from_db(NOISE_MARGIN_DB) * density * measurement.decay_bandwidth
    problem = f"the signal is predicted within {NOISE_MARGIN_DB} dB of the noise {{where}}. Raise the power."
    yield from forecast.judge(_NAME, weak, problem)


PROCEDURE = Procedure(
    name=_NAME,
    steps=_steps,
    checks={
        Topic.TIMING: [_check_rise_time, _check_length, _check_sampling],
        Topic.SIGNAL: [_check_detector_level, _check_analyser_level],
    },
)
