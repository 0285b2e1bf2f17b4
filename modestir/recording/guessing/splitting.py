"""The labels of a table's rows, and the measurements in it that a column's values or its headings tell apart."""

import re
from dataclasses import replace

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import Message, info, warning
from modestir.recording.guessing.building import FileTable
from modestir.recording.guessing.column_names import listed, named, split_name, words_of
from modestir.recording.guessing.roles import Role, Roles, assign_roles, without_position
from modestir.recording.guessing.sheet import (
    Column,
    Sheet,
    filled_down,
    is_blank,
    is_stated_once,
    refuse_blank,
    rows_of,
)
from modestir.recording.guessing.signals import MOST_UNNAMED_TRACES, candidates
from modestir.recording.guessing.titles import read_title, says_a_state
from modestir.recording.options import POOL, ReadOptions, column_option

_HOLD_FOR_MANY_ROWS = (Role.FORWARD, Role.NOISE, Role.LOSS, Role.GAIN, Role.MEASUREMENT, Role.GROUP)
_MOST_LABELS = 50  # different words; a column with more holds remarks or time stamps
_NUMBERED_SHARE = 0.7  # of the labels; then those without a number are something else
_FEWEST_LABELS = 5
_MOST_MEASUREMENTS = 1000
_MOST_STATES = 12  # a column with more values than this is a reading or a counter
_ROWS_LOOKED_AT = 2000  # from all over the table, to rule a column out quickly
_COUNTERS = {"date", "time", "day", "operator", "sweep", "segment", "trace", "repeat", "index", "no", "n", "flags"}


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


def split(part: FileTable, options: ReadOptions) -> list[FileTable]:
    roles = assign_roles(part.sheet, options)
    if Role.MEASUREMENT in options.columns:
        telling = named(part.sheet.path, list(part.sheet.columns), options.columns[Role.MEASUREMENT])
    else:
        telling = [column for column in roles.get(Role.MEASUREMENT, []) if _takes_few_values(column)]
        if Role.GROUP not in options.columns and Role.POSITION not in options.columns:
            telling += [c for c in part.sheet.columns if c not in telling and names_states(c) and not is_blank(c).any()]
        if not options.pool and not telling:
            _refuse_unexplained(part.sheet, roles)
    parts = _by_values(part, telling) if telling else [part]
    if Role.RECEIVED in options.columns:
        return parts
    return [piece for part in parts for piece in _by_headings(part, assign_roles(part.sheet, options))]


def _codes(values: Array) -> Array:
    """A number for each value, in the order in which they appear; -1 for a missing one."""
    import pandas as pd

    return np.asarray(pd.factorize(values)[0])


def _takes_few_values(column: Column) -> bool:
    codes = _codes(column.values)
    if is_blank(column).any() or not 0 < codes.max() < _MOST_MEASUREMENTS:
        return False
    return column.is_text or 2 * (codes.max() + 1) <= codes.size


def _splits_rows_evenly(sheet: Sheet, column: Column) -> bool:
    """Whether the column takes a few values, and takes them alike at every frequency."""
    sample = column.values[:: column.values.size // _ROWS_LOOKED_AT + 1]
    if np.unique(sample).size > _MOST_STATES:
        return False
    codes = _codes(column.values)
    if is_blank(column).any() or not 0 < codes.max() < _MOST_STATES:
        return False
    points = _codes(sheet.columns[0].values) if sheet.axis else np.zeros_like(codes)
    counts = np.zeros((points.max() + 1, codes.max() + 1), int)
    np.add.at(counts, (points, codes), 1)
    counts_positions = counts.max() == 1 and codes.max() >= MOST_UNNAMED_TRACES
    return bool(np.all(counts == counts[0])) and not counts_positions


def _refuse_unexplained(sheet: Sheet, roles: Roles) -> None:
    """A column that splits the rows into equal groups is there for a reason."""
    signals = candidates(roles)
    for column in roles.get(Role.OTHER, []):
        is_known = split_name(column.name)[1] or [column] == signals or _COUNTERS & set(words_of(column.name).split())
        if not is_known and _splits_rows_evenly(sheet, column) and not _names_the_positions(column, roles):
            fact = f"{sheet.path}: '{column.name}' splits the rows into equal groups."
            advice = "If they are separate measurements, add " + column_option(Role.MEASUREMENT, column.name) + ". "
            advice += "If they are positions of one, add " + column_option(Role.GROUP, column.name) + "."
            raise refusal("unexplained_column", fact, advice)


def _names_the_positions(column: Column, roles: Roles) -> bool:
    codes = _codes(column.values)
    return any(np.array_equal(codes, _codes(position.values)) for position in roles.get(Role.POSITION, []))


def _by_values(part: FileTable, telling: list[Column]) -> list[FileTable]:
    sheet = part.sheet
    codes = np.zeros(sheet.columns[0].values.size, int)
    for column in telling:
        refuse_blank(sheet, column)
        codes = _codes(codes * codes.size + _codes(column.values))
    if codes.max() >= _MOST_MEASUREMENTS:
        fact = f"{sheet.path}: '{telling[0].name}' has too many values to tell measurements apart."
        raise refusal("too_many_measurements", fact)
    rest = replace(sheet, columns=tuple(column for column in sheet.columns if column not in telling))
    parts = []
    for code in range(codes.max() + 1):
        rows = np.flatnonzero(codes == code)
        label = ", ".join(_label(column, rows[0]) for column in telling)
        note = f"Its rows are those where {' and '.join(repr(column.name) for column in telling)} says {label}."
        parts.append(_piece(part, rows_of(rest, rows), label, note))
    return parts


def _label(column: Column, row: int) -> str:
    value = column.values[row]
    return str(value) if column.is_text else f"{column.name} {value:g}"


def _piece(part: FileTable, sheet: Sheet, label: str, note: str) -> FileTable:
    account = [*part.account, info("table_split", note)]
    return replace(part, sheet=sheet, account=account, title=", ".join(filter(None, (part.title, label))))


def _by_headings(part: FileTable, roles: Roles) -> list[FileTable]:
    """Signals headed like "S21 empty" and "S21 loaded". A column with the words of one belongs to that one."""
    signals: dict[str, Column] = {}
    for column in candidates(roles):
        stem = without_position(column.name)
        signals.setdefault(words_of(column.name) if stem is None else stem, column)
    if len(signals) < 2 or not all(map(says_a_state, signals)):
        return [part]
    common = set.intersection(*(set(stem.split()) for stem in signals))

    def owner(column: Column) -> str | None:
        words = set((without_position(column.name) or words_of(column.name)).split())
        fitting = [stem for stem in signals if set(stem.split()) - common <= words and says_a_state(column.name)]
        return max(fitting, key=len, default=None)

    owners = {column: owner(column) for column in part.sheet.columns}
    parts = []
    for stem, signal in signals.items():
        sheet = replace(part.sheet, columns=tuple(column for column, owned in owners.items() if owned in (None, stem)))
        label = stem if without_position(signal.name) else split_name(signal.name)[0]
        parts.append(_piece(part, sheet, label, "The columns of another state of the chamber are another measurement."))
    return parts
