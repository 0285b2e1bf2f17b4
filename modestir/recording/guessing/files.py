"""The tables of any instrument file or workbook, and all of them as one for the eye."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from modestir._errors import ModestirError, refusal, suggest
from modestir._messages import Message, info, option, warning
from modestir._text import PathLike, as_path, read_bytes
from modestir.recording.formats.cells import has_several_numbers, is_number
from modestir.recording.formats.contents import SAVE_AGAIN, UNCOMPUTED, Arrays, NoTableError, Variables
from modestir.recording.formats.registry import decode_file
from modestir.recording.guessing.building import (
    FileTable,
    columns_of_arrays,
    distinct,
    part_from_columns,
    parts_from_cells,
)
from modestir.recording.guessing.columns import HEADED, refuse_unknown_unused
from modestir.recording.guessing.roles import is_trace, role_of
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.guessing.titles import is_aside
from modestir.recording.guessing.variables import columns_of_variables
from modestir.recording.guessing.variables.variable import variables_of
from modestir.recording.options import OR, AnyOptions, ReadOptions, as_options
from modestir.recording.questions import Choice
from modestir.recording.recipe.contents import DecodedFile
from modestir.recording.recipe.following import notes_and_warnings
from modestir.recording.recipe.joining import BLOCK
from modestir.recording.recipe.table import names_text
from modestir.recording.recipe.value import Ignored, Role, by_option, guessed
from modestir.recording.recipe.worksheets import Worksheet

ALL_SHEETS = "*"
_COLUMNS_NOTED = 3  # a missing unit is noted only for the first few, since a wide table has hundreds


def parts_of(file: DecodedFile, options: ReadOptions, left_out: list[Ignored]) -> list[FileTable]:
    """Each table of a file, in the file's order. What is no part of any is added to `left_out`."""
    worksheets = {key: part for key, part in file.parts.items() if isinstance(part, Worksheet) and part.cells.worksheet}
    chosen = _chosen_worksheets(file.path, worksheets, options.sheet) if worksheets else list(file.parts)
    parts = []
    for key in chosen:
        own: list[Ignored] = []
        try:
            found = _parts_in(file.path, file.parts[key], options, own)
        except ModestirError as error:
            if not worksheets or len(chosen) == 1 or options.sheet:
                raise
            cure = "If that worksheet is no measurement, choose another with " + option("sheet") + "."
            error.args = (error.message.advising(cure),)
            raise
        parts += [replace(part, recipes=(replace(part.recipes[0], sheet=key),)) for part in found]
        left_out += [replace(item, sheet=key) for item in own]
    left_out += _unused_worksheets({key: sheet for key, sheet in worksheets.items() if key not in chosen}, options)
    return parts


def headings_in(file: DecodedFile, parts: list[FileTable], options: ReadOptions) -> list[str]:
    """Whatever --column unused= may name."""
    return [heading for part in parts for heading in part.headings] + _variable_names(file, options)


def _parts_in(
    path: Path, contents: Worksheet | Arrays | Variables, options: ReadOptions, left_out: list[Ignored]
) -> list[FileTable]:
    if isinstance(contents, Arrays):
        return [part_from_columns(path, columns_of_arrays(contents), contents, options)]
    if isinstance(contents, Variables):
        return [part_from_columns(path, *columns_of_variables(path, contents, options, left_out), options)]
    try:
        return parts_from_cells(contents, options, left_out)
    except NoTableError as error:
        if any(UNCOMPUTED in row for row in contents.rows.values()):
            fact = f"{contents.path}: it holds formulas without values."
            raise refusal("uncomputed_formulas", fact, SAVE_AGAIN) from error
        raise


def _has_table(sheet: Worksheet) -> bool:
    return any(has_several_numbers(row) or UNCOMPUTED in row for row in sheet.rows.values())


def _chosen_worksheets(path: Path, worksheets: dict[str | None, Worksheet], wanted: str | None) -> list[str | None]:
    """The one that --sheet names, or else all that may hold a measurement."""
    by_name = {str(sheet.cells.worksheet): key for key, sheet in worksheets.items()}
    if wanted in by_name:
        return [by_name[wanted]]
    if wanted not in (None, ALL_SHEETS):
        raise refusal("no_such_worksheet", f"{path}: there is no worksheet '{wanted}'.", suggest(wanted, by_name))
    tables = [key for key, sheet in worksheets.items() if _has_table(sheet)]
    return [key for key in tables if not is_aside(key or "")] or tables or list(worksheets)[:1]


def _unused_worksheets(worksheets: dict[str | None, Worksheet], options: ReadOptions) -> list[Ignored]:
    unused = []
    for name, sheet in worksheets.items():
        if not any(is_number(cell) for row in sheet.rows.values() for cell in row):
            continue
        fact = f"The worksheet '{name}' was not used."
        if options.sheet:
            origin = by_option(info("worksheet_unused", fact))
        elif _has_table(sheet):
            cure = "To read it, add " + option("sheet", name) + "."
            origin = guessed("its name", warning("worksheet_unused", fact, cure))
        else:
            origin = guessed("its holding no table", info("worksheet_unused", fact))
        unused.append(Ignored(sheet=name, origin=origin))
    return unused


def _variable_names(file: DecodedFile, options: ReadOptions) -> list[str]:
    """Each variable's name, and those declared unused that one answers to, which may be wildcards."""
    variables = [v for part in file.parts.values() if isinstance(part, Variables) for v in variables_of(part, options)]
    declared = [name.strip() for name in options.columns.get(Role.UNUSED, "").split(OR)]
    return [v.name for v in variables] + [name for name in declared if any(v.answers_to(name) for v in variables)]


def share_an_axis(parts: list[FileTable]) -> bool:
    first = parts[0].sheet
    return first.axis is not None and all(
        np.array_equal(part.sheet.columns[0].values, first.columns[0].values) for part in parts
    )


def have_one_heading(parts: list[FileTable]) -> bool:
    return len({tuple((c.name, c.unit, c.is_text) for c in part.sheet.columns) for part in parts}) == 1


def beside_each_other(parts: list[FileTable]) -> FileTable:
    """They share their axis, and perhaps their positions. Each recipe keeps its own, so that this is checked again."""
    first = parts[0]
    columns = list(first.sheet.columns)
    positions = [column for column in columns if role_of(column) is Role.POSITION]
    recipes = [first.recipes[0]]
    for block, part in enumerate(parts[1:], start=1):
        axis, *others = part.sheet.columns
        keys = [axis.read_with(role=Role(str(part.sheet.axis)))]
        for column in others:
            if any(column.name == own.name and np.array_equal(column.values, own.values) for own in positions):
                keys.append(column.read_with(role=Role.POSITION))
            else:
                columns.append(replace(column, block=block))
        sources = [replace(source, origin=HEADED) for key in keys for source in key.sources]
        recipes.append(replace(part.recipes[0].with_columns(sources), beside=True))
    sheet = replace(first.sheet, columns=tuple(distinct(columns)))
    return replace(first, sheet=sheet, recipes=tuple(recipes), remarks=sum((part.remarks for part in parts), ()))


def taking(part: FileTable) -> dict[str, Any]:
    """The options that take this table alone."""
    return {name: value for name, value in (("sheet", part.worksheet), ("cells", part.cells)) if value}


def option_for(part: FileTable) -> str:
    return Choice("", taking(part)).words


def read_file(path: PathLike, options: AnyOptions | None = None) -> Sheet:
    """Read what one instrument file or table holds, without reducing it.

    Parameters
    ----------
    path
        The file.
    options
        How to read instrument files: a `ReadOptions`, or a dict of its fields.

    Returns
    -------
    Sheet
        Its `table` is a DataFrame with the axis, in Hz or s, first. Its `notes` say how the file was read.
    """
    return sheet_of(as_path(path), read_bytes(Path(path)), as_options(options))


def sheet_of(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    """The same for bytes that are in memory already. Its tables are one, as far as they fit together."""
    left_out: list[Ignored] = []
    file = DecodedFile(path, decode_file(path, data, options))
    parts = parts_of(file, options, left_out)
    refuse_unknown_unused(path, headings_in(file, parts, options), options)
    sheet = parts[0].sheet
    others: list[Message] = []
    if len(parts) > 1 and share_an_axis(parts):
        sheet = beside_each_other(parts).sheet
    elif len(parts) > 1 and have_one_heading(parts):
        sheet = _stacked(parts)
    else:
        cures = ["See it with " + option_for(other) + "." for other in parts[1:]]
        others = [info("table_not_shown", "Another table is not shown.", cure) for cure in cures]
        parts = parts[:1]
    said = [note for part in parts for note in _notes_on(part)]
    notes, warnings = notes_and_warnings(said + [item.origin.note for item in left_out if item.origin.note])
    return replace(sheet, notes=(*notes, *warnings, *dict.fromkeys(others)))


def _stacked(parts: list[FileTable]) -> Sheet:
    """Each below the last, with a column that says which it is."""
    first = parts[0].sheet
    columns = [
        replace(column, values=np.concatenate([part.sheet.columns[index].values for part in parts]))
        for index, column in enumerate(first.columns)
    ]
    labels = [part.title or part.worksheet or f"cells {part.cells}" for part in parts]
    columns.append(Column(BLOCK, "", np.repeat(labels, [part.sheet.columns[0].values.size for part in parts])))
    lines = [part.sheet.lines for part in parts if part.sheet.lines is not None and part.sheet.path == first.path]
    return replace(first, columns=tuple(columns), lines=np.concatenate(lines) if len(lines) == len(parts) else None)


def _notes_on(part: FileTable) -> list[Message]:
    """How its numbers were read, before any column has a role."""
    [recipe], columns = part.recipes, part.sheet.columns
    shown = [source for column in columns for source in column.sources]
    hidden = recipe.with_columns(shown).columns[len(shown) :]
    origins = [*recipe.origins, *(source.unit_origin for source in shown), *(source.origin for source in hidden)]
    notes = [*part.remarks, *(origin.note for origin in origins if origin and origin.note)]
    if hidden:
        notes.append(info("column_unused", f"Not used: {names_text([source.called for source in hidden])}."))
    if any(source.fill_down for source in shown):
        notes.append(info("filled_down", "Blank frequency cells were filled from the row above."))
    for column in columns[:_COLUMNS_NOTED]:
        if not column.unit and column.values.dtype.kind == "f" and (column is columns[0] or is_trace(column)):
            notes.append(info("no_unit", f"The file does not give the unit of '{column.name}'."))
    return notes
