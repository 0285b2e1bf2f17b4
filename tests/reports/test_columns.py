import numpy as np
import pytest

from modestir.reduction.statistics.intervals import Interval
from modestir.reports.columns import ABSORPTION, EFFICIENCY, Q_LOSS, SE, TAU


def values(*rows):
    return Interval(*np.array(rows, float).T)


@pytest.mark.parametrize(
    ("column", "row", "cell"),
    [
        (Q_LOSS, (12345.6, 11000, np.inf), "12346 [11000,\u00a0∞]"),
        (SE, (-1.26, -2, 0.5), "−1.3 [−2.0,\u00a00.5]"),
        (EFFICIENCY, (0.05, np.nan, np.nan), "0.05"),
        (ABSORPTION, (np.nan, np.nan, np.nan), "–"),
    ],
)
def test_a_cell_has_the_columns_decimals_and_the_interval(column, row, cell):
    assert column.cells(values(row)) == [cell]


def test_a_summary_is_a_range_or_a_lone_value_with_its_interval():
    assert SE.summary(values((10, 9, 11), (20, 19, 21))) == "10.0 to 20.0 dB"
    assert TAU.summary(values((5e-7, 0, 1), (2e-6, 0, 1))) == "500 ns to 2 µs"
    assert TAU.summary(values((5e-7, 4e-7, 6e-7))) == "500 ns (400 ns to 600 ns)"


def test_decibels_are_subtracted_and_other_values_divided():
    assert SE.against(values((20, 19, 21)), np.array([2.0])).value == pytest.approx([18])
    assert Q_LOSS.against(values((20, 19, 21)), np.array([2.0])).value == pytest.approx([10])
