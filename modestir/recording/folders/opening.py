"""From a member to the measurements in it, be it on the disk, in a zip or in memory."""

import hashlib
import re
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from modestir._errors import ModestirError, refusal
from modestir._messages import joined, option
from modestir._text import read_bytes
from modestir._units import pretty
from modestir.recording.folders.archives import Entry, Unpacker
from modestir.recording.folders.members import AmbiguousFrequency, InMemory, Member, Opened
from modestir.recording.folders.names import member_of
from modestir.recording.formats.contents import Contents, NoTableError
from modestir.recording.formats.registry import decode_file
from modestir.recording.guessing.measurements import FileMeasurement, measurements_in
from modestir.recording.options import ReadOptions

_FILES_TRIED = 3  # for one that can be read, to see what like files hold
_MOST_BYTES_KEPT = 256 * 2**20  # of readings that wait for their import; files after that are parsed again
_WORTH_A_THREAD = 10 * 2**20  # bytes, whose digest is then taken while they are parsed


class Opener:
    """Opens members with one set of options, and keeps their zips open until it is closed."""

    def __init__(self, options: ReadOptions) -> None:
        self.options = options
        self._lock = threading.Lock()
        self._unpackers: dict[Path, Unpacker] = {}
        self._previews: dict[Member, Opened] = {}
        self._outlines: dict[Member, Opened] = {}  # previews whose numbers were not kept
        self._bytes_kept = 0

    def close(self) -> None:
        for unpacker in self._unpackers.values():
            unpacker.close()

    def open(self, member: Member) -> Opened:
        """An error is handed on and not raised: the import reports it, or skips the file. Any thread may call this."""
        if member.opened and member.opened.options == self.options:
            return member.opened
        digests: list[str] = []
        try:
            found = _measurements(member, self._decode(member, digests), self.options)
        except ModestirError as error:
            return Opened(self.options, next(iter(digests), None), error=_without_traceback(error))
        return Opened(self.options, digests[0], tuple(found))

    def preview(self, member: Member) -> Opened:
        """For its titles, series and shapes, not its numbers. It is kept for the next look and for the import."""
        key = _as_read(member)
        if known := self._previews.get(key) or self._outlines.get(key):
            return known
        opened = self.open(member)
        if self._bytes_kept < _MOST_BYTES_KEPT:
            self._previews[key] = opened
            self._bytes_kept += sum(readings.data.nbytes for readings in opened.readings)
        else:
            self._outlines[key] = replace(opened, measurements=tuple(map(_without_numbers, opened.measurements)))
        return opened

    def first_readable(self, members: Sequence[Member]) -> Opened:
        """A preview that stands for several like files."""
        for member in members[:_FILES_TRIED]:
            if not (opened := self.preview(member)).error:
                break
        return opened

    def with_preview(self, member: Member) -> Member:
        """The member with what was seen of it, if anything."""
        return replace(member, opened=self._previews.get(_as_read(member)))

    def _decode(self, member: Member, digests: list[str]) -> Sequence[Contents]:
        """The digest is added to `digests` even if decoding fails. The bytes are let go on return."""
        if isinstance(member.source, InMemory):
            digests.append(member.source.sha256)
            return [member.source.contents]
        data = self._unpack(member.source) if member.source else read_bytes(member.path)
        if len(data) < _WORTH_A_THREAD:
            digests.append(hashlib.sha256(data).hexdigest())
            return decode_file(member.path, data, self.options)
        with ThreadPoolExecutor(1) as pool:
            pool.submit(lambda: digests.append(hashlib.sha256(data).hexdigest()))
            return decode_file(member.path, data, self.options)

    def _unpack(self, entry: Entry) -> bytes:
        with self._lock:
            if entry.archive not in self._unpackers:
                self._unpackers[entry.archive] = Unpacker(entry.archive)
        return self._unpackers[entry.archive].read(entry)


def _as_read(member: Member) -> Member:
    """The member without what has no bearing on how it is read."""
    return replace(member, name="", family="", title="", run_titles=(), pooled=False)


def _without_numbers(measurement: FileMeasurement) -> FileMeasurement:
    hollow = [replace(found, data=np.broadcast_to(np.nan, found.data.shape)) for found in measurement.readings]
    return replace(measurement, readings=hollow)


def _without_traceback(error: ModestirError) -> ModestirError:
    """Its frames would keep the whole file in memory."""
    return NoTableError(error.message) if isinstance(error, NoTableError) else ModestirError(error.message)


def _measurements(member: Member, decoded: Sequence[Contents], options: ReadOptions) -> list[FileMeasurement]:
    """A doubtful frequency in the name is a question only if the file gives none of its own."""

    def read_at(frequency: float | None) -> list[FileMeasurement]:
        return measurements_in(member.path, decoded, options, frequency, member.side)

    doubt = member.doubt
    if doubt is None or doubt.decimal is None or options.frequency:
        return read_at(member.frequency)
    if doubt.lead_counts:
        found = read_at(member.frequency)
        # A file with all its positions needs no counter: run_1_5GHz and run_2_5GHz may be 1.5 and 2.5 GHz.
        if not any(readings.is_whole for measurement in found for readings in measurement.readings):
            return found
    try:
        found = read_at(None)
    except ModestirError:
        read_at(member.written_frequency)  # any fault but the lack of a frequency is raised here
        raise _which_frequency(member, doubt) from None
    if any(np.isnan(readings.series.frequency[0]) for measurement in found for readings in measurement.readings):
        raise _which_frequency(member, doubt)
    return found


def _which_frequency(member: Member, doubt: AmbiguousFrequency) -> ModestirError:
    candidates = {pretty(hertz, "Hz", 7): hertz for hertz in (doubt.decimal or 0, member.written_frequency or 0)}
    choices = []
    for text, hertz in candidates.items():
        choices.append(option("frequency", text.replace(" ", ""), python=f"{hertz / 1e9:.10g}e9"))
    cure = "Say so with " + joined(choices, " or ")
    if pattern := _decimal_pattern(member, doubt):
        cure += "; " + option("pattern", pattern) + " reads every such name like the first"
    fact = f"{member.path}: does {doubt.text} in its name mean {' or '.join(candidates)}?"
    return refusal("which_frequency", fact, cure + ".")


def _decimal_pattern(member: Member, doubt: AmbiguousFrequency) -> str | None:
    """A --pattern that reads both numbers as one, if there is one."""
    name = member.name.lower()
    unit = re.search(rf"{re.escape(doubt.text)}[ _]?[kmg]?hz", name)
    if unit is None:
        return None
    before = re.sub(r"\d+", "*", member.name[: unit.start()])
    after = member.name[unit.start() + len(doubt.text) : unit.end()]
    pattern = f"{before}{{frequency}}{after}*"
    try:
        matched = member_of(member.path, member.name, pattern)
    except ModestirError:
        return None
    return pattern if matched and matched.frequency == doubt.decimal else None
