"""Tables on standard output, and everything else on standard error."""

import csv
import io
import json
import math
import re
import sys
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from modestir._messages import for_shell
from modestir._terminal import wrapped
from modestir._text import as_text, write_text
from modestir._units import pretty


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


FormatOption = Annotated[
    Format | None,
    typer.Option("--format", case_sensitive=False, help="csv and json give only data, at full precision."),
]
OutputOption = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write the table to this file, as .csv or .json.")
]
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
_SCREEN_ROWS = 400  # a longer table is shown by its two ends
_END_ROWS = 20
_WHOLE_FROM, _WHOLE_TO = 1e4, 1e7  # numbers between these are written out, and not with an exponent
_LOPSIDED = 1.5  # an interval that reaches so much further on one side is shown by both
_WIDEST = 0.99  # a half-width beyond this share of its value is shown as a bound


def tell(lines: Iterable[str], prefix: str = "") -> None:
    for line in lines:
        print(wrapped(prefix + harmless(for_shell(line)), sys.stderr), file=sys.stderr)


def harmless(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f]", "?", text)


def emit(table: Mapping[str, Any] | Any, form: Format | None, output: Path | None = None) -> None:
    """`table` is a DataFrame, or arrays by name."""
    columns = {str(name): values.tolist() for name, values in table.items()}
    write = {Format.TABLE: _readable, Format.CSV: _csv, Format.JSON: _json}[form or _format_for(output)]
    text = write(columns)
    if output:
        write_text(output, text)
    else:
        sys.stdout.write(text)


def _format_for(output: Path | None) -> Format:
    if output is None:
        return Format.TABLE
    return Format.JSON if output.suffix.lower() == ".json" else Format.CSV


def _is_nan(value: Any) -> bool:
    return bool(value != value)


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        return as_text(value)
    return value if value == value else ""  # NaN is an empty cell


def _csv(columns: dict[str, list[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(as_text, columns))
    for row in zip(*columns.values(), strict=True):
        writer.writerow(map(_csv_cell, row))
    return text.getvalue()


def _json(columns: dict[str, list[Any]]) -> str:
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
class _Column:
    cells: list[str]
    is_text: bool

    def padded(self, heading: str) -> list[str]:
        """The heading and the cells at one width: text to the left, numbers to the right."""
        width = max(len(heading), *map(len, self.cells))
        pad = str.ljust if self.is_text else str.rjust
        return [pad(cell, width) for cell in (heading, *self.cells)]


def _readable(columns: dict[str, list[Any]]) -> str:
    """Aligned columns with prefixed units, and each interval as a half-width beside its value."""
    padded = [column.padded(heading) for heading, column in _shown(columns).items()]
    lines = [harmless("  ".join(row).rstrip()) for row in zip(*padded, strict=True)]
    if "message" in columns:  # the sentences of `check`, which stand last
        indent = sum(len(column[0]) + 2 for column in padded[:-1])
        lines = [wrapped(line, sys.stdout, indent) for line in lines]
    if len(lines) > _SCREEN_ROWS:
        heading, *rows = lines
        gap = f"... {len(rows) - 2 * _END_ROWS:,} more rows; --format csv gives them all ..."
        lines = [heading, *rows[:_END_ROWS], gap, *rows[-_END_ROWS:]]
    if any(columns.get("simulated", ())):
        lines.append("Simulated data.")
    return "\n".join(lines) + "\n"


def _shown(columns: dict[str, list[Any]]) -> dict[str, _Column]:
    """The columns that are worth their room on a screen, by heading."""
    shown = {}
    are_results = "flags" in columns and "q" not in columns
    for name, values in columns.items():
        if are_results and (name.endswith(("_low", "_high")) or name in _EXTRAS):
            continue
        unit = _unit(name)
        cells = [_cell(value, unit) for value in values]
        if are_results and f"{name}_low" in columns:
            ends = zip(cells, values, columns[f"{name}_low"], columns[f"{name}_high"], strict=True)
            cells = [_with_interval(cell, name, value, low, high) for cell, value, low, high in ends]
        if any(cells):
            heading = name.rpartition("_")[0] if unit else name
            shown[heading] = _Column(cells, isinstance(values[0], str))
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
        return str(value)
    if _is_nan(value):
        return "-"
    return f"{value:.0f}" if _WHOLE_FROM <= abs(value) < _WHOLE_TO else f"{value:.4g}"


def _with_interval(cell: str, name: str, value: float, low: float, high: float) -> str:
    below, above = value - low, high - value
    if _is_nan(below + above):
        return cell
    if below == 0 and math.isinf(above):
        return f">={cell}"
    if max(below, above) < _LOPSIDED * min(below, above):
        return f"{cell} ±{_reach(name, value, (below + above) / 2)}"
    return f"{cell} +{_reach(name, value, above)}/-{_reach(name, value, below)}"


def _reach(name: str, value: float, distance: float) -> str:
    if name.endswith("_db"):
        return f"{distance:.1f}"
    return f"{100 * distance / abs(value):.2g}%" if distance < _WIDEST * abs(value) else f">{_WIDEST:.0%}"
