"""What a recording says of itself, as a typed value. The file and `Recording.meta` hold it as JSON."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class Instrument:
    """What answered at an address, and the driver that spoke to it."""

    identity: str
    driver: str


@dataclass(frozen=True, kw_only=True)
class Metadata:
    """Times are ISO 8601, in UTC. `instruments` is by role, and `settings` by step and role, as they were read back."""

    software: str | None = None
    started: str = ""
    from_session: bool = False  # and not imported from files
    complete: bool = False
    simulated: bool = False
    seed: int | None = None  # of the built-in simulator
    instruments: Mapping[str, Instrument] = field(default_factory=dict)
    settings: Mapping[str, Mapping[str, Mapping[str, str]]] = field(default_factory=dict)
    finished_steps: tuple[str, ...] = ()

    @classmethod
    def of(cls, meta: Mapping[str, Any]) -> Self:
        """From `Recording.meta`, or from a mapping that extends it."""
        instruments = meta.get("instruments", {})
        return cls(
            software=meta.get("software"),
            started=meta.get("started", ""),
            from_session=meta.get("origin") == "session",
            complete=meta.get("status") == "complete",
            simulated=bool(meta.get("simulated")),
            seed=meta.get("seed"),
            instruments={role: Instrument(entry["identity"], entry["driver"]) for role, entry in instruments.items()},
            settings=meta.get("settings", {}),
            finished_steps=tuple(meta.get("finished_steps", ())),
        )
