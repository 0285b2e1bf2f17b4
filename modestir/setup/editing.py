"""Changing values in a setup's text, so that its author's comments and order stay."""

import json
import re
from collections.abc import Mapping

from modestir._errors import ModestirError
from modestir.setup.document import Setup, SetupFiles, line_of, setup_from
from modestir.setup.key_paths import steps_to

# A key with a quoted text or a bare number, and then at most a comment.
_ASSIGNMENT = re.compile(r"""(\s*[\w"-]+\s*=\s*)("[^"]*"|'[^']*'|[^\s#"'\[{]+)(\s*(?:#.*)?)""")


def with_values(setup: Setup, values: Mapping[str, str | int]) -> Setup:
    """`with_value` for each path. The text is the author's with those lines changed, wherever that reads back alike."""
    changed = setup
    lines = setup.stored.text.split("\n")
    for path, value in values.items():
        changed = changed.with_value(path, value)
        number = line_of(setup.stored.text, [step.key for step in steps_to(setup, path)])
        if number and (match := _ASSIGNMENT.fullmatch(lines[number - 1])):
            lines[number - 1] = match[1] + json.dumps(value, ensure_ascii=False) + match[3]
    try:
        edited = setup_from("\n".join(lines), "", SetupFiles(None, setup.stored.files, setup.stored.origin))
    except ModestirError:
        return changed
    return edited if edited == changed else changed


def sizes_of(setup: Setup) -> list[str]:
    """The paths of the numbers that say how large each part is, or how many there are."""
    paths = []
    for kind in ("aperture", "absorber", "line"):
        for index, part in enumerate(getattr(setup, kind)):
            stated = [key for key in _SIZES if key in part.model_fields_set and _is_number(getattr(part, key))]
            paths += [f"{part.name or f'{kind}.{index}'}.{key}" for key in stated]
    return paths


_SIZES = ("radius", "side", "width", "height", "length", "thickness", "area", "cross_section", "count")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and value > 0
