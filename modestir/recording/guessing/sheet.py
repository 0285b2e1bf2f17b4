"""A file as it was understood: named columns with units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from modestir._arrays import Array, to_db
from modestir._errors import refusal
from modestir._reprs import counted, summary
from modestir.recording.recipe.table import filled_down, is_blank, place_of_row
from modestir.recording.recipe.value import ColumnRecipe, Origin

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers in `unit` (empty if the file does not say), or text."""

    name: str
    unit: str
    values: Array
    max_hold: bool = False
    sources: tuple[ColumnRecipe, ...] = ()  # where it stands in the file: in several columns, if they were stacked
    block: int = 0  # which of the tables that were set beside each other has them

    def in_unit(self, unit: str, origin: Origin) -> "Column":
        """The same numbers, taken to be in this unit."""
        if unit == self.unit:
            return self
        return replace(self.read_with(unit=unit, unit_origin=origin), unit=unit)

    def read_with(self, **fields: Any) -> "Column":
        return replace(self, sources=tuple(replace(source, **fields) for source in self.sources))

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    @property
    def title(self) -> str:
        if self.unit.lower() in self.name.lower():
            return self.name
        return f"{self.name} ({self.unit})"

    def __repr__(self) -> str:
        return summary(f"Column {self.title!r}", counted(len(self.values), "value"))


@dataclass(frozen=True, eq=False)
class Sheet:
    """`axis` is "frequency" or "time" and names the first column, or is None if the file has no such column."""

    path: Path
    axis: str | None
    columns: tuple[Column, ...]
    notes: tuple[str, ...] = ()
    header: Mapping[str, list[str]] = field(default_factory=dict)
    lines: Array | None = None  # the line of each row, for messages
    simulated: bool = False
    form: str = "ri"  # how the file writes complex numbers: "ri", "ma" or "db"

    def where(self, row: int) -> str:
        return place_of_row(self.path, self.lines, row)

    def _pair(self, values: Array) -> dict[str, Array]:
        if self.form == "ri":
            return {"real": values.real, "imag": values.imag}
        size = {"mag": np.abs(values)} if self.form == "ma" else {"dB": 2 * to_db(np.abs(values))}
        return size | {"deg": np.degrees(np.angle(values))}

    @property
    def table(self) -> "pd.DataFrame":
        import pandas as pd

        parts = []
        for column in self.columns:
            if np.iscomplexobj(column.values):
                parts += [pd.Series(v, name=f"{column.name} ({unit})") for unit, v in self._pair(column.values).items()]
            else:
                parts.append(pd.Series(column.values, name=column.title))
        if self.axis and self.columns[0].unit in ("Hz", "s"):
            parts[0].name = "frequency_hz" if self.axis == "frequency" else "time_s"
        return pd.concat(parts, axis=1)

    def __repr__(self) -> str:
        rows = counted(len(self.columns[0].values) if self.columns else 0, "row")
        names = ", ".join(column.title for column in self.columns)
        return summary(f"Sheet {self.path.name!r}", "simulated" if self.simulated else "", rows, names)


def rows_of(sheet: Sheet, rows: Array | slice) -> Sheet:
    columns = tuple(replace(column, values=column.values[rows]) for column in sheet.columns)
    return replace(sheet, columns=columns, lines=None if sheet.lines is None else sheet.lines[rows])


def refuse_blank(sheet: Sheet, column: Column) -> None:
    blank = is_blank(column.values)
    if blank.any():
        raise refusal("missing_value", f"{sheet.where(int(blank.argmax()))}: '{column.name}' is empty.", "Fill it in.")


def is_stated_once(column: Column) -> bool:
    """In the first row and in at most half of all, as merged cells leave it when they are saved as text."""
    blank = is_blank(column.values)
    return bool(not blank[0] and 2 * blank.sum() >= blank.size)


def filled(column: Column) -> Column:
    return replace(column.read_with(fill_down=True), values=filled_down(column.values))


def codes_of(values: Array) -> tuple[Array, Array]:
    """A number for each value, and the values in the order in which they appear. A missing one gets -1."""
    import pandas as pd

    codes, distinct = pd.factorize(values)
    return np.asarray(codes), np.asarray(distinct)
