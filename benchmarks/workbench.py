"""From a typed size to the new curve in Chromium, against the library's own work for that curve."""

import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from modestir.app.jobs import Draft, curve
from tests.app.serving import serving

BAY = Path("sample_data/bay.toml")
SEAM = 'shape = "rectangle"\nwidth = "120 mm"\nheight = "1 mm"'
CASES = {"round holes": (SEAM, 'radius = "12 mm"', "seam.radius", 5), "seams": (SEAM, SEAM, "seam.width", 25)}
CHANGES = 12


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        (folder := Path(scratch, "bench")).mkdir()
        for number, (old, new, _, _) in enumerate(CASES.values()):
            (folder / f"{number}.toml").write_text(BAY.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
        with serving(folder) as served:
            page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
            for number, (name, (_, _, path, least)) in enumerate(CASES.items()):
                page.goto(served.page("/design", f"setup={number}.toml"))
                page.get_by_text("With each range at its worse end").wait_for(state="attached")
                shown, alone = [], []
                for step in range(CHANGES):
                    size = f"{least * 1.13**step:.3g} mm"
                    began = time.perf_counter()
                    page.get_by_label(path, exact=True).fill(size)
                    page.wait_for_function(
                        "size => document.querySelector('main').textContent.includes(size)", arg=size
                    )
                    shown.append(time.perf_counter() - began)
                    page.get_by_text("With each range at its worse end").wait_for(state="attached")
                    draft = Draft(
                        "peer.toml", (folder / f"{number}.toml").read_text(encoding="utf-8"), {path: size}, ""
                    )
                    began = time.perf_counter()
                    curve(draft, in_full=False)
                    alone.append(time.perf_counter() - began)
                ours, peer = np.median(shown), np.median(alone)
                print(f"{name}: {ours:.2f} s, at most {max(shown):.2f} s; {ours / peer:.1f} times {peer:.2f} s")


if __name__ == "__main__":
    main()
