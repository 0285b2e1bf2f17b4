"""The workbench's folder, which is the current one: what it holds, and the only ways in which a page writes to it.

Nothing here opens a recording. On POSIX, closing a file drops the locks that a session's SQLite holds on it.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import count, islice
from pathlib import Path, PureWindowsPath

from modestir._confinement import is_inside, require_inside
from modestir._errors import ModestirError, refusal
from modestir._text import decode, read_bytes, refuse_existing, write_text
from modestir.recording.formats.registry import has_known_extension
from modestir.setup.document import MAX_BYTES

HERE = "."
_MOST_FOLDERS = 2000
_MOST_SINGLE_FILES = 30  # of a sub-folder; more are a run, which is offered as a whole
_RECIPE = re.compile(r"(?m)^\s*\[\[\s*measurement\s*\]\]")


@dataclass
class Listing:
    """Names from the folder. `data` has the recordings too."""

    setups: list[str] = field(default_factory=list)
    recipes: list[str] = field(default_factory=list)
    recordings: list[str] = field(default_factory=list)
    data: list[str] = field(default_factory=list)


def _walk() -> list[tuple[Path, list[Path]]]:
    """Without what is hidden, and without links that lead out."""

    def walked() -> Iterator[tuple[Path, list[Path]]]:
        for place, folders, names in os.walk(HERE):
            folders[:] = sorted(name for name in folders if not name.startswith(".") and is_inside(Path(place, name)))
            paths = [Path(place, name) for name in sorted(names) if not name.startswith(".")]
            yield Path(place), [path for path in paths if not path.is_symlink() or is_inside(path)]

    return list(islice(walked(), _MOST_FOLDERS))


def listing() -> Listing:
    found = Listing()
    holding_data: set[Path] = set()
    for place, paths in _walk():
        files = [path for path in paths if path.suffix.lower() == ".zip" or has_known_extension(path)]
        recordings = [path.as_posix() for path in paths if path.suffix.lower() == ".stir"]
        found.recordings += recordings
        found.data += recordings
        if files:
            holding_data |= {place, *place.parents}
        if len(files) <= _MOST_SINGLE_FILES or place == Path(HERE):
            found.data += [path.as_posix() for path in files]
        for path in (path for path in paths if path.suffix.lower() == ".toml"):
            (found.recipes if _is_recipe(path) else found.setups).append(path.as_posix())
    found.data = sorted([*found.data, *(place.as_posix() for place in holding_data)], key=str.casefold)
    return found


def locked_recordings() -> list[str]:
    """Those that a session is writing, or was when it was killed."""
    locks = [path for _, paths in _walk() for path in paths if path.name.lower().endswith(".stir.lock")]
    return [lock.with_suffix("").as_posix() for lock in locks]


def _is_recipe(path: Path) -> bool:
    try:
        return _RECIPE.search(decode(read_bytes(path, MAX_BYTES))) is not None
    except ModestirError:
        return False


def path_of(name: str) -> Path:
    """Of a name that a page gave."""
    if not name.strip() or "\0" in name or PureWindowsPath(name).anchor:
        raise refusal("bad_name", f"'{name}' is no name within the folder.", "Give one like run.stir.")
    require_inside(Path(name))
    return Path(name)


def new_path(name: str, suffix: str) -> Path:
    """For a file that does not exist yet, with this suffix added if it is lacking."""
    name = name.strip()
    path = path_of(name if not name or name.lower().endswith(suffix) else name + suffix)
    if path.is_symlink():
        raise refusal("file_exists", f"{path}: already exists, and is not overwritten.", "Choose another name.")
    refuse_existing(path)
    return path


def free_name(stem: str, suffix: str) -> str:
    names = (f"{stem}{suffix}" if number == 1 else f"{stem}-{number}{suffix}" for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def text_of(name: str) -> str:
    return decode(read_bytes(path_of(name), MAX_BYTES))


def require_unchanged(name: str, text: str) -> None:
    if path_of(name).exists() and text_of(name) != text:
        fact = f"{name}: was changed elsewhere since this page opened it."
        raise refusal("changed_elsewhere", fact, "Load the page again, or save yours under another name.")


def save_setup(name: str, text: str, opened: tuple[str, str]) -> str:
    """Returns the name. Only the setup that was `opened`, by name and text, is replaced, and only if it still is so."""
    if name.strip() != opened[0]:
        path = new_path(name, ".toml")
    else:
        path = path_of(opened[0])
        require_unchanged(*opened)
    write_text(path, text)
    return path.as_posix()


def upload_places(names: list[str]) -> list[Path]:
    """Where files that arrive together go: into one new folder."""
    plain = [PureWindowsPath(name).name for name in names]
    if len({name.casefold() for name in plain}) < len(plain) or not all(name.strip(". ") for name in plain):
        raise refusal("bad_name", "two of these files have one name, or one has none.", "Drop them as a zip.")
    place = path_of(free_name(f"uploads/{datetime.now():%Y-%m-%d_%H%M}", ""))
    place.mkdir(parents=True)
    return [path_of((place / name).as_posix()) for name in plain]


def write_below(place: Path, name: str, data: bytes) -> Path:
    """A new file of a zip, by its name in there."""
    inner = PureWindowsPath(name)
    if inner.anchor or ".." in inner.parts:
        raise refusal("outside_folder", f"'{name}' in the zip leads out of it.", "Pack the files again.")
    path = path_of(place.joinpath(*inner.parts).as_posix())
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        file.write(data)
    return path
