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
    """One fitted decay, as `fit_decay` returns it.

    Attributes
    ----------
    tau
        The time constant of power, in s. It is NaN, with a flag, where there is no decay.
    low, high
        The ends of its 95 % interval, in s.
    flags
        Each `Flag` that was raised.
    positions
        The number of traces.
    time
        Of each sample, in s.
    trace
        The mean over the positions, rising with power.
    fitted
        The fitted curve, in the unit of `trace`. It is NaN outside the fit's window.
    baseline
        A detector's offset, in the unit of `trace`.
    simulated
        Whether it belongs to a result of simulated data.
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
        """Draw the mean trace and the fitted curve against time, in dB below the trace's top.

        Parameters
        ----------
        quantity
            A decay has only "tau_s", which is the default.
        ax
            The matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        from modestir.reports.notebook import plot_decay

        return plot_decay(self, quantity, ax)


def no_result(*flags: Flag) -> DecayFit:
    return DecayFit(np.nan, np.nan, np.nan, flags)
