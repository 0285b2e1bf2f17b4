"""S-parameter sweeps reduced band by band. The sweeps stream past, so memory does not grow with their number."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array, divide, evenly
from modestir._units import pretty
from modestir.recording import Series
from modestir.reduction.corrections import MISMATCHES, Cause, Correction, combined_factor
from modestir.reduction.decay.profiles import fit_profile, hann
from modestir.reduction.decay.result import DecayFit, no_result
from modestir.reduction.flags import Flag
from modestir.reduction.readings.gain import NOISE_MARGIN, Gain, sampled
from modestir.reduction.statistics.bands import band_means, band_starts, smooth
from modestir.reduction.statistics.independence import Correlation, correlation, is_poor, neighbours
from modestir.reduction.statistics.screening import dead_positions, repeated_positions

_KEPT = 400  # frequencies at which every position is kept, to judge the stirring


@dataclass(frozen=True, eq=False)
class Bands:
    """What the sweeps say in each band."""

    gain: Gain
    decays: list[DecayFit]
    dead: Array


def default_band(frequency: Array) -> float:
    """100 MHz, or what it takes to hold 100 points, up to a tenth of the middle frequency."""
    wanted = 100 * float(np.ptp(frequency)) / max(frequency.size - 1, 1)
    return max(100e6, min(wanted, float(np.median(frequency)) / 10))


class _Sums:
    def __init__(self, series: Series, starts: Array) -> None:
        f = series.frequency
        self.names = [name for name in ("s21", "s11", "s22") if name in series.channels]
        self._rows = [series.channels.index(name) for name in self.names]
        self.count, self.total, self.power = (
            0,
            np.zeros((len(self.names), f.size), complex),
            np.zeros((len(self.names), 2 * f.size)),
        )
        self.sizes = np.diff(starts, append=f.size)
        # Bands of equal size are transformed together. Eq (44)'s f³ flattens each band first.
        self.tilt = (f / np.repeat(band_means(f, starts), self.sizes)) ** 1.5
        self.groups = [starts[self.sizes == size, None] + np.arange(size) for size in np.unique(self.sizes)]
        self._windows = [hann(group.shape[1]) * self.tilt[group] for group in self.groups]
        self.profiles = [np.zeros(group.shape) for group in self.groups]
        self.chosen = evenly(f.size, _KEPT)
        self.kept: list[Array] = []

    def add(self, reading: Array) -> None:
        for index, row in enumerate(self._rows):
            self.total[index] += reading[row, :, 0]
            self.power[index] += np.square(reading[row, :, 0].view(float))
        s21 = reading[self._rows[0], :, 0]
        for profile, more in zip(self.profiles, self.delay_power(s21), strict=True):
            profile += more
        self.kept.append(s21[self.chosen])
        self.count += 1

    def delay_power(self, s21: Array) -> list[Array]:
        responses = (np.fft.ifft(s21[group] * window) for group, window in zip(self.groups, self._windows, strict=True))
        return [response.real**2 + response.imag**2 for response in responses]


def _sum(series: Series, starts: Array, readings: Iterable[Array]) -> _Sums:
    sums = _Sums(series, starts)
    for reading in readings:
        sums.add(reading)
    return sums


def reduce_sweeps(series: Series, readings: Callable[[], Iterable[Array]], band: float, *, fit: bool = True) -> Bands:
    f, starts = series.frequency, band_starts(series.frequency, band)
    sums = _sum(series, starts, readings())
    if (dead := dead_positions(np.abs(sums.kept) ** 2)).any():
        sums = _sum(series, starts, (reading for reading, gone in zip(readings(), dead, strict=True) if not gone))
    kept, centre, n = np.array(sums.kept), band_means(f, starts), sums.count
    repeated = repeated_positions(np.abs(kept) ** 2)
    # What does not change with the stirrer is a direct path and no part of Q. It takes some stirring to tell.
    separable = (~repeated).sum() >= 4
    v_field, independent = np.zeros(starts.size), np.full(starts.size, float((~repeated).sum()))
    if separable:
        v_field, independent = _field_correlation(f[sums.chosen], kept, centre)
    fixed = sums.total / n if separable else 0 * sums.total
    varying = sums.power.reshape(len(sums.names), -1, 2).sum(axis=2) / n - np.abs(fixed) ** 2
    stirred = np.maximum(band_means(varying * sums.tilt**2, starts), 0) / (1 - v_field)
    steady = band_means(np.abs(fixed * sums.tilt) ** 2, starts) - v_field * stirred
    accepted = {name: 1 - np.clip(steady[i], 0, 1) for i, name in enumerate(sums.names) if i and separable}

    profiles: list[Array] = [np.empty(0)] * starts.size
    for group, total, constant in zip(sums.groups, sums.profiles, sums.delay_power(fixed[0]), strict=True):
        for index, profile in zip(np.searchsorted(starts, group[:, 0]), total / n - constant, strict=True):
            profiles[index] = profile / (1 - v_field[index])
    fits = [
        _fit_band(f[start : start + size], profile, count) if fit else (no_result(), 0.0)
        for start, size, profile, count in zip(starts, sums.sizes, profiles, independent, strict=True)
    ]
    noise = np.array([level for _, level in fits]) * sums.sizes
    signal = np.where(stirred[0] > noise, stirred[0] - noise, np.nan)
    # A band holds as many independent frequencies as its profile has delays that carry power.
    spread = np.array([divide(p.sum() ** 2, p @ p) for p in profiles]) * (1 + 0.7 / independent)
    samples = independent * np.clip(np.nan_to_num(spread) - 0.7, 1, sums.sizes)
    # Correlated positions hide some of the stirred power in the mean, and how much is itself an estimate.
    samples = 1 / (1 / samples + 0.015 * separable * (np.maximum(v_field - 1 / n, 0) / (1 - v_field)) ** 2)
    k_factor = divide(steady[0], stirred[0])
    flags = {
        Flag.NEAR_NOISE: ~(stirred[0] > NOISE_MARGIN * noise),
        Flag.DEAD_POSITION: np.full(starts.size, dead.any()),
        Flag.STUCK_STIRRER: np.full(starts.size, repeated.any()),
        Flag.POOR_STIRRING: separable
        & ((is_poor(1 / independent, n) | (k_factor > 1 + 3 * v_field)) & (not repeated.any())),
    }
    extras = {"independent": samples} | ({"k_factor": k_factor} if separable else {})
    if len(accepted) == 2 and np.all(stirred[1:] > 1e-3 * stirred[0]):  # (η1/η2)², by the two-antenna method
        extras["balance"] = divide(stirred[1] * accepted["s22"] ** 2, stirred[2] * accepted["s11"] ** 2)
    corrections = [Correction(Cause.BAND, f"Frequency stirring and delay profiles over bands of {pretty(band, 'Hz')}.")]
    if separable:
        corrections.append(Correction(Cause.DIRECT_PATH, "The unstirred part of S21 was taken out."))
    for name, cause in zip(("s11", "s22"), MISMATCHES, strict=True):
        if name in accepted:
            corrections.append(Correction(cause, "Mismatch, from the mean reflection coefficients.", accepted[name]))
    gain = Gain(
        centre,
        divide(signal, combined_factor(corrections)),
        samples * divide(signal, stirred[0]) ** 2,
        flags,
        extras,
        tuple(corrections),
        samples=sampled(f[sums.chosen], np.abs(kept) ** 2),
    )
    return Bands(gain, [result for result, _ in fits], dead)


def _field_correlation(frequency: Array, kept: Array, centre: Array) -> Correlation:
    """The correlation of S21 across positions, in each band."""
    deviations = kept - kept.mean(axis=0)
    level = np.sqrt(np.abs(smooth(deviations.var(axis=0), 20)))
    deviations = deviations / np.where(level > 0, level, 1)
    pooling = neighbours(frequency, np.full(frequency.size, len(kept)))
    pooling = np.tile(pooling[np.abs(frequency - centre[:, None]).argmin(axis=1)], 2)
    v, freedom = correlation(np.hstack([deviations.real, deviations.imag]), pooling)
    return Correlation(np.minimum(v, 0.7), np.maximum(freedom, 1))


def _fit_band(frequency: Array, profile: Array, independent: float) -> tuple[DecayFit, float]:
    step = np.ptp(frequency) / max(frequency.size - 1, 1)
    if np.abs(frequency - frequency[0] - step * np.arange(frequency.size)).max() > 0.05 * step:
        return no_result(Flag.COARSE_STEP), 0.0
    return fit_profile(profile, step, independent)
