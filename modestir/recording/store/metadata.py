"""What a recording says of itself, as a typed value. The file and `Recording.meta` hold it as JSON."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from modestir._errors import ModestirError, refusal
from modestir._text import PathLike


def damaged_entry(path: PathLike | None, key: str) -> ModestirError:
    place = f"{path}: " if path else ""
    fact = f"{place}the recording is damaged in its entry '{key}'."
    return refusal("damaged_recording", fact, "Use a copy from a backup.")


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_instrument(value: Any) -> bool:
    return isinstance(value, Mapping) and _is_text(value.get("identity")) and _is_text(value.get("driver"))


_CHECKS: dict[str, Callable[[Any], bool]] = {
    "started": _is_text,
    "recipe": _is_text,
    "seed": lambda value: value is None or isinstance(value, int),
    "instruments": lambda value: isinstance(value, Mapping) and all(map(_is_instrument, value.values())),
    "settings": lambda value: isinstance(value, Mapping),
    "stopped_at": lambda value: isinstance(value, Mapping) and all(isinstance(each, int) for each in value.values()),
    "finished_steps": lambda value: isinstance(value, list | tuple) and all(map(_is_text, value)),
}


@dataclass(frozen=True)
class RecordedInstrument:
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
    recipe: str | None = None  # the TOML of how imported files were read
    instruments: Mapping[str, RecordedInstrument] = field(default_factory=dict)
    settings: Mapping[str, Mapping[str, Mapping[str, str]]] = field(default_factory=dict)
    finished_steps: tuple[str, ...] = ()
    stopped_at: Mapping[str, int] = field(default_factory=dict)  # by kind, the positions that met the target

    @classmethod
    def of(cls, meta: Mapping[str, Any], path: PathLike | None = None) -> Self:
        """From `Recording.meta`, or from a mapping that extends it. `path` is the recording's, for a message."""
        for key, is_sound in _CHECKS.items():
            if key in meta and not is_sound(meta[key]):
                raise damaged_entry(path, key)
        instruments = meta.get("instruments", {}).items()
        return cls(
            software=meta.get("software"),
            started=meta.get("started", ""),
            from_session=meta.get("origin") == "session",
            complete=meta.get("status") == "complete",
            simulated=bool(meta.get("simulated")),
            seed=meta.get("seed"),
            recipe=meta.get("recipe"),
            instruments={role: RecordedInstrument(entry["identity"], entry["driver"]) for role, entry in instruments},
            settings=meta.get("settings", {}),
            finished_steps=tuple(meta.get("finished_steps", ())),
            stopped_at=meta.get("stopped_at", {}),
        )
