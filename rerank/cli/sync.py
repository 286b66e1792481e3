"""`rerank sync REFERENCE FILE...`: line up phones and cameras with a reference recording."""

import argparse
import json
from pathlib import Path

from rerank.cli import console, options
from rerank.cli.playlists import clock
from rerank.display import wording
from rerank.results import Synced
from rerank.runtime.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 if every file was placed, 1 if one was not, 2 on an error."
    parser.add_argument("reference", metavar="REFERENCE", help="the recording that sets the time")
    parser.add_argument("files", nargs="+", metavar="FILE", help="audio or video of the same event")
    parser.add_argument(
        "--out", type=Path, metavar="FOLDER", help="write each file there, on that timeline"
    )
    parser.add_argument(
        "--whole", action="store_true", help="write all that any file has, beyond the reference too"
    )
    parser.add_argument(
        "--stream",
        type=options.positive_int,
        metavar="N",
        help="which audio stream of each file, from 1 (default: hear the main one, and write all)",
    )
    parser.add_argument("--json", action="store_true", help="one object a file")
    parser.add_argument("--force", action="store_true", help="overwrite files in that folder")


def run(args: argparse.Namespace) -> int:
    from rerank.syncing.session import sync

    status = 0
    keywords = {name: getattr(args, name) for name in ("out", "force", "whole", "stream")}
    for found in sync(args.reference, args.files, **keywords):
        for line in filter(None, [*found.notices, found.error]):
            console.complain(line)
        if args.json:
            print(json.dumps(found.to_dict()), flush=True)
        elif found.segments:
            print(*_lines(found), sep="\n", flush=True)
        status = max(status, 2 if found.error else int(not found.segments))
    return status


def _lines(found: Synced) -> list[str]:
    details = [f"starts at {found.offset_s:z.4f} s", f"drifts by {found.drift_ppm:+z.1f} ppm"]
    details += [] if found.verified else ["not verified"]
    details += [f"written to {found.output}"] if found.output else []
    rows = [
        (
            *(f"take {number}", clock(each.query_start), "to", clock(each.query_end)),
            *("is at", f"{each.reference_start:.3f} s"),
        )
        for number, each in enumerate(found.segments, 1)
    ]
    takes = wording.aligned(rows, [0]) if len(rows) > 1 else []
    return [printable(f"{found.query}: {', '.join(details)}"), *(f"  {each}" for each in takes)]
