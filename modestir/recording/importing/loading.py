"""Reading a run's files on all cores."""

import hashlib
import os
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from modestir._errors import ModestirError, refusal
from modestir._messages import Message, warning
from modestir.recording.folders.members import Member, Opened
from modestir.recording.folders.opening import Opener
from modestir.recording.options import SKIP_BAD, ReadOptions
from modestir.recording.recipe.following import FileMeasurement
from modestir.recording.recipe.readings import Readings
from modestir.recording.store.series import Kind

_MOST_THREADS = 8
_FILES_PER_THREAD = 2  # in memory at once


@dataclass(frozen=True)
class LoadedFile:
    """A file's readings, or the error that it gave. `sha256` is None if not even its bytes could be read."""

    member: Member
    sha256: str | None
    read: FileMeasurement | None = None
    messages: tuple[Message, ...] = ()
    fingerprint: bytes = b""  # a digest of its numbers, whatever its header says
    neighbours: tuple[tuple[Path, str], ...] = ()
    error: ModestirError | None = None

    @property
    def readings(self) -> list[Readings]:
        return self.read.readings if self.read else []


def load_all(members: Sequence[Member], options: ReadOptions) -> Generator[LoadedFile, None, None]:
    """The files in order, with only a few in memory. The parser releases the interpreter's lock, so threads do."""
    workers = min(os.cpu_count() or 1, _MOST_THREADS)
    with closing(Opener(options)) as opener, ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[LoadedFile]] = deque()
        for member in members:
            pending.append(pool.submit(_load, member, opener))
            if len(pending) > _FILES_PER_THREAD * workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def _load(member: Member, opener: Opener) -> LoadedFile:
    opened = opener.open(member)
    if error := opened.error or _unlike_titles(member, opened):
        return LoadedFile(member, opened.sha256, error=error)
    measurement = next(found for found in opened.measurements if found.title == member.title or not member.title)
    return LoadedFile(
        member,
        opened.sha256,
        measurement,
        messages=(*measurement.warnings, *_unused_titles(member, opened), *measurement.notes),
        fingerprint=_fingerprint(measurement),
        neighbours=opened.neighbours,
    )


def _unlike_titles(member: Member, opened: Opened) -> ModestirError | None:
    """The error if the file does not hold the measurement that the first file of its run does."""
    if member.title and member.title not in opened.titles:
        fact = f"{member.path}: holds no measurement '{member.title}', as the files beside it do."
        return refusal("unlike_files", fact, "Give it the same titles, or go on without it with " + SKIP_BAD + ".")
    if not member.title and len(opened.measurements) > 1:
        titles = ", ".join(opened.titles)
        fact = f"{member.path}: holds several measurements ({titles}), where the files beside it hold one."
        return refusal("unlike_files", fact, "Reduce it by itself, or go on without it with " + SKIP_BAD + ".")
    return None


def _unused_titles(member: Member, opened: Opened) -> list[Message]:
    if not member.title:
        return []
    unused = [title for title in opened.titles if title not in member.run_titles]
    why = "the first file of the run has none of that title"
    return [warning("measurement_unused", f"The measurement '{title}' was not used: {why}.") for title in unused]


def _fingerprint(measurement: FileMeasurement) -> bytes:
    first = measurement.readings[0]
    signal = first.data[:, 0]
    is_a_placeholder = first.series.is_sparameters and np.all(signal == signal.flat[0])
    if is_a_placeholder or first.series.kind == Kind.FIELD:  # then the first channel may be the same in every file
        signal = first.data
    return hashlib.sha256(np.ascontiguousarray(signal).data).digest()
