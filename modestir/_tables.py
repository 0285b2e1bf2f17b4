"""A table as CSV, as JSON, or as cells for a person to read."""

import csv
import io
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from modestir._intervals import reach_in_words
from modestir._text import as_text
from modestir._units import pretty

_EXTRAS = (
    "q_loss_smooth",
    "peak_to_mean_db",
    "independent",
    "efficiency_1",
    "efficiency_2",
    "backscatter",
    "coherence_bandwidth_hz",
    "modal_overlap",
    "simulated",
)
# These are the same in every row of a design or a plan, and its notes give them.
_SAID_BELOW = ("worst_margin_db", "worst_frequency_hz", "power_dbm", "hours", "step_hz")


_WHOLE_FROM, _WHOLE_TO = 1e4, 1e7  # numbers between these are written out, and not with an exponent


def plain_columns(table: Mapping[str, Any] | Any) -> dict[str, list[Any]]:
    """Of a DataFrame, or of arrays or lists by name."""
    return {str(name): values if isinstance(values, list) else values.tolist() for name, values in table.items()}


def _is_nan(value: Any) -> bool:
    return bool(value != value)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(value)
    return value if value == value else ""  # NaN is an empty cell


def csv_text(columns: dict[str, list[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text, columns))
    for row in zip(*columns.values(), strict=True):
        writer.writerow(map(_csv_cell, row))
    return text.getvalue()


def json_text(columns: dict[str, list[Any]]) -> str:
    """A list of rows. JSON has no NaN and no infinity, so those are null."""
    rows = [
        {
            name: None if isinstance(cell, float) and not math.isfinite(cell) else cell
            for name, cell in zip(columns, row, strict=True)
        }
        for row in zip(*columns.values(), strict=True)
    ]
    return "[\n" + ",\n".join(json.dumps(row, ensure_ascii=False) for row in rows) + "\n]\n"


@dataclass(frozen=True)
class ShownColumn:
    cells: list[str]
    is_text: bool

    def padded(self, heading: str) -> list[str]:
        """The heading and the cells at one width: text to the left, numbers to the right."""
        width = max(len(heading), *map(len, self.cells))
        pad = str.ljust if self.is_text else str.rjust
        return [pad(cell, width) for cell in (heading, *self.cells)]


def shown_columns(columns: dict[str, list[Any]]) -> dict[str, ShownColumn]:
    """The columns that are worth their room on a screen, by heading."""
    shown = {}
    are_results = "flags" in columns and "q" not in columns
    for name, values in columns.items():
        if are_results and (name.endswith(("_low", "_high")) or name in _EXTRAS):
            continue
        if name in _SAID_BELOW:
            continue
        unit = _unit(name)
        cells = [_cell(value, unit) for value in values]
        if are_results and f"{name}_low" in columns:
            ends = zip(cells, values, columns[f"{name}_low"], columns[f"{name}_high"], strict=True)
            cells = [_with_interval(cell, name, value, low, high) for cell, value, low, high in ends]
        if any(cells):
            heading = name.rpartition("_")[0] if unit else name
            shown[heading] = ShownColumn(cells, isinstance(values[0], str))
    return shown


def _unit(name: str) -> str:
    if name.endswith("_hz") and "per" not in name:
        return "Hz"
    return "s" if name.endswith("_s") else ""


def _cell(value: Any, unit: str) -> str:
    if value is None:
        return "-"
    if unit and not _is_nan(value):
        return pretty(value, unit, 7 if unit == "Hz" else 4)
    if not isinstance(value, float):
        return str(value).replace("\n", " ")
    if _is_nan(value):
        return "-"
    return f"{value:.0f}" if _WHOLE_FROM <= abs(value) < _WHOLE_TO else f"{value:.4g}"


def _with_interval(cell: str, name: str, value: float, low: float, high: float) -> str:
    if value == low and math.isinf(high):
        return f">={cell}"
    reach = reach_in_words(value, low, high, in_db="_db" in name, amplitude=name.startswith("field"))
    return f"{cell} {reach}".rstrip()
