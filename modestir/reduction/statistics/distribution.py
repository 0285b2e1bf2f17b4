"""Whether powers are distributed as a stirred field's are: exponentially, or as far from that as physics allows."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from modestir._arrays import Array, finite_mean
from modestir.reduction.statistics.departures import (
    RATES,
    Suspect,
    capped,
    departures,
    fixed,
    floored,
    mixed,
    rounded,
    signature,
)

_CHANCE = 5e-3  # of a misfit in the whole of clean data
_CHANCE_IN_HALF = 1 / 8  # of that in the whole, so that all parts together add a third
_UNLIKE_CHANCE = 1e-3  # that two halves of the frequencies seem unlike, and are judged apart
_FEWEST_READINGS = 150  # independent ones in a part that is judged by itself
_ROUGH = 0.2  # of a departure, by which real physics and real faults differ from their simple forms
_CORRELATED = 0.25  # of what correlation adds to 1/N_eff: by so much the law of independent readings is then off
_AS_LIKELY = 6.0  # in χ², beyond the cause that fits best
_DEFICIT_REACH = 4.0  # of the mean deficit; at one frequency a fixed part may be far larger than on average
_STEP_PER_ZERO = 3.0  # rounding to a step leaves half as many zeros, and the step is known only roughly
_SIZES = 24  # of each allowed departure, closest where they are small


class Allowed(NamedTuple):
    """By frequency, the most that physics may have added to the variance, and the floor's share.

    A `cap` on the power, and a fixed part, may each have taken up to so much from it.
    """

    excess: Array
    cap: Array
    deficit: Array
    floor: Array


class Misfit(NamedTuple):
    """The `columns` that depart, and the likely `causes`, best first, with the error that each gives in ln of the mean.

    `unexplained` is the share of the departure that is beyond what physics allows.
    """

    columns: slice
    causes: dict[Suspect, float]
    unexplained: float

    @property
    def error(self) -> float:
        return self.unexplained * max(map(abs, self.causes.values()))


def misfits(relative: Array, v: Array, alike: float, allowed: Allowed) -> list[Misfit]:
    """The ranges of frequencies that depart beyond chance.

    `relative` is the power by (position, frequency) over its mean at that frequency, and `v` is 1/N_eff of that mean.
    So many neighbouring frequencies are `alike`, and count as one.
    """
    return list(_Pool(relative, v, alike, allowed).misfits(slice(0, v.size), _CHANCE))


class _Pool:
    def __init__(self, relative: Array, v: Array, alike: float, allowed: Allowed) -> None:
        # Samples over their own mean are exponential again when multiplied by a gamma variable such as that mean.
        # Averaged over that variable, exp(−s x) is this.
        transform = [finite_mean((1 + rate * v * relative) ** (-1 / v)) for rate in RATES]
        self._signatures = signature(np.array(transform).T)
        self._independent = 1 / v
        self._alike = alike
        count = np.isfinite(relative).sum(axis=0)
        self._inexact = _CORRELATED * np.maximum(v - 1 / count, 0)
        self._most = np.array([*allowed, _STEP_PER_ZERO * np.sum(relative == 0, axis=0) / count]).T

    def misfits(self, columns: slice, chance: float) -> Iterator[Misfit]:
        """A fault may be confined to some frequencies, so each half is looked at too."""
        middle = (columns.start + columns.stop) // 2
        halves = slice(columns.start, middle), slice(middle, columns.stop)
        divisible = middle > columns.start and self._readings(halves[0]) >= _FEWEST_READINGS
        unexplained = self._unexplained(columns, chance)
        if unexplained and not (divisible and self._are_unlike(*halves)):
            yield Misfit(columns, self._causes(columns), unexplained)
        elif divisible:
            for half in halves:
                yield from self.misfits(half, chance if unexplained else chance * _CHANCE_IN_HALF)

    def _mean(self, values: Array, columns: slice) -> Array:
        weights = self._independent[columns]
        return np.asarray(weights @ values[columns] / weights.sum())

    def _readings(self, columns: slice) -> float:
        each = self._independent[columns]
        return float(each.sum() / min(self._alike, each.size))

    def _unexplained(self, columns: slice, chance: float) -> float:
        """The share of the departure that neither physics nor chance explains, or 0."""
        seen = self._mean(self._signatures, columns)
        error = 1 / np.sqrt(self._readings(columns))
        inexact = self._mean(self._inexact, columns)
        # Most faults show chiefly in the first direction, the variance. Alone it is the keener test.
        in_all, in_first = (_reach(chance / 2, directions) * error + inexact for directions in (RATES.size, 1))
        if np.linalg.norm(seen) <= in_all and abs(seen[0]) <= in_first:
            return 0.0
        excess, cap, deficit, floor, step = self._mean(self._most, columns)
        apart = max((columns.stop - columns.start) / self._alike, 1)
        sound = _sound(excess, cap, deficit * (1 + _DEFICIT_REACH / np.sqrt(apart)), floor, step)
        size = np.linalg.norm(sound, axis=1, keepdims=True)
        left = np.column_stack([np.linalg.norm(seen - sound, axis=1), np.abs(seen[0] - sound[:, 0])])
        reach = (np.array([in_all, in_first]) + _ROUGH * size) * (1 + size)  # a long tail scatters more
        if np.all(left <= reach, axis=1).any():
            return 0.0
        return float(left[:, 0].min() / np.linalg.norm(seen))

    def _are_unlike(self, first: slice, second: slice) -> bool:
        one, other = (self._mean(self._signatures, half) for half in (first, second))
        by_chance = _reach(_UNLIKE_CHANCE, RATES.size) * np.sqrt(1 / self._readings(first) + 1 / self._readings(second))
        return bool(np.linalg.norm(one - other) > by_chance + _ROUGH * np.linalg.norm(one + other) / 2)

    def _causes(self, columns: slice) -> dict[Suspect, float]:
        seen = self._mean(self._signatures, columns)
        fits = []
        for suspect, departure in departures().items():
            squares = np.sum((departure.signature - seen) ** 2, axis=1)
            fits.append((float(squares.min()), suspect, float(departure.error[squares.argmin()])))
        fits.sort(key=lambda fit: fit[0])
        most = fits[0][0] + _AS_LIKELY / self._readings(columns) + (_ROUGH / 2) ** 2 * np.sum(seen**2)
        return {suspect: error for square, suspect, error in fits if square <= most}


@cache
def _reach(chance: float, directions: int) -> float:
    """The length that a standard normal vector exceeds with this chance."""
    return float(np.sqrt(chdtri(directions, chance)))


@cache
def _tabulated(form: Callable[[Array], Array], largest: float) -> tuple[Array, Array]:
    sizes = largest * np.linspace(0, 1, _SIZES) ** 3
    return sizes, form(sizes)


def _sound(*most: float) -> Array:
    """The signatures of sound readings: every sum of the allowed departures, each up to its `most`."""
    sums = np.zeros((1, RATES.size))
    forms = (mixed, 12.0), (capped, 0.5), (fixed, 1.0), (floored, 1.0), (rounded, 3.0)
    for (form, largest), limit in zip(forms, most, strict=True):
        if limit > 0:
            sizes, table = _tabulated(form, largest)
            last = [np.interp(limit, sizes, part) for part in table.T]
            sums = (sums[:, None] + np.vstack([table[sizes < limit], last])).reshape(-1, RATES.size)
    return sums
