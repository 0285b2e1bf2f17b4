"""A continuous wave into the analyser, with the forward and reflected power if there are receivers for them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from operator import methodcaller

import numpy as np

from modestir._arrays import Array, from_db, to_dbm
from modestir._errors import refusal
from modestir.acquisition import levels
from modestir.acquisition.errors import ClippedError, doubt
from modestir.acquisition.questions import Wiring
from modestir.acquisition.steps.step import (
    EXCHANGE_TIME,
    TRIAL_ANGLES,
    Instruments,
    RevolutionReader,
    Step,
    StepReader,
    each_frequency,
    lowest_level,
    trial_frequencies,
)
from modestir.recording import Series
from modestir.recording.store.series import Details, Kind
from modestir.setup.bench import BY_HAND

_CHANNELS = {"analyser": "received", "forward": "forward", "reflected": "reflected"}  # by role
_CW_POINTS = 101  # in a sweep that is averaged into one value
_EXCHANGES = 3  # for each value: tuning, sweeping and fetching
BYTES_PER_VALUE = 8
_OUTER = "outer_stirrer"
_UNMOVED = 0.03  # the relative change below which a power counts as unstirred
_CLEAR = 100  # times the floor; then the noise changes a reading by less
_FLOOR_READINGS = 16  # of a power meter, which give its scatter within about a fifth
_FLOOR_SPAN = 1e-3  # of the frequency, over which they are spread
_ABOVE_NOISE = 4  # times a floor's mean and its scatter: a reading under this is no signal
_PEAK_SIGMAS = 3  # how far a power meter's noise reaches
# W at the amplifier's input
_AMPLIFIER_NOISE = levels.THERMAL_NOISE * from_db(levels.AMPLIFIER_NOISE_FIGURE_DB) * levels.AMPLIFIER_BANDWIDTH
_ABOVE_AMPLIFIER_DB = 10


@dataclass(frozen=True, eq=False)
class NoiseFloor:
    """What a receiver reads with RF off, in W: the `mean` at each frequency, and the `scatter` of one reading."""

    mean: Array
    scatter: float = 0.0  # an analyser's reading is a mean over its sweep, and hardly scatters

    @property
    def least_signal(self) -> Array:
        """The lowest reading that is not taken for noise."""
        return _ABOVE_NOISE * (np.abs(self.mean) + self.scatter)


class PowerStep(Step):
    @property
    def receivers(self) -> tuple[str, ...]:
        instruments = self.conditions.setup.instruments
        if instruments.reflected and not instruments.forward:
            fact = "reflected power can only be used if forward power is measured too."
            raise refusal("no_forward_power", fact, "Add [instruments.forward].")
        return tuple(role for role in _CHANNELS if getattr(instruments, role))

    @property
    def is_continuous(self) -> bool:
        return bool(self.stirrers) and self.conditions.measurement.stirring == "continuous"

    @property
    def reading_seconds(self) -> float:
        each = _EXCHANGES * EXCHANGE_TIME + self.conditions.measurement.sweep_time
        return self.conditions.frequency.size * each * len(self.receivers)

    @property
    def reading_bytes(self) -> int:
        values = self.conditions.measurement.samples if self.is_continuous else self.conditions.frequency.size
        return values * len(self.receivers) * BYTES_PER_VALUE

    def reader(self, bench: Instruments) -> StepReader:
        return StirredReader(bench, self, self.receivers)


class NoiseStep(PowerStep):
    """The analyser alone, with the source off."""

    rf_on = False

    def reader(self, bench: Instruments) -> StepReader:
        return PowerReader(bench, self, ("analyser",))


class PowerReader(StepReader):
    """With the stirrers at rest, at a level and in a range that suit any wiring.

    `roles` are the receivers to read, the one for the received power first.
    """

    def __init__(self, bench: Instruments, step: PowerStep, roles: tuple[str, ...]) -> None:
        self._bench = bench
        self._step = step
        self._roles = roles
        self._conditions = step.conditions
        self._frequency = step.conditions.frequency
        self._full_level = bench.permitted(step.conditions.level_dbm)
        self._level = levels.safe_level(step.conditions, "analyser")
        self._top = levels.widest_top(step.conditions, "analyser", self._level)
        self._configured: tuple[float, float, int] | None = None
        self._offsets: dict[str, float] = {}  # W, by role

    def prepare(self) -> None:
        level = self._level
        if level < lowest_level(self._bench):
            raise refusal(
                "receiver_at_risk",
                f"the analyser's max_input needs {level:g} dBm from the generator, which ends at "
                f"{lowest_level(self._bench):g} dBm.",
                "Add an attenuator, and state it under [path].",
            )
        self._bench.prepare_generator(level, None)
        self._configure_stepped(self._top)
        measurement = self._conditions.measurement
        for role in self._roles[1:]:
            levels.require_safe(self._conditions, role)
            top = levels.widest_top(self._conditions, role, self._full_level)
            configure = methodcaller("configure", top, measurement.bandwidth, measurement.sweep_time, _CW_POINTS)
            self._bench.prepare(role, configure)

    def _configure_stepped(self, top: float) -> None:
        self._configure(top, self._conditions.measurement.sweep_time, _CW_POINTS)

    def _configure(self, top: float, sweep_time: float, points: int) -> None:
        if self._configured != (top, sweep_time, points):
            self._configured = None
            bandwidth = self._conditions.measurement.bandwidth
            self._bench.prepare("analyser", methodcaller("configure", top, bandwidth, sweep_time, points))
            self._configured = top, sweep_time, points

    def rehearse(self) -> float | None:
        """The floor is that of the lowest range, which a weak signal will get."""
        self._configure_stepped(levels.LOWEST_TOP_DBM)
        floors = [self._rehearsal_floor(role) for role in self._roles]
        return float(floors[0].mean.max() + _PEAK_SIGMAS * floors[0].scatter)

    def _is_meter(self, role: str) -> bool:
        return hasattr(self._bench[role], "zero")

    def _rehearsal_floor(self, role: str) -> NoiseFloor:
        """From the two ends of the range, with RF off. A power meter's mean will be zeroed away."""
        ends = []
        for index in {0, self._frequency.size - 1}:
            self._bench.tune(self._frequency[index], self._full_level)
            ends.append(self._bench.attempt(partial(self._mean, role, index)))
        if self._is_meter(role):
            return NoiseFloor(np.zeros(1), self._meter_floor(role).scatter)
        return NoiseFloor(np.abs(ends).max(keepdims=True))

    def _meter_floor(self, role: str) -> NoiseFloor:
        """With RF off. A power meter has one floor for all frequencies, of which a reading is only a sample."""
        frequencies = self._frequency[-1] * np.linspace(1, 1 - _FLOOR_SPAN, _FLOOR_READINGS)
        readings = [self._bench.attempt(partial(self._power, role, frequency)) for frequency in frequencies]
        return NoiseFloor(np.full(self._frequency.size, np.mean(readings)), float(np.std(readings, ddof=1)))

    def _require_above_amplifier(self, level_dbm: float) -> None:
        """A power meter takes in the whole band of an amplifier's noise."""
        lacking = float(to_dbm(_AMPLIFIER_NOISE * from_db(_ABOVE_AMPLIFIER_DB))) - level_dbm
        if self._conditions.amplifier_db and lacking > 0 and any(map(self._is_meter, self._roles)):
            raise refusal(
                "amplifier_noise",
                f"at {level_dbm:g} dBm from the generator, a power meter reads the amplifier's own noise within "
                f"{_ABOVE_AMPLIFIER_DB} dB of the signal.",
                self._advice_for_more_level(level_dbm, lacking),
            )

    def _advice_for_more_level(self, level_dbm: float, lacking_db: float) -> str:
        """The advice that lets the generator go so much higher than `level_dbm`."""
        wanted = level_dbm + lacking_db
        cures = []
        if wanted > self._full_level:
            cures.append(f"That needs a power of {np.ceil(wanted):.0f} dBm.")
        excess = levels.most_at(self._conditions, "analyser", wanted) - levels.limit_dbm(self._conditions, "analyser")
        if not self._step.stirrers and excess > 0:
            cures.append(
                f"Add {np.ceil(excess) + 1:.0f} dB of attenuation before the analyser, as receive_attenuator_db under "
                "[path], so that the through can be read at a higher level."
            )
        return " ".join(cures)

    def _null_the_coupler(self) -> None:
        """Its power meters were zeroed with the amplifier in standby, and must not count its noise as sent power."""
        meters = [role for role in self._roles[1:] if self._is_meter(role)]
        if meters and self._conditions.amplifier_db:
            self._bench.rf(False)
            self._offsets = {}
            self._offsets = {role: float(self._meter_floor(role).mean[0]) for role in meters}
            self._bench.rf(True)

    def series(self) -> Series:
        channels = tuple(_CHANNELS[role] for role in self._roles)
        return Series(self._step.kind.value, channels, self._frequency, details=self._details().stored())

    def _details(self) -> Details:
        if self._level == self._full_level or not self._step.rf_on:
            return Details()
        return Details(level_dbm=[self._level] * self._frequency.size)

    def read(self, series: Series) -> Array:
        return self._all(len(self._roles))

    def _all(self, channels: int) -> Array:
        """The first few channels at all frequencies."""
        shape = (channels, self._frequency.size, 1)
        return each_frequency(self._bench, self._frequency, shape, partial(self._at, self._roles[:channels]))

    def _at(self, roles: tuple[str, ...], index: int) -> Array:
        self._configure_stepped(self._top)
        self._tune(index)
        return np.array([[self._received(index)], *([self._mean(role, index)] for role in roles[1:])])

    def _received(self, index: int) -> float:
        return self._mean("analyser", index)

    def _mean(self, role: str, index: int) -> float:
        return self._power(role, self._frequency[index])

    def _power(self, role: str, frequency: float) -> float:
        return float(self._bench[role].power(frequency).mean()) - self._offsets.get(role, 0.0)

    def _tune(self, index: int) -> None:
        self._bench.tune(self._frequency[index], self._level)

    def _floor(self) -> Array:
        """In the present range."""
        self._bench.rf(False)
        floor: Array = self._all(1)[0, :, 0]
        self._bench.rf(True)
        return floor


class StirredReader(PowerReader, RevolutionReader):
    """Through a cavity: at the full level once that is seen to be safe, and in a range that suits what arrives."""

    _begun: Details | None = None

    @property
    def _widest(self) -> float:
        return levels.widest_top(self._conditions, "analyser", self._full_level)

    def rehearse(self) -> None:
        self._configure_stepped(self._widest)
        if self._step.is_continuous:
            self._configure(self._top, self._step.revolution_time, self._conditions.measurement.samples)
        for index in {0, self._frequency.size - 1}:
            self._bench.tune(self._frequency[index], self._full_level)
        self._require_above_amplifier(self._full_level)
        theory = self._conditions.theory
        q = theory["q"] if theory is not None and self._step.wiring is Wiring.CAVITY else None
        levels.predict_headroom(self._conditions, "analyser", q, self._bench.log)

    def resume(self, series: Series) -> None:
        self._begun = Details.of(series)

    @property
    def checks(self) -> list[Callable[[], None]]:
        return [self.verify, self._check_outer_stirrer]

    def _check_outer_stirrer(self) -> None:
        if self._step.wiring is not Wiring.OUTSIDE or self._is_by_hand:
            return
        readings = []
        for angle in TRIAL_ANGLES:
            self._bench.move(_OUTER, angle)
            readings.append(self._some())
        floor = np.abs(self._details().noise_w or 0).max()
        lowest = np.min(readings, axis=0)
        clear = lowest > _CLEAR * floor
        if clear.any() and np.median(np.ptp(readings, axis=0)[clear] / lowest[clear]) < _UNMOVED:
            raise doubt(
                "not_stirred",
                "The readings do not change with the outer stirrer. The cables may be joined to each other or still "
                "on the cavity's antennas, or that paddle may be loose.",
            )

    def verify(self) -> None:
        self._null_the_coupler()
        if self._level < self._full_level:
            levels.require_headroom(self._conditions, "analyser", self._trials_at)
        if self._step.is_continuous:
            self._bench.timed_revolution(self._step.stirrers)
        self._level = self._full_level
        self._top = self._widest
        if self._begun is None:
            trials = self._trials(turning=not self._is_by_hand)
            self._top = levels.fitting_top(trials, self._widest)
            self._begun = Details(top_dbm=self._top, noise_w=self._floor().tolist(), trials_w=trials.tolist())
        elif self._begun.top_dbm is not None:
            self._top = self._begun.top_dbm

    @property
    def _is_by_hand(self) -> bool:
        return any(self._conditions.stirrer(role).driver == BY_HAND for role in self._step.stirrers)

    def _trials_at(self, level_dbm: float) -> Array:
        before, self._level = self._level, level_dbm
        try:
            return self._trials()
        finally:
            self._level = before

    def _trials(self, *, turning: bool = True) -> Array:
        """The received power, shape (angle, frequency). All stirrers turn, so that each step sees the same fields."""
        if not turning:
            return self._some()[None]
        stirrers = self._step.stirrers
        has_outer = "shielding" in self._conditions.measurement.procedures
        if has_outer and _OUTER not in stirrers and self._conditions.stirrer(_OUTER).driver != BY_HAND:
            self._bench.prepare(_OUTER, lambda stirrer: stirrer.configure())
            stirrers = (*stirrers, _OUTER)
        readings = []
        for angle in TRIAL_ANGLES:
            self._bench.move_together(stirrers, angle)
            readings.append(self._some())
        return np.array(readings)

    def _some(self) -> Array:
        chosen = trial_frequencies(self._frequency.size)
        read = partial(self._at, self._roles[:1])
        order = range(self._frequency.size)[chosen]
        return each_frequency(self._bench, self._frequency, (1, self._frequency.size, 1), read, order)[0, chosen, 0]

    def _details(self) -> Details:
        details = self._begun or Details()
        if self._step.kind in (Kind.FIELD, Kind.TUNER):  # the setup does not give their number
            return replace(details, positions=self._step.readings)
        return details

    def _received(self, index: int) -> float:
        """A peak above the range is read again in the widest. Dropping it would drop just the strong positions."""
        try:
            return self._mean("analyser", index)
        except ClippedError:
            if self._top >= self._widest:
                raise
            self._configure_stepped(self._widest)
            return self._mean("analyser", index)

    def revolution(self, index: int) -> Array:
        try:
            return self._revolution(index, self._top)
        except ClippedError:
            if self._top >= self._widest:
                raise
            return self._revolution(index, self._widest)

    def _revolution(self, index: int, top: float) -> Array:
        bench = self._bench
        stirrers = self._step.stirrers
        self._configure(top, bench.timed_revolution(stirrers), self._conditions.measurement.samples)
        self._tune(index)
        coupled = [self._mean(role, index) for role in self._roles[1:]]
        bench.start_revolutions(stirrers, bool(index % 2))
        trace = bench["analyser"].power(self._frequency[index])
        for role in stirrers:
            bench[role].finish_revolution()
        return np.array([trace, *(np.full(trace.shape, level) for level in coupled)])
