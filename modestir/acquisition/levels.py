"""The levels along the signal's path: what may be sent, what can arrive, and the receiver's range for it."""

import math
from collections.abc import Callable

import numpy as np

from modestir._arrays import Array, from_db, to_db, to_dbm
from modestir._errors import refusal
from modestir._messages import Message, problem, warning
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.errors import DangerError
from modestir.model.basics import chamber_constant
from modestir.model.curve import value_at
from modestir.setup.bench import to_antenna_db, to_receiver_db

PEAK_DB = 10  # a stirred field's highest reading over its mean, in thousands of readings
LOWEST_TOP_DBM = -30.0  # an analyser's attenuator is out well above this
THERMAL_NOISE = 4e-21  # W/Hz
AMPLIFIER_NOISE_FIGURE_DB = 10.0  # assumed, for the setup does not state it
AMPLIFIER_BANDWIDTH = 5e9  # Hz, likewise assumed; a power meter takes in all of it
_HIGHEST_TOP_DBM = 30.0  # where analysers' reference levels end
_CHANCE_DB = 11  # a stirred reading is so far above its mean about three times in a million
_LEAST_RISE_DB = 10  # trials at a level that is less far above the last would show nothing new
_SWEEP_FLOOR = 1e-9  # |S21|², under which no two antennas in one cavity fall
_SWEEP_NOISE_FIGURE_DB = 20  # of the best network analysers
_HEADROOM_DB = 5  # of a receiver's range, above the most that can arrive
_RANGING_MARGIN_DB = 15  # above the highest of a few stirred readings
_RANGE_STEP_DB = 10
_GAIN_TOLERANCE_DB = 3  # an amplifier may give this much more than is stated
_COUPLED = ("forward", "reflected")


def coupler_gain_db(conditions: Conditions) -> Array:
    """Returns the gain from the source to a port of the coupler, at each frequency."""
    path, frequency = conditions.setup.path, conditions.frequency
    return np.asarray(to_antenna_db(path, frequency) - value_at(path.coupling_db, frequency))


def most_at(conditions: Conditions, role: str, level_dbm: float) -> float:
    """The most that can arrive in dBm: at a coupler's port, or with the two cables joined and free of loss."""
    path = conditions.setup.path
    gain = coupler_gain_db(conditions) if role in _COUPLED else to_receiver_db(path, conditions.frequency)
    return level_dbm + float(np.max(gain))


def limit_dbm(conditions: Conditions, role: str) -> float:
    """What the receiver stands, less the amplifier's tolerance. Behind an amplifier the setup must say it."""
    section = "detector" if role == "oscilloscope" else f"instruments.{role}"
    config = conditions.setup.detector if role == "oscilloscope" else conditions.config(role)
    stated = getattr(config, "max_input", None)
    if conditions.amplifier_db == 0:
        return float(to_dbm(stated)) if stated else math.inf
    if stated is None:
        advice = f"With an amplifier in the path, the setup must give max_input under [{section}]."
        raise refusal("no_max_input", f"the highest safe input of the {role} is not known.", advice)
    return float(to_dbm(stated)) - _GAIN_TOLERANCE_DB


def safe_level(conditions: Conditions, role: str) -> float:
    """The source's highest level, up to the setup's, that the receiver stands however the cables are."""
    excess = most_at(conditions, role, conditions.level_dbm) - limit_dbm(conditions, role)
    return conditions.level_dbm - math.ceil(round(excess, 2)) if excess > 0 else conditions.level_dbm


def require_safe(conditions: Conditions, role: str) -> None:
    """For a receiver that always gets its share of the full level."""
    if (excess := conditions.level_dbm - safe_level(conditions, role)) > 0:
        cure = "add an attenuator and state it under [path]"
        if role in _COUPLED:
            cure = f"put {excess:.0f} dB of attenuation on the coupler's ports and add that to coupling_db"
        fact = f"the {role} can get {excess:.0f} dB more than its max_input allows."
        raise refusal("receiver_at_risk", fact, f"Lower the power, or {cure}.")


def cable_gain(conditions: Conditions) -> Array:
    """The power ratio of both cables at each frequency, as the setup states it."""
    return from_db(-value_at(conditions.setup.corrections.cable_loss_db, conditions.frequency))


def joined_gain(conditions: Conditions) -> Array:
    """The power ratio from the source to the receiver with the cables joined, at each frequency."""
    return np.asarray(from_db(to_receiver_db(conditions.setup.path, conditions.frequency)) * cable_gain(conditions))


def cavity_gain(conditions: Conditions, q: Array) -> Array:
    """The mean power ratio between the two antennas in a cavity of this Q."""
    enclosure, frequency = conditions.setup.enclosure, conditions.frequency
    gain = q / chamber_constant(frequency, enclosure.cavities[0].volume)
    for antenna in enclosure.antenna_pair:
        gain = gain * value_at(antenna.efficiency, frequency) * value_at(antenna.mismatch, frequency)
    return np.asarray(gain)


def sweep_floor(conditions: Conditions) -> Array:
    """The |S21|² between the antennas under which a sweep is taken for noise, at each frequency."""
    measurement = conditions.measurement
    noise = THERMAL_NOISE * from_db(_SWEEP_NOISE_FIGURE_DB) * measurement.bandwidth / measurement.power
    return np.asarray(np.maximum(_SWEEP_FLOOR, noise / joined_gain(conditions)))


def _excess_db(conditions: Conditions, role: str, trial_dbm: float) -> float:
    """By how much the receiver's max_input could be passed, if a few stirred readings at full power reach `trial_dbm`.

    No peak is above what joined cables would give. A reading that is higher shows an amplifier's surplus gain.
    """
    reserve = _GAIN_TOLERANCE_DB if conditions.amplifier_db else 0
    joined = max(most_at(conditions, role, conditions.level_dbm), trial_dbm)
    limit = limit_dbm(conditions, role)
    return round(min(trial_dbm + PEAK_DB - limit, joined - limit - reserve), 2)


def require_headroom(conditions: Conditions, role: str, trials: Callable[[float], Array]) -> None:
    """Before the level is raised from the safe one. `trials` takes a few stirred readings in W, at a level in dBm.

    Readings that are mostly noise overstate the peak, so they are taken again at as high a level as they allow.
    """
    level = safe_level(conditions, role)
    while True:
        highest = float(to_dbm(np.nanmax(np.abs(trials(level)))))  # a power meter's noise may be negative
        excess = _excess_db(conditions, role, highest + conditions.level_dbm - level)
        if excess <= 0:
            return
        rise = np.floor(limit_dbm(conditions, role) - PEAK_DB - highest)
        if not rise >= _LEAST_RISE_DB:
            fact = (
                f"At full power the {role} could get {np.ceil(excess):.0f} dB more than its max_input allows. The "
                "cables may still be joined to each other."
            )
            advice = "If they are not, lower the power or add an attenuator."
            raise DangerError(problem("receiver_at_risk", fact, advice))
        level += rise


def predict_headroom(conditions: Conditions, role: str, q: Array | None, log: Callable[[Message], None]) -> None:
    """Refuse what `require_headroom` may refuse in a cavity of this Q. Without a Q there can only be a warning."""
    trial_dbm = most_at(conditions, role, conditions.level_dbm)
    if q is not None:
        mean_db = float(to_db(np.max(joined_gain(conditions) * cavity_gain(conditions, q))))
        trial_dbm = min(conditions.level_dbm + mean_db + _CHANCE_DB, trial_dbm)
    excess = _excess_db(conditions, role, trial_dbm)
    if excess <= 0:
        return
    decibels = f"{math.ceil(excess)} dB"
    cure = f"Add {decibels} of attenuation as receive_attenuator_db under [path], or lower the power by as much."
    if q is not None:
        fact = f"at full power the {role} could get {decibels} more than its max_input allows."
        raise refusal("receiver_at_risk", fact, cure)
    fact = (
        f"Joined cables would give the {role} {decibels} more than its max_input allows, and the chamber's loss cannot "
        "be predicted. The session stops if its trial readings leave too little headroom."
    )
    log(warning("receiver_may_be_at_risk", fact, cure))


def widest_top(conditions: Conditions, role: str, level_dbm: float) -> float:
    """The top of a range that takes whatever can arrive, as far as the receiver stands it."""
    most = min(most_at(conditions, role, level_dbm), limit_dbm(conditions, role))
    return min(max(most + _HEADROOM_DB, LOWEST_TOP_DBM), _HIGHEST_TOP_DBM)


def fitting_top(readings: Array, widest: float) -> float:
    """The top of a range for a stirred signal of which these are some readings, in W."""
    if not np.any(readings > 0):
        return widest
    top = float(to_dbm(np.nanmax(readings))) + _RANGING_MARGIN_DB
    return min(max(_RANGE_STEP_DB * math.ceil(top / _RANGE_STEP_DB), LOWEST_TOP_DBM), widest)
