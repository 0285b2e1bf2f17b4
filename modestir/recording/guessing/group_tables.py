"""Which tables of a file are one measurement. They are pooled only where their titles or the user say so."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from modestir._errors import refusal
from modestir._messages import info, joined, option, warning
from modestir.recording.guessing.building import FileTable
from modestir.recording.guessing.column_names import split_name
from modestir.recording.guessing.files import beside_each_other, have_one_heading, option_for, share_an_axis, stacked
from modestir.recording.guessing.parameters import ports_in
from modestir.recording.guessing.roles import Role, role_of
from modestir.recording.guessing.signals import MOST_UNNAMED_TRACES
from modestir.recording.guessing.titles import Title, is_aside, names_a_channel, read_title, says_a_state
from modestir.recording.options import POOL, ReadOptions
from modestir.recording.store.series import Kind

_TITLES_NAMED = 6  # in one message


@dataclass(frozen=True, eq=False)
class Arranged:
    """One measurement: its one table, or the table of each side."""

    title: str
    tables: dict[Kind | None, FileTable]


@dataclass(frozen=True, eq=False)
class _Titled:
    part: FileTable
    text: str
    title: Title


def arranged(path: Path, parts: list[FileTable], options: ReadOptions) -> list[Arranged]:
    worksheets = list(dict.fromkeys(part.worksheet for part in parts))
    if len(parts) > 1 and not options.pool and _are_traces(parts):
        parts = [beside_each_other([_named_by_title(part) for part in parts])]
    titled = [_titled(part, with_worksheet=len(worksheets) > 1 or len(parts) == 1) for part in parts]
    if {item.title.side for item in titled} != {Kind.OUTSIDE, Kind.INSIDE}:
        titled = [_without_side(item) for item in titled]

    groups: dict[str, list[_Titled]] = {}
    for item in titled:
        groups.setdefault("" if options.pool else item.title.rest, []).append(item)
    if len({group[0].part.worksheet for group in groups.values()}) > 1 and options.sheet is None:
        cure = "Choose one, as with " + option("sheet", worksheets[0]) + ". If each is a measurement, add "
        cure += option("sheet", "*") + ". If they are positions of one, add " + POOL + "."
        fact = f"{path}: the worksheets {', '.join(map(str, worksheets))} all hold numbers."
        raise refusal("which_worksheet", fact, cure)
    found = [measurement for group in groups.values() for measurement in _of_one_title(path, group, options)]
    return _with_distinct_titles(found)


def without_asides(parts: list[FileTable]) -> list[FileTable]:
    """A summary or a table of corrections beside the readings is named, and no measurement."""
    corrections = [part for part in parts if all(role_of(c) is Role.CORRECTION for c in part.sheet.columns[1:])]
    kept = [part for part in parts if not is_aside(part.title) and part not in corrections] or parts
    for part in parts:
        if part not in kept:
            named = f"'{part.title}'" if part.title else f"of '{part.sheet.columns[-1].name}'"
            for other in kept:
                advice = "To read it, add " + option_for(part) + "."
                other.account.append(warning("table_unused", f"The table {named} was not used.", advice))
    return kept


def _are_traces(parts: list[FileTable]) -> bool:
    """Whether the blocks are an instrument's traces, or what could be columns of one table."""
    if not share_an_axis(parts) or len({part.worksheet for part in parts}) > 1:
        return False
    if all(names_a_channel(part.title) for part in parts):
        return len({part.title for part in parts}) == len(parts)
    traces = [column for part in parts for column in part.sheet.columns[1:] if role_of(column) is not Role.POSITION]
    if len({column.title for column in traces}) < len(traces):
        return False
    if all(ports_in(column.name) for column in traces) and not any(says_a_state(part.title) for part in parts):
        return True
    return all(not part.title or part.sheet.columns[1].name.lower() in part.title.lower() for part in parts)


def _named_by_title(part: FileTable) -> FileTable:
    if not names_a_channel(part.title):
        return part
    name, unit = split_name(part.title)
    columns = [
        column
        if role_of(column) is Role.POSITION or name in column.name
        else replace(column, name=f"{name} {column.name}", unit=column.unit or unit)
        for column in part.sheet.columns[1:]
    ]
    return replace(part, sheet=replace(part.sheet, columns=(part.sheet.columns[0], *columns)))


def _titled(part: FileTable, *, with_worksheet: bool) -> _Titled:
    text = ", ".join(filter(None, (part.worksheet if with_worksheet else None, part.title)))
    has_frequency = part.sheet.axis == Role.FREQUENCY or Role.FREQUENCY in map(role_of, part.sheet.columns)
    return _Titled(part, text, read_title(text, has_frequency=has_frequency))


def _without_side(item: _Titled) -> _Titled:
    """One side alone is a title like any other."""
    if item.title.side is None:
        return item
    return replace(item, title=replace(item.title, side=None, rest=f"{item.title.rest} {item.title.side}"))


def _of_one_title(path: Path, group: list[_Titled], options: ReadOptions) -> list[Arranged]:
    """Tables whose titles differ at most in frequency, position and side."""
    name = group[0].text if len(group) == 1 else group[0].title.rest or group[0].text
    sides = {item.title.side: [other for other in group if other.title.side == item.title.side] for item in group}
    if all(_belong_together(items, options) for items in sides.values()):
        return [Arranged(name, {side: _as_one(items, options) for side, items in sides.items()})]
    if all(item.text for item in group) and not options.pool:
        return [Arranged(item.text, {None: _as_one([item], options)}) for item in group]
    tables = joined((option_for(item.part) for item in group[:_TITLES_NAMED]), " or ")
    are_alike = have_one_heading([item.part for item in group])
    pool = " If they are positions of one measurement, add " + POOL + "." if are_alike else ""
    fact = f"{path}: it holds {len(group)} tables, and no title says what they are."
    raise refusal("untitled_tables", fact, "Take one with " + tables + "." + pool)


def _belong_together(items: list[_Titled], options: ReadOptions) -> bool:
    if len(items) == 1:
        return True
    parts = [item.part for item in items]
    if not have_one_heading(parts) and not _are_single_traces(parts):
        return False
    if len({item.title.frequency is None for item in items}) > 1:
        return False
    if options.pool or len({item.title.frequency for item in items}) == len(items):
        return True
    if all(item.title.is_position for item in items):
        return len({item.text for item in items}) == len(items)
    return len(items) > MOST_UNNAMED_TRACES and _are_single_traces(parts) and not any(item.text for item in items)


def _are_single_traces(parts: list[FileTable]) -> bool:
    units = {tuple(column.unit for column in part.sheet.columns) for part in parts}
    return len(units) == 1 and len(units.pop()) == 2 and share_an_axis(parts)


def _as_one(items: list[_Titled], options: ReadOptions) -> FileTable:
    frequencies = [None if options.frequency and len(items) == 1 else item.title.frequency for item in items]
    if len(items) == 1 and frequencies[0] is None:
        return items[0].part
    parts = [item.part for item in items]
    labels = _position_labels(items) if len(set(frequencies)) < len(items) else None
    part = stacked(parts, frequencies, labels)
    if not have_one_heading(parts):  # each trace is headed by its own position
        axis, trace, *others = part.sheet.columns
        part = replace(part, sheet=replace(part.sheet, columns=(axis, replace(trace, name="level"), *others)))
    if len(items) > 1:
        role = "stirrer positions" if labels else "frequencies"
        named = f", '{items[0].text}' to '{items[-1].text}'," if items[0].text else ""
        fact = f"{len(items)} tables{named} were read as the {role} of one measurement."
        part.account.append(info("tables_joined", fact))
    return part


def _position_labels(items: list[_Titled]) -> list[str]:
    """The tables of each frequency are counted off."""
    seen = Counter[float | None]()
    labels = []
    for item in items:
        seen[item.title.frequency] += 1
        labels.append(str(seen[item.title.frequency]))
    return labels


def _with_distinct_titles(found: list[Arranged]) -> list[Arranged]:
    if len(found) == 1:
        return found
    seen = Counter[str]()
    renamed = []
    for measurement in found:
        title = measurement.title or "untitled"
        seen[title] += 1
        renamed.append(replace(measurement, title=title if seen[title] == 1 else f"{title} #{seen[title]}"))
    return renamed
