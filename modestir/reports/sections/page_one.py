"""Page one: what was measured, the results and verdicts, the main figure, where the power goes, and the warnings."""

from dataclasses import dataclass

import numpy as np

from modestir._arrays import Array
from modestir._intervals import reach_in_words
from modestir._messages import for_report
from modestir._units import pretty
from modestir.model import Curve
from modestir.model.curve import values_of
from modestir.recording.store.series import Kind
from modestir.reduction.budget import contributions
from modestir.reduction.measurements.sparameters import ONE_ANTENNA
from modestir.reports import columns as c
from modestir.reports.blocks import Bullets, Fact, Facts, Headline, PageBlock, PageOne, SmallPrint, Text, TextTable
from modestir.reports.columns import ResultColumn, at_rows, bare, is_bound
from modestir.reports.conformity import RULE, Conformity, Decision, Limit, conformity, limits_of
from modestir.reports.equipment import issued, measured
from modestir.reports.explained import UNEXPLAINED, Explained, LossShares, explained, shares_of
from modestir.reports.reported import ACCEPTABLE_DB, GOOD_DB, ReportedResult, Theory, TheoryKind, lines_of_all
from modestir.reports.section import Contents, PdfSection, Warnings
from modestir.reports.sections.change import on_page_one
from modestir.reports.wording import NO_VALUE, frequency_span, percent, short_name, span, with_minus
from modestir.setup import Setup

_METHOD = "Reverberation chamber, by the power balance of NIST Technical Note 1361"
_MEASUREMENTS = {
    Kind.LOSS: "loss",
    Kind.DECAY: "decay",
    Kind.SPARAMETERS: "S-parameters",
    Kind.INSIDE: "shielding",
    Kind.RESULTS: "a table of results",
}
_BRIEF_LEAD = 30  # a lead that lasts for less than one part in so many of the frequencies is passed over
_ONE_CONDUCTIVITY = 4.0  # values within this factor are 3 dB of the walls' loss apart, and are given as one


def _facts(results: list[ReportedResult]) -> PageBlock:
    setup = results[0].setup
    rows = [_stated(results, "customer"), _stated(results, "item"), *map(_measurement, results)]
    if empty := results[0].empty:
        rows.append(Fact("Empty run", f"{short_name(empty.result.name)}: {_described(empty)}"))
    if setup.cavity:
        alike = all(reported.setup.cavity == setup.cavity for reported in results)
        rows.append(Fact("Cavity" if alike else "Cavity of A", cavity_in_words(setup)))
    rows += [
        _stated(results, "conditions"),
        Fact("Method", "" if results[0].validation else _METHOD),
        Fact("Dates", _dates(results, setup)),
        _stated(results, "operator"),
    ]
    return Facts([fact for fact in rows if fact.text])


def _stated(results: list[ReportedResult], key: str) -> Fact:
    """A key of [report], with letters where the measurements differ in it."""
    lines = lines_of_all(results, lambda each: filter(None, [getattr(each.setup.report, key)]))
    return Fact(key.capitalize(), "\n".join(lines))


def _dates(results: list[ReportedResult], setup: Setup) -> str:
    known = [days for reported in results if (days := measured(reported))]
    if not known:
        return f"Issued {issued(setup)}"
    period = span([str(min(first for first, _ in known)), str(max(last for _, last in known))])
    return f"Measured {period}; issued {issued(setup)}"


def _measurement(reported: ReportedResult) -> Fact:
    if not reported.letter:
        return Fact("Measured", _described(reported))
    name = short_name(reported.result.name)
    if reported.result.simulated:
        name += ", simulated"
    if not reported.result.complete:
        name += ", incomplete"
    return Fact(reported.letter, f"{name}: {_described(reported)}")


def _described(reported: ReportedResult) -> str:
    f = reported.known_frequencies
    band = frequency_span(f) if f.size else ""
    if f.size > 1:
        band = f"{f.size:,} frequencies, {band}"
    text = "; ".join(filter(None, [_of_validation(reported) or _of_series(reported), band]))
    return text[:1].upper() + text[1:]


def _of_validation(reported: ReportedResult) -> str:
    if reported.has(c.RADIATED):
        return f"an emitter at {reported.provenance.positions[Kind.LOSS]} positions"
    if reported.validation is None:
        return ""
    sensor = "a field probe" if reported.validation.maxima else "an antenna"
    locations = len(reported.validation.locations)
    text = f"{sensor} at {locations} locations" if locations > 1 else f"{sensor} at one location"
    return f"{text}, with {c.STEPS.summary(reported.values(c.STEPS))} tuner steps" if reported.has(c.STEPS) else text


def _of_series(reported: ReportedResult) -> str:
    by_stirring: dict[str, list[str]] = {}
    one_antenna = any(note.code == ONE_ANTENNA.code for note in reported.result.notes)
    for kind, name in _MEASUREMENTS.items():
        if reported.provenance.positions.get(kind):
            of_one = " of one antenna" if kind is Kind.SPARAMETERS and one_antenna else ""
            by_stirring.setdefault(_stirring(reported, kind), []).append(name + of_one)
    return "; ".join(", ".join(names) + stirring for stirring, names in by_stirring.items())


def _stirring(reported: ReportedResult, kind: Kind) -> str:
    session = reported.setup.measurement if reported.provenance.recording.from_session else None
    if session and session.stirring == "continuous" and kind is not Kind.DECAY:
        return " with continuous stirring"
    positions = reported.provenance.positions[kind]
    if positions == 1:
        return ""
    if _positions_vary(reported):
        return f" at up to {positions} stirrer positions"
    return f" at {positions} stirrer positions"


def _positions_vary(reported: ReportedResult) -> bool:
    """Whether some frequencies have more than one reading fewer than others."""
    if reported.result.samples is None:
        return False
    _, power = reported.result.samples
    return bool(np.ptp(np.isfinite(power).sum(axis=0)) > 1)


def cavity_in_words(setup: Setup) -> str:
    cavity = setup.enclosure.cavities[0]
    parts = []
    if cavity.sides:
        parts.append(" × ".join(f"{side:.4g}" for side in cavity.sides) + " m")
    volume = "in volume" if setup.cavity[0].volume_factor == 1 else "effective volume"
    parts.append(f"{cavity.volume:.4g} m³ {volume}")
    if cavity.conductivity:
        parts.append(f"walls of {pretty(cavity.conductivity, 'S/m', 3)}")
    return ", ".join(parts)


def _findings(results: list[ReportedResult]) -> list[PageBlock]:
    blocks: list[PageBlock] = []
    for reported in results:
        verdict = reported.validation
        if verdict is None:
            continue
        is_iec = reported.setup.validation.is_iec
        title = "based on IEC 61000-4-21, with no claim of conformity" if is_iec else "as in MIL-STD-461G, RS103"
        blocks.append(Headline(reported.lettered(f"Validation {title}"), level=2))
        if verdict.met is not None:
            lowest = pretty(verdict.lowest_usable, "Hz") if verdict.lowest_usable else "none"
            if verdict.lowest_usable == min(verdict.frequency):
                lowest += " (the lowest measured)"
            row = ["met" if verdict.met else "not met", lowest]
            blocks.append(TextTable(["Uniformity", "Lowest usable frequency"], [row], "ll", verdicts=True))
        if verdict.findings:
            blocks.append(Bullets([for_report(finding) for finding in verdict.findings]))
    return blocks


def _verdicts(results: list[ReportedResult]) -> list[PageBlock]:
    heading = Headline("Results", level=2)
    listed = [
        (reported, column) for reported in results for column in (*c.SUMMED_UP, *c.REPORTED) if reported.has(column)
    ]
    listed = [(each, column) for each, column in listed if column is each.field or column is not c.FIELD]
    if not listed:
        return [heading, Text("The data gave no result. The warnings say why.")]
    columns = {
        "Quantity": [reported.lettered(_label(reported, column)) for reported, column in listed],
        "Measured": [_range(reported, column) for reported, column in listed],
    }
    widths = [_uncertainty(reported, column) for reported, column in listed]
    if any(widths):
        columns["Typical 95 %\nuncertainty"] = [width or NO_VALUE for width in widths]
    kinds = [kind for kind in TheoryKind if any(each.is_judged and each.theory(kind) for each in results)]
    for kind in kinds:
        columns[f"Agreement with {kind}\ntheory: mean / worst (dB)"] = [
            _agreement(reported, column, kind) for reported, column in listed
        ]
    table = TextTable(list(columns), list(zip(*columns.values(), strict=True)), "l" * len(columns), verdicts=True)
    remarks = " ".join([*_on_uncertainty(listed), *_on_ranges(listed), *_on_theory(results, kinds)])
    return [heading, table, SmallPrint(remarks)] if remarks else [heading, table]


def _label(reported: ReportedResult, column: ResultColumn) -> str:
    if column is c.FORWARD_POWER and (field := reported.setup.validation.field):
        return f"{column.label} for {field:g} V/m"
    return reported.label(column, column.label)


def _range(reported: ReportedResult, column: ResultColumn) -> str:
    values = reported.values(column)
    counted = reported.counted(column)
    return column.summary(at_rows(values, counted)) if counted.any() else f"{column.summary(values)} (not valid)"


def _uncertainty(reported: ReportedResult, column: ResultColumn) -> str:
    """The median reach, if there are several intervals. A lone value shows its own."""
    values = at_rows(reported.values(column), reported.counted(column))
    known = np.isfinite(values.high - values.low) & (values.value != 0)
    if not known.any() or values.value.size < 2:
        return ""
    sides = np.array([values.value - values.low, values.high - values.value])[:, known]
    if not column.in_db:
        sides = sides / np.abs(values.value[known])
    below, above = np.median(sides, axis=1)
    return reach_in_words(1, 1 - below, 1 + above, in_db=column.in_db, amplitude=column.unit == "V/m")


def _agreement(reported: ReportedResult, column: ResultColumn, kind: TheoryKind) -> str:
    if column.theory is None:
        return ""
    verdict = reported.agreement(column, kind)
    if verdict is None:
        return "no verdict"
    return f"{verdict.word}, " + with_minus(f"{verdict.mean:+z.1f} / {verdict.largest:+z.1f}")


def _on_uncertainty(listed: list[tuple[ReportedResult, ResultColumn]]) -> list[str]:
    measured_here = [each for each, column in listed if each.has_interval(column) and not each.provenance.is_given]
    bare_ones = list(dict.fromkeys(each.letter for each in measured_here if not contributions(each.setup)))
    if not bare_ones:
        return []
    whose = "" if len(bare_ones) == len({each.letter for each, _ in listed}) else f" of {', '.join(bare_ones)}"
    return [f"The uncertainty{whose} is statistical only: none is stated for the instruments, cables or antennas."]


def _on_ranges(listed: list[tuple[ReportedResult, ResultColumn]]) -> list[str]:
    for reported, column in listed:
        counted = reported.counted(column)
        if counted.any() and np.any(np.isfinite(reported.values(column).value) & ~counted):
            return ["The ranges leave out values that a warning makes invalid; the full results table lists them."]
    return []


def _on_theory(results: list[ReportedResult], kinds: list[TheoryKind]) -> list[str]:
    first = results[0]
    if not first.is_judged:
        return []
    if not kinds:
        reason = "The setup gives no wall conductivity" if first.known_frequencies.size else "The data has no frequency"
        return [f"{reason}, so the measurement stands alone, without theory or verdict."]
    rule = [
        "The nominal theory is the power balance with the stated dimensions and materials, as the antennas see it. Its "
        "agreement, measured "
        f"over theory, rates the model and is no test of the item: 'good' is within ±{GOOD_DB:g} dB at 95 % of the "
        f"frequencies, and 'acceptable' within ±{ACCEPTABLE_DB:g} dB."
    ]
    if any(is_bound(reported.values(column)).any() for reported in results for column in c.REPORTED):
        rule.append(f"A lower bound (≥) counts only where it lies more than {GOOD_DB:g} dB above the theory.")
    if TheoryKind.FITTED in kinds:
        rule.append("A fitted theory agrees by construction, which confirms nothing.")
    return rule


def decision_rows(results: list[ReportedResult]) -> list[list[str]]:
    """For each limit: its quantity, what it asks, the decision, and the frequencies behind that."""
    rows = []
    for reported in results:
        for limit in limits_of(reported):
            found = conformity(reported, limit)
            quantity = reported.lettered(limit.column.label)
            rows.append([quantity, _asked(limit), found.decision, _counts(reported, found)])
    return rows


def _decisions(results: list[ReportedResult]) -> list[PageBlock]:
    if not (rows := decision_rows(results)):
        return []
    names = [each.setup.requirement.name for each in results if each.setup.requirement and limits_of(each)]
    name = "; ".join(filter(None, dict.fromkeys(names)))
    return [
        Headline(f"Requirement: {name}" if name else "Requirement", level=2),
        TextTable(["Quantity", "Limit", "Decision", "Frequencies"], rows, "llll", verdicts=True),
        SmallPrint(RULE),
    ]


def _asked(limit: Limit) -> str:
    levels = np.atleast_1d(values_of(limit.value))
    text = f"{'at least' if limit.is_least else 'at most'} {limit.column.summary(bare(levels))}"
    if isinstance(limit.value, Curve):
        return f"{text}, {frequency_span(np.array(limit.value.frequency))}"
    return text


def _counts(reported: ReportedResult, found: Conformity) -> str:
    if not reported.has(found.limit.column):
        return "not measured"
    if not any(found.decisions):
        return "none in its range" if reported.known_frequencies.size else "not known"
    counts = ", ".join(f"{count:,} {decision}" for decision in Decision if (count := found.count(decision)))
    if found.failure_between:
        counts += f"; the theory fails at {pretty(found.failure_between.frequency, 'Hz', 3)}"
    return counts if found.is_covered else f"{counts}; not all covered"


@dataclass(frozen=True)
class _Lead:
    """A range of frequencies, its largest loss, and the least and the greatest share of that loss there."""

    start: float
    stop: float
    mechanism: str
    least: float
    most: float


def _losses(results: list[ReportedResult]) -> list[PageBlock]:
    lines = lines_of_all(results, _lines)
    return [Headline("Where the power goes", level=2), *map(Text, lines)] if lines else []


def _lines(reported: ReportedResult) -> list[str]:
    sentences = []
    if (nominal := reported.theory(TheoryKind.NOMINAL)) and (found := explained(reported, nominal)):
        sentences.append(_explanation(reported, nominal, found))
    if best := reported.best_theory:
        sentences.append(_largest(reported, best))
    return [" ".join(filter(None, sentences))] if any(sentences) else []


def _explanation(reported: ReportedResult, theory: Theory, found: Explained) -> str:
    by = f"Judged by {reported.label(found.column, found.column.label)}, the nominal theory"
    share = found.share.value
    amount = f"{percent(np.median(share))} % of the measured loss"
    if percent(share.min()) != percent(share.max()):
        amount += f" ({percent(share.min())} to {percent(share.max())} % across frequency)"
    if not found.differs:
        return f"{by} accounts for {amount}. The measurement's intervals show no consistent difference."
    known = np.isfinite(found.conductivity.value)
    walls = "Even lossless walls would not close the gap."
    if known.any():
        effective = _about(found.conductivity.value[known])
        stated = pretty(theory.setup.cavity[0].conductivity or 0.0, "S/m", 3)
        walls = f"Walls with an effective conductivity of {effective}, in place of {stated}, would close the gap."
    if np.median(share) > 1:
        return f"{by} predicts too much loss: {amount}. {walls}"
    rest = c.UNEXPLAINED_SECTION.summary(found.rest)
    words = f"{by} explains {amount}. The rest equals an absorption cross section of {rest}. {walls}"
    if found.column.depends_on_efficiency and not reported.provenance.is_given:
        return f"{words} Any loss in the antennas and cables that was not corrected counts among the rest."
    return words


def _about(conductivity: Array) -> str:
    low, middle, high = (pretty(float(value), "S/m", 2) for value in np.quantile(conductivity, [0.1, 0.5, 0.9]))
    if np.quantile(conductivity, 0.9) < _ONE_CONDUCTIVITY * np.quantile(conductivity, 0.1):
        return f"about {middle}"
    return f"about {low} to {high}, by frequency"


def _largest(reported: ReportedResult, theory: Theory) -> str:
    found = explained(reported, theory)
    shares = shares_of(theory, found)
    if len(shares.by_mechanism) == 1:
        return f"In the theory, the only loss is in the {next(iter(shares.by_mechanism))}."
    leads = _leads(shares)
    if all(lead.mechanism == UNEXPLAINED for lead in leads):  # which has been said
        return ""
    parts = []
    for lead in leads:
        start, stop = (pretty(f, "Hz", 3) for f in (lead.start, lead.stop))
        where = f"at {start}" if start == stop else f"from {start} to {stop}"
        amount = span(percent(share) for share in (lead.least, lead.most))
        taker = "unexplained" if lead.mechanism == UNEXPLAINED else f"in the {lead.mechanism}"
        parts.append(f"{taker} {where} ({amount} % of the total)")
    return f"By the {theory.kind} theory, the largest loss is {'; '.join(parts)}."


def _leads(whole: LossShares) -> list[_Lead]:
    f = whole.frequency
    names = list(whole.by_mechanism)
    shares = np.array(list(whole.by_mechanism.values()))
    leader = shares.argmax(axis=0)
    changes = np.flatnonzero(np.diff(leader, prepend=-1))
    # Where two losses run neck and neck, the lead changes often and means nothing.
    lengths = np.diff(changes, append=f.size)
    changes = changes[lengths >= min(f.size // _BRIEF_LEAD, lengths.max())]
    changes = changes[np.diff(leader[changes], prepend=-1) != 0]
    leads = []
    for mechanism, start, stop in zip(leader[changes], [0, *changes[1:]], [*changes[1:], f.size], strict=True):
        share = shares[mechanism, start:stop]
        leads.append(_Lead(f[start], f[min(stop, f.size - 1)], names[mechanism], share.min(), share.max()))
    return leads


def _blocks(contents: Contents) -> list[PageBlock]:
    results = contents.results
    decided = _decisions(results)
    found = _findings(results)
    if emissions := [reported for reported in results if reported.has(c.RADIATED)]:
        top = [_facts(results), *_verdicts(emissions), *decided]
        chambers = [reported for reported in results if reported not in emissions]
        behind = [*found, *_verdicts(chambers)] if chambers else []
        return [PageOne(top, contents.lead, _warnings(contents.warnings)), *behind]
    changed = on_page_one(results)
    top = [_facts(results), *changed, *found, *_verdicts(results), *decided]
    if found:  # the model's account of the loss is no part of a validation, and the loss budget has it
        return [PageOne(top, contents.lead, _warnings(contents.warnings))]
    if decided or changed:  # the customer's question comes before the model's, which may spill over
        return [PageOne(top, contents.lead, _warnings(contents.warnings)), *_losses(results)]
    return [PageOne(top, contents.lead, [*_losses(results), *_warnings(contents.warnings)])]


def _warnings(warnings: Warnings) -> list[PageBlock]:
    shown = list(warnings.on_page_one)
    further = len(warnings.further)
    if further and not shown:
        said = Text("None on the measurement. Those on the model are under Warnings and notes.")
        return [Headline("Warnings", level=2), said]
    if further:
        shown.append(f"{further} more {'follows' if further == 1 else 'follow'} under Warnings and notes.")
    return [Headline("Warnings", level=2), Bullets(shown) if shown else Text("None.")]


SUMMARY = PdfSection(title=None, blocks=_blocks)
