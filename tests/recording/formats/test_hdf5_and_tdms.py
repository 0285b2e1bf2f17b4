import sys

import h5py
import numpy as np
import pytest
from nptdms import ChannelObject, TdmsWriter

from modestir import ModestirError
from modestir.recording import ReadOptions, Recording, import_files
from modestir.recording.formats import packed
from tests.recording.formats.written import FREQUENCY, S21, decoded, saved

LEVELS = -np.arange(1.0, 41)
WAVEFORM = {"wf_increment": 5e-8, "wf_start_offset": 1e-7, "unit_string": "dBm"}


def hdf5(fill=lambda file: None):
    def write(target):
        with h5py.File(target, "w") as file:
            file["freq"] = FREQUENCY / 1e9
            file["freq"].attrs["Units"] = np.bytes_("GHz")
            fill(file)

    return saved(write)


def tdms(*segments):
    def write(target):
        with TdmsWriter(target) as writer:
            for channels in segments or [[ChannelObject("Run", "Power", LEVELS, WAVEFORM)]] * 2:
                writer.write_segment(channels)

    return saved(write)


def imported(tmp_path, name, data, **options):
    (tmp_path / name).write_bytes(data)
    with Recording(import_files(tmp_path / name, tmp_path / "a.stir", options=ReadOptions(**options))) as recording:
        [series] = recording.series
        return series, recording.array(series).squeeze()


@pytest.mark.parametrize(
    ("datasets", "pool"),
    [
        ({"S21": S21}, False),
        ({"my run/S21_real": S21.real, "my run/S21_imag": S21.imag}, False),
        ({"S21": np.rec.fromarrays([S21.real, S21.imag], names="Re,Im")}, False),
        ({"pos 9/S21": S21[0], "pos 10/S21": S21[1]}, True),
    ],
)
def test_hdf5_gives_its_sweeps_in_the_unit_that_it_states(tmp_path, datasets, pool):
    series, values = imported(tmp_path, "a.h5", hdf5(lambda file: file.update(datasets)), pool=pool)
    assert series.frequency.tolist() == FREQUENCY.tolist()
    np.testing.assert_allclose(values, S21)


def test_nothing_outside_an_hdf5_file_is_followed(tmp_path):
    (tmp_path / "other.h5").write_bytes(hdf5())
    (tmp_path / "raw").write_bytes(FREQUENCY.tobytes())

    def fill(file):
        file["link"] = h5py.ExternalLink(str(tmp_path / "other.h5"), "freq")
        file["soft"] = h5py.SoftLink("/link")
        file["loop"] = file["/"]
        file.create_dataset("stored", (3,), float, external=[(str(tmp_path / "raw"), 0, 24)])
        layout = h5py.VirtualLayout((3,), float)
        layout[:] = h5py.VirtualSource(str(tmp_path / "other.h5"), "freq", (3,))
        file.create_virtual_dataset("virtual", layout)

    [found] = decoded(hdf5(fill))
    assert list(found.variables) == ["freq (GHz)"]
    assert set(found.left_out) == {"link", "soft", "loop", "stored", "virtual"}


def test_packed_integers_are_unpacked():
    def fill(file):
        file["P"] = np.array([100, -999, 300], "i2")
        file["P"].attrs.update(scale_factor=0.01, add_offset=-30, _FillValue=-999)

    np.testing.assert_allclose(decoded(hdf5(fill))[0].variables["P"], [-29, np.nan, -27])


@pytest.mark.parametrize(
    ("fill", "said"),
    [
        (lambda file: file.create_dataset("S21", (10**6, 10**6), float, chunks=(10, 10)), "limit"),
        (lambda file: file.create_dataset("S21", (4, 3), float, chunks=(1, 3)).__setitem__(0, 1), "not written"),
        (lambda file: file.attrs.create("_NCProperties", "version=2"), "netCDF"),
    ],
)
def test_hdf5_that_is_too_large_unfinished_or_another_format_is_refused(fill, said):
    with pytest.raises(ModestirError, match=said):
        decoded(hdf5(fill))


def test_a_tdms_waveform_has_its_time_axis_and_its_unit(tmp_path):
    channels = [ChannelObject("Run", "Power", LEVELS, WAVEFORM), ChannelObject("Run", "Untitled", np.array([]))]
    series, values = imported(tmp_path, "a.tdms", tdms(channels), frequency=1e9)
    np.testing.assert_allclose(series.time[0], 1e-7 + 5e-8 * np.arange(40))
    np.testing.assert_allclose(values, 1e-3 * 10 ** (LEVELS / 10))


def test_tdms_groups_may_be_positions(tmp_path):
    segments = [
        [
            ChannelObject(f"Position {number}", "Frequency", FREQUENCY / 1e6, {"unit_string": "MHz"}),
            ChannelObject(f"Position {number}", "S21", sweep, {"wf_increment": 1.0}),
        ]
        for number, sweep in enumerate(S21)
    ]
    series, values = imported(tmp_path, "a.tdms", tdms(*segments), pool=True)
    assert series.frequency.tolist() == FREQUENCY.tolist()
    np.testing.assert_allclose(values, S21)


@pytest.mark.parametrize("write", [hdf5, tdms])
def test_a_file_that_is_cut_is_damaged(write):
    data = write()
    for length in (len(data) - 8, len(data) // 2 + 10):
        with pytest.raises(ModestirError, match="damaged"):
            decoded(data[:length])


def test_tdms_has_the_limit_of_size(monkeypatch):
    monkeypatch.setattr(packed, "MAX_FILE_BYTES", 100)
    with pytest.raises(ModestirError, match="limit"):
        decoded(tdms())


@pytest.mark.parametrize(("write", "module"), [(hdf5, "h5py"), (tdms, "nptdms")])
def test_a_missing_library_is_named_with_its_extra(write, module, monkeypatch):
    data = write()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ModestirError, match=rf"pip install .*\[{write.__name__}\]"):
        decoded(data)


def test_a_tdms_segment_that_does_not_hold_what_it_announces_is_damaged(capfd):
    announced, wrong = (number.to_bytes(8, "little") for number in (LEVELS.size, LEVELS.size + 1))
    with pytest.raises(ModestirError, match="damaged"):
        decoded(tdms().replace(announced, wrong, 1))
    assert capfd.readouterr().err == ""
