"""The sections on the theory: the loss budget, the fitted parameters, the response to a pulse, and the equations."""

from dataclasses import dataclass

from modestir._errors import ModestirError
from modestir._messages import for_report
from modestir._units import pretty
from modestir.model import Prediction, Pulse, predict
from modestir.model.curve import values_of
from modestir.recording.store.series import Kind
from modestir.reports import columns as c
from modestir.reports.blocks import Equations, Headline, PageBlock, SmallPrint, TextTable
from modestir.reports.columns import divided
from modestir.reports.drawing import theory as drawing
from modestir.reports.drawing.theory import MECHANISMS
from modestir.reports.explained import explained, shares_of
from modestir.reports.reported import ReportedResult, Theory, TheoryKind
from modestir.reports.result_table import derived_table
from modestir.reports.section import Captioned, Contents, PdfSection, ResultChart, TheoryChart
from modestir.reports.wording import NO_VALUE, number
from modestir.setup import Setup

_MEANING = (
    "By the measured {q} against the nominal theory. The unexplained cross section is (2πV/λ)(1/Q measured − 1/Q "
    "theory), both without the antennas, and is negative where the theory loses too much. The effective conductivity "
    "is that of walls which would make up the difference by eq (8)."
)
_COUNTED_ONCE = " The measured Q is shown without the share of the echo that returns to each antenna."
_SYMBOLS = (
    "Numbers are those of NIST Technical Note 1361 (Hill et al., 1993). V is the volume, S the surface, λ the "
    "wavelength, δ the skin depth, and ⟨ ⟩ a mean over stirrer positions or over angles of incidence."
)


def _shares(reported: ReportedResult, theory: Theory, watermark: str) -> Captioned | None:
    found = explained(reported, theory)
    if found is None and len(theory.curve.shares) < 2:
        return None
    figure = drawing.q_and_shares(theory.curve, shares_of(theory, found), found, watermark)
    caption = f"The Q that each mechanism alone would leave, by the {theory.kind} theory. Beneath: its share of the "
    if found:
        return Captioned(
            figure, caption + "measured loss, or of the theory's where that is the larger." + _COUNTED_ONCE
        )
    return Captioned(figure, caption + "theory's loss.")


def _unexplained(reported: ReportedResult, watermark: str) -> Captioned | None:
    theory = reported.theory(TheoryKind.NOMINAL)
    if theory is None or (found := explained(reported, theory)) is None or not found.differs:
        return None
    figure = drawing.unexplained(found, theory.setup.cavity[0].conductivity or 0.0, watermark)
    return Captioned(
        figure,
        "The measured loss less the nominal theory's, as a cross section and as the conductivity of walls that would "
        "make it up. A flat cross section points to an absorber or a large opening, and a flat conductivity to the "
        "walls and their seams.",
    )


def _budget_blocks(contents: Contents) -> list[PageBlock]:
    blocks: list[PageBlock] = []
    for reported in contents.results:
        theory = reported.theory(TheoryKind.NOMINAL)
        if theory is None or (found := explained(reported, theory)) is None or not found.differs:
            continue
        if reported.letter:
            blocks.append(Headline(f"Measurement {reported.letter}", level=2))
        blocks.append(SmallPrint(_MEANING.format(q=reported.label(found.column, found.column.label)), leads=True))
        columns = {
            c.EXPLAINED: divided(found.share, 0.01),
            c.UNEXPLAINED_SECTION: found.rest,
            c.EFFECTIVE_CONDUCTIVITY: found.conductivity,
        }
        blocks += derived_table(found.frequency, columns)
    return blocks


BUDGET = PdfSection(
    "Loss budget",
    charts=(TheoryChart("budget", _shares), ResultChart("unexplained", _unexplained)),
    blocks=_budget_blocks,
)


@dataclass(frozen=True)
class _Parameter:
    label: str
    factor: float  # from SI to the unit of the label
    nominal: float | None

    def written(self, value: float | None) -> str:
        return NO_VALUE if value is None else number(value * self.factor, 3)


def _parameters(setup: Setup) -> dict[str, _Parameter]:
    efficiency = float(values_of(setup.enclosure.antenna_pair[0].efficiency).mean())
    size = None
    if setup.aperture:
        first = setup.aperture[0]
        size = first.radius or first.side or first.width
    return {
        "conductivity": _Parameter("Wall conductivity (MS/m)", 1e-6, setup.cavity[0].conductivity),
        "absorption": _Parameter("Extra absorption (m²)", 1.0, 0.0),
        "efficiency": _Parameter("Efficiency of each antenna", 1.0, efficiency),
        "aperture": _Parameter("Size of the first aperture (mm)", 1e3, size),
    }


def _fitted_theory_blocks(contents: Contents) -> list[PageBlock]:
    model = contents.model
    if model is None:
        return []
    parameters = _parameters(contents.setup)
    rows = []
    for name, value, low, high in model.table[["parameter", "value", "low", "high"]].to_numpy()[:-1]:  # but rms_db
        parameter = parameters[name]
        interval = f"{parameter.written(low)} to {parameter.written(high)}"
        rows.append([parameter.label, parameter.written(parameter.nominal), parameter.written(value), interval])
    comment = f"The measurements differ from the fitted theory by {model.values['rms_db']:.2f} dB RMS. "
    if letter := contents.results[0].letter:
        comment += f"Only {letter} was fitted. "
    return [
        TextTable(["Parameter", "Nominal", "Fitted", "95 % interval"], rows, "lrrr"),
        SmallPrint(comment + " ".join(map(for_report, model.notes))),
    ]


FITTED_THEORY = PdfSection("Fitted theory", blocks=_fitted_theory_blocks)


def _pulse_figure(reported: ReportedResult, theory: Theory, watermark: str) -> Captioned | None:
    stated = theory.setup.pulse
    if stated is None:
        return None
    pulse = stated.build()
    if pulse.frequency is None:
        return None
    try:
        at_carrier = predict(theory.setup.enclosure, [pulse.frequency], pulse=pulse)
    except ModestirError:  # a table in the setup does not reach the carrier
        return None
    if "se_db" not in at_carrier.columns:
        return None
    caption = _caption(pulse, stated.radar, theory.kind, at_carrier)
    return Captioned(drawing.pulse_field(theory.setup.enclosure, pulse, at_carrier, watermark), caption)


def _caption(pulse: Pulse, radar: str | None, kind: TheoryKind, at_carrier: Prediction) -> str:
    name = f"A pulse of the {radar.strip().upper()} radar" if radar else "A pulse"
    caption = (
        f"{name}, {pretty(pulse.width, 's')} long at {pretty(at_carrier['frequency_hz'][0], 'Hz')}, "
        f"by the {kind} theory. SE is {at_carrier['pulse_se_db'][0]:.1f} dB at its peak "
        f"and {at_carrier['se_db'][0]:.1f} dB in the steady state."
    )
    if pulse.field:
        peak = number(at_carrier["pulse_field_v_m"][0], 3)
        caption += f" {pulse.field:g} V/m outside gives a peak of {peak} V/m inside."
    return caption


PULSE = PdfSection("Response to a pulse", charts=(TheoryChart("pulse", _pulse_figure),))


def _equations_blocks(contents: Contents) -> list[PageBlock]:
    keys = _of_results(contents.results) + _of_theory(contents.results)
    return [SmallPrint(_SYMBOLS, leads=True), Equations(keys)] if keys else []


def _of_results(results: list[ReportedResult]) -> list[str]:
    from_readings = any(kind != Kind.RESULTS for reported in results for kind in reported.provenance.positions)
    keys = []
    for column in (*c.REPORTED, c.Q_UNLOADED):
        computed = from_readings or not column.taken_as_given
        if column.equation and computed and any(reported.has(column) for reported in results):
            keys.append(column.equation)
    if not any(reported.has(c.Q_LOSS) for reported in results):
        keys = ["lone_efficiency" if key == c.EFFICIENCY.equation else key for key in keys]
    return list(dict.fromkeys(keys))


def _of_theory(results: list[ReportedResult]) -> list[str]:
    losses = {name for reported in results for theory in reported.theories for name in theory.curve.shares}
    if not losses:
        return []
    keys = ["composite", *(name for name in MECHANISMS if name in losses)]
    if "apertures" in losses:
        keys.append("se")
    return keys


EQUATIONS = PdfSection("Equations", blocks=_equations_blocks)
