"""Which mechanism takes the most power, and where."""

from dataclasses import dataclass

import numpy as np

from modestir._units import pretty
from modestir.model import Prediction
from modestir.reports.blocks import Block, Heading, Text
from modestir.reports.subject import Subject, Theory, letters_by_text
from modestir.reports.wording import span

_BRIEF_LEAD = 30  # a lead that lasts for less than one part in so many of the frequencies is passed over


@dataclass(frozen=True)
class _Lead:
    """A range of frequencies, its largest loss, and the least and the greatest share of that loss there."""

    start: float
    stop: float
    mechanism: str
    least: float
    most: float


def losses(subjects: list[Subject]) -> list[Block]:
    lines = letters_by_text(
        (subject, _line(subject, subject.best_theory)) for subject in subjects if subject.best_theory
    )
    if not lines:
        return []
    blocks: list[Block] = [Heading("Dominant loss", level=2)]
    for line, letters in lines.items():
        blocks.append(Text(f"{', '.join(letters)}, by the {line}" if letters[0] else f"By the {line}"))
    return blocks


def _line(subject: Subject, theory: Theory) -> str:
    single = subject.known_frequencies.size == 1
    preposition = "at" if single else "from"
    parts = []
    for lead in _leads(theory.at_points if single else theory.curve):
        where = span(pretty(f, "Hz", 3) for f in (lead.start, lead.stop))
        percent = span(f"{100 * share:.0f}" for share in (lead.least, lead.most))
        parts.append(f"{lead.mechanism} {preposition} {where} ({percent} %)")
    return f"{theory.kind} theory: {'; '.join(parts)}."


def _leads(theory: Prediction) -> list[_Lead]:
    f = theory["frequency_hz"]
    names = list(theory.shares)
    shares = np.array(list(theory.shares.values()))
    leader = shares.argmax(axis=0)
    changes = np.flatnonzero(np.diff(leader, prepend=-1))
    # Where two losses run neck and neck, the lead changes often and means nothing.
    lengths = np.diff(changes, append=f.size)
    changes = changes[lengths >= min(f.size // _BRIEF_LEAD, lengths.max())]
    changes = changes[np.diff(leader[changes], prepend=-1) != 0]
    leads = []
    for mechanism, start, stop in zip(leader[changes], [0, *changes[1:]], [*changes[1:], f.size], strict=True):
        share = shares[mechanism, start:stop]
        leads.append(_Lead(f[start], f[min(stop, f.size - 1)], names[mechanism], share.min(), share.max()))
    return leads
