"""The warnings of a report, from the flags, the theory, the recording's log and the fit."""

from collections.abc import Sequence

from modestir.reduction import Flag, ModelFit
from modestir.reduction.results import flag_summary
from modestir.reports.subject import Subject


def all_warnings(subjects: list[Subject], model: ModelFit | None, failures: Sequence[str]) -> list[str]:
    found = [f"Left out of this report: {failure}" for failure in failures]
    for subject in subjects:
        found += [subject.lettered(line) for line in _of_subject(subject)]
    if model:
        found += [note for note in model.notes if "left out" not in note]
    return found


def _of_subject(subject: Subject) -> list[str]:
    lines = [_in_plain_words(flag, where) for flag, where in flag_summary(subject.result.table)]
    if subject.theories:
        lines += [note for note in subject.theories[0].at_points.notes if "slot" in note]
    return [*lines, *subject.provenance.warnings]


def _in_plain_words(flag: Flag, where: str) -> str:
    problem, _, cure = flag.advice.partition(". ")
    if where:
        problem += f" ({where.strip()})"
    return f"{problem}. {cure}"
