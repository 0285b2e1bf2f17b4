"""What a file holds, as a table and some sentences."""

from pathlib import Path
from typing import TYPE_CHECKING

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir._messages import Level, for_shell, info
from modestir._text import read_bytes
from modestir._units import pretty
from modestir.recording.folders.names import member_of
from modestir.recording.formats.contents import with_file_called
from modestir.recording.formats.registry import decode_file
from modestir.recording.guessing.files import as_one_sheet, parts_of
from modestir.recording.guessing.measurements import FileMeasurement, measurements_of
from modestir.recording.options import ReadOptions
from modestir.recording.store.metadata import Metadata
from modestir.recording.store.reading import Recording, log_of

if TYPE_CHECKING:
    import pandas as pd

# How many of each are listed.
_SERIES = 20
_SOURCES = 20
_EVENTS = 100


def describe_file(path: Path, options: ReadOptions) -> tuple["pd.DataFrame", list[str]]:
    parts = parts_of(path, decode_file(path, read_bytes(path), options), options)
    sheet = as_one_sheet(parts)
    size = f"{sheet.columns[0].values.size} rows against {sheet.axis or 'an unknown axis'}"
    lines: list[str] = [info("contents", f"{path}: {size}.")]
    if sheet.simulated:
        lines.append(info("simulated", "Simulated data, not a measurement."))
    try:
        member = member_of(path, path.name, options.pattern)
        found = measurements_of(path, parts, options, member.frequency if member else None)
    except ModestirError as error:
        reason = with_file_called(error.message, path, "").about("It cannot be reduced as it is")
        return sheet.table, [*lines, *sheet.notes, reason.at_level(Level.WARNING)]
    for measurement in found:
        lines += _how_reduced(measurement)
    return sheet.table, lines + [note for note in sheet.notes if note not in lines]


def _how_reduced(measurement: FileMeasurement) -> list[str]:
    lines: list[str] = []
    subject = f"'{measurement.title}'" if measurement.title else "It"
    for readings in measurement.readings[:_SERIES]:
        where = _frequencies(readings.series.frequency)
        fact = f"{subject} would be reduced as {readings.series.kind}: {len(readings.data)} position(s) at {where}."
        lines.append(info("contents", fact))
    if len(measurement.readings) > _SERIES:
        lines.append(f"... and {len(measurement.readings) - _SERIES} more series")
    return [*lines, *measurement.notes, *measurement.warnings]


def _frequencies(frequency: Array) -> str:
    if frequency.size > 1:
        return f"{frequency.size} frequencies"
    return pretty(frequency[0], "Hz", 7) if frequency[0] > 0 else "an unknown frequency"


def describe_recording(path: Path) -> tuple["pd.DataFrame", list[str]]:
    with Recording(path) as recording:
        for series in recording.series:  # reading checks the checksums
            for _ in recording.readings(series):
                pass
        return recording.table, [*_origin(path, Metadata.of(recording.meta)), *_sources(recording), *_events(recording)]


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
