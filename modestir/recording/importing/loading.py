"""Reading a run's files on all cores."""

import hashlib
import os
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np

from modestir._errors import ModestirError
from modestir._text import read_bytes
from modestir.recording.folders.names import Member
from modestir.recording.formats.registry import decode_file
from modestir.recording.options import ReadOptions
from modestir.recording.tables.measurements import measurements_in
from modestir.recording.tables.readings import Readings

_MOST_THREADS = 8
_FILES_PER_THREAD = 2  # in memory at once


@dataclass(frozen=True)
class LoadedFile:
    """A file's readings, or the error that it gave. `sha256` is None if not even its bytes could be read."""

    member: Member
    sha256: str | None
    readings: list[Readings] = field(default_factory=list)
    notes: tuple[str, ...] = ()
    fingerprint: bytes = b""  # a digest of its numbers, whatever its header says
    simulated: bool = False
    error: ModestirError | None = None


def load_all(members: Sequence[Member], options: ReadOptions) -> Generator[LoadedFile, None, None]:
    """The files in order, with only a few in memory. The parser releases the interpreter's lock, so threads do."""
    workers = min(os.cpu_count() or 1, _MOST_THREADS)
    with ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[LoadedFile]] = deque()
        for member in members:
            pending.append(pool.submit(_load, member, options))
            if len(pending) > _FILES_PER_THREAD * workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _load(member: Member, options: ReadOptions) -> LoadedFile:
    sha256 = None
    try:
        data = read_bytes(member.path)
        sha256 = hashlib.sha256(data).hexdigest()
        [sheet] = measurements_in(
            member.path, decode_file(member.path, data, options), options, member.frequency, member.side
        )
        found = sheet.readings
    except ModestirError as error:
        return LoadedFile(member, sha256, error=error)
    notes = sheet.notes + sheet.warnings
    signal = found[0].data[:, 0]
    if found[0].series.is_sparameters and np.all(signal == signal.flat[0]):  # a placeholder is the same in every file
        signal = found[0].data
    fingerprint = hashlib.sha256(signal.tobytes()).digest()
    return LoadedFile(member, sha256, found, notes, fingerprint, sheet.simulated)
