"""The through reference, and the signal over its noise floor."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modestir.reduction.measurements.shielding import SIDES
from modestir.reduction.provenance import SignalLevel
from modestir.reports.drawing import style
from modestir.reports.drawing.labels import named

_MARKED = 40  # points, up to which each gets a marker


def draw(throughs: Sequence[SignalLevel], levels: Sequence[SignalLevel], watermark: str) -> Figure | None:
    """Signals without a known floor are left out: the results show them."""
    floored = [level for level in levels if np.isfinite(level.floor_db).any()]
    sides = [level for level in floored if level.name in SIDES]
    own = [level for level in floored if level.name not in SIDES]
    panels_of = ((throughs, "Through"), (own, "Mean transmission"), (sides, "Mean level"))
    groups = [(group, label) for group, label in panels_of if group]
    if not groups:
        return None
    figure = style.new_figure(2.4, watermark)
    panels = figure.subplots(1, len(groups), squeeze=False)[0]
    for axes, (group, label) in zip(panels, groups, strict=True):
        axis = style.FrequencyAxis(np.concatenate([level.frequency for level in group]))
        for index, level in enumerate(group):
            _level(axes, level, axis.scale, index)
        axes.set_ylabel(f"{label} (dB)")
        axes.margins(y=0.15)
        axis.apply(axes)
    return style.finish(figure, *panels, across=0.14 * len(groups))


def _level(axes: Axes, level: SignalLevel, x_scale: float, index: int) -> None:
    x = np.array(level.frequency) / x_scale
    colour = style.COLOURS[index]
    marker = style.MARKERS[index] if x.size <= _MARKED else ""
    axes.plot(x, level.signal_db, color=colour, lw=0.9, marker=marker, ms=2.5, label=named(level.name))
    if np.isfinite(level.floor_db).any():
        name = named(f"Noise {level.name.lower()}" if level.name in SIDES else "Noise floor")
        axes.plot(x, level.floor_db, color=colour, lw=0.8, ls=":", marker="_" if x.size == 1 else "", label=name)
