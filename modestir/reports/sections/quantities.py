"""The sections on what was measured: each quantity's figure, the tables by frequency, the decays and the stirring."""

import numpy as np

from modestir._units import pretty
from modestir.reports import columns as c
from modestir.reports.blocks import Headline, PageBlock, SmallPrint
from modestir.reports.columns import at_rows, is_bound
from modestir.reports.conformity import conformity, limits_of
from modestir.reports.drawing import diagnostics, style
from modestir.reports.drawing.against_theory import Plot, Scale, UpperPanel
from modestir.reports.drawing.labels import named
from modestir.reports.reported import ReportedResult
from modestir.reports.result_table import decision_table, derived_table, result_table
from modestir.reports.section import Captioned, Contents, JointChart, PdfSection, ResultChart, compared, leading_chart
from modestir.reports.wording import span

_EMISSION_PLOT = Plot((c.RADIATED, c.RADIATED_BY_MAXIMUM), "Radiated power", Scale.LOGARITHMIC)
_EMITTED_PLOT = Plot((c.EMITTED_LEVEL,), "Field", Scale.LEVEL)
_LEVELS = (c.RADIATED_LEVEL, c.EMITTED_LEVEL)
_MOST_LEVELS = 120  # rows
_SMOOTH_POINTS = 300
_SMOOTHED_FROM = 12  # frequencies; a curve through fewer only hides their intervals
_TIME_CONSTANT_PLOT = Plot((c.TAU,), "Time constant τ", Scale.FROM_ZERO)
_NEAR_DB = 15.0  # a floor that is further from every result would only squeeze them
_ROOM_FOR_ARROWS = 0.12  # of the axis
_ABSORPTION_PLOT = Plot((c.ABSORPTION,), "Cross section", Scale.FROM_ZERO)
_ABSORPTION_CAPTION = "Absorption cross section of the load, from the loss that it adds."
_DECAYS_CAPTION = "The mean decay, with the fit, its window, and the residual where the signal is clear of the noise."
_STIRRING_CAPTION = (
    "In an ideal chamber the power is exponentially distributed, positions are uncorrelated, and the maximum "
    "stands above the mean as far as the independent positions allow."
)
_ANTENNAS_COLUMNS = (*c.FROM_SWEEPS, c.MODAL_OVERLAP)


def _emission_blocks(contents: Contents) -> list[PageBlock]:
    blocks = []
    for reported in contents.results:
        if not reported.has(c.RADIATED):
            continue
        directivity = reported.result.table["directivity"]
        note = (
            "By the mean, it is η P_mean/AVF; by the maximum, η P_max/(CLF × IL), with the transmitting antenna's "
            f"efficiency η. The field is √(30 D P)/R by the mean, at R = "
            f"{pretty(reported.setup.validation.distance, 'm')} in free space, with a directivity D "
            f"of {span(f'{value:.3g}' for value in (directivity.min(), directivity.max()))}, which is assumed. "
        )
        blocks += result_table(reported, (c.RADIATED, c.RADIATED_BY_MAXIMUM, c.EMITTED_FIELD), note, with_flags=True)
        blocks += derived_table(reported.frequency, {each: reported.values(each) for each in _LEVELS}, _MOST_LEVELS)
    return blocks


EMISSION = PdfSection(
    "Radiated power",
    charts=(
        leading_chart("emitted", _EMITTED_PLOT, "The emitter's field in free space."),
        leading_chart("radiated", _EMISSION_PLOT, "The emitter's total radiated power."),
    ),
    blocks=_emission_blocks,
)


def _with_smooth_curve(panel: UpperPanel) -> None:
    if len(panel.results) > 1:
        return
    [reported] = panel.results
    smooth = reported.values(c.Q_SMOOTH).value
    there = np.flatnonzero(np.isfinite(smooth) & reported.counted(c.Q_LOSS))
    if there.size >= _SMOOTHED_FROM:
        there = there[:: there.size // _SMOOTH_POINTS + 1]
        x = reported.frequency[there] / panel.x_scale
        panel.axes.plot(x, smooth[there], color=style.COLOURS[0], lw=0.9, ls=":", label=c.Q_SMOOTH.legend)


_QUALITY_FACTOR_PLOT = Plot(
    (c.Q_LOSS, c.Q_DECAY), "Quality factor Q", Scale.LOGARITHMIC, _with_smooth_curve, height=2.1
)


QUALITY_FACTOR = PdfSection("Quality factor", charts=(leading_chart("q", _QUALITY_FACTOR_PLOT, "Quality factor."),))


TIME_CONSTANT = PdfSection(
    "Time constant", charts=(leading_chart("tau", _TIME_CONSTANT_PLOT, "Time constant of the stored energy."),)
)


def _with_floor(panel: UpperPanel) -> None:
    """The SE at which the signal inside equals the noise."""
    for reported in panel.results:
        floor = reported.values(c.DYNAMIC_RANGE).value
        se = reported.values(c.SE)
        if np.any(floor - se.value < _NEAR_DB):
            label = named(reported.lettered(c.DYNAMIC_RANGE.legend))
            panel.axes.plot(reported.frequency / panel.x_scale, floor, color="#777777", lw=0.8, ls=":", label=label)
            low, high = panel.axes.get_ylim()
            panel.axes.set_ylim(low, max(high, np.nanmin(floor) + 1))
        if is_bound(se).any():
            low, high = panel.axes.get_ylim()
            panel.axes.set_ylim(low, high + max(_ROOM_FOR_ARROWS * (high - low), 1))


_SHIELDING_PLOT = Plot((c.SE,), "SE", Scale.LEVEL, _with_floor)


SHIELDING = PdfSection(
    "Shielding effectiveness",
    charts=(leading_chart("se", _SHIELDING_PLOT, "Shielding effectiveness: the mean power outside over that inside."),),
)


def _absorption_figure(results: list[ReportedResult], watermark: str) -> Captioned | None:
    against = " Each measurement is taken against A." if len(results) > 1 else ""
    return compared(_ABSORPTION_PLOT, results, watermark, _ABSORPTION_CAPTION + against)


LOAD = PdfSection("Absorption of the load", charts=(JointChart("absorption", _absorption_figure),))


def _results_blocks(contents: Contents) -> list[PageBlock]:
    blocks = []
    for reported in contents.results:
        blocks += [*result_table(reported, c.REPORTED, with_flags=True), *_unloaded_blocks(reported)]
    return blocks


def _unloaded_blocks(reported: ReportedResult) -> list[PageBlock]:
    rows = np.isfinite(reported.values(c.Q_UNLOADED).value)
    if not rows.any():
        return []
    columns = {column: at_rows(reported.values(column), rows) for column in (c.Q_UNLOADED, c.MODAL_OVERLAP)}
    meaning = SmallPrint(f"{c.Q_UNLOADED.meaning} {c.MODAL_OVERLAP.meaning}", leads=True)
    return [meaning, *derived_table(reported.frequency[rows], columns)]


RESULTS = PdfSection("Results by frequency", blocks=_results_blocks)


def _requirement_blocks(contents: Contents) -> list[PageBlock]:
    blocks: list[PageBlock] = []
    for reported in contents.results:
        for limit in limits_of(reported):
            found = conformity(reported, limit)
            if reported.has(limit.column) and any(found.decisions):
                blocks.append(Headline(reported.lettered(limit.column.label), level=2))
                blocks += decision_table(reported, found)
    return blocks


REQUIREMENT = PdfSection("Requirement by frequency", blocks=_requirement_blocks)


def _decays_figure(reported: ReportedResult, watermark: str) -> Captioned | None:
    figure = diagnostics.draw_decays(reported.result, watermark)
    return Captioned(figure, _DECAYS_CAPTION) if figure else None


DECAYS = PdfSection("Decays", charts=(ResultChart("decays", _decays_figure, may_lead=True),))


def _stirring_figure(reported: ReportedResult, watermark: str) -> Captioned | None:
    figure = diagnostics.draw_stirring(reported.result, watermark)
    return Captioned(figure, _STIRRING_CAPTION) if figure else None


STIRRING = PdfSection("Quality of the stirring", charts=(ResultChart("stirring", _stirring_figure),))


def _antennas_blocks(contents: Contents) -> list[PageBlock]:
    swept = [reported for reported in contents.results if any(map(reported.has, c.FROM_SWEEPS))]
    shown = [column for column in _ANTENNAS_COLUMNS if any(reported.has(column) for reported in swept)]
    meanings = "".join(f"{column.meaning} " for column in shown if column.meaning)
    blocks = []
    for reported in swept:
        blocks += result_table(reported, _ANTENNAS_COLUMNS, meanings if reported is swept[0] else "")
    return blocks


ANTENNAS = PdfSection("Antennas and stirrer", blocks=_antennas_blocks)
