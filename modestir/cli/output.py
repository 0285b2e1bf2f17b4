"""Tables on standard output, and everything else on standard error."""

import csv
import io
import json
import math
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from modestir._intervals import reach_in_words
from modestir._messages import Level, Message, for_shell, warning
from modestir._terminal import harmless, wrapped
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
    Path | None, typer.Option("--output", "-o", help="Write the table to this file, as .csv, .json or .xlsx.")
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
# These are the same in every row of a design or a plan, and its notes give them.
_SAID_BELOW = ("worst_margin_db", "worst_frequency_hz", "power_dbm", "hours", "step_hz")
# A program that opens a file with one of these endings expects something else than a table of ours.
_OTHER_FORMATS = re.compile(r"\.(xls[xbm]?|ods|docx?|pdf|png|svg|html?|xml|h5|hdf5|nc|mat|np[yz]|parquet|zip|gz)", re.I)
_PREFIXES = {Level.WARNING: "Warning: ", Level.ERROR: "Error: "}
_SCREEN_ROWS = 400  # a longer table is shown by its two ends
_END_ROWS = 20
_WHOLE_FROM, _WHOLE_TO = 1e4, 1e7  # numbers between these are written out, and not with an exponent


def line_of(text: str) -> str:
    """A message as a shell's user reads it. An alarm about RF is to begin with its own words."""
    message = Message.of(text)
    return for_shell(message) if message.code == "rf_may_be_on" else _PREFIXES.get(message.level, "") + message.shell


def tell(*messages: str) -> None:
    """On standard error, after whatever has been written to standard output."""
    sys.stdout.flush()
    for message in messages:
        print(wrapped(line_of(message), sys.stderr), file=sys.stderr)


def tell_once(by_name: Sequence[tuple[str, Iterable[str]]]) -> None:
    """What is said of several results, each message once with the names of those that it concerns.

    The warnings come last, where they stay in sight.
    """
    concerned: dict[Message, dict[int, str]] = {}
    for number, (name, messages) in enumerate(by_name):
        for message in messages:
            concerned.setdefault(Message.of(message), {})[number] = name
    for message in sorted(concerned, key=lambda message: message.level is Level.WARNING):
        names = list(concerned[message].values())
        if len(by_name) == 1:
            tell(message)
        else:
            tell(message.about(f"All {len(names)} results" if len(names) == len(by_name) else ", ".join(names)))


def write(text: str) -> None:
    """On standard output. Data for a file or a pipe stays as it is."""
    sys.stdout.write(harmless(text) if sys.stdout.isatty() else text)


def is_workbook(output: Path) -> bool:
    return output.suffix.lower() == ".xlsx"


def write_table_text(output: Path, text: str) -> None:
    """Scripts choose such names on purpose, so one that promises another format is a warning and no error."""
    write_text(output, text)
    if _OTHER_FORMATS.fullmatch(output.suffix):
        fact = f"{output} holds plain text, which a program for {output.suffix} files may not open."
        tell(warning("other_format", fact, "For a workbook, end the name with .xlsx and state no format."))


def emit(table: Mapping[str, Any] | Any, form: Format | None, output: Path | None = None) -> None:
    """`table` is a DataFrame, or arrays or lists by name."""
    columns = {str(name): values if isinstance(values, list) else values.tolist() for name, values in table.items()}
    if output and is_workbook(output) and form is None:
        from modestir.cli.workbook import write_workbook

        rows = [tuple(columns), *zip(*columns.values(), strict=True)]
        write_workbook(output, rows, simulated=any(columns.get("simulated", ())))
        return
    text = {Format.TABLE: _readable, Format.CSV: _csv, Format.JSON: _json}[_format_for(form, output)](columns)
    if output:
        write_table_text(output, text)
    else:
        write(text)


def is_on_screen(form: Format | None, output: Path | None) -> bool:
    """Whether a table goes to standard output in its readable form."""
    return output is None and form in (None, Format.TABLE)


def _format_for(form: Format | None, output: Path | None) -> Format:
    if form or output is None:
        return form or Format.TABLE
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
        if name in _SAID_BELOW:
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
        return str(value).replace("\n", " ")
    if _is_nan(value):
        return "-"
    return f"{value:.0f}" if _WHOLE_FROM <= abs(value) < _WHOLE_TO else f"{value:.4g}"


def _with_interval(cell: str, name: str, value: float, low: float, high: float) -> str:
    if value == low and math.isinf(high):
        return f">={cell}"
    reach = reach_in_words(value, low, high, in_db="_db" in name, amplitude=name.startswith("field"))
    return f"{cell} {reach}".rstrip()
