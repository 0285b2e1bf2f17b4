"""A chamber's validation: σ against its limit, each excursion, the factors, the tuner, and the formulas."""

import numpy as np

from modestir._units import pretty
from modestir.model import Curve
from modestir.reduction import Flag
from modestir.reduction.statistics.intervals import Interval
from modestir.reduction.validation import demands, tuner
from modestir.reports import columns as c
from modestir.reports.blocks import Fact, Facts, Headline, PageBlock, SmallPrint, Text, TextTable
from modestir.reports.columns import ResultColumn, at_rows, bare, divided
from modestir.reports.drawing import validation as drawing
from modestir.reports.reported import ReportedResult
from modestir.reports.result_table import derived_table
from modestir.reports.section import Captioned, Contents, PdfSection, ResultChart
from modestir.setup.validation import ValidationSection

_OF_IEC = (
    "These follow public descriptions of IEC 61000-4-21. The standard's own text was not consulted, and no conformity "
    "with it is claimed."
)
_OF_MIL = "Computed as in MIL-STD-461G, RS103, 5.21.4 and its appendix. It sets no limit on σ."
_MOST_ROWS = 120
_OF_SIGMAS = (
    "The interval is that of the σ which very many locations would show. Ideal σ is the mean for an ideal chamber at "
    "these steps and locations."
)
_OF_CHANCE = " The next column is its chance to have one of the four σ over the limit."
_OF_TUNER = (
    "Independent: the effective number of independent steps in a turn, from the variance of its readings. By the "
    "rule: the standard's own count. To pass: the independent steps that give a chamber as uneven as this one a 95 % "
    "chance to meet the limit."
)


def _formulas(reported: ReportedResult) -> list[PageBlock]:
    settings = reported.setup.validation
    power = "forward power" if settings.input_power == "forward" else "forward less reflected power"
    rows = [Fact("Input power", f"P is the mean {power} of a turn, at the antenna.")]
    rows += _of_iec(settings, reported) if settings.is_iec else _of_mil()
    if reported.has(c.AVF):
        rows.append(Fact("Factors", "AVF is a turn's mean received power over P, and IL its maximum; both averaged."))
    if reported.has(c.LOADING):
        rows.append(Fact("Loading", "CLF is AVF over that of the empty chamber, which is interpolated linearly."))
    if reported.has(c.TAU_FROM_LOSS):
        allowance = f" at {100 * (1 - demands.IEC_SHARE_OVER):.0f} % of the frequencies" if settings.is_iec else ""
        rule = f"A pulse needs τ within {demands.PULSE_SHARE} of its width{allowance}."
        rows.append(Fact("Pulses", f"τ = Q/ω, with Q = 16π²V AVF/(λ³ η η) for the two antennas. {rule}"))
    rows.append(Fact("Tuner", _of_tuner(settings)))
    return [SmallPrint(_OF_IEC if settings.is_iec else _OF_MIL, leads=True), Facts(rows)]


def _of_iec(settings: ValidationSection, reported: ReportedResult) -> list[Fact]:
    factor = ""
    if settings.small_sample_factor != 1:
        factor = f" For 20 values or fewer, s is multiplied by {settings.small_sample_factor:g}."
    octave = "any octave" if settings.octave == "sliding" else "each octave from the start"
    by_loading = "(E/ē)²/CLF, with ē of the empty chamber" if reported.has(c.LOADING) else "(E/ē)²"
    return [
        Fact("Field", "For each location and axis, e is the turn's largest reading over √P. Their mean is ē."),
        Fact("σ", f"20 log₁₀(1 + s/ē), with the standard deviation s of e and its divisor n − 1.{factor}"),
        Fact(
            "Limit",
            f"{_limit(settings.limit_db)} It holds for each axis and for all together, with "
            f"{settings.locations_asked} locations, up to ten times the start frequency.",
        ),
        Fact(
            "Excursions",
            f"Up to {settings.excursions} frequencies in {octave} may exceed it by up to {settings.excursion_db:g} dB. "
            "The lowest usable frequency is the first from which all this is met.",
        ),
        Fact("Antenna", "Its estimate of e is (8π/λ)√(5 P_max/(η P)), with its efficiency η."),
        Fact("Test power", f"For a field E, {by_loading}."),
    ]


def _of_mil() -> list[Fact]:
    return [
        Fact("Probe", "F = (Ex + Ey + Ez)/(3√P), of each axis's largest reading in a turn."),
        Fact("Antenna", "F = (8π/λ)√(5 P_max/P), with no efficiency. It may stand for the probe's above 1 GHz."),
        Fact("Test power", "For a field E, the peak forward power is (E/F)²."),
        Fact("Modes", "(8π/3)V(f/c)³ must reach 100."),
    ]


def _limit(limit_db: float | Curve) -> str:
    if not isinstance(limit_db, Curve):
        return f"{limit_db:g} dB."
    corners = [
        f"{level:g} dB at {pretty(f, 'Hz')}" for f, level in zip(limit_db.frequency, limit_db.value, strict=True)
    ]
    return f"{', '.join(corners)}; linear in frequency between, and level beyond."


def _of_tuner(settings: ValidationSection) -> str:
    threshold = f"{tuner.threshold(1, settings):g}"
    if settings.is_iec and not settings.tuner_threshold:
        threshold += f", or from {tuner.IEC_CORRECTED_FROM} steps on 0.37(1 − 7.22/N^0.64)"
    return (
        "Of N steps, N/k are independent by the rule, where k is the first cyclic shift at which the received power's "
        f"correlation is below {threshold}. Without an antenna, the square of each axis stands for that power."
    )


def _uniformity(reported: ReportedResult, watermark: str) -> Captioned | None:
    if not reported.has(c.SIGMA):
        return None
    caption = "The standard deviation of the normalised maxima over the locations: for each axis, and for all together."
    return Captioned(drawing.uniformity(reported, watermark), caption)


def _field(reported: ReportedResult, watermark: str) -> Captioned | None:
    if reported.validation is None or not reported.has(c.FIELD):
        return None
    caption = "The largest field of one axis in a turn, for 1 W of input power: its mean, with its 95 % interval."
    if wanted := reported.setup.validation.field:
        caption += f" Beneath: the forward power for {wanted:g} V/m."
    return Captioned(drawing.field(reported, reported.validation, watermark), caption)


def _factors(reported: ReportedResult, watermark: str) -> Captioned | None:
    if not reported.has(c.AVF):
        return None
    caption = (
        "Received over input power: a turn's mean (AVF) and its maximum (insertion loss), averaged over locations."
    )
    return Captioned(drawing.factors(reported, watermark), caption)


def _blocks(contents: Contents) -> list[PageBlock]:
    blocks: list[PageBlock] = []
    for reported in contents.results:
        if reported.validation is None:
            continue
        blocks += _excursions(reported)
        if reported.has(c.SIGMA):
            columns = _values(reported, *c.SIGMAS_BY_AXIS, c.SIGMA, c.LIMIT, c.IDEAL_SIGMA, c.CHANCE)
            note = _OF_SIGMAS + _OF_CHANCE if reported.has(c.CHANCE) else _OF_SIGMAS
            blocks += _table(reported, "Uniformity", columns, note, with_flags=True)
        fields = (c.FIELD, c.LOADED_FIELD) if reported.validation.maxima else (c.FIELD,)
        factors = (*fields, c.ANTENNA_FIELD, c.FORWARD_POWER, c.AVF, c.INSERTION_LOSS, c.LOADING, c.TAU_FROM_LOSS)
        note = "Fields are for 1 W of input power. Brackets hold 95 % intervals."
        blocks += _table(reported, "Factors", _values(reported, *factors), note, with_flags=not reported.has(c.SIGMA))
        tuner = (c.LOCATIONS, c.STEPS, c.INDEPENDENT, c.INDEPENDENT_BY_RULE, c.STEPS_TO_PASS)
        blocks += [Headline(reported.lettered("The tuner"), level=2), SmallPrint(_OF_TUNER, leads=True)]
        blocks += derived_table(reported.frequency, _values(reported, *tuner))
        blocks += _tuner_check(reported)
        blocks += [Headline(reported.lettered("Formulas and limits"), level=2), *_formulas(reported)]
    return blocks


def _values(reported: ReportedResult, *wanted: ResultColumn) -> dict[ResultColumn, Interval]:
    """The axes stand without their intervals, for which there is no room."""
    found = {}
    for column in filter(reported.has, wanted):
        values = reported.values(column)
        found[column] = (
            bare(values.value) if column in c.SIGMAS_BY_AXIS else divided(values, 0.01 if column is c.CHANCE else 1)
        )
    return found


def _table(
    reported: ReportedResult, title: str, columns: dict[ResultColumn, Interval], note: str, *, with_flags: bool = False
) -> list[PageBlock]:
    flags = reported.result.table["flags"].to_numpy(str) if with_flags else None
    heading = Headline(reported.lettered(title), level=2)
    return [heading, SmallPrint(note, leads=True), *derived_table(reported.frequency, columns, _MOST_ROWS, flags)]


def _excursions(reported: ReportedResult) -> list[PageBlock]:
    if "uniform" not in reported.result.table:
        return []
    heading = Headline(reported.lettered("Excursions"), level=2)
    refused = reported.flags[Flag.NOT_UNIFORM]
    over = np.flatnonzero(refused | reported.flags[Flag.EXCURSION])
    if not over.size:
        return [heading, Text("None: no σ is over the limit.")]
    sigmas = dict(zip(("x", "y", "z", "all"), (*c.SIGMAS_BY_AXIS, c.SIGMA), strict=True))
    limit = reported.values(c.LIMIT).value
    rows = []
    for row in over[:_MOST_ROWS]:
        excess = {name: reported.values(column).value[row] - limit[row] for name, column in sigmas.items()}
        worst = at_rows(reported.values(sigmas[max(excess, key=excess.__getitem__)]), np.array([row]))
        axes = ", ".join(name for name, by in excess.items() if by > 0)
        cells = [pretty(reported.frequency[row], "Hz"), axes, c.SIGMA.cells(worst)[0], f"{max(excess.values()):.2f}"]
        rows.append([*cells, "not allowed" if refused[row] else "allowed"])
    header = ["Frequency", "Over the limit", "Largest σ (dB)", "By (dB)", "Excursion"]
    rest = [SmallPrint(f"The first {len(rows)} of {over.size} are shown.")] if over.size > len(rows) else []
    return [heading, TextTable(header, rows, "rlrrl", verdicts=True), *rest]


def _tuner_check(reported: ReportedResult) -> list[PageBlock]:
    assert reported.validation is not None
    checked = reported.validation.tuner
    if not checked:
        return []
    wanted = (c.STEPS, c.INDEPENDENT, c.INDEPENDENT_BY_RULE)
    columns = {column: bare(np.array(checked[column.name])) for column in wanted}
    heading = Headline(reported.lettered("The tuner, in fine steps"), level=2)
    return [heading, *derived_table(np.array(checked["frequency_hz"]), columns, _MOST_ROWS)]


SECTION = PdfSection(
    "Validation",
    charts=(
        ResultChart("uniformity", _uniformity, may_lead=True),
        ResultChart("field", _field, may_lead=True),
        ResultChart("factors", _factors),
    ),
    blocks=_blocks,
)
