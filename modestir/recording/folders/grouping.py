"""Sorting the inputs into runs: which files are one measurement, and which are strays."""

import glob
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from modestir._errors import ModestirError
from modestir._text import PathLike, is_recording
from modestir.recording.folders.names import Member, describe, side_of, split_states
from modestir.recording.formats.contents import NoTableError
from modestir.recording.formats.registry import has_known_extension
from modestir.recording.options import ReadOptions
from modestir.recording.store.kinds import Kind
from modestir.recording.tables.files import read_file
from modestir.recording.tables.interpreting import readings_of
from modestir.recording.tables.readings import Readings

Inputs = PathLike | Iterable[PathLike]
MAX_FILES = 200_000
_SERIES = 3  # fewer files than this with like names may well be unrelated


@dataclass(frozen=True)
class Run:
    """One measurement: a recording, or the files that make one. `strays` are (name, why it was skipped)."""

    name: str
    recording: Path | None = None
    members: tuple[Member, ...] = ()
    strays: tuple[tuple[str, str], ...] = ()


def expand(inputs: Inputs) -> list[Path]:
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


def find_runs(inputs: Inputs, options: ReadOptions, ignore: Iterable[str] = ()) -> list[Run]:
    """Each recording and each folder is a run of its own. `ignore` names the files that the setup uses."""
    paths = expand(inputs)
    runs: list[Run] = []
    loose = [path for path in paths if not path.is_dir() and not is_recording(path)]
    for path in paths:
        if path.is_dir():
            runs += _folder(path, options, ignore)
        elif is_recording(path):
            runs.append(Run(str(path), recording=path))
        elif path is loose[0]:
            root = Path(os.path.commonpath([p.absolute().parent for p in loose])) if len(loose) > 1 else None
            names = {p.absolute().relative_to(root or p.absolute().parent).as_posix(): p for p in loose}
            runs += _sort(str(path.parent), names, [], options, in_folder=False)
    # In the order of the inputs, because a comparison takes the first as the empty chamber.
    place = {path: index for index, path in enumerate(paths)}

    def first_input(run: Run) -> int:
        file = run.recording or run.members[0].path
        return next(place[path] for path in (file, *file.parents) if path in place)

    return _as_two_sides(sorted(runs, key=first_input), options)


def _as_two_sides(runs: list[Run], options: ReadOptions) -> list[Run]:
    """Two runs are the two sides of a shielding measurement if their names say so, or with --as shielding in order."""
    if len(runs) != 2 or options.kind not in (None, "shielding") or any(r.recording or r.members[0].side for r in runs):
        return runs
    sides = [side_of(Path(run.name).absolute().stem) for run in runs]
    if set(sides) != {"outside", "inside"} or not _may_be_a_side(runs[0].members[0], options):
        if options.kind is None or isinstance(_peek(runs[0].members[0], options), list):  # a table may hold both
            return runs
        sides = [Kind.OUTSIDE, Kind.INSIDE]
    members = [
        replace(member, side=side, name=f"{member.path.parent.name}/{member.path.name}")
        for run, side in zip(runs, sides, strict=True)
        for member in run.members
    ]
    strays = dict.fromkeys(runs[0].strays + runs[1].strays)
    return [Run(" and ".join(run.name for run in runs), members=tuple(members), strays=tuple(strays))]


def _folder(folder: Path, options: ReadOptions, ignore: Iterable[str]) -> list[Run]:
    paths = sorted(path for path in islice(folder.rglob("*"), MAX_FILES + 1) if path.is_file())
    if len(paths) > MAX_FILES:
        raise ModestirError(f"{folder}: more than the limit of {MAX_FILES:,} files. Name a folder further down.")
    ignored = {Path(name).name for name in ignore}
    names, strays = {}, []
    for path in paths:
        name = path.relative_to(folder).as_posix()
        hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in name.split("/"))
        readable = has_known_extension(path)
        if path.name in ignored or hidden or not (readable or options.pattern):
            strays.append((name, "the setup uses it" if path.name in ignored else "not a measurement file"))
        else:
            names[name] = path
    runs = _sort(str(folder), names, strays, options, in_folder=True)
    runs = runs or [Run(str(path), recording=path) for path in paths if path.suffix.lower() == ".stir"]
    if not runs:
        raise ModestirError(f"{folder}: holds no measurement file{' that matches --pattern' * bool(options.pattern)}.")
    return runs


def _sort(
    place: str, names: dict[str, Path], strays: list[tuple[str, str]], options: ReadOptions, *, in_folder: bool
) -> list[Run]:
    members = []
    for name, path in names.items():
        if member := describe(path, name, options.pattern):
            members.append(member)
        elif in_folder:
            strays.append((name, "does not match --pattern"))
        else:
            raise ModestirError(f"{path}: does not match --pattern '{options.pattern}'.")
    if {member.side for member in members} - {None} != {"outside", "inside"} or not _may_be_a_side(
        next(m for m in members if m.side), options
    ):
        members = [replace(member, side=None) for member in members]
    members.sort(key=lambda member: (member.family, member.frequency or 0, member.numbers, member.name))
    if options.separate or (len(members) == 1 and not in_folder):
        groups = [[member] for member in members]
    else:
        groups = _groups(members, strays, options, in_folder=in_folder)
    runs = []
    for group in groups:
        name = (
            place
            if in_folder and len(groups) == 1
            else str(Path(place) / group[0].family.replace("#", "*").replace("@", "*"))
        )
        runs.append(Run(str(group[0].path) if len(group) == 1 else name, None, tuple(group), tuple(strays)))
    return runs


def _peek(member: Member, options: ReadOptions) -> list[Readings] | ModestirError:
    try:
        return readings_of(read_file(member.path, options), options, member.frequency, member.side)
    except ModestirError as error:
        return error


def _may_be_a_side(member: Member, options: ReadOptions) -> bool:
    """Words like "in" and "out" in the names of decays or of results mean something else."""
    if options.kind is not None:
        return options.kind == "shielding"
    found = _peek(replace(member, side=None), options)
    return not isinstance(found, list) or found[0].series.kind in ("loss", "sparameters")


def _groups(
    members: list[Member], strays: list[tuple[str, str]], options: ReadOptions, *, in_folder: bool
) -> list[list[Member]]:
    """Like-named files are the positions of one measurement. Measurements of different things are joined."""
    families: dict[str, list[Member]] = {}
    for member in members:
        families.setdefault(member.family, []).append(member)
    series: list[tuple[list[Member], list[Readings]]] = []
    singles: list[Member] = []
    parted = [part for family in families.values() for part in ([family] if options.pattern else split_states(family))]
    for family in parted:
        enough = len(family) >= _SERIES or (len(family) > 1 and len(families) == 1) or options.pattern
        peeked = (_peek(member, options) for member in family[:3]) if enough else ()
        pieces = next((found for found in peeked if isinstance(found, list)), [])
        if enough and not any(piece.is_whole for piece in pieces):
            series.append((family, pieces))
        else:
            singles += family
    tables: list[tuple[list[Member], list[Readings]]] = []
    for member in singles:
        found = _peek(member, options)
        pieces = found if isinstance(found, list) else []
        raw_table = pieces and all(len(piece.data) > 1 for piece in pieces)
        if in_folder and isinstance(found, NoTableError):
            strays.append((member.name, "holds no table"))
        elif in_folder and series and not (raw_table and _join([*series, ([member], pieces)])):
            strays.append((member.name, "named unlike the others"))
        else:
            tables.append(([member], pieces))
    lone_sweeps = (
        len(tables) > 1
        and not series
        and all(len(p) == 1 and not p[0].is_whole and p[0].series.time is None for _, p in tables)
    )
    if (lone_sweeps and len(tables) >= _SERIES) or _join(series + tables):
        return [[member for group, _ in series + tables for member in group]] if series or tables else []
    return [group for group, _ in series + tables]


def _join(parts: list[tuple[list[Member], list[Readings]]]) -> bool:
    """Whether no two parts measure the same thing at the same frequency."""
    taken: dict[str, list[tuple[float, float]]] = {}
    for _, pieces in parts:
        spans = []
        for series in (piece.series for piece in pieces):
            low, high = np.nan_to_num(series.frequency[0], nan=0), np.nan_to_num(series.frequency[-1], nan=np.inf)
            gives = {"sparameters": ("loss", "decay"), "results": series.channels}.get(series.kind, (series.kind,))
            alias = {"q_loss": "loss", "tau_s": "decay", "q_decay": "decay", "se_db": "inside"}
            spans += [(alias.get(kind, kind), float(low), float(high)) for kind in gives]
        if not pieces or any(low <= b and a <= high for kind, low, high in spans for a, b in taken.get(kind, [])):
            return len(parts) == 1
        for kind, low, high in spans:
            taken.setdefault(kind, []).append((low, high))
    return True
