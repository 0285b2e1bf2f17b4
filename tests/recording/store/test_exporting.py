import numpy as np
import pandas as pd
import pytest
import xarray

from modestir import ModestirError
from modestir.recording import ReadOptions, Recording, export, import_files
from modestir.reduction import reduce
from tests.files import room, sweeps
from tests.recording.samples import FORMAT_1


def test_netcdf_has_units_and_coordinates(tmp_path):
    [path] = export(FORMAT_1, tmp_path / "a.nc")
    with xarray.open_dataset(path, decode_timedelta=False) as data, Recording(FORMAT_1) as recording:
        np.testing.assert_array_equal(data["decay_received"], recording.array(recording.find("decay")[0])[:, 0])
        assert [
            data[name].attrs["units"] for name in ("loss_received", "decay_received", "decay_time", "loss_frequency")
        ] == ["W", "V", "s", "Hz"]
        assert data["loss_angle"][1] == 30 and data.attrs["simulated"] == 1


def test_touchstone_and_csv_come_back_the_same(rng, tmp_path):
    folder = sweeps(tmp_path / "in", rng, 400e-9, positions=5)
    for path in list(folder.iterdir()):
        path.rename(folder / f"={path.name}")
    run = import_files(folder, tmp_path / "run.stir")
    export(run, tmp_path / "out" / "p.s2p")
    pd.testing.assert_frame_equal(reduce(tmp_path / "out", setup=room()).table, reduce(run, setup=room()).table)
    written = pd.read_csv(export(run, tmp_path / "a.csv")[0])
    assert written["label"][0] == "'=pos1.s2p" and len(written) == 5000
    pd.testing.assert_frame_equal(reduce(tmp_path / "a.csv", setup=room()).table, reduce(run, setup=room()).table)


def test_a_sessions_csv_stays_labelled_simulated_and_is_not_misread(tmp_path):
    [decays] = export(FORMAT_1, tmp_path / "decay.csv", kind="decay")
    again = reduce(decays, options=ReadOptions(detector="square-law")).table
    np.testing.assert_allclose(again["tau_s"], reduce(FORMAT_1).table["tau_s"], rtol=1e-6)
    assert again["simulated"].all()
    loss = reduce(export(FORMAT_1, tmp_path / "loss.csv", kind="loss"), setup=FORMAT_1).table
    np.testing.assert_allclose(loss["q_loss"], reduce(FORMAT_1).table["q_loss"])
    with pytest.raises(ModestirError):
        reduce(export(FORMAT_1, tmp_path / "all.csv"), options=ReadOptions(power=1.0))
