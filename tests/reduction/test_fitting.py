import numpy as np
import pandas as pd
import pytest

from modestir import ModestirError
from modestir.model import predict
from modestir.reduction import fit, reduce
from modestir.setup import parse_setup
from tests.files import VOLUME, recording, room, table
from tests.truth import C, gain, q_between_matched_antennas

F = np.linspace(1e9, 18e9, 35)
TRUTH = {"conductivity": 5e5, "absorption": 0.02, "efficiency": 0.7, "aperture": 0.012}


def measurement(path, rng, scatter_db):
    """Eqs (8), (11), (14), (29) and (34), written out."""
    k, a = 2 * np.pi * F / C, TRUTH["aperture"]
    walls = 3 * VOLUME / (2 * 52 * np.sqrt(2 / (2 * np.pi * F * 4e-7 * np.pi * TRUTH["conductivity"])))
    hole = np.minimum(16 / (9 * np.pi) * k**4 * a**6, np.pi * a**2 / 2) / 2
    q = 1 / (1 / walls + (TRUTH["absorption"] + hole) / (k * VOLUME))
    loss, decay, se = np.array([q * TRUTH["efficiency"] ** 2, q, k * VOLUME / (hole * q)]) * 10 ** rng.normal(
        0, scatter_db / 10, (3, F.size)
    )
    rows = zip(F, loss, decay / (2 * np.pi * F), 10 * np.log10(se), strict=True)
    return reduce(
        table(path, "frequency_hz,q_loss,tau_s,se_db", rows),
        setup=room("[[aperture]]\nradius = 0.02"),
    )


def test_all_four_unknowns_are_recovered_and_the_setup_is_written(rng, tmp_path):
    reduction = measurement(tmp_path / "r.csv", rng, 0.0)
    fitted = fit(reduction, list(TRUTH))
    assert fitted.values == pytest.approx(TRUTH | {"rms_db": 0}, rel=1e-4, abs=1e-5)
    again = parse_setup(fitted.setups[0].stored.text)
    np.testing.assert_allclose(predict(again.enclosure, F)["se_db"], reduction.table["se_db"], atol=1e-3)
    assert again.antenna[0].efficiency == pytest.approx(0.7, rel=1e-4)


def test_intervals_hold_the_truth(rng, tmp_path):
    tables = [fit(measurement(tmp_path / "r.csv", rng, 0.3), list(TRUTH)).table[:4] for _ in range(15)]
    values = np.array(list(TRUTH.values()))
    assert np.mean([(t["low"] < values) & (values < t["high"]) for t in tables]) >= 0.9
    assert np.median([(t["high"] - t["low"]) / values for t in tables]) < 0.2


def test_a_narrow_band_cannot_tell_walls_from_absorption(rng, tmp_path):
    path = table(tmp_path / "q.csv", "f_GHz,Q", zip(np.linspace(5, 5.2, 20), rng.normal(3e4, 500, 20), strict=True))
    reduction = reduce(path, setup=room())
    assert "cannot tell conductivity and absorption apart" in fit(reduction, "conductivity,absorption").notes[0]
    with pytest.raises(ModestirError, match="Did you mean 'conductivity'"):
        fit(reduction, "conductivty")
    with pytest.raises(ModestirError, match="Add an"):
        fit(reduction, "aperture")


def ideal_powers(tmp_path, rng, positions, f, change=lambda received: received):
    q = 3 * VOLUME / (2 * 52 * np.sqrt(2 / (2 * np.pi * f * 4e-7 * np.pi * 1e4)))  # eq (8)
    received = gain(f, q_between_matched_antennas(f, q, VOLUME), VOLUME) * rng.exponential(size=(positions, f.size))
    return reduce(recording(tmp_path / "a.stir", f, loss={"received": change(received)}), setup=room())


@pytest.mark.parametrize("positions", [1, 4, 12, 50])
def test_a_mean_of_few_powers_does_not_bias_the_fit(rng, tmp_path, positions):
    f = np.linspace(4e9, 18e9, 801)
    rows = pd.DataFrame([fit(ideal_powers(tmp_path, rng, positions, f)).table.iloc[0] for _ in range(40)])
    bias, held = rows["value"].mean() / 1e4 - 1, np.mean((rows["low"] < 1e4) & (rows["high"] > 1e4))
    print(f"{positions} positions: conductivity {bias:+.1%}, held {held:.0%}")
    assert abs(bias) < 0.035 / np.sqrt(positions) and held >= 0.9
    assert np.median(np.log(rows["high"] / rows["low"])) < 0.4 / np.sqrt(positions)


def test_a_lone_frequency_stays_out_of_the_fit_and_the_smooth_curve(rng, tmp_path):
    f = np.linspace(4e9, 8e9, 21)
    reduction = ideal_powers(tmp_path, rng, 400, f, lambda received: received * np.where(np.arange(21) == 9, 30, 1))
    table, fitted = reduction.table, fit(reduction)
    assert table["flags"].tolist() == [""] * 9 + ["lone_frequency"] + [""] * 11
    assert table["q_loss_smooth"][9] == pytest.approx(table["q_loss"][9] / 30, rel=0.15)
    assert fitted.values["conductivity"] == pytest.approx(1e4, rel=0.08)
    assert fitted.notes == ("1 flagged values of q_loss were left out of the fit.",)


def test_a_fit_that_has_only_doubtful_values_says_so(rng, tmp_path):
    fitted = fit(ideal_powers(tmp_path, rng, 400, np.linspace(2.6e8, 3e8, 10)))
    assert set(fitted.table["flags"]) == {"low_overlap"}
    assert "rests on values that are flagged low_overlap" in fitted.notes[0]
