"""The time constant from the decay after a burst, eq (40), and Q = ωτ."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from modestir._arrays import divide
from modestir._errors import refusal
from modestir._messages import option, warning
from modestir._units import pretty
from modestir.recording import Recording, Series
from modestir.recording.store.series import Details, Kind
from modestir.reduction.decay.result import DecayFit
from modestir.reduction.decay.traces import fit_decay
from modestir.reduction.flags import Flag
from modestir.reduction.outcome import Outcome, Reducer, running_of
from modestir.reduction.settings import Settings
from modestir.reduction.statistics.intervals import SIGMAS, Interval, around
from modestir.reduction.statistics.scatter import against_neighbours
from modestir.setup import Setup

_PLAIN_FIT = warning("plain_fit", "τ is from plain least squares, whose intervals are far too narrow.")
_MEMORY = 200 * 2**20  # bytes of traces held at a time
_GLANCE_MEMORY = 20 * 2**20
_GLANCE_POSITIONS = 400  # so that the display's cost does not grow overnight
_RISE_TIMES_BANDWIDTH = 0.35  # of a filter with one pole
_RISE_PER_TIME_CONSTANT = 2.2  # from 10 to 90 %, of the same filter


def q_from_decay(decays: Sequence[tuple[float, DecayFit]]) -> Outcome:
    """τ and Q = ωτ, eq (39), from the fit at each frequency. Their intervals allow for the scatter across frequency."""
    ordered = sorted(decays, key=lambda decay: decay[0])
    f = np.array([frequency for frequency, _ in ordered])
    fits = [fit for _, fit in ordered]
    tau = Interval(*np.array([(fit.tau, fit.low, fit.high) for fit in fits]).T)
    below, above = tau.reach()
    factor, lone = against_neighbours(f, tau.value, divide(2 * SIGMAS, below + above) ** 2)
    tau = around(tau.value, below * np.sqrt(factor), above * np.sqrt(factor))
    flags = {flag: np.array([flag in fit.flags for fit in fits]) for flag in Flag}
    results = {"tau_s": tau, "q_decay": tau.scaled(2 * np.pi * f)}
    return Outcome(f, results, flags={**flags, Flag.LONE_FREQUENCY: lone}, decays=tuple(decays))


def _reduce(recording: Recording, settings: Settings) -> list[Outcome]:
    decays = [decay for series in recording.find(Kind.DECAY) for decay in _fits(recording, series, settings)]
    if not decays:
        return []
    outcome = q_from_decay(decays)
    return [replace(outcome, notes=(_PLAIN_FIT,)) if settings.method == "plain" else outcome]


def _fits(recording: Recording, series: Series, settings: Settings) -> Iterator[tuple[float, DecayFit]]:
    law = _detector_law(series, settings)
    rise_time = _rise_time(series, settings.setup)
    count = len(recording.positions(series))
    every = 1
    memory = _MEMORY
    if settings.glance:
        every = -(-count // _GLANCE_POSITIONS)
        memory = _GLANCE_MEMORY
    bytes_per_frequency = count // every * series.samples * np.dtype(series.dtype).itemsize
    step = max(memory // bytes_per_frequency, 1)
    assert series.time is not None
    for start in range(0, series.frequency.size, step):
        block = recording.array(series, slice(None, None, every), slice(start, start + step))[:, 0]
        for index, traces in enumerate(block.swapaxes(0, 1), start):
            fit = fit_decay(series.time[index], traces, detector=law, rise_time=rise_time, method=settings.method)
            if np.isnan(traces).all(axis=1).any():
                fit = replace(fit, flags=(*fit.flags, Flag.MISSING_READINGS))
            yield float(series.frequency[index]), fit


def _detector_law(series: Series, settings: Settings) -> str | None:
    """None for traces of power."""
    if series.unit != "V":
        return None
    given = settings.options.detector if settings.options else None
    law = given or Details.of(series).detector or settings.setup.detector.law
    if law is None and settings.setup.read:
        law = settings.setup.read.detector
    if law is None:
        fact = "these decays are in volts, and τ differs by a factor of two with the detector's law."
        advice = "Give " + option("detector", "square-law") + " or " + option("detector", "linear") + "."
        raise refusal("needs_detector", fact, advice)
    return law


def _rise_time(series: Series, setup: Setup) -> float:
    """Of the slowest of the detector, the receiver's filter, and source and receiver as measured at a through."""
    details = Details.of(series)
    rise_times = [setup.detector.rise_time]
    if details.bandwidth:
        rise_times.append(_RISE_TIMES_BANDWIDTH / details.bandwidth)
    if details.fall_time:
        rise_times.append(_RISE_PER_TIME_CONSTANT * details.fall_time)
    return max(rise_times)


MEASUREMENT = Reducer(_reduce, {Kind.DECAY: running_of(_reduce, "tau_s", lambda tau: f"τ {pretty(tau, 's', 3)}")})
