"""The steps of a plan, position by position, into a recording."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from modestir._units import pretty
from modestir.acquisition.bench import Bench
from modestir.acquisition.errors import BadReadingError
from modestir.acquisition.steps.base import Reader, RevolutionReader, Step
from modestir.acquisition.wiring import Wiring
from modestir.recording import Recording, Series
from modestir.recording.store.kinds import Kind
from modestir.recording.store.metadata import Metadata
from modestir.recording.store.series import Position
from modestir.recording.store.writing import Writer

_MAX_BAD_REVOLUTIONS = 3  # in a row: then the bench is at fault, and not a frequency

_Stored = dict[Series, set[int]]  # a step's series in the recording, with the positions that each holds


@dataclass(frozen=True)
class Progress:
    """`done` of `total` readings of the series `kind` are on disk, and `fraction` of the session's expected time."""

    kind: str
    done: int
    total: int
    fraction: float


@dataclass
class Runner:
    """`operator` returns once the cables are as asked. `uncertainty` gives that of a series' result so far."""

    bench: Bench
    writer: Writer
    operator: Callable[[Wiring], None]
    progress: Callable[[Progress], None]
    uncertainty: Callable[[Kind], float]
    _wiring: Wiring | None = field(default=None, init=False)

    def run(self) -> None:
        """Measure whatever the recording does not hold yet."""
        for step in self.bench.plan.steps:
            with Recording(self.writer.path) as recording:
                metadata = Metadata.of(recording.meta)
                stored = {
                    series: {position.number for position in recording.positions(series)}
                    for series in recording.series
                    if series.kind == step.kind
                }
            if step.kind not in metadata.finished_steps:
                self._record(step, metadata, stored)

    def _record(self, step: Step, metadata: Metadata, stored: _Stored) -> None:
        self._connect(step.wiring)
        reader = step.set_up(self.bench)
        settings = {role: dict(self.bench[role].settings) for role in self.bench.plan.roles if role in step.roles}
        self.writer.set(settings={**metadata.settings, step.kind.value: settings})
        self.bench.rf(step.rf_on)
        reader.verify()
        if step.is_continuous:
            assert isinstance(reader, RevolutionReader)
            self._revolutions(step, reader, stored)
        else:
            self._positions(step, reader, stored)
        self.writer.set(finished_steps=[*metadata.finished_steps, step.kind.value])
        self.writer.log("info", f"Finished {step.kind}.")

    def _connect(self, wiring: Wiring) -> None:
        """Make the bench safe, and have the cables moved if they must be."""
        for warning in self.bench.make_safe():
            self.writer.log("warning", warning)
        if wiring != self._wiring:
            self.writer.log("info", f"RF is off. The operator was asked: {wiring.instruction}")
            self.operator(wiring)
            self._wiring = wiring

    def _positions(self, step: Step, reader: Reader, stored: _Stored) -> None:
        """Stepped stirring: one series, with a reading for each position."""
        plan = self.bench.plan
        series = next(iter(stored)) if stored else self.writer.add_series(reader.series())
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
                    self._read_position(step, reader, series, position)
                    count += 1
                    self._report(step, count, step.readings)
        self._note_missed_target(step)

    def _read_position(self, step: Step, reader: Reader, series: Series, number: int) -> None:
        angle = self.bench.plan.angle(number)
        self.bench.move_together(step.stirrers, angle)
        position = Position(number, angle if step.stirrers else None)
        self.writer.add_reading(series, position, reader.read(series))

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

    def _revolutions(self, step: Step, reader: RevolutionReader, stored: _Stored) -> None:
        """Continuous stirring: a series for each frequency, whose samples are one revolution."""
        plan = self.bench.plan
        by_frequency = {float(series.frequency[0]): series for series in stored}
        template = reader.series()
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
            if series is None:
                series = self.writer.add_series(
                    replace(template, frequency=np.array([frequency]), samples=data.shape[1])
                )
            self.writer.add_reading(series, Position(0, None, "one revolution"), data)
            self._report(step, index + 1, step.readings)

    def _report(self, step: Step, done: int, total: int) -> None:
        plan = self.bench.plan
        before = sum(earlier.seconds for earlier in plan.steps[: plan.steps.index(step)])
        fraction = (before + step.seconds * done / total) / plan.seconds
        self.progress(Progress(step.kind.value, done, total, fraction))
