"""A validation on the simulated bench."""

import numpy as np
import pytest

from modestir import ModestirError, session
from modestir.acquisition.plan import Plan
from modestir.recording import Recording, export
from modestir.recording.store.series import Details
from modestir.reduction import reduce, validate
from modestir.reduction.validation.verdict import Verdict
from modestir.reports import report
from modestir.session.measuring import Hooks, run
from modestir.setup import parse_setup
from modestir.setup.document import to_toml
from tests import bench
from tests.recording.store.test_shortfalls import changed
from tests.reports.test_report import pages

ROOM = """
[cavity]
size = [4.7, 3.0, 2.37]
conductivity = 2e5
[[absorber]]
cross_section = 0.3
[[antenna]]
count = 2
efficiency = 0.75
[probe]
factors = [["0.1 GHz", 1.5, 0.7, 1], ["20 GHz", 1.5, 0.7, 1]]
[measurement]
procedures = ["validation"]
power = "20 dBm"
max_power = "20 dBm"
"""


def setup(validation, frequencies="1GHz, 2GHz", more=""):
    listed = f"frequencies = '{frequencies}'\n" if frequencies else ""
    return parse_setup(f"{ROOM}{listed}[validation]\n{validation}\n{more}")


def turns_of(plan):
    return [(s.place and s.place.number, s.conditions.frequency.size, s.readings) for s in plan.steps[2:]]


def test_the_plan_follows_the_rules():
    turns = turns_of(Plan(setup("start = '200 MHz'\nstop = '20 GHz'", "")))
    assert turns[:3] == [(1, 21, 50), (1, 15, 18), (1, 30, 12)] and turns[6:9] == [
        (3, 21, 50),
        (3, 15, 18),
        (3, 10, 12),
    ]
    assert len(turns) == 25 and turns[-1] == (9, 20, 12)
    mil = turns_of(Plan(setup("rules = 'MIL-STD-461G'\nstart = '200 MHz'\nstop = '4 GHz'", "")))
    assert [steps for _, _, steps in mil] == [50, 20, 16, 12, 200] and mil[-1][0] is None


@pytest.mark.parametrize("more", ["", "[instruments.forward]\n[path]\ncoupling_db = 30"])
def test_eight_locations_give_the_hidden_field(tmp_path, more):
    found = validate(session.measure(setup("steps = 12", "1GHz:3GHz:6", more), tmp_path / "a.stir", simulate=True))
    table = found.table
    assert Verdict.of(found.results[0].record).met and not table["flags"].any()
    for name in ("field", "field_x", "field_y", "antenna_field"):  # each axis has its own factor
        assert np.mean(table[f"{name}_per_root_watt"] / table["theory_field_per_root_watt"]) == pytest.approx(
            1, abs=0.08
        )


def test_a_weak_axis_fails_in_the_report_and_the_raw_data_can_be_exported(tmp_path):
    weak = setup("steps = 12", "1GHz:2GHz:5", "[simulation]\nweak_axis_db = 14")
    path = session.measure(weak, tmp_path / "a.stir", simulate=True)
    first, *rest = pages(report(path, tmp_path / "a.pdf"))
    assert "not met none" in first and "no claim of conformity" in first and "Not allowed" in first
    for words in ("Excursions", "not allowed", "4 dB at 100 MHz, 3 dB at 400 MHz", "AVF", "Through reference"):
        assert words in " ".join(rest)
    assert "Probe LSProbe 2.0, serial 1" in " ".join(rest)
    heading, row, *_ = export(path, tmp_path / "a.csv", kind="field")[0].read_text().splitlines()
    assert "location,received_W,ex_V_m,ey_V_m,ez_V_m" in heading and "location 1" in row
    assert (
        "lacks positions"
        in validate(changed(path, "DELETE FROM reading WHERE series = 5 AND position = 11")).results[0].notes[1]
    )


def test_mil_std_461g_checks_its_tuner(tmp_path):
    found = validate(session.measure(setup("rules = 'mil'"), tmp_path / "a.stir", simulate=True))
    text = " ".join(pages(report(found, tmp_path / "a.pdf")))
    assert "tuner check is met" in text and "The tuner, in fine steps" in text and "as in MIL-STD-461G" in text


def test_it_resumes_to_the_same_readings_and_has_no_verdict_until_then(tmp_path):
    small = setup("locations = 3\nsteps = [6, 4, 4, 4]", "0.5GHz, 2GHz")
    done = []

    def stop(progress):
        done.append(progress.kind)
        if done.count("field") == 13:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        session.measure(small, tmp_path / "a.stir", simulate=True, progress=stop)
    assert "No verdict" in " ".join(validate(tmp_path / "a.stir").results[0].notes)
    resumed = session.measure(small, tmp_path / "a.stir", simulate=True, resume=True)
    assert bench.contents(resumed) == bench.contents(session.measure(small, tmp_path / "b.stir", simulate=True))
    with pytest.raises(ModestirError, match=r"validation\.locations"):
        session.measure(
            setup("locations = 4\nsteps = [6, 4, 4, 4]", "0.5GHz, 2GHz"), resumed, simulate=True, resume=True
        )


def test_the_operator_is_asked_for_each_location_with_rf_off_and_again_if_nothing_was_moved(tmp_path):
    asked = []
    with bench.simulated(setup("locations = 2\nsteps = 4")) as (simulator, instruments):

        def ask(text):
            assert not simulator.world.source.on
            asked.append(text)
            simulator.world.place(1 if len(asked) < 3 else 2)
            return ""

        run(instruments, tmp_path / "a.stir", Hooks(simulator.world.connect, ask=ask))
    assert len(asked) == 3 and "location 1 of 2" in asked[0] and "location 2 of 2" in asked[1]
    assert "nothing was moved" in asked[2] and "location 2 of 2" in asked[2]
    with Recording(tmp_path / "a.stir") as recording:
        assert [len(recording.positions(series)) for series in recording.find("field")] == [4, 4]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("[simulation]\nweak_axis_db = 60", "z axis reads next to nothing"),
        ("[path]\ntransmit_attenuator_db = 40", "predicted near a probe's own noise"),
    ],
)
def test_a_probe_that_feels_no_field_stops_the_session_at_once(tmp_path, more, words):
    with pytest.raises(ModestirError, match=words):
        session.measure(setup("steps = 4", more=more), tmp_path / "a.stir", simulate=True)


def test_a_weak_field_that_could_not_be_predicted_stops_the_session_at_once(tmp_path):
    data = setup("steps = 4", more="[path]\ntransmit_attenuator_db = 40").to_dict()
    del data["cavity"]["conductivity"]
    with pytest.raises(ModestirError, match="its own noise"):
        session.measure(parse_setup(to_toml(data)), tmp_path / "a.stir", simulate=True)


@pytest.mark.parametrize(
    ("validation", "frequencies", "words"),
    [
        ("", "", "needs start and stop"),
        ("", "1GHz, 30GHz", "certificate covers"),
        ("rules = 'CISPR'", "1GHz", "Choose from"),
    ],
)
def test_a_mistake_is_named_before_the_session(validation, frequencies, words):
    with pytest.raises(ModestirError, match=words):
        Plan(setup(validation, frequencies))


def test_it_does_not_begin_with_nobody_to_move_the_probe(tmp_path):
    with bench.simulated(setup("")) as (simulator, instruments), pytest.raises(ModestirError, match="nobody is there"):
        run(instruments, tmp_path / "a.stir", Hooks(simulator.world.connect))
    assert not (tmp_path / "a.stir").exists()


def test_a_setup_that_is_given_to_the_report_keeps_the_certificate_and_the_rules(tmp_path):
    path = session.measure(setup("rules = 'mil'\nsteps = 4\ntuner_steps = 0"), tmp_path / "a.stir", simulate=True)
    later = parse_setup("[report]\nnumber = '7'")
    np.testing.assert_array_equal(
        reduce(path, setup=later).table["field_x_per_root_watt"], validate(path).table["field_x_per_root_watt"]
    )
    assert "as in MIL-STD-461G" in pages(report(path, tmp_path / "a.pdf", setup=later))[0]


def test_check_judges_the_field_by_the_range_of_the_probe_that_is_there():
    def too_strong(driver):
        more = f"[instruments.probe]\ndriver = '{driver}'\n[path]\namplifier_db = 25\nreceive_attenuator_db = 30"
        data = setup("steps = 4", more=f"{more}\n[instruments.analyser]\nmax_input = '30 dBm'").to_dict()
        data["measurement"]["max_power"] = "45 dBm"
        findings = session.check(parse_setup(to_toml(data)), simulate=True).findings
        return [found.message.fact for found in findings if found.message.code == "strong_field"]

    [fact] = too_strong("narda-ep600")
    assert "ends at 140 V/m" in fact and not too_strong("lumiloop")


def test_each_turn_stores_its_location(tmp_path):
    with Recording(session.measure(setup("locations = 2\nsteps = 4"), tmp_path / "a.stir", simulate=True)) as recording:
        assert [Details.of(series).location for series in recording.find("field")] == ["location 1", "location 2"]
