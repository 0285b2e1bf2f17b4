import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from modestir.model import predict
from modestir.reduction import Flag
from modestir.setup import Setup, load_setup, parse_setup
from modestir.setup.fields import Section
from tests.reports.test_report import pages

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"))


def having(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.name
    )


@having("sh")
def test_commands_run(page, cli, samples, tmp_path):
    shutil.copytree(samples, tmp_path / "sample_data")
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line)
        assert program == "modestir"
        cli(*arguments)
    if page.name == "design-example.md":
        first = pages(tmp_path / "bay.pdf")[0]
        assert first.index("SE changed by") < first.index("Results") and re.search(r"A: .* fail .* B: .* pass ", first)


@having("python")
def test_python_runs(page, samples, tmp_path):
    shutil.copytree(samples, tmp_path / "sample_data")
    (tmp_path / "example.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    subprocess.run([sys.executable, "example.py"], cwd=tmp_path, check=True, env=os.environ | {"PYTHONUTF8": "1"})


@having("toml")
def test_setups_load(page):
    setups = [parse_setup(block) for block in blocks(page, "toml")]
    assert predict(setups[0].enclosure, 5e9)["q"][0] > 0


@pytest.mark.parametrize(("page", "name"), [("example.md", "worked-example.toml"), ("design-example.md", "bay.toml")])
def test_a_worked_example_shows_the_setup_that_it_runs(samples, page, name):
    shown = parse_setup("".join(blocks(ROOT / "docs" / page, "toml")))
    assert shown.to_dict() == load_setup(samples / name).to_dict()


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r'(?:\]\(|src=")([^)#"]+)', page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_every_key_and_flag_is_documented():
    def sections(kind):
        return [kind, *(section for child in kind.__subclasses__() for section in sections(child))]

    text = (ROOT / "docs/setup.md").read_text(encoding="utf-8")
    assert Setup in sections(Section)
    assert not [key for kind in sections(Section) for key in kind.model_fields if not re.search(rf"\b{key}\b", text)]
    assert all(f"`{flag}`" in (ROOT / "docs/reprocessing.md").read_text(encoding="utf-8") for flag in Flag)
