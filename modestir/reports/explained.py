"""How much of the measured loss a theory explains, and what the rest amounts to."""

from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array, divide
from modestir.model.balance import expected
from modestir.model.basics import chamber_constant, wavenumber
from modestir.model.overlap import counted_antennas
from modestir.reduction.statistics.intervals import Interval
from modestir.reduction.statistics.smoothing import smooth_curve
from modestir.reduction.unloading import SEEN, whole_other_loss
from modestir.reports.columns import Q_DECAY, Q_LOSS, ResultColumn, at_rows, divided
from modestir.reports.reported import ReportedResult, Theory

UNEXPLAINED = "unexplained"
_SMOOTHED_FROM = 12  # frequencies; the loss budget follows fewer one by one
_SHAPE = 1e3  # the values are results, whose logarithms need no correction for few samples
_ONE_FREQUENCY = 1e-3  # relative; a narrower range holds no point of the theory's curve


@dataclass(frozen=True, eq=False)
class Explained:
    """At the frequencies of one measured Q that count, which are the `rows` of the results.

    `share` is the theory's loss over the measured one. `rest` is the cross section in m² that the theory lacks, and
    `conductivity` that of walls which would take it too: NaN where even lossless ones would lose too much.
    """

    column: ResultColumn
    rows: Array
    frequency: Array
    share: Interval
    rest: Interval
    conductivity: Interval

    @property
    def differs(self) -> bool:
        """Whether most frequencies lie on one side of the theory, by more than their intervals."""
        low = np.fmin(self.share.low, self.share.value)
        high = np.fmax(self.share.high, self.share.value)
        return bool(max(np.mean(high < 1), np.mean(low > 1)) > 0.5)


def explained(reported: ReportedResult, theory: Theory) -> Explained | None:
    """By Q from decay, which needs no efficiency. Only a coupled cavity's steady Q adds up from its losses."""
    is_coupled = Q_DECAY.name in theory.at_points.columns
    for column in (Q_LOSS,) if is_coupled else (Q_DECAY, Q_LOSS):
        rows = reported.counted(column) & np.isfinite(reported.frequency) & (reported.values(column).value > 0)
        if rows.any():
            return _by(column, rows, reported, theory)
    return None


def _by(column: ResultColumn, rows: Array, reported: ReportedResult, theory: Theory) -> Explained:
    f = reported.frequency[rows]
    cavity = theory.setup.enclosure.cavities[0]
    predicted = expected(theory.at_points, str(column.theory))
    assert predicted is not None and cavity.conductivity is not None
    efficiency_ratio = theory.efficiency_ratio if column.depends_on_efficiency else 1.0
    measured = at_rows(_in_the_balance(divided(reported.values(column), efficiency_ratio), column, theory), rows)
    per_q = wavenumber(f) * cavity.volume  # eq (11)
    rest = [divide(per_q, q) - per_q / predicted[rows] for q in (measured.value, measured.high, measured.low)]
    walls = per_q / theory.at_points["q_walls"][rows]
    # Eq (8): the walls' loss goes as 1/√σ.
    value, high, low = (cavity.conductivity * divide(walls, np.maximum(walls + each, 0)) ** 2 for each in rest)
    conductivity = Interval(np.where(np.isfinite(value), value, np.nan), low, high)
    return Explained(column, rows, f, divided(measured, predicted[rows]), Interval(*rest), conductivity)


def _in_the_balance(q: Interval, column: ResultColumn, theory: Theory) -> Interval:
    """The Q that the power balance gives a cavity in which the antennas see this one. Only there do losses add up."""
    f = theory.at_points["frequency_hz"]
    enclosure = theory.setup.enclosure
    constant = chamber_constant(f, enclosure.cavities[0].volume)
    other = whole_other_loss(q, constant, theory.antennas, SEEN[column.name])
    value, high, low = divide(constant, np.array(other) + counted_antennas(enclosure, f))
    return Interval(value, low, high)


@dataclass(frozen=True, eq=False)
class LossShares:
    """Of the loss, by mechanism. They sum to 1 at each frequency."""

    frequency: Array
    by_mechanism: dict[str, Array]


def shares_of(theory: Theory, found: Explained | None) -> LossShares:
    """Of the measured loss if there is one, with what is unexplained; where the theory loses more, of the theory's."""
    f = theory.curve["frequency_hz"]
    if found is None:
        return LossShares(f, theory.curve.shares)
    if np.ptp(found.frequency) < _ONE_FREQUENCY * found.frequency[0]:
        f = found.frequency[:1]
    else:
        f = np.geomspace(found.frequency.min(), found.frequency.max(), f.size)
    share = found.share.value
    if share.size >= _SMOOTHED_FROM:
        share = smooth_curve(found.frequency, share, np.full(share.size, _SHAPE))
    known = np.minimum(np.interp(np.log(f), np.log(found.frequency), share), 1)
    parts = {name: known * np.interp(f, theory.curve["frequency_hz"], own) for name, own in theory.curve.shares.items()}
    if np.any(known < 1):
        parts[UNEXPLAINED] = 1 - known
    return LossShares(f, parts)
