"""`rerank eval corpus`: prepare the Debian corpus."""

import argparse
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="where the tracks go; a second run resumes"
    )
    parser.add_argument(
        "--debs",
        type=Path,
        metavar="FOLDER",
        help="take the five .deb files from here (default: apt-get download, about 560 MB)",
    )


def run(args: argparse.Namespace) -> int:
    from rerank.corpus.debian import PACKAGES, prepare_package
    from rerank.runtime.text import printable

    total = 0
    for short_name, package in PACKAGES.items():
        tracks = prepare_package(short_name, args.folder, debs=args.debs)
        print(f"{len(tracks):4} tracks from {package}", flush=True)
        total += len(tracks)
    print(f"{total:4} tracks in {printable(str(args.folder))}")
    return 0
