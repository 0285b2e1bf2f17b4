"""The frequencies that are worth measuring: a sparse grid, and the resonances with room for their being misplaced."""

from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError
from modestir.model.balance import bare_prediction
from modestir.model.limits import limit_at, resolved
from modestir.setup import Setup

MISPLACED = 1.12  # the factor by which a resonance may be off: a seam that is 10 % shorter, and a little
_PER_OCTAVE = 3  # where the theory is smooth
_DECIDING_DB = 3.0  # a dip that comes this near to the worst one, or to the limit, may decide the outcome
_MISSED_DB = 0.3  # by which the nearest frequency may miss the bottom of a deciding dip
_SHALLOW_DB = 0.5  # of a dip that needs no frequency of its own
_MOST_IN_A_DIP = 80  # frequencies
_DIGITS = 5


class Proposed(NamedTuple):
    """`frequency` rises, in Hz. `too_narrow` are the resonances that its steps may straddle."""

    frequency: Array
    at_resonance: Array
    too_narrow: list[float]


def proposed(setup: Setup, low: float, high: float, others: Array, *, with_resonances: bool) -> Proposed:
    """From `low` to `high`, with the `others` among them."""
    grid = np.geomspace(low, high, int(np.ceil(_PER_OCTAVE * np.log2(high / low))) + 1)
    corners = setup.requirement.build().corners if setup.requirement else np.empty(0)
    around, too_narrow = _around_dips(setup, low, high) if with_resonances else (np.empty(0), [])
    around = around[(around > low) & (around < high)]
    # A point of the grid gives way to another one nearby.
    is_near = (
        np.abs(np.log(grid[:, None] / np.append(around, others))).min(axis=1, initial=np.inf)
        < np.log(2) / _PER_OCTAVE / 3
    )
    exact = np.concatenate([[low, high], others, corners[(corners > low) & (corners < high)]])
    frequency = np.union1d(np.clip(_rounded(np.append(grid[1:-1][~is_near[1:-1]], around)), low, high), exact)
    return Proposed(frequency, np.isin(frequency, _rounded(around)), too_narrow)


def _rounded(frequency: Array) -> Array:
    return np.array([float(f"{each:.{_DIGITS}g}") for each in frequency])


def _curve(setup: Setup, low: float, high: float) -> tuple[Array, Array]:
    """SE, also as far beyond the range as a resonance could come from, if the setup's tables reach there."""
    enclosure = setup.enclosure

    def se_db(frequency: Array) -> Array:
        return bare_prediction(enclosure, frequency)["se_db"]

    try:
        return resolved(se_db, np.array([low / MISPLACED, high * MISPLACED]))
    except ModestirError:
        return resolved(se_db, np.array([low, high]))


def _around_dips(setup: Setup, low: float, high: float) -> tuple[Array, list[float]]:
    from scipy.signal import find_peaks

    f, se_db = _curve(setup, low, high)
    asked = setup.requirement.least_se_db if setup.requirement else None
    margin = se_db - (np.nan if asked is None else limit_at(asked, np.clip(f, low, high)))
    inside = (f >= low) & (f <= high)
    least_se, least_margin = se_db[inside].min(), np.nanmin(margin[inside], initial=np.inf)
    parts, too_narrow = [np.empty(0)], []
    for dip in find_peaks(-se_db, prominence=_SHALLOW_DB)[0]:
        # Once the item surely fails, a lesser dip decides nothing, and its predicted bottom will do.
        is_in_doubt = margin[dip] < _DECIDING_DB and least_margin > -_DECIDING_DB
        if is_in_doubt or se_db[dip] < least_se + _DECIDING_DB or margin[dip] < min(least_margin + _DECIDING_DB, 0):
            step = 2 * np.abs(np.log(f[se_db > se_db[dip] + _MISSED_DB] / f[dip])).min()
            steps = int(np.ceil(np.log(MISPLACED) / step - 0.5))
            if 2 * steps > _MOST_IN_A_DIP:
                steps, step = _MOST_IN_A_DIP // 2, 2 * np.log(MISPLACED) / _MOST_IN_A_DIP
                too_narrow.append(float(f[dip]))
            parts.append(f[dip] * np.exp(step * np.arange(-steps, steps + 1)))
        elif margin[dip] < _DECIDING_DB:
            parts.append(f[dip : dip + 1])
    return np.concatenate(parts), too_narrow
