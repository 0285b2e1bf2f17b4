"""Where a real cavity departs from eq (44): when few modes overlap, and when it is coupled to another."""

from dataclasses import replace

import numpy as np

from modestir._arrays import Array, divide
from modestir._messages import Message, info, warning
from modestir.model import predict
from modestir.model.balance import is_coupled
from modestir.reduction.flags import Flag, either
from modestir.reduction.outcome import Outcome
from modestir.setup import Setup

# Random-matrix cavities read low by so much in ln Q, over the antennas' share. τ follows at first, and then less.
_BIAS = 1.5
_LATER_TAU_BIAS = 0.75
_LATER_TAU_OFFSET = 0.015
_MOST_SHARE = 10**-1.5  # −15 dB: an overlap of 5 with matched antennas
_MATTERS = 0.25  # of the interval's half-width; a smaller bias costs the interval under 3 % of its coverage
_NOTED = 0.02  # the difference between the two Qs, from which it moves an efficiency by 1 %


def modal_overlap(gain: Array) -> Array:
    """The modes within one bandwidth f/Q, 8πVf³/(c³Q), from eq (44)'s ⟨Pr⟩/Pt between ideal antennas."""
    return divide(1, 2 * np.pi * gain)


def overlap_bias(overlap: Array) -> Array:
    """By at most how much ln Q and ln τ read low between matched antennas."""
    return divide(_BIAS, 2 * np.pi * overlap)


def with_overlap(outcome: Outcome, gain: Array, accepted: Array) -> Outcome:
    """Report the overlap, let the intervals reach up by the bias, and flag it where it is large.

    `gain` is that between ideal antennas, and `accepted` the real ones' mismatch factor. The values stay those of
    eq (44), because the bias depends on how the walls' loss is spread, which a measurement does not show. A rough
    result that passes the limit only by chance, with a bias that is small beside its interval, is not flagged.
    """
    share = np.minimum(np.nan_to_num(gain * accepted), 1 / 3)  # a lossless cavity passes a third
    results = dict(outcome.results)
    matters = np.zeros(gain.size, bool)
    of_tau = np.minimum(_BIAS * share, _LATER_TAU_OFFSET + _LATER_TAU_BIAS * share)
    for name, bias in {"q_loss": _BIAS * share, "tau_s": of_tau, "q_decay": of_tau}.items():
        if name in results:
            below, above = results[name].reach()
            matters |= (bias > _MATTERS * (below + above) / 2) | (share * np.exp(-below) > _MOST_SHARE)
            results[name] = results[name].allowing(above=bias)
    return replace(
        outcome,
        results=results,
        extras={**outcome.extras, "modal_overlap": modal_overlap(gain)},
        flags=either(outcome.flags, {Flag.LOW_OVERLAP: (share > _MOST_SHARE) & matters}),
    )


def steady_over_decay(setup: Setup, frequency: Array) -> Array:
    """The first cavity's steady Q over ωτ, by the setup's theory. It is 1 for a lone cavity, or with no theory."""
    ratio = np.ones(frequency.size)
    known = np.isfinite(frequency)
    if setup.has_theory and is_coupled(setup.enclosure, 0) and known.any():
        theory = predict(setup.enclosure, frequency[known])
        ratio[known] = theory["q"] / theory["q_decay"]
    return ratio


def coupling_matters(setup: Setup, frequency: Array) -> bool:
    """Whether the two Qs differ, or may differ for all that the setup says."""
    if not setup.cavity or not is_coupled(setup.enclosure, 0):
        return False
    return not setup.has_theory or bool(np.any(np.abs(steady_over_decay(setup, frequency) - 1) > _NOTED))


def efficiency_notes(setup: Setup, frequency: Array) -> tuple[Message, ...]:
    if not coupling_matters(setup, frequency):
        return ()
    if not setup.has_theory:
        fact = "The cavity is coupled to another, so ωτ exceeds its steady-state Q, and the efficiency may read low."
        return (warning("coupled_efficiency", fact, "Give every cavity's conductivity to have that allowed for."),)
    ratio = steady_over_decay(setup, frequency)
    furthest = ratio[np.abs(np.log(ratio)).argmax()]
    fact = (
        f"The cavity is coupled to another, so in theory its steady-state Q/(ωτ) is {furthest:.2f} at worst, not 1. "
        "The efficiency allows for that, and is only as good as the theory's ratio."
    )
    return (info("coupled_efficiency", fact),)
