"""Cavities in which few modes overlap, by the random coupling model, and antennas that stand apart."""

from functools import cache

import numpy as np
import pytest
from scipy.constants import mu_0

from modestir.reduction import fit, reduce
from tests import exact_cavity as exact
from tests import files, flaws, truth
from tests.exact_cavity import HORN, PROBE, accepted
from tests.files import VOLUME, room
from tests.trials import LEAST_HELD, flagged, half_width, held, reduced, repeated

CENTRE = 6e8
SURFACE = 52.0
CONSTANT = exact.chamber_constant(CENTRE, VOLUME)
PAIRS = {"matched": (HORN, HORN), "horn and probe": (HORN, PROBE)}


def stated(pair):
    return "".join(f"[[antenna]]\nmismatch = {accepted(each)}\n" for each in pair)


def sweeps(rng, overlap, pair, positions=20):
    offsets = np.arange(-100, 100) * overlap / 2.5
    s = exact.coupled_modes(rng, positions, offsets, 2 * np.pi * overlap, pair)
    noisy = {name: values + flaws.noise(rng, values, 1e-6 * accepted(pair[1])) for name, values in s.items()}
    return CENTRE + exact.spacing(CENTRE, VOLUME) * offsets, noisy


@cache
def stock(overlap, pair):
    """Received powers from far apart in many spectra. Their mean is within about 1 % of the true one."""
    offsets = np.arange(-15, 15) * max(2 * overlap, 2.5)
    s = exact.coupled_modes(np.random.default_rng(0), 500, offsets, 2 * np.pi * overlap, pair)
    return np.abs(s["s21"].ravel()) ** 2


def powers_at(rng, overlaps, pair, positions):
    return np.transpose([rng.choice(stock(each, pair), positions) for each in overlaps])


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
@pytest.mark.parametrize("overlap", [0.7, 1.5])
def test_powers_give_eq_44_and_the_unloaded_q(rng, tmp_path, overlap, pair):
    f = CENTRE * (1 + 1e-5 * np.arange(400))
    table = reduced(tmp_path, f, stated(pair), loss={"received": powers_at(rng, [overlap] * f.size, pair, 300)})
    seen = CONSTANT / exact.exact_loss(2 * np.pi * overlap, *map(accepted, pair))
    assert held(table, "q_loss", seen) >= LEAST_HELD
    assert held(table, "q_unloaded", CONSTANT / (2 * np.pi * overlap)) >= LEAST_HELD
    assert half_width(table, "q_unloaded") < 2 * 1.96 * np.log(table["q_unloaded"]).std()
    assert half_width(table, "q_loss") < 1.5 * 1.96 / np.sqrt(300)
    assert not flagged(table, "low_overlap").any()


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
@pytest.mark.parametrize("overlap", [0.7, 2])
def test_sweeps_give_the_unloaded_q_and_the_efficiencies(rng, tmp_path, overlap, pair):
    def trial():
        f, s = sweeps(rng, overlap, pair)
        return reduced(tmp_path, f, band=1e9, sparameters=s)

    table = repeated(10, trial)
    assert held(table, "q_unloaded", CONSTANT / (2 * np.pi * overlap)) >= LEAST_HELD
    assert table[["efficiency_1", "efficiency_2"]].mean().to_numpy() == pytest.approx(1, abs=0.04)
    assert not flagged(table, "low_overlap").any()


def test_one_antenna_gives_the_unloaded_q(rng, tmp_path):
    def trial():
        f, s = sweeps(rng, 2, (HORN, 1e-6 - 1e3j))
        return reduced(tmp_path, f, band=1e9, sparameters={"s11": s["s11"] + flaws.noise(rng, s["s11"], 1e-6)})

    assert held(repeated(10, trial), "q_unloaded", CONSTANT / (4 * np.pi)) >= LEAST_HELD


def test_the_echo_in_a_reflected_power_is_not_taken_for_a_mismatch(rng, tmp_path):
    s = exact.coupled_modes(rng, 400, np.arange(-10, 10) * 4.0, 2 * np.pi, (HORN, HORN))
    power = {"received": np.abs(s["s21"]) ** 2, "forward": 1.0, "reflected": np.abs(s["s11"]) ** 2}
    table = reduced(tmp_path, CENTRE * (1 + 1e-5 * np.arange(20)), loss=power)
    net = 1 - power["reflected"].mean(axis=0)
    np.testing.assert_allclose(table["q_loss"], CONSTANT * power["received"].mean(axis=0) / net, rtol=1e-3)
    assert table["q_unloaded"].mean() == pytest.approx(CONSTANT / (2 * np.pi), rel=0.06)


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
def test_few_modes_are_no_odd_distribution(rng, tmp_path, pair):
    """The variance is 0.82 of the squared mean between matched antennas, and 1.6 with a probe."""
    received = powers_at(rng, [0.7, 0.7, 1.5, 1.5], pair, 2000)
    table = reduced(tmp_path, CENTRE * np.array([1, 1.1, 2, 2.1]), stated(pair), loss={"received": received})
    assert not flagged(table, "odd_distribution").any()


def test_the_flag_stands_only_where_the_closed_form_fails_and_asks_for_no_absorber(rng, tmp_path):
    f = CENTRE * np.array([1, 3])
    path = files.recording(tmp_path / "a.stir", f, loss={"received": powers_at(rng, [0.18, 1], (HORN, HORN), 2000)})
    [result] = reduce(path, setup=room()).results
    assert result.table["flags"].tolist() == ["low_overlap", ""] and "absorber" not in result.warnings[0]


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
def test_the_fitted_conductivity_is_that_of_the_walls(rng, tmp_path, pair):
    conductivity, overlaps = 5e4, np.repeat([0.7, 1.5], 4)
    q_walls = 3 * VOLUME / (2 * SURFACE) * np.sqrt(np.pi * CENTRE * mu_0 * conductivity)  # eq (8)
    f = CENTRE * (2 * np.pi * overlaps * q_walls / CONSTANT) ** (1 / 2.5) * (1 + 1e-5 * np.arange(overlaps.size))
    holds = []
    for _ in range(30):
        path = files.recording(tmp_path / "a.stir", f, loss={"received": powers_at(rng, overlaps, pair, 100)})
        _, _, low, high = fit(path, setup=room(stated(pair))).table.iloc[0, :4]
        holds.append(low < conductivity < high)
    assert np.mean(holds) >= LEAST_HELD


def test_a_small_load_is_not_lost_in_what_both_runs_share(rng, tmp_path):
    """10 cm² in 30 m³ at 1.5 GHz."""
    f, other = 1.5e9 + 4e4 * np.arange(2500), 30.0
    setup = room().with_value("cavity.size", [2.5, 3, 4])
    added = 10e-4 / ((truth.C / f.mean()) ** 2 / (8 * np.pi))

    def run(name, loss):
        time = (np.arange(4 * f.size) + 0.5) / (4 * f.size * 4e4) * exact.spacing(f.mean(), 30)
        grid, power = exact.profile(loss, 1, 1)
        profile = np.exp(np.interp(time, grid, np.log(power), right=-np.inf)) * (time[1] - time[0])
        s21 = np.fft.fft(truth.gaussian(rng, 30, time.size) * np.sqrt(profile))[:, : f.size] * (f.mean() / f) ** 1.5
        return files.recording(tmp_path / name, f, sparameters={"s21": s21 + flaws.noise(rng, s21, 1e-7)})

    table = repeated(20, lambda: reduce(run("a.stir", other + added), empty=run("b.stir", other), setup=setup).table)
    assert held(table, "absorption_m2", 10e-4) >= LEAST_HELD
    assert np.mean(table["absorption_m2_high"] - table["absorption_m2_low"]) / 2 < 8e-4


def test_a_stated_distance_restores_q_in_a_loaded_room(rng, tmp_path):
    """No echo arrives before d/c, so the profile's first part is missing."""
    f, tau, distance = 4e9 + 4e5 * np.arange(5000), 1e-7, 3.0
    q = 2 * np.pi * f * tau
    level = truth.gain(f, q, VOLUME) * np.exp(-distance / (truth.C * tau))
    path = files.recording(tmp_path / "a.stir", f, sparameters={"s21": np.sqrt(level) * flaws.sweep(rng, 50, f, tau)})
    [unstated] = reduce(path, setup=room()).results
    assert "antenna_distance" in [note.code for note in unstated.notes]
    table = reduce(path, setup=room('[corrections]\nantenna_distance = "3 m"')).table
    assert (table["q_loss"] / (2 * np.pi * table["frequency_hz"] * tau)).mean() == pytest.approx(1, abs=0.015)
    assert table["efficiency"].mean() == pytest.approx(1, abs=0.01)
