"""The operator's own words, from the setup."""

from modestir.reports.blocks import Block, Text
from modestir.reports.section import Contents, Section


def _blocks(contents: Contents) -> list[Block]:
    remarks = contents.setup.report.notes
    return [Text(remarks)] if remarks else []


SECTION = Section("Remarks", blocks=_blocks)
