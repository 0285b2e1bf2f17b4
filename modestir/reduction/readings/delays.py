"""One band of one S-parameter by delay: what the stirrer changes, what it does not, and single paths."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from modestir._arrays import Array
from modestir.reduction.decay.profiles import GATE, LEAD
from modestir.reduction.decay.taper import find_onset, taper

ONSET = LEAD - 0.3  # where within its cell the echo begins, on average
_MOST_PATHS = 3  # the direct one, crosstalk and a connector, say
_DIFFUSE_CELLS = 9  # whose median is the echo's level, whatever single paths stand among them
_LATE_PATH = 10.0  # times the echo's top, which no cell of it reaches by chance
_EARLY_PATH = 4.0  # the same up to the onset, where a path is expected and taking one out by mistake does no harm
_PATH_IN_FEW = 18.0  # times the mean level of the rest, by power, where too few positions steady that top
_OVERSAMPLING = 16
_PATH_DEGREE = 2  # of the polynomial by which a path may change across the band
_EMPTY = 0.1  # of the top; such cells just before the onset hold nothing but what comes ahead of the echo


@dataclass(frozen=True, eq=False)
class Delays:
    """Powers by cell, from `LEAD` cells before the onset on. They sum to the band's mean power.

    `varying` is that about the mean over positions. `mean` is that of the mean, less the `paths` that were taken out.
    """

    varying: Array
    mean: Array
    paths: float
    cell: float  # s

    @property
    def gate(self) -> Array:
        """The cells in which a direct path can be."""
        cells = np.arange(self.varying.size)
        ahead = (cells >= cells.size * 7 // 8) & (self.varying < _EMPTY * self.varying.max())
        return np.asarray((cells < GATE) | ahead)


def split_by_delay(varying: Array, mean: Array, cell: float, *, stirred: bool) -> Delays:
    """`varying` is a profile, and `mean` the tilted mean sweep. Unless `stirred`, the positions are too few."""
    paths = 0.0
    arrivals = []
    power = _delay_power(mean)
    onset = find_onset(varying + power)
    for _ in range(_MOST_PATHS):
        diffuse = max(median_filter(varying + power, _DIFFUSE_CELLS, mode="wrap").max(), varying.max())
        if not power.max() > _EARLY_PATH * diffuse:
            break
        # A strong path's side lobes blur the onset, so that is looked for without it.
        path, arrival = _strongest_path(mean)
        rest = _delay_power(mean - path)
        rest_onset = find_onset(varying + rest)
        is_early = (rest_onset + 1 - round(arrival)) % mean.size < max(mean.size // 8, GATE)
        if not (is_early or power.max() > _LATE_PATH * diffuse):
            break
        left = varying + rest
        if not stirred and power.max() * left.sum() < _PATH_IN_FEW * (left @ left):
            break
        mean = mean - path
        power = rest
        onset = rest_onset
        paths += float(np.mean(np.abs(path) ** 2))
        arrivals.append(round(arrival))
    # A path at the onset takes the first of the echo out with it.
    onset -= max((ahead for arrival in arrivals if (ahead := (onset - arrival) % mean.size) < LEAD), default=0)
    return Delays(np.roll(varying, LEAD - onset), np.roll(power, LEAD - onset), paths, cell)


def _delay_power(sweep: Array) -> Array:
    return np.asarray(np.abs(np.fft.ifft(sweep * taper(sweep.size))) ** 2)


def _strongest_path(sweep: Array) -> tuple[Array, float]:
    """The sweep of the strongest single path, and its delay in cells."""
    size = sweep.size
    arrival = int(np.abs(np.fft.ifft(sweep * taper(size), _OVERSAMPLING * size)).argmax()) / _OVERSAMPLING
    phase = np.exp(-2j * np.pi * arrival * np.arange(size) / size)
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, size), _PATH_DEGREE + 1))
    return phase * (basis @ (basis.T @ (sweep / phase))), arrival
