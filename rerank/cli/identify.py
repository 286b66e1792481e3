"""`rerank QUERY... --db FILE`: say which track each query is."""

import argparse
import logging
import os
import sys
from pathlib import Path

from rerank.cli import console, display, options
from rerank.errors import RerankError

_PICTURES = (".png", ".svg", ".pdf", ".jpg")

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "queries", nargs="*", metavar="QUERY", help="a file, a folder, @list.txt, or - for stdin"
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    options.add_database(parser)
    group = parser.add_argument_group("output (default: a table)")
    group.add_argument("--json", action="store_true", help="one object a query")
    group.add_argument(
        "--csv", action="store_true", help="one row a query, or a track that it holds"
    )
    group.add_argument(
        "--plot", type=Path, metavar="FILE", help="a picture that explains the answer"
    )
    options.add_scoring(parser)
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    if args.version:
        from importlib.metadata import version

        print(f"rerank {version('audio-rerank')}")
        return 0
    _check(args)
    from rerank.batch import Batch

    names, status = _expanded(args.queries)
    standard_input = sys.stdin.buffer if "-" in names else None
    if standard_input and args.plot:
        from io import BytesIO

        standard_input = BytesIO(standard_input.read())  # the picture reads it a second time
    queries = [standard_input if name == "-" and standard_input else name for name in names]
    keywords = options.keywords(args)
    results = Batch(args.db, keywords).identify(queries, progress=True)
    if args.csv:
        display.write_csv_header()
    has_matched = False
    for number, (query, result) in enumerate(zip(queries, results, strict=True), 1):
        for notice in result.notices:
            _log.warning("%s", notice)
        if result.error:
            console.complain(result.error)
            status = 2
        has_matched |= result.match is not None
        display.write(result, "json" if args.json else "csv" if args.csv else "table", len(names))
        if args.plot and result.candidates:
            from rerank.cli import plot

            stem = args.plot.stem + (f"-{number}" if len(names) > 1 else "")
            plot.save(args.plot.with_stem(stem), query, result, args.db, keywords)
    return status or (0 if has_matched else 1)


def _check(args: argparse.Namespace) -> None:
    if not args.queries:
        raise RerankError("no query was named; see `rerank --help`, or try `rerank demo`")
    if args.json and args.csv:
        raise RerankError("--json and --csv exclude each other; choose one")
    if args.queries.count("-") > 1:
        raise RerankError("-: standard input can be read only once; name it once")
    if args.plot and args.plot.suffix.lower() not in _PICTURES:
        raise RerankError(f"{args.plot}: not a picture's name; end it in .png, .svg or .pdf")


def _expanded(arguments: list[str]) -> tuple[list[str], int]:
    """The files that folders and lists stand for, and status 2 if one of those was of no use."""
    from rerank.audio import audio_files
    from rerank.text import read_file_list

    names, status = [], 0
    for argument in arguments:
        try:
            # Unlike Path's methods, os.path's never raise for a strange name.
            is_list = argument.startswith("@") and not os.path.exists(argument)  # noqa: PTH110
            found: list[str] = []
            for name in read_file_list(Path(argument[1:])) if is_list else [argument]:
                is_folder = name != "-" and os.path.isdir(name)  # noqa: PTH112
                found += map(str, audio_files(Path(name))) if is_folder else [name]
            if not found:
                raise RerankError(f"{argument}: holds no audio files; name the files themselves")
            names += found
        except RerankError as error:
            console.complain(str(error))
            status = 2
    return names, status
