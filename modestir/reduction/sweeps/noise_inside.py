"""Whether what was received inside a shield is signal or noise."""

import numpy as np

from modestir._arrays import Array
from modestir.reduction.flags import Flag
from modestir.reduction.readings.gain import NOISE_MARGIN, Gain
from modestir.reduction.sweeps.reverberant import FAINT


def noise_inside(outside: Gain, inside: Gain) -> tuple[Array, dict[Flag, Array]]:
    """The noise inside, and where the step may be too coarse to show it.

    A delay profile that is flat inside, where the one outside shows its decay, is noise or a far longer echo.
    """
    if inside.resolved is None or outside.resolved is None:
        return inside.floor, {}
    flat = np.isnan(inside.floor)
    faint = inside.value < FAINT
    longer_echo = (outside.floor > 0) & (inside.value > NOISE_MARGIN * outside.floor)
    all_noise = flat & outside.resolved & ~longer_echo
    coarse = np.where(all_noise, ~faint, faint & ~inside.resolved & ~longer_echo)
    return np.where(all_noise, inside.value, inside.floor), {Flag.COARSE_STEP: coarse}
