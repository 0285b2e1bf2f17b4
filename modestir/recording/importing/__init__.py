"""Instrument files into a recording."""

import os
from contextlib import closing
from itertools import groupby, islice
from pathlib import Path
from typing import Protocol

from modestir._errors import ModestirError
from modestir._text import PathLike, refuse_existing, replacing
from modestir.recording.folders.grouping import Inputs, Run, find_runs
from modestir.recording.importing.assembling import Assembler
from modestir.recording.importing.loading import load_all
from modestir.recording.options import ReadOptions
from modestir.recording.store.series import StoredSetup
from modestir.recording.store.writing import Writer, writing

_STRAYS_NAMED = 30  # in the note; the list of sources has them all


class HasStoredForm(Protocol):
    """A setup, as far as a recording needs to know one."""

    @property
    def stored(self) -> StoredSetup: ...


def import_files(
    inputs: Inputs, output: PathLike, *, setup: HasStoredForm | None = None, options: ReadOptions | None = None
) -> Path:
    """Read files or a folder into a new recording, which keeps their names and checksums."""
    path = Path(output)
    options = options or ReadOptions()
    stored = setup.stored if setup else None
    refuse_existing(path)
    runs = find_runs(inputs, options, stored.files if stored else ())
    if runs[0].recording:
        raise ModestirError(f"{runs[0].name}: this is a recording already, and needs no import.")
    if len(runs) > 1:
        raise ModestirError(
            f"these are {len(runs)} measurements ({', '.join(run.name for run in runs[:4])}). Import each by itself, "
            "or if they are positions of one, put them in one folder and add --pattern '*'."
        )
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
        assembler = Assembler(writer, options)
        for _, group in groupby(run.members, lambda member: (member.side, member.family, member.frequency)):
            members = list(group)
            assembler.add(members, islice(files, len(members)))
        assembler.finish(run.name)


def _record_strays(writer: Writer, run: Run) -> None:
    if not run.strays:
        return
    for stray in run.strays:
        writer.add_source(stray.name, None, f"skipped: {stray.reason}")
    named = ", ".join(f"{stray.name} ({stray.reason})" for stray in run.strays[:_STRAYS_NAMED])
    more = " and more" if len(run.strays) > _STRAYS_NAMED else ""
    writer.log("note", f"Skipped {named}{more}.")
