"""The steps of a plan, position by position, into a recording."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from modestir._arrays import Array
from modestir._messages import Message, detail, info, warning
from modestir.acquisition import questions
from modestir.acquisition.bench import Bench
from modestir.acquisition.errors import BadReadingError, DoubtError, InstrumentError
from modestir.acquisition.questions import Question, QuestionKind, Wiring
from modestir.acquisition.state import Activity, Reading
from modestir.acquisition.steps.step import ProbeLocation, RevolutionReader, Step, StepReader, rejection
from modestir.acquisition.wiring_checks import SymptomError, WiringCheck, earlier_levels
from modestir.recording import Recording, Series
from modestir.recording.store.log import Event
from modestir.recording.store.metadata import Metadata
from modestir.recording.store.series import Details, Kind, Position
from modestir.recording.store.writing import Writer

_MAX_BAD_REVOLUTIONS = 3  # in a row: then the bench is at fault, and not a frequency
_NO_RESULT = 10.0  # an uncertainty beyond 1000 % is that of a frequency without a result
_NOT_ZEROED = warning(
    "not_zeroed",
    "The power meters are not zeroed, because nobody is there to hold the amplifier in standby meanwhile.",
    "Zero them by hand before a session, or run it in a terminal.",
)

_Stored = dict[Series, set[int]]  # a step's series in the recording, with the positions that each holds


@dataclass(frozen=True)
class Progress:
    """How much of a session is on disk.

    Attributes
    ----------
    kind
        That of the series being recorded, such as "loss".
    done
        The number of its readings that are on disk.
    total
        The number that it will have.
    fraction
        The share of the session's expected time that they and the earlier series stand for, from 0 to 1.
    """

    kind: str
    done: int
    total: int
    fraction: float


class _FailedCheck(Exception):
    """A doubt, and the `check` that raised it, which is what an override passes over."""

    def __init__(self, doubt: DoubtError, check: object) -> None:
        self.doubt = doubt
        self.check = check


@contextmanager
def _checking(check: int | None) -> Iterator[None]:
    try:
        yield
    except SymptomError as doubt:
        raise _FailedCheck(doubt, doubt.symptom) from doubt
    except DoubtError as doubt:
        raise _FailedCheck(doubt, check) from doubt


@dataclass
class Runner:
    """`progress` is told of each reading that is on disk. `uncertainty` gives that of a series' result so far."""

    bench: Bench
    writer: Writer
    progress: Callable[[Progress], None]
    uncertainty: Callable[[Kind], float]
    _place: ProbeLocation | None = field(default=None, init=False)
    _wiring: Wiring | None = field(default=None, init=False)
    _joined: dict[Kind, float | None] = field(default_factory=dict, init=False)
    _zeroed_for: str | None = field(default=None, init=False)  # a step's key

    def run(self) -> None:
        """Measure whatever the recording does not hold yet."""
        steps = self.bench.plan.steps
        for number, step in enumerate(steps, 1):
            if self._is_finished(step):
                continue
            self._begin(step, number)
            overridden: set[object] = set()
            while not self._is_finished(step):
                self.bench.through_pauses(partial(self._try, step, overridden))
        self._make_safe()
        self._warn_of_missed_targets()

    def _begin(self, step: Step, number: int) -> None:
        board = self.bench.board
        if step.kind != board.state.step:
            board.update(result=None, reading=None)
        board.update(
            step=step.kind.value,
            step_number=number,
            location=step.place.number if step.place else None,
            positions=step.readings if step.stirrers else None,
            angle_deg=None,
            fraction=self._fraction(step, 0),
        )

    def _try(self, step: Step, overridden: set[object]) -> None:
        try:
            self._record(step, overridden)
        except _FailedCheck as failed:
            if self._is_overridden(failed.doubt, (step.place or step.wiring).instruction, step.wiring):
                overridden.add(failed.check)

    def _metadata(self) -> Metadata:
        with Recording(self.writer.path) as recording:
            return Metadata.of(recording.meta)

    def _is_finished(self, step: Step) -> bool:
        return step.key in self._metadata().finished_steps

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
        reader.before_rf()
        self.bench.board.update(activity=Activity.TRIALS)
        self.bench.rf(step.rf_on)
        if step.rf_on:
            self.writer.say(detail("rf_on", "RF is on."))
        for number, check in enumerate(reader.checks):
            if number not in overridden:
                with _checking(number):
                    check()
        series = next(iter(stored)) if stored and not step.is_continuous else reader.series()
        zeroed = any(hasattr(self.bench[role], "zero") for role in step.receivers[:1])
        watch = WiringCheck(
            step, series, earlier, partial(self._read_at, step, reader, series), overridden, zeroed=zeroed
        )
        settings = {role: dict(self.bench[role].settings) for role in self.bench.plan.roles if role in step.roles}
        self.writer.set(settings={**metadata.settings, step.kind.value: settings})
        with _checking(None):
            if step.is_continuous or not stored:
                watch.look_at_trials()
            self.bench.board.update(activity=Activity.MEASURING)
            if step.is_continuous:
                assert isinstance(reader, RevolutionReader)
                self._revolutions(step, reader, series, stored, watch)
            else:
                self._positions(step, reader, series, stored, watch)
        self.writer.set(finished_steps=[*metadata.finished_steps, step.key])
        self.writer.say(detail("step_finished", f"Finished {step.key}."))

    def _set_up(self, step: Step, stored: _Stored) -> StepReader:
        self._make_safe()
        self.bench.board.update(activity=Activity.SETTING_UP, position=None, frequency=None, point=None, points=None)
        reader = step.set_up(self.bench)
        if stored and not step.is_continuous:  # each revolution is a series with its own range
            reader.resume(next(iter(stored)))
        if reader.wants_joined_cables:
            self._read_joined(step, reader)
        self._make_safe()
        self._ask_for_wiring(step)
        return reader

    def _ask_for_wiring(self, step: Step) -> None:
        """Have the cables and the probe moved if they must be, and zero the power meters meanwhile."""
        bench = self.bench
        meters = [role for role in step.receivers if hasattr(bench[role], "zero")]
        keep_standby = bool(meters) and bench.operator.can_answer(QuestionKind.AMPLIFIER)
        if step.wiring != self._wiring:
            self._declines(questions.to_connect(step.wiring), keep_standby=keep_standby)
            self._wiring = step.wiring
        if step.place and step.place != self._place:
            self._declines(questions.to_place_probe(*step.place), keep_standby=keep_standby)
            self._place = step.place
        if meters and self._zeroed_for != step.key:
            self._zero(meters)
            self._zeroed_for = step.key
        if bench.operator.amplifier_is_in_standby:
            self._declines(questions.after_zeroing())

    def _zero(self, meters: list[str]) -> None:
        """Never on an amplifier's noise. A step that follows with the cables unmoved keeps the zero of the last."""
        bench = self.bench
        if bench.plan.amplifier_db and not bench.operator.amplifier_is_in_standby:
            if self._zeroed_for is None:
                bench.log(_NOT_ZEROED)
            return
        bench.board.update(activity=Activity.ZEROING)
        for role in meters:
            try:
                bench.zero(role)
            except InstrumentError as error:
                if not bench.plan.amplifier_db:
                    raise
                fact = error.message.fact + " The amplifier may not be in standby. The meter keeps its earlier zero."
                bench.log(warning("zeroing_failed", fact, error.message.advice))
        bench.board.update(activity=Activity.SETTING_UP)

    def _read_joined(self, step: Step, reader: StepReader) -> None:
        """Once for a step, however often it is begun."""
        if step.kind not in self._joined:
            self._joined[step.kind] = self._measure_joined(step, reader)
        reader.take_joined(self._joined[step.kind])

    def _measure_joined(self, step: Step, reader: StepReader) -> float | None:
        """None if it was skipped or overridden."""
        can_ask = self.bench.operator.can_answer(QuestionKind.JOIN)
        if not can_ask or self._declines(questions.to_join(step.wiring)):
            self.writer.say(info("no_fall_time", "The system's own fall time was not measured."))
            return None
        self._wiring = None
        while True:
            self.bench.board.update(activity=Activity.TRIALS)
            self.bench.rf(True)
            try:
                return reader.read_joined()
            except DoubtError as doubt:
                if self._is_overridden(doubt, step.wiring.instruction_to_join, Wiring.THROUGH):
                    return None

    def _is_overridden(self, doubt: DoubtError, instruction: str, wiring: Wiring) -> bool:
        """Ask with RF off. False means that the operator wants another try."""
        self._make_safe()
        if not self.bench.operator.can_answer(QuestionKind.DOUBT):
            raise doubt
        if not self._declines(questions.about(doubt, instruction, wiring)):
            return False
        self.bench.log(warning(Event.OVERRIDE, "The operator overrode: " + doubt.message.fact))
        return True

    def _declines(self, question: Question, *, keep_standby: bool = False) -> bool:
        asked = " ".join([question.problem, *question.actions]).strip()
        self.writer.say(detail("asked", f"RF is off. The operator was asked: {asked}"))
        return self.bench.operator.declines(question, keep_standby=keep_standby)

    def _make_safe(self) -> None:
        for trouble in self.bench.make_safe():
            self.writer.say(trouble)

    def _positions(self, step: Step, reader: StepReader, series: Series, stored: _Stored, watch: WiringCheck) -> None:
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
                    self.bench.board.update(position=count + 1 if step.stirrers else None)
                    data = self._read_at(step, reader, series, plan.angle(position))
                    if step.stirrers:
                        watch.look(position, data)
                    if not stored and not count:
                        series = self.writer.add_series(series)
                    angle = plan.angle(position) if step.stirrers else None
                    self.writer.add_reading(series, Position(position, angle, step.label(angle)), data)
                    count += 1
                    self._report(step, count, step.readings)

    def _read_at(self, step: Step, reader: StepReader, series: Series, angle_deg: float) -> Array:
        self.bench.move_together(step.stirrers, angle_deg)
        data = reader.read(series)
        self._show(series, series.frequency, data)
        return data

    def _show(self, series: Series, frequency: Array, data: Array) -> None:
        values = data.reshape(len(series.channels), frequency.size, -1)
        self.bench.board.update(reading=Reading(series.channels, frequency, values, series.unit, series.time))

    def _stops_at_target(self, step: Step, count: int) -> bool:
        """By the interval's width alone, never the value. A stop is noted in the recording."""
        target = self.bench.plan.measurement.target_uncertainty
        if not target:
            return False
        self.bench.rf(False)  # the reduction may take a while, and cannot be paused
        self.bench.board.update(activity=Activity.REDUCING)
        if (reached := self.uncertainty(step.kind)) <= target:
            self.writer.set(stopped_at={**self._metadata().stopped_at, step.kind.value: count})
            fact = f"{step.kind} reached ±{reached:.1%} after {count} positions, and was stopped."
            self.writer.say(info(Event.TARGET_REACHED, fact))
            return True
        self.bench.board.update(activity=Activity.MEASURING)
        self.bench.rf(True)
        return False

    def _warn_of_missed_targets(self) -> None:
        """At the very end, where the operator sees it, and for the steps of before an interruption too."""
        target = self.bench.plan.measurement.target_uncertainty
        if not target:
            return
        self.bench.board.update(activity=Activity.REDUCING)
        for step in self.bench.plan.steps:
            if step.stirrers and (reached := self.uncertainty(step.kind)) > target:
                self.bench.log(_missed_target(step, target, reached))

    def _revolutions(
        self, step: Step, reader: RevolutionReader, template: Series, stored: _Stored, watch: WiringCheck
    ) -> None:
        """Continuous stirring: a series for each frequency, whose samples are one revolution."""
        plan = self.bench.plan
        by_frequency = {float(series.frequency[0]): series for series in stored}
        failures = 0
        for index, frequency in enumerate(plan.frequency):
            series = by_frequency.get(frequency)
            if series is not None and stored[series]:
                continue
            self.bench.board.update(position=index + 1)
            try:
                data = self.bench.attempt(partial(reader.revolution, index))
                failures = 0
            except BadReadingError as error:
                failures += 1
                if failures >= min(_MAX_BAD_REVOLUTIONS, plan.frequency.size):
                    raise
                self.writer.say(rejection(frequency, error))
                samples = series.samples if series else plan.measurement.samples
                data = np.full((len(template.channels), samples), np.nan)
            self._show(template, plan.frequency[index : index + 1], data)
            watch.look_at_revolution(index, data[0])
            if series is None:
                series = self.writer.add_series(_at_one_frequency(template, index, data.shape[1]))
            self.writer.add_reading(series, Position(0, None, "one revolution"), data)
            self._report(step, index + 1, step.readings)

    def _report(self, step: Step, done: int, total: int) -> None:
        fraction = self._fraction(step, done / total)
        self.bench.board.update(fraction=fraction)
        self.progress(Progress(step.kind.value, done, total, fraction))

    def _fraction(self, step: Step, share: float) -> float:
        """Of the session's expected time, once `share` of this step is done."""
        plan = self.bench.plan
        before = sum(earlier.seconds for earlier in plan.steps[: plan.steps.index(step)])
        return (before + step.seconds * share) / plan.seconds


def _missed_target(step: Step, target: float, reached: float) -> Message:
    missed = f"{step.kind} did not reach the target of ±{target:.1%}"
    if reached > _NO_RESULT:
        return warning("target_missed", f"{missed}: at some frequencies it has no result.")
    # On a logarithmic scale, an interval narrows with the root of the number of independent positions.
    needed = step.readings * (math.log1p(reached) / math.log1p(target)) ** 2
    advice = f"Measure about {math.ceil(needed)} positions, if the stirrer gives that many independent ones."
    return warning(
        "target_missed", f"{missed}: it ended at ±{reached:.1%} after all {step.readings} positions.", advice
    )


def _at_one_frequency(template: Series, index: int, samples: int) -> Series:
    details = Details.of(template)
    floor = details.noise_w[index : index + 1] if details.noise_w else None
    stored = replace(details, noise_w=floor).stored()
    return replace(template, frequency=template.frequency[index : index + 1], samples=samples, details=stored)
