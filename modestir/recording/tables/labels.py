"""Columns that label rows: values that stand only in the first of their rows, and rows labelled unlike the others."""

import re
from dataclasses import replace

import numpy as np

from modestir._arrays import Array
from modestir._messages import Message, info, warning
from modestir.recording.options import POOL, ReadOptions
from modestir.recording.tables.building import FileTable
from modestir.recording.tables.column_names import listed
from modestir.recording.tables.roles import Role, Roles, assign_roles
from modestir.recording.tables.sheet import Column, filled_down, is_blank, is_stated_once, rows_of
from modestir.recording.tables.titles import read_title, says_a_state

_HOLD_FOR_MANY_ROWS = (Role.FORWARD, Role.NOISE, Role.LOSS, Role.GAIN, Role.MEASUREMENT, Role.GROUP)
_MOST_LABELS = 50  # different words; a column with more holds remarks or time stamps
_NUMBERED_SHARE = 0.7  # of the labels; then those without a number are something else
_FEWEST_LABELS = 5


def names_states(column: Column) -> bool:
    """Whether the cells themselves say empty and loaded, or outside and inside, whatever the heading."""
    if not column.is_text:
        return False
    labels = [str(label) for label in _distinct(column.values) if label]
    if not 1 < len(labels) <= _MOST_LABELS:
        return False
    stating = [label for label in labels if says_a_state(label) or read_title(label, has_frequency=True).side]
    return 2 * len(stating) >= len(labels)


def _distinct(values: Array) -> Array:
    import pandas as pd

    return np.asarray(pd.unique(values))


def tidied(part: FileTable, options: ReadOptions) -> FileTable:
    account = part.account.copy()
    roles = assign_roles(part.sheet, options)
    holding = [column for role in _HOLD_FOR_MANY_ROWS for column in roles.get(role, [])]
    sparse = [c for c in part.sheet.columns if (c in holding or names_states(c)) and is_stated_once(c)]
    if sparse:
        fact = f"Blank cells were filled from the row above in: {listed(sparse)}."
        account.append(info("filled_down", fact))
    sheet = replace(part.sheet, columns=tuple(filled_down(c) if c in sparse else c for c in part.sheet.columns))
    account += _remarks_on_the_load(sheet.columns)
    odd = None if options.pool else _oddly_labelled(roles, account)
    return replace(part, sheet=sheet if odd is None else rows_of(sheet, ~odd), account=account)


def _remarks_on_the_load(columns: tuple[Column, ...]) -> list[Message]:
    remarks = [column for column in columns if column.is_text and is_blank(column).any()]
    said = [str(text) for column in remarks for text in _distinct(column.values)[:_MOST_LABELS] if says_a_state(text)]
    taken = "The rows before and after it were taken as one measurement."
    cure = "If the chamber was changed there, save the two parts as files of their own."
    return [warning("load_remark", f"A remark says '{text}'. {taken}", cure) for text in said]


def _oddly_labelled(roles: Roles, account: list[Message]) -> Array | None:
    """Among rows labelled Pos 1, Pos 2 and so on, one labelled Peak or Cable loss is no position."""
    for column in [*roles.get(Role.POSITION, []), *roles.get(Role.OTHER, [])]:
        if not column.is_text or is_blank(column).any():
            continue
        labels = [str(label) for label in _distinct(column.values)]
        odd = [label for label in labels if not re.search(r"\d", label)]
        if odd and len(labels) >= _FEWEST_LABELS and len(odd) <= (1 - _NUMBERED_SHARE) * len(labels):
            fact = f"The rows labelled {', '.join(map(repr, odd))} are unlike the numbered ones, and were left out."
            account.append(warning("rows_unused", fact, "If they are stirrer positions, add " + POOL + "."))
            return np.isin(column.values, odd)
    return None
