"""Whether a step's readings are those of a stirred cavity, as they come in.

One reading can only raise a suspicion. Readings at a few far angles then settle it, so that a weak stirrer, fine steps
or a fade never stop a right bench.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from modestir._arrays import Array, from_db, nearest, to_db
from modestir.acquisition.errors import DoubtError
from modestir.acquisition.steps import traces
from modestir.acquisition.steps.base import Step, trial_frequencies
from modestir.acquisition.wiring import Wiring
from modestir.recording import Recording, Series
from modestir.recording.store.details import Details
from modestir.setup.path import to_receiver_db

_SAME_DB = 0.15  # two readings within this, at most frequencies, are of one field
_NOISE_ONLY = 1.5  # times the floor; a reading under this holds no signal
_CLEAR = 10  # times the floor; a reading above this hardly feels the noise
_TRACE_NOISE = 2.0  # times a trace's scatter: the peak that noise alone gives
_SWEEP_FLOOR = 1e-9  # |S21|², under which no two antennas in one cavity fall
_BEST_NOISE = 4e-19  # W/Hz: a noise figure of 20 dB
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

_JOINED = (
    "The readings do not change with the stirrer. The two cables seem to be joined to each other, "
    "and not on the antennas."
)
_STUCK = (
    "The readings do not change with the stirrer. The paddle may be loose on its shaft or belong to another cavity, "
    "the cables may be joined to each other, or the signal leaks past the antennas."
)
_NOT_MOVED = "The readings repeat those with the cables as for '{}', so they were not moved."
_EXCESS = "More arrives than a cavity can pass. An attenuator is missing, or an amplifier is not stated under [path]."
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
    def __init__(self, symptom: Symptom, message: str) -> None:
        super().__init__(message)
        self.symptom = symptom


@dataclass(frozen=True, eq=False)
class Level:
    """One reading as a power and its floor, at each frequency or sample. NaN where either is not known."""

    power: Array
    floor: Array
    has_echo: bool = True  # False for traces that end with their burst
    echo: "Level | None" = None  # of traces, some time after the burst

    @property
    def is_silent(self) -> bool:
        if _scatters_about_zero(self.power):
            return True
        known = np.isfinite(self.power) & (self.floor > 0)
        return bool(known.any() and np.all(self.power[known] < _NOISE_ONLY * self.floor[known]))

    def equals(self, other: "Level") -> bool:
        if self.echo and other.echo and (self.has_echo or np.any(self.echo.power > _CLEAR * self.echo.floor)):
            return self.echo.equals(other.echo)
        clear = (np.minimum(self.power, other.power) > _CLEAR * np.nan_to_num(self.floor)) & (other.power > 0)
        return bool(clear.any() and np.median(np.abs(to_db(self.power[clear] / other.power[clear]))) < _SAME_DB)


def _scatters_about_zero(power: Array) -> bool:
    """A zeroed power meter has no floor to compare with: its noise is as often negative as positive."""
    return bool(np.any(power < 0) and np.nanmax(power) < -_CLEAR * np.nanmin(power))


def _some(by_frequency: Array) -> Array:
    """Enough frequencies to judge by."""
    return by_frequency[:: len(by_frequency) // _MOST_FREQUENCIES + 1].copy()


def level_of(series: Series, data: Array) -> Level:
    """`data` is one stepped reading."""
    signal = _some(data.reshape(len(series.channels), series.frequency.size, -1)[0])
    if series.is_sparameters:
        power = np.abs(signal[:, 0]) ** 2
        return Level(power, np.full(power.shape, np.nan))
    if series.time is None:
        floor = Details.of(series).noise_w or [np.nan] * series.frequency.size
        return Level(signal[:, 0], np.abs(_some(np.array(floor))))
    return _level_of_traces(_some(series.time), signal)


def _level_of_traces(times: Array, signal: Array) -> Level:
    is_read = np.isfinite(signal).any(axis=1)
    read = list(zip(times[is_read], signal[is_read], strict=True))
    peaks = np.full(is_read.shape, np.nan)
    peaks[is_read] = [traces.peak(trace) for _, trace in read]
    noises = np.full(is_read.shape, np.nan)
    noises[is_read] = [traces.noise(trace) for _, trace in read]
    has_echo = not read or bool(np.median([traces.echo(time, trace) for time, trace in read]) > _LEAST_ECHO)
    parts = np.array([traces.echo_parts(time, trace) for time, trace in read])
    return Level(peaks, _TRACE_NOISE * noises, has_echo, Level(parts, noises[is_read, None] / 2))


def trials_of(series: Series) -> Level | None:
    """The readings that were taken before a series of powers, shape (angle, frequency)."""
    details = Details.of(series)
    if not details.trials_w or not details.noise_w:
        return None
    power = np.array(details.trials_w, float)
    return Level(power, np.full(power.shape, np.abs(np.array(details.noise_w, float)).max()))


@dataclass(frozen=True, eq=False)
class Earlier:
    """A finished step with other wiring: its level at each position, scaled to this step's source."""

    wiring: Wiring
    levels: Mapping[int, Level]
    trials: Level | None

    def at(self, position: int) -> Level | None:
        return self.levels.get(0 if self.wiring is Wiring.THROUGH else position)


def earlier_levels(recording: Recording, step: Step, steps: list[Step]) -> list[Earlier]:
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
            narrowed = _at(series, own)
            for position, data in zip(recording.positions(series), recording.readings(series), strict=True):
                level = level_of(narrowed, data[:, own])
                levels[position.number] = Level(scale * level.power, level.floor)
        found.append(Earlier(other.wiring, levels, trials_of(series)))
    return found


def _at(series: Series, chosen: Array) -> Series:
    """With what `level_of` needs, at some of its frequencies."""
    floor = Details.of(series).noise_w
    details = Details(noise_w=np.array(floor)[chosen].tolist() if floor else None)
    return replace(series, frequency=series.frequency[chosen], details=details.stored())


class Watch:
    """`read_at` takes a stepped reading at an angle in degrees. `overridden` holds the symptoms to pass over.

    A `zeroed` receiver's floor is only a sample of its noise.
    """

    def __init__(
        self,
        step: Step,
        series: Series,
        earlier: list[Earlier],
        read_at: Callable[[float], Array],
        overridden: set[object],
        *,
        zeroed: bool = False,
    ) -> None:
        self._zeroed = zeroed
        self._step = step
        self._series = series
        self._earlier = earlier if series.time is None else []
        self._read_at = read_at
        self._overridden = overridden
        self._last: Level | None = None
        self._had_signal = False
        self._seen = 0
        self._trusted_until: dict[Symptom, int] = {}
        self._false_alarms = 0

    def look_at_trials(self) -> None:
        """Before the first reading of a series of powers."""
        trials = trials_of(self._series)
        if trials is None or len(trials.power) < 2:
            return
        first, *others = (Level(power, floor) for power, floor in zip(trials.power, trials.floor, strict=True))
        if all(level.equals(first) for level in others) and Symptom.STEADY not in self._overridden:
            self._diagnose(0)
        for before in self._earlier:
            is_repeated = (
                before.trials and before.trials.power.shape == trials.power.shape and trials.equals(before.trials)
            )
            if is_repeated and not self._overridden & {Symptom.NOT_MOVED, Symptom.STEADY}:
                raise SymptomError(Symptom.NOT_MOVED, _NOT_MOVED.format(before.wiring))

    def look(self, position: int, data: Array) -> None:
        """Raise SymptomError if this stepped reading must not be stored."""
        level = level_of(self._series, data)
        is_faint = self._zeroed and np.nanmax(level.power) < _EXPECTED * np.nanmax(level.floor)
        suspected = {
            Symptom.NOT_MOVED: any(self._is_as_before(before, position, level) for before in self._earlier),
            Symptom.SILENT: (self._is_silent(level) or is_faint) and self._must_show(level),
            Symptom.STEADY: self._last is not None and level.equals(self._last),
            Symptom.EXCESS: self._mean_gain([level]) > _MOST_GAIN or (not self._seen and self._looks_joined(level)),
        }
        self._settle({symptom for symptom, found in suspected.items() if found}, position)
        self._had_signal |= self._is_strong(level)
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
        levels = [level_of(self._series, self._read_at(angle)) for angle in angles]
        for symptom, message in self._symptoms(places, levels):
            if symptom not in self._overridden:
                raise SymptomError(symptom, message)

    def _symptoms(self, places: list[int], levels: list[Level]) -> list[tuple[Symptom, str]]:
        found = []
        powers = np.array([level.power for level in levels])
        silent = np.nanmean(powers) < -np.nanmin(powers) if self._zeroed else all(map(self._is_silent, levels))
        if silent and self._must_show(levels[0]):
            found.append((Symptom.SILENT, f"Nothing but noise arrives. {_SILENT[self._step.wiring]}"))
        steady = all(level.equals(levels[0]) for level in levels[1:])
        if steady and self._looks_joined(levels[0]):
            found.append((Symptom.STEADY, _JOINED))
        elif steady:
            found.append((Symptom.STEADY, _STUCK))
        for before in self._earlier:
            if not steady and all(map(self._is_as_before, [before] * len(places), places, levels)):
                found.append((Symptom.NOT_MOVED, _NOT_MOVED.format(before.wiring)))
        samples = len(levels)  # neighbouring frequencies may fade together
        if not steady and self._mean_gain(levels) > _MOST_GAIN * (
            1 + _CHANCE_SIGMAS / samples**0.5 + _CHANCE_PEAK / samples
        ):
            found.append((Symptom.EXCESS, _EXCESS))
        return found

    def _is_as_before(self, before: Earlier, position: int, level: Level) -> bool:
        other = before.at(position)
        return other is not None and level.equals(other)

    def _is_silent(self, level: Level) -> bool:
        if self._series.is_sparameters:
            return bool(np.mean(level.power) < self._sweep_floor())
        return level.is_silent

    def _sweep_floor(self) -> float:
        """The |S21|² that no two antennas in one cavity fall under, or that the best analyser's noise would give."""
        conditions = self._step.conditions
        path = float(from_db(to_receiver_db(conditions.setup.path, conditions.frequency)).min())
        noise = _BEST_NOISE * conditions.measurement.bandwidth / conditions.measurement.power
        if Details.of(self._series).calibrated:
            return max(_SWEEP_FLOOR, noise / path)
        return max(_SWEEP_FLOOR * path, noise)

    def _is_strong(self, level: Level) -> bool:
        if self._series.is_sparameters:
            return bool(np.mean(level.power) > _EXPECTED * self._sweep_floor())
        floor = np.max(level.floor) * (_CLEAR if self._zeroed else 1)
        return bool(np.any(level.power > _EXPECTED * floor))

    def _must_show(self, level: Level) -> bool:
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
        return self._is_strong(Level(expected, level.floor))

    def _looks_joined(self, level: Level) -> bool:
        if self._series.time is not None:
            return not level.has_echo
        if self._series.is_sparameters and np.median(np.abs(np.diff(to_db(level.power)))) < _SMOOTH_DB:
            return True
        through = [before for before in self._earlier if before.wiring is Wiring.THROUGH]
        if through:
            return self._mean_gain([level]) > _MOST_GAIN
        return self._mean_gain([level]) > _JOINED_GAIN and float(np.nanstd(to_db(level.power))) < _CABLE_SPREAD_DB

    def _mean_gain(self, levels: list[Level]) -> float:
        """Over that of the through, or else of cables without loss. 0 for traces, whose level is not known."""
        if self._series.time is not None:
            return 0.0
        conditions = self._step.conditions
        through = [level.power for e in self._earlier if e.wiring is Wiring.THROUGH for level in e.levels.values()]
        sent = from_db(to_receiver_db(conditions.setup.path, _some(conditions.frequency)))
        if self._series.is_sparameters and Details.of(self._series).calibrated:
            sent = np.ones(sent.shape)
        elif not self._series.is_sparameters:
            sent = through[0] if through else sent * conditions.measurement.power
        gains = np.array([level.power / sent for level in levels])
        return float(np.mean(gains[np.isfinite(gains)])) if np.isfinite(gains).any() else 0.0
