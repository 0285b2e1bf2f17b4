"""A panel on matplotlib's axes."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from modestir._arrays import Array
from modestir._errors import refusal, suggest
from modestir.reports.charts import Look, Panel
from modestir.reports.drawing import style

_GREY = "#999999"


def draw_panel(panel: Panel, axes: Axes) -> None:
    stacked: Array | float = 0.0
    for trace in panel.traces:
        x, (value, low, high) = trace.x, trace.y
        colour = style.COLOURS[trace.colour % len(style.COLOURS)]
        name = "\u200b" + trace.name.replace("$", r"\$")  # matplotlib hides "_name", and sets "$x$" as mathematics
        if trace.look is Look.MEASURED:
            style.measured(axes, x, trace.y, trace.colour, name)
        elif trace.look is Look.SHARE:
            axes.fill_between(x, stacked, stacked + value, color=colour, alpha=0.45, lw=0, label=name)
            stacked = stacked + value
        elif trace.look in (Look.BOUND, Look.NOT_VALID):
            is_bound = trace.look is Look.BOUND
            axes.plot(x, value, "^" if is_bound else ".", color=colour if is_bound else _GREY, mfc="none", label=name)
        else:
            colours = {Look.LIMIT: style.LIMIT, Look.AS_SEEN: _GREY, Look.LINE: colour}
            look = {"color": colours.get(trace.look, "black" if not trace.colour else colour), "lw": 1.1}
            axes.plot(x, value, marker="" if x.size > 1 else "_", label=name, **look)  # type: ignore[arg-type]
            if np.isfinite(low).any():
                axes.fill_between(x, low, high, color=colour, alpha=0.18, lw=0)
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label)
    if panel.log_x:
        axes.set_xscale("log")
        style.log_ticks(axes.xaxis, *axes.get_xlim())
    if panel.log_y:
        axes.set_yscale("log")
        style.log_ticks(axes.yaxis, *axes.get_ylim())
    axes.set_title(panel.mark, loc="right", color=style.LIMIT, fontsize="small")
    axes.grid(color="#dddddd", lw=0.5)
    if panel.traces:
        axes.legend(fontsize="small")


def plotted(panels: Sequence[Panel], name: str | None, axes: Axes | None) -> Axes:
    """The panel of that name, or the first, on these axes or on those of a new figure of pyplot's."""
    by_name = {panel.name: panel for panel in panels}
    if not by_name:
        raise refusal("nothing_to_plot", "there is no result against frequency to plot.", "See the table.")
    if name is not None and name not in by_name:
        raise refusal("unknown_plot", f"there is no plot '{name}'.", suggest(name, by_name))
    if not isinstance(axes, Axes | None):
        fact = f"ax cannot be a {type(axes).__name__}."
        raise refusal("wrong_type", fact, "Give one Axes, as from fig, ax = plt.subplots().")
    if axes is None:
        from matplotlib import pyplot

        _, axes = pyplot.subplots(figsize=(style.WIDTH, 3.6), layout="constrained")
    draw_panel(by_name[name] if name else panels[0], axes)
    return axes
