"""Where a result came from and how it was reduced, as a typed value. `Result.record` holds it as a plain mapping."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from modestir._overwriting import InputFiles
from modestir.recording import Recording
from modestir.recording.store.metadata import Metadata

MAX_LOG_LINES = 50  # of a session's warnings; a night of retries must not bury the results
OVERRIDE = "The operator overrode"  # how a session's log begins such a warning


@dataclass(frozen=True)
class Provenance:
    """`positions` is by kind of series. Each of the texts is among the result's notes too.

    `shortfalls` name positions that the recording lacks. `warnings` are those of its log. `account` says what each
    part of the files was used as. `in_memory` is for data that came from no file.
    """

    recording: Metadata
    path: Path
    positions: Mapping[str, int]
    band: float | None
    shortfalls: tuple[str, ...]
    warnings: tuple[str, ...]
    account: tuple[str, ...]
    inputs: InputFiles
    in_memory: bool

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        """From `Result.record`, which is empty in a result that a program built itself."""
        return cls(
            recording=Metadata.of(record),
            path=Path(record.get("path", "")),
            positions=record.get("positions", {}),
            band=record.get("band"),
            shortfalls=tuple(record.get("shortfalls", ())),
            warnings=tuple(record.get("warnings", ())),
            account=tuple(record.get("account", ())),
            inputs=InputFiles(**record.get("inputs", {})),
            in_memory=record.get("in_memory", False),
        )

    def is_warning(self, note: str) -> bool:
        return note in self.shortfalls or note in self.warnings


def record_of(recording: Recording, band: float | None, method: str, shortfalls: tuple[str, ...]) -> dict[str, Any]:
    """The value for `Result.record`. Of several series of one kind, the first gives the number of positions."""
    warnings = logged(recording, "warning")
    account = []
    if not Metadata.of(recording.meta, recording.path).from_session:
        account = logged(recording, "note")
    else:
        warnings = _shortened(warnings)
    return recording.meta | {
        "positions": {series.kind: len(recording.positions(series)) for series in reversed(recording.series)},
        "band": band,
        "method": method,
        "shortfalls": list(shortfalls),
        "warnings": warnings,
        "account": account,
        "path": str(recording.path),
    }


def _shortened(warnings: list[str]) -> list[str]:
    """The operator's overrides come first, and are all kept."""
    overrides = [warning for warning in warnings if warning.startswith(OVERRIDE)]
    others = [warning for warning in warnings if not warning.startswith(OVERRIDE)]
    if (further := len(others) - MAX_LOG_LINES) > 0:
        others[MAX_LOG_LINES:] = [f"The session logged {further} more warnings. Recording.events has them all."]
    return overrides + others


def logged(recording: Recording, level: str) -> list[str]:
    """Each message of that level once."""
    return list(dict.fromkeys(message for _, own_level, message in recording.events if own_level == level))
