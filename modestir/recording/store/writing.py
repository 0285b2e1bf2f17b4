"""Writing a recording: one writer at a time, one transaction for each stirrer position."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from modestir import __version__
from modestir._arrays import Array
from modestir._errors import refusal
from modestir._messages import Message, for_shell
from modestir._text import refuse_existing
from modestir.recording.store.log import level_word
from modestir.recording.store.schema import MESSAGES, SCHEMA, SourceStatus, check_format, connect
from modestir.recording.store.series import MAX_POSITIONS, MAX_READING_BYTES, Details, Position, Series, StoredSetup

_LOCK_PATIENCE = 0.3  # s; another program may hold the lock for a moment, to see whether it is free


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


class Writer:
    """Appends to a recording. What a call has written is on disk when it returns."""

    def __init__(self, path: Path, db: sqlite3.Connection) -> None:
        self.path = path
        self._db = db

    def _run(self, statement: str, *values: object) -> sqlite3.Cursor:
        with _storing(self.path):
            return self._db.execute(statement, values)

    def set(self, **meta: Any) -> None:
        for key, value in meta.items():
            self._run("INSERT OR REPLACE INTO meta VALUES (?, ?)", key, json.dumps(value))

    def replace_setup(self, setup: StoredSetup, **meta: Any) -> None:
        """In one transaction with `meta`, so that the text never names a file that is not there."""
        with _storing(self.path), self._db:
            self._run("BEGIN IMMEDIATE")
            self.set(setup=setup.text, **meta)
            self._run("DELETE FROM attachment")
            self._db.executemany("INSERT INTO attachment VALUES (?, ?)", setup.files.items())

    def say(self, *messages: Message) -> None:
        """Add messages to the log, in one transaction."""
        with _storing(self.path), self._db:
            self._run("BEGIN IMMEDIATE")
            self._run(MESSAGES)
            for message in messages:
                text = _storable(message)
                self._run("INSERT INTO event VALUES (?, ?, ?)", now(), level_word(message), text)
                self._run("INSERT OR REPLACE INTO message VALUES (?, ?)", text, json.dumps(message.stored()))

    def add_source(self, name: str, sha256: str | None, status: SourceStatus, reason: str = "") -> None:
        text = f"{status}: {for_shell(reason)}" if reason else status
        self._run("INSERT INTO source VALUES (?, ?, ?)", _storable(name), sha256, _storable(text))

    def add_series(self, series: Series) -> Series:
        if np.prod(series.shape) * np.dtype(series.dtype).itemsize > MAX_READING_BYTES:
            fact = f"{self.path}: one {series.kind} position is past the limit of {MAX_READING_BYTES >> 20} MiB."
            raise refusal("too_large", fact, "Use fewer frequencies or samples.")
        frequency = series.frequency.astype("<f8").tobytes()
        time = None if series.time is None else series.time.astype("<f8").tobytes()
        cursor = self._run(
            "INSERT INTO series VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            *(series.kind, json.dumps(series.channels), series.unit, series.samples, series.dtype),
            *(json.dumps(dict(series.details)), zlib.crc32(frequency + (time or b"")), frequency, time),
        )
        return replace(series, id=cursor.lastrowid or 0)

    def set_locations(self, series: Series, locations: list[str]) -> None:
        """Add the location of each position to the series' details."""
        is_one = len(set(locations)) == 1
        added = Details(location=locations[0]) if is_one else Details(locations=locations)
        details = json.dumps({**series.details, **added.stored()})
        self._run("UPDATE series SET details = ? WHERE id = ?", details, series.id)

    def add_reading(self, series: Series, position: Position, data: Array) -> None:
        if position.number >= MAX_POSITIONS:
            fact = f"{self.path}: past the limit of {MAX_POSITIONS:,} positions."
            raise refusal("too_many_positions", fact, "Split the data.")
        blob = np.ascontiguousarray(data, series.dtype).reshape(series.shape).data.cast("B")
        self._run(
            "INSERT INTO reading VALUES (?, ?, ?, ?, ?, ?, ?)",
            *(series.id, position.number, position.angle_deg, _storable(position.label), now(), zlib.crc32(blob), blob),
        )


def _storable(text: str) -> str:
    """A file name in a foreign encoding is not valid Unicode."""
    return text.encode("utf-8", "replace").decode()


@contextmanager
def _storing(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        fact = f"{path}: cannot be written ({error}). What was stored before is safe."
        raise refusal("cannot_write", fact, "Free some space or mend the disk.") from error


@contextmanager
def writing(
    path: Path, setup: StoredSetup | None = None, *, resume: bool = False, durable: bool = True, **meta: Any
) -> Iterator[Writer]:
    """Create a recording, or with `resume` reopen one. An import, which can be repeated, need not be `durable`."""
    with ExitStack() as stack:
        with _storing(path):
            if not resume:
                _create(path, setup, meta)
            db = connect(path)
            stack.callback(db.close)
            check_format(db, path)
            db.execute(f"PRAGMA synchronous = {'FULL' if durable else 'OFF'}")
            if not durable:
                db.execute("PRAGMA journal_mode = OFF")
        yield Writer(path, db)


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Hold a lock that the operating system lets go of however the process ends."""
    from filelock import FileLock, Timeout

    lock = FileLock(_lock_of(path), timeout=_LOCK_PATIENCE)
    with _storing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            fact = f"{path}: another session is writing this recording."
            raise refusal("recording_in_use", fact, "Wait for it, or stop it.") from None
    try:
        yield
    finally:
        lock.release()
        with suppress(OSError):
            Path(lock.lock_file).unlink()


def _lock_of(path: Path) -> Path:
    return Path(f"{path.resolve()}.lock")


def is_being_written(path: Path) -> bool:
    """Whether a session holds its lock. The file of a lock outlasts a session that was killed."""
    from filelock import FileLock, Timeout

    if not _lock_of(path).is_file():
        return False
    try:
        with FileLock(_lock_of(path), timeout=_LOCK_PATIENCE / 10):
            return False
    except (Timeout, OSError):
        return True


def _create(path: Path, setup: StoredSetup | None, meta: dict[str, Any]) -> None:
    """Build the empty recording under another name, so that a kill leaves either none or a whole one."""
    refuse_existing(path)
    scratch = path.with_name(f".{path.name}.new")
    for leftover in (scratch, Path(f"{scratch}-journal"), Path(f"{path}-journal")):
        leftover.unlink(missing_ok=True)
    db = sqlite3.connect(scratch, isolation_level=None)
    try:
        db.executescript(SCHEMA)
        Writer(path, db).set(software=__version__, started=now(), status="incomplete", **meta)
        if setup:
            Writer(path, db).set(setup=setup.text)
            db.executemany("INSERT INTO attachment VALUES (?, ?)", setup.files.items())
        db.execute("COMMIT")
    finally:
        db.close()
    scratch.rename(path)
