from dataclasses import replace

import numpy as np
import pytest

from modestir._messages import info, warning
from modestir.recording import ReadOptions, Recording, import_files
from modestir.recording.folders import opening
from modestir.recording.folders.grouping import find_runs
from modestir.reduction import batch, reduce
from tests.files import VOLUME, loss_table, room
from tests.recording.samples import refused
from tests.truth import gain

F = np.array([1e9, 2e9, 4e9])


@pytest.fixture
def parsed(monkeypatch):
    """The names of the files that are parsed. A file named "both" holds its powers, and a quarter of them."""
    names = []
    real = opening.measurements_in

    def measurements_in(file, options, named):
        path = file.path
        names.append(path.name)
        [found] = real(file, replace(options, measurement=None), named)
        notes = tuple(info("a_note", f"Note {n}.") for n in range(50))
        found = replace(found, notes=notes, warnings=(warning("a_warning", f"Mind {path.stem[-1]}."),))
        if "both" not in path.name:
            return [found]
        quarter = [replace(item, data=item.data * np.array([0.25, 1])[:, None, None]) for item in found.readings]
        both = [replace(found, title="Unloaded"), replace(found, title="Loaded", readings=quarter)]
        return [item for item in both if options.measurement in (None, item.title)]

    monkeypatch.setattr(opening, "measurements_in", measurements_in)
    return names


@pytest.mark.parametrize("files", [1, 4])
def test_each_title_is_a_run(rng, tmp_path, parsed, files):
    power = 1e-3 * rng.exponential(size=(4, 3))
    paths = [loss_table(tmp_path / f"both{n}.csv", F, part) for n, part in enumerate(np.split(power, files))]
    unloaded, loaded = reduce(tmp_path, setup=room()).results
    name = paths[0] if files == 1 else tmp_path
    assert (unloaded.name, loaded.name) == (f"{name}: Unloaded", f"{name}: Loaded")
    q = power.mean(axis=0) / gain(F, 1, VOLUME)
    np.testing.assert_allclose([unloaded.table["q_loss"], loaded.table["q_loss"]], [q, q / 4])
    assert parsed.count("both0.csv") == 1
    with refused("--measurement Unloaded"):
        import_files(tmp_path, tmp_path / "a.stir")
    path = import_files(tmp_path, tmp_path / "a.stir", options=ReadOptions(measurement="Unloaded"))
    np.testing.assert_allclose(reduce(path, setup=room()).table["q_loss"], q)


@pytest.mark.parametrize("as_folder", [False, True])
def test_a_lone_table_is_parsed_once(rng, tmp_path, parsed, as_folder):
    path = loss_table(tmp_path / "a.csv", F, 1e-3 * rng.exponential(size=(4, 3)))
    reduce(tmp_path if as_folder else path, setup=room())
    assert parsed == ["a.csv"]


def test_tables_that_were_not_kept_are_parsed_again(rng, tmp_path, parsed, monkeypatch):
    for name in "ab":
        loss_table(tmp_path / f"{name}.csv", F, 1e-3 * rng.exponential(size=(4, 3)))
    before = reduce(tmp_path, setup=room()).table
    monkeypatch.setattr(opening, "_MOST_BYTES_KEPT", 1)
    parsed.clear()
    assert reduce(tmp_path, setup=room()).table.equals(before)
    assert parsed == ["a.csv", "b.csv", "b.csv"]


def test_one_position_file_is_previewed_and_every_remark_is_logged_once(rng, tmp_path, parsed):
    for n in range(11):
        loss_table(tmp_path / f"pos{n}.csv", F, 1e-3 * rng.exponential(size=(1, 3)))
    for options in (ReadOptions(), ReadOptions(separate=True)):
        find_runs(tmp_path, options)
    assert parsed == ["pos0.csv", "pos0.csv"]
    with Recording(import_files(tmp_path, tmp_path / "a.stir")) as recording:
        events = [(level, message) for _, level, message in recording.events]
    [account] = [text for level, text in events if level == "note"]
    assert account.startswith("11 files") and all(account.count(f"Note {n}.") == 1 for n in range(50))
    assert {("warning", "pos0.csv and 1 more: Mind 0."), ("warning", "pos3.csv: Mind 3.")} <= set(events)


def test_runs_that_carry_their_data_reach_other_processes(rng, tmp_path, monkeypatch):
    for name in "ab":
        loss_table(tmp_path / f"{name}.csv", F, 1e-3 * rng.exponential(size=(4, 3)))
    (tmp_path / "c.s2p").write_text("damaged")
    before = reduce(tmp_path, setup=room())
    monkeypatch.setattr(batch, "_WORTH_A_PROCESS", 0)
    after = reduce(tmp_path, setup=room())
    assert after.table.equals(before.table) and after.failures == before.failures != ()
