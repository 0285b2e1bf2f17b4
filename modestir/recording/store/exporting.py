"""A recording's raw data for other programs: CSV, netCDF or Touchstone."""

import csv
import math
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from modestir._arrays import Array, floats, from_dbm
from modestir._errors import ModestirError, missing_extra, refusal
from modestir._messages import Level, Message
from modestir._overwriting import refuse_overwriting
from modestir._text import PathLike, as_path, as_text, refuse_existing, replacing
from modestir._units import quantity
from modestir.recording.store.locations import AXES, locations_of
from modestir.recording.store.reading import Recording, inputs_of, measurement_keys
from modestir.recording.store.series import Details, Kind, Position, Series
from modestir.recording.store.shortfalls import shortfalls_of
from modestir.recording.store.traits import traits_of, unit_of

if TYPE_CHECKING:
    import xarray as xr

_DEFAULT_POWER = 1e-3  # W, of a session in format 1 whose setup states none
_Columns = dict[str, Sequence[object]]  # the cells under each heading


def _real_channels(series: Series, data: Array) -> dict[str, Array]:
    """Each channel by name, and a complex one as two. The first dimension of `data` is the channel."""
    channels = dict(zip(series.channels, data, strict=True))
    if not series.is_sparameters:
        return channels
    parts = {}
    for name, values in channels.items():
        parts[f"{name}_real"] = values.real
        parts[f"{name}_imag"] = values.imag
    return parts


def _calibrations(source: Recording, series: Series) -> _Columns:
    """In W for each row of one position: the reference at the series' own level, and the floor in its own range."""
    found: dict[str, Array] = {}
    for kind in traits_of(series).calibrations:
        for other in source.find(kind):
            values = source.array(other)[0, 0, :, 0]
            if kind is Kind.REFERENCE and (level_dbm := Details.of(other).level_dbm):
                values = values * _session_power(source) / from_dbm(level_dbm)
            found[kind] = np.interp(series.frequency, other.frequency, values)
    if noise := Details.of(series).noise_w:
        found[Kind.NOISE] = floats(noise)
    return {f"{kind}_W": _cells(np.repeat(values, series.samples)) for kind, values in found.items()}


def _session_power(source: Recording) -> float:
    try:
        keys = measurement_keys(source)
        return quantity(keys.get("power", _DEFAULT_POWER), "power")
    except (KeyError, ValueError, TypeError, AttributeError, ModestirError):
        fact = f"{source.path}: its setup is damaged, so the reference's level is not known."
        raise refusal("damaged_recording", fact, "Export to .nc instead.") from None


def _write_csv(source: Recording, named: dict[str, Series], path: Path) -> list[Path]:
    calibrations = {name: _calibrations(source, series) for name, series in named.items()}
    headings = _table_headings(named, calibrations, simulated=source.simulated)
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(headings)
        for name, series in named.items():
            empty = [""] * (series.frequency.size * series.samples)
            for columns in _positions(source, name, series, calibrations[name]):
                writer.writerows(zip(*(columns.get(heading, empty) for heading in headings), strict=True))
    return [path]


def _table_headings(named: dict[str, Series], calibrations: dict[str, _Columns], *, simulated: bool) -> list[str]:
    headings = ["series"] if len(named) > 1 else []
    headings += ["frequency_hz", "position"]
    if any(series.kind == Kind.FIELD for series in named.values()):
        headings.append("location")
    if any(series.time is not None for series in named.values()):
        headings.append("time_s")
    for name, series in named.items():
        headings += [*_channel_headings(series), *calibrations[name]]
    headings.append("label")
    if simulated:
        headings.append("simulated")
    return list(dict.fromkeys(headings))


def _channel_headings(series: Series) -> list[str]:
    names = list(_real_channels(series, np.zeros(len(series.channels))))
    if series.is_sparameters or traits_of(series).is_reduced:
        return names
    unit = "ratio" if series.unit == "1" else series.unit
    return [f"{name}_V_m" if name in AXES else f"{name}_{unit}" for name in names]


def _positions(source: Recording, name: str, series: Series, calibrations: _Columns) -> Iterator[_Columns]:
    """For each position, all that the series can fill. The table takes the columns that it has headings for."""
    rows = series.frequency.size * series.samples
    shared: _Columns = {
        "series": [name] * rows,
        "frequency_hz": _cells(np.repeat(series.frequency, series.samples)),
        "simulated": ["yes"] * rows,
        **calibrations,
    }
    if series.time is not None:
        shared["time_s"] = _cells(series.time)
    headings = _channel_headings(series)
    locations = locations_of(source, series)
    for position, location, reading in zip(source.positions(series), locations, source.readings(series), strict=True):
        channels = map(_cells, _real_channels(series, reading).values())
        yield {
            "position": _position_numbers(series, position),
            "location": [as_text(location) if series.kind == Kind.FIELD else ""] * rows,
            "label": [as_text(_label(position))] * rows,
            **dict(zip(headings, channels, strict=True)),
            **shared,
        }


def _position_numbers(series: Series, position: Position) -> list[int]:
    if series.time is not None:
        return [position.number] * series.time.size
    first = position.number * series.samples  # the samples of a revolution are its positions
    return list(range(first, first + series.samples)) * series.frequency.size


def _label(position: Position) -> str:
    if position.label or position.angle_deg is None:
        return position.label
    return f"{position.angle_deg:g} degrees"


def _cells(values: Array) -> list[float | str]:
    return ["" if math.isnan(value) else value for value in values.ravel().tolist()]


def _write_netcdf(source: Recording, named: dict[str, Series], path: Path) -> list[Path]:
    try:
        import h5netcdf  # noqa: F401
        import xarray as xr
    except ImportError as error:
        raise missing_extra("netCDF needs the optional export packages.", "export") from error
    attributes = {key: str(value) for key, value in source.meta.items()} | {"simulated": int(source.simulated)}
    dataset = xr.Dataset(attrs=attributes)
    for name, series in named.items():
        _add_series(dataset, source, name, series)
    with replacing(path) as scratch:
        dataset.to_netcdf(scratch, engine="h5netcdf")
    return [path]


def _add_series(dataset: "xr.Dataset", source: Recording, name: str, series: Series) -> None:
    by_position = f"{name}_position"
    by_frequency = f"{name}_frequency"
    dimensions = [by_position, by_frequency]
    if series.samples > 1:
        dimensions.append(f"{name}_sample")

    positions = source.positions(series)
    angles = np.array([position.angle_deg for position in positions], float)
    dataset.coords[by_position] = [position.number for position in positions]
    dataset.coords[by_frequency] = (by_frequency, series.frequency, {"units": "Hz"})
    dataset.coords[f"{name}_angle"] = (by_position, angles, {"units": "degree"})
    if series.time is not None:
        dataset.coords[f"{name}_time"] = (dimensions[1:], series.time, {"units": "s"})

    details = {key: str(value) for key, value in series.details.items()}
    for channel, values in _real_channels(series, source.array(series).swapaxes(0, 1)).items():
        attributes = {"units": unit_of(series, channel), **details}
        dataset[f"{name}_{channel}"] = (dimensions, values.reshape(values.shape[: len(dimensions)]), attributes)


def _write_touchstone(source: Recording, named: dict[str, Series], path: Path) -> list[Path]:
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
    absent = [name for name in ("s11", "s21", "s22") if name not in series.channels]
    lines += [f"! {name.upper()} was not measured: zero" for name in absent]
    if "s12" not in series.channels:
        lines.append("! S12 was not measured: S21 stands for it")
    return "\n".join([*lines, "# Hz S RI R 50"])


def _rows(series: Series, reading: Array) -> Array:
    s = dict(zip(series.channels, reading[:, :, 0], strict=True))
    zero = np.zeros(series.frequency.size, complex)
    s21 = s.get("s21", zero)
    columns = [s.get("s11", zero), s21, s.get("s12", s21), s.get("s22", zero)]
    return np.column_stack([series.frequency, np.stack(columns, axis=1).view(float)])


_WRITERS = {**dict.fromkeys((".nc", ".h5", ".hdf5"), _write_netcdf), ".s2p": _write_touchstone, ".csv": _write_csv}


def export(recording: PathLike, output: PathLike, *, kind: str | None = None) -> list[Path]:
    """Write a recording's raw data for other programs.

    Parameters
    ----------
    recording
        A recording, open or by its path.
    output
        Its extension chooses the format: .nc, .h5 and .csv give one file, and .s2p gives one for each position.
    kind
        Keeps only the series of this kind, such as "decay".

    Returns
    -------
    list of pathlib.Path
        The files that were written.
    """
    path = as_path(output)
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
