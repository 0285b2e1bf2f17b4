"""Sorting the inputs into runs: which files are one measurement, and which are strays."""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from modestir._errors import ModestirError, refusal
from modestir._messages import joined, option
from modestir._text import is_recording
from modestir.recording.folders.archives import is_archive
from modestir.recording.folders.by_recipe import runs_by_recipe
from modestir.recording.folders.families import Grouping, families_of, group_members, with_counted_leads
from modestir.recording.folders.inputs import Inputs as Inputs
from modestir.recording.folders.inputs import items_by_side, root_of
from modestir.recording.folders.listing import Stray, list_folder
from modestir.recording.folders.members import Member
from modestir.recording.folders.memory import runs_in_memory
from modestir.recording.folders.names import FREQUENCY_MARK, NUMBER_MARK, member_of
from modestir.recording.folders.opening import Opener
from modestir.recording.folders.runs import (
    SIDES,
    are_sides,
    as_two_sides,
    by_title,
    pooled,
    shielding_run,
    with_advice_to_pool,
)
from modestir.recording.folders.runs import Run as Run
from modestir.recording.guessing.columns import refuse_unknown_unused
from modestir.recording.guessing.files import headings_in, parts_of
from modestir.recording.options import PATTERN, POOL, ReadOptions
from modestir.recording.recipe.parsing import load_recipe
from modestir.recording.recipe.value import Role, by_option
from modestir.recording.store.series import Kind

_STRAYS_NAMED = 3  # in the message about a folder that holds nothing else


def find_runs(inputs: Inputs, options: ReadOptions, ignore: Iterable[str] = ()) -> list[Run]:
    """Each recording, folder and zip is a run of its own. `ignore` names the files that the setup uses."""
    ignore = tuple(ignore)
    items = items_by_side(inputs)
    paths = [item for each in items.values() for item in each if isinstance(item, Path)]
    with closing(Opener(options)) as opener:
        if options.recipe and not all(map(is_recording, paths or [Path()])):
            runs = runs_by_recipe(items, load_recipe(options.recipe), opener, ignore)
        elif "" in items:
            runs = pooled(as_two_sides(_runs_of(items[""], "", opener, ignore), opener), opener)
            runs = by_title(with_advice_to_pool(runs, opener), opener)
        else:
            runs = by_title([_run_of_sides(items, opener, ignore)], opener)
        if Role.UNUSED in options.columns and not options.recipe:
            _refuse_unknown_unused(runs, opener)
    return [replace(run, root=root_of(paths), has_siblings=len(runs) > 1) for run in runs]


def _refuse_unknown_unused(runs: list[Run], opener: Opener) -> None:
    """Some file must have each column that is declared unused. The first of each family stands for it."""
    firsts = {member.family: member for run in reversed(runs) for member in reversed(run.members)}
    headings: list[str] = []
    for member in firsts.values():
        try:
            file = opener.decoded(member, [], {})
            headings += headings_in(file, parts_of(file, opener.options, []), opener.options)
        except ModestirError:  # the import reports it
            return
    if firsts:
        refuse_unknown_unused(runs[0].name, headings, opener.options)


def _run_of_sides(inputs: Mapping[str, list[Any]], opener: Opener, ignore: Iterable[str]) -> Run:
    sides = []
    for side in SIDES:
        runs = pooled(_runs_of(inputs[side], f"{side} ", opener, ignore), opener)
        if any(run.recording for run in runs):
            fact = f"'{side}' is a recording, and cannot be the outside or inside data."
            raise refusal("recording_as_side", fact, "Give the files that it was made of.")
        if len(runs) > 1:
            advice = "Give one, or if they are stirrer positions of one measurement, add " + POOL + "."
            raise refusal("several_measurements", f"'{side}' holds {len(runs)} measurements.", advice)
        sides += runs
    return shielding_run(sides, SIDES, by_option())


def _runs_of(items: list[Any], label: str, opener: Opener, ignore: Iterable[str]) -> list[Run]:
    """`label` starts the names of data in memory."""
    if all(isinstance(item, Path) for item in items):
        return _runs_on_disk(items, opener, ignore)
    return runs_in_memory(items, label, opener.options)


def _runs_on_disk(paths: list[Path], opener: Opener, ignore: Iterable[str]) -> list[Run]:
    runs: list[Run] = []
    loose = []
    for path in paths:
        if path.is_dir() or is_archive(path):
            found = _runs_in_folder(path, opener, ignore)
            # Each of several folders may be one side. A lone one may hold both, which must not be pooled first.
            runs += pooled(found, opener) if len(paths) > 1 else found
        elif is_recording(path):
            runs.append(Run(str(path), recording=path))
        else:
            loose.append(path)
    if loose:
        runs += _runs_of_files(loose, opener)
    return _in_order_of(paths, runs)


def _in_order_of(paths: list[Path], runs: list[Run]) -> list[Run]:
    """The order matters, because a comparison takes the first run as the empty chamber."""
    place = {path: index for index, path in enumerate(paths)}

    def first_input(run: Run) -> int:
        file = run.recording or run.members[0].path
        return next(place[path] for path in (file, *file.parents) if path in place)

    return sorted(runs, key=first_input)


def _runs_in_folder(folder: Path, opener: Opener, ignore: Iterable[str]) -> list[Run]:
    """The measurements among its files, or if there are none its recordings."""
    listing = list_folder(folder, opener.options, ignore)
    groups, unplaced = _group(listing.members, opener, in_folder=True)
    strays = [stray._replace(path=folder / stray.name) for stray in listing.strays + unplaced]
    runs = [_run(folder, group, strays) for group in groups]
    if len(runs) == 1 and len(runs[0].members) > 1:
        return [replace(runs[0], name=str(folder))]
    runs = runs or [Run(str(path), recording=path) for path in listing.recordings]
    if not runs:
        matching = " that matches " + PATTERN if opener.options.pattern else ""
        skipped = ["Skipped " + stray.described + "." for stray in strays[:_STRAYS_NAMED]]
        raise refusal("no_data", joined([f"{folder}: holds no measurement file" + matching + ".", *skipped]))
    return runs


def _runs_of_files(paths: list[Path], opener: Opener) -> list[Run]:
    """The measurements among files that the user names one by one."""
    pattern = opener.options.pattern
    root = Path(os.path.commonpath([path.absolute().parent for path in paths]))
    by_name = {path.absolute().relative_to(root).as_posix(): path for path in paths}
    members = []
    for name, path in by_name.items():
        if (member := member_of(path, name, pattern)) is None:
            raise refusal("pattern_unmatched", f"{path}: does not match " + option("pattern", pattern) + ".")
        members.append(member)
    groups, strays = _group(members, opener, in_folder=False)
    return [_run(paths[0].parent, group, strays) for group in groups]


def _group(members: list[Member], opener: Opener, *, in_folder: bool) -> Grouping:
    members = [member for family in families_of(members) for member in with_counted_leads(family)]
    sided = {member.side: member for member in reversed(members) if member.side}
    names = [sided[side].name.removesuffix(sided[side].path.suffix) for side in SIDES if side in sided]
    if len(sided) < len(SIDES) or not are_sides(names[0], names[1], sided[Kind.OUTSIDE], opener):
        members = [replace(member, side=None) for member in members]
    members.sort(key=lambda member: (member.family, member.written_frequency or 0, member.numbers, member.name))
    if opener.options.separate or (len(members) == 1 and not in_folder):
        return Grouping([[member] for member in members], [])
    return group_members(members, opener, in_folder=in_folder)


def _run(folder: Path, members: list[Member], strays: list[Stray]) -> Run:
    """A run is called after its file, or after its files with a wildcard for their numbers."""
    if len(members) == 1:
        name = members[0].path
    else:
        name = folder / members[0].family.replace(NUMBER_MARK, "*").replace(FREQUENCY_MARK, "*")
    return Run(str(name), members=tuple(members), strays=tuple(strays))
