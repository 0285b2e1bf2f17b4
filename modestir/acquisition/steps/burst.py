"""Bursts, and the trace of each one's decay."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from modestir._arrays import Array, to_db
from modestir._errors import ModestirError
from modestir._units import pretty
from modestir.acquisition import levels
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.errors import BadReadingError, ClippedError, DoubtError, NoTriggerError
from modestir.acquisition.roles import Burst
from modestir.acquisition.steps.base import (
    EXCHANGE_TIME,
    TRIAL_ANGLES,
    Instruments,
    Reader,
    Step,
    each_frequency,
    lowest_level,
    refuse_stirred,
)
from modestir.acquisition.steps.traces import fall_time, height, level_step_db, on_axis, peak
from modestir.model.basics import chamber_constant
from modestir.recording import Series
from modestir.recording.store.details import Details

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
_CLEAR_PEAK = 10  # a peak shows clearly above one part in so many of the detector's limit
_MIN_GAIN = 1e-30  # stands in for no signal at all
_MIN_REDUCTION_DB = 0.1  # a level that is nearer to the setup's power is that power
_FULL_SCALE = 2.0  # times the detector's limit
_WIDENINGS = (1, 4, 16)  # of the full scale, one after the other while a trace is clipped

# Whether the receiver follows the level.
_LAW_FREQUENCIES = 5
_LAW_STEP_DB = 6.0
_LAW_TOLERANCE = 0.08  # of the step, and so about the error of τ
_SIGMAS = 3


def on_oscilloscope(conditions: Conditions) -> bool:
    return conditions.measurement.decay_receiver == "oscilloscope"


def decay_time(conditions: Conditions) -> Array:
    """How long each frequency's trace runs on after the burst. Rounded, so that the time base seldom changes."""
    if conditions.measurement.decay_time or conditions.theory is None:
        return np.full(conditions.frequency.shape, conditions.measurement.decay_time)
    nanoseconds = _TRACE * conditions.theory["tau_s"] / 1e-9
    half_octaves = np.ceil(2 * np.log2(nanoseconds))
    return np.asarray(1e-9 * np.round(2 ** (half_octaves / 2)))


class DecayStep(Step):
    """Always stepped, whatever the setup's stirring."""

    @cached_property
    def decay_time(self) -> Array:
        return decay_time(self.conditions)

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
        if on_oscilloscope(self.conditions):
            each += self.burst.averages * max(self.burst.period, _MIN_ACQUISITION_TIME)
        return self.conditions.frequency.size * each

    @property
    def reading_bytes(self) -> int:
        return self.conditions.frequency.size * self.conditions.measurement.samples * np.dtype(_DTYPE).itemsize

    def reader(self, bench: Instruments) -> Reader:
        return _DecayReader(bench, self)


class _DecayReader(Reader):
    def __init__(self, bench: Instruments, step: DecayStep) -> None:
        self._bench = bench
        self._step = step
        self._role = step.conditions.measurement.decay_receiver
        self._frequency = step.conditions.frequency
        self._level = step.conditions.level_dbm
        self._detector = step.conditions.setup.detector
        self._exponent = 2 if self._detector.law == "linear" else 1  # power goes as volts to this
        self._bandwidth = 0.0
        self._safe_level = levels.safe_level(step.conditions, self._role)
        self._first_try = max(min(self._level - _FIRST_TRY_DB, self._safe_level), lowest_level(bench))
        self._widest = levels.widest_top(step.conditions, self._role, self._level)
        self._top = self._widest
        self._found_levels: list[float] | None = None
        self._fall_time: float | None = None
        self._rising = False

    @property
    def _in_volts(self) -> bool:
        return bool(self._bench[self._role].unit == "V")

    def prepare(self) -> None:
        bench = self._bench
        if self._first_try > self._safe_level:
            raise ModestirError(
                "the generator's lowest level is too much for the receiver. Add an attenuator to [path]."
            )
        burst = self._step.burst
        bench.permitted(self._level)
        bench.prepare("generator", lambda generator: generator.configure(bench.permitted(self._first_try), burst))
        self._set_range(self._top)

    def _set_range(self, top: float) -> None:
        burst = self._step.burst
        self._bandwidth = self._bench.prepare(self._role, lambda receiver: receiver.configure_decay(burst, top))

    def rehearse(self) -> None:
        """At the lowest and highest frequency, and at the shortest and longest trace."""
        decay_time = self._step.decay_time
        for index in {0, self._frequency.size - 1, int(decay_time.argmin()), int(decay_time.argmax())}:
            self._tune(index, self._level)
            self._set_window(index)

    def resume(self, series: Series) -> None:
        details = Details.of(series)
        self._found_levels = details.level_dbm
        if details.top_dbm is not None:
            self._top = details.top_dbm
            self._set_range(self._top)

    @property
    def wants_joined_cables(self) -> bool:
        return self._found_levels is None and not (self._in_volts and self._detector.rise_time)

    def take_joined(self, value: float | None) -> None:
        self._fall_time = value

    def read_joined(self) -> float:
        """The fall time of generator and receiver alone, on the shortest trace."""
        index = int(self._step.decay_time.argmin())
        self._triggers()
        level = self._clear_level(index, self._safe_level)[0] if self._in_volts else self._safe_level
        read = partial(self._bench.attempt, partial(self._trace, index, level))
        refuse_stirred(self._bench, self._step.conditions, lambda: np.array([peak(read()) ** self._exponent]))
        exponent = self._exponent if self._in_volts else 1
        seconds = fall_time(self._step.axis[index], height(read()) ** exponent)
        if seconds is None:
            raise DoubtError(
                "No burst arrives through the joined cables. Follow them from the generator to the receiver."
            )
        self._bench.log("note", f"Without the cavity, a burst falls with a time constant of {pretty(seconds, 's', 2)}.")
        return seconds

    @property
    def checks(self) -> list[Callable[[], None]]:
        return [self._triggers, self._has_room, self._keeps_its_law]

    def _triggers(self) -> None:
        try:
            self._bench.attempt(partial(self._trace, 0, self._first_try))
        except NoTriggerError as error:
            raise DoubtError(str(error)) from error
        except BadReadingError:
            return  # the readings will tell whether it is only this frequency

    def _has_room(self) -> None:
        """A detector's level is raised step by step. An analyser gets the full one."""
        if not self._in_volts and self._safe_level < self._level:
            levels.require_room(self._step.conditions, self._role, self._trial_peaks(self._safe_level))

    def _trial_peaks(self, level_dbm: float) -> Array:
        return self._at_angles(TRIAL_ANGLES, lambda index: peak(self._trace(index, level_dbm)))

    def _at_angles(self, angles: tuple[float, ...], read: Callable[[int], Array]) -> Array:
        found = []
        for angle in angles:
            self._bench.move("stirrer", angle)
            found.append(each_frequency(self._bench, self._frequency, (1, self._frequency.size), read)[0])
        return np.array(found)

    def _keeps_its_law(self) -> None:
        """Where the trace is highest within the detector's limit, it must follow a step of the level."""
        found = self._levels()
        self._bench.move("stirrer", TRIAL_ANGLES[-1])
        chosen = range(0, self._frequency.size, self._frequency.size // _LAW_FREQUENCIES + 1)
        shape = (1, self._frequency.size)
        peaks = each_frequency(self._bench, self._frequency, shape, lambda i: peak(self._trace(i, found[i])), chosen)[0]
        index = int(np.nanargmax(peaks))
        level = found[index]
        if self._in_volts and peaks[index] > self._detector.limit:
            level -= round(float(self._exponent * to_db(peaks[index] / self._detector.limit)), 1)
        level = max(level, min(lowest_level(self._bench) + _LAW_STEP_DB, found[index]))
        if level - _LAW_STEP_DB < lowest_level(self._bench):
            self._bench.log("warning", "The detector's law could not be checked at the generator's lowest level.")
            return
        strong, weak = (self._bench.attempt(partial(self._trace, index, at)) for at in (level, level - _LAW_STEP_DB))
        self._judge_step(*level_step_db(strong, weak))

    def _judge_step(self, fell_db: float, error_db: float) -> None:
        expected = _LAW_STEP_DB / self._exponent if self._in_volts else _LAW_STEP_DB
        if not abs(fell_db - expected) > _LAW_TOLERANCE * expected + _SIGMAS * error_db:
            return
        cure = "The receiver or an amplifier is compressing: lower the power."
        if self._in_volts:
            cure = (
                'A square-law detector falls by as much as the level, and one with law = "linear" by half. Correct '
                "the law under [detector], or lower its limit if it is compressing."
            )
        raise DoubtError(
            f"The generator's level fell by {_LAW_STEP_DB:g} dB, and the trace by {fell_db:.1f} dB instead of "
            f"{expected:g}. τ would be wrong. {cure}"
        )

    def series(self) -> Series:
        """The levels are found once and kept with the series, so that a resumed session uses the same."""
        step = self._step
        details = Details(
            burst=step.burst.width,
            level_dbm=self._levels(),
            detector=(self._detector.law or "square-law") if self._in_volts else None,
            bandwidth=self._bandwidth or None,
            fall_time=self._fall_time,
            top_dbm=None if self._in_volts else self._top,
        )
        unit = self._bench[self._role].unit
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
        if self._found_levels is None and self._in_volts:
            self._found_levels = self._detector_levels()
        elif self._found_levels is None:
            self._top = levels.fitting_top(self._trial_peaks(self._level), self._widest)
            self._set_range(self._top)
            self._found_levels = [self._level] * self._frequency.size
        return self._found_levels

    def _detector_levels(self) -> list[float]:
        """For each frequency, the level that keeps the typical peak at half the detector's limit."""
        gains = self._at_angles(_RANGING_ANGLES, self._gain)
        typical = np.nan_to_num(gains).mean(axis=0).clip(_MIN_GAIN)
        found = to_db((self._detector.limit / 2) ** self._exponent / typical)
        found[np.isnan(gains).all(axis=0)] = self._first_try
        found = np.minimum(found, self._highest_levels).clip(lowest_level(self._bench))
        return [round(float(level), 1) if level < self._level - _MIN_REDUCTION_DB else self._level for level in found]

    @cached_property
    def _highest_levels(self) -> Array:
        """Those that spare a detector even if it shows nothing, because its own cable is off."""
        conditions = self._step.conditions
        allowance = np.zeros(self._frequency.size)
        if conditions.theory is not None:
            constant = chamber_constant(self._frequency, conditions.setup.enclosure.cavities[0].volume)
            allowance = (to_db(constant / conditions.theory["q"]) - levels.PEAK_DB).clip(0)
        return np.asarray(np.minimum(self._safe_level + allowance, self._level))

    def _gain(self, index: int) -> Array:
        """The detector's peak per mW of the generator."""
        level, volts = self._clear_level(index, float(self._highest_levels[index]))
        return np.array(volts**self._exponent / 10 ** (level / 10))

    def _clear_level(self, index: int, highest: float) -> tuple[float, float]:
        """The lowest level that shows the detector's peak clearly, and that peak."""
        for level in (*np.arange(self._first_try, highest, _NEXT_TRY_DB), highest):
            volts = float(peak(self._trace(index, float(level))))
            if volts > self._detector.limit / _CLEAR_PEAK:
                break
        return float(level), volts

    def read(self, series: Series) -> Array:
        """In order of level, up and down by turns, which spares the generator's mechanical attenuator."""
        found = self._levels()
        self._rising = not self._rising
        order = sorted(range(len(found)), key=found.__getitem__, reverse=not self._rising)
        return each_frequency(self._bench, self._frequency, series.shape, lambda i: self._trace(i, found[i]), order)

    def _trace(self, index: int, level_dbm: float) -> Array:
        """A clipped trace is taken again in a wider range. Dropping it would drop just the strong positions."""
        self._tune(index, level_dbm)
        for widening in _WIDENINGS:
            self._set_window(index, widening)
            try:
                return self._fetch(index)
            except ClippedError as error:
                clipped = error
                if not self._in_volts:
                    break
        if self._in_volts or self._top >= self._widest:
            raise clipped
        self._set_range(self._widest)
        try:
            self._set_window(index)
            return self._fetch(index)
        finally:
            self._set_range(self._top)

    def _fetch(self, index: int) -> Array:
        time, signal = self._bench[self._role].trace()
        return on_axis(self._role, time, signal, self._step.axis[index])

    def _tune(self, index: int, level_dbm: float) -> None:
        self._bench["generator"].tune(self._frequency[index], self._bench.permitted(level_dbm))

    def _set_window(self, index: int, widening: int = 1) -> None:
        axis = self._step.axis[index]
        full_scale = _FULL_SCALE * self._detector.limit * widening
        self._bench[self._role].window(self._frequency[index], axis[0], np.ptp(axis), full_scale)
