"""What a session is doing, as one frozen value that every front end shows."""

from dataclasses import dataclass
from enum import StrEnum

from modestir._arrays import Array
from modestir._reprs import summary
from modestir._running import RunningResult
from modestir.acquisition.questions import Question


class Rf(StrEnum):
    """It is ON from before the source is told to switch on, and OFF only once the source has confirmed that."""

    ON = "on"
    OFF = "off"
    UNKNOWN = "unknown"


class Activity(StrEnum):
    CHECKING = "checking the instruments"
    SETTING_UP = "setting up"
    ZEROING = "zeroing the power meters"
    TRIALS = "taking trial readings"
    MEASURING = "measuring"
    REDUCING = "working out the uncertainty"
    WAITING = "waiting for the operator"
    PAUSED = "paused"
    FINISHED = "finished"
    STOPPED = "stopped"


@dataclass(frozen=True, eq=False)
class Reading:
    """One stirrer position as it was read, in `unit`: `values` has the shape (channel, frequency, sample).

    A probe's channels are in V/m, whatever the unit. `time` is that of a decay's samples in s, by frequency.
    """

    channels: tuple[str, ...]
    frequency: Array
    values: Array
    unit: str
    time: Array | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class State:
    """What a session is doing. Whatever does not apply at the moment is None, and all counts start at 1.

    Attributes
    ----------
    activity
        In words, such as "measuring" or "paused".
    rf
        "on", "off" or "unknown".
    level_dbm, amplified_dbm
        The source's level, and that at an amplifier's output, in dBm.
    simulated
        Whether the bench is simulated.
    step
        The kind of series being recorded.
    step_number, steps
        Which step that is, and of how many.
    location
        The number of the probe's location.
    position, positions
        Which stirrer position is being read, and of how many. With continuous stirring they count revolutions.
    angle_deg
        The stirrer's angle, in degrees.
    is_turning
        Whether the stirrer turns.
    frequency
        The one being read, in Hz.
    point, points
        Which of a position's frequencies that is, and of how many.
    reading
        The last position as it was read.
    result
        The result so far, with its interval.
    fraction
        The share of the session that is on disk, from 0 to 1.
    seconds, seconds_left
        The time since it began, and the expected time to its end, in s.
    question
        The question that waits for `Control.answer`.
    """

    activity: Activity = Activity.CHECKING
    rf: Rf = Rf.UNKNOWN
    level_dbm: float | None = None
    amplified_dbm: float | None = None
    simulated: bool = False

    step: str | None = None
    step_number: int | None = None
    steps: int | None = None
    location: int | None = None
    position: int | None = None
    positions: int | None = None
    angle_deg: float | None = None
    is_turning: bool = False
    frequency: float | None = None
    point: int | None = None
    points: int | None = None

    reading: Reading | None = None
    result: RunningResult | None = None
    fraction: float = 0.0
    seconds: float = 0.0
    seconds_left: float | None = None
    question: Question | None = None

    def __repr__(self) -> str:
        position = f"position {self.position} of {self.positions}" if self.position else ""
        progress = (self.step or "", position, f"{100 * self.fraction:.0f} % done")
        return summary("State", self.activity, f"RF {self.rf}", *progress, "simulated" if self.simulated else "")
