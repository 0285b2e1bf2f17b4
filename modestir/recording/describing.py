"""What a file holds, as a table and some sentences."""

from pathlib import Path
from typing import TYPE_CHECKING

from modestir._errors import ModestirError
from modestir._units import pretty
from modestir.recording.folders.names import describe
from modestir.recording.options import ReadOptions
from modestir.recording.store.reading import Recording
from modestir.recording.tables.files import read_file
from modestir.recording.tables.interpreting import readings_of

if TYPE_CHECKING:
    import pandas as pd

_LISTED = 20


def describe_file(path: Path, options: ReadOptions) -> tuple["pd.DataFrame", list[str]]:
    sheet = read_file(path, options)
    lines = [f"{path}: {sheet.columns[0].values.size} rows against {sheet.axis or 'an unknown axis'}.", *sheet.notes]
    lines += ["Simulated data, not a measurement."] * sheet.simulated
    try:
        member = describe(path, path.name, options.pattern)
        for piece in readings_of(sheet, options, member.frequency if member else None)[:_LISTED]:
            series, f = piece.series, piece.series.frequency
            where = (
                f"{f.size} frequencies" if f.size > 1 else pretty(f[0], "Hz", 7) if f[0] > 0 else "an unknown frequency"
            )
            lines += [f"It would be reduced as {series.kind}: {len(piece.data)} position(s) at {where}.", *piece.notes]
    except ModestirError as error:
        lines.append(f"It cannot be reduced as it is: {str(error).removeprefix(f'{path}: ')}")
    return sheet.table, lines


def describe_recording(path: Path) -> tuple["pd.DataFrame", list[str]]:
    with Recording(path) as recording:
        for series in recording.series:  # reading checks the checksums
            for _ in recording.readings(series):
                pass
        meta = recording.meta
        state = f"{meta.get('status')}{', simulated data' * recording.simulated}"
        lines = [f"{path}: a recording ({state}), begun {meta.get('started')} by Modestir {meta.get('software')}."]
        lines += [
            f"{role}: {entry['identity']} ({entry['driver']})" for role, entry in meta.get("instruments", {}).items()
        ]
        lines += [
            f"{name}: {status}, SHA-256 {digest or 'not taken'}" for name, digest, status in recording.sources[:_LISTED]
        ]
        lines += [f"... and {len(recording.sources) - _LISTED} more files"] * (len(recording.sources) > _LISTED)
        lines += [f"... {len(recording.events) - 5 * _LISTED} earlier events"] * (len(recording.events) > 5 * _LISTED)
        lines += [f"{time[:19]} {level}: {message}" for time, level, message in recording.events[-5 * _LISTED :]]
        return recording.table, lines
