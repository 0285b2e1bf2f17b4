"""Page one: what was measured, the verdicts, the main figure, the dominant losses and the warnings."""

from modestir.reports.blocks import Block, Bullets, Heading, PageBreak, Text
from modestir.reports.section import Contents, Section, Warnings
from modestir.reports.sections.summary.facts import facts
from modestir.reports.sections.summary.losses import losses
from modestir.reports.sections.summary.verdicts import verdicts

_CROWDED = 3  # results, from which their verdicts leave no room for everything
_LINE = 100  # characters, about
_LINES_UNDER_FIGURE = 8  # of warnings; with more, the figure would push them off page one


def _blocks(contents: Contents) -> list[Block]:
    subjects = contents.subjects
    top = [facts(subjects), *verdicts(subjects)]
    picture = [contents.lead] if contents.lead else []
    words = [*losses(subjects), *_warnings(contents.warnings)]
    lines = sum(1 + len(warning) // _LINE for warning in contents.warnings.on_page_one)
    if len(subjects) >= _CROWDED or lines > _LINES_UNDER_FIGURE:  # it is the figure that moves on, and not the warnings
        return [*top, *words, *picture]
    return [*top, *picture, *words, PageBreak()]


def _warnings(warnings: Warnings) -> list[Block]:
    shown = list(warnings.on_page_one)
    if further := len(warnings.further):
        shown.append(f"{further} more follow under Warnings and notes.")
    return [Heading("Warnings", level=2), Bullets(shown) if shown else Text("None.")]


SECTION = Section(title=None, blocks=_blocks)
