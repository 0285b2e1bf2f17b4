"""A session's state on the terminal, and the key that pauses it."""

import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Self

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from modestir._arrays import from_dbm, to_db, to_dbm
from modestir._messages import Level, Message, warning
from modestir._running import RunningResult
from modestir._terminal import Keys, has_keyboard, wrapped
from modestir._units import pretty
from modestir.acquisition.state import Activity, Reading, Rf, State
from modestir.cli.output import line_of
from modestir.recording.store.locations import AXES
from modestir.session import Control, Progress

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
            self._log_progress(state, _step_line(state), _place_line(state))

    def note_finished_step(self, progress: Progress) -> None:
        if progress.done == progress.total and not self._has_panel:
            state = self.control.state
            title = f"{'simulated ' if state.simulated else ''}{progress.kind} {progress.done}/{progress.total}"
            self._log_progress(state, title.capitalize())

    def _log_progress(self, state: State, *parts: str) -> None:
        self._logged = state.seconds
        result = state.result.summary if state.result else ""
        self._print("; ".join(filter(None, [*parts, f"{state.fraction:.0%}", _time_left(state), result])))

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
    lines = [_step_line(state), _place_line(state)]
    if state.reading:
        lines.append(f"Last reading: {_reading_in_words(state.reading)}")
    if state.result:
        lines.append(f"So far: {state.result.summary}")
    progress = Table.grid(padding=(0, 1))
    times = ", ".join(filter(None, [f"{_clock(seconds)} so far", _time_left(state)]))
    progress.add_row(ProgressBar(1, state.fraction, _BAR_WIDTH), f"{state.fraction:.0%}, {times}")
    return Group(_rf_band(state, width), *(Text(line) for line in lines if line), progress, Text(keys, style="dim"))


def _rf_band(state: State, width: int) -> Text:
    """In colour, and in words that need none."""
    return Text(f" {rf_line(state)}".ljust(width - 1), style=_RF_STYLES[state.rf])


def rf_line(state: State) -> str:
    if state.rf is Rf.OFF:
        return "RF is off."
    if state.rf is Rf.UNKNOWN or state.level_dbm is None:
        return "RF is not confirmed off. Do not touch the cables."
    level = f"{state.level_dbm:.4g} dBm"
    if state.amplified_dbm is not None:
        level += f", amplified to {pretty(float(from_dbm(state.amplified_dbm)), 'W', 2)}"
    return f"RF IS ON at {level}. Do not touch the cables."


def _step_line(state: State) -> str:
    doing = state.activity.value
    if state.step:
        doing = f"step {state.step_number} of {state.steps} ({state.step}): {doing}"
    return f"Simulated bench, {doing}" if state.simulated else doing[0].upper() + doing[1:]


def _place_line(state: State) -> str:
    parts = []
    if state.location:
        parts.append(f"location {state.location}")
    if state.position:
        parts.append(f"position {state.position} of {state.positions}")
    if state.angle_deg is not None:
        parts.append(f"{'turning to' if state.is_turning else 'stirrer at'} {state.angle_deg:g}°")
    elif state.is_turning:
        parts.append("stirrer turning")
    if state.frequency:
        point = f" ({state.point} of {state.points})" if state.point else ""
        parts.append(f"{pretty(state.frequency, 'Hz')}{point}")
    line = ", ".join(parts)
    return line[:1].upper() + line[1:]


def _reading_in_words(reading: Reading) -> str:
    """Each channel's span over the frequencies: of a decay's peaks, or else of the means."""
    parts = []
    for channel, values in zip(reading.channels, reading.values, strict=True):
        sizes = np.abs(values)
        by_frequency = sizes.mean(axis=-1) if reading.time is None else np.fmax.reduce(sizes, axis=-1)
        known = by_frequency[by_frequency > 0]
        if known.size:
            parts.append(f"{channel} {_span(known.min(), known.max(), 'V/m' if channel in AXES else reading.unit)}")
    return "; ".join(parts) or "none is valid"


def _span(low: float, high: float, unit: str) -> str:
    if unit == "W":
        ends, unit = [f"{to_dbm(end):.1f}" for end in (low, high)], " dBm"
    elif unit == "1":  # an S-parameter
        ends, unit = [f"{2 * to_db(end):.1f}" for end in (low, high)], " dB"
    else:
        ends, unit = [pretty(end, unit, 3) for end in (low, high)], ""
    return " to ".join(dict.fromkeys(ends)) + unit


def _time_left(state: State) -> str:
    return "" if state.seconds_left is None else f"{_clock(state.seconds_left)} left"


def _clock(seconds: float) -> str:
    whole = round(seconds)
    return f"{whole // 3600}:{whole // 60 % 60:02}:{whole % 60:02}"
