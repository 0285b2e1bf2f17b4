"""What every page shares."""

from dataclasses import dataclass
from pathlib import Path

from modestir.app.running import Sessions
from modestir.app.workers import Workers


@dataclass(frozen=True)
class Workbench:
    root: Path
    workers: Workers
    sessions: Sessions
