"""`rerank repeats`: list what recurs among recordings, such as intros, jingles and adverts."""

import argparse
import csv
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from rerank.cli import console, options
from rerank.cli.playlists import clock
from rerank.display.wording import aligned, counted
from rerank.runtime.text import printable, spreadsheet_cell

if TYPE_CHECKING:
    from rerank.repeats.results import Item

_COLUMNS = ("id", "duration_s", "name", "start", "end", "database")
_OCCURRENCES_SHOWN = 12


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "exit status: 0 if anything recurs, 1 if nothing does, 2 on an error"
    options.add_database(parser)
    parser.add_argument(
        "--min-length", type=float, default=2.0, metavar="S", help="of an item (default: 2 seconds)"
    )
    group = parser.add_argument_group("output (default: a list)")
    forms = group.add_mutually_exclusive_group()
    forms.add_argument("--json", action="store_true", help="one object an item")
    forms.add_argument("--csv", action="store_true", help="one row an occurrence")
    group.add_argument(
        "--extract", type=Path, metavar="FOLDER", help="write each item there, to serve as a --db"
    )
    options.add_marks(group)
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.reranker import Reranker
    from rerank.runtime.threads import available_cores

    wanted = {it: getattr(args, it) for it in ("min_length", "extract", "chapters", "edl", "force")}
    reranker = Reranker.open(args.db, **{"jobs": available_cores(), **options.keywords(args)})
    items = reranker.repeats(**wanted, progress=True)
    if args.json:
        sys.stdout.writelines(f"{json.dumps(item.to_dict())}\n" for item in items)
    elif args.csv:
        console.write_files_in_utf8()
        rows = (vars(item) | vars(each) for item in items for each in item.occurrences)
        cells = ([spreadsheet_cell(row[column]) for column in _COLUMNS] for row in rows)
        csv.writer(sys.stdout, lineterminator="\n").writerows([_COLUMNS, *cells])
    else:
        for item in items:
            print(*_lines(item, len(args.db or ()) > 1), sep="\n  ", end="\n\n")
        print(counted(len(items), "item") if items else "nothing recurs")
    return 0 if items else 1


def _lines(item: "Item", several: bool) -> list[str]:
    rows = [
        (clock(it.start), clock(it.end), printable(it.name + f" in {it.database}" * several))
        for it in item.occurrences[:_OCCURRENCES_SHOWN]
    ]
    more = len(item.occurrences) - len(rows)
    title = f"item {item.id}: {item.duration_s:.1f} s, {len(item.occurrences)} times"
    return [title, *aligned(rows, [2]), *[f"and {more} more, which --csv lists"] * bool(more)]
