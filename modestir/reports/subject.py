"""A result beside its theories, and the verdicts that follow."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from string import ascii_uppercase

import numpy as np

from modestir._arrays import Array, to_db
from modestir._errors import ModestirError
from modestir.model import Prediction, predict
from modestir.reduction import ModelFit, Reduction, Result, fit
from modestir.reduction.absorption import with_absorption
from modestir.reduction.corrections import stated_efficiency
from modestir.reduction.results import usable
from modestir.setup import Setup

GOOD_DB, ACCEPTABLE_DB = 4.0, 8.0  # section 5.2
VERDICT_SHARE = 0.95  # of the frequencies; 1 in 20 may stray as far as its own interval allows
THEORY_OF = {"q_loss": "q", "q_decay": "q", "tau_s": "tau_s", "se_db": "se_db"}
MAX_RESULTS = 6
_CURVE_POINTS = 240


@dataclass(frozen=True)
class Verdict:
    """How `count` values of a quantity differ from a theory, in dB."""

    count: int
    mean: float
    largest: float
    bound: float  # that 95 % of them stay within

    @property
    def word(self) -> str:
        return "good" if self.bound <= GOOD_DB else "acceptable" if self.bound <= ACCEPTABLE_DB else "not acceptable"


@dataclass(frozen=True, eq=False)
class Theory:
    """A setup's prediction at the measured frequencies, and on a fine grid for drawing."""

    name: str
    setup: Setup
    at_points: Prediction
    curve: Prediction
    loss_factor: Array | float = 1.0  # on Q from loss, where the fit found another antenna efficiency


@dataclass(frozen=True, eq=False)
class Subject:
    """One result of a report. `letter` tells it from others, and is empty if it stands alone."""

    result: Result
    letter: str = ""
    fitted_setup: Setup | None = None

    @cached_property
    def frequency(self) -> Array:
        table = self.result.table
        return np.asarray(table["frequency_hz"] if "frequency_hz" in table else np.full(len(table), np.nan))

    @cached_property
    def theories(self) -> list[Theory]:
        """The nominal and the fitted one, as far as they exist."""
        known = self.frequency[np.isfinite(self.frequency)]
        found = []
        for name, setup in (("nominal", self.result.setup), ("fitted", self.fitted_setup)):
            if setup and setup.has_theory and known.size and self.result.setup:
                f = np.nan_to_num(self.frequency, nan=known[0])
                at_points = predict(setup.enclosure, f)
                factor = 1.0
                if name == "fitted" and self.has("q_loss"):
                    factor = stated_efficiency(setup, f) / stated_efficiency(self.result.setup, f)  # type: ignore[assignment]
                found.append(Theory(name, setup, at_points, _curve(setup, known), factor))
        return found

    @property
    def lowest_usable(self) -> float:
        setup = self.result.setup
        return setup.enclosure.cavities[0].lowest_usable_frequency if setup and setup.cavity else 0.0

    def has(self, name: str) -> bool:
        return name in self.result.table

    def label(self, name: str, usual: str) -> str:
        """A plain table of Q does not say by which method it was measured."""
        given = set(self.result.record.get("positions", {})) == {"results"} and not self.has("q_decay")
        return "Q" if name == "q_loss" and given else usual

    def values(self, name: str) -> tuple[Array, Array, Array]:
        """A result and its interval, which is NaN where there is none."""
        table = self.result.table
        value = table[name].to_numpy(float)
        low, high = (
            table[name + end].to_numpy(float) if name + end in table else value * np.nan for end in ("_low", "_high")
        )
        return value, low, high

    def difference(self, name: str, theory: Theory) -> tuple[Array, Array, Array] | None:
        """Measured over theory in dB, with its interval."""
        if not self.has(name) or THEORY_OF.get(name) not in theory.at_points.columns:
            return None
        expected = theory.at_points[THEORY_OF[name]] * (theory.loss_factor if name == "q_loss" else 1.0)
        value, low, high = (v - expected if name == "se_db" else to_db(v / expected) for v in self.values(name))
        return value, low, high

    def verdict(self, name: str, theory: Theory) -> Verdict | None:
        difference = self.difference(name, theory)
        if difference is None or not (rows := usable(self.result.table, name) & np.isfinite(difference[0])).any():
            return None
        values = difference[0][rows]
        bound = np.quantile(np.abs(values), VERDICT_SHARE, method="inverted_cdf")
        return Verdict(values.size, float(values.mean()), float(values[np.abs(values).argmax()]), float(bound))


def _curve(setup: Setup, known: Array) -> Prediction:
    low, high = known.min(), known.max()
    if high < 1.001 * low:
        try:
            return predict(setup.enclosure, np.linspace(0.9 * low, 1.1 * low, _CURVE_POINTS))
        except ModestirError:  # a table in the setup ends here
            pass
    return predict(setup.enclosure, np.geomspace(low, high, _CURVE_POINTS))


def subjects_of(reduction: Reduction, free: str | Sequence[str] | None) -> tuple[list[Subject], ModelFit | None]:
    """Among several results, each later one gets the absorption that it has beyond the first."""
    results = list(reduction.results)
    if len(results) > MAX_RESULTS:
        raise ModestirError(f"a report compares at most {MAX_RESULTS} measurements, not {len(results)}. Make several.")
    for index, result in enumerate(results[1:], start=1):
        volumes = {r.setup.enclosure.cavities[0].volume for r in (results[0], result) if r.setup and r.setup.cavity}
        if "absorption_m2" not in result.table and volumes and max(volumes) < 1.25 * min(volumes):
            try:
                results[index] = with_absorption(result, results[0])
            except ModestirError:  # they share no frequency, so they are only shown side by side
                continue
    # Measurements under one setup with different loads cannot share a fit, so the first is the one fitted.
    model = fit(Reduction((results[0],)), free) if free else None
    letters = ascii_uppercase if len(results) > 1 else [""]
    fitted = [model.setups[0] if model else None, *[None] * len(results)]
    return [Subject(*parts) for parts in zip(results, letters, fitted, strict=False)], model


def dominant_losses(theory: Prediction) -> list[tuple[float, float, str, float, float]]:
    """Frequency ranges by their largest loss: start, stop, mechanism, and its least and greatest share there."""
    names, shares = list(theory.shares), np.array(list(theory.shares.values()))
    f, leader = theory["frequency_hz"], shares.argmax(axis=0)
    starts = np.flatnonzero(np.diff(leader, prepend=-1))
    # Where two losses run neck and neck, the lead changes often and means nothing.
    starts = starts[np.diff(starts, append=f.size) >= min(f.size // 30, np.diff(starts, append=f.size).max())]
    starts = starts[np.diff(leader[starts], prepend=-1) != 0]
    ranges = []
    for first, start, stop in zip(starts, [0, *starts[1:]], [*starts[1:], f.size], strict=True):
        share = shares[leader[first], start:stop]
        ranges.append((f[start], f[min(stop, f.size - 1)], names[leader[first]], share.min(), share.max()))
    return ranges
