"""The cavity's Q without the two measuring antennas, from a measured Q and what is known of their match."""

from collections.abc import Sequence
from dataclasses import astuple, replace
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, divide, finite_mean
from modestir.model.basics import chamber_constant
from modestir.model.curve import value_at
from modestir.model.overlap import USUAL_WINDOW, MeasuringAntennas, Seen
from modestir.reduction.cavity_effects import steady_over_decay
from modestir.reduction.corrections import MISMATCHES
from modestir.reduction.decay.result import DecayFit
from modestir.reduction.flags import Flag, doubtful, either, spoiled
from modestir.reduction.outcome import Outcome
from modestir.reduction.readings.gain import Gain
from modestir.reduction.statistics.intervals import Interval, beyond_bias
from modestir.setup import Setup

SEEN = {"q_loss": Seen.MEAN_POWER, "q_decay": Seen.DECAY}
_MOST_LEFT = 0.045  # of the unloaded Q: what the closed form leaves at an overlap of 0.5, between matched antennas
_LEAST_ACCEPTED = 1e-6  # keeps an antenna that a noisy reflection shows as shorted from counting as absent
_ECHO_ITERATIONS = 12


class KnownAntennas(NamedTuple):
    """`MeasuringAntennas` in plain values, for a result's record."""

    frequency: Sequence[float]
    first: Sequence[float]
    second: Sequence[float]
    net: Sequence[float]
    window: Sequence[float]

    @classmethod
    def of(cls, antennas: MeasuringAntennas, frequency: Array) -> "KnownAntennas | None":
        table = np.array([frequency, antennas.first, antennas.second, antennas.net, antennas.window])
        table = table[:, np.isfinite(table).all(axis=0)]
        return cls(*table[:, np.argsort(table[0])].tolist()) if table.size else None

    def at(self, frequency: Array) -> MeasuringAntennas:
        return MeasuringAntennas(*(np.interp(frequency, self.frequency, part) for part in self[1:]))


def stated_antennas(setup: Setup, frequency: Array) -> MeasuringAntennas:
    """NaN where the frequency is not known."""
    known = np.isfinite(frequency)
    parts = np.full((4, frequency.size), np.nan)
    parts[:, known] = astuple(MeasuringAntennas.of(setup.enclosure, frequency[known]))
    return MeasuringAntennas(*parts)


def antennas_in(outcomes: Sequence[Outcome], setup: Setup, frequency: Array) -> MeasuringAntennas:
    """As the data shows them, or else as the setup states them, with the windows of the decays that were fitted."""
    shown = [(outcome.frequency, *astuple(outcome.antennas)) for outcome in outcomes if outcome.antennas]
    antennas = stated_antennas(setup, frequency)
    are_listed = any(antenna.count for antenna in setup.enclosure.cavities[0].antennas)
    if not are_listed and all(outcome.given is not None for outcome in outcomes):
        # Nothing says that antennas had a part in these results.
        return replace(antennas, first=np.zeros(frequency.size), second=np.zeros(frequency.size))
    if shown:
        f, *parts = np.hstack(shown)
        if known := KnownAntennas.of(MeasuringAntennas(*parts), f):
            antennas = known.at(frequency)
    decays = [(f, fit) for outcome in outcomes for f, fit in outcome.decays if np.isfinite(f * fit.tau)]
    if windows := sorted((f, _window(fit)) for f, fit in decays):
        antennas = replace(antennas, window=np.interp(frequency, *np.transpose(windows)))
    return antennas


def _window(fit: DecayFit) -> float:
    """The length in τ of the part that was fitted, as far as it stands above the floor and the noise."""
    inside = np.isfinite(fit.fitted)
    if inside.sum() < 4:
        return USUAL_WINDOW
    time, curve = fit.time[inside], fit.fitted[inside] - fit.baseline
    noise = np.std(np.array_split((fit.trace - fit.fitted)[inside], 4)[-1])  # where an offset hides the floor
    clear = time[curve - curve[-1] > max(abs(curve[-1]), noise)]
    return float(np.ptp(clear) / fit.tau + np.log(2)) if clear.size else 1.0


def antennas_behind(gain: Gain) -> MeasuringAntennas:
    """With the mismatch factors that it was corrected by."""
    size = gain.frequency.size
    factors = np.ones((2, size))
    for row, correction in enumerate(map(gain.correction_for, MISMATCHES)):
        if correction:
            by_frequency = np.shape(correction.factor) == (size,)  # else it was applied within the bands
            factors[row] = correction.factor if by_frequency else finite_mean(np.ravel(correction.factor))
    first, second = np.clip(factors, _LEAST_ACCEPTED, 1)
    return MeasuringAntennas(first, second, np.ones(size), np.full(size, USUAL_WINDOW))


def behind_net_power(gain: Gain, setup: Setup) -> MeasuringAntennas:
    """The reflected power holds the cavity's echo, so the transmitting antenna accepts more than the net power."""
    antennas = antennas_behind(gain)
    net_power = antennas.first
    efficiency = value_at(setup.enclosure.antenna_pair[0].efficiency, gain.frequency)
    for _ in range(_ECHO_ITERATIONS):
        echo = antennas.echo(divide(1, gain.value))
        accepted = np.minimum(net_power + efficiency**2 * np.nan_to_num(echo), 1)
        antennas = replace(antennas, first=accepted, net=net_power / accepted)
    return antennas


def other_loss(q: Interval, constant: Array, antennas: MeasuringAntennas, seen: Seen) -> Interval:
    """All loss but the antennas', in matched antennas, with only the interval that `q` has. `constant` is 16π²V/λ³."""
    return Interval(*(antennas.other_loss(divide(constant, each), seen) for each in (q.value, q.high, q.low)))


def whole_other_loss(q: Interval, constant: Array, antennas: MeasuringAntennas, seen: Seen) -> Interval:
    """`other_loss`, with room in its interval for what the closed form leaves."""
    value, low, high = other_loss(q, constant, antennas, seen)
    left = antennas.left(value, seen)
    return Interval(
        value, np.maximum(value - beyond_bias(value - low, left), 0), value + beyond_bias(high - value, left)
    )


def q_loss_implied(q_decay: Interval, setup: Setup, frequency: Array, antennas: MeasuringAntennas) -> Interval:
    """The Q from loss that lossless antennas would find in a cavity with this decay."""
    steady = q_decay.scaled(steady_over_decay(setup, frequency))
    loss = divide(chamber_constant(frequency, setup.enclosure.cavities[0].volume), steady.value)
    other = antennas.other_loss(loss, Seen.DECAY)
    # A decay that is too slow for the antennas alone shows that they take less than was thought.
    ratio = divide(antennas.seen_loss(other, Seen.DECAY), antennas.seen_loss(other, Seen.MEAN_POWER))
    left = divide(antennas.left(other, Seen.DECAY), antennas.seen_loss(other, Seen.DECAY))
    return steady.scaled(ratio).allowing(left, left)


class _Estimate(NamedTuple):
    """The other loss by one method. It is `beyond` the closed form where that surely leaves too much."""

    loss: Interval
    beyond: Array
    in_doubt: Array

    @property
    def width(self) -> Array:
        return np.asarray(self.loss.high - self.loss.low)


def with_unloaded(outcome: Outcome, setup: Setup, antennas: MeasuringAntennas, measured: Array) -> Outcome:
    """Adds `q_unloaded` in the `measured` rows, from loss or decay, whichever is better known."""
    if not SEEN.keys() & outcome.results.keys():
        return outcome
    constant = chamber_constant(outcome.frequency, setup.enclosure.cavities[0].volume)
    by_loss, by_decay = (_estimate(outcome, name, setup, antennas, measured) for name in SEEN)
    # Where the two differ, an efficiency or a cable is the likeliest cause, and the decay depends on neither.
    agree = (by_loss.loss.low <= by_decay.loss.high) & (by_decay.loss.low <= by_loss.loss.high)
    is_better = np.where(by_loss.in_doubt == by_decay.in_doubt, by_loss.width < by_decay.width, by_decay.in_doubt)
    from_loss = np.isnan(by_decay.loss.value) | (agree & is_better)
    loss = Interval(*np.where(from_loss, by_loss.loss, by_decay.loss))
    q = Interval(*(divide(constant, np.where(loss.value > 0, each, np.nan)) for each in (loss[0], loss[2], loss[1])))
    beyond = np.where(from_loss, by_loss.beyond, by_decay.beyond)
    flags = either(outcome.flags, {Flag.LOW_OVERLAP: beyond})
    return replace(outcome, results={**outcome.results, "q_unloaded": q}, flags=flags)


def _estimate(outcome: Outcome, name: str, setup: Setup, antennas: MeasuringAntennas, measured: Array) -> _Estimate:
    f = outcome.frequency
    q = outcome.results.get(name, Interval(*np.full((3, f.size), np.nan)))
    scale = steady_over_decay(setup, f) if SEEN[name] is Seen.DECAY else 1.0
    q = q.scaled(np.where(measured & ~spoiled(outcome.flags, name, f.size), scale, np.nan))
    constant = chamber_constant(f, setup.enclosure.cavities[0].volume)
    loss = whole_other_loss(q, constant, antennas, SEEN[name])
    beyond = (loss.value == 0) | (antennas.left(loss.high, Seen.MEAN_POWER) > _MOST_LEFT * loss.high)
    return _Estimate(loss, beyond, doubtful(outcome.flags, name, f.size))
