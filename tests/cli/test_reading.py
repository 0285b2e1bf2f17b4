import inspect
import io
import tomllib
from dataclasses import fields

import pandas as pd
import pypdfium2
import pytest

from modestir.cli.reading import read_options
from modestir.recording import ReadOptions
from modestir.recording.options import OR
from tests import truth
from tests.files import ROOM, VOLUME, sweeps, table

READ = '[read]\ncolumns = { received = "B" }\nunits = "W"\npower = "1 W"\n'


def test_every_option_has_a_flag_and_a_role_may_be_repeated():
    flags = set(inspect.signature(read_options).parameters)
    assert flags ^ {field.name for field in fields(ReadOptions)} == {"column", "columns", "unit", "units"}
    options = read_options(column=["loss=A", "received=P", "Loss=B"], cells="A1:B2", variable="s", measurement="m")
    assert options == ReadOptions(
        columns={"loss": f"A{OR}B", "received": "P"}, cells="A1:B2", variable="s", measurement="m"
    )
    assert read_options(pool=True).pool


def test_the_setups_options_serve_every_command_and_the_command_line_wins(run, tmp_path):
    (tmp_path / "s.toml").write_text(ROOM + READ)
    table(
        tmp_path / "a.csv",
        "f_Hz,A,B",
        [(f, truth.gain(f, 500, VOLUME), truth.gain(f, 2000, VOLUME)) for f in (1e9, 2e9)],
    )

    def q(done):
        return float(done.stdout.split("\n")[1].split(",")[1])

    done = run("reduce a.csv --setup s.toml --format csv")
    assert (
        q(done) == pytest.approx(2000)
        and "[read] supplied: columns.received = B; units.* = W; power = 1 W" in done.stderr
    )
    done = run("reduce a.csv --setup s.toml --format csv --column received=A --power 2W")
    assert q(done) == pytest.approx(250) and "[read] supplied: units.* = W." in done.stderr
    assert "would be reduced as loss" in run("show a.csv --setup s.toml").stdout
    assert "[read] supplied" in run("import a.csv --setup s.toml -o a.stir").stderr
    done = run("reduce a.stir --setup s.toml --format csv")
    assert q(done) == pytest.approx(2000) and "do not apply" not in done.stderr
    assert "do not apply" in run("reduce a.stir --power 2W").stderr


def test_a_folder_is_previewed_and_its_recipe_reaches_the_report(run, rng, tmp_path):
    (tmp_path / "s.toml").write_text(ROOM)
    for name, tau in (("empty", 6e-7), ("loaded", 3e-7)):
        sweeps(tmp_path / "d" / name, rng, tau, positions=4)
    shown = run("show d --write-recipe r.toml --format csv")
    assert pd.read_csv(io.StringIO(shown.stdout))["positions"].tolist() == [4, 4]
    assert "one measurement of 4 files, loaded/pos1.s2p to loaded/pos4.s2p" in shown.stderr
    recipe = tomllib.loads((tmp_path / "r.toml").read_text(encoding="utf-8"))
    assert [(each["kind"], each["files"]) for each in recipe["measurement"]] == [
        ("sparameters", [f"{name}/pos{{number}}.s2p"]) for name in ("empty", "loaded")
    ]
    assert "already exists" in run("show d --write-recipe r.toml", status=2).stderr
    plain = run("reduce d --setup s.toml --format csv").stdout
    assert run("reduce d --setup s.toml --format csv --recipe r.toml").stdout == plain
    assert "r.toml" in run("reduce d --recipe r.toml -o r.toml", status=2).stderr

    run("report d --setup s.toml --recipe r.toml -o r.pdf")
    attachment = pypdfium2.PdfDocument(tmp_path / "r.pdf").get_attachment(2)
    assert attachment.get_name() == "results.recipe-2.toml"
    (tmp_path / "attached.toml").write_bytes(bytes(attachment.get_data()))
    again = run("reduce d --setup s.toml --format csv --recipe attached.toml").stdout
    assert plain.endswith(again.splitlines()[-1] + "\n")
