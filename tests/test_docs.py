import importlib
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import modestir
from modestir.model import predict
from modestir.reduction import Flag
from modestir.setup import Setup, load_setup, parse_setup
from modestir.setup.fields import Section
from tests.reports.test_report import pages

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS_AND_OUTPUT = r"(?ms)^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def having(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


def without_figures(text):
    """The last digits differ between versions of the libraries, and the tables' padding with them."""
    return " ".join(re.sub(r"-?\d[\d.]*(e[-+]\d+)?", "0", text).split())


def lines_not_printed(shown, printed):
    printed = without_figures(printed)
    return [line for line in shown.splitlines() if line != "..." and without_figures(line) not in printed]


@having("sh")
def test_commands_run(page, cli, samples, tmp_path):
    shutil.copytree(samples, tmp_path / "sample_data")
    for commands, shown in re.findall(COMMANDS_AND_OUTPUT, page.read_text(encoding="utf-8")):
        printed = ""
        for line in commands.splitlines():
            program, *arguments = shlex.split(line)
            assert program == "modestir"
            done = cli(*arguments)
            printed += done.stdout + done.stderr
        assert lines_not_printed(shown, printed) == [], printed
    if page.name == "design-example.md":
        first = pages(tmp_path / "bay.pdf")[0]
        assert first.index("SE changed by") < first.index("Results") and re.search(r"A: .* fail .* B: .* pass ", first)


@having("python")
def test_python_runs(page, samples, tmp_path):
    shutil.copytree(samples, tmp_path / "sample_data")
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True, env=os.environ | {"PYTHONUTF8": "1"})


@pytest.mark.slow
def test_the_notebook_runs_and_shows_its_plots(samples, tmp_path, monkeypatch):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "docs/notebook.ipynb", as_version=4)
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs for cell in cells)
    shutil.copytree(samples, tmp_path / "sample_data")
    (tmp_path / "docs").mkdir()
    monkeypatch.delenv("MPLBACKEND", raising=False)  # the kernel must choose its own, as a user's does
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path / "docs"}}).execute()
    pictures = [sum("image/png" in output.get("data", {}) for output in cell.outputs) for cell in cells]
    assert any(pictures) and pictures == [int(".plot(" in cell.source) for cell in cells]
    assert pages(tmp_path / "docs/notebook-report.pdf")


@having("toml")
def test_setups_load(page):
    setups = [parse_setup(block) for block in blocks(page, "toml")]
    assert predict(setups[0].enclosure, 5e9)["q"][0] > 0


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("measure.md", "short-session.toml"),
        ("example.md", "worked-example.toml"),
        ("design-example.md", "bay.toml"),
        ("chamber-validation.md", "short-validation.toml"),
    ],
)
def test_a_worked_example_shows_the_setup_that_it_runs(samples, page, name):
    shown = parse_setup("".join(blocks(ROOT / "docs" / page, "toml")))
    assert shown.to_dict() == load_setup(samples / name).to_dict()


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r'(?:\]\(|src=")([^)#"]+)', page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_the_api_reference_has_every_package_that_offers_names():
    names = [f"modestir.{each.name}" for each in pkgutil.iter_modules(modestir.__path__) if each.name[0] != "_"]
    names.remove("modestir.app")  # it needs an extra, and is used through its command
    offering = [name for name in names if hasattr(importlib.import_module(name), "__all__")]
    listed = re.findall(r"automodule:: (\S+)", (ROOT / "docs/api.md").read_text(encoding="utf-8"))
    assert sorted(listed) == sorted(["modestir", *offering])


def test_every_key_and_flag_is_documented():
    def sections(kind):
        return [kind, *(section for child in kind.__subclasses__() for section in sections(child))]

    text = (ROOT / "docs/setup.md").read_text(encoding="utf-8")
    assert Setup in sections(Section)
    assert not [key for kind in sections(Section) for key in kind.model_fields if not re.search(rf"\b{key}\b", text)]
    assert all(f"`{flag}`" in (ROOT / "docs/results.md").read_text(encoding="utf-8") for flag in Flag)
