"""The files of a folder that are no measurement."""

from typing import NamedTuple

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
