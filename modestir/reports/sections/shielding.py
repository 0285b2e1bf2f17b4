"""Shielding effectiveness, over the theory."""

import numpy as np

from modestir.reports.columns import DYNAMIC_RANGE, SE, is_bound
from modestir.reports.drawing.against_theory import Panel, Plot, Scale
from modestir.reports.drawing.labels import named
from modestir.reports.section import Captioned, JointChart, Section, compared
from modestir.reports.subject import Subject

_NEAR_DB = 15.0  # a floor that is further from every result would only squeeze them
_ROOM_FOR_ARROWS = 0.12  # of the axis


def _with_floor(panel: Panel) -> None:
    """The SE at which the signal inside equals the noise."""
    for subject in panel.subjects:
        floor = subject.values(DYNAMIC_RANGE).value
        se = subject.values(SE)
        if np.any(floor - se.value < _NEAR_DB):
            label = named(subject.lettered(DYNAMIC_RANGE.legend))
            panel.axes.plot(subject.frequency / panel.x_scale, floor, color="#777777", lw=0.8, ls=":", label=label)
            low, high = panel.axes.get_ylim()
            panel.axes.set_ylim(low, max(high, np.nanmin(floor) + 1))
        if is_bound(se).any():
            low, high = panel.axes.get_ylim()
            panel.axes.set_ylim(low, high + max(_ROOM_FOR_ARROWS * (high - low), 1))


_PLOT = Plot((SE,), "SE", Scale.LEVEL, _with_floor)


def _draw(subjects: list[Subject], watermark: str) -> Captioned | None:
    return compared(_PLOT, subjects, watermark, "Shielding effectiveness: the mean power outside over that inside.")


SECTION = Section("Shielding effectiveness", charts=(JointChart("se", _draw, may_lead=True),))
