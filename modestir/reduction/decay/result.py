"""What the fit of a decay gives."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from modestir._arrays import Array
from modestir._reprs import brief
from modestir.reduction.flags import Flag

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _empty() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class DecayFit:
    """The time constant of power in s with its 95 % interval; NaN, with a flag, where there is no decay.

    `trace` is the mean over `positions` at `time`, rising with power. `fitted` is the curve, NaN outside the window,
    and `baseline` is a detector's offset.
    """

    tau: float
    low: float
    high: float
    flags: tuple[Flag, ...]
    positions: int = 0
    time: Array = field(default_factory=_empty, repr=False)
    trace: Array = field(default_factory=_empty, repr=False)
    fitted: Array = field(default_factory=_empty, repr=False)
    baseline: float = field(default=0.0, repr=False)
    simulated: bool = False

    def __repr__(self) -> str:
        return brief(self)

    def plot(self, quantity: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        from modestir.reports.notebook import plot_decay

        return plot_decay(self, quantity, ax)


def no_result(*flags: Flag) -> DecayFit:
    return DecayFit(np.nan, np.nan, np.nan, flags)
