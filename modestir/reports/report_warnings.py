"""The warnings of a report, from the equipment, the flags, the theory, the recording's log and the fit."""

from collections.abc import Iterable, Sequence

import numpy as np

from modestir._messages import Level, Message, for_report
from modestir._units import pretty
from modestir.model import Curve
from modestir.recording.store.log import Event
from modestir.reduction import ModelFit
from modestir.reduction.batch import IN_EMPTY_RUN
from modestir.reports.conformity import limits_of, predicted_failure
from modestir.reports.equipment import doubts_of, issued, measured
from modestir.reports.reported import ReportedResult, lines_of_all
from modestir.reports.section import Warnings
from modestir.reports.wording import frequency_span, listed

_MOST_ON_DATA = 10  # on page one, which holds no more even without its figure
_MOST_OTHERS = 6  # on page one
_MOST_GAPS = 3


def all_warnings(results: list[ReportedResult], model: ModelFit | None, failures: Sequence[Message]) -> Warnings:
    """Those about numbers that are missing or were not used come first, and do not crowd the others off page one."""
    on_data = [for_report(failure.about("Left out of this report")) for failure in failures]
    on_data += lines_of_all(results, _on_data)
    others = lines_of_all(results, _on_results)
    if model:
        others += _facts(model.notes)
    of_model = lines_of_all(results, lambda reported: _facts(reported.notes_of_theory))  # no customer's concern
    on_page_one = [*on_data[:_MOST_ON_DATA], *others[:_MOST_OTHERS]]
    return Warnings(on_page_one, further=[*on_data[_MOST_ON_DATA:], *others[_MOST_OTHERS:], *of_model])


def _facts(messages: Iterable[Message]) -> list[str]:
    """Of the warnings among them."""
    return [for_report(message) for message in messages if message.level in (Level.WARNING, Level.ERROR)]


def _on_data(reported: ReportedResult) -> list[str]:
    lines = [*_on_dates(reported), *doubts_of(reported), *_on_requirement(reported)]
    if reported.empty:
        lines += [f"{IN_EMPTY_RUN}: {doubt}" for doubt in doubts_of(reported.empty) if doubt not in lines]
    provenance = reported.provenance
    overrides = [message for message in provenance.warnings if message.code == Event.OVERRIDE]
    of_files = () if provenance.recording.from_session else provenance.warnings
    return lines + _facts([*overrides, *provenance.shortfalls, *reported.own_notes, *of_files])


def _on_dates(reported: ReportedResult) -> list[str]:
    days = measured(reported)
    day = issued(reported.setup)
    if days is None or days[1] <= day:
        return []
    return [f"The report is dated {day}, before the measurement ended on {days[1]}."]


def _on_requirement(reported: ReportedResult) -> list[str]:
    lines = []
    for limit in limits_of(reported):
        name = limit.column.heading
        if not reported.has(limit.column):
            lines.append(f"The requirement limits {name}, which was not measured.")
        elif isinstance(limit.value, Curve) and not reported.known_frequencies.size:
            lines.append(f"The requirement on {name} goes by frequency, which the data does not give.")
        elif gaps := limit.gaps(reported.known_frequencies):
            spans = listed([frequency_span(np.array(gap)) for gap in gaps[:_MOST_GAPS]])
            more = ", among others" if len(gaps) > _MOST_GAPS else ""
            lines.append(f"The measurement does not cover the requirement on {name} at {spans}{more}.")
        if failure := predicted_failure(reported, limit):
            lines.append(
                f"The theory misses the requirement on {name} by {-failure.db:.1f} dB at "
                f"{pretty(failure.frequency, 'Hz', 3)}, between two measured frequencies. Measure there."
            )
    return lines


def _on_results(reported: ReportedResult) -> list[str]:
    messages = list(reported.result.warnings)
    if reported.empty:
        messages += [message.about(IN_EMPTY_RUN) for message in reported.empty.result.warnings]
    if reported.provenance.recording.from_session:
        messages += [message for message in reported.provenance.warnings if message.code != Event.OVERRIDE]
    return _facts(messages)
