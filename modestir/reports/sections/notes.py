"""The warnings that page one had no room for, and the reduction's notes."""

from modestir.reports.blocks import Block, Bullets, Heading
from modestir.reports.section import WARNINGS_ON_PAGE_ONE, Contents, Section
from modestir.reports.subject import Subject, letters_by_text


def _blocks(contents: Contents) -> list[Block]:
    warnings = contents.warnings[WARNINGS_ON_PAGE_ONE:]
    notes = _notes(contents.subjects)
    if not warnings and not notes:
        return []
    return [Heading("Warnings and notes" if warnings else "Notes"), Bullets([*warnings, *notes])]


def _notes(subjects: list[Subject]) -> list[str]:
    notes = letters_by_text(
        (subject, note) for subject in subjects for note in subject.result.notes if _is_for_reader(note, subject)
    )
    return [
        f"{', '.join(letters)}: {note}" if len(letters) < len(subjects) else note for note, letters in notes.items()
    ]


def _is_for_reader(note: str, subject: Subject) -> bool:
    """Hints about options are for the engineer at the terminal."""
    names_an_option = " --" in note
    said_elsewhere = note.startswith("Simulated") or note in subject.provenance.warnings
    return not names_an_option and not said_elsewhere


SECTION = Section(title=None, blocks=_blocks)
