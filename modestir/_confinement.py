"""A process that serves a browser reads nothing outside one folder, whatever a name, a link or a setup's key says."""

import os
from pathlib import Path

from modestir._errors import refusal

_folder: Path | None = None


def confine_to(folder: Path) -> None:
    """For the rest of this process."""
    global _folder
    _folder = Path(os.path.realpath(folder))


def is_confined() -> bool:
    return _folder is not None


def is_inside(path: Path) -> bool:
    return _folder is None or Path(os.path.realpath(path)).is_relative_to(_folder)


def require_inside(path: Path) -> None:
    """The answer is the same whether or not the file exists."""
    if not is_inside(path):
        raise refusal(
            "outside_folder", f"{path}: this leads out of the workbench's folder.", "Copy it into the folder."
        )
