"""The layouts of single makers' oscilloscopes, which the general rules would misread."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from modestir._errors import refusal
from modestir.recording.formats.contents import Row
from modestir.recording.guessing.blocks import RowBlock
from modestir.recording.guessing.sheet import Column
from modestir.recording.recipe.value import written


def lift_side_settings(block: RowBlock) -> None:
    """Tektronix TDS: the settings stand in the first two columns, beside the samples."""
    if block.rows[0][0].strip().lower() == "record length":
        beside = {line: row[:2] for line, row in zip(block.lines, block.rows, strict=True) if row[0].strip()}
        block.above += [*beside.values(), ["data"]]
        block.above_lines += [*beside, 0]
        block.places = [block.place_of(index) for index in range(3, max(map(len, block.rows)))]
        block.rows = [row[3:] for row in block.rows]


def with_channel_names(names: Row) -> Row:
    """Keysight: the channels are headed with bare numbers."""
    if names[0].lower() != "x-axis":
        return names
    return [f"Channel {name}" if name.isdigit() else name for name in names]


def with_sample_clock(path: Path, block: RowBlock, columns: list[Column]) -> list[Column]:
    """Rigol: the first column counts samples, and the start and the increment in s stand in the heading."""
    if len(block.above) < 2:
        return columns
    stated = {name.strip().lower(): value for name, value in zip(*block.above[-2:], strict=False)}
    try:
        start = float(stated["start"].replace(",", "."))
        increment = float(stated["increment"].replace(",", "."))
    except (KeyError, ValueError):
        return columns
    counts = columns[0].values
    if np.any(np.diff(counts) != 1):
        raise refusal("damaged_file", f"{path}: its first column must count the samples.", "Copy or save it again.")
    clock = columns[0].read_with(start=start, step=increment).in_unit("s", written("the header"))
    return [replace(clock, name="time", values=start + increment * counts), *columns[1:]]


def unit_by_file_name(path: Path) -> str:
    """Rohde & Schwarz: a waveform file is in volts, and does not say so."""
    return "V" if path.name.lower().endswith(".wfm.csv") else ""
