"""Shielding effectiveness: the power inside the cavity, against that in the chamber around it."""

from collections.abc import Iterator

import numpy as np

from modestir._arrays import Array, from_db
from modestir._messages import warning
from modestir.acquisition.conditions import Conditions
from modestir.acquisition.findings import Finding, Forecast, finding
from modestir.acquisition.procedures.procedure import Procedure, Topic
from modestir.acquisition.questions import Wiring
from modestir.acquisition.steps.power import NoiseStep, PowerStep
from modestir.acquisition.steps.step import Step
from modestir.acquisition.steps.sweep import SweepStep
from modestir.recording.store.series import Kind

_NAME = "shielding"
_STIRRERS = ("stirrer", "outer_stirrer")
_OUTER_LOSS_DB = 20.0  # allowed for an outer chamber that the setup does not describe
_ROOM_GAIN = 0.1  # between two antennas in a good chamber of some 40 m³ at 1 GHz
_ROOM_EXPONENT = -2.5  # of the frequency, where the walls' loss rules


def _steps(conditions: Conditions) -> list[Step]:
    if _uses_network_analyser(conditions):
        return [
            SweepStep(conditions, Kind.OUTSIDE, Wiring.OUTSIDE, _STIRRERS),
            SweepStep(conditions, Kind.INSIDE, Wiring.INSIDE, _STIRRERS),
        ]
    return [
        NoiseStep(conditions, Kind.NOISE, Wiring.OUTSIDE),
        PowerStep(conditions, Kind.OUTSIDE, Wiring.OUTSIDE, _STIRRERS),
        PowerStep(conditions, Kind.INSIDE, Wiring.INSIDE, _STIRRERS),
    ]


def _uses_network_analyser(conditions: Conditions) -> bool:
    """It shares the source of the other procedures. On its own, it takes the analyser that the setup names."""
    procedures = conditions.measurement.procedures
    if procedures != (_NAME,):
        return "sparameters" in procedures
    named = conditions.setup.instruments.model_fields_set
    return "network_analyser" in named and "analyser" not in named


def _check_aperture(forecast: Forecast) -> Iterator[Finding]:
    if "se_db" not in forecast.theory.columns:
        fact = "the setup has no aperture, so the signal inside cannot be foreseen."
        yield finding(_NAME, warning("no_aperture", fact))


def outside_gain(frequency: Array) -> Array:
    """The power ratio that is assumed between two antennas in the outer chamber."""
    return np.asarray(_ROOM_GAIN * (frequency / 1e9).clip(1) ** _ROOM_EXPONENT)


def _check_outside(forecast: Forecast) -> Iterator[Finding]:
    return forecast.judge_level("outside", forecast.sent * outside_gain(forecast.conditions.frequency))


def _check_level(forecast: Forecast) -> Iterator[Finding]:
    if "se_db" in forecast.theory.columns:
        inside = forecast.sent / from_db(forecast.theory["se_db"] + _OUTER_LOSS_DB)
        yield from forecast.judge_level(_NAME, inside)


PROCEDURE = Procedure(
    name=_NAME, steps=_steps, checks={Topic.UNKNOWNS: [_check_aperture], Topic.SIGNAL: [_check_outside, _check_level]}
)
