"""One run's files into a recording."""

import hashlib
from contextlib import closing
from itertools import groupby, islice
from pathlib import Path

from modestir._errors import unreadable
from modestir._messages import info, joined
from modestir.recording.folders.archives import Entry
from modestir.recording.folders.grouping import Run
from modestir.recording.importing.assembling import Assembler
from modestir.recording.importing.combining import RunRecipe
from modestir.recording.importing.loading import load_all
from modestir.recording.options import ReadOptions
from modestir.recording.store.schema import SourceStatus
from modestir.recording.store.series import StoredSetup
from modestir.recording.store.writing import Writer, writing

_STRAYS_NAMED = 30  # in the note; the list of sources has them all


def import_run(run: Run, path: Path, setup: StoredSetup | None, options: ReadOptions) -> RunRecipe:
    # The loader is closed here: left to the garbage collector, it could wait for its threads from within one of them.
    with (
        writing(path, setup, durable=False, origin="import") as writer,
        closing(load_all(run.members, options)) as files,
    ):
        _record_strays(writer, run)
        writer.say(*run.notes)
        assembler = Assembler(writer, run, options)
        for _, group in groupby(run.members, lambda member: (member.side, member.family, member.written_frequency)):
            members = list(group)
            assembler.add(members, islice(files, len(members)))
        _record_archives(writer, run)
        return assembler.finish()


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
