"""What a format declares, and what it hands on: rows of cells, or named arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.recording.options import ReadOptions

Row = list[str]


class NoTableError(ModestirError):
    """The file holds no table at all, so in a folder it is a stray and not a damaged measurement."""


@dataclass(frozen=True, eq=False)
class Cells:
    """A file as text in rows, one for each of its lines. Where its table starts and what it holds is still open."""

    rows: list[Row]
    description: str  # completes "Read as ..."
    split_at_blanks: bool = False  # then a heading of several words has become several cells
    ends_cleanly: bool = True  # False if the last line has no line end, and so may be cut short


@dataclass(frozen=True, eq=False)
class NamedArray:
    """Real or complex numbers along one dimension, in `unit` (empty if the file does not say)."""

    name: str
    unit: str
    values: Array


@dataclass(frozen=True, eq=False)
class Arrays:
    """A file whose format names its own arrays, all of one length."""

    arrays: tuple[NamedArray, ...]
    notes: tuple[str, ...]  # the first says "Read as ..."
    axis: str | None = None  # "frequency" or "time", if the format makes the first array that axis, in Hz or s
    simulated: bool = False
    form: str = "ri"  # how the file writes complex numbers: "ri", "ma" or "db"


@dataclass(frozen=True, kw_only=True)
class Format:
    """How files of one format are recognised and decoded."""

    has_extension: Callable[[Path], bool]  # whether a file of this name in a folder is worth opening
    recognises: Callable[[Path, bytes], bool]
    decode: Callable[[Path, bytes, ReadOptions], Cells | Arrays]
