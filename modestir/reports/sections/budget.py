"""Each mechanism's share of the loss, if there is more than one."""

from modestir.reports.drawing import budget
from modestir.reports.section import Captioned, Section, TheoryChart
from modestir.reports.subject import Subject, Theory


def _draw(subject: Subject, theory: Theory, watermark: str) -> Captioned | None:
    if len(theory.curve.shares) < 2:
        return None
    figure = budget.shares(theory.curve, subject.lowest_usable, watermark)
    return Captioned(figure, f"Where the power goes, by the {theory.kind} theory.")


SECTION = Section("Loss budget", charts=(TheoryChart("budget", _draw),))
