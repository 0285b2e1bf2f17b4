"""What a format declares, and what it hands on: rows of cells, or named arrays."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal
from modestir._messages import Message, for_shell, spelled
from modestir.recording.options import ReadOptions

Row = list[str]
UNCOMPUTED = "#FORMULA!"  # stands for a formula that was saved without its value
READ_AS = "read_as"  # the code of the note that names a file's format
SAVE_AGAIN = "Open and save the workbook in a spreadsheet program."  # which computes its formulas
# A line with nothing else, as Modestir's exports write it. A spreadsheet may have added quotes and empty cells.
_SIMULATED_MARK = re.compile(r'(?im)^[!#" \t]*simulated[ \t]+data[.,;" \t]*$')


class NoTableError(ModestirError):
    """The file holds no table at all, so in a folder it is a stray and not a damaged measurement."""


def is_marked_simulated(header: str) -> bool:
    """Whether one of its lines is Modestir's own mark. The word in a remark, as in "not simulated", says nothing."""
    return _SIMULATED_MARK.search(header) is not None


def damaged(path: Path, kind: str) -> ModestirError:
    return refusal("damaged_file", f"{path}: this {kind} is truncated or damaged.", "Copy or save it again.")


def with_file_called(message: Message, path: Path, name: str) -> Message:
    """The message with `name` for the file's path, which means nothing on another computer. It may be empty."""

    def renamed(text: str) -> str:
        return text.replace(str(path), name).lstrip(":, ")

    fact = spelled(shell=renamed(for_shell(message.fact)), python=renamed(message.fact), report=renamed(message.report))
    return Message.new(message.code, message.level, fact, message.advice)


@dataclass(frozen=True, eq=False)
class Body:
    """A long run of like rows, parsed at once. `Cells.rows` then has only its first and its last few, as `shown`."""

    columns: list[Array]  # numbers or text
    lines: Array  # of each row
    shown: list[int]  # the lines of those
    cell_lines: list[int]  # of each of `Cells.rows`
    decimal_comma: bool
    in_full: Callable[[], "Cells"]  # for a layout that needs every cell


@dataclass(frozen=True, eq=False)
class Cells:
    """A file or a worksheet as text in rows, one for each line. Where its tables are and what they hold is still open.

    Each cell of a merged range holds the range's value.
    """

    rows: list[Row]
    description: str  # completes "Read as ..."
    split_at_blanks: bool = False  # then a heading of several words has become several cells
    split_at_commas: bool = False  # then a lone number with a decimal comma has become two
    ends_cleanly: bool = True  # False if the last line has no line end, and so may be cut short
    worksheet: str | None = None
    body: Body | None = None
    hidden: Message | None = None  # names the numbers that a spreadsheet program does not show


@dataclass(frozen=True, eq=False)
class NamedArray:
    """Real or complex numbers, or text, along one dimension, in `unit` (empty if the file does not say)."""

    name: str
    unit: str
    values: Array


def concatenated(tables: Sequence[Sequence[NamedArray]]) -> list[NamedArray] | None:
    """Each below the last. None if their names or units differ."""
    if len({tuple((array.name, array.unit) for array in table) for table in tables}) > 1:
        return None
    columns = zip(*tables, strict=True)
    return [replace(parts[0], values=np.concatenate([part.values for part in parts])) for parts in columns]


@dataclass(frozen=True, eq=False)
class Arrays:
    """A file whose format names its own arrays, all of one length."""

    arrays: tuple[NamedArray, ...]
    notes: tuple[Message, ...]  # the first says "Read as ..."
    axis: str | None = None  # "frequency" or "time", if the format makes the first array that axis, in Hz or s
    simulated: bool = False
    form: str = "ri"  # how the file writes complex numbers: "ri", "ma" or "db"
    left_out: tuple[Message, ...] = ()  # one for each thing that is not among the arrays


@dataclass(frozen=True, eq=False)
class Variables:
    """Arrays of any shapes, as a program keeps them. Which is the axis, and which way they run, is still open."""

    variables: Mapping[str, Array]
    description: str  # completes "Read as ..."
    left_out: tuple[str, ...] = ()  # the names of those that are no arrays of numbers


Contents = Cells | Arrays | Variables


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """How files of one format are recognised and decoded."""

    has_extension: Callable[[Path], bool]  # whether a file of this name in a folder is worth opening
    recognises: Callable[[Path, bytes], bool]
    decode: Callable[[Path, bytes, ReadOptions], Sequence[Contents]]  # a workbook gives each worksheet


def named_like(*extensions: str) -> Callable[[Path], bool]:
    """The `has_extension` of a format with these extensions, in either case."""
    return lambda path: path.suffix.lower() in extensions
