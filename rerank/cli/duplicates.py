"""`rerank duplicates`: list the tracks that share a recording. Nothing is changed or deleted."""

import argparse
import csv
import dataclasses
import json
import sys
from typing import TYPE_CHECKING

from rerank.cli import console, options
from rerank.display.wording import aligned, counted, described
from rerank.runtime.text import spreadsheet_cell

if TYPE_CHECKING:
    from rerank.duplicates.results import Group, Overlap

_COLUMNS = (
    *("group", "first", "second", "relation"),
    *("first_start", "first_end", "second_start", "second_end"),
    *("first_database", "second_database", "more"),
)
_VERBS = {
    "same": "is the same as",
    "version": "is a version of",
    "inside": "is inside",
    "shared": "shares a part with",
}
_PASSAGES_SHOWN = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "exit status: 0 if there are duplicates, 1 if there are none, 2 on an error"
    options.add_database(parser)
    group = parser.add_argument_group("output (default: a list)").add_mutually_exclusive_group()
    group.add_argument("--json", action="store_true", help="one object a group")
    group.add_argument("--csv", action="store_true", help="one row a passage that two tracks share")
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.reranker import Reranker
    from rerank.runtime.threads import available_cores

    keywords = {"jobs": available_cores(), **options.keywords(args)}
    groups = Reranker.open(args.db, **keywords).duplicates(progress=True)
    if args.json:
        sys.stdout.writelines(f"{json.dumps(group.to_dict())}\n" for group in groups)
    elif args.csv:
        console.write_files_in_utf8()
        rows = [row for number, group in enumerate(groups, 1) for row in _rows(number, group)]
        csv.writer(sys.stdout, lineterminator="\n").writerows([_COLUMNS, *rows])
    else:
        for number, group in enumerate(groups, 1):
            print(f"group {number}", *_lines(group, len(args.db or ()) > 1), sep="\n  ", end="\n\n")
        tracks = counted(sum(len(group.tracks) for group in groups), "track")
        print(f"{tracks} in {counted(len(groups), 'group')}" if groups else "no duplicates")
    return 0 if groups else 1


def _lines(group: "Group", several: bool) -> list[str]:
    rows = [
        (f"[{number}]", _clock(track.duration_s), described(track, several))
        for number, track in enumerate(group.tracks, 1)
    ]
    return [*aligned(rows, [2]), *map(_sentence, group.overlaps)]


def _sentence(overlap: "Overlap") -> str:
    sentence = f"[{overlap.first + 1}] {_VERBS[overlap.relation]} [{overlap.second + 1}]"
    if overlap.relation == "same":
        return sentence
    if overlap.more == "both":
        return f"{sentence}: each has sound that the other lacks"
    if overlap.more:
        richer, poorer = overlap.first + 1, overlap.second + 1
        if overlap.more == "second":
            richer, poorer = poorer, richer
        return f"{sentence}: [{richer}] has sound that [{poorer}] lacks"
    places = [
        f"{_clock(each.first_start)}-{_clock(each.first_end)} at {_clock(each.second_start)}"
        for each in overlap.passages[:_PASSAGES_SHOWN]
    ]
    if more := len(overlap.passages) - len(places):
        places.append(f"and {more} more")
    return f"{sentence}: {', '.join(places)}"


def _rows(number: int, group: "Group") -> list[list[object]]:
    rows = [
        (
            *(number, first.name, second.name, overlap.relation),
            *(*dataclasses.astuple(passage), first.database, second.database, overlap.more),
        )
        for overlap in group.overlaps
        for first, second in [(group.tracks[overlap.first], group.tracks[overlap.second])]
        for passage in overlap.passages
    ]
    return [list(map(spreadsheet_cell, row)) for row in rows]


def _clock(seconds: float) -> str:
    return "{}:{:02}".format(*divmod(round(seconds), 60))
