"""Touchstone: one two-port file for each position."""

from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._text import refuse_existing, replacing
from modestir.recording.store.reading import Recording
from modestir.recording.store.series import Series


def write_touchstone(source: Recording, named: dict[str, Series], path: Path) -> list[Path]:
    sweeps = {name: series for name, series in named.items() if series.is_sparameters}
    if not sweeps:
        raise refusal("nothing_to_export", f"{source.path}: holds no S-parameters.", "Export it as .nc or .csv.")
    targets = {}
    for name, series in sweeps.items():
        stem = f"{path.stem}_{name}" if len(sweeps) > 1 else path.stem
        targets[series] = [path.with_stem(f"{stem}_{position.number:04}") for position in source.positions(series)]
    written = [target for paths in targets.values() for target in paths]
    for target in written:  # such a name may well be an instrument's own file
        refuse_existing(target)
    for series, paths in targets.items():
        header = _header(series, simulated=source.simulated)
        for target, reading in zip(paths, source.readings(series), strict=True):
            with replacing(target) as scratch:
                np.savetxt(scratch, _rows(series, reading), fmt="%.17g", header=header, comments="")
    return written


def _header(series: Series, *, simulated: bool) -> str:
    lines = ["! Simulated data"] if simulated else []
    lines += [
        f"! {name.upper()} was not measured: zero" for name in ("s11", "s21", "s22") if name not in series.channels
    ]
    if "s12" not in series.channels:
        lines.append("! S12 was not measured: S21 stands for it")
    return "\n".join([*lines, "# Hz S RI R 50"])


def _rows(series: Series, reading: Array) -> Array:
    s = dict(zip(series.channels, reading[:, :, 0], strict=True))
    zero = np.zeros(series.frequency.size, complex)
    s21 = s.get("s21", zero)
    columns = [s.get("s11", zero), s21, s.get("s12", s21), s.get("s22", zero)]
    return np.column_stack([series.frequency, np.stack(columns, axis=1).view(float)])
