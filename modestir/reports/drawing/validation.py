"""A validation's σ against its limit, its field, and its factors."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from modestir._arrays import Array
from modestir.reduction import Flag
from modestir.reduction.validation.verdict import Verdict
from modestir.reports import columns as c
from modestir.reports.drawing import style
from modestir.reports.drawing.labels import named
from modestir.reports.reported import ReportedResult

_HIGHEST_SIGMA = 1.5  # times the largest value or limit, up to which an interval stretches the axis
_MOST_MAXIMA = 120  # frequencies at which each location's maximum is drawn


def uniformity(reported: ReportedResult, watermark: str) -> Figure:
    figure = style.new_figure(3.1, watermark)
    axes = figure.subplots()
    axis = style.FrequencyAxis(reported.frequency)
    x = reported.frequency / axis.scale
    whole = reported.values(c.SIGMA)
    band_x, low, high = _stretched(x, whole.low, whole.high)
    axes.fill_between(band_x, low, high, color=style.COLOURS[0], alpha=0.15, lw=0, label="95 % interval, all axes")
    axes.plot(x, whole.value, color=style.COLOURS[0], marker="o", ms=2.4, lw=0.9, label="All axes", zorder=3)
    for index, (name, column) in enumerate(zip("xyz", c.SIGMAS_BY_AXIS, strict=True), start=1):
        look: dict[str, Any] = {"color": style.COLOURS[index], "marker": style.MARKERS[index]}
        axes.plot(x, reported.values(column).value, ls="none", ms=2.8, mew=0.7, mfc="none", label=name, **look)
    ideal = reported.values(c.IDEAL_SIGMA).value
    if np.isfinite(ideal).any():
        axes.plot(*_stretched(x, ideal), color="black", lw=0.9, ls=style.DASHES[1], label="Ideal chamber")
    worst = np.fmax.reduce([reported.values(column).value for column in (c.SIGMA, *c.SIGMAS_BY_AXIS)])
    limit = reported.values(c.LIMIT).value
    if reported.has(c.LIMIT):
        axes.plot(*_stretched(x, limit), color=style.LIMIT, lw=1.3, label=named("Limit"))
    for flag, marker, name in ((Flag.EXCURSION, "o", "Allowed excursion"), (Flag.NOT_UNIFORM, "s", "Not allowed")):
        if (rows := reported.flags[flag]).any():
            axes.plot(x[rows], worst[rows], marker, ms=7.5, mew=0.9, mfc="none", color=style.LIMIT, label=name)
    top = np.nanmax([*worst, *limit])
    axes.set_ylim(0, style.HEADROOM * max(top, min(np.nanmax(whole.high, initial=0), _HIGHEST_SIGMA * top)) or 1)
    axes.set_ylabel("Standard deviation σ (dB)")
    axis.apply(axes)
    return style.finish(figure, axes)


def _stretched(x: Array, *values: Array) -> list[Array]:
    """One frequency is drawn as a short stretch."""
    if x.size > 1:
        return [x, *values]
    return [x * np.array([0.95, 1.05]), *(np.repeat(each, 2) for each in values)]


def field(reported: ReportedResult, verdict: Verdict, watermark: str) -> Figure:
    has_power = reported.has(c.FORWARD_POWER)
    heights = [2.0, 1.0] if has_power else [2.0]
    figure = style.new_figure(sum(heights) + 0.85, watermark)
    panels = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    top = panels[0]
    axis = style.FrequencyAxis(reported.frequency)
    x = reported.frequency / axis.scale
    if verdict.maxima:
        every = slice(None, None, x.size // _MOST_MAXIMA + 1)
        maxima = np.reshape(verdict.maxima, (-1, x.size))[:, every]
        top.plot(np.tile(x[every], len(maxima)), maxima.ravel(), ".", color="#b5b5b5", ms=1.6, label="Each maximum")
        style.measured(top, x, reported.values(c.FIELD), 0, c.FIELD.legend)
        if reported.has(c.ANTENNA_FIELD):
            style.measured(top, x, reported.values(c.ANTENNA_FIELD), 1, c.ANTENNA_FIELD.legend)
        if reported.has(c.LOADED_FIELD):
            style.measured(top, x, reported.values(c.LOADED_FIELD), 2, c.LOADED_FIELD.legend)
    else:
        source = c.LOADED_FIELD.legend if reported.has(c.LOADED_FIELD) else c.ANTENNA_FIELD.legend
        style.measured(top, x, reported.values(c.FIELD), 1, source)
    top.set_ylim(0, top.get_ylim()[1])
    if reported.has(c.THEORY_FIELD):
        top.plot(*_stretched(x, reported.values(c.THEORY_FIELD).value), color="black", label="Nominal theory")
    top.set_ylabel("Field for 1 W (V/m)")
    if has_power:
        power = reported.values(c.FORWARD_POWER)
        style.measured(panels[1], x, power, 0)
        panels[1].set_ylim(0, style.HEADROOM * np.nanmax(power.value[np.isfinite(power.value)], initial=0) or 1)
        panels[1].set_ylabel("Power (W)")
    axis.apply(*panels)
    return style.finish(figure, top)


def factors(reported: ReportedResult, watermark: str) -> Figure:
    figure = style.new_figure(2.6, watermark)
    axes = figure.subplots()
    axis = style.FrequencyAxis(reported.frequency)
    for index, column in enumerate(filter(reported.has, (c.AVF, c.INSERTION_LOSS, c.LOADING))):
        style.measured(axes, reported.frequency / axis.scale, reported.values(column).in_db(), index, column.legend)
    axes.set_ylabel("Factor (dB)")
    axis.apply(axes)
    return style.finish(figure, axes)
