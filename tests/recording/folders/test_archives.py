import shutil
import zipfile

import numpy as np
import openpyxl
import pytest

from modestir import ModestirError
from modestir.recording import ReadOptions
from modestir.recording.folders import archives
from modestir.recording.folders.grouping import find_runs
from modestir.reduction import reduce
from tests.files import sweeps


@pytest.fixture
def folder(rng, tmp_path):
    return sweeps(tmp_path / "run", rng, 400e-9, positions=6)


def packed(folder, path, inner="", method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for file in sorted(folder.glob("*.s2p")):
            archive.writestr(inner + file.name, file.read_bytes())
    return path


@pytest.mark.parametrize("inner", ["", "day 1/sweeps/", "./", "/top/", "windows\\"])
def test_a_zip_gives_what_its_folder_does(folder, tmp_path, inner):
    path = packed(folder, tmp_path / "run.zip", inner)
    with zipfile.ZipFile(path, "a") as archive:
        for name in ("photo.jpg", "__MACOSX/._pos1.s2p", "older.zip"):
            archive.writestr(name, "x")
    [result] = reduce(path).results
    assert result.table.equals(reduce(folder).table)
    assert all(name in " ".join(result.notes) for name in ("photo.jpg", "older.zip"))
    assert sorted(item.name for item in tmp_path.iterdir()) == ["run", "run.zip"]


@pytest.mark.parametrize("options", [ReadOptions(), ReadOptions(pool=True), ReadOptions(pattern="*")])
def test_a_backup_does_not_double_the_positions(folder, options):
    before = reduce(folder).table
    packed(folder, folder / "backup.zip")
    [result] = reduce(folder, options=options).results
    assert result.table.equals(before) and "backup.zip (a backup" in " ".join(result.notes)


def test_another_zip_in_a_folder_is_another_measurement(rng, folder, tmp_path):
    packed(sweeps(tmp_path / "other", rng, 200e-9, positions=6), folder / "loaded.zip")
    np.testing.assert_allclose(reduce(folder).table.groupby("source")["tau_s"].mean(), [200e-9, 400e-9], rtol=0.1)


@pytest.mark.parametrize("fault", ["damaged", "encrypted"])
def test_a_bad_member_is_named_and_can_be_skipped(folder, tmp_path, fault):
    path = packed(folder, tmp_path / "run.zip")
    data = bytearray(path.read_bytes())
    if fault == "damaged":
        data[data.index(b"pos6.s2p") + 500] ^= 0xFF
    else:
        data[data.rindex(b"PK\x01\x02") + 8] |= 1
    path.write_bytes(data)
    with pytest.raises(ModestirError, match=rf"run.zip.pos6.s2p: it is {fault}"):
        reduce(path)
    [result] = reduce(path, options=ReadOptions(skip_bad=True)).results
    assert "5 files" in " ".join(result.notes)


def test_a_truncated_zip_is_named(folder, tmp_path):
    path = packed(folder, tmp_path / "run.zip")
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ModestirError, match=r"run\.zip: the zip is damaged"):
        reduce(path)


@pytest.mark.parametrize(("limit", "value"), [("MAX_FILE_BYTES", 1000), ("MAX_UNPACKED_BYTES", 1000), ("MAX_FILES", 5)])
def test_the_limits_hold(folder, tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(archives, limit, value)
    with pytest.raises(ModestirError, match="than the limit"):
        reduce(packed(folder, tmp_path / "run.zip"))


def test_a_size_that_the_directory_understates_is_damage(folder, tmp_path):
    path = packed(folder, tmp_path / "run.zip")
    data = bytearray(path.read_bytes())
    at = data.rindex(b"PK\x01\x02") + 24
    data[at : at + 4] = (100).to_bytes(4, "little")
    path.write_bytes(data)
    with pytest.raises(ModestirError, match=r"pos6\.s2p: it is damaged"):
        reduce(path)


def test_workbooks_and_numpy_files_are_no_folders(tmp_path):
    openpyxl.Workbook().save(tmp_path / "a.xlsx")
    np.savez(tmp_path / "b.npz", f=[1, 2])
    for name in ("a.xlsx", "b.npz"):
        for path in (tmp_path / name, shutil.copy(tmp_path / name, tmp_path / f"{name}.dat")):
            [run] = find_runs(path, ReadOptions())
            assert run.members[0].path == path


@pytest.mark.parametrize("ending", [b"s2q", b"s2/", b"\0\0\0"])
def test_a_file_whose_name_is_damaged_in_the_directory_is_named(folder, tmp_path, ending):
    path = packed(folder, tmp_path / "run.zip")
    name = sorted(folder.glob("*.s2p"))[3].name
    before, _, after = path.read_bytes().rpartition(name.encode())
    path.write_bytes(before + name.encode()[:-3] + ending + after)
    with pytest.raises(ModestirError, match=f"damaged.*{name}"):
        reduce(path)


def test_files_that_the_directory_has_lost_are_missed(folder, tmp_path):
    path = packed(folder, tmp_path / "run.zip")
    data = bytearray(path.read_bytes())
    last_but_one = data.rindex(b"PK\x01\x02", 0, data.rindex(b"PK\x01\x02"))
    data[last_but_one + 32] = 255  # the length of its comment, which now covers the last entry
    path.write_bytes(data)
    with pytest.raises(ModestirError, match="5 of its 6"):
        reduce(path)
