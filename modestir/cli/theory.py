"""Commands that need no measurement."""

import csv
import re
import sys
from pathlib import Path
from typing import Annotated

import typer

from modestir._errors import ModestirError, error_at, refusal
from modestir._overwriting import files_holding, files_read, refuse_overwriting
from modestir._text import decode, read_bytes
from modestir._units import NUMBER, frequency_list
from modestir.cli.output import FormatOption, OutputOption, emit, is_workbook, tell, write, write_table_text

SetupArgument = Annotated[Path, typer.Argument(metavar="SETUP", help="A setup file, or a recording that carries one.")]
_MAX_DECK_BYTES = 2**20


def predict(
    setup: SetupArgument,
    frequencies: Annotated[
        str | None, typer.Option(help="1GHz:18GHz:69, or a comma-separated list. Default: those of the setup.")
    ] = None,
    cavity: Annotated[str | None, typer.Option(help="Which of several cavities. Default: the first.")] = None,
    positions: Annotated[int | None, typer.Option(help="Add the maximum among so many independent positions.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the loss budget into this .pdf, .png or .svg file.")] = None,
    form: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """The theory alone: Q by mechanism, time constant and SE."""
    from modestir import model
    from modestir.setup import load_setup

    loaded = load_setup(setup)
    refuse_overwriting([output, plot], loaded.stored.origin)
    pulse = loaded.pulse.build() if loaded.pulse else None
    own = loaded.measurement.frequencies if loaded.measurement else pulse and pulse.frequency
    wanted = own if frequencies is None else frequency_list(frequencies)
    if not wanted:
        raise refusal("no_frequencies", f"{setup}: it names no frequencies.", "Add --frequencies 1GHz:18GHz:69.")
    try:
        theory = model.predict(loaded.enclosure, wanted, cavity=cavity, pulse=pulse, positions=positions)
    except ModestirError as error:
        raise error_at(setup, error) from None
    if plot:
        from modestir.reports.plots import loss_budget, save_figure

        save_figure(loss_budget(theory), plot)
    emit(theory.columns, form, output)
    tell(*theory.notes)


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
    from modestir.cli.workbook import write_workbook

    rows = [[cell.strip() for cell in row] for row in csv.reader(table.splitlines(), skipinitialspace=True)]
    write_workbook(output, [[float(cell) if re.fullmatch(NUMBER, cell) else cell for cell in row] for row in rows])
