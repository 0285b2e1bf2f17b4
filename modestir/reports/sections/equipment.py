"""The equipment with its calibration, and the corrections that were applied."""

from modestir._messages import for_report
from modestir.reports.blocks import Block, Fact, Facts, Heading, Table, Text
from modestir.reports.equipment import items_of
from modestir.reports.section import Contents, Section, shared_entries
from modestir.reports.subject import Subject
from modestir.reports.wording import NO_VALUE


def _blocks(contents: Contents) -> list[Block]:
    blocks = shared_entries(contents.subjects, _entry)
    first = contents.subjects[0]
    if first.empty and _entry(first.empty) != _entry(first):
        blocks += [Heading("The empty run", level=2), *_entry(first.empty)]
    return blocks


def _entry(subject: Subject) -> list[Block]:
    return [_equipment(subject), _corrections(subject)]


def _equipment(subject: Subject) -> Block:
    items = items_of(subject)
    if not items:
        origin = "given in Python" if subject.provenance.in_memory else "read from files"
        return Text(f"The data was {origin}. The equipment is not stated.")
    columns = {
        "Role": [item.role for item in items],
        "Equipment": [item.name for item in items],
        "Serial number": [item.serial for item in items],
        "Calibrated": [str(item.calibrated or "") for item in items],
        "Due": [str(item.due or "") for item in items],
        "Certificate": [item.certificate for item in items],
    }
    given = {title: [cell or NO_VALUE for cell in cells] for title, cells in columns.items() if any(cells)}
    return Table(list(given), list(zip(*given.values(), strict=True)), "".ljust(len(given), "l"))


def _corrections(subject: Subject) -> Block:
    return Facts([Fact("Corrections", " ".join(map(for_report, subject.result.corrections)) or "None.")])


SECTION = Section("Equipment and corrections", blocks=_blocks)
