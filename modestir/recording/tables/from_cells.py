"""The general reader: the numeric table, its axis and its units, under any header."""

import re
import unicodedata
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from modestir._errors import ModestirError, suggest
from modestir._text import decode, encoding_of
from modestir.recording.formats.cells import DELIMITERS, MISSING, Row, is_number, text_rows
from modestir.recording.formats.units import dimension_of, known_unit, split_name, to_si
from modestir.recording.options import ReadOptions
from modestir.recording.tables import headings
from modestir.recording.tables.blocks import Block, filled_width, find_blocks, refuse_truncated
from modestir.recording.tables.numbers import NumberReader
from modestir.recording.tables.roles import role_of
from modestir.recording.tables.sheet import Column, Sheet

_SENTINEL = 9e37  # SCPI's overload and not-a-number
_UNUSED_DB = -800  # analysers fill an unused trace with a constant below this


def read_text(path: Path, data: bytes, options: ReadOptions) -> Sheet:
    text = decode(data)
    rows, delimiter = text_rows(path, text)
    layout = f"{encoding_of(data)} text, separated by {DELIMITERS[delimiter]}"
    return read_rows(path, rows, layout, options, blanks=delimiter == " ", ends_cleanly=text.endswith("\n"))


def read_rows(
    path: Path, rows: list[Row], layout: str, options: ReadOptions, *, blanks: bool = False, ends_cleanly: bool = True
) -> Sheet:
    # Full-width digits and brackets, as East Asian keyboards type them, become the plain ones.
    rows = [row if "".join(row).isascii() else [unicodedata.normalize("NFKC", c) for c in row] for row in rows]
    blocks, tail = find_blocks(path, rows)
    headings.side_settings(blocks[0])
    refuse_truncated(path, blocks[-1], ends_cleanly=ends_cleanly or bool(tail.above))
    opened = any(re.match(r"BEGIN( CH\d|\s*$)", " ".join(row)) for row in blocks[-1].above)
    if opened and not any(row[0].strip().upper() == "END" for row in tail.above):
        raise ModestirError(f"{path}: the file is truncated: its data has a BEGIN but no END. Copy or save it again.")

    notes = [f"Read as {layout}; the table starts on line {blocks[0].lines[0]}."]
    if any(sum(map(is_number, row)) > 1 for row in tail.above):
        notes.append(f"Line {tail.start} and what follows is no part of the table, and was left out.")
    header: headings.Header = {}
    sheets = []
    for block in blocks:
        new = headings.settings(block.above)
        header = {key: values for key, values in header.items() if key not in new} | new  # the newest comes last
        columns = _columns(path, block, header, blanks, notes)
        columns = _by_frequency(columns)
        sheets.append(_with_axis(path, columns, header, options, notes))
    axis, columns = sheets[0]
    for block, (_, more) in zip(blocks[1:], sheets[1:], strict=True):
        if axis is None or not np.array_equal(more[0].values, columns[0].values):
            raise ModestirError(
                f"{path}, line {block.start}: this line breaks the table, and the rows after it have another axis. "
                "Correct or remove the line, or save each table in a file of its own."
            )
        columns += more[1:]
    columns = _distinct(_in_use(columns, notes))
    if len(columns) < 2:
        raise ModestirError(f"{path}: no trace in it holds data. Save it again with the trace switched on.")
    columns = [_stated_unit(column, options, is_axis=bool(axis) and not i) for i, column in enumerate(columns)]
    unknown = [c for c in columns[:3] if not c.unit and not c.is_text and (c is columns[0] or _is_trace(c))]
    notes += [f"The file does not give the unit of '{column.name}'." for column in unknown]
    simulated = any(re.search(r"(?i)\bsimulated\b", " ".join(row)) for row in blocks[0].above)
    first = headings.settings(blocks[0].above)
    return Sheet(
        path,
        axis,
        tuple(columns),
        tuple(dict.fromkeys(notes)),
        first,
        np.resize(blocks[0].lines, columns[0].values.size),
        simulated,
    )


def _columns(path: Path, block: Block, header: headings.Header, blanks: bool, notes: list[str]) -> list[Column]:
    declared = headings.declared_points(headings.settings(block.above))
    if declared and declared > len(block.rows) and re.match(r"0\D.*100\D|$", headings.setting(header, "gating")[0]):
        raise ModestirError(
            f"{path}: the file is truncated: it declares {declared} points and ends after {len(block.rows)}, "
            f"on line {block.lines[-1]}. Copy or save it again."
        )
    cells = {i: block.column(i) for i in range(max(map(filled_width, block.rows)))}
    samples = {i: [c for c in v[:: len(v) // 200 + 1] if c.strip().lower() not in MISSING] for i, v in cells.items()}
    samples = {i: sample or [c for c in cells[i] if c.strip().lower() not in MISSING] for i, sample in samples.items()}
    numeric = [i for i, sample in samples.items() if sample and 2 * sum(map(is_number, sample)) >= len(sample)]
    if len(numeric) < 2:
        raise ModestirError(f"{path}, line {block.lines[0]}: the table needs an axis and one more column of numbers.")
    names, units = headings.names_and_units(block, numeric, blanks=blanks)
    _refuse_shifted(path, block, names, blanks)
    if not any(names) and len(listed := headings.setting(header, "trace name")) == len(names) - 1:
        names = ["", *listed]
    reader = NumberReader(path, [cells[i] for i in numeric], block.lines)
    if reader.decimal_comma:
        notes.append("Commas mark the decimals.")
    title = headings.trace_name(header, block.above) if len(numeric) == 2 else ""
    columns = []
    for i, sample in samples.items():
        if i in numeric:
            values, glued = reader.read(cells[i])
            invalid = np.abs(values) > _SENTINEL
            if invalid.any():
                notes.append(f"{invalid.sum()} overload or not-a-number marks were taken as missing.")
            unit = glued or units[i] or split_name(names[i])[1]
            name = title if title and i == numeric[1] and names[i] in ("", "Formatted Data") else names[i]
            hold = headings.is_max_hold(header, numeric.index(i) - 1) or "maxh" in name.lower().replace(" ", "")
            columns.append(Column(name, unit, np.where(invalid, np.nan, values), hold))
        elif sample:
            columns.append(Column(names[i], "", np.array([cell.strip()[:200] for cell in cells[i]])))
    if clock := headings.sample_clock(block):
        if np.any(np.diff(columns[0].values) != 1):
            raise ModestirError(f"{path}: its first column must count the samples. Copy or save it again.")
        columns[0] = Column("time", "s", clock[0] + clock[1] * columns[0].values)
    default = headings.trace_unit(header, block.above) or ("V" if path.name.lower().endswith(".wfm.csv") else "")
    header["default unit"] = [default]
    return columns


def _by_frequency(columns: list[Column]) -> list[Column]:
    """A table with a column for each frequency, as a long one. Any other is left as it is."""
    headed = {c: found for c in columns if not c.is_text and (found := headings.frequency_in(c.name))}
    rests = {rest for _, rest in headed.values()}
    if len(headed) < 2 or len(rests) > 1:
        return columns
    rest, first = rests.pop(), next(iter(headed))
    unit = split_name(rest)[1] or ("" if dimension_of(first.unit) == "frequency" else first.unit)
    frequency = np.repeat([hertz for hertz, _ in headed.values()], first.values.size)
    shared = [replace(c, values=np.tile(c.values, len(headed))) for c in columns if c not in headed]
    values = np.concatenate([c.values for c in headed])
    return [
        *shared,
        Column("frequency", "Hz", frequency),
        Column(rest.strip("x _") or "level", unit, values, first.max_hold),
    ]


def _refuse_shifted(path: Path, block: Block, names: Row, blanks: bool) -> None:
    """A row with a cell too many, or between blanks one too few, has its numbers under the wrong headings."""
    widths = np.array([filled_width(row) for row in block.rows])
    usual = int(np.bincount(widths).argmax())
    odd = (widths > max(usual, filled_width(names))) | (blanks & (widths != usual))
    headed = filled_width(names)
    if headed > 1 and usual > headed and all(map(is_number, block.rows[0][:usual])) and names[0]:
        odd[:] = True
    if odd.any():
        raise ModestirError(
            f"{path}, line {block.lines[int(odd.argmax())]}: this row has {widths[odd][0]} cells where the table has "
            f"{headed or usual} columns. Correct it; decimal commas need semicolons or tabs between the cells."
        )


def _with_axis(
    path: Path, columns: list[Column], header: headings.Header, options: ReadOptions, notes: list[str]
) -> tuple[str | None, list[Column]]:
    """The kind of axis, and the columns with that axis first and in SI."""
    columns = [c if c.name else replace(c, name=f"column {i + 1}") for i, c in enumerate(columns)]
    axis, chosen = _find_axis(path, [c for c in columns if not c.is_text], header, options)
    default = header.pop("default unit")[0]
    rest = [
        replace(c, unit=default) if not c.unit and not c.is_text and _is_trace(c) else c
        for c in columns
        if c is not chosen and not (chosen and re.fullmatch(r"(?i)no\.?|index|#|", c.name))
    ]
    if chosen is None:
        return None, rest
    chosen = _stated_unit(chosen, options, is_axis=True, role=axis)
    unit = chosen.unit or headings.axis_unit(header) or _evident_unit(chosen, axis, header, notes)
    values, unit = to_si(chosen.values, unit)
    axis = dimension_of(unit) if unit in ("Hz", "s") else axis
    return axis, [replace(chosen, values=values, unit=unit, max_hold=False), *rest]


def _is_trace(column: Column) -> bool:
    return role_of(column) not in ("position", "group", "frequency", "time", "q_loss", "q_decay")


def _find_axis(
    path: Path, columns: list[Column], header: headings.Header, options: ReadOptions
) -> tuple[str | None, Column | None]:
    for axis in ("time", "frequency"):
        if axis in options.columns:
            return axis, named(path, columns, options.columns[axis])[0]
    frequencies, times = ([c for c in columns if role_of(c) == axis] for axis in ("frequency", "time"))
    # Beside a frequency, a time is the axis of a decay only if it is short and repeats; otherwise it is a time stamp.
    if times and (not frequencies or options.kind == "decay" or _is_decay_axis(times[0])):
        return "time", times[0]
    if frequencies:
        return "frequency", frequencies[0]
    rising = [c for c in columns if c.values.size > 1 and np.all(np.diff(c.values) > 0) and role_of(c) is None]
    uncounted = [c for c in rising if not np.array_equal(c.values, c.values[0] + np.arange(c.values.size))]
    chosen = next(iter(uncounted or rising), None)
    return dimension_of(headings.axis_unit(header)), chosen


def _is_decay_axis(column: Column) -> bool:
    return bool(column.unit) and bool(np.nanmax(np.abs(to_si(column.values, column.unit)[0])) < 0.01)


def _evident_unit(column: Column, axis: str | None, header: headings.Header, notes: list[str]) -> str:
    """The unit of an axis that states none, where only one is possible."""
    largest, start = np.nanmax(np.abs(column.values)), headings.setting(header, r"x ?start|start( freq\w*)?")
    if (
        axis != "time"
        and "Hz" in start
        and headings.setting_hz(header, r"x ?start|start( freq\w*)?") == column.values[0]
    ):
        return "Hz"
    if axis != "time" and largest >= 1e8:
        notes.append("The axis states no unit. Its values can only be Hz.")
        return "Hz"
    if axis != "frequency" and largest < 1e-3:
        notes.append("The axis states no unit. Its values can only be seconds.")
        return "s"
    return ""


def _stated_unit(column: Column, options: ReadOptions, *, is_axis: bool, role: str | None = None) -> Column:
    """Apply --unit: NAME=UNIT for a column or a role, or a bare unit for all that have none and could have this one."""
    roles = [role, role_of(column), *(r for r, name in options.columns.items() if name.lower() == column.name.lower())]
    for name, text in options.units.items():
        if not (unit := known_unit(text)):
            raise ModestirError(f"--unit does not know '{text}'. Use Hz, GHz, s, ns, W, mW, dBm, dB, dBuV or V.")
        if column.is_text or (is_axis and column.unit in ("Hz", "s")):
            break
        timing = dimension_of(unit) in ("frequency", "time")
        suits = timing if is_axis else _is_trace(column) and timing == (role_of(column) == "tau_s")
        if name.lower() in (column.name.lower(), *roles) or (name.startswith("*") and not column.unit and suits):
            return replace(column, unit=unit)
    return column


def named(path: Path, columns: list[Column], pattern: str) -> list[Column]:
    """The columns that --column names: by heading, with or without its unit, or by a wildcard."""
    wanted = pattern.strip().lower()
    exact = [c for c in columns if wanted in (c.name.lower(), c.title.lower(), split_name(c.name)[0].lower())]
    found = exact or [c for c in columns if fnmatchcase(c.name.lower(), wanted)]
    if not found:
        raise ModestirError(f"{path}: there is no column '{pattern}'. {suggest(pattern, [c.name for c in columns])}")
    return found


def _in_use(columns: list[Column], notes: list[str]) -> list[Column]:
    unused = [c for c in columns[1:] if not c.is_text and np.all(c.values == c.values[0]) and c.values[0] < _UNUSED_DB]
    if unused:
        notes.append(f"Left out as unused: {', '.join(c.name for c in unused)}.")
    return [c for c in columns if c not in unused]


def _distinct(columns: list[Column]) -> list[Column]:
    seen: dict[str, int] = {}
    result = []
    for column in columns:
        count = seen[column.title] = seen.get(column.title, 0) + 1
        result.append(column if count == 1 else replace(column, name=f"{column.name} #{count}"))
    return result
