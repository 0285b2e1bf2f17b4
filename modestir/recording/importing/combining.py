"""The recipes of a run's files as one, in which whatever they share is said once."""

import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import TypeVar

from modestir._messages import info
from modestir.recording.folders.by_recipe import TITLE_MARK
from modestir.recording.folders.members import Member
from modestir.recording.folders.names import frequency_in
from modestir.recording.folders.runs import Run
from modestir.recording.options import ReadOptions
from modestir.recording.recipe.following import FileMeasurement
from modestir.recording.recipe.matching import NUMBER, patterns_for
from modestir.recording.recipe.value import (
    BY_RECIPE,
    FileSet,
    Ignored,
    MeasurementRecipe,
    Origin,
    Recipe,
    Source,
    TableRecipe,
    by_option,
    guessed,
    ignoring,
)

_ANOTHER_MEASUREMENT = guessed("their being another measurement")
_T = TypeVar("_T")


@dataclass(frozen=True)
class RunRecipe:
    """`elsewhere` is what other runs take of the same inputs. This run's recording must ignore that too."""

    recipe: Recipe
    elsewhere: tuple[Ignored, ...]

    @property
    def alone(self) -> Recipe:
        return replace(self.recipe, ignored=(*self.recipe.ignored, *self.elsewhere))


class RecipeCollector:
    """Give it each file that was read with `add`, and each that was not with `skip`."""

    def __init__(self, run: Run, options: ReadOptions) -> None:
        self._run = run
        self._options = options
        self._sets: dict[str, FileSet] = {}
        self._tables: dict[tuple[TableRecipe, ...], list[str]] = {}
        self._ignored: dict[Ignored, list[str]] = {}
        self._elsewhere: dict[Ignored, list[str]] = {}
        self._skipped: dict[str, list[str]] = {}  # by reason
        self._measurements: dict[MeasurementRecipe, None] = {}  # without their files and tables
        self._has_whole_files = False
        for stray in run.strays:
            name = run.name_in_recipe(stray.path) if stray.path else stray.name
            self._skipped.setdefault(stray.reason, []).append(name)

    def add(self, member: Member, read: FileMeasurement) -> None:
        name = self._run.name_in_recipe(member.path)
        own = read.own
        self._sets[name] = replace(own.files[0], match="", band=member.written_frequency)
        tables = tuple(replace(table, kind=table.kind or own.kind) for table in own.tables)
        self._tables.setdefault(tables, []).append(name)
        self._measurements[replace(own, name="", files=(), tables=())] = None
        self._has_whole_files |= any(readings.is_whole for readings in read.readings)
        for item in read.recipe.ignored:
            if not item.is_whole_file:
                self._ignored.setdefault(item, []).append(name)
        others = [table for other in read.recipe.measurements if other.name != own.name for table in other.tables]
        for item in dict.fromkeys(ignoring(table, _ANOTHER_MEASUREMENT) for table in others):
            self._elsewhere.setdefault(item, []).append(name)

    def skip(self, member: Member) -> None:
        self._skipped.setdefault("it could not be read", []).append(self._run.name_in_recipe(member.path))

    def finish(self) -> RunRecipe:
        kind = next(iter(self._measurements)).kind
        tables = [
            replace(table, files=self._some(names), kind=None if table.kind is kind else table.kind)
            for tables, names in self._tables.items()
            for table in tables
        ]
        files = self._file_sets()
        is_pooled = self._run.members[0].pooled
        measurement = replace(
            _merged(list(self._measurements)),
            name=self._name(files),
            files=files,
            folder=self._folder(),
            tables=tuple(tables),
            pool=is_pooled if len(self._sets) > 1 and (is_pooled or self._has_whole_files) else None,
            grouping=self._grouping(),
        )
        ignored = [replace(item, files=self._patterns(names)) for item, names in self._ignored.items()]
        for reason, names in self._skipped.items():
            origin = guessed("the file", info("file_skipped", "Skipped: " + reason + "."))
            ignored.append(Ignored(files=tuple(names), origin=origin))
        elsewhere = [replace(item, files=self._patterns(names)) for item, names in self._elsewhere.items()]
        if self._run.has_siblings:
            elsewhere.append(Ignored(files=("*",), origin=_ANOTHER_MEASUREMENT))
        return RunRecipe(Recipe((_with_one_frequency(measurement),), tuple(ignored)), tuple(elsewhere))

    def _patterns(self, names: Sequence[str]) -> tuple[str, ...]:
        return tuple(patterns_for(names, self._sets))

    def _some(self, names: Sequence[str]) -> tuple[str, ...]:
        """Empty if they are all the run's files."""
        return () if len(names) == len(self._sets) else self._patterns(names)

    def _file_sets(self) -> tuple[FileSet, ...]:
        has_bands = len({files.band for files in self._sets.values()}) > 1
        sets = []
        for files, names in groupby(self._sets, self._sets.__getitem__):
            band = files.band if has_bands and files.band != files.frequency else None
            sets += [replace(files, match=match, band=band) for match in self._patterns(list(names))]
        return tuple(sets)

    def _name(self, files: tuple[FileSet, ...]) -> str:
        """The run's, without the path of the folder, which means nothing next week or on another computer."""
        run = self._run
        title = run.members[0].title
        if run.members[0].measurement or run.root is None:
            return run.members[0].measurement or run.name
        name = run.name.removesuffix(TITLE_MARK + title) if title else run.name
        if name == str(run.root):
            name = files[0].match.replace(NUMBER, "*")
        name = re.sub(rf"(^|, | and ){re.escape(str(run.root).rstrip(os.sep) + os.sep)}", r"\1", name)
        return name.replace(os.sep, "/") + (TITLE_MARK + title if title else "")

    def _folder(self) -> str:
        """The name of the folder that is read, if it gave a frequency. The next one's may give another."""
        if stated := _first(measurement.folder for measurement in self._measurements):
            return stated
        named = [
            name for name, files in self._sets.items() if files.frequency and files.origin.source is Source.WRITTEN
        ]
        if self._run.root is None or all(map(frequency_in, named)):
            return ""
        return self._run.root.resolve().name

    def _grouping(self) -> Origin:
        options = self._options
        if options.recipe:
            return BY_RECIPE
        if options.pool or options.pattern or options.separate:
            return by_option()
        return guessed("their names") if len(self._sets) > 1 else guessed("its being a measurement by itself")


def _first(values: Iterable[_T]) -> _T | None:
    return next(filter(None, values), None)


def _merged(measurements: list[MeasurementRecipe]) -> MeasurementRecipe:
    """Each value is an option's or the recipe's, and so the same for every file that needs it."""
    return replace(
        measurements[0],
        frequency=_first(measurement.frequency for measurement in measurements),
        power=_first(measurement.power for measurement in measurements),
        positions=_first(measurement.positions for measurement in measurements),
        detector=_first(measurement.detector for measurement in measurements),
        averaged=any(measurement.averaged for measurement in measurements),
        stirred_inside=any(measurement.stirred_inside for measurement in measurements),
    )


def _with_one_frequency(measurement: MeasurementRecipe) -> MeasurementRecipe:
    """A frequency that all its files or all its tables have is the measurement's."""
    files, tables = measurement.files, measurement.tables
    if files[0].frequency and len({each.frequency for each in files}) == 1:
        plain = tuple(replace(each, frequency=None) for each in files)
        return replace(measurement, files=plain, frequency=files[0].frequency, frequency_origin=files[0].origin)
    if tables[0].frequency and len({each.frequency for each in tables}) == 1 and not _first(f.frequency for f in files):
        bare = tuple(replace(each, frequency=None) for each in tables)
        origin = tables[0].frequency_origin
        return replace(measurement, tables=bare, frequency=tables[0].frequency, frequency_origin=origin)
    return measurement


def combined(recipes: Sequence[RunRecipe]) -> Recipe:
    """The recipe of all the runs of some inputs."""
    measurements: dict[str, MeasurementRecipe] = {}
    for measurement in (measurement for each in recipes for measurement in each.recipe.measurements):
        name = (
            measurement.name if measurement.name not in measurements else f"{measurement.name} #{len(measurements) + 1}"
        )
        measurements[name] = replace(measurement, name=name)
    ignored = dict.fromkeys(item for each in recipes for item in each.recipe.ignored)
    return Recipe(tuple(measurements.values()), tuple(ignored))
