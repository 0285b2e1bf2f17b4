"""Q from loss and from decay, over the theory."""

from modestir.reports.columns import Q_DECAY, Q_LOSS
from modestir.reports.drawing.against_theory import Plot, with_mechanisms
from modestir.reports.section import Captioned, JointChart, Section, compared
from modestir.reports.subject import Subject

_PLOT = Plot((Q_LOSS, Q_DECAY), "Quality factor Q", finish=with_mechanisms, height=2.6)


def _draw(subjects: list[Subject], watermark: str) -> Captioned | None:
    on_curves = ""
    if len(subjects) == 1 and len(subjects[0].theories) > 1:
        on_curves = "The grey curves are of the nominal theory."
    return compared(_PLOT, subjects, watermark, "Quality factor.", on_curves=on_curves)


SECTION = Section("Quality factor", charts=(JointChart("q", _draw, may_lead=True),))
