"""A recipe as commented TOML. The origins are comments: what a person leaves standing is then that person's word."""

import json
import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from modestir._messages import for_report
from modestir._units import pretty, quantity
from modestir.recording.recipe.areas import Area
from modestir.recording.recipe.value import (
    ColumnRecipe,
    FileSet,
    Ignored,
    MeasurementRecipe,
    Origin,
    Recipe,
    Role,
    TableRecipe,
)

FORMAT = 1
_WIDTH = 118
_FEWEST_IN_A_RANGE = 4  # columns; fewer are easier to edit one by one
_ROLES = ", ".join(role for role in Role if role is not Role.OPEN)
_INTRODUCTION = (
    "How Modestir reads these files. Edit it, and give it with --recipe. Names are relative to the folder that is "
    "read; {number} stands for any digits, and * for anything. Every number must be used or ignored. Check whatever "
    f"a comment calls guessed. The roles are {_ROLES}."
)


def recipe_text(recipe: Recipe, question: str = "", comments: Sequence[str] = ()) -> str:
    """With a `question`, the recipe is refused until that key is removed. `comments` stand above it."""
    lines = [*comment(_INTRODUCTION), f"format = {FORMAT}"]
    if question:
        lines += ["", *comments, f"question = {_value(question)}"]
    return "\n".join([*lines, *body_of(recipe), ""])


def body_of(recipe: Recipe) -> list[str]:
    lines = [line for measurement in recipe.measurements for line in _measurement(measurement)]
    return lines + [line for item in recipe.ignored for line in _ignored(item)]


def comment(text: str) -> list[str]:
    return [f"# {line}" for line in textwrap.wrap(_one_line(text), _WIDTH, break_on_hyphens=False)]


def _one_line(text: str) -> str:
    """A file's own words must not end a comment."""
    return _encodable(re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text))


def _encodable(text: str) -> str:
    return text.encode("utf-8", "replace").decode()


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_value(item)}" for key, item in value.items() if _is_given(item)) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, str | Area):
        return _encodable(json.dumps(str(value), ensure_ascii=False).replace("\x7f", r"\u007f"))
    return str(value).lower()


def _is_given(value: object) -> bool:
    return value is not None and value is not False and value not in ("", (), [], {})


def _keys(**values: object) -> list[str]:
    return [f"{key} = {_value(value)}" for key, value in values.items() if _is_given(value)]


def _with_origin(lines: list[str], origin: Origin) -> list[str]:
    return [f"{line}  # {_one_line(str(origin))}" for line in lines]


def _reason(origin: Origin) -> list[str]:
    return comment(f"{for_report(origin.note)} ({origin})" if origin.note else str(origin))


def _quantity(value: float | None, unit: str, dimension: str) -> str | float | None:
    """With its unit, unless that would lose digits."""
    if not value:
        return None
    text = pretty(value, unit, 15)
    try:
        return text if quantity(text, dimension) == value else float(value)
    except ValueError:
        return float(value)


def _hertz(value: float | None) -> str | float | None:
    return _quantity(value, "Hz", "frequency")


def _measurement(measurement: MeasurementRecipe) -> Iterator[str]:
    yield from ["", "[[measurement]]", *_keys(name=measurement.name, kind=measurement.kind)]
    if len(measurement.files) == 1 and measurement.files[0] == FileSet(match=measurement.files[0].match):
        yield from _with_origin(_keys(files=[measurement.files[0].match]), measurement.grouping)
    else:
        yield from _with_origin(["files = ["], measurement.grouping)
        yield from [*map(_file_set, measurement.files), "]"]
    yield from _with_origin(_keys(frequency=_hertz(measurement.frequency)), measurement.frequency_origin)
    yield from _keys(folder=measurement.folder)
    power = _quantity(measurement.power, "W", "power")
    stated = _keys(power=power, positions=measurement.positions, detector=measurement.detector)
    stated += _keys(averaged=measurement.averaged, stirred_inside=measurement.stirred_inside)
    yield from _with_origin(stated, measurement.origin)
    if measurement.pool is not None:
        yield f"pool = {_value(measurement.pool)}"
    for table in measurement.tables:
        yield from _table(table)


def _file_set(files: FileSet) -> str:
    if files == FileSet(match=files.match):
        return f"  {_value(files.match)},"
    keys = {"match": files.match, "frequency": _hertz(files.frequency), "band": _hertz(files.band), "side": files.side}
    return _with_origin([f"  {_value(keys)},"], files.origin)[0]


def _table(table: TableRecipe) -> Iterator[str]:
    yield from ["", "[[measurement.table]]"]
    yield from (line for origin in table.origins for line in _reason(origin))
    yield from _keys(files=table.files, kind=table.kind, sheet=table.sheet, transposed=table.transposed)
    yield from _keys(headings=table.headings, cells=table.cells, decimal=table.decimal)
    yield from _keys(expect={str(area): text for area, text in table.expect})
    yield from _keys(beside=table.beside, group=table.group, side=table.side, bandwidth=_hertz(table.bandwidth))
    yield from _with_origin(_keys(frequency=_hertz(table.frequency)), table.frequency_origin)
    yield from (line for skip in table.skip for line in _reason(skip.origin))
    yield from _keys(skip=[area for skip in table.skip for area in skip.lines])
    yield from _keys(skip_labelled=[label for skip in table.skip for label in skip.labels])
    yield "columns = ["
    for _, alike in groupby(table.columns, _alike):
        yield from _columns(list(alike))
    yield "]"


def _alike(column: ColumnRecipe) -> object:
    return replace(column, heading="", at=None), column.origin, column.unit_origin, column.file and column.place


def _columns(columns: list[ColumnRecipe]) -> Iterator[str]:
    """Many that differ only in their headings, or that are neighbours without headings, share an entry."""
    first, last = columns[0], columns[-1]
    if len(columns) >= _FEWEST_IN_A_RANGE and all(column.heading and not column.at for column in columns):
        yield _column(first, heading=[column.heading for column in columns])
    elif len(columns) >= _FEWEST_IN_A_RANGE and first.at and last.at and _are_neighbours(columns):
        at = replace(first.at, right=last.at.right, bottom=last.at.bottom)
        yield _column(first, at=at, heading=[column.heading for column in columns if first.heading])
    else:
        yield from (_column(column, at=column.at, heading=column.heading, name=_own_name(column)) for column in columns)


def _are_neighbours(columns: list[ColumnRecipe]) -> bool:
    places = [column.at.left + column.at.top for column in columns if column.at]
    is_headed_alike = len({bool(column.heading) for column in columns}) == 1
    return is_headed_alike and places == list(range(places[0], places[0] + len(columns)))


def _own_name(column: ColumnRecipe) -> str:
    """Positions and locations are labelled with it, so results show it."""
    is_needed = column.role in (Role.POSITION, Role.GROUP) or not column.heading
    return column.name if is_needed and column.name != column.heading else ""


def _column(column: ColumnRecipe, **place: object) -> str:
    keys = {
        **place,
        "file": column.file,
        "pick": column.pick_text,
        "along": column.along,
        "role": column.role,
        "unit": "" if column.role is Role.UNUSED else column.unit,
        "frequency": _hertz(column.frequency),
        "group": column.group,
        "side": column.side,
        "equals": column.equals,
        "fill_down": column.fill_down,
        "negated": column.negated,
        "start": column.start,
        "step": column.step,
        "value": column.value,
    }
    origins = str(column.origin)
    if column.unit_origin and keys["unit"] and str(column.unit_origin) != origins:
        origins += f"; the unit {column.unit_origin}"
    return f"  {_value(keys)},  # {_one_line(origins)}"


def _ignored(item: Ignored) -> list[str]:
    keys = _keys(files=item.files, sheet=item.sheet, cells=item.cells, variables=item.variables)
    return ["", "[[ignore]]", *_reason(item.origin), *keys]
