"""The uncertainties that the setup states, and how each passes into a result: GUM 5.1, in logarithms.

Every result is a product of powers of its inputs. A sensitivity is such a power, and an uncertainty is relative.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array
from modestir.model import Curve
from modestir.model.curve import value_at, values_of
from modestir.reduction.statistics.intervals import NEPERS_PER_DB, SIGMAS, Interval, around
from modestir.setup import Setup
from modestir.setup.bench import Input

# Eq (44) divides by both antennas' efficiencies. They are taken to err alike, which gives the larger uncertainty.
_OF_Q: Mapping[Input, float] = {"instruments": 1, "cables": 1, "efficiency": -2, "volume": 1}
_OF_TAU: Mapping[Input, float] = {"time": 1}
_OF_EFFICIENCY: Mapping[Input, float] = {"instruments": 0.5, "cables": 0.5, "volume": 0.5, "time": -0.5}
SENSITIVITIES: Mapping[str, Mapping[Input, float]] = {
    "q_loss": _OF_Q,
    "tau_s": _OF_TAU,
    "q_decay": _OF_TAU,
    "se_db": {"instruments": 1, "shielding": 1},  # cables and antennas are the same on both sides, and cancel
    "efficiency": _OF_EFFICIENCY,
    "efficiency_1": _OF_EFFICIENCY,
    "efficiency_2": _OF_EFFICIENCY,
    "field_per_root_watt": {"probe": 1, "instruments": -0.5, "cables": -0.5},
    "forward_power_w": {"probe": -2, "instruments": 1, "cables": 1},
    "avf": {"instruments": 1, "cables": 1},
    "radiated_w": {"efficiency": 1},  # the instruments and the cables come in with the chamber's factor
}


@dataclass(frozen=True)
class Contribution:
    """`stated` is the half-width in the setup's words, a table's first, and `half_width` the same as a relative one."""

    name: str
    of: Input
    stated: str
    distribution: str
    divisor: float
    half_width: float | Curve

    def standard(self, frequency: Array) -> Array:
        """The relative standard uncertainty. Where the frequency is not known, a table's largest."""
        known = np.isfinite(frequency)
        half_width = np.full(frequency.shape, values_of(self.half_width).max())
        half_width[known] = value_at(self.half_width, frequency[known])
        return np.asarray(half_width / self.divisor)

    def stated_at(self, frequency: float) -> str:
        """The half-width in the setup's unit."""
        if not isinstance(self.half_width, Curve):
            return self.stated
        relative = float(self.standard(np.array([frequency]))[0]) * self.divisor
        if "db" not in self.stated.lower():
            return f"{100 * relative:.3g} %"
        return f"{relative / NEPERS_PER_DB * (2 if self.of == 'probe' else 1):.3g} dB"  # a probe reads a field


def contributions(setup: Setup) -> list[Contribution]:
    found = []
    if level_db := setup.corrections.uncertainty_db:
        half_width = level_db * NEPERS_PER_DB
        found.append(Contribution("Instruments", "instruments", f"{level_db:g} dB", "normal", SIGMAS, half_width))
    if share := setup.corrections.tau_uncertainty:
        found.append(Contribution("Time base", "time", f"{100 * share:.3g} %", "normal", SIGMAS, np.log1p(share)))
    for each in setup.uncertainty:
        name = each.name or each.of.capitalize()
        found.append(Contribution(name, each.of, each.value[0][1], each.distribution, each.divisor, each.half_width))
    return found


def combined(setup: Setup, sensitivities: Mapping[Input, float], frequency: Array) -> Array:
    """The relative standard uncertainty of a result from all stated contributions, which are taken as independent."""
    return of_contributions(contributions(setup), sensitivities, frequency)


def of_contributions(stated: Sequence[Contribution], sensitivities: Mapping[Input, float], frequency: Array) -> Array:
    variance = np.zeros(frequency.shape)
    for contribution in stated:
        if contribution.of in sensitivities:
            variance += (sensitivities[contribution.of] * contribution.standard(frequency)) ** 2
    return np.sqrt(variance)


def with_stated(name: str, interval: Interval, standard: Array) -> Interval:
    """Each side of a statistical interval in quadrature with 1.96 stated standard uncertainties."""
    if name != "se_db":
        return interval.widened(SIGMAS * standard)
    expanded_db = SIGMAS * standard / NEPERS_PER_DB
    low = interval.value - np.hypot(interval.value - interval.low, expanded_db)
    high = interval.value + np.hypot(interval.high - interval.value, expanded_db)
    return Interval(np.where(np.isposinf(high), low, interval.value), low, high)  # a lower bound is its lower end


def without_stated(name: str, interval: Interval, standard: Array) -> Interval:
    """The inverse of `with_stated`, for values that are no bounds."""
    if name == "se_db":
        expanded_db = SIGMAS * standard / NEPERS_PER_DB
        below = _less(interval.value - interval.low, expanded_db)
        above = _less(interval.high - interval.value, expanded_db)
        return Interval(interval.value, interval.value - below, interval.value + above)
    below, above = interval.reach()
    return around(interval.value, _less(below, SIGMAS * standard), _less(above, SIGMAS * standard))


def _less(whole: Array, part: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(whole**2 - part**2, 0)))
