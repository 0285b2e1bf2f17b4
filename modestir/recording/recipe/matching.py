"""The names of files in a recipe: paths below the folder that is read, in which {number} stands for any digits."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import lru_cache

from modestir._errors import refusal
from modestir._units import quantity
from modestir.recording.recipe.value import FileSet, Recipe, written

NUMBER = "{number}"
_FIELD = re.compile(r"\*|\{number\}|\{frequency(?::([kMG]?Hz))?\}")
_LOWEST_FREQUENCY = 1e6  # Hz; a lower one in a name is taken to have lost its unit


@lru_cache(maxsize=1024)
def _expression(pattern: str) -> re.Pattern[str]:
    parts = []
    end = 0
    for field in _FIELD.finditer(pattern):
        parts.append(re.escape(pattern[end : field.start()]))
        end = field.end()
        if field[0].startswith("{frequency") and not any("?P<" in part for part in parts):
            unit = "" if field[1] else r"[ _]?[kMG]?Hz"
            parts.append(rf"(?P<frequency>(?<![\d.])\d+(?:\.\d+)?{unit})")
        else:
            parts.append(r"\d+" if field[0] == NUMBER else ".*")
    return re.compile("".join(parts) + re.escape(pattern[end:]), re.IGNORECASE | re.DOTALL)


def is_pattern(match: str) -> bool:
    return _FIELD.search(match) is not None


def matches(match: str, name: str) -> bool:
    return match == name or (is_pattern(match) and _expression(match).fullmatch(name) is not None)


def matching(match: str, names: Collection[str]) -> list[str]:
    """In the order of their numbers. A file that has this very name is the only one."""
    if match in names or not is_pattern(match):
        return [match] if match in names else []
    return sorted((name for name in names if matches(match, name)), key=_natural)


def _natural(name: str) -> list[tuple[str, int]]:
    return [(text, int(digits or 0)) for text, digits in re.findall(r"(\D*)(\d{0,30})", name.lower())]


def for_file(files: FileSet, name: str) -> FileSet:
    """The set's statements for one of its files, with the frequency that its name gives."""
    match = _expression(files.match).fullmatch(name) if files.match != name else None
    if match is None or "frequency" not in match.groupdict():
        return replace(files, match=name)
    unit = next(field[1] or "" for field in _FIELD.finditer(files.match) if field[0].startswith("{frequency"))
    frequency = quantity(f"{match['frequency'].replace('_', ' ')} {unit}", "frequency")
    if frequency < _LOWEST_FREQUENCY:
        raise refusal("unknown_unit", f"{name}: the frequency in its name is too low.", "Check the unit in the recipe.")
    return replace(files, match=name, frequency=frequency, origin=written("its name"))


def patterns_for(names: Sequence[str], others: Collection[str]) -> list[str]:
    """As few as give just these names, in this order, and none of the `others`."""
    families: dict[tuple[str, ...], list[str]] = {}
    for name in names:
        families.setdefault(tuple(re.split(r"\d+", name)), []).append(name)
    patterns = [_pattern(texts, family) for texts, family in families.items()]
    everything = {*names, *others}
    if [name for pattern in patterns for name in matching(pattern, everything)] == list(names):
        return patterns
    return list(names)


def _pattern(texts: tuple[str, ...], names: list[str]) -> str:
    columns = zip(*(re.findall(r"\d+", name) for name in names), strict=True)
    numbers = [digits[0] if len(set(digits)) == 1 else NUMBER for digits in columns]
    return "".join(text + number for text, number in zip(texts, [*numbers, ""], strict=True))


def part_for(recipe: Recipe, name: str, sets: dict[str, FileSet]) -> Recipe:
    """The recipe of one file. `sets` has, by the name of each measurement that takes it, what that says of it."""

    def applies(files: tuple[str, ...]) -> bool:
        return not files or any(matches(match, name) for match in files)

    measurements = [
        replace(
            measurement,
            files=(sets[measurement.name],),
            tables=tuple(replace(table, files=()) for table in measurement.tables if applies(table.files)),
        )
        for measurement in recipe.measurements
        if measurement.name in sets
    ]
    return Recipe(tuple(measurements), tuple(replace(item, files=()) for item in recipe.ignored if applies(item.files)))
