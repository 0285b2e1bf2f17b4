"""Any inputs to results: files are imported into a scratch recording, and several runs share the cores."""

import copy
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from modestir._confinement import is_confined
from modestir._errors import ModestirError, refusal
from modestir._messages import Level, Message, joined, option, problem, warning
from modestir._overwriting import InputFiles, files_named, files_read, refuse_overwriting
from modestir._text import PathLike
from modestir.recording import ReadOptions, Recording
from modestir.recording.folders.grouping import Inputs, Run, find_runs
from modestir.recording.importing.runs import import_run
from modestir.recording.options import AnyOptions
from modestir.recording.store.reading import inputs_of
from modestir.reduction.loading import with_absorption, with_loading
from modestir.reduction.model_fit import ModelFit, fit_model
from modestir.reduction.pipeline import reduce_recording
from modestir.reduction.provenance import Provenance
from modestir.reduction.results import Reduction, Result, amended, inputs_behind
from modestir.reduction.settings import AnySetup, Settings
from modestir.setup.reading import notes_on_supplied

_WORTH_A_PROCESS = 40 * 2**20  # bytes of input; less is done before a second process has started
_BYTES_PER_RUN = 2**20  # the input that takes as long to read as a small run takes to fit
_LISTED_FAILURES = 10
_OPTIONS_IGNORED = warning(
    "options_ignored", "Options for reading files do not apply to a recording.", "Import its files again with them."
)
IN_EMPTY_RUN = "In the empty run"

Reducible = Reduction | Result | Sequence[Reduction | Result] | Inputs


def reduce(
    inputs: Inputs,
    *,
    setup: AnySetup | None = None,
    band: float | str | None = None,
    method: str = "gls",
    empty: Inputs | None = None,
    options: AnyOptions | None = None,
) -> Reduction:
    """Reduce measurements to Q, time constant and shielding effectiveness, with 95 % intervals.

    Parameters
    ----------
    inputs
        A recording, open or by its path; instrument files, a folder or a zip; or data in memory: a DataFrame, arrays by
        name, or scikit-rf networks. A dict of "outside" and "inside" gives the sides of a shielding measurement.
    setup
        A setup, its path or a model's `Enclosure`. It replaces the one that a recording carries.
    band
        The bandwidth for frequency stirring and delay profiles, in Hz, or like "100 MHz".
    method
        "gls" for generalised least squares on decay traces, or "plain" for the unweighted fit of NIST TN 1361.
    empty
        The same chamber without its load, in any form of `inputs`. It adds the load's "absorption_m2".
    options
        How to read instrument files: a `ReadOptions`, or a dict of its fields. The setup's [read] gives the rest.

    Returns
    -------
    Reduction
        A result for each measurement, and one `table` of all.

    Raises
    ------
    ModestirError
        If no input can be reduced. One that fails among several is listed in the reduction's `failures`.
    """
    return reduce_inputs(inputs, Settings.of(setup, band, method, empty, options))


def fit(
    reduction: Reducible,
    free: str | Sequence[str] = ("conductivity",),
    *,
    setup: AnySetup | None = None,
    band: float | str | None = None,
    method: str = "gls",
    empty: Inputs | None = None,
    options: AnyOptions | None = None,
) -> ModelFit:
    """Fit the model's unknowns to all results together.

    Parameters
    ----------
    reduction
        A `Reduction`, a `Result` or a list of them, or whatever `reduce` takes.
    free
        The unknowns, as a list or separated by commas: "conductivity" of the walls in S/m, extra "absorption" in m²,
        the antennas' "efficiency", and the size of the "aperture" in m.
    setup, band, method, empty, options
        As for `reduce`, if data is given in place of results.

    Returns
    -------
    ModelFit
        Each value with its 95 % interval, and the setups with those values.
    """
    reduced = as_reduction(reduction, Settings.of(setup, band, method, empty, options))
    fitted = fit_model(reduced, free)
    if _results_in(reduction) is not None:
        return fitted
    # The caller never sees the reduction, so the fit must say what that would have said.
    notes = [failure.about("Left out of the fit").at_level(Level.WARNING) for failure in reduced.failures]
    for result in reduced.results:
        notes += [note.about(result.name) if len(reduced.results) > 1 else note for note in result.notes]
    return replace(fitted, notes=(*fitted.notes, *notes))


def as_reduction(data: Any, settings: Settings, outputs: Sequence[Path] = ()) -> Reduction:
    """Results as they are, and anything else reduced. Raises if one of `outputs` would replace an input."""
    reduction = _results_in(data)
    if reduction is None:
        return reduce_inputs(data, settings, outputs)
    keywords = (settings.given_setup, settings.band, settings.empty, settings.options)
    if any(value is not None for value in keywords) or settings.method != Settings.method:
        advice = "Give setup, band, method, empty and options to reduce(), or give the data in place of the results."
        raise refusal("reduced_already", "these results are reduced already.", advice)
    if outputs:
        refuse_overwriting(outputs, inputs_behind(reduction))
    return reduction


def _results_in(data: object) -> Reduction | None:
    """None if it is data that has yet to be reduced."""
    items: Sequence[Any] = data if isinstance(data, list | tuple) else [data]
    if not items or not all(isinstance(item, Reduction | Result) for item in items):
        return None
    reductions = [item if isinstance(item, Reduction) else Reduction((item,)) for item in items]
    results = tuple(result for reduction in reductions for result in reduction.results)
    return Reduction(results, tuple(failure for reduction in reductions for failure in reduction.failures))


def reduce_inputs(inputs: Inputs, settings: Settings, outputs: Sequence[Path | None] = ()) -> Reduction:
    """`reduce`, which first makes sure that none of the caller's `outputs` would replace an input."""
    settings = settings.checked()
    options = settings.setup.read_options(settings.options or ReadOptions())  # with those of the setup's [read]
    runs, files = _find(inputs, settings, options)
    files |= settings.setup.stored.origin
    empty_runs: list[Run] = []
    empty_options = replace(options, measurement=None)
    if settings.validation is not None and (empty_runs := _titled(inputs, settings, empty_options)):
        runs = [run for run in runs if run.name != empty_runs[0].name]
    elif settings.empty is not None:
        empty_options = options
        empty_runs, empty_files = _find(settings.empty, settings, options)
        files |= empty_files
        if len(empty_runs) > 1:
            advice = "Name one, or add " + option("pool") + " if they are parts of one."
            raise refusal("several_empty_runs", option("empty") + " names several measurements.", advice)
    refuse_overwriting(outputs, files)

    settings = replace(settings, empty=None)  # which may be large, or an iterator, and no other process needs
    reduction = _reduce_runs(runs, settings, options)
    results = list(reduction.results)
    if empty_runs:
        [empty] = _reduce_runs(empty_runs, settings, empty_options).results
        compared = with_absorption if settings.validation is None else with_loading
        results = [compared(_with_notes_of_empty(result, empty), empty) for result in results]
    return Reduction(tuple(amended(result, inputs=files) for result in results), reduction.failures)


def _titled(inputs: Inputs, settings: Settings, options: ReadOptions) -> list[Run]:
    """The one of a file's several measurements whose title is `settings.empty`, unless a file has that name."""
    title = settings.empty
    if not isinstance(title, str) or os.path.lexists(title):
        return []
    runs, _ = _find(inputs, settings, options)
    if len(runs) < 2:
        return []
    return [run for run in runs if run.members and run.members[0].title.lower() == title.lower()][:1]


def with_recording_of(inputs: Inputs, options: ReadOptions, reduced: Callable[[Recording, str], Result]) -> Result:
    """What `reduced` makes of one measurement's recording and its name."""
    runs, files = _find(inputs, Settings(), options)
    if len(runs) > 1:
        fact = f"{runs[0].name} and {len(runs) - 1} more: these are several measurements."
        raise refusal("several_measurements", fact, "Name one.")
    [run] = runs
    with _recorded(run, options) as path, Recording(path) as recording:
        result = reduced(recording, run.name)
    return amended(result, inputs=files, in_memory=not run.recording and _is_in_memory(run))


def _find(inputs: Any, settings: Settings, options: ReadOptions) -> tuple[list[Run], InputFiles]:
    """The runs, and every file that they rest on or that was skipped."""
    if isinstance(inputs, Iterator):  # it is gone through twice
        inputs = list(inputs)
    runs = find_runs(inputs, options, settings.setup.stored.files)
    files = files_named(_paths_among(inputs))
    files |= files_read(member.path for run in runs for member in run.members)
    files |= files_read([Path(options.recipe)] if options.recipe else [])
    for run in runs:
        if run.recording:
            files |= _remembered_by(run.recording)
    return runs, files


def _paths_among(inputs: object) -> list[PathLike]:
    """A mapping may give the inputs of each side of a shielding measurement."""
    if isinstance(inputs, str | os.PathLike):
        return [inputs]
    if isinstance(inputs, Mapping):
        return [path for value in inputs.values() for path in _paths_among(value)]
    if isinstance(inputs, list | tuple | set | frozenset):
        return [item for item in inputs if isinstance(item, str | os.PathLike)]
    return []


def _remembered_by(path: Path) -> InputFiles:
    try:
        with Recording(path) as recording:
            return inputs_of(recording)
    except ModestirError:  # reducing it reports this
        return files_read([path])


def _reduce_runs(runs: list[Run], settings: Settings, options: ReadOptions) -> Reduction:
    is_large = len(runs) > 1 and sum(run.size for run in runs) + len(runs) * _BYTES_PER_RUN > _WORTH_A_PROCESS
    if is_large and not is_confined():  # new processes would not be
        from joblib import Parallel, delayed

        # The standard process pool imports the caller's script again in each worker on Windows and macOS, so a script
        # without a __main__ guard would run anew there, live session and all. joblib's does not. Threads would
        # share one core, because the fits are many small steps that hold the interpreter's lock.
        outcomes = Parallel(n_jobs=min(len(runs), os.cpu_count() or 1))(
            delayed(_attempt)(run, settings, options) for run in runs
        )
    else:
        outcomes = [_attempt(run, settings, options) for run in runs]
    errors = [outcome for outcome in outcomes if isinstance(outcome, ModestirError)]
    failures = tuple(error.message for error in errors)
    if len(failures) == len(outcomes):
        several = problem("all_failed", joined(list(dict.fromkeys(failures))[:_LISTED_FAILURES], "\n"))
        raise ModestirError(several) if len(set(failures)) > 1 else errors[0]
    return Reduction(tuple(outcome for outcome in outcomes if isinstance(outcome, Result)), failures)


def _attempt(run: Run, settings: Settings, options: ReadOptions) -> Result | ModestirError:
    """Returns the run's result, or the reason why it has none. Its files are read with `options`."""
    given = settings.options or ReadOptions()
    try:
        if run.recording:
            result = reduce_recording(run.recording, run.name, settings)
            return result if given == ReadOptions(detector=given.detector) else amended(result, _OPTIONS_IGNORED)
        with _recorded(run, options) as path:
            result = reduce_recording(path, run.name, replace(settings, options=options), fresh=True)
    except ModestirError as error:
        return copy.copy(error)  # without its frames, which would keep the run's data in memory
    supplied = notes_on_supplied(options, given)
    account = Provenance.of(result.record).account + supplied
    return amended(result, *supplied, account=account, in_memory=_is_in_memory(run))


@contextmanager
def _recorded(run: Run, options: ReadOptions) -> Iterator[Path]:
    """Its recording, or a scratch one of its files."""
    if run.recording:
        yield run.recording
        return
    with tempfile.TemporaryDirectory(prefix="modestir-") as folder:
        path = Path(folder) / "scratch.stir"
        import_run(run, path, None, options)
        yield path


def _is_in_memory(run: Run) -> bool:
    """A file in an archive has the archive among its parents."""
    path = run.members[0].path
    return not any(map(os.path.isfile, (path, *path.parents)))


def _with_notes_of_empty(result: Result, empty: Result) -> Result:
    def of_empty(messages: Sequence[Message]) -> tuple[Message, ...]:
        return tuple(message.about(IN_EMPTY_RUN) for message in messages)

    own, other = Provenance.of(result.record), Provenance.of(empty.record)
    account, warnings = of_empty(other.account), of_empty(other.shortfalls + other.warnings)
    rest = of_empty([*(note for note in empty.notes if note not in result.notes), *empty.warnings])
    result = replace(result, empty=empty)
    return amended(result, *account, *warnings, *rest, account=own.account + account, warnings=own.warnings + warnings)
