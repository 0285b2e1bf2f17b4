"""The body of a long text table, handed to pandas' parser. Only its ends are split into cells."""

import io
import os
import re
import warnings
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir.recording.formats.cells import MAX_NUMBERS, MISSING, ROWS_COMPARED, filled_width, is_number
from modestir.recording.formats.contents import Row

_HEADER_LINES = 1200  # the longest header that is looked past
_FIRST_LINES = 100  # enough for the usual header; more are split only if the body has not begun by then
_SHOWN = ROWS_COMPARED + 10  # rows at each end of the body
_SAMPLE_LINES = 60
_LONGEST_TEXT = 40  # characters of a text cell; every row takes the room of the longest
_PIECE_BYTES = 3_000_000  # that one thread parses at a time; smaller pieces are slower, and larger ones take memory
_MOST_THREADS = 8  # more would only wait for the interpreter's lock
_SMALL_DECIMAL = re.compile(r"(?<!\d)0[.,]0{5,}[1-9]\d*(?![\deE])")


class Ends(NamedTuple):
    """The first and last lines of a text, where each begins, and some lines from all over it."""

    head: list[str]
    head_starts: list[int]
    tail: list[str]
    tail_starts: list[int]
    sample: list[str]


class Parsed(NamedTuple):
    """The first `head_rows` of the head are kept, and the tail, which begins on `tail_line`."""

    columns: list[Array]
    lines: Array
    head_rows: int
    tail_line: int
    decimal_comma: bool


def ends_of(text: bytes) -> Ends | None:
    """None if the ends would meet."""
    tail_starts = [text.rfind(b"\n", 0, len(text) - 1) + 1]
    while len(tail_starts) < _SHOWN and tail_starts[0]:
        tail_starts.insert(0, text.rfind(b"\n", 0, tail_starts[0] - 1) + 1)
    head_starts = [0]
    while len(head_starts) < _HEADER_LINES and 0 < (start := text.find(b"\n", head_starts[-1]) + 1) < tail_starts[0]:
        head_starts.append(start)
        if len(head_starts) == _FIRST_LINES + _SHOWN and _begins_with_numbers(text, head_starts[_FIRST_LINES:]):
            break
    if len(head_starts) < _FIRST_LINES:
        return None
    everywhere = [text.rfind(b"\n", 0, at) + 1 for at in range(0, len(text), len(text) // _SAMPLE_LINES + 1)]
    head, tail, sample = ([_line(text, at) for at in starts] for starts in (head_starts, tail_starts, everywhere))
    return Ends(head, head_starts, tail, tail_starts, sample)


def _begins_with_numbers(text: bytes, starts: list[int]) -> bool:
    return all(text[start : start + _LONGEST_TEXT].lstrip(b" \t+-")[:1].isdigit() for start in starts)


def _line(text: bytes, start: int) -> str:
    end = text.find(b"\n", start)
    return text[start : end if end >= 0 else None].decode(errors="replace").rstrip("\r")


def parse_body(text: bytes, ends: Ends, head: list[Row], tail: list[Row], delimiter: str) -> Parsed | None:
    """The run of rows that are like the last of the head. None if anything in it is not."""
    model = next((row for row in reversed(head) if any(row)), [])
    numeric = [index for index, cell in enumerate(model) if is_number(cell)]
    if len(numeric) < 2:
        return None
    unlike = [index for index, row in enumerate(head) if not _fits(row, numeric)]
    first = unlike[-1] + 1 if unlike else 0
    count = next((index for index, row in enumerate(tail) if not _fits(row, numeric)), len(tail))
    if len(head) - first < _SHOWN or not count:
        return None
    while not any(head[first]):
        first += 1
    start = ends.head_starts[first]
    stop = ends.tail_starts[count] if count < len(tail) else len(text)
    lines = _line_ends(text, start, stop - 1) + 1
    if lines * len(model) > MAX_NUMBERS:
        return None
    decimal_comma = any("," in row[index] for row in head[first:] for index in numeric if index < len(row))
    exactly = _has_small_decimals(ends.head + ends.sample + ends.tail)
    pieces = pieces_of(text, start, stop, _PIECE_BYTES)
    columns = _columns(pieces, lines, model, delimiter, decimal_comma=decimal_comma, exactly=exactly)
    if columns is None or (filled := _filled_rows(columns, numeric, model, delimiter)) is None:
        return None
    numbers = np.arange(first + 1, first + 1 + lines, dtype=np.int32)
    if not filled.all():
        columns, numbers = [column[filled] for column in columns], numbers[filled]
    return Parsed(columns, numbers, first + _SHOWN, first + lines - count + 1, decimal_comma)


def _fits(row: Row, numeric: list[int]) -> bool:
    """Whether the row is empty, or has a number first and no text where the numbers stand."""
    if not any(row):
        return True
    cells = [row[index] if index < len(row) else "" for index in numeric]
    return is_number(cells[0]) and all(is_number(cell) or cell.strip().lower() in MISSING for cell in cells)


def _line_ends(text: bytes, start: int, stop: int) -> int:
    """Several times as fast as `bytes.count`."""
    pieces = pieces_of(text, start, stop, _PIECE_BYTES)
    return sum(int(np.count_nonzero(np.frombuffer(piece, np.uint8) == ord("\n"))) for piece in pieces)


def pieces_of(text: bytes, start: int, stop: int, size: int) -> list[memoryview]:
    """A part of the text, cut at line ends into even pieces of up to about `size` bytes."""
    count = (stop - start) // size + 1
    aims = (start + (stop - start) * number // count for number in range(1, count))
    cuts = sorted({start, stop, *(text.find(b"\n", aim, stop) + 1 or stop for aim in aims)})
    return [memoryview(text)[begin:end] for begin, end in pairwise(cuts)]


def _columns(
    pieces: list[memoryview], lines: int, model: Row, delimiter: str, *, decimal_comma: bool, exactly: bool
) -> list[Array] | None:
    """Parsed on all cores, unless `exactly`: that conversion takes the interpreter's lock for each number."""
    # pandas takes the width from the first row, so each piece is led by the body's, which is then dropped.
    first_row = io.BytesIO(pieces[0]).readline()

    def parse(piece: memoryview) -> list[Array]:
        columns = _parsed(first_row + piece, model, delimiter, decimal_comma=decimal_comma, exactly=exactly)
        return [column[1:] for column in columns]

    threads = 1 if exactly else min(os.cpu_count() or 1, _MOST_THREADS, len(pieces))
    try:
        with warnings.catch_warnings(action="ignore"), ThreadPoolExecutor(threads) as pool:
            return _joined(pool.map(parse, pieces) if threads > 1 else map(parse, pieces), lines)
    except ValueError:
        return None


def _joined(parts: Iterable[list[Array]], lines: int) -> list[Array] | None:
    """Each part below the last, copied as it comes so that few are held. None unless each line gave a row."""
    columns: list[Array] = []
    rows = 0
    for part in parts:
        columns = columns or [np.zeros(lines, values.dtype) for values in part]
        for index, values in enumerate(part):
            if values.itemsize > columns[index].itemsize:  # a longer word than any before
                columns[index] = columns[index].astype(values.dtype)
            columns[index][rows : rows + values.size] = values
        rows += part[0].size
    return columns if rows == lines else None


def _parsed(text: bytes, model: Row, delimiter: str, *, decimal_comma: bool, exactly: bool) -> list[Array]:
    """Raises ValueError if a row is not like the `model`."""
    import pandas as pd

    kinds = {index: float if is_number(cell) else "category" for index, cell in enumerate(model)}
    # pandas reads "inf" as a number by itself. As a mark, it would make pandas look up every number that it reads.
    missing = ["NaN", *(case(mark) for mark in MISSING if "inf" not in mark for case in (str, str.upper, str.title))]
    marks: dict[Any, list[str]] = {index: missing for index, kind in kinds.items() if kind is float}
    table = pd.read_csv(
        io.BytesIO(text),
        sep=r"\s+" if delimiter == " " else delimiter,
        header=None,
        low_memory=False,
        dtype=kinds,
        decimal="," if decimal_comma else ".",
        skip_blank_lines=False,
        skipinitialspace=True,
        keep_default_na=False,
        na_values=marks,
        float_precision="round_trip" if exactly else None,
    )
    if table.shape[1] != len(model):
        raise ValueError("the rows differ in width")
    columns = []
    for index, kind in kinds.items():
        if kind is float:
            values = table[index].to_numpy()
            columns.append(np.where(np.isinf(values), np.nan, values))
            continue
        words = [str(word).strip() for word in table[index].cat.categories]
        if max(map(len, words), default=0) > _LONGEST_TEXT or any(map(is_number, words)):
            raise ValueError("a column of words holds something else")
        columns.append(np.array([*words, ""])[table[index].cat.codes.to_numpy()])
    return columns


def _has_small_decimals(lines: list[str]) -> bool:
    """Whether small numbers are written out, so that one like 0.000000001234 may occur.

    pandas' quick conversion counts leading zeros among its 17 digits.
    """
    return any(_SMALL_DECIMAL.search(line) for line in lines)


def _filled_rows(columns: list[Array], numeric: list[int], model: Row, delimiter: str) -> Array | None:
    """Which rows are not empty lines. None if any needs a closer look: it may be a summary, or have lost a cell."""
    empty = np.isnan(columns[numeric[0]])
    has_text = False
    for index, column in enumerate(columns):
        if index not in numeric:
            is_word = column != ""
            if (is_word & empty).any() or (index >= filled_width(model) and is_word.any()):
                return None
            has_text |= bool(is_word.any())
    for index in numeric[1:]:
        missing = np.isnan(columns[index])
        if (empty & ~missing).any() or ((has_text or delimiter == " ") and (missing & ~empty).any()):
            return None
    return np.asarray(~empty)
