"""The first cells of each table that a recipe takes, with their roles, for a person to check."""

from contextlib import closing
from dataclasses import dataclass

from modestir._errors import ModestirError
from modestir.recording.folders.opening import Opener
from modestir.recording.folders.runs import Run
from modestir.recording.formats.contents import Arrays
from modestir.recording.options import ReadOptions
from modestir.recording.recipe.contents import DecodedFile
from modestir.recording.recipe.matching import matches
from modestir.recording.recipe.value import ColumnRecipe, MeasurementRecipe, TableRecipe
from modestir.recording.recipe.worksheets import Worksheet, find_table

_ROWS = 5
_MOST_TABLES = 4


@dataclass(frozen=True)
class Excerpt:
    """The first cells of each of a table's `columns`, and the `lines` that they stand in, if they have any."""

    file: str
    table: TableRecipe
    columns: tuple[tuple[ColumnRecipe, tuple[str, ...]], ...]
    lines: tuple[int, ...] = ()


def excerpts(run: Run, measurement: MeasurementRecipe, options: ReadOptions) -> list[Excerpt]:
    """Of the first few tables, each from the first file that has it."""
    named = {run.name_in_recipe(member.path): member for member in run.members}
    found = []
    with closing(Opener(options)) as opener:
        for table in measurement.tables[:_MOST_TABLES]:
            own = (name for name in named if any(match == name or matches(match, name) for match in table.files))
            name = next(own, next(iter(named)))
            try:
                found.append(_excerpt(name, opener.decoded(named[name], [], {}), table))
            except ModestirError:  # reading it says why
                found.append(Excerpt(name, table, tuple((column, ()) for column in table.columns)))
    return found


def _excerpt(name: str, file: DecodedFile, table: TableRecipe) -> Excerpt:
    part = file.part_for(table)
    if isinstance(part, Worksheet):
        found = find_table(part, table)
        lines = found.lines[:_ROWS]
        columns = sorted((column.at.left, number) for number, column in enumerate(found.table.columns) if column.at)
        cells = [
            (found.table.columns[number], tuple(found.sheet.cell(line, index) for line in lines))
            for index, number in columns
        ]
        return Excerpt(name, table, tuple(cells), tuple(lines))
    arrays = {each.name: each.values for each in part.arrays} if isinstance(part, Arrays) else part.variables
    first = {key: values.flat[:_ROWS].tolist() for key, values in arrays.items()}
    cells = [(column, tuple(map(_cell, first.get(column.heading, ())))) for column in table.columns]
    return Excerpt(name, table, tuple(cells))


def _cell(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float | complex) else str(value)
