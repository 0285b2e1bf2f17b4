"""What S11 and S22 say of the antennas: their mismatch, and the stirred power that returns to each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array, divide
from modestir._messages import Message, info
from modestir.reduction.corrections import MISMATCHES, Correction, stated_mismatch
from modestir.reduction.decay.profiles import LEAD, find_onset, floor_under
from modestir.reduction.statistics.smoothing import smooth
from modestir.reduction.sweeps.moments import BandLayout, Moments, without_drift
from modestir.reduction.sweeps.reverberant import FieldCorrelation, Reverberant
from modestir.reduction.sweeps.signs import across_steps
from modestir.setup import Setup

PORTS = dict(zip(("s11", "s22"), MISMATCHES, strict=True))
_UNCHANGED = 1e-10  # varying over mean power: rounding, and nothing measured
_NOTHING, _EVERYTHING = 1e-6, 0.999  # a constant |Γ|² beyond these is a placeholder: 0, −200 dB or 0 dB
_CHANCE_MEAN = 2.0  # times the power that chance leaves in the mean of noise; a mean with less holds no Γ
_LEAST_STIRRED = 1e-4  # of S21's varying power; a reflection has twice that power, times a ratio of efficiencies
_LEAST_LIKENESS = 0.25  # of S21's likeness from step to step, which a reflection from the same chamber shares
_LIKENESS_SIGMAS = 3.0
_MISMATCH_PARTS = 10  # of a band, within which the mismatch is taken as constant
_LEAST_SHARE = 0.15  # of a band's mean mismatch factor; dividing by less would only raise the noise and Γ's error
_MOST_WEIGHTING = 1.5  # beyond this it is noise, and not the power's slope, that moves a band's factor


@dataclass(frozen=True, eq=False)
class Reflection:
    """One port as the analyser sees it. `gamma_squared` is |Γ|² at each frequency.

    The rest is by band: the `stirred` power without noise or drift, its `variance` over its square, and the
    `gamma_variance` of |Γ|². Unless `measured`, the reflection changes by no more than noise with the stirrer.
    """

    gamma_squared: Array
    stirred: Array
    variance: Array
    gamma_variance: Array
    measured: bool


@dataclass(frozen=True, eq=False)
class Mismatch:
    """The corrections by band, their product `accepted` at each frequency, and each port's mean `squared` factor.

    `variance` is that of the product over its square. The true value may lie a further `below` or `above`.
    """

    corrections: tuple[Correction, ...]
    accepted: Array
    squared: Mapping[str, Array]
    variance: Array
    below: Array
    above: Array
    notes: tuple[Message, ...]


def shows_chamber(layout: BandLayout, moments: Moments, main: Moments) -> bool:
    """Whether a parameter varies as the `main` one does, and not by rounding or noise alone."""
    if _is_constant(moments) or moments.varying.sum() < _LEAST_STIRRED * main.varying.sum():
        return False
    (own, error), (usual, _) = (
        across_steps(layout, part.profile, part.count - 1).mean_square() for part in (moments, main)
    )
    return not max(own + _LIKENESS_SIGMAS * error, error) < _LEAST_LIKENESS**2 * usual


def is_placeholder(layout: BandLayout, moments: Moments, main: Moments) -> bool:
    """Whether this is what analysers write for a parameter that they do not measure: one value throughout, or noise."""
    size = np.abs(moments.mean) ** 2
    if _is_constant(moments):
        return not _NOTHING < size.mean() < _EVERYTHING and bool(np.ptp(size) <= _NOTHING * size.max())
    has_gamma = size.mean() > max(_CHANCE_MEAN * moments.varying.mean() / (moments.count - 1), _NOTHING)
    return not has_gamma and not shows_chamber(layout, moments, main)


def _is_constant(moments: Moments) -> bool:
    return bool(moments.varying.sum() <= _UNCHANGED * np.sum(np.abs(moments.mean) ** 2))


def reflection(
    layout: BandLayout, moments: Moments, main: Moments, stirring: FieldCorrelation, bands: Sequence[Reverberant]
) -> Reflection:
    """Γ and the stirred power of one port. `bands` are those of `main`, whose decay and stirring it shares."""
    noise = np.zeros(len(bands))
    if measured := shows_chamber(layout, moments, main):
        moments = without_drift(layout, moments, stirring.independent + 1)
        noise = np.array([_noise(layout, moments, band, reverb) for band, reverb in enumerate(bands)])
    varying = moments.varying / layout.by_point(1 - stirring.v)
    unstirred_fraction, frequencies = np.array([(reverb.unstirred_fraction, reverb.frequencies) for reverb in bands]).T
    stirred = layout.means(varying) - noise / (1 - stirring.v)
    # The mean over positions holds more than Γ: stirred power that remains by chance, and the unstirred component.
    in_mean = stirring.v + unstirred_fraction / (1 - unstirred_fraction)
    gamma_squared = np.abs(moments.mean) ** 2 - layout.by_point(in_mean) * varying / layout.tilt**2
    variance = divide(layout.means(varying), stirred) ** 2 / (stirring.independent * frequencies)
    # The reverberant field beats with Γ in the one cell that they share.
    cell = np.maximum(stirred, 0) / (1 - unstirred_fraction) * 2 / frequencies
    beat = np.maximum(layout.means(gamma_squared), 0) * cell * np.minimum(stirring.v + np.sqrt(unstirred_fraction), 1)
    return Reflection(gamma_squared, stirred, variance, beat, measured)


def _noise(layout: BandLayout, moments: Moments, band: int, reverb: Reverberant) -> float:
    """The noise power in a band of a reflection; 0 where the weaker S21 does not reach its floor."""
    profile = moments.profile[layout.points(band)]
    if not (np.isfinite(reverb.decay.tau) and reverb.noise > 0 and np.all(profile > 0)):
        return 0.0
    aligned = np.roll(profile, LEAD - find_onset(profile))
    return profile.size * floor_under(aligned, reverb.decay.tau / layout.cell(band))


def mismatch(
    layout: BandLayout, ports: Mapping[str, Reflection], setup: Setup, cables: Correction | None, stirred: Array
) -> Mismatch:
    """The mismatch correction from each reflection, unless the setup knows better.

    `cables` lie between the analyser and the antennas. `stirred` is the power at each frequency, less the noise.
    """
    transmission = np.ones(layout.centre.size) * (cables.factor if cables else 1.0)
    behind_cables = bool(np.any(transmission != 1))
    split = ", with half of the cable loss at each port" if behind_cables else ""
    description = f"Mismatch, from the mean reflection coefficients{split}."
    corrections = []
    notes = []
    used = {}
    squared = {}
    accepted = np.ones(layout.frequency.size)
    variance = np.zeros(layout.centre.size)
    for name, port in ports.items():
        stated = stated_mismatch(setup, layout.centre, PORTS[name]) if setup.cavity else None
        if stated and (behind_cables or not port.measured):
            reason = "comes through uncalibrated cables" if port.measured else "is the same at every position"
            notes.append(info("stated_mismatch", f"{name.upper()} {reason}, so the setup's mismatch was used instead."))
            corrections.append(stated)
            squared[name] = np.asarray(stated.factor) ** 2
            continue
        if not port.measured:
            fact = f"{name.upper()} is the same at every position. It was taken as the antenna's own reflection."
            notes.append(info("constant_reflection", fact))
        # There and back through half of the cables is once through all of them.
        own = 1 - port.gamma_squared / layout.by_point(transmission)
        own += layout.by_point(np.minimum(1 - layout.means(own), 0))  # chance must not make a gain of a match
        factor = divide(_band_factor(layout, accepted * own, stirred), _band_factor(layout, accepted, stirred))
        corrections.append(Correction(PORTS[name], description, np.where(factor > 0, factor, np.nan)))
        accepted = accepted * own
        used[name] = port
        squared[name] = layout.means(own**2)
        variance += divide(port.gamma_variance, (transmission * factor) ** 2)
    shift = np.zeros(layout.centre.size)
    if behind_cables and len(used) == 2 and all(port.measured for port in used.values()):
        shift = _shift_by_split(layout, used["s11"], used["s22"], transmission)
    below, above = np.maximum(-shift, 0), np.maximum(shift, 0)
    return Mismatch(tuple(corrections), accepted, squared, variance, below, above, tuple(notes))


def _level(layout: BandLayout, accepted: Array) -> Array:
    """The mismatch factor without the scatter that stirred power leaves in it."""
    return smooth(accepted, int(layout.sizes.max()) // _MISMATCH_PARTS)


def _smoothed_mismatch(layout: BandLayout, accepted: Array) -> Array:
    """The same, and never near zero."""
    return np.maximum(
        _level(layout, accepted), np.maximum(_LEAST_SHARE * layout.by_point(layout.means(accepted)), _NOTHING)
    )


def point_weights(layout: BandLayout, accepted: Array) -> Array:
    """What makes a band's frequencies count alike, whatever their match; 0 where an antenna accepts next to nothing."""
    level = _level(layout, accepted)
    return np.where(level >= _smoothed_mismatch(layout, accepted), divide(1, level), 0)


def _band_factor(layout: BandLayout, accepted: Array, stirred: Array) -> Array:
    """What divides a band's mean as `accepted` would divide each frequency, so that its matched end does not rule."""
    weights = point_weights(layout, accepted)
    mean = layout.means(accepted)
    matched = divide(layout.means(stirred * weights), layout.means(np.sign(weights)))
    weighting = divide(layout.means(stirred), matched * layout.means(_level(layout, accepted)))
    return np.asarray(mean * np.clip(np.nan_to_num(weighting, nan=1), 1 / _MOST_WEIGHTING, _MOST_WEIGHTING))


def evenness(layout: BandLayout, reflections: Sequence[Moments]) -> Array:
    """The share of each band that counts in a delay profile, given roughly how the antennas' match varies over it."""
    accepted = np.prod([np.ones(layout.frequency.size), *(1 - np.abs(part.mean) ** 2 for part in reflections)], axis=0)
    level = _smoothed_mismatch(layout, accepted)
    return np.asarray(layout.means(level) ** 2 / layout.means(level**2))


def _shift_by_split(layout: BandLayout, first: Reflection, second: Reflection, transmission: Array) -> Array:
    """The change in ln of the transfer function if the cables, and not the antennas, made the ports differ.

    With c₁c₂ the transmission and g the |Γ|² that is seen, a port's stirred power is ∝ (c − g/c)².
    """
    g1 = layout.means(first.gamma_squared)
    g2 = layout.means(second.gamma_squared)
    with np.errstate(all="ignore"):
        ratio = np.sqrt(first.stirred / second.stirred)
        c1_squared = np.clip((g1 + ratio * transmission) / (1 + ratio * g2 / transmission), transmission**2, 1)
        split = (1 - g1 / c1_squared) * (1 - g2 * c1_squared / transmission**2)
        shift = np.log((1 - g1 / transmission) * (1 - g2 / transmission) / split)
    return np.where(np.isfinite(shift), shift, 0)
