import hashlib

import numpy as np
import pytest

from modestir import ModestirError
from modestir.recording import ReadOptions, Recording, import_files
from modestir.reduction import reduce
from tests import truth
from tests.files import VOLUME, room, sweeps, table, touchstone
from tests.recording.samples import decay_files


def labels(path):
    with Recording(path) as recording:
        return [position.label for position in recording.positions(recording.series[0])]


def test_a_folder_in_natural_order_with_its_strays_named(rng, tmp_path):
    folder = sweeps(tmp_path / "in put", rng, 400e-9, positions=12)
    before = reduce(folder, setup=room()).table
    touchstone(folder / "thru.s2p", np.array([1e9, 2e9]), np.ones(2))
    (folder / "notes.txt").write_text("door closed at 9\n")
    (folder / "photo.jpg").write_bytes(b"\xff\xd8")
    path = import_files(folder, tmp_path / "run.stir", setup=room())
    assert labels(path) == [f"pos{n}.s2p" for n in range(1, 13)]
    [result] = reduce(path).results
    assert result.table.equals(before) and all(
        name in " ".join(result.notes) for name in ("thru.s2p", "notes.txt", "photo.jpg")
    )
    assert ("pos2.s2p", hashlib.sha256((folder / "pos2.s2p").read_bytes()).hexdigest(), "read") in result.sources
    assert reduce(str(folder / "pos*.s2p"), setup=room()).table.equals(before)
    with pytest.raises(ModestirError, match="already exists"):
        import_files(folder, path)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p.write_bytes(p.read_bytes()[:-30]), "line 1001.*truncated"),
        (lambda p: p.write_bytes(p.read_bytes()[:-3]), "line 1001.*truncated"),
        (
            lambda p: p.write_text("\n".join(p.read_text().splitlines()[:500]) + "\n"),
            "truncated or on another frequency grid",
        ),
        (lambda p: p.write_text(p.read_text().replace("# Hz", "# kHz")), "another frequency grid"),
        (lambda p: p.write_bytes(b""), "empty"),
    ],
)
@pytest.mark.parametrize("name", ["pos1.s2p", "pos7.s2p"])
def test_a_bad_file_is_named_and_can_be_skipped(rng, tmp_path, spoil, message, name):
    folder = sweeps(tmp_path / "a", rng, 400e-9, positions=8)
    spoil(folder / name)
    with pytest.raises(ModestirError, match=f"{name}.*{message}"):
        import_files(folder, tmp_path / "run.stir")
    assert [p.name for p in tmp_path.iterdir()] == ["a"]
    [result] = reduce(import_files(folder, tmp_path / "run.stir", options=ReadOptions(skip_bad=True))).results
    assert len(labels(tmp_path / "run.stir")) == 7 and any(f"Skipped {name}" in note for note in result.notes)


def test_a_duplicate_is_refused_even_under_another_header(rng, tmp_path):
    folder = sweeps(tmp_path, rng, 400e-9, positions=5)
    (folder / "pos6.s2p").write_text("! saved again\n" + (folder / "pos2.s2p").read_text())
    with pytest.raises(ModestirError, match=r"pos6.*same data as pos2"):
        reduce(folder)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [
        ("{f}MHz/trace{n}.csv", None),
        ("decay_{g}GHz_pos{n}.txt", None),
        ("f{f}_p{n}.csv", "f{frequency:MHz}_p{position}"),
    ],
)
def test_frequency_and_position_come_from_names(rng, tmp_path, name, pattern):
    decay_files(rng, tmp_path, name)
    if pattern:
        np.testing.assert_allclose(reduce(tmp_path).table["tau_s"], [2e-7, 5e-7], rtol=0.1)  # apart, without frequency
    result = reduce(tmp_path, options=ReadOptions(pattern=pattern)).table
    assert result["frequency_hz"].tolist() == [9e8, 2.45e9]
    np.testing.assert_allclose(result["tau_s"], [2e-7, 5e-7], rtol=0.1)


def test_volts_need_the_detectors_law(rng, tmp_path):
    time, power = truth.burst_power(rng, 30)
    path = table(
        tmp_path / "a.csv",
        "t_ns," + ",".join(f"pos{n}_mV" for n in range(30)),
        zip(time * 100, *(1 - 5 * power), strict=True),
    )
    with pytest.raises(ModestirError, match="detector="):
        reduce(path)
    assert reduce(path, options=ReadOptions(detector="square-law")).table["tau_s"][0] == pytest.approx(1e-7, rel=0.1)


def test_analyser_sweeps_need_the_transmitted_power(rng, tmp_path):
    f, power = np.linspace(1e9, 2e9, 21), 1e-6 * rng.exponential(size=(12, 21))
    for n, trace in enumerate(10 * np.log10(power) + 30):
        table(
            tmp_path / f"TRACE{n:03}.DAT",
            "Type;FSV;\nx-Unit;Hz;\ny-Unit;dBm;\nValues;21;",
            zip(f, trace, strict=True),
            ";",
        )
    with pytest.raises(ModestirError, match="power="):
        reduce(tmp_path, setup=room())
    result = reduce(tmp_path, setup=room(), options=ReadOptions(power=1e-3)).table
    np.testing.assert_allclose(result["q_loss"], power.mean(axis=0) / 1e-3 / truth.gain(f, 1, VOLUME))
