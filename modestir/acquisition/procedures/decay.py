"""τ from the decay after a burst, on the oscilloscope behind its detector or on the analyser in zero span."""

from collections.abc import Iterator

import numpy as np

from modestir._arrays import Array, from_db
from modestir._errors import refusal
from modestir._units import pretty
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.findings import NOISE_MARGIN_DB, Finding, Forecast
from modestir.acquisition.procedures.procedure import Procedure, Topic
from modestir.acquisition.questions import Wiring
from modestir.acquisition.steps.decay import DecayStep, decay_time, on_oscilloscope
from modestir.acquisition.steps.step import Step
from modestir.recording.store.series import Kind

_NAME = "decay"

_RISE_TIMES_BANDWIDTH = 0.35  # of a filter
_MIN_RISE_TIMES = 2  # in a time constant; with fewer, the receiver is too slow
_MIN_TRACE = 5  # time constants
_MIN_SAMPLES_PER_TAU = 3
_MIN_DETECTOR_VOLTS = 8e-4  # of a single trace; less is near the oscilloscope's noise
_FULL_BURST = 3  # time constants
_BEST_SENSITIVITY = 500.0  # V/W into 50 Ω, allowed for a detector whose own the setup does not state
_LOST = 0.5  # of the least voltage; a fade then takes a trace under what a session holds to be noise


def _steps(conditions: Conditions) -> list[Step]:
    if not (conditions.measurement.decay_time or conditions.setup.has_theory):
        advice = "Give the walls' conductivity, or decay_time."
        raise refusal("no_decay_time", "the decay's length cannot be predicted.", advice)
    wiring = Wiring.DETECTOR if on_oscilloscope(conditions) else Wiring.CAVITY
    return [DecayStep(conditions, Kind.DECAY, wiring, ("stirrer",))]


def _check_rise_time(forecast: Forecast) -> Iterator[Finding]:
    conditions = forecast.conditions
    if on_oscilloscope(conditions):
        rise_time = conditions.setup.detector.rise_time
        cure = "Use a faster detector."
    else:
        rise_time = _RISE_TIMES_BANDWIDTH / conditions.measurement.decay_bandwidth
        cure = "Raise decay_bandwidth, or use the oscilloscope."
    slow = forecast.tau < _MIN_RISE_TIMES * rise_time
    return forecast.judge(_NAME, slow, "slow_receiver", f"the filter is too narrow for {forecast.tau_in_words}", cure)


def _check_length(forecast: Forecast) -> Iterator[Finding]:
    short = decay_time(forecast.conditions) < _MIN_TRACE * forecast.tau
    what = f"the trace is too short for {forecast.tau_in_words}"
    return forecast.judge(_NAME, short, "short_trace", what, "Raise decay_time.")


def _check_sampling(forecast: Forecast) -> Iterator[Finding]:
    interval = decay_time(forecast.conditions) / forecast.conditions.measurement.samples
    coarse = interval > forecast.tau / _MIN_SAMPLES_PER_TAU
    what = f"the samples are too far apart for {forecast.tau_in_words}"
    return forecast.judge(_NAME, coarse, "coarse_trace", what, "Lower decay_time.")


def _at_end_of_burst(forecast: Forecast) -> Array:
    """The mean power in W. A burst that is shorter than τ does not fill the cavity."""
    return np.asarray(forecast.received * -np.expm1(-forecast.conditions.measurement.burst / forecast.tau))


def _cure(forecast: Forecast, lacking: Array) -> str:
    """`lacking` is the factor by which the signal is too weak, at each frequency."""
    cure = forecast.power_needed(lacking)
    tau = forecast.tau[lacking.argmax()]
    if forecast.conditions.measurement.burst < tau:
        return f"{cure} A burst of {pretty(_FULL_BURST * tau, 's', 1)} would fill the cavity, and need less."
    return cure


def _check_detector_level(forecast: Forecast) -> Iterator[Finding]:
    conditions = forecast.conditions
    if not on_oscilloscope(conditions) or conditions.setup.detector.law == "linear":
        return
    least = _MIN_DETECTOR_VOLTS / np.sqrt(conditions.measurement.averages)
    sensitivity = conditions.setup.detector.sensitivity
    lacking = least / (_at_end_of_burst(forecast) * sensitivity)
    what = f"at {sensitivity:g} V/W the detector gives under {pretty(least, 'V', 1)}, near the noise,"
    best = sensitivity if "sensitivity" in conditions.setup.detector.model_fields_set else _BEST_SENSITIVITY
    is_lost = bool(np.all(_at_end_of_burst(forecast) * best < _LOST * least))
    yield from forecast.judge(_NAME, lacking > 1, "weak_signal", what, _cure(forecast, lacking), can_refuse=is_lost)


def _check_analyser_level(forecast: Forecast) -> Iterator[Finding]:
    if on_oscilloscope(forecast.conditions) or not forecast.noise:
        return
    measurement = forecast.conditions.measurement
    density = forecast.noise / measurement.bandwidth
    lacking = from_db(NOISE_MARGIN_DB) * density * measurement.decay_bandwidth / _at_end_of_burst(forecast)
    what = f"the signal is predicted within {NOISE_MARGIN_DB} dB of the noise"
    yield from forecast.judge(_NAME, lacking > 1, "weak_signal", what, _cure(forecast, lacking))


PROCEDURE = Procedure(
    name=_NAME,
    steps=_steps,
    checks={
        Topic.TIMING: [_check_rise_time, _check_length, _check_sampling],
        Topic.SIGNAL: [_check_detector_level, _check_analyser_level],
    },
)
