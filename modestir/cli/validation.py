"""The command that validates a chamber."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from modestir._errors import ModestirError, refusal
from modestir._overwriting import refuse_overwriting
from modestir._units import quantity
from modestir.cli.data import Inputs, SetupOption, finish
from modestir.cli.output import FormatOption, emit, is_on_screen
from modestir.cli.reading import reads_files

if TYPE_CHECKING:
    from modestir.recording import ReadOptions
    from modestir.reduction import Reduction, Result

_PASSED_ON = {"positions", "pool", "skip-bad"}  # the options that apply to an emitter's files too
_LINEAR = ("radiated_w", "field_v_m", "directivity")  # a screen shows an emission in dBm and dBµV/m
# What a screen has room for.
_SHOWN = (
    *("source", "frequency_hz", "sigma_x_db", "sigma_y_db", "sigma_z_db", "sigma_db", "limit_db", "uniform"),
    *("field_per_root_watt", "avf", "insertion_loss", "loading_factor", "loaded_field_per_root_watt"),
    *("forward_power_w", "forward_power_w_low", "forward_power_w_high", "flags", "simulated"),
)


@reads_files
def validate(
    options: "ReadOptions",
    inputs: Inputs,
    rules: Annotated[
        str | None, typer.Option(metavar="NAME", help="iec-61000-4-21, the default, or mil-std-461g.")
    ] = None,
    setup: SetupOption = None,
    empty: Annotated[str | None, typer.Option(help="The empty chamber's validation, for the loading factor.")] = None,
    field: Annotated[str | None, typer.Option(help="The field to find the forward power for, like 100V/m.")] = None,
    pulse_width: Annotated[str | None, typer.Option(help="To set the time constant against, like 3us.")] = None,
    emission: Annotated[str | None, typer.Option(help="An emitter's received powers: give its radiated power.")] = None,
    distance: Annotated[str | None, typer.Option(help="At which to give an emitter's field. Default: 3m.")] = None,
    maxima: Annotated[bool, typer.Option("--maxima", help="Give the normalised maxima of each location.")] = False,
    report: Annotated[Path | None, typer.Option(metavar="FILE.pdf", help="Also write the report.")] = None,
    form: FormatOption = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the table as .csv, .json or .xlsx, or the report as .pdf."),
    ] = None,
) -> None:
    """Field uniformity and chamber factors, after IEC 61000-4-21 or MIL-STD-461G."""
    from modestir.reduction import Reduction
    from modestir.reduction.batch import reduce_inputs
    from modestir.reduction.results import inputs_behind
    from modestir.reduction.settings import Settings
    from modestir.reduction.validating import maxima_table

    if maxima and emission:
        raise refusal("two_tables", "--maxima and --emission each give a table.", "Ask for one at a time.")
    if output and output.suffix.lower() == ".pdf" and not report:
        report, output = output, None
    keys = {
        "rules": rules,
        "field": field and quantity(field, "field"),
        "pulse_width": pulse_width and quantity(pulse_width, "time"),
        "distance": distance and quantity(distance, "length"),
    }
    reduced = reduce_inputs(inputs, Settings(setup, empty=empty, options=options, validation=keys), [output, report])
    table: Any = maxima_table(reduced) if maxima else reduced.table
    if emission:
        emitted = _emitted(emission, reduced, options)
        reduced = Reduction((*reduced.results, emitted), reduced.failures)
        refuse_overwriting([output, report], inputs_behind(reduced))
        table = emitted.table
        if is_on_screen(form, output):
            table = table[[name for name in table if not name.startswith(_LINEAR)]]
    elif not maxima and is_on_screen(form, output):
        table = table[[name for name in _SHOWN if name in table]]
    emit(table, form, output)
    said: list[str] = []
    if report:
        from modestir.reports import document

        document.report(reduced, report, command=["modestir", *sys.argv[1:]])
        said = [*document.notes_on_report(reduced), f"Wrote {report}."]
    finish(reduced, *said, has_label=is_on_screen(form, output))


def _emitted(emission: str, chamber: "Reduction", options: "ReadOptions") -> "Result":
    """Most options name columns and parts of the validation's own files, and are not passed on."""
    from modestir.recording import ReadOptions
    from modestir.reduction import radiated_power

    passed_on = ReadOptions(positions=options.positions, pool=options.pool, skip_bad=options.skip_bad)
    try:
        return radiated_power(emission, chamber, options=passed_on)
    except ModestirError as error:
        if error.message.options <= _PASSED_ON:
            raise
        advice = (
            "Here that option would apply to the validation's files, so give it to `modestir import "
            f"{emission} -o emitter.stir`, and use that recording."
        )
        raise ModestirError(error.message.advising(advice)) from None
