"""The page Reprocess."""

import re
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
from playwright.sync_api import expect

from tests import files, probe_fields
from tests.reports.test_report import pages

HOSTILE = "<img src=x onerror=window.hacked=1>"


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def choose(page, label, option):
    page.get_by_label(label, exact=True).first.click()
    page.get_by_role("option", name=option, exact=True).click()


def downloaded(page, button):
    with page.expect_download() as download:
        click(page, button)
    return download.value


def test_a_file_that_needs_a_question_becomes_a_pdf(served, tab, rng, tmp_path):
    f = np.tile([2e9, 4e9, 6e9], 40)
    table = {"Frequency (Hz)": f, "Position": np.repeat(np.arange(40), 3), "Forward (W)": 1.0}
    table |= {"Received A (W)": 1e-2 * rng.exponential(size=120), "Received B (W)": 1e-3 * rng.exponential(size=120)}
    pd.DataFrame(table | {HOSTILE: "text"}).to_csv(tmp_path / "two.csv", index=False)
    page = tab(served.page("/reprocess"))
    page.locator("input[type=file]").set_input_files(tmp_path / "two.csv")
    expect(page.get_by_role("heading", name="A question")).to_be_visible()
    expect(page.locator(".cells")).to_contain_text(HOSTILE)
    page.shot("reprocess-question")
    choose(page, "Setup", "room.toml")
    page.locator(".prompt").get_by_role("button", name="Received A").first.click()
    expect(page.locator("[data-plot=q_loss]")).to_contain_text("Nominal theory")
    first = pd.read_csv(downloaded(page, "CSV").path())

    page.locator(".cells th", has_text="Received B").get_by_label("Role").click()
    page.get_by_role("option", name="received", exact=True).click()
    expect(page.locator(".command", has_text="modestir reduce").first).to_contain_text("received=Received B")
    csv = downloaded(page, "CSV")
    served.repeat(page.locator(".command", has_text="-o two-results.csv").inner_text())
    assert csv.path().read_bytes() == (served.folder / "two-results.csv").read_bytes()
    assert np.all(np.abs(np.log10(first["q_loss"] / pd.read_csv(csv.path())["q_loss"]) - 1) < 0.3)
    downloaded(page, "Workbook").save_as(tmp_path / "a.xlsx")
    assert openpyxl.load_workbook(tmp_path / "a.xlsx").active["A2"].value == 2e9
    assert "Q from loss" in pages(downloaded(page, "Download the PDF").path())[0]
    page.shot("reprocess-results")

    click(page, "Save the recipe")
    expect(page.get_by_text("Saved two-recipe.toml")).to_be_visible()
    [upload] = (served.folder / "uploads").glob("*/two.csv")
    again = served.repeat(
        f"modestir reduce {upload.as_posix()} --setup room.toml --recipe two-recipe.toml --format csv"
    )
    assert again.replace("\r", "") == csv.path().read_text() and not page.evaluate("window.hacked")


def test_a_zip_brings_its_setup_and_a_setup_that_is_dropped_later_is_no_data(served, tab, samples, tmp_path):
    case = Path(__file__).parents[1] / "lab-files/layouts/cable-with-s11"
    page = tab(served.page("/reprocess"))
    page.locator("input[type=file]").set_input_files(shutil.make_archive(tmp_path / "lab", "zip", case))
    expect(page.locator(".command").first).to_contain_text(re.compile(r"reduce uploads/\S+ --setup uploads/\S+/lab/"))
    page.locator("input[type=file]").set_input_files(samples / "faa-empty.toml")
    expect(page.locator(".command").first).to_contain_text(re.compile(r"reduce \S+/lab\S* --setup \S+/faa-empty.toml"))


def test_a_recording_gives_its_decays_a_fit_and_a_comparison(served, tab, samples):
    (served.folder / "runs").mkdir()
    for name in ("a", "b"):
        shutil.copy(samples / "simulated-faa-one-sphere.stir", served.folder / f"runs/{name}.stir")
    page = tab(served.page("/reprocess", "data=runs/b.stir"))
    expect(page.locator(".mark")).to_have_text("Simulated data")
    page.locator("[data-plot=tau_s] path[fill='#0b4f8a']").nth(2).click(force=True)
    expect(page.locator("[data-plot=decay]")).to_contain_text("Mean trace")
    click(page, "Fit")
    expect(page.locator("[data-plot=q_loss]")).to_contain_text("Fitted theory")
    page.shot("reprocess-fit")
    choose(page, "Compare with an earlier run", "runs/a.stir")
    expect(page.get_by_text("Q from loss changed by +0.0 dB")).to_be_attached()
    expect(page.locator("[data-plot=change]")).to_be_visible()
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("document.documentElement.scrollWidth <= 390")
    page.shot("reprocess-phone")


def test_a_probes_table_is_validated_with_the_setup_beside_it(served, tab, rng):
    (served.folder / "probe").mkdir()
    probe_fields.readings(rng, np.geomspace(1e9, 2e9, 12)).to_csv(served.folder / "probe/field.csv", index=False)
    (served.folder / "probe/its.toml").write_text(files.room().stored.text)
    page = tab(served.page("/reprocess", "data=probe/field.csv"))
    expect(page.locator(".verdict")).to_contain_text("Uniformity is met.")
    expect(page.locator(".command").first).to_have_text("modestir validate probe/field.csv --setup probe/its.toml")
    page.shot("reprocess-validation")
