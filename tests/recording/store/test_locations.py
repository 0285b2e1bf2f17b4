import numpy as np
import pytest

from modestir.recording import ReadOptions, Recording, import_files
from modestir.recording.store.locations import locations_of
from tests.files import recording, table

PROBE = "f (GHz),Location,Step,Ex (V/m),Ey (V/m),Ez (V/m)"


def located(path, kind):
    with Recording(path) as opened:
        [series] = opened.find(kind)
        return locations_of(opened, series), [position.label for position in opened.positions(series)]


@pytest.mark.parametrize("steps", [("a", "b"), ("a; door shut", "b, again")])
def test_a_steps_remark_makes_no_location(tmp_path, steps):
    rows = [(1, location, f'"{step}"', 1, 2, 3) for location in (1, 2) for step in steps]
    path = import_files(table(tmp_path / "field.csv", PROBE, rows), tmp_path / "a.stir")
    locations, labels = located(path, "field")
    assert locations == ["Location 1", "Location 1", "Location 2", "Location 2"]
    assert labels[0] == f"Location 1; Step {steps[0]}"


def test_a_files_name_makes_no_location(tmp_path):
    for n in range(4):
        table(tmp_path / "run" / f"pos {n // 2}, pos {n}; ok.csv", "f (GHz),Received (W)", [(1, n + 1), (2, 1)])
    assert located(import_files(tmp_path / "run", tmp_path / "a.stir"), "loss")[0] == [""] * 4


def test_each_pooled_table_is_a_location(tmp_path):
    for n, name in enumerate("ab"):
        table(tmp_path / "run" / f"{name}.csv", "f (GHz),Step,Received (W)", [(1, 1, n + 1), (1, 2, 5)])
    path = import_files(tmp_path / "run", tmp_path / "a.stir", options=ReadOptions(pool=True))
    assert located(path, "loss")[0] == ["a.csv", "a.csv", "b.csv", "b.csv"]


@pytest.mark.parametrize(("kind", "label"), [("field", "x 1, y 2; 0°"), ("loss", "x 1, y 2, Step 1")])
def test_an_older_recording_has_them_in_its_labels(tmp_path, kind, label):
    recording(tmp_path / "a.stir", np.array([1e9]), labels=[label], **{kind: {"received": np.ones((1, 1))}})
    assert located(tmp_path / "a.stir", kind)[0] == ["x 1, y 2"]
