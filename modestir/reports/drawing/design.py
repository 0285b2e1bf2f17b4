"""The figure of a design: SE against its limit, with each part's share of the leak and of the loss beneath."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from modestir._arrays import Array
from modestir._units import pretty
from modestir.design import Design
from modestir.design.design import bands
from modestir.design.parts import shares
from modestir.model.limits import limit_at
from modestir.reports.charts import VISIBLE_SHARE, curve_of
from modestir.reports.columns import SE, TAU, ResultColumn
from modestir.reports.drawing import style
from modestir.reports.drawing.labels import named
from modestir.reports.wording import with_unit

_MOST_CURVES = 6  # in the legend; of more, the first and the last are named
_MOST_PARTS = 7  # in a panel; the smallest of more are drawn as one
_RANGE_DB = 50.0  # above the least SE or the limit; more would squeeze what matters
_FILLS = ("#8fbf9f", "#f3d9b1", "#b9cde0", "#b9a8cc", "#e4e4e4", "#f0c4c4", "#ffffff")
_HATCHES = ("xx", "..", "", "--", "\\\\\\", "++", "/")
_OTHERS = "Other parts"


def has_se(design: Design) -> bool:
    return "se_db" in design.prediction.columns


def draw(designs: Sequence[Design], watermark: str = "") -> Figure:
    """SE if there are openings, and else τ. The shares are those of a lone design."""
    column = SE if any(map(has_se, designs)) else TAU
    curves = [(design, *curve_of(design, column)) for design in designs if column is TAU or has_se(design)]
    panels = {}
    if len(designs) == 1:
        [(design, f, _)] = curves
        found = shares(design.setup, f, design.cavity)
        leak = _visible({each.part: each.leak for each in found})
        loss = _visible({each.part: each.loss for each in found})
        panels = {name: parts for name, parts in (("leak", leak), ("loss", loss)) if parts}
    figure = style.new_figure(3.0 + 0.95 * len(panels), watermark)
    top, *lower = figure.subplots(1 + len(panels), squeeze=False, height_ratios=[2.4, *(1 for _ in panels)])[:, 0]
    lowest = max(design.setup.enclosure.cavities[0].lowest_usable_frequency for design in designs)
    axis = style.FrequencyAxis(np.concatenate([f for _, f, _ in curves]), lowest)
    _curves(top, curves, column, axis.scale)
    looks = list(dict.fromkeys(part for parts in panels.values() for part in parts))
    for axes, (name, parts) in zip(lower, panels.items(), strict=True):
        _stack(axes, curves[0][1] / axis.scale, parts, looks)
        axes.set_ylabel(f"{name.capitalize()} (%)")
    axis.apply(top, *lower)
    return style.finish(figure, top, *lower)


def _curves(axes: Axes, curves: list[tuple[Design, Array, Array]], column: ResultColumn, x_scale: float) -> None:
    scale, unit = column.scale_for(np.concatenate([values for _, _, values in curves]))
    limits: list[float] = []
    for index, (design, f, values) in enumerate(curves):
        colour = style.COLOURS[index % len(style.COLOURS)]
        is_named = len(curves) <= _MOST_CURVES or index in (0, len(curves) - 1)
        label = (design.name or "Theory").replace("_", "\u200b_") if is_named else None  # matplotlib hides "_name"
        dashes = style.DASHES[index % len(style.DASHES)]
        axes.plot(f / x_scale, values / scale, color=colour, ls=dashes, label=label, marker="" if f.size > 1 else "o")
        if len(curves) == 1 and (band := bands(design, f).get(column.name)) is not None:
            axes.fill_between(f / x_scale, *band / scale, color=colour, alpha=0.18, lw=0, label="95 % of the ranges")
        requirement = design.setup.requirement
        if requirement and (limit := requirement.least_se_db if column is SE else requirement.longest_tau) is not None:
            level = limit_at(limit, f)
            name = "" if limits else named("Least allowed" if column is SE else "Longest allowed")
            axes.plot(f / x_scale, level / scale, color=style.LIMIT, lw=1.2, label=name)
            limits.append(np.nanmax(level, initial=-np.inf))
            if len(curves) == 1 and design.worst:
                where = f"Worst margin: {design.worst.db:+.1f} dB at {pretty(design.worst.frequency, 'Hz', 3)}"
                there = np.interp(design.worst.frequency, f, values) / scale
                axes.plot(
                    design.worst.frequency / x_scale, there, "v", color=style.LIMIT, label=where.replace("-", "−")
                )
    low, high = axes.get_ylim()
    if column is SE:
        floor = max([*(values.min() for _, _, values in curves), *limits])
        least = min(values.min() for _, _, values in curves)
        axes.set_ylim(max(low, min([least, *limits]) - 5), min(high, floor + _RANGE_DB))
    else:
        axes.set_ylim(0, high)
    axes.set_ylabel(with_unit("SE" if column is SE else "Time constant τ", unit))


def _visible(parts: dict[str, Array]) -> dict[str, Array]:
    """The largest first."""
    names = [name for name in parts if parts[name].max() > VISIBLE_SHARE]
    names.sort(key=lambda name: -parts[name].mean())
    if len(names) <= _MOST_PARTS:
        return {name: parts[name] for name in names}
    kept, rest = names[: _MOST_PARTS - 1], names[_MOST_PARTS - 1 :]
    return {name: parts[name] for name in kept} | {_OTHERS: np.sum([parts[name] for name in rest], axis=0)}


def _stack(axes: Axes, x: Array, parts: dict[str, Array], looks: list[str]) -> None:
    base = np.zeros(x.size)
    for name, share in parts.items():
        index = looks.index(name)
        fill, hatch = _FILLS[index % len(_FILLS)], _HATCHES[(index + index // len(_FILLS)) % len(_HATCHES)]
        axes.fill_between(
            x, base, base + 100 * share, fc=fill, ec="#444444", lw=0.4, hatch=hatch, label=f"\u200b{name}"
        )
        base = base + 100 * share
    axes.set_ylim(0, 100)
