"""The covariance of a decay trace, estimated from the data as a sum of known shapes.

After a long burst, the fading of the power is correlated as exp(−|Δt|/τ). A short burst, an impulse response or a
delay profile decorrelates faster, and a slow receiver smooths. Noise adds terms of its own and with the signal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from modestir._arrays import Array
from modestir.reduction.decay.solver import Curve, normal_inverse, whitener

_ROUNDS = 12
_BOLD_ROUNDS = 4  # after which the steps are halved, in case they swing
_LEAK_SIGMAS = 3.0  # the leak widens every interval that it enters, so chance must seldom let it in
_SETTLED = 0.02  # a gain of deviance that no longer matters


class Shape(IntEnum):
    """The shapes, in the order of their sizes."""

    BURST = 0  # fading after a long burst
    SMOOTHED = 1  # the same behind a slow receiver
    SHORT = 2  # fading after a short burst
    WHITE = 3  # fading that is independent from bin to bin
    BEAT = 4  # noise times signal
    NOISE = 5
    LEAK = 6  # the echo times a carrier that the modulator lets through, which does not fade


FADING = slice(Shape.BURST, Shape.WHITE + 1)


def _binned_correlation(bins: int, width: int, rate: float) -> Array:
    """exp(−rate |Δt|) between the means of `width` samples, at each lag in bins."""
    offsets = np.arange(1 - width, width, max(width // 16, 1))
    weights = width - np.abs(offsets)
    return np.asarray(np.exp(-rate * np.abs(np.arange(bins)[:, None] + offsets / width)) @ weights / weights.sum())


@dataclass(frozen=True)
class Shapes:
    """The covariance shapes for `bins` bins of `width` samples. `rate` is 1/τ of the power, per bin."""

    bins: int
    width: int
    rate: float

    def correlations(self) -> Array:
        """The correlation of each kind of fading, at each lag."""
        burst, short = (_binned_correlation(self.bins, self.width, k * self.rate) for k in (1, 4))
        return np.array([burst, (4 * burst - short) / 3, short, np.arange(self.bins) == 0])

    def around(self, curve: Curve) -> Array:
        index = np.arange(self.bins)
        signal = curve.signal(index.astype(float))
        fading = self.correlations()[:, np.abs(index - index[:, None])] * signal * signal[:, None]
        leak = np.minimum(signal, signal[:, None])  # the field's own covariance
        return np.concatenate([fading, [np.diag(signal), np.eye(self.bins), leak]])

    def weights(self, sizes: Array) -> Callable[[Curve], Array]:
        """The whitening matrix for any curve, with the shapes at these sizes."""
        return lambda curve: whitener(combine(sizes, self.around(curve)))


def combine(sizes: Array, shapes: Array) -> Array:
    covariance = np.tensordot(sizes, shapes, 1)
    # Noiseless data needs some weights, and no receiver is true over 140 dB.
    tiny = 1e-12 * shapes[Shape.WHITE].diagonal() + 1e-28 * shapes[Shape.WHITE, 0, 0]
    return np.asarray(covariance + np.diag(tiny))


def estimate(
    shapes: Array, jacobian: Array, errors: Array, sizes: Array, used: tuple[Shape, ...]
) -> tuple[Array, float]:
    """The size of each `used` shape in the rows of `errors`, by restricted maximum likelihood, and −2 ln of that.

    Whatever a change of the curve's own parameters could explain is projected out first.
    """
    chosen = list(used)
    sizes = np.where(np.isin(np.arange(sizes.size), chosen), sizes, 0)
    for attempt in range(_ROUNDS):
        information, found, cost = _score(shapes, jacobian, errors, sizes, chosen)
        step = _non_negative(information, found) - sizes[chosen]
        if step @ information @ step * len(errors) < _SETTLED:
            break
        sizes[chosen] += step * (0.9 if attempt < _BOLD_ROUNDS else 0.5)  # a full step could leave no noise at all
    return sizes, cost


def leaks(shapes: Array, jacobian: Array, errors: Array, sizes: Array) -> bool:
    """Whether the `errors` ask for the leak beside the other shapes, whose `sizes` were estimated without it."""
    chosen = [shape for shape in Shape if sizes[shape] > 0 or shape is Shape.LEAK]
    information, found, _ = _score(shapes, jacobian, errors, sizes, chosen)
    scale = np.sqrt(information.diagonal())
    inverse = np.linalg.inv(information / scale / scale[:, None] + 1e-9 * np.eye(scale.size))
    return bool((inverse @ (found / scale))[-1] > _LEAK_SIGMAS * np.sqrt(2 * inverse[-1, -1] / len(errors)))


def _score(
    shapes: Array, jacobian: Array, errors: Array, sizes: Array, chosen: Sequence[int]
) -> tuple[Array, Array, float]:
    """The equations `information` × sizes = `found` for the next step, and −2 ln of the likelihood for each row."""
    whiten = whitener(combine(sizes, shapes))
    own = shapes[list(chosen)]
    white = whiten @ jacobian
    inverse = normal_inverse(white)
    project = whiten.T @ (whiten - white @ inverse @ white.T @ whiten)
    each = project @ own
    weighted = errors @ project
    information = each.reshape(len(own), -1) @ each.transpose(0, 2, 1).reshape(len(own), -1).T
    found = np.einsum("kij,ij->k", own, weighted.T @ weighted) / len(errors)
    misfit = np.sum(weighted * errors) / len(errors)
    cost = misfit - 2 * np.log(np.abs(whiten.diagonal())).sum() - np.linalg.slogdet(inverse)[1]
    return information, found, float(cost)


def _non_negative(matrix: Array, target: Array) -> Array:
    """Solve, and drop the most negative unknown until none is left."""
    scale = np.sqrt(np.maximum(matrix.diagonal(), 1e-300))
    matrix = matrix / scale / scale[:, None] + 1e-9 * np.eye(scale.size)
    target = target / scale
    free = np.ones(scale.size, bool)
    result = np.zeros(scale.size)
    while free.any():
        result[:] = 0
        result[free] = np.linalg.solve(matrix[np.ix_(free, free)], target[free])
        if result.min() >= 0:
            break
        free[result.argmin()] = False
    return np.asarray(np.maximum(result, 0) / scale)
