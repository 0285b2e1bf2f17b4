"""Page one: what was measured, the verdicts, the main figure, the dominant losses and the warnings."""

from collections.abc import Sequence

from modestir.reports.blocks import Block, Bullets, Heading, PageBreak, Text
from modestir.reports.section import WARNINGS_ON_PAGE_ONE, Contents, Section
from modestir.reports.sections.summary.facts import facts
from modestir.reports.sections.summary.losses import losses
from modestir.reports.sections.summary.verdicts import verdicts

_CROWDED = 3  # results, from which their verdicts leave no room for everything


def _blocks(contents: Contents) -> list[Block]:
    subjects = contents.subjects
    top = [facts(subjects), *verdicts(subjects)]
    picture = [contents.lead] if contents.lead else []
    words = [*losses(subjects), *_warnings(contents.warnings)]
    if len(subjects) >= _CROWDED:  # it is the figure that moves on, and not the warnings
        return [*top, *words, *picture]
    return [*top, *picture, *words, PageBreak()]


def _warnings(warnings: Sequence[str]) -> list[Block]:
    shown = list(warnings[:WARNINGS_ON_PAGE_ONE])
    if further := len(warnings) - len(shown):
        shown.append(f"{further} more follow under Warnings and notes.")
    return [Heading("Warnings", level=2), Bullets(shown) if shown else Text("None.")]


SECTION = Section(title=None, blocks=_blocks)
