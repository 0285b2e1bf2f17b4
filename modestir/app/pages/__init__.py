"""The three pages, in one frame."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager

from nicegui import ui

from modestir import __version__
from modestir.app import folder
from modestir.app.pages.design import DesignPage
from modestir.app.pages.measure import MeasurePage
from modestir.app.pages.reprocess import ReprocessPage
from modestir.app.shared import static
from modestir.app.widgets import box, heading
from modestir.app.workbench import Workbench
from modestir.reports.drawing.style import COLOURS, LIMIT

_PAGES = {"Measure": "/", "Reprocess": "/reprocess", "Design": "/design"}
_PATIENCE = 30.0  # s for the listing of a large folder


@contextmanager
def _frame(workbench: Workbench, title: str) -> Iterator[None]:
    ui.colors(primary=COLOURS[0], negative=LIMIT)
    ui.add_head_html(f"<style>{static('style.css')}</style>")
    # The band stands outside NiceGUI's own elements, so that it works on when they no longer hear from the server.
    ui.add_body_html(f'<div id="rf" class="rf rf-idle" role="status"></div><script>{static("band.js")}</script>')
    with ui.element("nav").classes("top"):
        heading("Modestir", 1)
        for name, path in _PAGES.items():
            ui.link(name, path).props("aria-current=page" if name == title else "")
        ui.label(f"Folder {workbench.root.name} · {__version__}").classes("quiet").props["title"] = str(workbench.root)
    with box("page"):
        yield


def register(workbench: Workbench) -> None:
    @ui.page(_PAGES["Measure"], title="Measure · Modestir", response_timeout=_PATIENCE)
    async def measure(setup: str = "") -> None:
        listing = await asyncio.to_thread(folder.listing)
        with _frame(workbench, "Measure"):
            MeasurePage(workbench, listing, setup)

    @ui.page(_PAGES["Reprocess"], title="Reprocess · Modestir", response_timeout=_PATIENCE)
    async def reprocess(data: str = "") -> None:
        listing = await asyncio.to_thread(folder.listing)
        with _frame(workbench, "Reprocess"):
            ReprocessPage(workbench, listing, data)

    @ui.page(_PAGES["Design"], title="Design · Modestir", response_timeout=_PATIENCE)
    async def design(setup: str = "") -> None:
        listing = await asyncio.to_thread(folder.listing)
        with _frame(workbench, "Design"):
            DesignPage(workbench, listing, setup)
