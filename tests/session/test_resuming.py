"""The recordings in cut-short were made by release 4ff7787, simulated with seed 7 and interrupted at position 10."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from modestir import ModestirError, session
from modestir.recording import Recording
from modestir.reduction import reduce
from modestir.setup import load_setup
from modestir.setup.document import to_toml
from tests import bench


def cut_short(folder, step="decay"):
    return Path(shutil.copy(Path(__file__).parent / "cut-short" / f"in-{step}.stir", folder))


def changed(path, /, **sections):
    data = tomllib.loads(load_setup(path).stored.text)
    for name, keys in sections.items():
        data[name] = data.get(name, {}) | keys if isinstance(keys, dict) else keys
    file = path.with_suffix(".toml")
    file.write_text(to_toml(data), encoding="utf-8")
    return file


def resume(setup, path, **options):
    return session.measure(setup, path, simulate=True, resume=True, **options)


@pytest.mark.parametrize("step", ["loss", "decay"])
def test_a_session_that_the_released_code_cut_short_resumes(tmp_path, step):
    path = cut_short(tmp_path, step)
    before = bench.contents(path)
    after = bench.contents(resume(path, path))
    assert all(new[2].startswith(old[2]) for old, new in zip(before, after, strict=False))
    assert {kind: len(positions) for kind, positions, _ in after}.items() >= {"loss": 24, "decay": 24}.items()
    reduction = reduce(path)
    table = reduction.table
    with bench.simulated(load_setup(path)) as (simulator, _):
        truth = {column: bench.truth(simulator.world, table, column) for column in ("q_loss", "q_decay")}
    assert reduction.results[0].complete
    for column in truth:
        assert np.all(np.abs(table[column] - truth[column]) < table[f"{column}_high"] - table[f"{column}_low"])


def test_harmless_changes_are_named_kept_and_leave_the_readings_alone(tmp_path):
    (tmp_path / "plain").mkdir()
    plain = cut_short(tmp_path / "plain")
    path = cut_short(tmp_path)
    (tmp_path / "cable.csv").write_text("frequency (GHz),loss (dB)\n1,1\n10,3\n")
    setup = changed(
        path,
        name="Renamed",
        report={"operator": "A. Other"},
        read={"units": "dBm"},
        corrections={"uncertainty_db": 0.5, "cable_loss_db": "cable.csv"},
        instruments={"stirrer": {"write_termination": "\r", "revolution_time": 40}, "analyser": {"max_input": 1}},
        cavity={"volume_factor": 0.99},
    )
    said = []

    def interrupt(progress):
        if progress.done == 15:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        resume(setup, path, warn=said.append, progress=interrupt)
    (note,) = [message for message in said if "do not touch the readings" in message]
    for place in ("name", "report.operator", "read", "uncertainty_db", "write_termination", "max_input"):
        assert place in note
    assert "cavity.volume_factor (from 1.0 to 0.99)" in note
    (tmp_path / "cable.csv").unlink()
    resume(path, path)
    assert bench.contents(path) == bench.contents(resume(plain, plain))
    assert load_setup(path).report.operator == "A. Other" and note in reduce(path).results[0].notes
    with Recording(path) as recording:
        assert recording.setup.text == setup.read_text() and "Cut short" in recording.meta["first_setup"]


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"measurement": {"power": "9 dBm", "samples": 301}}, "measurement.power; measurement.samples"),
        ({"cavity": {"size": [1, 1.2, 3.5]}}, "cavity.size, by which the decays' traces"),
        ({"instruments": {"forward": {}}}, r"\(instruments.forward\)"),
        ({"instruments": {"stirrer": {"device": "2"}}, "name": "Other"}, r"\(instruments.stirrer.device\)"),
        ({"path": {"receive_attenuator_db": 10}}, "path.receive_attenuator_db"),
        ({"detector": {"limit": "9 mV"}}, "detector.limit"),
    ],
)
def test_other_changes_are_refused_by_name(tmp_path, sections, message):
    path = cut_short(tmp_path)
    before = path.read_bytes()
    with pytest.raises(ModestirError, match=message):
        resume(changed(path, **sections), path)
    assert path.read_bytes() == before


def test_a_complete_recording_keeps_its_setup(tmp_path):
    path = cut_short(tmp_path)
    before = resume(path, path).read_bytes()
    with pytest.raises(ModestirError, match=r"is complete.*\(name\).*setup="):
        resume(changed(path, name="Other"), path)
    assert path.read_bytes() == before
