"""Reading a setup, and saying where it is wrong."""

import re
import tomllib
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from modestir._errors import ModestirError, error_at, refusal
from modestir._messages import Message, option, problem, warning
from modestir._overwriting import InputFiles, files_read
from modestir._text import PathLike, decode, encoding_of, is_recording, read_bytes
from modestir.recording import Recording
from modestir.recording.store.series import StoredSetup
from modestir.setup.document import Setup
from modestir.setup.fields import WrongKeyError
from modestir.setup.room import first_misfit
from modestir.setup.validation import ValidationSection

_MAX_BYTES = 16 * 2**20
_PLAIN_WORDS = {
    "model_type": "this must be a section or an { inline = table }.",
    "tuple_type": "this must be a list in [brackets].",
    "string_pattern_mismatch": "this has characters that are not allowed here.",
}


def load_setup(path: PathLike) -> Setup:
    """The setup in a TOML file, or the one that a recording carries."""
    path = Path(path)
    if is_recording(path):
        with Recording(path) as recording:
            if recording.setup is None:
                raise refusal("no_setup", f"{path}: this recording carries no setup.", "Name a setup file.")
            return restore_setup(recording.setup, f"the setup in {path}")
    data = read_bytes(path, _MAX_BYTES)
    if not (encoding := encoding_of(data)).startswith("utf"):
        fact = f"{path} is not Unicode, and was read as {encoding}."
        warnings.warn(warning("not_unicode", fact, "If letters come out wrong, save it as UTF-8."), stacklevel=2)
    text = decode(data).replace("\xa0", " ")  # as pasted from a web page
    return _parse_with_files(text, str(path), path.parent, files_read([path]))


def parse_setup(text: str) -> Setup:
    """The setup in a string of TOML. Files that it names are looked for in the current folder."""
    return _parse_with_files(text, "the setup", Path(), InputFiles())


def _parse_with_files(text: str, origin: str, folder: Path, own_file: InputFiles) -> Setup:
    def path_of(name: str) -> Path:
        return folder / name.replace("\\", "/")

    setup = _parse(text, origin, lambda name: read_bytes(path_of(name), _MAX_BYTES))
    if misfit := first_misfit(setup):  # not asked of a stored setup, whose recording must open
        raise ModestirError(misfit.message.about(origin + _line(text, ["absorber", misfit.place])))
    setup._stored = replace(setup.stored, origin=own_file | files_read(map(path_of, setup.stored.files)))
    return setup


def restore_setup(stored: StoredSetup, origin: str = "the setup") -> Setup:
    """A stored setup, which reads no file but those stored with it."""

    def read(name: str) -> bytes:
        if name not in stored.files:
            fact = f"'{name}' was not stored with it."
            raise refusal("file_not_stored", fact, "Give a setup with " + option("setup") + ".")
        return stored.files[name]

    setup = _parse(stored.text, origin, read)
    setup._stored = replace(setup.stored, origin=stored.origin)
    return setup


def with_validation(setup: Setup, keys: Mapping[str, Any]) -> Setup:
    """With those `keys` of [validation] replaced that have a value."""
    given = {key: value for key, value in keys.items() if value is not None}
    if not given:
        return setup
    stated = setup.validation.model_dump(mode="json", exclude_unset=True)
    try:
        return setup.model_copy(update={"validation": ValidationSection.model_validate(stated | given)})
    except ValidationError as error:
        raise ModestirError(_explain(error.errors()[0], "", "the validation")) from None


def _parse(text: str, origin: str, read: Callable[[str], bytes]) -> Setup:
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise refusal(
            "not_toml",
            f"{origin}: not valid TOML: {error}.",
            'Put text and units in straight quotes, as in "14 mm", write decimals with a point, and use / in a path.',
        ) from error
    files: dict[str, bytes] = {}
    try:
        setup = Setup.model_validate(data, context={"read": lambda name: files.setdefault(name, read(name))})
    except ValidationError as error:
        raise ModestirError(_explain(error.errors()[0], text, origin)) from None
    if setup.report.logo:
        try:
            files[setup.report.logo] = read(setup.report.logo)
        except ModestirError as error:
            raise error_at(f"{origin}{_line(text, ['report', 'logo'])}: report.logo", error) from None
    setup._stored = StoredSetup(text, files)
    return setup


def _explain(error: Mapping[str, Any], text: str, origin: str) -> Message:
    cause = error.get("ctx", {}).get("error")
    place = list(error["loc"])
    key = [*place, cause.key.lower()] if isinstance(cause, WrongKeyError) else place
    if isinstance(cause, ModestirError):
        message = cause.message
    elif error["type"] == "missing" and "size" not in place:
        message = problem("missing_key", "this is missing.", "Add it.")
    else:
        message = problem("wrong_value", str(cause or _in_plain_words(error)))
    return message.about(".".join(part for part in place if isinstance(part, str))).about(origin + _line(text, key))


def _in_plain_words(error: Mapping[str, Any]) -> str:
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


def _line(text: str, place: list[str | int]) -> str:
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
