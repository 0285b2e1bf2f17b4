"""What the operator sees during a session: progress, time left, and the running result."""

import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

from rich.console import Console
from rich.progress import BarColumn, TaskProgressColumn, TextColumn
from rich.progress import Progress as Bar

from modestir._errors import ModestirError
from modestir._overwriting import refuse_overwriting
from modestir.session import Progress, Wiring
from modestir.session.measuring import answer_on_terminal, ask_on_terminal
from modestir.setup import Setup

if TYPE_CHECKING:
    from modestir.reports.live_plot import LivePlot

_PATIENCE = 20  # the running result may take one part in so many of the session's time
_FIRST_RESULT = 3.0  # s
_MIN_PAUSE = 1.0  # s between running results
_LOG_EVERY = 30.0  # s between lines where there is no terminal


class _TimeLeft:
    """From the pace of the session between one reading and the next."""

    def __init__(self) -> None:
        self._worked = 0.0  # s
        self._gained = 0.0  # of the session, in that time
        self._last_time: float | None = None
        self._fraction = 0.0

    def pause(self) -> None:
        """The time until the next reading says nothing about the pace."""
        self._last_time = None

    def advance(self, now: float, fraction: float) -> None:
        if self._last_time is not None:
            self._worked += now - self._last_time
            self._gained += fraction - self._fraction
        self._last_time = now
        self._fraction = fraction

    def text(self) -> str:
        if self._gained <= 0:
            return ""
        left = round((1 - self._fraction) * self._worked / self._gained)
        return f"{left // 3600}:{left // 60 % 60:02}:{left % 60:02} left"


class Display:
    """Without a `setup` and a `path` there is no running result. A display that fails never stops a session."""

    def __init__(
        self, setup: Setup | None = None, path: Path | None = None, *, simulated: bool, plot: bool = False
    ) -> None:
        self._setup = setup
        self._path = path
        self._label = "Simulated " if simulated else ""
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
        fields = (TextColumn("{task.description}", markup=False), BarColumn(20), TaskProgressColumn())
        columns = (*fields, TextColumn("{task.fields[rest]}", markup=False))
        self._bar = Bar(*columns, console=self._console, refresh_per_second=4, disable=not self._console.is_terminal)
        self._task = self._bar.add_task(f"{self._label}starting".capitalize(), total=1, rest="")
        self._plot: LivePlot | None = None
        self._due = time.monotonic() if plot else time.monotonic() + _FIRST_RESULT
        self._logged = 0.0
        self._result = ""
        self._kind = ""
        self._time_left = _TimeLeft()
        if plot and path:
            from modestir.reports import live_plot

            self._plot = live_plot.LivePlot(path.with_suffix(".live.png"), simulated=simulated)
            if setup:
                refuse_overwriting([self._plot.file], setup.stored.origin)
            if self._plot.file:
                self.warn(f"There is no screen for a plot, so it goes to {self._plot.file}.")

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError):
            if self._console.is_terminal:
                self._bar.stop()

    def warn(self, message: str) -> None:
        with suppress(OSError):
            self._console.print(f"Warning: {message}")

    def ask(self, wiring: Wiring) -> None:
        self.__exit__()
        ask_on_terminal(wiring)
        self._time_left.pause()
        self._bar.start()

    def answer(self, text: str) -> str:
        self.__exit__()
        answer = answer_on_terminal(text)
        self._time_left.pause()
        self._bar.start()
        return answer

    def update(self, progress: Progress) -> None:
        now = time.monotonic()
        finished = progress.done == progress.total
        if progress.kind != self._kind:
            self._kind = progress.kind
            self._result = ""
            self._time_left.pause()
        self._time_left.advance(now, progress.fraction)
        if now >= self._due or (finished and self._plot):
            self._refresh(progress)
        rest = self._time_left.text() + self._result
        title = f"{self._label}{progress.kind} {progress.done}/{progress.total}".capitalize()
        self._bar.update(self._task, completed=progress.fraction, description=title, rest=rest)
        if not self._console.is_terminal and (finished or now > self._logged + _LOG_EVERY):
            self._logged = now
            with suppress(OSError):
                self._console.print(f"{title}  {progress.fraction:.0%}  {rest}".rstrip())

    def _refresh(self, progress: Progress) -> None:
        if self._setup is None or self._path is None or progress.total == 1:
            return
        from modestir.reduction.live import running_result

        began = time.monotonic()
        try:
            if result := running_result(self._path, self._setup, progress.kind, glance=True):
                self._result = f"  {result.summary}"
                if self._plot:
                    self._plot.show(result)
        except Exception as error:  # the measurement is worth more than its picture
            if not isinstance(error, ModestirError):
                self.warn(f"The running result is no longer shown ({error!r}).")
                self._setup = None
        self._due = time.monotonic() + max(_PATIENCE * (time.monotonic() - began), _MIN_PAUSE)
