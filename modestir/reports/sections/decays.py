"""Sample decays with their fits."""

from modestir.reports.drawing import decays
from modestir.reports.section import Captioned, ResultChart, Section
from modestir.reports.subject import Subject

_CAPTION = "The mean decay, with the fit, its window, and the residual where the signal is clear of the noise."


def _draw(subject: Subject, watermark: str) -> Captioned | None:
    figure = decays.draw(subject.result, watermark)
    return Captioned(figure, _CAPTION) if figure else None


SECTION = Section("Decays", charts=(ResultChart("decays", _draw, may_lead=True),))
