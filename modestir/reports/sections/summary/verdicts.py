"""Each quantity's range and uncertainty, and how well each theory agrees with it."""

import numpy as np

from modestir._intervals import reach_in_words
from modestir.reports.blocks import Block, Heading, SmallPrint, Table, Text
from modestir.reports.columns import REPORTED, Column, at_rows, is_bound
from modestir.reports.subject import ACCEPTABLE_DB, GOOD_DB, Subject, TheoryKind
from modestir.reports.validation_columns import FORWARD_POWER, SUMMED_UP
from modestir.reports.wording import NO_VALUE, with_minus


def verdicts(subjects: list[Subject]) -> list[Block]:
    heading = Heading("Results", level=2)
    listed = [(subject, column) for subject in subjects for column in (*SUMMED_UP, *REPORTED) if subject.has(column)]
    if not listed:
        return [heading, Text("The data gave no result. The warnings say why.")]
    columns = {
        "Quantity": [subject.lettered(_label(subject, column)) for subject, column in listed],
        "Measured": [_range(subject, column) for subject, column in listed],
    }
    widths = [_uncertainty(subject, column) for subject, column in listed]
    if any(widths):
        columns["Typical 95 %\nuncertainty"] = [width or NO_VALUE for width in widths]
    kinds = [kind for kind in TheoryKind if any(each.is_judged and each.theory(kind) for each in subjects)]
    for kind in kinds:
        columns[f"Agreement of the {kind}\ntheory: mean / worst (dB)"] = [
            _agreement(subject, column, kind) for subject, column in listed
        ]
    table = Table(list(columns), list(zip(*columns.values(), strict=True)), "".ljust(len(columns), "l"), verdicts=True)
    remarks = " ".join([*_on_ranges(listed), *_on_theory(subjects, kinds)])
    return [heading, table, SmallPrint(remarks)] if remarks else [heading, table]


def _label(subject: Subject, column: Column) -> str:
    setup = subject.result.setup
    if column is FORWARD_POWER and setup and setup.validation.field:
        return f"{column.label} for {setup.validation.field:g} V/m"
    return subject.label(column, column.label)


def _range(subject: Subject, column: Column) -> str:
    values = subject.values(column)
    counted = subject.counted(column)
    return column.summary(at_rows(values, counted)) if counted.any() else f"{column.summary(values)} (not valid)"


def _uncertainty(subject: Subject, column: Column) -> str:
    """The median reach, if there are several intervals. A lone value shows its own."""
    values = at_rows(subject.values(column), subject.counted(column))
    known = np.isfinite(values.high - values.low) & (values.value != 0)
    if not known.any() or values.value.size < 2:
        return ""
    sides = np.array([values.value - values.low, values.high - values.value])[:, known]
    if not column.in_db:
        sides = sides / np.abs(values.value[known])
    below, above = np.median(sides, axis=1)
    return reach_in_words(1, 1 - below, 1 + above, in_db=column.in_db, amplitude=column.unit == "V/m")


def _agreement(subject: Subject, column: Column, kind: TheoryKind) -> str:
    if column.theory is None:
        return ""
    verdict = subject.agreement(column, kind)
    if verdict is None:
        return "no verdict"
    return f"{verdict.word}, {_signed(verdict.mean)} / {_signed(verdict.largest)}"


def _signed(value: float) -> str:
    return with_minus(f"{value:+z.1f}")


def _on_ranges(listed: list[tuple[Subject, Column]]) -> list[str]:
    for subject, column in listed:
        counted = subject.counted(column)
        if counted.any() and np.any(np.isfinite(subject.values(column).value) & ~counted):
            return ["The ranges leave out values that a warning says are not valid; the table of results has them."]
    return []


def _on_theory(subjects: list[Subject], kinds: list[TheoryKind]) -> list[str]:
    first = subjects[0]
    if not first.is_judged:
        return []
    if not kinds:
        reason = "The setup gives no wall conductivity" if first.known_frequencies.size else "The data has no frequency"
        return [f"{reason}, so the measurement stands alone, without theory or verdict."]
    rule = [
        f"The agreement rates the model, and is no test of the item. It is good within ±{GOOD_DB:g} dB at 95 % of the "
        f"frequencies, and acceptable within ±{ACCEPTABLE_DB:g} dB."
    ]
    if any(is_bound(subject.values(column)).any() for subject in subjects for column in REPORTED):
        rule.append(f"A lower bound (≥) counts only where it lies more than {GOOD_DB:g} dB above the theory.")
    if TheoryKind.FITTED in kinds:
        rule.append("A fitted theory agrees by construction, which confirms nothing.")
    return rule
