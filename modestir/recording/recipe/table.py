"""A table as it was read by its recipe: columns with their roles and values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal
from modestir._messages import Message, warning
from modestir.recording.formats.cells import OVERLOAD
from modestir.recording.recipe.value import ColumnRecipe, Role

_LISTED = 8  # names in one message


@dataclass(frozen=True, eq=False)
class ReadColumn:
    """Numbers in `unit`, or text."""

    recipe: ColumnRecipe
    values: Array
    unit: str = ""

    @property
    def role(self) -> Role:
        return self.recipe.role

    @property
    def name(self) -> str:
        return self.recipe.called

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    def as_role(self, role: Role) -> "ReadColumn":
        return replace(self, recipe=replace(self.recipe, role=role, name=self.name))


@dataclass(frozen=True, eq=False)
class ReadTable:
    """`lines` has the line of each row, for messages."""

    path: Path
    columns: tuple[ReadColumn, ...]
    lines: Array | None = None

    @property
    def size(self) -> int:
        return self.columns[0].values.size

    def of(self, *roles: Role) -> list[ReadColumn]:
        """The columns of these roles, role by role."""
        return [column for role in roles for column in self.columns if column.role is role]

    def one(self, role: Role) -> ReadColumn | None:
        found = self.of(role)
        if len(found) > 1:
            names = names_text([column.name for column in found])
            raise misfit(self.path, f"{names} all have the role '{role}', and only one may.")
        return found[0] if found else None

    def rows(self, taken: Array) -> "ReadTable":
        columns = tuple(replace(column, values=column.values[taken]) for column in self.columns)
        return ReadTable(self.path, columns, None if self.lines is None else self.lines[taken])

    def where(self, row: int) -> str:
        return place_of_row(self.path, self.lines, row)

    def refuse_blank(self, column: ReadColumn) -> None:
        if (blank := is_blank(column.values)).any():
            fact = f"{self.where(int(blank.argmax()))}: '{column.name}' is empty."
            raise refusal("missing_value", fact, "Fill it in.")


def place_of_row(path: Path, lines: Array | None, row: int) -> str:
    return f"{path}, row {row + 1} of the data" if lines is None else f"{path}, line {lines[row]}"


def misfit(place: object, fault: str, advice: str = "Correct the recipe, or write a new one.") -> ModestirError:
    """The file is not as the recipe says, or the recipe says what cannot be."""
    return refusal("recipe_misfit", f"{place}: {fault}", advice)


def names_text(names: Sequence[str]) -> str:
    """The first few, for a message."""
    text = ", ".join(f"'{name}'" for name in names[:_LISTED])
    return f"{text} and {len(names) - _LISTED} more up to '{names[-1]}'" if len(names) > _LISTED else text


def is_blank(values: Array) -> Array:
    return np.asarray(values == "" if values.dtype.kind == "U" else np.isnan(values))


def filled_down(values: Array) -> Array:
    """Each blank takes the last value above it, if there is one."""
    return values[np.maximum.accumulate(np.where(is_blank(values), 0, np.arange(values.size)))]


def without_overloads(name: str, values: Array, remarks: list[Message]) -> Array:
    """With NaN for an instrument's marks. Infinity stays, because it ends the interval of a lower bound."""
    if values.dtype.kind != "f" or max(np.fmax.reduce(values), -np.fmin.reduce(values)) <= OVERLOAD:
        return values
    marked = np.isfinite(values) & (np.abs(values) > OVERLOAD)
    if marked.any():
        fact = f"{marked.sum()} overload or not-a-number marks in '{name}' were taken as missing."
        remarks.append(warning("overload_marks", fact))
    return np.where(marked, np.nan, values)
