"""69 frequencies × 200 positions × 1000 samples, against the note's plain fit by SciPy."""

import tempfile
from pathlib import Path

import numpy as np
from scipy.optimize import curve_fit

from benchmarks.measuring import best_of, modestir
from modestir.recording import Series
from modestir.recording.store.series import Position
from modestir.recording.store.writing import writing
from modestir.reduction import reduce
from tests.truth import burst_power


def main() -> None:
    rng = np.random.default_rng(0)
    traces = [burst_power(rng, 200, per_tau=50, before=4, after=16) for _ in range(69)]
    time, power = traces[0][0], np.stack([p for _, p in traces], axis=1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "decays.stir"
        with writing(path, durable=False, simulated=True) as writer:
            axes = np.tile(time * 1e-7, (69, 1))
            series = writer.add_series(
                Series("decay", ("received",), np.linspace(1e9, 18e9, 69), "W", axes, 1000, "<f4")
            )
            for number, reading in enumerate(power):
                writer.add_reading(series, Position(number), reading)
        ours, (whole, _) = best_of(lambda: reduce(path), 3), modestir("reduce", path, runs=3)

    def plain() -> None:
        for trace in power.mean(axis=0):
            curve_fit(lambda t, a, tau: a * np.exp(-t / tau), time[200:] - time[200], trace[200:], (1, 2))

    peer = best_of(plain, 3)
    print(
        f"decays: {ours:.2f} s, {whole:.2f} s as a whole process; {ours / peer:.0f} times a plain fit told its window"
    )


if __name__ == "__main__":
    main()
