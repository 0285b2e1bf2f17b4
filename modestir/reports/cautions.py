"""The warnings of a report, from the flags, the theory, the recording's log and the fit."""

from collections.abc import Sequence

from modestir.model import predict
from modestir.reduction import Flag, ModelFit
from modestir.reduction.fitting.points import Omission
from modestir.reduction.provenance import OVERRIDE
from modestir.reduction.results import flag_summary
from modestir.reports.section import Warnings
from modestir.reports.subject import Subject

_MOST_ON_DATA = 10  # on page one, which holds no more even without its figure
_MOST_OTHERS = 4  # on page one


def all_warnings(subjects: list[Subject], model: ModelFit | None, failures: Sequence[str]) -> Warnings:
    """Those about numbers that are missing or were not used come first, and do not crowd the others off page one."""
    on_data = [f"Left out of this report: {failure}" for failure in failures]
    others: list[str] = []
    for subject in subjects:
        on_data += map(subject.lettered, _on_data(subject))
        others += map(subject.lettered, _on_results(subject))
    if model:
        others += [note for note in model.notes if not isinstance(note, Omission)]
    return Warnings(
        on_page_one=[*on_data[:_MOST_ON_DATA], *others[:_MOST_OTHERS]],
        further=[*on_data[_MOST_ON_DATA:], *others[_MOST_OTHERS:]],
    )


def _on_data(subject: Subject) -> tuple[str, ...]:
    provenance = subject.provenance
    if provenance.recording.from_session:
        return provenance.shortfalls + tuple(line for line in provenance.warnings if line.startswith(OVERRIDE))
    return provenance.shortfalls + provenance.warnings


def _on_results(subject: Subject) -> list[str]:
    lines = [_in_plain_words(flag, where) for flag, where in flag_summary(subject.result.table)]
    lines += _on_theory(subject)
    if subject.provenance.recording.from_session:
        lines += [line for line in subject.provenance.warnings if not line.startswith(OVERRIDE)]
    return lines


def _on_theory(subject: Subject) -> tuple[str, ...]:
    """What the theory says of itself where the cavity has enough modes. Below that, a flag says that it fails."""
    if not subject.theories:
        return ()
    f = subject.known_frequencies
    if f.max() < subject.lowest_usable:
        return subject.theories[0].at_points.notes
    return predict(subject.theories[0].setup.enclosure, f[f >= subject.lowest_usable]).notes


def _in_plain_words(flag: Flag, where: str) -> str:
    problem, _, cure = flag.advice.partition(". ")
    if where:
        problem += f" ({where.strip()})"
    return f"{problem}. {cure}"
