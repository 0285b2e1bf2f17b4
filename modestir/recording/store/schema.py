"""The layout of a .stir file. A change to it needs a new version, a migration and a sample among the tests."""

import sqlite3
from enum import StrEnum
from pathlib import Path

from modestir._errors import refusal

APPLICATION_ID = int.from_bytes(b"STIR", "big")
FORMAT_VERSION = 1
DTYPES = ("<f4", "<f8", "<c16")
_BUSY_SECONDS = 120  # how long to wait for another process's transaction

# The parts of the log's messages. Format 1 may lack this table, and a reader may pass over it.
MESSAGES = "CREATE TABLE IF NOT EXISTS message (text TEXT PRIMARY KEY, parts TEXT NOT NULL) WITHOUT ROWID"
SCHEMA = f"""
PRAGMA page_size = 16384;
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE attachment (name TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE source (name TEXT NOT NULL, sha256 TEXT, status TEXT NOT NULL);
CREATE TABLE event (time TEXT NOT NULL, level TEXT NOT NULL, message TEXT NOT NULL);
CREATE TABLE series (
    id INTEGER PRIMARY KEY, kind TEXT NOT NULL, channels TEXT NOT NULL, unit TEXT NOT NULL, samples INTEGER NOT NULL,
    dtype TEXT NOT NULL, details TEXT NOT NULL, crc32 INTEGER NOT NULL, frequency BLOB NOT NULL, time BLOB);
CREATE TABLE reading (
    series INTEGER NOT NULL, position INTEGER NOT NULL, angle_deg REAL, label TEXT NOT NULL, time TEXT NOT NULL,
    crc32 INTEGER NOT NULL, data BLOB NOT NULL, PRIMARY KEY (series, position));
"""


def connect(path: Path) -> sqlite3.Connection:
    """Open an existing file. Readers too ask for write access, to roll back what a killed writer left half done."""
    if not path.is_file():
        raise refusal("no_recording", f"{path}: no such recording.", "Check the name.")
    location = path.absolute().as_uri().removeprefix("file:")
    if not location.startswith("///"):  # a Windows share: SQLite wants the host as part of the path
        location = "//" + location
    return sqlite3.connect(f"file:{location}?mode=rw", uri=True, isolation_level=None, timeout=_BUSY_SECONDS)


def check_format(db: sqlite3.Connection, path: Path) -> None:
    if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise refusal("no_recording", f"{path}: this is not a Modestir recording.", "Check the name.")
    version = db.execute("PRAGMA user_version").fetchone()[0]
    if version > FORMAT_VERSION:
        fact = f"{path}: written in format {version} by a newer Modestir; this one reads up to format {FORMAT_VERSION}."
        raise refusal("newer_format", fact, "Upgrade Modestir.")
    if db.execute("SELECT count(*) FROM sqlite_master WHERE type IN ('view', 'trigger')").fetchone()[0]:
        raise sqlite3.DatabaseError("its tables were changed")


class SourceStatus(StrEnum):
    """What an import did with a file. In the table `source`, a colon and the reason may follow."""

    READ = "read"
    UNPACKED = "unpacked"  # a zip
    SKIPPED = "skipped"

    def is_in(self, stored: str) -> bool:
        return stored.partition(":")[0] == self
