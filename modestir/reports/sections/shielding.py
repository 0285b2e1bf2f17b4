"""Shielding effectiveness, over the theory."""

from modestir.reports.columns import SE
from modestir.reports.drawing.against_theory import Plot
from modestir.reports.section import Captioned, JointChart, Section, compared
from modestir.reports.subject import Subject

_PLOT = Plot((SE,), "SE")


def _draw(subjects: list[Subject], watermark: str) -> Captioned | None:
    return compared(_PLOT, subjects, watermark, "Shielding effectiveness: the mean power outside over that inside.")


SECTION = Section("Shielding effectiveness", charts=(JointChart("se", _draw, may_lead=True),))
