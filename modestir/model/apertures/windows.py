"""A hole that layers close: the bare hole times their plane-wave transmission."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, divide, floats
from modestir.model.apertures.dipoles import crossover, polarisabilities
from modestir.model.apertures.hole import Hole, PlaneWave, exciting_fields, optical_share
from modestir.model.basics import wavenumber
from modestir.model.materials import COSINES, WEIGHTS, Layer, stack_response


class WindowShares(NamedTuple):
    """Of the power that the bare hole would pass."""

    transmitted: Array
    absorbed: Array


def in_random_field(hole: Hole, layers: Sequence[Layer], frequency: Array, *, smoothly: bool) -> WindowShares:
    """Each angle counts as the bare hole passes it, eq (28): as dipoles do, or as cos θ."""
    x, y, electric = polarisabilities(hole)
    magnetic = (x**2 + y**2) / 2
    mean = (x**2 + y**2 + electric**2) / 3
    optical = _optical(hole, frequency, smoothly=smoothly)[..., None]
    total = np.zeros((2, *frequency.shape))
    for parallel, dipoles in ((True, magnetic + electric**2 * (1 - COSINES**2)), (False, magnetic * COSINES**2)):
        pattern = (1 - optical) * dipoles / mean + optical * 2 * COSINES
        response = np.array(stack_response(frequency[..., None], COSINES, layers, parallel=parallel))
        total += (response * pattern) @ WEIGHTS / 2
    return WindowShares(*total)


def in_plane_wave(hole: Hole, layers: Sequence[Layer], frequency: Array, wave: PlaneWave, *, smoothly: bool) -> Array:
    """The transmitted share."""
    cosine = np.cos(wave.angle)
    parallel = stack_response(frequency, cosine, layers, parallel=True)[0]
    perpendicular = stack_response(frequency, cosine, layers, parallel=False)[0]
    of_beam = parallel * np.cos(wave.polarisation) ** 2 + perpendicular * np.sin(wave.polarisation) ** 2
    if smoothly:
        return floats(of_beam)
    alphas = np.array(polarisabilities(hole))
    behind = exciting_fields(wave, np.sqrt(parallel), np.sqrt(perpendicular))
    of_dipoles = divide(np.sum((alphas * behind) ** 2, axis=-1), np.sum((alphas * exciting_fields(wave)) ** 2))
    return np.where(_optical(hole, frequency, smoothly=False), of_beam, of_dipoles)


def _optical(hole: Hole, frequency: Array, *, smoothly: bool) -> Array:
    """The share that passes as a beam. A full-wave hole has no crossover, and must get no step from its window."""
    k = wavenumber(frequency)
    return optical_share(hole, k) if smoothly else floats(k >= crossover(hole))
