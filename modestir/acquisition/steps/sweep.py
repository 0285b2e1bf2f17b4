"""S-parameters from the network analyser, which is its own source."""

from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.acquisition.steps.base import Instruments, Reader, Step
from modestir.recording import Series
from modestir.recording.store.details import Details

_CHANNELS = ("s21", "s11", "s22")
_BYTES_PER_VALUE = 16  # complex128
_EVEN_WITHIN = 1.0  # Hz between the widest and the narrowest step of a linear sweep
_POINT_TIME = 2.4  # over the bandwidth, for both ports
_SWEEP_OVERHEAD = 0.2  # s for triggering a sweep and fetching it


@dataclass(frozen=True)
class SweepStep(Step):
    source = "network_analyser"

    def __post_init__(self) -> None:
        frequency = self.conditions.frequency
        even = frequency.size > 1 and np.ptp(np.diff(frequency)) <= _EVEN_WITHIN
        if self.conditions.measurement.stirring == "continuous" or not even:
            raise ModestirError('S-parameters need stepped stirring and even steps: frequencies = "1GHz:2GHz:2001".')

    @property
    def receivers(self) -> tuple[str, ...]:
        return ()

    @property
    def reading_seconds(self) -> float:
        return _POINT_TIME * self.conditions.frequency.size / self.conditions.measurement.bandwidth + _SWEEP_OVERHEAD

    @property
    def reading_bytes(self) -> int:
        return self.conditions.frequency.size * len(_CHANNELS) * _BYTES_PER_VALUE

    def reader(self, bench: Instruments) -> Reader:
        return _SweepReader(bench, self)


class _SweepReader(Reader):
    def __init__(self, bench: Instruments, step: SweepStep) -> None:
        self._bench = bench
        self._step = step
        self._calibrated = False

    def prepare(self) -> None:
        sweep = self._step.conditions.sweep
        self._bench.permitted(sweep.level_dbm)
        self._calibrated = self._bench.prepare("network_analyser", lambda analyser: analyser.configure(sweep))
        if not self._calibrated:
            self._bench.log("warning", "The network analyser is not calibrated, so Q from loss includes its cables.")

    def series(self) -> Series:
        step = self._step
        details = Details(calibrated=self._calibrated)
        return Series(
            step.kind.value, _CHANNELS, step.conditions.frequency, "1", dtype="<c16", details=details.stored()
        )

    def read(self, series: Series) -> Array:
        return self._bench.attempt(lambda: np.asarray(self._bench["network_analyser"].sweep()))
