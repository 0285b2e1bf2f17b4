"""Recordings of received powers as a live session leaves them."""

import numpy as np

from modestir.recording import Series
from modestir.recording.store.series import Position
from modestir.recording.store.writing import writing


def recording(path, f, *, revolutions=False, **received):
    """The powers for 1 W by kind, each (position, frequency). With `revolutions` the stirrer never stopped."""
    path.unlink(missing_ok=True)
    with writing(path, durable=False, origin="session") as writer:
        for kind, power in received.items():
            if revolutions:
                for index, trace in enumerate(power.T):
                    series = writer.add_series(Series(kind, ("received",), f[[index]], "1", samples=trace.size))
                    writer.add_reading(series, Position(0), trace[None, None])
            else:
                series = writer.add_series(Series(kind, ("received",), f, "1"))
                for number, reading in enumerate(power):
                    writer.add_reading(series, Position(number), np.reshape(reading, series.shape))
        writer.set(status="complete")
    return path
