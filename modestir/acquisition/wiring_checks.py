"""Whether a step's readings are those of a stirred cavity, as they come in.

One reading can only raise a suspicion. Readings at a few far angles then settle it, so that a weak stirrer, fine steps
or a fade never stop a right bench.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from modestir._arrays import Array, from_db, nearest, to_db
from modestir._messages import Message, problem
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.errors import DoubtError
from modestir.acquisition.levels import joined_gain, sweep_floor
from modestir.acquisition.questions import Wiring
from modestir.acquisition.steps import bursts
from modestir.acquisition.steps.step import Step, trial_frequencies
from modestir.recording import Recording, Series
from modestir.recording.store.series import Details
from modestir.setup.bench import to_receiver_db

_SAME_DB = 0.15  # two readings within this, at most frequencies, are of one field
_NOISE_ONLY = 1.5  # times the floor; a reading under this holds no signal
_CLEAR = 10  # times the floor; a reading above this hardly feels the noise
_TRACE_NOISE = 2.0  # times a trace's scatter: the peak that noise alone gives
_MOST_GAIN = 0.5  # the mean through a cavity that loses nothing: the sender takes back the other half
# The mean of n exponential samples exceeds its expectation by 5/√n + 12/n of it less than once in a million.
_CHANCE_SIGMAS = 5
_CHANCE_PEAK = 12
_JOINED_GAIN = 0.03  # a steady gain above this is that of cables
_EXPECTED = 100  # times the floor; a signal inside that is foreseen above this must show
_CABLE_SPREAD_DB = 3.0  # over frequency; a cavity's is 5.6 dB
_MOST_FREQUENCIES = 300
_LEAST_ECHO = 0.03  # of the peak; a cavity leaves about a tenth
_SMOOTH_DB = 0.3  # between neighbouring points of a sweep through cables
_TRIALS = 3
_ODD_ANGLE = 47.0

_UNCHANGED = "The readings do not change with the stirrer."
_JOINED = problem(
    "cables_joined", f"{_UNCHANGED} The two cables seem to be joined to each other, and not on the antennas."
)
_STUCK = problem(
    "not_stirred",
    f"{_UNCHANGED} The paddle may be loose on its shaft or belong to another cavity, "
    "the cables may be joined to each other, or the signal leaks past the antennas.",
)
_EXCESS = problem(
    "excess_gain",
    "More power is received than a cavity can transmit.",
    "Look for a missing attenuator, or an amplifier not in [path].",
)
_BOTH_CABLES = "Follow the source's cable to its antenna, and the other antenna's cable to the receiver."
_SILENT = {
    Wiring.CAVITY: _BOTH_CABLES,
    Wiring.OUTSIDE: _BOTH_CABLES,
    Wiring.DETECTOR: "Follow the receiving antenna's cable to the detector, and the detector's to the oscilloscope. "
    "If they are right, the signal is too weak: raise the power or lengthen the burst.",
    Wiring.INSIDE: "Follow the cable from the antenna inside the cavity to the receiver.",
}


class Symptom(Enum):
    NOT_MOVED = auto()  # the readings are those of an earlier step
    SILENT = auto()
    STEADY = auto()
    EXCESS = auto()


class SymptomError(DoubtError):
    def __init__(self, symptom: Symptom, message: Message) -> None:
        super().__init__(message)
        self.symptom = symptom


@dataclass(frozen=True, eq=False)
class ReadingLevel:
    """One reading as a power and its floor, at each frequency or sample. NaN where either is not known."""

    power: Array
    floor: Array

    @property
    def is_silent(self) -> bool:
        if _scatters_about_zero(self.power):
            return True
        known = np.isfinite(self.power) & (self.floor > 0)
        return bool(known.any() and np.all(self.power[known] < _NOISE_ONLY * self.floor[known]))

    def equals(self, other: "ReadingLevel") -> bool:
        clear = (np.minimum(self.power, other.power) > _CLEAR * np.nan_to_num(self.floor)) & (other.power > 0)
        return bool(clear.any() and np.median(np.abs(to_db(self.power[clear] / other.power[clear]))) < _SAME_DB)


@dataclass(frozen=True, eq=False)
class _TraceLevel(ReadingLevel):
    """The peaks of traces, with their `echo` some time after the burst."""

    echo: ReadingLevel
    has_echo: bool  # False for traces that end with their burst

    def equals(self, other: ReadingLevel) -> bool:
        if isinstance(other, _TraceLevel) and (self.has_echo or np.any(self.echo.power > _CLEAR * self.echo.floor)):
            return self.echo.equals(other.echo)
        return super().equals(other)


def _scatters_about_zero(power: Array) -> bool:
    """A zeroed power meter has no floor to compare with: its noise is as often negative as positive."""
    return bool(np.any(power < 0) and np.nanmax(power) < -_CLEAR * np.nanmin(power))


def _some(by_frequency: Array) -> Array:
    """Enough frequencies to judge by."""
    return by_frequency[:: len(by_frequency) // _MOST_FREQUENCIES + 1].copy()


def _received(series: Series, data: Array) -> Array:
    """The first channel of a stepped reading, shape (frequency, sample)."""
    return np.asarray(data.reshape(len(series.channels), series.frequency.size, -1)[0])


def trials_of(series: Series) -> ReadingLevel | None:
    """The readings that were taken before a series of powers, shape (angle, frequency)."""
    details = Details.of(series)
    if not details.trials_w or not details.noise_w:
        return None
    power = np.array(details.trials_w, float)
    return ReadingLevel(power, np.full(power.shape, np.abs(np.array(details.noise_w, float)).max()))


def _by_angle(trials: ReadingLevel) -> list[ReadingLevel]:
    return [ReadingLevel(power, floor) for power, floor in zip(trials.power, trials.floor, strict=True)]


@dataclass(frozen=True, eq=False)
class EarlierStep:
    """A finished step with other wiring: its level at each position, scaled to this step's source."""

    wiring: Wiring
    levels: Mapping[int, ReadingLevel]
    trials: ReadingLevel | None

    def at(self, position: int) -> ReadingLevel | None:
        return self.levels.get(0 if self.wiring is Wiring.THROUGH else position)

    def not_moved(self) -> Message:
        fact = f"The readings match those with the cables connected for '{self.wiring}', so they were not moved."
        return problem("cables_not_moved", fact)


class _Readings(ABC):
    """What one kind of reading tells of the wiring. `earlier` are the steps that it can be compared with."""

    def __init__(self, conditions: Conditions, series: Series, earlier: list[EarlierStep]) -> None:
        self._conditions = conditions
        self._series = series
        self.earlier = earlier

    @abstractmethod
    def level(self, data: Array) -> ReadingLevel:
        """The level of one stepped reading."""

    @abstractmethod
    def mean_gain(self, levels: list[ReadingLevel]) -> float:
        """The mean power over that which joined cables would give."""

    def may_be_silent(self, level: ReadingLevel) -> bool:
        return level.is_silent

    def are_silent(self, levels: list[ReadingLevel]) -> bool:
        """Whether readings at far angles all hold nothing but noise."""
        return all(map(self.may_be_silent, levels))

    def is_strong(self, level: ReadingLevel) -> bool:
        """Whether it is so far above the noise that no fade can hide the signal."""
        return bool(np.any(level.power > _EXPECTED * np.max(level.floor)))

    def looks_joined(self, level: ReadingLevel) -> bool:
        return self.mean_gain([level]) > _JOINED_GAIN and float(np.nanstd(to_db(level.power))) < _CABLE_SPREAD_DB

    @property
    def _path(self) -> Array:
        """The gain from the source to the receiver with the cables joined, less their own loss."""
        return from_db(to_receiver_db(self._conditions.setup.path, _some(self._conditions.frequency)))


def _mean_ratio(levels: list[ReadingLevel], sent: Array | float) -> float:
    """Of the sums, so that a frequency at which little is sent cannot make a gain out of noise."""
    powers = np.array([level.power for level in levels])
    known = np.isfinite(powers + sent)
    return float(powers[known].sum() / np.broadcast_to(sent, powers.shape)[known].sum()) if known.any() else 0.0


class _Powers(_Readings):
    """A continuous wave, with the floor that was read before the series."""

    def level(self, data: Array) -> ReadingLevel:
        return self.level_at(data, slice(None))

    def level_at(self, data: Array, chosen: Array | slice) -> ReadingLevel:
        floor = np.array(Details.of(self._series).noise_w or [np.nan] * self._series.frequency.size)
        return ReadingLevel(_some(_received(self._series, data)[chosen, 0]), np.abs(_some(floor[chosen])))

    @property
    def _through(self) -> ReadingLevel | None:
        return next((before.at(0) for before in self.earlier if before.wiring is Wiring.THROUGH), None)

    def mean_gain(self, levels: list[ReadingLevel]) -> float:
        through = self._through
        return _mean_ratio(levels, through.power if through else self._path * self._conditions.measurement.power)

    def looks_joined(self, level: ReadingLevel) -> bool:
        return self.mean_gain([level]) > _MOST_GAIN if self._through else super().looks_joined(level)


class _ZeroedPowers(_Powers):
    """A power meter's, whose floor is only a sample of its noise."""

    def may_be_silent(self, level: ReadingLevel) -> bool:
        return level.is_silent or bool(np.nanmax(level.power) < _EXPECTED * np.nanmax(level.floor))

    def are_silent(self, levels: list[ReadingLevel]) -> bool:
        """The negative readings show how far the noise reaches. An amplifier's noise lifts them all to its floor."""
        powers = np.array([level.power for level in levels])
        strongest = np.nanmax(powers.mean(axis=0))
        return bool(strongest < -np.nanmin(powers) or not np.any(powers > _NOISE_ONLY * levels[0].floor))

    def is_strong(self, level: ReadingLevel) -> bool:
        return super().is_strong(ReadingLevel(level.power, _CLEAR * level.floor))


class _Sweeps(_Readings):
    """A network analyser's |S21|², whose floor was not read."""

    def level(self, data: Array) -> ReadingLevel:
        return self.level_at(data, slice(None))

    def level_at(self, data: Array, chosen: Array | slice) -> ReadingLevel:
        power = np.abs(_some(_received(self._series, data)[chosen, 0])) ** 2
        return ReadingLevel(power, np.full(power.shape, np.nan))

    def mean_gain(self, levels: list[ReadingLevel]) -> float:
        return _mean_ratio(levels, 1.0 if Details.of(self._series).calibrated else self._path)

    def may_be_silent(self, level: ReadingLevel) -> bool:
        return bool(np.mean(level.power / self._floor) < 1)

    def is_strong(self, level: ReadingLevel) -> bool:
        return bool(np.mean(level.power / self._floor) > _EXPECTED)

    def looks_joined(self, level: ReadingLevel) -> bool:
        return bool(np.median(np.abs(np.diff(to_db(level.power)))) < _SMOOTH_DB) or super().looks_joined(level)

    @property
    def _floor(self) -> Array:
        """Without a calibration, the path and the cables are part of S21."""
        beside = 1.0 if Details.of(self._series).calibrated else joined_gain(self._conditions)
        return _some(sweep_floor(self._conditions) * beside)


class _Traces(_Readings):
    """Decays, each with its own noise. Their level is not known, so they compare with no other step."""

    def __init__(self, conditions: Conditions, series: Series, times: Array) -> None:
        super().__init__(conditions, series, [])
        self._times = _some(times)

    def level(self, data: Array) -> ReadingLevel:
        signal = _some(_received(self._series, data))
        is_read = np.isfinite(signal).any(axis=1)
        read = list(zip(self._times[is_read], signal[is_read], strict=True))
        peaks = np.full(is_read.shape, np.nan)
        peaks[is_read] = [bursts.peak(trace) for _, trace in read]
        noises = np.full(is_read.shape, np.nan)
        noises[is_read] = [bursts.noise(trace) for _, trace in read]
        has_echo = not read or bool(np.median([bursts.echo(time, trace) for time, trace in read]) > _LEAST_ECHO)
        parts = np.array([bursts.echo_parts(time, trace) for time, trace in read])
        return _TraceLevel(peaks, _TRACE_NOISE * noises, ReadingLevel(parts, noises[is_read, None] / 2), has_echo)

    def mean_gain(self, levels: list[ReadingLevel]) -> float:
        return 0.0

    def looks_joined(self, level: ReadingLevel) -> bool:
        return isinstance(level, _TraceLevel) and not level.has_echo


def _readings_of(conditions: Conditions, series: Series, earlier: list[EarlierStep], zeroed: bool) -> _Readings:
    if series.time is not None:
        return _Traces(conditions, series, series.time)
    if series.is_sparameters:
        return _Sweeps(conditions, series, earlier)
    return (_ZeroedPowers if zeroed else _Powers)(conditions, series, earlier)


def earlier_levels(recording: Recording, step: Step, steps: list[Step]) -> list[EarlierStep]:
    """Of the steps that read the same quantity with the cables elsewhere."""
    found = []
    for other in steps[: steps.index(step)]:
        series = next((series for series in recording.series if series.kind == other.kind), None)
        is_alike = other.rf_on and other.receivers[:1] == step.receivers[:1]
        if series is None or series.time is not None or other.wiring is step.wiring or not is_alike:
            continue
        levels = {}
        if not other.is_continuous:
            own = nearest(series.frequency, step.conditions.frequency)  # a step may have only some
            sent_dbm = Details.of(series).level_dbm or [step.conditions.level_dbm] * series.frequency.size
            scale = from_db(step.conditions.level_dbm - _some(np.array(sent_dbm)[own]))
            readings = (_Sweeps if series.is_sparameters else _Powers)(other.conditions, series, [])
            for position, data in zip(recording.positions(series), recording.readings(series), strict=True):
                level = readings.level_at(data, own)
                levels[position.number] = ReadingLevel(scale * level.power, level.floor)
        found.append(EarlierStep(other.wiring, levels, trials_of(series)))
    return found


class WiringCheck:
    """`read_at` takes a stepped reading at an angle in degrees. `overridden` holds the symptoms to pass over.

    A `zeroed` receiver's floor is only a sample of its noise.
    """

    def __init__(
        self,
        step: Step,
        series: Series,
        earlier: list[EarlierStep],
        read_at: Callable[[float], Array],
        overridden: set[object],
        *,
        zeroed: bool = False,
    ) -> None:
        self._step = step
        self._series = series
        self._readings = _readings_of(step.conditions, series, earlier, zeroed)
        self._earlier = self._readings.earlier
        self._read_at = read_at
        self._overridden = overridden
        self._last: ReadingLevel | None = None
        self._had_signal = False
        self._seen = 0
        self._trusted_until: dict[Symptom, int] = {}
        self._false_alarms = 0

    def look_at_trials(self) -> None:
        """Before the first reading of a series of powers."""
        trials = trials_of(self._series)
        if trials is None or len(trials.power) < 2:
            return
        first, *others = _by_angle(trials)
        if all(level.equals(first) for level in others) and Symptom.STEADY not in self._overridden:
            self._diagnose(0)
        for before in self._earlier:
            is_repeated = (
                before.trials
                and before.trials.power.shape == trials.power.shape
                and all(map(ReadingLevel.equals, _by_angle(trials), _by_angle(before.trials)))
            )
            if is_repeated and not self._overridden & {Symptom.NOT_MOVED, Symptom.STEADY}:
                raise SymptomError(Symptom.NOT_MOVED, before.not_moved())

    def look(self, position: int, data: Array) -> None:
        """Raise SymptomError if this stepped reading must not be stored."""
        readings = self._readings
        level = readings.level(data)
        suspected = {
            Symptom.NOT_MOVED: any(self._is_as_before(before, position, level) for before in self._earlier),
            Symptom.SILENT: readings.may_be_silent(level) and self._must_show(level),
            Symptom.STEADY: self._last is not None and level.equals(self._last),
            Symptom.EXCESS: readings.mean_gain([level]) > _MOST_GAIN
            or (not self._seen and readings.looks_joined(level)),
        }
        self._settle({symptom for symptom, found in suspected.items() if found}, position)
        self._had_signal |= readings.is_strong(level)
        self._last = level

    def look_at_revolution(self, index: int, trace: Array) -> None:
        """The same for one frequency's received power through a revolution."""
        if not np.isfinite(trace).any():
            return
        floors = Details.of(self._series).noise_w
        floor = abs(floors[index]) if floors else np.nan
        suspected = set()
        if trace.mean() < _NOISE_ONLY * floor:
            suspected.add(Symptom.SILENT)
        elif trace.std() < trace.mean() / 2:  # a stirred power scatters by as much as its mean
            suspected.add(Symptom.STEADY)
        self._settle(suspected, 0)
        self._had_signal |= bool(trace.mean() > _EXPECTED * floor)

    def _settle(self, suspected: set[Symptom], position: int) -> None:
        """A false alarm costs a few positions, so each one is followed by a longer time of trust."""
        self._seen += 1
        fresh = {
            symptom for symptom in suspected - self._overridden if self._seen > self._trusted_until.get(symptom, 0)
        }
        if not fresh:
            return
        self._diagnose(position)
        self._trusted_until |= dict.fromkeys(fresh, self._seen + 2**self._false_alarms - 1)
        self._false_alarms += 1

    def _diagnose(self, position: int) -> None:
        conditions = self._step.conditions
        count = conditions.measurement.positions
        places = sorted({(position + trial * count // _TRIALS) % count for trial in range(_TRIALS)})
        angles = [conditions.angle(place) for place in places]
        angles.append(round((angles[-1] + _ODD_ANGLE) % 360, 1))  # a paddle may look the same after a third of a turn
        levels = [self._readings.level(self._read_at(angle)) for angle in angles]
        for symptom, message in self._symptoms(places, levels):
            if symptom not in self._overridden:
                raise SymptomError(symptom, message)

    def _symptoms(self, places: list[int], levels: list[ReadingLevel]) -> list[tuple[Symptom, Message]]:
        found = []
        if self._readings.are_silent(levels) and self._must_show(levels[0]):
            found.append(
                (Symptom.SILENT, problem("no_signal", "Nothing but noise arrives.", _SILENT[self._step.wiring]))
            )
        steady = all(level.equals(levels[0]) for level in levels[1:])
        if steady and self._readings.looks_joined(levels[0]):
            found.append((Symptom.STEADY, _JOINED))
        elif steady:
            found.append((Symptom.STEADY, _STUCK))
        for before in self._earlier:
            if not steady and all(map(self._is_as_before, [before] * len(places), places, levels)):
                found.append((Symptom.NOT_MOVED, before.not_moved()))
        samples = len(levels)  # neighbouring frequencies may fade together
        if not steady and self._readings.mean_gain(levels) > _MOST_GAIN * (
            1 + _CHANCE_SIGMAS / samples**0.5 + _CHANCE_PEAK / samples
        ):
            found.append((Symptom.EXCESS, _EXCESS))
        return found

    def _is_as_before(self, before: EarlierStep, position: int, level: ReadingLevel) -> bool:
        other = before.at(position)
        return other is not None and level.equals(other)

    def _must_show(self, level: ReadingLevel) -> bool:
        """Inside a good enclosure there may rightly be nothing but noise."""
        if self._step.wiring is not Wiring.INSIDE or self._had_signal:
            return True
        theory = self._step.conditions.theory
        outside = next((before for before in self._earlier if before.wiring is Wiring.OUTSIDE), None)
        if theory is None or "se_db" not in theory.columns or outside is None:
            return False
        se_db = theory["se_db"]
        if outside.trials:
            expected = outside.trials.power.mean(axis=0) / from_db(se_db[trial_frequencies(se_db.size)])
        elif outside.levels:
            expected = np.mean([known.power for known in outside.levels.values()], axis=0) / from_db(_some(se_db))
        else:
            return False
        return self._readings.is_strong(ReadingLevel(expected, level.floor))
