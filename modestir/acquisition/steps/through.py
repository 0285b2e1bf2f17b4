"""The reference through the joined cables. All of Q rests on it, so it must first show that it is one."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from modestir._arrays import Array, from_db, from_dbm, to_db, to_dbm
from modestir._errors import refusal
from modestir._messages import info, warning
from modestir._through import through_fault
from modestir.acquisition import levels
from modestir.acquisition.errors import doubt
from modestir.acquisition.steps.power import NoiseFloor, PowerReader, PowerStep
from modestir.acquisition.steps.step import Instruments, StepReader, each_frequency, lowest_level, refuse_stirred
from modestir.model.curve import value_at
from modestir.recording.store.series import Details
from modestir.setup.bench import to_receiver_db

_MARGIN = 2  # for chance, of a foreseen reading over the least that is a signal
_SPARE_DB = 3  # in advice, because the next check reads the noise anew
_MOST_SCATTER = 0.02  # of a reading; more would show beside the interval of Q
_SIGMAS = 7  # times a reading's scatter, which is known only roughly: the most that noise moves it
_STEADY = 0.25  # the relative change, about 1 dB, that is put down to the stirrer
_ROOM = 4  # times the least signal, which must be left after the step
_STEP_DB = 10.0
_LEAST_STEP_DB = 3.0  # a smaller one shows nothing
_STEP_TOLERANCE_DB = 1.0
DETUNING = 20  # times the analyser's bandwidth
_MOST_DETUNING = 0.2  # of the frequency
_LEAST_REJECTION_DB = 5


class ThroughStep(PowerStep):
    @property
    def receivers(self) -> tuple[str, ...]:
        """Nothing is reflected from a through."""
        return tuple(role for role in super().receivers if role != "reflected")

    def reader(self, bench: Instruments) -> StepReader:
        return _ThroughReader(bench, self, self.receivers)


class _ThroughReader(PowerReader):
    def rehearse(self) -> float | None:
        self._require_above_amplifier(self._level)
        for role in self._roles:
            self._check_predicted_level(role, self._rehearsal_floor(role))
        return super().rehearse()

    def _check_predicted_level(self, role: str, floor: NoiseFloor) -> None:
        """Refuse a through that is predicted in the noise. Its levels follow from the setup alone."""
        conditions = self._conditions
        gain = levels.joined_gain(conditions) if role == "analyser" else from_db(levels.coupler_gain_db(conditions))
        signal = from_dbm(self._level) * gain
        lacking_db = float(to_db(_MARGIN * floor.least_signal.max() / signal.max()))
        if lacking_db > 0:
            cure = self._advice_for_more_level(self._level, lacking_db + _SPARE_DB)
            if role == "analyser" and self._level < self._full_level:  # an attenuator would take as much as it allows
                cure = "Use a receiver with less noise or a higher max_input, or cables with less loss."
            raise refusal(
                "weak_signal",
                f"with the cables joined the {role} is predicted to get {to_dbm(signal.max()):.0f} dBm at most, which "
                "is too near its noise.",
                cure,
            )
        if (share := floor.scatter / signal.min()) > _MOST_SCATTER:
            fact = (
                f"With the cables joined the noise of the {role} is up to {share:.0%} of its reading, and the "
                "interval of Q does not include that."
            )
            self._bench.log(warning("noisy_through", fact, "Raise sweep_time, or raise its input level."))

    @property
    def checks(self) -> list[Callable[[], None]]:
        return [
            self._check_signal,
            self._check_unstirred,
            self._check_cable_loss,
            self._check_linearity,
            self._check_selectivity,
        ]

    @cached_property
    def _floors(self) -> list[NoiseFloor]:
        """Of all channels."""
        self._null_the_coupler()
        self._bench.rf(False)
        floors = [self._floor_of(role) for role in self._roles]
        self._bench.rf(True)
        return floors

    def _floor_of(self, role: str) -> NoiseFloor:
        if self._is_meter(role):
            return self._meter_floor(role)
        shape = (1, self._frequency.size)
        return NoiseFloor(
            each_frequency(self._bench, self._frequency, shape, lambda i: np.array(self._mean(role, i)))[0]
        )

    def _details(self) -> Details:
        """With the floor, which holds an amplifier's noise, for the reduction to take off."""
        return replace(super()._details(), noise_w=self._floors[0].mean.tolist())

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

    def _check_signal(self) -> None:
        for channel, (role, floor) in enumerate(zip(self._roles, self._floors, strict=True)):
            if not np.any(self._first[channel] > floor.least_signal):
                way = "adapter" if role == "analyser" else "coupler"
                raise doubt(
                    "no_signal",
                    f"Nothing but noise arrives at the {role}.",
                    f"Follow the cables from the generator through the {way} to its input, and see that any amplifier "
                    "is on.",
                )

    def _check_unstirred(self) -> None:
        lift = _SIGMAS * self._floors[0].scatter / _STEADY  # so that noise alone cannot pass for stirring
        refuse_stirred(self._bench, self._conditions, lambda: self._read_best(self._level)[:1] + lift)

    def _check_cable_loss(self) -> None:
        setup = self._conditions.setup
        floor = self._floors[0]
        read = self._first[0] > floor.least_signal
        frequency = self._frequency[read]
        loss_db = self._level + to_receiver_db(setup.path, frequency) - to_dbm((self._first[0] - floor.mean)[read])
        if not loss_db.size:
            return
        beyond = ", apart from the stated amplifier and attenuators" if setup.path.model_fields_set else ""
        fact = f"Cable loss: {loss_db.min():.1f} to {loss_db.max():.1f} dB{beyond}."
        self._bench.log(info("cable_loss", fact))
        is_stated = "cable_loss_db" in setup.corrections.model_fields_set
        stated_db = value_at(setup.corrections.cable_loss_db, frequency) if is_stated else None
        if fault := through_fault(frequency, loss_db, stated_db):
            raise doubt(
                "odd_through",
                f"The through reference is suspect: {fault}.",
                "See that both cables are off their antennas and tightly joined, and that the setup states long "
                "cables as cable_loss_db, and each amplifier and attenuator in [path].",
            )

    def _check_linearity(self) -> None:
        """Each channel's own noise widens its own tolerance, so that a noisy one leaves the others their full step."""
        offsets = np.array([floor.mean[self._best] for floor in self._floors])
        room = float(to_db(self._first[0, self._best] / (_ROOM * self._floors[0].least_signal[self._best])))
        step = np.floor(min(_STEP_DB, self._level - lowest_level(self._bench), room))
        if not step >= _LEAST_STEP_DB:
            return
        highs = self._read_best(self._level) - offsets
        lows = self._read_best(self._level - step) - offsets
        for role, floor, high, low in zip(self._roles, self._floors, highs, lows, strict=True):
            least, most = high * from_db(-step + np.array([-_STEP_TOLERANCE_DB, _STEP_TOLERANCE_DB]))
            if not least - _SIGMAS * floor.scatter <= low <= most + _SIGMAS * floor.scatter:
                by = to_db(high / low)
                raise doubt(
                    "not_linear",
                    f"The generator's level fell by {step:g} dB, and the reading of the {role} by {by:.1f} dB. Its "
                    "cable may be off or lead to another source, or it or an amplifier is compressing.",
                    "Check the cable, or lower the power.",
                )

    def _check_selectivity(self) -> None:
        offset = DETUNING * self._conditions.measurement.bandwidth
        if self._best == self._frequency.size - 1:
            offset = -offset  # away from the end of the generator's range
        is_broadband = getattr(self._bench["analyser"], "is_broadband", False)
        if is_broadband or abs(offset) > _MOST_DETUNING * self._frequency[self._best]:
            return
        fell = float(to_db(self._first[0, self._best] / self._read_best(self._level, offset)[0]))
        if fell < _LEAST_REJECTION_DB:
            fact = "The reading barely drops when the generator is detuned, so it is not the generator's signal."
            advice = "Look for another source, a noisy amplifier, or an analyser that is not in zero span."
            raise doubt("foreign_signal", fact, advice)
