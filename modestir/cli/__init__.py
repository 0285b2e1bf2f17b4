"""The command line: arguments in, one library call, a table out.

Each command imports what it needs when it runs, so that `--help` and `predict` answer at once.
"""

import atexit
import gc
import io
import os
import sys
import warnings
from typing import Annotated

import typer

from modestir import ModestirError, __version__
from modestir._messages import Level, Message, problem
from modestir.cli import data, live, theory, validation
from modestir.cli.output import tell

__all__ = ["main"]

_OBJECTS_BETWEEN_COLLECTIONS = 200_000  # imports make that many, and no garbage

app = typer.Typer(
    help="Reverberation-chamber measurements of Q, time constant and shielding, against NIST TN 1361.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (live.demo, live.init, theory.predict, theory.plan, live.check, live.measure, live.simulate, data.show):
    app.command()(_command)
app.command("import")(data.import_files)
for _command in (data.reduce, data.fit, data.report, validation.validate, data.compare):
    app.command()(_command)
app.command("app")(live.workbench)
for _command in (data.export, theory.scale, theory.dfaa7):
    app.command()(_command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"modestir {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    text = message.args[0] if isinstance(message, Warning) and len(message.args) == 1 else message
    tell(Message.of(text if isinstance(text, str) else str(message), Level.WARNING))


def main() -> None:
    """Run the command line. The exit status is 2 after a user's mistake, and 130 after an interruption."""
    # Our matrices are small, and a second thread for them costs more than it gives.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # or Python would end with a slow search of all modules for garbage
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a redirected stream on Windows has a code page without τ
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="replace")
    warnings.showwarning = _show_warning
    try:
        app(prog_name="modestir")
    except ModestirError as error:
        tell(error.message)
        sys.exit(2)
    except OSError as error:
        tell(problem("system", f"{error.filename or 'the system'}: {error.strerror or error}."))
        sys.exit(2)
