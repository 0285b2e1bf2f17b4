"""Q from loss: the power through the cavity, against that through the cables alone."""

from collections.abc import Iterator

from modestir.acquisition.conditions import Conditions
from modestir.acquisition.findings import Finding, Forecast
from modestir.acquisition.procedures.procedure import Procedure, Topic
from modestir.acquisition.questions import Wiring
from modestir.acquisition.steps.power import NoiseStep, PowerStep
from modestir.acquisition.steps.step import Step
from modestir.acquisition.steps.through import ThroughStep
from modestir.recording.store.series import Kind

_NAME = "loss"


def _steps(conditions: Conditions) -> list[Step]:
    return [
        NoiseStep(conditions, Kind.NOISE, Wiring.THROUGH),
        ThroughStep(conditions, Kind.REFERENCE, Wiring.THROUGH),
        PowerStep(conditions, Kind.LOSS, Wiring.CAVITY, ("stirrer",)),
    ]


def _closing_steps(conditions: Conditions) -> list[Step]:
    if conditions.measurement.repeat_reference:
        return [ThroughStep(conditions, Kind.DRIFT, Wiring.THROUGH)]
    return []


def _check_level(forecast: Forecast) -> Iterator[Finding]:
    return forecast.judge_level(_NAME, forecast.received)


PROCEDURE = Procedure(name=_NAME, steps=_steps, closing_steps=_closing_steps, checks={Topic.SIGNAL: [_check_level]})
