"""The options that say how to read instrument files, shared by every command that takes them."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from modestir._errors import refusal
from modestir._units import quantity

if TYPE_CHECKING:
    from modestir.recording import ReadOptions

_COLUMN_HELP = (
    "Give a column its role, like received=P_rec_W. Repeat it for several columns. Beside the quantities, the roles "
    "are measurement (its values separate measurements), group (further positions, or a probe's locations), ex, ey "
    "and ez, loss and gain (corrections in dB), and unused."
)
_AVERAGED_HELP = "Each power is already a mean over the stirrer's motion, of an unknown number of positions."
_STIRRED_HELP = "The enclosure had a stirrer of its own, so resonances in its SE are true."
_POOL_HELP = "The blocks, worksheets, columns or files are stirrer positions of one measurement."


def read_options(
    kind: Annotated[
        str | None, typer.Option("--as", metavar="KIND", help="loss, decay, shielding, sparameters or q.")
    ] = None,
    column: Annotated[list[str] | None, typer.Option(metavar="ROLE=NAME", help=_COLUMN_HELP)] = None,
    unit: Annotated[
        list[str] | None,
        typer.Option(metavar="[NAME=]UNIT", help="A unit that the file lacks, like dBm or frequency=GHz."),
    ] = None,
    frequency: Annotated[str | None, typer.Option(help="The frequency of files that do not state one.")] = None,
    power: Annotated[str | None, typer.Option(help="The transmitted power, where no column has it.")] = None,
    positions: Annotated[int | None, typer.Option(help="Independent positions behind each maximum or mean.")] = None,
    detector: Annotated[str | None, typer.Option(help="square-law or linear, for decays in volts.")] = None,
    ports: Annotated[str | None, typer.Option(help="The transmitting and the receiving port, like 1,2.")] = None,
    pattern: Annotated[str | None, typer.Option(help="File names, like run_{frequency}MHz_p{position}.csv.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The worksheet, or '*' for all.")] = None,
    cells: Annotated[str | None, typer.Option(metavar="RANGE", help="Read only these cells, like A1:D73.")] = None,
    variable: Annotated[str | None, typer.Option(metavar="NAME", help="The signal in a MATLAB or NumPy file.")] = None,
    measurement: Annotated[
        str | None, typer.Option(metavar="TITLE", help="Take one of a file's several measurements.")
    ] = None,
    pool: Annotated[bool, typer.Option("--pool", help=_POOL_HELP)] = False,
    separate: Annotated[bool, typer.Option("--separate", help="Each file is a measurement of its own.")] = False,
    skip_bad: Annotated[bool, typer.Option("--skip-bad", help="Go on without damaged files, and record that.")] = False,
    recipe: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Read by this recipe, which `show --write-recipe` saves.")
    ] = None,
    averaged: Annotated[bool, typer.Option("--averaged", help=_AVERAGED_HELP)] = False,
    stirred_inside: Annotated[bool, typer.Option("--stirred-inside", help=_STIRRED_HELP)] = False,
) -> "ReadOptions":
    from modestir.recording import ReadOptions
    from modestir.setup.reading import frequency_of, ports_of

    return ReadOptions(
        kind=kind and kind.lower(),
        columns=_columns(column or []),
        units=_units(unit or []),
        frequency=None if frequency is None else frequency_of(frequency),
        power=None if power is None else _power(power),
        positions=positions,
        detector=detector and detector.lower(),
        ports=ports_of(ports) if ports else None,
        pattern=pattern,
        sheet=sheet,
        separate=separate,
        skip_bad=skip_bad,
        cells=cells,
        variable=variable,
        measurement=measurement,
        pool=pool,
        recipe=recipe,
        averaged=averaged,
        stirred_inside=stirred_inside,
    )


def _columns(pairs: list[str]) -> dict[str, str]:
    from modestir.recording.options import OR

    names: dict[str, list[str]] = {}
    for pair in pairs:
        role, equals, name = pair.partition("=")
        if not equals:
            raise refusal("bad_option", "--column needs ROLE=NAME.", "Write it like received=P_rec_W.")
        names.setdefault(role.strip().lower(), []).append(name)
    return {role: OR.join(dict.fromkeys(listed)) for role, listed in names.items()}


def _units(items: list[str]) -> dict[str, str]:
    """By column. A unit that names none gets a key of its own that begins with a star."""
    units = {}
    for index, item in enumerate(items):
        name, _, unit = item.rpartition("=")
        units[name or f"*{index}"] = unit
    return units


def _power(text: str) -> float:
    if not text.strip()[-1:].isalpha():
        raise refusal("bad_option", f"--power {text} needs its unit.", f"Write {text}dBm or {text}W.")
    return quantity(text, "power")


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Put the options above in the place of the command's first parameter, which then receives them as one."""
    shared = inspect.signature(read_options).parameters
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        options = read_options(**{name: arguments.pop(name) for name in shared})
        command(options, **arguments)

    parameters = [*own, *shared.values()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
