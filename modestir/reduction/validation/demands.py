"""What a test will demand of the chamber: a forward power, a short time constant, and a tuner that stirs."""

import numpy as np

from modestir._arrays import Array
from modestir._messages import Message, info, warning
from modestir._units import pretty
from modestir.model.basics import chamber_constant
from modestir.model.sampling_rules import MIL_TUNER_STEPS
from modestir.reduction.corrections import stated_efficiency
from modestir.reduction.validation import tuner
from modestir.setup import Setup
from modestir.setup.validation import ValidationSection

PULSE_SHARE = 0.4  # of a pulse's width, which τ must not exceed
IEC_SHARE_OVER = 0.1  # of the frequencies, at which τ or the loading may exceed its limit


def forward_power(settings: ValidationSection, field_per_root_watt: Array) -> dict[str, Array]:
    """(E/ē)² in W, if a field is wanted."""
    return {"forward_power_w": (settings.field / field_per_root_watt) ** 2} if settings.field else {}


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
    return info("pulse_rule", f"{rule}: τ {share}, and reaches {pretty(known.max(initial=0), 's', 3)}.")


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
