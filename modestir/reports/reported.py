"""A result beside its theories, and the verdicts that follow."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from string import ascii_uppercase

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, refusal
from modestir._messages import Message
from modestir.model import Prediction, predict
from modestir.model.balance import expected
from modestir.model.overlap import MeasuringAntennas, as_seen
from modestir.reduction import ModelFit, Reduction, Result, fit
from modestir.reduction.comparing import Comparison, compare_results
from modestir.reduction.corrections import stated_efficiency
from modestir.reduction.flags import Flag, spoiled
from modestir.reduction.loading import with_absorption, with_own_flags
from modestir.reduction.provenance import Provenance
from modestir.reduction.results import antennas_of, flags_of, frequencies_of, interval_of, usable
from modestir.reduction.statistics.intervals import Interval
from modestir.reduction.validation.verdict import Verdict
from modestir.reports.columns import (
    ABSORPTION,
    EFFICIENCY,
    FIELD,
    LOADED_FIELD,
    Q_DECAY,
    Q_LOSS,
    ResultColumn,
    is_bound,
)
from modestir.setup import Setup

GOOD_DB = 4.0  # section 5.2
ACCEPTABLE_DB = 8.0
VERDICT_SHARE = 0.95  # of the frequencies; 1 in 20 may stray as far as its own interval allows
MAX_RESULTS = 6
_CURVE_POINTS = 240
_ONE_FREQUENCY = 1.001  # highest over lowest, below which there is no range to draw a curve over
_SAME_CHAMBER = 1.25  # larger volume over smaller, below which two results are of one chamber with different loads
_MADE_OF = {EFFICIENCY: ("q_loss", "tau_s"), ABSORPTION: ("q_loss", "tau_s")}  # what spoils one of these spoils it


@dataclass(frozen=True)
class Agreement:
    """How the values of a quantity differ from a theory, in dB."""

    mean: float
    largest: float
    bound: float  # that 95 % of them stay within

    @property
    def word(self) -> str:
        if self.bound <= GOOD_DB:
            return "good"
        if self.bound <= ACCEPTABLE_DB:
            return "acceptable"
        return "model differs"


class TheoryKind(StrEnum):
    NOMINAL = "nominal"
    FITTED = "fitted"


@dataclass(frozen=True, eq=False)
class Theory:
    """A setup's prediction at the measured frequencies, and on a fine grid for drawing.

    Those are the note's. `seen_at_points` and `seen_curve` are what the `antennas` should measure of them.
    """

    kind: TheoryKind
    setup: Setup
    at_points: Prediction
    curve: Prediction
    antennas: MeasuringAntennas  # at the points
    seen_at_points: Prediction
    seen_curve: Prediction
    efficiency_ratio: Array | float = 1.0  # the antennas' efficiency in this theory over that in the measurement


@dataclass(frozen=True, eq=False)
class ReportedResult:
    """One result of a report. `letter` tells it from others, and is empty if it stands alone."""

    result: Result
    letter: str = ""
    fitted_setup: Setup | None = None

    @cached_property
    def provenance(self) -> Provenance:
        return Provenance.of(self.result.record)

    @cached_property
    def setup(self) -> Setup:
        """The result's, or one that states nothing."""
        return self.result.setup or Setup()

    @cached_property
    def empty(self) -> "ReportedResult | None":
        return ReportedResult(self.result.empty) if self.result.empty else None

    @cached_property
    def frequency(self) -> Array:
        """For each row; NaN where the data does not give it."""
        return frequencies_of(self.result.table)

    @cached_property
    def known_frequencies(self) -> Array:
        return np.asarray(self.frequency[np.isfinite(self.frequency)])

    @cached_property
    def theories(self) -> list[Theory]:
        """The nominal and the fitted one, as far as they exist."""
        nominal = self.result.setup
        known = self.known_frequencies
        if nominal is None or not known.size or "radiated_w" in self.result.table:
            return []
        f = np.nan_to_num(self.frequency, nan=known[0])
        found = []
        for kind, setup in ((TheoryKind.NOMINAL, nominal), (TheoryKind.FITTED, self.fitted_setup)):
            if setup is None or not setup.has_theory:
                continue
            at_points = predict(setup.enclosure, f)
            ratio: Array | float = 1.0
            if kind is TheoryKind.FITTED and self.has(Q_LOSS):
                ratio = stated_efficiency(setup, f) / stated_efficiency(nominal, f)
            curve = _curve(setup, known)
            antennas = antennas_of(self.result, setup, f)
            seen_at_points = as_seen(at_points, setup.enclosure, antennas)
            seen_curve = as_seen(curve, setup.enclosure, antennas_of(self.result, setup, curve["frequency_hz"]))
            found.append(Theory(kind, setup, at_points, curve, antennas, seen_at_points, seen_curve, ratio))
        return found

    def theory(self, kind: TheoryKind) -> Theory | None:
        return next((theory for theory in self.theories if theory.kind is kind), None)

    @property
    def best_theory(self) -> Theory | None:
        """The fitted one, or else the nominal one."""
        return self.theories[-1] if self.theories else None

    @property
    def lowest_usable(self) -> float:
        return self.setup.enclosure.cavities[0].lowest_usable_frequency if self.setup.cavity else 0.0

    @property
    def is_judged(self) -> bool:
        """Whether its theory gets a verdict."""
        setup = self.setup
        if setup.report.verdict is None:
            return setup.requirement is None and self.validation is None
        return setup.report.verdict

    @cached_property
    def validation(self) -> Verdict | None:
        return self.provenance.verdict

    @cached_property
    def own_notes(self) -> list[Message]:
        """The result's notes, less those that the report takes from the recording, the verdict or the flags."""
        elsewhere = {*self.provenance.notes, *(self.validation.findings if self.validation else ())}
        return [note for note in self.result.notes if note not in elsewhere and not isinstance(note.code, Flag)]

    @cached_property
    def notes_of_theory(self) -> list[Message]:
        """What the theory says of itself where the cavity has enough modes. Below that, a flag says that it fails."""
        if not self.theories:
            return []
        f = self.known_frequencies[self.known_frequencies >= self.lowest_usable]
        prediction = predict(self.theories[0].setup.enclosure, f) if f.size else self.theories[0].at_points
        return list(prediction.notes)

    @cached_property
    def flags(self) -> dict[Flag, Array]:
        return flags_of(self.result.table)

    def counted(self, column: ResultColumn) -> Array:
        """The rows that ranges, scales and curves rest on: those that a verdict takes, and lower bounds."""
        rows = np.isfinite(self.values(column).value)
        flags = {**self.flags, Flag.LOWER_BOUND: np.zeros(rows.size, bool)}
        for name in _MADE_OF.get(column, (column.name,)):
            rows &= ~spoiled(flags, name, rows.size)
        return np.asarray(rows)

    @property
    def field(self) -> ResultColumn:
        """The field for 1 W that the forward power rests on."""
        return LOADED_FIELD if self.has(LOADED_FIELD) else FIELD

    def has(self, column: ResultColumn) -> bool:
        return column.name in self.result.table

    def has_interval(self, column: ResultColumn) -> bool:
        return f"{column.name}_low" in self.result.table

    def lettered(self, text: str) -> str:
        return f"{self.letter}: {text}" if self.letter else text

    def label(self, column: ResultColumn, usual: str) -> str:
        """A plain table of Q does not say by which method it was measured."""
        method_unknown = self.provenance.is_given and not self.has(Q_DECAY)
        return column.bare_label if column.bare_label and method_unknown else usual

    def values(self, column: ResultColumn) -> Interval:
        return interval_of(self.result.table, column.name)

    def difference(self, column: ResultColumn, kind: TheoryKind) -> Interval | None:
        """Measured over theory in dB, if there are both."""
        theory = self.theory(kind)
        if theory is None or column.theory is None:
            return None
        predicted = expected(theory.seen_at_points, column.theory)
        if not self.has(column) or predicted is None:
            return None
        if column.depends_on_efficiency:
            predicted = predicted * theory.efficiency_ratio
        return column.against(self.values(column), predicted)

    def agreement(self, column: ResultColumn, kind: TheoryKind) -> Agreement | None:
        difference = self.difference(column, kind)
        if difference is None:
            return None
        rows = usable(self.result.table, column.name) & np.isfinite(difference.value)
        # A lower bound can contradict a theory, but not confirm it.
        contradicts = is_bound(difference) & (difference.value > GOOD_DB) & (self.frequency >= self.lowest_usable)
        judged = difference.value[rows | contradicts]
        if not judged.size:
            return None
        bound = np.quantile(np.abs(judged), VERDICT_SHARE, method="inverted_cdf")
        return Agreement(float(judged.mean()), float(judged[np.abs(judged).argmax()]), float(bound))


def _curve(setup: Setup, known: Array) -> Prediction:
    low, high = known.min(), known.max()
    if high < _ONE_FREQUENCY * low:
        try:
            return predict(setup.enclosure, np.linspace(0.9 * low, 1.1 * low, _CURVE_POINTS))
        except ModestirError:  # a table in the setup ends here
            pass
    return predict(setup.enclosure, np.geomspace(low, high, _CURVE_POINTS))


def letters_by_text(pairs: Iterable[tuple[ReportedResult, str]]) -> dict[str, list[str]]:
    """Each distinct text with the letters of the results that have it, so that it is printed once."""
    letters: dict[str, list[str]] = {}
    for reported, text in pairs:
        letters.setdefault(text, []).append(reported.letter)
    return letters


def lines_of_all(results: list[ReportedResult], lines_of: Callable[[ReportedResult], Iterable[str]]) -> list[str]:
    """Each distinct line once, behind the letters of the results that have it unless all do."""
    found = letters_by_text((reported, line) for reported in results for line in dict.fromkeys(lines_of(reported)))
    return [f"{', '.join(whose)}: {line}" if len(whose) < len(results) else line for line, whose in found.items()]


def comparison_of(results: list[ReportedResult]) -> Comparison | None:
    """Of a report's two runs, if it has just two and they share a result."""
    if len(results) != 2:
        return None
    try:
        return compare_results(results[0].result, results[1].result)
    except ModestirError:
        return None


def to_report(reduction: Reduction, free: str | Sequence[str] | None) -> tuple[list[ReportedResult], ModelFit | None]:
    """Among several results, each later one gets the absorption that it has beyond the first."""
    count = len(reduction.results)
    if count > MAX_RESULTS:
        fact = f"a report compares at most {MAX_RESULTS} measurements, not {count}."
        raise refusal("too_many_results", fact, "Make several.")
    if not count:
        return [], None
    first = with_own_flags(reduction.results[0])
    later = [with_own_flags(_with_load(result, first)) for result in reduction.results[1:]]
    # Measurements under one setup with different loads cannot share a fit, so the first is the one fitted.
    model = fit(Reduction((first,)), free) if free else None
    results = [ReportedResult(first, "A" if later else "", model.setups[0] if model else None)]
    results += [ReportedResult(result, letter) for result, letter in zip(later, ascii_uppercase[1:], strict=False)]
    return results, model


def _with_load(result: Result, empty: Result) -> Result:
    setups = (empty.setup, result.setup)
    volumes = [setup.enclosure.cavities[0].volume for setup in setups if setup and setup.cavity]
    same_chamber = bool(volumes) and max(volumes) < _SAME_CHAMBER * min(volumes)
    if ABSORPTION.name in result.table or not same_chamber or Provenance.of(result.record).verdict:
        return result
    try:
        return with_absorption(result, empty)
    except ModestirError:  # they share no frequency, so they are only shown side by side
        return result
