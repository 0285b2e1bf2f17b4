"""What a customer and an assessor look for."""

import io
import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pypdfium2
import pytest
from matplotlib.figure import Figure

from modestir import ModestirError, session
from modestir._messages import for_report, for_shell
from modestir.model import predict
from modestir.reduction import Flag, reduce
from modestir.reduction.flags import flag_message
from modestir.reports import figures, report
from modestir.reports.conformity import conformity, limits_of
from modestir.reports.explained import explained
from modestir.reports.reported import ReportedResult
from modestir.setup import load_setup, parse_setup
from tests import bench
from tests.files import ROOM, VOLUME, room
from tests.reduction.test_budget import ANTENNAS, STATED, powers
from tests.reports.test_report import WALLS, pages
from tests.truth import C, q_between_matched_antennas

F = np.array([1e9, 2e9, 4e9])
PARTICULARS = """
[report]
lab = "Lab"
number = 4711
customer = "Customer & Co"
item = "Bay 7"
conditions = "22 °C"
approver = "The approver"
measured = [2026-03-02, 2026-03-04]
issued = "2026-04-01"
"""


def given(name, values, half_width=0.0, f=F, flags=""):
    values = np.broadcast_to(values, f.shape).astype(float)
    interval = {f"{name}_low": values - half_width, f"{name}_high": values + half_width} if np.any(half_width) else {}
    return pd.DataFrame({"frequency_hz": f, name: values, **interval, "flags": flags})


def printed(tmp_path, data, setup):
    """Without the listing of the setup, which repeats every key."""
    text = pages(report(data, tmp_path / "a.pdf", setup=setup))
    return text[0], re.sub(r"Setup .*To reproduce", "", " ".join(text))


def test_it_is_pdf_a_with_the_results_attached(tmp_path):
    reduction = reduce(given("q_loss", [1e3, 2e3, 4e3], 100), setup=room())
    path = report(reduction, tmp_path / "a.pdf")
    data = path.read_bytes()
    assert b"<pdfaid:part>3" in data and b"<pdfaid:conformance>B" in data and b"/OutputIntents" in data
    attachment = pypdfium2.PdfDocument(path).get_attachment(0)
    assert attachment.get_name() == "results.csv"
    attached = pd.read_csv(io.BytesIO(bytes(attachment.get_data())), keep_default_na=False)
    pd.testing.assert_frame_equal(attached, reduction.table, check_dtype=False)


def test_a_logo_that_pdf_a_cannot_hold_costs_only_that(tmp_path):
    Figure(figsize=(2, 1)).savefig(tmp_path / "logo.pdf")
    (tmp_path / "s.toml").write_text(f"{ROOM}[report]\nlogo = 'logo.pdf'")
    with pytest.warns(UserWarning, match="not PDF/A.*Save the logo"):
        report(given("q_loss", 1e3), tmp_path / "a.pdf", setup=load_setup(tmp_path / "s.toml"))
    assert b"pdfaid" not in (tmp_path / "a.pdf").read_bytes()


def test_the_particulars_are_printed_and_none_leaves_an_empty_box(tmp_path):
    first, whole = printed(tmp_path, given("q_loss", 1e3), room(PARTICULARS))
    for words in (
        "Measurement results 4711",
        "Customer & Co",
        "Bay 7",
        "22 °C",
        "2026-03-02 to 2026-03-04; issued 2026-04-01",
    ):
        assert words in first
    assert "Approved by The approver Signature and date" in whole and "Measured by" not in whole
    assert all("4711" in page for page in pages(tmp_path / "a.pdf"))
    _, bare = printed(tmp_path, given("q_loss", 1e3), room())
    assert not re.search("Customer|Item |Conditions|Approved|Signature|Serial|Operator", bare)
    assert f"Issued {datetime.now(UTC):%Y-%m-%d}" in bare and "End of report" in bare


@pytest.mark.parametrize(
    ("particulars", "dates", "warning"),
    [
        (PARTICULARS, "calibrated = 2025-03-04\ndue = 2026-03-04", None),
        (PARTICULARS, "due = 2026-03-03", "had lapsed: it was due on 2026-03-03"),
        (PARTICULARS, "calibrated = 2026-03-03", "after the measurement began"),
        ("", "due = 2020-01-01", "date of the measurement is not stated"),
    ],
)
def test_a_calibration_is_judged_on_the_days_of_the_measurement(tmp_path, particulars, dates, warning):
    setup = room(f'{particulars}[[equipment]]\nname = "Analyser X"\nserial = 90210\n{dates}')
    first, whole = printed(tmp_path, given("q_loss", 1e3), setup)
    assert ("Test report" in first) == bool(particulars)
    assert "Analyser X 90210" in whole and "Certificate" not in whole
    assert warning in first if warning else "calibration" not in first


def test_a_session_shows_its_bench_its_interruption_and_an_instrument_that_was_another(tmp_path):
    def stop(progress):
        if progress.kind == "loss" and progress.done == 5:
            raise KeyboardInterrupt

    listed = {"equipment": [{"role": "analyser", "serial": "MY123", "due": "2001-01-01"}]}
    setup = bench.setup({}, listed, positions=12, procedures=["loss"], repeat_reference=True)
    with pytest.raises(KeyboardInterrupt):
        session.measure(setup, tmp_path / "a.stir", simulate=True, progress=stop)
    [result] = reduce(session.measure(setup, tmp_path / "a.stir", simulate=True, resume=True)).results
    through, _ = figures(result)["levels"].axes
    f, level_db = through.lines[0].get_data()
    np.testing.assert_allclose(level_db, -2 * np.sqrt(f), atol=0.1)  # the simulator's cables, with f in GHz
    first, whole = printed(tmp_path, replace(result, record={**result.record, "simulated": False}), None)
    assert "had lapsed" in first and "MY123, but answered as SIMULATED" in first
    for words in ("interrupted by the operator, and resumed", "Cable loss: ", "Through at the end", "Noise floor"):
        assert words in whole


def test_the_printed_budget_is_the_one_worked_by_hand(rng, tmp_path):
    stated = STATED.replace('[["6 GHz", "0.2 dB"], ["8 GHz", "0.4 dB"]]', '"0.3 dB"').partition(
        '[[uncertainty]]\nof = "v'
    )[0]
    _, whole = printed(tmp_path, powers(tmp_path / "a.stir", rng), room(ANTENNAS + stated))
    for row in ("0.4 dB normal 2.00 1 0.20", "0.3 dB u-shaped 1.41 1 0.21", "6 % rectangular 1.73 −2 0.30"):
        assert row in whole
    # 400 positions give 4.343/√400 = 0.22 dB, and all four 0.47 dB.
    assert re.search(r"type A – 1 0\.2[23] .* Combined 0\.4[78] Expanded, k = 1.96 0\.9[234]", whole)
    assert "not included: the volume" in whole


def decisions(data, requirement):
    reported = ReportedResult(reduce(data, setup=room(f"[requirement]\n{requirement}")).results[0])
    found = conformity(reported, limits_of(reported)[0])
    return found.decision, found.decisions.tolist()


def test_a_decision_follows_the_whole_interval():
    assert decisions(given("se_db", [41, 40.5, 38.9], 1), "least_se_db = 40") == ("fail", ["pass", "undecided", "fail"])
    assert decisions(given("se_db", [41, 39.5, 50], 1), "least_se_db = 40")[0] == "undecided"
    taus = given("tau_s", [3e-7, 3.95e-7, 5e-7], 1e-8)
    assert decisions(taus, 'longest_tau = "400 ns"') == ("fail", ["pass", "undecided", "fail"])
    assert decisions(taus, 'longest_tau = [["1 GHz", "320 ns"], ["3 GHz", "500 ns"]]') == ("pass", ["pass", "pass", ""])


def test_what_cannot_be_known_is_undecided():
    bounds = given("se_db", [45, 35, 35], flags="lower_bound")
    assert decisions(bounds, "least_se_db = 40") == ("undecided", ["pass", "undecided", "undecided"])
    assert decisions(given("se_db", 60), "least_se_db = 40")[1] == ["undecided"] * 3
    flagged = given("se_db", 60, 1, flags=["", "clipped", "excess_gain"])
    assert decisions(flagged, "least_se_db = 40")[1] == ["pass", "undecided", "undecided"]
    assert decisions(given("q_loss", 1e3, 1), "least_se_db = 40")[0] == "undecided"
    assert decisions(given("se_db", 60, 1), 'least_se_db = [["9 GHz", 40], ["10 GHz", 40]]')[0] == "undecided"


def test_a_requirement_takes_the_verdicts_place_and_prints_its_rule(tmp_path):
    (tmp_path / "limit.csv").write_text("Frequency (GHz),Limit (ns)\n1,400\n18,300\n")
    (tmp_path / "s.toml").write_text(f"{ROOM}{WALLS}[requirement]\nname = 'Clause 4'\nlongest_tau = 'limit.csv'")
    first, _ = printed(tmp_path, given("tau_s", 2e-7, 1e-8), load_setup(tmp_path / "s.toml"))
    for words in (
        "Clause 4",
        "at most 300 to 400 ns",
        "undecided 3 pass; not all covered",
        "Decision rule",
        "does not cover the requirement on τ at 4 GHz to 18 GHz",
        "Longest allowed",
    ):
        assert words in first
    assert "Agreement" not in first
    assert "Agreement" not in printed(tmp_path, given("tau_s", 2e-7), room(f"{WALLS}[report]\nverdict = false"))[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[requirement]\nlongest_tau = 400", "in seconds"),
        ("[requirement]\nname = 'x'", "needs least_se_db or longest_tau"),
        ("[report]\nmeasured = '03/04/2026'", "like 2026-03-31"),
        ("[report]\nmeasured = 2026-03-02\nissued = 2026-03-01", "issued before"),
        ("[[equipment]]\nrole = 'analyzer'", "Did you mean 'analyser'"),
        ("[[equipment]]\nname = 'x'\ncalibrated = 2026-01-01\ndue = 2025-01-01", "Swap"),
    ],
)
def test_a_mistake_in_the_particulars_is_named(text, words):
    with pytest.raises(ModestirError, match=words):
        parse_setup(text)


def test_the_missing_loss_is_found_as_a_cross_section_and_as_a_conductivity(tmp_path):
    setup = room(WALLS)
    k = 2 * np.pi * F / C
    theory = predict(setup.enclosure, F)

    def seen(unloaded):
        return given("q_loss", q_between_matched_antennas(F, unloaded, VOLUME))

    with_absorber = seen(1 / (1 / theory["q_walls"] + 0.25 / (k * VOLUME)))
    reported = ReportedResult(reduce(with_absorber, setup=setup).results[0])
    np.testing.assert_allclose(explained(reported, reported.theories[0]).rest.value, 0.25)
    worse_walls = seen(theory["q_walls"] / 10)
    first, whole = printed(tmp_path, worse_walls, setup)
    assert "effective conductivity of about 10 kS/m, in place of 1 MS/m" in first and "Unexplained σ" in whole
    assert "predicts too much loss" in printed(tmp_path, seen(1.1 * theory["q_walls"]), setup)[0]


def test_davis_walls_explain_a_fiftieth_of_the_loss_and_nothing_fails(shared, tmp_path):
    setup = parse_setup('[cavity]\nsize = [3.05, 2.45, 3.67]\nconductivity = "1.4 MS/m"')
    first, whole = printed(tmp_path, shared / "data/davis-sweeps/TwoDipoles", setup)
    assert re.search(r"explains 2\.\d % of the measured loss", first)
    assert re.search(r"Q from loss \d+ to 402", first)
    assert not re.search(r"not acceptable|fail|100 %|--|`", whole)


def test_the_main_figure_is_scaled_to_the_values_that_count():
    data = given("q_loss", [2, 300, 400, 500], 20, f=np.array([5e7, 1e9, 2e9, 4e9]))
    low, high = figures(data, setup=room(WALLS))["q"].axes[0].get_ylim()
    assert 200 < low < 280 and 520 < high < 700


def test_every_flag_has_words_for_a_reader():
    assert all(re.fullmatch(r"[A-Z][^`\[]+\.", for_report(flag_message(flag, "at 1 GHz"))) for flag in Flag)


def test_every_note_on_the_lab_files_keeps_its_fact_and_loses_its_command_line():
    notes = set()
    for path in (Path(__file__).parents[1] / "lab-files/tables").iterdir():
        try:
            notes |= {note for result in reduce(path, setup=room()).results for note in result.notes}
        except ModestirError:
            continue
    assert sum("--" in for_shell(note) for note in notes) >= 2
    for note in notes:
        assert not re.search(r" --[a-z]", for_report(note)) and for_report(note)[:25] == note[:25]
