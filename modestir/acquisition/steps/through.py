"""The reference through the joined cables. All of Q rests on it, so it must first show that it is one."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from modestir._arrays import Array, to_db, to_dbm
from modestir._through import through_fault
from modestir.acquisition.errors import DoubtError
from modestir.acquisition.steps.base import Instruments, Reader, lowest_level, refuse_stirred
from modestir.acquisition.steps.power import PowerReader, PowerStep
from modestir.model.curve import value_at
from modestir.setup.path import to_receiver_db

_ABOVE_NOISE = 4  # a reading under this many times the floor is no signal
_STEP_DB = 10.0
_LEAST_STEP_DB = 3.0  # a smaller one shows nothing
_STEP_TOLERANCE_DB = 1.0
_DETUNING = 20  # times the analyser's bandwidth
_MOST_DETUNING = 0.2  # of the frequency
_LEAST_REJECTION_DB = 5


class ThroughStep(PowerStep):
    @property
    def receivers(self) -> tuple[str, ...]:
        """Nothing is reflected from a through."""
        return tuple(role for role in super().receivers if role != "reflected")

    def reader(self, bench: Instruments) -> Reader:
        return _ThroughReader(bench, self, self.receivers)


class _ThroughReader(PowerReader):
    @property
    def checks(self) -> list[Callable[[], None]]:
        return [self._arrives, self._ignores_the_stirrer, self._loses_little, self._follows_level, self._follows_tuning]

    @cached_property
    def _noise(self) -> Array:
        return np.abs(self._floor())

    @cached_property
    def _first(self) -> Array:
        """Of all channels, shape (channel, frequency)."""
        return self._all(len(self._roles))[:, :, 0]

    @cached_property
    def _best(self) -> int:
        return int(np.nanargmax(self._first[0]))

    def _read_best(self, level_dbm: float, offset: float = 0.0) -> Array:
        """All channels where the signal is strongest, with the generator `offset` Hz beside the receivers."""

        def read() -> Array:
            self._bench.tune(self._frequency[self._best] + offset, level_dbm)
            return np.array([self._mean(role, self._best) for role in self._roles])

        return self._bench.attempt(read)

    def _arrives(self) -> None:
        if not np.any(self._first[0] > _ABOVE_NOISE * self._noise):
            raise DoubtError(
                "Nothing but noise arrives at the analyser. Follow the cables from the generator through the adapter "
                "to its input, and see that any amplifier is on."
            )

    def _ignores_the_stirrer(self) -> None:
        refuse_stirred(self._bench, self._conditions, lambda: self._read_best(self._level)[:1])

    def _loses_little(self) -> None:
        setup = self._conditions.setup
        read = self._first[0] > 0
        frequency = self._frequency[read]
        loss_db = self._level + to_receiver_db(setup.path, frequency) - to_dbm(self._first[0, read])
        if not loss_db.size:
            return
        beyond = ", beyond what [path] states" if setup.path.model_fields_set else ""
        self._bench.log("note", f"The through loses {loss_db.min():.1f} to {loss_db.max():.1f} dB{beyond}.")
        is_stated = "cable_loss_db" in setup.corrections.model_fields_set
        stated_db = value_at(setup.corrections.cable_loss_db, frequency) if is_stated else None
        if fault := through_fault(frequency, loss_db, stated_db):
            raise DoubtError(
                f"The through is in doubt: {fault}. See that both cables are off their antennas and tightly joined, "
                "and that the setup states long cables as cable_loss_db, and each amplifier and attenuator in [path]."
            )

    def _follows_level(self) -> None:
        room = float(to_db(self._first[0, self._best] / (_ABOVE_NOISE**2 * self._noise[self._best])))
        step = np.floor(min(_STEP_DB, self._level - lowest_level(self._bench), room))
        if not step >= _LEAST_STEP_DB:
            return
        fell = to_db(self._read_best(self._level) / self._read_best(self._level - step))
        for role, by in zip(self._roles, fell, strict=True):
            if not abs(by - step) <= _STEP_TOLERANCE_DB:
                raise DoubtError(
                    f"The generator's level fell by {step:g} dB, and the reading of the {role} by {by:.1f} dB. Its "
                    "cable may be off or lead to another source, or it or an amplifier is compressing: lower the power."
                )

    def _follows_tuning(self) -> None:
        offset = _DETUNING * self._conditions.measurement.bandwidth
        if self._best == self._frequency.size - 1:
            offset = -offset  # away from the end of the generator's range
        is_broadband = getattr(self._bench["analyser"], "is_broadband", False)
        if is_broadband or abs(offset) > _MOST_DETUNING * self._frequency[self._best]:
            return
        fell = float(to_db(self._first[0, self._best] / self._read_best(self._level, offset)[0]))
        if fell < _LEAST_REJECTION_DB:
            raise DoubtError(
                "The reading stays when the generator is detuned, so it is not that of the generator's wave. Look for "
                "another source, a noisy amplifier, or an analyser that is not in zero span."
            )
