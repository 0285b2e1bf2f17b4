"""netCDF, which is HDF5 too: one variable for each channel, with its units and coordinates."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from modestir._errors import refusal
from modestir._text import replacing
from modestir.recording.store.exporting.channels import real_channels
from modestir.recording.store.reading import Recording
from modestir.recording.store.series import Series
from modestir.recording.store.traits import unit_of

if TYPE_CHECKING:
    import xarray as xr


def write_netcdf(source: Recording, named: dict[str, Series], path: Path) -> list[Path]:
    try:
        import h5netcdf  # noqa: F401
        import xarray as xr
    except ImportError as error:
        fact = "netCDF needs the export extra."
        raise refusal("missing_extra", fact, 'In Modestir\'s folder, run: pip install ".[export]"') from error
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
    for channel, values in real_channels(series, source.array(series).swapaxes(0, 1)).items():
        attributes = {"units": unit_of(series, channel), **details}
        dataset[f"{name}_{channel}"] = (dimensions, values.reshape(values.shape[: len(dimensions)]), attributes)
