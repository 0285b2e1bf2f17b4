"""What a caller gives to be read, as plain lists of paths or of data in memory."""

import glob
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from modestir._errors import refusal
from modestir._text import PathLike
from modestir.recording.folders.archives import is_archive
from modestir.recording.folders.memory import Network, NetworkSet, items_of
from modestir.recording.folders.runs import SIDES

# The iterables are: paths, networks or DataFrames in a list; a DataFrame or a Series; a mapping of names to arrays;
# and a mapping of "outside" and "inside" to any inputs.
Inputs = PathLike | Iterable[Any] | Network | NetworkSet


def items_by_side(inputs: Inputs) -> dict[str, list[Any]]:
    """Under "outside" and "inside" if the inputs are a mapping of those, and otherwise all under ""."""
    if isinstance(inputs, Mapping) and {str(key).lower() for key in inputs} == set(SIDES):
        return {str(side).lower(): _items(own) for side, own in inputs.items()}
    return {"": _items(inputs)}


def _items(inputs: Inputs) -> list[Any]:
    items = items_of(inputs)
    if not items:
        raise refusal("no_input", "there is no input.", "Name a recording, files or a folder.")
    return _expand(items) if all(isinstance(item, str | os.PathLike) for item in items) else items


def _expand(items: list[PathLike]) -> list[Path]:
    """The paths, with wildcards expanded here because the Windows shell does not."""
    paths: list[Path] = []
    for item in items:
        found = [item] if os.path.lexists(item) else sorted(glob.glob(os.fspath(item), recursive=True))  # noqa: PTH207
        if not found:
            raise refusal("no_such_file", f"{os.fspath(item)}: no such file or folder.", "Check the name.")
        paths += map(Path, found)
    return paths


def is_folder(path: Path) -> bool:
    return path.is_dir() or is_archive(path)


def lone_file(inputs: Inputs) -> Path | None:
    """The input, if it is just one file."""
    items = [item for each in items_by_side(inputs).values() for item in each]
    return items[0] if len(items) == 1 and isinstance(items[0], Path) and not is_folder(items[0]) else None


def root_of(paths: list[Path]) -> Path | None:
    """A lone folder or zip, or else the folder that holds all the inputs. None if there is none, as across drives."""
    if len(paths) == 1 and is_folder(paths[0]):
        return paths[0]
    if len({path.parent for path in paths}) == 1:
        return paths[0].parent
    try:
        return Path(os.path.commonpath([os.path.dirname(os.path.abspath(path)) for path in paths]))  # noqa: PTH100, PTH120
    except ValueError:
        return None
