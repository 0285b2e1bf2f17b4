"""What the binary formats share: zips, the error for damage, and the limits on variables."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal
from modestir._messages import problem
from modestir._text import MAX_FILE_BYTES
from modestir.recording.formats.contents import NoTableError, Variables, damaged

MAX_VARIABLES = 200_000  # each field of a struct and each cell counts; as many as the files of a folder
_NAMES_SHOWN = 5
ZIP_MARK = b"PK\x03\x04"
OFFICE_MARK = b"\xd0\xcf\x11\xe0"  # the container of Office before 2007, and of later files with a password
_ENCRYPTED = 0x1  # among a member's flags


def member_names(data: bytes) -> list[str]:
    """Empty unless this is a zip whose list of members is whole."""
    if not data.startswith(ZIP_MARK):
        return []
    try:
        return zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        return []


def open_zip(path: Path, data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    refuse_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
    if any(member.flag_bits & _ENCRYPTED for member in archive.infolist()):
        raise refusal("encrypted", f"{path}: the file is password-protected.", "Save it without a password.")
    return archive


def has_office_stream(data: bytes, name: str) -> bool:
    return data.startswith(OFFICE_MARK) and f"{name}\0".encode("utf-16-le") in data


def refuse_unpacked_size(path: Path, size: int) -> None:
    if size > MAX_FILE_BYTES:
        fact = f"{path}: it unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB."
        raise refusal("too_large", fact, "Split it; or, if it should be smaller, it is damaged: copy it again.")


@contextmanager
def reporting_damage(path: Path, kind: str) -> Iterator[None]:
    """Libraries report a damaged file through whatever exception they happen to meet."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ModestirError:
        raise
    except Exception as error:
        raise damaged(path, kind) from error


def holds_numbers(dtype: np.dtype) -> bool:
    return dtype.kind in "iufc"


def structure_name(group: str) -> str:
    """A group's name as that of a structure. A numbered one is an element, `pos(3)`, so that such can be pooled."""
    numbered = re.fullmatch(r"(\D*?)[ _-]?(\d+)", group)
    name = re.sub(r"\W+", "_", numbered[1] if numbered else group)
    if not re.match("[A-Za-z]", name):
        name = f"group_{name}".rstrip("_")
    return f"{name}({int(numbered[2])})" if numbered else name


def with_unit(name: str, unit: str) -> str:
    """A variable's name with its unit, as in a heading."""
    unit = unit.strip()
    return f"{name} ({unit})" if unit and not name.endswith((f"({unit})", f"[{unit}]", f"_{unit}")) else name


def refuse_variable_count(path: Path, count: int) -> None:
    if count > MAX_VARIABLES:
        fact = f"{path}: past the limit of {MAX_VARIABLES:,} variables, fields and cells."
        raise refusal("too_large", fact, "Save the readings as one array.")


class Workspace:
    """Numbers are held in double precision, since small integers would overflow in the first product."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._variables: dict[str, Array] = {}
        self._left_out: list[str] = []
        self._bytes = 0

    def refuse_too_large(self, count: int, *, is_complex: bool) -> int:
        """The bytes that all variables would take with `count` more numbers, if that is within the limit."""
        size = self._bytes + count * np.dtype(complex if is_complex else float).itemsize
        refuse_unpacked_size(self._path, size)
        return size

    def add(self, name: str, values: Array) -> None:
        if not holds_numbers(values.dtype) or not values.size:
            self.leave_out(name)
            return
        if name in self._variables:
            raise refusal("repeated_variable", f"{self._path}: two variables are called '{name}'.", "Rename one.")
        is_complex = values.dtype.kind == "c"
        self._bytes = self.refuse_too_large(values.size, is_complex=is_complex)
        self._variables[name] = np.asarray(values, dtype=complex if is_complex else float)
        self._refuse_too_many()

    def leave_out(self, name: str) -> None:
        self._left_out.append(name)
        self._refuse_too_many()

    def variables(self, description: str) -> Variables:
        if not self._variables:
            others = f", only {', '.join(self._left_out[:_NAMES_SHOWN])}" if self._left_out else ""
            fact = f"{self._path}: this {description} holds no array of numbers{others}."
            advice = "Save plain arrays: tables, objects and pickles are not opened."
            raise NoTableError(problem("no_table", fact, advice))
        return Variables(self._variables, description, tuple(self._left_out))

    def _refuse_too_many(self) -> None:
        refuse_variable_count(self._path, len(self._variables) + len(self._left_out))
