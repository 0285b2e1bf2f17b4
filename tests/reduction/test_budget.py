"""The stated uncertainties, against a budget worked by hand and against random trials of the GUM's supplement 1."""

import numpy as np
import pandas as pd
import pytest

from modestir import ModestirError
from modestir.reduction import fit, reduce
from modestir.setup import parse_setup
from tests.files import VOLUME, recording, room
from tests.truth import gain

F = np.linspace(6e9, 8e9, 5)
ANTENNAS = "[[antenna]]\ncount = 2\nefficiency = 0.8\n"
STATED = """
[[uncertainty]]
of = "instruments"
value = "0.4 dB"
distribution = "normal"
[[uncertainty]]
of = "cables"
value = [["6 GHz", "0.2 dB"], ["8 GHz", "0.4 dB"]]
distribution = "U-shaped"
[[uncertainty]]
of = "efficiency"
value = "±6 %"
distribution = "rectangular"
[[uncertainty]]
of = "volume"
value = "5 %"
distribution = "triangular"
"""


def powers(path, rng, q=2000, positions=400):
    return recording(path, F, loss={"received": 0.64 * gain(F, q, VOLUME) * rng.exponential(size=(positions, F.size))})


def reach_db(table, name):
    value, low, high = table[[name, f"{name}_low", f"{name}_high"]].to_numpy().T
    return np.array([value - low, high - value] if name == "se_db" else 10 * np.log10([value / low, high / value]))


def test_q_has_the_budget_that_is_worked_by_hand(rng, tmp_path):
    """At 7 GHz, in dB: 0.4/2, 0.3/√2, 2 × 0.06/√3 × 4.343 and 0.05/√6 × 4.343 are 0.2, 0.2121, 0.3009 and 0.0887."""
    path = powers(tmp_path / "a.stir", rng)
    bare, whole = (reduce(path, setup=room(ANTENNAS + more)).table for more in ("", STATED))
    added = np.sqrt(reach_db(whole, "q_loss") ** 2 - reach_db(bare, "q_loss") ** 2)
    np.testing.assert_allclose(added[:, 2], 1.96 * 0.4282, rtol=2e-4)
    assert whole["q_loss"].equals(bare["q_loss"])


def test_the_interval_holds_95_percent_of_what_the_inputs_allow(rng, tmp_path):
    [row] = reduce(powers(tmp_path / "a.stir", rng), setup=room(ANTENNAS + STATED)).table[2:3].to_dict("records")
    n = 200_000
    level_db = rng.normal(0, 0.2, n) + 0.3 * np.sin(rng.uniform(0, 2 * np.pi, n))
    scatter = rng.gamma(row["independent"], 1 / row["independent"], n)
    volume, efficiency = rng.triangular(0.95, 1, 1.05, n), rng.uniform(0.94, 1.06, n)
    truth = row["q_loss"] / scatter * 10 ** (level_db / 10) * volume / efficiency**2
    assert np.mean((row["q_loss_low"] < truth) & (truth < row["q_loss_high"])) == pytest.approx(0.95, abs=0.007)


def test_se_takes_the_instruments_but_not_what_both_sides_share(rng, tmp_path):
    sides = {
        name: {"received": level * rng.exponential(size=(100, 5))}
        for name, level in (("outside", 1e-3), ("inside", 1e-6))
    }
    path = recording(tmp_path / "a.stir", F, **sides)
    bare, whole = (reach_db(reduce(path, setup=room(more)).table, "se_db") for more in ("", STATED))
    np.testing.assert_allclose(np.sqrt(whole**2 - bare**2), 1.96 * 0.2, rtol=1e-6)


def test_what_two_runs_share_scales_a_loads_cross_section_and_does_not_swamp_it(rng, tmp_path):
    empty, loaded = powers(tmp_path / "a.stir", rng, 2000), powers(tmp_path / "b.stir", rng, 1600)
    shared = '[[uncertainty]]\nof = "efficiency"\nvalue = "10 %"\ndistribution = "normal"'
    bare, whole = (reduce(loaded, empty=empty, setup=room(ANTENNAS + more)).table for more in ("", shared))
    own, both = (table["absorption_m2_high"] - table["absorption_m2"] for table in (bare, whole))
    np.testing.assert_allclose(np.sqrt(both**2 - own**2), 1.96 * 2 * 0.05 * bare["absorption_m2"], rtol=1e-6)


def test_a_fit_takes_a_stated_uncertainty_as_one_offset(rng, tmp_path):
    f = np.linspace(6e9, 8e9, 200)
    q = 3 * VOLUME / (2 * 52 * np.sqrt(2 / (2 * np.pi * f * 4e-7 * np.pi * 1e3)))
    path = recording(tmp_path / "a.stir", f, loss={"received": gain(f, q, VOLUME) * rng.exponential(size=(100, 200))})
    stated = '[[uncertainty]]\nof = "cables"\nvalue = "1 dB"\ndistribution = "normal"'
    [row, _] = fit(path, setup=room(stated)).table.to_dict("records")
    assert 10 * np.log10(row["high"] / row["low"]) / 2 == pytest.approx(2 * 1.96 * 0.5, rel=0.03)  # Q goes as √σ


def test_results_from_elsewhere_get_nothing_added():
    given = pd.DataFrame({"frequency_hz": F, "q_loss": 2000.0, "q_loss_low": 1900.0, "q_loss_high": 2100.0})
    np.testing.assert_allclose(reduce(given, setup=room(STATED)).table["q_loss_high"], 2100)


def test_the_sections_survive_being_written_out():
    setup = room(
        STATED + '[report]\nmeasured = ["2026-03-04", 2026-03-02]\n[[equipment]]\nname = "A"\ndue = 2027-01-31'
    )
    assert parse_setup(setup.to_toml()).to_dict() == setup.to_dict()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('of = "volume"\nvalue = 0.03\ndistribution = "normal"', "line 3.*in dB or per cent"),
        ('of = "volume"\nvalue = "3 %"', "distribution: this is missing"),
        ('of = "antenna"\nvalue = "3 %"\ndistribution = "normal"', "'efficiency'"),
        ('of = "volume"\nvalue = "-3 %"\ndistribution = "normal"', "cannot be negative"),
        (
            'of = "volume"\nvalue = "3 %"\ndistribution = "uniform"\ncoverage_factor = 2',
            "does not apply to a rectangular",
        ),
    ],
)
def test_a_contribution_is_never_guessed(text, words):
    with pytest.raises(ModestirError, match=words):
        parse_setup(f"[[uncertainty]]\n{text}")
