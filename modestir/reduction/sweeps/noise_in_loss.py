"""Whether what Q from loss rests on is signal or noise."""

from collections.abc import Sequence

import numpy as np

from modestir._arrays import Array, divide
from modestir.model.basics import chamber_constant
from modestir.reduction.readings.gain import NOISE_MARGIN, Gain
from modestir.reduction.sweeps.moments import BandLayout
from modestir.reduction.sweeps.reflections import PORTS, Reflection
from modestir.reduction.sweeps.signs import Signs
from modestir.setup import Setup

_PLAIN_ECHO = 0.05  # τ times the step. Even behind 13 dB of unstated loss, such an echo is alike from step to step
_LIKENESS_SIGMAS = 3.0  # which the likeness of noise exceeds once in a hundred
_BACKSCATTER = (1.6, 2.5)  # stirred reflections over stirred transmission, as a chamber gives them


def lacks_echo(layout: BandLayout, gain: Gain, setup: Setup) -> Array:
    """Where the level implies a τ that the steps would resolve, and they do not.

    A level that implies a longer one explains a flat profile by itself.
    """
    if not setup.cavity:  # there is no Q from loss then
        return np.zeros(layout.centre.size, bool)
    q = gain.value * chamber_constant(layout.centre, setup.enclosure.cavities[0].volume)
    tau = q / (2 * np.pi * layout.centre)
    return np.asarray(~np.asarray(gain.resolved) & (tau * divide(layout.widths, layout.sizes - 1) < _PLAIN_ECHO))


def may_be_noise(layout: BandLayout, signs: Signs, stirred: Array, ports: Sequence[Reflection]) -> Array:
    """Where the steps could show a signal in S21, whose `stirred` power is given, and nothing does."""
    shown = signs.unstirred | (NOISE_MARGIN * signs.most_noise < 1)
    for likeness in (signs.steps, signs.positions):
        pooled = likeness.pooled(layout.centre)
        shown |= np.abs(pooled.value) > _LIKENESS_SIGMAS * pooled.error
    if len(ports) == len(PORTS):
        squared = divide(np.prod([port.stirred for port in ports], axis=0), stirred**2)
        shown |= (squared > _BACKSCATTER[0] ** 2) & (squared < _BACKSCATTER[1] ** 2)
    return np.asarray(~shown & (signs.steps.samples > 0))
