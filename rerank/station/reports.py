"""What a station's log holds: its plays, and their totals by track or by day."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any, TypeAlias

from rerank.results import TAGS, is_partial
from rerank.runtime.times import iso
from rerank.station.schema import connected, explained, storable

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
    """The rows that start from `start` and before `end`, in any `query` that holds this text."""

    start: datetime | None = None
    end: datetime | None = None
    query: str = ""
    unidentified: bool = False


def listed(path: Path, selection: Selection, zone: tzinfo | None) -> list[Line]:
    """Return the rows in order, with their times in a zone: by default the machine's."""
    start, end = (each and iso(each.timestamp()) for each in (selection.start, selection.end))
    chosen = """instr(query, :query) AND (:start IS NULL OR started_at >= :start)
        AND (:end IS NULL OR started_at < :end)"""
    tables = ["plays WHERE"]
    if selection.unidentified:
        tables.append("parts WHERE name IS NULL AND")
    values = {"query": storable(selection.query), "start": start, "end": end}
    with explained(path), closing(connected(path, writes=False)) as connection:
        rows = [
            dict(row)
            for table in tables
            for row in connection.execute(f"SELECT * FROM {table} {chosen}", values)
        ]
    rows.sort(key=lambda row: (row["started_at"] or "", row["query"], row["query_start"] or 0))
    return [_line(row, zone) for row in rows]


def by_track(lines: Iterable[Line]) -> list[Line]:
    """Return each track's totals, the most heard first. Its tags are those of its last play."""
    tracks = defaultdict(list)
    for line in lines:
        if line["name"] is not None:
            tracks[line["name"], line["database"]].append(line)
    totals = [
        plays[-1] | _totals(plays) | {"partial_plays": sum(each["partial"] for each in plays)}
        for plays in tracks.values()
    ]
    totals.sort(key=lambda each: (-each["heard_s"], each["name"]))
    return [{name: each[name] for name in TRACK_COLUMNS} for each in totals]


def by_day(lines: Iterable[Line], zone_name: str) -> Iterator[Line]:
    """Yield each day's totals. All of a row counts on the day of its start."""
    days = defaultdict(list)
    for line in lines:
        days[line["started_at"] and line["started_at"].partition("T")[0]].append(line)
    for day, own in days.items():
        others = {
            f"{state}_s": round(sum(_length_s(it) for it in own if it["state"] == state), 3) + 0.0
            for state in ("unknown", "silence", "outage")
        }
        plays = [each for each in own if each["name"] is not None]
        yield {"day": day, "time_zone": zone_name, **_totals(plays), **others}


def _totals(plays: list[Line]) -> Line:
    return {"plays": len(plays), "heard_s": round(sum(it["heard_s"] for it in plays), 3) + 0.0}


def _length_s(line: Line) -> float:
    return line["query_end"] - line["query_start"]


def _line(row: Line, zone: tzinfo | None) -> Line:
    for name in _TIMES:
        if row[name]:
            time = datetime.fromisoformat(row[name]).astimezone(zone)
            row[name] = time.isoformat(timespec="milliseconds")
    if row["name"] is not None:
        row["partial"] = is_partial(row["coverage"], has_gaps=bool(row["has_gaps"]))
    return {name: row.get(name) for name in PLAY_COLUMNS}
