"""Whether decay traces hold a decay at all, and which of them do not count."""

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.solver import Curve
from modestir.reduction.decay.window import Window
from modestir.reduction.statistics.bands import binned
from modestir.reduction.statistics.screening import repeated_positions


def really_falls(values: Array, curve: Curve, width: int) -> bool:
    """Whether the start stands above the rest by more than noise could make it."""
    length = int(np.clip(width / curve.rate, 1, values.size // 4))
    means = binned(values, length)
    rest = means[min(3, means.size - 2) :]
    noise = max(
        np.std(np.diff(rest)) / np.sqrt(2) if rest.size > 4 else 0,
        np.std(np.diff(values[-3 * length :])) / np.sqrt(2 * length),
    )
    return bool(means[:2].mean() - np.median(rest) > 4 * noise)


def stands_out(mean: Array, window: Window) -> bool:
    after = mean[window.start + 2 : window.stop]
    return bool(after.size > 4 and mean.max() - np.median(after) > 30 * after.std())


def dead_traces(traces: Array, window: Window) -> Array:
    """The positions whose trace shows no signal at all, where the typical one stands well clear of the noise."""
    length = max(round(window.length), 1)
    early = traces[:, max(window.start - length, 0) : window.start + 2 * length]
    late = traces[:, max(window.stop - 3 * length, window.start) : window.stop]
    if len(traces) < 4 or late.shape[1] < 2:
        return np.zeros(len(traces), bool)
    signal, noise = early.mean(axis=1) - late.mean(axis=1), np.median(late.std(axis=1))
    typical = np.median(signal)
    fades = early.std(axis=1) > 2 * noise
    return np.asarray((signal < 0.01 * typical) & ~fades & (typical > 30 * noise))


def repeated_traces(traces: Array, window: Window) -> Array:
    """The positions that repeat the one before. If all do, the fit must tell them from copies of an average."""
    width = max(round(window.length / 4), 1)
    floor = traces[:, max(window.stop - 8 * width, window.start) : window.stop].mean()
    early = np.abs(binned(traces[:, window.start : window.start + 10 * width], width) - floor)
    repeated = repeated_positions(early, run=5) if early.shape[1] else np.zeros(len(traces), bool)
    return np.asarray(repeated & (not repeated[1:].all()))
