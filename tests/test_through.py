import numpy as np
import pytest

from modestir._through import through_fault

F = np.array([2e9, 4e9, 8e9])


@pytest.mark.parametrize("points", [1, 2, 3, 5, 8, 69, 1000])
def test_long_cables_with_ripple_are_right(rng, points):
    for _ in range(100):
        f = np.linspace(rng.uniform(0.08, 2), rng.uniform(3, 40), points)
        loss = rng.uniform(0.5, 6) + rng.uniform(0, 7) * np.sqrt(f) + 0.1 * f
        assert through_fault(f * 1e9, loss + 1.9 * np.sin(f * rng.uniform(1, 300))) is None


def test_a_cavity_is_told_from_cables(rng):
    f = np.linspace(1e9, 18e9, 20)
    assert all(through_fault(f, 12 - 10 * np.log10(rng.exponential(size=20))) for _ in range(200))


@pytest.mark.parametrize(
    ("loss", "stated", "words"),
    [
        ([31, 31, 31], None, "31 dB is too large for two cables"),
        ([-9, -8, -7], None, "9 dB is a gain"),
        ([17, 14, 24], None, "ragged"),
        ([16, 17, 18], 3.0, "15 dB more than the stated"),
        ([3, np.inf, 5], None, "no signal"),
    ],
)
def test_faults_are_named(loss, stated, words):
    assert words in through_fault(F, np.array(loss, float), stated)


def test_a_stated_loss_makes_any_size_right_and_gaps_do_not_count():
    assert through_fault(F, np.array([61.0, 43, 70]), np.array([60.0, 45, 70])) is None
    assert through_fault(F, np.array([3, np.nan, 5])) is None
