"""A run, and the ways in which runs are merged or split: by side, by --pool and by title."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from modestir._messages import Message, info
from modestir.recording.folders.listing import Stray
from modestir.recording.folders.members import InMemory, Member
from modestir.recording.folders.names import side_of, verdict_on_sides
from modestir.recording.folders.opening import Opener
from modestir.recording.guessing.evidence import Meaning
from modestir.recording.options import POOL, ReadAs
from modestir.recording.questions import Choice, question
from modestir.recording.recipe.value import Origin, by_option, written
from modestir.recording.store.series import Kind
from modestir.recording.store.traits import traits_of

SIDES = (Kind.OUTSIDE, Kind.INSIDE)
_NAMES_LISTED = 3  # in the name of a pooled run, and in a note


@dataclass(frozen=True)
class Run:
    """One measurement: a recording, or the files that make one."""

    name: str
    recording: Path | None = None
    members: tuple[Member, ...] = ()
    strays: tuple[Stray, ...] = ()
    notes: tuple[Message, ...] = ()  # on how its files were grouped
    root: Path | None = None  # the folder below which its recipe names its files
    has_siblings: bool = False  # whether the same inputs make other runs too

    def name_in_recipe(self, path: Path) -> str:
        return name_below(self.root, path)

    @property
    def size(self) -> int:
        """Of its input, in bytes."""
        if self.recording:
            return self.recording.stat().st_size
        return sum(member.size for member in self.members)


def name_below(root: Path | None, path: Path) -> str:
    """Data in memory has no root."""
    return Path(os.path.relpath(path, root)).as_posix() if root else str(path)


def are_sides(outside: str, inside: str, first: Member, opener: Opener) -> bool:
    """Whether files with these names are the sides of a shielding measurement."""
    if not _may_be_a_side(first, opener):
        return False
    verdict = verdict_on_sides(outside, inside)
    if opener.options.kind is None and verdict.divided:
        readings = opener.preview(replace(first, side=None)).readings
        kind = ReadAs.SPARAMETERS if readings and readings[0].series.is_sparameters else ReadAs.LOSS
        raise question(
            "which_sides",
            f"are {outside} and {inside} outside and inside an enclosure, or was something taken out and put in?",
            Choice("they are the two sides", {"kind": ReadAs.SHIELDING.value}),
            Choice("they are two states of the chamber", {"kind": kind.value}),
        )
    return opener.options.kind is not None or verdict.meaning is Meaning.SIDES


def _may_be_a_side(member: Member, opener: Opener) -> bool:
    """Words like "in" and "out" in the names of decays or of results mean something else."""
    if opener.options.kind is not None:
        return opener.options.kind == ReadAs.SHIELDING
    readings = opener.preview(replace(member, side=None)).readings
    return not readings or traits_of(readings[0].series).may_be_a_side


def shielding_run(runs: Sequence[Run], sides: Sequence[Kind | None], origin: Origin) -> Run:
    members = [
        replace(member, side=side, origin=origin, name=_name_with_folder(member))
        for run, side in zip(runs, sides, strict=True)
        for member in run.members
    ]
    return Run(" and ".join(run.name for run in runs), members=tuple(members), strays=_strays_of(runs))


def as_two_sides(runs: list[Run], opener: Opener) -> list[Run]:
    """Two runs as one, if they are the sides of a shielding measurement: by name, or with --as shielding in order."""
    kind = opener.options.kind
    if len(runs) != 2 or kind not in (None, ReadAs.SHIELDING):
        return runs
    if any(run.recording or run.members[0].side for run in runs):
        return runs
    first = runs[0].members[0]
    named = tuple(side_of(Path(run.name).absolute().stem) for run in runs)
    stems = {side: Path(run.name).absolute().stem for side, run in zip(named, runs, strict=True)}
    if set(named) == set(SIDES) and are_sides(stems[Kind.OUTSIDE], stems[Kind.INSIDE], first, opener):
        return [shielding_run(runs, named, written("its name"))]
    # A file that can be read as shielding without a side holds both.
    if kind == ReadAs.SHIELDING and opener.preview(first).error:
        return [shielding_run(runs, SIDES, by_option())]
    return runs


def pooled(runs: list[Run], opener: Opener) -> list[Run]:
    """With --pool, the runs that have stirrer positions as one. Recordings and tables of results stay apart."""
    if not opener.options.pool or opener.options.separate or len(runs) == 1:
        return runs
    merged = [run for run in runs if _has_positions(run, opener)]
    if len(merged) < 2:
        return runs
    members = [replace(member, pooled=True) for run in merged for member in run.members]
    if len({member.name for member in members}) < len(members):
        members = [replace(member, name=_name_with_folder(member)) for member in members]
    pool = Run(_listed([run.name for run in merged]), members=tuple(members), strays=_strays_of(merged))
    return [pool, *(run for run in runs if run not in merged)]


def _has_positions(run: Run, opener: Opener) -> bool:
    if run.recording:
        return False
    return not any(traits_of(readings.series).is_reduced for readings in opener.first_readable(run.members).readings)


def with_advice_to_pool(runs: list[Run], opener: Opener) -> list[Run]:
    """Files of one position each that were kept apart say so, because the user may have meant them as one run."""
    if opener.options.separate or opener.options.pool:
        return runs
    lone = [run for run in runs if _is_one_position(run, opener)]
    if len(lone) < 2:
        return runs
    files = _listed([run.members[0].name for run in lone])
    fact = f"{files} were kept as separate measurements: nothing marks them as stirrer positions of one measurement."
    note = info("kept_apart", fact, "If they are, add " + POOL + ".")
    names = {run.name for run in lone}
    return [replace(run, notes=(*run.notes, note)) if run.name in names else run for run in runs]


def _is_one_position(run: Run, opener: Opener) -> bool:
    if len(run.members) != 1:
        return False
    opened = opener.preview(run.members[0])
    return not opened.error and not opened.is_whole


def by_title(runs: list[Run], opener: Opener) -> list[Run]:
    """A run for each title that a run's files hold. What was parsed on the way goes along, for the import."""
    split = []
    untitled_positions: set[str] = set()  # families; with --separate, one file of each stands for the rest
    for run in runs:
        if run.recording or run.members[0].family in untitled_positions:
            split.append(run)
            continue
        opened = opener.first_readable(run.members)
        if opener.options.separate and opened.readings and not opened.titles and not opened.is_whole:
            untitled_positions.add(run.members[0].family)
        seen = replace(run, members=tuple(map(opener.with_preview, run.members)))
        split += [_with_title(seen, title, opened.titles) for title in opened.titles] or [seen]
    return split


def _with_title(run: Run, title: str, titles: tuple[str, ...]) -> Run:
    members = tuple(replace(member, title=title, run_titles=titles) for member in run.members)
    return replace(run, name=f"{run.name}: {title}", members=tuple(map(_without_other_runs, members)))


def _without_other_runs(member: Member) -> Member:
    """A run may be sent to another process, and need not carry the measurements of its siblings there."""
    if member.opened is None:
        return member
    others = set(member.run_titles) - {member.title}
    kept = tuple(found for found in member.opened.measurements if found.title not in others)
    return replace(member, opened=replace(member.opened, measurements=kept))


def _name_with_folder(member: Member) -> str:
    if isinstance(member.source, InMemory):
        return member.name
    return f"{member.path.parent.name}/{member.path.name}"


def _strays_of(runs: Sequence[Run]) -> tuple[Stray, ...]:
    return tuple(dict.fromkeys(stray for run in runs for stray in run.strays))


def _listed(names: list[str]) -> str:
    if len(names) > _NAMES_LISTED:
        return f"{', '.join(names[:_NAMES_LISTED])} and {len(names) - _NAMES_LISTED} more"
    return f"{', '.join(names[:-1])} and {names[-1]}"
