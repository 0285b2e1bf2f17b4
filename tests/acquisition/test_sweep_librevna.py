"""What LibreVNA-GUI does otherwise than the other network analysers."""

import pytest

from modestir import ModestirError, session
from modestir.acquisition import BadReadingError
from modestir.acquisition.checking import check_bench
from tests.acquisition.test_sweep_faults import ROLE, analyser_of, over_truth, sweeps, warnings

CABLES = {"simulation": {"cable_loss_db": 6}, "corrections": {"cable_loss_db": 6}}


def test_a_calibration_without_the_receivers_match_takes_the_cables_out_once(tmp_path):
    with analyser_of(sweeps("librevna", CABLES)) as (analyser, record, _):
        analyser.full_calibration = "SOLTwithoutRxMatch_12"
        assert over_truth(record(tmp_path / "a.stir"), analyser, "q_loss") == pytest.approx(1, abs=0.1)


def test_an_unknown_calibration_is_refused(tmp_path):
    with analyser_of(sweeps("librevna", positions=3)) as (analyser, record, _):
        analyser.full_calibration = "SOLR_12"
        with pytest.raises(ModestirError, match="whether its calibration 'SOLR_12' corrects S21"):
            record(tmp_path / "a.stir")


def test_check_warns_that_the_span_of_the_calibration_is_not_known():
    findings = session.check(sweeps("librevna"), simulate=True).findings
    assert any(each.level == "warning" and "covers 4 GHz to 4.2 GHz" in each.message for each in findings)


@pytest.mark.parametrize("calibrated", [True, False])
def test_the_recording_keeps_that_warning_if_there_is_a_calibration(tmp_path, calibrated):
    with analyser_of(sweeps("librevna", positions=3), calibrated) as (_, record, _):
        assert ("outside its span" in warnings(record(tmp_path / "a.stir"))) == calibrated


def test_an_overload_that_is_reported_after_the_last_point_rejects_that_sweep():
    with analyser_of(sweeps("librevna")) as (analyser, _, opened):
        opened.open(ROLE)
        opened.plan.steps[0].reader(opened).prepare()
        opened.rf(True)
        analyser.overload_dbm = -10
        with pytest.raises(BadReadingError, match="overloaded"):
            opened[ROLE].sweep()
        opened.close()


@pytest.mark.parametrize(
    ("identity", "is_old"),
    [
        ("LibreVNA-GUI", True),
        ("LibreVNA,LibreVNA-GUI,2060,1.5.1", True),
        ("LibreVNA,LibreVNA-GUI,2060,1.6.4-0a1b2c3", True),
        ("LibreVNA,LibreVNA-GUI,2060,1.6.5-0a1b2c3", False),
        ("LibreVNA,LibreVNA-GUI,2060,1.10.0", False),
    ],
)
def test_an_old_gui_is_named_as_the_fault(tmp_path, identity, is_old):
    with analyser_of(sweeps("librevna")) as (analyser, _, opened):
        analyser.identity = identity
        errors = [each.message for each in check_bench(opened, tmp_path) if each.level == "error"]
        opened.close()
    assert ["1.6.5 or later" in error for error in errors] == [True] * is_old
