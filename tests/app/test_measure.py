"""The page Measure, with a simulated bench."""

import io
import re
import subprocess
import sys

import pandas as pd
from playwright.sync_api import expect

from modestir.recording import Recording
from modestir.recording.store.reading import log_of
from tests import bench
from tests.app.serving import serving

LONG = bench.setup(positions=3000, frequencies="2GHz:9GHz:8", sections={"name": "<b>Mine</b>"}).stored.text


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def codes(path):
    with Recording(path) as recording:
        return [entry.message.code for entry in log_of(recording)]


def test_a_session_with_a_prompt_a_pause_a_reload_and_a_stop(served, tab):
    (served.folder / "night").mkdir()
    (served.folder / "night/long.toml").write_text(LONG)
    page = tab(served.page("/", "setup=night/long.toml"))
    click(page, "Check")
    expect(page.get_by_text("The session can start")).to_be_visible()
    page.shot("measure-checked")
    click(page, "Start")
    expect(page.get_by_role("img", name="The wiring")).to_be_visible()
    expect(page.locator("#rf")).to_have_text("Simulated bench: RF is off.")
    page.shot("measure-prompt")

    # Neither a double click nor a second tab answers the next prompt.
    other = tab(served.page("/"))
    expect(other.get_by_role("button", name="Done: go on")).to_be_enabled()
    stale = int(re.search(r"\d+", other.get_by_role("button", name="Done: go on").get_attribute("id"))[0])
    listener = other.evaluate(f"mounted_app.elements[{stale}].events[0].listener_id")
    first = page.locator(".prompt").inner_text()
    page.get_by_role("button", name="Done: go on").dblclick(delay=150)
    expect(page.locator(".prompt")).not_to_have_text(first, use_inner_text=True)
    second = page.locator(".prompt").inner_text()
    event = {"id": stale, "listener_id": listener, "args": []}
    other.evaluate("event => window.socket.emit('event', {...event, client_id: window.clientId})", event)
    page.wait_for_timeout(1500)
    assert page.locator(".prompt").inner_text() == second
    other.close()
    while "join them" in page.locator(".prompt").inner_text():
        click(page, "Done: go on")
        expect(page.locator(".prompt")).not_to_contain_text("join them")
    click(page, "Done: go on")

    expect(page.locator("#rf")).to_contain_text("RF IS ON at 10 dBm")
    expect(page.locator("[data-live=place]")).to_contain_text(re.compile(r"Position \d+ of 3000, .*°"))
    expect(page.locator("[data-plot=q_loss]")).to_contain_text("Theory")
    expect(page.locator("[data-plot=reading]")).to_contain_text("SIMULATED DATA")
    page.shot("measure-running")
    click(page, "Pause")
    expect(page.locator("#rf")).to_have_text("Simulated bench: RF is off.")
    page.reload()
    expect(page.get_by_text("The session is paused.")).to_be_visible()
    page.shot("measure-paused")

    # The shared view shows the same, and stops it.
    phone = tab(served.shared)
    phone.set_viewport_size({"width": 390, "height": 800})
    expect(phone.get_by_text("The session is paused.")).to_be_visible()
    assert phone.get_by_role("button").all_inner_texts() == ["Stop the session"]
    click(page, "Resume")
    expect(phone.locator("#rf")).to_contain_text("RF IS ON")
    phone.wait_for_function("document.getElementById('plot').naturalWidth > 0")
    phone.shot("shared")
    click(phone, "Stop the session")
    expect(page.locator("[data-live=step]")).to_have_text("The session has stopped")
    assert codes(served.folder / "night/long.stir")[-1] == "rf_off"
    page.shot("measure-stopped")

    click(page, "Resume night/long.stir")
    expect(page.locator("#rf")).to_contain_text("RF IS ON")
    click(page, "Stop")
    click(page, "Results and PDF")
    with page.expect_download() as download:
        click(page, "CSV")
    ours = pd.read_csv(download.value.path())
    theirs = pd.read_csv(io.StringIO(served.repeat("modestir reduce night/long.stir --format csv")))
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    assert ours["simulated"].all() and "resumed" in codes(served.folder / "night/long.stir")


def test_a_setup_is_edited_with_its_error_at_its_line_and_planned(served, samples, tab):
    (served.folder / "edit").mkdir()
    path = served.folder / "edit/bay.toml"
    path.write_text(text := (samples / "bay.toml").read_text())
    page = tab(served.page("/", "setup=edit/bay.toml"))
    page.locator(".cm-line", has_text="count = 4").click()
    page.keyboard.press("End")
    page.keyboard.type("x")
    expect(page.locator(".cm-line.wrong")).to_have_text("count = 4x")
    expect(page.get_by_role("button", name="Start", exact=True)).to_be_disabled()
    page.shot("measure-mistake")
    page.keyboard.press("Backspace")
    page.keyboard.type("0")
    expect(page.locator(".cm-line.wrong")).to_have_count(0)

    for name, refused in (("../out.toml", "leads out"), ("room.toml", "not overwritten"), ("/out.toml", "no name")):
        page.get_by_label("Save as").fill(name)
        click(page, "Save")
        expect(page.get_by_role("alert").filter(has_text=refused)).to_be_visible()
    assert path.read_text() == text and not (served.folder.parent / "out.toml").exists()
    page.get_by_label("Save as").fill("edit/bay.toml")
    click(page, "Save")
    expect(page.get_by_text("Saved edit/bay.toml")).to_be_visible()
    assert path.read_text() == text.replace("count = 4", "count = 40")
    expect(page.locator(".cm-line", has_text="count = 4")).to_have_text("count = 40")

    (served.folder / "edit/taken.stir").write_text("kept")
    page.get_by_label("Recording").fill("edit/taken.stir")
    click(page, "Start")
    expect(page.get_by_text("already exists, and is not overwritten")).to_be_visible()
    click(page, "Plan")
    expect(page.get_by_text(re.compile("Measure .* at up to 19. positions"))).to_be_visible()
    page.shot("measure-plan")

    # The real bench is confirmed first. This setup names no address, so nothing is contacted.
    page.get_by_label("Recording").fill("edit/real.stir")
    page.get_by_role("radio", name="Real bench").click()
    click(page, "Start")
    expect(page.get_by_text("will switch the transmitter on")).to_be_visible()
    page.shot("measure-confirm")
    click(page, "Start on the bench")
    expect(page.locator(".live").get_by_role("alert")).to_contain_text("address")
    assert not (served.folder / "edit/real.stir").exists()


def test_a_terminals_run_is_watched(served, tab):
    (served.folder / "terminal").mkdir()
    (served.folder / "terminal/long.toml").write_text(LONG)
    command = [sys.executable, "-m", "modestir", "measure", "long.toml", "-o", "run.stir", "--simulate"]
    with subprocess.Popen(command, cwd=served.folder / "terminal", stderr=subprocess.DEVNULL) as terminal:
        try:
            page = tab(served.page("/"))
            expect(page.locator("#rf")).to_contain_text("Another program runs a session. RF may be on.")
            expect(page.locator("[data-live=summary]")).to_contain_text("Q")
            expect(page.get_by_role("button", name="Start", exact=True)).to_have_count(0)
            page.shot("measure-watched")
        finally:
            terminal.kill()
    expect(page.get_by_role("button", name="Resume terminal/run.stir")).to_be_visible()


def test_the_demo_is_offered_and_ending_the_server_turns_rf_off_first(tmp_path, tab):
    (folder := tmp_path / "empty").mkdir()
    with serving(folder) as served:
        page = tab(served.address)
        page.shot("empty")
        click(page, "Run the demo")
        expect(page.locator("#rf")).to_contain_text("RF IS ON")
        served.process.terminate()
        assert served.process.wait(30) == 0
        assert "RF is off." in served.process.stdout.read()
        expect(page.locator("#rf")).to_contain_text("No connection to Modestir. RF may be on.")
        expect(page.locator("[data-live=step]")).to_be_hidden()
        page.shot("lost")
    assert codes(folder / "demo.stir")[-1] == "rf_off"
    assert sorted(path.name for path in folder.iterdir()) == ["demo.stir", "demo.toml"]


def test_a_server_that_falls_silent_leaves_no_rf_off(served, tab):
    page = tab(served.address)
    page.route("**/state", lambda route: route.fulfill(json={"tone": "off", "rf": "RF is off."}))
    expect(page.locator("#rf")).to_have_text("RF is off.")
    page.route("**/state", lambda route: None)
    expect(page.locator("#rf")).to_contain_text("RF may be on")
    page.unroute_all(behavior="ignoreErrors")
