"""The report: its parts in order."""

from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

from matplotlib.figure import Figure

from modestir import __version__
from modestir._text import PathLike
from modestir._units import pretty
from modestir.reduction import Reduction
from modestir.reports import blocks
from modestir.reports.blocks import Block
from modestir.reports.drawing.theory_plots import pulse_theory
from modestir.reports.plots import draw
from modestir.reports.sections import appendix, summary
from modestir.reports.subject import Subject, subjects_of
from modestir.reports.typesetting import typeset
from modestir.setup import Setup

_SECTIONS = {
    "q": ("Quality factor", "Quality factor."),
    "tau": ("Time constant", "Time constant of the stored energy."),
    "se": ("Shielding effectiveness", "Shielding effectiveness: the mean power outside over that inside."),
    "absorption": ("Absorption of the load", "Absorption cross section of the load, from the loss that it adds."),
    "budget": ("Loss budget", "Where the power goes, by the {theory} theory."),
    "decays": (
        "Decays",
        "The mean decay, with the fit, its window, and the residual where the signal is clear of the noise.",
    ),
    "stirring": (
        "Quality of the stirring",
        "In an ideal chamber the power is exponentially distributed, positions are uncorrelated, and the maximum "
        "stands above the mean as far as the independent positions allow.",
    ),
    "pulse": ("Response to a pulse", "{pulse}"),
}


def report(
    reduction: Reduction, output: PathLike, *, free: str | Sequence[str] | None = None, command: Sequence[str] = ()
) -> Path:
    """Write the PDF of measured against theory.

    Several results are compared, and the first is taken as the empty chamber. `free` names parameters to fit, as in
    `fit`, for a fitted theory beside the nominal one. `command` is printed as the way to repeat the report.
    """
    subjects, model = subjects_of(reduction, free)
    figures = draw(subjects, watermark=False)
    setup = subjects[0].result.setup or Setup()
    warnings = summary.all_warnings(subjects, model, reduction.failures)
    main = next((name for name in figures if name in ("q", "tau", "se") or name.startswith("decays")), None)

    body = [
        summary.facts(subjects),
        blocks.heading("Verdict" if any(s.theories for s in subjects) else "Result", 2),
        *summary.verdicts(subjects),
    ]
    picture, words = (
        [_figure(main, subjects, figures)] if main else [],
        summary.losses(subjects) + summary.warnings(warnings),
    )
    # Where many verdicts fill page one, it is the figure that moves on, and not the warnings.
    body += [*picture, *words, blocks.page_break()] if len(subjects) < 3 else [*words, *picture]
    body += [blocks.heading("Remarks"), blocks.text(setup.report.notes)] if setup.report.notes else []
    body += appendix.fitted_values(subjects[0], model) if model else []
    for section, (title, _) in _SECTIONS.items():
        if names := [name for name in figures if name.partition("_")[0] == section and name != main]:
            body += [blocks.heading(title), *(_figure(name, subjects, figures) for name in names)]
    body += appendix.results(subjects) + appendix.equations(subjects) + appendix.setups(subjects)
    body += appendix.provenance(subjects, summary.further(warnings), appendix.without_folders(list(command)))

    marks = ["Simulated data"] * any(s.result.simulated for s in subjects) + ["Incomplete recording"] * any(
        not s.result.complete for s in subjects
    )
    title = setup.name or blocks.short_name(subjects[0].result.name)
    page = {
        "title": blocks.breakable(title),
        "short_title": blocks.printable(title if len(title) < 60 else title[:57] + "…").replace("\n", " "),
        "lab": blocks.breakable(setup.report.lab),
        "paper": {"a4": "a4", "letter": "us-letter"}[setup.report.paper],
        "mark": " · ".join(marks),
        "footer": f"Modestir {__version__} · {datetime.now(UTC):%Y-%m-%d}",
        "blocks": body,
    }
    logo = setup.report.logo
    typeset(page, figures, (logo, setup.stored.files[logo]) if logo else None, Path(output))
    return Path(output)


def _figure(name: str, subjects: list[Subject], figures: dict[str, Figure]) -> Block:
    section, _, letter = name.partition("_")
    subject = next(s for s in subjects if not letter or s.letter == letter.upper())
    caption = _SECTIONS[section][1].format(
        theory=subject.theories[-1].name if subject.theories else "",
        pulse=_pulse(subject) if section == "pulse" else "",
    )
    if section in ("q", "tau", "se", "absorption"):
        measured = [
            s
            for s in subjects
            for column in s.result.table.columns
            if column.startswith(section) and column.endswith("_low")
        ]
        caption += " Bars and bands are 95 % intervals." * bool(measured)
        caption += " The grey curves are of the nominal theory." * (
            section == "q" and len(subjects) == 1 and len(subject.theories) > 1
        )
        caption += " Beneath: against theory, with ±4\u00a0dB and ±8\u00a0dB shaded." * (len(figures[name].axes) > 1)
        caption += " Each measurement is taken against A." * (section == "absorption" and len(subjects) > 1)
    return blocks.figure(name, f"{letter.upper()}: {caption}" if letter else caption)


def _pulse(subject: Subject) -> str:
    theory = subject.theories[-1]
    found = pulse_theory(theory.setup)
    assert found and theory.setup.pulse
    shape, at = found
    radar = f" of the {theory.setup.pulse.radar.strip().upper()} radar" if theory.setup.pulse.radar else ""
    peak = (
        f" {shape.field:g} V/m outside gives a peak of {summary.number(at['pulse_field_v_m'][0], 3)} V/m inside."
        if shape.field
        else ""
    )
    return (
        f"A pulse{radar}, {pretty(shape.width, 's')} long at {pretty(at['frequency_hz'][0], 'Hz')}, "
        f"by the {theory.name} theory. "
        f"SE is {at['pulse_se_db'][0]:.1f} dB at its peak and {at['se_db'][0]:.1f} dB in the steady state.{peak}"
    )
