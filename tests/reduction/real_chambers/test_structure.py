"""Q and SE that truly change from one frequency to the next."""

import numpy as np
import pytest

from modestir.reduction import reduce
from tests import power_flaws, sessions, truth
from tests.files import VOLUME
from tests.power_flaws import ideal
from tests.trials import LEAST_HELD, half_width, held, reduced, repeated

F = np.linspace(1e9, 18e9, 18)
SEAM_DB = power_flaws.seam_db(F)
NEPERS_PER_DB = np.log(10) / 10


def sides(rng, positions, inside=ideal, outside=ideal):
    passed = 10 ** (-SEAM_DB / 10) * inside(rng, positions, F.size)
    return {"outside": 1e-3 * outside(rng, positions, F.size), "inside": 1e-3 * passed}


def seam(rng, tmp_path, runs, positions, stirred_inside=None, **fields):
    def trial():
        series = {name: {"received": power} for name, power in sides(rng, positions, **fields).items()}
        return reduced(tmp_path, F, details={"stirred_inside": stirred_inside}, **series).assign(truth=SEAM_DB)

    return repeated(runs, trial)


def test_a_seams_resonance_stands_as_measured_when_the_inside_was_stirred(rng, tmp_path):
    table = seam(rng, tmp_path, 12, 300, stirred_inside=True)
    assert held(table, "se_db", table["truth"]) >= LEAST_HELD and half_width(table, "se_db") < NEPERS_PER_DB
    assert not table["flags"].str.contains("lone_frequency").any()


def test_a_session_knows_that_it_stirred_the_inside(rng, tmp_path):
    [result] = reduce(sessions.recording(tmp_path / "a.stir", F, **sides(rng, 300))).results
    assert half_width(result.table, "se_db") < NEPERS_PER_DB and set(result.table["flags"]) == {""}
    assert "structure_stands" in [note.code for note in result.notes]


def test_more_positions_narrow_the_interval_even_if_nothing_is_stated(rng, tmp_path):
    few, many = (seam(rng, tmp_path, 10, positions) for positions in (50, 400))
    assert held(many, "se_db", many["truth"]) >= LEAST_HELD
    assert half_width(many, "se_db") < 0.75 * half_width(few, "se_db")


@pytest.mark.parametrize("side", ["inside", "outside"])
def test_a_weak_stirrer_still_widens_it(rng, tmp_path, side):
    table = seam(rng, tmp_path, 8, 400, stirred_inside=True, **{side: power_flaws.SOUND["a weak stirrer"]})
    assert held(table, "se_db", table["truth"]) >= LEAST_HELD


def test_a_ripple_in_q_is_widened_no_further_than_a_fixed_part_could_be(rng, tmp_path):
    f = np.linspace(8e9, 18e9, 60)
    q = 3000 * 10 ** (0.3 * np.sin(2.1 * np.arange(f.size)))
    table = reduced(tmp_path, f, loss={"received": truth.gain(f, q, VOLUME) * ideal(rng, 1000, f.size)})
    assert held(table, "q_loss", q) >= LEAST_HELD and half_width(table, "q_loss") < 0.5  # the ripple alone gives 1


def test_an_interferer_inside_is_no_resonance(rng, tmp_path):
    f = np.linspace(8e9, 18e9, 40)
    outside, inside = ideal(rng, 2, 50, f.size)
    inside[:, 10] *= 10
    inside[:, 30] += 9
    series = {"outside": {"received": 1e-3 * outside}, "inside": {"received": 1e-7 * inside}}
    table = reduced(tmp_path, f, details={"stirred_inside": True}, **series)
    assert np.flatnonzero(table["flags"] != "").tolist() == [30]
