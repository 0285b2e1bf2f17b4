"""The positions that a recording claims to hold, and does not."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass

from modestir._messages import Message, warning
from modestir._units import frequency_list
from modestir.recording.store.log import early_stops
from modestir.recording.store.metadata import Metadata
from modestir.recording.store.reading import Recording, log_of, measurement_keys
from modestir.recording.store.schema import SourceStatus, connect
from modestir.recording.store.series import Details, Kind

_DEFAULT_POSITIONS = 200  # of a session in format 1 whose setup states none
_POWER_KINDS = (Kind.LOSS, Kind.OUTSIDE, Kind.INSIDE)  # those that continuous stirring applies to
_STIRRED_KINDS = (*_POWER_KINDS, Kind.DECAY, Kind.SPARAMETERS)
_SIDES = (Kind.OUTSIDE, Kind.INSIDE)
_LISTED = 5  # of what is missing; the rest is counted


@dataclass(frozen=True)
class _Plan:
    positions: int
    frequencies: int
    continuous: bool


def shortfalls_of(recording: Recording) -> tuple[Message, ...]:
    """Warnings. A session makes no claim about a step that it did not finish, nor an import about a skipped file."""
    metadata = Metadata.of(recording.meta, recording.path)
    if metadata.from_session:
        lacking = [*_against_plan(recording, metadata), *_short_turns(recording, metadata)]
    else:
        lacking = [*_gaps(recording), *_against_sources(recording)]
    if not lacking and (deleted := _deleted_rows(recording)):
        lacking = [f"{deleted} that it once held are missing"]
    if lacking:
        fact = f"The recording lacks positions: {_some(lacking, '; ')}."
        return (warning("positions_missing", fact, "Use a copy from a backup."),)
    return () if metadata.from_session else tuple(_unequal_lengths(recording))


def _some(items: list[str], separator: str = ", ") -> str:
    text = separator.join(items[:_LISTED])
    return f"{text}{separator}and {len(items) - _LISTED} more" if len(items) > _LISTED else text


def _against_plan(recording: Recording, metadata: Metadata) -> Iterator[str]:
    plan = _plan_of(recording)
    if plan is None:
        return
    stopped_at = {**early_stops(log_of(recording)), **metadata.stopped_at}
    kinds = [step for step in metadata.finished_steps if step in list(Kind)]
    if metadata.complete:
        kinds += [series.kind for series in recording.series]
    for kind in dict.fromkeys(kinds):
        held = sum(len(recording.positions(series)) for series in recording.find(kind))
        if plan.continuous and kind in _POWER_KINDS:
            if held < plan.frequencies:
                yield f"{kind} has {held} of its {plan.frequencies} revolutions"
        elif kind in _STIRRED_KINDS:
            if held < (claimed := stopped_at.get(kind, plan.positions)):
                yield f"{kind} has {held} of its {claimed} positions"
        elif not held:
            yield f"the {kind} reading is missing"


def _short_turns(recording: Recording, metadata: Metadata) -> Iterator[str]:
    """The series of a validation, each of which says how long it is."""
    by_step = {Details.of(series).step or series.kind: series for series in recording.series}
    for step in metadata.finished_steps:
        if step not in by_step:
            if step not in list(Kind):
                yield f"the {step} is missing"
            continue
        held = len(recording.positions(by_step[step]))
        if held < (claimed := Details.of(by_step[step]).positions or 0):
            yield f"the {step} has {held} of its {claimed} positions"


def _plan_of(recording: Recording) -> _Plan | None:
    """From the text of the session's setup. None if that is missing or damaged."""
    try:
        keys = measurement_keys(recording)
        return _Plan(
            positions=int(keys.get("positions", _DEFAULT_POSITIONS)),
            frequencies=len(set(frequency_list(keys["frequencies"]))),
            continuous=keys.get("stirring", "").strip().lower() == "continuous",
        )
    except (KeyError, ValueError, TypeError, AttributeError):
        return None


def _gaps(recording: Recording) -> Iterator[str]:
    """An import numbers the positions of each series from 0, and stores no series without one."""
    for series in recording.series:
        numbers = [position.number for position in recording.positions(series)]
        if not numbers:
            yield f"a {series.kind} series has none"
        elif len(numbers) <= numbers[-1]:
            yield f"{series.kind} has {len(numbers)} of at least {numbers[-1] + 1} positions"


def _labels(recording: Recording) -> list[str]:
    return [position.label for series in recording.series for position in recording.positions(series)]


def _files_read(recording: Recording) -> list[str]:
    return [name for name, _, status in recording.sources if SourceStatus.READ.is_in(status)]


def _against_sources(recording: Recording) -> Iterator[str]:
    """Each file gave a position that bears its name, or else at least one that bears no file's name."""
    files = set(_files_read(recording))
    labels = _labels(recording)
    labelled = set(labels)
    without_position = [name for name in _files_read(recording) if name not in labelled]
    if len(without_position) > sum(label not in files for label in labels):
        missing = f" ({_some(without_position)} missing)" if files & labelled else ""
        yield f"it has {len(labels)} from {len(files)} files{missing}"


def _deleted_rows(recording: Recording) -> int:
    """Readings are only ever appended, so their rows are numbered without a gap."""
    with closing(connect(recording.path)) as db:
        return int(db.execute("SELECT coalesce(max(rowid), 0) - count(*) FROM reading").fetchone()[0])


def _unequal_lengths(recording: Recording) -> Iterator[Message]:
    """A table does not say how many positions it had, so its series can only be set against each other."""
    skipped_bad = any(digest and SourceStatus.SKIPPED.is_in(status) for _, digest, status in recording.sources)
    if skipped_bad or set(_labels(recording)) <= set(_files_read(recording)):
        return
    lengths: dict[str, set[int]] = {}
    for series in recording.series:
        name = "outside and inside" if series.kind in _SIDES else series.kind
        lengths.setdefault(name, set()).add(len(recording.positions(series)))
    for name, counts in lengths.items():
        if len(counts) > 1:
            fact = f"The recording's {name} series are of unequal length, {min(counts)} to {max(counts)} positions."
            advice = "If the files were of equal length, positions are missing: import them again."
            yield warning("unequal_series", fact, advice)
