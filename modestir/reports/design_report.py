"""The report of a setup alone: what the theory says of it, with nothing measured."""

from pathlib import Path

import numpy as np

from modestir import __version__
from modestir._arrays import evenly
from modestir._messages import Level, for_report
from modestir._tables import csv_text, plain_columns
from modestir._units import pretty
from modestir.design import Design, Study
from modestir.design.parts import shares
from modestir.reduction.statistics.intervals import Interval
from modestir.reports import columns as c
from modestir.reports.blocks import (
    Bullets,
    Closing,
    CodeListing,
    Fact,
    Facts,
    Headline,
    PageBlock,
    PageOne,
    Picture,
    SmallPrint,
    TextTable,
)
from modestir.reports.columns import ResultColumn
from modestir.reports.drawing import design as drawing
from modestir.reports.drawing.style import styled
from modestir.reports.equipment import issued
from modestir.reports.result_table import derived_table
from modestir.reports.sections.page_one import cavity_in_words
from modestir.reports.typesetting import Document, Logo, typeset
from modestir.reports.wording import NO_VALUE, frequency_span, number, percent, with_minus

MARK = "Theory, not a measurement"
_METHOD = "The power balance of NIST Technical Note 1361. Nothing was measured."
_CAPTION = "The theory, with the bottom of every resonance between the first frequency and the last."
_CLOSING = "These are predictions from the stated dimensions and materials. They show no conformity of any real item."
_ROWS = 36
_PART_FREQUENCIES = 3  # and the worst one
_MARGIN = ResultColumn(name="margin_db", label="Margin", heading="Margin", unit="dB", decimals=1)
_Q = ResultColumn(name="q", label="Q", heading="Q")


def design_report(study: Study, output: Path) -> None:
    setup = study.designs[0].setup
    with styled():
        figure = drawing.draw(study.designs)
    warnings = [for_report(note) for note in study.notes if note.level is Level.WARNING]
    notes = [for_report(note) for note in study.notes if note.level is not Level.WARNING]
    blocks: list[PageBlock] = [
        PageOne(
            [_facts(study), *_margins(study)],
            Picture("design", _CAPTION),
            [Headline("Warnings", level=2), Bullets(warnings)] if warnings else [],
        )
    ]
    start = 0
    for design in study.designs:
        blocks += _of_design(design, study, slice(start, start := start + design.frequency.size))
    blocks += [Headline("Notes"), Bullets(notes)] if notes else []
    for design in study.designs:
        blocks += [Headline(_titled("Setup", design)), CodeListing(design.setup.stored.text)]
    logo = setup.report.logo
    document = Document(
        kind="Design report",
        title=setup.name or "Enclosure",
        lab=setup.report.lab,
        logo=Logo(logo, setup.stored.files[logo]) if logo else None,
        paper=setup.report.paper,
        marks=[MARK],
        number=setup.report.number,
        issued=issued(setup),
        footer=f"Issued {issued(setup)} · Modestir {__version__}",
        results_csv=csv_text(plain_columns(study.columns)),
        recipes={},
        blocks=[*blocks, Closing(_CLOSING, [])],
        figures={"design": figure},
    )
    typeset(document, output)


def _titled(title: str, design: Design) -> str:
    return f"{title}: {design.name}" if design.name else title


def _facts(study: Study) -> Facts:
    setup = study.designs[0].setup
    rows = [
        Fact("Customer", setup.report.customer),
        Fact("Item", setup.report.item),
        Fact("Cavity", "; ".join(dict.fromkeys(cavity_in_words(design.setup) for design in study.designs))),
        Fact("Frequencies", frequency_span(study.columns["frequency_hz"])),
        Fact("Method", _METHOD),
    ]
    return Facts([fact for fact in rows if fact.text])


def _margins(study: Study) -> list[PageBlock]:
    """No colour and no "pass", since nothing was tested."""
    rows = []
    for design in study.designs:
        if design.worst and design.setup.requirement:
            outcome = "missed in theory" if design.worst.db < 0 else "met in theory"
            margin = with_minus(f"{design.worst.db:+.1f} dB")
            name = "; ".join(filter(None, [design.name, design.setup.requirement.name])) or "As stated"
            rows.append([name, outcome, margin, pretty(design.worst.frequency, "Hz")])
    table = TextTable(["Requirement", "Outcome", "Worst margin", "At"], rows, "llrr")
    return [Headline("Requirement", level=2), table] if rows else []


def _of_design(design: Design, study: Study, rows: slice) -> list[PageBlock]:
    def values(column: ResultColumn) -> Interval:
        none = np.full(study.columns["frequency_hz"].size, np.nan)
        return Interval(*(study.columns.get(column.name + end, none)[rows] for end in ("", "_low", "_high")))

    columns = {column: values(column) for column in (_Q, c.TAU, c.SE, _MARGIN)}
    columns = {column: each for column, each in columns.items() if np.isfinite(each.value).any()}
    blocks: list[PageBlock] = [Headline(_titled("Parts", design)), *_parts(design)]
    blocks.append(Headline(_titled("Theory by frequency", design)))
    if any(np.isfinite(each.low).any() for each in columns.values()):
        blocks.append(SmallPrint("The brackets hold 95 % of the draws of the values that are ranges.", leads=True))
    blocks += derived_table(design.frequency, columns, _ROWS)
    for name in (name for name in study.columns if name.endswith("_largest_v")):
        mean = name.replace("_largest_v", "_v")
        volts = [
            ResultColumn(name=each, label=each, heading=heading, unit="V", prefixed=True)
            for each, heading in ((mean, "Mean"), (name, "Likely largest"))
        ]
        line, _, load = mean.removesuffix("_v").rpartition("_load")
        if np.isfinite(values(volts[0]).value).any():
            blocks.append(Headline(f"Voltage at load {load} of '{line}'", level=2))
            blocks += derived_table(design.frequency, {column: values(column) for column in volts})
    return blocks


def _parts(design: Design) -> list[PageBlock]:
    f = np.sort(design.frequency)[evenly(design.frequency.size, _PART_FREQUENCIES)]
    f = np.union1d(f, [design.worst.frequency] if design.worst else [])
    found = shares(design.setup, f, design.cavity)
    rows = []
    for index, frequency in enumerate(f):
        for place, share in enumerate(found):
            leak = percent(share.leak[index]) if share.leak[index] else NO_VALUE
            section = number(1e4 * share.cross_section[index], 3)
            rows.append(
                ["" if place else pretty(frequency, "Hz"), share.part, section, percent(share.loss[index]), leak]
            )
    return [TextTable(["Frequency", "Part", "Cross section (cm²)", "Loss (%)", "Leak (%)"], rows, "llrrr")]
