"""Whether a recording may be continued."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from modestir._errors import ModestirError
from modestir.acquisition.plan import Plan
from modestir.recording import Recording
from modestir.recording.store.metadata import Metadata
from modestir.setup import Setup
from modestir.setup.loading import restore_setup


@dataclass(frozen=True)
class EarlierSession:
    """What a recording says of itself, and the share of the plan's readings that it holds."""

    metadata: Metadata
    done: float


def earlier_session(plan: Plan, path: Path, *, resume: bool, simulate: bool, seed: int | None) -> EarlierSession | None:
    """The session that is to be resumed. None if the recording is to be made anew."""
    if not path.exists():
        return None
    if not resume:
        raise ModestirError(f"{path}: already exists, and is never overwritten. Add --resume, or choose another name.")
    with Recording(path) as recording:
        metadata = Metadata.of(recording.meta, path)
        if not metadata.from_session or recording.setup is None:
            raise ModestirError(f"{path}: was imported from files, so there is no session to resume.")
        if changed := _difference(_essence(restore_setup(recording.setup)), _essence(plan.setup)):
            raise ModestirError(
                f"{path}: the setup has changed since this recording was begun ({changed}). Undo the change, "
                "give the recording itself as the setup, or measure into a new file."
            )
        was_simulated = metadata.seed is not None
        if simulate != was_simulated or seed not in (None, metadata.seed):
            way = f"with --simulate --seed {metadata.seed}" if was_simulated else "without --simulate"
            raise ModestirError(f"{path}: was begun {way}. Resume it the same way.")
        readings = sum(len(recording.positions(series)) for series in recording.series)
        return EarlierSession(metadata, readings / plan.readings)


def _essence(setup: Setup) -> dict[str, Any]:
    """All but how an instrument is reached, which may well change after a fault. Its identity is checked instead."""
    data = setup.model_dump(mode="json", exclude={"read"})  # a session reads no files
    for config in data["instruments"].values():
        if isinstance(config, dict):
            del config["address"], config["timeout"]
    return data


def _difference(a: Any, b: Any, place: str = "") -> str:
    """The first key whose value differs, or an empty string."""
    if isinstance(a, list) and isinstance(b, list) and len(a) == len(b):
        return next(filter(None, (_difference(x, y, place) for x, y in zip(a, b, strict=True))), "")
    if isinstance(a, dict) and isinstance(b, dict):
        return next(filter(None, (_difference(a[key], b.get(key), f"{place}.{key}") for key in a)), "")
    return "" if a == b else place.lstrip(".")
