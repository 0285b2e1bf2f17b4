"""Whether decay traces hold a decay at all, and which positions and samples do not count."""

from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.solver import Curve
from modestir.reduction.decay.window import Window
from modestir.reduction.flags import Flag
from modestir.reduction.statistics.bands import binned
from modestir.reduction.statistics.screening import FEWEST_POSITIONS, repeated_positions

_FALL_SIGMAS = 4.0  # noise alone, searched for its best fall, stays below this
_CLEAR = 30.0  # times the noise: a signal that no noise makes
_DEAD = 0.01  # of the typical position's signal
_REPEATS = 5  # in a row; the bins of one trace fade together, so a shorter run happens by chance
_FEWEST_STEPS = 100  # of the converter in the decay: 20 dB
_TWO_CODES = 0.97  # of the tail's samples; noise that spreads less does not dither the converter
_FEWEST_CLIPPED = 5  # samples on the highest value; fewer coincide by rounding


class Screened(NamedTuple):
    """The traces that count, and the samples between the receiver's rail and its resolution."""

    traces: Array
    flags: tuple[Flag, ...]
    usable: range


def screen(traces: Array, window: Window) -> Screened:
    flags = []
    if (dead := _dead_traces(traces, window)).any():
        traces = traces[~dead]
        flags.append(Flag.DEAD_POSITION)
    if (repeated := _repeated_traces(traces, window)).any():
        traces = traces[~repeated]
        flags.append(Flag.STUCK_STIRRER)
    first = 0
    stop = traces.shape[1]
    if step := _bare_step(traces):  # below about one step, rounding swallows the decay
        mean = traces.mean(axis=0)
        stop = window.start + int(np.argmax(mean[window.start :] < mean[window.stop - 1] + step))
        if np.ptp(mean) < _FEWEST_STEPS * step:
            flags.append(Flag.NEAR_NOISE)
    if (clipped := _last_clipped_sample(traces)) is not None:
        first = clipped + 1
        flags.append(Flag.CLIPPED)
    return Screened(traces, tuple(flags), range(first, stop))


def really_falls(values: Array, curve: Curve, width: int) -> bool:
    """Whether the start stands above the rest by more than noise could make it."""
    length = int(np.clip(width / curve.rate, 1, values.size // 4))
    means = binned(values, length)
    rest = means[min(3, means.size - 2) :]
    noise = np.std(np.diff(values[-3 * length :])) / np.sqrt(2 * length)
    if rest.size > 4:  # slow noise shows only between the means
        noise = max(noise, np.std(np.diff(rest)) / np.sqrt(2))
    return bool(means[:2].mean() - np.median(rest) > _FALL_SIGMAS * noise)


def stands_out(mean: Array, window: Window) -> bool:
    after = mean[window.start + 2 : window.stop]
    return bool(after.size > 4 and mean.max() - np.median(after) > _CLEAR * after.std())


def _dead_traces(traces: Array, window: Window) -> Array:
    """The positions whose trace shows no signal at all, where the typical one stands well clear of the noise."""
    length = max(round(window.length), 1)
    early = traces[:, max(window.start - length, 0) : window.start + 2 * length]
    late = traces[:, max(window.stop - 3 * length, window.start) : window.stop]
    if len(traces) < FEWEST_POSITIONS or late.shape[1] < 2:
        return np.zeros(len(traces), bool)
    signal = early.mean(axis=1) - late.mean(axis=1)
    noise = np.median(late.std(axis=1))
    typical = np.median(signal)
    fades = early.std(axis=1) > 2 * noise
    return np.asarray((signal < _DEAD * typical) & ~fades & (typical > _CLEAR * noise))


def _repeated_traces(traces: Array, window: Window) -> Array:
    """The positions that repeat the one before. If all do, the fit must tell them from copies of an average."""
    width = max(round(window.length / 4), 1)
    floor = traces[:, max(window.stop - 8 * width, window.start) : window.stop].mean()
    early = np.abs(binned(traces[:, window.start : window.start + 10 * width], width) - floor)
    none = np.zeros(len(traces), bool)
    if not early.shape[1]:
        return none
    repeated = repeated_positions(early, run=_REPEATS)
    return none if repeated[1:].all() else repeated


def _tail(traces: Array) -> Array:
    return traces[:, -max(traces.shape[1] // 10, 4) :]


def _bare_step(traces: Array) -> float:
    """The step to which traces are rounded, if there is too little noise to carry a weaker signal across it; else 0."""
    tail = _tail(traces)
    if np.sort(np.unique(tail, return_counts=True)[1])[-2:].sum() < _TWO_CODES * tail.size:
        return 0.0
    # Rounding leaves the lowest levels at small whole multiples of the smallest gap, which a computed curve does not.
    gaps = np.diff(np.unique(traces))
    multiples = gaps[:20] / gaps.min()
    if np.all(multiples < 1e3) and np.allclose(multiples, np.round(multiples), atol=0.1):
        return float(gaps.min())
    return 0.0


def _last_clipped_sample(traces: Array) -> int | None:
    """The last sample of (position, sample) at which a trace sits on the receiver's rail, if any does."""
    at_top = traces == traces.max()
    total = int(at_top.sum())
    rows = int(at_top.any(axis=1).sum())
    if total < _FEWEST_CLIPPED or (rows < 2 and len(traces) > 1):
        return None
    below = traces[~at_top]
    if not below.size or (below == below.max()).sum() * 2 > total:  # an ADC's codes are as full just under the top
        return None
    if not np.any(np.diff(_tail(traces), axis=1) > 0):  # a computed trace is flat on top without being clipped
        return None
    return int(np.flatnonzero(at_top.any(axis=0))[-1])
