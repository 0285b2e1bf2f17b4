"""Where a result came from and how it was reduced, as a typed value. `Result.record` holds it as a plain mapping."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from modestir.recording import Recording
from modestir.recording.store.metadata import Metadata

MAX_LOG_LINES = 50  # of a recording's log; a night of retries must not bury the results


@dataclass(frozen=True)
class Provenance:
    """`positions` is by kind of series. `warnings` are those of the recording's log."""

    recording: Metadata
    path: Path
    positions: Mapping[str, int]
    band: float | None
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> Self:
        """From `Result.record`, which is empty in a result that a program built itself."""
        return cls(
            Metadata.of(record),
            Path(record.get("path", "")),
            record.get("positions", {}),
            record.get("band"),
            tuple(record.get("warnings", ())),
        )


def record_of(recording: Recording, band: float | None, method: str) -> dict[str, Any]:
    """The value for `Result.record`. Of several series of one kind, the first gives the number of positions."""
    warnings = dict.fromkeys(message for _, level, message in recording.events if level == "warning")
    return recording.meta | {
        "positions": {series.kind: len(recording.positions(series)) for series in reversed(recording.series)},
        "band": band,
        "method": method,
        "warnings": list(warnings)[:MAX_LOG_LINES],
        "path": str(recording.path),
    }
