"""Whether a through reference looks like two joined cables. A session and the reduction judge by the same rule."""

import numpy as np
from numpy.polynomial import Polynomial

from modestir._arrays import Array

_LEVEL_ERROR_DB = 3.0  # a source's and a receiver's level errors stay within this
_BEYOND_STATED_DB = 10.0  # separates an added adapter or cable from a path through the cavity
_ADAPTERS_DB = 10.0  # adapters and small pads, at any frequency
_LONG_CABLES_DB = 8.0  # at 1 GHz, rising with √f: about 25 m of microwave cable
_RIPPLE_DB = 2.0  # rms; separates standing waves on cables from a cavity's fading, which has 5.6 dB
_POINTS_FOR_CUBIC = 8  # with fewer, a cubic would follow the fading too


def through_fault(frequency: Array, loss_db: Array, stated_db: Array | float | None = None) -> str | None:
    """What is wrong with a through, as a short phrase, or None.

    `loss_db` is the measured loss less what [path] explains: NaN where it was not read, and infinite where nothing
    arrived. `stated_db` is the setup's cable loss, if it states one.
    """
    read = ~np.isnan(loss_db)
    if not read.any():
        return None
    if np.isposinf(loss_db).any():
        return "no signal arrives"
    beyond_stated = None
    if stated_db is not None:
        beyond_stated = (loss_db - stated_db)[read]
        if np.abs(beyond_stated).max() <= _LEVEL_ERROR_DB:
            return None
    frequency, loss_db = frequency[read], loss_db[read]
    if fault := _wrong_size(frequency, loss_db, beyond_stated):
        return fault
    ripple = _ripple_db(frequency, loss_db)
    if beyond_stated is not None:
        ripple = min(ripple, _ripple_db(frequency, beyond_stated))
    if ripple > _RIPPLE_DB:
        return f"a loss of {loss_db.min():.0f} to {loss_db.max():.0f} dB is too ragged for two cables"
    return None


def _wrong_size(frequency: Array, loss_db: Array, beyond_stated: Array | None) -> str | None:
    gain = loss_db < -_LEVEL_ERROR_DB
    large = loss_db > _ADAPTERS_DB + _LONG_CABLES_DB * np.sqrt(frequency / 1e9)
    if beyond_stated is not None:
        gain &= beyond_stated < -_LEVEL_ERROR_DB
        large &= beyond_stated > _LEVEL_ERROR_DB
    if gain.any():
        return f"{-loss_db[gain].min():.0f} dB is a gain, which cables cannot have"
    if large.any():
        return f"{loss_db[large].max():.0f} dB is too large for two cables"
    if beyond_stated is not None and beyond_stated.max() > _BEYOND_STATED_DB:
        worst = beyond_stated.argmax()
        return f"{loss_db[worst]:.0f} dB is {beyond_stated[worst]:.0f} dB more than the stated cable loss"
    return None


def _ripple_db(frequency: Array, loss_db: Array) -> float:
    """The rms departure from the nearest curve that cables could have: level, or rising with √f or with f."""
    departures = [np.std(loss_db)]
    distinct = np.unique(frequency).size
    if distinct > 1:
        for axis in (np.sqrt(frequency), frequency):
            line = Polynomial.fit(axis, loss_db, 1)
            if line.coef[-1] > 0:
                departures.append(np.std(loss_db - line(axis)))
    if distinct >= _POINTS_FOR_CUBIC:
        cubic = Polynomial.fit(np.sqrt(frequency), loss_db, 3)
        departures.append(np.std(loss_db - cubic(np.sqrt(frequency))))
    return float(min(departures))
