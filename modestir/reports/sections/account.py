"""What each block and column of the files was used as, and what was not used."""

from modestir._messages import for_report
from modestir.reports.blocks import Block, Bullets
from modestir.reports.section import Contents, Section
from modestir.reports.subject import lines_of_all


def _blocks(contents: Contents) -> list[Block]:
    lines = lines_of_all(contents.subjects, lambda subject: map(for_report, subject.provenance.account))
    return [Bullets(lines)] if lines else []


SECTION = Section("What was read", blocks=_blocks)
