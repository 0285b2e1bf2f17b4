"""Received powers out of a recording, with the session's calibrations that belong to them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array, divide, finite_mean, floats, from_dbm, nearest
from modestir._errors import ModestirError, refusal
from modestir.recording import Recording, Series
from modestir.recording.store.locations import locations_of
from modestir.recording.store.metadata import Metadata
from modestir.recording.store.series import Details, Kind
from modestir.setup import Setup
from modestir.setup.loading import restore_setup


@dataclass(frozen=True, eq=False)
class Powers:
    """Readings of shape (position, frequency) in stirrer order, with NaN where there is none.

    `forward` and `reflected` are per reading where they were measured, and `noise` is per frequency.
    A reading is the mean or, if `held`, the maximum of `each` independent positions. If it is `averaged` and `each` is
    1, their number is not known.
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
    level: Array | None = None  # the source's, in W at each frequency, if the series states it
    averaged: bool = False
    turning: bool = False  # each is the mean over its small part of a revolution, as a session's receiver takes it


@dataclass(frozen=True, eq=False)
class Through:
    """The powers with the cables joined, in W at each frequency. The source's `level` is known in a session."""

    frequency: Array
    received: Array
    forward: Array | None
    level: Array | None

    @property
    def transmission(self) -> Array:
        """Per watt of the forward power if that was read, or else of the source's level if that is known."""
        if self.forward is not None:
            return divide(self.received, self.forward)
        return self.received if self.level is None else self.received / self.level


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
        fact = f"{recording.path}: its '{first.kind}' series differ in their channels or units."
        raise refusal("mixed_series", fact, "Reduce each by itself.")
    frequency, data = _side_by_side(recording, found)
    channels = dict(zip(first.channels, data.astype(float, copy=False), strict=True))

    labels = position_labels(recording, first) if first.samples == 1 else []
    labels += [f"number {number}" for number in range(len(labels), data.shape[1])]
    noise = finite_mean(channels["noise"]) if "noise" in channels else None
    if (floor := _calibration(recording, Kind.NOISE, frequency)) is not None:
        noise = floor["received"]
    if (own := stated_by_frequency(found, frequency, lambda details: details.noise_w)) is not None:
        noise = own if noise is None else np.where(np.isnan(own), noise, own)
    held = "received" not in channels
    from_session = Metadata.of(recording.meta).from_session
    return Powers(
        frequency,
        channels["maximum" if held else "received"],
        labels,
        forward=channels.get("forward"),
        reflected=channels.get("reflected"),
        noise=noise,
        each=Details.of(first).positions_each or 1,
        held=held,
        locations=_locations(locations_of(recording, first) if first.samples == 1 else [], len(labels)),
        from_session=from_session,
        level=_level(found, frequency),
        averaged=bool(Details.of(first).averaged),
        turning=from_session and first.samples > 1,
    )


def _locations(stated: Sequence[str], positions: int) -> Array | None:
    """The location of each position, if they form several groups."""
    groups = np.array([*stated, *[""] * (positions - len(stated))])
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


def stated_by_frequency(
    found: Sequence[Series], frequency: Array, pick: Callable[[Details], list[float] | None]
) -> Array | None:
    """A detail that series give at each of their frequencies, at the nearest of those. NaN where one gives none."""
    stated = [pick(Details.of(series)) for series in found]
    if all(values is None for values in stated):
        return None
    parts = []
    for series, values in zip(found, stated, strict=True):
        if values is not None and np.shape(values) != series.frequency.shape:
            fact = f"the details of its {series.kind} series do not match its frequencies."
            raise refusal("damaged_recording", fact, "Use a backup.")
        parts.append(np.full(series.frequency.size, np.nan) if values is None else floats(values))
    own, order = np.unique(np.concatenate([series.frequency for series in found]), return_index=True)
    return np.concatenate(parts)[order][nearest(own, frequency)]


def _level(found: Sequence[Series], frequency: Array) -> Array | None:
    level_dbm = stated_by_frequency(found, frequency, lambda details: details.level_dbm)
    return None if level_dbm is None else from_dbm(level_dbm)


def session_setup(recording: Recording) -> Setup | None:
    """The setup that a session ran with. None for an import, and where it is damaged and another must serve."""
    if not Metadata.of(recording.meta).from_session:
        return None
    try:
        return restore_setup(recording.setup) if recording.setup else None
    except ModestirError:
        return None


def is_stirred_inside(recording: Recording) -> bool:
    """Whether the enclosure had a stirrer of its own. A session measures SE only with one."""
    stated = all(Details.of(series).stirred_inside for series in recording.find(Kind.INSIDE))
    return stated or Metadata.of(recording.meta).from_session


def session_power(recording: Recording) -> float | None:
    """The source's level in W in the steps that state none. A setup that is given later cannot change it."""
    setup = session_setup(recording)
    return setup.measurement.power if setup and setup.measurement else None


def load_through(recording: Recording, kind: Kind, frequency: Array) -> Through | None:
    if (reading := _calibration(recording, kind, frequency)) is None:
        return None
    found = recording.find(kind)[:1]
    received = reading["received"]
    if (noise := stated_by_frequency(found, frequency, lambda details: details.noise_w)) is not None:
        received = received - np.nan_to_num(noise)
    level = _level(found, frequency)
    if level is None and (power := session_power(recording)):
        level = np.full(frequency.size, power)
    return Through(frequency, received, reading.get("forward"), level)


def _calibration(recording: Recording, kind: Kind, frequency: Array) -> dict[str, Array] | None:
    """The channels of a series that has one reading, at the nearest of its frequencies."""
    if not (found := recording.find(kind)):
        return None
    series = found[0]
    index = nearest(series.frequency, frequency)
    return dict(zip(series.channels, recording.array(series)[0, :, :, 0][:, index], strict=True))
