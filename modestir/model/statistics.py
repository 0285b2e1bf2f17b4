"""The largest received power, or squared field component, among independent stirrer positions."""

import numpy as np
from numpy.typing import ArrayLike

from modestir._arrays import Array, floats
from modestir._errors import refusal
from modestir.model.basics import require_positive


def expected_maximum(positions: ArrayLike) -> Array:
    """E[max]/mean = 1 + 1/2 + ... + 1/N, a power ratio, for N independent positions. N need not be whole."""
    from scipy.special import digamma

    require_positive(positions=positions)
    return floats(digamma(floats(positions) + 1) + np.euler_gamma)


def maximum_variance(positions: ArrayLike) -> Array:
    """Var[max]/E[max]² = (1 + 1/4 + ... + 1/N²)/(1 + 1/2 + ... + 1/N)², for the power at N independent positions."""
    from scipy.special import polygamma

    return floats((np.pi**2 / 6 - polygamma(1, floats(positions) + 1)) / expected_maximum(positions) ** 2)


def maximum_quantile(positions: ArrayLike, probability: ArrayLike) -> Array:
    """−ln(1 − p^(1/N)): the ratio of maximum to mean power that is not exceeded with probability p."""
    require_positive(positions=positions)
    if not np.all((floats(probability) > 0) & (floats(probability) < 1)):
        raise refusal("wrong_value", "probability must lie between 0 and 1.")
    return floats(-np.log(-np.expm1(np.log(floats(probability)) / floats(positions))))
