"""Any inputs to results: files are imported into a scratch recording, and several runs share the cores."""

import os
import tempfile
from dataclasses import replace
from pathlib import Path

from modestir._errors import ModestirError, suggest
from modestir._text import PathLike
from modestir.recording import ReadOptions
from modestir.recording.folders.grouping import Inputs, Run, find_runs
from modestir.recording.importing import import_run
from modestir.reduction.absorption import with_absorption
from modestir.reduction.decay.traces import METHODS
from modestir.reduction.pipeline import reduce_recording
from modestir.reduction.results import Reduction, Result
from modestir.setup import Setup, load_setup

_WORTH_A_PROCESS = 40 * 2**20  # bytes of input; less is done before a second process has started
_BYTES_PER_RUN = 2**20  # the input that takes as long to read as a small run takes to fit
_NARROWEST_BAND = 1e3  # Hz; a smaller number has lost its unit
_LISTED_FAILURES = 10


def reduce(
    inputs: Inputs,
    *,
    setup: Setup | PathLike | None = None,
    band: float | None = None,
    method: str = "gls",
    empty: Inputs | None = None,
    options: ReadOptions | None = None,
) -> Reduction:
    """Reduce recordings, instrument files or folders.

    Parameters
    ----------
    setup : gives or overrides the setup
    band : Hz, for frequency stirring and delay profiles
    method : "gls", or "plain" for the note's least squares on decay traces
    empty : the same chamber without its load; adds the load's `absorption_m2`
    options : how to read instrument files

    One input that cannot be reduced raises ModestirError. Among several it is listed in `failures`.
    """
    if method not in METHODS:
        raise ModestirError(f"--method does not know '{method}'. {suggest(method, METHODS)}")
    if band is not None and not band >= _NARROWEST_BAND:
        raise ModestirError(f"a band of {band:g} Hz is too narrow. A bare number is in Hz: write --band 100MHz.")
    options = options or ReadOptions()
    given = setup if isinstance(setup, Setup) or setup is None else load_setup(setup)
    runs = find_runs(inputs, options, given.stored.files if given else ())
    jobs = [(run, given, band, method, options) for run in runs]
    if len(runs) > 1 and sum(run.size for run in runs) + len(runs) * _BYTES_PER_RUN > _WORTH_A_PROCESS:
        from joblib import Parallel, delayed

        # The standard process pool imports the caller's script again in each worker on Windows and macOS, so a script
        # without a __main__ guard would run anew there, live session and all. joblib's does not. Threads would
        # share one core, because the fits are many small steps that hold the interpreter's lock.
        outcomes = Parallel(n_jobs=min(len(runs), os.cpu_count() or 1))(delayed(_attempt)(*job) for job in jobs)
    else:
        outcomes = [_attempt(*job) for job in jobs]
    failures = tuple(outcome for outcome in outcomes if isinstance(outcome, str))
    if len(failures) == len(outcomes):
        raise ModestirError("\n".join(failures[:_LISTED_FAILURES]))
    results = [outcome for outcome in outcomes if isinstance(outcome, Result)]
    if empty is not None:
        before = reduce(empty, setup=given, band=band, method=method, options=options)
        if len(before.results) > 1 or before.failures:
            raise ModestirError("--empty names several measurements. Name one.")
        doubts = tuple(f"In the empty run, {warning}" for warning in before.results[0].warnings)
        results = [with_absorption(replace(r, notes=r.notes + doubts), before.results[0]) for r in results]
    return Reduction(tuple(results), failures)


def _attempt(run: Run, setup: Setup | None, band: float | None, method: str, options: ReadOptions) -> Result | str:
    try:
        if run.recording:
            result = reduce_recording(run.recording, run.name, setup, band, method, options.detector)
            if options == ReadOptions(detector=options.detector):
                return result
            ignored = "Options for reading files do not apply to a recording. Import its files again with them."
            return replace(result, notes=(*result.notes, ignored))
        with tempfile.TemporaryDirectory(prefix="modestir-") as folder:
            import_run(run, Path(folder) / "scratch.stir", None, options)
            return reduce_recording(Path(folder) / "scratch.stir", run.name, setup, band, method, options.detector)
    except ModestirError as error:
        return str(error)
