"""What a recording tells of its session, to a program that is not running it."""

from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from modestir._errors import ModestirError
from modestir.acquisition.state import Activity, Reading, State
from modestir.recording import Recording
from modestir.recording.store.metadata import Metadata
from modestir.recording.store.reading import log_of
from modestir.recording.store.writing import is_being_written
from modestir.setup import Setup
from modestir.setup.loading import restore_setup


class Standing(Enum):
    RUNNING = auto()
    CUT_SHORT = auto()  # with RF confirmed off
    KILLED = auto()  # and so nothing turned RF off
    COMPLETE = auto()


@dataclass(frozen=True)
class RecordedSession:
    """`simulated` is whether it ran on the built-in simulator, as it must again to resume."""

    standing: Standing
    simulated: bool
    started: str


def session_in(path: Path) -> RecordedSession | None:
    """None for a recording that was imported from files."""
    is_running = is_being_written(path)
    with Recording(path) as recording:
        metadata = Metadata.of(recording.meta, path)
        ended_safely = [entry.message.code for entry in log_of(recording)[-1:]] == ["rf_off"]
    if not metadata.from_session:
        return None
    if is_running:
        standing = Standing.RUNNING
    elif metadata.complete:
        standing = Standing.COMPLETE
    else:
        standing = Standing.CUT_SHORT if ended_safely else Standing.KILLED
    return RecordedSession(standing, metadata.seed is not None, metadata.started)


def state_in(path: Path) -> tuple[State, Setup]:
    """As far as the last position on disk shows it. Whether RF is on is not known."""
    from modestir.reduction.pipeline import running_result

    with Recording(path) as recording:
        setup = restore_setup(recording.setup) if recording.setup else Setup()
        begun = [series for series in recording.series if recording.positions(series)]
        if not begun:
            return State(simulated=recording.simulated), setup
        series, simulated = begun[-1], recording.simulated
        positions = recording.positions(series)
        [data] = recording.readings(series, slice(-1, None))
    try:
        result = running_result(path, setup, series.kind, glance=True)
    except ModestirError:  # there are too few readings yet
        result = None
    values = data.reshape(len(series.channels), series.frequency.size, -1)
    state = State(
        activity=Activity.MEASURING,
        simulated=simulated,
        step=str(series.kind),
        position=len(positions),
        angle_deg=positions[-1].angle_deg,
        reading=Reading(series.channels, series.frequency, values, series.unit, series.time),
        result=result,
    )
    return state, setup
