"""A continuous wave into the spectrum analyser, with the forward power if there is an analyser for it."""

from operator import methodcaller

import numpy as np

from modestir._arrays import Array
from modestir.acquisition.steps.base import (
    EXCHANGE_TIME,
    Instruments,
    Reader,
    RevolutionReader,
    Step,
    each_frequency,
    top_dbm,
)
from modestir.recording import Series

_CHANNELS = {"analyser": "received", "forward": "forward"}  # by role
_CW_POINTS = 101  # in a sweep that is averaged into one value
_EXCHANGES = 3  # for each value: tuning, sweeping and fetching
_BYTES_PER_VALUE = 16  # two channels of float64


class PowerStep(Step):
    @property
    def receivers(self) -> tuple[str, ...]:
        return ("analyser", "forward") if self.conditions.setup.instruments.forward else ("analyser",)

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
        return values * _BYTES_PER_VALUE

    def reader(self, bench: Instruments) -> Reader:
        return _PowerReader(bench, self, self.receivers)


class NoiseStep(PowerStep):
    """The analyser alone, with the source off."""

    rf_on = False

    def reader(self, bench: Instruments) -> Reader:
        return _PowerReader(bench, self, ("analyser",))


class _PowerReader(RevolutionReader):
    """`roles` are the analysers to read, the one for the received power first."""

    def __init__(self, bench: Instruments, step: PowerStep, roles: tuple[str, ...]) -> None:
        self._bench = bench
        self._step = step
        self._roles = roles
        self._frequency = step.conditions.frequency
        self._level = bench.permitted(step.conditions.level_dbm)

    def prepare(self) -> None:
        measurement = self._step.conditions.measurement
        self._bench.prepare("generator", lambda generator: generator.configure(self._level, None))
        for role in self._roles:
            if self._step.is_continuous and role == "analyser":
                sweep_time, points = self._step.revolution_time, measurement.samples
            else:
                sweep_time, points = measurement.sweep_time, _CW_POINTS
            configure = methodcaller("configure", top_dbm(self._level), measurement.bandwidth, sweep_time, points)
            self._bench.prepare(role, configure)

    def rehearse(self) -> float | None:
        floors = []
        for index in {0, self._frequency.size - 1}:
            frequency = self._tune(index)
            if not self._step.stirrers:
                received, *_ = [self._floor(role, frequency) for role in self._roles]
                floors.append(received)
        return max(floors, default=None)

    def _floor(self, role: str, frequency: float) -> float:
        return float(self._bench.attempt(lambda: self._bench[role].power(frequency)).mean())

    def series(self) -> Series:
        return Series(self._step.kind.value, tuple(_CHANNELS[role] for role in self._roles), self._frequency)

    def read(self, series: Series) -> Array:
        return each_frequency(self._bench, self._frequency, series.shape, self._at)

    def _at(self, index: int) -> Array:
        frequency = self._tune(index)
        return np.array([[self._bench[role].power(frequency).mean()] for role in self._roles])

    def revolution(self, index: int) -> Array:
        bench = self._bench
        frequency = self._tune(index)
        forward = [bench[role].power(frequency).mean() for role in self._roles[1:]]
        for role in self._step.stirrers:
            bench[role].start_revolution(bool(index % 2))
        trace = bench["analyser"].power(frequency)
        for role in self._step.stirrers:
            bench[role].finish_revolution()
        return np.array([trace, *(np.full(trace.shape, level) for level in forward)])

    def _tune(self, index: int) -> float:
        frequency: float = self._frequency[index]
        self._bench["generator"].tune(frequency, self._level)
        return frequency
