"""The files of a folder that are no measurement."""

from collections.abc import Container
from pathlib import Path
from typing import NamedTuple

from modestir.recording.formats.registry import has_known_extension
from modestir.recording.options import ReadOptions

_HIDDEN = (".", "~$", "__MACOSX")


class Stray(NamedTuple):
    """A file that is skipped, by its path below the folder."""

    name: str
    reason: str

    @property
    def described(self) -> str:
        return f"{self.name} (" + self.reason + ")"


def is_hidden(name: str) -> bool:
    return any(part.startswith(_HIDDEN) for part in name.split("/"))


def stray_by_name(path: Path, name: str, setup_files: Container[str], options: ReadOptions) -> Stray | None:
    """None if the file is worth opening."""
    if path.name in setup_files:
        return Stray(name, "the setup uses it")
    if is_hidden(name) or not (options.pattern or has_known_extension(path)):
        return Stray(name, "not a measurement file")
    return None
