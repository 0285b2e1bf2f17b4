"""Fitting the model's unknowns to measured Q, τ and SE: the parameters, the results that count, and the search."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from modestir import _html
from modestir._arrays import Array, divide, from_db, to_db
from modestir._errors import ModestirError, refusal, suggest
from modestir._messages import Message, info, option, warning
from modestir.model import predict
from modestir.model.basics import chamber_constant, wavenumber
from modestir.model.overlap import MeasuringAntennas, q_as_seen
from modestir.recording.store.series import StoredSetup
from modestir.reduction import budget
from modestir.reduction.corrections import stated_efficiency
from modestir.reduction.flags import Flag, bears_on_theory, definition_of, doubtful
from modestir.reduction.results import Reduction, Result, antennas_of, flags_of, interval_of, stated_uncertainty, usable
from modestir.reduction.statistics.independence import correlation
from modestir.reduction.statistics.intervals import NEPERS_PER_DB, SIGMAS, UPPER
from modestir.reduction.statistics.scatter import shape_of
from modestir.reduction.unloading import SEEN
from modestir.setup import Setup
from modestir.setup.bench import Input
from modestir.setup.document import to_toml
from modestir.setup.loading import restore_setup
from modestir.setup.physical import AbsorberSection, AntennaSection

if TYPE_CHECKING:
    from matplotlib.axes import Axes

UNKNOWNS = ("conductivity", "absorption", "efficiency", "aperture")
FITTED_MARK = "# Fitted: "  # begins the file of a fitted setup
_SIZES = ("radius", "side", "width", "height")


@dataclass(frozen=True)
class Unknown:
    """A parameter and the coordinate x, of order one, in which it is fitted: unit × exp(x), or unit × x."""

    name: str
    unit: float
    start: float
    lowest: float
    highest: float
    logarithmic: bool = True

    def value(self, x: float) -> float:
        x = min(max(x, self.lowest), self.highest)
        return float(self.unit * (np.exp(x) if self.logarithmic else x))


def unknown(name: str, setup: Setup, typical_loss: float) -> Unknown:
    """`typical_loss` is about the cavity's whole cross section, in m²."""
    if name == "conductivity":
        return Unknown(name, 1e6, float(np.log((setup.cavity[0].conductivity or 1e6) / 1e6)), np.log(1e-6), np.log(1e4))
    if name == "absorption":
        return Unknown(name, typical_loss, 0.1, 0.0, 1e3, logarithmic=False)
    if name == "efficiency":
        return Unknown(name, 1.0, -0.2, np.log(0.01), 0.0)
    size = _aperture_size(setup)
    highest = 3.0
    while highest > 0.01:
        try:
            _ = with_values(setup, {name: size * np.exp(highest)}).enclosure
            break
        except ModestirError:  # larger than the walls
            highest /= 1.5
    return Unknown(name, size, 0.0, -5.0, highest)


def _aperture_size(setup: Setup) -> float:
    if not setup.aperture:
        fact = "fitting the aperture needs one to start from."
        raise refusal("no_aperture", fact, "Add an [[aperture]] to the setup.")
    return float(next(size for key in _SIZES if (size := getattr(setup.aperture[0], key))))


def with_values(setup: Setup, values: dict[str, float]) -> Setup:
    """The setup with the walls and the extra absorber of its first cavity, and its first aperture, replaced."""
    changes: dict[str, object] = {}
    if "conductivity" in values:
        walled = setup.cavity[0].model_copy(update={"conductivity": values["conductivity"]})
        changes["cavity"] = (walled, *setup.cavity[1:])
    if "absorption" in values:
        changes["absorber"] = (*setup.absorber, AbsorberSection(cross_section=values["absorption"]))
    if "aperture" in values:
        factor = values["aperture"] / _aperture_size(setup)
        first = setup.aperture[0]
        sizes = {key: size * factor for key in _SIZES if (size := getattr(first, key))}
        changes["aperture"] = (first.model_copy(update=sizes), *setup.aperture[1:])
    return setup.model_copy(update=changes)


def finished(setup: Setup, values: dict[str, float]) -> Setup:
    """The fitted setup, as one that can be written and read again."""
    fitted = with_values(setup, values)
    if "efficiency" in values:
        own = (None, setup.cavity[0].name)
        antennas = [
            a.model_copy(update={"efficiency": values["efficiency"]}) if a.cavity in own else a for a in setup.antenna
        ]
        if not any(a.cavity in own and a.count for a in antennas):
            antennas.append(AntennaSection(count=0, efficiency=values["efficiency"]))
        fitted = fitted.model_copy(update={"antenna": tuple(antennas)})
    data = fitted.to_dict()
    data.get("report", {}).pop("logo", None)  # its file need not be beside the new setup
    text = f"{FITTED_MARK}{', '.join(values)}.\n{to_toml(data)}"
    return restore_setup(StoredSetup(text, origin=setup.stored.origin), "the fitted setup")


_FITTED = ("q_loss", "q_decay", "se_db")
_SIGMAS_IN_A_BOUND = 1.64  # so that an error as large as its bound is still held
_FEWEST_TRUSTED = 3  # values of a quantity, for the fit to do without its doubtful ones
_BIAS_PER_LOPSIDE = 0.5  # a ratio of means reads off in dB by half as much as its interval's middle does


@dataclass(frozen=True, eq=False)
class Points:
    """One measured quantity of one result in dB, with its standard `error`, which is NaN where it has no interval.

    `left` is the standard uncertainty of the theory for what these `antennas` see, which errs alike at all frequencies.
    `flags` are those of their rows. `shared` is the standard uncertainty of all values together, by what the setup
    states of each of its inputs.
    """

    setup: Setup
    name: str
    frequency: Array
    value: Array
    error: Array
    antennas: MeasuringAntennas
    left: Array
    flags: frozenset[Flag]
    shared: Mapping[Input, float]

    def difference(self, values: dict[str, float]) -> Array:
        """Measured over theory in dB, with the unknowns at these `values`."""
        enclosure = with_values(self.setup, values).enclosure
        prediction = predict(enclosure, self.frequency)
        if self.name == "se_db":
            return np.asarray(self.value - prediction["se_db"])
        theory = q_as_seen(prediction, enclosure, self.antennas, SEEN[self.name])
        if self.name == "q_loss" and "efficiency" in values:
            theory = theory * values["efficiency"] ** 2 / stated_efficiency(self.setup, self.frequency)
        return np.asarray(self.value - to_db(theory))

    def residual(self, values: dict[str, float], offset_db: Array) -> Array:
        """What is squared and summed. For a mean of powers it is the gamma deviance's root: in dB it would read low."""
        difference = self.difference(values) - offset_db
        if self.name != "q_loss" or np.isnan(self.error).all():
            return difference
        log_ratio = difference * NEPERS_PER_DB
        with np.errstate(over="ignore"):
            deviance = 2 * np.maximum(np.expm1(log_ratio) - log_ratio, 0)
        return np.asarray(np.sign(log_ratio) * np.sqrt(deviance) / NEPERS_PER_DB)


def select_points(result: Result) -> tuple[list[Points], list[Message]]:
    """Returns the values that no flag spoils, less those in doubt if enough others remain, and notes on that."""
    setup = result.setup
    if setup is None or not setup.cavity:
        fact = f"{result.name}: a fit needs the cavity."
        raise refusal("needs_volume", fact, "Give a setup with its size: " + option("setup", "chamber.toml") + ".")
    selected, notes = [], []
    for name in (name for name in _FITTED if name in result.table):
        rows = usable(result.table, name)
        flags = flags_of(result.table)
        trusted = rows & ~doubtful(flags, name, rows.size) & ~(flags[Flag.LOW_OVERLAP] & (name in SEEN))
        chosen = trusted if trusted.sum() >= _FEWEST_TRUSTED else rows
        table = result.table[chosen]
        if left := result.table[name].count() - len(table):
            notes.append(info("left_out", f"{left} flagged values of {name} were left out of the fit."))
        if table.empty:
            continue
        if name == "se_db" and not any(aperture.count for aperture in setup.aperture):
            notes.append(info("left_out", "SE was left out of the fit, because the setup has no aperture."))
            continue
        points = _points(result, setup, name, chosen)
        selected.append(points)
        for meaning in (definition_of(flag) for flag in Flag if flag in points.flags):
            if meaning.doubts:
                fact = f"The fit rests on values that are flagged {meaning.code}. {meaning.fact}"
                notes.append(warning("doubtful_values", fact, meaning.advice))
    return selected, notes


def _points(result: Result, setup: Setup, name: str, rows: Array) -> Points:
    table = result.table[rows]
    scatter = budget.without_stated(name, interval_of(table, name), stated_uncertainty(result, name)[rows])
    value, low, high = scatter if name == "se_db" else scatter.in_db()
    shared = {
        each: float(np.median(stated_uncertainty(result, name, [each])[rows])) / NEPERS_PER_DB
        for each in budget.SENSITIVITIES[name]
    }
    error = (high - low) / (2 * SIGMAS)
    f = table["frequency_hz"].to_numpy()
    antennas = antennas_of(result, setup, f)
    left = np.zeros(f.size)
    if name == "se_db":
        value = value + _BIAS_PER_LOPSIDE * np.nan_to_num((low + high) / 2 - value)
    else:
        loss = chamber_constant(f, setup.enclosure.cavities[0].volume) / scatter.value
        left = to_db(1 + antennas.left(antennas.other_loss(loss, SEEN[name]), SEEN[name]) / loss) / _SIGMAS_IN_A_BOUND
    if name == "q_loss":
        error = divide(1, np.sqrt(shape_of((error * NEPERS_PER_DB) ** 2))) / NEPERS_PER_DB
    flags = frozenset(flag for flag, raised in flags_of(table).items() if raised.any() and bears_on_theory(flag, name))
    return Points(setup, name, f, value, error, antennas, left, flags, shared)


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
    """The model's unknowns, as `fit` returns them.

    Attributes
    ----------
    table
        A DataFrame with a row for each parameter: its "value", and the "low" and "high" end of its 95 % interval, in
        SI. The last row, "rms_db", is the RMS difference between the results and the fitted theory.
    notes
        Messages on the points that were left out, and on parameters that the data hardly determines.
    setups
        For each of the `results`, its setup with the fitted values.
    results
        The results that were fitted.
    """

    table: pd.DataFrame
    notes: tuple[Message, ...]
    setups: tuple[Setup, ...]
    results: tuple[Result, ...] = ()

    @property
    def values(self) -> dict[str, float]:
        """Each parameter's value in SI by its name, and "rms_db"."""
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

    def plot(self, quantity: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw one measured quantity against frequency, with the nominal and the fitted theory.

        Parameters
        ----------
        quantity
            A column, such as "q_loss", "tau_s" or "se_db". The default is the first that there is.
        ax
            The matplotlib axes to draw on. The default is a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            Those that were drawn on.
        """
        from modestir.reports.notebook import plot_results

        return plot_results(self.results, quantity, ax, self.setups if self.results else ())


class _Minimum(NamedTuple):
    """The unknowns' coordinates, and the Jacobian and the residuals there, each over its error."""

    best: Array
    jacobian: Array
    residual: Array


def fit_model(reduction: Reduction, free: str | Sequence[str]) -> ModelFit:
    names = _names(free)
    selections = [select_points(result) for result in reduction.results]
    points = [part for selected, _ in selections for part in selected]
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
    low, high = minimum.best - spread, minimum.best + spread

    values = {u.name: u.value(x) for u, x in zip(unknowns, minimum.best, strict=True)}
    rows = [(u.name, values[u.name], u.value(a), u.value(b)) for u, a, b in zip(unknowns, low, high, strict=True)]
    rms = np.sqrt(np.mean(np.concatenate([part.difference(values) for part in points]) ** 2))
    table = pd.DataFrame([*rows, ("rms_db", rms, np.nan, np.nan)], columns=["parameter", "value", "low", "high"])
    if flags := [flag for flag in Flag if any(flag in part.flags for part in points)]:
        table["flags"] = ";".join(flags)
    if any(result.simulated for result in reduction.results):
        table["simulated"] = True
    notes = [note for _, said in selections for note in said]
    notes += _doubts(unknowns, minimum.best, spread, covariance)
    results = tuple(result for result in reduction.results if result.setup)
    setups = tuple(finished(result.setup, values) for result in results if result.setup)
    return ModelFit(table, tuple(dict.fromkeys(notes)), setups, results)


def _names(free: str | Sequence[str]) -> list[str]:
    if not isinstance(free, Iterable):
        raise refusal("wrong_type", f"free cannot be {free!r}.", 'Name the unknowns, like "conductivity,efficiency".')
    words = free.split(",") if isinstance(free, str) else free
    names = list(dict.fromkeys(word.strip().lower() for word in words))
    for name in names or [""]:
        if name not in UNKNOWNS:
            raise refusal("unknown_parameter", option("free") + f" does not know '{name}'.", suggest(name, UNKNOWNS))
    return names


def _refuse_too_little(points: list[Points], names: list[str]) -> None:
    count = sum(part.value.size for part in points)
    if count < len(names):
        fact = f"{count} usable results cannot give {len(names)} parameters."
        raise refusal("too_few_results", fact, "Measure more, or fit fewer parameters.")
    if "efficiency" in names and not any(part.name == "q_loss" for part in points):
        fact = "efficiency shows only in Q from loss, which was not measured."
        raise refusal("not_measured", fact, "Leave it out of " + option("free") + ".")


def _typical_loss(points: Points) -> float:
    """About the cavity's whole cross section in m², by eq (11)."""
    q_db = _TYPICAL_Q_DB if points.name == "se_db" else points.value.mean()
    return float(wavenumber(points.frequency).mean() * points.setup.enclosure.cavities[0].volume / from_db(q_db))


def _minimise(points: list[Points], unknowns: list[Unknown], errors: Array) -> _Minimum:
    import lmfit

    # A stated uncertainty is one offset at every frequency, which more points do not average away. So is what the
    # theory leaves.
    free = {u.name for u in unknowns}
    sizes = [_offset_sizes(part, free) for part in points]
    shared = list(dict.fromkeys(name for own in sizes for name in own))

    def residual(parameters: lmfit.Parameters) -> Array:
        values = {u.name: u.value(parameters[u.name].value) for u in unknowns}
        offsets = {name: parameters[name].value for name in shared}
        parts = [
            part.residual(values, sum((offsets[name] * size for name, size in own.items()), np.zeros(1)))
            for part, own in zip(points, sizes, strict=True)
        ]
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


def _offset_sizes(points: Points, free: set[str]) -> dict[str, Array]:
    """The standard uncertainties in dB that all its values share, by a name that is the same in other results."""
    stated = np.linalg.norm([size for each, size in points.shared.items() if each not in free])
    sizes = {f"stated_{points.name}": np.full(1, stated), f"left_{points.name}": points.left}
    return {name: size for name, size in sizes.items() if size.any()}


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
            fact = f"{u.name.capitalize()} was fitted at the limit of its range, so the model is missing something."
            notes.append(warning("at_limit", fact))
    return notes
