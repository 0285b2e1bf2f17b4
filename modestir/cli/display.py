"""A session's state on the terminal, and the key that pauses it."""

import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Self

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from modestir._messages import Level, Message, line_of, warning
from modestir._running import RunningResult
from modestir._terminal import Keys, has_keyboard, wrapped
from modestir.acquisition.state import Activity, Rf, State
from modestir.session import Control, Progress
from modestir.session.wording import clock, place_line, reading_in_words, rf_line, step_line, time_left

if TYPE_CHECKING:
    from modestir.reports.live_plot import LivePlot

_PAUSE_KEYS = set("pP \x1a")  # the last is Ctrl-Z, where it is a key and no signal
_LOG_EVERY = 5.0  # s between lines where there is no terminal
_BAR_WIDTH = 24
_RF_STYLES = {Rf.ON: "bold white on red", Rf.OFF: "bold black on green", Rf.UNKNOWN: "bold black on yellow"}
_WITHOUT_PANEL = (Activity.WAITING, Activity.PAUSED, Activity.FINISHED, Activity.STOPPED)


class Display:
    """Give its `control` to the session. A terminal gets a panel, and anything else gets lines."""

    def __init__(self, plot: "LivePlot | None" = None) -> None:
        self.control = Control(self._show)
        self._plot = plot
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._has_panel = self._console.is_terminal and not self._console.is_dumb_terminal
        self._keys = Keys() if has_keyboard() else None
        self._live: Live | None = None
        self._began = time.monotonic()
        self._is_pausing = False
        self._rf = Rf.UNKNOWN
        self._plotted: RunningResult | None = None
        self._logged = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._give_terminal_back()

    def warn(self, message: str) -> None:
        self._print(line_of(Message.of(message, Level.WARNING)))

    def _print(self, line: str) -> None:
        with suppress(OSError):  # a closed terminal ends the session by its own signal, unless it is meant to go on
            self._console.print(wrapped(line, sys.stderr), soft_wrap=True)

    def _show(self, state: State) -> None:
        rf_has_changed = state.rf is not self._rf
        self._rf = state.rf
        if state.activity in _WITHOUT_PANEL:
            if self._live and state.activity is Activity.PAUSED:  # it stays in sight if the program is suspended now
                with suppress(OSError):
                    self._console.print(_rf_band(state, self._console.width))
            self._is_pausing = False
            self._give_terminal_back()
        else:
            self._take_terminal()
        if self._live and rf_has_changed:
            with suppress(OSError):
                self._live.refresh()
        if not self._has_panel:
            self._log(state, rf_has_changed=rf_has_changed)
        if self._plot and state.result and state.result is not self._plotted:
            self._draw(self._plot, state.result)

    def _take_terminal(self) -> None:
        if self._keys:
            self._keys.open()
            if _PAUSE_KEYS & set(self._keys.pressed()):
                self._is_pausing = True
                self.control.pause()
        if self._has_panel and not self._live:
            # It redraws from a thread of its own, so its clock runs while an instrument keeps the session waiting.
            self._live = Live(get_renderable=self._render, console=self._console, transient=True, redirect_stdout=False)
            with suppress(OSError):
                self._live.start(refresh=True)

    def _give_terminal_back(self) -> None:
        if self._live:
            with suppress(OSError):
                self._live.stop()
            self._live = None
        if self._keys:
            self._keys.close()

    def _log(self, state: State, *, rf_has_changed: bool) -> None:
        if rf_has_changed:
            self._print(rf_line(state))
        if state.activity not in _WITHOUT_PANEL and state.seconds > self._logged + _LOG_EVERY:
            self._log_progress(state, step_line(state), place_line(state))

    def note_finished_step(self, progress: Progress) -> None:
        if progress.done == progress.total and not self._has_panel:
            state = self.control.state
            title = f"{'simulated ' if state.simulated else ''}{progress.kind} {progress.done}/{progress.total}"
            self._log_progress(state, title.capitalize())

    def _log_progress(self, state: State, *parts: str) -> None:
        self._logged = state.seconds
        result = state.result.summary if state.result else ""
        self._print("; ".join(filter(None, [*parts, f"{state.fraction:.0%}", time_left(state), result])))

    def _draw(self, plot: "LivePlot", result: RunningResult) -> None:
        self._plotted = result
        try:
            plot.show(result)
        except Exception as error:  # the measurement is worth more than its picture
            self.warn(warning("plot_failed", f"The running result is no longer plotted ({error!r})."))
            self._plot = None

    def _render(self) -> RenderableType:
        if self._is_pausing:
            keys = "Pausing. Wait until RF is off."
        else:
            keys = "Press p to pause, or Ctrl-C to stop." if self._keys else "Ctrl-Z pauses, and Ctrl-C stops."
        return _panel(self.control.state, time.monotonic() - self._began, keys, self._console.width)


def _panel(state: State, seconds: float, keys: str, width: int) -> RenderableType:
    lines = [step_line(state), place_line(state)]
    if state.reading:
        lines.append(f"Last reading: {reading_in_words(state.reading)}")
    if state.result:
        lines.append(f"So far: {state.result.summary}")
    progress = Table.grid(padding=(0, 1))
    times = ", ".join(filter(None, [f"{clock(seconds)} so far", time_left(state)]))
    progress.add_row(ProgressBar(1, state.fraction, _BAR_WIDTH), f"{state.fraction:.0%}, {times}")
    return Group(_rf_band(state, width), *(Text(line) for line in lines if line), progress, Text(keys, style="dim"))


def _rf_band(state: State, width: int) -> Text:
    """In colour, and in words that need none."""
    return Text(f" {rf_line(state)}".ljust(width - 1), style=_RF_STYLES[state.rf])
