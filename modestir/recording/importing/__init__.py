"""Instrument files into a recording."""

import hashlib
import os
from contextlib import closing
from itertools import groupby, islice
from pathlib import Path
from typing import Protocol, runtime_checkable

from modestir._errors import ModestirError, refusal, unreadable
from modestir._messages import info, joined, option
from modestir._text import PathLike, refuse_existing, replacing
from modestir.recording.folders.archives import Entry
from modestir.recording.folders.grouping import Inputs, Run, find_runs
from modestir.recording.importing.assembling import Assembler
from modestir.recording.importing.loading import load_all
from modestir.recording.options import POOL, ReadOptions
from modestir.recording.store.schema import SourceStatus
from modestir.recording.store.series import StoredSetup
from modestir.recording.store.traits import traits_of
from modestir.recording.store.writing import Writer, writing

_STRAYS_NAMED = 30  # in the note; the list of sources has them all
_RUNS_NAMED = 4  # in the message that there are several


class HasStoredForm(Protocol):
    """A setup, as far as a recording needs to know one."""

    @property
    def stored(self) -> StoredSetup: ...


@runtime_checkable
class _HasReadOptions(Protocol):
    def read_options(self, given: ReadOptions | None) -> ReadOptions: ...


def import_files(
    inputs: Inputs, output: PathLike, *, setup: HasStoredForm | None = None, options: ReadOptions | None = None
) -> Path:
    """Read files, a folder, a zip or data in memory into a new recording, which keeps their names and checksums."""
    path = Path(output)
    options = setup.read_options(options) if isinstance(setup, _HasReadOptions) else options or ReadOptions()
    stored = setup.stored if setup else None
    refuse_existing(path)
    runs = find_runs(inputs, options, stored.files if stored else ())
    if runs[0].recording:
        raise refusal("already_a_recording", f"{runs[0].name}: this is a recording already, and needs no import.")
    if len(runs) > 1:
        raise _several(runs, options)
    with replacing(path) as scratch:
        import_run(runs[0], scratch, stored, options)
        refuse_existing(path)
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
    return path


def import_run(run: Run, path: Path, setup: StoredSetup | None, options: ReadOptions) -> None:
    # The loader is closed here: left to the garbage collector, it could wait for its threads from within one of them.
    with (
        writing(path, setup, durable=False, origin="import") as writer,
        closing(load_all(run.members, options)) as files,
    ):
        _record_strays(writer, run)
        writer.say(*run.notes)
        assembler = Assembler(writer, options)
        for _, group in groupby(run.members, lambda member: (member.side, member.family, member.written_frequency)):
            members = list(group)
            assembler.add(members, islice(files, len(members)))
        _record_archives(writer, run)
        assembler.finish(run.name)


def _several(runs: list[Run], options: ReadOptions) -> ModestirError:
    names = ", ".join(run.name for run in runs[:_RUNS_NAMED])
    if len(runs) > _RUNS_NAMED:
        names += ", ..."
    titles = [run.members[0].title if run.members else "" for run in runs]
    if all(titles) and len({run.members[0].path for run in runs}) == 1:
        cure: str = "Take one with " + option("measurement", titles[0])
    else:
        cure = "Import each by itself"
    if not options.pool and not options.separate and all(map(_may_be_pooled, runs)):
        cure += ", or if they are stirrer positions of one, add " + POOL
    return refusal("several_measurements", f"these are {len(runs)} measurements ({names}).", cure + ".")


def _may_be_pooled(run: Run) -> bool:
    if run.recording:
        return False
    opened = run.members[0].opened
    return opened is None or not any(traits_of(readings.series).is_reduced for readings in opened.readings)


def _record_archives(writer: Writer, run: Run) -> None:
    """A zip is a source too, so that no output replaces it."""
    for path in dict.fromkeys(member.source.archive for member in run.members if isinstance(member.source, Entry)):
        try:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise unreadable(path, error) from error
        writer.add_source(path.name, digest, SourceStatus.UNPACKED)


def _record_strays(writer: Writer, run: Run) -> None:
    if not run.strays:
        return
    for stray in run.strays:
        writer.add_source(stray.name, None, SourceStatus.SKIPPED, stray.reason)
    named = joined((stray.described for stray in run.strays[:_STRAYS_NAMED]), ", ")
    unnamed = len(run.strays) - _STRAYS_NAMED
    more = f" and {unnamed} more, which the list of sources names" if unnamed > 0 else ""
    writer.say(info("files_skipped", "Skipped " + named + f"{more}."))
