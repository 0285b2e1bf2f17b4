"""The expected figures are those published with the data; docs/validation.md credits its authors."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import least_squares

from modestir.reduction import fit, reduce
from modestir.setup import parse_setup
from tests.truth import C, q_between_matched_antennas


def test_dresden_q_without_its_dead_position(shared):
    [result] = reduce(
        shared / "data/dresden-loss/calibration.csv", setup=parse_setup("[cavity]\nvolume = 58.8")
    ).results
    q = np.interp([2e8, 6e8, 12e8, 3e9], result.table["frequency_hz"], result.table["q_loss"])
    np.testing.assert_allclose(q, [298.3, 2850, 4541, 19053], rtol=2e-4)
    flags = result.table.set_index("frequency_hz")["flags"]
    assert flags[flags.str.contains("lone_frequency")].index.tolist() == [pytest.approx(1.716e9, rel=1e-3)]
    assert flags[2e8] == "dead_position"
    assert set(flags[6e8:]) == {"dead_position", "dead_position;lone_frequency"}
    assert any("antenna_pos 0, stirrer_deg 0" in note for note in result.notes)


def test_ietr_time_constants_and_its_empty_chamber(shared):
    result = reduce(shared / "data/ietr-decays").table
    np.testing.assert_allclose(result["tau_s"][:2], [0.83e-6, 0.51e-6], rtol=0.03)
    assert list(result["flags"]) == ["", "", "not_exponential"]


def test_results_keep_the_order_of_the_inputs(shared):
    names = ["blocxpo.s2p", "4surblocxpo.s2p", "1surblocxpo.s2p"]
    paths = [str(shared / "data/ietr-decays" / name) for name in names]
    assert list(reduce(paths).table["source"]) == paths


def test_two_ietr_loadings_are_not_averaged_as_positions(shared):
    result = reduce(str(shared / "data/ietr-decays/?surblocxpo.s2p")).table
    assert list(result.columns) == ["flags"] and result["flags"][0] == "positions_differ"


def test_york_conductivity_and_absorption(shared):
    setup = parse_setup("[cavity]\nsize = [2.37, 3.0, 4.7]\n[[antenna]]\ncount = 2")
    reduction = reduce(shared / "data/york-q/RC_Q_meas.dat", setup=setup)
    f, q = reduction.table[["frequency_hz", "q_loss"]].to_numpy().T
    volume, surface = 2.37 * 3 * 4.7, 2 * (2.37 * 3 + 3 * 4.7 + 4.7 * 2.37)

    def misfit_db(x):
        walls = 3 * volume / (2 * surface) * np.sqrt(np.pi * f * 4e-7 * np.pi * x[0] * 1e6)
        unloaded = 1 / (1 / walls + x[1:].sum() * C / (2 * np.pi * f * volume))
        return 10 * np.log10(q / q_between_matched_antennas(f, unloaded, volume))

    for free, start in (("conductivity", [0.2]), ("conductivity,absorption", [0.4, 0.03])):
        best = least_squares(misfit_db, start)
        expected = [best.x[0] * 1e6, *best.x[1:], np.sqrt(np.mean(best.fun**2))]
        assert list(fit(reduction, free).values.values()) == pytest.approx(expected, rel=0.02)
    assert "cannot tell conductivity and efficiency apart" in fit(reduction, "conductivity,efficiency").notes[0]


def test_dresdens_locations_agree_as_their_intervals_say(shared, tmp_path):
    readings, tables = pd.read_csv(shared / "data/dresden-loss/calibration.csv"), []
    for location, rows in readings.groupby("antenna_pos"):
        rows.to_csv(path := tmp_path / f"location{location}.csv", index=False)
        tables.append(reduce(path, setup=parse_setup("[cavity]\nvolume = 58.8")).table.set_index("frequency_hz"))
    agree = []
    for a, b in combinations(tables, 2):
        gap = np.log(a["q_loss"] / b["q_loss"]).dropna()
        down = np.hypot(np.log(a["q_loss"] / a["q_loss_low"]), np.log(b["q_loss_high"] / b["q_loss"]))[gap.index]
        up = np.hypot(np.log(a["q_loss_high"] / a["q_loss"]), np.log(b["q_loss"] / b["q_loss_low"]))[gap.index]
        agree += list((-up < gap) & (gap < down))
    print(f"Dresden: {np.mean(agree):.1%} of {len(agree)} pairs agree")
    assert np.mean(agree) >= 0.93


def test_the_absorption_inherits_the_flag_and_the_range_of_ietrs_empty_chamber(shared):
    folder, setup = shared / "data/ietr-decays", parse_setup("[cavity]\nsize = [8.7, 3.7, 2.9]")
    [row] = reduce(folder / "1surblocxpo.s2p", empty=folder / "blocxpo.s2p", setup=setup).table.to_dict("records")
    assert row["flags"] == "not_exponential"
    assert row["absorption_m2_low"] < 0.222 and row["absorption_m2_high"] > 0.244


def davis(shared, name):
    [folder] = (shared / "data/davis-sweeps").glob(f"{name}*")
    table = reduce(folder, setup=parse_setup("[cavity]\nsize = [3.05, 2.45, 3.67]"), band=1e8).table
    print(table.filter(regex="^(freq|q_loss$|q_loss_[lh]|tau|efficiency$)").to_string())
    return table


def test_davis_two_dipoles(shared):
    table = davis(shared, "TwoDipoles")[2:]
    q, shortest, longest = np.array([[171, 259, 382], [264e-9, 263e-9, 315e-9], [305e-9, 329e-9, 343e-9]])
    np.testing.assert_allclose(table["frequency_hz"], [270e6, 370e6, 460e6], rtol=1e-3)
    np.testing.assert_allclose(table["q_loss"], q, rtol=0.03)
    assert np.all((table["q_loss_low"] < q) & (q < table["q_loss_high"]))
    assert np.all((shortest < table["tau_s"]) & (table["tau_s"] < longest))
    assert table["flags"].str.contains("not_exponential").all()


def test_davis_one_antenna(shared):
    table = davis(shared, "Bicon").iloc[[2, 4]]
    assert np.all((table["tau_s"] > [246e-9, 280e-9]) & (table["tau_s"] < [296e-9, 329e-9]))
    assert "q_loss" not in table and np.all((table["efficiency_low"] > 0.5) & (table["efficiency"] < 1))
