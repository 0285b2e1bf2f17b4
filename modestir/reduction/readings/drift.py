"""A reflection's phase drifts as cables warm up. That makes a part of Γ pass for stirred power."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from modestir._arrays import Array, divide
from modestir.reduction.readings.sweep_sums import Layout, Moments

_MATTERS = 10.0  # |Γ|² over the varying power; below this, 20° of drift add under a tenth to it


def without_drift(layout: Layout, moments: Moments, positions: Array) -> Moments:
    """Each sweep's ratio to the first shows how Γ drifted. What changes in step with it is taken out.

    That takes the echo of one of each band's independent `positions` with it, and the rest is scaled up for that.
    """
    change = moments.likeness - moments.likeness.mean(axis=0)
    spread = np.mean(np.abs(change) ** 2, axis=0)
    inverse = layout.by_point(np.nan_to_num(divide(1, spread), posinf=0))
    drift = np.abs(moments.with_likeness * layout.tilt) ** 2 * inverse
    profile = moments.profile - layout.delay_power(moments.with_likeness) * inverse

    steady = layout.means(np.abs(moments.mean * layout.tilt) ** 2)
    of_gamma = steady * divide(spread, np.abs(moments.likeness.mean(axis=0)) ** 2)
    varying = layout.means(moments.varying)
    drifts = steady > _MATTERS * varying
    cell = np.zeros(steady.size)
    for band in np.flatnonzero(drifts).tolist():
        # The echo has a part that looks like Γ as well: up to its strongest cell, and half of one where Γ is its onset.
        cell[band] = median_filter(profile[layout.points(band)], 5, mode="wrap").max()
        drifts[band] = layout.has_profile(band) and of_gamma[band] > cell[band] * (1 + 2 / np.sqrt(positions[band]))
    if not drifts.any():
        return moments

    where = layout.by_point(drifts)
    lost = np.where(drifts, divide(cell / 2, varying - layout.means(drift)), 0)
    scale = layout.by_point((1 + lost) * (positions - 1) / np.maximum(positions - 2, 1))
    slope = np.where(where, moments.with_likeness * inverse, 0)[layout.kept]
    return replace(
        moments,
        varying=np.where(where, np.maximum(moments.varying - drift, 0) * scale, moments.varying),
        profile=np.where(where, np.maximum(profile, 0) * scale, moments.profile),
        kept=moments.kept - change[:, np.searchsorted(layout.starts, layout.kept, side="right") - 1] * slope,
    )
