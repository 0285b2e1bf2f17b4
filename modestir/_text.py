"""The one place where files are read, decoded and written."""

import codecs
import locale
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path

from modestir._confinement import require_inside
from modestir._errors import refusal, unreadable

PathLike = str | os.PathLike[str]
MAX_FILE_BYTES = 512 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Code pages whose words are gibberish in the western one, by chardet's names for them.
_OTHER_SCRIPTS = {
    "gb18030": "gb18030",
    "big5": "cp950",
    "cp932": "cp932",
    "euc-jp": "euc_jp",
    "cp949": "cp949",
    "windows-1251": "cp1251",
}
_WORD_IN_OTHER_SCRIPT = re.compile("[\u3040-\ud7af]{2}|[\u0410-\u044f]{4}")  # no lone µ, ° or öß makes one
_SEARCHED_BYTES = 2**16  # from the first line that is not ASCII
_DETECTED_LINES = 40


def as_path(given: PathLike) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise refusal("not_a_path", f"a {type(given).__name__} is no file name.", "Give a text or a pathlib.Path.")
    return Path(given)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    require_inside(path)
    try:
        if not path.is_file():
            fact = f"{path}: {'this is not a file' if path.exists() else 'no such file'}."
            raise refusal("no_such_file", fact, "Check the name.")
        if path.stat().st_size > limit:
            fact = f"{path}: larger than the limit of {limit >> 20} MiB."
            raise refusal("file_too_large", fact, "Check the name, or split it.")
        return path.read_bytes()
    except OSError as error:
        raise unreadable(path, error) from error


def _code_page(data: bytes) -> str:
    """That of this Windows, which most likely wrote the file, or the western one, unless its words show another."""
    own = locale.getencoding().lower()
    own = own if re.fullmatch(r"cp\d{3,4}", own) else "cp1252"
    words = b"\n".join([line for line in data.splitlines() if not line.isascii()][:_DETECTED_LINES])
    return own if _has_other_script(words, own) else _detected(words) or own


def _has_other_script(words: bytes, encoding: str) -> bool:
    try:
        return _WORD_IN_OTHER_SCRIPT.search(words.decode(encoding)) is not None
    except (UnicodeDecodeError, LookupError):
        return False


@lru_cache(maxsize=16)  # a file is decoded more than once, and those of a run have the same headings
def _detected(words: bytes) -> str | None:
    """The East Asian or Cyrillic code page that the words are in, if any."""
    possible = [name for name, encoding in _OTHER_SCRIPTS.items() if _has_other_script(words, encoding)]
    if not possible:
        return None
    import chardet

    found = (chardet.detect(words, include_encodings=[*possible, "cp1252"])["encoding"] or "").lower()
    return _OTHER_SCRIPTS[found] if found in possible else None


def encoding_of(data: bytes) -> str:
    """The encoding by byte-order mark, by the zero bytes of UTF-16, else UTF-8 or a code page."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    if odd.count(0) > 0.6 * len(odd) and even.count(0) < 0.2 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.6 * len(even) and odd.count(0) < 0.2 * len(odd):
        return "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        start = data.rfind(b"\n", 0, error.start) + 1
        return _code_page(data[start : start + _SEARCHED_BYTES])
    return "utf-8"


def decode(data: bytes, *, keep_nuls: bool = False) -> str:
    """Text with LF line ends, without the NULs and end-of-file marks that instruments leave."""
    text = data.decode(encoding_of(data), errors="replace")
    if not keep_nuls:
        text = text.replace("\0", "")
    for old, new in (("\x1a", ""), ("\ufeff", ""), ("\r\r\n", "\n"), ("\r\n", "\n"), ("\r", "\n")):
        if old[0] in text:
            text = text.replace(old, new)
    return text


def as_text(cell: str) -> str:
    """A cell that a spreadsheet shows and does not run as a formula."""
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r")) else cell


def refuse_existing(path: Path) -> None:
    if path.exists():
        raise refusal("file_exists", f"{path}: already exists, and is not overwritten.", "Choose another name.")


def is_recording(path: Path) -> bool:
    """Whether the name or the first bytes say that this is a recording."""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return path.suffix.lower() == ".stir" or file.read(15) == b"SQLite format 3"
    except OSError as error:
        raise unreadable(path, error) from error


def refuse_recording(path: Path) -> None:
    if is_recording(path):
        fact = f"{path}: this is a recording, and is never overwritten."
        raise refusal("is_a_recording", fact, "Choose another name.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch name that becomes `path` once it is written whole. A recording is never replaced."""
    refuse_recording(path)
    scratch = path.parent / f".{path.stem}.{os.getpid()}.part{path.suffix}"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        advice = "Close it if it is open, or choose another place."
        raise refusal("unwritable", f"{path}: cannot be written ({error.strerror}).", advice) from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
