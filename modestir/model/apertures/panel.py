"""A perforated panel: how many times more its holes pass together than each alone.

Each hole is three dipoles. The power that a pair of holes radiates has a mutual part, G(r), which is 1 at r = 0. The
sum over all pairs gives N² for a small panel, and Otoshi's limit for a large one.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, floats
from modestir.model.apertures.dipoles import attenuations, polarisabilities
from modestir.model.apertures.hole import Hole, PlaneWave, exciting_fields, optical_efficiency, optical_share
from modestir.model.apertures.sampling import sampled

# A fine grid is summed in steps of up to a quarter wave, which G does not outrun, and in at least so many of them.
_LONGEST_STEP = np.pi / 2
_FEWEST_STEPS = 32
_MOST_STEPS = 160  # along a side; a longer panel passes as much for each hole as this one
_SERIES_BELOW = 0.05  # kr, below which the closed forms of G cancel


@dataclass(frozen=True)
class PerforatedPanel:
    """`columns` of holes along their width and `rows` along their height, with the pitch in m of each."""

    columns: int
    rows: int
    column_pitch: float
    row_pitch: float

    @property
    def holes(self) -> int:
        return self.columns * self.rows

    def outline(self, hole: Hole) -> tuple[float, float]:
        """The width and the height, in m, from the first hole's edge to the last one's."""
        return (self.columns - 1) * self.column_pitch + 2 * hole.a, (self.rows - 1) * self.row_pitch + 2 * hole.b


class _Offsets(NamedTuple):
    """Distances between holes along one side, in radians from 0 up, and how many neighbours a hole has at each."""

    distance: Array
    weight: Array


def cross_section(panel: PerforatedPanel, hole: Hole, single: Array, k: Array, wave: PlaneWave | None) -> Array:
    """σt of the panel in m², where one hole alone has `single`."""
    together = _remembered(panel, hole, floats(k).tobytes(), wave).reshape(np.shape(k))
    beam = optical_share(hole, k)  # a hole that passes a beam sends nothing along the wall to its neighbours
    summed = panel.holes * single * (beam + (1 - beam) * together)
    # The sum knows no saturation. No panel passes more than an opening of its outline, with a resonance on top.
    width, height = panel.outline(hole)
    resonance = np.pi / k**2 if wave is None else 3 * np.pi / k**2
    return floats(np.minimum(summed, np.maximum(width * height * optical_efficiency(wave) + resonance, single)))


@lru_cache(maxsize=64)  # a fit and a report ask for the same again and again
def _remembered(panel: PerforatedPanel, hole: Hole, wavenumbers: bytes, wave: PlaneWave | None) -> Array:
    pitch = max(panel.column_pitch, panel.row_pitch)

    def pace(k: Array) -> Array:
        """A grating lobe appears at each π of k times the pitch, and matters while the holes are dipoles."""
        return floats(3 * np.log(k) + np.minimum(k, 4 / hole.short) * pitch)

    return sampled(partial(_enhancement, panel, hole, wave), np.frombuffer(wavenumbers), pace)


def _enhancement(panel: PerforatedPanel, hole: Hole, wave: PlaneWave | None, k: float) -> float:
    alphas = np.array(polarisabilities(hole)) * attenuations(hole, floats(k))
    alphas *= np.array([1, 1, -1]) / alphas.max()  # the electric dipole opposes its field
    x = _offsets(panel.columns, k * panel.column_pitch)
    y = _offsets(panel.rows, k * panel.row_pitch)
    g = _Mutual.at(x.distance[:, None], y.distance)
    if wave is None:
        mx, my, p = alphas
        pairs = (mx * g.xx) ** 2 + (my * g.yy) ** 2 + (p * g.zz) ** 2
        pairs += 2 * (mx * my * g.xy**2 + mx * p * g.xz**2 + my * p * g.yz**2)
        return float(x.weight @ pairs @ y.weight / np.sum(alphas**2))
    moments = alphas * exciting_fields(wave)
    mx, my, p = moments / np.linalg.norm(moments)
    phase_x = np.sin(wave.angle) * np.cos(wave.azimuth) * x.distance
    phase_y = np.sin(wave.angle) * np.sin(wave.azimuth) * y.distance
    even_x, odd_x = x.weight * np.cos(phase_x), x.weight * np.sin(phase_x)
    even_y, odd_y = y.weight * np.cos(phase_y), y.weight * np.sin(phase_y)
    own = even_x @ (mx**2 * g.xx + my**2 * g.yy + p**2 * g.zz) @ even_y
    crossed = my * p * (odd_x @ g.yz @ even_y) + mx * p * (even_x @ g.xz @ odd_y) - mx * my * (odd_x @ g.xy @ odd_y)
    return float(own + 2 * crossed)


def is_cut_short(count: int, pitch: Array) -> Array:
    """Whether a side of so many holes, with this pitch in radians, is longer than what is summed."""
    return np.asarray(count / np.maximum(1.0, _LONGEST_STEP / pitch) > _MOST_STEPS)


def _offsets(count: int, pitch: float) -> _Offsets:
    stride = max(1.0, min(_LONGEST_STEP / pitch, count / _FEWEST_STEPS))
    steps = min(count / stride, _MOST_STEPS)
    index = np.arange(np.ceil(steps))
    both_ways = np.where(index == 0, 1, 2)
    return _Offsets(index * stride * pitch, both_ways * stride * (1 - index / steps))


class _Mutual(NamedTuple):
    """G between the magnetic dipoles x and y and the electric one z. Those of one kind with the other are over j."""

    xx: Array
    yy: Array
    zz: Array
    xy: Array
    xz: Array
    yz: Array

    @classmethod
    def at(cls, x: Array, y: Array) -> "_Mutual":
        r = np.hypot(x, y)
        near = r < _SERIES_BELOW
        far = np.where(near, 1.0, r)
        j0 = np.sinc(r / np.pi)
        j1_over_r = np.where(near, 1 / 3 - r**2 / 30, (j0 - np.cos(r)) / far**2)
        j2_over_r2 = np.where(near, 1 / 15, (3 * j1_over_r - j0) / far**2)
        parallel = 1.5 * (j0 - j1_over_r)
        return cls(
            xx=parallel + 1.5 * j2_over_r2 * x**2,
            yy=parallel + 1.5 * j2_over_r2 * y**2,
            zz=parallel,
            xy=1.5 * j2_over_r2 * x * y,
            xz=-1.5 * j1_over_r * y,
            yz=1.5 * j1_over_r * x,
        )
