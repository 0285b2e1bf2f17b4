"""A mean of fading power with its uncertainty, and the columns of a result table."""

from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from scipy.special import fdtri, gammaincinv

from modestir._arrays import Array, divide
from modestir.reduction.flags import Flag

Key = TypeVar("Key")


@dataclass(frozen=True, eq=False)
class Mean:
    """The mean power ratio at each frequency, as uncertain as a mean of `shape` independent exponential samples."""

    frequency: Array
    value: Array
    shape: Array
    flags: dict[Flag, Array] = field(default_factory=dict)
    extras: dict[str, Array] = field(default_factory=dict)
    mismatch_corrected: tuple[bool, bool] = (False, False)  # transmitting and receiving antenna

    def at(self, rows: slice) -> "Mean":
        flags, extras = ({key: v[rows] for key, v in part.items()} for part in (self.flags, self.extras))
        return Mean(self.frequency[rows], self.value[rows], self.shape[rows], flags, extras, self.mismatch_corrected)  # type: ignore[arg-type]

    def interval(self) -> tuple[Array, Array]:
        """The exact 95 % interval of a gamma variable."""
        shape = np.maximum(self.shape, 0.1)
        low, high = (self.value * shape / gammaincinv(shape, p) for p in (0.975, 0.025))
        return low, high


def join_means(means: list[Mean]) -> Mean:
    """Means of adjoining frequency ranges as one."""
    means = sorted(means, key=lambda mean: mean.frequency[0])

    def joined(parts: list[dict[Key, Array]], absent: float) -> dict[Key, Array]:
        sizes = [mean.frequency.size for mean in means]
        keys = dict.fromkeys(key for part in parts for key in part)
        return {
            k: np.concatenate([p.get(k, np.full(n, absent)) for p, n in zip(parts, sizes, strict=True)]) for k in keys
        }

    frequency, value, shape = (
        np.concatenate([getattr(m, name) for m in means]) for name in ("frequency", "value", "shape")
    )
    flags, extras = joined([m.flags for m in means], False), joined([m.extras for m in means], np.nan)
    return Mean(frequency, value, shape, flags, extras, means[0].mismatch_corrected)


def ratio_interval(top: Mean, bottom: Mean) -> tuple[Array, Array, Array]:
    """The ratio of two means and its exact 95 % interval, from the F distribution."""
    ratio = divide(top.value, bottom.value)
    low, high = (
        ratio / fdtri(2 * np.maximum(top.shape, 0.1), 2 * np.maximum(bottom.shape, 0.1), p) for p in (0.975, 0.025)
    )
    return ratio, low, high


def widened(value: Array, low: Array, high: Array, log_uncertainty: Array | float) -> tuple[Array, Array, Array]:
    """An interval with an independent 95 % uncertainty added, as the root sum of squares of logarithms."""
    with np.errstate(all="ignore"):
        below, above = (np.hypot(np.log(end / value), log_uncertainty) for end in (low, high))
        return value, value * np.exp(-below), value * np.exp(above)


def with_interval(name: str, values: tuple[Array, Array, Array]) -> dict[str, Array]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))


def band_starts(frequency: Array, band: float) -> Array:
    """The index at which each band of width `band` begins. A last band under half as wide joins the one before."""
    number = np.floor((frequency - frequency[0]) / band + 1e-9)
    starts = np.flatnonzero(np.diff(number, prepend=-1))
    step = np.ptp(frequency) / max(frequency.size - 1, 1)
    remainder = starts.size > 1 and step < band / 2 and frequency[-1] - frequency[starts[-1]] + step < band / 2
    return starts[:-1] if remainder else starts


def band_means(values: Array, starts: Array) -> Array:
    """The mean of each band along the last axis, of the values that are there."""
    present = np.isfinite(values)
    if present.all():
        return np.asarray(np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1]))
    sums = np.add.reduceat(np.where(present, values, 0), starts, axis=-1)
    return divide(sums, np.add.reduceat(present, starts, axis=-1, dtype=int))
