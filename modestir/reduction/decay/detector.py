"""What a detector's voltage shows of the detector: its sign and its offset."""

import numpy as np

from modestir._arrays import Array
from modestir.reduction.statistics.bands import smooth

_RAYLEIGH_SKEW = 0.631
_RAYLEIGH_MEAN = 1.913  # in standard deviations
_LEAST_SKEW = 0.2  # below this, noise from behind the detector hides the envelope's
_SKEW_SLACK = 0.1  # for a tail in which some signal remains


def polarity(trace: Array) -> float:
    """+1 if the burst lifts a detector's voltage, -1 if it lowers it: the decay flattens toward the baseline."""
    level = smooth(trace, max(trace.size // 50, 1))
    baseline = np.median(level[-max(trace.size // 10, 1) :])
    return 1.0 if level.max() - baseline >= baseline - level.min() else -1.0


def envelope_offset(traces: Array) -> float | None:
    """A linear detector's offset, if its noise is visibly the Rayleigh envelope that rides on that offset."""
    tail = traces[:, -max(traces.shape[1] // 5, 1) :].ravel()
    deviation = tail - tail.mean()
    spread = deviation.std()
    skew = np.mean(deviation**3) / spread**3
    error = np.sqrt(6 / tail.size)
    if not max(5 * error, _LEAST_SKEW) < skew < _RAYLEIGH_SKEW + _SKEW_SLACK + 4 * error:
        return None
    # Symmetric noise adds to the spread and not to the third moment.
    envelope_share = 1.0 if skew > _RAYLEIGH_SKEW - 3 * error else np.cbrt(skew / _RAYLEIGH_SKEW)
    return float(tail.mean() - _RAYLEIGH_MEAN * envelope_share * spread)
