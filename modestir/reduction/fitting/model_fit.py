"""Fitting the model's unknowns to measured Q, τ and SE."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from modestir import _html
from modestir._arrays import Array, from_db
from modestir._errors import refusal, suggest
from modestir._messages import Message, option, warning
from modestir.model.basics import wavenumber
from modestir.reduction.fitting.points import Points, select_points
from modestir.reduction.fitting.unknowns import UNKNOWNS, Unknown, finished, unknown
from modestir.reduction.flags import Flag
from modestir.reduction.results import Reduction
from modestir.reduction.statistics.independence import correlation
from modestir.reduction.statistics.intervals import UPPER, beyond_bias
from modestir.setup import Setup

_TYPICAL_Q_DB = 40.0  # sets the scale of an absorption where only SE was measured
_APERTURE_STARTS = (0.0, -0.6, 0.6)  # in ln of its size: the crossover is a kink, with a minimum on either side
_AT_LIMIT = 1e-3  # in an unknown's own coordinate, as are the next
_UNDETERMINED = 2.0  # a half-width
_INSEPARABLE = 0.98  # the correlation of two unknowns
_WEIGHTED_FREEDOM = 200  # of errors that come from intervals and not from the residuals
_NO_FREEDOM_VARIANCE = 1e6  # dB²: as many unknowns as values, and no intervals, leave the error unknown
_MOST_RESIDUALS = 2000  # to find their correlation from


@dataclass(frozen=True, eq=False)
class ModelFit:
    """`table` has each parameter's value and 95 % interval in SI, then `rms_db`. `setups` has one for each result."""

    table: pd.DataFrame
    notes: tuple[Message, ...]
    setups: tuple[Setup, ...]

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.table["parameter"], self.table["value"], strict=True))

    def __repr__(self) -> str:
        parts = [", ".join(f"{name}={value:.4g}" for name, value in self.values.items())]
        if "flags" in self.table:
            parts.append(f"flagged {self.table['flags'].iloc[0]}")
        if "simulated" in self.table:
            parts.append("simulated")
        return f"<ModelFit: {'; '.join(parts)}>"

    def _repr_html_(self) -> str:
        title = "Fit to simulated data" if "simulated" in self.table else "Fit"
        return _html.joined([_html.heading(title), _html.table(self.table), _html.bullets("Notes", self.notes)])


class _Minimum(NamedTuple):
    """The unknowns' coordinates, and the Jacobian and the residuals there, each over its error."""

    best: Array
    jacobian: Array
    residual: Array


def fit_model(reduction: Reduction, free: str | Sequence[str]) -> ModelFit:
    names = _names(free)
    selections = [select_points(result) for result in reduction.results]
    points = [part for selection in selections for part in selection.points]
    _refuse_too_little(points, names)
    unknowns = [unknown(name, points[0].setup, _typical_loss(points[0])) for name in names]

    errors = np.concatenate([part.error for part in points])
    weighted = bool(np.all(errors > 0))
    if not weighted:
        errors = np.ones(errors.size)
    minimum = _minimise(points, unknowns, errors)
    jacobian = _trusted_jacobian(points, minimum, len(names), weighted=weighted)
    covariance = _inverse_normal(jacobian)[: len(names), : len(names)]
    freedom = _WEIGHTED_FREEDOM if weighted else max(errors.size - len(names), 1)
    spread = stdtrit(freedom, UPPER) * np.sqrt(covariance.diagonal())
    shift = _shift_by_bias(points, minimum, errors)[: len(names)]
    low = minimum.best - beyond_bias(spread, np.maximum(-shift, 0))
    high = minimum.best + beyond_bias(spread, np.maximum(shift, 0))

    values = {u.name: u.value(x) for u, x in zip(unknowns, minimum.best, strict=True)}
    rows = [(u.name, values[u.name], u.value(a), u.value(b)) for u, a, b in zip(unknowns, low, high, strict=True)]
    rms = np.sqrt(np.mean(np.concatenate([part.difference(values) for part in points]) ** 2))
    table = pd.DataFrame([*rows, ("rms_db", rms, np.nan, np.nan)], columns=["parameter", "value", "low", "high"])
    if flags := [flag for flag in Flag if any(flag in part.flags for part in points)]:
        table["flags"] = ";".join(flags)
    if any(result.simulated for result in reduction.results):
        table["simulated"] = True
    notes = [note for selection in selections for note in selection.notes]
    notes += _doubts(unknowns, minimum.best, spread, covariance)
    setups = tuple(finished(result.setup, values) for result in reduction.results if result.setup)
    return ModelFit(table, tuple(dict.fromkeys(notes)), setups)


def _names(free: str | Sequence[str]) -> list[str]:
    words = free.split(",") if isinstance(free, str) else free
    names = list(dict.fromkeys(word.strip().lower() for word in words))
    for name in names or [""]:
        if name not in UNKNOWNS:
            raise refusal("unknown_parameter", option("free") + f" does not know '{name}'.", suggest(name, UNKNOWNS))
    return names


def _refuse_too_little(points: list[Points], names: list[str]) -> None:
    count = sum(part.value.size for part in points)
    if count < len(names):
        raise refusal(
            "too_few_results",
            f"{count} usable results cannot give {len(names)} parameters.",
            "Measure more, or fit fewer parameters.",
        )
    if "efficiency" in names and not any(part.name == "q_loss" for part in points):
        raise refusal(
            "not_measured",
            "efficiency shows only in Q from loss, which was not measured.",
            "Leave it out of " + option("free") + ".",
        )


def _typical_loss(points: Points) -> float:
    """About the cavity's whole cross section in m², by eq (11)."""
    q_db = _TYPICAL_Q_DB if points.name == "se_db" else points.value.mean()
    return float(wavenumber(points.frequency).mean() * points.setup.enclosure.cavities[0].volume / from_db(q_db))


def _minimise(points: list[Points], unknowns: list[Unknown], errors: Array) -> _Minimum:
    import lmfit

    # A stated uncertainty is one offset at every frequency, which more points do not average away.
    free = {u.name for u in unknowns}
    shared = {
        part.name: float(np.linalg.norm([size for each, size in part.shared.items() if each not in free]))
        for part in points
    }
    shared = {name: size for name, size in shared.items() if size}

    def residual(parameters: lmfit.Parameters) -> Array:
        values = {u.name: u.value(parameters[u.name].value) for u in unknowns}
        offsets = {name: parameters[name].value for name in shared}
        parts = [part.residual(values, offsets.get(part.name, 0) * shared.get(part.name, 0)) for part in points]
        return np.concatenate([np.concatenate(parts) / errors, list(offsets.values())])

    results = []
    for aperture_start in _APERTURE_STARTS if any(u.name == "aperture" for u in unknowns) else (0.0,):
        parameters = lmfit.Parameters()
        for u in unknowns:
            start = u.start + aperture_start if u.name == "aperture" else u.start
            start = np.clip(start, u.lowest + _AT_LIMIT, u.highest - _AT_LIMIT)
            parameters.add(u.name, float(start), min=u.lowest, max=u.highest)
        for name in shared:
            parameters.add(name, 0.0)
        with np.errstate(invalid="ignore"):
            results.append(lmfit.minimize(residual, parameters, method="least_squares", jac="3-point"))
    best = min(results, key=lambda result: result.chisqr)
    coordinates = np.array([best.params[u.name].value for u in unknowns])
    return _Minimum(coordinates, np.asarray(best.jac), np.asarray(best.residual))


def _trusted_jacobian(points: list[Points], minimum: _Minimum, free: int, *, weighted: bool) -> Array:
    """Scaled down where the residuals are larger than the intervals allow, or alike at neighbouring frequencies."""
    sizes = [part.value.size for part in points]
    residual = minimum.residual[: sum(sizes)]
    if residual.size > free:
        variance = max(residual @ residual / (residual.size - free), 1.0 if weighted else 1e-12)
    else:
        variance = 1.0 if weighted else _NO_FREEDOM_VARIANCE
    redundancy = [
        part.size * correlation(part[:: part.size // _MOST_RESIDUALS + 1, None]).v[0]
        for part in np.split(residual, np.cumsum(sizes)[:-1])
    ]
    scale = np.ones(len(minimum.jacobian))
    scale[: residual.size] = np.sqrt(np.repeat(redundancy, sizes) * variance)
    return np.asarray(minimum.jacobian / scale[:, None])


def _inverse_normal(jacobian: Array) -> Array:
    """Finite even where the data does not determine an unknown."""
    normal = jacobian.T @ jacobian
    return np.asarray(np.linalg.inv(normal + 1e-12 * (normal.trace() + 1) * np.eye(len(normal))))


def _shift_by_bias(points: list[Points], minimum: _Minimum, errors: Array) -> Array:
    """How the coordinates would move if every value were higher by its bias."""
    bias = np.zeros(len(minimum.jacobian))
    bias[: errors.size] = np.concatenate([part.bias for part in points]) / errors
    return np.asarray(-_inverse_normal(minimum.jacobian) @ minimum.jacobian.T @ bias)


def _doubts(unknowns: list[Unknown], best: Array, spread: Array, covariance: Array) -> list[Message]:
    notes = []
    for (i, a), (j, b) in combinations(enumerate(unknowns), 2):
        if abs(rho := covariance[i, j] / np.sqrt(covariance[i, i] * covariance[j, j])) > _INSEPARABLE:
            fact = f"The data cannot tell {a.name} and {b.name} apart (correlation {rho:+.3f})."
            advice = "Fix one of them, widen the frequency range, or measure both loss and decay."
            notes.append(warning("inseparable", fact, advice))
    for u, x, half_width in zip(unknowns, best, spread, strict=True):
        if half_width > _UNDETERMINED:
            notes.append(warning("undetermined", f"The data does not determine {u.name}: do not quote its value."))
        elif min(x - u.lowest, u.highest - x) < _AT_LIMIT:
            fact = f"{u.name.capitalize()} ended at the limit of what is possible, so the model lacks something else."
            notes.append(warning("at_limit", fact))
    return notes
