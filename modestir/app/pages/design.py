"""The page Design: a part's size, and the curve that follows it."""

import asyncio
import math
from dataclasses import replace
from functools import partial
from pathlib import PurePath

from nicegui import ui

from modestir._errors import ModestirError
from modestir._messages import Level, Message, info
from modestir.app import folder, jobs
from modestir.app import widgets as w
from modestir.app.commands import command
from modestir.app.folder import Listing
from modestir.app.jobs import Curve, Draft
from modestir.app.plots import Plots
from modestir.app.workbench import Workbench
from modestir.app.workers import Lane
from modestir.design.design import MET, MISSED, WORST_OF_RANGES
from modestir.design.parameters import Parameter

_USUAL_FREQUENCIES = "1GHz:18GHz:18"
_SLIDER_DECADES = (-1.3, 0.7)  # around the value in the file
_SOLVED_DIGITS = 6  # fewer might round to the side that misses the requirement
_STILL = 0.4  # s without a change, after which the band and the notes are worth their time


class DesignPage:
    def __init__(self, workbench: Workbench, listing: Listing, wanted: str) -> None:
        self._workers = workbench.workers
        self._draft: Draft | None = None
        self._fields: dict[str, ui.input] = {}
        self._sliders: dict[str, tuple[ui.slider, float]] = {}  # each with the value at its zero
        self._sketching, self._finishing = w.Latest(self._sketch), w.Latest(self._finish)
        if not listing.setups:
            with w.card("This folder has no setup yet"):
                ui.link("Run the demo, or create a setup, on the page Measure", "/")
            return
        with w.box("aside"):
            with w.card("Sizes"):
                first = wanted if wanted in listing.setups else listing.setups[0]
                self._setup = w.choice("Setup", listing.setups, first, on_change=self._open)
                self._sizes = w.Area()
                self._solution = w.Area()
                self._save_as = w.field("Save as")
                with w.box("beside"):
                    w.button("Save", self._save)
                    w.button("Download the PDF", self._download)
                self._saving = w.Area()
            with w.card() as self._theory:
                self._progress = ui.linear_progress(show_value=False, size="4px").props("indeterminate")
                self._verdict = w.box("stack")
                self._plots = Plots("stack")
                self._details = w.box("stack")
        ui.timer(0, self._open, once=True)

    async def _open(self) -> None:
        name = self._setup.value
        if self._draft and self._draft.name == name:
            return
        self._draft = None
        self._show(None, None)
        for area in (self._solution, self._saving):
            area.anew()
        with self._sizes.working():
            opened = Draft(name, folder.text_of(name), {}, "")
            sizes, has_frequencies = await self._workers.run(Lane.DESIGN, jobs.sizes, opened)
            if name != self._setup.value:
                return
            self._draft = opened if has_frequencies else replace(opened, frequencies=_USUAL_FREQUENCIES)
            self._save_as.value, self._sliders = name, {}
            with self._sizes.anew():
                frequencies = w.field("Frequencies", self._draft.frequencies, "Those of the setup")
                frequencies.props("debounce=500").on_value_change(lambda: self._change(frequencies=frequencies.value))
                self._fields = {parameter.path: self._offer(parameter, value) for parameter, value in sizes}
                if not sizes:
                    ui.label("It has no aperture, absorber or line. Add one on the page Measure.").classes("quiet")
        await self._sketching.request()

    def _offer(self, parameter: Parameter, value: float) -> ui.input:
        async def typed() -> None:
            assert self._draft
            written = text.value.strip()
            new = int(written) if parameter.is_whole and written.isdecimal() else written
            self._solution.anew()
            await self._change(values={**self._draft.values, parameter.path: new})

        with w.box("beside"):
            text = w.field(parameter.path, parameter.as_text(value, _SOLVED_DIGITS)).on_value_change(typed)
            solve = w.button("Solve", partial(self._solve, parameter))
            solve.props["aria-label"] = f"Solve for {parameter.path}"
        if not parameter.is_whole:
            low, high = _SLIDER_DECADES
            slider = ui.slider(min=low, max=high, step=0.01, value=0).props("dense")
            slider.props["aria-label"] = f"Slide {parameter.path}"
            slider.on("update:model-value", lambda moved: text.set_value(parameter.as_text(value * 10**moved.args, 3)))
            self._sliders[parameter.path] = slider, value
        return text

    async def _change(self, **changes: object) -> None:
        assert self._draft
        self._draft = replace(self._draft, **changes)  # type: ignore[arg-type]
        self._saving.anew()
        await self._sketching.request()

    async def _sketch(self) -> None:
        """The curve alone. While a slider moves, each one is shown as it comes, dimmed until it is the latest."""
        if (draft := self._draft) is None:
            return
        self._theory.classes("busy")
        self._progress.props(remove="value").style("visibility: visible")
        try:
            self._show(draft, await self._workers.run(Lane.DESIGN, jobs.curve, draft, in_full=False))
            with self._theory:
                ui.timer(_STILL, lambda: self._finishing.request() if self._draft is draft else None, once=True)
        except ModestirError as error:
            self._show(None, None, error.message)
        if not self._sketching.is_overtaken:
            self._theory.classes(remove="busy")

    async def _finish(self) -> None:
        if (draft := self._draft) is None:
            return
        try:
            found = await self._workers.run(Lane.SLOW, jobs.curve, draft, in_full=True)
        except ModestirError as error:
            if draft is self._draft:
                self._show(None, None, error.message)
            return
        if draft is self._draft:
            self._show(draft, found)
            for path, (slider, zero) in self._sliders.items():
                slider.value = round(math.log10(found.sizes.get(path, zero) / zero), 2)
            self._progress.style("visibility: hidden")

    def _show(self, draft: Draft | None, found: Curve | None, mistake: Message | None = None) -> None:
        self._plots.show(found.panels if found else [])
        self._details.clear()
        with self._verdict.clear():
            if mistake:
                w.message(mistake)
            if draft is None or found is None:
                self._progress.style("visibility: hidden")
                return
            verdicts = [note for note in found.notes if note.code in (MET, MISSED)]
            doubts = [note for note in found.notes if note.code == WORST_OF_RANGES and note.level is Level.WARNING]
            for note in verdicts:
                look = "fail" if note.code == MISSED else "undecided" if doubts else "pass"
                ui.label(" ".join([note, *doubts])).classes(f"verdict large {look}")
            if not verdicts:
                ui.label("This is theory. With a [requirement] in the setup, it has a limit and a margin too.")
        with self._details:
            w.messages([note for note in found.notes if note not in verdicts + doubts], folded="Notes")
            if found.parts:
                w.heading("Each part's share at the worst margin", 3)
                w.table(found.parts)
            varied = [word for path, value in draft.values.items() for word in ("--vary", f"{path}={value}")]
            w.command_line([*command("predict", draft.name, frequencies=draft.frequencies, by_part=True), *varied])

    async def _solve(self, parameter: Parameter) -> None:
        if (draft := self._draft) is None:
            return
        with self._solution.working():
            value, said = await self._workers.run(Lane.SLOW, jobs.solved, draft, parameter.path)
            if draft is not self._draft:
                self._solution.anew()
                return
            if math.isfinite(value):
                self._fields[parameter.path].value = parameter.as_text(value, _SOLVED_DIGITS)
                await asyncio.sleep(0)  # the field's own handler clears this area first
            with self._solution.anew():
                w.message(said)
                if draft.values.keys() - {parameter.path}:
                    ui.label("Once the other changes are saved:").classes("quiet")
                w.command_line(command("predict", draft.name, frequencies=draft.frequencies, solve=parameter.path))

    async def _save(self) -> None:
        if (draft := self._draft) is None:
            return
        with self._saving.working():
            text = await self._workers.run(Lane.DESIGN, jobs.setup_text, draft)
            name = folder.save_setup(self._save_as.value, text, (draft.name, draft.text))
            unsaved = {path: value for path, value in self._values().items() if draft.values.get(path) != value}
            self._draft = Draft(name, text, unsaved, draft.frequencies)
            self._setup.set_options(sorted({*self._setup.options, name}), value=name)
            with self._saving.anew():
                w.message(info("saved", f"Saved {name}."))
        await self._sketching.request()

    def _values(self) -> dict[str, str | int]:
        return dict(self._draft.values) if self._draft else {}

    async def _download(self) -> None:
        if (draft := self._draft) is None:
            return
        name = f"{PurePath(draft.name).stem}-design.pdf"
        with self._saving.working():
            content = await self._workers.run(Lane.SLOW, jobs.design_pdf, draft)
            with self._saving.anew():
                ui.download.content(content, name)
                if draft.values:
                    ui.label("Once the changes are saved:").classes("quiet")
                w.command_line(command("report", draft.name, output=name))
