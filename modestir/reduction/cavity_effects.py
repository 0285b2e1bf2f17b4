"""What a cavity's modes and its neighbours mean for its Q: the modal overlap, and the steady Q against ωτ."""

import numpy as np

from modestir._arrays import Array, divide
from modestir._messages import Message, info, warning
from modestir.model import predict
from modestir.model.balance import is_coupled
from modestir.setup import Setup

_NOTED = 0.02  # the difference between the two Qs, from which it moves an efficiency by 1 %


def modal_overlap(gain: Array) -> Array:
    """The modes within one bandwidth f/Q, 8πVf³/(c³Q), from eq (44)'s ⟨Pr⟩/Pt between ideal antennas."""
    return divide(1, 2 * np.pi * gain)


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
