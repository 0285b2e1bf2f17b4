"""Writers of small input files."""

import numpy as np

from modestir.recording import Series
from modestir.recording.store.series import Position
from modestir.recording.store.writing import writing
from modestir.setup import parse_setup
from tests import truth

VOLUME = 24.0
ROOM = "[cavity]\nsize = [2, 3, 4]\n"


def room(more=""):
    return parse_setup(ROOM + more)


def table(path, header, rows, delimiter=","):
    lines = [header, *(delimiter.join(c if isinstance(c, str) else repr(float(c)) for c in row) for row in rows)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def loss_table(path, frequency, received, **more):
    """A long table of powers of shape (position, frequency), at 1 W forward."""
    more = {"forward_W": 1.0, "received_W": received} | more
    columns = [np.broadcast_to(values, received.shape) for values in more.values()]
    rows = [(f, p, *(c[p, i] for c in columns)) for p in range(len(received)) for i, f in enumerate(frequency)]
    return table(path, ",".join(["frequency_Hz", "position", *more]), rows)


def touchstone(path, frequency, s21, s11=0.0, s22=0.0):
    columns = np.array(np.broadcast_arrays(s11, s21, s21, s22), complex).T.copy()
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(path, np.column_stack([frequency, columns.view(float)]), "%.12e", header="# Hz S RI R 50", comments="")
    return path


def sweeps(folder, rng, tau, *, positions=20, gain=1.0, points=1000):
    """A folder of ideal sweeps from 2 GHz, in steps of 0.2 MHz."""
    f = 2e9 + 2e5 * np.arange(points)
    level = np.sqrt(gain * truth.gain(f, 2 * np.pi * f * tau, VOLUME))
    for n, s21 in enumerate(level * truth.transfer(rng, positions, f, tau), start=1):
        touchstone(folder / f"pos{n}.s2p", f, s21)
    return folder


def recording(path, f, *, labels=None, details=None, **series):
    """A recording with a series of each kind named, from its channels' arrays of shape (position, frequency)."""
    path.unlink(missing_ok=True)
    with writing(path, durable=False, origin="import") as writer:
        for kind, channels in series.items():
            data = np.stack(np.broadcast_arrays(*channels.values()), axis=1)
            dtype = "<c16" if np.iscomplexobj(data) else "<f8"
            stored = writer.add_series(Series(kind, tuple(channels), f, "1", dtype=dtype, details=details or {}))
            for number, reading in enumerate(data):
                writer.add_reading(stored, Position(number, None, labels[number] if labels else ""), reading)
        writer.set(status="complete")
    return path
