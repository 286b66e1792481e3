"""Rows into a station's log, each at once and only once.

The log is in SQLite's WAL mode, so that no reader holds up a monitor. Each write is then copied
into the main file, so that a copy of that file has it. Before 3.51.3, SQLite can lose a write that
meets another connection's checkpoint (its "WAL-reset bug"), and Python is shipped with such
versions. So monitors write and checkpoint only while they hold a lock file.
"""

import json
import logging
import os
import secrets
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from filelock import FileLock

from rerank.results import TAGS, Play, Unidentified
from rerank.runtime.times import iso
from rerank.station import airings
from rerank.station.airings import Part
from rerank.station.origins import Origin
from rerank.station.schema import PATIENCE_S, STREAMS, connected, explained, is_busy, storable

_LONGEST_BREAK_S = 3600.0
_MOMENT_S = 0.1  # for a program that holds the log, while the monitor has other work

_log = logging.getLogger(__name__)


@contextmanager
def open_log(path: Path) -> Iterator["Log"]:
    """Yield the log in a file, which is made if need be. Raises a RerankError."""
    with explained(path):
        connection = connected(path, writes=True)
    with closing(Log(path, connection)) as log:
        yield log


class Log:
    """`begin` each recording or stream, and `write` its rows. Both raise a RerankError.

    While another program holds the file, the changes wait in memory and the monitor goes on.
    """

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self._path, self._connection = path, connection
        self._turn = FileLock(f"{os.path.realpath(path)}-lock", PATIENCE_S)
        self._runs: dict[str, tuple[str, Origin]] = {}
        self._waiting: dict[tuple[str, str], Callable[[], object]] = {}

    def claim(self, name: str, origin: Origin) -> bool:
        """Return whether an unnamed stream may go by this name, which it then keeps in this log."""
        values = storable(name), origin.place

        def claimed() -> None:
            self._connection.execute(STREAMS)
            self._connection.execute("INSERT OR IGNORE INTO streams VALUES (?, ?)", values)

        self._waiting[values] = claimed
        self._flush(_MOMENT_S)
        if self._waiting:  # the log is held, so there is no telling
            return True
        owned = "SELECT 1 FROM streams WHERE query = ? AND origin = ?"
        with explained(self._path):
            return bool(self._connection.execute(owned, values).fetchall())

    def begin(self, query: str, origin: Origin) -> None:
        """Start a run of the rows that name this query. What a killed run left open has ended."""
        run = secrets.token_hex(8)
        self._runs[query] = run, origin
        ended = """UPDATE parts SET state = 'ended'
            WHERE state = 'playing' AND (query = ? OR origin = ?)"""
        values = storable(query), origin.place
        self._waiting[run, ""] = partial(self._connection.execute, ended, values)
        self._flush(_MOMENT_S)

    def write(self, entry: Play | Unidentified) -> None:
        """Add a row, bring it up to date, or delete it if it is withdrawn."""
        run, origin = self._runs[entry.query]
        content = origin.openings[-1] if origin.openings else None
        part = _columns(entry) | {"run": run, "origin": origin.place, "content": content}
        self._waiting[run, entry.id] = partial(self._put, part, origin)
        self._flush(_MOMENT_S)

    def close(self) -> None:
        """Write what still waits, and leave all of the log in its main file."""
        with closing(self._connection):
            self._flush(PATIENCE_S, is_last=True)
            # The last writer to close would delete the WAL's files, and whoever may not write in
            # the folder cannot make them again. So a reader closes after it.
            with suppress(sqlite3.Error), closing(connected(self._path, writes=False)):
                self._connection.close()

    def _flush(self, patience_s: float, *, is_last: bool = False) -> None:
        execute = self._connection.execute
        with explained(self._path), self._turn:
            execute(f"PRAGMA busy_timeout = {round(1000 * patience_s * bool(self._waiting))}")
            try:
                execute("PRAGMA journal_mode = WAL")
                with self._connection:
                    execute("BEGIN IMMEDIATE")
                    for change in self._waiting.values():
                        change()
            except sqlite3.Error as error:
                if not is_busy(error) or (is_last and self._waiting):
                    raise
                _log.warning("%s: another program holds it, so rows wait in memory", self._path)
                return
            self._waiting.clear()
            execute("PRAGMA busy_timeout = 0")
            execute(f"PRAGMA wal_checkpoint({'TRUNCATE' if is_last else 'PASSIVE'})")

    def _put(self, part: Part, origin: Origin) -> None:
        """Store a part in place of its last state, and of any old part that it repeats."""
        execute = self._connection.execute
        execute("DELETE FROM parts WHERE id = :id AND run = :run", part)
        if part["state"] == "withdrawn":
            return
        part = part | {"play": f"{part['id']}@{part['run']}"}
        for old in self._neighbours(part, origin):
            if airings.is_repeat(part, old, origin):
                part["play"] = old["play"] if old["name"] else part["play"]
                part |= {n: old[n] for n in ("started_at", "ended_at") if not part[n]}
                if part["state"] != "playing" or not part["started_at"]:
                    execute("DELETE FROM parts WHERE number = :number", old)
            elif airings.is_joined(part, old, origin):
                part = airings.continued(part, old)
            else:
                part = airings.trimmed(part, old, origin)
        names, values = ", ".join(part), ", ".join(f":{name}" for name in part)
        execute(f"INSERT INTO parts ({names}) VALUES ({values})", part)

    def _neighbours(self, part: Part, origin: Origin) -> list[Part]:
        """Return other runs' parts that are near a part's time, or in its recording."""
        bounds: dict[str, str | None] = {"from": None, "to": None}
        if part["started_at"]:
            start, end = airings.span_of(part).widened(_LONGEST_BREAK_S)
            bounds = {"from": iso(start), "to": iso(end + _LONGEST_BREAK_S)}
        found = self._connection.execute(
            """SELECT * FROM parts WHERE (ended_at BETWEEN :from AND :to
                OR content IN (SELECT value FROM json_each(:openings))
                OR (ended_at IS NULL AND origin = :origin))
            AND run != :run AND (origin = :origin OR query = :query OR content IS NOT NULL)""",
            part | bounds | {"openings": json.dumps(origin.openings)},
        )
        return list(map(dict, found))


def _columns(entry: Play | Unidentified) -> Part:
    fields = entry.to_dict()
    tags, _ = fields.pop("tags"), fields.pop("partial")
    fields |= {name: tags.get(name) for name in TAGS}
    fields |= {name: json.dumps(fields[name]) for name in ("segments", "gaps")}
    fields["database"] = fields["database"] and os.path.realpath(fields["database"])
    return {name: storable(it) if isinstance(it, str) else it for name, it in fields.items()}
