"""The levels along the signal's path: what may be sent, what can arrive, and the receiver's range for it."""

import math

import numpy as np

from modestir._arrays import Array, to_dbm
from modestir._errors import ModestirError
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.errors import DangerError
from modestir.model.curve import value_at
from modestir.setup.path import to_antenna_db, to_receiver_db

PEAK_DB = 10  # a stirred field's highest reading over its mean, in thousands of readings
LOWEST_TOP_DBM = -30.0  # an analyser's attenuator is out well above this
_HEADROOM_DB = 5  # of a receiver's range, above the most that can arrive
_RANGING_MARGIN_DB = 15  # above the highest of a few stirred readings
_RANGE_STEP_DB = 10
_GAIN_TOLERANCE_DB = 3  # an amplifier may give this much more than is stated
_COUPLED = ("forward", "reflected")


def most_at(conditions: Conditions, role: str, level_dbm: float) -> float:
    """The most that can arrive in dBm: at a coupler's port, or with the two cables joined and free of loss."""
    path, frequency = conditions.setup.path, conditions.frequency
    if role in _COUPLED:
        gain = to_antenna_db(path, frequency) - value_at(path.coupling_db, frequency)
    else:
        gain = to_receiver_db(path, frequency)
    return level_dbm + float(np.max(gain))


def limit_dbm(conditions: Conditions, role: str) -> float:
    """What the receiver stands, less the amplifier's tolerance. Behind an amplifier the setup must say it."""
    section = "detector" if role == "oscilloscope" else f"instruments.{role}"
    config = conditions.setup.detector if role == "oscilloscope" else conditions.config(role)
    stated = getattr(config, "max_input", None)
    if conditions.amplifier_db == 0:
        return float(to_dbm(stated)) if stated else math.inf
    if stated is None:
        raise ModestirError(f"with an amplifier in the path, the setup must give max_input under [{section}].")
    return float(to_dbm(stated)) - _GAIN_TOLERANCE_DB


def safe_level(conditions: Conditions, role: str) -> float:
    """The source's highest level, up to the setup's, that the receiver stands however the cables are."""
    excess = most_at(conditions, role, conditions.level_dbm) - limit_dbm(conditions, role)
    return conditions.level_dbm - math.ceil(round(excess, 2)) if excess > 0 else conditions.level_dbm


def require_safe(conditions: Conditions, role: str) -> None:
    """For a receiver that always gets its share of the full level."""
    if (excess := conditions.level_dbm - safe_level(conditions, role)) > 0:
        raise ModestirError(
            f"the {role} can get {excess:.0f} dB more than its max_input allows. Lower the power, or add an attenuator "
            "and state it under [path]."
        )


def require_room(conditions: Conditions, role: str, at_safe_level: Array) -> None:
    """Before the level is raised from the safe one: `at_safe_level` are stirred readings in W."""
    rise = conditions.level_dbm - safe_level(conditions, role)
    peak = float(to_dbm(np.nanmax(at_safe_level))) + rise + PEAK_DB
    if not peak <= limit_dbm(conditions, role):
        raise DangerError(
            f"At full power the {role} could get {peak:.0f} dBm, which is more than its max_input allows. The cables "
            "may still be joined to each other. If they are not, lower the power or add an attenuator."
        )


def widest_top(conditions: Conditions, role: str, level_dbm: float) -> float:
    """The top of a range that takes whatever can arrive, as far as the receiver stands it."""
    most = min(most_at(conditions, role, level_dbm), limit_dbm(conditions, role))
    return max(most + _HEADROOM_DB, LOWEST_TOP_DBM)


def fitting_top(readings: Array, widest: float) -> float:
    """The top of a range for a stirred signal of which these are some readings, in W."""
    if not np.any(readings > 0):
        return widest
    top = float(to_dbm(np.nanmax(readings))) + _RANGING_MARGIN_DB
    return min(max(_RANGE_STEP_DB * math.ceil(top / _RANGE_STEP_DB), LOWEST_TOP_DBM), widest)
