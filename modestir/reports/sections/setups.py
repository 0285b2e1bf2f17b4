"""Each distinct setup as it was used, without its author's comments."""

import re

from modestir.reduction.fitting.unknowns import FITTED_MARK
from modestir.reports.blocks import Block, Heading, Listing, Text
from modestir.reports.section import Contents, Section
from modestir.reports.subject import letters_by_text
from modestir.setup.from_model import FIRST_LINE

_MAX_LINES = 150
_COMMENT = re.compile(r"""^((?:"(?:\\.|[^"\\])*"|'[^']*'|[^#"'])*)#.*""")  # from a # that is in no quotes


def _blocks(contents: Contents) -> list[Block]:
    setups = letters_by_text(
        (subject, subject.result.setup.stored.text) for subject in contents.subjects if subject.result.setup
    )
    blocks: list[Block] = []
    for text, letters in setups.items():
        if len(setups) > 1:
            blocks.append(Heading(f"Measurement {', '.join(letters)}", level=2))
        if text.startswith(FIRST_LINE):
            blocks.append(Text("The enclosure was given in Python. This setup describes the same one, in SI units."))
        elif text.startswith(FITTED_MARK):
            fitted = text.partition("\n")[0].removeprefix(FITTED_MARK)
            blocks.append(Text(f"These values of the setup come from a fit to measurements: {fitted}"))
        blocks.append(Listing(_shortened(text)))
    return blocks


def _shortened(text: str) -> str:
    stripped = (_COMMENT.sub(r"\1", line).rstrip() for line in text.split("\n"))
    lines = list(filter(None, stripped))
    if len(lines) > _MAX_LINES:
        lines = [*lines[:_MAX_LINES], f"# and {len(lines) - _MAX_LINES} more lines"]
    return "\n".join(lines)


SECTION = Section("Setup", blocks=_blocks)
