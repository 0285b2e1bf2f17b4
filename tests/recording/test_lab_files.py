"""Files as labs keep them, with simulated readings. Q is 10000, 20000 and 40000 in `tables`; a decay's τ is 1 µs."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from modestir import ModestirError
from modestir._messages import Level
from modestir.recording import ReadOptions, read_file
from modestir.reduction import reduce
from tests.recording.samples import measurements

TABLES = Path(__file__).parents[1] / "lab-files" / "tables"
EXPORTS = TABLES.with_name("exports")
Q = np.array([10_000, 20_000, 40_000])
LOADED = 10**-0.6
RAW = 10**-0.3


def reduced(path, **options):
    return reduce(path, setup=path.with_name("setup.toml"), options=ReadOptions(**options))


def advised_columns(message):
    return json.loads(re.search(r"columns=(\{.*?\})", message)[1])


@pytest.mark.parametrize(
    "name",
    [
        "good.csv",
        "summary-after-gap.csv",
        "note-right.xlsx",
        "merged-frequency.xlsx",
        "merged-header.xlsx",
        "subtotals.csv",
        "sheet-per-frequency.xlsx",
        "wide-tabs.csv",
        "s21-re-im.csv",
        "run.zip",
        "run.mat",
    ],
)
def test_tables_give_the_truth(name):
    table = reduced(TABLES / name, power=1e-3).table
    assert table["frequency_hz"].tolist() == [1e9, 2e9, 4e9]
    np.testing.assert_allclose(table["q_loss"], Q, rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "titles"),
    [("empty-loaded-stacked.csv", ["Empty chamber", "Loaded chamber"]), ("absorber-columns.csv", ["0 abs", "4 abs"])],
)
def test_two_states_are_two_measurements(name, titles):
    results = reduced(TABLES / name).results
    np.testing.assert_allclose([result.table["q_loss"] for result in results], [Q, Q * LOADED], rtol=1e-4)
    assert all(title in result.name for title, result in zip(titles, results, strict=True))


def test_outside_and_inside_over_their_columns():
    np.testing.assert_allclose(reduced(TABLES / "outside-inside-merged.xlsx", power=1e-3).table["se_db"], 36)


def test_loss_columns_are_named_with_the_option_that_applies_them():
    [warning] = [text for text in reduced(TABLES / "cable-column.csv").results[0].notes if "columns=" in text]
    table = reduced(TABLES / "cable-column.csv", columns=advised_columns(warning)).table
    np.testing.assert_allclose(table["q_loss"], Q, rtol=1e-4)


@pytest.mark.parametrize(("name", "lines"), [("summary-after-gap.csv", "27 to 28"), ("subtotals.csv", "26 to 27")])
def test_summary_rows_are_named(name, lines):
    assert any(f"lines {lines}" in note for note in reduced(TABLES / name, power=1e-3).results[0].notes)


@pytest.mark.parametrize(
    ("name", "question", "options", "q"),
    [
        ("raw-and-corrected.csv", "which of .*raw.*Corrected", {"columns": {"received": "Corrected"}}, Q),
        (
            "uncached-formula.xlsx",
            "Received.* formulas without",
            {"columns": {"unused": "Received (dBm)"}},
            Q * RAW,
        ),
        ("run_2_45GHz.csv", r"2\.45.*45", {"frequency": 1e9}, Q[0]),
    ],
)
def test_questions_and_their_answers(name, question, options, q):
    with pytest.raises(ModestirError, match=question):
        reduced(TABLES / name)
    np.testing.assert_allclose(reduced(TABLES / name, **options).table["q_loss"], q, rtol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "librevna-magnitude-phase.csv",
        "librevna-with-vswr.csv",
        "touchstone-named-txt.s2p.txt",
        "rows-out-of-order.s2p",
    ],
)
def test_exports_of_the_control_equal_it(name):
    columns = ["frequency_hz", "q_loss", "tau_s"]
    control = reduced(EXPORTS / "control.s2p").table
    np.testing.assert_allclose(reduced(EXPORTS / name).table[columns], control[columns], rtol=1e-3)


def test_exports_without_reflections_or_phase():
    control = reduced(EXPORTS / "control.s2p").table.iloc[0]
    citifile = reduced(EXPORTS / "citifile.cti").table.iloc[0]
    assert citifile["tau_s"] == pytest.approx(control["tau_s"], rel=1e-3)
    assert citifile["q_loss"] == pytest.approx(control["q_loss"], rel=0.02)
    cst = reduced(EXPORTS / "cst-ascii.txt").table
    assert "tau_s" not in cst and cst["q_loss"].mean() == pytest.approx(control["q_loss"], rel=0.02)


@pytest.mark.parametrize(
    ("name", "positions"),
    [("python-complex-long-table.csv", 4), ("matlab.mat", 4), ("numpy.npz", 4), ("one-antenna.s1p", 1)],
)
def test_sweeps_hold_the_truth(name, positions):
    [result] = reduced(EXPORTS / name).results
    row = result.table.iloc[0]
    assert result.record["positions"] == {"sparameters": positions}
    assert row["tau_s_low"] < 100e-9 < row["tau_s_high"] < 2 * row["tau_s_low"]
    assert positions == 1 or row["q_loss_low"] < 1885 < row["q_loss_high"]


@pytest.mark.parametrize("name", ["time-axis-lowercase-s.s2p", "overrange-at-start.csv", "labview-no-x-column.lvm"])
def test_decays(name):
    assert reduced(EXPORTS / name, detector="square-law").table["tau_s"][0] == pytest.approx(1e-6, rel=0.1)


def test_a_row_of_units_is_no_heading():
    frequency, level = read_file(EXPORTS / "xunits-row-swaps-axis.csv").columns
    assert (frequency.values[0], frequency.values[-1], level.unit, level.values[0]) == (2.95e9, 3.05e9, "dBuV", 82.894)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("reflection-only.csv", "is a reflection"),
        ("time-unit-changes-by-row.csv", "time does not rise"),
        ("mixed-mode.ts", "mixed-mode"),
    ],
)
def test_refusals_give_the_true_reason(name, reason):
    with pytest.raises(ModestirError, match=f"{name}.*{reason}"):
        reduced(EXPORTS / name, detector="square-law")


@pytest.mark.parametrize("repeats", [1, 1000])  # a long table is parsed at once
def test_an_overload_mark_in_a_table_is_a_warning(repeats):
    rows = [f"{ghz},{step},{step + ghz}" for step in range(3 * repeats) for ghz in (1, 2)]
    rows[3] = "2,1,9.91e37"
    [found] = measurements("\n".join(["Frequency (GHz),Position,Received (mW)", *rows, ""]).encode())
    assert [(said.code, said.level) for said in found.warnings] == [("overload_marks", Level.WARNING)]
    assert np.isnan(found.readings[0].data).sum() == 1


def test_a_power_without_a_unit_gets_a_whole_sentence_of_advice():
    with pytest.raises(ModestirError, match=r"Give it in the heading, or with .*dBm.*\.$"):
        measurements(b"Frequency (GHz),Position,Received\n1,1,3\n1,2,4\n2,1,5\n2,2,7\n")
