"""Which series a file's readings belong to, and whether they fit it."""

from dataclasses import dataclass

import numpy as np

from modestir._units import pretty
from modestir.recording.folders.members import Member
from modestir.recording.store.series import Series
from modestir.recording.store.traits import traits_of
from modestir.recording.tables.readings import Readings

_SAME_FREQUENCY = 1e-7  # relative; frequencies that differ by more are on another grid


@dataclass(frozen=True, kw_only=True)
class Place:
    """What tells the series of one kind in one run apart."""

    first_frequency: str | None = None  # as text, which rounds it
    named_frequency: float | None = None  # what the file's name says
    file: str | None = None  # for a file that is a measurement by itself
    timed: bool = False  # one trace against time


@dataclass(frozen=True)
class SeriesKey:
    """Readings with equal keys are positions of one series."""

    kind: str
    place: Place


def key_of(readings: Readings, member: Member) -> SeriesKey:
    series = readings.series
    first = f"{series.frequency[0]:.9g}"
    joins_others = member.pooled and not traits_of(series).is_reduced
    if readings.is_whole and not joins_others:
        place = Place(first_frequency=first, named_frequency=member.written_frequency, file=member.name)
    elif series.frequency.size > 1:  # sweeps share a series whatever their grids, so that an odd one is refused
        place = Place(named_frequency=member.written_frequency)
    elif series.time is None:
        place = Place(first_frequency=first, named_frequency=member.written_frequency)
    else:
        place = Place(first_frequency=first, timed=True)
    return SeriesKey(series.kind, place)


def difference(series: Series, model: Series) -> str:
    """How `series` differs from `model`, as words that "of FILE" may follow. Empty if it does not."""
    if not _same_grid(series, model):
        return f"truncated or on another frequency grid: {_grid(series)}, against {_grid(model)}"
    if series.samples != model.samples:
        return f"truncated or on another time axis: {series.samples} samples, against the {model.samples}"
    if _times_differ(series, model):
        return "its time axis differs from that"
    if series.channels != model.channels or series.unit != model.unit:
        return f"it holds {_contents(series)}, against the {_contents(model)}"
    return ""


def _same_grid(series: Series, model: Series) -> bool:
    if series.frequency.size != model.frequency.size:
        return False
    return not np.any(np.abs(series.frequency - model.frequency) > _SAME_FREQUENCY * model.frequency)


def _times_differ(series: Series, model: Series) -> bool:
    """By more than a sample: an oscilloscope's trigger shifts the axis by a part of one."""
    if series.time is None or model.time is None or series.samples == 1:
        return False
    step = np.ptp(model.time) / (model.samples - 1)
    return bool(np.abs(series.time - model.time).max() > step)


def _grid(series: Series) -> str:
    frequency = series.frequency
    return f"{frequency.size} points, {pretty(frequency[0], 'Hz', 7)} to {pretty(frequency[-1], 'Hz', 7)}"


def _contents(series: Series) -> str:
    return f"{', '.join(series.channels)} in {series.unit}"
