"""What a check finds, and the forecast that it judges."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from modestir._arrays import Array, from_db, to_db, to_dbm
from modestir._messages import Level, Message
from modestir._reprs import brief
from modestir._units import pretty
from modestir.acquisition import levels
from modestir.acquisition.conditions import Conditions
from modestir.model import Prediction

NOISE_MARGIN_DB = 10  # a signal that is less far above the noise is too weak


@dataclass(frozen=True)
class Finding:
    """One outcome of checking a bench.

    Attributes
    ----------
    level
        "ok"; "warning" if some results will be poor; or "error", which stops a session from starting.
    subject
        What was checked, such as an instrument's role.
    message
        What was found, and what to do.
    """

    level: Literal["ok", "warning", "error"]
    subject: str
    message: Message

    def __post_init__(self) -> None:
        level = Level.INFO if self.level == "ok" else Level(self.level)
        object.__setattr__(self, "message", Message.of(self.message, level))  # another program may give plain text

    def __repr__(self) -> str:
        return brief(self)


def finding(subject: str, message: Message) -> Finding:
    """Returns a finding of the message's level."""
    if message.level is Level.ERROR:
        return Finding("error", subject, message)
    return Finding("warning" if message.level is Level.WARNING else "ok", subject, message)


def where(frequency: Array) -> str:
    first, last = (pretty(value, "Hz") for value in frequency[[0, -1]])
    return f"at {first}" if first == last else f"from {first} to {last}"


@dataclass(frozen=True)
class Forecast:
    """What the theory expects of a session.

    `noise` is the analyser's floor in W, if a step has read it. `probe_range` is in V/m, if the probe's driver tells.
    """

    conditions: Conditions
    theory: Prediction
    noise: float | None
    probe_range: float | None = None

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

    def judge(
        self, subject: str, bad: Array, code: str, what: str, advice: str, *, can_refuse: bool = True
    ) -> Iterator[Finding]:
        """Yields that `what` is so at the frequencies that `bad` marks: an error if that is all, else a warning."""
        if bad.any():
            level = Level.ERROR if can_refuse and bad.all() else Level.WARNING
            yield finding(subject, Message.new(code, level, f"{what} {where(self.conditions.frequency[bad])}.", advice))

    def judge_level(self, subject: str, level: Array) -> Iterator[Finding]:
        """Whether a continuous wave of `level` W stands clear of the analyser's noise."""
        if not self.noise:
            return
        lacking = from_db(NOISE_MARGIN_DB) * self.noise / level
        what = (
            f"the signal, down to {to_dbm(level.min()):.0f} dBm, is predicted within {NOISE_MARGIN_DB} dB of the noise "
            f"floor of {to_dbm(self.noise):.0f} dBm"
        )
        advice = f"{self.power_needed(lacking)} Or lower the bandwidth, or use a receiver with less noise."
        yield from self.judge(subject, lacking > 1, "weak_signal", what, advice)
