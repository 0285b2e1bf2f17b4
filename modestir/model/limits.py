"""A requirement on SE or τ, the margin by which the theory meets it, and where that margin is least."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, to_db
from modestir.model.balance import Prediction, bare_prediction
from modestir.model.curve import Curve, value_at
from modestir.model.enclosure import Enclosure

_ROUNDING = 1e-9  # relative, of a table's ends
_STEP = 1.5e-3  # relative, between the frequencies that are tried first
_FLAT_DB = 0.02  # a dip is followed down until its floor is this flat
_MOST_ROUNDS = 16  # each is four times as fine
_HIDDEN_DB = 0.5  # a dip between two frequencies that is shallower is stood for by them


def limit_at(limit: float | Curve, frequency: Array) -> Array:
    """NaN where a table asks nothing."""
    if not isinstance(limit, Curve):
        return np.full(frequency.shape, limit)
    inside = (frequency >= limit.frequency[0] * (1 - _ROUNDING)) & (frequency <= limit.frequency[-1] * (1 + _ROUNDING))
    level = np.full(frequency.shape, np.nan)
    level[inside] = value_at(limit, frequency[inside])
    return level


@dataclass(frozen=True)
class Limits:
    """The least SE in dB, and the longest τ in s."""

    least_se_db: float | Curve | None = None
    longest_tau: float | Curve | None = None

    def margin_db(self, prediction: Prediction) -> Array:
        """Of the tighter one; negative where it is missed, and NaN where nothing is asked that the theory gives."""
        f = prediction["frequency_hz"]
        margin = np.full(f.shape, np.nan)
        if self.least_se_db is not None and "se_db" in prediction.columns:
            margin = prediction["se_db"] - limit_at(self.least_se_db, f)
        if self.longest_tau is not None:
            margin = np.fmin(margin, to_db(limit_at(self.longest_tau, f) / prediction["tau_s"]))
        return margin

    @property
    def corners(self) -> Array:
        """The frequencies of its tables."""
        tables = [limit.frequency for limit in (self.least_se_db, self.longest_tau) if isinstance(limit, Curve)]
        return np.unique(np.concatenate([[], *tables]))


class Margin(NamedTuple):
    frequency: float  # Hz
    db: float


def resolved(level_db: Callable[[Array], Array], frequency: Array) -> tuple[Array, Array]:
    """These frequencies and enough between them to find the bottom of each dip of a level, and the level there.

    However narrow a resonance is, its flanks show on a coarser grid, and each dip is then followed down.
    """
    low, high = frequency.min(), frequency.max()
    f = np.union1d(np.geomspace(low, high, int(np.log(high / low) / _STEP) + 2)[1:-1], frequency)
    f = f[np.diff(f, prepend=0) > _ROUNDING * f]
    level = level_db(f)
    for _ in range(_MOST_ROUNDS):
        before, middle, after = level[:-2], level[1:-1], level[2:]
        rise = np.maximum(before, after) - middle
        dips = 1 + np.flatnonzero((middle <= np.minimum(before, after)) & (rise > _FLAT_DB))
        if not dips.size:
            break
        finer = np.concatenate(
            [np.linspace(f[dips + side], f[dips], 4, endpoint=False)[1:] for side in (-1, 1)]
        ).ravel()
        f, places = np.unique(np.append(f, finer), return_index=True)
        level = np.append(level, level_db(finer))[places]
    return f, level


def margins(enclosure: Enclosure, limits: Limits, frequency: Array, cavity: str | None = None) -> tuple[Array, Array]:
    """At these frequencies and wherever between them it takes to find each dip: the frequencies, and the margins."""
    corners = limits.corners[(limits.corners > frequency.min()) & (limits.corners < frequency.max())]
    return resolved(lambda f: limits.margin_db(bare_prediction(enclosure, f, cavity)), np.append(frequency, corners))


def least(frequency: Array, margin_db: Array) -> Margin | None:
    """None if nothing is asked at any of them."""
    if np.isnan(margin_db).all():
        return None
    index = np.nanargmin(margin_db)
    return Margin(float(frequency[index]), float(margin_db[index]))


def failure_between(enclosure: Enclosure, limits: Limits, measured: Array) -> Margin | None:
    """The worst failure that the theory predicts between these frequencies, in a dip that neither neighbour shows."""
    measured = np.unique(measured[measured >= enclosure.cavities[0].lowest_usable_frequency])
    if measured.size < 2:
        return None
    f, margin = margins(enclosure, limits, measured)
    at_measured = margin[np.searchsorted(f, measured * (1 - _ROUNDING))]
    gap = np.clip(np.searchsorted(measured, f) - 1, 0, measured.size - 2)
    shown = np.nan_to_num(np.fmin(at_measured[gap], at_measured[gap + 1]), nan=np.inf)
    return least(f, np.where((margin < 0) & (margin < shown - _HIDDEN_DB), margin, np.nan))
