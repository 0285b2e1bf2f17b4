"""Readings that are not what the model takes them for, and runs or bands whose halves differ."""

import re

import numpy as np
import pytest

from modestir.reduction import reduce
from tests import files, flaws, power_flaws, sessions, truth
from tests.files import VOLUME
from tests.power_flaws import FAULTY, SOUND
from tests.trials import LEAST_HELD, flagged, half_width, held, holds, reduced, repeated

Q = 3000.0
ODD = "odd_distribution"
F = np.linspace(2e9, 18e9, 100)


def loss(tmp_path, relative, f=F, q=Q, band=None, **details):
    received = truth.gain(f, q, VOLUME) * relative
    path = files.recording(tmp_path / "a.stir", f, details=details, loss={"received": received})
    return reduce(path, setup=files.room(), band=band).results[0]


def note(result, code):
    [found] = [each for each in result.notes if each.code == code]
    return found


@pytest.mark.parametrize("name", FAULTY)
def test_a_fault_that_moves_the_mean_is_flagged(rng, tmp_path, name):
    table = loss(tmp_path, FAULTY[name](rng, 100, F.size)).table
    assert held(table, "q_loss", Q) < LEAST_HELD and flagged(table, ODD).mean() >= LEAST_HELD


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("compression", r"is 0\.7\d times.*compresses \((1[5-9]|2[01])% low\)"),
        ("a floor", r"noise floor.*\((1[89]|2[0-2])% high\)"),
        ("amplitudes", r"amplitudes.*\(off by (4\.[7-9]|5\.[0-3]) dB in every 10 dB\)"),
        ("a contact", r"contact.*\((1[6-9]|2[0-4])% low\)"),
    ],
)
def test_the_note_names_the_cause_and_its_error(rng, tmp_path, name, said):
    assert re.search(said, note(loss(tmp_path, FAULTY[name](rng, 200, F.size)), "likely_causes"))


@pytest.mark.parametrize("name", SOUND)
def test_sound_physics_is_not_flagged(rng, tmp_path, name):
    table = repeated(3, lambda: loss(tmp_path, SOUND[name](rng, 100, F.size)).table)
    assert held(table, "q_loss", Q) >= LEAST_HELD and (table["flags"] != "").mean() <= 0.02


def test_few_modes_excuse_a_long_tail_only_where_the_gain_bears_them_out(rng, tmp_path):
    relative = power_flaws.few_modes(2)(rng, 100, F.size)
    q = 1 / (2 * np.pi * 2) / truth.gain(F, 1, VOLUME)
    assert not flagged(loss(tmp_path, relative, q=q).table, ODD).any()
    assert flagged(loss(tmp_path, relative, q=q / 1000).table, ODD).all()


def test_a_sure_departure_counts_only_if_it_matters_beside_the_interval(rng, tmp_path):
    f = np.linspace(2e9, 18e9, 400)
    assert not flagged(loss(tmp_path, power_flaws.ideal(rng, 20, f.size) + 0.08, f).table, ODD).any()
    assert flagged(loss(tmp_path, power_flaws.ideal(rng, 400, F.size) + 0.08).table, ODD).all()


def test_only_the_frequencies_with_the_fault_are_flagged(rng, tmp_path):
    relative = power_flaws.ideal(rng, 200, F.size)
    relative[:, 75:] += 0.3
    relative[:, 20] += 1
    odd = flagged(loss(tmp_path, relative).table, ODD)
    assert odd[75:].all() and odd[20] and odd[:75].sum() <= 2


@pytest.mark.parametrize(("positions", "frequencies"), [(2000, 100), (50, 6000)])
def test_clean_powers_at_ten_times_the_usual_size(rng, tmp_path, positions, frequencies):
    f = np.linspace(2e9, 18e9, frequencies)
    table = loss(tmp_path, power_flaws.ideal(rng, positions, f.size), f).table
    assert held(table, "q_loss", Q) >= LEAST_HELD and (table["flags"] != "").mean() <= 0.02
    assert half_width(table, "q_loss") < 1.1 * 1.96 / np.sqrt(positions)


def test_sweeps_through_a_receiver_that_compresses(rng, tmp_path):
    f, tau = 4e9 + 2e5 * np.arange(1500), 2e-7
    level = np.sqrt(truth.gain(f, 2 * np.pi * f * tau, VOLUME))
    field = flaws.sweep(rng, 20, f, tau)
    compressed = field / np.sqrt(1 + 0.122 * np.abs(field) ** 2)
    direct = field + np.exp(-2j * np.pi * f * 20e-9)  # which a delay profile takes out
    for s21, is_odd in ((field, False), (direct, False), (compressed, True)):
        assert set(flagged(reduced(tmp_path, f, sparameters={"s21": level * s21}), ODD)) == {is_odd}


def test_one_trace_is_judged_within_its_bands(rng, tmp_path):
    f = np.linspace(4e9, 5e9, 1000)
    assert set(loss(tmp_path, power_flaws.ideal(rng, 1, f.size), f, band=1e8).table["flags"]) == {""}
    assert flagged(loss(tmp_path, FAULTY["maxima of five"](rng, 1, f.size), f, band=1e8).table, ODD).all()


def test_se_is_flagged_for_a_fault_outside_and_not_for_fading_twice_over_inside(rng, tmp_path):
    def flags(outside):
        sides = {"outside": 1e-3 * outside(rng, 100, F.size), "inside": 1e-7 * power_flaws.twice_over(rng, 100, F.size)}
        return flagged(reduced(tmp_path, F, **{name: {"received": each} for name, each in sides.items()}), ODD)

    assert flags(FAULTY["compression"]).all() and not flags(power_flaws.ideal).any()


def test_means_of_an_unknown_number_of_samples(rng, tmp_path):
    relative = power_flaws.means_of(2.2)(rng, 50, 300)
    f = np.linspace(2e9, 18e9, 300)
    unstated = loss(tmp_path, relative, f)
    assert "already means (right)" in note(unstated, "likely_causes") and flagged(unstated.table, ODD).all()
    table = loss(tmp_path, relative, f, averaged=True).table
    assert held(table, "q_loss", Q) >= LEAST_HELD and (table["flags"] != "").mean() <= 0.02
    assert half_width(table, "q_loss") < 1.05 * 1.96 / np.sqrt(50 * 2.2)


@pytest.mark.parametrize(
    ("rows", "details"), [(1, {"averaged": True}), (10, {"averaged": True}), (10, {"positions_each": 100})]
)
def test_means_of_many_samples_are_no_stuck_stirrer(rng, tmp_path, rows, details):
    table = loss(tmp_path, power_flaws.means_of(100)(rng, rows, F.size), **details).table
    assert held(table, "q_loss", Q) >= LEAST_HELD and (table["flags"] != "").mean() <= 0.02
    assert half_width(table, "q_loss") < 1.5 * 1.96 / np.sqrt(100 * rows)


def test_a_sessions_revolutions_are_means_where_the_field_changes_between_their_points(rng, tmp_path):
    f = np.linspace(2e9, 18e9, 20)
    fine = np.abs(flaws.turning(1, 1000)(rng, 2020, f.size)) ** 2
    received = truth.gain(f, Q, VOLUME) * fine.reshape(101, 20, f.size).mean(axis=1)
    path = sessions.recording(tmp_path / "a.stir", f, revolutions=True, loss=received)
    table = reduce(path, setup=files.room()).table
    assert set(table["flags"]) == {""} and half_width(table, "q_loss") < 1.3 * 1.96 / np.sqrt(1000)


@pytest.mark.parametrize("level_db", [lambda t: 1.5 * t, lambda t: -1.0 * (t > 0.5)], ids=["a drift", "a door"])
def test_a_level_that_changes_during_the_run_widens_the_interval(rng, tmp_path, level_db):
    changing = power_flaws.with_level(level_db)
    result = loss(tmp_path, changing(rng, 200, F.size))
    assert held(result.table, "q_loss", Q) >= LEAST_HELD and note(result, "level_changed")
    outside, inside = power_flaws.ideal(rng, 400, F.size), 1e-3 * changing(rng, 400, F.size)
    table = reduced(tmp_path, F, outside={"received": 1e-3 * outside}, inside={"received": 1e-3 * inside})
    assert held(table, "se_db", 30) >= LEAST_HELD


def test_a_change_that_the_forward_power_shows_is_no_fault(rng, tmp_path):
    forward = np.where(np.arange(200) < 100, 1, 0.25)[:, None]
    received = forward * truth.gain(F, Q, VOLUME) * power_flaws.ideal(rng, 200, F.size)
    path = files.recording(tmp_path / "a.stir", F, loss={"received": received, "forward": forward})
    [result] = reduce(path, setup=files.room()).results
    assert not flagged(result.table, ODD).any() and "level_changed" not in [each.code for each in result.notes]


def test_a_cut_off_inside_a_band_is_flagged_unless_it_cancels_in_se(rng, tmp_path):
    f = 2e9 + 5e5 * np.arange(2000)
    cut = np.where(f < 2.04e9, 0.1, 1)
    first, second = (np.abs(flaws.sweep(rng, 20, f, 1e-7)) ** 2 for _ in range(2))

    def uneven(table):
        return np.flatnonzero(flagged(table, "uneven_band")).tolist()

    def se(outside, inside):
        return reduced(tmp_path, f, band=1e8, outside={"received": 1e-3 * outside}, inside={"received": 1e-6 * inside})

    table = loss(tmp_path, cut * first, f, band=1e8).table
    assert uneven(table) == [0] and not holds(table, "q_loss", Q)[0]
    assert uneven(se(first, cut * second)) == [0] and uneven(se(cut * first, cut * second)) == []
