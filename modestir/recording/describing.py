"""What files, folders or recordings hold and how they were understood, as a table and some sentences."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir._messages import Level, Message, for_shell, info
from modestir._text import read_bytes
from modestir._units import pretty
from modestir.recording.folders.runs import Run
from modestir.recording.formats.contents import with_file_called
from modestir.recording.guessing.files import sheet_of
from modestir.recording.importing.previewing import Preview
from modestir.recording.options import ReadOptions
from modestir.recording.store.metadata import Metadata
from modestir.recording.store.reading import Recording, log_of
from modestir.recording.store.shortfalls import shortfalls_of

if TYPE_CHECKING:
    import pandas as pd

# How many of each are listed.
_SERIES = 20
_SOURCES = 20
_EVENTS = 100
_SIMULATED = info("simulated", "Simulated data, not a measurement.")

Description = tuple["pd.DataFrame", list[str]]


def describe(found: Sequence[Preview], options: ReadOptions, lone_file: Path | None) -> Description:
    """The table is a lone file's own numbers, and otherwise has a row for each series.

    Raises if nothing at all can be shown.
    """
    import pandas as pd

    if lone_file and not (found[0].run and found[0].run.recording):
        try:
            return _describe_file(lone_file, found, options)
        except ModestirError:
            if all(preview.error for preview in found):
                raise
    if all(preview.error for preview in found) and found[0].error and not found[1:]:
        raise found[0].error
    tables, lines = [], []
    for preview in found:
        table, said = _describe_run(preview)
        tables.append(table.assign(source=preview.run.name)[["source", *table]] if preview.run and found[1:] else table)
        lines += [line for line in said if line not in lines or not isinstance(line, Message)]
    return pd.concat([table for table in tables if len(table)] or tables, ignore_index=True), lines


def _describe_file(path: Path, found: Sequence[Preview], options: ReadOptions) -> Description:
    sheet = sheet_of(path, read_bytes(path), options)
    size = f"{sheet.columns[0].values.size} rows against {sheet.axis or 'an unknown axis'}"
    lines: list[str] = [info("contents", f"{path}: {size}."), *([_SIMULATED] if sheet.simulated else [])]
    for preview in found:
        title = preview.run.members[0].title if preview.run else ""
        if preview.error:
            reason = with_file_called(preview.error.message, path, "").about("It cannot be reduced as it is")
            lines += [*sheet.notes, reason.at_level(Level.WARNING)]
        lines += [*_how_reduced(f"'{title}'" if title else "It", preview), *preview.messages]
    return sheet.table, list(dict.fromkeys(lines))


def _describe_run(preview: Preview) -> Description:
    import pandas as pd

    run = preview.run
    if run and run.recording:
        return describe_recording(run.recording)
    names = ["kind", "channels", "unit", "start_hz", "stop_hz", "frequencies", "positions", "samples"]
    rows = [
        (s.kind, " ".join(s.channels), s.unit, *s.frequency[[0, -1]], s.frequency.size, positions, s.samples)
        for s, positions in preview.series
    ]
    lines: list[str] = [info("contents", f"{run.name}: {_files(run)}.")] if run else []
    if preview.simulated:
        lines.append(_SIMULATED)
    if preview.error:
        lines.append(preview.error.message.about("It cannot be reduced as it is").at_level(Level.WARNING))
    return pd.DataFrame(rows, columns=names), [*lines, *_how_reduced("It", preview), *preview.messages]


def _files(run: Run) -> str:
    first, last = run.members[0].name, run.members[-1].name
    return (
        f"one measurement of {len(run.members)} files, {first} to {last}"
        if run.members[1:]
        else "a measurement by itself"
    )


def _how_reduced(subject: str, preview: Preview) -> list[str]:
    lines = [
        f"{subject} would be reduced as {series.kind}: {positions} position(s) at {_frequencies(series.frequency)}."
        for series, positions in preview.series[:_SERIES]
    ]
    if len(preview.series) > _SERIES:
        lines.append(f"... and {len(preview.series) - _SERIES} more series")
    return lines


def _frequencies(frequency: Array) -> str:
    if frequency.size > 1:
        return f"{frequency.size} frequencies"
    return pretty(frequency[0], "Hz", 7) if frequency[0] > 0 else "an unknown frequency"


def describe_recording(path: Path) -> Description:
    with Recording(path) as recording:
        for series in recording.series:  # reading checks the checksums
            for _ in recording.readings(series):
                pass
        origin = _origin(path, Metadata.of(recording.meta))
        return recording.table, [*origin, *_sources(recording), *_events(recording), *shortfalls_of(recording)]


def _origin(path: Path, metadata: Metadata) -> list[str]:
    state = "complete" if metadata.complete else "incomplete"
    if metadata.simulated:
        state += ", simulated data"
    return [
        f"{path}: a recording ({state}), begun {metadata.started} by Modestir {metadata.software}.",
        *(f"{role}: {instrument.identity} ({instrument.driver})" for role, instrument in metadata.instruments.items()),
    ]


def _sources(recording: Recording) -> list[str]:
    sources = recording.sources
    lines = [f"{name}: {status}, SHA-256 {digest or 'not taken'}" for name, digest, status in sources[:_SOURCES]]
    if len(sources) > _SOURCES:
        lines.append(f"... and {len(sources) - _SOURCES} more files")
    return lines


def _events(recording: Recording) -> list[str]:
    events = recording.events
    lines = []
    for (time, word, text), (_, message) in zip(events[-_EVENTS:], log_of(recording)[-_EVENTS:], strict=True):
        # An older release's text is in a shell's words already, and its message may be only a part of it.
        lines.append(f"{time[:19]} {word}: {for_shell(message) if message == text else text}")  # to the second
    if len(events) > _EVENTS:
        lines.insert(0, f"... {len(events) - _EVENTS} earlier events")
    return lines
