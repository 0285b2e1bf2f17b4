"""The measurements that one file holds, each with the account of what was used for it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from modestir._errors import refusal, suggest
from modestir._messages import Message, info
from modestir.recording.formats.contents import Contents
from modestir.recording.options import ReadOptions
from modestir.recording.store.series import Kind
from modestir.recording.tables.arranging import Arranged, arranged, without_asides
from modestir.recording.tables.building import NO_UNIT, FileTable, notes_and_warnings
from modestir.recording.tables.files import parts_of
from modestir.recording.tables.interpreting import readings_of
from modestir.recording.tables.labels import tidied
from modestir.recording.tables.readings import Readings
from modestir.recording.tables.splitting import split
from modestir.recording.tables.summaries import without_summaries
from modestir.recording.tables.usage import account_of_columns


@dataclass(frozen=True, eq=False)
class FileMeasurement:
    """`title` is empty if the file holds no other. `warnings` name unused numbers that could change the result."""

    title: str
    readings: list[Readings]
    notes: tuple[Message, ...] = ()
    warnings: tuple[Message, ...] = ()
    simulated: bool = False


def measurements_in(
    path: Path,
    decoded: Sequence[Contents],
    options: ReadOptions,
    frequency: float | None = None,
    side: Kind | None = None,
) -> list[FileMeasurement]:
    """At least one, with titles that differ. `frequency` and `side` are what the file's name says."""
    return measurements_of(path, parts_of(path, decoded, options), options, frequency, side)


def measurements_of(
    path: Path, parts: list[FileTable], options: ReadOptions, frequency: float | None = None, side: Kind | None = None
) -> list[FileMeasurement]:
    pieces = [
        without_summaries(piece, options)
        for part in without_asides(parts)
        for piece in split(tidied(part, options), options)
    ]
    found = _chosen(path, arranged(path, pieces, options), options.measurement)
    measurements = [_measurement(item, options, frequency, side) for item in found]
    return measurements if len(measurements) > 1 else [replace(measurements[0], title="")]


def _chosen(path: Path, found: list[Arranged], wanted: str | None) -> list[Arranged]:
    if wanted is None:
        return found
    taken = [item for item in found if item.title == wanted] or [i for i in found if i.title.lower() == wanted.lower()]
    if not taken:
        titles = [item.title for item in found if item.title]
        raise refusal("no_such_measurement", f"{path}: it holds no measurement '{wanted}'.", suggest(wanted, titles))
    if others := [f"'{item.title}'" for item in found if item is not taken[0]]:
        for part in taken[0].tables.values():
            fact = f"Only '{taken[0].title}' was taken, and not {', '.join(others)}."
            part.account.append(info("measurement_chosen", fact))
    return taken[:1]


def _measurement(item: Arranged, options: ReadOptions, frequency: float | None, side: Kind | None) -> FileMeasurement:
    account: list[Message] = []
    readings = []
    for own_side, part in item.tables.items():
        found = readings_of(part.sheet, options, frequency, own_side or side)
        readings += found
        account += [message for message in part.account if message.code != NO_UNIT]  # that unit was not needed
        account += account_of_columns(part.sheet, found)
    simulated = any(part.sheet.simulated for part in item.tables.values())
    notes, warnings = notes_and_warnings(account)
    return FileMeasurement(item.title, readings, notes, warnings, simulated)
