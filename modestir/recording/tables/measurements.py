"""The measurements that one file holds, each with the account of what was used for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from modestir.recording.formats.contents import Contents
from modestir.recording.options import ReadOptions
from modestir.recording.store.kinds import Kind
from modestir.recording.tables.building import notes_on_data
from modestir.recording.tables.files import sheet_from
from modestir.recording.tables.interpreting import readings_of
from modestir.recording.tables.readings import Readings


@dataclass(frozen=True, eq=False)
class Measurement:
    """`title` is empty if the file holds no other. `warnings` name unused numbers that could change the result."""

    title: str
    readings: list[Readings]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    simulated: bool = False


def measurements_in(
    path: Path,
    decoded: Sequence[Contents],
    options: ReadOptions,
    frequency: float | None = None,
    side: Kind | None = None,
) -> list[Measurement]:
    """At least one, with titles that differ. `frequency` and `side` are what the file's name says."""
    sheet = sheet_from(path, decoded, options)
    found = readings_of(sheet, options, frequency, side)
    notes = (*notes_on_data(sheet), *(note for readings in found for note in readings.notes))
    return [Measurement("", found, notes, simulated=sheet.simulated)]
