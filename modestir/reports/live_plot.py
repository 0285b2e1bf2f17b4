"""The running result of a session as a plot: in a window, or without a screen in a picture file."""

from pathlib import Path

import matplotlib as mpl
import numpy as np
from matplotlib import pyplot
from matplotlib.backends.registry import BackendFilter, backend_registry

from modestir.reduction.live import Running
from modestir.reports.drawing import style
from modestir.reports.plots import save_figure

_TITLES = {
    "q_loss": "Q from loss",
    "tau_s": "Time constant (s)",
    "se_db": "SE (dB)",
    "outside_db": "Level outside (dBW)",
}


class LivePlot:
    def __init__(self, fallback: Path, *, simulated: bool) -> None:
        self._figure, self._simulated = (
            pyplot.figure("Modestir", figsize=(style.WIDTH, 4), layout="constrained"),
            simulated,
        )
        on_screen = mpl.get_backend().lower() in backend_registry.list_builtin(BackendFilter.INTERACTIVE)  # type: ignore[no-untyped-call]
        self.file = None if on_screen else fallback
        if on_screen:
            self._figure.show()

    def show(self, result: Running) -> None:
        if not np.isfinite(result.value).any():
            return
        with style.styled():
            self._figure.clear()
            axes, axis = self._figure.subplots(), style.FrequencyAxis(result.frequency)
            style.measured(axes, result.frequency / axis.scale, (result.value, result.low, result.high), 0)
            axes.set(ylabel=_TITLES[result.name], title="SIMULATED DATA. " * self._simulated + result.summary)
            axis.apply(axes)
        if self.file:
            save_figure(self._figure, self.file)
        else:
            self._figure.canvas.draw_idle()
            self._figure.canvas.flush_events()
