"""From a member to the measurements in it, be it on the disk, in a zip or in memory."""

import copy
import hashlib
import os
import re
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from modestir._errors import ModestirError
from modestir._messages import Message
from modestir._text import read_bytes
from modestir._units import pretty
from modestir.recording.folders.archives import Entry, Unpacker, entries_of
from modestir.recording.folders.members import AmbiguousFrequency, InMemory, Member, Opened
from modestir.recording.folders.names import member_of
from modestir.recording.formats.contents import Contents
from modestir.recording.formats.registry import decode_file
from modestir.recording.guessing.proposing import propose
from modestir.recording.options import KINDS, OF_LAYOUT, PATTERN, STATED_VALUES, ReadOptions
from modestir.recording.questions import BY_A_RECIPE, Choice, question
from modestir.recording.recipe.contents import DecodedFile
from modestir.recording.recipe.following import FileMeasurement, follow
from modestir.recording.recipe.value import FileSet, MeasurementRecipe

_FILES_TRIED = 3  # for one that can be read, to see what like files hold
_MOST_BYTES_KEPT = 256 * 2**20  # of readings that wait for their import; files after that are parsed again
# The codes of refusals that a sound file may draw, if only it is laid out unusually.
_OF_THE_LAYOUT = (
    *("bad_number", "not_a_number", "broken_row", "shifted_row", "repeated_row", "no_axis", "no_signal"),
    *("one_part_only", "no_complex_s21", "factor_in_heading", "probe_axis_repeated", "mixed_units", "unpaired_columns"),
)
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
        neighbours: dict[Path, str] = {}
        try:
            found = _measurements(member, self.decoded(member, digests, neighbours), self.options)
        except ModestirError as error:
            return Opened(self.options, next(iter(digests), None), error=_with_fitting_advice(error, member))
        return Opened(self.options, digests[0], tuple(found), neighbours=tuple(neighbours.items()))

    def decoded(self, member: Member, digests: list[str], neighbours: dict[Path, str]) -> DecodedFile:
        """The file's digest is added to `digests` even if decoding fails, and later those of its neighbours."""

        def neighbour(name: str) -> Sequence[Contents]:
            other = _beside(member, name)
            own: list[str] = []
            contents = self._decode(other, own)
            neighbours[other.path] = own[0]
            return contents

        is_a_file = not isinstance(member.source, InMemory)
        return DecodedFile(member.path, self._decode(member, digests), neighbour if is_a_file else None)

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
        """The bytes are let go on return."""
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


def _beside(member: Member, name: str) -> Member:
    """The file of this path from the member's folder, in the same zip if that is in one."""
    path = Path(os.path.normpath(member.path.parent / name))
    entries = entries_of(member.source.archive) if isinstance(member.source, Entry) else []
    entry = next((entry for entry in entries if Path(os.path.normpath(entry.path)) == path), None)
    return Member(path, name, family=name, source=entry)


def _as_read(member: Member) -> Member:
    """The member without what has no bearing on how it is read."""
    return replace(member, name="", family="", title="", run_titles=(), pooled=False)


def _without_numbers(measurement: FileMeasurement) -> FileMeasurement:
    hollow = [replace(found, data=np.broadcast_to(np.nan, found.data.shape)) for found in measurement.readings]
    return replace(measurement, readings=hollow)


def _with_fitting_advice(error: ModestirError, member: Member) -> ModestirError:
    """A copy, since its frames would keep the file in memory. Where the layout is at fault, a recipe is the cure."""
    message = error.message
    if member.recipe and any(measurement.tables for measurement in member.recipe.measurements):
        if message.options & set(OF_LAYOUT.values()):
            message = Message.new(message.code, message.level, message.fact, "Give its role and unit in the recipe.")
        elif message.code in _OF_THE_LAYOUT:
            message = message.advising("If the row is no reading, have the recipe skip it.")
    elif message.code in _OF_THE_LAYOUT:
        message = message.advising(BY_A_RECIPE)
    copied = copy.copy(error)
    copied.args = (message,)
    return copied


def measurements_in(file: DecodedFile, options: ReadOptions, named: FileSet) -> list[FileMeasurement]:
    """By the recipe that guessing proposes."""
    return follow(file, propose(file, options, named))


def _measurements(member: Member, file: DecodedFile, options: ReadOptions) -> list[FileMeasurement]:
    if member.recipe is None:
        return _guessed(member, file, options)
    [stated] = [measurement for measurement in member.recipe.measurements if measurement.name == member.measurement]
    if stated.tables:
        return [replace(found, title=member.title) for found in follow(file, member.recipe, stated.name)]
    found = _guessed(member, file, _with_values_of(stated, options))
    chosen = [each for each in found if member.title.lower() == each.title.lower() or not found[1:]]
    return [replace(each, title=member.title) for each in chosen] or found


def _with_values_of(stated: MeasurementRecipe, options: ReadOptions) -> ReadOptions:
    """For a measurement whose recipe leaves its tables to guessing."""
    kind = stated.kind if stated.kind in KINDS else None
    values = {name: getattr(stated, name) or getattr(options, name) for name in STATED_VALUES}
    return replace(options, kind=kind or options.kind, measurement=None, **values)


def _guessed(member: Member, file: DecodedFile, options: ReadOptions) -> list[FileMeasurement]:
    """A doubtful frequency in the name is a question only if the file gives none of its own."""

    def read_at(frequency: float | None) -> list[FileMeasurement]:
        return measurements_in(
            file, options, FileSet(match="", frequency=frequency, side=member.side, origin=member.origin)
        )

    doubt = member.doubt
    if doubt is None or doubt.rival is None or options.frequency:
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
    rivals = doubt.rival or 0, member.written_frequency or 0
    texts = [pretty(hertz, "Hz", 7) for hertz in rivals]
    choices = []
    for text, hertz, digits in zip(texts, rivals, (doubt.text, re.split(r"[^\d.,]", doubt.text)[-1]), strict=True):
        if not doubt.varies:
            choices.append(Choice(f"it is {text}", {"frequency": hertz}))
        elif pattern := _pattern_for(member, digits, hertz):
            choices.append(Choice(f"it is {text}, and the other names go likewise", {"pattern": pattern}))
    if not doubt.varies and (pattern := _pattern_for(member, doubt.text, rivals[0])):
        choices.append(Choice("every such name is to be read like the first", {"pattern": pattern}))
    advice = "" if choices else "Say what the names mean with " + PATTERN + "."
    return question(
        "which_frequency", f"{member.path}: does its name say {' or '.join(texts)}?", *choices, advice=advice
    )


def _pattern_for(member: Member, digits: str, hertz: float) -> str | None:
    """A --pattern that reads these digits of the name as this frequency, if there is one."""
    found = re.search(rf"{re.escape(digits)}[ _]?[kmg]?hz", member.name.lower())
    if found is None:
        return None
    before = re.sub(r"\d+", "*", member.name[: found.start()])
    pattern = f"{before}{{frequency}}{member.name[found.start() + len(digits) : found.end()]}*"
    try:
        matched = member_of(member.path, member.name, pattern)
    except ModestirError:
        return None
    return pattern if matched and matched.frequency == hertz else None
