"""The running result of a session as a plot: in a window, or without a screen in a picture file."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib import pyplot
from matplotlib.backends.registry import BackendFilter, backend_registry

from modestir._running import RunningResult
from modestir.reports.charts import of_running
from modestir.reports.drawing import style
from modestir.reports.drawing.panel import draw_panel
from modestir.reports.plots import save_figure
from modestir.setup import Setup


class LivePlot:
    def __init__(self, fallback: Path, setup: Setup, *, simulated: bool) -> None:
        self._figure = pyplot.figure("Modestir", figsize=(style.WIDTH, 4), layout="constrained")
        self._setup = setup
        self._simulated = simulated
        on_screen = mpl.get_backend().lower() in backend_registry.list_builtin(BackendFilter.INTERACTIVE)  # type: ignore[no-untyped-call]
        self.file = None if on_screen else fallback
        if on_screen:
            self._figure.show()

    def show(self, result: RunningResult) -> None:
        if not np.isfinite(result.value).any():
            return
        with style.styled():
            self._figure.clear()
            axes = self._figure.subplots()
            draw_panel(of_running(result, self._setup, simulated=self._simulated), axes)
            axes.set_title(result.summary, loc="left")
        if self.file:
            save_figure(self._figure, self.file)
        else:
            self._figure.canvas.draw_idle()
            self._figure.canvas.flush_events()
