"""A recording's raw data for other programs, with one module for each format that is written."""

import warnings
from collections import Counter
from pathlib import Path

from modestir._errors import ModestirError, refusal
from modestir._messages import Level, Message
from modestir._overwriting import refuse_overwriting
from modestir._text import PathLike
from modestir.recording.store.exporting.long_csv import write_csv
from modestir.recording.store.exporting.netcdf import write_netcdf
from modestir.recording.store.exporting.touchstone import write_touchstone
from modestir.recording.store.reading import Recording, inputs_of
from modestir.recording.store.series import Series
from modestir.recording.store.shortfalls import shortfalls_of

_WRITERS = {
    ".nc": write_netcdf,
    ".h5": write_netcdf,
    ".hdf5": write_netcdf,
    ".s2p": write_touchstone,
    ".csv": write_csv,
}


def export(recording: PathLike, output: PathLike, *, kind: str | None = None) -> list[Path]:
    """Write raw data in the format of `output`'s extension, and return the files written.

    .nc, .h5 and .csv give one file; .s2p gives one for each position.
    `kind` keeps only the series of that kind.
    """
    path = Path(output)
    if (write := _WRITERS.get(path.suffix.lower())) is None:
        fact = f"{path}: the extension chooses the format."
        raise refusal("unknown_extension", fact, f"Use one of {', '.join(_WRITERS)}.")
    with Recording(recording) as source:
        refuse_overwriting([path], inputs_of(source))
        for doubt in _doubts(source):
            warnings.warn(doubt, stacklevel=2)
        chosen = [series for series in source.series if kind in (None, series.kind) and source.positions(series)]
        if not chosen:
            kinds = ", ".join(dict.fromkeys(series.kind for series in source.series)) or "nothing"
            raise refusal("nothing_to_export", f"{source.path}: holds no {kind or 'readings'}; it has {kinds}.")
        return write(source, _by_name(chosen), path)


def _doubts(source: Recording) -> tuple[Message, ...]:
    try:
        return shortfalls_of(source)
    except ModestirError as error:  # the readings can still be rescued
        return (error.message.at_level(Level.WARNING),)


def _by_name(chosen: list[Series]) -> dict[str, Series]:
    """Each series under its kind, which is numbered where there are several."""
    total = Counter(series.kind for series in chosen)
    seen = Counter[str]()
    named = {}
    for series in chosen:
        seen[series.kind] += 1
        name = f"{series.kind}_{seen[series.kind]}" if total[series.kind] > 1 else series.kind
        named[name] = series
    return named
