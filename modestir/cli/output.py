"""Tables on standard output, and everything else on standard error."""

import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from modestir._messages import Level, Message, line_of, warning
from modestir._tables import csv_text, json_text, plain_columns, shown_columns
from modestir._terminal import harmless, wrapped
from modestir._text import write_text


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
# A program that opens a file with one of these endings expects something else than a table of ours.
_OTHER_FORMATS = re.compile(r"\.(xls[xbm]?|ods|docx?|pdf|png|svg|html?|xml|h5|hdf5|nc|mat|np[yz]|parquet|zip|gz)", re.I)
_SCREEN_ROWS = 400  # a longer table is shown by its two ends
_END_ROWS = 20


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
    columns = plain_columns(table)
    if output and is_workbook(output) and form is None:
        from modestir._workbook import write_columns

        write_columns(output, columns)
        return
    text = {Format.TABLE: _readable, Format.CSV: csv_text, Format.JSON: json_text}[_format_for(form, output)](columns)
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


def _readable(columns: dict[str, list[Any]]) -> str:
    """Aligned columns with prefixed units, and each interval as a half-width beside its value."""
    padded = [column.padded(heading) for heading, column in shown_columns(columns).items()]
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
