"""Whether a validation was sampled as its rules ask, and whether its readings are sound."""

from itertools import compress

import numpy as np

from modestir._arrays import Array, divide, finite_mean, from_db
from modestir._messages import Message, info, warning
from modestir._units import pretty
from modestir.model import sampling_rules as rules
from modestir.model.enclosure import USABLE_MODES
from modestir.model.statistics import PROBE_NOISE
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.screening import clipped_readings, repeated_positions
from modestir.reduction.validation.turns import Turns
from modestir.setup import Setup
from modestir.setup.validation import ValidationSection

_SHORT_TURN = 0.9  # of the longest at its frequency; a rejected reading or two leave more
_UNSTEADY_DB = 3.0
_DEAD_AXIS = 0.03  # of the mean of all maxima; no fading leaves a turn's maximum 30 dB down
_ROUNDING = 1.002  # of the ratio of two frequencies, as a table writes them


def raised_flags(turns: Turns, steps: Array, sent: Array, setup: Setup) -> dict[Flag, Array]:
    """`steps` are those of each turn, and NaN where a location has none or they are not known."""
    f = turns.frequency
    fewest = np.fmin.reduce(steps, axis=0)
    least = turns.by_location(sent, lambda turn: np.fmin.reduce(turn, axis=0))
    flags = {
        Flag.FEW_STEPS: (fewest < rules.FEWEST_STEPS) | (fewest < _SHORT_TURN * np.fmax.reduce(steps, axis=0)),
        Flag.UNSTEADY_POWER: np.any(divide(turns.maxima(sent), least) >= from_db(_UNSTEADY_DB), axis=0),
        Flag.MISSING_READINGS: np.zeros(f.size, bool) if turns.missing is None else turns.missing,
    }
    if turns.field is not None:
        usual = finite_mean(turns.peaks.reshape(-1, f.size))
        flags[Flag.DEAD_AXIS] = np.any(turns.peaks <= _DEAD_AXIS * usual, axis=(0, 1))
        flags[Flag.NEAR_NOISE] = usual < PROBE_NOISE
        flags[Flag.CLIPPED] = clipped_readings(turns.field.reshape(-1, f.size) ** 2)
    if not setup.validation.is_iec and setup.cavity:
        flags[Flag.FEW_MODES] = rules.mil_mode_count(f, setup.enclosure.cavities[0].volume) < USABLE_MODES
    return flags


def repeated_steps(turns: Turns) -> Array:
    """Of each turn, the steps at which the probe, or else the antenna, read as at the step before."""
    signals = turns.powers.received[None] if turns.field is None else turns.field**2
    present = np.isfinite(signals.sum(axis=0))
    repeated = np.zeros(present.shape, bool)
    for number in range(len(turns.names)):
        rows = np.flatnonzero(turns.location == number)
        patterns, band = np.unique(present[rows], axis=1, return_inverse=True)  # bands differ in their steps
        for index, pattern in enumerate(patterns.T):
            place = np.ix_(rows[pattern], np.flatnonzero(band == index))
            if pattern.any():
                repeated[place] = repeated_positions(np.hstack([signal[place] for signal in signals]))[:, None]
    return turns.by_location(repeated, lambda turn: turn.sum(axis=0))


def stuck_turns(turns: Turns, repeated: Array) -> Array:
    """By location and frequency."""
    return np.asarray(repeated > (1 - _SHORT_TURN) * turns.steps)


def short_turns(turns: Turns, steps: Array) -> list[Message]:
    """A note for each location that lacks an axis, or has fewer steps than the others."""
    notes = []
    if turns.field is not None:
        has = np.isfinite(turns.peaks)
        for name, axes in zip(turns.names, (has.any(axis=0) & ~has).transpose(1, 0, 2), strict=True):
            if axes.any():
                count = axes.any(axis=0).sum()
                letters = " and ".join(compress("xyz", axes.any(axis=1)))
                fact = f"At {name} the probe has no {letters} reading at {count} frequencies, and is left out there."
                notes.append(warning("missing_axis", fact))
    for name, own in zip(turns.names, steps, strict=True):
        short = own < _SHORT_TURN * np.fmax.reduce(steps, axis=0)
        if short.any():
            fact = (
                f"At {name} there are fewer stirrer steps than elsewhere at {short.sum()} frequencies, with as few as "
                f"{own[short].min():.0f} steps. Its maxima are included, which lowers the field and raises σ."
            )
            notes.append(warning("short_turn", fact))
    return notes


def rule_findings(frequency: Array, steps: Array, has_probe: bool, settings: ValidationSection) -> list[Message]:
    """`steps` is the usual number at each frequency."""
    start = settings.start or frequency[0]
    widest = rules.iec_widest_ratio if settings.is_iec else rules.mil_widest_ratio
    findings = []
    if (coarse := frequency[1:] / frequency[:-1] > _ROUNDING * widest(frequency[1:], start)).any():
        fact = (
            f"The frequencies lie further apart than the rules ask in {coarse.sum()} of {coarse.size} places, "
            f"first below {pretty(frequency[1:][coarse][0], 'Hz')}."
        )
        findings.append(warning("sampling", fact))
    if settings.is_iec:
        return findings
    if (fewer := steps < np.array(rules.MIL_STEPS)[rules.mil_band(frequency)]).any():
        fact = (
            f"Up to {pretty(frequency[fewer][-1], 'Hz')} the tuner has fewer steps than table XII gives, which the "
            f"standard allows a larger chamber, down to {rules.FEWEST_STEPS}."
        )
        findings.append(info("sampling", fact))
    if not has_probe and frequency[0] <= rules.MIL_PROBE_UP_TO:
        fact = "Up to 1 GHz the standard needs a factor from a probe, but only an antenna was used."
        findings.append(warning("sampling", fact))
    if frequency[0] * _ROUNDING < rules.MIL_RANGE[0] or frequency[-1] > rules.MIL_RANGE[1] * _ROUNDING:
        findings.append(info("sampling", "Some frequencies lie outside the procedure's range of 200 MHz to 40 GHz."))
    return findings
