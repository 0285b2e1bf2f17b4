"""Whether a band scatters as its delay profile says that it should: between positions, and across frequency."""

from collections.abc import Sequence

import numpy as np

from modestir._arrays import Array, divide
from modestir.reduction.readings.echoes import Echo, Stirring
from modestir.reduction.readings.sweep_sums import Layout, Moments
from modestir.reduction.statistics.independence import correlation
from modestir.reduction.statistics.scatter import excess_factor

_CHANCE = 0.01
_TREND_DEGREE = 2  # of the polynomial by which the true mean may change across a band
_TAIL_ALLOWANCE = 1.3  # a cavity's correlation over frequency has longer tails than the models that are fitted
_TREND_SAMPLES = 4.0  # independent frequencies that the trend takes with it


def between_positions(layout: Layout, moments: Moments, stirring: Stirring, echoes: Sequence[Echo]) -> Array:
    """The factor on a band's variance. Behind one small hole, say, the field fades twice over."""
    stirred, frequencies = np.array([(echo.stirred, echo.frequencies) for echo in echoes]).T
    steady = np.maximum(moments.band_power.mean(axis=0) - stirred, 0)
    # What is steady beats with the echo in the cells that they share, which are at most its strongest.
    expected = stirred * (stirred + 4 * steady) / frequencies
    freedom = stirring.independent
    seen = moments.band_power.var(axis=0) * (freedom + 1) / freedom
    return _factor(layout, divide(seen, expected), freedom / (1 + 3 / frequencies), _CHANCE)


def across_frequency(layout: Layout, stirred: Array, stirring: Stirring, echoes: Sequence[Echo]) -> Array:
    """The further variance of a band's mean over its square, if the `stirred` power at each frequency has a pattern.

    A box without a stirrer of its own gives one, and no number of positions averages it away.
    """
    patterns = [_pattern(stirred[layout.points(band)]) for band in range(len(echoes))]
    spread = np.array([np.nan if pattern is None else pattern.var() for pattern in patterns])
    frequencies = np.array([echo.frequencies for echo in echoes])
    freedom = frequencies / (1 + 3 / stirring.independent)
    patterned = _factor(layout, spread * stirring.independent, freedom, _CHANCE / 10) > 1
    variance = np.zeros(len(echoes))
    for band in np.flatnonzero(patterned).tolist():
        if (pattern := patterns[band]) is not None:
            v = float(correlation(pattern[:, None], one_mean=True).v[0])
            excess = max(spread[band] - 1 / stirring.independent[band], 0)
            lost = 1 + _TREND_SAMPLES * v  # to the trend, of both the pattern's size and its correlation
            variance[band] = _TAIL_ALLOWANCE * min(excess * lost**2, max(excess, 1)) * min(v * lost, 1)
    return np.where(patterned, [variance[layout.near(band)].mean() for band in range(variance.size)], 0)


def _factor(layout: Layout, ratio: Array, freedom: Array, chance: float) -> Array:
    """From the ratios of the bands near each."""
    freedom = np.where(np.isfinite(ratio), freedom, 0)
    weighted = np.nan_to_num(ratio, posinf=0) * freedom
    sums = np.array([(weighted[near].sum(), freedom[near].sum()) for near in map(layout.near, range(ratio.size))])
    return excess_factor(divide(sums[:, 0], sums[:, 1]), sums[:, 1], chance)


def _pattern(power: Array) -> Array | None:
    """The power about its trend, over its mean."""
    if power.size < 4 * (_TREND_DEGREE + 1) or not power.mean() > 0:
        return None
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, power.size), _TREND_DEGREE + 1))
    return np.asarray((power - basis @ (basis.T @ power)) / power.mean())
