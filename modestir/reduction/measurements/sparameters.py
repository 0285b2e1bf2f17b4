"""Q from loss and from decay out of one set of a network analyser's sweeps."""

from modestir.recording import Recording
from modestir.recording.store.kinds import Kind
from modestir.reduction.measurements.decay import q_from_decay
from modestir.reduction.measurements.loss import q_from_loss, running_q
from modestir.reduction.outcome import Measurement, Outcome, Request, Running
from modestir.reduction.readings.stored import sweep_bands


def _reduce(recording: Recording, request: Request) -> list[Outcome]:
    outcomes = []
    for series in recording.find(Kind.SPARAMETERS):
        bands = sweep_bands(recording, series, request.band, fit=True)
        decays = list(zip(bands.gain.frequency.tolist(), bands.decays, strict=True))
        outcomes += [q_from_loss(bands.gain, request.setup), q_from_decay(decays, request.setup)]
    return outcomes


def _running(recording: Recording, request: Request) -> Running:
    return running_q(_reduce(recording, request)[0])


MEASUREMENT = Measurement(_reduce, {Kind.SPARAMETERS: _running})
