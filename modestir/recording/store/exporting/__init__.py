"""A recording's raw data for other programs: netCDF, Touchstone and CSV."""

import csv
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir._text import PathLike, as_text, refuse_existing, refuse_source, replacing
from modestir.recording.store.reading import Recording
from modestir.recording.store.series import Series


def export(recording: PathLike, output: PathLike, *, kind: str | None = None) -> list[Path]:
    """Write raw data in the format of `output`'s extension, and return the files written.

    .nc, .h5 and .csv give one file; .s2p gives one for each position.
    `kind` keeps only the series of that kind.
    """
    path = Path(output)
    writers = {".nc": _netcdf, ".h5": _netcdf, ".hdf5": _netcdf, ".s2p": _touchstone, ".csv": _csv}
    if path.suffix.lower() not in writers:
        raise ModestirError(f"{path}: the extension chooses the format. Use one of {', '.join(writers)}.")
    with Recording(recording) as source:
        refuse_source(path, [digest for _, digest, _ in source.sources])
        chosen = [series for series in source.series if kind in (None, series.kind) and source.positions(series)]
        if not chosen:
            kinds = ", ".join(dict.fromkeys(series.kind for series in source.series)) or "nothing"
            raise ModestirError(f"{source.path}: holds no {kind or 'readings'}; it has {kinds}.")
        total, seen = Counter(series.kind for series in chosen), Counter[str]()
        named = {}
        for series in chosen:
            seen[series.kind] += 1
            named[series.kind + f"_{seen[series.kind]}" * (total[series.kind] > 1)] = series
        return writers[path.suffix.lower()](source, named, path)


def _netcdf(source: Recording, named: dict[str, Series], path: Path) -> list[Path]:
    try:
        import h5netcdf  # noqa: F401
        import xarray as xr
    except ImportError as error:
        raise ModestirError(
            'netCDF needs the export extra. In Modestir\'s folder, run: pip install ".[export]"'
        ) from error
    attributes = {key: str(value) for key, value in source.meta.items()} | {"simulated": int(source.simulated)}
    dataset = xr.Dataset(attrs=attributes)
    for name, series in named.items():
        positions, data = source.positions(series), source.array(series)
        dims = tuple(f"{name}_{axis}" for axis in ("position", "frequency", "sample"))[: 2 + (series.samples > 1)]
        dataset.coords[dims[0]] = [position.number for position in positions]
        dataset.coords[dims[1]] = (dims[1], series.frequency, {"units": "Hz"})
        dataset.coords[f"{name}_angle"] = (
            dims[0],
            np.array([p.angle_deg for p in positions], float),
            {"units": "degree"},
        )
        if series.time is not None:
            dataset.coords[f"{name}_time"] = (dims[1:], series.time, {"units": "s"})
        for channel, values in _parts(series, data.swapaxes(0, 1)).items():
            described = {"units": _unit(series, channel), **{key: str(value) for key, value in series.details.items()}}
            dataset[f"{name}_{channel}"] = (dims, values.reshape(values.shape[: len(dims)]), described)
    with replacing(path) as scratch:
        dataset.to_netcdf(scratch, engine="h5netcdf")
    return [path]


def _unit(series: Series, channel: str) -> str:
    if series.kind != "results":
        return series.unit
    return "s" if channel.startswith("tau") else "dB" if channel.startswith("se") else "1"


def _parts(series: Series, channels: Array) -> dict[str, Array]:
    """Each channel by name, a complex one as two real ones, which every program reads."""
    if not series.is_sparameters:
        return dict(zip(series.channels, channels, strict=True))
    pairs = zip(series.channels, channels, strict=True)
    return {f"{name}_{part}": getattr(values, part) for name, values in pairs for part in ("real", "imag")}


def _touchstone(source: Recording, named: dict[str, Series], path: Path) -> list[Path]:
    sweeps = {name: series for name, series in named.items() if series.is_sparameters}
    if not sweeps:
        raise ModestirError(f"{source.path}: holds no S-parameters. Export it as .nc or .csv.")
    written = []
    for name, series in sweeps.items():
        missing = [p.upper() for p in ("s11", "s22") if p not in series.channels]
        header = "! Simulated data\n" * source.simulated + "".join(f"! {p} was not measured: zero\n" for p in missing)
        header += "! S12 was not measured: S21 stands for it\n" * ("s12" not in series.channels) + "# Hz S RI R 50"
        for position, reading in zip(source.positions(series), source.readings(series), strict=True):
            s = dict(zip(series.channels, reading[:, :, 0], strict=True))
            columns = [s.get(p, 0 * s["s21"]) for p in ("s11", "s21", "s12" if "s12" in s else "s21", "s22")]
            rows = np.column_stack([series.frequency, np.stack(columns, axis=1).view(float)])
            target = path.with_stem(f"{path.stem}{f'_{name}' * (len(sweeps) > 1)}_{position.number:04}")
            refuse_existing(target)  # such a name may well be an instrument's own file
            with replacing(target) as scratch:
                np.savetxt(scratch, rows, fmt="%.17g", header=header, comments="")
            written.append(target)
    return written


def _csv(source: Recording, named: dict[str, Series], path: Path) -> list[Path]:
    """One long table, with the series' name in each row if there are several."""
    beside = {name: _calibrations(source, series) for name, series in named.items()}
    headings = {name: [*_headings(series), *beside[name]] for name, series in named.items()}
    values = list(dict.fromkeys(heading for names in headings.values() for heading in names))
    timed, several = any(series.time is not None for series in named.values()), len(named) > 1
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        keys = [*["series"] * several, "frequency_hz", "position", *["time_s"] * timed]
        writer.writerow([*keys, *values, "label", *["simulated"] * source.simulated])
        for name, series in named.items():
            frequency = np.repeat(series.frequency, series.samples)
            time = np.full(frequency.shape, np.nan) if series.time is None else series.time.ravel()
            for position, reading in zip(source.positions(series), source.readings(series), strict=True):
                parts = dict(
                    zip(headings[name], [*_parts(series, reading).values(), *beside[name].values()], strict=True)
                )
                numbers = np.full(frequency.shape, position.number)
                if series.time is None:  # the samples of a revolution are its positions
                    numbers = numbers * series.samples + np.arange(frequency.size) % series.samples
                label = as_text(
                    position.label or (f"{position.angle_deg:g} degrees" if position.angle_deg is not None else "")
                )
                cells: list[Sequence[object]] = [_cells(frequency), numbers.tolist(), *[_cells(time)] * timed]
                cells += [_cells(parts[v].ravel()) if v in parts else [""] * frequency.size for v in values]
                ending = [label, *["yes"] * source.simulated]
                writer.writerows([*[name] * several, *row, *ending] for row in zip(*cells, strict=True))
    return [path]


def _calibrations(source: Recording, series: Series) -> dict[str, Array]:
    """A session's through reference and noise floor for each row of its loss, which means nothing without them."""
    found = {}
    for kind in ("reference", "noise") if series.kind == "loss" else ():
        for other in source.find(kind):
            values = np.interp(series.frequency, other.frequency, source.array(other)[0, 0, :, 0])
            found[f"{kind}_W"] = np.repeat(values, series.samples)
    return found


def _headings(series: Series) -> list[str]:
    names = list(_parts(series, np.zeros(len(series.channels))))
    if series.is_sparameters or series.kind == "results":
        return names
    return [f"{name}_{'ratio' if series.unit == '1' else series.unit}" for name in names]


def _cells(values: Array) -> list[float | str]:
    return ["" if value != value else value for value in values.tolist()]
