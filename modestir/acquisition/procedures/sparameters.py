"""Q and τ from a network analyser's sweeps between two antennas in the cavity."""

from collections.abc import Iterator

from modestir.acquisition import levels
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.findings import Finding, Forecast
from modestir.acquisition.procedures.procedure import Procedure, Topic
from modestir.acquisition.questions import Wiring
from modestir.acquisition.steps.step import Step
from modestir.acquisition.steps.sweep import SweepStep
from modestir.recording.store.series import Kind

_NAME = "sparameters"
_MAX_STEP_TIMES_TAU = 0.2  # the delay profile is 1/step long, so it then holds five time constants
_ABOVE_FLOOR = 3  # for chance: a narrow band fades as a whole


def _steps(conditions: Conditions) -> list[Step]:
    return [SweepStep(conditions, Kind.SPARAMETERS, Wiring.CAVITY, ("stirrer",))]


def _check_frequency_step(forecast: Forecast) -> Iterator[Finding]:
    frequency = forecast.conditions.frequency
    coarse = (frequency[1] - frequency[0]) * forecast.tau > _MAX_STEP_TIMES_TAU
    what = f"the frequency step is too coarse for {forecast.tau_in_words}"
    return forecast.judge(_NAME, coarse, "coarse_sweep", what, "Use more points.", can_refuse=False)


def _check_level(forecast: Forecast) -> Iterator[Finding]:
    conditions = forecast.conditions
    lacking = _ABOVE_FLOOR * levels.sweep_floor(conditions) / levels.cavity_gain(conditions, forecast.theory["q"])
    what = "the signal is predicted in a network analyser's noise"
    advice = f"{forecast.power_needed(lacking)} Or lower the bandwidth."
    return forecast.judge(_NAME, lacking > 1, "weak_signal", what, advice)


PROCEDURE = Procedure(
    name=_NAME, steps=_steps, checks={Topic.TIMING: [_check_frequency_step], Topic.SIGNAL: [_check_level]}
)
