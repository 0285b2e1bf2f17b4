"""Commands that use instruments, real or simulated."""

import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from modestir._errors import missing_extra, refusal
from modestir._limits import require_seed
from modestir._messages import Message, for_shell, info
from modestir._units import hours_and_minutes
from modestir.cli.output import FormatOption, emit, is_on_screen, tell, write
from modestir.cli.theory import SetupArgument

if TYPE_CHECKING:
    from modestir.reports.live_plot import LivePlot
    from modestir.setup import Setup

SimulateOption = Annotated[bool, typer.Option("--simulate", help="Use the simulated bench, and contact nothing else.")]
TrafficOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Keep every command and reply in this file.")]


def demo(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("modestir-demo")) -> None:
    """A whole simulated session, from the setup to report.pdf."""
    from modestir import session
    from modestir.cli.display import Display

    with Display() as display:
        pdf = session.demo(folder, progress=display.note_finished_step, control=display.control)
    write(f"Simulated session finished. Open {pdf}; the setup, the recording and the results are beside it.\n")


def init(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    bench: Annotated[str, typer.Option(help="oscilloscope, analyser, network-analyser or probe.")] = "oscilloscope",
) -> None:
    """Write a commented setup that runs as it is with --simulate."""
    from modestir import session

    tell(f"Wrote {session.init(file, bench=bench)}. Try: modestir measure {file} -o run.stir --simulate")


def check(
    setup: SetupArgument, simulate: SimulateOption = False, form: FormatOption = None, log_traffic: TrafficOption = None
) -> None:
    """Try every instrument and setting, and estimate the session's length. Never turns RF on."""
    from modestir import session

    result = session.check(setup, simulate=simulate, log_traffic=log_traffic)
    duration = f"about {hours_and_minutes(result.seconds)}, plus the time to move cables"
    findings = [*result.findings, session.Finding("ok", "duration", info("duration", duration))]
    table = {
        "level": [finding.level for finding in findings],
        "subject": [finding.subject for finding in findings],
        "message": [for_shell(finding.message) for finding in findings],
    }
    emit(table, form)
    if errors := [finding for finding in findings if finding.level == "error"]:
        if is_on_screen(form, None) and sys.stdout.isatty():
            raise refusal("check_failed", "the session would fail.", "Mend the errors above.")
        first = Message.of(errors[0].message).about(errors[0].subject)
        raise refusal("check_failed", "the session would fail. " + first.fact, first.advice)


def measure(
    setup: SetupArgument,
    output: Annotated[Path, typer.Option("--output", "-o", help="The recording, RUN.stir.")],
    simulate: SimulateOption = False,
    seed: Annotated[int | None, typer.Option(help="Of the simulated chamber. Default: 0.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue this recording.")] = False,
    live: Annotated[bool, typer.Option("--live", help="Plot the running result.")] = False,
    log_traffic: TrafficOption = None,
) -> None:
    """The live session."""
    from modestir import session
    from modestir.acquisition.state import Rf
    from modestir.cli.display import Display
    from modestir.session.wording import rf_line
    from modestir.setup import load_setup

    require_seed(seed)
    loaded = load_setup(setup)
    plot = _live_plot(loaded, output, simulated=simulate) if live else None
    display = Display(plot)
    try:
        with display:
            session.measure(
                loaded,
                output,
                simulate=simulate,
                seed=seed,
                resume=resume,
                log_traffic=log_traffic,
                progress=display.note_finished_step,
                warn=display.warn,
                control=display.control,
            )
    except KeyboardInterrupt:
        kept = f" What was measured is safe in {output}; continue with --resume." if output.exists() else ""
        tell(f"Interrupted. {rf_line(display.control.state)}{kept}")
        raise typer.Exit(130) from None
    following = f"modestir report {output} -o report.pdf"
    if loaded.measurement and "validation" in loaded.measurement.procedures:
        following = f"modestir validate {output} --report validation.pdf"
    ending = f"{'Simulated session' if simulate else 'Session'} finished."
    if display.control.state.rf is Rf.OFF:  # a recording that was complete already has left the bench alone
        ending += " RF is off."
    tell(f"{ending} Next: {following}")


def _live_plot(setup: "Setup", recording: Path, *, simulated: bool) -> "LivePlot":
    from modestir._overwriting import refuse_overwriting
    from modestir.reports.live_plot import LivePlot

    plot = LivePlot(recording.with_suffix(".live.png"), setup, simulated=simulated)
    refuse_overwriting([plot.file], setup.stored.origin)
    if plot.file:
        tell(f"There is no screen for a plot, so it goes to {plot.file}.")
    return plot


def simulate(setup: SetupArgument, seed: Annotated[int, typer.Option(help="Of the simulated chamber.")] = 0) -> None:
    """Serve the simulated instruments on loopback, for any VISA client, until Ctrl-C."""
    from modestir import session
    from modestir.session.signals import interruptible

    require_seed(seed)
    with session.simulate(setup, seed=seed) as addresses:
        try:
            with interruptible():
                print("\n".join(f"{role:17}{address}" for role, address in addresses.items()))
                sys.stdout.flush()
                tell(f"Simulated instruments. SIM:WIRING {'|'.join(session.Wiring)} to the source moves the cables.")
                while not threading.Event().wait(0.2):  # short waits, so that Windows delivers Ctrl-C
                    pass
        except KeyboardInterrupt:
            pass


def workbench(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Of setups and runs.")] = Path(),
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    port: Annotated[int, typer.Option(min=0, max=65535, help="On loopback. Default: a free one.")] = 0,
    share: Annotated[
        str | None,
        typer.Option(metavar="HOST[:PORT]", help="Also serve a view that can only watch and stop, at this address."),
    ] = None,
) -> None:
    """The workbench in a browser: measure, reprocess and design."""
    from importlib.util import find_spec

    if find_spec("nicegui") is None:
        raise missing_extra("the workbench needs NiceGUI.", "app")
    from modestir.app.server import serve

    serve(folder, port=port, share=share, open_browser=not no_browser)
