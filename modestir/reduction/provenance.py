"""Where a result came from and how it was reduced, as a typed value. `Result.record` holds it as a plain mapping."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from modestir._arrays import Array, evenly, to_db
from modestir._messages import Level, Message, for_report, info, warning
from modestir._overwriting import InputFiles
from modestir.recording import Recording
from modestir.recording.store.log import Event, LogEntry
from modestir.recording.store.metadata import Metadata
from modestir.recording.store.reading import log_of
from modestir.recording.store.series import Kind
from modestir.reduction.outcome import Outcome
from modestir.reduction.readings.recorded import load_through
from modestir.reduction.settings import Settings
from modestir.reduction.unloading import KnownAntennas
from modestir.reduction.validation.verdict import Verdict

MAX_LOG_LINES = 50  # of a session's warnings; a night of retries must not bury the results
_KILLED = "(the program or the computer stopped)"  # which leaves nothing in the log
_NOT_NOTES = (Event.RETRY, Event.REJECTED, Event.RESUMED)
_MESSAGES = dict.fromkeys(("shortfalls", "warnings"), Level.WARNING) | dict.fromkeys(
    ("account", "checks", "interruptions"), Level.INFO
)
_KEPT = 400  # frequencies
_THROUGHS = {Kind.REFERENCE: "Through reference", Kind.DRIFT: "Through at the end"}


class SignalLevel(NamedTuple):
    """A transmission in dB by frequency, and the noise floor under it; NaN where that is not known."""

    name: str
    frequency: Sequence[float]
    signal_db: Sequence[float]
    floor_db: Sequence[float]


@dataclass(frozen=True)
class Provenance:
    """Of its messages, all but the `interruptions` are among the result's notes too."""

    meta: Mapping[str, Any]  # what the recording says of itself
    path: Path
    positions: Mapping[str, int]  # by kind of series
    band: float | None
    method: str
    last_entry: str  # the time of the log's last line
    shortfalls: tuple[Message, ...] = ()  # positions that the recording lacks
    warnings: tuple[Message, ...] = ()  # of its log
    account: tuple[Message, ...] = ()  # what each part of the files was used as
    checks: tuple[Message, ...] = ()  # what a session noted of its bench
    interruptions: tuple[Message, ...] = ()
    levels: tuple[SignalLevel, ...] = ()
    throughs: tuple[SignalLevel, ...] = ()
    inputs: InputFiles = field(default_factory=InputFiles)
    in_memory: bool | None = None  # whether imported data came from no file
    own_flags: Sequence[str] | None = None  # the column `flags`, before those of an empty run joined it
    verdict: Verdict | None = None
    antennas: KnownAntennas | None = None

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "Provenance":
        """Returns the value that a `Result.record` carries. Only a user's own mapping is read by its keys."""
        if isinstance(record, _Record):
            return record.provenance
        said: dict[str, Any] = {
            key: tuple(Message.of(text, level) for text in record.get(key, ())) for key, level in _MESSAGES.items()
        }
        return cls(
            meta=record,
            path=Path(record.get("path", "")),
            positions=record.get("positions", {}),
            band=record.get("band"),
            method=record.get("method", Settings.method),
            last_entry=record.get("last_entry", ""),
            levels=tuple(SignalLevel(**level) for level in record.get("levels", ())),
            throughs=tuple(SignalLevel(**level) for level in record.get("throughs", ())),
            inputs=InputFiles(**record.get("inputs", {})),
            in_memory=record.get("in_memory"),
            own_flags=record.get("own_flags"),
            verdict=Verdict.of(record),
            antennas=KnownAntennas(**record["antennas"]) if "antennas" in record else None,
            **said,
        )

    def as_record(self) -> Mapping[str, Any]:
        """Returns the value for `Result.record`: plain values for JSON, which carry this one along."""
        record = _Record(self.meta, positions=self.positions, band=self.band, method=self.method, path=str(self.path))
        record.update({key: list(getattr(self, key)) for key in _MESSAGES}, last_entry=self.last_entry)
        record.update({key: [level._asdict() for level in getattr(self, key)] for key in ("levels", "throughs")})
        verdict = self.verdict and vars(self.verdict).copy()
        optional = {"in_memory": self.in_memory, "own_flags": self.own_flags, "validation": verdict}
        optional["antennas"] = self.antennas and self.antennas._asdict()
        record.update({key: value for key, value in optional.items() if value is not None})
        record["inputs"] = vars(self.inputs).copy()
        record.provenance = self
        return record

    @cached_property
    def recording(self) -> Metadata:
        return Metadata.of(self.meta)

    @property
    def is_given(self) -> bool:
        """Whether it is a table of results that were reduced elsewhere."""
        return set(self.positions) == {Kind.RESULTS}

    @property
    def notes(self) -> tuple[Message, ...]:
        """What the recording has to say of any result that is made from it."""
        return (*self.shortfalls, *self.account, *self.checks, *self.warnings)


class _Record(dict[str, Any]):
    provenance: Provenance


def provenance_of(recording: Recording, settings: Settings, shortfalls: tuple[Message, ...] = ()) -> Provenance:
    """Returns what the recording itself tells. Of several series of one kind, the first gives the positions."""
    log = log_of(recording)
    messages = [entry.message for entry in log if entry.message.code not in _NOT_NOTES]
    notes = tuple(dict.fromkeys(message for message in messages if message.level is Level.INFO))
    warnings = tuple(dict.fromkeys(message for message in messages if message.level is Level.WARNING))
    from_session = Metadata.of(recording.meta, recording.path).from_session
    return Provenance(
        meta=recording.meta,
        path=recording.path,
        positions={series.kind: len(recording.positions(series)) for series in reversed(recording.series)},
        band=settings.band,
        method=settings.method,
        last_entry=log[-1].time if log else "",
        shortfalls=shortfalls,
        warnings=_shortened(warnings) if from_session else warnings,
        account=() if from_session else notes,
        checks=notes if from_session else (),
        interruptions=_interruptions(log, recording.path),
    )


def _interruptions(log: list[LogEntry], path: Path) -> tuple[Message, ...]:
    """A note of each time that a session stopped and went on, and one of the readings that it rejected."""
    notes = []
    cause = _KILLED
    for time, message in log:
        if message.code == Event.INTERRUPTED:
            cause = "by the operator"
        elif message.level is Level.ERROR:
            cause = f"({for_report(message).replace(f'{path}: ', '').rstrip('.')})"  # a report names no folder
        elif message.code == Event.RESUMED:
            resumed = f"resumed on {time[:10]} at {time[11:16]} UTC"
            notes.append(info(Event.RESUMED, f"The session was interrupted {cause}, and {resumed}."))
            cause = _KILLED
    if rejected := list(dict.fromkeys(entry.message for entry in log if entry.message.code == Event.REJECTED)):
        notes.append(
            rejected[0].about(f"The session rejected readings, for {len(rejected)} causes or places. The first")
        )
    return tuple(notes)


def _shortened(warnings: Sequence[Message]) -> tuple[Message, ...]:
    """The operator's overrides come first, and are all kept."""
    overrides = [message for message in warnings if message.code == Event.OVERRIDE]
    others = [message for message in warnings if message.code != Event.OVERRIDE]
    if (further := len(others) - MAX_LOG_LINES) > 0:
        fact = f"The session logged {further} more warnings, which its recording holds."
        others[MAX_LOG_LINES:] = [warning("more_warnings", fact)]
    return (*overrides, *others)


def with_levels(provenance: Provenance, recording: Recording, outcomes: Sequence[Outcome]) -> Provenance:
    levels = [
        _level(name, gain.frequency, gain.value, gain.floor)
        for outcome in outcomes
        for name, gain in outcome.gains.items()
    ]
    throughs = []
    for kind, name in _THROUGHS.items():
        for series in recording.find(kind)[:1]:
            through = load_through(recording, kind, series.frequency)
            assert through is not None
            throughs.append(_level(name, through.frequency, through.transmission, np.zeros(series.frequency.size)))
    return replace(provenance, levels=tuple(levels), throughs=tuple(throughs))


def _level(name: str, frequency: Array, signal: Array, floor: Array) -> SignalLevel:
    kept = evenly(frequency.size, _KEPT)
    signal_db, floor_db = (to_db(np.where(ratio > 0, ratio, np.nan))[kept].tolist() for ratio in (signal, floor))
    return SignalLevel(name, frequency[kept].tolist(), signal_db, floor_db)
