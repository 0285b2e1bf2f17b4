"""Whether the results meet the customer's requirement, decided from their intervals."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from modestir._arrays import Array
from modestir.model import Curve
from modestir.model.limits import Limits, Margin, failure_between, limit_at
from modestir.reduction.flags import Flag, doubtful
from modestir.reports.columns import EMITTED_LEVEL, RADIATED, SE, TAU, ResultColumn
from modestir.reports.reported import ReportedResult

RULE = (
    "Decision rule: a frequency passes if its whole 95 % interval meets the limit, and fails if none of it does. "
    "Otherwise it is undecided, as is a value with no interval or with a warning that puts it in doubt. A lower bound "
    "can pass but not fail. The requirement fails if one frequency does. It passes if all do, they cover its range, "
    "and the theory has no failure between them."
)
_MOST_REACH = 0.1  # of its frequency, for which the first or last result stands beyond itself
_STRICTER = 0.02  # of a limit; less is the curving of a smooth table


class Decision(StrEnum):
    PASS = "pass"
    FAIL = "fail"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Limit:
    """The least value of a result, or else its greatest."""

    column: ResultColumn
    value: float | Curve
    is_least: bool

    @property
    def name(self) -> str:
        if self.is_least:
            return "Least allowed"
        return "Longest allowed" if self.column is TAU else "Highest allowed"

    def at(self, frequency: Array) -> Array:
        """NaN where a table asks nothing."""
        return limit_at(self.value, frequency)

    def gaps(self, measured: Array) -> list[tuple[float, float]]:
        """Where a table was not tested: beyond the results, or between two where it is stricter than at both."""
        if not isinstance(self.value, Curve) or not measured.size:
            return []
        f = np.unique(measured)
        table = np.array(self.value.frequency)
        reach = _MOST_REACH * f[[0, -1]]
        if f.size > 1:  # a result may stand for a band, which ends half-way to the next
            reach = np.minimum(reach, 0.51 * np.diff(f)[[0, -1]])
        found = []
        if table[0] < f[0] - reach[0]:
            found.append((table[0], min(f[0], table[-1])))
        sign = 1 if self.is_least else -1
        asked, tested = sign * self.at(table), np.nan_to_num(sign * self.at(f), nan=-np.inf)
        after = np.searchsorted(f, table)
        for index in np.unique(after[(after > 0) & (after < f.size)]):
            strictest = tested[index - 1 : index + 1].max()
            missed = table[(after == index) & (asked > strictest + _STRICTER * np.abs(asked))]
            if missed.size:
                found.append((missed[0], missed[-1]))
        if table[-1] > f[-1] + reach[1]:
            found.append((max(f[-1], table[0]), table[-1]))
        return found


@dataclass(frozen=True, eq=False)
class Conformity:
    """`decisions` has one for each row of the results, and is empty where the limit asks nothing."""

    limit: Limit
    decisions: Array
    is_covered: bool
    failure_between: Margin | None  # that the theory predicts between two measured frequencies

    def count(self, decision: Decision) -> int:
        return int(np.count_nonzero(self.decisions == decision))

    @property
    def decision(self) -> Decision:
        if self.count(Decision.FAIL):
            return Decision.FAIL
        is_whole = self.is_covered and not self.failure_between
        if is_whole and self.count(Decision.PASS) and not self.count(Decision.UNDECIDED):
            return Decision.PASS
        return Decision.UNDECIDED


def limits_of(reported: ReportedResult) -> list[Limit]:
    requirement = reported.setup.requirement
    if requirement is None:
        return []
    asked: tuple[Limit, ...] = (Limit(SE, requirement.least_se_db, True), Limit(TAU, requirement.longest_tau, False))
    if reported.has(RADIATED):
        asked = (Limit(EMITTED_LEVEL, requirement.highest_field_dbuv_m, False),)
    return [limit for limit in asked if limit.value is not None]


def conformity(reported: ReportedResult, limit: Limit) -> Conformity:
    values = reported.values(limit.column)
    level = limit.at(reported.frequency)
    flags = {**reported.flags, Flag.LOWER_BOUND: np.zeros(level.size, bool)}  # its interval says all
    trusted = ~doubtful(flags, limit.column.name, level.size)
    for flag in (Flag.EXCESS_GAIN, Flag.COARSE_STEP):  # these spoil no fit, but say that the value may be wrong
        trusted &= ~flags[flag]
    if limit.is_least:
        meets = values.low >= level
        misses = values.high < level
    else:
        meets = values.high <= level
        misses = values.low > level
    choices = [np.isnan(level), trusted & meets, trusted & misses]
    decisions = np.select(choices, ["", Decision.PASS, Decision.FAIL], Decision.UNDECIDED)
    return Conformity(limit, decisions, not limit.gaps(reported.known_frequencies), predicted_failure(reported, limit))


def predicted_failure(reported: ReportedResult, limit: Limit) -> Margin | None:
    """The worst of any theory that the report draws, between the frequencies at which the result was measured."""
    measured = reported.frequency[np.isfinite(reported.frequency + reported.values(limit.column).value)]
    limits = Limits(least_se_db=limit.value) if limit.is_least else Limits(longest_tau=limit.value)
    found = [failure_between(theory.setup.enclosure, limits, measured) for theory in reported.theories]
    return min(filter(None, found), key=lambda margin: margin.db, default=None)
