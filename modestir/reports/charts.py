"""One panel as plain values: what a browser draws to zoom in, and what `.plot()` draws in a notebook."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from modestir._arrays import Array, to_db, to_dbm
from modestir._running import RunningResult
from modestir.acquisition.state import Reading
from modestir.design import Design
from modestir.design.design import bands
from modestir.design.parts import shares
from modestir.model import Prediction, predict
from modestir.model.balance import bare_prediction, expected
from modestir.model.limits import limit_at, resolved
from modestir.model.overlap import MeasuringAntennas, as_seen
from modestir.recording.store.locations import AXES
from modestir.reduction import Comparison, DecayFit
from modestir.reduction.comparing import COMPARED, Compared
from modestir.reduction.results import frequencies_of, interval_of
from modestir.reduction.statistics.intervals import Interval
from modestir.reports import columns as c
from modestir.reports.conformity import limits_of
from modestir.reports.reported import ReportedResult, TheoryKind
from modestir.reports.wording import prefix, with_unit
from modestir.setup import Setup

SIMULATED = "SIMULATED DATA"
THEORY = "THEORY"
_RUNNING = {column.name: column for column in (*c.REPORTED, c.OUTSIDE, c.FIELD)}
# The columns that share a panel. The first gives its name.
PANELS = (
    (c.EMITTED_LEVEL,),
    (c.SIGMA, *c.SIGMAS_BY_AXIS),
    (c.FIELD, c.LOADED_FIELD),
    (c.FORWARD_POWER,),
    (c.AVF, c.INSERTION_LOSS),
    (c.SE,),
    (c.Q_LOSS, c.Q_DECAY),
    (c.TAU,),
    (c.ABSORPTION,),
)
_SHARED_LABELS = {c.Q_LOSS: "Quality factor Q", c.SIGMA: "Field deviation σ", c.AVF: "Power ratio"}
_LOGARITHMIC_Y = (c.Q_LOSS, c.AVF)
_LOGARITHMIC_X = 5  # highest frequency over lowest, above which their axis is logarithmic
_ONE_FREQUENCY = np.array([0.9, 1.1])  # a lone frequency is drawn with so much around it
_DIFFERS = 0.02  # from which what the antennas should see gets a curve of its own
VISIBLE_SHARE = 0.005  # a share that is nowhere larger is left out


class Look(Enum):
    MEASURED = auto()
    BOUND = auto()  # the truth lies above it
    NOT_VALID = auto()
    LINE = auto()
    THEORY = auto()
    AS_SEEN = auto()
    LIMIT = auto()
    SHARE = auto()  # stacked on those before it


@dataclass(frozen=True, eq=False)
class Trace:
    """`y` has NaN for its ends where there is no interval. `colour` counts the colours of the report."""

    name: str
    look: Look
    x: Array
    y: Interval
    colour: int = 0


@dataclass(frozen=True, eq=False)
class Panel:
    """Its traces are in the units of its labels. `x_scale` is that of x in SI, and `mark` says what the data is."""

    name: str
    x_label: str
    y_label: str
    traces: tuple[Trace, ...]
    x_scale: float = 1.0
    log_x: bool = False
    log_y: bool = False
    mark: str = ""


def _by_frequency(column: c.ResultColumn, traces: Sequence[Trace], mark: str, label: str = "") -> Panel:
    """From traces in SI."""
    traces = [trace for trace in traces if np.isfinite(trace.x + trace.y.value).any()]
    f = np.concatenate([trace.x for trace in traces] or [np.ones(1)])
    x_scale, x_unit = prefix(f, "Hz")
    scale, unit = column.scale_for(np.concatenate([trace.y.value for trace in traces] or [np.ones(1)]))
    return Panel(
        column.name,
        f"Frequency ({x_unit})",
        with_unit(label or column.live_label or column.label, unit),
        tuple(replace(trace, x=trace.x / x_scale, y=c.divided(trace.y, scale)) for trace in traces),
        x_scale,
        log_x=bool(np.nanmax(f) > _LOGARITHMIC_X * np.nanmin(f)),
        log_y=column in _LOGARITHMIC_Y,
        mark=mark,
    )


def _measured(name: str, f: Array, values: Interval, colour: int, counted: Array | bool = True) -> Iterator[Trace]:
    is_bound, is_counted = c.is_bound(values), np.broadcast_to(counted, f.shape)
    valid = is_counted & ~is_bound
    yield Trace(name, Look.MEASURED, f[valid], c.at_rows(values, valid), colour)
    yield Trace(f"{name}, lower bound", Look.BOUND, f[is_bound], c.bare(values.value[is_bound]), colour)
    void = ~is_counted & ~is_bound
    yield Trace(f"{name}, not valid", Look.NOT_VALID, f[void], c.bare(values.value[void]))


def _theory(name: str, column: c.ResultColumn, curve: Prediction, seen: Prediction, colour: int) -> Iterator[Trace]:
    own, as_measured = (expected(each, column.theory or "") for each in (curve, seen))
    if own is None or as_measured is None:
        return
    yield Trace(name, Look.THEORY, curve["frequency_hz"], c.bare(own), colour)
    if not np.allclose(as_measured, own, rtol=_DIFFERS, atol=0):
        yield Trace(f"{name}, as the antennas see it", Look.AS_SEEN, curve["frequency_hz"], c.bare(as_measured), colour)


def _limit(setup: Setup, column: c.ResultColumn, f: Array) -> Iterator[Trace]:
    requirement = setup.requirement
    asked = {c.SE: requirement.least_se_db, c.TAU: requirement.longest_tau} if requirement else {}
    if (limit := asked.get(column)) is not None:
        yield Trace("Least allowed" if column is c.SE else "Longest allowed", Look.LIMIT, f, c.bare(limit_at(limit, f)))


def of_results(results: Sequence[ReportedResult], groups: Sequence[Sequence[c.ResultColumn]] = PANELS) -> list[Panel]:
    """Each quantity that they have, with their theories and limits."""
    mark = SIMULATED if any(reported.result.simulated for reported in results) else ""
    panels = []
    for columns in groups:
        traces: list[Trace] = []
        shown = [(reported, column) for reported in results for column in columns if reported.has(column)]
        for colour, (reported, column) in enumerate(shown):
            name = reported.lettered(reported.label(column, column.label))
            traces += _measured(name, reported.frequency, reported.values(column), colour, reported.counted(column))
        for number, reported in enumerate(dict.fromkeys(reported for reported, _ in shown)):
            first = next(column for column in columns if reported.has(column))
            traces += _beside(reported, first, number)
        panel = _by_frequency(columns[0], traces, mark, _SHARED_LABELS.get(columns[0], ""))
        if panel.traces:
            panels.append(panel)
    return panels


def _beside(reported: ReportedResult, column: c.ResultColumn, number: int) -> Iterator[Trace]:
    """A result's theories and limits."""
    for theory in reported.theories if column.theory else ():
        name = reported.lettered(f"{theory.kind.capitalize()} theory")
        yield from _theory(name, column, theory.curve, theory.seen_curve, number + (theory.kind is TheoryKind.FITTED))
    f = reported.frequency
    for limit in limits_of(reported):
        if limit.column is column:
            yield Trace(reported.lettered(limit.name), Look.LIMIT, f, c.bare(limit.at(f)))
    if column is c.SIGMA and reported.has(c.LIMIT):
        yield Trace(reported.lettered("Limit"), Look.LIMIT, f, reported.values(c.LIMIT))


def of_running(result: RunningResult, setup: Setup, *, simulated: bool) -> Panel:
    """A session's result so far, over the setup's theory and limit."""
    column, f = _RUNNING[result.name], result.frequency
    traces = list(_measured("Measured", f, Interval(result.value, result.low, result.high), 0))
    if setup.has_theory and column.theory:
        fine = np.unique(np.geomspace(f.min(), f.max(), 240))
        curve = bare_prediction(setup.enclosure, fine, None)
        seen = as_seen(curve, setup.enclosure, MeasuringAntennas.of(setup.enclosure, fine))
        traces += _theory("Theory", column, curve, seen, 0)
    return _by_frequency(column, [*traces, *_limit(setup, column, f)], SIMULATED if simulated else "")


def of_reading(reading: Reading, *, simulated: bool) -> Panel:
    """A decay's trace at the middle frequency, or else each channel's level by frequency."""
    mark = SIMULATED if simulated else ""
    middle = reading.frequency.size // 2
    if reading.time is not None:
        values, unit = _level(reading.values[0, middle], reading.unit)
        scale, time_unit = prefix(reading.time[middle], "s")
        trace = Trace(reading.channels[0], Look.LINE, reading.time[middle] / scale, c.bare(values))
        return Panel("reading", f"Time ({time_unit})", f"Last trace ({unit})", (trace,), scale, mark=mark)
    has_field = any(channel in AXES for channel in reading.channels)
    traces, unit = [], "V/m"
    for colour, (channel, values) in enumerate(
        zip(reading.channels, np.abs(reading.values).mean(axis=-1), strict=True)
    ):
        if not has_field:
            values, unit = _level(values, reading.unit)
        if not has_field or channel in AXES:
            traces.append(Trace(channel, Look.LINE, reading.frequency, c.bare(values), colour))
    return _by_frequency(c.ResultColumn(name="reading", label="Last reading", unit=unit), traces, mark)


def _level(values: Array, unit: str) -> tuple[Array, str]:
    if unit == "W":
        return to_dbm(np.where(values > 0, values, np.nan)), "dBm"
    return (2 * to_db(values), "dB") if unit == "1" else (values, unit)


def of_decay(fit: DecayFit) -> Panel:
    """The mean trace and the fitted curve, in dB below the trace's top."""
    scale, unit = prefix(fit.time, "s")
    top = np.nanmax(fit.trace - fit.baseline, initial=0) or 1.0
    traces = []
    for name, look, values in (("Mean trace", Look.LINE, fit.trace), ("Fit", Look.THEORY, fit.fitted)):
        level = (values - fit.baseline) / top
        traces.append(Trace(name, look, fit.time / scale, c.bare(to_db(np.where(level > 0, level, np.nan)))))
    return Panel("decay", f"Time ({unit})", "Level (dB)", tuple(traces), scale, mark=SIMULATED if fit.simulated else "")


def of_comparison(comparison: Comparison, compared: Sequence[Compared] = COMPARED) -> Panel:
    f = frequencies_of(comparison.table)
    traces = [Trace("No change", Look.AS_SEEN, f, c.bare(np.zeros(f.size)))]
    for colour, each in enumerate(each for each in compared if each.change in comparison.table):
        traces += _measured(each.heading, f, interval_of(comparison.table, each.change), colour)
    column = c.ResultColumn(name="change", label="Change", unit="dB")
    return _by_frequency(column, traces, SIMULATED if "simulated" in comparison.table else "")


def of_prediction(prediction: Prediction) -> list[Panel]:
    """Q with each mechanism's, τ, and SE if there are openings."""
    f, columns = prediction["frequency_hz"], prediction.columns
    own = [Trace("All together", Look.THEORY, f, c.bare(columns["q"]))]
    for colour, name in enumerate(("walls", "absorbers", "apertures", "antennas"), start=1):
        own.append(Trace(name.capitalize(), Look.LINE, f, c.bare(columns.get(f"q_{name}", f * np.nan)), colour))
    panels = [replace(_by_frequency(c.Q_LOSS, own, THEORY, _SHARED_LABELS[c.Q_LOSS]), name="q")]
    for column in (c.TAU, c.SE):
        if column.name in columns:
            panels.append(
                _by_frequency(column, [Trace("Theory", Look.THEORY, f, c.bare(columns[column.name]))], THEORY)
            )
    return panels


def of_predicted_column(prediction: Prediction, name: str) -> Panel:
    """Under its own name, which ends in its unit."""
    trace = Trace("Theory", Look.THEORY, prediction["frequency_hz"], c.bare(prediction[name]))
    return _by_frequency(c.ResultColumn(name=name, label=name), [trace], THEORY)


def of_designs(
    designs: Sequence[Design], *, with_bands: bool = True, column: c.ResultColumn | None = None
) -> list[Panel]:
    """The `column`, or else SE or τ, against its limit. A lone design has its parts' shares too."""
    first = designs[0]
    has_se = "se_db" in predict(first.setup.enclosure, first.frequency[:1], cavity=first.cavity).columns
    column = column or (c.SE if has_se else c.TAU)
    traces = []
    for colour, design in enumerate(designs):
        f, values = curve_of(design, column)
        band = bands(design, f).get(column.name) if with_bands else None
        y = c.bare(values) if band is None else Interval(values, *band)
        traces.append(Trace(design.name or "Theory", Look.THEORY, f, y, colour))
    f = traces[0].x
    panels = [_by_frequency(column, [*traces, *_limit(first.setup, column, f)], THEORY)]
    if len(designs) == 1:
        found = shares(first.setup, f, first.cavity)
        for name, parts in (("leak", [each.leak for each in found]), ("loss", [each.loss for each in found])):
            stacked = [
                Trace(each.part, Look.SHARE, f, c.bare(100 * share), colour)
                for colour, (each, share) in enumerate(zip(found, parts, strict=True))
                if share.max() > VISIBLE_SHARE
            ]
            if stacked:
                share = c.ResultColumn(name=f"{name}_share", label=f"Share of the {name}", unit="%")
                panels.append(_by_frequency(share, stacked, THEORY))
    return panels


def curve_of(design: Design, column: c.ResultColumn) -> tuple[Array, Array]:
    """Frequencies and values, with the bottom of each dip."""
    f = design.frequency if np.ptp(design.frequency) or _has_tables(design) else design.frequency[0] * _ONE_FREQUENCY
    enclosure = design.setup.enclosure

    def level(frequency: Array) -> Array:
        values = bare_prediction(enclosure, frequency, design.cavity)[column.name]
        return values if column.in_db else np.log(values)

    f, values = resolved(level, f)
    return f, values if column.in_db else np.exp(values)


def _has_tables(design: Design) -> bool:
    """Which may end at its one frequency."""
    return any(not isinstance(part.cross_section, float | None) for part in design.setup.absorber)
