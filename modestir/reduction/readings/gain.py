"""The chamber transfer function, mean received over sent power, from which Q from loss and SE follow."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from modestir._arrays import Array, divide, to_db
from modestir._messages import Message, warning
from modestir.reduction.corrections import Cause, Correction, stated_correction
from modestir.reduction.flags import Flag, either
from modestir.reduction.readings.fading import Fading, Spread, fixed_scatter, shown_scatter
from modestir.reduction.statistics.halves import is_uneven
from modestir.reduction.statistics.intervals import Interval, gamma_interval
from modestir.reduction.statistics.scatter import against_neighbours, log_variance, lowered, usual_scatter
from modestir.setup import Setup

Key = TypeVar("Key")
NOISE_MARGIN = 10.0  # the mean should stand this far above the noise floor
_SAMPLED = (60, 400)  # the fewest and the most frequencies at which the stirring is judged
_SAMPLED_READINGS = 100_000  # these show a distribution's variance to under 1 %
_UNEVEN_FIELD = 0.06  # what locations whose levels scatter by 0.75 dB add to the variance
_EXCESS_PER_GAIN = 14.0  # few modes add up to so much times the gain between ideal antennas, in random-matrix cavities
_DEFICIT_PER_GAIN, _MOST_DEFICIT = 3.5, 0.2  # matched antennas take from it instead, since no fade can pass 0 dB
_MOST_EXPONENTIAL = 0.1  # the gain between ideal antennas, above which their powers are not exponential at all
_UNSTATED_LOSS = 3.0  # by this factor the antennas and cables may hide that gain
_OF_THE_STIRRER = (Flag.STUCK_STIRRER, Flag.POOR_STIRRING)
_BY_FREQUENCY = ("frequency", "value", "shape", "floor", "below", "above")
_JOINED_DB = 3.0  # from 0 dB; separates joined cables from a cavity, which passes under half
_NAMED = 10  # dead positions in a note


class Samples(NamedTuple):
    """The power by position at some frequencies, to judge the stirring."""

    frequency: Array
    power: Array


def sampled(frequency: Array, power: Array) -> Samples:
    step = frequency.size // int(np.clip(_SAMPLED_READINGS // max(len(power), 1), *_SAMPLED) + 1) + 1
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

    The last three are of received powers alone. `of_means` marks the frequencies whose readings are means or maxima,
    and not single samples. `tilt` is ln of each band's upper half over its lower one, with a row for the gain and one
    for f. `by_band` has each band's readings as one column, where the positions are too few to show a distribution.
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
    of_means: Array | None = None
    tilt: Array | None = None
    by_band: Samples | None = None

    def interval(self) -> Interval:
        return gamma_interval(self.value, self.shape).allowing(self.below, self.above)

    def correction_for(self, cause: Cause) -> Correction | None:
        return next((correction for correction in self.corrections if correction.cause is cause), None)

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
        """A copy with N_eff lowered to what a fixed part may leave of it, and flagged where the readings disagree."""
        factor, lone = against_neighbours(self.frequency, self.value, self.shape, self.stride)
        shape = lowered(self.shape, np.fmin(factor, 1 + divide(self.most_scatter(), log_variance(self.shape))))
        independent = self.extras["independent"] * np.nan_to_num(divide(shape, self.shape), nan=1)
        flags = {**self.flags, Flag.LONE_FREQUENCY: lone}
        if self.tilt is not None:
            flags[Flag.UNEVEN_BAND] = is_uneven(self.tilt[0], self.tilt[1], shape)
        gain = replace(self, shape=shape, flags=flags, extras={**self.extras, "independent": independent})
        found, notes = self.judged(np.add(*gain.interval().reach()) / 2)
        return replace(gain, flags=either(flags, found), notes=self.notes + notes)

    @cached_property
    def _fading(self) -> Fading:
        return self._fading_of(self.samples)

    def _fading_of(self, samples: Samples | None) -> Fading:
        size = self.frequency.size
        floor = np.nan_to_num(self.floor)
        unfit = [self.flags[flag] for flag in (Flag.STUCK_STIRRER, Flag.CABLES_JOINED) if flag in self.flags]
        unfit.append(np.zeros(size, bool) if self.of_means is None else self.of_means)
        unfit.append(self.value > _MOST_EXPONENTIAL)
        share = np.where(np.any(unfit, axis=0), np.nan, divide(floor, self.value + floor))
        k = np.fmax(self.extras.get("k_factor", np.zeros(size)), 0)
        frequency, power = samples or Samples(self.frequency, np.empty((0, size)))
        return Fading(frequency, power, self.frequency, share, 1 - 1 / (1 + k))

    @property
    def spread(self) -> Spread:
        return self._fading.spread

    def _of_few_modes(self) -> Array:
        """What low modal overlap may add to the readings' variance."""
        return np.asarray(_EXCESS_PER_GAIN * np.nan_to_num(self.value))

    def most_scatter(self) -> Array:
        """The most variance that a fixed part can add to ln of the value. Whatever else varies with f is true."""
        possible = fixed_scatter(self.spread, 1 + self._of_few_modes())
        usual = np.maximum(usual_scatter(self.frequency, self.value, self.stride) - log_variance(self.shape), 0)
        return np.asarray(np.maximum(shown_scatter(self.spread), np.minimum(possible, usual)))

    def judged(
        self, half_width: Array, name: str = "readings", excess: float = _UNEVEN_FIELD
    ) -> tuple[dict[Flag, Array], tuple[Message, ...]]:
        """The flags and notes on the readings' distribution, for a result of that `half_width` in natural logarithms.

        Beside low modal overlap, physics may add `excess` to their variance.
        """
        fading = self._fading_of(self.by_band) if self.by_band else self._fading
        cap = np.clip(_UNSTATED_LOSS * _DEFICIT_PER_GAIN * np.nan_to_num(self.value), 0, _MOST_DEFICIT)
        flags, notes = fading.judged(excess + _UNSTATED_LOSS * self._of_few_modes(), cap, half_width, name)
        if self.of_means is None:  # sweeps, whose phase shows a fixed part better
            flags.pop(Flag.POOR_STIRRING, None)
        return flags, notes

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
            of_means=None if self.of_means is None else self.of_means[:count],
            tilt=None if self.tilt is None else self.tilt[:, :count],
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
        samples=_side_by_side([gain.samples for gain in gains if gain.samples]),
        by_band=_side_by_side([gain.by_band for gain in gains if gain.by_band]),
        of_means=_rows([gain.of_means for gain in gains], [np.zeros(size, bool) for size in sizes]),
        tilt=_rows([gain.tilt for gain in gains], [np.full((2, size), np.nan) for size in sizes]),
        resolved=np.concatenate(resolved) if len(resolved) == len(gains) else None,
        stride=max(gain.stride for gain in gains),
    )


def _side_by_side(parts: Sequence[Samples]) -> Samples | None:
    if not parts:
        return None
    depth = max(len(part.power) for part in parts)
    padded = [np.pad(power, ((0, depth - len(power)), (0, 0)), constant_values=np.nan) for _, power in parts]
    frequency, order = np.unique(np.concatenate([part.frequency for part in parts]), return_index=True)
    return sampled(frequency, np.hstack(padded)[:, order])


def _rows(parts: Sequence[Array | None], blanks: Sequence[Array]) -> Array | None:
    if all(part is None for part in parts):
        return None
    return np.hstack([blank if part is None else part for part, blank in zip(parts, blanks, strict=True)])


def _joined(parts: Sequence[Mapping[Key, Array]], sizes: Sequence[int], absent: float) -> dict[Key, Array]:
    keys = dict.fromkeys(key for part in parts for key in part)
    return {
        key: np.concatenate([part.get(key, np.full(size, absent)) for part, size in zip(parts, sizes, strict=True)])
        for key in keys
    }
