"""What a report says of requirements, dates and other runs, where these are not the plain case."""

import io

import pandas as pd
import pypdfium2
import pytest

from modestir import ModestirError
from modestir._messages import problem
from modestir.model import predict
from modestir.reduction import Reduction, reduce
from modestir.reports import figures, report
from modestir.setup import load_setup
from tests.files import room
from tests.reduction.test_budget import powers
from tests.reports.test_report import WALLS, pages
from tests.reports.test_signable import F, decisions, given, printed


@pytest.mark.parametrize(
    ("rows", "decision"),
    [
        ([(1, 40), (4, 40)], "pass"),
        ([(0.95, 40), (4.2, 40)], "pass"),
        ([(1, 30), (2.5, 30), (2.51, 50), (4, 50)], "pass"),
        ([(0.8, 40), (4, 40)], "undecided"),
        ([(1, 40), (5, 40)], "undecided"),
        ([(1, 10), (2.5, 10), (2.51, 50), (3, 50), (3.01, 10), (4, 10)], "undecided"),
        ([(1, 70), (5, 70)], "fail"),
    ],
)
def test_a_requirement_passes_only_where_it_was_tested(rows, decision):
    table = str([[f"{f} GHz", limit] for f, limit in rows])
    assert decisions(given("se_db", 60, 1), f"least_se_db = {table}")[0] == decision


def test_the_empty_runs_flags_are_its_own_and_it_can_be_traced(tmp_path):
    given("tau_s", 9e-7, 1e-8, flags="not_exponential").to_csv(tmp_path / "bare.csv", index=False)
    setup = room("[requirement]\nlongest_tau = '1 us'")
    path = report(given("tau_s", 5e-7, 1e-8), tmp_path / "a.pdf", setup=setup, empty=tmp_path / "bare.csv")
    first, *rest = pages(path)
    assert "pass 3 pass" in first and "In the empty run: The decay is not a single exponential" in first
    assert "Empty run bare.csv SHA-256" in " ".join(rest) and "not_exponential" not in " ".join(rest)
    attached = pd.read_csv(io.BytesIO(bytes(pypdfium2.PdfDocument(path).get_attachment(0).get_data())))
    assert (attached["flags"] == "not_exponential").all()


def test_a_negative_load_is_on_page_one(tmp_path):
    path = report(given("tau_s", 9e-7, 1e-8), tmp_path / "a.pdf", setup=room(), empty=given("tau_s", 5e-7, 1e-8))
    assert "cross section is negative." in pages(path)[0] and "really" not in " ".join(pages(path))


def test_each_compared_run_shows_its_own_conditions_and_limit(tmp_path):
    runs = [
        reduce(given("tau_s", 2e-7, 1e-8), setup=room(f"[report]\nconditions = '{air}'\n[requirement]\n{limit}"))
        for air, limit in (("22 °C", "longest_tau = '250 ns'"), ("35 °C", "longest_tau = '150 ns'"))
    ]
    first, *later = pages(report(runs, tmp_path / "a.pdf"))
    assert all(words in first for words in ("A: 22 °C", "B: 35 °C", "at most 250 ns pass", "at most 150 ns fail"))
    assert all(words in "".join(later) for words in ("A: longest allowed", "B: longest allowed"))


def test_a_measurement_after_the_day_of_issue_and_an_unused_uncertainty_are_named(tmp_path):
    keys = "[report]\nmeasured = 2999-05-05\n[[uncertainty]]\nof = 'time'\nvalue = '1 %'\ndistribution = 'normal'"
    first, whole = printed(tmp_path, given("tau_s", 2e-7), room(keys))
    assert "before the measurement ended on 2999-05-05" in first and "was not used: Time." in whole


def test_a_table_of_uncertainties_is_read_at_the_budgets_frequency(rng, tmp_path):
    rows = "[['1 MHz', '0.2 dB'], ['2 MHz', '3 dB'], ['99 GHz', '3 dB'], ['100 GHz', '0.2 dB']]"
    setup = room(f"[[uncertainty]]\nof = 'cables'\nvalue = {rows}\ndistribution = 'u-shaped'")
    assert "Cables 3 dB u-shaped 1.41 1 2.12" in printed(tmp_path, powers(tmp_path / "a.stir", rng), setup)[1]


def test_a_lopsided_interval_is_given_by_its_sides(tmp_path):
    table = given("q_loss", 1000).assign(q_loss_low=700, q_loss_high=2000)
    assert "+3.0/−1.5 dB" in printed(tmp_path, table, room())[0]


def test_a_theory_at_five_times_the_data_does_not_squeeze_a_linear_axis():
    tau = predict(room(WALLS).enclosure, F)["tau_s"] / 5
    axes = figures(given("tau_s", tau), setup=room(WALLS))["tau"].axes[0]
    measured = next(line for line in axes.lines if line.get_marker() == "o")
    assert axes.get_ylim()[1] < 1.2 * max(measured.get_ydata())


def test_a_failure_reaches_the_report_without_its_advice(tmp_path):
    failure = problem("cut_short", "a.s2p is cut short.", "Copy or save it again.")
    results = reduce(given("q_loss", 300)).results
    first = pages(report(Reduction(results, (failure, "Plain text.")), tmp_path / "a.pdf"))[0]
    assert "a.s2p is cut short." in first and "Copy or save" not in first and "Plain text." in first


def test_a_limits_first_row_is_not_lost_with_its_frequency(tmp_path):
    (tmp_path / "limit.csv").write_text("Frequency (GHz),Least SE (dB)\n,40\n1,45\n4,52\n")
    (tmp_path / "s.toml").write_text("[requirement]\nleast_se_db = 'limit.csv'")
    with pytest.raises(ModestirError, match="40 above the first row has no frequency"):
        load_setup(tmp_path / "s.toml")
