"""One turn of the tuner with the field probe at one location, beside the received and the forward power."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from modestir._arrays import Array, to_db
from modestir._messages import Level, Message, warning
from modestir.acquisition.errors import doubt
from modestir.acquisition.steps.power import BYTES_PER_VALUE, PowerStep, StirredReader
from modestir.acquisition.steps.step import TRIAL_ANGLES, Instruments, StepReader, each_frequency
from modestir.model.statistics import PROBE_NOISE
from modestir.recording import Series
from modestir.recording.store.locations import AXES, label_at
from modestir.recording.store.series import Details

_PROBE = "probe"
_PROBE_TIME = 0.3  # s for a serial probe's reading, after the field has settled
_TRIAL_FREQUENCIES = 6
_DEAD_AXIS = 0.05  # of the strongest axis, by their highest trials; three fades are so deep once in a million
_REPLACED_DB = 2.0  # the same after the door was opened; two independent fields differ by 5
_SAME_DB = 0.5  # two sets of readings within this are of one field; a probe's own noise leaves about 0.1


class ProbeStep(PowerStep):
    """Its conditions hold only the frequencies that share its number of steps."""

    @property
    def location(self) -> str:
        assert self.place is not None
        return f"location {self.place.number}"

    @property
    def key(self) -> str:
        return f"{self.kind} at {self.location} in {self.readings} steps"

    def label(self, angle_deg: float | None) -> str:
        return label_at(self.location, f"{angle_deg:g}°")

    @property
    def roles(self) -> set[str]:
        return {*super().roles, _PROBE}

    @property
    def reading_seconds(self) -> float:
        return super().reading_seconds + self.conditions.frequency.size * _PROBE_TIME

    @property
    def reading_bytes(self) -> int:
        return super().reading_bytes + self.conditions.frequency.size * len(AXES) * BYTES_PER_VALUE

    def reader(self, bench: Instruments) -> StepReader:
        return _ProbeReader(bench, self, self.receivers)


class _ProbeReader(StirredReader):
    _step: ProbeStep
    _others: Sequence[Series] = ()
    _tried: Array | None = None  # the probe at a few angles and frequencies, shape (angle, axis, frequency)
    _is_resumed = False

    def rehearse(self) -> None:
        super().rehearse()
        try:
            self.before_rf()
            self._warn()
            for frequency in self._frequency[[0, -1]]:
                self._bench.attempt(partial(self._field, frequency))
        finally:
            self._bench.prepare(_PROBE, lambda probe: probe.stop())

    def _warn(self) -> None:
        probe = self._bench[_PROBE]
        if caveat := getattr(probe, "caveat", None):
            self._bench.log(Message.of(caveat, Level.WARNING))
        if getattr(probe, "applies_own_factors", False) and self._conditions.setup.probe.factors:
            fact = "The probe applies its maker's factors itself, so the same factors in the setup would count twice."
            advice = "Keep the certificate under [probe] only if it was measured with the probe's own correction on."
            self._bench.log(warning("factors_twice", fact, advice))

    def before_rf(self) -> None:
        """The probe's laser stays off while anyone may be handling its fibres."""
        self._bench.prepare(_PROBE, lambda probe: probe.configure())

    def resume(self, series: Series) -> None:
        super().resume(series)
        self._is_resumed = True

    def follow(self, others: Sequence[Series]) -> None:
        self._others = others

    @property
    def checks(self) -> list[Callable[[], None]]:
        return [*super().checks, self._check_field, self._check_location]

    def _field(self, frequency: float) -> Array:
        return np.asarray(self._bench[_PROBE].field(frequency), float)

    def read(self, series: Series) -> Array:
        shape = (len(series.channels), self._frequency.size, 1)
        return each_frequency(self._bench, self._frequency, shape, self._powers_and_field)

    def _powers_and_field(self, index: int) -> Array:
        powers = self._at(self._roles, index)
        return np.vstack([powers, self._field(self._frequency[index])[:, None]])

    def series(self) -> Series:
        plain = super().series()
        details = replace(
            Details.of(plain),
            step=self._step.key,
            location=self._step.location,
            trials_v_m=self._probe_trials().tolist(),
        )
        return replace(plain, channels=(*plain.channels, *AXES), details=details.stored())

    def _probe_trials(self) -> Array:
        if self._tried is None:
            chosen = range(0, self._frequency.size, self._frequency.size // _TRIAL_FREQUENCIES + 1)
            trials = []
            for angle in (0.0,) if self._is_by_hand else TRIAL_ANGLES[::-1]:
                self._bench.move_together(self._step.stirrers, angle)
                trials.append(np.transpose([self._bench.attempt(partial(self._field_at, index)) for index in chosen]))
            self._tried = np.array(trials)
        return self._tried

    def _field_at(self, index: int) -> Array:
        self._tune(index)
        return self._field(self._frequency[index])

    def _check_field(self) -> None:
        trials = self._probe_trials()
        if trials.max() < PROBE_NOISE:
            fact = f"The probe reads at most {trials.max():.2g} V/m, which is its own noise."
            raise doubt("no_signal", fact, "See that it stands in the chamber. If it does, raise the power.")
        peaks = trials.max(axis=(0, 2))
        if trials[:, 0].size >= len(TRIAL_ANGLES) and peaks.min() < _DEAD_AXIS * peaks.max():
            fact = f"The probe's {'xyz'[peaks.argmin()]} axis reads next to nothing. It may be damaged."
            raise doubt("dead_axis", fact)
        if len(trials) > 1 and all(_are_alike(trials[0], trial) for trial in trials[1:]):
            fact = "The probe's readings do not change with the stirrer. It may be outside the chamber."
            raise doubt("not_stirred", fact)

    def _check_location(self) -> None:
        """On resuming, it must stand where it stood. Before a new turn, it must not stand where another was taken."""
        trials = self._probe_trials()
        if self._is_resumed:
            begun = self._details().trials_v_m
            if begun and not _are_alike(trials, np.array(begun), _REPLACED_DB):
                raise doubt(
                    "probe_moved",
                    "The probe reads otherwise than when this turn was begun, so it or something else in the chamber "
                    "has moved. The rest of the turn would be of another field.",
                )
            return
        for series in self._others:
            before = np.array(Details.of(series).trials_v_m or [])
            if np.array_equal(series.frequency, self._frequency) and _are_alike(trials, before):
                fact = "The probe reads as it did at an earlier location, so nothing was moved."
                raise doubt("probe_not_moved", fact)


def _are_alike(first: Array, second: Array, within_db: float = _SAME_DB) -> bool:
    if first.shape != second.shape:
        return False
    clear = np.minimum(first, second) > PROBE_NOISE
    return bool(clear.any() and np.median(np.abs(2 * to_db(first[clear] / second[clear]))) < within_db)
