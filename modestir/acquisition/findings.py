"""What a check finds, and the forecast that it judges."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from modestir._arrays import Array, from_db, to_db, to_dbm
from modestir._units import pretty
from modestir.acquisition import levels
from modestir.acquisition.conditions import Conditions
from modestir.model import Prediction

NOISE_MARGIN_DB = 10  # a signal that is less far above the noise is too weak


@dataclass(frozen=True)
class Finding:
    """An "error" stops a session from starting; a "warning" says that some results will be poor."""

    level: Literal["ok", "warning", "error"]
    subject: str
    message: str


def where(frequency: Array) -> str:
    first, last = (pretty(value, "Hz") for value in frequency[[0, -1]])
    return f"at {first}" if first == last else f"from {first} to {last}"


@dataclass(frozen=True)
class Forecast:
    """What the theory expects of a session. `noise` is the analyser's floor in W, if a step has read it.

    In `warn` and `judge`, `bad` marks frequencies, and `problem` holds {where} for them.
    """

    conditions: Conditions
    theory: Prediction
    noise: float | None

    @property
    def tau(self) -> Array:
        return self.theory["tau_s"]

    @property
    def tau_in_words(self) -> str:
        return f"the predicted τ of {pretty(self.tau.min(), 's', 2)} to {pretty(self.tau.max(), 's', 2)}"

    @property
    def sent(self) -> Array:
        """What would arrive in W with the cables joined."""
        return self.conditions.measurement.power * levels.joined_gain(self.conditions)

    @property
    def received(self) -> Array:
        """The mean power in W, with both antennas in the cavity."""
        return np.asarray(self.sent * levels.cavity_gain(self.conditions, self.theory["q"]))

    def power_needed(self, lacking: Array) -> str:
        """`lacking` is the factor by which the signal is too weak, at each frequency."""
        return f"That needs a power of {np.ceil(self.conditions.level_dbm + to_db(lacking.max())):.0f} dBm."

    def warn(self, subject: str, bad: Array, problem: str) -> Iterator[Finding]:
        if bad.any():
            yield Finding("warning", subject, self._placed(problem, bad))

    def judge(self, subject: str, bad: Array, problem: str) -> Iterator[Finding]:
        """A session that would give nothing is refused; one that would give something is the user's choice."""
        if bad.all():
            yield Finding("error", subject, self._placed(problem, bad))
        else:
            yield from self.warn(subject, bad, problem)

    def judge_level(self, subject: str, level: Array) -> Iterator[Finding]:
        """Whether a continuous wave of `level` W stands clear of the analyser's noise."""
        if not self.noise:
            return
        lacking = from_db(NOISE_MARGIN_DB) * self.noise / level
        problem = (
            f"the signal, down to {to_dbm(level.min()):.0f} dBm, is predicted within {NOISE_MARGIN_DB} dB of the noise "
            f"floor of {to_dbm(self.noise):.0f} dBm {{where}}. {self.power_needed(lacking)} "
            "Or lower the bandwidth, or use a receiver with less noise."
        )
        yield from self.judge(subject, lacking > 1, problem)

    def _placed(self, problem: str, bad: Array) -> str:
        return problem.format(where=where(self.conditions.frequency[bad]))
