"""A mistake in a setup as a message, with its key and its line."""

import re
from collections.abc import Sequence

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from modestir._errors import ModestirError
from modestir._messages import problem
from modestir.setup.fields import WrongKeyError

_PLAIN_WORDS = {
    "model_type": "this must be a section or an { inline = table }.",
    "tuple_type": "this must be a list in [brackets].",
    "string_pattern_mismatch": "this has characters that are not allowed here.",
}


def explained(errors: ValidationError, origin: str, text: str = "") -> ModestirError:
    """The first of pydantic's `errors` as one of ours, with its line if the setup has a `text`."""
    error = errors.errors()[0]
    cause = error.get("ctx", {}).get("error")
    place = error["loc"]
    if isinstance(cause, ModestirError):
        message = cause.message
    elif error["type"] == "missing" and "size" not in place:
        message = problem("missing_key", "this is missing.", "Add it.")
    else:
        message = problem("wrong_value", str(cause or _in_plain_words(error)))
    line = line_of(text, [*place, cause.key.lower()] if isinstance(cause, WrongKeyError) else place)
    return ModestirError(message.about(".".join(part for part in place if isinstance(part, str))).about(origin + line))


def _in_plain_words(error: ErrorDetails) -> str:
    """One of pydantic's own errors."""
    kind = error["type"]
    if kind in ("missing", "too_long") and "size" in error["loc"]:
        return "this needs three lengths."
    if kind in ("greater_than", "greater_than_equal"):
        return f"this must be {_lower_limit(error['ctx'].get('ge'))}, not {error['input']!r}."
    return _PLAIN_WORDS.get(kind) or f"{error['msg'].replace('Input', 'this')}, not {error['input']!r}."


def _lower_limit(least: float | None) -> str:
    """`least` is None for a limit that is not itself allowed, which is always zero."""
    if least is None or 0 < least < 1:
        return "above zero"
    return "zero or more" if least == 0 else f"at least {least}"


def line_of(text: str, place: Sequence[str | int]) -> str:
    """ ", line N" for the key or the section that comes nearest to `place`."""
    names = [part for part in place if isinstance(part, str)]
    wanted = place[1] if len(place) > 1 and isinstance(place[1], int) else 0
    section: list[str] = []
    index = -1  # among the sections of the wanted name
    best = 0  # how many names the nearest line shares
    found = ""
    for number, line in enumerate(text.lower().split("\n"), start=1):
        if heading := re.match(r"\s*\[\[?\s*([\w. -]+?)\s*\]", line):
            path = section = heading[1].split(".")
            if section == names[:1]:
                index += 1
        elif key := re.match(r'\s*"?([\w.-]+)"?\s*=', line):
            path = section + key[1].split(".")
        else:
            continue
        if path == names[: len(path)] and len(path) > best and max(index, 0) == wanted:
            best = len(path)
            found = f", line {number}"
    return found
