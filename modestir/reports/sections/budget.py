"""Where the power goes: each mechanism's share of the measured loss, and the rest that the model lacks."""

from modestir.reports.blocks import Block, Heading, SmallPrint
from modestir.reports.columns import EFFECTIVE_CONDUCTIVITY, EXPLAINED, UNEXPLAINED_SECTION, divided
from modestir.reports.drawing import budget
from modestir.reports.explained import explained, shares_of
from modestir.reports.result_table import derived_table
from modestir.reports.section import Captioned, Contents, ResultChart, Section, TheoryChart
from modestir.reports.subject import Subject, Theory, TheoryKind

_MEANING = (
    "By the measured {q} against the nominal theory. The unexplained cross section is (2πV/λ)(1/Q measured − 1/Q "
    "theory), and is negative where the theory loses too much. The effective conductivity is that of walls which would "
    "make up the difference by eq (8)."
)


def _shares(subject: Subject, theory: Theory, watermark: str) -> Captioned | None:
    found = explained(subject, theory)
    if found is None and len(theory.curve.shares) < 2:
        return None
    figure = budget.q_and_shares(theory.curve, shares_of(theory, found), found, watermark)
    caption = f"The Q that each mechanism alone would leave, by the {theory.kind} theory. Beneath: its share of the "
    if found:
        return Captioned(figure, caption + "measured loss, or of the theory's where that is the larger.")
    return Captioned(figure, caption + "theory's loss.")


def _unexplained(subject: Subject, watermark: str) -> Captioned | None:
    theory = subject.theory(TheoryKind.NOMINAL)
    if theory is None or (found := explained(subject, theory)) is None or not found.differs:
        return None
    figure = budget.unexplained(found, theory.setup.cavity[0].conductivity or 0.0, watermark)
    return Captioned(
        figure,
        "The measured loss less the nominal theory's, as a cross section and as the conductivity of walls that would "
        "make it up. A level cross section points to an absorber or a large opening, and a level conductivity to the "
        "walls and their seams.",
    )


def _blocks(contents: Contents) -> list[Block]:
    blocks: list[Block] = []
    for subject in contents.subjects:
        theory = subject.theory(TheoryKind.NOMINAL)
        if theory is None or (found := explained(subject, theory)) is None or not found.differs:
            continue
        if subject.letter:
            blocks.append(Heading(f"Measurement {subject.letter}", level=2))
        blocks.append(SmallPrint(_MEANING.format(q=subject.label(found.column, found.column.label)), leads=True))
        columns = {
            EXPLAINED: divided(found.share, 0.01),
            UNEXPLAINED_SECTION: found.rest,
            EFFECTIVE_CONDUCTIVITY: found.conductivity,
        }
        blocks += derived_table(found.frequency, columns)
    return blocks


SECTION = Section(
    "Loss budget", charts=(TheoryChart("budget", _shares), ResultChart("unexplained", _unexplained)), blocks=_blocks
)
