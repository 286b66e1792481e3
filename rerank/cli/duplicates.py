"""`rerank duplicates`: list the tracks that share a recording. Nothing is changed or deleted."""

import argparse
import csv
import dataclasses
import json
import os
import sys
from typing import TYPE_CHECKING

from rerank.cli import console, options
from rerank.display.wording import aligned, counted, described
from rerank.errors import RerankError
from rerank.runtime.text import printable, spreadsheet_cell

if TYPE_CHECKING:
    from rerank.duplicates.results import Group, Overlap

_COLUMNS = (
    *("group", "first", "second", "relation"),
    *("first_start", "first_end", "second_start", "second_end"),
    *("first_database", "second_database", "more"),
)
_VERBS = {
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
    group.add_argument(
        "--redundant", action="store_true", help="only the paths of the copies that can go"
    )
    parser.add_argument(
        "-0",
        dest="end",
        action="store_const",
        const=b"\0",
        help="end each such path with a null, for xargs -0",
    )
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.reranker import Reranker
    from rerank.runtime.threads import available_cores

    if args.end and not args.redundant:
        raise RerankError("-0: is for the paths of --redundant; add that")
    keywords = {"jobs": available_cores(), **options.keywords(args)}
    groups = Reranker.open(args.db, **keywords).duplicates(progress=True)
    if args.json:
        sys.stdout.writelines(f"{json.dumps(group.to_dict())}\n" for group in groups)
    elif args.redundant:
        _print_paths(groups, args.end or b"\n")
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


def _print_paths(groups: list["Group"], end: bytes) -> None:
    """Print the redundant files. One whose path would read as two lines refuses them all."""
    spare = (group.tracks[each.track].path for group in groups for each in group.redundant)
    paths = [os.fsencode(path) for path in spare if path]
    if split := next((path for path in paths if end in path), None):
        raise RerankError(f"{printable(os.fsdecode(split))}: has a line break in its path; add -0")
    sys.stdout.buffer.writelines(path + end for path in paths)


def _lines(group: "Group", several: bool) -> list[str]:
    from scipy.cluster.hierarchy import DisjointSet

    rows = [
        (f"[{number}]", _clock(track.duration_s), described(track, several))
        for number, track in enumerate(group.tracks, 1)
    ]
    copies = DisjointSet(range(len(group.tracks)))
    for each in group.overlaps:
        if each.relation == "same":
            copies.merge(each.first, each.second)
    sets = sorted(sorted(each) for each in copies.subsets() if len(each) > 1)
    same = [
        f"{', '.join(f'[{n + 1}]' for n in it[:-1])} and [{it[-1] + 1}] are the same" for it in sets
    ]
    others = {
        (min(copies.subset(each.first)), min(copies.subset(each.second))): _sentence(each)
        for each in reversed(group.overlaps)
        if not copies.connected(each.first, each.second)
    }
    spare = (f"keep [{it.kept + 1}]: [{it.track + 1}] {it.reason}" for it in group.redundant)
    return [*aligned(rows, [2]), *same, *(others[pair] for pair in sorted(others)), *spare]


def _sentence(overlap: "Overlap") -> str:
    sentence = f"[{overlap.first + 1}] {_VERBS[overlap.relation]} [{overlap.second + 1}]"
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
