"""From one block of cells to columns with names, units and numbers."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from modestir._errors import ModestirError, refusal, suggest
from modestir._messages import Message, warning
from modestir.recording.formats.cells import MISSING, filled_width, is_number
from modestir.recording.formats.contents import SAVE_AGAIN, UNCOMPUTED, Row
from modestir.recording.formats.units import dimension_of
from modestir.recording.guessing.addressing import by_heading_alone
from modestir.recording.guessing.blocks import RowBlock
from modestir.recording.guessing.column_names import split_name
from modestir.recording.guessing.header import (
    Header,
    declared_points,
    is_max_hold,
    listed_names,
    setting,
    settings,
    trace_name,
)
from modestir.recording.guessing.headings import frequency_in, full_names
from modestir.recording.guessing.layout import LocatedTable
from modestir.recording.guessing.oscilloscopes import with_sample_clock
from modestir.recording.guessing.parameters import ports_in
from modestir.recording.guessing.roles import heading_role, without_position
from modestir.recording.guessing.sheet import Column, Sheet
from modestir.recording.options import OR, ReadOptions, column_option
from modestir.recording.recipe.numbers import NumberReader, has_words
from modestir.recording.recipe.value import ColumnRecipe, Role, TableRecipe, by_option, guessed, written
from modestir.recording.recipe.worksheets import Worksheet, find_table, take_columns

HEADED = written("its heading")
NOT_NEEDED = guessed("its having no role in this measurement")


def columns_of(
    sheet: Worksheet,
    laid: LocatedTable,
    table: TableRecipe,
    header: Header,
    options: ReadOptions,
    remarks: list[Message],
) -> tuple[Sheet, TableRecipe]:
    """The columns that hold anything, and the table with all their names. The recipe's own reader takes the numbers."""
    path, block, numeric = sheet.path, laid.block, laid.numeric
    if len(numeric) < 2:
        fact = f"{path}, line {block.lines[0]}: the table needs an axis and one more column of numbers."
        raise refusal("no_axis", fact)
    body = sheet.cells.body
    _refuse_missing_rows(path, block, header, body.lines.size if body else len(block.rows))
    names = full_names(laid.heading)
    if sheet.cells.worksheet is None:
        _refuse_shifted(path, block, names, sheet.cells.split_at_blanks)
    names = _with_listed_names(names + [""] * (len(table.columns) - len(names)), header, numeric)
    titles = _with_trace_name(names, numeric, header, block)
    in_db = [index for index in numeric if split_name(names[index])[1].startswith("dB")]
    has_comma = any("," in "".join(block.column(index)) for index in in_db)  # no level is thousands of decibels
    decimal = NumberReader(
        path, [block.column(index) for index in numeric], block.lines, "," if has_comma else ""
    ).decimal

    unique = set(by_heading_alone(sheet, table))
    listed: list[ColumnRecipe] = []
    wanted: dict[int, ColumnRecipe] = {}
    for index, place in enumerate(table.columns):
        text = block.column(index)
        column = replace(place, name=titles[index], origin=NOT_NEEDED)
        if is_declared_unused(names[index], options):
            column = replace(column, origin=by_option())
        elif UNCOMPUTED in text:
            column = replace(column, origin=guessed("its formulas", _uncomputed(path, names[index], text, block)))
        elif any(cell.strip().lower() not in MISSING for cell in text):
            is_label = index not in numeric or _may_hold_words(names[index], options) or _has_labels(names[index], text)
            wanted[index] = replace(column, role=Role.GROUP if is_label else Role.OPEN)
        elif not column.heading:
            continue
        listed.append(replace(column, at=None) if column.at in unique else column)
    if not wanted:
        raise no_trace(path)
    read = take_columns(find_table(sheet, replace(table, columns=tuple(wanted.values()), decimal=decimal)), remarks)

    columns = []
    for (index, column), found in zip(wanted.items(), read.columns, strict=True):
        source = replace(column, role=Role.UNUSED, at=None if column.at in unique else column.at)
        held = index in numeric and is_max_hold(header, numeric.index(index) - 1)
        held = held or "maxh" in titles[index].lower().replace(" ", "")
        taken = Column(titles[index], found.unit, found.values, held, (source,))
        unit = "".join(laid.heading.units[index : index + 1]) or unit_in_heading(names[index])
        columns.append(taken if found.unit or taken.is_text else taken.in_unit(unit, HEADED))
    columns = stack_frequencies(with_sample_clock(path, block, columns))
    lines = None if read.lines is None else np.resize(read.lines, columns[0].values.size)
    return Sheet(path, None, tuple(columns), header=header, lines=lines), replace(
        table, columns=tuple(listed), decimal=decimal
    )


def _may_hold_words(name: str, options: ReadOptions) -> bool:
    stated = [options.columns.get(role, "").lower().split(OR) for role in (Role.GROUP, Role.MEASUREMENT)]
    return heading_role(name) in (Role.GROUP, Role.MEASUREMENT) or any(
        name.lower() in names for names in stated if name
    )


def _has_labels(name: str, text: list[str]) -> bool:
    """Whether words stand among numbers that count, as a summary's label does among positions in any language."""
    if split_name(name)[1] not in ("", "deg") or not has_words(text):
        return False
    numbers = [cell.strip() for cell in text if is_number(cell)]
    is_counting = all(re.fullmatch(r"\d+([.,]\d{1,2})?", cell) for cell in numbers)
    return is_counting and not any(re.search(r"\d", cell) for cell in text if not is_number(cell))


def unit_in_heading(name: str) -> str:
    """The degrees of "15°" are those of the stirrer, and not of the numbers below it."""
    unit = split_name(name)[1]
    is_an_angle = unit == "deg" and re.search(r"\d\s*(°|deg)", name) and without_position(name) is not None
    return "" if is_an_angle and not ports_in(name) else unit


def no_trace(path: Path) -> ModestirError:
    return refusal("no_signal", f"{path}: no trace in it holds data.", "Save it again with the trace switched on.")


def is_declared_unused(name: str, options: ReadOptions) -> bool:
    """Such a column need not even hold numbers."""
    declared = options.columns.get(Role.UNUSED, "").lower()
    return bool(name) and name.lower() in map(str.strip, (declared, *declared.split(OR)))


def refuse_unknown_unused(path: Path | str, headings: list[str], options: ReadOptions) -> None:
    """Raise if a column that is declared unused is none of these `headings`: the one meant would be used."""
    declared = options.columns.get(Role.UNUSED)
    known = {heading.lower() for heading in headings}
    if declared is None or declared.strip().lower() in known:
        return
    for name in declared.split(OR):
        if name.strip().lower() not in known:
            raise refusal("no_such_column", f"{path}: there is no column '{name}'.", suggest(name, headings))


def _uncomputed(path: Path, name: str, text: list[str], block: RowBlock) -> Message:
    """The warning of formulas without values. They are refused if the heading says that they may matter."""
    said = f"'{name}' holds formulas without values"
    if heading_role(name) or split_name(name)[1] or not name:
        advice = SAVE_AGAIN + " Or go on without the column: add " + column_option("unused", name) + "."
        raise refusal("uncomputed_formulas", f"{path}, line {block.lines[text.index(UNCOMPUTED)]}: {said}.", advice)
    return warning("uncomputed_formulas", f"{said}, and was not used.", SAVE_AGAIN)


def _refuse_missing_rows(path: Path, block: RowBlock, header: Header, rows: int) -> None:
    declared = declared_points(settings(block.above))
    is_ungated = re.match(r"0\D.*100\D|$", setting(header, "gating")[0])  # a gate saves only a part of the record
    if declared and declared > rows and is_ungated:
        fault = f"it declares {declared} points and ends after {rows}, on line {block.lines[-1]}"
        raise refusal("truncated_file", f"{path}: the file is truncated: {fault}.", "Copy or save it again.")


def _refuse_shifted(path: Path, block: RowBlock, names: Row, split_at_blanks: bool) -> None:
    """A row with a cell too many, or between blanks one too few, has its numbers under the wrong headings."""
    widths = np.array([_width_without_remark(row) for row in block.rows])
    usual = int(np.bincount(widths).argmax())
    headed = filled_width(names)
    shifted = widths != usual if split_at_blanks else widths > max(usual, headed)
    more_numbers_than_names = 1 < headed < usual and all(map(is_number, block.rows[0][:usual]))
    if more_numbers_than_names and names[0]:
        shifted[:] = True
    if shifted.any():
        row = int(shifted.argmax())
        fault = f"this row has {widths[row]} cells where the table has {headed or usual} columns."
        advice = "Correct it; decimal commas need semicolons or tabs between the cells."
        raise refusal("shifted_row", f"{path}, line {block.lines[row]}: {fault}", advice)


def _width_without_remark(row: Row) -> int:
    """The number of cells up to the last that holds a number, or the mark of a missing one."""
    width = filled_width(row)
    while width > 1 and not is_number(row[width - 1]) and (row[width - 1].strip().lower() or "remark") not in MISSING:
        width -= 1
    return width


def _with_listed_names(names: Row, header: Header, numeric: list[int]) -> Row:
    """A table without headings may have its traces named in the header."""
    listed = dict(zip(numeric[1:], listed_names(header), strict=False))
    if any(names[index] for index in numeric[1:]) or len(listed_names(header)) != len(numeric) - 1:
        return names
    return [listed.get(index, name) for index, name in enumerate(names)]


def _with_trace_name(names: Row, numeric: list[int], header: Header, block: RowBlock) -> Row:
    """A block's only trace takes its name from the header, if its heading says nothing."""
    titles = list(names)
    if len(numeric) == 2 and names[numeric[1]] in ("", "Formatted Data"):
        titles[numeric[1]] = trace_name(header, block.above) or names[numeric[1]]
    return titles


def stack_frequencies(columns: list[Column]) -> list[Column]:
    """A table with a column for each frequency, as a long one. Any other is left as it is."""
    headed = {column: found for column in columns if not column.is_text and (found := frequency_in(column.name))}
    rests = {found.rest for found in headed.values()}
    if len(headed) < 2 or len(rests) > 1 or len({found.hertz for found in headed.values()}) < len(headed):
        return columns
    rest = rests.pop()
    first = next(iter(headed))
    unit = split_name(rest)[1]
    if not unit and dimension_of(first.unit) != "frequency":
        unit = first.unit
    shared = [replace(column, values=np.tile(column.values, len(headed))) for column in columns if column not in headed]
    frequency = np.repeat([found.hertz for found in headed.values()], first.values.size)
    levels = np.concatenate([column.values for column in headed])
    name = re.sub(r"(?<![^\W_])x(?![^\W_])", "", rest).strip(" _")
    sources = [
        replace(source, frequency=found.hertz, unit="" if dimension_of(source.unit) == "frequency" else source.unit)
        for column, found in headed.items()
        for source in column.sources
    ]
    name = name if split_name(name)[0] else f"level {name}".strip()
    stacked = Column(
        name, "" if dimension_of(first.unit) == "frequency" else first.unit, levels, first.max_hold, tuple(sources)
    )
    return [*shared, Column("frequency", "Hz", frequency), stacked.in_unit(unit, HEADED)]
