"""What a station's log holds: its plays, and their totals by track or by day."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any, TypeAlias

from rerank.results import TAGS, Segment, is_partial
from rerank.runtime.times import iso
from rerank.station.schema import PLAYS, storable

Line: TypeAlias = dict[str, Any]

_TIMES = ("started_at", "ended_at")
PLAY_COLUMNS = (
    *("id", *_TIMES, "query", "name", "state", "heard_s", "coverage", "partial", "confidence"),
    *("query_start", "query_end", *TAGS, "database"),
)
TRACK_COLUMNS = ("name", "plays", "partial_plays", "heard_s", *TAGS, "database")
DAY_COLUMNS = ("day", "time_zone", "plays", "heard_s", "unknown_s", "silence_s", "outage_s")


@dataclass(frozen=True)
class Selection:
    """The rows that start from `start` and before `end`, of the source called `query`.

    If no source has just that name, those are chosen whose names hold it.
    """

    start: datetime | None = None
    end: datetime | None = None
    query: str = ""
    unidentified: bool = False


def listed(log: sqlite3.Connection, selection: Selection, zone: tzinfo | None) -> Iterator[Line]:
    """Yield the rows in order, with their times in a zone: by default the machine's."""
    start, end = (each and iso(each.timestamp()) for each in (selection.start, selection.end))
    values = {"query": storable(selection.query), "start": start, "end": end}
    is_name = log.execute("SELECT 1 FROM parts WHERE query = :query", values).fetchone()
    chosen = f"""{"query = :query" if is_name else "instr(query, :query)"}
        AND (:start IS NULL OR started_at >= :start) AND (:end IS NULL OR started_at < :end)"""
    stored = ", ".join(name for name in PLAY_COLUMNS if name != "partial")
    plays = f"SELECT json_group_array(json(segments)) AS segments, {PLAYS}"
    parts = [f"SELECT {stored}, has_gaps, segments FROM ({plays}) WHERE {chosen}"]
    if selection.unidentified:
        parts.append(f"SELECT {stored}, 0, NULL FROM parts WHERE name IS NULL AND {chosen}")
    statement = f"{' UNION ALL '.join(parts)} ORDER BY started_at, query, query_start"
    return (_line(dict(row), zone) for row in log.execute(statement, values))


def by_track(lines: Iterable[Line]) -> list[Line]:
    """Return each track's totals, the most heard first. Its tags are those of its last play."""
    tracks: dict[tuple[str, str], Line] = {}
    for line in (each for each in lines if each["name"] is not None):
        sums = tracks.get(key := (line["name"], line["database"]), {})
        own = {"plays": 1, "partial_plays": line["partial"], "heard_s": line["heard_s"]}
        tracks[key] = line | {name: round(sums.get(name, 0) + own[name], 3) for name in own}
    totals = sorted(tracks.values(), key=lambda each: (-each["heard_s"], each["name"]))
    return [{name: each[name] for name in TRACK_COLUMNS} for each in totals]


def by_day(lines: Iterable[Line], zone_name: str) -> list[Line]:
    """Return each day's totals. All of a row counts on the day of its start."""
    days: dict[str | None, Line] = {}
    for line in lines:
        day = line["started_at"] and line["started_at"].partition("T")[0]
        if day not in days:
            days[day] = dict(zip(DAY_COLUMNS, (day, zone_name, 0, 0.0, 0.0, 0.0, 0.0), strict=True))
        own = {"plays": 1, "heard_s": line["heard_s"]}
        if line["name"] is None:
            own = {f"{line['state']}_s": line["query_end"] - line["query_start"]}
        days[day] |= {name: round(days[day][name] + own[name], 3) for name in own}
    return list(days.values())


def _line(row: Line, zone: tzinfo | None) -> Line:
    for name in _TIMES:
        if row[name]:
            time = datetime.fromisoformat(row[name]).astimezone(zone)
            row[name] = time.isoformat(timespec="milliseconds")
    if row["name"] is not None:
        # What lies between two parts went unheard in a restart, and is no skip.
        row["partial"] = any(
            is_partial(
                row["coverage"], [Segment(**it) for it in part], has_gaps=bool(row["has_gaps"])
            )
            for part in json.loads(row["segments"])
        )
    return {name: row.get(name) for name in PLAY_COLUMNS}
