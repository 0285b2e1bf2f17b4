"""What the procedures ask of each instrument. A driver is any class that fits one of these.

A driver class has `name`, `role` and `models`, a regular expression for its identity, and is built as
`Driver(link, config)`. It reads back what it sets, keeps that in `settings`, and raises InstrumentError or
BadReadingError. No method but `rf(True)` may turn RF on.
"""

from dataclasses import dataclass
from typing import Protocol

from modestir._arrays import Array
from modestir._reprs import brief


@dataclass(frozen=True)
class Burst:
    """A pulse of RF, and how its decay is to be recorded.

    Parameters
    ----------
    width
        Of the pulse, in s.
    period
        From one pulse to the next, in s.
    samples
        The number of points in a trace.
    averages
        The number of pulses that a trace averages.
    bandwidth
        An analyser's resolution bandwidth, in Hz.
    """

    width: float
    period: float
    samples: int
    averages: int
    bandwidth: float


@dataclass(frozen=True)
class Sweep:
    """A network analyser's linear sweep.

    Parameters
    ----------
    start, stop
        The first and the last frequency, in Hz.
    points
        The number of frequencies.
    bandwidth
        The IF bandwidth, in Hz.
    level_dbm
        The source's level, in dBm.
    dwell
        The time to wait at each point for the chamber to fill before it is read, in s.
    trial
        Whether a calibrated channel may be slowed for this sweep, until the next `configure`.
    reflections
        Whether S11 and S22 are needed, or S21 alone.
    gain_db
        The most that an amplifier in the path adds to S21, in dB.
    """

    start: float
    stop: float
    points: int
    bandwidth: float
    level_dbm: float
    dwell: float = 0.0
    trial: bool = False
    reflections: bool = True
    gain_db: float = 0.0

    def __repr__(self) -> str:
        return brief(self)


class _HasSettings(Protocol):
    settings: dict[str, str]


class _RfSource(_HasSettings, Protocol):
    def rf(self, on: bool) -> None:
        """Switch the output, and confirm it."""


class Generator(_RfSource, Protocol):
    """What the driver of a signal generator must have, with ``rf(on)`` to switch its output and confirm that.

    Attributes
    ----------
    settings
        What the instrument reported of its settings, by name. The recording keeps them.
    """

    def configure(self, level_dbm: float, burst: Burst | None) -> None:
        """Set up for a continuous wave, or for bursts."""

    def tune(self, frequency: float, level_dbm: float) -> None:
        """Return once the output has settled."""


class Analyser(_HasSettings, Protocol):
    """What the driver of a spectrum analyser or a power meter must have.

    Attributes
    ----------
    settings
        What the instrument reported of its settings, by name. The recording keeps them.
    """

    def configure(self, top_dbm: float, bandwidth: float, sweep_time: float, points: int) -> None:
        """Set up zero span with a power detector, for levels up to `top_dbm`."""

    def power(self, frequency: float) -> Array:
        """One sweep, in W."""


class DecayReceiver(_HasSettings, Protocol):
    """What the driver of an oscilloscope or an analyser must have to record decays.

    Attributes
    ----------
    settings
        What the instrument reported of its settings, by name. The recording keeps them.
    unit
        Of its traces: "V" behind a detector, or "W".
    """

    unit: str

    def configure_decay(self, burst: Burst, top_dbm: float) -> float:
        """Set up to trigger on the burst. Returns the receiver's bandwidth in Hz, or 0 if it is not known."""

    def window(self, frequency: float, start: float, duration: float, full_scale: float) -> None:
        """Set the next trace's start, in s from the end of the burst, its duration, and its range in V."""

    def trace(self) -> tuple[Array, Array]:
        """The time in s from the end of the burst, and the signal."""


class NetworkAnalyser(_RfSource, Protocol):
    """What the driver of a network analyser must have, with ``rf(on)`` to switch its output and confirm that.

    Attributes
    ----------
    settings
        What the instrument reported of its settings, by name. The recording keeps them.
    """

    def configure(self, sweep: Sweep) -> bool:
        """Set up without disturbing a calibration. Returns whether S21 is corrected by one."""

    def sweep(self) -> Array:
        """S21, S11 and S22, shape (3, points). Where S21 alone is needed, the other rows may be left out."""


class Stirrer(_HasSettings, Protocol):
    """What the driver of a stirrer must have.

    It may also have these, which the bench then uses. ``start_move(angle_deg)`` returns at once, and
    ``finish_move(angle_deg)`` on arrival, before the paddle has settled. ``line_up(reverse)`` goes to where the next
    revolution begins. ``time_revolution()`` gives its seconds, or None.

    Attributes
    ----------
    settings
        What the instrument reported of its settings, by name. The recording keeps them.
    """

    def configure(self) -> None:
        """Set up the drive, and return once it can be moved."""

    def move(self, angle_deg: float) -> None:
        """Return once the paddle stands at the angle and has settled."""

    def start_revolution(self, reverse: bool) -> None:
        """Return once the paddle turns. One that cannot turn endlessly goes back when `reverse` is set."""

    def finish_revolution(self) -> None:
        """Confirm that it did turn."""

    def stop(self) -> None:
        """Stop the paddle where it is."""


class FieldProbe(_HasSettings, Protocol):
    """What the driver of a field probe with three axes must have.

    Attributes
    ----------
    settings
        What the instrument reported of its settings, by name. The recording keeps them.
    """

    def configure(self) -> None:
        """Switch it on, and return once it can be read."""

    def field(self, frequency: float) -> Array:
        """The RMS field along its x, y and z axis in V/m, of the wave that is on now, before the setup's factors."""

    def stop(self) -> None:
        """Switch off the laser that powers it, if it has one."""
