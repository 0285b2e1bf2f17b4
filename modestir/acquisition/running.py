"""The steps of a plan, position by position, into a recording."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from modestir._arrays import Array
from modestir._units import pretty
from modestir.acquisition.bench import Bench
from modestir.acquisition.errors import BadReadingError, DangerError, DoubtError
from modestir.acquisition.steps.base import Place, Reader, RevolutionReader, Step
from modestir.acquisition.wiring import Wiring
from modestir.acquisition.wiring_checks import SymptomError, Watch, earlier_levels
from modestir.recording import Recording, Series
from modestir.recording.store.details import Details
from modestir.recording.store.kinds import Kind
from modestir.recording.store.metadata import Metadata
from modestir.recording.store.series import Position
from modestir.recording.store.writing import Writer

OVERRIDE = "override"
_MAX_BAD_REVOLUTIONS = 3  # in a row: then the bench is at fault, and not a frequency

_Stored = dict[Series, set[int]]  # a step's series in the recording, with the positions that each holds


@dataclass(frozen=True)
class Progress:
    """`done` of `total` readings of the series `kind` are on disk, and `fraction` of the session's expected time."""

    kind: str
    done: int
    total: int
    fraction: float


class _Questioned(Exception):
    """A doubt, and the `check` that raised it, which is what an override passes over."""

    def __init__(self, doubt: DoubtError, check: object) -> None:
        self.doubt = doubt
        self.check = check


@contextmanager
def _questioning(check: int | None) -> Iterator[None]:
    try:
        yield
    except SymptomError as doubt:
        raise _Questioned(doubt, doubt.symptom) from doubt
    except DoubtError as doubt:
        raise _Questioned(doubt, check) from doubt


@dataclass
class Runner:
    """`operator` returns once the cables are as asked. `uncertainty` gives that of a series' result so far.

    `join` has the cables joined for a moment, and returns whether they are. It is None if nobody can do that.
    `place` puts a simulated probe at a location; without it the operator is asked to.
    """

    bench: Bench
    writer: Writer
    operator: Callable[[Wiring], None]
    progress: Callable[[Progress], None]
    uncertainty: Callable[[Kind], float]
    join: Callable[[Wiring], bool] | None = None
    place: Callable[[int], None] | None = None
    amplifier: Callable[[bool], None] | None = None
    _place: Place | None = field(default=None, init=False)
    _wiring: Wiring | None = field(default=None, init=False)
    _joined: dict[Kind, float | None] = field(default_factory=dict, init=False)

    def run(self) -> None:
        """Measure whatever the recording does not hold yet."""
        for step in self.bench.plan.steps:
            overridden: set[object] = set()
            while not self._is_finished(step):
                try:
                    self._record(step, overridden)
                except _Questioned as questioned:
                    if self._is_overridden(questioned.doubt, (step.place or step.wiring).instruction):
                        overridden.add(questioned.check)

    def _is_finished(self, step: Step) -> bool:
        with Recording(self.writer.path) as recording:
            return step.key in Metadata.of(recording.meta).finished_steps

    def _record(self, step: Step, overridden: set[object]) -> None:
        with Recording(self.writer.path) as recording:
            metadata = Metadata.of(recording.meta)
            of_kind = [series for series in recording.series if series.kind == step.kind]
            stored = {
                series: {position.number for position in recording.positions(series)}
                for series in of_kind
                if Details.of(series).step in (None, step.key)
            }
            earlier = earlier_levels(recording, step, self.bench.plan.steps) if step.stirrers else []
        reader = self._set_up(step, stored)
        reader.follow([series for series in of_kind if series not in stored])
        if self.amplifier:
            self.amplifier(False)
        for role in step.receivers:
            if hasattr(self.bench[role], "zero"):
                self.bench.zero(role)
        if self.amplifier:
            self.amplifier(True)
        reader.before_rf()
        self.bench.rf(step.rf_on)
        for number, check in enumerate(reader.checks):
            if number not in overridden:
                with _questioning(number):
                    check()
        series = next(iter(stored)) if stored and not step.is_continuous else reader.series()
        zeroed = any(hasattr(self.bench[role], "zero") for role in step.receivers[:1])
        watch = Watch(step, series, earlier, partial(self._read_at, step, reader, series), overridden, zeroed=zeroed)
        settings = {role: dict(self.bench[role].settings) for role in self.bench.plan.roles if role in step.roles}
        self.writer.set(settings={**metadata.settings, step.kind.value: settings})
        with _questioning(None):
            if step.is_continuous or not stored:
                watch.look_at_trials()
            if step.is_continuous:
                assert isinstance(reader, RevolutionReader)
                self._revolutions(step, reader, series, stored, watch)
            else:
                self._positions(step, reader, series, stored, watch)
        self.writer.set(finished_steps=[*metadata.finished_steps, step.key])
        self.writer.log("info", f"Finished {step.key}.")

    def _set_up(self, step: Step, stored: _Stored) -> Reader:
        self._make_safe()
        reader = step.set_up(self.bench)
        if stored and not step.is_continuous:  # each revolution is a series with its own range
            reader.resume(next(iter(stored)))
        if reader.wants_joined_cables:
            self._read_joined(step, reader)
        self._connect(step.wiring)
        if step.place and step.place != self._place:
            self._have_placed(step.place)
        return reader

    def _read_joined(self, step: Step, reader: Reader) -> None:
        """Once for a step, however often it is begun."""
        if step.kind not in self._joined:
            self._joined[step.kind] = self._measure_joined(step, reader)
        reader.take_joined(self._joined[step.kind])

    def _measure_joined(self, step: Step, reader: Reader) -> float | None:
        """None if it was skipped or overridden."""
        if self.join is None or not self.join(step.wiring):
            self.writer.log("note", "The system's own fall time was not measured.")
            return None
        self._wiring = None
        while True:
            self.bench.rf(True)
            try:
                return reader.read_joined()
            except DoubtError as doubt:
                if self._is_overridden(doubt, step.wiring.instruction_to_join):
                    return None

    def _is_overridden(self, doubt: DoubtError, instruction: str) -> bool:
        """Ask with RF off. False means that the operator wants another try."""
        self._make_safe()
        if self.bench.ask is None:
            raise doubt
        self.writer.log("info", f"RF is off. The operator was told: {doubt}")
        if isinstance(doubt, DangerError):
            self.bench.ask(f"{doubt}\nRF is off. {instruction} Then press Enter. ")
            return False
        answer = self.bench.ask(
            f"{doubt}\nRF is off. {instruction} Then press Enter, or type '{OVERRIDE}' to go on as it is. "
        )
        if answer.strip().lower() != OVERRIDE:
            return False
        self.bench.log("warning", f"The operator overrode: {doubt}")
        return True

    def _make_safe(self) -> None:
        for warning in self.bench.make_safe():
            self.writer.log("warning", warning)

    def _connect(self, wiring: Wiring) -> None:
        """Make the bench safe, and have the cables moved if they must be."""
        self._make_safe()
        if wiring != self._wiring:
            self.writer.log("info", f"RF is off. The operator was asked: {wiring.instruction}")
            self.operator(wiring)
            self._wiring = wiring

    def _have_placed(self, place: Place) -> None:
        self.writer.log("info", f"RF is off. The operator was asked: {place.instruction}")
        if self.place:
            self.place(place.number)
        else:
            assert self.bench.ask, "the session would not have begun"
            self.bench.ask(f"RF is off. {place.instruction} Then press Enter. ")
        self._place = place

    def _positions(self, step: Step, reader: Reader, series: Series, stored: _Stored, watch: Watch) -> None:
        """Stepped stirring: one series, with a reading for each position. It is stored with its first good one."""
        plan = step.conditions
        earlier = stored.get(series, set())
        count = len(earlier)
        passes = plan.passes if step.stirrers else [[0]]
        for number, positions in enumerate(passes):
            # Only between passes, when the positions span the revolution.
            between_passes = number > 0 and earlier.isdisjoint(positions)
            if between_passes and self._stops_at_target(step, count):
                self._report(step, count, count)
                return
            for position in positions:
                if position not in earlier:
                    data = self._read_at(step, reader, series, plan.angle(position))
                    if step.stirrers:
                        watch.look(position, data)
                    if not stored and not count:
                        series = self.writer.add_series(series)
                    angle = plan.angle(position) if step.stirrers else None
                    self.writer.add_reading(series, Position(position, angle, step.label(angle)), data)
                    count += 1
                    self._report(step, count, step.readings)
        self._note_missed_target(step)

    def _read_at(self, step: Step, reader: Reader, series: Series, angle_deg: float) -> Array:
        self.bench.move_together(step.stirrers, angle_deg)
        return reader.read(series)

    def _stops_at_target(self, step: Step, count: int) -> bool:
        """By the interval's width alone, never the value. A stop is noted in the recording."""
        target = self.bench.plan.measurement.target_uncertainty
        if target and (reached := self.uncertainty(step.kind)) <= target:
            self.writer.log("note", f"{step.kind} reached ±{reached:.1%} after {count} positions, and was stopped.")
            return True
        return False

    def _note_missed_target(self, step: Step) -> None:
        target = self.bench.plan.measurement.target_uncertainty
        if target and step.stirrers and (reached := self.uncertainty(step.kind)) > target:
            message = f"{step.kind} did not reach the target of ±{target:.1%}: it ended at ±{reached:.1%}."
            self.writer.log("note", message)

    def _revolutions(
        self, step: Step, reader: RevolutionReader, template: Series, stored: _Stored, watch: Watch
    ) -> None:
        """Continuous stirring: a series for each frequency, whose samples are one revolution."""
        plan = self.bench.plan
        by_frequency = {float(series.frequency[0]): series for series in stored}
        failures = 0
        for index, frequency in enumerate(plan.frequency):
            series = by_frequency.get(frequency)
            if series is not None and stored[series]:
                continue
            try:
                data = self.bench.attempt(partial(reader.revolution, index))
                failures = 0
            except BadReadingError as error:
                failures += 1
                if failures >= min(_MAX_BAD_REVOLUTIONS, plan.frequency.size):
                    raise
                self.writer.log("rejected", f"No reading at {pretty(frequency, 'Hz', 7)}: {error}")
                samples = series.samples if series else plan.measurement.samples
                data = np.full((len(template.channels), samples), np.nan)
            watch.look_at_revolution(index, data[0])
            if series is None:
                series = self.writer.add_series(_at_one_frequency(template, index, data.shape[1]))
            self.writer.add_reading(series, Position(0, None, "one revolution"), data)
            self._report(step, index + 1, step.readings)

    def _report(self, step: Step, done: int, total: int) -> None:
        plan = self.bench.plan
        before = sum(earlier.seconds for earlier in plan.steps[: plan.steps.index(step)])
        fraction = (before + step.seconds * done / total) / plan.seconds
        self.progress(Progress(step.kind.value, done, total, fraction))


def _at_one_frequency(template: Series, index: int, samples: int) -> Series:
    details = Details.of(template)
    floor = details.noise_w[index : index + 1] if details.noise_w else None
    stored = replace(details, noise_w=floor).stored()
    return replace(template, frequency=template.frequency[index : index + 1], samples=samples, details=stored)
