"""SE near the noise floor, and of boxes that are not stirred."""

import numpy as np
import pandas as pd
import pytest

from modestir.recording import Series
from modestir.reduction import reduce
from modestir.reduction.sweeps.method import reduce_sweeps
from modestir.reduction.sweeps.noise_inside import hidden_noise
from tests import files, flaws
from tests.trials import LEAST_HELD, flagged, half_width, held, holds, reduced, repeated

FLOOR_DB = 70


@pytest.fixture
def swept(rng, tmp_path):
    """`box` is how many positions the box's own field has: 1 if it has no stirrer."""

    def run(se_db, runs=5, bands=20, *, box=None, box_tau=100e-9, step=2e5, tau=200e-9):
        f = 4e9 + step * np.arange(round(bands * 1e8 / step))

        def trial():
            outside, inside = (0.03 * flaws.sweep(rng, 20, f, tau) for _ in range(2))
            inside = inside * 10 ** (-se_db / 20) * (flaws.sweep(rng, box, f, box_tau, delay=0) if box else 1)
            outside, inside = (s + flaws.noise(rng, s, 0.03**2 * 10 ** (-FLOOR_DB / 10)) for s in (outside, inside))
            return reduced(tmp_path, f, outside={"s21": outside}, inside={"s21": inside})

        return repeated(runs, trial)

    return run


@pytest.mark.parametrize("se_db", [30, 55, 65])
def test_above_the_floor_the_noise_is_subtracted(swept, se_db):
    table = swept(se_db)
    assert held(table, "se_db", se_db) >= LEAST_HELD and table["se_db"].mean() == pytest.approx(se_db, abs=0.1)
    noisier = 1 + 10 ** ((se_db - FLOOR_DB) / 10)  # than the signal alone
    assert half_width(table, "se_db") < 0.11 * noisier and not flagged(table, "lower_bound").any()
    assert set(flagged(table, "near_noise")) == {se_db > FLOOR_DB - 10}
    assert table["dynamic_range_db"].mean() == pytest.approx(FLOOR_DB, abs=0.2)


@pytest.mark.parametrize("se_db", [70, 73, 90])
def test_at_or_under_the_floor_it_is_a_lower_bound(swept, se_db):
    table = swept(se_db)
    bounds = table[flagged(table, "lower_bound")]
    assert held(table, "se_db", se_db) >= LEAST_HELD and (se_db == FLOOR_DB or len(bounds) == len(table))
    assert np.isposinf(bounds["se_db_high"]).all() and bounds["se_db"].equals(bounds["se_db_low"])
    assert FLOOR_DB - 2.5 < bounds["se_db"].mean() < FLOOR_DB


@pytest.mark.parametrize("tau", [200e-9, 300e-9, 600e-9])
def test_an_echo_that_fills_the_period(swept, tau):
    for se_db in (65, 70):
        table = swept(se_db, step=1e6, tau=tau)
        assert np.mean(holds(table, "se_db", se_db) | flagged(table, "maybe_noise")) >= LEAST_HELD
    strong = swept(30, step=1e6, tau=tau)
    assert held(strong, "se_db", 30) >= LEAST_HELD and (strong["flags"] != "").mean() <= 0.02


@pytest.fixture
def coarse(rng, tmp_path):
    """Ten bands of 100 steps of 1 MHz. `outside_db` is the level of S21 there, and the noise is 35 dB under it."""
    f = 4e9 + 1e6 * np.arange(1000)

    def run(se_db, tau, runs=2, outside_db=-40, *, reciprocal=False, **options):
        def side(level_db):
            s = 10 ** (level_db / 20) * flaws.sweep(rng, 20, f, tau, **options)
            names = ("s21", "s12") if reciprocal else ("s21",)
            return {name: s + flaws.noise(rng, s, 10 ** ((outside_db - 35) / 10)) for name in names}

        return repeated(runs, lambda: reduced(tmp_path, f, outside=side(outside_db), inside=side(outside_db - se_db)))

    return run


@pytest.mark.parametrize(("se_db", "tau"), [(60, 1e-6), (35, 1e-6), (60, 5e-6)])
def test_noise_in_coarse_steps_is_flagged_and_not_taken_off(coarse, se_db, tau):
    table = coarse(se_db, tau)
    assert flagged(table, "maybe_noise").mean() >= LEAST_HELD and "dynamic_range_db" not in table


@pytest.mark.parametrize(("noise", "most_db"), [(0, 0.35), (0.1, 0.8)])
def test_noise_too_weak_for_a_flag_has_an_allowance(rng, noise, most_db):
    f = 4e9 + 1e6 * np.arange(4000)

    def side(kind, noise):
        s21 = flaws.sweep(rng, 20, f, 1e-6)
        readings = (s21 + flaws.noise(rng, s21, noise))[:, None, :, None]
        return reduce_sweeps(Series(kind, ("s21",), f), lambda: readings, None, files.room()).gain

    allowance_db = 10 / np.log(10) * hidden_noise(side("outside", 0), side("inside", noise))
    assert 10 * np.log10(1 + noise) <= np.median(allowance_db) < most_db


@pytest.mark.parametrize(
    "sign",
    [
        pytest.param({"tau": 1e-6}, id="alike from step to step"),
        pytest.param({"tau": 5e-6, "stirrer": flaws.correlated(0.5)}, id="alike from position to position"),
        pytest.param({"tau": 5e-6, "stirrer": flaws.partly_fixed(0.3)}, id="an unstirred part"),
        pytest.param({"tau": 5e-6, "reciprocal": True}, id="S12 agrees"),
    ],
)
def test_a_faint_signal_in_coarse_steps_is_told_by_the_data(coarse, sign):
    table = coarse(10, runs=3, outside_db=-90, **sign)
    assert held(table, "se_db", 10) >= LEAST_HELD and (table["flags"] != "").mean() <= 0.04


@pytest.mark.parametrize(
    ("box", "box_tau", "bands", "runs"),
    [(1, 100e-9, 20, 8), (1, 30e-9, 20, 8), (1, 100e-9, 1, 80), (20, 100e-9, 20, 5), (20, 30e-9, 1, 60)],
)
def test_a_box_with_one_small_hole(swept, box, box_tau, bands, runs):
    assert held(swept(30, runs, bands, box=box, box_tau=box_tau), "se_db", 30) >= LEAST_HELD


def test_received_powers_from_far_above_to_far_under_their_floor(rng, tmp_path):
    f, se_db = np.linspace(2e9, 18e9, 600), np.linspace(40, 100, 600)
    outside, inside = rng.exponential(size=(2, 50, f.size))
    inside = inside * 10 ** (-se_db / 10) + 1e-7 * rng.gamma(100, 0.01, inside.shape)  # an RMS detector's noise
    table = reduced(tmp_path, f, outside={"received": outside}, inside={"received": inside, "noise": 1e-7})
    assert held(table, "se_db", se_db) >= LEAST_HELD
    assert set(table["flags"][se_db > 73]) == {"near_noise;lower_bound"} and set(table["flags"][se_db < 57]) == {""}
    assert table["se_db"][se_db > 73].mean() == pytest.approx(FLOOR_DB - 2.5, abs=1)


def test_received_powers_in_a_box_without_a_stirrer(rng, tmp_path):
    f = np.linspace(2e9, 18e9, 600)
    outside, inside = rng.exponential(size=(2, 50, f.size))
    inside = inside * 1e-3 * rng.exponential(size=f.size)
    assert (
        held(reduced(tmp_path, f, outside={"received": outside}, inside={"received": inside}), "se_db", 30)
        >= LEAST_HELD
    )


def _levels(rng, se_db, positions=30):
    f = np.repeat(np.linspace(2e9, 4e9, len(se_db)), positions)
    outside, inside = 1e-3 * rng.exponential(size=(2, f.size))
    inside *= np.repeat(10 ** (-np.array(se_db) / 10), positions)
    columns = {"f_Hz": f, "position": np.arange(f.size) % positions, "outside_W": outside, "inside_W": inside}
    return reduce(pd.DataFrame(columns)).results[0]


def test_a_true_step_widens_no_interval_and_a_ripple_says_that_it_does(rng):
    truth = [50] * 5 + [30] * 5
    tables = pd.concat(_levels(rng, truth).table.assign(truth=truth) for _ in range(20))
    assert (tables["se_db_high"] - tables["se_db_low"]).median() < 5.2  # two means of 30 give 4.4 dB
    assert ((tables["se_db_low"] < tables["truth"]) & (tables["truth"] < tables["se_db_high"])).mean() > 0.9
    assert any("was widened" in note for note in _levels(rng, [50, 42] * 5).notes)
