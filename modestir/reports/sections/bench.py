"""The through reference and the noise floor, what a session found of its bench, and its interruptions."""

from modestir._messages import for_report
from modestir.reports.blocks import Block, Bullets
from modestir.reports.drawing import levels
from modestir.reports.section import Captioned, Contents, ResultChart, Section
from modestir.reports.subject import Subject, lines_of_all


def _draw(subject: Subject, watermark: str) -> Captioned | None:
    provenance = subject.provenance
    figure = levels.draw(provenance.throughs, provenance.levels, watermark)
    if figure is None:
        return None
    sentences = []
    if provenance.throughs:
        sentences.append("The through reference: received over sent power with the cables joined.")
    if len(figure.axes) > len(sentences):
        sentences.append("Each mean signal, less the noise, is shown with its own noise floor on the same scale.")
    return Captioned(figure, " ".join(sentences))


def _blocks(contents: Contents) -> list[Block]:
    lines = lines_of_all(
        contents.subjects, lambda subject: map(for_report, subject.provenance.checks + subject.provenance.interruptions)
    )
    return [Bullets(lines)] if lines else []


SECTION = Section("Checks of the bench", charts=(ResultChart("levels", _draw),), blocks=_blocks)
