"""The one session that the workbench runs, which outlives any page; and one that a terminal runs, which is watched."""

import asyncio
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from modestir import session
from modestir._errors import ModestirError, refusal
from modestir._messages import Level, Message, info, problem
from modestir._running import RunningResult
from modestir.acquisition.state import Activity, State
from modestir.app import folder, jobs
from modestir.app.commands import command
from modestir.app.glance import Glance, SessionView, glance_at
from modestir.app.workers import Lane, Workers
from modestir.reports.charts import Panel
from modestir.setup import Setup

_BEAT = 0.5  # s between looks at a running result
_BEATS_BETWEEN_SEARCHES = 3  # for other programs' sessions
_MOST_MESSAGES = 50


class OwnSession:
    """Runs in a thread of its own. `source` is the setup's file, or to resume the recording itself."""

    def __init__(self, source: str, output: Path, *, simulate: bool, rehearse: bool, resume: bool) -> None:
        self.name = output.as_posix()
        self.setup = jobs.setup_for_bench(source)
        self.control = session.Control(self._keep_result)
        self.results: dict[str, RunningResult] = {}  # the latest of each quantity
        self.panels: tuple[Panel, ...] = ()
        self._messages: list[Message] = []
        self._command = command("measure", source, output=self.name, simulate=simulate, resume=resume)
        self._is_simulated = simulate
        self.thread = threading.Thread(target=self._run, args=(output, simulate and rehearse, resume))

    def _keep_result(self, state: State) -> None:
        if state.result:
            self.results = {**self.results, state.result.name: state.result}

    def _run(self, output: Path, rehearse: bool, resume: bool) -> None:
        try:
            session.measure(
                self.setup,
                output,
                simulate=self._is_simulated,
                resume=resume,
                rehearse=rehearse,
                operator=None,
                control=self.control,
                warn=lambda said: self._messages.append(Message.of(said, Level.WARNING)),
            )
        except ModestirError as error:
            if error.message.code != "stopped":
                self._messages.append(error.message)
            elif output.exists():
                self._messages.append(info("stopped", f"What was measured is safe in {self.name}, and can be resumed."))
        except Exception as error:  # the bench is safe by now, and the page must say why it ended
            self._messages.append(problem("unexpected_error", f"The session ended unexpectedly: {error!r}."))

    def view(self) -> SessionView:
        is_running = self.thread.is_alive()
        state = self.control.state
        state = replace(state, simulated=state.simulated or self._is_simulated)
        if not is_running and state.activity is not Activity.FINISHED:
            state = replace(state, activity=Activity.STOPPED, question=None, seconds_left=None)
        latest = tuple(reversed(self._messages[-_MOST_MESSAGES:]))
        return SessionView(self.name, state, True, is_running, self.panels, latest, self._command)


class Sessions:
    def __init__(self, workers: Workers) -> None:
        self.workers = workers
        self.own: OwnSession | None = None
        self._watched: SessionView | None = None
        self._drawn: dict[str, tuple[RunningResult, Panel]] = {}
        self._lock = threading.Lock()
        self._is_closed = False
        self._is_held = False

    def view(self) -> SessionView | None:
        """A session that is running comes before one that has ended."""
        own = self.own.view() if self.own else None
        if own and own.is_running:
            return replace(own, has_rival=self._watched is not None)
        return self._watched or own

    def glance(self) -> Glance:
        return glance_at(self.view())

    def require_free_bench(self) -> None:
        if self._is_closed or self._is_held or ((view := self.view()) and view.is_running):
            raise refusal("bench_in_use", "a session or a check is using the bench.", "Wait for it, or stop it.")

    @contextmanager
    def bench_held(self) -> Iterator[None]:
        """For a check, which changes the instruments' settings and so must never meet a session."""
        self.require_free_bench()
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = False

    def start(self, source: str, output: Path, *, simulate: bool, rehearse: bool = False, resume: bool = False) -> None:
        with self._lock:
            self.require_free_bench()
            begun = OwnSession(source, output, simulate=simulate, rehearse=rehearse, resume=resume)
            begun.thread.start()
            self.own, self._drawn = begun, {}

    def stop(self) -> None:
        if self.own:
            self.own.control.stop()

    def close(self) -> State | None:
        """Returns once the bench is safe, with the last state if a session had to be stopped."""
        with self._lock:
            self._is_closed = True
        if not (self.own and self.own.thread.is_alive()):
            return None
        self.own.control.stop()
        self.own.thread.join()
        return self.own.control.state

    async def keep_watching(self) -> None:
        beats = 0
        while not self._is_closed:
            with suppress(ModestirError, OSError):  # the next look may do better
                if (own := self.own) is not None:
                    own.panels = await self._panels(own.results, own.setup, own.view().state.simulated)
                if beats % _BEATS_BETWEEN_SEARCHES == 0:
                    await self._look_for_others()
            beats += 1
            await asyncio.sleep(_BEAT)

    async def _panels(self, results: dict[str, RunningResult], setup: Setup, simulated: bool) -> tuple[Panel, ...]:
        drawn = self._drawn
        for name, result in results.items():
            if name not in drawn or drawn[name][0] is not result:
                panel = await self.workers.run(Lane.LIVE, jobs.running_panel, result, setup, simulated=simulated)
                drawn[name] = result, panel
        return tuple(drawn[name][1] for name in reversed(results))

    async def _look_for_others(self) -> None:
        names = await asyncio.to_thread(folder.locked_recordings)
        if self.own and self.own.thread.is_alive():
            names = [name for name in names if name != self.own.name]
        found = await self.workers.run(Lane.LIVE, jobs.watch, names) if names else None
        if found is None:
            self._watched = None
            return
        name, state, setup = found
        self._watched = SessionView(name, state, False, True, self._watched.panels if self._watched else ())
        if state.result:
            panel = await self.workers.run(
                Lane.LIVE, jobs.running_panel, state.result, setup, simulated=state.simulated
            )
            self._watched = replace(self._watched, panels=(panel,))
