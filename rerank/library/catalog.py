"""The cache's catalogue: every small record about databases and tracks, in one SQLite file.

There is one rule for staleness. A *fact* about a track carries the *stamp* of whatever it was
learnt from, and holds for as long as that stamp is the current one. There is one rule for
ownership too: a database's row lists the keys of its tracks, and pruning goes by those rows.

Dask's workers only read it, since SQLite's locks cannot be trusted between machines. Where it
cannot be written, new facts are kept in memory.
"""

import json
import logging
import os
import sqlite3
import threading
import weakref
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from rerank.errors import RerankError
from rerank.library import catalog_migration
from rerank.library.catalog_rows import DatabaseRow, Fact, Kind, Topic
from rerank.runtime import cluster

FILE_NAME, VERSION = "catalog.sqlite", 1

_SCHEMA = (
    """CREATE TABLE databases (
        place TEXT PRIMARY KEY,  -- the digest of its real path
        location BLOB,           -- that path; NULL if an earlier release did not keep it
        is_audio INTEGER NOT NULL,
        tracks_key TEXT NOT NULL,
        order_key TEXT,
        keys BLOB NOT NULL,      -- 32 hexadecimal digits a track
        listing TEXT,            -- a folder's files, as JSON
        checksum INTEGER NOT NULL)""",
    """CREATE TABLE indexes (
        tracks_key TEXT PRIMARY KEY,
        place TEXT NOT NULL)     -- under which the index of these tracks is filed""",
    """CREATE TABLE facts (
        track TEXT NOT NULL,
        kind TEXT NOT NULL,
        subject TEXT NOT NULL,
        stamp TEXT NOT NULL,
        value TEXT NOT NULL,     -- JSON
        PRIMARY KEY (track, kind, subject))""",
    f"PRAGMA user_version = {VERSION}",
)
_FACTS_OF_A_KIND = 64  # for one track; a file that is being written has a new stamp at each look
_PATIENCE_S = 60  # for another process's transaction
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)

_log = logging.getLogger(__name__)


class Catalog:
    """The catalogue of a cache folder. Safe to share between threads, and to keep across a fork.

    The file is opened on first use, and made by the first write.
    """

    def __init__(self, cache_dir: Path, *, read_only: bool = False) -> None:
        self.path = cache_dir / FILE_NAME
        self._is_read_only = read_only or cluster.is_in_task()
        self._lock, self._process = threading.RLock(), os.getpid()
        self._connection: sqlite3.Connection | None = None
        self._is_in_memory = self._is_migrated = False
        self._unsaved: dict[Topic, Fact] = {}
        self._batches = 0

    def database(self, place: str) -> DatabaseRow | None:
        """Return the row of the database at a place, unless it is missing or damaged."""
        rows = self._select("SELECT * FROM databases WHERE place = ?", place)
        return _database_of(*rows[0][1:]) if rows else None

    def databases(self) -> dict[str, DatabaseRow]:
        """Return the row of every database that has used the cache, by its place."""
        rows = self._select("SELECT * FROM databases")
        return {place: row for place, *columns in rows if (row := _database_of(*columns))}

    def save_database(self, place: str, row: DatabaseRow) -> None:
        """Raises OSError if the cache cannot be written."""
        with self._transaction() as connection:
            _insert_databases(connection, {place: row})

    def index_place(self, tracks_key: str) -> str | None:
        """Return the place under which these very tracks were last indexed."""
        rows = self._select("SELECT place FROM indexes WHERE tracks_key = ?", tracks_key)
        return rows[0][0] if rows else None

    def save_index_place(self, tracks_key: str, place: str) -> None:
        """Raises OSError if the cache cannot be written."""
        with self._transaction() as connection:
            connection.execute("REPLACE INTO indexes VALUES (?, ?)", (tracks_key, place))

    def fact(self, topic: Topic) -> Fact | None:
        """Return what was last recorded, whether or not it still holds."""
        if topic in self._unsaved:
            return self._unsaved[topic]
        query = "SELECT stamp, value FROM facts WHERE track = ? AND kind = ? AND subject = ?"
        rows = self._select(query, *topic)
        return _fact_of(*rows[0]) if rows else None

    def facts(self, kind: Kind) -> dict[str, Fact]:
        """Return each track's saved fact of a kind that has no subject."""
        rows = self._select("SELECT track, stamp, value FROM facts WHERE kind = ?", kind)
        return {track: fact for track, *columns in rows if (fact := _fact_of(*columns))}

    def recall(self, topic: Topic, current_stamp: Callable[[], str]) -> Any:
        """Return the value of a fact that still holds, or else None."""
        fact = self.fact(topic)
        return fact.value if fact and fact.holds(current_stamp) else None

    def record(self, topic: Topic, fact: Fact) -> None:
        """Keep a fact: on disk if that can be written, or else for the life of this object."""
        with self.batch(), self._guard():
            self._unsaved[topic] = fact

    @contextmanager
    def batch(self) -> Iterator[None]:
        """Save in one transaction the facts that are recorded meanwhile."""
        with self._guard():
            self._batches += 1
        try:
            yield
        finally:
            with self._guard():
                self._batches -= 1
                if self._unsaved and not self._batches:
                    with suppress(OSError):
                        with self._transaction() as connection:
                            _insert_facts(connection, self._unsaved)
                        self._unsaved = {}

    def tracks(self) -> set[str]:
        """Return the keys of the tracks about which any fact is saved."""
        return {track for [track] in self._select("SELECT DISTINCT track FROM facts")}

    def forget(
        self, places: Iterable[str], tracks: Iterable[str], indexes: Collection[str]
    ) -> None:
        """Delete these databases, all facts about these tracks, and what leads to these indexes."""
        with self._transaction() as connection:
            connection.executemany("DELETE FROM databases WHERE place = ?", zip(places))
            connection.executemany("DELETE FROM facts WHERE track = ?", zip(tracks))
            connection.executemany("DELETE FROM indexes WHERE place = ?", zip(indexes))

    def _guard(self) -> threading.RLock:
        """Return the lock. A forked child gets its own, and opens the file again."""
        if self._process != os.getpid():
            self._lock, self._process, self._batches = threading.RLock(), os.getpid(), 0
            self._connection = self._connection if self._is_in_memory else None
        return self._lock

    def _select(self, query: str, *parameters: str) -> list[Any]:
        """Return the rows, or none if the catalogue is missing or cannot be read."""
        with self._guard():
            try:
                self._migrate()
                if self._connection is None and not os.path.exists(self.path):  # noqa: PTH110
                    return []
                connection = self._connected()
                return (
                    connection.execute(query, parameters).fetchall() if self._has_tables() else []
                )
            except sqlite3.Error as error:
                self._recover(error)
                return []

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        """Yield the connection inside a transaction. Any failure becomes an OSError."""
        with self._guard():
            self._migrate()
            if self._is_read_only or self._is_in_memory:
                raise OSError(0, "its catalogue is read-only here", str(self.path))
            try:
                try:
                    connection = self._begun()
                except sqlite3.Error as error:
                    if not self._recover(error):
                        raise
                    connection = self._begun()
                with connection:
                    yield connection
            except sqlite3.Error as error:
                self._recover(error)
                raise OSError(0, str(error), str(self.path)) from None

    def _begun(self) -> sqlite3.Connection:
        """Start a write transaction, in which the tables are made if they are not there."""
        if not self._is_in_memory:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        connection = self._connected()
        connection.execute("BEGIN IMMEDIATE")
        try:
            for statement in () if self._has_tables() else _SCHEMA:
                connection.execute(statement)
        except BaseException:
            connection.rollback()
            raise
        return connection

    def _connected(self) -> sqlite3.Connection:
        if self._connection is None:
            self._connection = self._connect(os.fsencode(self.path))
        return self._connection

    def _connect(self, name: bytes | str) -> sqlite3.Connection:
        connection = sqlite3.connect(
            name, timeout=_PATIENCE_S, isolation_level=None, check_same_thread=False
        )
        weakref.finalize(self, connection.close)
        return connection

    def _has_tables(self) -> bool:
        [version] = self._connected().execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise RerankError(
                f"{self.path}: written by a newer rerank (catalogue, version {version}); "
                "upgrade rerank, or give this one a folder of its own"
            )
        return bool(version)

    def _recover(self, error: sqlite3.Error) -> bool:
        """Close the file after a failure, and set it aside if it is damaged. Return if it was."""
        if self._is_in_memory:
            return False
        if self._connection:
            self._connection.close()
        self._connection = None
        if self._is_read_only or getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DAMAGE:
            return False
        with suppress(OSError):
            self.path.replace(self.path.with_suffix(".damaged"))
            _log.warning("%s: was damaged, and is made again; the profiles are kept", self.path)
            return True
        return False

    def _migrate(self) -> None:
        """Move in the files of earlier releases, once. If that cannot be saved, work on a copy."""
        if self._is_migrated:
            return
        legacy = catalog_migration.read_legacy(self.path.parent)
        self._is_migrated = True
        if not legacy.files:
            return
        try:
            with self._transaction() as connection:
                _insert_legacy(connection, legacy)
        except OSError:
            copy = self._connect(":memory:")
            with suppress(sqlite3.Error):
                if os.path.exists(self.path):  # noqa: PTH110 (this one never raises)
                    self._connected().backup(copy)
            self._connection, self._is_in_memory = copy, True
            with self._begun() as connection:
                _insert_legacy(connection, legacy)
        else:
            catalog_migration.remove(legacy)


def _insert_legacy(connection: sqlite3.Connection, legacy: catalog_migration.Legacy) -> None:
    _insert_databases(connection, legacy.databases)
    _insert_facts(connection, legacy.facts)
    connection.executemany("REPLACE INTO indexes VALUES (?, ?)", legacy.indexes.items())


def _insert_databases(connection: sqlite3.Connection, rows: dict[str, DatabaseRow]) -> None:
    for place, row in rows.items():
        location = None if row.location is None else os.fsencode(row.location)
        keys, listing = row.keys.tobytes(), json.dumps(row.listing) if row.listing else None
        columns = place, location, row.is_audio, row.tracks_key, row.order_key, keys, listing
        connection.execute(
            "REPLACE INTO databases VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (*columns, _checksum(keys, listing)),
        )


def _database_of(
    location: bytes | None,
    is_audio: int,
    tracks_key: str,
    order_key: str | None,
    keys: bytes,
    listing: str | None,
    checksum: int,
) -> DatabaseRow | None:
    if checksum != _checksum(keys, listing):
        return None
    return DatabaseRow(
        None if location is None else Path(os.fsdecode(location)),
        bool(is_audio),
        tracks_key,
        order_key,
        np.frombuffer(keys, "S32"),
        json.loads(listing) if listing else None,
    )


def _checksum(keys: bytes, listing: str | None) -> int:
    """SQLite does not notice a changed byte inside a value."""
    return zlib.crc32(keys + (listing or "").encode())


def _insert_facts(connection: sqlite3.Connection, facts: dict[Topic, Fact]) -> None:
    rows = ((*topic, fact.stamp, json.dumps(fact.value)) for topic, fact in facts.items())
    connection.executemany("REPLACE INTO facts VALUES (?, ?, ?, ?, ?)", rows)
    connection.executemany(
        "DELETE FROM facts WHERE rowid IN (SELECT rowid FROM facts WHERE track = ? AND kind = ? "
        f"ORDER BY rowid DESC LIMIT -1 OFFSET {_FACTS_OF_A_KIND})",
        {(topic.track, topic.kind) for topic in facts if topic.subject},
    )


def _fact_of(stamp: str, value: str) -> Fact | None:
    with suppress(ValueError):
        return Fact(stamp, json.loads(value))
    return None
