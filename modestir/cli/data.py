"""Commands on recordings and instrument files."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modestir._errors import ModestirError
from modestir._messages import Level, Message, line_of
from modestir._overwriting import InputFiles, refuse_overwriting
from modestir._terminal import wrapped
from modestir._text import refuse_existing, write_text
from modestir._units import quantity
from modestir.cli.output import (
    Format,
    FormatOption,
    OutputOption,
    emit,
    is_on_screen,
    tell,
    tell_once,
)
from modestir.cli.reading import reads_files

if TYPE_CHECKING:
    from modestir.recording import ReadOptions
    from modestir.reduction import Reduction
    from modestir.setup import Setup

Inputs = Annotated[list[str], typer.Argument(metavar="INPUT...", help="Recordings, instrument files or folders.")]
SetupOption = Annotated[Path | None, typer.Option(help="The setup file. Overrides a recording's own.")]
BandOption = Annotated[
    str | None, typer.Option(help="The band for frequency stirring and delay profiles, like 100MHz.")
]
MethodOption = Annotated[str, typer.Option(help="The decay fit: gls, or plain for the note's least squares.")]
EmptyOption = Annotated[str | None, typer.Option(help="The same chamber without its load, for the load's absorption.")]
_FREE_HELP = "Any of conductivity, absorption, efficiency and aperture, with commas between."


def _reduce(
    inputs: list[str],
    options: "ReadOptions",
    setup: Path | None,
    band: str | None,
    method: str,
    outputs: list[Path | None],
    empty: str | None = None,
) -> "Reduction":
    from modestir.reduction.batch import reduce_inputs
    from modestir.reduction.settings import Settings

    width = None if band is None else quantity(band, "frequency")
    return reduce_inputs(inputs, Settings(setup, width, method.lower(), empty, options), outputs)


def _with_setups_options(options: "ReadOptions", setup: "Setup | None") -> tuple["ReadOptions", Sequence[str]]:
    """Returns the options to read with, and a note on those that the setup has supplied."""
    from modestir.setup.reading import notes_on_supplied

    used = setup.read_options(options) if setup else options
    return used, notes_on_supplied(used, options)


@contextmanager
def telling_first(reduced: "Reduction") -> Iterator[None]:
    """If the block fails, what is said of the results comes before its error, since it may hold the reason."""
    try:
        yield
    except ModestirError:
        tell_once([(result.name, [*result.notes, *result.warnings]) for result in reduced.results])
        tell(*reduced.failures)
        raise


def finish(reduced: "Reduction", *messages: str, has_label: bool = False) -> None:
    """After the results: what is said of them, further `messages`, and the inputs that failed, with exit status 2.

    A table that `has_label` has said already that it is simulated.
    """
    said = []
    for result in reduced.results:
        notes = [note for note in result.notes if not (has_label and Message.of(note).code == "simulated")]
        said.append((result.name, [*notes, *(result.warnings if "flags" in result.table else ())]))
    tell_once(said)
    tell(*messages)
    if reduced.failures:
        tell(*(Message.of(failure, Level.ERROR) for failure in reduced.failures))
        raise typer.Exit(2)


@reads_files
def show(
    options: "ReadOptions",
    inputs: Inputs,
    setup: Annotated[Path | None, typer.Option(help="A setup file, for the options in its [read].")] = None,
    write_recipe: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save how they are read, to edit and to give with --recipe.")
    ] = None,
    form: FormatOption = None,
) -> None:
    """What recordings, instrument files or folders hold, and how they were understood."""
    from modestir.recording.describing import describe
    from modestir.recording.folders.inputs import lone_file
    from modestir.recording.importing.drafting import draft
    from modestir.recording.importing.previewing import previews
    from modestir.setup import load_setup

    loaded = load_setup(setup) if setup else None
    used, supplied = _with_setups_options(options, loaded)
    ignore = loaded.stored.files if loaded else ()
    if write_recipe:
        refuse_existing(write_recipe)
    found = previews(inputs, used, ignore)
    if write_recipe:
        write_text(write_recipe, draft(inputs, found, used, ignore))
        is_open = any(preview.error for preview in found)
        tell(f"Wrote {write_recipe}{', with a question to answer in it' if is_open else ''}.")
    try:
        table, lines = describe(found, used, lone_file(inputs))
    except ModestirError as error:
        if not write_recipe:
            raise
        tell(error.message.at_level(Level.WARNING))
        return
    if not all(preview.run and preview.run.recording for preview in found):
        lines = [*lines, *supplied]
    if form in (None, Format.TABLE):
        print(wrapped("\n".join(map(line_of, lines)), sys.stdout), end="\n\n")
    else:
        tell(*lines)
    emit(table, form)


@reads_files
def import_files(
    options: "ReadOptions",
    inputs: Inputs,
    output: Annotated[Path, typer.Option("--output", "-o", help="The new recording, RUN.stir.")],
    setup: Annotated[Path | None, typer.Option(help="A setup file to keep in the recording.")] = None,
) -> None:
    """Read instrument files or a folder into a recording."""
    from modestir import recording
    from modestir.recording.store.reading import log_of
    from modestir.setup import load_setup

    loaded = load_setup(setup) if setup else None
    used, supplied = _with_setups_options(options, loaded)
    recording.import_files(inputs, output, setup=loaded, options=used)
    with recording.Recording(output) as imported:
        tell_once([("", [*supplied, *(entry.message for entry in log_of(imported))])])
    tell(f"Wrote {output}.")


@reads_files
def reduce(
    options: "ReadOptions",
    inputs: Inputs,
    setup: SetupOption = None,
    band: BandOption = None,
    method: MethodOption = "gls",
    empty: EmptyOption = None,
    form: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """Q, time constant and SE, with 95 % intervals and flags."""
    reduced = _reduce(inputs, options, setup, band, method, [output], empty)
    emit(reduced.table, form, output)
    finish(reduced, has_label=is_on_screen(form, output))


@reads_files
def fit(
    options: "ReadOptions",
    inputs: Inputs,
    free: Annotated[str, typer.Option(help=_FREE_HELP)] = "conductivity",
    write_setup: Annotated[Path | None, typer.Option(help="Write the fitted setup to this new file.")] = None,
    setup: SetupOption = None,
    band: BandOption = None,
    method: MethodOption = "gls",
    form: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """Fit the model's unknowns to the results."""
    from modestir import reduction

    if write_setup:
        refuse_existing(write_setup)
        refuse_overwriting([output, write_setup], InputFiles())
    reduced = _reduce(inputs, options, setup, band, method, [output, write_setup])
    with telling_first(reduced):
        fitted = reduction.fit(reduced, free)
    emit(fitted.table, form, output)
    if write_setup:
        write_text(write_setup, fitted.setups[0].stored.text)
    finish(reduced, *fitted.notes)


@reads_files
def report(
    options: "ReadOptions",
    inputs: Inputs,
    output: Annotated[Path, typer.Option("--output", "-o", help="The PDF to write.")] = Path("report.pdf"),
    free: Annotated[str | None, typer.Option(help=f"Also show a fitted theory. {_FREE_HELP}")] = None,
    figures: Annotated[
        Path | None, typer.Option(help="Also write each figure into this folder, as SVG and PNG.")
    ] = None,
    setup: SetupOption = None,
    band: BandOption = None,
    method: MethodOption = "gls",
    empty: EmptyOption = None,
) -> None:
    """A PDF of measured against theory. Several inputs are compared; give the empty chamber first.

    A setup alone gives a design report.
    """
    from modestir import reports
    from modestir.reduction.results import inputs_behind
    from modestir.reports.document import as_study, notes_on_report
    from modestir.reports.plots import figure_files

    if study := as_study(inputs, setup):
        reports.report(study, output)
        if figures:
            reports.save_figures({"design": reports.design_figure(study)}, figures)
        tell(*study.notes, f"Wrote {output}: theory, not a measurement.")
        return
    reduced = _reduce(inputs, options, setup, band, method, [output, figures], empty)
    drawn = {}
    if figures:  # which files they take is known only once they are drawn
        drawn = reports.figures(reduced, free=free)
        refuse_overwriting([output, *figure_files(drawn, figures)], inputs_behind(reduced))
    reports.report(reduced, output, free=free, command=["modestir", *sys.argv[1:]])
    if figures:
        reports.save_figures(drawn, figures)
    finish(reduced, *notes_on_report(reduced), f"Wrote {output}.")


@reads_files
def compare(
    options: "ReadOptions",
    before: Annotated[str, typer.Argument(metavar="BEFORE", help="A recording, an instrument file or a folder.")],
    after: Annotated[str, typer.Argument(metavar="AFTER", help="The same, of the later run.")],
    setup: SetupOption = None,
    band: BandOption = None,
    form: FormatOption = None,
    output: OutputOption = None,
) -> None:
    """The change in Q, time constant, SE or a validation's factors, and where it is beyond chance."""
    from modestir.reduction import Reduction
    from modestir.reduction.comparing import compare_results, one_result
    from modestir.reduction.settings import Settings

    settings = Settings(setup, None if band is None else quantity(band, "frequency"), options=options)
    reduced = Reduction(tuple(one_result(each, settings, [output] if output else []) for each in (before, after)))
    with telling_first(reduced):
        comparison = compare_results(*reduced.results)
    emit(comparison.table, form, output)
    finish(reduced, *comparison.notes, has_label=is_on_screen(form, output))


def export(
    run: Annotated[Path, typer.Argument(metavar="RUN.stir")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .nc, .h5, .csv or .s2p file.")],
    kind: Annotated[str | None, typer.Option(help="Only the series of this kind, as `show` lists them.")] = None,
) -> None:
    """Raw data for other programs."""
    from modestir import recording

    written = recording.export(run, output, kind=kind)
    others = f" and {len(written) - 1} more" if len(written) > 1 else ""
    tell(f"Wrote {written[0]}{others}.")
