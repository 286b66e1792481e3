"""`rerank report LOG`: the plays that `rerank monitor --log` has kept, or their totals."""

import argparse
import csv
import json
import sys
import time
from collections.abc import Sequence
from datetime import datetime, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

from rerank.cli import console, display, options
from rerank.cli.playlists import clock
from rerank.errors import RerankError
from rerank.runtime.text import printable, spreadsheet_cell
from rerank.station import reports
from rerank.station.reports import Line

_SHOWN = {
    None: ("started_at", "heard_s", "coverage", "query", "name", "artist", "title", "isrc"),
    "track": reports.TRACK_COLUMNS[:-1],
    "day": reports.DAY_COLUMNS,
}
_COLUMNS = {None: reports.PLAY_COLUMNS, "track": reports.TRACK_COLUMNS, "day": reports.DAY_COLUMNS}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "A TIME is in ISO 8601, as 2026-03-01 or 2026-03-01T08:00Z. "
        "Exit status: 0 if there is a row, 1 if there is none, 2 on an error."
    )
    parser.add_argument("log", type=Path, metavar="LOG", help="what `rerank monitor --log` wrote")
    parser.add_argument("--by", choices=["track", "day"], help="totals (default: list the plays)")
    for flag, name, when in (("--from", "start", "then or later"), ("--to", "end", "before then")):
        meaning = f"plays that start {when}"
        parser.add_argument(flag, dest=name, type=options.time_of_day, metavar="TIME", help=meaning)
    parser.add_argument(
        "--time-zone",
        "--timezone",
        "--tz",
        type=_zone,
        metavar="ZONE",
        help="of the days and the times, as Europe/Berlin or UTC (default: this machine's)",
    )
    parser.add_argument(
        "--source",
        default="",
        metavar="TEXT",
        help="only streams or recordings with this in their name",
    )
    parser.add_argument(
        "--unidentified", action="store_true", help="also list unknown sound, silence and outages"
    )
    forms = parser.add_argument_group("output (default: a table)").add_mutually_exclusive_group()
    forms.add_argument("--csv", action="store_true", help="with all columns")
    forms.add_argument("--json", action="store_true", help="one object a row")


def run(args: argparse.Namespace) -> int:
    zone = args.time_zone
    start, end = (each and _in_zone(each, zone) for each in (args.start, args.end))
    if start and end and start >= end:
        raise RerankError("--to is not after --from; for one day, give the next as --to")
    selection = reports.Selection(start, end, args.source, args.unidentified or args.by == "day")
    lines = reports.listed(args.log, selection, zone)
    zone_name = str(zone or "/".join(dict.fromkeys(time.tzname)))
    if args.by:
        is_by_day = args.by == "day"
        lines = list(reports.by_day(lines, zone_name) if is_by_day else reports.by_track(lines))
    if args.json:
        sys.stdout.writelines(f"{json.dumps(each)}\n" for each in lines)
    elif args.csv:
        console.write_files_in_utf8()
        cells = [list(map(spreadsheet_cell, each.values())) for each in lines]
        csv.writer(sys.stdout, lineterminator="\n").writerows([_COLUMNS[args.by], *cells])
    elif lines:
        print(*_table(lines, _SHOWN[args.by], zone_name), sep="\n")
    if not lines:
        where = " in that selection" if start or end or args.source else ""
        console.complain(f"{args.log}: no plays{where}")
    return 0 if lines else 1


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (LookupError, OSError, ValueError):
        raise argparse.ArgumentTypeError(f"{name!r} is no time zone, as Europe/Berlin is") from None


def _in_zone(time: datetime, zone: tzinfo | None) -> datetime:
    return time if time.tzinfo else time.replace(tzinfo=zone).astimezone()


def _table(lines: Sequence[Line], columns: Sequence[str], zone_name: str) -> list[str]:
    """Return it without the columns that are empty."""
    columns = [
        name for name in columns if name == columns[0] or any(it[name] is not None for it in lines)
    ]
    titles = {"started_at": f"start ({zone_name})", "query": "source"}
    header = [titles.get(name, name.removesuffix("_s").replace("_", " ")) for name in columns]
    rows = [[_cell(name, line) for name in columns] for line in lines]
    is_number = [name.endswith(("_s", "plays", "coverage")) for name in columns]
    return display.aligned([header, *rows], [n for n, it in enumerate(is_number) if not it])


def _cell(column: str, line: Line) -> str:
    value = line[column]
    if column == "started_at":
        return value[:19].replace("T", " ") if value else f"at {clock(line['query_start'] or 0)}"
    if column == "name" and value is None:
        return f"({line['state']} for {clock(line['query_end'] - line['query_start'])})"
    if value is None or (column == "heard_s" and line.get("name", "") is None):
        return "-"
    if column == "coverage":
        return f"partial, {value:.0%}" if line["partial"] else f"{value:.0%}"
    return clock(value) if column.endswith("_s") else printable(str(value))
