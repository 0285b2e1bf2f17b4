"""Text in any encoding, with its cells between semicolons, tabs, bars, commas or blanks."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from modestir._errors import ModestirError
from modestir._text import decode, encoding_of
from modestir.recording.formats.cells import MAX_CELLS, is_number
from modestir.recording.formats.contents import Cells, Format, Row
from modestir.recording.options import ReadOptions

MAX_LINE = 2_000_000
_EXTENSIONS = (".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".trc", ".tab")
# Of two that do equally well, the earlier is taken.
_DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", " ": "blanks"}
_BLANKS_PER_CELL = 8  # aligned columns are padded, so blanks outnumber cells
# The delimiter is chosen on the starts of lines from all over the file.
_SAMPLE_LINES = 60
_SAMPLE_CHARACTERS = 2000


class _Score(NamedTuple):
    """How well a delimiter does; more is better, and the first field counts first."""

    rows_of_numbers: int
    minus_text_cells: int  # in those rows


def _has_extension(path: Path) -> bool:
    return path.suffix.lower() in _EXTENSIONS or path.suffix[1:].isdigit()  # such as trace.001


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Cells]:
    text = decode(data)
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE or len(lines) > MAX_CELLS // 2:
        raise ModestirError(f"{path}: too many lines, or too long a line, for a table. Check the name, or split it.")
    delimiter = _best_delimiter(lines)
    blanks = delimiter == " "
    most_delimiters = MAX_CELLS * _BLANKS_PER_CELL if blanks else MAX_CELLS
    if text.count(delimiter) > most_delimiters:
        raise ModestirError(f"{path}: past the limit of {MAX_CELLS:,} cells. Split it into one file for each position.")
    cells = Cells(
        [_split(line, delimiter) for line in lines],
        f"{encoding_of(data)} text, separated by {_DELIMITERS[delimiter]}",
        split_at_blanks=blanks,
        ends_cleanly=text.endswith("\n"),
    )
    return [cells]


def _best_delimiter(lines: list[str]) -> str:
    """The one that makes the most lines into rows of numbers."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:_SAMPLE_CHARACTERS] for line in filled[:: len(filled) // _SAMPLE_LINES + 1]]
    return max(_DELIMITERS, key=lambda delimiter: _score(sample, delimiter))


def _score(lines: list[str], delimiter: str) -> _Score:
    rows_of_numbers = text_cells = 0
    for line in lines:
        cells = [cell for cell in _split(line, delimiter) if cell.strip()]
        numbers = sum(map(is_number, cells))
        if numbers > 1:
            rows_of_numbers += 1
            text_cells += len(cells) - numbers
    return _Score(rows_of_numbers, -text_cells)


def _split(line: str, delimiter: str) -> Row:
    if '"' in line:
        try:
            return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            pass
    return re.split(r"[ \t]+", line.strip(" \t")) if delimiter == " " else line.split(delimiter)


FORMAT = Format(has_extension=_has_extension, recognises=lambda path, data: True, decode=_decode)
