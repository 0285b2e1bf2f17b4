"""What was measured, where, when and by whom."""

import numpy as np

from modestir._units import pretty
from modestir.recording.store.kinds import Kind
from modestir.reduction.measurements.sparameters import ONE_ANTENNA
from modestir.reports.blocks import Block, Fact, Facts
from modestir.reports.equipment import issued, measured
from modestir.reports.subject import Subject, lines_of_all
from modestir.reports.validation_columns import RADIATED, STEPS
from modestir.reports.wording import frequency_span, short_name, span
from modestir.setup import Setup

_METHOD = "Reverberation chamber, by the power balance of NIST Technical Note 1361"
_MEASUREMENTS = {
    Kind.LOSS: "loss",
    Kind.DECAY: "decay",
    Kind.SPARAMETERS: "S-parameters",
    Kind.INSIDE: "shielding",
    Kind.RESULTS: "a table of results",
}


def facts(subjects: list[Subject]) -> Block:
    setup = subjects[0].setup
    rows = [_stated(subjects, "customer"), _stated(subjects, "item"), *map(_measurement, subjects)]
    if empty := subjects[0].empty:
        rows.append(Fact("Empty run", f"{short_name(empty.result.name)}: {_described(empty)}"))
    if setup.cavity:
        alike = all(subject.result.setup and subject.result.setup.cavity == setup.cavity for subject in subjects)
        rows.append(Fact("Cavity" if alike else "Cavity of A", _cavity(setup)))
    rows += [
        _stated(subjects, "conditions"),
        Fact("Method", "" if subjects[0].validation else _METHOD),
        Fact("Dates", _dates(subjects, setup)),
        _stated(subjects, "operator"),
    ]
    return Facts([fact for fact in rows if fact.text])


def _stated(subjects: list[Subject], key: str) -> Fact:
    """A key of [report], with letters where the measurements differ in it."""
    lines = lines_of_all(subjects, lambda each: filter(None, [getattr(each.setup.report, key)]))
    return Fact(key.capitalize(), "\n".join(lines))


def _dates(subjects: list[Subject], setup: Setup) -> str:
    known = [days for subject in subjects if (days := measured(subject))]
    if not known:
        return f"Issued {issued(setup)}"
    period = span([str(min(first for first, _ in known)), str(max(last for _, last in known))])
    return f"Measured {period}; issued {issued(setup)}"


def _measurement(subject: Subject) -> Fact:
    if not subject.letter:
        return Fact("Measured", _described(subject))
    name = short_name(subject.result.name)
    if subject.result.simulated:
        name += ", simulated"
    if not subject.result.complete:
        name += ", incomplete"
    return Fact(subject.letter, f"{name}: {_described(subject)}")


def _described(subject: Subject) -> str:
    f = subject.known_frequencies
    band = frequency_span(f) if f.size else ""
    if f.size > 1:
        band = f"{f.size:,} frequencies, {band}"
    text = "; ".join(filter(None, [_of_validation(subject) or _of_series(subject), band]))
    return text[:1].upper() + text[1:]


def _of_validation(subject: Subject) -> str:
    if subject.has(RADIATED):
        return f"an emitter at {subject.provenance.positions[Kind.LOSS]} positions"
    if subject.validation is None:
        return ""
    sensor = "a field probe" if subject.validation.maxima else "an antenna"
    locations = len(subject.validation.locations)
    text = f"{sensor} at {locations} locations" if locations > 1 else f"{sensor} at one location"
    return f"{text}, in {STEPS.summary(subject.values(STEPS))} steps" if subject.has(STEPS) else text


def _of_series(subject: Subject) -> str:
    by_stirring: dict[str, list[str]] = {}
    for kind, name in _MEASUREMENTS.items():
        if subject.provenance.positions.get(kind):
            of_one = " of one antenna" if kind is Kind.SPARAMETERS and _is_of_one_antenna(subject) else ""
            by_stirring.setdefault(_stirring(subject, kind), []).append(name + of_one)
    return "; ".join(", ".join(names) + stirring for stirring, names in by_stirring.items())


def _is_of_one_antenna(subject: Subject) -> bool:
    return any(note.code == ONE_ANTENNA.code for note in subject.result.notes)


def _stirring(subject: Subject, kind: Kind) -> str:
    if _is_continuous(subject) and kind is not Kind.DECAY:
        return " with continuous stirring"
    positions = subject.provenance.positions[kind]
    if positions == 1:
        return ""
    if _positions_vary(subject):
        return f" at up to {positions} positions"
    return f" at {positions} positions"


def _is_continuous(subject: Subject) -> bool:
    setup = subject.result.setup
    if not subject.provenance.recording.from_session or setup is None or setup.measurement is None:
        return False
    return setup.measurement.stirring == "continuous"


def _positions_vary(subject: Subject) -> bool:
    """Whether some frequencies have more than one reading fewer than others."""
    if subject.result.samples is None:
        return False
    _, power = subject.result.samples
    return bool(np.ptp(np.isfinite(power).sum(axis=0)) > 1)


def _cavity(setup: Setup) -> str:
    cavity = setup.enclosure.cavities[0]
    parts = []
    if cavity.sides:
        parts.append(" × ".join(f"{side:.4g}" for side in cavity.sides) + " m")
    volume = "in volume" if setup.cavity[0].volume_factor == 1 else "effective volume"
    parts.append(f"{cavity.volume:.4g} m³ {volume}")
    if cavity.conductivity:
        parts.append(f"walls of {pretty(cavity.conductivity, 'S/m', 3)}")
    return ", ".join(parts)
