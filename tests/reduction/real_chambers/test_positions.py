"""Q from received power where the positions are fewer than they seem, and flags that travel."""

import numpy as np
import pytest

from modestir.recording import ReadOptions
from modestir.reduction import reduce
from tests import files, flaws, truth
from tests.files import VOLUME
from tests.trials import LEAST_HELD, flagged, half_width, held, reduced, repeated

Q = 3000.0
STIRRERS = {
    "two turns": flaws.turning(2, 31),
    "4.3 turns": flaws.turning(4.3, 23),
    "two stirrers": flaws.two_stirrers(20, 0.2),
    "five locations": flaws.partly_fixed(0.3, locations=5),
    "a fixed part": flaws.partly_fixed(0.3),
    "a fixed part and two turns": flaws.partly_fixed(0.3, moving=flaws.turning(2, 31)),
}


def powers(rng, tmp_path, stirrer, positions, frequencies, runs, **more):
    f = np.linspace(2e9, 18e9 if frequencies > 30 else 4e9, frequencies)

    def trial():
        received = truth.gain(f, Q, VOLUME) * np.abs(stirrer(rng, positions, f.size)) ** 2
        return reduced(tmp_path, f, loss={"received": received}, **more)

    return repeated(runs, trial)


@pytest.mark.parametrize(("positions", "frequencies", "runs"), [(200, 600, 2), (40, 100, 6), (200, 30, 25)])
@pytest.mark.parametrize("name", STIRRERS)
def test_the_interval_holds(rng, tmp_path, name, positions, frequencies, runs):
    table = powers(rng, tmp_path, STIRRERS[name], positions, frequencies, runs)
    assert LEAST_HELD <= held(table, "q_loss", Q) <= 0.985 and (table["flags"] != "").mean() <= 0.02


@pytest.mark.parametrize(("name", "independent"), [("two turns", 31), ("4.3 turns", 23), ("two stirrers", 30)])
def test_returns_are_counted_even_at_one_frequency(rng, tmp_path, name, independent):
    assert powers(rng, tmp_path, STIRRERS[name], 200, 600, 1)["independent"].median() == pytest.approx(
        independent, rel=0.15
    )
    assert held(powers(rng, tmp_path, STIRRERS[name], 200, 1, 100), "q_loss", Q) >= 0.87


def test_locations_check_each_other_where_frequencies_are_too_few(rng, tmp_path):
    labels = [f"location {n // 40}, position {n % 40}" for n in range(200)]
    assert held(powers(rng, tmp_path, STIRRERS["five locations"], 200, 4, 80, labels=labels), "q_loss", Q) >= LEAST_HELD
    assert held(powers(rng, tmp_path, STIRRERS["five locations"], 200, 4, 80), "q_loss", Q) < 0.87


@pytest.mark.parametrize(
    ("positions", "frequencies", "runs"), [(200, 600, 1), (12, 100, 6), (200, 8, 60), (200, 1, 150)]
)
def test_clean_powers_stay_narrow(rng, tmp_path, positions, frequencies, runs):
    table = powers(rng, tmp_path, flaws.ideal, positions, frequencies, runs)
    assert half_width(table, "q_loss") < 1.1 * 1.96 / np.sqrt(positions - 0.5)
    assert (table["flags"] != "").mean() <= 0.02


def test_a_weak_stirrer_in_a_sweep_whose_neighbours_fade_together(rng, tmp_path):
    f = np.linspace(4e9, 5e9, 4001)

    def trial():
        received = truth.gain(f, Q, VOLUME) * np.abs(flaws.sweep(rng, 50, f, 2e-7, scattering=6e-8)) ** 2
        return reduced(tmp_path, f, loss={"received": received})

    assert held(repeated(4, trial), "q_loss", Q) >= LEAST_HELD


def test_a_direct_path_in_powers_cannot_be_taken_out_and_is_flagged(rng, tmp_path):
    def direct(rng, *shape):
        return flaws.ideal(rng, *shape) + np.sqrt(3)

    assert flagged(powers(rng, tmp_path, direct, 100, 100, 1), "poor_stirring").mean() > 0.9


@pytest.mark.parametrize("mismatch", ["", "[[antenna]]\nmismatch = 0.75\n[[antenna]]\n"])
def test_reflected_power_that_came_back_through_the_cables(rng, tmp_path, mismatch):
    f, cables = np.linspace(2e9, 4e9, 5), 10**-0.6
    received = truth.gain(f, Q, VOLUME) * rng.exponential(size=(50, f.size))
    path = files.loss_table(tmp_path / "a.csv", f, received * 0.75 * cables, reflected_W=0.25 * cables)
    setup = files.room(f"{mismatch}[corrections]\ncable_loss_db = 6")
    table = reduce(path, setup=setup, options=ReadOptions(columns={"reflected": "reflected_W"})).table
    np.testing.assert_allclose(table["q_loss"], received.mean(axis=0) / truth.gain(f, 1, VOLUME))


def test_flags_and_bounds_survive_a_table_that_is_read_back(rng, cli, tmp_path):
    f = np.linspace(1e8, 4e9, 40)
    loss, outside, inside = rng.exponential(size=(3, 100, f.size))
    loss[:, 30] /= 10
    inside = inside * np.geomspace(1e-5, 1e-9, f.size) + 1e-7
    files.recording(
        tmp_path / "a.stir",
        f,
        loss={"received": loss * truth.gain(f, Q, VOLUME)},
        outside={"received": outside},
        inside={"received": inside, "noise": 1e-7},
    )
    (tmp_path / "room.toml").write_text(files.ROOM)
    assert ">=" in cli("reduce", "a.stir").stdout
    cli("reduce", "a.stir", "--setup", "room.toml", "-o", "results.csv")
    first, again = (reduce(tmp_path / name, setup=files.room()).table for name in ("a.stir", "results.csv"))
    assert {"few_modes", "low_overlap", "lone_frequency", "lower_bound"} <= set(";".join(first["flags"]).split(";"))
    assert again["flags"].equals(first["flags"])
    for name in ("q_loss", "q_loss_high", "se_db", "se_db_low", "se_db_high"):
        np.testing.assert_allclose(again[name], first[name], rtol=1e-12)


def test_a_tables_own_remarks_are_named_and_not_taken_for_flags(tmp_path):
    path = files.table(tmp_path / "q.csv", "f_GHz,Q,Flags", [(1, 900, "Clipped"), (2, 1900, "redo"), (3, 2900, "")])
    [result] = reduce(path).results
    assert result.table["flags"].tolist() == ["clipped", "", ""] and result.notes[-1].endswith("ignored: redo.")
