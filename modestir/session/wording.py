"""A session's state in words, for the terminal and the browser alike."""

import numpy as np

from modestir._arrays import from_dbm, to_db, to_dbm
from modestir._units import pretty
from modestir.acquisition.state import Reading, Rf, State
from modestir.recording.store.locations import AXES


def rf_line(state: State) -> str:
    if state.rf is Rf.OFF:
        return "RF is off."
    if state.rf is Rf.UNKNOWN or state.level_dbm is None:
        return "RF is not confirmed off. Do not touch the cables."
    level = f"{state.level_dbm:.4g} dBm"
    if state.amplified_dbm is not None:
        level += f", amplified to {pretty(float(from_dbm(state.amplified_dbm)), 'W', 2)}"
    return f"RF IS ON at {level}. Do not touch the cables."


def step_line(state: State) -> str:
    doing = state.activity.value
    if state.step:
        step = f"step {state.step_number} of {state.steps} ({state.step})" if state.steps else state.step
        doing = f"{step}: {doing}"
    return f"Simulated bench, {doing}" if state.simulated else doing[0].upper() + doing[1:]


def place_line(state: State) -> str:
    parts = []
    if state.location:
        parts.append(f"location {state.location}")
    if state.position:
        parts.append(f"position {state.position}" + (f" of {state.positions}" if state.positions else ""))
    if state.angle_deg is not None:
        parts.append(f"{'turning to' if state.is_turning else 'stirrer at'} {state.angle_deg:g}°")
    elif state.is_turning:
        parts.append("stirrer turning")
    if state.frequency:
        point = f" ({state.point} of {state.points})" if state.point else ""
        parts.append(f"{pretty(state.frequency, 'Hz')}{point}")
    line = ", ".join(parts)
    return line[:1].upper() + line[1:]


def reading_in_words(reading: Reading) -> str:
    """Each channel's span over the frequencies: of a decay's peaks, or else of the means."""
    parts = []
    for channel, values in zip(reading.channels, reading.values, strict=True):
        sizes = np.abs(values)
        by_frequency = sizes.mean(axis=-1) if reading.time is None else np.fmax.reduce(sizes, axis=-1)
        known = by_frequency[by_frequency > 0]
        if known.size:
            parts.append(f"{channel} {_span(known.min(), known.max(), 'V/m' if channel in AXES else reading.unit)}")
    return "; ".join(parts) or "none is valid"


def _span(low: float, high: float, unit: str) -> str:
    if unit == "W":
        ends, unit = [f"{to_dbm(end):.1f}" for end in (low, high)], " dBm"
    elif unit == "1":  # an S-parameter
        ends, unit = [f"{2 * to_db(end):.1f}" for end in (low, high)], " dB"
    else:
        ends, unit = [pretty(end, unit, 3) for end in (low, high)], ""
    return " to ".join(dict.fromkeys(ends)) + unit


def time_left(state: State) -> str:
    return "" if state.seconds_left is None else f"{clock(state.seconds_left)} left"


def clock(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
