"""Fitting the model's unknowns to measured Q, τ and SE, by least squares in dB."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from modestir._arrays import Array, to_db
from modestir._errors import ModestirError, suggest
from modestir.model import predict
from modestir.model.basics import wavenumber
from modestir.reduction.corrections import stated_efficiency
from modestir.reduction.fitting.unknowns import UNKNOWNS, Unknown, finished, unknown, with_values
from modestir.reduction.results import Reduction, Result, interval_of, usable
from modestir.reduction.statistics.independence import correlation
from modestir.reduction.statistics.intervals import SIGMAS
from modestir.setup import Setup

_MEASURED = {"q_loss": "q", "q_decay": "q", "se_db": "se_db"}


@dataclass(frozen=True, eq=False)
class ModelFit:
    """`table` has each parameter's value and 95 % interval in SI, then `rms_db`. `setups` has one for each result."""

    table: pd.DataFrame
    notes: tuple[str, ...]
    setups: tuple[Setup, ...]

    @property
    def values(self) -> dict[str, float]:
        return dict(zip(self.table["parameter"], self.table["value"], strict=True))


@dataclass(frozen=True, eq=False)
class _Points:
    """One measured quantity of one result, in dB, with its standard error where it has one."""

    setup: Setup
    name: str
    frequency: Array
    value: Array
    error: Array

    def residual(self, values: dict[str, float]) -> Array:
        theory = predict(with_values(self.setup, values).enclosure, self.frequency)[_MEASURED[self.name]]
        if self.name == "se_db":
            return np.asarray(self.value - theory)
        if self.name == "q_loss" and "efficiency" in values:
            theory = theory * values["efficiency"] ** 2 / stated_efficiency(self.setup, self.frequency)
        return np.asarray(self.value - to_db(theory))


def _points(result: Result, notes: list[str]) -> list[_Points]:
    if result.setup is None or not result.setup.cavity:
        raise ModestirError(f"{result.name}: a fit needs the cavity. Give a setup with its size: --setup chamber.toml.")
    found = []
    for name in _MEASURED:
        table = result.table[usable(result.table, name)]
        if name in result.table and (left := result.table[name].count() - len(table)):
            notes.append(f"{left} flagged values of {name} were left out of the fit.")
        if len(table) and name == "se_db" and not any(aperture.count for aperture in result.setup.aperture):
            notes.append("SE was left out of the fit, because the setup has no aperture.")
        elif len(table):
            in_db = interval_of(table, name) if name == "se_db" else interval_of(table, name).in_db()
            error = (in_db.high - in_db.low) / 2 / SIGMAS
            found.append(_Points(result.setup, name, table["frequency_hz"].to_numpy(), in_db.value, error))
    return found


def fit(reduction: Reduction, free: str | Sequence[str] = ("conductivity",)) -> ModelFit:
    """Fit any of "conductivity", "absorption" (extra, m²), "efficiency" and "aperture" (its size, m) to all results."""
    names = list(dict.fromkeys(word.strip().lower() for word in (free.split(",") if isinstance(free, str) else free)))
    for name in names or [""]:
        if name not in UNKNOWNS:
            raise ModestirError(f"--free does not know '{name}'. {suggest(name, UNKNOWNS)}")
    notes: list[str] = []
    points = [part for result in reduction.results for part in _points(result, notes)]
    count = sum(part.value.size for part in points)
    if count < len(names):
        raise ModestirError(f"{count} usable results cannot give {len(names)} parameters. Measure more, or free fewer.")
    if "efficiency" in names and not any(part.name == "q_loss" for part in points):
        raise ModestirError("efficiency shows only in Q from loss, which was not measured. Leave it out of --free.")
    first = points[0]
    q = first.value.mean() if first.name != "se_db" else 40.0
    typical_loss = float(wavenumber(first.frequency).mean() * first.setup.enclosure.cavities[0].volume / 10 ** (q / 10))
    unknowns = [unknown(name, first.setup, typical_loss) for name in names]

    errors = np.concatenate([part.error for part in points])
    weighted = bool(np.all(errors > 0))
    best, jacobian, scaled = _minimise(points, unknowns, errors if weighted else np.ones(count))
    values = {u.name: u.value(x) for u, x in zip(unknowns, best, strict=True)}
    covariance = _covariance(points, jacobian, scaled[:count], len(names), weighted)
    spread = stdtrit(200 if weighted else max(count - len(names), 1), 0.975) * np.sqrt(covariance.diagonal())
    rows = [
        (u.name, u.value(x), u.value(x - s), u.value(x + s)) for u, x, s in zip(unknowns, best, spread, strict=True)
    ]
    rms = np.sqrt(np.mean(np.concatenate([part.residual(values) for part in points]) ** 2))
    table = pd.DataFrame([*rows, ("rms_db", rms, np.nan, np.nan)], columns=["parameter", "value", "low", "high"])
    notes += _doubts(unknowns, best, spread, covariance)
    if any(result.simulated for result in reduction.results):
        table["simulated"] = True
    setups = tuple(finished(result.setup, values) for result in reduction.results if result.setup)
    return ModelFit(table, tuple(notes), setups)


def _minimise(points: list[_Points], unknowns: list[Unknown], errors: Array) -> tuple[Array, Array, Array]:
    """The best internal coordinates, with the Jacobian and the residuals there."""
    import lmfit

    # An instrument's stated uncertainty is one offset at every frequency, which more points do not average away.
    shared = {part.name: part.setup.corrections.uncertainty_db / SIGMAS for part in points if part.name != "q_decay"}
    shared = {name: size for name, size in shared.items() if size}

    def residual(parameters: lmfit.Parameters) -> Array:
        values = {u.name: u.value(parameters[u.name].value) for u in unknowns}
        offsets = {name: parameters[name].value for name in shared}
        parts = [part.residual(values) - offsets.get(part.name, 0) * shared.get(part.name, 0) for part in points]
        return np.concatenate([np.concatenate(parts) / errors, list(offsets.values())])

    results = []
    for shift in (0.0, -0.6, 0.6) if any(u.name == "aperture" for u in unknowns) else (0.0,):  # the crossover is a kink
        parameters = lmfit.Parameters()
        for u in unknowns:
            start = np.clip(u.start + shift * (u.name == "aperture"), u.lowest + 1e-3, u.highest - 1e-3)
            parameters.add(u.name, float(start), min=u.lowest, max=u.highest)
        for name in shared:
            parameters.add(name, 0.0)
        with np.errstate(invalid="ignore"):
            results.append(lmfit.minimize(residual, parameters, method="least_squares", jac="3-point"))
    best = min(results, key=lambda result: result.chisqr)
    return np.array([best.params[u.name].value for u in unknowns]), np.asarray(best.jac), np.asarray(best.residual)


def _covariance(points: list[_Points], jacobian: Array, scaled: Array, free: int, weighted: bool) -> Array:
    """Widened where the residuals are larger than the intervals allow, or alike at neighbouring frequencies."""
    variance = scaled @ scaled / (scaled.size - free) if scaled.size > free else 1.0 if weighted else 1e6
    parts = np.split(scaled, np.cumsum([part.value.size for part in points])[:-1])
    thinned = [part[:: part.size // 2000 + 1] for part in parts]
    redundancy = [part.size * correlation(thin[:, None]).v[0] for part, thin in zip(parts, thinned, strict=True)]
    factor = np.sqrt(np.repeat(redundancy, [part.size for part in parts]) * max(variance, 1.0 if weighted else 1e-12))
    jacobian = jacobian / np.concatenate([factor, np.ones(len(jacobian) - factor.size)])[:, None]
    normal = jacobian.T @ jacobian
    return np.linalg.inv(normal + (1e-12 * normal.trace() + 1e-12) * np.eye(len(normal)))[:free, :free]


def _doubts(unknowns: list[Unknown], best: Array, spread: Array, covariance: Array) -> list[str]:
    notes = []
    for (i, a), (j, b) in combinations(enumerate(unknowns), 2):
        if abs(rho := covariance[i, j] / np.sqrt(covariance[i, i] * covariance[j, j])) > 0.98:
            notes.append(
                f"The data cannot tell {a.name} and {b.name} apart (correlation {rho:+.3f}). "
                "Fix one of them, widen the frequency range, or measure both loss and decay."
            )
    for u, x, s in zip(unknowns, best, spread, strict=True):
        if s > 2:
            notes.append(f"The data does not determine {u.name}: do not quote its value.")
        elif min(x - u.lowest, u.highest - x) < 1e-3:
            notes.append(
                f"{u.name.capitalize()} ended at the limit of what is possible, so the model lacks something else."
            )
    return notes
