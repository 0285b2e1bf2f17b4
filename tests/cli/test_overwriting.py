import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

from modestir import ModestirError
from modestir.recording import import_files
from modestir.reduction import batch, fit, reduce
from modestir.reports import figures, report, save_figures
from modestir.setup import load_setup
from tests import bench
from tests.files import ROOM, loss_table, sweeps, table

SETUP = ROOM + 'conductivity = 1e6\n[corrections]\ncable_loss_db = "cable.csv"\n[report]\nlogo = "q.png"\n'
DECK = "a\n.5 .6 1.7 8e6 1 1 1\nb\n.01 1 0 0 0 0 0 0 0 0 0 0\nc\n0 0 0 0 0 0\nd\n0 0 0 0\ne\n1e9 1e9 2\n"


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    rng = np.random.default_rng(12)
    (folder / "s.toml").write_bytes(SETUP.replace("\n", "\r\n").encode("utf-8-sig"))
    (folder / "deck.txt").write_text(DECK)
    (folder / "bad.stir").write_text("damaged")
    table(folder / "cable.csv", "f_GHz,loss_dB", [(0.5, 1), (5, 2)])
    table(folder / "broken.csv", "f_GHz,P_dBm", [("x", "y")])
    for name in ("q.png", "live.live.png"):
        Figure(figsize=(1, 1)).savefig(folder / name)
    (folder / "bench.toml").write_text(bench.setup({}, positions=4).stored.text + '\n[report]\nlogo = "live.live.png"')
    for name in ("a.csv", "empty.csv"):
        loss_table(folder / name, np.array([1e9, 2e9]), 1e-3 * rng.exponential(size=(9, 2)))
    sweeps(folder / "run", rng, 3e-7, positions=4, points=400)
    (folder / "run/notes.txt").write_text("The door was shut.")
    import_files(folder / "a.csv", folder / "a.stir", setup=load_setup(folder / "s.toml"))
    import_files(folder / "run", folder / "run.stir")
    shutil.copy(folder / "run/pos1.s2p", folder / "vna_0003.s2p")
    return folder


@pytest.fixture
def lab(originals, tmp_path, monkeypatch):
    shutil.copytree(originals, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "line",
    [
        *(
            f"{command} {arguments}"
            for command in ("reduce", "fit", "report")
            for arguments in (
                "a.csv --setup s.toml -o a.csv",
                "a.csv --setup s.toml -o run/../a.csv",
                "a.csv --setup s.toml -o new/../a.csv",
                "a.csv --setup s.toml -o s.toml",
                "a.csv --setup s.toml -o cable.csv",
                "a.csv --setup s.toml -o q.png",
                "a.csv broken.csv --separate --setup s.toml -o broken.csv",
                "a.csv bad.stir --setup s.toml -o bad.stir",
                "e*.csv --setup s.toml -o empty.csv",
                "run -o run/pos2.s2p",
                "run -o run/notes.txt",
                "a.stir -o a.stir",
                "a.stir -o a.csv",
                "a.stir -o s.toml",
                "a.stir --setup bench.toml -o cable.csv",
                "empty.csv --setup a.stir -o s.toml",
            )
        ),
        "reduce a.csv --setup s.toml --empty empty.csv -o empty.csv",
        "report a.csv --setup s.toml --empty a.stir -o a.stir",
        "report a.csv --setup s.toml --empty run -o run/notes.txt",
        "fit a.csv --setup s.toml --write-setup s.toml",
        "fit a.csv --setup s.toml -o new.toml --write-setup ./new.toml",
        "predict s.toml --frequencies 1GHz -o s.toml",
        "predict s.toml --frequencies 1GHz -o cable.csv",
        "predict s.toml --frequencies 1GHz --plot q.png",
        "predict s.toml --frequencies 1GHz -o new.svg --plot new.svg",
        "predict a.stir --frequencies 1GHz -o a.csv",
        "export a.stir -o a.csv",
        "export a.stir -o cable.csv",
        "export run.stir -o vna.s2p",
        "import a.csv -o a.csv",
        "import a.csv --setup s.toml -o s.toml",
        "measure bench.toml --simulate -o bench.toml",
        "measure bench.toml --simulate -o bench.toml --resume",
        "measure bench.toml --simulate -o live.stir --live",
        "init s.toml",
        "dfaa7 deck.txt -o deck.txt",
    ],
)
def test_no_command_replaces_an_input_and_each_refuses_before_reducing(run, lab, monkeypatch, line):
    monkeypatch.setattr(batch, "reduce_recording", lambda *_, **__: pytest.fail("the long work was begun"))
    before = contents(lab)
    message = run(line, status=2).stderr
    assert any(words in message for words in ("not overwritten", "never overwritten", "two outputs"))
    assert contents(lab) == before


@pytest.mark.parametrize("outputs", ["-o r.pdf --figures .", "-o new/q.svg --figures new"])
def test_figures_replace_neither_the_logo_nor_the_report(run, lab, outputs):
    before = contents(lab)
    assert "q." in run(f"report a.csv --setup s.toml {outputs}", status=2).stderr
    assert contents(lab) == before


def test_a_deck_on_standard_input_is_known_by_its_contents(cli, lab):
    assert "not overwritten" in cli("dfaa7", "-o", "deck.txt", stdin=DECK.encode(), status=2).stderr


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize("line", ["reduce a.csv -o link.csv", "reduce link.csv -o a.csv"])
def test_a_link_is_the_same_file(run, lab, link, line):
    try:
        link(lab / "link.csv", lab / "a.csv")
    except OSError:
        pytest.skip("this system makes no links")
    assert "not overwritten" in run(f"{line} --setup s.toml", status=2).stderr


@pytest.mark.parametrize(
    "line",
    [
        "reduce run --setup s.toml -o run/results.csv",
        "reduce run --setup s.toml -o run/results.json",
        "reduce run --setup s.toml -o run/results.txt --format table",
        "fit run --setup s.toml -o run/fit.csv",
        "report run -o run/report.pdf --figures run/figures",
        "export a.stir -o raw.csv",
        "predict s.toml --frequencies 1GHz -o theory.csv",
    ],
)
def test_our_own_earlier_output_is_replaced(run, lab, line):
    run(line)
    output = lab / line.partition("-o ")[2].split()[0]
    output.write_bytes(output.read_bytes() + b"\n\n\n")
    run(line)
    assert not output.read_bytes().endswith(b"\n\n\n")


def test_our_own_output_is_kept_where_it_is_the_data(run, lab):
    run("reduce a.csv --setup s.toml -o results.csv")
    assert "not overwritten" in run("reduce results.csv -o results.csv", status=2).stderr


def test_results_and_setups_remember_their_files_in_another_folder(lab, monkeypatch):
    reduction = reduce("a.csv", setup=load_setup("s.toml"), empty="empty.csv")
    fitted_setup = fit(reduction).setups[0]
    monkeypatch.chdir(lab / "run")
    before = contents(lab)
    for name in ("a.csv", "empty.csv", "s.toml", "cable.csv", "q.png"):
        for results in (reduction, reduction.results[0]):
            with pytest.raises(ModestirError, match="not overwritten"):
                report(results, lab / name)
    with pytest.raises(ModestirError, match="not overwritten"):
        report(lab / "a.csv", lab / "s.toml", setup=fitted_setup)
    with pytest.raises(ModestirError, match="not overwritten"):
        report(Path().glob("*.s2p"), "pos1.s2p")
    with pytest.raises(ModestirError, match="not overwritten"):
        save_figures(figures(reduction), lab)
    assert contents(lab) == before
