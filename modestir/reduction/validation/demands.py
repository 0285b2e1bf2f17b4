"""What a test will demand of the chamber: a forward power, a short time constant, and a tuner that stirs."""

import math

import numpy as np

from modestir._arrays import Array, divide, from_db
from modestir._messages import Message, info, warning
from modestir._units import pretty
from modestir.model.basics import chamber_constant
from modestir.model.sampling_rules import MIL_TUNER_STEPS
from modestir.reduction.corrections import stated_efficiency
from modestir.reduction.statistics.intervals import NEPERS_PER_DB, SIGMAS, Interval
from modestir.reduction.validation import tuner
from modestir.setup import Setup
from modestir.setup.bench import to_antenna_db
from modestir.setup.validation import ValidationSection

PULSE_SHARE = 0.4  # of a pulse's width, which τ must not exceed
IEC_SHARE_OVER = 0.1  # of the frequencies, at which τ or the loading may exceed its limit
ABOVE_MAX_POWER = "above_max_power"  # the code of a finding
_WANTED_DB = 1.0  # of a loading factor


def forward_power(settings: ValidationSection, field: Interval) -> dict[str, Interval]:
    """(E/ē)² in W, if a field E is wanted. `field` is ē, that for 1 W."""
    if not settings.field:
        return {}
    return {"forward_power_w": Interval(*divide(settings.field, [field.value, field.high, field.low]) ** 2)}


def power_findings(setup: Setup, frequency: Array, power: Interval | None) -> list[Message]:
    """Whether the source may give that forward power, behind the setup's amplifier and attenuator."""
    measurement = setup.measurement
    if power is None or measurement is None or "max_power" not in measurement.model_fields_set:
        return []
    most = measurement.max_power * from_db(to_antenna_db(setup.path, frequency))
    surely, maybe = power.value > most, np.fmax(power.value, power.high) > most
    if not maybe.any():
        return []
    worst = int(np.nanargmax(np.fmax(power.high, power.value) / most))
    verb, count = ("exceeds", surely.sum()) if surely.any() else ("may exceed", maybe.sum())
    needed, allowed = (pretty(each[worst], "W", 3) for each in (power.value, most))
    fact = (
        f"The forward power for {setup.validation.field:g} V/m {verb} what max_power allows at {count} of "
        f"{frequency.size} frequencies: at {pretty(frequency[worst], 'Hz')} it is {needed}, against {allowed}."
    )
    return [warning(ABOVE_MAX_POWER, fact)]


def steps_finding(power: Interval, independent: Array) -> list[Message]:
    """For a forward power that rests on the mean of so many independent steps in the loaded chamber."""
    needed = math.ceil((SIGMAS / (_WANTED_DB * NEPERS_PER_DB)) ** 2)
    if np.isnan(power.high).all() or not np.nanmedian(independent) < needed:
        return []
    below, above = (np.nanmedian(side) / NEPERS_PER_DB for side in power.reach())
    fact = (
        f"From about {np.nanmedian(independent):.0f} independent steps with the load, the forward power is known to "
        f"+{above:.1f}/−{below:.1f} dB. {needed} of them, in one turn or at several locations of the antenna, would "
        f"narrow the load's part of that to ±{_WANTED_DB:g} dB."
    )
    return [info("power_interval", fact)]


def time_constant(setup: Setup, frequency: Array, avf: Array) -> Array:
    """Q/ω with Q = (16π²V/λ³) AVF/(η_tx η_rx), as both standards have it."""
    q = chamber_constant(frequency, setup.enclosure.cavities[0].volume) * avf / stated_efficiency(setup, frequency)
    return np.asarray(q / (2 * np.pi * frequency))


def pulse_width(setup: Setup) -> float | None:
    return setup.validation.pulse_width or (setup.pulse.build().width if setup.pulse else None)


def pulse_finding(tau: Array, width: float, settings: ValidationSection) -> Message:
    known = tau[np.isfinite(tau)]
    over = int(np.count_nonzero(known > PULSE_SHARE * width))
    allowed = IEC_SHARE_OVER * known.size if settings.is_iec else 0
    outcome = "is met" if over <= allowed else "is not met, and the chamber needs absorber for it"
    rule = f"The rule for a pulse of {pretty(width, 's')} {outcome}"
    share = f"is over {PULSE_SHARE} of the pulse's width at {over} of {known.size} frequencies"
    if not over:
        share = f"stays within {PULSE_SHARE} of the pulse's width"
    fact = f"{rule}: τ {share}, and reaches {pretty(known.max(initial=0), 's', 3)}."
    return info("pulse_rule", fact) if over <= allowed else warning("pulse_rule", fact)


def tuner_finding(frequency: Array, steps: Array, share_of_turn: Array) -> Message:
    """MIL-STD-461G's check, at the frequencies that have its number of steps."""
    checked = (steps >= MIL_TUNER_STEPS) & np.isfinite(share_of_turn)
    rule = f"the correlation falls below {tuner.MIL_THRESHOLD} within {tuner.MIL_SHIFTS} shifts of {MIL_TUNER_STEPS}"
    if not checked.any():
        return info("tuner_check", f"The tuner check was not made: it needs a turn of {MIL_TUNER_STEPS} steps.")
    failed = checked & ~tuner.meets_mil_rule(share_of_turn)
    if not failed.any():
        return info("tuner_check", f"The tuner check is met: {rule} at all {checked.sum()} frequencies.")
    return warning(
        "tuner_check",
        f"The tuner check is not met at {failed.sum()} of {checked.sum()} frequencies, up to "
        f"{pretty(frequency[failed][-1], 'Hz')}. It asks that {rule}.",
    )
