"""What the measuring antennas see where few modes overlap, and they take much of the power themselves.

A cavity sends twice the average power back into the antenna that drives it, so each antenna takes about twice what
the power balance gives it. A loss is counted in matched antennas: it is (16π²V/λ³)/Q, and 2π times the modal overlap.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Self

import numpy as np

from modestir._arrays import Array, divide
from modestir.model.balance import Prediction, expected
from modestir.model.basics import chamber_constant
from modestir.model.curve import value_at
from modestir.model.enclosure import Enclosure

_ITERATIONS = 40  # each at least halves the error
_SETTLED = 1e-11  # relative; far under the steps of a fit
# These were set against the exact integral for random-matrix cavities, which tests/exact_cavity.py evaluates.
_LEFT = 0.15  # matched antennas: the most by which the closed form misses the loss
_LEFT_HALVES_AT = 60.0  # a loss
_LEFT_OF_ONE_ANTENNA = 0.2
_WINDOW_KNOWN_TO = 1.3  # a factor, since a fit weighs its window unevenly
_MEAN_POWER_WINDOW = 1.6  # τ; a lone antenna's mean power shows the same loss as so much of its decay
USUAL_WINDOW = 7.0  # τ, for a decay that is known only by its result


class Seen(Enum):
    """How a loss was measured."""

    MEAN_POWER = auto()
    DECAY = auto()


@dataclass(frozen=True, eq=False)
class MeasuringAntennas:
    """Each one's mismatch factor T = 1 − |⟨S⟩|², by frequency. The `second` is 0 for an antenna that is alone.

    `net` is the net power over the one that the first accepts. It is under 1 where Q from loss was taken against
    forward less reflected power, since the reflected one holds the cavity's echo too. `window` is the length in τ
    over which they saw the decay.
    """

    first: Array
    second: Array
    net: Array
    window: Array

    @classmethod
    def of(cls, enclosure: Enclosure, frequency: Array) -> Self:
        first, second = (value_at(antenna.mismatch, frequency) for antenna in enclosure.antenna_pair)
        return cls(first, second, np.ones(frequency.shape), np.full(frequency.shape, USUAL_WINDOW))

    @property
    def _is_alone(self) -> Array:
        return np.asarray((self.first > 0) & (self.second == 0))

    def other_loss(self, loss: Array, seen: Seen) -> Array:
        """γ, all loss but theirs, from the `loss` that they see. It is 0 where they alone would explain that."""
        own = loss / self.net if seen is Seen.MEAN_POWER else loss
        return np.asarray(np.maximum(own - self._taken(own, seen), 0))

    def seen_loss(self, other: Array, seen: Seen) -> Array:
        """The inverse of `other_loss`."""
        loss = other + 2 * (self.first + self.second)
        for _ in range(_ITERATIONS):
            before, loss = loss, other + self._taken(loss, seen)
            if not np.any(np.abs(loss - before) > _SETTLED * loss):
                break
        return np.asarray(loss * self.net if seen is Seen.MEAN_POWER else loss)

    def left(self, other: Array, seen: Seen) -> Array:
        """By at most how much `other_loss` misses the truth."""
        left = _LEFT * np.sqrt(np.minimum(self.first + self.second, 1)) / (1 + other / _LEFT_HALVES_AT)
        left = np.where(self._is_alone, _LEFT_OF_ONE_ANTENNA, left)
        if seen is Seen.MEAN_POWER:
            return left
        loss = self.seen_loss(other, seen)
        shorter = self._in_window(loss, self.window / _WINDOW_KNOWN_TO)
        return np.asarray(np.hypot(left, shorter - self._in_window(loss, self.window)))

    def _taken(self, loss: Array, seen: Seen) -> Array:
        """The part of a loss that they see which is their own."""
        if seen is Seen.DECAY:
            return self._in_window(loss, self.window)
        pair = loss - _unloaded(loss, self.first, self.second)
        return np.where(self._is_alone, self._in_window(loss, _MEAN_POWER_WINDOW), pair)

    def _in_window(self, loss: Array, window: Array | float) -> Array:
        """At first a pair takes 2(T₁ + T₂). One alone takes 4T − 1, since its backscatter rises from 2 towards 3.

        Later they take less, as the modes that feed them die first. The curves follow the exact integral.
        """
        first, second = self.first, self.second
        middle = divide(window / 2, loss)  # of the window, times the spacing of the modes
        pair = 2 * (first + second) / np.cbrt(1 + 4 * np.sqrt((first**4 + second**4) / 2) * middle)
        alone = 4 * first / np.cbrt(1 + 8 * first * middle) - 1 / (1 + 1.6 * middle) ** 2
        return np.asarray(np.where(self._is_alone, alone, pair))

    def echo(self, loss: Array) -> Array:
        """⟨|S₁₁ − ⟨S₁₁⟩|²⟩ = 2ξ₁², of a lossless first antenna, where they see this loss in the mean power."""
        return divide(2 * self.first**2 * np.sqrt(self.balance(loss)) * self.net, loss)

    def balance(self, loss: Array) -> Array:
        """(ξ₁/T₁)²/(ξ₂/T₂)²: the antenna that takes more gets the smaller part of its own echo."""
        own = loss / self.net
        return divide((own + self.second) ** 2, (own + self.first) ** 2)


def _unloaded(loss: Array, first: Array, second: Array) -> Array:
    """γ by Hofmann, Richert, Tepel and Weidenmüller's form, with an elastic enhancement of 2.

    From ⟨|S₂₁|²⟩ = ξ₁ξ₂ = T₁T₂/L, Tᵢ = ξᵢ(X + ξᵢ) and γ = X(X − ξ₁ − ξ₂):
    γ = (L² − T₁T₂)(L² − L(T₁ + T₂) − 3T₁T₂) / (L(L + T₁)(L + T₂)).
    """
    both = first * second
    top = np.maximum(loss**2 - both, 0) * (loss**2 - loss * (first + second) - 3 * both)
    return divide(top, loss * (loss + first) * (loss + second))


def counted_antennas(enclosure: Enclosure, frequency: Array) -> Array:
    """The loss that the power balance gives the measuring antennas, as far as the first cavity lists them."""
    count = sum(antenna.count for antenna in enclosure.cavities[0].antennas)
    return sum((value_at(each.mismatch, frequency) for each in enclosure.antenna_pair[:count]), 0 * frequency)


def q_as_seen(prediction: Prediction, enclosure: Enclosure, antennas: MeasuringAntennas, seen: Seen) -> Array:
    """The first cavity's Q, as these antennas would measure it."""
    f = prediction["frequency_hz"]
    constant = chamber_constant(f, enclosure.cavities[0].volume)
    loss = constant / expected(prediction, "q_decay" if seen is Seen.DECAY else "q")
    return divide(constant, antennas.seen_loss(np.maximum(loss - counted_antennas(enclosure, f), 0), seen))


def as_seen(prediction: Prediction, enclosure: Enclosure, antennas: MeasuringAntennas) -> Prediction:
    """The first cavity's prediction, with `q`, `q_decay` and `tau_s` as these antennas would measure them."""
    q, q_decay = (q_as_seen(prediction, enclosure, antennas, seen) for seen in (Seen.MEAN_POWER, Seen.DECAY))
    tau = q_decay / (2 * np.pi * prediction["frequency_hz"])
    return replace(prediction, columns={**prediction.columns, "q": q, "q_decay": q_decay, "tau_s": tau})
