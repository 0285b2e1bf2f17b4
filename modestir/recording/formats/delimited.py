"""Text in any encoding, with its cells between semicolons, tabs, bars, commas or blanks."""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from modestir._errors import ModestirError, refusal
from modestir._text import decode, encoding_of
from modestir.recording.formats import long_text
from modestir.recording.formats.cells import MAX_CELLS, MAX_NUMBERS, is_number
from modestir.recording.formats.contents import Body, Cells, FileFormat, Row
from modestir.recording.formats.nuls import refuse_zeroed_text
from modestir.recording.options import ReadOptions

MAX_LINE = 2_000_000
_WORTH_A_PARSER = 20_000  # bytes; a smaller file is read as quickly cell by cell
_EXTENSIONS = (".csv", ".tsv", ".txt", ".dat", ".asc", ".prn", ".trc", ".tab")
# Of two that do equally well, the earlier is taken.
_DELIMITERS = {";": "semicolons", "\t": "tabs", "|": "bars", ",": "commas", " ": "blanks"}
_BLANKS_PER_CELL = 8  # aligned columns are padded, so blanks outnumber cells
# The delimiter is chosen on the starts of lines from all over the file.
_SAMPLE_LINES = 60
_SAMPLE_CHARACTERS = 2000
_NEARLY_ALL = 0.75  # a wrong delimiter may find numbers in a heading or a summary where the right one does not
_COMMA_OUTSIDE_PORTS = re.compile(r"(?<!S[(\[]\d),")  # the one in an unquoted S(2,1) parts no cells


class _Score(NamedTuple):
    """How well a delimiter does."""

    rows_of_numbers: int
    text_cells: int  # in those rows


def _has_extension(path: Path) -> bool:
    return path.suffix.lower() in _EXTENSIONS or path.suffix[1:].isdigit()  # such as trace.001


def _decode(path: Path, data: bytes, options: ReadOptions) -> list[Cells]:
    refuse_zeroed_text(path, data)
    if len(data) > _WORTH_A_PARSER and not options.cells and (cells := _abridged(path, data)):
        return [cells]
    return [_in_full(path, data)]


def _description(encoding: str, delimiter: str) -> str:
    assumed = "" if encoding.startswith("utf") else " (the code page is assumed)"
    return f"{encoding} text{assumed}, separated by {_DELIMITERS[delimiter]}"


def _in_full(path: Path, data: bytes) -> Cells:
    text = decode(data)
    if text.count("\n") > MAX_CELLS // 2:
        raise _too_large(path)
    lines = text.split("\n")
    if max(map(len, lines)) > MAX_LINE:
        raise refusal("too_large", f"{path}: too long a line for a table.", "Check the name, or split it.")
    delimiter = _best_delimiter(lines)
    blanks = delimiter == " "
    if text.count(delimiter) > (MAX_CELLS * _BLANKS_PER_CELL if blanks else MAX_CELLS):
        raise _too_large(path)
    rows = [_split(line, delimiter) for line in lines]
    description = _description(encoding_of(data), delimiter)
    return Cells(
        rows, description, split_at_blanks=blanks, split_at_commas=delimiter == ",", ends_cleanly=text.endswith("\n")
    )


def _too_large(path: Path) -> ModestirError:
    limits = f"{MAX_CELLS:,} cells, or of {MAX_NUMBERS:,} in one table of plain numbers with no text between its rows"
    return refusal("too_large", f"{path}: past the limit of {limits}.", "Split it into one file for each position.")


def _abridged(path: Path, data: bytes) -> Cells | None:
    """The ends of the file as cells, and its body as numbers. None if that is not one run of like rows."""
    is_plain = data.isascii() and b"\0" not in data and b"\x1a" not in data and _has_plain_line_ends(data)
    text = data if is_plain else decode(data).encode()
    if (ends := long_text.ends_of(text)) is None:
        return None
    delimiter = _best_delimiter(ends.sample)
    head = [_split(line, delimiter) for line in ends.head]
    tail = [_split(line, delimiter) for line in ends.tail]
    if (parsed := long_text.parse_body(text, ends, head, tail, delimiter)) is None:
        return None
    rows = head[: parsed.head_rows] + tail
    lines = [*range(1, parsed.head_rows + 1), *range(parsed.tail_line, parsed.tail_line + len(tail))]
    first, last = parsed.lines[[0, -1]]
    shown = [line for line, row in zip(lines, rows, strict=True) if first <= line <= last and "".join(row).strip()]
    return Cells(
        rows,
        _description("utf-8" if is_plain else encoding_of(data), delimiter),
        split_at_blanks=delimiter == " ",
        split_at_commas=delimiter == ",",
        ends_cleanly=text.endswith(b"\n"),
        body=Body(parsed.columns, parsed.lines, shown, lines, parsed.decimal_comma, lambda: _in_full(path, data)),
    )


def _has_plain_line_ends(data: bytes) -> bool:
    return b"\r" not in data or data.count(b"\r") == data.count(b"\r\n")


def _best_delimiter(lines: list[str]) -> str:
    """Of those that make nearly the most lines into rows of numbers, the one that leaves the least text in them."""
    filled = [line for line in lines if line.strip()]
    sample = [line[:_SAMPLE_CHARACTERS] for line in filled[:: len(filled) // _SAMPLE_LINES + 1]]
    sample = [line for line in sample if not _is_mostly_letters(line)] or sample  # a heading may hold numbers too
    text = "".join(sample)
    present = [delimiter for delimiter in _DELIMITERS if delimiter in text or (delimiter == " " and "\t" in text)]
    scores = {delimiter: _score(sample, delimiter) for delimiter in present or _DELIMITERS}
    most = max(score.rows_of_numbers for score in scores.values())
    good = [delimiter for delimiter, score in scores.items() if score.rows_of_numbers >= _NEARLY_ALL * most]
    return min(good, key=lambda delimiter: (scores[delimiter].text_cells, -scores[delimiter].rows_of_numbers))


def _is_mostly_letters(line: str) -> bool:
    return sum(map(str.isalpha, line)) > sum(map(str.isdigit, line))


def _score(lines: list[str], delimiter: str) -> _Score:
    rows_of_numbers = text_cells = 0
    for line in lines:
        cells = [cell for cell in _split(line, delimiter) if cell.strip()]
        numbers = sum(map(is_number, cells))
        if numbers > 1:
            rows_of_numbers += 1
            text_cells += len(cells) - numbers
    return _Score(rows_of_numbers, text_cells)


def _split(line: str, delimiter: str) -> Row:
    if '"' in line:
        try:
            return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True), [])
        except csv.Error:
            pass
    if delimiter == " ":
        return re.split(r"[ \t]+", line.strip(" \t"))
    if delimiter == "," and "S" in line:
        return _COMMA_OUTSIDE_PORTS.split(line)
    return line.split(delimiter)


FORMAT = FileFormat(has_extension=_has_extension, recognises=lambda path, data: True, decode=_decode)
