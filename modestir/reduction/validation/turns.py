"""A validation's readings out of a recording: a turn of the tuner at each location."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from modestir._arrays import Array, finite_mean
from modestir.recording import Recording, Series
from modestir.recording.store.locations import AXES, locations_of
from modestir.recording.store.metadata import Metadata
from modestir.recording.store.series import Details
from modestir.reduction.readings.recorded import Powers, load_powers, stated_by_frequency


@dataclass(frozen=True, eq=False)
class Turns:
    """Readings of shape (position, frequency), with NaN where there is none. `location` numbers each position's.

    `field` has the axis in front, and is None without a probe. `maximum` is the received power's, in a table that has a
    row for each turn. `missing` marks the frequencies at which a session rejected a reading.
    """

    series: Series
    powers: Powers
    location: Array
    names: Sequence[str]
    field: Array | None = None
    maximum: Array | None = None
    missing: Array | None = None

    @property
    def frequency(self) -> Array:
        return self.powers.frequency

    def by_location(self, values: Array, summary: Callable[[Array], Array]) -> Array:
        """Each turn's summary of (position, frequency), with the shape (location, frequency)."""
        return np.array([summary(values[self.location == number]) for number in range(len(self.names))])

    def means(self, values: Array) -> Array:
        return self.by_location(values, finite_mean)

    def maxima(self, values: Array) -> Array:
        return self.by_location(values, lambda turn: np.fmax.reduce(turn, axis=0))

    @cached_property
    def peaks(self) -> Array:
        """The probe's largest readings, with the shape (axis, location, frequency)."""
        assert self.field is not None
        return np.array([self.maxima(axis) for axis in self.field])

    @cached_property
    def steps(self) -> Array:
        """Of each turn. A table with a row for each turn may say how many lie behind it."""
        present = np.isfinite(self.powers.received if self.field is None else self.field.sum(axis=0))
        return self.by_location(present, lambda turn: turn.sum(axis=0)) * self.powers.each


def as_steps(powers: Powers, turns: int) -> Powers:
    """The stated number of positions is for tables with a row for each turn. It may be meant for another file."""
    return replace(powers, each=1) if len(powers.received) > turns else powers


def turns_of_antenna(recording: Recording, found: Sequence[Series]) -> Turns:
    """Of a plain loss measurement."""
    powers = load_powers(recording, found)
    groups = np.zeros(len(powers.received), str) if powers.locations is None else powers.locations
    names, location = np.unique(groups, return_inverse=True)
    if not powers.held:
        powers = as_steps(powers, len(names))
    return Turns(found[0], powers, location, names.tolist(), maximum=powers.received if powers.held else None)


def turns_of_probe(recording: Recording, found: Sequence[Series]) -> Turns:
    """A session has a series for each location and band. The bands of one location stand side by side."""
    frequency = np.unique(np.concatenate([series.frequency for series in found]))
    rows: dict[tuple[str, int], int] = {}  # by location and step
    labels = []
    placed = []
    for series in found:
        own = []
        steps: dict[str, int] = {}
        for position, name in zip(recording.positions(series), locations_of(recording, series), strict=True):
            steps[name] = steps.get(name, -1) + 1
            if (name, steps[name]) not in rows:
                rows[name, steps[name]] = len(rows)
                labels.append(position.label.replace("; ", ", "))
            own.append(rows[name, steps[name]])
        placed.append(np.ix_(np.array(own), np.searchsorted(frequency, series.frequency)))

    channels = {name: np.full((len(rows), frequency.size), np.nan) for series in found for name in series.channels}
    missing = np.zeros(frequency.size, bool)
    for series, place in zip(found, placed, strict=True):
        data = recording.array(series)[..., 0]
        missing[place[1][0]] |= np.isnan(data).any(axis=(0, 1))
        for index, name in enumerate(series.channels):
            channels[name][place] = data[:, index]
    names = list(dict.fromkeys(name for name, _ in rows))
    location = np.array([names.index(name) for name, _ in rows])
    noise = stated_by_frequency(found, frequency, lambda details: details.noise_w)
    powers = Powers(
        frequency,
        channels.get("received", np.full((len(rows), frequency.size), np.nan)),
        labels,
        forward=channels.get("forward"),
        reflected=channels.get("reflected"),
        noise=finite_mean(channels["noise"]) if "noise" in channels else noise,
        each=Details.of(found[0]).positions_each or 1,
        locations=location if len(names) > 1 else None,
    )
    field = np.array([channels[axis] for axis in AXES])
    from_session = Metadata.of(recording.meta).from_session
    powers = as_steps(powers, len(names))
    return Turns(found[0], powers, location, names, field, channels.get("maximum"), missing & from_session)
