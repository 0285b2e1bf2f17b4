"""The reverberant power of each band, which is all but the direct path, with its variance and its decay.

The variance follows from the power delay profile, and is checked between positions and across frequency.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaincinv

from modestir._arrays import Array, divide
from modestir.reduction.decay.profiles import GATE, SPREAD, Profile, ProfileFit, coherence_bandwidth, fit_profile
from modestir.reduction.decay.result import DecayFit, no_result
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.independence import correlation
from modestir.reduction.statistics.intervals import Interval
from modestir.reduction.statistics.scatter import excess_factor
from modestir.reduction.statistics.smoothing import polynomial_part
from modestir.reduction.sweeps.moments import BandLayout, Moments
from modestir.reduction.sweeps.onset import power_ahead
from modestir.reduction.sweeps.unstirred import (
    ONSET,
    DelayProfiles,
    Scattering,
    candidates,
    deviance,
    expected_mean,
    most_likely,
    split_by_delay,
)

_GATE_SAMPLES = 2.0  # independent ones in the gate
_GATE_TOLERANCE = 1.25  # on the power expected there, because the onset is known to half a cell
_POOLED_CHANCE, _OWN_CHANCE = 0.01, 5e-4  # of so much power in the gate without a direct path
_UNFOUND = 2.0  # times the gate's unstirred power: all there is, where u(t) falls too fast to be found
_UNEXPECTED = 8.0  # times a cell's expected power; more is a single path, and is cut off
_SMOOTHING = 0.25  # independent frequencies that the window adds to those that a profile shows
_UNSTIRRED_CHANCE = 0.01  # of so strong a mean, in a band without a profile
_PATH_CELLS = 1.2  # of reverberant power, which go with a path that is taken out at its onset


class FieldCorrelation(NamedTuple):
    """By band: `v`, which is 1/N_eff of the mean field, and the `independent` positions in its variance.

    Unless `separable` there are too few positions to tell the stirred component from the unstirred.
    """

    v: Array
    independent: Array
    separable: bool


@dataclass(frozen=True)
class Reverberant:
    """One band's mean powers, with the noise in them.

    `power` is all that is reverberant, and `stirred` its stirred component. `variance` is that of `power` over its
    square. The truth may lie a further `below` or `above` it, as natural logarithms.
    """

    power: float
    stirred: float
    variance: float
    frequencies: float  # independent ones
    decay: DecayFit
    noise: float = np.nan  # NaN where it cannot be told from the signal
    below: float = 0.0
    above: float = 0.0
    unstirred_fraction: float = 0.0  # of `power`, by the scattering model
    scattering_time: tuple[float, float, float] = (np.nan, np.nan, np.nan)
    bandwidth: float = np.nan  # of coherence, Hz
    first_cell: int = 0  # of the band's delay profile, with which the decay's trace begins
    ahead: float = 0.0  # of ln τ, which power ahead of the onset may have added

    def allowing(self, below: float, above: float) -> "Reverberant":
        """With τ's interval stretched for a truth that may lie so many natural logarithms `below` or `above`."""
        if not (below or above):
            return self
        tau = Interval(*np.array([self.decay.tau, self.decay.low, self.decay.high])).allowing(below, above)
        return replace(self, decay=replace(self.decay, low=float(tau.low), high=float(tau.high)))


class _Gate(NamedTuple):
    """The unstirred power in the time gate of the direct path and beyond it, measured and as modelled."""

    seen: float
    beyond: float
    chance: float  # what a mean of few positions leaves in the gate anyway
    expected: float  # in the gate
    least: float  # in the gate
    most: float  # in all


def reverberant_powers(
    layout: BandLayout, moments: Moments, stirring: FieldCorrelation, evenness: Array
) -> list[Reverberant]:
    """One for each band. `evenness` is the fraction of a band that counts, given the antennas' match."""
    delays = {}
    for band in range(layout.centre.size):
        if layout.has_profile(band):
            points = layout.points(band)
            mean = moments.mean[points] * layout.tilt[points]
            delays[band] = split_by_delay(moments.profile[points], mean, layout.cell(band), stirred=stirring.separable)
    others = [band for band in range(layout.centre.size) if band not in delays]
    found = _without_profile(layout, moments, stirring, others)
    if stirring.separable:
        found |= _stirred_bands(layout, moments, stirring, delays, evenness)
    else:
        total = moments.band_power.mean(axis=0)
        found |= {band: _few_sweeps(part, total[band], stirring.independent[band]) for band, part in delays.items()}
    return [found[band] for band in range(layout.centre.size)]


def _frequencies(profile: Array, independent: float) -> float:
    """The independent frequencies of a band: as many as its profile has cells that carry power."""
    cells = float(divide(profile.sum() ** 2, profile @ profile)) * (1 + 1 / independent)
    return float(np.clip(np.nan_to_num(cells) - _SMOOTHING, 1, profile.size))


def _without_profile(
    layout: BandLayout, moments: Moments, stirring: FieldCorrelation, bands: list[int]
) -> dict[int, Reverberant]:
    """The total power of bands in which nothing tells a direct path from a weak stirrer.

    The interval reaches down to the stirred component.
    """
    total = moments.band_power.mean(axis=0)
    stirred = layout.means(moments.varying) / (1 - stirring.v)
    profile = moments.profile if stirring.separable else moments.profile + layout.delay_power(moments.mean)
    k_factor = np.nan_to_num(divide(total, stirred) - 1, posinf=0)
    found = {}
    for band in bands:
        independent = stirring.independent[band]
        near = layout.near(band)
        frequencies = _frequencies(profile[layout.points(band)], independent)
        decay = no_result(Flag.BANDWIDTH_LIMITED if layout.is_even(band) else Flag.COARSE_STEP)
        if not stirring.separable:
            found[band] = Reverberant(total[band], total[band], 1 / (independent * frequencies), frequencies, decay)
            continue
        reverb = Reverberant(total[band], stirred[band], 1 / (independent + 1) / frequencies, frequencies, decay)
        k = max(k_factor[near].mean(), 0)
        samples = frequencies * len(near)
        if gammainc(samples, samples * (1 + k * (1 - 1 / independent) / stirring.v[band])) > 1 - _UNSTIRRED_CHANCE:
            fraction = k / (1 + k)
            variance = reverb.variance + fraction**2 / frequencies
            reverb = replace(
                reverb, variance=variance, below=np.log1p(max(k_factor[band], 0)), unstirred_fraction=fraction
            )
        found[band] = reverb
    return found


def _few_sweeps(delays: DelayProfiles, total: float, independent: float) -> Reverberant:
    """The total power, less any path that stands far out of the profile."""
    power = delays.varying + delays.mean
    fit = fit_profile(Profile(power, delays.cell, independent, spike=float(power[:GATE].max())))
    # So few sweeps give a rough count, and too high a one just where the band happens to lack a strong fade.
    frequencies = float(np.fmin(_frequencies(power, independent), 2 * fit.decay.tau / delays.cell + 1))
    hole = _PATH_CELLS * 2 / frequencies if delays.paths else 0.0
    reverb = (total - delays.paths) * (1 + hole)
    band = Reverberant(reverb, reverb, 1 / (independent * frequencies), frequencies, fit.decay, below=hole)
    return _with_fit(band, fit, power)


def _with_fit(reverb: Reverberant, fit: ProfileFit, power: Array) -> Reverberant:
    bandwidth = np.nan
    if np.isfinite(fit.decay.tau):
        bandwidth = coherence_bandwidth(power - fit.noise, float(fit.decay.time[1] - fit.decay.time[0]))
    noise_variance = float(divide(fit.noise_error * power.size, reverb.power)) ** 2
    return replace(reverb, noise=fit.noise * power.size, variance=reverb.variance + noise_variance, bandwidth=bandwidth)


def _stirred_bands(
    layout: BandLayout, moments: Moments, stirring: FieldCorrelation, delays: dict[int, DelayProfiles], evenness: Array
) -> dict[int, Reverberant]:
    if not delays:
        return {}
    grid = candidates(list(delays.values()))
    deviances = {band: deviance(d, grid, stirring.v[band], stirring.independent[band]) for band, d in delays.items()}
    pools = {band: [other for other in layout.near(band) if other in delays] for band in delays}
    stirred = layout.means(moments.varying) / (1 - stirring.v)
    total = moments.band_power.mean(axis=0)
    found = {}
    gates = {}
    for band, part in delays.items():
        scattering = most_likely(grid, np.sum([deviances[other] for other in pools[band]], axis=0))
        v = float(stirring.v[band])
        independent = float(stirring.independent[band])
        found[band], gates[band] = _stirred_band(
            part, scattering, float(stirred[band]), v, independent, float(evenness[band])
        )
    decays = {band: (part, found[band].decay.tau, found[band].noise) for band, part in delays.items()}
    ahead = power_ahead(layout, decays, stirring.independent)
    found = {band: replace(reverb, ahead=ahead.get(band, 0.0)) for band, reverb in found.items()}
    return {
        band: _with_unstirred(found[band], gates[band], [gates[other] for other in pools[band]], float(total[band]))
        for band in delays
    }


def _stirred_band(
    delays: DelayProfiles, scattering: Scattering, stirred: float, v: float, independent: float, evenness: float
) -> tuple[Reverberant, _Gate]:
    """The band with only its stirred power, and what its gate holds."""
    fraction = scattering.best.at((np.arange(delays.varying.size) - ONSET) * delays.cell)[0]
    varying = delays.varying / (1 - v)
    mean = np.minimum(delays.mean, _UNEXPECTED * expected_mean(delays, fraction, v))
    profile = Profile(varying, delays.cell, independent)
    if np.isfinite(scattering.best.time[0]):  # the stirred part alone would still be building up
        profile = Profile(delays.varying + mean, delays.cell, independent + 1, fraction)
    fit = fit_profile(replace(profile, independent=profile.independent * evenness))

    frequencies = _frequencies(varying, independent)
    tau = fit.decay.tau if np.isfinite(fit.decay.tau) else frequencies / 2 * delays.cell
    unstirred_fraction = float(scattering.best.of_energy(tau)[0])
    unstirred_frequencies = max(
        np.fmin(frequencies, 2 * tau / delays.cell) / (1 + tau / scattering.best.time[0]), SPREAD
    )
    variance = 1 / (independent * frequencies) + unstirred_fraction**2 / unstirred_frequencies
    reverb = Reverberant(stirred, stirred, variance, frequencies, fit.decay, unstirred_fraction=unstirred_fraction)
    reverb = replace(
        _with_fit(reverb, fit, profile.power),
        scattering_time=scattering.time(delays.cell),
        first_cell=delays.first_cell,
    )

    gate = delays.gate
    length = (GATE - 0.5 - ONSET) * delays.cell
    beyond = float(np.sum((mean - v * varying)[~gate])) if scattering.found else 0.0
    signal = max(stirred - np.nan_to_num(reverb.noise), 0)
    best = float(scattering.best.of_energy(tau, length)[0])
    least = min(float(scattering.likely.of_energy(tau, length).min()), best)
    most = float(scattering.likely.of_energy(tau).max())
    return reverb, _Gate(
        seen=float(delays.mean[gate].sum()) + delays.paths,
        beyond=beyond,
        chance=v * float(varying[gate].sum()),
        expected=(signal + beyond) * best / (1 - best),
        least=(signal + beyond) * least / (1 - least),
        most=signal * most / (1 - most),
    )


def _with_unstirred(reverb: Reverberant, gate: _Gate, pool: Sequence[_Gate], total: float) -> Reverberant:
    """The band with its unstirred component: as measured, or as modelled where the gate holds a direct path."""
    if not reverb.stirred > 0:
        return reverb
    pooled = float(np.mean([divide(other.seen, other.expected + other.chance) for other in pool]))
    own = float(divide(gate.seen, gate.expected + gate.chance))
    direct = pooled > _limit(_GATE_SAMPLES * len(pool), _POOLED_CHANCE) or own > _limit(_GATE_SAMPLES, _OWN_CHANCE)
    if gate.expected > 0 and not direct:
        doubtful = min(max(pooled - 1, 0) * (gate.expected + gate.chance), total - reverb.stirred)
        return replace(reverb, power=total, below=-np.log1p(-max(doubtful, 0) / total))
    power = reverb.stirred + gate.beyond + gate.expected
    # A stirrer that is too quick to be found leaves its unstirred power in the gate, and some of it just beyond.
    unfound = np.mean([divide(other.seen - other.chance, other.most) for other in pool])
    most = gate.most * _UNFOUND * np.clip(np.nan_to_num(unfound), 0, 1 / _UNFOUND)
    above = max(most - gate.beyond - gate.expected, 0)
    return replace(reverb, power=power, below=(gate.expected - gate.least) / power, above=np.log1p(above / power))


def _limit(samples: float, chance: float) -> float:
    return _GATE_TOLERANCE * float(gammaincinv(samples, 1 - chance)) / samples


_CHANCE = 0.01
_TREND_DEGREE = 2  # of the polynomial by which the true mean may change across a band
_TAIL_ALLOWANCE = 1.3  # a cavity's correlation over frequency has longer tails than the models that are fitted
_TREND_SAMPLES = 4.0  # independent frequencies that the trend takes with it


def between_positions(
    layout: BandLayout, moments: Moments, stirring: FieldCorrelation, bands: Sequence[Reverberant]
) -> Array:
    """The factor on each band's variance that its positions show. Behind a small hole the field fades twice over."""
    stirred, frequencies = np.array([(reverb.stirred, reverb.frequencies) for reverb in bands]).T
    unstirred = np.maximum(moments.band_power.mean(axis=0) - stirred, 0)
    # The unstirred field beats with the stirred one in the cells that they share, at most its strongest.
    expected = stirred * (stirred + 4 * unstirred) / frequencies
    freedom = stirring.independent
    seen = moments.band_power.var(axis=0) * (freedom + 1) / freedom
    return _factor(layout, divide(seen, expected), freedom / (1 + 3 / frequencies), _CHANCE)


def across_frequency(
    layout: BandLayout, stirred: Array, stirring: FieldCorrelation, bands: Sequence[Reverberant]
) -> Array:
    """The further relative variance of a band's mean, if its `stirred` power has a pattern over frequency.

    A box without a stirrer of its own gives one, and no number of positions averages it away.
    """
    patterns = [_pattern(stirred[layout.points(band)]) for band in range(len(bands))]
    spread = np.array([np.nan if pattern is None else pattern.var() for pattern in patterns])
    frequencies = np.array([reverb.frequencies for reverb in bands])
    freedom = frequencies / (1 + 3 / stirring.independent)
    patterned = _factor(layout, spread * stirring.independent, freedom, _CHANCE / 10) > 1
    variance = np.zeros(len(bands))
    for band in np.flatnonzero(patterned).tolist():
        if (pattern := patterns[band]) is not None:
            v = float(correlation(pattern[:, None], one_mean=True).v[0])
            excess = max(spread[band] - 1 / stirring.independent[band], 0)
            lost = 1 + _TREND_SAMPLES * v  # to the trend, of both the pattern's size and its correlation
            variance[band] = _TAIL_ALLOWANCE * min(excess * lost**2, max(excess, 1)) * min(v * lost, 1)
    return np.where(patterned, [variance[layout.near(band)].mean() for band in range(variance.size)], 0)


def _factor(layout: BandLayout, ratio: Array, freedom: Array, chance: float) -> Array:
    """The factor on each band's variance, from the `ratio` of seen to expected variance in the bands near it."""
    freedom = np.where(np.isfinite(ratio), freedom, 0)
    weighted = np.nan_to_num(ratio, posinf=0) * freedom
    sums = np.array([(weighted[near].sum(), freedom[near].sum()) for near in map(layout.near, range(ratio.size))])
    return excess_factor(divide(sums[:, 0], sums[:, 1]), sums[:, 1], chance)


def _pattern(power: Array) -> Array | None:
    """The power about its trend, over its mean. Frequencies without a value are left out."""
    power = power[np.isfinite(power)]
    if power.size < 4 * (_TREND_DEGREE + 1) or not power.mean() > 0:
        return None
    return np.asarray((power - polynomial_part(power, _TREND_DEGREE)) / power.mean())
