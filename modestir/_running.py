"""A session's result so far. The reduction makes it, and the session's state carries it."""

from dataclasses import dataclass

from modestir._arrays import Array


@dataclass(frozen=True, eq=False)
class RunningResult:
    """The result column `name` by frequency, with its statistical 95 % interval.

    `uncertainty` is the largest half-width as a fraction, and `summary` gives that with the middle frequency's value.
    """

    name: str
    frequency: Array
    value: Array
    low: Array
    high: Array
    uncertainty: float
    summary: str
