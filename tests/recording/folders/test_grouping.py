import shutil

import numpy as np
import pytest

from modestir import ModestirError
from modestir.recording import ReadOptions, import_files
from modestir.reduction import batch, reduce
from tests.files import loss_table, room, sweeps, table
from tests.recording.samples import FORMAT_1, decay_files


def test_two_measurements_in_one_folder_are_not_mixed(rng, tmp_path):
    sweeps(tmp_path / "empty", rng, 600e-9)
    sweeps(tmp_path / "loaded", rng, 300e-9)
    result = reduce(tmp_path).table.groupby("source")["tau_s"].mean()
    np.testing.assert_allclose(result, [600e-9, 300e-9], rtol=0.04)
    with pytest.raises(ModestirError, match="2 measurements"):
        import_files(tmp_path, tmp_path / "a.stir")


def test_a_number_for_the_load_splits_a_folder_and_one_for_the_antenna_does_not(rng, tmp_path):
    for number, tau in ((1, 600e-9), (2, 480e-9)):
        for path in list(sweeps(tmp_path / "new", rng, tau).iterdir()):
            path.rename(tmp_path / f"load{number}_{path.name}")
    np.testing.assert_allclose(reduce(tmp_path).table.groupby("source")["tau_s"].mean(), [600e-9, 480e-9], rtol=0.04)
    both = [str(tmp_path / f"load{number}_*") for number in (1, 2)]
    assert "se_db" in reduce(both, options=ReadOptions(kind="shielding")).table
    for path in tmp_path.glob("*.s2p"):
        path.rename(path.with_name(path.name.replace("load", "antenna")))
    assert len(reduce(tmp_path).results) == 1


def test_in_and_out_in_the_names_of_results_are_no_shielding(tmp_path):
    paths = [
        table(tmp_path / f"load_{word}.csv", "f_GHz,Q", [(1, q), (2, q)]) for word, q in (("in", 100), ("out", 900))
    ]
    assert reduce(paths).table["q_loss"].tolist() == [100, 100, 900, 900]


def test_a_hash_sign_in_file_names_is_only_a_character(rng, tmp_path):
    before = reduce(sweeps(tmp_path, rng, 400e-9, positions=5)).table
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.replace("pos", "pos #")))
    assert reduce(tmp_path).table.equals(before)


def test_loss_and_decay_of_one_chamber_are_joined(rng, tmp_path):
    decay_files(rng, tmp_path, "decay/{f}MHz_{n}.csv")
    loss_table(tmp_path / "loss.csv", np.array([9e8, 2.45e9]), 1e-3 * rng.exponential(size=(20, 2)))
    assert reduce(tmp_path, setup=room()).table[["q_loss", "q_decay", "efficiency"]].notna().all(axis=None)


@pytest.mark.parametrize("threshold", [0, 2**60])
def test_one_bad_recording_does_not_stop_the_rest(tmp_path, monkeypatch, threshold):
    monkeypatch.setattr(batch, "_WORTH_A_PROCESS", threshold)
    paths = [shutil.copy(FORMAT_1, tmp_path / f"{name}.stir") for name in "abc"]
    paths[1].write_bytes(paths[1].read_bytes()[:40_000])
    reduction = reduce(tmp_path)
    assert list(reduction.table["source"].unique()) == [str(paths[0]), str(paths[2])]
    assert len(reduction.failures) == 1 and "b.stir: the recording is damaged" in reduction.failures[0]
