"""The page Measure: a setup, its plan and its check, the session, and runs that were cut short."""

import asyncio
from pathlib import Path
from urllib.parse import quote

from nicegui import ui

from modestir import session
from modestir._errors import ModestirError
from modestir._messages import info, warning
from modestir._text import write_text
from modestir.app import folder, jobs
from modestir.app import widgets as w
from modestir.app.commands import command
from modestir.app.folder import Listing
from modestir.app.pages.editor import Editor
from modestir.app.pages.live import LivePanel
from modestir.app.workbench import Workbench
from modestir.app.workers import Lane
from modestir.session.watching import RecordedSession, Standing

_BENCHES = {
    "oscilloscope": "Generator, analyser and oscilloscope",
    "analyser": "Generator and analyser",
    "network-analyser": "Network analyser",
    "probe": "Field probe, for a validation",
}
_SIMULATOR, _BENCH = "Simulator", "Real bench"


def _open_page(setup: str) -> None:
    ui.navigate.to(f"/?setup={quote(setup)}")


class MeasurePage:
    def __init__(self, workbench: Workbench, listing: Listing, wanted: str) -> None:
        self._workers, self._sessions = workbench.workers, workbench.sessions
        self._was_running: bool | None = None
        self._actions: list[ui.button] = []
        LivePanel(self._sessions)
        self._unfinished = w.box("stack")
        with w.box("stack") as self._idle:
            if listing.setups:
                self._lay_out(listing.setups, wanted if wanted in listing.setups else listing.setups[0])
            else:
                self._offer_demo()
            self._offer_new_setup()
        ui.timer(0.5, self._follow_session)

    def _offer_demo(self) -> None:
        with w.card("This folder has no setup yet"):
            ui.label("The demo measures a small cavity on a simulated bench, in under a minute. It contacts nothing.")
            with w.box("beside"):
                w.button("Run the demo", self._run_demo, is_main=True)
                ui.link("Or reprocess files that you have", "/reprocess")
            self._outcome = w.Area()

    def _run_demo(self) -> None:
        with self._outcome.working():
            self._sessions.require_free_bench()
            setup = session.init(folder.free_name("demo", ".toml")).as_posix()
            self._sessions.start(setup, Path(folder.free_name("demo", ".stir")), simulate=True)
            _open_page(setup)

    def _offer_new_setup(self) -> None:
        def create() -> None:
            with outcome.working():
                _open_page(session.init(folder.new_path(name.value, ".toml"), bench=bench.value).as_posix())

        def show_command() -> None:
            with outcome.anew():
                w.command_line(command("init", name.value, bench=bench.value))

        with w.card("A new setup"):
            with w.box("beside"):
                bench = w.choice("Instruments", _BENCHES, next(iter(_BENCHES)), on_change=show_command)
                name = w.field("Name", folder.free_name("chamber", ".toml")).on_value_change(show_command)
                w.button("Create", create)
            outcome = w.Area()
            show_command()

    def _lay_out(self, setups: list[str], first: str) -> None:
        with w.box("halves"):
            with w.card("Setup"):
                self._setup = w.choice("Setup", setups, first, on_change=self._open)
                self._editor = Editor(self._workers, self._note_saved, self._allow_actions)
            with w.card("Session"):
                self._where = ui.radio([_SIMULATOR, _BENCH], value=_SIMULATOR).props("inline")
                self._rehearse = ui.checkbox("Ask me for the cables, as a real bench would", value=True)
                self._where.on_value_change(lambda: self._rehearse.set_visibility(self._is_simulated))
                self._output = w.field("Recording")
                with w.box("beside"):
                    self._actions = [w.button("Plan", self._plan), w.button("Check", self._check)]
                    self._actions.append(w.button("Start", self._start, is_main=True))
                self._hint = ui.label("Save the setup first.").classes("quiet")
                self._outcome = w.Area()
        ui.timer(0, self._open, once=True)

    @property
    def _is_simulated(self) -> bool:
        return bool(self._where.value == _SIMULATOR)

    async def _open(self) -> None:
        if self._setup.value != self._editor.name:
            self._outcome.anew()
            self._name_recording()
            await self._editor.open(self._setup.value)

    def _name_recording(self) -> None:
        self._output.value = folder.free_name(Path(self._setup.value).with_suffix("").as_posix(), ".stir")

    def _note_saved(self, name: str) -> None:
        self._outcome.anew()
        self._setup.set_options(sorted({*self._setup.options, name}), value=name)

    def _allow_actions(self) -> None:
        self._hint.visible = not self._editor.is_saved
        for action in self._actions:
            action.enabled = self._editor.is_saved

    async def _plan(self) -> None:
        name = self._editor.name
        with self._outcome.working():
            table, notes, text = await self._workers.run(Lane.SLOW, jobs.plan, name)
            planned = folder.free_name(Path(name).with_suffix("").as_posix() + "-planned", ".toml")

            def keep() -> None:
                with self._outcome.working():
                    write_text(folder.new_path(planned, ".toml"), text)
                    _open_page(planned)

            with self._outcome.anew():
                ui.label(notes[0])
                w.button(f"Save and open {planned}", keep)
                w.messages(notes[1:], folded="Notes")
                w.table(table)
                w.command_line(command("plan", name, write_setup=planned))

    async def _check(self) -> None:
        name, simulate = self._editor.name, self._is_simulated
        with self._outcome.working(), self._sessions.bench_held():
            verdict, *findings = await self._workers.run(Lane.SLOW, jobs.check, name, simulate=simulate)
            with self._outcome.anew():
                w.message(verdict.about("Simulated bench") if simulate else verdict)
                w.messages(findings, folded="Found in order")
                w.command_line(command("check", name, simulate=simulate))

    async def _start(self) -> None:
        name, simulate = self._editor.name, self._is_simulated
        if simulate or await _confirmed(name):
            with self._outcome.working():
                self._editor.require_unchanged()
                output = folder.new_path(self._output.value, ".stir")
                self._sessions.start(name, output, simulate=simulate, rehearse=self._rehearse.value)
                self._outcome.anew()

    async def _follow_session(self) -> None:
        view = self._sessions.view()
        is_running = bool(view and view.is_running)
        if is_running == self._was_running:
            return
        if self._was_running and self._actions:
            self._name_recording()
        self._was_running, self._idle.visible = is_running, not is_running
        self._unfinished.clear()
        if is_running or not (recordings := (await asyncio.to_thread(folder.listing)).recordings):
            return
        try:
            found = await self._workers.run(Lane.LIVE, jobs.sessions_in, recordings)
        except ModestirError:  # the worker is gone, so look again at the next beat
            self._was_running = None
            return
        cut_short = {
            name: each for name, each in found.items() if each.standing in (Standing.CUT_SHORT, Standing.KILLED)
        }
        if cut_short and not self._was_running:
            with self._unfinished.clear(), w.card("Runs that were cut short"):
                for name, recorded in cut_short.items():
                    self._offer_to_resume(name, recorded)

    def _offer_to_resume(self, name: str, recorded: RecordedSession) -> None:
        async def resume() -> None:
            if recorded.simulated or await _confirmed(name):
                with outcome.working():
                    self._sessions.start(name, folder.path_of(name), simulate=recorded.simulated, resume=True)

        with w.box("beside"):
            w.button(f"Resume {name}", resume)
            ui.label(f"Begun on {recorded.started[:10]}{', simulated' if recorded.simulated else ''}.")
        if recorded.standing is Standing.KILLED and not recorded.simulated:
            w.message(warning("rf_may_be_on", "It ended without turning RF off.", "Look at the source."))
        outcome = w.Area()
        with outcome.anew():
            w.command_line(command("measure", name, output=name, simulate=recorded.simulated, resume=True))


async def _confirmed(name: str) -> bool:
    with ui.dialog() as dialog, w.card("Start on the real bench?"):
        w.message(info("will_transmit", f"{name} will switch the transmitter on. Nobody may be in the chamber."))
        with w.box("beside"):
            w.button("Cancel", lambda: dialog.submit(False))
            w.button("Start on the bench", lambda: dialog.submit(True), is_alarm=True)
    return bool(await dialog)
