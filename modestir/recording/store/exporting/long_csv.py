"""CSV: one long table, with a row for each position, frequency and sample."""

import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from modestir._arrays import Array
from modestir._text import as_text, replacing
from modestir.recording.store.exporting.calibrations import calibrations_of
from modestir.recording.store.exporting.channels import real_channels
from modestir.recording.store.kinds import Kind
from modestir.recording.store.locations import AXES, locations_of
from modestir.recording.store.reading import Recording
from modestir.recording.store.series import Position, Series
from modestir.recording.store.traits import traits_of

_Columns = dict[str, Sequence[object]]  # the cells under each heading


def write_csv(source: Recording, named: dict[str, Series], path: Path) -> list[Path]:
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
    names = list(real_channels(series, np.zeros(len(series.channels))))
    if series.is_sparameters or traits_of(series).is_reduced:
        return names
    unit = "ratio" if series.unit == "1" else series.unit
    return [f"{name}_V_m" if name in AXES else f"{name}_{unit}" for name in names]


def _calibrations(source: Recording, series: Series) -> _Columns:
    """A session's through reference and noise floor, say, for each row of one position of its loss."""
    found = calibrations_of(source, series)
    return {f"{kind}_W": _cells(np.repeat(values, series.samples)) for kind, values in found.items()}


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
        channels = map(_cells, real_channels(series, reading).values())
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
