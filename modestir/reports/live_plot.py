"""The running result of a session as a plot: in a window, or without a screen in a picture file."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib import pyplot
from matplotlib.backends.registry import BackendFilter, backend_registry

from modestir._running import RunningResult
from modestir.reduction.statistics.intervals import Interval
from modestir.reports.columns import FIELD, OUTSIDE, REPORTED
from modestir.reports.drawing import style
from modestir.reports.plots import save_figure
from modestir.reports.wording import with_unit

_COLUMNS = {column.name: column for column in (*REPORTED, OUTSIDE, FIELD)}


class LivePlot:
    def __init__(self, fallback: Path, *, simulated: bool) -> None:
        self._figure = pyplot.figure("Modestir", figsize=(style.WIDTH, 4), layout="constrained")
        self._simulated = simulated
        on_screen = mpl.get_backend().lower() in backend_registry.list_builtin(BackendFilter.INTERACTIVE)  # type: ignore[no-untyped-call]
        self.file = None if on_screen else fallback
        if on_screen:
            self._figure.show()

    def show(self, result: RunningResult) -> None:
        if not np.isfinite(result.value).any():
            return
        column = _COLUMNS[result.name]
        title = f"{style.SIMULATED}. {result.summary}" if self._simulated else result.summary
        with style.styled():
            self._figure.clear()
            axes = self._figure.subplots()
            axis = style.FrequencyAxis(result.frequency)
            style.measured(axes, result.frequency / axis.scale, Interval(result.value, result.low, result.high), 0)
            axes.set(ylabel=with_unit(column.live_label or column.label, column.unit), title=title)
            axis.apply(axes)
        if self.file:
            save_figure(self._figure, self.file)
        else:
            self._figure.canvas.draw_idle()
            self._figure.canvas.flush_events()
