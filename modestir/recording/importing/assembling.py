"""Checking loaded files against each other, and writing them as series, one position at a time."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path

import numpy as np

from modestir._errors import ModestirError, refusal
from modestir._messages import Level, Message, info, joined, option, warning
from modestir._units import pretty
from modestir.recording.folders.members import Member
from modestir.recording.folders.names import quantities_in
from modestir.recording.folders.runs import SIDES, Run
from modestir.recording.formats.contents import READ_AS, with_file_called
from modestir.recording.importing.combining import RecipeCollector, RunRecipe
from modestir.recording.importing.loading import LoadedFile
from modestir.recording.importing.objections import Witness
from modestir.recording.options import ReadOptions
from modestir.recording.recipe.readings import Readings
from modestir.recording.recipe.table import misfit
from modestir.recording.recipe.writing import recipe_text
from modestir.recording.store.log import Event
from modestir.recording.store.schema import SourceStatus
from modestir.recording.store.series import Details, Kind, Position, Series
from modestir.recording.store.traits import traits_of
from modestir.recording.store.writing import Writer, now

_SAME_FREQUENCY = 1e-7  # relative; frequencies that differ by more are on another grid
# A series takes the grid that most of its first files have, so that a bad first file does not condemn the rest.
_VOTING_FILES = 5
_MOST_VOTES = 50  # since one file may hold many series


@dataclass(frozen=True, kw_only=True)
class SeriesPlace:
    """What tells the series of one kind in one run apart."""

    first_frequency: str | None = None  # as text, which rounds it
    named_frequency: float | None = None  # what the file's name says
    file: str | None = None  # for a file that is a measurement by itself
    timed: bool = False  # one trace against time


@dataclass(frozen=True)
class SeriesKey:
    """Readings with equal keys are positions of one series."""

    kind: str
    place: SeriesPlace


def _key_of(readings: Readings, member: Member) -> SeriesKey:
    series = readings.series
    first = f"{series.frequency[0]:.9g}"
    joins_others = member.pooled and not traits_of(series).is_reduced
    if readings.is_whole and not joins_others:
        place = SeriesPlace(first_frequency=first, named_frequency=member.written_frequency, file=member.name)
    elif series.frequency.size > 1:  # sweeps share a series whatever their grids, so that an odd one is refused
        place = SeriesPlace(named_frequency=member.written_frequency)
    elif series.time is None:
        place = SeriesPlace(first_frequency=first, named_frequency=member.written_frequency)
    else:
        place = SeriesPlace(first_frequency=first, timed=True)
    return SeriesKey(series.kind, place)


def _difference(series: Series, model: Series) -> str:
    """How `series` differs from `model`, as words that "of FILE" may follow. Empty if it does not."""
    if not _same_grid(series, model):
        return f"truncated or on another frequency grid: {_grid(series)}, against {_grid(model)}"
    if series.samples != model.samples:
        return f"truncated or on another time axis: {series.samples} samples, against the {model.samples}"
    if _times_differ(series, model):
        return "its time axis differs from that"
    if series.channels != model.channels or series.unit != model.unit:
        return f"it holds {_contents(series)}, against the {_contents(model)}"
    return ""


def _same_grid(series: Series, model: Series) -> bool:
    if series.frequency.size != model.frequency.size:
        return False
    return not np.any(np.abs(series.frequency - model.frequency) > _SAME_FREQUENCY * model.frequency)


def _times_differ(series: Series, model: Series) -> bool:
    """By more than a sample: an oscilloscope's trigger shifts the axis by a part of one."""
    if series.time is None or model.time is None or series.samples == 1:
        return False
    step = np.ptp(model.time) / (model.samples - 1)
    return bool(np.abs(series.time - model.time).max() > step)


def _grid(series: Series) -> str:
    frequency = series.frequency
    return f"{frequency.size} points, {pretty(frequency[0], 'Hz', 7)} to {pretty(frequency[-1], 'Hz', 7)}"


def _contents(series: Series) -> str:
    return f"{', '.join(series.channels)} in {series.unit}"


class Remarks:
    """Messages in the order in which they first came, with the files that each is about."""

    def __init__(self) -> None:
        self._files_of: dict[Message, list[str]] = {}
        self._files = 0

    def add(self, file: str, messages: Iterable[Message]) -> None:
        """Call it once for each file, also for one without remarks."""
        self._files += 1
        for message in dict.fromkeys(messages):
            self._files_of.setdefault(message, []).append(file)

    def messages(self, pooling: list[Message]) -> list[Message]:
        """The warnings, then one note for how all files were read and pooled, then the other notes."""
        said: list[Message] = []
        routine = list(pooling)
        for message, files in self._files_of.items():
            is_plain_note = message.level is Level.INFO and not message.advice and message.code != Event.PROBE_REFUSED
            if len(files) == self._files:
                (routine if is_plain_note and self._files > 1 else said).append(message)
                continue
            placed = message.about(files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1} more")
            # A length or an encoding may differ from file to file, and changes no reading.
            said.append(placed.at_level(Level.DETAIL) if message.code == READ_AS else placed)
        if routine:
            said.insert(0, info("how_read", joined(routine)))
        return sorted(said, key=lambda message: message.level is not Level.WARNING)


@dataclass
class _Stack:
    """A series as it grows. `series` has no id until its first reading is stored."""

    series: Series
    model: str  # the file whose grid it has
    files: list[str] = field(default_factory=list)
    locations: list[str] = field(default_factory=list)  # of each position so far
    witness: Witness = field(default_factory=Witness)


class Assembler:
    """Give it each set of like files with `add`, then call `finish`."""

    def __init__(self, writer: Writer, run: Run, options: ReadOptions) -> None:
        self._writer = writer
        self._run = run
        self._recipes = RecipeCollector(run, options)
        self._neighbours: set[Path] = set()
        self._options = options
        self._stacks: dict[SeriesKey, _Stack] = {}
        self._file_with: dict[tuple[SeriesPlace, bytes], str] = {}  # by fingerprint, to find duplicates
        self._remarks = Remarks()
        self._first_error: ModestirError | None = None

    def add(self, members: list[Member], files: Iterator[LoadedFile]) -> None:
        first = list(islice(files, _VOTING_FILES))
        self._refuse_unclear_names(members, first)
        self._choose_grids(first)
        for file in chain(first, files):
            try:
                self._check(file)
            except ModestirError as error:
                self._reject(file, error)
            else:
                self._store(file)

    def finish(self) -> RunRecipe:
        """Returns the recipe that the files were read by, which the recording keeps."""
        stacks = [stack for stack in self._stacks.values() if stack.files]
        if not stacks:
            raise self._first_error or refusal("no_data", f"{self._run.name}: holds no data.")
        objections = self._objections(stacks)
        for stack in stacks:
            self._writer.set_locations(stack.series, stack.locations)
        self._writer.say(*objections, *self._remarks.messages(list(dict.fromkeys(self._pooling_notes()))))
        recipe = self._recipes.finish()
        self._writer.set(recipe=recipe_text(recipe.alone), status="complete", finished=now())
        return recipe

    def _objections(self, stacks: list[_Stack]) -> list[Message]:
        """How a probe's locations differ is what a validation measures, and so no objection."""
        objections: list[Message] = []
        has_probe = any(stack.series.kind == Kind.FIELD for stack in stacks)
        for stack in stacks:
            stack.witness.refuse_summaries()
            if not has_probe:
                objections += stack.witness.on_sets(stack.series, self._run.name, self._options)
        if not self._options.recipe and not self._options.power:
            _refuse_unlike_levels(stacks, self._run.name)
        if self._options.recipe:
            _refuse_series_that_hide_each_other(stacks, self._run.name)
        return list(dict.fromkeys(objections))

    def _pooling_notes(self) -> Iterator[Message]:
        for stack in self._stacks.values():
            if len(stack.files) > 1:
                span = f"{len(stack.files)} files, {stack.files[0]} to {stack.files[-1]},"
                yield info("pooled", f"{span} were read as the stirrer positions of '{stack.series.kind}'.")

    def _refuse_unclear_names(self, members: list[Member], first: list[LoadedFile]) -> None:
        readable = next((file for file in first if file.readings), None)
        if self._options.pattern or self._options.pool or self._options.recipe:
            return
        if readable is None or not np.isnan(readable.readings[0].series.frequency[0]):
            return
        counters = zip(*(member.numbers for member in members), strict=False)
        if sum(len(set(values)) > 1 for values in counters) > 1:
            example = option("pattern", "f{frequency:MHz}_p{position}")
            fact = f"{members[0].path}: more than one number varies among these names, and one may be a frequency."
            advice = "Say which, like " + example + ", or give " + option("frequency") + " for all."
            raise refusal("unclear_names", fact, advice)

    def _choose_grids(self, first: list[LoadedFile]) -> None:
        candidates = [(readings, file.member) for file in first for readings in file.readings]
        voters = [readings.series for readings, _ in candidates[:_MOST_VOTES]]

        def votes(candidate: tuple[Readings, Member]) -> int:
            return sum(not _difference(candidate[0].series, voter) for voter in voters)

        for readings, member in sorted(candidates, key=votes, reverse=True):
            self._stack_for(readings, member)

    def _stack_for(self, readings: Readings, member: Member) -> _Stack:
        """The stack that the readings belong to. They are its model if it is new."""
        return self._stacks.setdefault(_key_of(readings, member), _Stack(readings.series, member.name))

    def _check(self, file: LoadedFile) -> None:
        if file.error:
            raise file.error
        path = file.member.path
        for readings in file.readings:
            stack = self._stack_for(readings, file.member)
            if words := _difference(readings.series, stack.series):
                fact = f"{path}: {words} of {stack.model}."
                raise refusal("unlike_files", fact, "Record every position with the same settings.")
        content = _key_of(file.readings[0], file.member).place, file.fingerprint
        if twin := self._file_with.get(content):
            fact = f"{path}: a duplicate: it holds the same data as {twin}."
            raise refusal("duplicate_file", fact, "Remove one of them.")
        self._file_with[content] = file.member.name

    def _reject(self, file: LoadedFile, error: ModestirError) -> None:
        if not self._options.skip_bad:
            raise error
        self._first_error = self._first_error or error
        self._recipes.skip(file.member)
        reason = with_file_called(error.message, file.member.path, file.member.name)
        self._writer.add_source(file.member.name, file.sha256, SourceStatus.SKIPPED, reason)
        self._writer.say(warning("file_skipped", "Skipped " + reason.fact, reason.advice))

    def _store(self, file: LoadedFile) -> None:
        self._writer.add_source(file.member.name, file.sha256, SourceStatus.READ)
        self._remarks.add(file.member.name, file.messages)
        for path, digest in file.neighbours:
            if path not in self._neighbours:
                self._neighbours.add(path)
                self._writer.add_source(self._run.name_in_recipe(path), digest, SourceStatus.READ)
        if file.read:
            self._recipes.add(file.member, file.read)
        if file.read and file.read.simulated:
            self._writer.set(simulated=True)
        for readings in file.readings:
            stack = self._stack_for(readings, file.member)
            if not stack.files:
                stack.series = self._writer.add_series(stack.series)
            stack.files.append(file.member.name)
            positions = _positions(readings, file.member)
            stack.witness.add(readings, file.member, [position.label for position in positions])
            placed = zip(positions, readings.data, strict=True)
            for number, (position, data) in enumerate(placed, start=len(stack.locations)):
                self._writer.add_reading(stack.series, position._replace(number=number), data)
            stack.locations += _locations(readings, file.member)


def _refuse_unlike_levels(stacks: list[_Stack], place: str) -> None:
    """Without a forward power, SE takes both sides to have been sent the same."""
    sides = [stack for stack in stacks if stack.series.kind in SIDES and stack.series.unit == "W"]
    named = {tuple(quantities_in(stack.files[0], "dbm|[mk]?w")): stack.files[0] for stack in sides}
    if len(named) > 1 and all(named) and not all("forward" in stack.series.channels for stack in sides):
        fact = f"{place}: {' and '.join(named.values())} name different levels, and no column has the forward power."
        advice = (
            'In a recipe, give each side a table with a column like { role = "forward", value = 0, unit = "dBm" }. '
        )
        raise refusal(
            "unlike_levels", fact, advice + "If both were sent the same, say so with " + option("power") + "."
        )


def _refuse_series_that_hide_each_other(stacks: list[_Stack], place: str) -> None:
    """Of two series of one kind at the same frequencies, the reduction would take only the first."""
    first: dict[tuple[str, bytes], _Stack] = {}
    for stack in stacks:
        other = first.setdefault((stack.series.kind, stack.series.frequency.tobytes()), stack)
        if other is not stack:
            fault = f"{other.files[0]} and {stack.files[0]} measure the same thing at the same frequencies."
            raise misfit(
                place, fault, "Give each a [[measurement]], or if they are positions of one, write pool = true."
            )


def _positions(readings: Readings, member: Member) -> list[Position]:
    """Where the positions of several files are pooled, each says which file it is from."""
    if not readings.positions:
        return [Position(0, None, member.name)]
    if member.pooled:
        return [position._replace(label=f"{member.name}, {position.label}") for position in readings.positions]
    return readings.positions


def _locations(readings: Readings, member: Member) -> list[str]:
    """Each pooled file that has positions of its own was measured at a location of its own.

    So was each of a probe's files whose one row for each frequency stands for a whole turn.
    """
    locations = readings.locations or [""] * len(readings.data)
    is_a_turn = readings.series.kind == Kind.FIELD and Details.of(readings.series).positions_each
    if (member.pooled and readings.positions) or (is_a_turn and not readings.positions):
        return [", ".join(filter(None, (member.name, location))) for location in locations]
    return locations
