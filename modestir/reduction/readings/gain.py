"""Mean received over sent power: what Q from loss and SE are made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from modestir._arrays import Array
from modestir.reduction.corrections import Cause, Correction, stated_correction
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.intervals import Interval, gamma_interval
from modestir.setup import Setup

Key = TypeVar("Key")
NOISE_MARGIN = 10.0  # the mean should stand this far above the noise floor
_SAMPLED = 60  # frequencies that the report's page on stirring shows
_NAMED = 10  # dead positions in a note


class Samples(NamedTuple):
    """The power by position at some frequencies, to judge the stirring."""

    frequency: Array
    power: Array


def sampled(frequency: Array, power: Array) -> Samples:
    step = frequency.size // _SAMPLED + 1
    return Samples(frequency[::step], power[:, ::step].copy())


def dead_notes(labels: Sequence[str]) -> tuple[str, ...]:
    if not labels:
        return ()
    return (f"Dead position left out, where the receiver saw no signal: {'; '.join(labels[:_NAMED])}.",)


@dataclass(frozen=True, eq=False)
class Gain:
    """The mean power ratio at each frequency, as uncertain as a mean of `shape` independent exponential samples.

    `extras` are further columns of the results table. `corrections` are those that `value` went through.
    """

    frequency: Array
    value: Array
    shape: Array
    flags: Mapping[Flag, Array] = field(default_factory=dict)
    extras: Mapping[str, Array] = field(default_factory=dict)
    corrections: tuple[Correction, ...] = ()
    notes: tuple[str, ...] = ()
    samples: Samples | None = None

    def interval(self) -> Interval:
        return gamma_interval(self.value, self.shape)

    def is_corrected_for(self, cause: Cause) -> bool:
        return any(correction.cause is cause for correction in self.corrections)

    def with_stated(self, setup: Setup, *causes: Cause) -> "Gain":
        """Corrected as the setup says, for those of `causes` that the data itself did not settle."""
        gain = self
        for cause in causes:
            if gain.is_corrected_for(cause):
                continue
            if correction := stated_correction(setup, gain.frequency, cause):
                gain = replace(gain, value=gain.value / correction.factor, corrections=(*gain.corrections, correction))
        return gain

    def first(self, count: int) -> "Gain":
        """At the first `count` frequencies only."""
        return replace(
            self,
            frequency=self.frequency[:count],
            value=self.value[:count],
            shape=self.shape[:count],
            flags={flag: raised[:count] for flag, raised in self.flags.items()},
            extras={name: values[:count] for name, values in self.extras.items()},
        )


def join_gains(gains: Sequence[Gain]) -> Gain:
    """Gains of adjoining frequency ranges as one."""
    gains = sorted(gains, key=lambda gain: gain.frequency[0])
    sizes = [gain.frequency.size for gain in gains]
    return Gain(
        np.concatenate([gain.frequency for gain in gains]),
        np.concatenate([gain.value for gain in gains]),
        np.concatenate([gain.shape for gain in gains]),
        _joined([gain.flags for gain in gains], sizes, absent=False),
        _joined([gain.extras for gain in gains], sizes, absent=np.nan),
        tuple(correction for gain in gains for correction in gain.corrections),
        tuple(note for gain in gains for note in gain.notes),
        gains[0].samples,
    )


def _joined(parts: Sequence[Mapping[Key, Array]], sizes: Sequence[int], absent: float) -> dict[Key, Array]:
    keys = dict.fromkeys(key for part in parts for key in part)
    return {
        key: np.concatenate([part.get(key, np.full(size, absent)) for part, size in zip(parts, sizes, strict=True)])
        for key in keys
    }
