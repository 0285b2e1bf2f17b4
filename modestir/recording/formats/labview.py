"""LabVIEW measurement text (.lvm): a header for the file, then segments of channels, each with or without its own."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import Message, info
from modestir._text import decode, encoding_of
from modestir.recording.formats.cells import MAX_CELLS, damaged_at, refuse_cut_row, too_many_cells
from modestir.recording.formats.contents import (
    READ_AS,
    Arrays,
    FileFormat,
    NamedArray,
    Row,
    concatenated,
    is_marked_simulated,
    named_like,
)
from modestir.recording.formats.nuls import refuse_zeroed_text
from modestir.recording.formats.units import dimension_of, known_unit, to_si
from modestir.recording.options import ReadOptions

_MARK = "LabVIEW Measurement"
_MARK_WITHIN = 128  # bytes: room for the mark in any encoding
_END_OF_HEADER = "***End_of_Header***"
_SPECIAL_BLOCK = re.compile(r"\*\*\*Start_Special\*\*\*.*?\*\*\*End_Special\*\*\*", re.DOTALL)
_AXIS_UNITS = {"time": "s", "frequency": "Hz"}
_X_DECIMALS = 6  # LabVIEW's default for an X column, which rounds away steps under a microsecond
_LONGEST_JOIN = 1.5  # in steps: a segment that goes on from the last starts after one, and one that skips after two


@dataclass(eq=False)
class _LvmBlock:
    """The rows under one line of headings. A tag of the header has a cell under each channel's column."""

    line: int
    tags: dict[str, Row]
    headings: Row
    rows: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def tag(self, name: str, column: int) -> str:
        return _cell(self.tags.get(name, []), column)

    @property
    def named_columns(self) -> list[int]:
        return [column for column, name in enumerate(self.headings) if name.strip() not in ("X_Value", "Comment", "")]

    @property
    def empty_columns(self) -> list[int]:
        """The channels that have no samples, and announce none."""
        unannounced = [column for column in self.named_columns if _tag_text(self, "Samples", column) in ("", "0")]
        return [column for column in unannounced if not any(_cell(row, column) for row in self.rows)]

    @property
    def channel_columns(self) -> list[int]:
        empty = self.empty_columns
        return [column for column in self.named_columns if column not in empty]


@dataclass(frozen=True, eq=False)
class _Segment:
    x: NamedArray | None  # None where LabVIEW only counted the rows
    channels: list[NamedArray]


def _recognises(path: Path, data: bytes) -> bool:
    return decode(data[:_MARK_WITHIN]).lstrip().startswith(_MARK)


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Arrays]:
    refuse_zeroed_text(path, data)
    text = decode(data)
    blocks = _blocks(path, text)
    notes = [info(READ_AS, "Read as LabVIEW measurement text.")]
    if not (encoding := encoding_of(data)).startswith("utf"):
        notes.append(info(READ_AS, f"The code page {encoding} is assumed."))
    segments = [segment for block in blocks for segment in _segments(path, block)]
    arrays = _joined(path, segments, notes)
    has_axis = arrays[0].name in _AXIS_UNITS and not _is_plain(path, blocks[0])
    axis = arrays[0].name if has_axis else None
    simulated = is_marked_simulated(text[: text.find(_END_OF_HEADER)])
    left_out = [info("column_unused", "The Comment column was left out.")] if any(map(_has_comments, blocks)) else []
    empty = dict.fromkeys(block.headings[column].strip() for block in blocks for column in block.empty_columns)
    left_out += [info("column_unused", f"The channel '{name}' has no samples, and was left out.") for name in empty]
    return [Arrays(tuple(arrays), tuple(notes), axis, simulated, left_out=tuple(left_out))]


def _cell(row: Row, column: int) -> str:
    return row[column].strip() if column < len(row) else ""


def _rows(path: Path, text: str) -> list[Row]:
    stated = re.search(r"(?m)^Separator([\t,;])", text) or re.search(rf"{_MARK}([\t,;])", text)
    separator = stated[1] if stated else "\t"
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise too_many_cells(path, MAX_CELLS)
    text = _SPECIAL_BLOCK.sub(lambda block: re.sub(r"[^\n]", "", block[0]), text)
    return [line.split(separator) for line in text.split("\n")]


def _blocks(path: Path, text: str) -> list[_LvmBlock]:
    rows = _rows(path, text)
    blocks: list[_LvmBlock] = []
    tags: dict[str, Row] = {}
    in_header = True
    for line, row in enumerate(rows, start=1):
        first = row[0].strip()
        if first == "X_Value":
            blocks.append(_LvmBlock(line, dict(tags), row))
            in_header = False
        elif in_header or _is_tag(first):
            in_header = True
            if re.fullmatch(r"[-+]?\d[\d.,]*([eE][-+]?\d+)?", first):
                raise damaged_at(path, line, "these readings have no X_Value line above them")
            tags[first] = row
        elif any(cell.strip() for cell in row):
            blocks[-1].rows.append(row)
            blocks[-1].lines.append(line)
    if in_header or not all(block.rows and block.channel_columns for block in blocks):
        raise damaged_at(path, len(rows), "a header has no X_Value line with readings under it")
    last = blocks[-1]
    width = last.channel_columns[-1] + 1  # without the comments
    refuse_cut_row(path, [row[:width] for row in last.rows], last.lines[-1], ends_cleanly=text.endswith("\n"))
    return blocks


def _is_tag(cell: str) -> bool:
    return cell[:1].isalpha() and cell.lower() not in ("nan", "inf")


def _has_comments(block: _LvmBlock) -> bool:
    width = block.named_columns[-1] + 1
    return any(cell.strip() for row in block.rows for cell in row[width:])


def _number(path: Path, line: int, cell: str) -> float:
    try:
        return float(cell.replace(",", ".")) if cell else np.nan
    except ValueError:
        raise damaged_at(path, line, f"'{cell[:40]}' is no number") from None


def _column(path: Path, block: _LvmBlock, column: int) -> Array:
    rows = zip(block.lines, block.rows, strict=True)
    return np.array([_number(path, line, _cell(row, column)) for line, row in rows])


def _tag_number(path: Path, block: _LvmBlock, name: str, column: int) -> float:
    """NaN if it is not stated. With an X column for each channel, the value may stand above either of the two."""
    return _number(path, block.line, _tag_text(block, name, column))


def _tag_text(block: _LvmBlock, name: str, column: int) -> str:
    has_own_x = column > 1 and _cell(block.headings, column - 1) == "X_Value"
    return block.tag(name, column) or (block.tag(name, column - 1) if has_own_x else "")


def _segments(path: Path, block: _LvmBlock) -> list[_Segment]:
    """With one header for all, further segments simply follow, each as long as the header says."""
    samples = _samples(path, block)
    channels = [_channel(path, block, column) for column in block.channel_columns]
    x, *others = (_x(path, block, column, samples) for column in block.channel_columns)
    if not all(_is_same_axis(x, other) for other in others):
        fact = f"{path}, line {block.line}: the channels have different X values."
        raise refusal("unlike_parts", fact, "Save each in a file of its own.")
    parts = [slice(start, start + samples) for start in range(0, len(block.rows), samples)]
    segments = [_Segment(_part(x, part) if x else None, [_part(each, part) for each in channels]) for part in parts]
    for segment, part in zip(segments, parts, strict=True):
        if segment.x and segment.x.name in _AXIS_UNITS and not (np.diff(segment.x.values) > 0).all():
            fact = f"{path}, from line {block.lines[part.start]}: {segment.x.name} does not rise throughout."
            raise refusal("axis_out_of_order", fact, "Save it with a header for each segment, or with more digits.")
    return segments


def _part(array: NamedArray, part: slice) -> NamedArray:
    return replace(array, values=array.values[part])


def _is_same_axis(x: NamedArray | None, other: NamedArray | None) -> bool:
    if x is None or other is None:
        return x is other
    return x.name == other.name and np.array_equal(x.values, other.values)


def _samples(path: Path, block: _LvmBlock) -> int:
    """The length of one segment."""
    rows = len(block.rows)
    stated = np.array([_tag_number(path, block, "Samples", column) for column in block.channel_columns])
    stated = stated[np.isfinite(stated)]
    if not stated.size or stated.max() < 2:  # a logger that writes each row as it comes
        return rows
    samples = int(stated.max())
    if rows % samples:
        if rows > samples and _cell(block.rows[-1], 0):  # reads of uneven length, which the X column puts in place
            return rows
        fault = f"the file is truncated, or was edited: {rows} rows are not whole segments of {samples} samples."
        advice = "Copy it again, or correct its Samples line."
        raise refusal("truncated_file", f"{path}, line {block.lines[-1]}: {fault}", advice)
    return samples


def _channel(path: Path, block: _LvmBlock, column: int) -> NamedArray:
    # A separator within a name is written as a backslash and its code.
    name = re.sub(r"\\(2C|09|0A|0D)", lambda code: chr(int(code[1], 16)), block.headings[column].strip())
    unit = known_unit(_tag_text(block, "Y_Unit_Label", column))
    return NamedArray(name, unit, _column(path, block, column))


def _x(path: Path, block: _LvmBlock, column: int, samples: int) -> NamedArray | None:
    """A channel's X values, in s or Hz if they are times or frequencies."""
    start = _tag_number(path, block, "X0", column)
    step = _tag_number(path, block, "Delta_X", column)
    with np.errstate(all="ignore"):
        values = start + step * (np.arange(len(block.rows)) % samples)
    x_column = column - 1 if _cell(block.headings, column - 1) == "X_Value" else 0
    written = _column(path, block, x_column)
    if not np.isnan(written).all() and not _is_rounded(written, values):
        values = written
    if not np.isfinite(values).all():
        raise damaged_at(path, block.line, f"'{block.headings[column][:40]}' lacks X values, or X0 and Delta_X")
    dimension = _tag_text(block, "X_Dimension", column) or "Time"
    if _is_plain(path, block) and (np.diff(values[:samples]) == 1).all():
        return None
    return _in_si(path, block, dimension, _tag_text(block, "X_Unit_Label", column), values)


def _is_plain(path: Path, block: _LvmBlock) -> bool:
    """Numbers that are no waveform are written as if sampled once a second. Their true axis is among the channels."""
    column = block.channel_columns[0]
    is_time = _tag_text(block, "X_Dimension", column) in ("", "Time")
    is_in_seconds = known_unit(_tag_text(block, "X_Unit_Label", column).rpartition("(")[2]) in ("", "s")
    return is_time and is_in_seconds and _tag_number(path, block, "Delta_X", column) == 1


def _is_rounded(written: Array, exact: Array) -> bool:
    last_digit = 10.0**-_X_DECIMALS
    with np.errstate(all="ignore"):
        return np.array_equal(written, written.round(_X_DECIMALS)) and bool((abs(written - exact) < last_digit).all())


def _in_si(path: Path, block: _LvmBlock, dimension: str, label: str, values: Array) -> NamedArray:
    # A label is a unit, or a name with the unit in brackets.
    unit = known_unit(label.rpartition("(")[2])
    if (of_unit := dimension_of(unit)) in _AXIS_UNITS:
        values, unit = to_si(values, unit)
        return NamedArray(str(of_unit), unit, values)
    if dimension.lower() not in _AXIS_UNITS:
        return NamedArray(label or dimension, unit, values)
    if label.lower() not in ("", dimension.lower()):
        fact = f"{path}, above line {block.line}: the X_Unit_Label '{label[:40]}' is no known unit."
        raise refusal("unknown_unit", fact, "Write s or Hz there.")
    return NamedArray(dimension.lower(), _AXIS_UNITS[dimension.lower()], values)


def _joined(path: Path, segments: list[_Segment], notes: list[Message]) -> list[NamedArray]:
    """One trace if each segment goes on where the last ended, and otherwise a long table."""
    tables = [[segment.x, *segment.channels] if segment.x else segment.channels for segment in segments]
    if len(tables) == 1:
        return tables[0]
    if (arrays := concatenated(tables)) is None:
        fact = f"{path}: its segments hold different channels."
        raise refusal("unlike_parts", fact, "Save each in a file of its own.")
    lengths = [table[0].values.size for table in tables]
    axes = [segment.x.values for segment in segments if segment.x]
    if max(lengths) == 1 or (axes and _continue_each_other(axes)):
        notes.append(info("segments_joined", f"Its {len(tables)} segments continue each other, and were joined."))
        return arrays
    if axes and arrays[0].name == "time" and len({axis[0] for axis in axes}) > 1:
        fact = "Its segments start at different times. Each was shifted to the start of the first."
        notes.append(info("segments_shifted", fact))
        arrays[0] = replace(arrays[0], values=np.concatenate([_shifted(axis, axes[0]) for axis in axes]))
    numbers = NamedArray("segment", "", np.repeat(np.arange(1.0, len(tables) + 1), lengths))
    return [arrays[0], numbers, *arrays[1:]]


def _continue_each_other(axes: list[Array]) -> bool:
    steps = np.diff(np.concatenate(axes))
    longest_within = max(np.diff(axis).max(initial=0) for axis in axes)
    return bool(((steps > 0) & (steps < _LONGEST_JOIN * longest_within)).all())


def _shifted(axis: Array, first: Array) -> Array:
    """Times that differ from those of the first segment by under half a step are the same times."""
    shifted = axis - axis[0] + first[0]
    if axis.size == first.size > 1 and np.abs(shifted - first).max() < np.diff(first).min() / 2:
        return first
    return np.asarray(shifted)


FORMAT = FileFormat(has_extension=named_like(".lvm"), recognises=_recognises, decode=_decode)
