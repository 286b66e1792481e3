"""Rows into a station's log, each at once and only once.

A *part* is what one run has heard of a play. A run that hears the same part again replaces it, and
one that hears how it goes on, after a restart or in the next recording, adds a part to its play.
"""

import hashlib
import json
import os
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from rerank.account.spans import Span
from rerank.results import TAGS, Play, Unidentified
from rerank.runtime.digests import digest
from rerank.runtime.times import iso, posix
from rerank.station.schema import connected, explained, storable

_IN_LINE_S = 5.0  # each run's time of day is good to 2 s, and a stream's delay may change
_SAME_S = 0.2
_LONGEST_BREAK_S = 3600.0
_SAMPLED_BYTES, _SAMPLES = 1 << 16, 16


class Origin(NamedTuple):
    """What makes two recordings one: the `place` that they came from, or a file's `content`."""

    place: str
    content: str | None = None

    @classmethod
    def of_file(cls, name: str) -> "Origin":
        """A pipe has no content."""
        if name == "-":
            return cls(name)
        content = None
        with suppress(OSError, ValueError):  # whoever reads it will say what is wrong
            content = _sampled(Path(name)) if Path(name).is_file() else None
        return cls(storable(os.path.realpath(name)), content)

    @classmethod
    def of_stream(cls, name: str, url: str) -> "Origin":
        """What follows a `?` may tell two streams apart, and may be a secret."""
        with suppress(ValueError):
            if query := urlsplit(url).query:
                return cls(storable(f"{name}?{digest(query)[:8]}"))
        return cls(storable(name))


@contextmanager
def open_log(path: Path) -> Iterator["Log"]:
    """Yield the log in a file, which is made if need be. Raises a RerankError."""
    with explained(path):
        connection = connected(path, writes=True)
    with closing(connection):
        with explained(path):  # so that readers never hold it up
            connection.execute("PRAGMA journal_mode = WAL")
        try:
            yield Log(path, connection)
        finally:  # at rest it is one file, which opens in a read-only folder too
            with suppress(sqlite3.Error):
                connection.execute("PRAGMA busy_timeout = 0")
                connection.execute("PRAGMA journal_mode = DELETE")


class Log:
    """`begin` each recording or stream, and `write` its rows. Both raise a RerankError."""

    def __init__(self, path: Path, connection: sqlite3.Connection) -> None:
        self._path, self._connection = path, connection
        self._runs: dict[str, tuple[str, Origin]] = {}

    def begin(self, query: str, origin: Origin) -> None:
        """Start a run of the rows that name this query. What a killed run left open has ended."""
        self._runs[query] = secrets.token_hex(8), origin
        with self._transaction():
            ended = "UPDATE parts SET state = 'ended' WHERE state = 'playing' AND origin = ?"
            self._connection.execute(ended, [origin.place])

    def write(self, entry: Play | Unidentified) -> None:
        """Add a row, bring it up to date, or delete it if it is withdrawn."""
        run, origin = self._runs[entry.query]
        part = _columns(entry) | {"run": run, "origin": origin.place, "content": origin.content}
        with self._transaction():
            self._connection.execute("DELETE FROM parts WHERE id = :id AND run = :run", part)
            if entry.state == "withdrawn":
                return
            part["play"] = f"{part['id']}@{run}"
            for other in self._neighbours(part):
                if _is_same(part, other):
                    part["play"] = other["play"] if other["name"] else part["play"]
                    part |= {n: other[n] for n in ("started_at", "ended_at") if not part[n]}
                    if entry.state != "playing" or not part["started_at"]:
                        self._connection.execute("DELETE FROM parts WHERE number = :number", other)
                elif _goes_on(other, part) or _goes_on(part, other):
                    part["play"] = other["play"]
                else:
                    part |= _after(other, part)
            names, values = ", ".join(part), ", ".join(f":{name}" for name in part)
            self._connection.execute(f"INSERT INTO parts ({names}) VALUES ({values})", part)

    def _neighbours(self, part: dict[str, Any]) -> list[dict[str, Any]]:
        """Return other runs' parts that are near its time, or in its file."""
        times: dict[str, str | None] = {"from": None, "to": None}
        if part["started_at"]:
            start, end = _span(part, "started_at").widened(_LONGEST_BREAK_S)
            times = {"from": iso(start), "to": iso(end + _LONGEST_BREAK_S)}
        found = self._connection.execute(
            """SELECT * FROM parts WHERE (ended_at BETWEEN :from AND :to OR content = :content
                OR (ended_at IS NULL AND origin = :origin))
            AND run != :run AND (origin = :origin OR content IS NOT NULL)""",
            part | times,
        )
        return list(map(dict, found))

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        with explained(self._path), self._connection:
            self._connection.execute("BEGIN IMMEDIATE")
            yield


def _columns(entry: Play | Unidentified) -> dict[str, Any]:
    fields = entry.to_dict()
    tags = fields.pop("tags")
    fields |= {name: tags.get(name) for name in TAGS}
    fields |= {name: json.dumps(fields[name]) for name in ("segments", "gaps")}
    fields["database"] = fields["database"] and os.path.realpath(fields["database"])
    return {name: storable(it) if isinstance(it, str) else it for name, it in fields.items()}


def _span(part: dict[str, Any], clock: str) -> Span:
    if clock == "started_at":
        return Span(posix(part["started_at"]), posix(part["ended_at"]))
    return Span(part["query_start"], part["query_end"])


def _is_same(new: dict[str, Any], old: dict[str, Any]) -> bool:
    """Return whether a new part is an old one again, or names what that left unidentified."""
    has_content = new["content"] is not None and new["content"] == old["content"]
    if new["started_at"] and old["started_at"]:
        clock, is_one = "started_at", has_content or new["origin"] == old["origin"]
    else:  # a file behind an address has neither times nor a digest
        is_fetched = not (new["content"] or old["content"] or old["started_at"])
        clock, is_one = (
            "query_start",
            has_content or (is_fetched and new["origin"] == old["origin"]),
        )
    own, other = _span(new, clock), _span(old, clock)
    if not _is_one_track(new, old) and (old["name"] or (new["name"] and old["state"] != "unknown")):
        return False
    # A stream's burst gives a new run the end of what the last one heard, which is not all of it.
    least_s = 0 if new["content"] else other.length_s - _IN_LINE_S
    shared_s = own.within(other).length_s
    return is_one and shared_s >= least_s and 2 * shared_s > min(own.length_s, other.length_s)


def _is_one_track(new: dict[str, Any], old: dict[str, Any]) -> bool:
    """Return whether two parts have one name, or differ in nothing else, as after a renaming."""
    if not (new["name"] and old["name"]):
        return False
    times = "query_start", "query_end", "reference_start"
    return new["name"] == old["name"] or all(abs(new[n] - old[n]) < _SAME_S for n in times)


def _after(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Return a new stretch's start, if a burst has given it the end of an old one again."""
    if new["name"] or old["name"] or new["origin"] != old["origin"]:
        return {}
    if not (new["started_at"] and old["started_at"]):
        return {}
    own, other = _span(new, "started_at"), _span(old, "started_at")
    if not other.start_s < own.start_s < other.end_s < own.end_s:
        return {}
    query_start = round(new["query_start"] + other.end_s - own.start_s, 3)
    return {"started_at": old["ended_at"], "query_start": query_start}


def _goes_on(earlier: dict[str, Any], later: dict[str, Any]) -> bool:
    """Return whether a part lies in its track where an earlier one would have got to by then."""
    if not all(each["name"] and each["started_at"] for each in (earlier, later)):
        return False
    if earlier["name"] != later["name"]:
        return False
    break_s = posix(later["started_at"]) - posix(earlier["ended_at"])
    are_next_files = earlier["content"] and later["content"] and abs(break_s) <= _IN_LINE_S
    due_s = earlier["reference_end"] + break_s * earlier["tempo"]
    is_later = later["reference_end"] >= earlier["reference_end"]
    is_in_line = is_later and abs(later["reference_start"] - due_s) <= _IN_LINE_S
    return is_in_line and bool(earlier["origin"] == later["origin"] or are_next_files)


def _sampled(file: Path) -> str:
    """Return the digest of a file's size and of pieces from all over it."""
    size = file.stat().st_size
    hashed = hashlib.sha256(str(size).encode())
    with file.open("rb") as opened:
        for number in range(_SAMPLES):
            opened.seek(size * number // _SAMPLES)
            hashed.update(opened.read(_SAMPLED_BYTES))
    return hashed.hexdigest()[:32]
