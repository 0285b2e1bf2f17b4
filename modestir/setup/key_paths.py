"""One value of a setup by its path, such as `aperture.0.width`."""

from collections.abc import Sequence
from typing import Any, NamedTuple, get_args, get_origin

from modestir._errors import refusal, suggest
from modestir.model import Curve
from modestir.setup.fields import Section, field_names, plain, stated


class PathStep(NamedTuple):
    """A key or an index, and the value that it leads to. That is None where the setup has none."""

    key: Any
    value: Any


def steps_to(setup: Section, path: str) -> list[PathStep]:
    """The steps from a setup to the value at `path`, with every index filled in."""
    words = _with_list_of_name(setup, path).split(".")
    steps: list[PathStep] = []
    value: Any = setup
    kind: type[Section] | None = type(setup)  # of the section at hand, or of those in the list at hand
    while words:
        key: str | int
        if isinstance(value, tuple | list):
            key, words = _section_in(value, kind, words, path) if kind else (_index(value, words[0], path), words[1:])
            value = value[key] if key < len(value) else None
        elif kind:
            key = words.pop(0).strip().lower()
            names = field_names(kind)
            if key not in names:
                raise refusal("unknown_key", f"{path}: unknown key '{key}'.", suggest(key, [*names, *_names_in(value)]))
            field = kind.model_fields[names[key]]
            if value is not None:
                value = getattr(value, names[key])
            elif (origin := get_origin(field.annotation)) in (tuple, dict):  # in a section that is left out
                value = origin()
            kind = _section_class(field.annotation)
        elif isinstance(value, dict):
            key, words = ".".join(words), []
            value = value.get(key)
        else:
            fact = f"{path}: {steps[-1].key} has no part '{words[0]}'."
            raise refusal("unknown_key", fact, f"Did you mean '{'.'.join(str(step.key) for step in steps)}'?")
        steps.append(PathStep(key, value))
    return steps


def _section_class(annotation: Any) -> type[Section] | None:
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    return next(filter(None, map(_section_class, get_args(annotation))), None)


def _names_in(section: Section | None) -> list[str]:
    """The names of the sections in its lists."""
    lists = [value for value in vars(section).values() if isinstance(value, tuple)] if section else []
    return [name for sections in lists for each in sections if (name := getattr(each, "name", ""))]


def _named(sections: Sequence[Any], path: str) -> list[int]:
    """The indices of the sections with whose name `path` begins. A name may hold a full stop."""
    names = [getattr(section, "name", "") for section in sections]
    return [index for index, name in enumerate(names) if name and f"{path}.".startswith(f"{name}.")]


def _with_list_of_name(setup: Section, path: str) -> str:
    """`cavity.inner.volume` for `inner.volume`: a path may begin with a section's name."""
    lists = [key for key, value in vars(setup).items() if isinstance(value, tuple) and _named(value, path)]
    first, second, *_ = (*(word.strip().lower() for word in path.split(".")), "")
    if name := field_names(type(setup)).get(first):
        # A part may be called like a section. The section comes first, if it has such a key.
        kind = _section_class(type(setup).model_fields[name].annotation)
        if not second or second.isdecimal() or name in lists or (kind and second in field_names(kind)):
            return path
    if len(lists) > 1:
        raise refusal("ambiguous_path", f"{path}: {' and '.join(lists)} share this name.", f"Write {lists[0]}.{path}.")
    return ".".join([*lists, path])


def _section_in(sections: Sequence[Any], kind: type[Section], words: list[str], path: str) -> tuple[int, list[str]]:
    """The index of the section that `words` begin with, and the words that are left."""
    is_key = words[0].strip().lower() in field_names(kind)
    if is_key and len(sections) <= 1:
        return 0, words
    if words[0].isdecimal():
        # Only a whole section is added to others, so that an index that is counted from 1 adds none by mistake.
        is_new = int(words[0]) == len(sections) and (len(words) == 1 or not sections)
        return len(sections) if is_new else _index(sections, words[0], path), words[1:]
    named = _named(sections, ".".join(words))
    if len(named) == 1:
        return named[0], words[sections[named[0]].name.count(".") + 1 :]
    if named or is_key:
        fact = f"{path}: this may mean any of {len(named or sections)} sections."
        raise refusal("ambiguous_path", fact, "Give the index of one, counted from 0.")
    names = [name for section in sections if (name := getattr(section, "name", ""))]
    raise refusal("unknown_key", f"{path}: unknown key '{words[0]}'.", suggest(words[0], [*field_names(kind), *names]))


def _index(items: Sequence[Any], word: str, path: str) -> int:
    if not word.isdecimal() or int(word) >= len(items):
        advice = f"Count from 0 to {len(items) - 1}." if items else "Give the whole list."
        raise refusal("unknown_key", f"{path}: the list has no item '{word}'.", advice)
    return int(word)


def replaced(holder: Any, steps: Sequence[PathStep], new: Any) -> Any:
    """A section's keys or a list's items, with `new` at the end of the steps. None removes what is there.

    Sections beside the path stay as they are, which spares checking them again.
    """
    (key, old), *rest = steps
    value = replaced(old, rest, new) if rest else new
    if holder is None and value is None:
        return None
    if isinstance(key, int):
        return [*holder[:key], *([] if value is None else [value]), *holder[key + 1 :]]
    keys = plain(stated(holder) if isinstance(holder, Section) else holder or {}, keep=(Section, Curve))
    return {name: item for name, item in (keys | {key: value}).items() if item is not None}
