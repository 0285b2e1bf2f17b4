import numpy as np
import pandas as pd
import pytest

from modestir import ModestirError
from modestir.reduction import compare, radiated_power, reduce, validate
from modestir.reports import figures, report
from tests import files, flaws, truth
from tests.files import VOLUME, room
from tests.probe_fields import AXES, GAIN, readings
from tests.reports.test_report import pages
from tests.trials import holds

F = np.linspace(4e9, 8e9, 1500)
CABLES = '[[uncertainty]]\nof = "cables"\nvalue = "3 dB"\ndistribution = "normal"\n'


def run(rng, path, positions=30, q=1e4, se_db=40.0, f=F):
    loss, outside, inside = rng.exponential(size=(3, positions, f.size))
    sides = {"outside": {"received": outside}, "inside": {"received": inside / 10 ** (se_db / 10)}}
    return files.recording(path, f, loss={"received": truth.gain(f, q, VOLUME) * loss}, **sides)


@pytest.mark.parametrize("positions", [12, 100])
def test_a_change_is_held_and_chance_is_seldom_taken_for_one(rng, tmp_path, positions):
    found = compare(
        run(rng, tmp_path / "a.stir"), run(rng, tmp_path / "b.stir", positions, se_db=46), setup=room(CABLES)
    )
    for name, change in (("q_loss_change_db", 0), ("se_change_db", 6)):
        print(f"{name}: held {holds(found.table, name, change).mean():.1%}")
        assert 0.93 <= holds(found.table, name, change).mean() <= 0.97
    assert 0.03 <= found.table["changed"].str.contains("q_loss").mean() <= 0.07
    assert [note.code for note in found.notes] == ["no_change", "change", "uncertainties_cancel"]


def test_the_change_of_a_time_constant(rng, tmp_path):
    f = 4e9 + 5e5 * np.arange(200 * 300)
    runs = [
        files.recording(tmp_path / f"{tau}.stir", f, sparameters={"s21": s + flaws.noise(rng, s, 1e-7)})
        for tau in (100e-9, 90e-9)
        for s in [0.03 * flaws.sweep(rng, 8, f, tau)]
    ]
    share = holds(compare(*runs, band=1e8).table, "tau_change_db", 10 * np.log10(0.9)).mean()
    print(f"held {share:.1%}")
    assert 0.92 <= share <= 0.98


def test_an_uncertainty_that_only_one_run_has_stays(rng, tmp_path):
    path = run(rng, tmp_path / "a.stir", 400, f=F[:3])
    table = compare(reduce(path, setup=room()), reduce(path, setup=room(CABLES))).table
    np.testing.assert_allclose(table["q_loss_change_db_high"], np.hypot(3, 0.6), rtol=0.02)


def test_unlike_frequencies_are_matched_openly_or_refused():
    def table(f):
        return pd.DataFrame({"frequency_hz": f, "se_db": np.divide(f, 1e8)})

    found = compare(table([1e9, 2e9, 3e9]), table([1.005e9, 2.5e9, 3.01e9]))
    assert found.table["se_change_db"].tolist() == pytest.approx([0.05, 0.1])
    assert {"frequencies_matched", "frequencies_unmatched"} <= {note.code for note in found.notes}
    with pytest.raises(ModestirError, match="no frequency within 1 %"):
        compare(table([1e9, 2e9]), table([1.5e9, 2.5e9]))


def test_a_lower_bound_gives_a_bound_on_the_change():
    def table(se_db, flags):
        se_db = np.array(se_db, float)
        ends = {"se_db_low": se_db - 1, "se_db_high": se_db + 1}
        return pd.DataFrame({"frequency_hz": [1e9, 2e9], "se_db": se_db, **ends, "flags": flags})

    found = compare(table([30, 80], ["", "lower_bound"]), table([70, 80], ["lower_bound"] * 2)).table
    assert found.iloc[0, 1:4].tolist() == [39, 39, np.inf] and np.isnan(found["se_change_db"][1])
    assert found["changed"].tolist() == ["se", ""]


def test_two_validations_are_compared_by_their_factors(rng):
    f = np.linspace(1e9, 2e9, 300)
    table = compare(readings(rng, f), readings(rng, f, gain=GAIN / 2)).table
    for name, change in (("field_change_db", -3.01), ("avf_change_db", -3.01), ("sigma_change_db", 0)):
        assert 0.92 <= holds(table, name, change).mean() <= 0.98


def test_a_report_of_two_runs_leads_with_the_change(rng, tmp_path):
    runs = reduce([run(rng, tmp_path / f"{se}.stir", se_db=se, f=F[::300]) for se in (30, 50)], setup=room())
    first = pages(report(runs, tmp_path / "a.pdf"))[0]
    assert first.index("Change from A to B") < first.index("Results") and "Change (dB)" in first
    assert "statistical only" in first and "Measurement results" in first and "Test report" not in first


def test_a_loaded_chambers_forward_power_has_its_interval_and_its_own_field(rng, tmp_path):
    f = np.linspace(1e9, 2e9, 400)
    setup = room('[validation]\nlocations = 1\n[measurement]\nfrequencies = "1GHz"\nmax_power = "10 W"')
    empty = readings(rng, f)
    found = validate(readings(rng, f, 1, gain=GAIN / 4), empty=empty, field=100, setup=setup)
    table, codes = found.table, [note.code for note in found.results[0].notes]
    true = 4 * (100 / (np.mean(validate(empty).table["field_per_root_watt"] / f) * f)) ** 2
    assert 0.92 <= holds(table, "forward_power_w", true).mean() <= 0.98
    assert {"power_interval", "above_max_power"} <= set(codes) and "no_verdict" not in codes
    first = pages(report(found, tmp_path / "a.pdf"))[0]
    assert "Field for 1 W, with the load" in first and "1 locations" not in first


def test_a_pulse_rule_that_is_met_asks_for_no_absorber(rng):
    f = np.linspace(1e9, 2e9, 20)
    table = readings(rng, f).drop(columns=AXES)
    tau = validate(table, setup=room()).table["tau_loss_s"]
    [result] = validate(table, setup=room(), pulse_width=tau.nlargest(2).mean() / 0.4).results
    said = " ".join([*result.notes, *result.warnings])
    assert "slow_decay" in said and "is met" in said and "absorber" not in said


def test_an_emission_is_set_against_its_limit_and_leads_its_report(rng, tmp_path):
    f = np.linspace(1e9, 2e9, 5)
    setup = room('[requirement]\nhighest_field_dbuv_m = [["1 GHz", "50 dBµV/m"], ["2 GHz", 90]]')
    chamber = validate(readings(rng, f), setup=setup)
    emitted = radiated_power(readings(rng, f, 1, 200, power=1e-6)[["f (Hz)", "step", "received (W)"]], chamber)
    np.testing.assert_allclose(emitted.table["radiated_dbm"], -30, atol=1.5)
    np.testing.assert_allclose(emitted.table["field_dbuv_m"] - emitted.table["radiated_dbm"], 97.53, atol=0.01)
    assert (emitted.table["margin_db"] > 0).tolist() == [False, False, True, True, True]
    first = pages(report([chamber, emitted], tmp_path / "a.pdf"))[0]
    assert "A: Field in free space at most" in first and "fail" in first and "Highest allowed" in first
    assert "emitted" in figures(emitted)
