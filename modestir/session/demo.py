"""The example setups, and a whole simulated session with the first."""

from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from modestir._errors import refusal
from modestir._text import PathLike, refuse_existing, write_text
from modestir.acquisition.control import Control
from modestir.acquisition.running import Progress
from modestir.session.measuring import measure

_EXAMPLES = {
    "oscilloscope": "example.toml",
    "analyser": "example-analyser.toml",
    "network-analyser": "example-network-analyser.toml",
    "probe": "example-probe.toml",
}


def init(path: PathLike, *, bench: str = "oscilloscope") -> Path:
    """Write a commented setup that runs as it is on the simulated bench.

    Parameters
    ----------
    path
        The file, which must not exist yet.
    bench
        "oscilloscope" for a generator, an analyser and an oscilloscope, "analyser" for the first two alone,
        "network-analyser", or "probe" for a validation.

    Returns
    -------
    pathlib.Path
        The setup's file.
    """
    example = _EXAMPLES.get(bench.lower().replace("_", "-").replace("analyzer", "analyser"))
    if example is None:
        raise refusal("unknown_bench", f"there is no bench '{bench}'.", f"Choose from: {', '.join(_EXAMPLES)}.")
    refuse_existing(Path(path))
    write_text(Path(path), files(__package__).joinpath(example).read_text(encoding="utf-8"))
    return Path(path)


def demo(
    folder: PathLike = "modestir-demo",
    *,
    progress: Callable[[Progress], None] | None = None,
    control: Control | None = None,
) -> Path:
    """Measure on the simulated bench, and write the report.

    Parameters
    ----------
    folder
        Where the setup, the recording, the results and the report are left.
    progress, control
        As for `measure`.

    Returns
    -------
    pathlib.Path
        The report.
    """
    from modestir.reduction import reduce
    from modestir.reports import report

    folder = Path(folder)
    for name in ("run.stir", "setup.toml", "results.csv", "report.pdf"):
        refuse_existing(folder / name)
    setup = init(folder / "setup.toml")
    reduction = reduce(measure(setup, folder / "run.stir", simulate=True, progress=progress, control=control))
    write_text(folder / "results.csv", reduction.table.to_csv(index=False, lineterminator="\n"))
    return report(reduction, folder / "report.pdf", command=["modestir", "report", "run.stir", "-o", "report.pdf"])
