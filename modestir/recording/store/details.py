"""How a series was measured, as a typed value. The file and `Series.details` hold it as JSON."""

from dataclasses import asdict, dataclass, fields
from typing import Any, Self

from modestir.recording.store.series import Series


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
    transmitted_power: float | None = None  # W
    forward_is_through: bool | None = None  # whether a file's forward power is a through reference
    flags: list[str] | None = None  # of imported results, at each frequency

    @classmethod
    def of(cls, series: Series) -> Self:
        return cls(**{field.name: series.details.get(field.name) for field in fields(cls)})

    def stored(self) -> dict[str, Any]:
        """The value for `Series.details`."""
        return {name: value for name, value in asdict(self).items() if value is not None}
