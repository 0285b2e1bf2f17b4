import numpy as np
import pytest

from modestir import ModestirError
from modestir.recording import ReadOptions
from modestir.reduction import reduce
from modestir.reduction.readings.powers import mean_power
from modestir.reduction.readings.recorded import Powers
from tests import truth
from tests.files import VOLUME, loss_table, room, table

Q = 2_000.0  # so that the modes overlap well from 1 GHz on
F = np.linspace(1e9, 18e9, 600)


def powers(rng, positions, f=F, correlation=0.0):
    return truth.gain(f, Q, VOLUME) * np.abs(truth.stirred(rng, positions, f.size, correlation=correlation)) ** 2


def held(result, name, value):
    return np.mean((result[f"{name}_low"] < value) & (result[f"{name}_high"] > value))


def share(result, flag):
    return result["flags"].str.contains(flag).mean()


@pytest.mark.parametrize(("positions", "correlation"), [(12, 0), (12, 0.5), (50, 0.7), (200, 0), (200, 0.9)])
def test_intervals_of_q_and_se_hold_the_truth(rng, tmp_path, positions, correlation):
    outside, inside = (powers(rng, positions, correlation=correlation) for _ in range(2))
    q = reduce(loss_table(tmp_path / "q.csv", F, outside), setup=room()).table
    rows = [(f, p, outside[p, i], inside[p, i] / 1000) for p in range(positions) for i, f in enumerate(F)]
    se = reduce(table(tmp_path / "se.csv", "freq_Hz,position,outside_W,inside_W", rows)).table
    print(f"{positions} positions, ρ = {correlation}: Q {held(q, 'q_loss', Q):.1%}, SE {held(se, 'se_db', 30):.1%}")
    assert 0.92 <= held(q, "q_loss", Q) <= 0.98
    assert 0.92 <= held(se, "se_db", 30) <= 0.98
    assert (q["flags"] != "").mean() < 0.02
    assert q["q_loss_smooth"].mean() == pytest.approx(Q, rel=0.06)
    assert q["q_loss_smooth"].std() < q["q_loss"].std() / 4


@pytest.mark.parametrize(("positions", "correlation"), [(12, 0), (12, 0.5), (50, 0.8)])
def test_a_single_frequency_has_no_neighbours_to_learn_from(rng, positions, correlation):
    means = (mean_power(Powers(F[:1], powers(rng, positions, F[:1], correlation), [])) for _ in range(1500))
    low, high = np.hstack([mean.interval()[1:] for mean in means]) / truth.gain(F[0], Q, VOLUME)
    print(f"one frequency, {positions} positions, ρ = {correlation}: held {np.mean((low < 1) & (high > 1)):.1%}")
    assert 0.92 <= np.mean((low < 1) & (high > 1)) <= 0.98


def test_corrections_are_exact(rng, tmp_path):
    f, received = F[::100], powers(rng, 30, F[::100])
    plain = reduce(loss_table(tmp_path / "a.csv", f, received), setup=room()).table
    np.testing.assert_allclose(plain["q_loss"], received.mean(axis=0) / truth.gain(f, 1, VOLUME))
    noise = received.mean() / 100
    lossy = loss_table(
        tmp_path / "b.csv", f, received * 0.5 * 0.8 * 0.1 * 0.75 + noise, noise_W=noise, reflected_W=0.25
    )
    setup = room(
        "[[antenna]]\nefficiency = 0.5\n[[antenna]]\nefficiency = 0.8\n"
        "[corrections]\ncable_loss_db = 10\nuncertainty_db = 3"
    )
    corrected = reduce(lossy, setup=setup, options=ReadOptions(columns={"reflected": "reflected_W"})).table
    np.testing.assert_allclose(corrected["q_loss"], plain["q_loss"])
    assert np.all(corrected["q_loss_high"] > 2 * corrected["q_loss"])


def test_max_hold_gives_the_mean_with_a_wider_interval(rng, tmp_path):
    path = table(
        tmp_path / "max.csv", "freq_Hz,forward_W,max_W", zip(F, F * 0 + 1, powers(rng, 100).max(axis=0), strict=True)
    )
    with pytest.raises(ModestirError) as refused:
        reduce(path, setup=room())
    assert "--positions" in refused.value.message.shell
    result = reduce(path, setup=room(), options=ReadOptions(positions=100)).table
    assert result["q_loss"].mean() == pytest.approx(Q, rel=0.03)
    assert 0.92 <= held(result, "q_loss", Q) <= 0.98
    assert np.all(result["q_loss_high"] > 1.5 * result["q_loss"]) and share(result, "max_hold") == 1


def test_frequency_stirring_counts_only_independent_frequencies(rng, tmp_path):
    f = 2e9 + 5e5 * np.arange(6000)
    received = truth.gain(f, Q, VOLUME) * np.abs(truth.transfer(rng, 12, f, 100e-9)) ** 2
    result = reduce(loss_table(tmp_path / "a.csv", f, received), setup=room(), band=10e6).table
    assert len(result) == 300
    assert 0.92 <= held(result, "q_loss", Q) <= 0.98
    assert 24 < result["independent"].median() < 48  # of the 240 readings in a band


def kill(received, rng):
    received[4] *= 1e-4
    return received


def stick(received, rng):
    received[20:] = received[20] * rng.normal(1, 0.02, received[20:].shape)
    return received


@pytest.mark.parametrize(
    ("flag", "fault"),
    [
        ("dead_position", kill),
        ("stuck_stirrer", stick),
        ("stuck_stirrer", lambda received, rng: received[0] * rng.normal(1, 0.02, received.shape)),
        ("poor_stirring", lambda received, rng: powers(rng, 40, F[:40], correlation=0.97)),
        ("poor_stirring", lambda received, rng: received.mean() * np.abs(4 + truth.gaussian(rng, 40, 40)) ** 2 / 17),
        ("clipped", lambda received, rng: np.minimum(received, 1.2 * received[:, -1].mean())),
        ("outlier", lambda received, rng: np.vstack([received, 1e3 * received.mean(axis=0)])),
        ("excess_gain", lambda received, rng: received * 1e5),
    ],
)
def test_each_flag_fires_on_its_fault(rng, tmp_path, flag, fault):
    result = reduce(loss_table(tmp_path / "a.csv", F[:40], fault(powers(rng, 40, F[:40]), rng)), setup=room()).table
    assert share(result, flag) > 0.8


def test_a_dead_position_is_left_out_and_named(rng, tmp_path):
    received = kill(powers(rng, 20, F[:30]), rng)
    [result] = reduce(loss_table(tmp_path / "a.csv", F[:30], received), setup=room()).results
    np.testing.assert_allclose(
        result.table["q_loss"], np.delete(received, 4, 0).mean(axis=0) / truth.gain(F[:30], 1, VOLUME)
    )
    assert any("position 4" in note for note in result.notes)


def test_one_bad_frequency_costs_no_other(rng, tmp_path):
    f = np.array([1e8, 1e9, 2e9, 3e9, 4e9])
    received, noise = powers(rng, 30, f) * [1e-3, 1, 1, 0, 1], np.array([0, 0, 1, 0, 0]) + 1e-12
    result = reduce(loss_table(tmp_path / "a.csv", f, received, noise_W=noise), setup=room()).table
    assert list(result["flags"]) == ["few_modes", "", "near_noise", "near_noise", ""]
    assert list(result["q_loss"].isna()) == [False, False, True, True, False]
