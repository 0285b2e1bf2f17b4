"""What the stirrer leaves unchanged in one band: direct paths, and the unstirred component of the reverberant power.

The unstirred fraction at a delay t is u(t) = u₀ exp(−t/τ_s). τ_s is the stirrer's scattering time (Lerosey and de
Rosny, 2007), and u₀ is 1. A smaller u₀ stands for whatever else leaves a part of the field unstirred. Both are found
on a grid, from the delays that a direct path does not reach.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.profiles import GATE, LEAD, SPREAD, find_onset, leakage, taper
from modestir.reduction.statistics.smoothing import circular_median, polynomial_part, smooth

ONSET = LEAD - 0.3  # where within its cell the reverberant power begins, on average
_MOST_PATHS = 3  # the direct one, crosstalk and a connector, say
_DIFFUSE_CELLS = 9  # whose median is the diffuse level, whatever single paths stand among them
_LATE_PATH = 10.0  # times the diffuse peak, which no cell of it reaches by chance
_EARLY_PATH = 4.0  # the same up to the onset, where a path is expected and taking one out by mistake does no harm
_PATH_IN_FEW = 18.0  # times the mean level of the rest, by power, where too few positions steady that peak
_OVERSAMPLING = 16
_PATH_DEGREE = 2  # of the polynomial by which a path may change across the band
_EMPTY = 0.1  # of the top; such cells just before the onset hold nothing but what comes ahead of the reverberation


@dataclass(frozen=True, eq=False)
class DelayProfiles:
    """Power delay profiles, from `LEAD` cells before the onset on. They sum to the band's mean power.

    `varying` is that about the mean over positions. `mean` is that of the mean, less the `paths` that were taken out.
    `first_cell` is where they begin in the band's own profile.
    """

    varying: Array
    mean: Array
    paths: float
    cell: float  # s
    first_cell: int

    @property
    def gate(self) -> Array:
        """The cells in which a direct path can be."""
        cells = np.arange(self.varying.size)
        ahead = (cells >= cells.size * 7 // 8) & (self.varying < _EMPTY * self.varying.max())
        return np.asarray((cells < GATE) | ahead)


def split_by_delay(varying: Array, mean: Array, cell: float, *, stirred: bool) -> DelayProfiles:
    """The profiles, aligned to the onset and with single paths taken out.

    `varying` is a profile, and `mean` the mean sweep, flattened by f³. Unless `stirred`, the positions are too few.
    """
    paths = 0.0
    arrivals = []
    power = _delay_power(mean)
    onset = find_onset(varying + power)
    for _ in range(_MOST_PATHS):
        diffuse = max(circular_median(varying + power, _DIFFUSE_CELLS).max(), varying.max())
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
    # A path at the onset takes the earliest reverberant power out with it.
    onset -= max((ahead for arrival in arrivals if (ahead := (onset - arrival) % mean.size) < LEAD), default=0)
    return DelayProfiles(np.roll(varying, LEAD - onset), np.roll(power, LEAD - onset), paths, cell, onset - LEAD)


def _delay_power(sweep: Array) -> Array:
    return np.asarray(np.abs(np.fft.ifft(sweep * taper(sweep.size))) ** 2)


def _strongest_path(sweep: Array) -> tuple[Array, float]:
    """The sweep of the strongest single path, and its delay in cells."""
    size = sweep.size
    arrival = int(np.abs(np.fft.ifft(sweep * taper(size), _OVERSAMPLING * size)).argmax()) / _OVERSAMPLING
    phase = np.exp(-2j * np.pi * arrival * np.arange(size) / size)
    return phase * polynomial_part(sweep / phase, _PATH_DEGREE), arrival


_SHORTEST = 0.2  # cells: a scattering time that leaves nothing past the gate
_LONGEST = 3.0  # periods of the profile
_TIMES = 100
_COARSE_TIMES = 8
_OTHER_STARTS = np.geomspace(0.01, 0.8, 14)
_OTHER_PENALTY = 3.0  # of deviance, for the second parameter
_FOUND = 6.0  # a gain of deviance over a perfect stirrer, which chance gives once in a hundred
_LIKELY = 3.84  # a loss of deviance: the 95 % interval
_MOST_UNSTIRRED = 0.98
_ABOVE_FLOOR = 10.0  # times the profile's lowest level; noise below that dilutes the unstirred fraction
_DEEPEST = 1e-3  # of the top; what comes later has no weight in Q, and the onset leaks into it
_BINS = 16
_ONSET_ERROR = 0.5  # cells by which the onset's uncertainty moves τ_s, at 95 %
_GRID_ERROR = 0.12  # of ln τ_s, from the steps of the grid and the width of the bins


@dataclass(frozen=True, eq=False)
class UnstirredFractions:
    """Candidates for u(t), each a `start` u₀ and a `time` τ_s in s."""

    start: Array
    time: Array

    def at(self, delay: Array) -> Array:
        """u(t) by (candidate, delay), for delays in s from the onset."""
        fractions = self.start[:, None] * np.exp(-np.maximum(delay, 0) / self.time[:, None])
        return np.asarray(np.minimum(fractions, _MOST_UNSTIRRED))

    def of_energy(self, tau: float, until: float = np.inf) -> Array:
        """The fraction of all reverberant power that is unstirred and arrives `until` a delay in s."""
        rate = 1 / tau + 1 / self.time
        return np.asarray(np.minimum(self.start, _MOST_UNSTIRRED) * -np.expm1(-until * rate) / (rate * tau))

    def pick(self, which: Array | Sequence[int]) -> "UnstirredFractions":
        return UnstirredFractions(self.start[which], self.time[which])


@dataclass(frozen=True, eq=False)
class Scattering:
    """The `best` candidate, which is a perfect stirrer unless one was `found`, and those that are `likely` too."""

    best: UnstirredFractions
    likely: UnstirredFractions
    found: bool

    def time(self, cell: float) -> tuple[float, float, float]:
        """τ_s with its interval, in s. NaN if it is too short to show, or u(t) falls as no stirrer's does."""
        if not (self.found and self.best.start[0] == 1):
            return np.nan, np.nan, np.nan
        time = float(self.best.time[0])
        likely = self.likely.time[self.likely.start == 1]
        own = np.hypot(_ONSET_ERROR * cell / max(time, cell), _GRID_ERROR)
        below, above = np.hypot(np.log([time / likely[0], likely[-1] / time]), own)
        return time, float(time * np.exp(-below)), float(time * np.exp(above))


def candidates(bands: Sequence[DelayProfiles]) -> UnstirredFractions:
    """A grid for all bands, whose first candidate is a perfect stirrer."""
    shortest = _SHORTEST * min(band.cell for band in bands)
    longest = _LONGEST * max(band.cell * band.varying.size for band in bands)
    coarse = np.append(np.geomspace(20 * shortest, longest, _COARSE_TIMES), np.inf)
    start = np.concatenate([[0], np.ones(_TIMES), np.repeat(_OTHER_STARTS, coarse.size)])
    time = np.concatenate([[np.inf], np.geomspace(shortest, longest, _TIMES), np.tile(coarse, _OTHER_STARTS.size)])
    return UnstirredFractions(start, time)


def expected_mean(band: DelayProfiles, fraction: Array, v: float) -> Array:
    """The profile of the mean sweep for an unstirred `fraction`, with what few positions leave of the rest."""
    return np.asarray(smooth(band.varying, 3) / (1 - v) * (fraction / (1 - fraction) + v))


def deviance(band: DelayProfiles, grid: UnstirredFractions, v: float, independent: float) -> Array:
    """−2 ln of each candidate's likelihood. In a bin, the mean's power over the varying one is an F variable."""
    stirred = band.varying / (1 - v)
    stop = _last_clear_cell(stirred)
    if stop <= GATE or not np.all(stirred[GATE:stop] > 0):
        return np.zeros(grid.start.size)
    edges = np.unique(np.geomspace(1, stop - GATE + 1, _BINS).astype(int))[:-1] - 1
    cells = np.arange(GATE, stop)

    def summed(values: Array) -> Array:
        return np.add.reduceat(values, edges)

    total = summed(stirred[cells])
    delay = summed(stirred[cells] * (cells - ONSET)) / total * band.cell
    samples = total**2 / summed(stirred[cells] ** 2) / SPREAD
    leaked = summed(band.mean[:GATE].max() * leakage(cells - band.mean[:GATE].argmax())) / total
    fraction = grid.at(delay)
    ratio = summed(band.mean[cells]) / total / (fraction / (1 - fraction) + v + leaked)
    with np.errstate(divide="ignore"):
        log_likelihood = np.log(np.maximum(ratio, 1e-300)) - (1 + independent) * np.log1p(ratio / independent)
    return np.asarray(-2 * log_likelihood @ samples)


def _last_clear_cell(stirred: Array) -> int:
    """The cell at which the profile sinks toward the noise. A flat one may be all signal."""
    level = smooth(stirred, stirred.size // 32 * 2 + 3)
    end = stirred.size - GATE
    least = max(_ABOVE_FLOOR * level[GATE:end].min(initial=np.inf), _DEEPEST * level.max())
    top = int(level[:end].argmax())
    if not level[top] > least:
        return end
    return top + int(np.argmax(np.append(level[top:end] <= least, True)))


def most_likely(grid: UnstirredFractions, deviances: Array) -> Scattering:
    """The likeliest candidates. `deviances` may be summed over neighbouring bands, which are stirred alike."""
    cost = deviances + np.where((grid.start > 0) & (grid.start < 1), _OTHER_PENALTY, 0)
    found = bool(cost[0] - cost.min() > _FOUND)
    return Scattering(grid.pick([int(cost.argmin()) if found else 0]), grid.pick(cost < cost.min() + _LIKELY), found)
