import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from modestir.model import predict
from modestir.setup import load_setup
from tests import bench
from tests.files import ROOM, loss_table


def csv(done):
    return pd.read_csv(io.StringIO(done.stdout))


def test_the_demo_ends_in_a_pdf_and_fit_finds_its_hidden_truth(cli, tmp_path):
    cli("demo", "d")
    assert sorted(path.name for path in (tmp_path / "d").iterdir()) == [
        "report.pdf",
        "results.csv",
        "run.stir",
        "setup.toml",
    ]
    result = pd.read_csv(tmp_path / "d/results.csv")
    assert result["frequency_hz"].iloc[[0, -1]].tolist() == [1e9, 18e9] and result["simulated"].all()
    assert set(csv(cli("show", "d/run.stir", "--format", "csv"))["positions"]) == {1, 200}
    fitted = csv(
        cli("fit", "d/run.stir", "--free", "conductivity,efficiency", "--format", "csv", "--write-setup", "f.toml")
    )
    assert fitted["parameter"].tolist() == ["conductivity", "efficiency", "rms_db"]
    error = np.abs(fitted["value"][:2] - [8.83e6, 0.7])
    sigma = (fitted["value"] - fitted["low"])[:2] / 1.96
    assert np.all((error < 3 * sigma) & (sigma < 0.05 * fitted["value"][:2]))
    assert load_setup(tmp_path / "f.toml").cavity[0].conductivity == pytest.approx(fitted["value"][0])
    assert "already exists" in cli("demo", "d", status=2).stderr


def test_predict_gives_the_contracts_columns_at_full_precision(cli, samples, tmp_path):
    setup = samples / "faa-empty.toml"
    result = csv(cli("predict", setup, "--frequencies", "1GHz:18GHz:69", "--format", "csv", "--plot", "b.png"))
    assert list(result.columns[:8]) == [
        "frequency_hz",
        "q_walls",
        "q_absorbers",
        "q_apertures",
        "q_antennas",
        "q",
        "tau_s",
        "se_db",
    ]
    np.testing.assert_allclose(
        result["q"], predict(load_setup(setup).enclosure, np.linspace(1e9, 18e9, 69))["q"], 1e-15
    )
    assert (tmp_path / "b.png").read_bytes().startswith(b"\x89PNG")
    [row] = json.loads(
        cli("predict", setup, "--frequencies", "2.5 GHz", "--format", "json").stdout, parse_constant=pytest.fail
    )
    assert row["q"] == pytest.approx(result["q"][6], rel=1e-15) and row["q_absorbers"] is None


def test_help_and_predict_import_nothing_heavy(samples):
    for arguments, heavy in (
        (["--help"], "numpy"),
        (["predict", samples / "faa-one-sphere.toml"], "pandas scipy matplotlib lmfit pyvisa"),
    ):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "modestir", *arguments], capture_output=True, check=True
        )
        assert not {line.split()[-1] for line in done.stderr.decode().splitlines()} & set(heavy.split())


def test_init_check_measure_with_a_live_plot(cli, tmp_path):
    cli("init", "s.toml")
    assert "duration" in cli("check", "s.toml", "--simulate").stdout
    assert "no address" in cli("measure", "s.toml", "-o", "a.stir", status=2).stderr
    (tmp_path / "s.toml").write_text(bench.setup(positions=12).stored.text)
    shown = cli("measure", "s.toml", "-o", "a.stir", "--simulate", "--live").stderr
    assert "Simulated loss 12/12" in shown and "left" in shown and "all within ±" in shown
    assert (tmp_path / "a.live.png").exists()


def test_several_inputs_give_one_table_in_which_names_stay_text(cli, rng, tmp_path):
    (tmp_path / "s.toml").write_text(ROOM)
    for name in ("=a.csv", "b.csv"):
        loss_table(tmp_path / name, np.array([1e9, 2e9]), 1e-3 * rng.exponential(size=(9, 2)))
    (tmp_path / "c.stir").write_text("damaged")
    done = cli("reduce", "=a.csv", "b.csv", "c.stir", "--setup", "s.toml", "--format", "csv", status=2)
    assert csv(done)["source"].tolist() == ["'=a.csv", "'=a.csv", "b.csv", "b.csv"] and "c.stir" in done.stderr
    assert "not overwritten" in cli("reduce", "b.csv", "--setup", "s.toml", "-o", "b.csv", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["reduce", "missing"], "missing: no such file"),
        (["predict", "s.toml", "--frequencies", "1GHz"], "s.toml: the theory needs the conductivity"),
        (["predict", "s.toml", "--frequencies", "1GHz:2GHz"], "start:stop:points"),
        (["reduce", "s.toml", "--as", "los"], "Did you mean 'loss'"),
        (["show", "s.toml"], "s.toml"),
        (["init", "s.toml"], "already exists"),
        (["export", "s.toml", "-o", "a.nc"], "s.toml"),
    ],
)
def test_a_mistake_gives_a_short_message_and_status_2(cli, tmp_path, arguments, message):
    (tmp_path / "s.toml").write_text(ROOM)
    done = cli(*arguments, status=2)
    assert message in done.stderr and not done.stdout
