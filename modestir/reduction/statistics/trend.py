"""The smooth course of a mean power against frequency."""

import numpy as np
from scipy.special import digamma

from modestir._arrays import Array, from_db, to_db

_HIGHEST_DEGREE = 3
_POINTS_PER_DEGREE = 3  # with fewer, the curve follows the scatter


def smooth_curve(frequency: Array, mean: Array, shape: Array) -> Array:
    """The note's power series: a least-squares polynomial of the means in dB against log f. It is not extrapolated."""
    known = np.isfinite(mean) & (mean > 0)
    if known.sum() <= _POINTS_PER_DEGREE:
        return np.full(mean.shape, np.nan)
    x = np.log(frequency)
    shape = np.maximum(shape, 1)
    unbiased = mean * shape / np.exp(digamma(shape))  # a mean of few samples reads low in dB
    degree = min(_HIGHEST_DEGREE, int(known.sum()) // _POINTS_PER_DEGREE)
    series = np.polynomial.Polynomial.fit(x[known], to_db(unbiased[known]), degree)
    return np.where((x >= x[known][0]) & (x <= x[known][-1]), from_db(series(x)), np.nan)
