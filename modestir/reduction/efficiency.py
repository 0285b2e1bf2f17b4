"""Radiation efficiencies without a reference antenna (Holloway et al., 2012; equation numbers are theirs)."""

import numpy as np

from modestir._arrays import Array, divide
from modestir.reduction.corrections import stated_efficiency
from modestir.reduction.statistics.intervals import SIGMAS, Interval, around
from modestir.setup import Setup

IDEAL_BACKSCATTER = 2.0
_BACKSCATTER_UNCERTAINTY = 0.04  # by which they found a good chamber to differ from that


def pair_efficiency(loss: Interval, decay: Interval, setup: Setup, frequency: Array) -> Interval:
    """√(η₁η₂) = √(Q from loss/Q from decay), eq (13), where `loss` was corrected by the setup's efficiencies."""
    ratio = loss.over(decay)
    stated = np.ones(frequency.size)
    known = np.isfinite(ratio.value)
    stated[known] = stated_efficiency(setup, frequency[known])
    return Interval(*np.sqrt(ratio.scaled(stated)))


def port_efficiencies(pair: Interval, balance: Array, variance: Array) -> tuple[Interval, Interval]:
    """η₁ and η₂, eq (26). `balance` is (η₁/η₂)², from the two reflections, with the `variance` of its logarithm."""
    both = pair.widened(SIGMAS * np.sqrt(variance) / 4)
    return both.scaled(balance**0.25), both.scaled(balance**-0.25)


def lone_efficiency(reflected_q: Interval, decay: Interval) -> Interval:
    """η = √(C s₁₁/(2ωτ)), eq (19), where `reflected_q` is C s₁₁."""
    ratio = reflected_q.over(decay).widened(_BACKSCATTER_UNCERTAINTY)
    return Interval(*np.sqrt(ratio.scaled(1 / IDEAL_BACKSCATTER)))


def backscatter(first: Array, second: Array, transmitted: Array, variance: Array) -> Interval:
    """e_b = √(s₁₁s₂₂)/s₂₁, eq (25), of the stirred powers, with the `variance` of its logarithm."""
    reach = SIGMAS * np.sqrt(variance)
    return around(divide(np.sqrt(first * second), transmitted), reach, reach)
