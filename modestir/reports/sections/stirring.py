"""The quality of the stirring."""

from modestir.reports.drawing import stirring
from modestir.reports.section import Captioned, ResultChart, Section
from modestir.reports.subject import Subject

_CAPTION = (
    "In an ideal chamber the power is exponentially distributed, positions are uncorrelated, and the maximum "
    "stands above the mean as far as the independent positions allow."
)


def _draw(subject: Subject, watermark: str) -> Captioned | None:
    figure = stirring.draw(subject.result, watermark)
    return Captioned(figure, _CAPTION) if figure else None


SECTION = Section("Quality of the stirring", charts=(ResultChart("stirring", _draw),))
