from math import inf, nan

import pytest

from modestir._intervals import reach_in_words


@pytest.mark.parametrize(
    ("interval", "words"),
    [
        ((100, 94.8, 105.2), "±5.2%"),
        ((100, 76, 131), "+31%/−24%"),
        ((100, 56, 219), "+3.4/−2.5 dB"),
        ((100, 50, 200), "±3.0 dB"),
        ((100, 0, 200), "+3.0/−∞ dB"),
        ((100, 50, inf), "+∞/−3.0 dB"),
        ((1, -1, 3), "±200%"),
        ((-2, -2.2, -1.8), "±10%"),
        ((1, 0.9998, 1.0002), "±0.02%"),
        ((0, -1, 1), ""),
        ((1, nan, nan), ""),
        ((nan, 1, 2), ""),
        ((inf, 1, inf), ""),
    ],
)
def test_a_linear_value_has_per_cent_while_that_is_readable(interval, words):
    assert reach_in_words(*interval, in_db=False) == words


def test_decibels_stay_decibels_and_a_field_has_twenty_to_a_decade():
    assert reach_in_words(40, 39.2, 40.8, in_db=True) == "±0.8 dB"
    assert reach_in_words(0, -2.5, 3.4, in_db=True) == "+3.4/−2.5 dB"
    assert reach_in_words(40, 40, inf, in_db=True) == ""
    assert reach_in_words(10, 5, 20, in_db=False, amplitude=True) == "±6.0 dB"
