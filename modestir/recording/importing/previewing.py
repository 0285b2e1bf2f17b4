"""Trying an import without keeping it: what the inputs would give, and by which recipe."""

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from modestir._errors import ModestirError
from modestir._messages import Level, Message
from modestir.recording.folders.grouping import Inputs, Run, find_runs
from modestir.recording.importing.combining import RunRecipe
from modestir.recording.importing.runs import import_run
from modestir.recording.options import ReadOptions
from modestir.recording.questions import QuestionError
from modestir.recording.store.reading import Recording, log_of
from modestir.recording.store.series import Series


@dataclass(frozen=True)
class Preview:
    """One run's series with their numbers of positions, or else its `error`. Without a `run`, grouping has failed."""

    run: Run | None
    recipe: RunRecipe | None = None
    series: tuple[tuple[Series, int], ...] = ()
    messages: tuple[Message, ...] = ()
    simulated: bool = False
    error: ModestirError | None = None


def previews(inputs: Inputs, options: ReadOptions, ignore: Iterable[str] = ()) -> list[Preview]:
    """An error is handed on, unless there is nothing to read at all. `ignore` names the files that the setup uses."""
    try:
        runs = find_runs(inputs, options, ignore)
    except QuestionError as error:
        return [Preview(None, error=error)]
    return [Preview(run) if run.recording else _preview(run, options) for run in runs]


def _preview(run: Run, options: ReadOptions) -> Preview:
    with tempfile.TemporaryDirectory(prefix="modestir-") as folder:
        path = Path(folder) / "scratch.stir"
        try:
            recipe = import_run(run, path, None, options)
        except ModestirError as error:
            return Preview(run, error=error)
        with Recording(path) as recording:
            series = tuple((each, len(recording.positions(each))) for each in recording.series)
            messages = tuple(entry.message for entry in log_of(recording) if entry.message.level is not Level.DETAIL)
            return Preview(run, recipe, series, messages, recording.simulated)
