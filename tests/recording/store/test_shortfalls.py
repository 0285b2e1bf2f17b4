import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest

from modestir import ModestirError, session
from modestir.recording import ReadOptions, Recording, export, import_files
from modestir.recording.store.shortfalls import shortfalls_of
from modestir.reduction import reduce
from tests import bench
from tests.files import loss_table, recording, sweeps

LOSS = "series IN (SELECT id FROM series WHERE kind = 'loss')"


def changed(path, statement):
    with closing(sqlite3.connect(path)) as db:
        db.executescript(statement)
    return path


def said(path):
    with Recording(path) as opened:
        return " ".join(shortfalls_of(opened))


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    return session.measure(bench.setup(positions=8), tmp_path_factory.mktemp("run") / "a.stir", simulate=True)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        (f"DELETE FROM reading WHERE {LOSS} AND position = 3", "loss has 7 of its 8 positions"),
        (f"DELETE FROM reading WHERE {LOSS} AND position > 5; VACUUM", "loss has 6 of its 8 positions"),
        (f"DELETE FROM reading WHERE {LOSS}; DELETE FROM series WHERE kind = 'loss'", "loss has 0 of its 8"),
        ("DELETE FROM reading WHERE series = 2", "the reference reading is missing"),
    ],
)
def test_a_session_is_held_to_its_plan(measured, tmp_path, statement, words):
    assert not said(measured)
    assert words in said(changed(shutil.copy(measured, tmp_path), statement))


def test_every_command_says_so(measured, cli, tmp_path):
    path = changed(shutil.copy(measured, tmp_path), f"DELETE FROM reading WHERE {LOSS} AND position = 3")
    warning = "Warning: The recording lacks positions: loss has 7 of its 8"
    assert warning in cli("reduce", path).stderr and warning in cli("show", path).stdout
    with pytest.warns(UserWarning, match="lacks positions"):
        export(path, tmp_path / "a.csv")


def test_an_interrupted_session_claims_nothing_until_it_is_marked_complete(tmp_path):
    def stop(progress):
        if progress.done == 7:
            raise KeyboardInterrupt

    path = tmp_path / "a.stir"
    with pytest.raises(KeyboardInterrupt):
        session.measure(bench.setup(positions=40, target_uncertainty=0.01), path, simulate=True, progress=stop)
    assert not said(path)
    assert "7 of its 40" in said(changed(path, """UPDATE meta SET value = '"complete"' WHERE key = 'status'"""))


@pytest.mark.parametrize("keys", [{"positions": 200, "target_uncertainty": 0.9}, {"stirring": "continuous"}])
def test_an_early_stop_and_continuous_stirring_are_whole(tmp_path, keys):
    path = session.measure(bench.setup(**keys), tmp_path / "a.stir", simulate=True)
    assert reduce(path).results[0].record["positions"]["loss"] < 200 and not said(path)
    last = f"SELECT max(rowid) FROM reading WHERE {LOSS}"
    assert "lacks positions: loss" in said(changed(path, f"DELETE FROM reading WHERE rowid = ({last})"))


def test_an_import_is_held_to_its_sources_but_not_to_skipped_ones(rng, tmp_path):
    folder = sweeps(tmp_path / "run", rng, 3e-7, positions=6, points=50)
    (folder / "pos3.s2p").write_text("# Hz S RI R 50\n1 2 x")
    path = import_files(folder, tmp_path / "a.stir", options=ReadOptions(skip_bad=True))
    assert not said(path)
    assert "4 from 5 files (pos6.s2p missing)" in said(changed(path, "DELETE FROM reading WHERE position = 4"))


def test_a_table_has_no_gaps(rng, tmp_path):
    data = loss_table(tmp_path / "a.csv", np.array([1e9, 2e9]), rng.exponential(size=(9, 2)))
    path = import_files(data, tmp_path / "a.stir")
    assert not said(path)
    assert "loss has 8 of at least 9" in said(changed(path, "DELETE FROM reading WHERE position = 0"))


def test_series_of_unequal_length_are_named(rng, tmp_path):
    power = {"received": rng.exponential(size=(9, 2))}
    path = recording(tmp_path / "a.stir", np.array([1e9, 2e9]), outside=power, inside=power)
    assert not said(path)
    assert "unequal length, 7 to 9" in said(changed(path, "DELETE FROM reading WHERE series = 2 AND position > 6"))


@pytest.mark.parametrize(
    ("key", "value"),
    [("instruments", '{"analyser": {}}'), ("instruments", "[]"), ("finished_steps", "3"), ("setup", "1")],
)
def test_a_damaged_entry_is_named(measured, tmp_path, key, value):
    path = changed(shutil.copy(measured, tmp_path), f"UPDATE meta SET value = '{value}' WHERE key = '{key}'")
    with pytest.raises(ModestirError, match=rf"a\.stir: the recording is damaged in its entry '{key}'"):
        reduce(path)
