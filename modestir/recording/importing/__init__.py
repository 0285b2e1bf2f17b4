"""Instrument files into a recording."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol, runtime_checkable

from modestir._errors import ModestirError, refusal
from modestir._messages import option
from modestir._text import PathLike, as_path, refuse_existing, replacing, write_text
from modestir.recording.folders.grouping import Inputs, Run, find_runs
from modestir.recording.importing.drafting import draft
from modestir.recording.importing.previewing import previews
from modestir.recording.importing.runs import import_run
from modestir.recording.options import POOL, AnyOptions, ReadOptions, as_options
from modestir.recording.store.series import StoredSetup
from modestir.recording.store.traits import traits_of

_RUNS_NAMED = 4  # in the message that there are several


class HasStoredForm(Protocol):
    """A setup, as far as a recording needs to know one."""

    @property
    def stored(self) -> StoredSetup: ...


@runtime_checkable
class _HasReadOptions(Protocol):
    def read_options(self, given: ReadOptions | None) -> ReadOptions: ...


def import_files(
    inputs: Inputs, output: PathLike, *, setup: HasStoredForm | None = None, options: AnyOptions | None = None
) -> Path:
    """Read one measurement into a new recording, which keeps its files' names and checksums.

    Parameters
    ----------
    inputs
        Instrument files, a folder, a zip, or data in memory.
    output
        The path of the recording, which must not exist yet.
    setup
        A `Setup` to store in it. Its [read] gives the options that `options` leaves open.
    options
        How to read instrument files: a `ReadOptions`, or a dict of its fields.

    Returns
    -------
    pathlib.Path
        The recording.
    """
    path = as_path(output)
    options = _with_setups(options, setup)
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


def write_recipe(
    inputs: Inputs, output: PathLike, *, setup: HasStoredForm | None = None, options: AnyOptions | None = None
) -> Path:
    """Save how the inputs would be read, as commented TOML to edit and to give as the option `recipe`.

    An open question is written into it with its choices. Of a recording, it saves the recipe of its import.

    Parameters
    ----------
    inputs
        Instrument files, a folder, a zip or a recording.
    output
        The path of the recipe, which must not exist yet.
    setup
        A `Setup`, whose [read] gives the options that `options` leaves open.
    options
        How to read instrument files: a `ReadOptions`, or a dict of its fields.

    Returns
    -------
    pathlib.Path
        The recipe.
    """
    path = as_path(output)
    options = _with_setups(options, setup)
    ignore = setup.stored.files if setup else ()
    inputs = list(inputs) if isinstance(inputs, Iterator) else inputs  # each choice goes through them again
    refuse_existing(path)
    write_text(path, draft(inputs, previews(inputs, options, ignore), options, ignore))
    return path


def _with_setups(options: AnyOptions | None, setup: HasStoredForm | None) -> ReadOptions:
    if setup is not None and not hasattr(setup, "stored"):
        raise refusal("not_a_setup", f"a {type(setup).__name__} is no Setup.", "Give setup=load_setup(path).")
    return setup.read_options(as_options(options)) if isinstance(setup, _HasReadOptions) else as_options(options)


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
