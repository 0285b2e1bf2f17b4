"""The instruments, the corrections that were applied, and what the intervals cover."""

from modestir.reports.blocks import Block, Fact, Facts, Heading, Table, Text
from modestir.reports.section import Contents, Section
from modestir.reports.subject import Subject


def _blocks(contents: Contents) -> list[Block]:
    """Measurements that are alike in all this share their entry."""
    subjects = contents.subjects
    entries = [[_instruments(subject), _corrections(subject)] for subject in subjects]
    blocks: list[Block] = []
    for index, entry in enumerate(entries):
        if entry in entries[:index]:
            continue
        letters = [subject.letter for subject, other in zip(subjects, entries, strict=True) if other == entry]
        if len(letters) < len(subjects):
            blocks.append(Heading(f"Measurement {', '.join(letters)}", level=2))
        blocks += entry
    return blocks


def _instruments(subject: Subject) -> Block:
    rows = [
        [role.replace("_", " ").capitalize(), instrument.identity, instrument.driver]
        for role, instrument in subject.provenance.recording.instruments.items()
    ]
    if not rows:
        origin = "given in Python" if subject.provenance.in_memory else "read from files"
        return Text(f"The data was {origin}. The instruments are not recorded.")
    return Table(["Role", "Identity", "Driver"], rows, "lll")


def _corrections(subject: Subject) -> Block:
    applied = " ".join(subject.result.corrections) or "None."
    return Facts([Fact("Corrections", applied), Fact("Intervals", _coverage(subject))])


def _coverage(subject: Subject) -> str:
    if not subject.has_intervals:
        return "None: the data holds no single positions to derive them from."
    stated = []
    if setup := subject.result.setup:
        if setup.corrections.uncertainty_db:
            stated.append(f"±{setup.corrections.uncertainty_db:g} dB on Q from loss and SE")
        if setup.corrections.tau_uncertainty:
            stated.append(f"±{setup.corrections.tau_uncertainty:.1%} on τ")
    if stated:
        instruments = f"with the stated {' and '.join(stated)}"
    else:
        instruments = "without the uncertainty of the instruments, which the setup does not state"
    return f"95 %, for the scatter of the stirred field and the noise, {instruments}."


SECTION = Section("Instruments and corrections", blocks=_blocks)
