"""The SQLite file of a station's log, and how it is opened. docs/station.md has the schema."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from rerank.errors import RerankError
from rerank.runtime.text import as_text

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"rrnk")
PATIENCE_S = 60  # for another process's transaction
# The columns and the source of a play, which is all the parts that have one `play`.
PLAYS = """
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
FROM parts WHERE name IS NOT NULL GROUP BY play"""
_STATEMENTS = (
    """CREATE TABLE parts (
        number INTEGER PRIMARY KEY,
        play TEXT NOT NULL,      -- `id@run` of the play's first part
        id TEXT NOT NULL,
        run TEXT NOT NULL,
        origin TEXT NOT NULL,    -- the recording's real path, or the stream's identity
        content TEXT,            -- a digest of a file's opening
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
    f"CREATE VIEW plays AS SELECT {PLAYS}",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)
# Which address each unnamed stream's name stands for. A log gets this with its first such stream.
STREAMS = "CREATE TABLE IF NOT EXISTS streams (query TEXT PRIMARY KEY, origin TEXT NOT NULL)"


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
    except (PermissionError, FileNotFoundError, TimeoutError) as error:
        cause = error.strerror or "another monitor keeps it locked"
        raise LogError(f"{path}: {cause}; check the path and its permissions") from None


def connected(path: Path, *, writes: bool) -> sqlite3.Connection:
    """Return a connection to a log, which is made if it is to be written and is not there."""
    if not writes and not os.path.isfile(path):  # noqa: PTH113 (this one never raises)
        raise LogError(f"{path}: no such file; name what `rerank monitor --log` has written")
    address = f"{path.absolute().as_uri()}?mode={'rwc' if writes else 'ro'}"
    connection = sqlite3.connect(address, timeout=PATIENCE_S, isolation_level=None, uri=True)
    connection.row_factory = sqlite3.Row
    try:
        connection.execute("PRAGMA wal_autocheckpoint = 0")  # `log` says when
        if writes and _is_empty(connection):
            with connection:
                connection.execute("BEGIN IMMEDIATE")
                for statement in _STATEMENTS * _is_empty(connection):  # unless another was first
                    connection.execute(statement)
        _check(path, connection)
    except BaseException:
        connection.close()
        raise
    return connection


@contextmanager
def snapshot(path: Path) -> Iterator[sqlite3.Connection]:
    """Yield a connection that reads a log as it is now, however long that takes."""
    with explained(path), ExitStack() as stack:
        try:
            connection = connected(path, writes=False)
        except sqlite3.OperationalError as error:
            if is_busy(error):
                raise
            # To read a WAL, SQLite makes files beside the log, which this user may not do.
            copy = Path(stack.enter_context(tempfile.TemporaryDirectory()), "log")
            shutil.copyfile(path, copy)
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{os.path.realpath(path)}-wal", f"{copy}-wal")
            connection = connected(copy, writes=False)
        stack.enter_context(closing(connection)).execute("BEGIN")
        yield connection


def back_up(path: Path, target: Path) -> None:
    """Write all of a log, as it is now, to a new file that needs no other beside it."""
    if os.path.lexists(target):
        raise LogError(f"{target}: exists already; name a new file")
    with (
        snapshot(path) as connection,
        explained(target),
        tempfile.TemporaryDirectory(dir=target.parent) as folder,
    ):
        with closing(sqlite3.connect(unfinished := Path(folder, "log"))) as copy:
            connection.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")
        unfinished.replace(target)


def is_busy(error: sqlite3.Error) -> bool:
    """Return whether the failure is only that another connection holds the file."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def _is_empty(connection: sqlite3.Connection) -> bool:
    return not connection.execute("SELECT 1 FROM sqlite_master").fetchall()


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
