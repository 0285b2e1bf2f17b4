"""What a network analyser's sweeps show of the antennas, the stirrer and the field."""

from modestir.reports.blocks import Block
from modestir.reports.columns import FROM_SWEEPS, MODAL_OVERLAP
from modestir.reports.result_table import result_table
from modestir.reports.section import Contents, Section

_COLUMNS = (*FROM_SWEEPS, MODAL_OVERLAP)


def _blocks(contents: Contents) -> list[Block]:
    swept = [subject for subject in contents.subjects if any(map(subject.has, FROM_SWEEPS))]
    shown = [column for column in _COLUMNS if any(subject.has(column) for subject in swept)]
    meanings = "".join(f"{column.meaning} " for column in shown if column.meaning)
    return [
        block for subject in swept for block in result_table(subject, _COLUMNS, meanings if subject is swept[0] else "")
    ]


SECTION = Section("Antennas and stirrer", blocks=_blocks)
