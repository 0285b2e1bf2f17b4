"""Received powers out of a recording, with the session's calibrations that belong to them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array, finite_mean, nearest
from modestir._errors import ModestirError
from modestir.recording import Recording, Series
from modestir.recording.store.details import Details
from modestir.recording.store.kinds import Kind
from modestir.recording.store.metadata import Metadata


@dataclass(frozen=True, eq=False)
class Powers:
    """Readings of shape (position, frequency) in stirrer order, with NaN where there is none.

    `forward` and `reflected` are per reading where they were measured, and `noise` is per frequency.
    A reading is the mean or, if `held`, the maximum of `each` independent positions.
    """

    frequency: Array
    received: Array
    labels: Sequence[str]
    forward: Array | None = None
    reflected: Array | None = None
    noise: Array | None = None
    each: int = 1
    held: bool = False
    locations: Array | None = None  # of each position, where the antenna stood at several
    from_session: bool = False  # where every reading was tried, so that a gap is a fault


def position_labels(recording: Recording, series: Series) -> list[str]:
    """What to call each position in a message."""
    labels = []
    for position in recording.positions(series):
        if position.label:
            labels.append(position.label)
        elif position.angle_deg is not None:
            labels.append(f"{position.angle_deg:g}°")
        else:
            labels.append(f"number {position.number}")
    return labels


def load_powers(recording: Recording, found: Sequence[Series]) -> Powers:
    """Series of one kind side by side. The samples of a revolution count as positions."""
    first = found[0]
    if any((series.channels, series.unit) != (first.channels, first.unit) for series in found):
        raise ModestirError(f"{recording.path}: its '{first.kind}' data is of several forms. Reduce each by itself.")
    frequency, data = _side_by_side(recording, found)
    channels = dict(zip(first.channels, data.astype(float, copy=False), strict=True))

    labels = position_labels(recording, first) if first.samples == 1 else []
    labels += [f"number {number}" for number in range(len(labels), data.shape[1])]
    noise = finite_mean(channels["noise"]) if "noise" in channels else None
    if (floor := _calibration(recording, Kind.NOISE, frequency)) is not None:
        noise = floor["received"]
    held = "received" not in channels
    return Powers(
        frequency,
        channels["maximum" if held else "received"],
        labels,
        forward=channels.get("forward"),
        reflected=channels.get("reflected"),
        noise=noise,
        each=Details.of(first).positions_each or 1,
        held=held,
        locations=_locations(labels),
        from_session=Metadata.of(recording.meta).from_session,
    )


def _locations(labels: Sequence[str]) -> Array | None:
    """A table's label names the columns that group the positions, and then the position."""
    groups = np.array([label.rpartition(", ")[0] for label in labels])
    return groups if 1 < np.unique(groups).size < groups.size else None


def _side_by_side(recording: Recording, found: Sequence[Series]) -> tuple[Array, Array]:
    """The rising frequencies of all series, and their readings with shape (channel, position, frequency)."""
    blocks = [recording.array(s).transpose(1, 0, 3, 2).reshape(len(s.channels), -1, s.frequency.size) for s in found]
    if len(found) == 1:
        return found[0].frequency, blocks[0]
    depth = max(block.shape[1] for block in blocks)
    padded = [np.pad(block, ((0, 0), (0, depth - block.shape[1]), (0, 0)), constant_values=np.nan) for block in blocks]
    frequency, order = np.unique(np.concatenate([series.frequency for series in found]), return_index=True)
    return frequency, np.concatenate(padded, axis=2)[:, :, order]


def through(recording: Recording, kind: Kind, frequency: Array) -> Array | None:
    """The power received with the cables joined, per watt of forward power if that was read."""
    reading = _calibration(recording, kind, frequency)
    if reading is None:
        return None
    return reading["received"] / reading.get("forward", 1.0)


def _calibration(recording: Recording, kind: Kind, frequency: Array) -> dict[str, Array] | None:
    """The channels of a series that has one reading, at the nearest of its frequencies."""
    if not (found := recording.find(kind)):
        return None
    series = found[0]
    index = nearest(series.frequency, frequency)
    return dict(zip(series.channels, recording.array(series)[0, :, :, 0][:, index], strict=True))
