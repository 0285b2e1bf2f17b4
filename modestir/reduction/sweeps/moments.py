"""Moments of a series of sweeps, band by band. The sweeps stream past, so memory hardly grows with their number."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, divide, evenly
from modestir.reduction.decay.profiles import MIN_POINTS, taper
from modestir.reduction.statistics.smoothing import band_means, band_starts, by_point, circular_median
from modestir.reduction.sweeps.widths import default_starts

_KEPT = 400  # frequencies at which every position is kept, to judge the stirring
_NEAR_BANDS = 4  # on each side
_NEAR_RANGE = np.log(1.25)  # a distance in ln f
_EVEN = 0.05  # of a step, by which a frequency may lie off the even grid
_MARK_GROWTH = 1.2  # of the count, from one copy of the summed profile to the next, so that one is near half the run

Readings = Callable[[], Iterable[Array]]


def near_bands(centre: Array, band: int) -> list[int]:
    """The bands in which the chamber and its stirrer behave about as in this one, itself included."""
    others = range(max(band - _NEAR_BANDS, 0), min(band + _NEAR_BANDS + 1, centre.size))
    return [other for other in others if abs(np.log(centre[other] / centre[band])) < _NEAR_RANGE]


class BandLayout:
    """A sweep's frequencies in bands of the width `band`, or in the default ones."""

    def __init__(self, frequency: Array, band: float | None) -> None:
        self.frequency = frequency
        self.starts = band_starts(frequency, band) if band else default_starts(frequency)
        self.sizes = np.diff(self.starts, append=frequency.size)
        self.centre = band_means(frequency, self.starts)
        self.widths = frequency[self.starts + self.sizes - 1] - frequency[self.starts]
        self.kept = evenly(frequency.size, _KEPT)
        # Eq (44)'s f³ flattens the power in each band, so that the band's mean is that of Q.
        self.tilt = (frequency / self.by_point(self.centre)) ** 1.5
        # Bands of equal size are transformed together.
        self._groups = [np.flatnonzero(self.sizes == size) for size in np.unique(self.sizes)]
        self._points = [self.starts[group, None] + np.arange(self.sizes[group[0]]) for group in self._groups]
        self._windows = [taper(points.shape[1]) * self.tilt[points] for points in self._points]
        self._near = [near_bands(self.centre, each) for each in range(self.centre.size)]
        self.place = np.arange(frequency.size) - self.by_point(self.starts)  # of each point within its band
        self.following = self.by_point(self.starts) + (self.place + 1) % self.by_point(self.sizes)  # round the band

    def means(self, values: Array) -> Array:
        return np.asarray(np.add.reduceat(values, self.starts, axis=-1) / self.sizes)

    def by_point(self, values: Array) -> Array:
        return by_point(values, self.starts, self.frequency.size)

    def points(self, band: int) -> slice:
        return slice(self.starts[band], self.starts[band] + self.sizes[band])

    def near(self, band: int) -> list[int]:
        return self._near[band]

    def is_even(self, band: int) -> bool:
        f = self.frequency[self.points(band)]
        even = np.linspace(f[0], f[-1], f.size)
        return bool(np.abs(f - even).max() <= _EVEN * np.ptp(f) / max(f.size - 1, 1))

    def has_profile(self, band: int) -> bool:
        return bool(self.sizes[band] >= MIN_POINTS and self.is_even(band))

    def cell(self, band: int) -> float:
        """The time between the samples of the band's delay profile, in s."""
        size = int(self.sizes[band])
        return (size - 1) / size / float(np.ptp(self.frequency[self.points(band)]))

    def delay_response(self, sweep: Array) -> Array:
        """The IFFT of each band, stored in the places of its frequencies."""
        response = np.empty(sweep.size, complex)
        for points, window in zip(self._points, self._windows, strict=True):
            response[points] = np.fft.ifft(sweep[points] * window)
        return response

    def delay_power(self, sweep: Array) -> Array:
        """The power delay profile |IFFT|² of each band, stored likewise."""
        response = self.delay_response(sweep)
        return np.asarray(response.real**2 + response.imag**2)


class HalfProfiles(NamedTuple):
    """How two halves of the data differ at each delay, over the power there.

    `leaning` is the power's mean by a sine across the band, which is negative in its lower half. `change` is the later
    positions' power less that of the first, which are the share `earlier` of all.
    """

    leaning: Array
    change: Array
    earlier: float


@dataclass(frozen=True, eq=False)
class Moments:
    """One S-parameter over the positions. Powers are flattened by f³; the mean and the `kept` values are not.

    `varying` and `profile` are the power about the mean, by frequency and by delay. `ratio` is each sweep's complex
    ratio to the first, by (position, band), and `with_ratio` the sweeps' covariance with that. `kept` has each
    position's values at the frequencies with the indices `kept_at`.

    Only the first parameter has its `halves`.
    """

    mean: Array
    varying: Array
    profile: Array
    band_power: Array
    ratio: Array
    with_ratio: Array
    kept: Array
    kept_at: Array
    halves: HalfProfiles | None

    @property
    def count(self) -> int:
        return len(self.kept)

    def without_kept(self) -> "Moments":
        """With no frequency kept. Those values are most of what many positions take in memory."""
        return replace(self, kept=np.empty((self.count, 0), complex), kept_at=self.kept_at[:0])


class _Rows:
    """An array that grows by a row at a time. A list of rows would take twice the memory once it is stacked."""

    def __init__(self, width: int, dtype: type) -> None:
        self._row = np.dtype((dtype, (width,)))
        self._bytes = bytearray()

    def append(self, row: Array) -> None:
        self._bytes += row.astype(self._row.base, copy=False).tobytes()

    def array(self) -> Array:
        return np.frombuffer(self._bytes, self._row)


class _HalfSums:
    """From cell to cell, a frequency turns by its place in the band. That spares a transform of each half."""

    def __init__(self, layout: BandLayout) -> None:
        self._layout = layout
        self._with_next_cell = np.zeros(layout.frequency.size, complex)
        self._marks: dict[int, Array] = {}  # the summed profile as it was at some counts

    def add(self, response: Array, summed: Array, count: int) -> None:
        self._with_next_cell += response[self._layout.following] * response.conj()
        if count >= _MARK_GROWTH * max(self._marks, default=0):
            self._marks = {at: mark for at, mark in self._marks.items() if 2 * _MARK_GROWTH * at >= count}
            self._marks[count] = summed.copy()

    def profiles(self, mean: Array, summed: Array, count: int) -> HalfProfiles:
        layout = self._layout
        response = layout.delay_response(mean)
        varying = summed / count - np.abs(response) ** 2
        turned = self._with_next_cell / count - response[layout.following] * response.conj()
        from_middle = -turned * np.exp(1j * np.pi / layout.by_point(layout.sizes))
        leaning = divide(2 * from_middle.imag, varying + varying[layout.following])
        earlier = min(self._marks, key=lambda at: abs(2 * at - count))
        change = (summed - self._marks[earlier]) / max(count - earlier, 1) - self._marks[earlier] / earlier
        return HalfProfiles(leaning, divide(change, summed / count), earlier / count)


class _Sums:
    def __init__(self, layout: BandLayout, halves: _HalfSums | None) -> None:
        self._layout = layout
        self._halves = halves
        size = layout.frequency.size
        self._total = np.zeros(size, complex)
        self._power = np.zeros(size)
        self._profile = np.zeros(size)
        self._first_conjugate = np.zeros(size, complex)
        self._with_products = np.zeros(size, complex)
        self._tilt_squared = layout.tilt**2
        self._count = 0
        self._band_power = _Rows(layout.centre.size, float)
        self._products = _Rows(layout.centre.size, complex)
        self._kept = _Rows(layout.kept.size, complex)

    def add(self, sweep: Array) -> None:
        layout = self._layout
        if not self._count:
            self._first_conjugate = sweep.conj()
        power = (sweep.real**2 + sweep.imag**2) * self._tilt_squared
        self._total += sweep
        self._power += power
        response = layout.delay_response(sweep)
        self._profile += response.real**2 + response.imag**2
        self._band_power.append(layout.means(power))
        products = layout.means(sweep * self._first_conjugate)
        self._products.append(products)
        if self._count:
            self._with_products += layout.by_point(products.conj()) * sweep
        self._kept.append(sweep[layout.kept])
        self._count += 1
        if self._halves:
            self._halves.add(response, self._profile, self._count)

    def moments(self) -> Moments:
        count = self._count
        products = self._products.array()
        mean = self._total / count
        by_point = self._layout.by_point
        if count > 1:  # the first sweep correlates with its own stirred part too, so it takes the others' magnitude
            products[0] = np.abs(products[1:]).mean(axis=0)
        scale = np.nan_to_num(divide(1, products[0].real), posinf=0)
        with_products = (self._with_products + by_point(products[0]) * self._first_conjugate.conj()) / count
        return Moments(
            mean,
            np.maximum(self._power / count - np.abs(mean) ** 2 * self._tilt_squared, 0),
            np.maximum(self._profile / count - self._layout.delay_power(mean), 0),
            self._band_power.array(),
            products * scale,
            (with_products - by_point(products.mean(axis=0).conj()) * mean) * by_point(scale),
            self._kept.array(),
            self._layout.kept,
            self._halves.profiles(mean, self._profile, count) if self._halves else None,
        )


def sum_sweeps(layout: BandLayout, rows: Mapping[str, int], readings: Iterable[Array]) -> dict[str, Moments]:
    """The moments of each parameter. `rows` says which channel of a reading it is."""
    sums = {name: _Sums(layout, None if place else _HalfSums(layout)) for place, name in enumerate(rows)}
    for reading in readings:
        for name, row in rows.items():
            sums[name].add(reading[row, :, 0])
    return {name: sums.pop(name).moments() for name in rows}  # each is let go before the next takes room


_MATTERS = 10.0  # |Γ|² over the varying power; below this, 20° of drift add under a tenth to it


def without_drift(layout: BandLayout, moments: Moments, positions: Array) -> Moments:
    """The moments without the drift of Γ's phase as cables warm up, which would pass for stirred power.

    Each sweep's ratio to the first shows the drift, and what changes in step with it is taken out. That costs one of
    each band's independent `positions`, and the rest is scaled up for it.
    """
    change = moments.ratio - moments.ratio.mean(axis=0)
    spread = np.mean(np.abs(change) ** 2, axis=0)
    inverse = layout.by_point(np.nan_to_num(divide(1, spread), posinf=0))
    drift = np.abs(moments.with_ratio * layout.tilt) ** 2 * inverse
    profile = moments.profile - layout.delay_power(moments.with_ratio) * inverse

    gamma_squared = layout.means(np.abs(moments.mean * layout.tilt) ** 2)
    of_gamma = gamma_squared * divide(spread, np.abs(moments.ratio.mean(axis=0)) ** 2)
    varying = layout.means(moments.varying)
    drifts = gamma_squared > _MATTERS * varying
    cell = np.zeros(gamma_squared.size)
    for band in np.flatnonzero(drifts).tolist():
        # Stirred power can mimic Γ as well: up to its strongest cell, and half of one where Γ is its onset.
        cell[band] = circular_median(profile[layout.points(band)], 5).max()
        drifts[band] = layout.has_profile(band) and of_gamma[band] > cell[band] * (1 + 2 / np.sqrt(positions[band]))
    if not drifts.any():
        return moments

    where = layout.by_point(drifts)
    lost = np.where(drifts, divide(cell / 2, varying - layout.means(drift)), 0)
    scale = layout.by_point((1 + lost) * (positions - 1) / np.maximum(positions - 2, 1))
    slope = np.where(where, moments.with_ratio * inverse, 0)[moments.kept_at]
    return replace(
        moments,
        varying=np.where(where, np.maximum(moments.varying - drift, 0) * scale, moments.varying),
        profile=np.where(where, np.maximum(profile, 0) * scale, moments.profile),
        kept=moments.kept - change[:, np.searchsorted(layout.starts, moments.kept_at, side="right") - 1] * slope,
    )
