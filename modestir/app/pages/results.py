"""Results: their decisions, plots and table, the decay behind a point, a fit, and the files to take away."""

from functools import partial
from pathlib import PurePath

from nicegui import ui

from modestir._units import pretty
from modestir.app import jobs
from modestir.app import widgets as w
from modestir.app.commands import Request
from modestir.app.jobs import Reduced
from modestir.app.plots import Plot, Plots
from modestir.app.workers import Lane, Workers
from modestir.reports import charts
from modestir.reports import columns as c
from modestir.reports.conformity import RULE

_UNKNOWNS = ("conductivity", "absorption", "efficiency", "aperture")
_EXPLAINED = (c.Q_LOSS, c.Q_DECAY, c.Q_UNLOADED, c.SE, c.FIELD, c.AVF, c.SIGMA)
_UNIFORMITY = {True: ("pass", "Uniformity is met."), False: ("fail", "Uniformity is not met.")}


class ResultsView:
    def __init__(self, workers: Workers, request: Request, found: Reduced) -> None:
        self._workers, self._request, self._found = workers, request, found
        self._free = ""  # of the fit that is shown
        results = found.reduction.results
        self._decays = [(result, f, fit) for result in results for f, fit in result.decays if fit.time.size]
        with w.card("Results"):
            if any(result.simulated for result in results):
                ui.label("Simulated data").classes("mark")
            self._show_decisions()
            self._offer_files()
            w.messages(found.messages, folded="Notes")
            self._plots = Plots(on_pick=self._pick_decay)
            self._plots.show(found.panels)
            self._offer_decays()
            w.table(found.table)
            meanings = [f"{each.name}: {each.label}" for each in _EXPLAINED if each.name in found.table]
            ui.label("; ".join(["Beside each value is its 95 % interval", *meanings]) + ".").classes("quiet")
            w.command_line(request.for_table())
        if not request.validate and not request.before and all(each.setup and each.setup.cavity for each in results):
            self._offer_fit()

    def _show_decisions(self) -> None:
        for quantity, asked, decision, counts in self._found.decisions:
            ui.label(f"{quantity}, {asked}: {decision} ({counts})").classes(f"verdict large {decision}")
        if self._found.decisions:
            ui.label(RULE).classes("quiet")
        for name, is_met in self._found.uniformity.items():
            look, words = _UNIFORMITY[is_met]
            ui.label(f"{name}: {words}").classes(f"verdict large {look}")

    def _offer_files(self) -> None:
        with w.box("beside"):
            w.button("Download the PDF", self._download_pdf, is_main=True)
            w.button("CSV", partial(self._download_table, ".csv"))
            w.button("Workbook", partial(self._download_table, ".xlsx"))
        self._files = w.Area()

    def _file_name(self, ending: str) -> str:
        return (PurePath(self._request.data).stem or "modestir") + ending

    async def _download_pdf(self) -> None:
        name = self._file_name(".pdf")
        words = self._request.for_report(name, self._free)
        with self._files.working():
            content, notes = await self._workers.run(Lane.SLOW, jobs.pdf, self._found.reduction, self._free, words)
            with self._files.anew():
                ui.download.content(content, name)
                w.messages(notes)
                w.command_line(words)

    async def _download_table(self, suffix: str) -> None:
        name = self._file_name(f"-results{suffix}")
        with self._files.working():
            content = await self._workers.run(Lane.SLOW, jobs.table_file, self._found.table, suffix)
            with self._files.anew():
                ui.download.content(content, name)
                w.command_line(self._request.for_table(name))

    def _offer_decays(self) -> None:
        if not self._decays:
            return
        is_one = len(self._found.reduction.results) == 1
        names = [
            ("" if is_one else f"{result.name}, ") + (pretty(f, "Hz") if f > 0 else "an unknown frequency")
            for result, f, _ in self._decays
        ]
        with w.box("beside"):
            self._decay = w.choice("The decay behind", dict(enumerate(names)), on_change=self._show_decay)
            ui.label("Or click a point in a plot.").classes("quiet")
        self._decay_area = w.box("stack")

    def _pick_decay(self, frequency: float) -> None:
        if self._decays:
            self._decay.value = min(range(len(self._decays)), key=lambda row: abs(self._decays[row][1] - frequency))

    def _show_decay(self) -> None:
        _, _, fit = self._decays[self._decay.value]
        with self._decay_area.clear():
            tau, low, high = (pretty(each, "s", 3) for each in (fit.tau, fit.low, fit.high))
            found = f"τ is {tau} ({low} to {high})" if fit.tau > 0 else "There is no τ"
            ui.label(f"{found}, from {fit.positions} position(s). {', '.join(fit.flags)}")
            Plot(charts.of_decay(fit))

    def _offer_fit(self) -> None:
        async def fit() -> None:
            free = ",".join(name for name, box in boxes.items() if box.value)
            with outcome.working():
                table, notes, panels = await self._workers.run(Lane.SLOW, jobs.fitted, self._found.reduction, free)
                self._free = free
                self._plots.show(panels)
                with outcome.anew():
                    w.table(table)
                    w.messages(notes)
                    ui.label("The plots above and the PDF now have the fitted theory too.").classes("quiet")
                    w.command_line(self._request.words("fit", free=free))

        with w.card("Fit the model"):
            with w.box("beside"):
                boxes = {name: ui.checkbox(name, value=name == _UNKNOWNS[0]) for name in _UNKNOWNS}
                w.button("Fit", fit)
            outcome = w.Area()
