"""The page Design."""

import io
import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from modestir.setup import load_setup


def test_a_seam_is_solved_for_and_saved_with_its_comments(served, tab, samples):
    (served.folder / "design").mkdir()
    path = served.folder / "design/bay.toml"
    path.write_text((samples / "bay.toml").read_text().replace('"120 mm"', '"120 mm"  # between the screws'))
    page = tab(served.page("/design", "setup=design/bay.toml"))
    expect(page.locator(".verdict.fail")).to_contain_text("-11.8 dB at 1.174 GHz, where 'seam' has 100 %")
    expect(page.get_by_text("With each range at its worse end")).to_be_visible()
    page.shot("design")
    width = page.get_by_label("seam.width", exact=True)
    width.fill("a lot")
    expect(page.get_by_role("alert").filter(has_text="a lot")).to_be_visible()
    expect(page.locator("[data-plot]")).to_have_count(0)
    width.fill("20 mm")
    expect(page.locator(".verdict.pass")).to_contain_text("+3.1 dB")
    expect(page.locator("[data-plot=leak_share]")).to_contain_text("seam")

    page.get_by_role("button", name="Solve for seam.width").press("Enter")
    expect(page.locator(".verdict.undecided")).to_contain_text(
        re.compile(r"\+0.0 dB.*worse end, the margin is -3.0 dB")
    )
    page.shot("design-solved")
    solved = served.repeat(page.locator(".command", has_text="--solve").inner_text() + " --format csv")
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_text("Saved design/bay.toml")).to_be_visible()
    assert load_setup(path).value_at("seam.width") == pytest.approx(
        pd.read_csv(io.StringIO(solved))["value"][0], rel=1e-5
    )
    assert "# between the screws" in path.read_text()

    path.write_text(changed := path.read_text() + "\n# changed elsewhere\n")
    page.get_by_role("button", name="Save", exact=True).click()
    expect(page.get_by_text("was changed elsewhere")).to_be_visible()
    assert path.read_text() == changed
