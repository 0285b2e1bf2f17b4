"""What a terminal shows, and in which order."""

import shutil
import subprocess
import sys

import numpy as np

from modestir.cli.output import emit


def screen(folder, *arguments):
    """Both streams as one, as a terminal has them."""
    command = [sys.executable, "-m", "modestir", *map(str, arguments)]
    return subprocess.run(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, check=False
    ).stdout.decode()


def test_results_come_first_and_nothing_is_said_twice(tmp_path, samples):
    for number in range(14):
        shutil.copy(samples / "simulated-loss.csv", tmp_path / f"run{number}.csv")
    lines = screen(tmp_path, "reduce", ".", "--separate", "--setup", samples / "faa-one-sphere.toml").splitlines()
    assert lines[0].split()[:2] == ["source", "frequency"]
    said = [line.rpartition(".csv: ")[2] for line in lines[1:] if " GHz " not in line]
    assert said and len(said) == len(set(said))


def test_a_measured_cable_loss_is_no_warning(tmp_path):
    screen(tmp_path, "init", "s.toml", "--bench", "analyser")
    shown = screen(tmp_path, "measure", "s.toml", "-o", "run.stir", "--simulate") + screen(
        tmp_path, "reduce", "run.stir"
    )
    assert [line.startswith("Cable loss: ") for line in shown.splitlines() if "Cable loss" in line] == [True, True]


def test_control_characters_in_a_users_text_do_not_reach_it(tmp_path, samples):
    steering = "\x1b[2J\x9b31m\u202e\x07"
    heading, *rows = (samples / "simulated-loss.csv").read_text(encoding="utf-8").splitlines()
    (tmp_path / "run.csv").write_text("\n".join([f"# {steering}", heading, *rows]), encoding="utf-8")
    (tmp_path / "s.toml").write_text('"a\\u001b[2J\\u009b" = 1', encoding="utf-8")
    commands = (["show", "run.csv"], ["reduce", "run.csv", "--setup", "s.toml"], ["reduce", f"no{steering}.csv"])
    for arguments in commands:
        assert not set("\x1b\x9b\u202e\x07") & set(screen(tmp_path, *arguments))


def test_an_interval_is_in_db_where_per_cent_fails_and_always_for_se(capsys):
    columns = {"q_loss": (1000, 1000), "q_loss_low": (950, 562.3), "q_loss_high": (1050, 2188)}
    columns |= {"se_db": (40, 40), "se_db_low": (39.7, 32), "se_db_high": (40.3, 48), "flags": ("", "")}
    emit({name: np.array(values) for name, values in columns.items()}, None)
    _, narrow, wide = capsys.readouterr().out.splitlines()
    assert "±5" in narrow and "%" in narrow and "±0.3 dB" in narrow
    assert "+3.4/−2.5 dB" in wide and "±8.0 dB" in wide and "%" not in wide
