"""Reading one file by its recipe. A number that the recipe neither uses nor ignores is an error."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from modestir._arrays import Array
from modestir._messages import Level, Message
from modestir.recording.recipe.account import account_of
from modestir.recording.recipe.areas import Area
from modestir.recording.recipe.contents import DecodedFile, Unread
from modestir.recording.recipe.joining import long_tables
from modestir.recording.recipe.quantities import completed
from modestir.recording.recipe.readings import Reading, Readings, readings_of
from modestir.recording.recipe.table import ReadColumn, ReadTable, misfit, names_text
from modestir.recording.recipe.value import Ignored, MeasurementRecipe, Recipe, Role, TableRecipe
from modestir.recording.recipe.worksheets import same_text


@dataclass(frozen=True, eq=False)
class FileMeasurement:
    """What a file gives to one measurement. `warnings` name unused numbers that could change the result.

    `title` is empty if the file holds no other measurement. `recipe` is the whole file's.
    """

    title: str
    readings: list[Readings]
    recipe: Recipe
    own: MeasurementRecipe
    notes: tuple[Message, ...] = ()
    warnings: tuple[Message, ...] = ()
    simulated: bool = False


def follow(file: DecodedFile, recipe: Recipe, only: str | None = None) -> list[FileMeasurement]:
    """Each of the recipe's measurements has this file alone, and the tables that stand in it. `only` names one."""
    tables = [table for measurement in recipe.measurements for table in measurement.tables]
    for column in (column for table in tables for column in table.columns if column.role is Role.OPEN):
        raise misfit(file.path, f"the recipe leaves open what '{column.called}' is.", 'Put its role in place of "?".')
    unread = file.unread(tables)
    _refuse_unread(file, [number for number in unread if not any(map(number.is_in, recipe.ignored))])
    ignored = [item for item in recipe.ignored if item.origin.note or any(number.is_in(item) for number in unread)]
    wanted = [measurement for measurement in recipe.measurements if only in (None, measurement.name)]
    return [_measurement(file, recipe, measurement, ignored) for measurement in wanted]


def _refuse_unread(file: DecodedFile, unread: list[Unread]) -> None:
    if not unread:
        return
    first = unread[0]
    place = f"{file.path}, sheet '{first.sheet}'" if first.sheet else str(file.path)
    names = list(dict.fromkeys(number.text for number in unread if number.text))
    if first.text:
        what = names_text(names)
    else:
        more = f" and {len(unread) - 1} more" if unread[1:] else ""
        what = f"the number in cell {Area.of_cell(first.line, first.index)}{more}"
    advice = 'Give it a place in a table, if need be with the role "unused", or list it under [[ignore]].'
    raise misfit(place, f"the recipe neither uses nor ignores {what}.", advice)


def _measurement(
    file: DecodedFile, recipe: Recipe, measurement: MeasurementRecipe, ignored: list[Ignored]
) -> FileMeasurement:
    [files] = measurement.files
    remarks: list[Message] = []
    readings = []
    for kind in dict.fromkeys(table.kind or measurement.kind for table in measurement.tables):
        if kind is None:
            raise misfit(file.path, f"the recipe gives no `kind` for '{measurement.name}'.")
        tables = [
            replace(
                table,
                frequency=table.frequency or files.frequency or measurement.frequency,
                side=table.side or files.side,
            )
            for table in measurement.tables
            if (table.kind or measurement.kind) is kind
        ]
        taken = [(table, _own_rows(file, recipe, table, completed(file.take(table, remarks)))) for table in tables]
        for side, long in long_tables(taken, remarks).items():
            readings += readings_of(long, Reading(kind, side, measurement, tables[0].bandwidth, remarks))
    notes, warnings = notes_and_warnings([*remarks, *account_of(measurement, ignored)])
    title = measurement.name if len(recipe.measurements) > 1 else ""
    return FileMeasurement(title, readings, recipe, measurement, notes, warnings, file.is_simulated(measurement.tables))


def _own_rows(file: DecodedFile, recipe: Recipe, table: TableRecipe, read: ReadTable) -> ReadTable:
    """The rows that `equals` selects, without the columns that say so. The others must be another table's."""
    telling = read.of(Role.MEASUREMENT)
    if not telling:
        return read
    own = _selected(telling, table)
    if not own.any():
        wanted = names_text([f"{column.name} = {column.recipe.equals}" for column in telling])
        raise misfit(file.path, f"it has no row with {wanted}.")
    siblings = [
        other
        for measurement in recipe.measurements
        for other in measurement.tables
        if other.sheet == table.sheet and _corner(other.cells) == _corner(table.cells)
    ]
    if not any(_covers(ignored, table) for ignored in recipe.ignored):
        rows = np.unique(np.rec.fromarrays([column.values for column in telling]), return_index=True)[1]
        kinds = [replace(column, values=column.values[rows]) for column in telling]  # one row of each
        taken = np.any([_selected(kinds, other) for other in siblings], axis=0)
        if not taken.all():
            row = int(rows[taken.argmin()])
            said = " and ".join(f"'{column.name}' says {column.values[row]}" for column in telling)
            advice = "Add a measurement whose `equals` takes them, or list the table's cells under [[ignore]]."
            raise misfit(read.where(row), f"the recipe neither uses nor ignores the rows where {said}.", advice)
    return replace(read, columns=tuple(column for column in read.columns if column not in telling)).rows(own)


def _selected(telling: list[ReadColumn], table: TableRecipe) -> Array:
    """The rows that a table takes, by the values that it asks of those columns."""
    wanted = [column.equals for column in table.columns if column.role is Role.MEASUREMENT]
    taken = np.ones(telling[0].values.size, bool)
    for column, value in zip(telling, wanted, strict=False):
        if column.is_text:
            text = f"{value:g}" if isinstance(value, float) else str(value)
            words = np.unique(column.values)
            exact = [word for word in words if word == text]
            taken &= np.isin(column.values, exact or [word for word in words if same_text(word) == same_text(text)])
        else:
            is_a_number = isinstance(value, float) or re.fullmatch(r"[-+]?\d+(\.\d+)?", str(value))
            taken &= column.values == float(value or 0) if is_a_number else False
    return taken


def _covers(ignored: Ignored, table: TableRecipe) -> bool:
    has_it = _corner(table.cells) in map(_corner, ignored.cells) if table.cells else bool(ignored.variables)
    return has_it and (ignored.sheet == table.sheet or None in (ignored.sheet, table.sheet))


def _corner(cells: Area | None) -> tuple[int, int] | None:
    return (cells.top, cells.left) if cells else None


def notes_and_warnings(account: Sequence[Message]) -> tuple[tuple[Message, ...], tuple[Message, ...]]:
    """Each message once, in the order in which they came."""
    said = dict.fromkeys(account)
    warnings = tuple(message for message in said if message.level is Level.WARNING)
    return tuple(message for message in said if message.level is not Level.WARNING), warnings
