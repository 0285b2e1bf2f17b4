"""The measurements in one table that a column's values or its headings tell apart."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import info, warning
from modestir.recording.guessing.building import FileTable
from modestir.recording.guessing.column_names import is_named_outright, named, split_name, words_of
from modestir.recording.guessing.evidence import (
    MOST_STATES,
    MOST_UNNAMED_TRACES,
    Meaning,
    Place,
    Varying,
    Verdict,
    verdict_on,
)
from modestir.recording.guessing.roles import Hint, Roles, assign_roles, without_position
from modestir.recording.guessing.sheet import Column, Sheet, codes_of, filled, is_stated_once, refuse_blank
from modestir.recording.guessing.signals import candidates, is_still
from modestir.recording.guessing.titles import says_a_state
from modestir.recording.options import OR, ReadOptions
from modestir.recording.questions import giving, question
from modestir.recording.recipe.table import is_blank
from modestir.recording.recipe.value import Origin, Role, by_option, guessed, written

_HOLD_FOR_MANY_ROWS = (Role.FORWARD, Role.NOISE, Role.LOSS, Role.GAIN, Role.MEASUREMENT, Role.GROUP)
_MOST_LABELS = 50  # different words; a column with more holds remarks or time stamps
_MOST_MEASUREMENTS = 1000
_ROWS_LOOKED_AT = 2000  # from all over the table, to rule a column out quickly
_APART = (Meaning.MEASUREMENTS, Meaning.SIDES)


class _Values(NamedTuple):
    """How a column parts the rows."""

    labels: list[str]
    has_sets: bool  # whether a value has several rows at one frequency
    is_even: bool  # whether the values are taken alike at every frequency


def tidied(part: FileTable, options: ReadOptions) -> FileTable:
    """With what holds for many rows filled down, and a warning where a remark says that the load was changed."""
    roles = assign_roles(part.sheet, options)
    holding = [column for role in _HOLD_FOR_MANY_ROWS for column in roles.get(role, [])]
    columns = []
    for column in part.sheet.columns:
        may_hold = column in holding or column.is_text or column in roles.get(Hint.OTHER, [])
        if may_hold and is_stated_once(column) and (column in holding or _holds_for_its_rows(part.sheet, column)):
            column = filled(column)
        elif column.is_text and is_blank(column.values).any():
            column = _with_remarks_on_the_load(column)
        columns.append(column)
    return part.with_columns(columns)


def _holds_for_its_rows(sheet: Sheet, column: Column) -> bool:
    """A remark does not begin a set of rows that has every frequency, or say which state the chamber was in."""
    if _names_states(column):
        return True
    values = None if column.unit else _values(sheet, filled(column), any_number=False)
    stretches = np.diff(np.flatnonzero(~is_blank(column.values)), append=column.values.size)
    return bool(values and values.is_even and 2 * stretches.min() > stretches.mean())


def _labels(column: Column) -> list[str]:
    return [str(label) for label in codes_of(column.values)[1] if label != ""]


def _names_states(column: Column) -> bool:
    """Whether the cells themselves say empty and loaded, or outside and inside, whatever the heading."""
    if not column.is_text or not 1 < len(labels := _labels(column)) <= _MOST_LABELS:
        return False
    return verdict_on(Varying(place=Place.COLUMN, name="", labels=labels, has_sets=True)).meaning in _APART


def _with_remarks_on_the_load(column: Column) -> Column:
    said = " and ".join(f"'{text}'" for text in _labels(column)[:_MOST_LABELS] if says_a_state(text))
    if not said:
        return column
    fact = f"A remark says {said}. The rows before and after it were taken as one measurement."
    note = warning("load_remark", fact, "If the chamber was changed there, save the two parts as files of their own.")
    return column.read_with(origin=guessed("its being empty in most rows", note))


def split(part: FileTable, options: ReadOptions, spared: Column | None) -> list[FileTable]:
    """`spared` is a column whose meaning is known already."""
    if Role.MEASUREMENT in options.columns:
        stated = named(part.sheet.path, list(part.sheet.columns), options.columns[Role.MEASUREMENT])
        telling = dict.fromkeys(stated, by_option())
    else:
        part, telling = _with_meanings(part, options, spared)
    parts = _by_values(part, telling) if telling else [part]
    if Role.RECEIVED in options.columns or options.pool:
        return parts
    return [piece for part in parts for piece in _by_headings(part, assign_roles(part.sheet, options))]


def _with_meanings(
    part: FileTable, options: ReadOptions, spared: Column | None
) -> tuple[FileTable, dict[Column, Origin]]:
    """The table with a role for each column that counts sets of positions, and those that tell measurements apart."""
    sheet = part.sheet
    roles = assign_roles(sheet, options)
    unknown = [column for column in _of_unknown_meaning(roles) if column is not spared]
    known = [column for role in (Role.MEASUREMENT, Role.GROUP, Role.POSITION) for column in roles.get(role, [])]
    telling: dict[Column, Origin] = {}
    groups: dict[Column, Column] = {}
    unexplained = []
    for column in (column for column in sheet.columns if column in known or column in unknown):
        is_stated = any(is_named_outright(column, names) for names in options.columns.values())
        values = None if is_stated else _values(sheet, column, any_number=column in roles.get(Role.MEASUREMENT, []))
        if values is None:
            continue
        name = words_of(column.name)
        verdict = verdict_on(Varying(place=Place.COLUMN, name=name, labels=values.labels, has_sets=values.has_sets))
        may_matter = column in unknown and values.is_even and not _follows_a_key(column, roles)
        if verdict.meaning in _APART and (column.is_text or column not in unknown):
            telling[column] = verdict.origin
        elif may_matter and values.has_sets and (verdict.meaning is Meaning.POSITIONS or options.pool):
            groups[column] = column.read_with(role=Role.GROUP, origin=_of_group(verdict, options))
        elif verdict.divided or (may_matter and verdict.meaning is not Meaning.POSITIONS):
            unexplained.append(column)
    if unexplained and not options.pool:
        name = unexplained[0].name
        raise question(
            "unexplained_column",
            f"{sheet.path}: '{name}' splits the rows into equal groups.",
            giving("they are separate measurements", measurement=OR.join([*(c.name for c in telling), name])),
            giving("they are positions of one", group=name),
            *([] if sheet.axis or unexplained[0].is_text else [giving("it is the frequency", frequency=name)]),
        )
    return part.with_columns(groups.get(column, column) for column in sheet.columns), telling


def _of_group(verdict: Verdict, options: ReadOptions) -> Origin:
    return by_option() if options.pool else verdict.origin


def _of_unknown_meaning(roles: Roles) -> list[Column]:
    """A unit says that a column holds readings or settings."""
    signals = candidates(roles)
    return [column for column in roles.get(Hint.OTHER, []) if not split_name(column.name)[1] and [column] != signals]


def _values(sheet: Sheet, column: Column, *, any_number: bool) -> _Values | None:
    """None if the column has blanks, just one value, or too many to be labels."""
    most = _MOST_MEASUREMENTS if any_number else _MOST_LABELS if column.is_text else MOST_STATES
    if np.unique(column.values[:: column.values.size // _ROWS_LOOKED_AT + 1]).size > most:
        return None
    codes, labels = codes_of(column.values)
    if is_blank(column.values).any() or not 1 < len(labels) <= most:
        return None
    if not column.is_text and (2 * len(labels) > codes.size if any_number else len(labels) == codes.size > 2):
        return None
    points = codes_of(sheet.columns[0].values)[0] if sheet.axis else np.zeros_like(codes)
    cells, counts = np.unique(points * len(labels) + codes, return_counts=True)
    is_even = len(labels) <= MOST_STATES and cells.size == len(labels) * (points.max() + 1)
    is_even = is_even and bool(np.all(counts.reshape(-1, len(labels)) == counts[: len(labels)]))
    if is_even and not column.is_text:  # a temperature takes a few values too, but in no order
        first = codes[points == 0]
        is_in_order = np.count_nonzero(np.diff(first)) < len(labels) < first.size / 2
        is_even = bool(np.ptp(counts[: len(labels)]) == 0 or is_in_order)
    return _Values([str(label) for label in labels], bool(counts.max() > 1), is_even)


def _follows_a_key(column: Column, roles: Roles) -> bool:
    """Whether it is another name for the positions, or has one value at each location, as a probe's coordinates do."""
    codes = codes_of(column.values)[0]
    positions, groups = (
        [codes_of(key.values)[0] for key in roles.get(role, [])] for role in (Role.POSITION, Role.GROUP)
    )
    is_of_a_location = any(np.unique(key * codes.size + codes).size == key.max() + 1 for key in groups)
    return is_of_a_location or any(np.array_equal(codes, key) for key in positions)


def _by_values(part: FileTable, telling: dict[Column, Origin]) -> list[FileTable]:
    sheet = part.sheet
    codes = np.zeros(sheet.columns[0].values.size, int)
    for column in telling:
        refuse_blank(sheet, column)
        codes = codes_of(codes * codes.size + codes_of(column.values)[0])[0]
    if codes.max() >= _MOST_MEASUREMENTS:
        fact = f"{sheet.path}: '{next(iter(telling)).name}' has too many values to tell measurements apart."
        raise refusal("too_many_measurements", fact)
    parts = []
    for code in range(codes.max() + 1):
        rows = np.flatnonzero(codes == code)
        label = ", ".join(_label(column, rows[0]) for column in telling)
        fact = f"Its rows are those where {' and '.join(repr(column.name) for column in telling)} says {label}."
        note = info("table_split", fact)
        noted = {column: replace(origin, note=note) for column, origin in telling.items()}
        parts.append(_titled(rows_where(part, noted, rows), label))
    return parts


def rows_where(part: FileTable, telling: dict[Column, Origin], rows: Array) -> FileTable:
    """These rows, which the values of the `telling` columns select, without those columns."""
    [recipe] = part.recipes
    sources = [
        replace(source, role=Role.MEASUREMENT, equals=column.values[rows[0]].item(), unit="", origin=origin)
        for column, origin in telling.items()
        for source in column.sources
    ]
    rest = part.with_columns(column for column in part.sheet.columns if column not in telling)
    return replace(rest.rows(rows), recipes=(recipe.with_columns(sources),))


def _label(column: Column, row: int) -> str:
    value = column.values[row]
    return str(value) if column.is_text else f"{column.name} {value:g}"


def _titled(part: FileTable, label: str) -> FileTable:
    return replace(part, title=", ".join(filter(None, (part.title, label))))


def _stems(signals: list[Column]) -> dict[Column, str]:
    """The words of each heading without its position, or without its number if others count on under the same words."""
    said = {column: words_of(column.name) for column in signals}
    bare = {column: re.sub(r" ?\d+$", "", text) for column, text in said.items()}
    sizes = Counter(bare.values())
    are_counted = len(sizes) > 1 and min(sizes.values()) > 1
    stems = {column: without_position(column.name) for column in signals}
    return {c: (bare if are_counted else said)[c] if stem is None else stem for c, stem in stems.items()}


def _by_headings(part: FileTable, roles: Roles) -> list[FileTable]:
    """Signals headed like "S21 empty" and "S21 loaded", or in any language several sets of numbered ones.

    Another column with the words of one belongs to that one.
    """
    stems = _stems(candidates(roles))
    sizes = Counter(stems.values())
    are_sets = min(sizes.values(), default=0) > MOST_UNNAMED_TRACES and not any(map(is_still, stems))
    if len(sizes) < 2 or not (all(map(says_a_state, sizes)) or are_sets):
        return [part]
    signals = {stem: next(column for column in stems if stems[column] == stem) for stem in sizes}
    common = set.intersection(*(set(stem.split()) for stem in signals))

    def owner(column: Column) -> str | None:
        said = set((without_position(column.name) or words_of(column.name)).split())
        own_words = {stem: set(stem.split()) - common for stem in signals}
        fitting = [stem for stem, own in own_words.items() if own <= said and (own or says_a_state(column.name))]
        return stems.get(column) or max(fitting, key=len, default=None)

    owners = {column: owner(column) for column in part.sheet.columns}
    note = info("table_split", "The columns of another state of the chamber are another measurement.")
    parts = []
    for stem, signal in signals.items():
        others = [column for column, owned in owners.items() if owned not in (None, stem)]
        sources = [
            replace(source, origin=written("its heading", note)) for column in others for source in column.sources
        ]
        piece = part.with_columns(column for column in owners if column not in others)
        piece = replace(piece, recipes=(part.recipes[0].with_columns(sources),))
        if sizes[stem] > 1:  # these count positions, whatever their words
            piece = piece.with_columns(_as_signal(c) if stems.get(c) == stem else c for c in piece.sheet.columns)
        parts.append(
            _titled(piece, stem if sizes[stem] > 1 or without_position(signal.name) else split_name(signal.name)[0])
        )
    return parts


def _as_signal(column: Column) -> Column:
    return column.read_with(role=Role.RECEIVED, origin=guessed("its being one of a numbered set"))
