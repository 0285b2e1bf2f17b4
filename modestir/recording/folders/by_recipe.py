"""The runs that a user's recipe makes of the inputs. Any file that it neither uses nor ignores is named."""

import posixpath
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from modestir._errors import refusal, suggest
from modestir._messages import Message, info, joined, option, warning
from modestir.recording.folders.inputs import is_folder, root_of
from modestir.recording.folders.listing import Stray, list_folder
from modestir.recording.folders.members import Member
from modestir.recording.folders.memory import runs_in_memory
from modestir.recording.folders.names import frequency_in, quantities_in
from modestir.recording.folders.opening import Opener
from modestir.recording.folders.runs import Run, name_below
from modestir.recording.formats.contents import NoTableError
from modestir.recording.formats.registry import has_known_extension
from modestir.recording.options import OF_LAYOUT, RECIPE, SKIP_BAD, STATED_VALUES, ReadOptions
from modestir.recording.recipe.matching import for_file, is_pattern, matches, matching, part_for
from modestir.recording.recipe.table import misfit, names_text
from modestir.recording.recipe.value import FileSet, MeasurementRecipe, Recipe, by_option

TITLE_MARK = ": "  # between a file's name and the title of one of its measurements


def runs_by_recipe(items: Mapping[str, list[Any]], recipe: Recipe, opener: Opener, ignore: Iterable[str]) -> list[Run]:
    options = opener.options
    root = root_of([item for each in items.values() for item in each if isinstance(item, Path)])
    files, strays = files_among(items, root, ignore)
    recipe, notes = _for_a_lone_file(_with_options(recipe, options), list(files))
    excluded = {name for item in recipe.ignored if item.is_whole_file for name in item.files}
    taken = {
        measurement.name: _files_of(measurement, [name for name in files if name not in excluded], root, options)
        for measurement in recipe.measurements
    }
    used = {name for sets in taken.values() for name in sets}
    used |= {
        posixpath.normpath(posixpath.join(posixpath.dirname(name), column.file))
        for measurement in recipe.measurements
        for column in (column for table in measurement.tables for column in table.columns if column.file)
        for name in taken[measurement.name]
    }
    strays += _strays({name: member for name, member in files.items() if name not in used}, recipe, opener, notes)
    notes += _overruled(recipe, options)
    runs = []
    for measurement in _chosen(recipe, options.measurement):
        own = [_member(files[name], name, recipe, measurement, taken) for name in taken[measurement.name]]
        members = _pooled(own, measurement, opener)
        runs.append(Run(_run_name(measurement, recipe, members, root), None, members, tuple(strays), tuple(notes)))
    return runs


def files_among(
    items: Mapping[str, list[Any]], root: Path | None, ignore: Iterable[str]
) -> tuple[dict[str, Member], list[Stray]]:
    """Every file, whatever its extension, by its name in a recipe; and those that cannot be a measurement."""
    members: list[Member] = []
    strays: list[Stray] = []
    for side, each in items.items():
        if not all(isinstance(item, Path) for item in each):
            members += [
                member for run in runs_in_memory(each, f"{side} ".lstrip(), ReadOptions()) for member in run.members
            ]
            continue
        for path in each:
            if not is_folder(path):
                members.append(Member(path, name_below(root, path), family=""))
                continue
            listing = list_folder(path, ReadOptions(pattern="*"), ignore)
            members += [Member(m.path, name_below(root, m.path), family="", source=m.source) for m in listing.members]
            strays += [stray._replace(path=path / stray.name) for stray in listing.strays]
    return {name_below(root, member.path): member for member in members}, strays


def _with_options(recipe: Recipe, options: ReadOptions) -> Recipe:
    """A value among the options replaces the recipe's."""
    values = {name: value for name in STATED_VALUES if (value := getattr(options, name))}
    if options.frequency:
        values["frequency_origin"] = by_option()
    if any(getattr(options, name) for name in STATED_VALUES if name != "frequency"):
        values["origin"] = by_option()
    return replace(recipe, measurements=tuple(replace(measurement, **values) for measurement in recipe.measurements))


def _for_a_lone_file(recipe: Recipe, names: list[str]) -> tuple[Recipe, list[Message]]:
    """The recipe of one file serves another of any name, unless that name gives another frequency or level."""
    [own, *others] = {files.match for measurement in recipe.measurements for files in measurement.files}
    if others or len(names) != 1 or is_pattern(own) or own == names[0] or quantities_in(own) != quantities_in(names[0]):
        return recipe, []

    def renamed(files: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(names[0] if name == own else name for name in files)

    measurements = [
        replace(
            measurement,
            name=measurement.name.replace(own, names[0], 1) if measurement.name.startswith(own) else measurement.name,
            files=tuple(replace(files, match=names[0]) for files in measurement.files),
            tables=tuple(replace(table, files=renamed(table.files)) for table in measurement.tables),
        )
        for measurement in recipe.measurements
    ]
    ignored = [replace(item, files=renamed(item.files)) for item in recipe.ignored if not item.is_whole_file]
    return Recipe(tuple(measurements), tuple(ignored)), [info("other_file", f"It was read as the recipe reads {own}.")]


def _files_of(
    measurement: MeasurementRecipe, names: list[str], root: Path | None, options: ReadOptions
) -> dict[str, FileSet]:
    """In their order, each with what the first set that names it says."""
    if root and measurement.folder not in ("", root.resolve().name) and not options.frequency:
        fault = f"the recipe took its frequency from the name of a folder called '{measurement.folder}'."
        raise misfit(root, fault, "Correct its `frequency`, and delete its `folder`.")
    known = dict.fromkeys(names)
    found: dict[str, FileSet] = {}
    for files in measurement.files:
        if not (own := matching(files.match, known)) and not (options.skip_bad and len(measurement.files) > 1):
            fault = (
                f"the recipe's '{files.match}' is none of its files, {names_text(names) or 'of which there are none'}."
            )
            raise misfit(
                root or "the data",
                fault,
                "Correct the recipe's files, and whatever their names gave. A * stands for anything.",
            )
        found |= {name: for_file(files, name) for name in own if name not in found}
    if not found:
        raise misfit(root or "the data", f"it has none of the files of '{measurement.name}'.")
    if options.frequency:
        if len({files.frequency for files in found.values()}) > 1:
            fact = f"the files of '{measurement.name}' are at several frequencies, by the recipe."
            raise refusal("conflicting_options", fact, "Leave out " + option("frequency") + ".")
        return {name: replace(files, frequency=None) for name, files in found.items()}
    return found


def _strays(unused: dict[str, Member], recipe: Recipe, opener: Opener, notes: list[Message]) -> list[Stray]:
    """What could be a measurement must be ignored by the recipe."""
    ignored = [match for item in recipe.ignored if item.is_whole_file for match in item.files]
    strays = []
    unknown: list[Stray] = []
    for name, member in unused.items():
        if any(matches(match, name) for match in ignored):
            strays.append(Stray(name, "the recipe ignores it", member.path))
        elif member.source is None and not has_known_extension(member.path):
            strays.append(Stray(name, "not a measurement file", member.path))
        elif not unknown and isinstance(opener.preview(member).error, NoTableError):
            strays.append(Stray(name, "holds no table", member.path))
        else:
            unknown.append(Stray(name, "the recipe does not name it", member.path))
    if unknown:
        fault = f"the recipe neither uses nor ignores {names_text([stray.name for stray in unknown])}."
        advice = "Add each to a measurement's files, or list it under [[ignore]]"
        if not opener.options.skip_bad:
            raise misfit(opener.options.recipe, fault, advice + ". To go on without, add " + SKIP_BAD + ".")
        notes.append(warning("file_skipped", f"Skipped: {fault}", advice + "."))
    return strays + unknown


def _overruled(recipe: Recipe, options: ReadOptions) -> list[Message]:
    names = [name for name in ("pattern", "pool", "separate") if getattr(options, name)]
    if all(measurement.tables for measurement in recipe.measurements):
        names += [name for field, name in OF_LAYOUT.items() if getattr(options, field)]
    fact = "Beside " + RECIPE + ", these had no effect: " + joined(map(option, names), ", ") + "."
    return [warning("options_ignored", fact, "Say it in the recipe.")] if names else []


def _title(measurement: MeasurementRecipe, recipe: Recipe) -> str:
    return measurement.name.partition(TITLE_MARK)[2] or (measurement.name if recipe.measurements[1:] else "")


def _chosen(recipe: Recipe, wanted: str | None) -> list[MeasurementRecipe]:
    if wanted is None or not recipe.measurements[1:]:
        return list(recipe.measurements)
    chosen = [m for m in recipe.measurements if wanted.lower() in (m.name.lower(), _title(m, recipe).lower())]
    if not chosen:
        names = [measurement.name for measurement in recipe.measurements]
        raise refusal("no_such_measurement", f"the recipe has no measurement '{wanted}'.", suggest(wanted, names))
    return chosen


def _member(
    member: Member, name: str, recipe: Recipe, measurement: MeasurementRecipe, taken: dict[str, dict[str, FileSet]]
) -> Member:
    part = part_for(recipe, name, {owner: sets[name] for owner, sets in taken.items() if name in sets})
    own = next(each for each in part.measurements if each.name == measurement.name)
    if measurement.tables and not own.tables:
        raise misfit(member.path, f"no table of '{measurement.name}' is for this file.")
    [files] = own.files
    frequency = files.frequency
    if not measurement.tables and not frequency and not measurement.frequency:
        frequency = (named := frequency_in(name)) and named.certain
    return replace(
        member,
        frequency=frequency,
        written_frequency=files.band or frequency,
        side=files.side,
        origin=files.origin if frequency == files.frequency else member.origin,
        title=_title(measurement, recipe),
        run_titles=(_title(measurement, recipe),),
        recipe=part,
        measurement=measurement.name,
    )


def _pooled(members: list[Member], measurement: MeasurementRecipe, opener: Opener) -> tuple[Member, ...]:
    pool = measurement.pool
    if pool is None:
        pool = len(members) > 1 and opener.first_readable(members).is_whole
    return tuple(opener.with_preview(replace(member, pooled=pool)) for member in members)


def _run_name(measurement: MeasurementRecipe, recipe: Recipe, members: tuple[Member, ...], root: Path | None) -> str:
    """A name that is that of its files becomes a path, as without a recipe. Any other stays as it is."""
    files, mark, title = measurement.name.partition(TITLE_MARK)
    if root is None or not matches(files, name_below(root, members[0].path)):
        return measurement.name
    is_all = len(members) > 1 and len({other.files for other in recipe.measurements}) == 1
    return str(root if is_all else root / files) + mark + title
