"""`rerank report LOG`: the plays that `rerank monitor --log` has kept, or their totals."""

import argparse
import csv
import json
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

from rerank.cli import console, options
from rerank.cli.playlists import clock
from rerank.errors import RerankError
from rerank.runtime.text import printable, spreadsheet_cell
from rerank.station import reports, schema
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
        help="only the source of this name, or else those with this in their names",
    )
    parser.add_argument(
        "--unidentified", action="store_true", help="also list unknown sound, silence and outages"
    )
    forms = parser.add_argument_group("output (default: a table)").add_mutually_exclusive_group()
    forms.add_argument("--csv", action="store_true", help="with all columns")
    forms.add_argument("--json", action="store_true", help="one object a row")
    forms.add_argument(
        "--backup", type=Path, metavar="FILE", help="copy the whole log, safely, to a new file"
    )


def run(args: argparse.Namespace) -> int:
    zone = args.time_zone
    start, end = (each and options.in_zone(each, zone) for each in (args.start, args.end))
    if start and end and start >= end:
        raise RerankError("--to is not after --from; for one day, give the next as --to")
    if args.backup:
        if start or end or args.source or args.by:
            raise RerankError("--backup copies the whole log; leave out the other flags")
        schema.back_up(args.log, args.backup)
        return 0
    selection = reports.Selection(start, end, args.source, args.unidentified or args.by == "day")
    zone_name = str(zone or "/".join(dict.fromkeys(time.tzname)))
    with schema.snapshot(args.log) as log:

        def lines() -> Iterable[Line]:
            listed = reports.listed(log, selection, zone)
            if args.by == "day":
                return reports.by_day(listed, zone_name)
            return reports.by_track(listed) if args.by else listed

        if args.json or args.csv:
            count = _write(lines(), _COLUMNS[args.by] if args.csv else None)
        else:
            count = _print_table(lines, _SHOWN[args.by], zone_name)
    if not count:
        where = " in that selection" if start or end or args.source else ""
        console.complain(f"{args.log}: no plays{where}")
    return 0 if count else 1


def _write(lines: Iterable[Line], columns: Sequence[str] | None) -> int:
    """Print the lines as CSV with these columns, or else as JSON, and return their number."""
    count, writer = 0, csv.writer(sys.stdout, lineterminator="\n")
    if columns:
        console.write_files_in_utf8()
        writer.writerow(columns)
    for line in lines:
        count += 1
        if columns:
            writer.writerow(map(spreadsheet_cell, line.values()))
        else:
            print(json.dumps(line))
    return count


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (LookupError, OSError, ValueError):
        raise argparse.ArgumentTypeError(f"{name!r} is no time zone, as Europe/Berlin is") from None


def _print_table(
    lines: Callable[[], Iterable[Line]], columns: Sequence[str], zone_name: str
) -> int:
    """Print the columns that are not empty, and return the number of lines.

    The lines are read twice, first for the widths, since a year of them would fill the memory.
    """
    titles = {"started_at": f"start ({zone_name})", "query": "source"}
    header = {name: titles.get(name, name.removesuffix("_s").replace("_", " ")) for name in columns}
    widths, filled, count = {name: len(header[name]) for name in columns}, {columns[0]}, 0
    for line in lines():
        count += 1
        for name in columns:
            widths[name] = max(widths[name], len(_cell(name, line)))
        filled.update(name for name in columns if line[name] is not None)
    shown = [name for name in columns if name in filled]
    row = "  ".join(
        f"{{:{'>' if name.endswith(('_s', 'plays', 'coverage')) else '<'}{widths[name]}}}"
        for name in shown
    )
    if count:
        print(row.format(*map(header.get, shown)).rstrip())
    for line in lines():
        print(row.format(*(_cell(name, line) for name in shown)).rstrip())
    return count


def _cell(column: str, line: Line) -> str:
    value = line[column]
    if column == "started_at":  # with its offset, as an hour comes twice when summer time ends
        if value:
            return f"{value[:10]} {value[11:19]}{value[23:]}"
        return f"at {clock(line['query_start'] or 0)}"
    if column == "name" and value is None:
        return f"({line['state']} for {clock(line['query_end'] - line['query_start'])})"
    if value is None or (column == "heard_s" and line.get("name", "") is None):
        return "-"
    if column == "coverage":
        return f"partial, {value:.0%}" if line["partial"] else f"{value:.0%}"
    return clock(value) if column.endswith("_s") else printable(str(value))
