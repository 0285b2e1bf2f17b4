"""What the fit of a decay gives."""

from dataclasses import dataclass, field

import numpy as np

from modestir._arrays import Array
from modestir.reduction.flags import Flag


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


def no_result(*flags: Flag) -> DecayFit:
    return DecayFit(np.nan, np.nan, np.nan, flags)
