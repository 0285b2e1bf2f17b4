"""The results that a fit rests on, and how far each lies from the theory."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array, divide, to_db
from modestir._errors import refusal
from modestir._messages import Message, info, option, warning
from modestir.model import predict
from modestir.model.balance import expected
from modestir.reduction import budget
from modestir.reduction.cavity_effects import overlap_bias
from modestir.reduction.corrections import stated_efficiency
from modestir.reduction.fitting.unknowns import with_values
from modestir.reduction.flags import Flag, bears_on, definition_of, doubtful
from modestir.reduction.results import Result, flags_of, interval_of, stated_uncertainty, usable
from modestir.reduction.statistics.intervals import NEPERS_PER_DB, SIGMAS
from modestir.reduction.statistics.scatter import shape_of
from modestir.setup import Setup
from modestir.setup.bench import Input

_THEORY = {"q_loss": "q", "q_decay": "q_decay", "se_db": "se_db"}
_FEWEST_TRUSTED = 3  # values of a quantity, for the fit to do without its doubtful ones
_BIAS_PER_LOPSIDE = 0.5  # a ratio of means reads off in dB by half as much as its interval's middle does


@dataclass(frozen=True, eq=False)
class Points:
    """One measured quantity of one result in dB, with its standard `error`, which is NaN where it has no interval.

    The truth may lie `bias` above the values, however many there are. `flags` are those of their rows. `shared` is
    the standard uncertainty of all values together, by what the setup states of each of its inputs.
    """

    setup: Setup
    name: str
    frequency: Array
    value: Array
    error: Array
    bias: Array
    flags: frozenset[Flag]
    shared: Mapping[Input, float]

    def difference(self, values: dict[str, float]) -> Array:
        """Measured over theory in dB, with the unknowns at these `values`."""
        theory = expected(predict(with_values(self.setup, values).enclosure, self.frequency), _THEORY[self.name])
        assert theory is not None
        if self.name == "se_db":
            return np.asarray(self.value - theory)
        if self.name == "q_loss" and "efficiency" in values:
            theory = theory * values["efficiency"] ** 2 / stated_efficiency(self.setup, self.frequency)
        return np.asarray(self.value - to_db(theory))

    def residual(self, values: dict[str, float], offset_db: float) -> Array:
        """What is squared and summed. For a mean of powers it is the gamma deviance's root: in dB it would read low."""
        difference = self.difference(values) - offset_db
        if self.name != "q_loss" or np.isnan(self.error).all():
            return difference
        log_ratio = difference * NEPERS_PER_DB
        with np.errstate(over="ignore"):
            deviance = 2 * np.maximum(np.expm1(log_ratio) - log_ratio, 0)
        return np.asarray(np.sign(log_ratio) * np.sqrt(deviance) / NEPERS_PER_DB)


class Selection(NamedTuple):
    points: list[Points]
    notes: list[Message]


def select_points(result: Result) -> Selection:
    """Without the values that a flag spoils, and without those in doubt if enough others remain."""
    setup = result.setup
    if setup is None or not setup.cavity:
        raise refusal(
            "needs_volume",
            f"{result.name}: a fit needs the cavity.",
            "Give a setup with its size: " + option("setup", "chamber.toml") + ".",
        )
    selection = Selection([], [])
    for name in (name for name in _THEORY if name in result.table):
        rows = usable(result.table, name)
        trusted = rows & ~doubtful(flags_of(result.table), name, rows.size)
        chosen = trusted if trusted.sum() >= _FEWEST_TRUSTED else rows
        table = result.table[chosen]
        if left := result.table[name].count() - len(table):
            selection.notes.append(info("left_out", f"{left} flagged values of {name} were left out of the fit."))
        if table.empty:
            continue
        if name == "se_db" and not any(aperture.count for aperture in setup.aperture):
            selection.notes.append(info("left_out", "SE was left out of the fit, because the setup has no aperture."))
            continue
        points = _points(result, setup, name, chosen)
        selection.points.append(points)
        for meaning in (definition_of(flag) for flag in Flag if flag in points.flags):
            if meaning.doubts:
                fact = f"The fit rests on values that are flagged {meaning.code}. {meaning.fact}"
                selection.notes.append(warning("doubtful_values", fact, meaning.advice))
    return selection


def _points(result: Result, setup: Setup, name: str, rows: Array) -> Points:
    table = result.table[rows]
    scatter = budget.without_stated(name, interval_of(table, name), stated_uncertainty(result, name)[rows])
    value, low, high = scatter if name == "se_db" else scatter.in_db()
    shared = {
        each: float(np.median(stated_uncertainty(result, name, [each])[rows])) / NEPERS_PER_DB
        for each in budget.SENSITIVITIES[name]
    }
    error = (high - low) / (2 * SIGMAS)
    bias = np.zeros(len(table))
    if name == "se_db":
        value = value + _BIAS_PER_LOPSIDE * np.nan_to_num((low + high) / 2 - value)
    elif "modal_overlap" in table:  # the interval has room for as much of that bias as the antennas' mismatch leaves
        most = overlap_bias(table["modal_overlap"].to_numpy()) / NEPERS_PER_DB
        bias = np.nan_to_num(np.minimum(most, (high - value) / 2))
    if name == "q_loss":
        error = divide(1, np.sqrt(shape_of((error * NEPERS_PER_DB) ** 2))) / NEPERS_PER_DB
    flags = frozenset(flag for flag, raised in flags_of(table).items() if raised.any() and bears_on(flag, name))
    return Points(setup, name, table["frequency_hz"].to_numpy(), value, error, bias, flags, shared)
