"""The result so far of one step of a live session."""

from pathlib import Path

from modestir._running import RunningResult
from modestir.recording import Recording
from modestir.recording.store.kinds import Kind
from modestir.reduction.measurements import MEASUREMENTS
from modestir.reduction.settings import Settings
from modestir.setup import Setup


def running_result(path: Path, setup: Setup, kind: str, *, glance: bool = False) -> RunningResult | None:
    """`kind` is the series that is being measured. None while there is nothing to show.

    Its interval is the statistical one, because more positions shrink no other part.
    A `glance`, for the display, has a cost that does not grow overnight.
    """
    settings = Settings(setup, glance=glance)
    with Recording(path) as recording:
        for measurement in MEASUREMENTS:
            if (running := measurement.running.get(Kind(kind))) and recording.find(kind):
                return running(recording, settings)
    return None
