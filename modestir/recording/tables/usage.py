"""The account of a table's columns: the role of each that was used, and the name of each that was not."""

import re

from modestir._messages import Message, info, option, warning
from modestir.recording.options import OR, column_option, columns_option
from modestir.recording.tables.column_names import listed, words_of
from modestir.recording.tables.parameters import ports_in
from modestir.recording.tables.readings import Readings
from modestir.recording.tables.roles import Role, role_of
from modestir.recording.tables.sheet import Column, Sheet


def account_of_columns(sheet: Sheet, found: list[Readings]) -> list[Message]:
    """Whatever no reading claims is unused, so no column can be forgotten."""
    account: list[Message] = []
    axis = {sheet.axis: [sheet.columns[0].name]} if sheet.axis else {}
    used = set()
    for readings in found:
        roles = axis | dict(readings.used)
        used |= {name for names in roles.values() for name in names}
        said = ", ".join(f"{role} = {_span(names)}" for role, names in roles.items() if names)
        account += [info("columns", f"Columns for {readings.series.kind}: {said}."), *readings.notes]

    unused = [column for column in sheet.columns if column.name not in used]
    takes_corrections = all(each.series.time is None and "s11" not in each.series.channels for each in found)
    corrections = [column for column in unused if _is_correction(column)]
    if corrections:
        cure = "State any loss in the setup."
        if takes_corrections:
            cure = "To apply them, add " + _correction_options(corrections) + "."
        fact = f"Corrections in dB were not applied: {listed(corrections)}."
        account.append(warning("corrections_unused", fact, cure))
    for column in unused:
        if role_of(column) is Role.REFLECTED:
            advice = "To correct for mismatch, add " + column_option("reflected", column.name) + "."
            account.append(info("column_unused", f"'{column.name}' was not used.", advice))
    if any(column.unit in ("deg", "rad") and not ports_in(column.name) and not role_of(column) for column in unused):
        advice = "If these are the magnitude and the phase of S21, add " + option("as", "sparameters") + " for τ."
        account.append(info("phase_unused", "A column of phases was not used.", advice))
    if others := [column for column in unused if column not in corrections and role_of(column) is not Role.REFLECTED]:
        account.append(info("column_unused", f"Not used: {listed(others)}."))
    return account


def _span(names: list[str]) -> str:
    if len(names) > 2:
        return f"{names[0]} to {names[-1]} ({len(names)} columns)"
    return " and ".join(names)


def _is_correction(column: Column) -> bool:
    if role_of(column) is Role.CORRECTION:
        return True
    has_word = re.search(r"\b(loss|il|atten\w*|gain)\b", words_of(column.name))
    return column.unit == "dB" and role_of(column) is None and not ports_in(column.name) and bool(has_word)


def _correction_options(corrections: list[Column]) -> str:
    gains = [c.name for c in corrections if re.search(r"\b(gain|amp\w*|preamp|lna)\b", words_of(c.name))]
    losses = [column.name for column in corrections if column.name not in gains]
    return columns_option({role: OR.join(names) for role, names in (("loss", losses), ("gain", gains)) if names})
