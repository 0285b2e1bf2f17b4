"""Good measurements in several sets, as real chambers give them, made without Modestir's code."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter


@dataclass
class Run:
    """`power` is in W, by set, position and frequency."""

    power: np.ndarray
    frequency: np.ndarray
    are_locations: bool
    described: str


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def correlated(field, neighbours, axis):
    """With this correlation from each value to the next, and the same variance."""
    start = np.take(field, [0], axis) * (1 - np.sqrt(1 - neighbours**2))
    return lfilter([np.sqrt(1 - neighbours**2)], [1, -neighbours], field, axis, start)[0]


def clean_run(rng):
    """The sets are an antenna's locations, further turns of the stirrer, or the same positions over again."""
    sets = int(rng.choice([2, 2, 3, 4, 8]))
    positions = int(rng.choice([6, 12, 24, 50]))
    points = int(rng.choice([1, 3, 10, 40, 200]))
    stirring = float(rng.choice([0, 0, 0.6, 0.9]))
    coherence = float(rng.choice([0, 0.9, 0.995])) if points >= 40 else 0.0
    unstirred = float(rng.choice([0, 0.1, 0.3]))
    kind = str(rng.choice(["locations", "locations", "turns", "repeats"]))

    stirred = correlated(correlated(gaussian(rng, sets, positions, points), stirring, 1), coherence, 2)
    fixed = np.sqrt(unstirred) * correlated(gaussian(rng, sets, 1, points), coherence, 2)
    if kind != "locations":
        fixed = fixed[:1]
    if kind == "repeats":
        stirred = stirred[:1] + 0.05 * gaussian(rng, sets, positions, points)
    offsets_db = rng.normal(0, 0.4 if kind == "locations" else 0.1, (sets, 1, 1))
    frequency = np.linspace(1e9, 3e9, points).round()
    power = np.abs(stirred + fixed) ** 2 * 10 ** (offsets_db / 10) * 1e-5 * (frequency / 1e9) ** -2.5
    described = f"{sets} {kind} × {positions} × {points}, stirring {stirring}, coherence {coherence}, K {unstirred}"
    return Run(power, frequency, kind == "locations", described)
