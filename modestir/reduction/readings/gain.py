"""The chamber transfer function, mean received over sent power, from which Q from loss and SE follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeVar

import numpy as np

from modestir._arrays import Array, divide, finite_mean, to_db
from modestir._messages import Message, warning
from modestir.reduction.corrections import MISMATCHES, Cause, Correction, stated_correction
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.intervals import Interval, gamma_interval
from modestir.reduction.statistics.scatter import against_neighbours, lowered
from modestir.setup import Setup

Key = TypeVar("Key")
NOISE_MARGIN = 10.0  # the mean should stand this far above the noise floor
_SAMPLED = 60  # frequencies that the report's page on stirring shows
_OF_THE_STIRRER = (Flag.STUCK_STIRRER, Flag.POOR_STIRRING)
_BY_FREQUENCY = ("frequency", "value", "shape", "floor", "below", "above")
_JOINED_DB = 3.0  # from 0 dB; separates joined cables from a cavity, which passes under half
_NAMED = 10  # dead positions in a note


class Samples(NamedTuple):
    """The power by position at some frequencies, to judge the stirring."""

    frequency: Array
    power: Array


def sampled(frequency: Array, power: Array) -> Samples:
    step = frequency.size // _SAMPLED + 1
    return Samples(frequency[::step], power[:, ::step].copy())


def dead_notes(labels: Sequence[str]) -> tuple[Message, ...]:
    if not labels:
        return ()
    named = "; ".join(labels[:_NAMED])
    return (warning("dead_position", f"Dead position left out, where the receiver saw no signal: {named}."),)


def passes_everything(gain: Array) -> bool:
    """Whether most frequencies pass what joined cables would, after the correction for them."""
    known = gain[np.isfinite(gain)]
    return bool(2 * np.count_nonzero(np.abs(to_db(known)) < _JOINED_DB) > known.size)


@dataclass(frozen=True, eq=False)
class Gain:
    """The chamber transfer function by frequency, as uncertain as a mean of `shape` (N_eff) exponential samples.

    `floor` is the noise that was subtracted, on the same scale; NaN where it is not known. The truth may lie a further
    `below` or `above` the value, in natural logarithms, for biases that more positions do not remove. Errors are
    independent `stride` frequencies apart. `extras` are further columns of the results table. `corrections` are those
    that `value` went through.
    """

    frequency: Array
    value: Array
    shape: Array
    floor: Array
    below: Array
    above: Array
    flags: Mapping[Flag, Array] = field(default_factory=dict)
    extras: Mapping[str, Array] = field(default_factory=dict)
    corrections: tuple[Correction, ...] = ()
    notes: tuple[Message, ...] = ()
    samples: Samples | None = None
    stride: int = 1
    resolved: Array | None = None  # of S-parameters: the bands whose step is fine enough to tell signal from noise

    def interval(self) -> Interval:
        return gamma_interval(self.value, self.shape).allowing(self.below, self.above)

    def correction_for(self, cause: Cause) -> Correction | None:
        return next((correction for correction in self.corrections if correction.cause is cause), None)

    def accepted(self) -> Array:
        """The geometric mean of the two antennas' mismatch factors."""
        product = np.ones(self.frequency.size)
        for correction in filter(None, map(self.correction_for, MISMATCHES)):
            by_frequency = np.shape(correction.factor) == product.shape  # else it was applied within the bands
            product = product * (correction.factor if by_frequency else finite_mean(np.ravel(correction.factor)))
        return np.asarray(np.sqrt(np.abs(product)))

    def corrected(self, correction: Correction | None) -> "Gain":
        """With one more correction, unless it has one for that cause."""
        if correction is None or self.correction_for(correction.cause):
            return self
        value, floor = self.value / correction.factor, self.floor / correction.factor
        return replace(self, value=value, floor=floor, corrections=(*self.corrections, correction))

    def with_stated(self, setup: Setup, *causes: Cause) -> "Gain":
        """Corrected as the setup says, for those of `causes` that the data itself did not settle."""
        gain = self
        for cause in causes:
            if not gain.correction_for(cause):
                gain = gain.corrected(stated_correction(setup, gain.frequency, cause))
        return gain

    def checked(self) -> "Gain":
        """A copy with N_eff lowered to what the scatter across frequency shows, and lone frequencies flagged."""
        factor, lone = against_neighbours(self.frequency, self.value, self.shape, self.stride)
        shape = lowered(self.shape, factor)
        independent = self.extras["independent"] * np.nan_to_num(divide(shape, self.shape), nan=1)
        flags = {**self.flags, Flag.LONE_FREQUENCY: lone}
        return replace(self, shape=shape, flags=flags, extras={**self.extras, "independent": independent})

    def with_cables_joined(self) -> "Gain":
        """A copy flagged as joined cables, and without the stirrer's flags."""
        flags = {flag: rows for flag, rows in self.flags.items() if flag not in _OF_THE_STIRRER}
        return replace(self, flags={**flags, Flag.CABLES_JOINED: np.ones(self.frequency.size, bool)})

    def first(self, count: int) -> "Gain":
        """At the first `count` frequencies only."""
        return replace(
            self,
            **{name: getattr(self, name)[:count] for name in _BY_FREQUENCY},
            resolved=None if self.resolved is None else self.resolved[:count],
            flags={flag: raised[:count] for flag, raised in self.flags.items()},
            extras={name: values[:count] for name, values in self.extras.items()},
        )


def join_gains(gains: Sequence[Gain]) -> Gain:
    """The transfer functions of adjoining frequency ranges as one."""
    gains = sorted(gains, key=lambda gain: gain.frequency[0])
    sizes = [gain.frequency.size for gain in gains]
    resolved = [gain.resolved for gain in gains if gain.resolved is not None]
    return Gain(
        **{name: np.concatenate([getattr(gain, name) for gain in gains]) for name in _BY_FREQUENCY},
        flags=_joined([gain.flags for gain in gains], sizes, absent=False),
        extras=_joined([gain.extras for gain in gains], sizes, absent=np.nan),
        corrections=tuple(correction for gain in gains for correction in gain.corrections),
        notes=tuple(note for gain in gains for note in gain.notes),
        samples=gains[0].samples,
        resolved=np.concatenate(resolved) if len(resolved) == len(gains) else None,
        stride=max(gain.stride for gain in gains),
    )


def _joined(parts: Sequence[Mapping[Key, Array]], sizes: Sequence[int], absent: float) -> dict[Key, Array]:
    keys = dict.fromkeys(key for part in parts for key in part)
    return {
        key: np.concatenate([part.get(key, np.full(size, absent)) for part, size in zip(parts, sizes, strict=True)])
        for key in keys
    }
