"""A recipe from its TOML file. A mistake is refused with its line and its cure."""

import math
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeVar

from modestir._errors import ModestirError, refusal, suggest
from modestir._limits import MAX_COUNT
from modestir._text import PathLike, decode, read_bytes
from modestir._units import quantity
from modestir.recording.formats.units import FIELD_UNITS, known_unit
from modestir.recording.options import DETECTORS, ReadAs
from modestir.recording.recipe.areas import FORMS, Area
from modestir.recording.recipe.value import (
    SHORT_ROLES,
    ColumnRecipe,
    FileSet,
    Ignored,
    MeasurementRecipe,
    Recipe,
    Role,
    Skip,
    TableRecipe,
)
from modestir.recording.recipe.writing import FORMAT
from modestir.recording.store.series import Kind

_LARGEST_FILE = 64 * 2**20  # bytes
_LOWEST_FREQUENCY = 1e3  # Hz; a smaller one was meant in another unit
_T = TypeVar("_T")
_Word = TypeVar("_Word", bound=StrEnum)


def load_recipe(path: PathLike) -> Recipe:
    return parse_recipe(decode(read_bytes(Path(path), _LARGEST_FILE)), str(path))


def parse_recipe(text: str, name: str) -> Recipe:
    """`name` is that of its file, for messages."""
    try:
        keys = _Keys(tomllib.loads(text), _Text(name, text), line=1)
    except (tomllib.TOMLDecodeError, RecursionError, ValueError) as error:
        raise refusal("bad_recipe", f"{name}: this is no valid TOML: {error}.", "Correct that line.") from None
    if keys.get("format", _count) not in (None, FORMAT):
        raise keys.error("format", "a later release wrote this recipe.", "Upgrade Modestir.")
    if asked := keys.get("question", _text):
        advice = "Answer it in the recipe as its comments say, and then delete this line."
        raise keys.error("question", f"a question is still open: {asked}", advice)
    measurements = [_measurement(section) for section in keys.sections("measurement", "measurement")]
    ignored = [_ignored(section) for section in keys.sections("ignore", "ignore")]
    keys.finish()
    if not measurements:
        raise keys.error("", "it has no [[measurement]].", "A setup file is given as the setup, and not as the recipe.")
    for repeated, count in Counter(measurement.name for measurement in measurements).items():
        if count > 1:
            raise keys.error("", f"{count} measurements are called '{repeated}'.", "Give each a name of its own.")
    return Recipe(tuple(measurements), tuple(ignored))


class _Text:
    """Finds lines, which the TOML parser does not keep."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self._lines = [line.strip() for line in text.split("\n")]

    def find(self, pattern: str, start: int) -> int | None:
        """The first line from `start` on that has it, and is no comment."""
        for number in range(start, len(self._lines) + 1):
            line = self._lines[number - 1]
            if not line.startswith("#") and re.search(pattern, line):
                return number
        return None


class _Keys:
    """One table of the file, which begins on `line`."""

    def __init__(self, values: dict[str, Any], text: _Text, line: int) -> None:
        self._values = values
        self._text = text
        self._line = line
        self._known: list[str] = []

    def _line_of(self, key: str) -> int:
        return self._text.find(rf"(?<![\w-]){re.escape(key)}\s*=", self._line) or self._line

    def error(self, key: str, fault: str, advice: str = "") -> ModestirError:
        line = self._line_of(key) if key in self._values else self._line
        return refusal("bad_recipe", f"{self._text.name}, line {line}: {fault}", advice)

    def get(self, key: str, convert: Callable[[Any], _T]) -> _T | None:
        self._known.append(key)
        if key not in self._values:
            return None
        try:
            return convert(self._values[key])
        except ModestirError as error:
            raise self.error(key, f"{key}: " + error.message.fact, error.message.advice) from None

    def each(self, key: str, convert: Callable[[Any], _T]) -> tuple[_T, ...]:
        """A list, or one value in its place."""
        return self.get(key, lambda value: tuple(map(convert, value if isinstance(value, list) else [value]))) or ()

    def sections(self, key: str, header: str = "", shorthand: str = "") -> Iterator["_Keys"]:
        """Tables under a `header`, or else written in braces. Plain text stands for one with the key `shorthand`."""
        line = self._line if header else self._line_of(key)
        start = rf"^\[\[\s*{re.escape(header)}\s*\]\]" if header else r"^(\{|\w+\s*=\s*\[?\s*\{)"
        following = line
        for value in self.each(key, lambda value: value):
            if isinstance(value, str) and shorthand:
                yield _Keys({shorthand: value}, self._text, line)
                continue
            if not isinstance(value, dict):
                form = f"under [[{header}]]" if header else 'like { heading = "Level", role = "received" }'
                raise self.error(key, f"{key}: {value!r} is no table of keys.", f"Write each {form}.")
            line = self._text.find(start, following) or line
            following = line + 1
            yield _Keys(value, self._text, line)

    def finish(self) -> None:
        for key in (key for key in self._values if key not in self._known):
            raise self.error(key, f"unknown key '{key}'.", suggest(key, self._known))


def _wrong(value: object, what: str) -> ModestirError:
    return refusal("bad_recipe", f"{value!r} is not {what}.")


def _text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise _wrong(value, "text in quotes")
    return str(value)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise _wrong(value, "true or false")
    return value


def _count(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or not 0 < value <= MAX_COUNT:
        raise _wrong(value, f"a whole number from 1 to {MAX_COUNT:,}")
    return value


def _number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < math.inf or abs(value) > 1e300:
        raise _wrong(value, "a number")
    return float(value)


def _hertz(value: Any) -> float:
    if (hertz := quantity(value, "frequency")) < _LOWEST_FREQUENCY:
        raise refusal("unit_missing", f"{value!r} is in Hz.", 'Give its unit, like "2.4 GHz".')
    return hertz


def _positive(dimension: str) -> Callable[[Any], float]:
    def convert(value: Any) -> float:
        if (number := quantity(value, dimension)) <= 0:
            raise _wrong(value, "above zero")
        return number

    return convert


def _among(*known: str) -> Callable[[Any], str]:
    def convert(value: Any) -> str:
        if (word := _text(value).strip().lower()) not in known:
            raise refusal("unknown_word", f"'{value}' is not known.", suggest(word, known))
        return word

    return convert


def _word(*members: _Word) -> Callable[[Any], _Word]:
    return lambda value: type(members[0])(_among(*members)(value))


def _role(value: Any) -> Role:
    if value == Role.OPEN:
        raise refusal("bad_recipe", "it is still open what this column is.", 'Put its role in place of "?".')
    return SHORT_ROLES.get(_text(value).lower()) or _word(*(role for role in Role if role is not Role.OPEN))(value)


def _unit(value: Any) -> str:
    text = _text(value)
    if text.removeprefix("dB") in FIELD_UNITS:
        return text
    if not (unit := known_unit(text)):
        known = "Hz, GHz, s, ns, W, dBm, dBuV, V, V/m, dB, ratio, mag, real, imag, deg or rad"
        raise refusal("unknown_unit", f"'{text}' is not known.", f"Use one like {known}.")
    return unit


def _area(value: Any) -> Area:
    area = Area.parsed(_text(value))
    if area is None or (area.bottom or area.top) < area.top or (area.right is not None and area.right < area.left):
        raise _wrong(value, FORMS)
    return area


def _expected(value: Any) -> tuple[tuple[Area, str], ...]:
    if not isinstance(value, dict):
        raise _wrong(value, 'cells with their text, like { A1 = "Empty" }')
    return tuple((_area(cell), _text(text)) for cell, text in value.items())


def _pick(value: Any) -> tuple[int | None, ...]:
    if not re.fullmatch(r"(:|[1-9]\d{0,8})(,(:|[1-9]\d{0,8}))*", text := _text(value).replace(" ", "")):
        raise _wrong(value, 'an index from 1 or a colon for each dimension, like ":,2,1"')
    return tuple(None if index == ":" else int(index) for index in text.split(","))


def _neighbour(value: Any) -> str:
    name = _text(value).replace("\\", "/")
    if name == Role.OPEN:
        raise refusal("bad_recipe", "it is still open which file holds this column.", 'Put its name in place of "?".')
    if re.match(r"/|\w:", name):
        raise _wrong(value, "a path from the folder of the table's own file")
    return name


_side = _word(Kind.OUTSIDE, Kind.INSIDE)
_kind = _word(*ReadAs)


def _measurement(keys: _Keys) -> MeasurementRecipe:
    files = tuple(map(_file_set, keys.sections("files", shorthand="match")))
    if not files:
        raise keys.error("files", "this measurement has no files.", 'Name them, like files = ["pos{number}.csv"].')
    measurement = MeasurementRecipe(
        name=keys.get("name", _text) or files[0].match,
        kind=keys.get("kind", _kind),
        files=files,
        tables=tuple(map(_table, keys.sections("table", "measurement.table"))),
        frequency=keys.get("frequency", _hertz),
        power=keys.get("power", _positive("power")),
        positions=keys.get("positions", _count),
        detector=keys.get("detector", _among(*DETECTORS)),
        averaged=bool(keys.get("averaged", _switch)),
        stirred_inside=bool(keys.get("stirred_inside", _switch)),
        folder=keys.get("folder", _text) or "",
        pool=keys.get("pool", _switch),
    )
    keys.finish()
    if measurement.kind is None and any(table.kind is None for table in measurement.tables):
        raise keys.error("", "this measurement has no kind.", f"Give one of {', '.join(ReadAs)}.")
    own = [[each.frequency for each in parts] for parts in (files, measurement.tables) if parts]
    if measurement.frequency and any(map(all, own)):
        raise keys.error("frequency", "each of its files or tables has a frequency of its own.", "Change that one.")
    return measurement


def _file_set(keys: _Keys) -> FileSet:
    files = FileSet(
        match=(keys.get("match", _text) or "").replace("\\", "/"),
        frequency=keys.get("frequency", _hertz),
        band=keys.get("band", _positive("frequency")),
        side=keys.get("side", _side),
    )
    keys.finish()
    if not files.match:
        raise keys.error("", "these files have no name.", 'Write them like { match = "in*.csv", side = "inside" }.')
    return files


def _table(keys: _Keys) -> TableRecipe:
    skip = Skip(lines=keys.each("skip", _area), labels=keys.each("skip_labelled", _text))
    table = TableRecipe(
        columns=tuple(column for section in keys.sections("columns") for column in _columns(section)),
        files=keys.each("files", _text),
        kind=keys.get("kind", _kind),
        sheet=keys.get("sheet", _text),
        cells=keys.get("cells", _area),
        headings=keys.get("headings", _area),
        transposed=keys.get("transposed", _switch) or False,
        expect=keys.get("expect", _expected) or (),
        skip=(skip,) if skip.lines or skip.labels else (),
        decimal=keys.get("decimal", _among(".", ",")) or "",
        beside=keys.get("beside", _switch) or False,
        group=keys.get("group", _text) or "",
        frequency=keys.get("frequency", _hertz),
        side=keys.get("side", _side),
        bandwidth=keys.get("bandwidth", _positive("frequency")),
    )
    keys.finish()
    if not table.columns:
        raise keys.error("", "this table has no columns.", 'List them, like columns = [{ at = "A", role = "time" }].')
    return table


def _columns(keys: _Keys) -> list[ColumnRecipe]:
    """One entry may list the headings of many."""
    headings = keys.each("heading", _text)
    column = ColumnRecipe(
        role=keys.get("role", _role) or Role.OPEN,
        at=keys.get("at", _area),
        unit=keys.get("unit", _unit) or "",
        frequency=keys.get("frequency", _hertz),
        group=keys.get("group", _text) or "",
        side=keys.get("side", _side),
        equals=keys.get("equals", lambda value: value if isinstance(value, str) else _number(value)),
        fill_down=keys.get("fill_down", _switch) or False,
        negated=keys.get("negated", _switch) or False,
        start=keys.get("start", _number),
        step=keys.get("step", _number),
        value=keys.get("value", _number),
        file=keys.get("file", _neighbour) or "",
        pick=keys.get("pick", _pick) or (),
        along=keys.each("along", _text),
        name=keys.get("name", _text) or "",
    )
    keys.finish()
    if column.role is Role.OPEN:
        raise keys.error("", "this column has no role.", 'Give it one, if need be role = "unused".')
    if (column.role is Role.MEASUREMENT) != (column.equals is not None):
        advice = 'Write like { heading = "Sample", role = "measurement", equals = "foam" }, in a measurement for each.'
        raise keys.error("", "the role measurement and `equals` go together.", advice)
    if not (headings or column.at or column.is_elsewhere or column.along) or len(set(column.along)) < len(column.along):
        raise keys.error("", "this column has no place.", "Give its `heading` or `at`, and each name in `along` once.")
    if column.at is None or len(headings) < 2:
        return [replace(column, heading=heading) for heading in headings] or [column]
    is_across = column.at.top == 1 and column.at.bottom is None  # and not down the rows of a transposed table
    first = column.at if is_across else column.at.transposed()
    if first.right != first.left + len(headings) - 1:
        raise keys.error("at", f"it lists {len(headings)} headings, and `at` has not as many places.")
    places = [Area.of_column(first.left + offset) for offset in range(len(headings))]
    places = places if is_across else [place.transposed() for place in places]
    return [replace(column, heading=heading, at=at) for heading, at in zip(headings, places, strict=True)]


def _ignored(keys: _Keys) -> Ignored:
    ignored = Ignored(
        files=keys.each("files", _text),
        sheet=keys.get("sheet", _text),
        cells=keys.each("cells", _area),
        variables=keys.each("variables", _text),
    )
    keys.finish()
    if ignored == Ignored():
        raise keys.error("", "this ignores nothing.", "Give its files, sheet, cells or variables.")
    return ignored
