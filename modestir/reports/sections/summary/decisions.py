"""Pass, fail or undecided against the customer's requirement, with the decision rule."""

import numpy as np

from modestir.model import Curve
from modestir.model.curve import values_of
from modestir.reports.blocks import Block, Heading, SmallPrint, Table
from modestir.reports.columns import bare
from modestir.reports.conformity import RULE, Conformity, Decision, Limit, conformity, limits_of
from modestir.reports.subject import Subject
from modestir.reports.wording import frequency_span


def decisions(subjects: list[Subject]) -> list[Block]:
    rows = []
    names = []
    for subject in subjects:
        for limit in limits_of(subject):
            assert subject.result.setup and subject.result.setup.requirement
            names.append(subject.result.setup.requirement.name)
            found = conformity(subject, limit)
            rows.append([subject.lettered(limit.column.label), _asked(limit), found.decision, _counts(subject, found)])
    if not rows:
        return []
    name = "; ".join(filter(None, dict.fromkeys(names)))
    return [
        Heading(f"Requirement: {name}" if name else "Requirement", level=2),
        Table(["Quantity", "Limit", "Decision", "Frequencies"], rows, "llll", verdicts=True),
        SmallPrint(RULE),
    ]


def _asked(limit: Limit) -> str:
    levels = np.atleast_1d(values_of(limit.value))
    text = f"{'at least' if limit.is_least else 'at most'} {limit.column.summary(bare(levels))}"
    if isinstance(limit.value, Curve):
        return f"{text}, {frequency_span(np.array(limit.value.frequency))}"
    return text


def _counts(subject: Subject, found: Conformity) -> str:
    if not subject.has(found.limit.column):
        return "not measured"
    if not any(found.decisions):
        return "none in its range" if subject.known_frequencies.size else "not known"
    counts = ", ".join(f"{count:,} {decision}" for decision in Decision if (count := found.count(decision)))
    return counts if found.is_covered else f"{counts}; not all covered"
