"""The procedures of section 5.1: the steps of a plan, position by position, into a recording."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from modestir._units import pretty
from modestir.acquisition.bench import Bench
from modestir.acquisition.errors import BadReadingError
from modestir.acquisition.plan import Step, Wiring
from modestir.acquisition.readings import PowerReader, Reader, reader_for
from modestir.recording import Recording, Series
from modestir.recording.store.series import Position
from modestir.recording.store.writing import Writer


@dataclass(frozen=True)
class Progress:
    """`done` of `total` readings of the series `kind` are on disk, and `fraction` of the session's expected time."""

    kind: str
    done: int
    total: int
    fraction: float


@dataclass
class Procedures:
    """`operator` returns once the cables are as asked. `uncertainty` gives that of a series' result so far."""

    bench: Bench
    writer: Writer
    operator: Callable[[Wiring], None]
    progress: Callable[[Progress], None]
    uncertainty: Callable[[str], float]
    _wiring: Wiring | None = field(default=None, init=False)

    def run(self) -> None:
        """Measure whatever the recording does not hold yet."""
        for step in self.bench.plan.steps:
            with Recording(self.writer.path) as recording:
                stored = {
                    s: {p.number for p in recording.positions(s)} for s in recording.series if s.kind == step.kind
                }
                finished, settings = recording.meta.get("finished_steps", []), recording.meta.get("settings", {})
            if step.kind not in finished:
                reader = self._begin(step)
                used = {role: dict(self.bench[role].settings) for role in self._roles(step)}
                self.writer.set(settings=settings | {step.kind: used})
                self.bench.rf(step.kind != "noise")
                if isinstance(reader, PowerReader) and self.bench.plan.is_continuous(step):
                    self._revolutions(step, reader, stored)
                else:
                    self._positions(step, reader, stored)
                self.writer.set(finished_steps=[*finished, step.kind])
                self.writer.log("info", f"Finished {step.kind}.")

    def _roles(self, step: Step) -> list[str]:
        plan = self.bench.plan
        receivers = [plan.measurement.decay_receiver] if step.kind == "decay" else ["analyser", "forward"]
        return [role for role in plan.roles if role in (plan.source, *receivers, *step.stirrers)]

    def _begin(self, step: Step) -> Reader:
        for warning in self.bench.make_safe():
            self.writer.log("warning", warning)
        if step.wiring != self._wiring:
            self.writer.log("info", f"RF is off. The operator was asked: {step.wiring.instruction}")
            self.operator(step.wiring)
            self._wiring = step.wiring
        reader = reader_for(self.bench, step)
        reader.prepare()
        for role in step.stirrers:
            self.bench.prepare(role, lambda stirrer: stirrer.configure())
        return reader

    def _positions(self, step: Step, reader: Reader, stored: dict[Series, set[int]]) -> None:
        plan = self.bench.plan
        series, done = next(iter(stored.items())) if stored else (self.writer.add_series(reader.series()), set())
        count, target = len(done), plan.measurement.target_uncertainty
        for number, positions in enumerate(plan.passes if step.stirrers else [[0]]):
            # Only between passes, when the positions span the revolution, and by the width alone, never the value.
            if target and number and done.isdisjoint(positions) and (reached := self.uncertainty(step.kind)) <= target:
                self.writer.log("note", f"{step.kind} reached ±{reached:.1%} after {count} positions, and was stopped.")
                self._report(step, count, last=True)
                return
            for position in (p for p in positions if p not in done):
                angle = plan.angle(position) if step.stirrers else None
                for role in step.stirrers:
                    self.bench.move(role, plan.angle(position))
                self.writer.add_reading(series, Position(position, angle), reader.read(series))
                count += 1
                self._report(step, count)
        if target and step.stirrers and (reached := self.uncertainty(step.kind)) > target:
            self.writer.log(
                "note", f"{step.kind} did not reach the target of ±{target:.1%}: it ended at ±{reached:.1%}."
            )

    def _revolutions(self, step: Step, reader: PowerReader, stored: dict[Series, set[int]]) -> None:
        """Continuous stirring: a series for each frequency, whose samples are one revolution."""
        by_frequency = {float(series.frequency[0]): series for series in stored}
        failures = 0
        for index, frequency in enumerate(self.bench.plan.frequency):
            series = by_frequency.get(frequency)
            if series is None or not stored[series]:
                try:
                    data, failures = self.bench.attempt(partial(reader.revolution, index)), 0
                except BadReadingError as error:
                    if (failures := failures + 1) >= min(3, self.bench.plan.frequency.size):
                        raise
                    self.writer.log("rejected", f"No reading at {pretty(frequency, 'Hz', 7)}: {error}")
                    data = np.full((len(reader.channels), series.samples if series else reader.samples), np.nan)
                one = replace(reader.series(), frequency=np.array([frequency]), samples=data.shape[1])
                self.writer.add_reading(
                    series or self.writer.add_series(one), Position(0, None, "one revolution"), data
                )
                self._report(step, index + 1)

    def _report(self, step: Step, done: int, *, last: bool = False) -> None:
        plan = self.bench.plan
        seconds, total = [plan.seconds(s) for s in plan.steps], done if last else plan.readings(step)
        index = plan.steps.index(step)
        self.progress(
            Progress(step.kind, done, total, (sum(seconds[:index]) + seconds[index] * done / total) / sum(seconds))
        )
