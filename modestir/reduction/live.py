"""The result so far of one step of a live session."""

from pathlib import Path

from modestir.recording import Recording
from modestir.recording.store.kinds import Kind
from modestir.reduction.measurements import MEASUREMENTS
from modestir.reduction.outcome import Request, Running
from modestir.setup import Setup


def running_result(path: Path, setup: Setup, kind: str, *, glance: bool = False) -> Running | None:
    """`kind` is the series that is being measured. None while there is nothing to show.

    A `glance`, for the display, has a cost that does not grow overnight.
    """
    # More positions do not shrink an instrument's uncertainty, so the target is for the statistical part.
    corrections = setup.corrections.model_copy(update={"uncertainty_db": 0.0, "tau_uncertainty": 0.0})
    request = Request(setup.model_copy(update={"corrections": corrections}), glance=glance)
    with Recording(path) as recording:
        for measurement in MEASUREMENTS:
            if (running := measurement.running.get(Kind(kind))) and recording.find(kind):
                return running(recording, request)
    return None
