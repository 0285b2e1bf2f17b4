"""Planned sessions, against fields of a known SE that are drawn here; and what a poor plan lets a report say."""

import numpy as np
import pytest

from modestir import ModestirError, design, model, session
from modestir.reduction import reduce
from modestir.reports import report
from modestir.setup import load_setup
from tests import files
from tests.reports.test_report import pages
from tests.trials import LEAST_HELD


@pytest.fixture(scope="module")
def bay(samples):
    return load_setup(samples / "bay.toml").with_value("racks.cross_section", 0.2)


@pytest.fixture(scope="module")
def planned(bay):
    return design.plan(bay)


def measured(rng, path, setup, se_db):
    f, positions = np.array(setup.measurement.frequencies), setup.measurement.positions
    outside, inside = 1e-3 * rng.exponential(size=(2, positions, f.size))
    sides = {"outside": {"received": outside}, "inside": {"received": inside / 10 ** (se_db / 10)}}
    return reduce(files.recording(path, f, details={"stirred_inside": True}, **sides), setup=setup)


@pytest.mark.parametrize("length", [0.108, 0.12, 0.132])
def test_a_planned_run_finds_the_least_se_and_meets_its_target(rng, tmp_path, bay, planned, length):
    true = bay.with_value("seam.width", length).enclosure
    least = model.predict(true, np.linspace(1e9, 2e9, 1001))["se_db"].min()
    se_db = model.predict(true, planned.setup.measurement.frequencies)["se_db"]
    tables = [measured(rng, tmp_path / "a.stir", planned.setup, se_db).table for _ in range(40)]
    lowest = [table.loc[table["se_db"].idxmin()] for table in tables]
    held = np.mean([row["se_db_low"] < least < row["se_db_high"] for row in lowest])
    met = np.mean([(table["se_db_high"] - table["se_db_low"]) / 2 <= 1 for table in tables])
    print(f"{length}: held {held:.0%}, met at {met:.1%} of the frequencies")
    assert se_db.min() < least + 0.35 and held >= LEAST_HELD and met >= 0.95
    needed = 2 * (1.96 / np.log(10**0.1)) ** 2
    assert needed < planned.setup.measurement.positions <= 1.5 * needed


def test_the_power_rises_for_a_tight_box_but_never_past_its_ceiling(bay):
    tight = bay.with_value("seam.width", "8 mm").with_value("measurement.frequencies", "1GHz, 2GHz")
    planned = design.plan(tight.with_value("measurement.max_power", "7 dBm"))
    assert planned.table["power_dbm"][0] == pytest.approx(7) and "weak_signal" in [note.code for note in planned.notes]
    assert planned.table["visible_se_db"][0] == pytest.approx(7 - 10 + 174 - 50 - 25, abs=0.1)


def test_a_sweep_gets_a_step_that_its_decay_allows(samples):
    setup = load_setup(samples / "network-analyser.toml").with_value("measurement.target_uncertainty", "5 %")
    table = design.plan(setup).table
    assert 0.09 < table["step_hz"][0] * table["tau_s"].max() <= 0.1
    assert table["q_loss_uncertainty"].max() < 0.05


def test_a_sweep_under_a_gigahertz_meets_its_target_in_its_narrower_bands(tmp_path):
    (tmp_path / "room.toml").write_text(
        "[cavity]\nsize = [4.7, 3.0, 2.37]\nconductivity = '0.2 MS/m'\n[[absorber]]\ncross_section = '0.5 m2'\n"
        "[[antenna]]\ncount = 2\n[measurement]\nprocedures = ['sparameters']\nfrequencies = '400MHz, 800MHz'\n"
        "target_uncertainty = '8 %'"
    )
    planned = design.plan(tmp_path / "room.toml")
    session.measure(
        planned.setup.with_value("measurement.target_uncertainty", None), tmp_path / "a.stir", simulate=True
    )
    table = reduce(tmp_path / "a.stir").table
    reached = ((table["q_loss_high"] - table["q_loss_low"]) / (2 * table["q_loss"])).max()
    assert reached < 0.08
    assert reached == pytest.approx(planned.table["q_loss_uncertainty"].max(), rel=0.15)


def test_a_plan_needs_a_target(bay):
    with pytest.raises(ModestirError, match="target_uncertainty"):
        design.plan(bay.with_value("measurement.target_uncertainty", None))


def test_no_pass_where_the_theory_fails_between_two_measured_frequencies(rng, tmp_path, bay):
    def outcome(frequencies):
        setup = bay.with_value("requirement.least_se_db", 17).with_value("measurement.frequencies", frequencies)
        se_db = np.maximum(model.predict(setup.enclosure, setup.measurement.frequencies)["se_db"], 21)
        warned = [
            each for each in session.check(setup, simulate=True).findings if each.message.code == "failure_between"
        ]
        return warned, pages(report(measured(rng, tmp_path / "a.stir", setup, se_db), tmp_path / "a.pdf"))[0]

    warned, first = outcome("1GHz, 2GHz")
    assert "1.17 GHz" in warned[0].message and "undecided 2 pass; the theory fails at 1.17 GHz" in first
    warned, first = outcome("1GHz, 1.174GHz, 2GHz")
    assert not warned and "dB pass 3 pass" in first
