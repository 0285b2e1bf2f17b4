"""A file as it was understood: named columns with units."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from modestir._arrays import Array, to_db
from modestir._errors import refusal

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Column:
    """Numbers in `unit` (empty if the file does not say), or text."""

    name: str
    unit: str
    values: Array
    max_hold: bool = False

    @property
    def is_text(self) -> bool:
        return self.values.dtype.kind == "U"

    @property
    def title(self) -> str:
        if self.unit.lower() in self.name.lower():
            return self.name
        return f"{self.name} ({self.unit})"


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
        if self.lines is None:
            return f"{self.path}, row {row + 1} of the data"
        return f"{self.path}, line {self.lines[row]}"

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


def rows_of(sheet: Sheet, rows: Array | slice) -> Sheet:
    columns = tuple(replace(column, values=column.values[rows]) for column in sheet.columns)
    return replace(sheet, columns=columns, lines=None if sheet.lines is None else sheet.lines[rows])


def is_blank(column: Column) -> Array:
    return np.asarray(column.values == "" if column.is_text else np.isnan(column.values))


def refuse_blank(sheet: Sheet, column: Column) -> None:
    blank = is_blank(column)
    if blank.any():
        raise refusal("missing_value", f"{sheet.where(int(blank.argmax()))}: '{column.name}' is empty.", "Fill it in.")


def is_stated_once(column: Column) -> bool:
    """In the first row and in at most half of all, as merged cells leave it when they are saved as text."""
    blank = is_blank(column)
    return bool(not blank[0] and 2 * blank.sum() >= blank.size)


def filled_down(column: Column) -> Column:
    stated = ~is_blank(column)
    return replace(column, values=column.values[stated][np.cumsum(stated) - 1])
