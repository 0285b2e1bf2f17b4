"""The warnings that page one had no room for, and the reduction's notes."""

from modestir._messages import Level, for_report
from modestir.reduction.absorption import INHERITED_FLAGS
from modestir.reduction.results import SIMULATED_NOTE
from modestir.reports.blocks import Block, Bullets, Heading
from modestir.reports.section import Contents, Section
from modestir.reports.subject import Subject, lines_of_all

_SAID_OTHERWISE = (SIMULATED_NOTE.code, INHERITED_FLAGS)  # by the mark on each page, and by the warnings


def _blocks(contents: Contents) -> list[Block]:
    warnings = contents.warnings.further
    notes = lines_of_all(contents.subjects, _notes)
    if not warnings and not notes:
        return []
    return [Heading("Warnings and notes" if warnings else "Notes"), Bullets([*warnings, *notes])]


def _notes(subject: Subject) -> list[str]:
    """All that have no place of their own in the report."""
    notes = [*subject.own_notes, *subject.result.warnings, *subject.notes_of_theory]
    return [for_report(note) for note in notes if note.level is Level.INFO and note.code not in _SAID_OTHERWISE]


SECTION = Section(title=None, blocks=_blocks)
