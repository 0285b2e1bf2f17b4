"""Questions put to the model: what leaks, how large it may be, and what must be measured."""

from typing import TYPE_CHECKING, Any

from modestir.design.design import Design
from modestir.design.solving import solve
from modestir.design.studies import Study, predict

if TYPE_CHECKING:
    from modestir.design.planning import SessionPlan, plan

__all__ = ["Design", "SessionPlan", "Study", "plan", "predict", "solve"]


def __getattr__(name: str) -> Any:
    """A plan needs the procedures and their drivers, which `predict` should not wait for."""
    if name not in ("SessionPlan", "plan"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from modestir.design import planning

    return getattr(planning, name)
