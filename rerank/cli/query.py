"""`rerank QUERY... --db FILE`: say which track each query is."""

import argparse
import io
import logging
import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rerank.cli import console, options, output
from rerank.errors import RerankError
from rerank.results import Result
from rerank.runtime.addresses import is_address, scrubbed, shown

if TYPE_CHECKING:
    from rerank.audio import Source

_PICTURES = (".png", ".svg", ".pdf", ".jpg")

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "queries", nargs="*", metavar="QUERY", help="a file, a folder, @list.txt, or - for stdin"
    )
    parser.add_argument("--version", action="store_true", help="show the version and exit")
    options.add_database(parser)
    group = parser.add_argument_group("output (default: a table)")
    forms = group.add_mutually_exclusive_group()
    forms.add_argument("--json", action="store_true", help="one object a query")
    forms.add_argument(
        "--csv", action="store_true", help="one row a query, or a track that it holds"
    )
    group.add_argument(
        "--plot", type=Path, metavar="FILE", help="a picture that explains the answer"
    )
    options.add_scoring(parser)
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    if args.version:
        print(options.version())
        return 0
    _check(args)
    from rerank.jobs.batch import Batch, relabelled
    from rerank.runtime.text import as_text

    entries = expanded(args.queries)
    names = [entry for entry in entries if isinstance(entry, str)]
    standard_input = sys.stdin.buffer if "-" in names else None
    if standard_input and args.plot:
        standard_input = io.BytesIO(standard_input.read())  # the picture reads it a second time
    queries = [standard_input if name == "-" and standard_input else name for name in names]
    results = Batch(args.db, options.keywords(args)).results(queries, progress=True)
    if args.csv:
        console.write_files_in_utf8()
        output.write_csv_header()
    form = "json" if args.json else "csv" if args.csv else "table"
    has_matched = has_failed = False
    for number, entry in enumerate(entries, 1):
        result = next(results) if isinstance(entry, str) else entry
        for notice in result.notices:
            _log.warning("%s", notice)
        readable = relabelled(result, as_text(result.query))
        output.write(readable, form, len(entries), several=len(args.db or ()) > 1)
        problem = result.error
        if args.plot and not problem:
            picture = picture_of(args.plot, number, len(entries))
            query = standard_input if entry == "-" and standard_input else result.query
            problem = _plotted(picture, query, result, args)
        if problem:
            console.complain(problem)
        has_matched |= result.match is not None
        has_failed |= problem is not None
    next(results, None)  # lets the workers end
    return 2 if has_failed else 0 if has_matched else 1


def _plotted(path: Path, query: "Source", result: Result, args: argparse.Namespace) -> str | None:
    """Save the picture, or say why that failed."""
    from rerank.display import plot
    from rerank.display.recent import Sound
    from rerank.reranker import profile_named

    if isinstance(query, str) and not Path(query).is_file():
        return f"{query}: a pipe cannot be read again for --plot; give it as - on standard input"
    if not result.candidates:
        _log.warning("%s: has no candidates to plot", result.query)
        return None
    # Of two tracks with one name, the picture shows that of the database which comes first.
    databases: Any = [result.candidates[0].database, *(args.db or ())]
    try:
        keywords = options.keywords(args)
        profile = profile_named(result.candidates[0].name, databases, keywords)
        plot.save(path, result, Sound(query, keywords.get("stream"), profile))
    except RerankError as error:
        return str(error)
    return None


def _check(args: argparse.Namespace) -> None:
    if not args.queries:
        raise RerankError("no query was named; see `rerank --help`, or try `rerank demo`")
    check_inputs(args.queries, args.plot)


def picture_of(plot: Path, number: int, inputs: int) -> Path:
    """Return where the picture of one input goes. Those of several are numbered."""
    return plot.with_stem(f"{plot.stem}-{number}") if inputs > 1 else plot


def check_inputs(names: list[str], plot: Path | None) -> None:
    if names.count("-") > 1:
        raise RerankError("-: standard input can be read only once; name it once")
    if plot and plot.suffix.lower() not in _PICTURES:
        raise RerankError(f"{plot}: not a picture's name; end it in .png, .svg or .pdf")


def expanded(arguments: list[str]) -> list[str | Result]:
    """The files that folders and lists stand for, and an error for each that is of no use."""
    from rerank.runtime.lists import read_file_list

    entries: list[str | Result] = []
    for argument in arguments:
        try:
            # Unlike Path's methods, os.path's never raise for a strange name.
            is_list = argument.startswith("@") and not os.path.exists(argument)  # noqa: PTH110
            names = read_file_list(Path(argument[1:])) if is_list else [argument]
            if not names:
                raise RerankError(f"{argument}: names no files; list them, one a line")
            entries += [entry for name in names for entry in _files_of(name)]
        except RerankError as error:
            entries.append(Result(scrubbed(argument), error=scrubbed(str(error))))
    return entries


def _files_of(name: str) -> list[str | Result]:
    from rerank.audio.folders import audio_files, natural_key
    from rerank.audio.sources import NOT_A_FILE
    from rerank.runtime.lists import is_file_list

    if is_address(name):
        return [Result(shown(name), error=f"{shown(name)}: {NOT_A_FILE}")]
    if is_file_list(name):
        return [Result(name, error=f"{name}: is a list, not audio; write @{name} for its files")]
    if name == "-" or not os.path.isdir(name):  # noqa: PTH112
        return [name]
    found = sorted(map(str, audio_files(Path(name), _log.warning)), key=natural_key)
    return [*found] or [
        Result(name, error=f"{name}: holds no audio files; name the files themselves")
    ]
