"""Each quantity's range, and its verdict against each theory."""

from modestir.reports.blocks import Block, Heading, SmallPrint, Table, Text
from modestir.reports.columns import REPORTED, Column
from modestir.reports.subject import ACCEPTABLE_DB, GOOD_DB, Subject, TheoryKind, Verdict
from modestir.reports.wording import NO_VALUE, with_minus


def verdicts(subjects: list[Subject]) -> list[Block]:
    kinds = [kind for kind in TheoryKind if any(subject.theory(kind) for subject in subjects)]
    heading = Heading("Verdict" if kinds else "Result", level=2)
    rows = [_row(subject, column, kinds) for subject in subjects for column in REPORTED if _is_listed(column, subject)]
    if not rows:
        return [heading, Text("The data gave no result. The warnings say why.")]
    header = ["Quantity", "Measured"]
    for kind in kinds:
        header += [f"Against\n{kind} theory", "Mean / worst\n(dB)"]
    table = Table(header, rows, "ll" + "lr" * len(kinds), verdicts=True)
    return [heading, table, SmallPrint(_rule(subjects, kinds))]


def _is_listed(column: Column, subject: Subject) -> bool:
    if column.summed_up_by and subject.has(column.summed_up_by):
        return False
    return column.on_page_one and subject.has(column)


def _row(subject: Subject, column: Column, kinds: list[TheoryKind]) -> list[str]:
    row = [subject.lettered(subject.label(column, column.label)), column.summary(subject.values(column))]
    for kind in kinds:
        row += _cells(subject.verdict(column, kind))
    return row


def _cells(verdict: Verdict | None) -> list[str]:
    if verdict is None:
        return ["no verdict", NO_VALUE]
    return [verdict.word, f"{_signed(verdict.mean)} / {_signed(verdict.largest)}"]


def _signed(value: float) -> str:
    return with_minus(f"{value:+z.1f}")


def _rule(subjects: list[Subject], kinds: list[TheoryKind]) -> str:
    first = subjects[0]
    if not kinds:
        reason = "The setup gives no wall conductivity" if first.known_frequencies.size else "The data has no frequency"
        return f"{reason}, so the measurement stands alone, without theory or verdict."
    rule = (
        f"Good: within ±{GOOD_DB:g} dB of the theory at 95 % of the frequencies or more. "
        f"Acceptable: within ±{ACCEPTABLE_DB:g} dB. Frequencies with too few modes are left out."
    )
    if any(subject.values(column).bounded.any() for subject in subjects for column in REPORTED):
        rule += f" A lower bound (≥) counts only where it lies more than {GOOD_DB:g} dB above the theory."
    if TheoryKind.FITTED in kinds:
        rule += " A fitted theory agrees by construction, so its verdict confirms nothing."
    return rule
