"""What the readings' own distribution says: whether their mean can be trusted, and how much of it may stand still."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, divide, finite_mean, nearest
from modestir._messages import Message, option, warning
from modestir._units import pretty
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.departures import Suspect
from modestir.reduction.statistics.distribution import Allowed, Misfit, misfits
from modestir.reduction.statistics.independence import alike_columns, packed, stirring
from modestir.reduction.statistics.intervals import NEPERS_PER_DB
from modestir.reduction.statistics.scatter import against_neighbours, independent_stride, log_variance, pooled_mean
from modestir.reduction.statistics.screening import FEWEST_POSITIONS

_FEWEST_INDEPENDENT = 3  # positions; over their own mean, fewer have hardly a distribution left
_MOST_FLOOR = 0.1  # of the mean; the noise of weaker readings has a distribution of its own
_MATTERS = 1 / 3  # of the half-width; with such a bias an interval still holds 9 times in 10
_LEAST_ERROR = 0.03  # no receiver is more linear than this
_DEFICIT_PER_SCATTER = 1.5  # a fixed part takes about as much variance from the positions as it gives the frequencies
_UNSEEN_SCATTER = 0.3  # of the variance of a mean; the frequencies hardly show so little more, and the interval holds
_POOLED = 24  # frequencies, over which a stirrer is taken to be equally good
_UNSTIRRED_SPREAD = 5 / 9  # what is left where the fixed part has twice the power of the stirred one
_SURE_SIGMAS = 3.0
_POSSIBLE_SIGMAS = 1.5  # a bound that errs now and then costs the interval little, since it errs by little
_SHOWN_SIGMAS = 2.0
_SCATTER_PER_DEFICIT = 1.3  # the log variance between frequencies, for fixed parts that are Gaussian there
_NAMED = 3  # causes in a note
_ADVICE = (
    "Repeat at a level 10 dB lower, which must give the same result. If each reading is already a mean, say so with "
    + option("averaged", python="True")
    + "."
)


class Spread(NamedTuple):
    """The readings' variance over their squared mean, which is 1 for exponential ones.

    `error` is its standard error, and `ideal_error` what that would be for exponential readings.
    """

    value: Array
    error: Array
    ideal_error: Array


class Fading:
    """Single readings by (position, frequency), for results at `rows`. The other arguments are by row.

    `floor` is the share of the mean that is known to be noise, and NaN where the readings are not to be judged.
    `known` is the share that is known to stand still, and was allowed for.
    """

    def __init__(self, frequency: Array, power: Array, rows: Array, floor: Array, known: Array) -> None:
        self._rows = rows
        self._judged = floor < _MOST_FLOOR
        mean = finite_mean(power)
        count = np.isfinite(power).sum(axis=0)
        used = np.flatnonzero((count >= FEWEST_POSITIONS) & (mean > 0) & self._judged[nearest(rows, frequency)])
        v = stirring(frequency[used], power[:, used]).v if used.size else np.ones(0)
        used, self._v = used[v * _FEWEST_INDEPENDENT <= 1], v[v * _FEWEST_INDEPENDENT <= 1]
        self._frequency, self._mean = frequency[used], mean[used]
        self._relative = packed(power[:, used] / self._mean)
        self._alike = alike_columns(self._relative)
        self._row = nearest(rows, self._frequency)
        self._floor, self._known = floor[self._row], known[self._row]
        self._judged &= np.isin(nearest(frequency, rows), used) | np.isin(np.arange(rows.size), self._row)

    def _by_row(self, values: Array, unknown: float) -> Array:
        if not values.size:
            return np.full(self._rows.size, unknown)
        return np.where(self._judged, values[nearest(self._frequency, self._rows)], unknown)

    @cached_property
    def spread(self) -> Spread:
        """By row, from the nearest frequencies; NaN where it is not known."""
        seen, error, count = pooled_mean(finite_mean((self._relative - 1) ** 2), _POOLED, self._alike)
        ideal_error = 2 * np.sqrt(self._v / count)
        error = np.fmax(error, ideal_error * np.minimum(seen, 1))
        scale = (1 + self._v * seen) / (1 - self._v)  # the mean is taken from the same readings
        return Spread(*(self._by_row(part, np.nan) for part in (seen * scale, error * scale, ideal_error)))

    def judged(
        self, excess: Array, cap: Array, half_width: Array, name: str
    ) -> tuple[dict[Flag, Array], tuple[Message, ...]]:
        """The flags and the note. `name` is that of the readings.

        Physics may add up to `excess` to their variance, and a `cap` on the power may take so much from it.
        """
        if not self._v.size:
            return {}, ()
        allowed = Allowed(excess[self._row], cap[self._row], self._allowed_deficit(), self._floor)
        tolerated = np.fmax(_MATTERS * half_width, _LEAST_ERROR)[self._row]
        found = misfits(self._relative, self._v, self._alike, allowed)
        found = [misfit for misfit in found if misfit.error > np.median(tolerated[misfit.columns])]
        spread = self.spread
        by_other_cause = self._rows_of([misfit for misfit in found if Suspect.DIRECT_PATH not in misfit.causes])
        unstirred = (spread.value + _SURE_SIGMAS * spread.error < _UNSTIRRED_SPREAD) & ~by_other_cause
        return {Flag.ODD_DISTRIBUTION: self._rows_of(found), Flag.POOR_STIRRING: unstirred}, self._notes(found, name)

    def _rows_of(self, found: Sequence[Misfit]) -> Array:
        departs = np.zeros(self._v.size, bool)
        for misfit in found:
            departs[misfit.columns] = True
        rows = self._by_row(departs, False)
        rows[self._row[departs]] = True  # a band may hold several columns
        return rows

    def _allowed_deficit(self) -> Array:
        """A weak stirrer's fixed part differs from one frequency to the next, which a fault's effect does not."""
        own = log_variance(1 / self._v)
        stride = independent_stride(self._relative)
        factor, _ = against_neighbours(self._frequency, self._mean, 1 / self._v, stride)
        return np.asarray(_UNSEEN_SCATTER * own + _DEFICIT_PER_SCATTER * (own * (factor - 1) + self._known**2))

    def _notes(self, found: Sequence[Misfit], name: str) -> tuple[Message, ...]:
        """Of the widest range."""
        if not found:
            return ()
        columns, causes, _ = max(found, key=lambda misfit: misfit.columns.stop - misfit.columns.start)
        ends = dict.fromkeys(pretty(end, "Hz") for end in self._frequency[columns][[0, -1]])
        v = self._v[columns].mean()
        seen = np.nanmean((self._relative[:, columns] - 1) ** 2)
        listed = "; ".join(_worded(suspect, error) for suspect, error in list(causes.items())[:_NAMED])
        fact = (
            f"At {' to '.join(ends)}, the variance of the {name} is {seen * (1 + v * seen) / (1 - v):.2f} times their "
            f"squared mean, where a stirred field gives 1. Likely causes, and how the mean power then reads: {listed}."
        )
        return (warning("likely_causes", fact, _ADVICE),)


def _worded(suspect: Suspect, error: float) -> str:
    if suspect is Suspect.SLOPE:
        return f"{suspect.value} (off by {abs(error) / NEPERS_PER_DB:.1f} dB in every 10 dB)"
    if not error:
        return f"{suspect.value} (right)"
    return f"{suspect.value} ({abs(np.expm1(error)):.0%} {'high' if error > 0 else 'low'})"


def fixed_scatter(spread: Spread, stirred: Array | float) -> Array:
    """The most variance that a fixed part can give ln of the mean; infinite where the readings do not bound it.

    `stirred` is the greatest spread that the readings could have without one.
    """
    deficit = 2 - 2 * (1 + spread.value - _POSSIBLE_SIGMAS * spread.error) / (1 + stirred)
    deficit = np.clip(np.nan_to_num(deficit, nan=1), 0, 1)
    return divide(_SCATTER_PER_DEFICIT * deficit, 1 - deficit)


def shown_scatter(spread: Spread, *, is_stirred: bool = False) -> Array:
    """The same where the readings show a fixed part, and 0 elsewhere. Against a known stirrer, they must be sure."""
    sigmas = _SURE_SIGMAS if is_stirred else _SHOWN_SIGMAS
    return np.where(spread.value + sigmas * spread.ideal_error < 1, fixed_scatter(spread, 1.0), 0.0)
