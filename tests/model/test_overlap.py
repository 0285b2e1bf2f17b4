"""The closed forms for low modal overlap, against the exact integral for random-matrix cavities."""

import numpy as np
import pytest

from modestir.model import Antenna, Cavity, Enclosure, predict
from modestir.model.overlap import MeasuringAntennas, Seen, as_seen
from tests.exact_cavity import chamber_constant, exact_loss, exact_rate

PAIRS = [(1, 1), (1, 0.5), (0.5, 0.5), (1, 0.04), (0.3, 0.04), (1, 0), (0.5, 0), (0.04, 0)]
LOSSES = 2 * np.pi * np.array([0.5, 0.7, 1.5, 3.3, 9.3])


def antennas(first, second, window=6):
    return MeasuringAntennas(*np.array([first, second, 1.0, window]))


def test_two_matched_antennas_in_a_lossless_cavity_pass_a_third():
    assert antennas(1, 1).seen_loss(np.array(0.0), Seen.MEAN_POWER) == pytest.approx(3)


def test_the_closed_form_solves_its_equations():
    x, first, second = 2.5, 0.9, 0.2
    one, two = (np.sqrt(x**2 / 4 + each) - x / 2 for each in (first, second))
    loss = np.array(first * second / (one * two))
    assert antennas(first, second).other_loss(loss, Seen.MEAN_POWER) == pytest.approx(x * (x - one - two))
    assert antennas(first, second).echo(loss) == pytest.approx(2 * one**2)
    assert antennas(first, second).balance(loss) == pytest.approx((one / first * second / two) ** 2)


@pytest.mark.parametrize("pair", PAIRS)
def test_the_mean_power_gives_the_other_loss_within_what_is_left(pair):
    found = antennas(*pair).other_loss(np.array([exact_loss(other, *pair) for other in LOSSES]), Seen.MEAN_POWER)
    assert np.all(np.abs(found - LOSSES) <= antennas(*pair).left(LOSSES, Seen.MEAN_POWER))
    np.testing.assert_allclose(found, LOSSES, rtol=0.04)


@pytest.mark.parametrize("window", [3.5, 7, 12])
@pytest.mark.parametrize("pair", PAIRS)
def test_so_does_the_decay_whatever_its_window(pair, window):
    watching = antennas(*pair, window)
    found = watching.other_loss(np.array([exact_rate(other, *pair, window) for other in LOSSES]), Seen.DECAY)
    assert np.all(np.abs(found - LOSSES) <= watching.left(LOSSES, Seen.DECAY))


@pytest.mark.parametrize("seen", Seen)
@pytest.mark.parametrize("pair", PAIRS)
def test_each_direction_undoes_the_other(pair, seen):
    np.testing.assert_allclose(antennas(*pair).other_loss(antennas(*pair).seen_loss(LOSSES, seen), seen), LOSSES)


@pytest.mark.parametrize("listed", [0, 1, 2])
def test_the_antennas_see_the_same_whether_or_not_the_cavity_lists_them(listed):
    f = np.array([1e9])
    enclosure = Enclosure((Cavity(0.5, 4, 1e7, antennas=(Antenna(listed),)),))
    theory = predict(enclosure, f)
    constant = chamber_constant(f, 0.5)
    seen = as_seen(theory, enclosure, MeasuringAntennas.of(enclosure, f))
    assert constant / seen["q"] == pytest.approx(exact_loss((constant / theory["q_walls"])[0], 1, 1), rel=0.02)
