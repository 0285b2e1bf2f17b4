"""Reading a setup from a file, a string or a recording."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from modestir._errors import refusal
from modestir._messages import warning
from modestir._overwriting import files_read
from modestir._text import PathLike, as_path, decode, encoding_of, is_recording, read_bytes
from modestir.recording import Recording
from modestir.recording.store.series import StoredSetup
from modestir.setup.document import MAX_BYTES, Setup, SetupFiles, explained, require_room, setup_from
from modestir.setup.fields import plain
from modestir.setup.validation import ValidationSection


def load_setup(path: PathLike) -> Setup:
    """Read and check a setup.

    Parameters
    ----------
    path
        A TOML file, or a recording that carries a setup.

    Returns
    -------
    Setup
        Its values are in SI.
    """
    path = as_path(path)
    if is_recording(path):
        with Recording(path) as recording:
            if recording.setup is None:
                raise refusal("no_setup", f"{path}: this recording carries no setup.", "Name a setup file.")
            return restore_setup(recording.setup, f"the setup in {path}")
    data = read_bytes(path, MAX_BYTES)
    if not (encoding := encoding_of(data)).startswith("utf"):
        fact = f"{path} is not Unicode, and was read as {encoding}."
        warnings.warn(warning("not_unicode", fact, "If letters come out wrong, save it as UTF-8."), stacklevel=2)
    return setup_at(path, decode(data))


def setup_at(path: Path, text: str) -> Setup:
    """The setup that a file would hold if it had this text."""
    text = text.replace("\xa0", " ")  # as pasted from a web page
    setup = setup_from(text, str(path), SetupFiles(path.parent, origin=files_read([path])))
    require_room(setup, str(path), text)
    return setup


def parse_setup(text: str) -> Setup:
    """Read and check a setup that is given as text.

    Parameters
    ----------
    text
        TOML, as in a setup file. Files that it names are looked for in the current folder.

    Returns
    -------
    Setup
        Its values are in SI.
    """
    if not isinstance(text, str):
        raise refusal("wrong_type", f"a {type(text).__name__} is no text of TOML.", "For a file, use load_setup.")
    setup = setup_from(text, "the setup", SetupFiles(Path()))
    require_room(setup, "the setup", text)
    return setup


def restore_setup(stored: StoredSetup, origin: str = "the setup") -> Setup:
    """A stored setup, which reads no file but those stored with it."""
    return setup_from(stored.text, origin, SetupFiles(None, stored.files, stored.origin), is_new=False)


def with_validation(setup: Setup, keys: Mapping[str, Any]) -> Setup:
    """The setup with those `keys` of [validation] replaced that have a value. [measurement] stays as it was run."""
    if not (given := plain(dict(keys))):
        return setup
    try:
        section = ValidationSection.model_validate(plain(setup.validation) | given)
    except ValidationError as error:
        raise explained(error, "the validation") from None
    return setup.model_copy(update={"validation": section})
