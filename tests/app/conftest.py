import os
import shutil
from pathlib import Path
from urllib.request import urlopen

import pytest

from tests.app.serving import serving

PATIENCE_MS = 60_000


@pytest.fixture(scope="session")
def browser():
    from playwright.sync_api import expect, sync_playwright

    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome", "msedge")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("NEEDS_BROWSER") else pytest.skip)("needs Chromium on PATH, or in CHROMIUM")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def tab(browser, request):
    """Opens pages, none of which may fail in a script or ask another host for anything.

    With SCREENSHOTS set to a folder, `page.shot(name)` keeps a picture there.
    """
    context = browser.new_context(viewport={"width": 1400, "height": 900})
    context.set_default_timeout(PATIENCE_MS)
    faults = []
    context.on("weberror", lambda error: faults.append(error.error))
    context.on(
        "request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "data:", "blob:")) or faults.append(sent)
    )

    def opened(address):
        page = context.new_page()
        folder = os.environ.get("SCREENSHOTS")

        def shot(name):
            if folder:
                page.wait_for_timeout(500)
                page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)

        page.shot = shot
        page.goto(address)
        if page.locator("nav").count() or page.locator("#app").count():
            page.wait_for_function("window.did_handshake")
        return page

    yield opened
    context.close()
    assert not faults


@pytest.fixture(autouse=True)
def _leaves_no_session(request):
    yield
    if "served" in request.fixturenames:
        urlopen(request.getfixturevalue("served").shared.replace("/?", "/stop?"), b"").close()


@pytest.fixture(scope="session")
def served(tmp_path_factory, samples):
    """One workbench for the tests that leave it running. Each keeps to a sub-folder of its own."""
    folder = tmp_path_factory.mktemp("around") / "bench"
    folder.mkdir()
    (folder.parent / "secret.csv").write_text("f (Hz),sigma (m2)\n1e8,0.123\n1e11,0.123\n")
    shutil.copy(samples / "faa-one-sphere.toml", folder / "room.toml")
    with serving(folder) as running:
        yield running
