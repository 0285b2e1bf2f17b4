"""The measurements that one file holds, each with the account of which columns were used for it, and which not."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from modestir._errors import refusal, suggest
from modestir._messages import Message, info, option, warning
from modestir.recording.formats.contents import Contents
from modestir.recording.guessing.building import NO_UNIT, FileTable, notes_and_warnings
from modestir.recording.guessing.column_names import listed, words_of
from modestir.recording.guessing.files import parts_of
from modestir.recording.guessing.group_tables import Arranged, arranged, without_asides
from modestir.recording.guessing.interpreting import readings_of
from modestir.recording.guessing.parameters import ports_in
from modestir.recording.guessing.readings import Readings
from modestir.recording.guessing.roles import Role, role_of
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.splitting import split, tidied
from modestir.recording.guessing.summaries import without_summaries
from modestir.recording.options import OR, ReadOptions, column_option, columns_option
from modestir.recording.store.series import Kind


def account_of_columns(sheet: Sheet, found: list[Readings]) -> list[Message]:
    """Whatever no reading claims is unused, so no column can be forgotten."""
    account: list[Message] = []
    axis = {sheet.axis: [sheet.columns[0].name]} if sheet.axis else {}
    used = set()
    for readings in found:
        roles = axis | dict(readings.used)
        used |= {name for names in roles.values() for name in names}
        said = ", ".join(f"{role} = {_span(names)}" for role, names in roles.items() if names)
        account += [info("columns", f"Columns for {readings.series.kind}: {said}."), *readings.notes]

    unused = [column for column in sheet.columns if column.name not in used]
    takes_corrections = all(each.series.time is None and "s11" not in each.series.channels for each in found)
    corrections = [column for column in unused if _is_correction(column)]
    if corrections:
        cure = "State any loss in the setup."
        if takes_corrections:
            cure = "To apply them, add " + _correction_options(corrections) + "."
        fact = f"Corrections in dB were not applied: {listed(corrections)}."
        account.append(warning("corrections_unused", fact, cure))
    for column in unused:
        if role_of(column) is Role.REFLECTED:
            advice = "To correct for mismatch, add " + column_option("reflected", column.name) + "."
            account.append(info("column_unused", f"'{column.name}' was not used.", advice))
    if any(column.unit in ("deg", "rad") and not ports_in(column.name) and not role_of(column) for column in unused):
        advice = "If these are the magnitude and the phase of S21, add " + option("as", "sparameters") + " for τ."
        account.append(info("phase_unused", "A column of phases was not used.", advice))
    if others := [column for column in unused if column not in corrections and role_of(column) is not Role.REFLECTED]:
        account.append(info("column_unused", f"Not used: {listed(others)}."))
    return account


def _span(names: list[str]) -> str:
    if len(names) > 2:
        return f"{names[0]} to {names[-1]} ({len(names)} columns)"
    return " and ".join(names)


def _is_correction(column: Column) -> bool:
    if role_of(column) is Role.CORRECTION:
        return True
    has_word = re.search(r"\b(loss|il|atten\w*|gain)\b", words_of(column.name))
    return column.unit == "dB" and role_of(column) is None and not ports_in(column.name) and bool(has_word)


def _correction_options(corrections: list[Column]) -> str:
    gains = [c.name for c in corrections if re.search(r"\b(gain|amp\w*|preamp|lna)\b", words_of(c.name))]
    losses = [column.name for column in corrections if column.name not in gains]
    return columns_option({role: OR.join(names) for role, names in (("loss", losses), ("gain", gains)) if names})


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
