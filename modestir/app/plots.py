"""A panel as the options of ECharts, to zoom into and to read off."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from nicegui import ui
from nicegui.events import EChartPointClickEventArguments

from modestir._arrays import Array
from modestir.reports.charts import Look, Panel, Trace
from modestir.reports.drawing.style import COLOURS, LIMIT

_GREY = "#8a8a8a"
_SYMBOLS = ("circle", "rect", "diamond", "triangle")
_LINES = (Look.LINE, Look.THEORY, Look.AS_SEEN, Look.LIMIT)
_DASH = "path://M0 0h24v2H0z"
_DENSE = 150  # points, above which markers and bars give way to a line in a band
_NUMBER = "v => v == null ? '–' : String(+v.toPrecision(4))"


class Plot:
    """Keeps its zoom while the traces are replaced. `on_pick` gets the x of a point that was clicked, in SI."""

    def __init__(self, panel: Panel, *, is_low: bool = False, on_pick: Callable[[float], None] | None = None) -> None:
        self.panel = panel
        self._on_pick = on_pick
        self.element = ui.echart(_options(panel), self._clicked, renderer="svg").classes("chart" + " low" * is_low)
        self.element.props.update({"role": "img", "aria-label": panel.y_label, "data-plot": panel.name})

    def show(self, panel: Panel) -> None:
        if panel is not self.panel:
            self.panel = panel
            self.element.options.clear()
            self.element.options.update(_options(panel))
            self.element.update()

    def _clicked(self, event: EChartPointClickEventArguments) -> None:
        if self._on_pick and isinstance(event.data, list):
            self._on_pick(event.data[0] * self.panel.x_scale)


class Plots:
    """Several panels, each of which keeps its place by name."""

    def __init__(self, classes: str = "halves", on_pick: Callable[[float], None] | None = None) -> None:
        self._area = ui.element().classes(classes)
        self._on_pick = on_pick
        self._plots: dict[str, Plot] = {}

    def show(self, panels: Sequence[Panel]) -> None:
        if [panel.name for panel in panels] != list(self._plots):
            with self._area.clear():
                self._plots = {each.name: Plot(each, is_low=_is_shares(each), on_pick=self._on_pick) for each in panels}
        for panel in panels:
            self._plots[panel.name].show(panel)


def _is_shares(panel: Panel) -> bool:
    return any(trace.look is Look.SHARE for trace in panel.traces)


def _points(x: Array, y: Array) -> list[list[float | None]]:
    pairs = np.column_stack([x, y])
    return np.where(np.isfinite(pairs), pairs, None).tolist()  # type: ignore[call-overload,no-any-return]


def _axis(label: str, *, is_log: bool, gap: int) -> dict[str, Any]:
    return {
        "type": "log" if is_log else "value",
        "scale": True,
        "name": label,
        "nameLocation": "middle",
        "nameGap": gap,
        "nameTextStyle": {"fontSize": 14, "color": "#222"},
        "axisLabel": {"fontSize": 13, "color": "#222", ":formatter": _NUMBER, "hideOverlap": True},
        "axisLine": {"onZero": False},
        "splitLine": {"lineStyle": {"color": "#e4e4e4"}},
    }


def _log_axis(axis: dict[str, Any], values: Array) -> dict[str, Any]:
    """From the least value to the greatest, with ticks at 1, 2 and 5. ECharts would take whole decades."""
    values = values[np.isfinite(values) & (values > 0)]
    if not values.size:
        return axis
    low, high = values.min() / 1.05, values.max() * 1.05
    decades = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    ticks = np.outer(decades, (1, 2, 5) if decades.size < 5 else (1,)).ravel()
    ticks = ticks[(ticks >= low) & (ticks <= high)]
    if ticks.size < 3:
        return axis | {"type": "value"}
    custom = {"customValues": ticks.tolist()}
    return axis | {"min": low, "max": high, "axisTick": custom, "axisLabel": axis["axisLabel"] | custom}


def _options(panel: Panel) -> dict[str, Any]:
    x_axis, y_axis = _axis(panel.x_label, is_log=panel.log_x, gap=28), _axis(panel.y_label, is_log=panel.log_y, gap=52)
    if panel.log_x:
        x_axis = _log_axis(x_axis, np.concatenate([trace.x for trace in panel.traces]))
    if panel.log_y:
        y_axis = _log_axis(y_axis, np.concatenate([part for trace in panel.traces for part in trace.y]))
    if _is_shares(panel):
        y_axis |= {"min": 0, "max": 100, "interval": 50}
    mark = {"text": panel.mark, "right": 12, "top": 0, "textStyle": {"fontSize": 12, "color": LIMIT}, "padding": 2}
    entries = [{"name": trace.name} | ({"icon": _DASH} if trace.look in _LINES else {}) for trace in panel.traces]
    return {
        "animation": False,
        "title": mark,
        "grid": {"left": 72, "right": 16, "top": 26, "bottom": 72 + 22 * ((len(entries) + 1) // 4)},
        "legend": {"bottom": 0, "itemGap": 8, "data": entries},
        # As rich text it is drawn and never parsed as HTML, whatever a part is called.
        "tooltip": {"trigger": "axis", "renderMode": "richText", ":valueFormatter": _NUMBER},
        "toolbox": {"left": 64, "top": -4, "itemSize": 13, "feature": {"dataZoom": {"filterMode": "none"}}},
        "xAxis": x_axis,
        "yAxis": y_axis,
        "series": [series for trace in panel.traces for series in _series(trace)],
    }


def _series(trace: Trace) -> list[dict[str, Any]]:
    """The trace, and its intervals if it has any. Every key is set, since a later update is merged into this one."""
    colours = {Look.LIMIT: LIMIT, Look.AS_SEEN: _GREY, Look.NOT_VALID: _GREY}
    colour = colours.get(trace.look, COLOURS[trace.colour % len(COLOURS)])
    if trace.look is Look.THEORY and not trace.colour:
        colour = "#111111"
    has_points = trace.look in (Look.MEASURED, Look.BOUND, Look.NOT_VALID)
    has_line = not has_points or (trace.look is Look.MEASURED and trace.x.size > _DENSE)
    is_share = trace.look is Look.SHARE
    own = {
        "name": trace.name,
        "type": "line",
        "data": _points(trace.x, trace.y.value),
        "color": colour,
        "symbol": "arrow" if trace.look is Look.BOUND else _SYMBOLS[trace.colour % len(_SYMBOLS)],
        "symbolSize": 9 if not has_line or trace.x.size == 1 else 0,
        "showAllSymbol": True,
        "showSymbol": not has_line or trace.x.size == 1,
        "lineStyle": {"width": 0 if is_share or not has_line else 1.8, "type": "solid"},
        "stack": "shares" if is_share else None,
        "areaStyle": {"opacity": 0.55 if is_share else 0},
        "tooltip": {"show": True},
        "silent": False,
    }
    _, low, high = trace.y
    if not np.isfinite(low + high).any():
        return [own]
    if has_line:  # the two ends as lines
        x, y = np.concatenate([trace.x, [np.nan], trace.x]), np.concatenate([low, [np.nan], high])
    else:  # a bar at each point
        x, y = np.repeat(trace.x, 3), np.column_stack([low, high, low * np.nan]).ravel()
    x = np.where(np.isnan(x), trace.x[-1], x)
    ends = {"data": _points(x, y), "showSymbol": False, "symbolSize": 0, "tooltip": {"show": False}, "silent": True}
    return [own, own | ends | {"lineStyle": {"width": 1, "type": "dashed" if has_line else "solid"}}]
