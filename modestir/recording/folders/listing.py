"""The files below a folder or in a zip: the members, and the strays that are no measurement."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from modestir._confinement import is_confined, require_inside
from modestir._errors import ModestirError, refusal
from modestir._text import read_bytes
from modestir.recording.folders.archives import MAX_FILES, Entry, entries_of, is_archive, refuse_too_much
from modestir.recording.folders.members import Member
from modestir.recording.folders.names import member_of
from modestir.recording.formats.contents import with_file_called
from modestir.recording.formats.registry import has_known_extension
from modestir.recording.options import PATTERN, ReadOptions

_HIDDEN = (".", "~$", "__MACOSX")


class Stray(NamedTuple):
    """A file that is skipped, by its path below the folder."""

    name: str
    reason: str
    path: Path | None = None

    @property
    def described(self) -> str:
        return f"{self.name} (" + self.reason + ")"


def is_hidden(name: str) -> bool:
    return any(part.startswith(_HIDDEN) for part in name.split("/"))


@dataclass
class FolderListing:
    members: list[Member] = field(default_factory=list)
    strays: list[Stray] = field(default_factory=list)
    recordings: list[Path] = field(default_factory=list)


def list_folder(folder: Path, options: ReadOptions, ignore: Iterable[str]) -> FolderListing:
    """`folder` may be a zip, and a zip in a folder is a sub-folder. `ignore` names the files that the setup uses."""
    setup_files = {Path(name).name for name in ignore}
    if not folder.is_dir():
        return _list_archive(folder, "", setup_files, options)
    paths = sorted(path for path in islice(folder.rglob("*"), MAX_FILES + 1) if path.is_file())
    _refuse_too_many(folder, len(paths))
    for path in paths if is_confined() else ():
        require_inside(path)
    listing = FolderListing(recordings=[path for path in paths if path.suffix.lower() == ".stir"])
    archives = {}
    for path in paths:
        name = path.relative_to(folder).as_posix()
        if path.suffix.lower() == ".zip" and not is_hidden(name) and is_archive(path):
            archives[name] = path
        else:
            _add(listing, path, name, setup_files, options)
    for name, path in archives.items():
        _add_archive(listing, path, name, setup_files, options)
        _refuse_too_many(folder, len(listing.members) + len(listing.strays))
    return listing


def _refuse_too_many(folder: Path, files: int) -> None:
    if files > MAX_FILES:
        fact = f"{folder}: more than the limit of {MAX_FILES:,} files."
        raise refusal("too_many_files", fact, "Name a folder further down.")


def _add(
    listing: FolderListing,
    path: Path,
    name: str,
    setup_files: set[str],
    options: ReadOptions,
    entry: Entry | None = None,
) -> None:
    if path.name in setup_files:
        listing.strays.append(Stray(name, "the setup uses it"))
    elif is_hidden(name) or not (options.pattern or has_known_extension(path)):
        listing.strays.append(Stray(name, "not a measurement file"))
    elif member := member_of(path, name, options.pattern):
        listing.members.append(replace(member, source=entry))
    else:
        listing.strays.append(Stray(name, "does not match " + PATTERN))


def _list_archive(path: Path, prefix: str, setup_files: set[str], options: ReadOptions) -> FolderListing:
    listing = FolderListing()
    for entry in entries_of(path):
        name = prefix + entry.name
        if entry.path.suffix.lower() in (".zip", ".stir"):
            listing.strays.append(Stray(name, "it is read only once unpacked"))
        else:
            _add(listing, entry.path, name, setup_files, options, entry)
    refuse_too_much(path, sum(member.size for member in listing.members))
    return listing


def _add_archive(listing: FolderListing, path: Path, name: str, setup_files: set[str], options: ReadOptions) -> None:
    """A zip whose files are mostly copies of those listed already is a backup, and is skipped whole."""
    try:
        packed = _list_archive(path, f"{name}/", setup_files, options)
    except ModestirError as error:
        listing.strays.append(Stray(name, with_file_called(error.message, path, "")))
        return
    copies = _copies(packed.members, listing.members)
    if not packed.members:
        listing.strays.append(Stray(name, "holds no measurement file"))
    elif 2 * copies > len(packed.members):
        listing.strays.append(Stray(name, f"a backup: {copies} of its {len(packed.members)} files are here already"))
    else:
        listing.members += packed.members
        listing.strays += packed.strays


def _copies(packed: list[Member], others: list[Member]) -> int:
    """How many of the packed files have the size and checksum of one of the others."""
    sizes = {member.size for member in packed}
    known = {(member.size, _crc(member)) for member in others if member.size in sizes}
    return sum((member.size, _crc(member)) in known for member in packed)


def _crc(member: Member) -> int | None:
    if isinstance(member.source, Entry):
        return member.source.crc
    try:
        return zlib.crc32(read_bytes(member.path))
    except ModestirError:  # the import reports it
        return None
