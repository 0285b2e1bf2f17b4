"""The step that records decays, and its checks."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from modestir._arrays import Array, from_db, to_db
from modestir._messages import info, problem, warning
from modestir._units import pretty
from modestir.acquisition import levels
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.errors import BadReadingError, DangerError, DoubtError, NoTriggerError, doubt
from modestir.acquisition.roles import Burst
from modestir.acquisition.steps.bursts import Bursts, fall_time, height, level_step_db, peak
from modestir.acquisition.steps.power import NoiseStep
from modestir.acquisition.steps.step import (
    EXCHANGE_TIME,
    TRIAL_ANGLES,
    Instruments,
    Step,
    StepReader,
    each_frequency,
    lowest_level,
    refuse_stirred,
)
from modestir.recording import Series
from modestir.recording.store.series import Details, Kind

# The bursts and their traces.
_TRACE = 14.0  # time constants in a trace
_LEAD = 0.12  # of a trace, before the burst ends
_PERIOD = 4  # times the burst and its trace together
_MIN_PERIOD = 2e-5  # s
_EXCHANGES = 5  # for each trace
_MIN_ACQUISITION_TIME = 1e-3  # s that an oscilloscope is allowed for each burst that it averages
_BURSTS_IN_A_TRACE = 10  # of the joined cables
_SHORTEST_TRACE = 1e-6  # s, that analysers take
_DTYPE = "<f4"

# Whether the receiver follows the level.
_LAW_FREQUENCIES = 5
_LAW_STEP_DB = 6.0
_LAW_TOLERANCE = 0.08  # of the step, and so about the error of τ
_SIGMAS = 3
_FAR_ABOVE = 10  # times the detector's limit, at every trial angle: no peak of a stirred field does that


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

    def reader(self, bench: Instruments) -> StepReader:
        return _DecayReader(bench, self)


class _DecayReader(StepReader):
    def __init__(self, bench: Instruments, step: DecayStep) -> None:
        self._bench = bench
        self._step = step
        self._bursts = Bursts(bench, step.conditions, step.burst, step.axis)
        self._role = step.conditions.measurement.decay_receiver
        self._frequency = step.conditions.frequency
        self._level = step.conditions.level_dbm
        self._detector = step.conditions.setup.detector
        self._found_levels: list[float] | None = None
        self._fall_time: float | None = None
        self._rising = False

    def prepare(self) -> None:
        self._bursts.prepare()

    def rehearse(self) -> float | None:
        """At the lowest and highest frequency, and at the shortest and longest trace."""
        decay_time = self._step.decay_time
        for index in {0, self._frequency.size - 1, int(decay_time.argmin()), int(decay_time.argmax())}:
            self._bursts.tune(index, self._level)
            self._bursts.set_window(index)
        if self._bursts.in_volts:
            return None
        conditions = self._step.conditions
        floor = NoiseStep(conditions, Kind.NOISE, self._step.wiring).set_up(self._bench).rehearse()
        q = None if conditions.theory is None else conditions.theory["q"]
        levels.predict_headroom(conditions, self._role, q, self._bench.log)
        return floor

    def resume(self, series: Series) -> None:
        details = Details.of(series)
        self._found_levels = details.level_dbm
        if details.top_dbm is not None:
            self._bursts.top = details.top_dbm
            self._bursts.set_range(self._bursts.top)

    @property
    def wants_joined_cables(self) -> bool:
        return self._found_levels is None and not (self._bursts.in_volts and self._detector.rise_time)

    def take_joined(self, value: float | None) -> None:
        self._fall_time = value

    def read_joined(self) -> float:
        """The fall time of generator and receiver alone, on the shortest trace and where the cables lose least."""
        shortest = int(self._step.decay_time.argmin())
        index = int(levels.joined_gain(self._step.conditions).argmax())
        self._check_trigger()
        # Without the cavity there is only the burst, and a room's long trace would step over it.
        longest = max(_BURSTS_IN_A_TRACE * self._step.burst.width, _SHORTEST_TRACE)
        axis = self._step.axis[shortest] * min(longest / self._step.decay_time[shortest], 1)
        bursts = Bursts(self._bench, self._step.conditions, self._step.burst, np.tile(axis, (self._frequency.size, 1)))
        level = bursts.safe_level
        if bursts.in_volts:
            level = bursts.clear_level(index, float(bursts.highest_levels(1.0)[index]))[0]
        read = partial(self._bench.attempt, partial(bursts.trace, index, level))
        refuse_stirred(self._bench, self._step.conditions, lambda: np.array([peak(read()) ** bursts.exponent]))
        seconds = fall_time(axis, height(read()) ** bursts.exponent)
        if seconds is None:
            advice = "Follow them from the generator to the receiver."
            raise doubt("no_signal", "No burst arrives through the joined cables.", advice)
        fact = f"With the cavity bypassed, the system's own time constant is {pretty(seconds, 's', 2)}."
        self._bench.log(info("fall_time", fact))
        return seconds

    @property
    def checks(self) -> list[Callable[[], None]]:
        return [self._check_trigger, self._check_headroom, self._check_linearity]

    def _check_trigger(self) -> None:
        try:
            self._bench.attempt(partial(self._bursts.trace, 0, self._bursts.first_try))
        except NoTriggerError as error:
            raise DoubtError(error.message) from error
        except BadReadingError:
            return  # the readings will tell whether it is only this frequency

    def _check_headroom(self) -> None:
        """An analyser gets the full level. A detector's is raised step by step, unless it was found before a pause."""
        bursts = self._bursts
        if not bursts.in_volts and bursts.safe_level < self._level:
            levels.require_headroom(self._step.conditions, self._role, bursts.trial_peaks)
        elif self._found_levels is not None and max(self._found_levels) > bursts.safe_level:
            gains = bursts.at_angles(TRIAL_ANGLES, bursts.gain).min(axis=0) * from_db(self._found_levels)
            if np.nanmax(gains) > _FAR_ABOVE * self._detector.limit**bursts.exponent:
                fact = (
                    "The detector would get far more than when this series was begun. The cables may still be joined "
                    "to each other, or an attenuator is missing."
                )
                raise DangerError(problem("receiver_at_risk", fact))

    def _check_linearity(self) -> None:
        """Where the trace is highest within the detector's limit, it must follow a step of the level."""
        found = self._levels()
        self._bench.move("stirrer", TRIAL_ANGLES[-1])
        chosen = range(0, self._frequency.size, self._frequency.size // _LAW_FREQUENCIES + 1)
        shape = (1, self._frequency.size)
        peaks = each_frequency(
            self._bench, self._frequency, shape, lambda i: peak(self._bursts.trace(i, found[i])), chosen
        )[0]
        index = int(np.nanargmax(peaks))
        level = found[index]
        if self._bursts.in_volts and peaks[index] > self._detector.limit:
            level -= round(float(self._bursts.exponent * to_db(peaks[index] / self._detector.limit)), 1)
        level = max(level, min(lowest_level(self._bench) + _LAW_STEP_DB, found[index]))
        if level - _LAW_STEP_DB < lowest_level(self._bench):
            fact = "The detector's law could not be checked at the generator's lowest level."
            self._bench.log(warning("law_not_checked", fact))
            return
        strong, weak = (
            self._bench.attempt(partial(self._bursts.trace, index, at)) for at in (level, level - _LAW_STEP_DB)
        )
        self._judge_step(*level_step_db(strong, weak))

    def _judge_step(self, fell_db: float, error_db: float) -> None:
        expected = _LAW_STEP_DB / self._bursts.exponent
        if not abs(fell_db - expected) > _LAW_TOLERANCE * expected + _SIGMAS * error_db:
            return
        cure = "The receiver or an amplifier is compressing: lower the power."
        if self._bursts.in_volts:
            cure = (
                'A square-law detector falls by as much as the level, and one with law = "linear" by half. Correct '
                "the law under [detector], or lower its limit if it is compressing."
            )
        raise doubt(
            "not_linear",
            f"The generator's level fell by {_LAW_STEP_DB:g} dB, and the trace by {fell_db:.1f} dB instead of "
            f"{expected:g}. τ would be wrong.",
            cure,
        )

    def series(self) -> Series:
        """The levels are found once and kept with the series, so that a resumed session uses the same."""
        step = self._step
        details = Details(
            burst=step.burst.width,
            level_dbm=self._levels(),
            detector=(self._detector.law or "square-law") if self._bursts.in_volts else None,
            bandwidth=self._bursts.bandwidth or None,
            fall_time=self._fall_time,
            top_dbm=None if self._bursts.in_volts else self._bursts.top,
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
        if self._found_levels is None and self._bursts.in_volts:
            self._found_levels = self._bursts.detector_levels()
        elif self._found_levels is None:
            self._bursts.top = levels.fitting_top(self._bursts.trial_peaks(self._level), self._bursts.widest)
            self._bursts.set_range(self._bursts.top)
            self._found_levels = [self._level] * self._frequency.size
        return self._found_levels

    def read(self, series: Series) -> Array:
        """In order of level, up and down by turns, which spares the generator's mechanical attenuator."""
        found = self._levels()
        self._rising = not self._rising
        order = sorted(range(len(found)), key=found.__getitem__, reverse=not self._rising)
        return each_frequency(
            self._bench, self._frequency, series.shape, lambda i: self._bursts.trace(i, found[i]), order
        )
