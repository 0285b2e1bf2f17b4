import tracemalloc

import numpy as np
import pytest
from scipy.ndimage import median_filter, uniform_filter1d

from modestir.recording import ReadOptions, Series
from modestir.reduction import reduce
from modestir.reduction.statistics.smoothing import circular_mean, circular_median
from modestir.reduction.sweeps.method import reduce_sweeps
from tests import truth
from tests.files import VOLUME, room, sweeps, touchstone


def bands(rng, positions, tau, band=50e6, *, change=lambda s: s, correlation=0.0, points=20_000):
    f = 1e11 + 5e5 * np.arange(points)  # so high that eq (44)'s f³ is flat in a band
    s21 = change(
        truth.transfer(rng, positions, f, tau, correlation=correlation) + 0.03 * truth.gaussian(rng, positions, points)
    )
    return reduce_sweeps(Series("sparameters", ("s21",), f), lambda: s21[:, None, :, None], band, room())


@pytest.mark.parametrize(("positions", "correlation"), [(1, 0), (12, 0), (12, 0.5), (60, 0)])
def test_intervals_hold_the_truth(rng, positions, correlation):
    found = [bands(rng, positions, 150e-9, correlation=correlation) for _ in range(2)]
    low, high = np.hstack([b.gain.interval()[1:] for b in found])
    fits = [band.decay for b in found for band in b.reverberant]
    held = np.mean((low < 1) & (high > 1)), np.mean([fit.low < 150e-9 < fit.high for fit in fits])
    print(f"{positions} sweeps, ρ = {correlation}: Q {held[0]:.1%}, τ {held[1]:.1%}")
    assert 0.92 <= min(held) <= max(held) <= 0.98
    assert np.nanmean([fit.tau for fit in fits]) == pytest.approx(150e-9, rel=0.03 if positions == 1 else 0.007)
    assert np.mean([bool(fit.flags) for fit in fits]) < 0.02


def test_circular_filters_equal_scipy(rng):
    values = rng.exponential(size=16)
    np.testing.assert_array_equal(circular_median(values, 9), median_filter(values, 9, mode="wrap"))
    np.testing.assert_allclose(circular_mean(values, 6), uniform_filter1d(values, 6, mode="wrap"), rtol=1e-13)


def test_memory_grows_by_little_more_than_the_kept_values(rng):
    f = 1e11 + 5e5 * np.arange(400)
    series = Series("sparameters", ("s21", "s11", "s22"), f)
    readings = 0.1 * truth.transfer(rng, 3 * 1000, f, 150e-9).reshape(-1, *series.shape)

    def peak(positions):
        tracemalloc.start()
        try:
            reduce_sweeps(series, lambda: readings[:positions], 100e6, room())
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    few = peak(500)
    assert peak(1000) - few < 1.5 * readings[500:].nbytes  # so short a sweep is kept whole


def test_a_direct_path_is_the_k_factor_and_no_part_of_q(rng):
    found = bands(rng, 30, 150e-9, change=lambda s: s + np.sqrt(0.5), points=4000)
    assert found.gain.extras["k_factor"].mean() == pytest.approx(0.5, rel=0.04)
    assert found.gain.value.mean() == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(("tau", "flag"), [(700e-9, "coarse_step"), (8e-6, "coarse_step"), (8e-9, "bandwidth_limited")])
def test_a_sweep_that_cannot_show_the_decay_is_flagged(rng, tau, flag):
    fits = [band.decay for band in bands(rng, 30, tau, points=2000).reverberant]
    assert all(flag in fit.flags for fit in fits)
    assert np.mean([np.isnan(fit.tau) or fit.low < tau < fit.high for fit in fits]) >= 0.85


def test_efficiency_of_each_antenna_with_mismatch(rng, tmp_path):
    f, tau, eta, gamma = 2e9 + 2e5 * np.arange(2000), 400e-9, (0.9, 0.5), (0.5, 0.2j)
    total = [e * (1 - abs(g) ** 2) for e, g in zip(eta, gamma, strict=True)]
    ideal = truth.gain(f, 2 * np.pi * f * tau, VOLUME)
    s21, s11, s22 = (
        np.sqrt(ideal * k) * truth.transfer(rng, 30, f, tau)
        for k in (np.prod(total), 2 * total[0] ** 2, 2 * total[1] ** 2)
    )
    for n in range(30):
        touchstone(tmp_path / f"{n}.s2p", f, s21[n], s11[n] + gamma[0], s22[n] + gamma[1])
    result = reduce(tmp_path, setup=room()).table
    means = result[["tau_s", "efficiency", "efficiency_1", "efficiency_2"]].mean()
    np.testing.assert_allclose(means, [tau, np.sqrt(0.45), *eta], rtol=0.03)
    assert set(result["flags"]) == {"q_disagree"}
    stated = reduce(tmp_path, setup=room("[[antenna]]\nefficiency = 0.9\n[[antenna]]\nefficiency = 0.5")).table
    np.testing.assert_allclose(stated["efficiency"], result["efficiency"])
    assert set(stated["flags"]) == {""}


def test_shielding_from_two_sets(rng, tmp_path):
    a, b = sweeps(tmp_path / "x" / "a", rng, 400e-9), sweeps(tmp_path / "x" / "b", rng, 400e-9, gain=1e-3)
    result = reduce([a, b], options=ReadOptions(kind="shielding")).table
    np.testing.assert_allclose(result["se_db"], 30, atol=0.5)
    a, b = a.rename(a.with_name("outside")), b.rename(b.with_name("inside"))
    assert reduce([b, a]).table.equals(result) and reduce(tmp_path / "x").table.equals(result)


def test_absorption_from_an_empty_and_a_loaded_run(rng, tmp_path):
    empty, loaded = sweeps(tmp_path / "empty", rng, 600e-9), sweeps(tmp_path / "loaded", rng, 300e-9)
    result, expected = reduce(loaded, empty=empty, setup=room()).table, VOLUME / truth.C * (1 / 300e-9 - 1 / 600e-9)
    np.testing.assert_allclose(result["absorption_m2"], expected, rtol=0.06)
    assert np.all(result["absorption_m2_high"] - result["absorption_m2_low"] < 0.2 * expected)


def test_spot_frequencies_are_not_merged_into_one_band(rng, tmp_path):
    for n in range(12):
        touchstone(tmp_path / f"{n}.s2p", np.array([1e9, 2e9, 4e9]), 0.01 * truth.gaussian(rng, 3))
    result = reduce(tmp_path, setup=room()).table
    assert result["frequency_hz"].tolist() == [1e9, 2e9, 4e9] and result["q_loss"].notna().all()


def test_a_dead_sweep_is_left_out(rng, tmp_path):
    folder = sweeps(tmp_path, rng, 400e-9)
    before = reduce(folder, setup=room()).table
    touchstone(folder / "pos21.s2p", 2e9 + 2e5 * np.arange(1000), 1e-6 * truth.gaussian(rng, 1000))
    after = reduce(folder, setup=room()).table
    assert set(after["flags"]) == {"dead_position"} and after["q_loss"].equals(before["q_loss"])
