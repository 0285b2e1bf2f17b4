"""The network analyser's method from end to end: S-parameter sweeps to a transfer function and τ in each band."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from modestir._arrays import Array, divide
from modestir._messages import Message, info, option, warning
from modestir._units import pretty
from modestir.recording import Recording, Series
from modestir.recording.store.series import Details, Kind
from modestir.reduction.corrections import (
    BEFORE_PORT,
    Cause,
    Correction,
    combined_factor,
    parts_of,
    path_from_source,
    path_within,
    stated_cables,
)
from modestir.reduction.decay.profiles import sharpest_steps
from modestir.reduction.flags import Flag
from modestir.reduction.readings.gain import NOISE_MARGIN, Gain, Samples, dead_notes, passes_everything, sampled
from modestir.reduction.readings.recorded import position_labels
from modestir.reduction.statistics.independence import MOST_V, correlation, is_poor, neighbours
from modestir.reduction.statistics.scatter import independent_stride
from modestir.reduction.statistics.screening import FEWEST_POSITIONS, dead_positions, repeated_positions
from modestir.reduction.statistics.smoothing import band_starts, smooth
from modestir.reduction.sweeps import halves, reflections, reverberant
from modestir.reduction.sweeps.moments import BandLayout, Moments, Readings, sum_sweeps, without_drift
from modestir.reduction.sweeps.noise_in_loss import lacks_echo, may_be_noise
from modestir.reduction.sweeps.reflections import PORTS, Mismatch, Reflection
from modestir.reduction.sweeps.reverberant import FieldCorrelation, Reverberant, reverberant_powers
from modestir.reduction.sweeps.signs import signs_of_signal
from modestir.reduction.sweeps.widths import default_band
from modestir.setup import Setup

_LEVEL_POINTS = 20  # kept frequencies over which the stirred level is smoothed
_BACKWARDS = 1.6  # a profile's sharpest fall over its sharpest rise, in dB; a flat or a short one has about 1
# The squared relative error of the power that correlated positions hide in their mean. See benchmarks/constants.py.
_V_ERROR = 0.015
_BY_CHANCE = 0.1  # of the bands; chance gives a sign of a decay or of a fault in fewer
_LEAST_TRANSMITTED = 0.05  # stirred S21 over stirred S11, which is 1/2 for two like antennas in one chamber
_AHEAD = info(
    "power_ahead",
    "Power arrives ahead of the delay profile's onset, as when the stirrer turns during a sweep or an antenna cuts off "
    "within a band. That can make τ read high, so its interval was widened downward.",
)
_CHANGED = warning(
    "changed_during_run",
    "The first and the second half of the positions give different results.",
    "Look for a door, a cable or a level that changed during the run.",
)


@dataclass(frozen=True, eq=False)
class Bands:
    """The transfer function `gain` and the reverberant powers: of S21, or with `one_antenna` of its reflection."""

    gain: Gain
    reverberant: Sequence[Reverberant]
    ports: Mapping[str, Reflection]
    matching: Mismatch
    dead: Array
    one_antenna: bool


def sweep_bands(recording: Recording, series: Series, band: float | None, setup: Setup) -> Bands:
    bands = reduce_sweeps(series, lambda: recording.readings(series), band, setup)
    if series.kind == Kind.SPARAMETERS:  # the inside of a shield may well receive nothing
        bands = _lone_port(series, lambda: recording.readings(series), band, setup, bands) or bands
    labels: Sequence[str] = position_labels(recording, series)
    notes = dead_notes([label for label, dead in zip(labels, bands.dead, strict=True) if dead])
    if not band:
        fact = f"S-parameters were reduced in {_bands_in_words(series.frequency, band, len(bands.reverberant))}."
        notes = (info("default_band", fact, option("band") + " sets another width."), *notes)
    return replace(bands, gain=replace(bands.gain, notes=notes + bands.gain.notes))


def _bands_in_words(frequency: Array, band: float | None, count: int) -> str:
    width = band or default_band(frequency)
    is_narrowed = count > band_starts(frequency, width).size
    return f"bands of {pretty(width, 'Hz')}" + (", and narrower ones at low frequencies" if is_narrowed else "")


def _lone_port(series: Series, readings: Readings, band: float | None, setup: Setup, pair: Bands) -> Bands | None:
    """The bands of one reflection, if it alone shows the chamber's decay, and S21 holds only the analyser's noise.

    An antenna in the same chamber shows that decay in S21, however lossy its cable. One in a second cavity shows a
    decay in its own reflection.
    """
    if pair.one_antenna or _decaying(pair).mean() > _BY_CHANCE:
        return None
    alone = {name: _one_channel(series, readings, name, band, setup) for name in PORTS if name in series.channels}
    echoing = [name for name, bands in alone.items() if _decaying(bands).mean() > _BY_CHANCE]
    if len(echoing) != 1:
        return None
    lone = alone[echoing[0]]
    resolved = _decaying(lone) & [Flag.COARSE_STEP not in reverb.decay.flags for reverb in lone.reverberant]
    share = divide([reverb.stirred for reverb in pair.reverberant], [reverb.stirred for reverb in lone.reverberant])
    if not resolved.any() or not np.median(share[resolved]) < _LEAST_TRANSMITTED:
        return None
    name = echoing[0].upper()
    fact = f"S21 holds no signal from the chamber, and only {name} shows its decay, so {name} was used alone."
    advice = "For Q from loss, connect the other port to its antenna, or raise the power until S21 clears the noise."
    note = warning("no_transmission", fact, advice)
    return replace(lone, gain=replace(lone.gain, notes=(note, *lone.gain.notes)))


def _one_channel(series: Series, readings: Readings, name: str, band: float | None, setup: Setup) -> Bands:
    row = series.channels.index(name)
    return reduce_sweeps(replace(series, channels=(name,)), lambda: (each[[row]] for each in readings()), band, setup)


def _decaying(bands: Bands) -> Array:
    return np.isfinite([reverb.decay.tau for reverb in bands.reverberant])


def reduce_sweeps(series: Series, readings: Readings, band: float | None, setup: Setup) -> Bands:
    """The sweeps by band, corrected for the cables and the mismatch, which depend on each other."""
    layout = BandLayout(series.frequency, band)
    parameters, dead, notes = _measured_parameters(layout, series, readings)
    one_antenna = "s21" not in parameters
    path = _path(series, setup, layout.centre, one_antenna=one_antenna)
    uncalibrated_pair = not (one_antenna or Details.of(series).calibrated)
    for name, keys in BEFORE_PORT.items():
        if uncalibrated_pair and name in parameters and (parts := parts_of(setup, keys)):
            del parameters[name]
            fact = f"{name.upper()} was not used: the signal path ({parts}) hides the antenna's own reflection."
            notes += (info("hidden_reflection", fact),)
    main = next(iter(parameters.values()))
    if one_antenna and main.count >= FEWEST_POSITIONS:
        main = without_drift(layout, main, np.full(layout.centre.size, float(main.count)))
    repeated, samples = _by_position(layout, main, one_antenna=one_antenna)
    stirring = _stirring(layout, main.kept, int((~repeated).sum()))
    # It takes some stirring to tell an antenna's own reflection from the chamber's.
    reflected = {name: part for name, part in parameters.items() if name in PORTS and stirring.separable}
    both_ways = 2 if one_antenna else 1  # a lone antenna both sends and receives
    found = reverberant_powers(layout, main, stirring, reflections.evenness(layout, [*reflected.values()] * both_ways))
    ports = {name: reflections.reflection(layout, part, main, stirring, found) for name, part in reflected.items()}
    if one_antenna and ports:
        ports = dict.fromkeys(PORTS, *ports.values())
    cables = _cables(series, setup, layout.centre)
    noise = layout.by_point(np.nan_to_num([reverb.noise for reverb in found]) * (1 - stirring.v))
    matching = reflections.mismatch(layout, ports, setup, cables, main.varying - noise)
    steps = _steps(_bands_in_words(series.frequency, band, len(found)), found)
    corrections = (*steps, *matching.corrections, *filter(None, (cables, path)))
    if one_antenna:
        found = [
            replace(reverb, below=max(reverb.below, float(np.log(divide(reverb.power, reverb.stirred)))))
            for reverb in found
        ]
    weights = reflections.point_weights(layout, matching.accepted)
    variance, of_pattern = _checked_variance(layout, main, stirring, found, weights, one_antenna=one_antenna)
    gain = _gain(layout, found, variance + of_pattern, matching, corrections)
    k_factor = divide(main.band_power.mean(axis=0), [reverb.stirred for reverb in found]) - 1
    flags = {
        Flag.DEAD_POSITION: np.full(len(found), dead.any()),
        Flag.STUCK_STIRRER: np.full(len(found), repeated.any()),
    }
    extras = dict(gain.extras)
    if stirring.separable and not one_antenna:
        extras["k_factor"] = k_factor
    signs = partial(signs_of_signal, layout, main, stirring, found, series.channels, readings)
    if series.kind != Kind.SPARAMETERS:
        extras |= signs().as_extras()
    elif not one_antenna and (odd := lacks_echo(layout, gain, setup)).any():
        stirred = np.array([reverb.stirred for reverb in found])
        flags[Flag.MAYBE_NOISE] = odd & may_be_noise(layout, signs(), stirred, list(ports.values()))
    if stirring.separable and not repeated.any():
        unstirred = (k_factor > 1 + 3 * stirring.v) & (not one_antenna)
        flags[Flag.POOR_STIRRING] = is_poor(1 / stirring.independent, main.count) | unstirred
    gain = replace(
        gain,
        flags={**gain.flags, **flags},
        extras=extras,
        notes=(*notes, *matching.notes),
        samples=samples,
        stride=independent_stride(main.band_power) if stirring.separable and not one_antenna else 1,
    )
    passed = main.band_power.mean(axis=0) / combined_factor(filter(None, (cables, path)))
    if not one_antenna and repeated.any() and repeated[1:].all() and passes_everything(passed):
        gain = gain.with_cables_joined()
    # A pattern across frequency comes by chance in an enclosure without a stirrer. Elsewhere it is what halves show.
    by_chance = variance + of_pattern if series.kind == Kind.INSIDE else variance
    bands = Bands(gain, found, ports, matching, dead, one_antenna)
    return _checked_by_halves(bands, layout, main, stirring, by_chance, series.kind)


def _checked_by_halves(
    bands: Bands, layout: BandLayout, main: Moments, stirring: FieldCorrelation, variance: Array, kind: str
) -> Bands:
    """With the intervals, the flag and the notes for unequal halves, and for power ahead of the onset."""
    gain, found = bands.gain, bands.reverberant
    steepest = halves.STEEPEST_INSIDE if kind == Kind.INSIDE else halves.STEEPEST_Q
    of_power = halves.power_by_halves(
        layout, main, stirring, found, bands.matching.accepted, variance, steepest, one_antenna=bands.one_antenna
    )
    uneven = [of_power]
    notes = gain.notes
    if kind == Kind.SPARAMETERS:  # SE has no use for τ
        of_tau = halves.tau_by_halves(layout, main, stirring, found)
        uneven.append(of_tau)
        reaches = zip(found, of_tau.below.tolist(), of_tau.above.tolist(), strict=True)
        found = [reverb.allowing(below + reverb.ahead, above) for reverb, below, above in reaches]
        if np.mean([reverb.ahead > 0 for reverb in found]) > _BY_CHANCE:
            notes += (_AHEAD,)
    if max(each.of_positions.mean() for each in uneven) > _BY_CHANCE:
        notes += (_CHANGED,)
    flags = {**gain.flags, Flag.UNEVEN_BAND: np.any([each.flagged for each in uneven], axis=0)}
    gain = replace(gain, below=gain.below + of_power.below, above=gain.above + of_power.above, flags=flags, notes=notes)
    return replace(bands, gain=gain, reverberant=found)


def _by_position(layout: BandLayout, main: Moments, *, one_antenna: bool) -> tuple[Array, Samples]:
    """The positions that repeat the one before, and the powers that the report shows."""
    power = np.abs(main.kept - main.kept.mean(axis=0) if one_antenna and main.count > 1 else main.kept) ** 2
    return repeated_positions(power), sampled(layout.frequency[layout.kept], power)


def _measured_parameters(
    layout: BandLayout, series: Series, readings: Readings
) -> tuple[dict[str, Moments], Array, tuple[Message, ...]]:
    """The parameters that were really measured, S21 first; the dead positions, which they lack; and notes."""
    rows = {name: series.channels.index(name) for name in ("s21", *PORTS) if name in series.channels}
    parameters = sum_sweeps(layout, rows, readings())
    dead = dead_positions(np.abs(next(iter(parameters.values())).kept) ** 2)
    backwards = _runs_backwards(layout, max(parameters.values(), key=lambda part: part.varying.any()))
    if dead.any() or backwards:
        del parameters  # to make room for the second pass
        alive = compress(readings(), ~dead)
        parameters = sum_sweeps(layout, rows, map(np.conj, alive) if backwards else alive)
    first = next(iter(parameters.values()))
    absent = [name for name, moments in parameters.items() if reflections.is_placeholder(layout, moments, first)]
    if "s11" in rows and "s22" in rows and "s11" not in absent and _is_copy(parameters["s11"], parameters["s22"]):
        absent.append("s22")
    if len(absent) == len(parameters):
        absent = absent[1:]
    notes = tuple(
        info("placeholder", f"{name.upper()} holds a placeholder and no measurement, so it was not used.")
        for name in absent
    )
    if backwards:
        fact = "The sweeps' phase rises with frequency, as for exp(−iωt), so they were conjugated."
        notes += (info("conjugated", fact),)
    measured = {name: moments for name, moments in parameters.items() if name not in absent}
    if "s21" in measured:  # which alone judges the stirring
        measured |= {name: measured[name].without_kept() for name in PORTS if name in measured}
    else:
        measured = dict([next(iter(measured.items()))])
    return measured, dead, notes


def _runs_backwards(layout: BandLayout, moments: Moments) -> bool:
    """Whether the delay profile swells and then stops, as in the sign convention that some solvers use."""
    power = moments.profile if moments.count > 1 else layout.delay_power(moments.mean)
    profiles = (power[layout.points(band)] for band in range(layout.centre.size) if layout.has_profile(band))
    rise, fall = np.sum([(0, 0), *map(sharpest_steps, profiles)], axis=0)
    return bool(fall > _BACKWARDS * rise)


def _is_copy(first: Moments, second: Moments) -> bool:
    """Whether S22 copies S11, as from some analysers with one receiver. Two constants may well be equal."""
    return np.array_equal(first.kept, second.kept) and not np.all(first.kept == first.kept[0])


def _stirring(layout: BandLayout, kept: Array, moved: int) -> FieldCorrelation:
    """The correlation of the field across the positions, of which `moved` are not repeats."""
    if moved < FEWEST_POSITIONS:
        bands = layout.centre.size
        return FieldCorrelation(np.zeros(bands), np.full(bands, float(moved)), separable=False)
    frequency = layout.frequency[layout.kept]
    pooling = neighbours(frequency, np.full(frequency.size, len(kept)))
    pooling = np.tile(pooling[np.abs(frequency - layout.centre[:, None]).argmin(axis=1)], 2)
    v, freedom = correlation(_deviations(kept), pooling)
    return FieldCorrelation(np.minimum(v, MOST_V), np.maximum(freedom, 1), separable=True)


def _deviations(kept: Array) -> Array:
    """From the mean and over the stirred level: the real parts, with the imaginary ones beside them."""
    deviations = kept - kept.mean(axis=0)
    level = np.sqrt(np.abs(smooth(deviations.var(axis=0), _LEVEL_POINTS)))
    deviations /= np.where(level > 0, level, 1)
    return np.hstack([deviations.real, deviations.imag])


def _cables(series: Series, setup: Setup, frequency: Array) -> Correction | None:
    if Details.of(series).calibrated:
        return Correction(Cause.CABLES, "Cable loss, by the network analyser's calibration and not from the setup.")
    return stated_cables(setup, frequency)


def _path(series: Series, setup: Setup, frequency: Array, *, one_antenna: bool) -> Correction | None:
    if Details.of(series).calibrated:
        return path_within(setup, "the network analyser's calibration")
    path = path_from_source(setup, frequency)
    if path and one_antenna:
        return Correction(Cause.PATH, "The setup's [path] leads to a second antenna, and was not applied to one alone.")
    return path


def _steps(bands: str, found: Sequence[Reverberant]) -> list[Correction]:
    """The corrections that came before any division by a factor."""
    steps = [Correction(Cause.BAND, f"Frequency stirring and delay profiles over {bands}.")]
    if any(reverb.decay.time.size for reverb in found):
        steps.append(Correction(Cause.DIRECT_PATH, "Any direct path was taken out of the delay profile."))
    if any(reverb.noise > 0 for reverb in found):
        steps.append(Correction(Cause.NOISE, "The noise floor of the delay profile was subtracted."))
    return steps


def _checked_variance(
    layout: BandLayout,
    main: Moments,
    stirring: FieldCorrelation,
    found: Sequence[Reverberant],
    weights: Array,
    *,
    one_antenna: bool,
) -> tuple[Array, Array]:
    """The variance of each band's power over its square, and what a pattern across frequency adds to that.

    It is what the profile says, or more if the positions show more or few frequencies have `weights`.
    """
    variance = np.array([reverb.variance for reverb in found])
    if not stirring.separable:
        return variance, np.zeros(variance.size)
    factor = 1 / np.maximum(layout.means(np.sign(weights)), 1 / layout.sizes)
    if not one_antenna:
        factor = np.maximum(factor, reverberant.between_positions(layout, main, stirring, found))
    variance += (factor - 1) / (stirring.independent * np.array([reverb.frequencies for reverb in found]))
    variance += _V_ERROR * (np.maximum(stirring.v - 1 / main.count, 0) / (1 - stirring.v)) ** 2
    matched = np.where(weights > 0, main.varying * weights, np.nan)
    return variance, reverberant.across_frequency(layout, matched, stirring, found)


def _gain(
    layout: BandLayout,
    found: Sequence[Reverberant],
    variance: Array,
    matching: Mismatch,
    corrections: tuple[Correction, ...],
) -> Gain:
    by_band = [(reverb.power, reverb.noise, reverb.below, reverb.above) for reverb in found]
    power, noise, below, above = np.array(by_band).T
    factor = combined_factor(corrections)
    known_noise = np.nan_to_num(noise)
    signal = np.where(power > known_noise, power - known_noise, np.nan)
    return Gain(
        layout.centre,
        signal / factor,
        divide(1, variance * divide(power, signal) ** 2 + matching.variance),
        floor=noise / factor,
        below=below + matching.below,
        above=above + matching.above,
        flags={
            Flag.NEAR_NOISE: ~(power > NOISE_MARGIN * known_noise),
            Flag.EXCESS_GAIN: np.isnan(np.ones(power.size) * factor),
        },
        extras={"independent": divide(1, variance)},
        corrections=corrections,
        resolved=np.isfinite(noise) & [Flag.COARSE_STEP not in reverb.decay.flags for reverb in found],
    )
