"""What the binary formats share: the members of a zip, the limit once unpacked, and the error for damage."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from modestir._errors import ModestirError, refusal
from modestir._text import MAX_FILE_BYTES
from modestir.recording.formats.contents import damaged

ZIP_MARK = b"PK\x03\x04"
OFFICE_MARK = b"\xd0\xcf\x11\xe0"  # the container of Office before 2007, and of later files with a password
_ENCRYPTED = 0x1  # among a member's flags


def member_names(data: bytes) -> list[str]:
    """Empty unless this is a zip whose list of members is whole."""
    if not data.startswith(ZIP_MARK):
        return []
    try:
        return zipfile.ZipFile(io.BytesIO(data)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OverflowError):
        return []


def open_zip(path: Path, data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    refuse_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
    if any(member.flag_bits & _ENCRYPTED for member in archive.infolist()):
        raise refusal("encrypted", f"{path}: the file is password-protected.", "Save it without a password.")
    return archive


def has_office_stream(data: bytes, name: str) -> bool:
    return data.startswith(OFFICE_MARK) and f"{name}\0".encode("utf-16-le") in data


def refuse_unpacked_size(path: Path, size: int) -> None:
    if size > MAX_FILE_BYTES:
        fact = f"{path}: it unpacks to more than the limit of {MAX_FILE_BYTES >> 20} MiB."
        raise refusal("too_large", fact, "Split it; or, if it should be smaller, it is damaged: copy it again.")


@contextmanager
def reporting_damage(path: Path, kind: str) -> Iterator[None]:
    """Libraries report a damaged file through whatever exception they happen to meet."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ModestirError:
        raise
    except Exception as error:
        raise damaged(path, kind) from error
