"""The start of a recipe for a file that guessing cannot read: its tables, with "?" wherever the user must decide."""

from dataclasses import replace
from itertools import chain, count, groupby

from modestir._errors import ModestirError
from modestir.recording.formats.cells import filled_width, is_number
from modestir.recording.formats.contents import Arrays, Variables
from modestir.recording.guessing.building import FileTable, columns_of_arrays
from modestir.recording.guessing.files import parts_of
from modestir.recording.guessing.proposing import with_the_rest_ignored
from modestir.recording.guessing.roles import as_role, role_of
from modestir.recording.guessing.variables.variable import variables_of
from modestir.recording.options import STATED_VALUES, ReadAs, ReadOptions
from modestir.recording.recipe.areas import Area
from modestir.recording.recipe.arrays import shape_text
from modestir.recording.recipe.contents import DecodedFile
from modestir.recording.recipe.value import (
    PARAMETER_ROLES,
    ColumnRecipe,
    Ignored,
    MeasurementRecipe,
    Recipe,
    Role,
    TableRecipe,
    guessed,
)
from modestir.recording.recipe.worksheets import Worksheet

_OPEN = guessed("nothing: say what it is")


def skeleton_of(file: DecodedFile, options: ReadOptions) -> Recipe:
    """One measurement, without a name or files."""
    left_out: list[Ignored] = []
    try:
        tables = [_as_far_as_known(part, options) for part in parts_of(file, options, left_out)]
    except ModestirError:
        left_out = []
        tables = [replace(table, sheet=key) for key, part in file.parts.items() for table in _bare(part)]
    is_decay = any(column.role is Role.TIME for table in tables for column in table.columns)
    is_complex = any(column.role in PARAMETER_ROLES for table in tables for column in table.columns)
    kind = ReadAs(options.kind or (ReadAs.DECAY if is_decay else ReadAs.SPARAMETERS if is_complex else ReadAs.LOSS))
    values = {name: getattr(options, name) for name in STATED_VALUES}
    measurement = MeasurementRecipe(name="", kind=kind, files=(), tables=tuple(tables), **values)
    return with_the_rest_ignored(file, Recipe((measurement,)), left_out)


def _as_far_as_known(part: FileTable, options: ReadOptions) -> TableRecipe:
    sources: list[ColumnRecipe] = []
    for index, column in enumerate(part.sheet.columns):
        role = Role(part.sheet.axis) if index == 0 and part.sheet.axis else role_of(column)
        if isinstance(role, Role) and role is not Role.MEASUREMENT:
            sources += as_role(column, role, options).sources
        else:
            sources += column.read_with(role=Role.OPEN, origin=_OPEN).sources
    table = part.recipes[0].with_columns(sources)
    return table.flipped() if table.transposed else table


def _bare(part: Worksheet | Arrays | Variables) -> list[TableRecipe]:
    """Knowing no word."""
    if isinstance(part, Worksheet):
        return _longest_run(part.in_full)
    if isinstance(part, Arrays):
        sources = [column.sources[0] for column in columns_of_arrays(part)]
        return [TableRecipe(columns=tuple(replace(source, role=Role.OPEN, origin=_OPEN) for source in sources))]
    return _variables(part)


def _variables(part: Variables) -> list[TableRecipe]:
    """Dimensions of one length get one name. If nothing is as long as the longest, its axis may be in another file."""
    variables = variables_of(part, ReadOptions())
    lengths = sorted({length for variable in variables for length in variable.values.shape}, reverse=True)
    names = dict(zip(lengths, chain([Role.FREQUENCY.value], (f"position {n}" for n in count(1))), strict=False))
    columns = []
    for variable in variables:
        shape = variable.values.shape
        along = tuple(names[length] + "'" * shape[:index].count(length) for index, length in enumerate(shape))
        role = next((role for role in PARAMETER_ROLES if role == variable.heading.lower()), Role.OPEN)
        origin = guessed(f"its shape, {shape_text(variable.values)}")
        columns.append(ColumnRecipe(role=role, heading=variable.name, pick=variable.pick, along=along, origin=origin))
    if lengths and all(variable.values.shape != (lengths[0],) for variable in variables):
        origin = guessed("its having no axis: name the file that has one, and check the unit")
        columns.append(
            ColumnRecipe(role=Role.FREQUENCY, file=Role.OPEN, unit="Hz", along=(names[lengths[0]],), origin=origin)
        )
    return [TableRecipe(columns=tuple(columns))] if columns else []


def _longest_run(sheet: Worksheet) -> list[TableRecipe]:
    """Of rows that hold numbers, under the row before it."""
    runs = groupby(sheet.lines, lambda line: any(map(is_number, sheet.rows[line])))
    lines = max((list(run) for has_numbers, run in runs if has_numbers), key=len, default=[])
    if not lines:
        return []
    width = max(filled_width(sheet.rows[line]) for line in lines)
    above = [line for line in sheet.lines if line < lines[0]][-1:]
    headings = Area(top=above[0], bottom=above[0]) if above else None
    columns = [
        ColumnRecipe(role=Role.OPEN, heading=sheet.heading(headings, index), at=Area.of_column(index), origin=_OPEN)
        for index in range(width)
        if any(sheet.cell(line, index).strip() for line in lines)
    ]
    cells = Area(top=lines[0], bottom=lines[-1], left=0, right=width - 1)
    return [TableRecipe(columns=tuple(columns), cells=cells, headings=headings)]
