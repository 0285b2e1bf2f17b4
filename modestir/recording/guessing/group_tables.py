"""Which tables of a file are one measurement. They are pooled only where their titles or the user say so."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from modestir._messages import info, warning
from modestir.recording.guessing.building import FileTable
from modestir.recording.guessing.column_names import split_name
from modestir.recording.guessing.evidence import Meaning, Place, Varying, numbered, verdict_on
from modestir.recording.guessing.files import (
    ALL_SHEETS,
    beside_each_other,
    have_one_heading,
    option_for,
    share_an_axis,
    taking,
)
from modestir.recording.guessing.parameters import ports_in
from modestir.recording.guessing.roles import Hint, role_of
from modestir.recording.guessing.titles import Title, is_aside, names_a_channel, read_title, says_a_state
from modestir.recording.options import ReadOptions
from modestir.recording.questions import MOST_CHOICES, Choice, pooling, question
from modestir.recording.recipe.value import Ignored, Role, by_option, guessed, written
from modestir.recording.store.series import Kind


@dataclass(frozen=True, eq=False)
class Arranged:
    """One measurement. The recipe of each table says how it joins the others."""

    title: str
    tables: list[FileTable]


@dataclass(frozen=True, eq=False)
class _Titled:
    part: FileTable
    text: str
    title: Title


def arranged(path: Path, parts: list[FileTable], options: ReadOptions) -> list[Arranged]:
    worksheets = list(dict.fromkeys(part.worksheet for part in parts))
    if len(parts) > 1 and not options.pool and _are_traces(parts):
        parts = [beside_each_other([_named_by_title(part) for part in parts])]
    titled = _counted([_titled(part, with_worksheet=len(worksheets) > 1 or len(parts) == 1) for part in parts])
    if not _are_sides(titled):
        titled = [_without_side(item) for item in titled]

    groups: dict[str, list[_Titled]] = {}
    for item in titled:
        groups.setdefault("" if options.pool else item.title.rest, []).append(item)
    if len({group[0].part.worksheet for group in groups.values()}) > 1 and options.sheet is None:
        raise question(
            "which_worksheet",
            f"{path}: the worksheets {', '.join(map(str, worksheets))} all hold numbers.",
            Choice("only the first is wanted", {"sheet": worksheets[0]}),
            Choice("each is a measurement", {"sheet": ALL_SHEETS}),
            pooling("they are"),
        )
    found = [measurement for group in groups.values() for measurement in _of_one_title(path, group, options)]
    return _with_distinct_titles(found)


def without_asides(parts: list[FileTable], left_out: list[Ignored]) -> list[FileTable]:
    """A summary or a table of corrections beside the readings is named, and no measurement."""
    corrections = [part for part in parts if all(role_of(c) is Hint.CORRECTION for c in part.sheet.columns[1:])]
    kept = [part for part in parts if not is_aside(part.title) and part not in corrections] or parts
    for part in parts:
        if part not in kept:
            named = f"'{part.title}'" if part.title else f"of '{part.sheet.columns[-1].name}'"
            advice = "To read it, add " + option_for(part) + "."
            note = warning("table_unused", f"The table {named} was not used.", advice)
            left_out += part.ignored(guessed("its title or headings", note))
    return kept


def _counted(titled: list[_Titled]) -> list[_Titled]:
    """Titles that differ only in a number may count positions, in words that are not known."""
    found = numbered([item.title.rest for item in titled]) if len(titled) > 1 else None
    if found is None:
        return titled
    name, numbers = found
    has_sets = not _are_single_traces([item.part for item in titled])
    roles = set(map(role_of, titled[0].part.sheet.columns))
    place = Place.COLUMN if Role.EX in roles and Role.GROUP not in roles else Place.TITLES  # a probe needs locations
    verdict = verdict_on(Varying(place=place, name=name, labels=numbers, has_sets=has_sets))
    if verdict.meaning is not Meaning.POSITIONS:
        return titled
    return [replace(item, title=replace(item.title, is_position=True, rest=name)) for item in titled]


def _are_sides(titled: list[_Titled]) -> bool:
    if {item.title.side for item in titled} != {Kind.OUTSIDE, Kind.INSIDE}:
        return False
    sides = Varying(place=Place.TITLES, name=titled[0].title.rest, labels=(Kind.OUTSIDE, Kind.INSIDE), has_sets=True)
    return verdict_on(sides).meaning is Meaning.SIDES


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
        else replace(column, name=f"{name} {column.name}").in_unit(column.unit or unit, written("its title"))
        for column in part.sheet.columns[1:]
    ]
    return part.with_columns([part.sheet.columns[0], *columns])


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
        return [Arranged(name, [part for side, items in sides.items() for part in _as_one(items, side, options)])]
    if all(item.text for item in group) and not options.pool:
        return [Arranged(item.text, _as_one([item], None, options)) for item in group]
    choices = [
        Choice(f"table {n} is wanted", taking(item.part)) for n, item in enumerate(group[:MOST_CHOICES], start=1)
    ]
    if have_one_heading([item.part for item in group]) and not options.pool:
        choices.append(pooling("they are"))
    raise question(
        "untitled_tables", f"{path}: it holds {len(group)} tables, and no title says what they are.", *choices
    )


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
    if any(item.text for item in items):
        return False
    labels = [part.cells for part in parts]
    untitled = Varying(place=Place.TITLES, name="", labels=labels, has_sets=not _are_single_traces(parts))
    return verdict_on(untitled).meaning is Meaning.POSITIONS


def _are_single_traces(parts: list[FileTable]) -> bool:
    units = {tuple(column.unit for column in part.sheet.columns) for part in parts}
    if len(units) > 1 or len(units.pop()) != 2 or not share_an_axis(parts):
        return False
    axis = parts[0].sheet.columns[0].values
    return np.unique(axis).size == axis.size


def _as_one(items: list[_Titled], side: Kind | None, options: ReadOptions) -> list[FileTable]:
    """Each table's recipe gets its frequency, its side and what tells it from the others."""
    frequencies = [None if options.frequency and len(items) == 1 else item.title.frequency for item in items]
    are_positions = len(set(frequencies)) < len(items)
    labels = _position_labels(items) if are_positions else [""] * len(items)
    origins = []
    if len(items) > 1:
        role = "stirrer positions" if are_positions else "frequencies"
        named = f", '{items[0].text}' to '{items[-1].text}'," if items[0].text else ""
        note = info("tables_joined", f"{len(items)} tables{named} were read as the {role} of one measurement.")
        origins.append(by_option(note) if options.pool else written("their titles", note))
    parts = []
    for item, frequency, label in zip(items, frequencies, labels, strict=True):
        first, *beside = item.part.recipes
        first = replace(first, frequency=frequency, side=side, group=label, origins=(*first.origins, *origins))
        parts.append(replace(item.part, recipes=(replace(first, frequency_origin=written("its title")), *beside)))
    return parts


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
