"""From one block of cells to columns with names, units and numbers."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.recording.formats.cells import MISSING, OVERLOAD, filled_width, is_number
from modestir.recording.formats.contents import Row
from modestir.recording.formats.units import dimension_of
from modestir.recording.tables.blocks import Block
from modestir.recording.tables.column_names import split_name
from modestir.recording.tables.header import Header, declared_points, is_max_hold, setting, settings, trace_name
from modestir.recording.tables.headings import frequency_in, names_and_units
from modestir.recording.tables.numbers import NumberReader
from modestir.recording.tables.oscilloscopes import with_sample_clock
from modestir.recording.tables.sheet import Column

_SAMPLE_CELLS = 200  # from all over a column, to tell numbers from text
_LONGEST_TEXT = 200  # characters that are kept of a cell


def columns_of(path: Path, block: Block, header: Header, notes: list[str], *, split_at_blanks: bool) -> list[Column]:
    """The columns that hold anything. What the user should know of them is added to `notes`."""
    _refuse_missing_rows(path, block, header)
    cells = [block.column(index) for index in range(max(map(filled_width, block.rows)))]
    samples = [_sample(column) for column in cells]
    numeric = [index for index, sample in enumerate(samples) if _is_mostly_numbers(sample)]
    if len(numeric) < 2:
        raise ModestirError(f"{path}, line {block.lines[0]}: the table needs an axis and one more column of numbers.")

    names, units = names_and_units(block, numeric, split_at_blanks=split_at_blanks)
    _refuse_shifted(path, block, names, split_at_blanks)
    names = _with_listed_names(names, header)
    titles = _with_trace_name(names, numeric, header, block)
    reader = NumberReader(path, [cells[index] for index in numeric], block.lines)
    if reader.decimal_comma:
        notes.append("Commas mark the decimals.")

    columns = []
    for index, sample in enumerate(samples):
        if index in numeric:
            values, unit_in_cells = reader.read(cells[index])
            unit = unit_in_cells or units[index] or split_name(names[index])[1]
            held = is_max_hold(header, numeric.index(index) - 1) or "maxh" in titles[index].lower().replace(" ", "")
            columns.append(Column(titles[index], unit, _without_overloads(values, notes), held))
        elif sample:
            columns.append(Column(names[index], "", np.array([cell.strip()[:_LONGEST_TEXT] for cell in cells[index]])))
    return _stack_frequencies(with_sample_clock(path, block, columns))


def _refuse_missing_rows(path: Path, block: Block, header: Header) -> None:
    declared = declared_points(settings(block.above))
    is_ungated = re.match(r"0\D.*100\D|$", setting(header, "gating")[0])  # a gate saves only a part of the record
    if declared and declared > len(block.rows) and is_ungated:
        raise ModestirError(
            f"{path}: the file is truncated: it declares {declared} points and ends after {len(block.rows)}, "
            f"on line {block.lines[-1]}. Copy or save it again."
        )


def _sample(cells: list[str]) -> list[str]:
    """Some of the cells that hold a value; none only if the whole column has none."""
    return _present(cells[:: len(cells) // _SAMPLE_CELLS + 1]) or _present(cells)


def _present(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell.strip().lower() not in MISSING]


def _is_mostly_numbers(sample: list[str]) -> bool:
    return bool(sample) and 2 * sum(map(is_number, sample)) >= len(sample)


def _refuse_shifted(path: Path, block: Block, names: Row, split_at_blanks: bool) -> None:
    """A row with a cell too many, or between blanks one too few, has its numbers under the wrong headings."""
    widths = np.array([filled_width(row) for row in block.rows])
    usual = int(np.bincount(widths).argmax())
    headed = filled_width(names)
    shifted = widths != usual if split_at_blanks else widths > max(usual, headed)
    more_numbers_than_names = 1 < headed < usual and all(map(is_number, block.rows[0][:usual]))
    if more_numbers_than_names and names[0]:
        shifted[:] = True
    if shifted.any():
        row = int(shifted.argmax())
        raise ModestirError(
            f"{path}, line {block.lines[row]}: this row has {widths[row]} cells where the table has "
            f"{headed or usual} columns. Correct it; decimal commas need semicolons or tabs between the cells."
        )


def _with_listed_names(names: Row, header: Header) -> Row:
    """A table without headings may have its traces named in the header."""
    in_header = setting(header, "trace name")
    if not any(names) and len(in_header) == len(names) - 1:
        return ["", *in_header]
    return names


def _with_trace_name(names: Row, numeric: list[int], header: Header, block: Block) -> Row:
    """A block's only trace takes its name from the header, if its heading says nothing."""
    titles = list(names)
    if len(numeric) == 2 and names[numeric[1]] in ("", "Formatted Data"):
        titles[numeric[1]] = trace_name(header, block.above) or names[numeric[1]]
    return titles


def _without_overloads(values: Array, notes: list[str]) -> Array:
    marked = np.abs(values) > OVERLOAD
    if marked.any():
        notes.append(f"{marked.sum()} overload or not-a-number marks were taken as missing.")
    return np.where(marked, np.nan, values)


def _stack_frequencies(columns: list[Column]) -> list[Column]:
    """A table with a column for each frequency, as a long one. Any other is left as it is."""
    headed = {column: found for column in columns if not column.is_text and (found := frequency_in(column.name))}
    rests = {found.rest for found in headed.values()}
    if len(headed) < 2 or len(rests) > 1:
        return columns
    rest = rests.pop()
    first = next(iter(headed))
    unit = split_name(rest)[1]
    if not unit and dimension_of(first.unit) != "frequency":
        unit = first.unit
    shared = [replace(column, values=np.tile(column.values, len(headed))) for column in columns if column not in headed]
    frequency = np.repeat([found.hertz for found in headed.values()], first.values.size)
    levels = np.concatenate([column.values for column in headed])
    return [
        *shared,
        Column("frequency", "Hz", frequency),
        Column(rest.strip("x _") or "level", unit, levels, first.max_hold),
    ]
