"""`rerank export`: write a folder of music out as an Audfprint database."""

import argparse

from rerank.cli import console, options
from rerank.display.wording import counted
from rerank.runtime.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("out", metavar="FILE.pklz", help="the database to write")
    parser.add_argument(
        "--db",
        action="append",
        required=True,
        metavar="PATH",
        help="a folder of music or an audio file; may be repeated",
    )
    parser.add_argument("--force", action="store_true", help="replace the file if it exists")
    options.add_cache(parser)
    options.add_workers(parser)
    parser.set_defaults(progress=True)


def run(args: argparse.Namespace) -> int:
    from rerank.jobs.exporting import export

    written = export(args.db, args.out, overwrite=args.force, **options.keywords(args))
    if written.wrap_s:
        console.complain(
            f"{args.out}: has too many tracks for times beyond {written.wrap_s:.0f} s, which wrap; "
            "export the long tracks apart"
        )
    dropped = f", of which full buckets dropped {written.dropped:,}" if written.dropped else ""
    tracks = counted(written.tracks, "track")
    print(f"{printable(args.out)}: {tracks}, {written.hashes:,} hashes{dropped}")
    return 0
