"""What a recording holds: series of readings, their kinds, and how they were measured."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from enum import StrEnum
from typing import Any, NamedTuple, Self

from modestir._arrays import Array
from modestir._overwriting import InputFiles
from modestir._reprs import counted, summary
from modestir._units import span


class Kind(StrEnum):
    """What a series holds. The values are part of the recording's format; docs/recording.md lists their channels."""

    NOISE = "noise"  # the receiver, with the source off
    REFERENCE = "reference"  # the cables joined
    DRIFT = "drift"  # the same again, at the end of the session
    LOSS = "loss"
    DECAY = "decay"
    SPARAMETERS = "sparameters"
    OUTSIDE = "outside"
    INSIDE = "inside"
    FIELD = "field"  # a probe's three axes, with the powers beside them
    TUNER = "tuner"  # the received power in fine steps, to judge the tuner
    RESULTS = "results"  # Q, τ or SE that were reduced elsewhere


MAX_POSITIONS = 1_000_000
MAX_READING_BYTES = 256 * 2**20


@dataclass(frozen=True, eq=False)
class Series:
    """What a recording holds of one kind. `Recording.data` and `Recording.array` fetch its readings.

    Attributes
    ----------
    kind
        Such as "loss", "decay" or "sparameters". docs/recording.md lists the kinds, channels and details.
    channels
        The names of what was read at each position, such as "received" or "s21".
    frequency
        In Hz.
    unit
        Of the readings: "W", "V", or "1" for a ratio.
    time
        For decays, in s, with the shape (frequency, sample). Otherwise None.
    samples
        The number of values at each frequency of one reading.
    dtype
        The readings' type, as NumPy names it.
    details
        What else is known of it, by name.
    id
        Its number in the recording.
    """

    kind: str
    channels: tuple[str, ...]
    frequency: Array
    unit: str = "W"
    time: Array | None = None
    samples: int = 1
    dtype: str = "<f8"
    details: Mapping[str, Any] = field(default_factory=dict)
    id: int = 0

    @property
    def shape(self) -> tuple[int, int, int]:
        """That of one reading: (channel, frequency, sample). A value that was not taken is NaN."""
        return len(self.channels), self.frequency.size, self.samples

    @property
    def is_sparameters(self) -> bool:
        """Whether its readings are complex S-parameters."""
        return "s21" in self.channels or "s11" in self.channels

    def __repr__(self) -> str:
        channels = f"{', '.join(self.channels)} in {self.unit}" if self.unit != "1" else ", ".join(self.channels)
        return summary(f"Series '{self.kind}'", channels, span(self.frequency), counted(self.samples, "sample"))


class Position(NamedTuple):
    """A reading's place in its series, its stirrer angle in degrees if known, and what its source called it."""

    number: int
    angle_deg: float | None = None
    label: str = ""


@dataclass(frozen=True)
class StoredSetup:
    """A setup as its author wrote it, with the files that it names. `origin` is where all this was read from."""

    text: str
    files: Mapping[str, bytes] = field(default_factory=dict)
    origin: InputFiles = field(default_factory=InputFiles, compare=False, repr=False)

    def __repr__(self) -> str:
        return summary("StoredSetup", counted(len(self.text.splitlines()), "line"), counted(len(self.files), "file"))


@dataclass(frozen=True, kw_only=True)
class Details:
    """What is known of a series beyond its readings; None where nothing is."""

    burst: float | None = None  # its width, s
    level_dbm: list[float] | None = None  # the source's level at each frequency
    detector: str | None = None  # its law, for traces in volts
    bandwidth: float | None = None  # the receiver's, Hz
    fall_time: float | None = None  # s: the time constant of source and receiver with no cavity between them
    top_dbm: float | None = None  # of the receiver's range
    noise_w: list[float] | None = None  # the receiver's floor in that range, at each frequency
    trials_w: list[list[float]] | None = None  # received at a few angles before the series, at some frequencies
    trials_v_m: list[list[list[float]]] | None = None  # the same of a probe's three axes
    step: str | None = None  # the session's name for it, where several series are of one kind
    positions: int | None = None  # that a session means to take, where its setup does not say
    location: str | None = None  # of the probe, throughout a session's series
    locations: list[str] | None = None  # of the antenna or probe, at each imported position; "" where there is none
    calibrated: bool | None = None  # whether a network analyser had a calibration in use
    positions_each: int | None = None  # the independent positions behind each mean or maximum
    averaged: bool | None = None  # whether each reading is a mean, of however many
    stirred_inside: bool | None = None  # whether the enclosure had a stirrer of its own
    transmitted_power: float | None = None  # W
    forward_is_through: bool | None = None  # whether a file's forward power is a through reference
    flags: list[str] | None = None  # of imported results, at each frequency

    @classmethod
    def of(cls, series: Series) -> Self:
        return cls(**{field.name: series.details.get(field.name) for field in fields(cls)})

    def stored(self) -> dict[str, Any]:
        """The value for `Series.details`."""
        return {name: value for name, value in asdict(self).items() if value is not None}
