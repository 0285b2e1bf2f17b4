"""The one guard that keeps an output from replacing an input."""

import glob
import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from modestir._errors import refusal
from modestir._text import MAX_FILE_BYTES, PathLike, decode, read_bytes, refuse_recording

MAKER = "Made by Modestir"  # in the metadata of our reports and figures, by which a later run knows them
_MAX_TEXT_BYTES = 16 * 2**20  # no setup is larger
_HEAD_BYTES = 4096  # of a table; enough for its heading and first row
_RESULT = r"\b(q_loss|tau_s|q_decay|se_db|field_per_root_watt|radiated_w)\b"
# How the tables of `reduce` and `fit` begin.
_OWN_TABLES = (
    rf"(?=.*{_RESULT})(?=.*\bflags\b)[a-z0-9_,]+\n",
    rf'\[\n\{{(?=.*{_RESULT})(?=.*"flags": )',
    r"[a-z0-9_ ]*\b(q_loss|tau|se_db)\b[a-z0-9_ ]*\n.* (±|\+\S+/-)",
    r"parameter[, ]+value[, ]+low[, ]+high\b",
    r'\[\n\{"parameter": ',
)


@dataclass(frozen=True)
class InputFiles:
    """What an output must not replace. Paths are absolute.

    `read` are files whose contents were used. `named` are the files and folders that were given as data, with all that
    was skipped among them. `digests` are the SHA-256 of files of which no path is known.
    """

    read: tuple[str, ...] = ()
    named: tuple[str, ...] = ()
    digests: tuple[str, ...] = ()

    def __or__(self, other: "InputFiles") -> "InputFiles":
        return InputFiles(
            tuple(dict.fromkeys(self.read + other.read)),
            tuple(dict.fromkeys(self.named + other.named)),
            tuple(dict.fromkeys(self.digests + other.digests)),
        )


def files_read(paths: Iterable[Path]) -> InputFiles:
    return InputFiles(read=tuple(str(path.absolute()) for path in paths))


def files_named(patterns: Iterable[PathLike]) -> InputFiles:
    """Files, folders and wildcards."""
    found: list[str] = []
    for pattern in patterns:
        name = os.fspath(pattern)
        found += [name] if os.path.lexists(name) else glob.glob(name, recursive=True)  # noqa: PTH207
    return InputFiles(named=tuple(str(Path(name).absolute()) for name in found))


def files_holding(contents: Iterable[bytes | str]) -> InputFiles:
    """Whichever files have these bytes, or this text in any encoding."""
    return InputFiles(digests=tuple(map(_digest, contents)))


def refuse_overwriting(outputs: Iterable[Path | None], inputs: InputFiles) -> None:
    """Raise if an output is an input, a recording or another output. None is an output that was not asked for."""
    paths = [path for path in outputs if path is not None]
    _refuse_twins(paths)
    for path in paths:
        refuse_recording(path)
        target = _resolved(path)
        if os.path.isfile(target) and _is_input(target, inputs):  # noqa: PTH113
            fact = f"{path}: this is one of the inputs, and is not overwritten."
            raise refusal("is_an_input", fact, "Choose another name.")


def _refuse_twins(paths: list[Path]) -> None:
    seen = set()
    for path in paths:
        # Windows and macOS take names that differ in letter case for one.
        key = _identity(path) or str(_resolved(path)).casefold()
        if key in seen:
            raise refusal("same_output", f"{path}: two outputs would be this one file.", "Give each a name of its own.")
        seen.add(key)


def _resolved(path: Path) -> Path:
    """Without links, and without a detour through a folder that writing would create."""
    return Path(os.path.realpath(path))


def _identity(path: PathLike) -> tuple[int, int] | str | None:
    """Equal for all names of one file. None if there is no such file."""
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    if not status.st_ino:  # some network drives number no files
        return str(_resolved(Path(path))).casefold()
    return status.st_dev, status.st_ino


def _is_input(path: Path, inputs: InputFiles) -> bool:
    identity = _identity(path)
    if any(_identity(file) == identity for file in inputs.read):
        return True
    if inputs.digests and not _digests_of(path).isdisjoint(inputs.digests):
        return True
    return any(_identity(file) == identity for file in _files_in(inputs.named)) and not _is_our_output(path)


def _files_in(places: Iterable[str]) -> Iterator[Path]:
    for place in map(Path, places):
        yield from place.rglob("*") if place.is_dir() else [place]


def _digest(contents: bytes | str) -> str:
    if isinstance(contents, str):
        contents = contents.replace("\xa0", " ").encode(errors="replace")  # as a setup is read
    return hashlib.sha256(contents).hexdigest()


def _digests_of(path: Path) -> set[str]:
    if path.stat().st_size > MAX_FILE_BYTES:
        return set()
    data = read_bytes(path)
    if len(data) > _MAX_TEXT_BYTES:
        return {_digest(data)}
    return {_digest(data), _digest(decode(data))}


def _is_our_output(path: Path) -> bool:
    if path.stat().st_size > MAX_FILE_BYTES:
        return False
    data = read_bytes(path)
    if data.startswith((b"%PDF", b"\x89PNG", b"<?xml")):
        return MAKER.encode() in data
    head = data[:_HEAD_BYTES].decode(errors="replace").replace("\r\n", "\n")
    return any(re.match(pattern, head) for pattern in _OWN_TABLES)
