"""Instrument files into a recording, parsed on all cores and written one position at a time."""

import hashlib
import os
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain, groupby, islice
from pathlib import Path
from typing import Protocol

import numpy as np

from modestir._errors import ModestirError
from modestir._text import PathLike, read_bytes, refuse_existing, replacing
from modestir._units import pretty
from modestir.recording.folders.grouping import Inputs, Run, find_runs
from modestir.recording.folders.names import Member
from modestir.recording.options import ReadOptions
from modestir.recording.store.series import Position, Series, StoredSetup
from modestir.recording.store.writing import Writer, now, writing
from modestir.recording.tables.files import sheet_of
from modestir.recording.tables.interpreting import readings_of
from modestir.recording.tables.readings import Readings


class HasStoredForm(Protocol):
    """A setup, as far as a recording needs to know one."""

    @property
    def stored(self) -> StoredSetup: ...


def import_files(
    inputs: Inputs, output: PathLike, *, setup: HasStoredForm | None = None, options: ReadOptions | None = None
) -> Path:
    """Read files or a folder into a new recording, which keeps their names and checksums."""
    path, options, stored = Path(output), options or ReadOptions(), setup.stored if setup else None
    refuse_existing(path)
    runs = find_runs(inputs, options, stored.files if stored else ())
    if runs[0].recording:
        raise ModestirError(f"{runs[0].name}: this is a recording already, and needs no import.")
    if len(runs) > 1:
        raise ModestirError(
            f"these are {len(runs)} measurements ({', '.join(run.name for run in runs[:4])}). Import each by itself, "
            "or if they are positions of one, put them in one folder and add --pattern '*'."
        )
    with replacing(path) as scratch:
        import_run(runs[0], scratch, stored, options)
        refuse_existing(path)
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
    return path


@dataclass
class _File:
    member: Member
    sha256: str | None = None
    pieces: list[Readings] = field(default_factory=list)
    notes: tuple[str, ...] = ()
    content: bytes = b""  # a digest of its numbers
    simulated: bool = False
    error: ModestirError | None = None


def _load(member: Member, options: ReadOptions) -> _File:
    file = _File(member)
    try:
        data = read_bytes(member.path)
        file.sha256 = hashlib.sha256(data).hexdigest()
        sheet = sheet_of(member.path, data, options)
        file.pieces = readings_of(sheet, options, member.frequency, member.side)
        file.notes = (
            *(n for n in sheet.notes[1:] if "not give the unit" not in n),
            *chain(*(p.notes for p in file.pieces)),
        )
        file.content = hashlib.sha256(file.pieces[0].data[:, 0].tobytes()).digest()
        file.simulated = sheet.simulated
    except ModestirError as error:
        file.error = error
    return file


def _load_all(members: Sequence[Member], options: ReadOptions) -> Generator[_File, None, None]:
    """The files in order, with only a few in memory. The parser releases the interpreter's lock, so threads do."""
    workers = min(os.cpu_count() or 1, 8)
    with ThreadPoolExecutor(workers) as pool:
        pending: deque[Future[_File]] = deque()
        for member in members:
            pending.append(pool.submit(_load, member, options))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def import_run(run: Run, path: Path, setup: StoredSetup | None, options: ReadOptions) -> None:
    # The loader is closed here: left to the garbage collector, it could wait for its threads from within one of them.
    with (
        writing(path, setup, durable=False, origin="import") as writer,
        closing(_load_all(run.members, options)) as files,
    ):
        for name, why in run.strays:
            writer.add_source(name, None, f"skipped: {why}")
        if run.strays:
            names = [f"{name} ({why})" for name, why in run.strays]
            writer.log("note", f"Skipped {', '.join(names[:30])}{' and more' * (len(names) > 30)}.")
        importer = _Importer(writer, options)
        for _, group in groupby(run.members, lambda member: (member.side, member.family, member.frequency)):
            members = list(group)
            importer.add(members, islice(files, len(members)))
        importer.finish(run)


class _Importer:
    def __init__(self, writer: Writer, options: ReadOptions) -> None:
        self._writer, self._options = writer, options
        self._series: dict[tuple[object, ...], tuple[Series, str]] = {}
        self._members: dict[int, list[Member]] = {}
        self._count: dict[int, int] = {}
        self._seen: dict[tuple[object, ...], str] = {}
        self._notes: dict[str, None] = {}
        self._first_error: ModestirError | None = None

    def add(self, members: list[Member], files: Iterator[_File]) -> None:
        # The grid is the one that most of the first files have, so that a bad first file does not condemn the rest.
        first = list(islice(files, 5))
        pieces = [(piece, file) for file in first for piece in file.pieces]
        varying = sum(len(set(numbers)) > 1 for numbers in zip(*(member.numbers for member in members), strict=False))
        if varying > 1 and pieces and np.isnan(pieces[0][0].series.frequency[0]) and not self._options.pattern:
            raise ModestirError(
                f"{members[0].path}: more than one number varies among these names, and one may be a frequency. "
                "Say which with --pattern, like 'f{frequency:MHz}_p{position}', or give --frequency for all."
            )
        for piece, file in sorted(
            pieces, key=lambda a: -sum(not _differs(a[0].series, b.series) for b, _ in pieces[:50])
        ):
            self._series.setdefault(_key(piece, file.member), (piece.series, file.member.name))
        for file in chain(first, files):
            try:
                self._check(file)
            except ModestirError as error:
                self._reject(file, error)
            else:
                self._store(file)

    def _check(self, file: _File) -> None:
        if file.error:
            raise file.error
        path = file.member.path
        for piece in file.pieces:
            series, model = self._series.setdefault(_key(piece, file.member), (piece.series, file.member.name))
            if difference := _differs(piece.series, series):
                raise ModestirError(f"{path}: {difference} of {model}. Record every position with the same settings.")
        if twin := self._seen.get(content := (_key(file.pieces[0], file.member)[1:], file.content)):
            raise ModestirError(f"{path}: a duplicate: it holds the same data as {twin}. Remove one of them.")
        self._seen[content] = file.member.name

    def _reject(self, file: _File, error: ModestirError) -> None:
        if not self._options.skip_bad:
            raise error
        self._first_error = self._first_error or error
        reason = str(error).replace(str(file.member.path), file.member.name)
        self._writer.add_source(file.member.name, file.sha256, f"skipped: {reason}")
        self._writer.log("warning", f"Skipped {reason}")

    def _store(self, file: _File) -> None:
        self._writer.add_source(file.member.name, file.sha256, "read")
        self._notes |= dict.fromkeys(file.notes)
        if file.simulated:
            self._writer.set(simulated=True)
        for piece in file.pieces:
            series, model = self._series[key := _key(piece, file.member)]
            if not series.id:
                series = self._writer.add_series(series)
                self._series[key] = series, model
            self._members.setdefault(series.id, []).append(file.member)
            for position, data in zip(
                piece.positions or [Position(0, None, file.member.name)], piece.data, strict=True
            ):
                number = self._count[series.id] = self._count.get(series.id, -1) + 1
                self._writer.add_reading(series, position._replace(number=number), data)

    def finish(self, run: Run) -> None:
        if not self._members:
            raise self._first_error or ModestirError(f"{run.name}: holds no data.")
        for series, _ in self._series.values():
            members = self._members.get(series.id, [])
            if len(members) > 1:
                span = f"{len(members)} files, {members[0].name} to {members[-1].name},"
                self._notes[f"{span} were read as the stirrer positions of '{series.kind}'."] = None
        for note in list(self._notes)[:40]:
            self._writer.log("note", note)
        self._writer.set(status="complete", finished=now())


def _key(piece: Readings, member: Member) -> tuple[object, ...]:
    """What tells the series of one run apart."""
    series = piece.series
    if series.frequency.size == 1 and not piece.is_whole:
        return series.kind, f"{series.frequency[0]:.9g}", series.time is None and member.frequency
    return series.kind, member.frequency, piece.is_whole and (member.name, f"{series.frequency[0]:.9g}")


def _differs(a: Series, b: Series) -> str:
    if a.shape[1] != b.shape[1] or np.any(np.abs(a.frequency - b.frequency) > 1e-7 * b.frequency):
        grids = [
            f"{s.shape[1]} points, {pretty(s.frequency[0], 'Hz', 7)} to {pretty(s.frequency[-1], 'Hz', 7)}"
            for s in (a, b)
        ]
        return f"truncated or on another frequency grid: {grids[0]}, against {grids[1]}"
    if a.samples != b.samples:
        return f"truncated or on another time axis: {a.samples} samples, against the {b.samples}"
    if a.time is not None and b.time is not None and a.samples > 1:
        step = np.ptp(b.time) / (b.samples - 1)
        if np.abs(a.time - b.time).max() > step:  # an oscilloscope's trigger shifts the axis by part of a sample
            return "its time axis differs from that"
    if (a.channels, a.unit) != (b.channels, b.unit):
        return f"it holds {', '.join(a.channels)} in {a.unit}, against the {', '.join(b.channels)} in {b.unit}"
    return ""
