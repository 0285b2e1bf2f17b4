"""The variables of a file as they are collected, within one limit for all."""

from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import problem
from modestir.recording.formats.contents import NoTableError, Variables
from modestir.recording.formats.packed import refuse_unpacked_size

MAX_VARIABLES = 200_000  # each field of a struct and each cell counts; as many as the files of a folder
_NAMES_SHOWN = 5


def holds_numbers(dtype: np.dtype) -> bool:
    return dtype.kind in "iufc"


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
