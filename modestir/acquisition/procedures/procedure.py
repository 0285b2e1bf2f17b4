"""What a procedure declares."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from modestir.acquisition.conditions import Conditions
from modestir.acquisition.findings import Finding, Forecast
from modestir.acquisition.steps.step import Step

Steps = Callable[[Conditions], list[Step]]
TheoryCheck = Callable[[Forecast], Iterable[Finding]]


class Topic(Enum):
    """What a check is about. Findings are reported in this order."""

    TIMING = auto()  # the settings against the predicted τ
    UNKNOWNS = auto()  # what the theory cannot foresee
    SIGNAL = auto()  # the predicted level against the noise


def _no_steps(conditions: Conditions) -> list[Step]:
    return []


@dataclass(frozen=True, kw_only=True)
class Procedure:
    """`name` is its word in the setup's `procedures`.

    `steps` raises ModestirError for a setup that it cannot work with. `closing_steps` follow the steps of all the
    procedures. `checks` run before the session, if the setup has a theory.
    """

    name: str
    steps: Steps
    closing_steps: Steps = _no_steps
    checks: Mapping[Topic, Sequence[TheoryCheck]] = field(default_factory=dict)
