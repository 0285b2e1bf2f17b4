"""Reading a recording. Every query is short, so a session that is still writing is not held up."""

import json
import sqlite3
import tomllib
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from modestir._arrays import Array
from modestir._errors import ModestirError, missing_extra, refusal
from modestir._overwriting import InputFiles, files_holding, files_read
from modestir._reprs import summary
from modestir._text import PathLike, as_path
from modestir.recording.store.log import LogEntry, entry_of
from modestir.recording.store.metadata import damaged_entry
from modestir.recording.store.schema import DTYPES, check_format, connect
from modestir.recording.store.series import MAX_READING_BYTES, Position, Series, StoredSetup
from modestir.recording.store.traits import unit_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Recording:
    """A .stir file as it stood when it was opened. Use it in a ``with`` block, or close it.

    Every call that takes a recording's path takes the recording too.

    Parameters
    ----------
    path
        The file.

    Attributes
    ----------
    series
        A `Series` for each thing that was measured.
    meta
        A dict of the software's version, the times, the instruments and the status.
    events
        The time, level and message of each entry of the log.
    sources
        The name, SHA-256 and status of each file that it was imported from.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = as_path(path)
        self._is_closed = False
        with self._checked():
            self._db = connect(self.path)
        try:
            with self._checked():
                self._load()
        except BaseException:
            self.close()
            raise

    def _load(self) -> None:
        query = self._db.execute
        query("PRAGMA query_only = ON")
        query("BEGIN")
        check_format(self._db, self.path)
        self.meta: dict[str, Any] = {key: json.loads(value) for key, value in query("SELECT key, value FROM meta")}
        self.events: list[tuple[str, str, str]] = query("SELECT time, level, message FROM event").fetchall()
        has_parts = query("SELECT count(*) FROM sqlite_master WHERE name = 'message'").fetchone()[0]
        self._message_parts = dict(query("SELECT text, parts FROM message").fetchall()) if has_parts else {}
        self.sources: list[tuple[str, str | None, str]] = query("SELECT name, sha256, status FROM source").fetchall()
        self._files = dict(query("SELECT name, data FROM attachment").fetchall())
        columns = "id, kind, channels, unit, samples, dtype, details, crc32, frequency, time"
        self.series = tuple(_series(*row) for row in query(f"SELECT {columns} FROM series ORDER BY id"))
        self._positions: dict[int, list[Position]] = {series.id: [] for series in self.series}
        for owner, *rest in query("SELECT series, position, angle_deg, label FROM reading ORDER BY series, position"):
            self._positions[owner].append(Position(*rest))
        query("COMMIT")

    @contextmanager
    def _checked(self) -> Iterator[None]:
        if self._is_closed:
            advice = "Read it inside the with block, or open it again."
            raise refusal("closed_recording", f"{self.path}: the recording is closed.", advice)
        try:
            yield
        except ModestirError:
            raise
        except (sqlite3.Error, ValueError, TypeError, KeyError) as error:
            fact = f"{self.path}: the recording is damaged or cannot be opened ({error})."
            raise refusal("damaged_recording", fact, "Use a copy from a backup.") from error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file. Readings can no longer be fetched."""
        self._is_closed = True
        self._db.close()

    def __fspath__(self) -> str:
        """So every call that takes a recording's file takes the recording."""
        return str(self.path)

    def __repr__(self) -> str:
        kinds = ", ".join(dict.fromkeys(series.kind for series in self.series)) or "no readings"
        marks = {"simulated": self.simulated, "incomplete": not self.complete, "closed": self._is_closed}
        return summary(f"Recording {self.path.name!r}", kinds, *(mark for mark, holds in marks.items() if holds))

    def _positions_of(self, series: Series) -> list[Position]:
        if not isinstance(series, Series) or series.id not in self._positions:
            advice = 'Take one from its series, like recording.find("loss")[0].'
            raise refusal("not_a_series", f"{series!r} is no series of {self.path}.", advice)
        return self._positions[series.id]

    @property
    def simulated(self) -> bool:
        """Whether its data is simulated."""
        return bool(self.meta.get("simulated"))

    @property
    def complete(self) -> bool:
        """Whether its session or import ran to the end."""
        return self.meta.get("status") == "complete"

    @property
    def setup(self) -> StoredSetup | None:
        """The setup file's text and the files that it names, if the recording has one."""
        if "setup" not in self.meta:
            return None
        if not isinstance(self.meta["setup"], str):
            raise damaged_entry(self.path, "setup")
        return StoredSetup(self.meta["setup"], self._files, inputs_of(self))

    def find(self, kind: str) -> list[Series]:
        """The series of one kind that hold a reading."""
        return [series for series in self.series if series.kind == kind and self._positions[series.id]]

    def positions(self, series: Series) -> list[Position]:
        """Each reading's `number`, its stirrer's `angle_deg` if known, and its `label`."""
        return list(self._positions_of(series))

    def readings(self, series: Series, positions: slice = slice(None)) -> Iterator[Array]:
        """Each reading in the order of position, one at a time."""
        for position in self._positions_of(series)[positions]:
            with self._checked():
                [(crc, data)] = self._db.execute(
                    "SELECT crc32, data FROM reading WHERE series = ? AND position = ?", (series.id, position.number)
                ).fetchall()
                if zlib.crc32(data) != crc:
                    raise ValueError(f"{series.kind} position {position.number} fails its checksum")
                reading = np.frombuffer(data, series.dtype).reshape(series.shape)
            yield reading

    def array(self, series: Series, positions: slice = slice(None), frequencies: slice = slice(None)) -> Array:
        """The readings of one series as a plain array. `data` gives them with named axes.

        Parameters
        ----------
        series
            One of the recording's series, as `find` returns them.
        positions, frequencies
            Slices that take only a part.

        Returns
        -------
        numpy.ndarray
            In the series' unit, with the shape (position, channel, frequency, sample).
        """
        count = len(self._positions_of(series)[positions])
        shape = (len(series.channels), series.frequency[frequencies].size, series.samples)
        stacked = np.empty((count, *shape), series.dtype)
        for row, reading in enumerate(self.readings(series, positions)):
            stacked[row] = reading[:, frequencies]
        return stacked

    def data(self, kind: str | Series) -> "xr.DataArray":
        """The readings of one series with named axes. It needs the extra "export".

        Parameters
        ----------
        kind
            Such as "loss", "decay" or "sparameters". Where there are several of a kind, give one `Series` of `find`.

        Returns
        -------
        xarray.DataArray
            With the dimensions position, channel, frequency and sample. Its coordinates are the `frequency` in Hz, each
            position's `angle` in degrees and `label`, each channel's `unit`, and for decays the `time` in s. The
            attribute "simulated" is 1 for simulated data.
        """
        try:
            import xarray as xr
        except ImportError as error:
            raise missing_extra("Named axes need xarray; Recording.array does without.", "export") from error
        series = self._only(kind) if isinstance(kind, str) else kind
        positions = self.positions(series)
        coordinates: dict[str, Any] = {
            "position": [position.number for position in positions],
            "channel": list(series.channels),
            "frequency": ("frequency", series.frequency, {"units": "Hz"}),
            "angle": ("position", np.array([each.angle_deg for each in positions], float), {"units": "degree"}),
            "label": ("position", [position.label for position in positions]),
            "unit": ("channel", units := [unit_of(series, channel) for channel in series.channels]),
        }
        if series.time is not None:
            coordinates["time"] = (("frequency", "sample"), series.time, {"units": "s"})
        attributes = {"simulated": int(self.simulated)} | ({"units": units[0]} if len(set(units)) == 1 else {})
        dimensions = ("position", "channel", "frequency", "sample")
        return xr.DataArray(self.array(series), coordinates, dimensions, str(series.kind), attributes)

    def _only(self, kind: str) -> Series:
        found = self.find(kind)
        if len(found) > 1:
            advice = f"Give one of them, like recording.find({kind!r})[0]."
            raise refusal("several_series", f"{self.path}: holds {len(found)} series of the kind '{kind}'.", advice)
        if not found:
            kinds = ", ".join(dict.fromkeys(series.kind for series in self.series if self._positions[series.id]))
            raise refusal("no_such_series", f"{self.path}: holds no '{kind}'.", f"It has {kinds or 'no readings'}.")
        return found[0]

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each series."""
        import pandas as pd

        names = ["kind", "channels", "unit", "start_hz", "stop_hz", "frequencies", "positions", "samples"]
        rows = [
            (s.kind, " ".join(s.channels), s.unit, *s.frequency[[0, -1]], s.shape[1], len(self.positions(s)), s.samples)
            for s in self.series
        ]
        return pd.DataFrame(rows, columns=names)


def log_of(recording: Recording) -> list[LogEntry]:
    """Its `events` as messages."""
    with recording._checked():
        return [entry_of(time, word, text, recording._message_parts.get(text)) for time, word, text in recording.events]


def inputs_of(recording: Recording) -> InputFiles:
    """The recording, and the files that it remembers: its sources, its setup and what that names."""
    sources = InputFiles(digests=tuple(digest for _, digest, _ in recording.sources if digest))
    stored = [recording.meta.get("setup"), *recording._files.values()]
    copies = files_holding(item for item in stored if isinstance(item, str | bytes))
    return files_read([recording.path]) | sources | copies


def _series(
    number: int,
    kind: str,
    channels: str,
    unit: str,
    samples: int,
    dtype: str,
    details: str,
    crc: int,
    frequency_blob: bytes,
    time_blob: bytes | None,
) -> Series:
    if dtype not in DTYPES or zlib.crc32(frequency_blob + (time_blob or b"")) != crc:
        raise ValueError(f"the axes of series {number} fail their checksum")
    frequency = np.frombuffer(frequency_blob, "<f8")
    time = np.frombuffer(time_blob, "<f8").reshape(frequency.size, samples) if time_blob else None
    names = tuple(json.loads(channels))
    if not 0 < len(names) * frequency.size * samples * np.dtype(dtype).itemsize <= MAX_READING_BYTES:
        raise ValueError(f"series {number} has an impossible size")
    return Series(kind, names, frequency, unit, time, samples, dtype, dict(json.loads(details)), number)


def measurement_keys(recording: Recording) -> dict[str, Any]:
    """[measurement] as the setup's text has it. A missing or damaged one raises what TOML or a mapping would."""
    sections = {name.strip().lower(): value for name, value in tomllib.loads(recording.meta["setup"]).items()}
    return {name.strip().lower(): value for name, value in sections["measurement"].items()}
