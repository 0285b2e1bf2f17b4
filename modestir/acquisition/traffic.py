"""The traffic log: every command and reply, as one line of JSON each.

A run begins with a line that has `modestir_traffic`, the form's version. Each later line has `time`, `role` and one
event: `opened` (the address), `sent`, `reply` (less its terminator), `block` (its data in base64), `discarded`
(what came unasked) or `failed`.
"""

import json
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO, Literal

from modestir import __version__
from modestir._errors import refusal
from modestir._messages import option
from modestir._overwriting import InputFiles, refuse_overwriting
from modestir._text import PathLike, is_recording

TrafficEvent = Literal["opened", "sent", "reply", "block", "discarded", "failed"]
_BEGINNING = b'{"modestir_traffic": '


class TrafficLog:
    """Each line reaches the system before the exchange goes on, so a kill loses none."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self._path = path
        self._file = file
        self._has_failed = False
        self._write({"modestir_traffic": 1, "time": _now(), "software": __version__})

    def add(self, role: str, event: TrafficEvent, text: str) -> None:
        self._write({"time": _now(), "role": role, event: text})

    def _write(self, entry: dict[str, object]) -> None:
        if self._has_failed:
            return
        try:
            self._file.write(json.dumps(entry).encode() + b"\n")
        except OSError as error:  # a full disk must not keep RF from being turned off
            self._has_failed = True
            warnings.warn(f"{self._path}: cannot be written ({error.strerror}), so the log ends here.", stacklevel=2)


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


@contextmanager
def logging_traffic(
    file: PathLike | None, inputs: InputFiles, recording: Path | None = None
) -> Iterator[TrafficLog | None]:
    """Begin a log, or add to one, so that a first failure is never lost. Yields None if there is no `file`."""
    if file is None:
        yield None
        return
    path = Path(file)
    refuse_overwriting([*_session_files(recording), path], inputs)
    if path.suffix.lower() == ".stir":
        advice = "Give " + option("log-traffic", "traffic.jsonl") + ", or a name like it."
        raise refusal("traffic_log_name", f"{path}: this name is a recording's.", advice)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        ending = _missing_line_end(path)
        opened = path.open("ab", buffering=0)
        opened.write(ending)
    except OSError as error:
        fact = f"{path}: cannot be written ({error.strerror})."
        raise refusal("not_writable", fact, "Choose another place.") from error
    with opened:
        yield TrafficLog(path, opened)


def _session_files(recording: Path | None) -> list[Path]:
    """What a session writes beside the log. A recording that exists already is guarded by being one."""
    if recording is None:
        return []
    beside = [Path(f"{recording}.lock"), Path(f"{recording}-journal"), recording.with_suffix(".live.png")]
    return beside if is_recording(recording) else [recording, *beside]


def _missing_line_end(path: Path) -> bytes:
    """What a log lacks if it was cut off within a line. Any other file is refused."""
    if not path.is_file() or not path.stat().st_size:
        return b""
    with path.open("rb") as file:
        if file.read(len(_BEGINNING)) != _BEGINNING:
            raise refusal("exists", f"{path}: already exists, and is no traffic log.", "Choose another name.")
        file.seek(-1, os.SEEK_END)
        return b"" if file.read(1) == b"\n" else b"\n"
