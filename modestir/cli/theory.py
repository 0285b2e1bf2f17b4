"""Commands that need no measurement."""

import csv
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from modestir._errors import refusal
from modestir._overwriting import files_holding, files_read, refuse_overwriting
from modestir._text import decode, read_bytes, refuse_existing, write_text
from modestir._units import NUMBER
from modestir.cli.output import FormatOption, OutputOption, emit, is_workbook, tell, write, write_table_text

SetupArgument = Annotated[Path, typer.Argument(metavar="SETUP", help="A setup file, or a recording that carries one.")]
FrequenciesOption = Annotated[
    str | None,
    typer.Option(help="1GHz:18GHz:69, with :log for equal ratios, or a list with commas. Default: those of the setup."),
]
_MAX_DECK_BYTES = 2**20


def predict(
    setup: Annotated[list[Path], typer.Argument(metavar="SETUP...", help="Setup files, or recordings that carry one.")],
    frequencies: FrequenciesOption = None,
    by_part: Annotated[bool, typer.Option("--by-part", help="Each part's share of the loss and of the leak.")] = False,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="PATH=VALUES", help="Sweep a number, like seam.width=10mm:120mm:12.")
    ] = None,
    solve: Annotated[
        str | None, typer.Option(metavar="PATH", help="The value of this number that just meets the requirement.")
    ] = None,
    cavity: Annotated[str | None, typer.Option(help="Which of several cavities. Default: the first.")] = None,
    positions: Annotated[int | None, typer.Option(help="Add the maximum among so many independent positions.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw SE and the losses into this .pdf, .png or .svg file.")] = None,
    form: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """The theory alone: Q by mechanism, time constant, SE, and the margin on a requirement."""
    from modestir import design
    from modestir.setup import load_setup

    for path in setup if output or plot else ():
        refuse_overwriting([output, plot], load_setup(path).stored.origin)
    if solve is None:
        varied = _varied(vary or [])
        study = design.predict(setup, frequencies, vary=varied, by_part=by_part, cavity=cavity, positions=positions)
    elif vary or by_part or setup[1:]:
        raise refusal(
            "conflicting_options", "--solve takes one setup, and neither --vary nor --by-part.", "Ask in turn."
        )
    else:
        study = design.solve(setup[0], solve, frequencies, cavity=cavity)
    if plot:
        from modestir.reports.plots import design_figure, save_figure

        save_figure(design_figure(study), plot)
    emit(study.columns, form, output)
    tell(*study.notes)


def _varied(options: list[str]) -> dict[str, str]:
    varied = {}
    for text in options:
        path, _, values = (part.strip() for part in text.rpartition("="))
        if not (path and values) or path in varied:
            advice = "Give each number once, like --vary seam.width=10mm:120mm:12."
            raise refusal("bad_option", f"--vary cannot take '{text}'.", advice)
        varied[path] = values
    return varied


def plan(
    setup: SetupArgument,
    write_setup: Annotated[Path | None, typer.Option(help="Write the planned setup to this new file.")] = None,
    also: Annotated[
        Path | None, typer.Option(help="Add the frequencies of this setup or recording, to compare with it.")
    ] = None,
    form: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """The frequencies, positions and power that target_uncertainty needs, and the hours. Contacts nothing."""
    from modestir import design

    if write_setup:
        refuse_existing(write_setup)
    planned = design.plan(setup, also=also)
    refuse_overwriting([output, write_setup], planned.setup.stored.origin | files_read([also] if also else []))
    emit(planned.columns, form, output)
    tell(*planned.notes)
    if write_setup:
        write_text(write_setup, planned.setup.stored.text)
        tell(f"Wrote {write_setup}.")


def scale(
    setup: SetupArgument,
    factor: Annotated[float, typer.Argument(help="How many times smaller the model is.")],
    same_materials: Annotated[bool, typer.Option("--same-materials", help="Leave conductivities unscaled.")] = False,
) -> None:
    """Print the setup of a scale model (appendix D)."""
    from modestir.setup import load_setup, scale_setup

    write(scale_setup(load_setup(setup), factor, same_materials=same_materials).to_toml())


def dfaa7(
    deck: Annotated[Path | None, typer.Argument(help="The input deck. Default: standard input.")] = None,
    as_setup: Annotated[bool, typer.Option("--print-setup", help="Print the deck as a setup file instead.")] = False,
    output: Annotated[Path, typer.Option("--output", "-o", help="Where the table goes.")] = Path("CAVO.CSV"),
) -> None:
    """Stand in for the note's program: read its deck, write CAVO.CSV."""
    from modestir.dfaa7 import read_deck

    if deck is None and sys.stdin.isatty():
        raise refusal("no_deck", "there is no deck.", "Run: modestir dfaa7 < DECK")
    data = read_bytes(deck, _MAX_DECK_BYTES) if deck else sys.stdin.buffer.read(_MAX_DECK_BYTES)
    parsed = read_deck(decode(data), str(deck or "the deck"))
    if as_setup:
        write(parsed.setup.to_toml())
    else:
        refuse_overwriting([output], files_read([deck]) if deck else files_holding([data]))
        _write_cavo(output, parsed.table())
        tell(f"Wrote {output}.")


def _write_cavo(output: Path, table: str) -> None:
    """The note's text as it is, or its cells in a workbook."""
    if not is_workbook(output):
        write_table_text(output, table)
        return
    from modestir._workbook import write_workbook

    rows = [[cell.strip() for cell in row] for row in csv.reader(table.splitlines(), skipinitialspace=True)]
    write_workbook(output, [[float(cell) if re.fullmatch(NUMBER, cell) else cell for cell in row] for row in rows])
