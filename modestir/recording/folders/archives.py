"""A zip as a folder. Its files are unpacked into memory one by one, and never onto the disk."""

import struct
import threading
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO

from modestir._errors import ModestirError, refusal, unreadable
from modestir._text import MAX_FILE_BYTES

MAX_FILES = 200_000  # in a folder or a zip
MAX_UNPACKED_BYTES = 8 * 2**30  # of one zip
_PIECE = 2**20  # bytes that are unpacked between two looks at the limits
_ENCRYPTED = 0x1  # among an entry's flags
_UTF8_NAME = 0x800  # likewise
# Python unpacks the other methods without a bound on the size of one piece.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
# Formats that are zips themselves, by their extension and by a file that each has.
_DOCUMENT_EXTENSIONS = (".xlsx", ".xlsm", ".ods", ".npz")
_DOCUMENT_PARTS = ("[Content_Types].xml", "mimetype")
_FILE_HEADER = struct.Struct("<4s22xH2x")  # before each file: a mark, and the length of the name that follows
_END_RECORD = struct.Struct("<4s6xH10x")  # after the directory: a mark, and the number of entries
_LONGEST_COMMENT = 0xFFFF  # which may follow that
_MANY = 0xFFFF  # stands for this many entries or more
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, NotImplementedError, OverflowError)


@dataclass(frozen=True)
class Entry:
    """A file in a zip. `size` and `crc` are what the zip's directory claims."""

    archive: Path
    index: int  # in the directory, where a name may stand twice
    name: str
    size: int
    crc: int

    @property
    def path(self) -> Path:
        """For messages. There is no such file on the disk."""
        return Path(f"{self.archive}/{self.name}")


def is_archive(path: Path) -> bool:
    """Whether this is a zip of files, and no workbook or NumPy file. A damaged one is known by its extension."""
    extension = path.suffix.lower()
    if extension in _DOCUMENT_EXTENSIONS or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                return False
        with zipfile.ZipFile(path) as archive:
            names = archive.namelist()
    except _DAMAGE:
        return extension == ".zip"
    is_numpy = bool(names) and extension != ".zip" and all(name.endswith(".npy") for name in names)
    return not is_numpy and not any(part in names for part in _DOCUMENT_PARTS)


def entries_of(path: Path) -> list[Entry]:
    """The files in a zip, by name."""
    with _open(path) as archive:
        listed = archive.infolist()
    if len(listed) > MAX_FILES:
        fact = f"{path}: more than the limit of {MAX_FILES:,} files."
        raise refusal("too_many_files", fact, "Unpack it, and name a part.")
    try:
        with path.open("rb") as file:
            _refuse_lost_entries(path, file, listed)
            _refuse_changed_names(path, file, listed)
    except OSError as error:
        raise unreadable(path, error) from error
    entries = []
    for index, info in enumerate(listed):
        name = info.filename.replace("\\", "/")
        if not name.endswith("/"):
            entries.append(Entry(path, index, str(PurePosixPath(name.lstrip("/"))), info.file_size, info.CRC))
    return sorted(entries, key=lambda entry: entry.name)


def _refuse_lost_entries(path: Path, file: IO[bytes], listed: list[zipfile.ZipInfo]) -> None:
    """The directory has no checksum, and one wrong length in it hides the entries that follow."""
    file.seek(max(path.stat().st_size - _END_RECORD.size - _LONGEST_COMMENT, 0))
    tail = file.read()
    _, announced = _END_RECORD.unpack_from(tail, tail.rfind(b"PK\x05\x06", 0, len(tail) - _END_RECORD.size + 4))
    if len(listed) < announced < _MANY:
        lost = f" Those after '{listed[-1].filename}' are lost." if listed else ""
        fact = f"{path}: the zip is damaged: it lists only {len(listed)} of its {announced} entries.{lost}"
        raise refusal("damaged_file", fact, "Copy or pack it again.")


def _refuse_changed_names(path: Path, file: IO[bytes], listed: list[zipfile.ZipInfo]) -> None:
    """Each name is stored twice. With a damaged one, a measurement would pass for a stray or a folder."""
    for info in listed:
        file.seek(max(info.header_offset, 0))
        mark, length = _FILE_HEADER.unpack(file.read(_FILE_HEADER.size).ljust(_FILE_HEADER.size))
        if mark != b"PK\x03\x04":  # reading the file reports this
            continue
        name = file.read(length).decode("utf-8" if info.flag_bits & _UTF8_NAME else "cp437", errors="replace")
        if name.replace("\\", "/") != info.orig_filename.replace("\\", "/"):
            fact = f"{path}: the zip is damaged: its file {name!r} is listed as {info.orig_filename!r}."
            raise refusal("damaged_file", fact, "Copy or pack it again.")


def refuse_too_much(path: Path, unpacked_bytes: int) -> None:
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        fact = f"{path}: unpacked, it is larger than the limit of {MAX_UNPACKED_BYTES >> 20} MiB."
        raise refusal("too_large", fact, "Unpack it, and name the folder.")


class Unpacker:
    """Reads the entries of one zip, from any thread, and counts what comes out of it."""

    def __init__(self, path: Path) -> None:
        self._archive = _open(path)
        self._lock = threading.Lock()
        self._counted: set[Entry] = set()
        self._unpacked_bytes = 0

    def close(self) -> None:
        self._archive.close()

    def read(self, entry: Entry) -> bytes:
        info = self._info(entry)
        with self._lock:
            try:
                return self._unpack(entry, info)
            except ModestirError:
                raise
            except _DAMAGE as error:
                fact = f"{entry.path}: it is damaged in the zip."
                raise refusal("damaged_file", fact, "Copy or pack it again.") from error

    def _info(self, entry: Entry) -> zipfile.ZipInfo:
        listed = self._archive.infolist()
        if entry.index >= len(listed) or entry.crc != listed[entry.index].CRC:
            raise refusal("file_changed", f"{entry.archive}: it changed while it was read.", "Try again.")
        info = listed[entry.index]
        if info.flag_bits & _ENCRYPTED:
            fact = f"{entry.path}: it is encrypted."
            raise refusal("encrypted", fact, "Unpack the zip with its password, and name the folder.")
        if info.compress_type not in _METHODS:
            fact = f"{entry.path}: it is not packed with Deflate."
            raise refusal("unknown_packing", fact, "Unpack the zip, and name the folder.")
        return info

    def _unpack(self, entry: Entry, info: zipfile.ZipInfo) -> bytes:
        _refuse_large_entry(entry, entry.size)
        is_new = entry not in self._counted
        self._counted.add(entry)
        pieces = []
        size = 0
        with self._archive.open(info) as file:
            while piece := file.read(_PIECE):
                size += len(piece)
                if is_new:
                    self._unpacked_bytes += len(piece)
                _refuse_large_entry(entry, size)
                refuse_too_much(entry.archive, self._unpacked_bytes)
                pieces.append(piece)
        return b"".join(pieces)


def _refuse_large_entry(entry: Entry, size: int) -> None:
    if size > MAX_FILE_BYTES:
        fact = f"{entry.path}: unpacked, it is larger than the limit of {MAX_FILE_BYTES >> 20} MiB."
        raise refusal("too_large", fact, "Split it.")


def _open(path: Path) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(path)
    except _DAMAGE as error:
        raise refusal("damaged_file", f"{path}: the zip is damaged or truncated.", "Copy or pack it again.") from error
