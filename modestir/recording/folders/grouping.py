"""Sorting the inputs into runs: which files are one measurement, and which are strays."""

import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from modestir._errors import ModestirError
from modestir._text import PathLike, is_recording
from modestir.recording.folders.joining import Grouping, group_members
from modestir.recording.folders.names import FREQUENCY_MARK, NUMBER_MARK, Member, member_of, side_of
from modestir.recording.folders.preview import preview
from modestir.recording.folders.strays import Stray, stray_by_name
from modestir.recording.options import ReadAs, ReadOptions
from modestir.recording.store.kinds import Kind
from modestir.recording.store.traits import traits_of

Inputs = PathLike | Iterable[PathLike]
MAX_FILES = 200_000
_SIDES = (Kind.OUTSIDE, Kind.INSIDE)


@dataclass(frozen=True)
class Run:
    """One measurement: a recording, or the files that make one."""

    name: str
    recording: Path | None = None
    members: tuple[Member, ...] = ()
    strays: tuple[Stray, ...] = ()

    @property
    def size(self) -> int:
        """Of its input, in bytes."""
        paths = [self.recording] if self.recording else [member.path for member in self.members]
        return sum(path.stat().st_size for path in paths)


def find_runs(inputs: Inputs, options: ReadOptions, ignore: Iterable[str] = ()) -> list[Run]:
    """Each recording and each folder is a run of its own. `ignore` names the files that the setup uses."""
    paths = _expand(inputs)
    loose = [path for path in paths if not path.is_dir() and not is_recording(path)]
    runs: list[Run] = []
    for path in paths:
        if path.is_dir():
            runs += _runs_in_folder(path, options, ignore)
        elif is_recording(path):
            runs.append(Run(str(path), recording=path))
        elif path is loose[0]:  # the loose files are sorted all at once
            runs += _runs_of_files(loose, options)
    return _as_two_sides(_in_order_of(paths, runs), options)


def _expand(inputs: Inputs) -> list[Path]:
    """The paths, with wildcards expanded here because the Windows shell does not."""
    paths: list[Path] = []
    for item in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        found = [item] if os.path.lexists(item) else sorted(glob.glob(os.fspath(item), recursive=True))  # noqa: PTH207
        if not found:
            raise ModestirError(f"{os.fspath(item)}: no such file or folder. Check the name.")
        paths += map(Path, found)
    if not paths:
        raise ModestirError("there is no input. Name a recording, files or a folder.")
    return paths


def _in_order_of(paths: list[Path], runs: list[Run]) -> list[Run]:
    """The order matters, because a comparison takes the first run as the empty chamber."""
    place = {path: index for index, path in enumerate(paths)}

    def first_input(run: Run) -> int:
        file = run.recording or run.members[0].path
        return next(place[path] for path in (file, *file.parents) if path in place)

    return sorted(runs, key=first_input)


def _runs_in_folder(folder: Path, options: ReadOptions, ignore: Iterable[str]) -> list[Run]:
    """The measurements among its files, or if there are none its recordings."""
    paths = sorted(path for path in islice(folder.rglob("*"), MAX_FILES + 1) if path.is_file())
    if len(paths) > MAX_FILES:
        raise ModestirError(f"{folder}: more than the limit of {MAX_FILES:,} files. Name a folder further down.")
    members, skipped = _folder_members(folder, paths, options, ignore)
    groups, unplaced = _group(members, options, in_folder=True)
    runs = [_run(folder, group, skipped + unplaced) for group in groups]
    if len(runs) == 1 and len(runs[0].members) > 1:
        return [replace(runs[0], name=str(folder))]
    runs = runs or [Run(str(path), recording=path) for path in paths if path.suffix.lower() == ".stir"]
    if not runs:
        matching = " that matches --pattern" if options.pattern else ""
        raise ModestirError(f"{folder}: holds no measurement file{matching}.")
    return runs


def _folder_members(
    folder: Path, paths: list[Path], options: ReadOptions, ignore: Iterable[str]
) -> tuple[list[Member], list[Stray]]:
    setup_files = {Path(name).name for name in ignore}
    members = []
    strays = []
    unmatched = []
    for path in paths:
        name = path.relative_to(folder).as_posix()
        if stray := stray_by_name(path, name, setup_files, options):
            strays.append(stray)
        elif member := member_of(path, name, options.pattern):
            members.append(member)
        else:
            unmatched.append(Stray(name, "does not match --pattern"))
    return members, strays + unmatched


def _runs_of_files(paths: list[Path], options: ReadOptions) -> list[Run]:
    """The measurements among files that the user names one by one."""
    root = Path(os.path.commonpath([path.absolute().parent for path in paths]))
    by_name = {path.absolute().relative_to(root).as_posix(): path for path in paths}
    members = []
    for name, path in by_name.items():
        if (member := member_of(path, name, options.pattern)) is None:
            raise ModestirError(f"{path}: does not match --pattern '{options.pattern}'.")
        members.append(member)
    groups, strays = _group(members, options, in_folder=False)
    return [_run(paths[0].parent, group, strays) for group in groups]


def _group(members: list[Member], options: ReadOptions, *, in_folder: bool) -> Grouping:
    if not _name_both_sides(members, options):
        members = [replace(member, side=None) for member in members]
    members = sorted(members, key=lambda member: (member.family, member.frequency or 0, member.numbers, member.name))
    if options.separate or (len(members) == 1 and not in_folder):
        return Grouping([[member] for member in members], [])
    return group_members(members, options, in_folder=in_folder)


def _run(folder: Path, members: list[Member], strays: list[Stray]) -> Run:
    """A run is called after its file, or after its files with a wildcard for their numbers."""
    if len(members) == 1:
        name = members[0].path
    else:
        name = folder / members[0].family.replace(NUMBER_MARK, "*").replace(FREQUENCY_MARK, "*")
    return Run(str(name), members=tuple(members), strays=tuple(strays))


def _name_both_sides(members: list[Member], options: ReadOptions) -> bool:
    sided = [member for member in members if member.side]
    return {member.side for member in sided} == set(_SIDES) and _may_be_a_side(sided[0], options)


def _may_be_a_side(member: Member, options: ReadOptions) -> bool:
    """Words like "in" and "out" in the names of decays or of results mean something else."""
    if options.kind is not None:
        return options.kind == ReadAs.SHIELDING
    readings = preview(replace(member, side=None), options).readings
    return not readings or traits_of(readings[0].series).may_be_a_side


def _as_two_sides(runs: list[Run], options: ReadOptions) -> list[Run]:
    """Two runs as one, if they are the sides of a shielding measurement."""
    if (sides := _sides_of(runs, options)) is None:
        return runs
    members = [
        replace(member, side=side, name=f"{member.path.parent.name}/{member.path.name}")
        for run, side in zip(runs, sides, strict=True)
        for member in run.members
    ]
    strays = dict.fromkeys(runs[0].strays + runs[1].strays)
    return [Run(" and ".join(run.name for run in runs), members=tuple(members), strays=tuple(strays))]


def _sides_of(runs: list[Run], options: ReadOptions) -> tuple[Kind | None, ...] | None:
    """The side of each of two runs, as their names say or with --as shielding in order. None if they are no sides."""
    if len(runs) != 2 or options.kind not in (None, ReadAs.SHIELDING):
        return None
    if any(run.recording or run.members[0].side for run in runs):
        return None
    first = runs[0].members[0]
    named = tuple(side_of(Path(run.name).absolute().stem) for run in runs)
    if set(named) == set(_SIDES) and _may_be_a_side(first, options):
        return named
    # A file that can be read as shielding without a side holds both.
    if options.kind == ReadAs.SHIELDING and preview(first, options).error:
        return _SIDES
    return None
