"""The SQLite file of a station's log, and how it is opened. docs/station.md has the schema."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rerank.errors import RerankError
from rerank.runtime.text import as_text

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"rrnk")
_PATIENCE_S = 60  # for another process's transaction
_STATEMENTS = (
    """CREATE TABLE parts (
        number INTEGER PRIMARY KEY,
        play TEXT NOT NULL,      -- `id@run` of the play's first part
        id TEXT NOT NULL,
        run TEXT NOT NULL,
        origin TEXT NOT NULL,    -- the recording's real path, or the stream's address
        content TEXT,            -- a file's digest
        query TEXT NOT NULL,
        state TEXT NOT NULL,
        started_at TEXT,
        ended_at TEXT,
        query_start REAL NOT NULL,
        query_end REAL NOT NULL,
        name TEXT,
        database TEXT,
        reference_start REAL,
        reference_end REAL,
        confidence REAL,
        pitch REAL,
        tempo REAL,
        heard_s REAL NOT NULL,
        coverage REAL,
        artist TEXT,
        title TEXT,
        album TEXT,
        isrc TEXT,
        composer TEXT,
        label TEXT,
        publisher TEXT,
        segments TEXT NOT NULL,  -- JSON
        gaps TEXT NOT NULL)      -- JSON""",
    "CREATE INDEX parts_by_id ON parts (id)",
    "CREATE INDEX parts_by_play ON parts (play)",
    "CREATE INDEX parts_by_end ON parts (ended_at, origin)",
    "CREATE INDEX parts_by_content ON parts (content) WHERE content IS NOT NULL",
    "CREATE INDEX open_parts ON parts (origin) WHERE state = 'playing'",
    """CREATE VIEW plays AS SELECT
        substr(play, 1, instr(play, '@') - 1) AS id,
        min(started_at) AS started_at, max(ended_at) AS ended_at,
        min(query) AS query, max(state) AS state, name, database,
        round(min(total(heard_s), ifnull(
            86400 * (julianday(max(ended_at)) - julianday(min(started_at))), total(heard_s)
        )), 3) AS heard_s,
        round(min(1, sum(coverage)), 4) AS coverage, max(confidence) AS confidence,
        sum(gaps != '[]') > 0 AS has_gaps, count(*) AS parts,
        iif(count(*) = 1, query_start, NULL) AS query_start,
        iif(count(*) = 1, query_end, NULL) AS query_end,
        max(artist) AS artist, max(title) AS title, max(album) AS album, max(isrc) AS isrc,
        max(composer) AS composer, max(label) AS label, max(publisher) AS publisher
    FROM parts WHERE name IS NOT NULL GROUP BY play""",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)


class LogError(RerankError):
    """A log that cannot be read or written, which ends the run."""


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Make any failure of SQLite one line."""
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        fix = {
            sqlite3.SQLITE_NOTADB: "it is no log of plays, so name another file",
            sqlite3.SQLITE_CORRUPT: "restore it, or start another",
            sqlite3.SQLITE_BUSY: "end the program that keeps it locked",
        }.get(code, "check the path, its permissions and the free space")
        raise LogError(f"{path}: {error}; {fix}") from None


def connected(path: Path, *, writes: bool) -> sqlite3.Connection:
    """Return a connection to a log, which is made if it is to be written and is not there."""
    if not writes and not os.path.isfile(path):  # noqa: PTH113 (this one never raises)
        raise LogError(f"{path}: no such file; name what `rerank monitor --log` has written")
    address = f"{path.absolute().as_uri()}?mode={'rwc' if writes else 'ro'}"
    connection = sqlite3.connect(address, timeout=_PATIENCE_S, isolation_level=None, uri=True)
    connection.row_factory = sqlite3.Row
    try:
        with connection:
            connection.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            if writes and not connection.execute("SELECT 1 FROM sqlite_master").fetchone():
                for statement in _STATEMENTS:
                    connection.execute(statement)
            _check(path, connection)
    except BaseException:
        connection.close()
        raise
    return connection


def _check(path: Path, connection: sqlite3.Connection) -> None:
    [kind], [version] = (
        connection.execute(f"PRAGMA {each}").fetchone()
        for each in ("application_id", "user_version")
    )
    if kind != _APPLICATION_ID:
        raise LogError(f"{path}: is no log of plays; name another file")
    if version > VERSION:
        raise LogError(
            f"{path}: written by a newer rerank (log, version {version}); upgrade rerank"
        )


def storable(name: str) -> str:
    """Return a name as SQLite can hold it: with escapes for bytes that are not UTF-8."""
    return as_text(name).encode(errors="backslashreplace").decode()
