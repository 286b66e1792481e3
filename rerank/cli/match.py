"""`rerank match`: the flags, lines and exit status of `audfprint match`, with our answers."""

import argparse
import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rerank.cli import console, options
from rerank.display.wording import headline
from rerank.errors import RerankError
from rerank.runtime.text import as_text, printable, read_text

if TYPE_CHECKING:
    from rerank.jobs.dropin import Answer

_ANALYSIS = {
    "-n": "density",
    "-r": "samplerate",
    "-i": "shifts",
    "-w": "match-win",
    "-S": "freq-sd",
    "-F": "fanout",
    "-P": "pks-per-frame",
    "-D": "search-depth",
}
_SWITCHES = {
    "-R --find-time-range": "say which stretch of the query matches",
    "-T --sortbytime": "order a query's matches by their offsets, the greatest first",
    "-l --list": "each FILE is a list of queries, one a line",
    "-C --continue-on-error": "take a query that cannot be read for no match",
    "-I --illustrate": "show a picture of each match",
    "-J --illustrate-hpf": "the same",
}
_IDLE_VALUES = (
    *("-Q --time-quantile", "-h --hashbits", "-b --bucketsize"),
    *("-t --maxtime", "-u --maxtimebits", "-p --precompdir"),
)
_IDLE_SWITCHES = ("-X --exact-count", "-K --precompute-peaks", "-k --skip-existing")
_USUAL_FLOOR = 5
_FLOOR = f"above Audfprint's own {_USUAL_FLOOR}, leave out matches with fewer aligned hashes"

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status, as Audfprint's: 0 with or without a match, and 1 on an error."
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", help="a query: audio, .afpt or .afpk")
    add("-d", "--dbase", "--db", metavar="PATH", help="Audfprint's database, or a folder of music")
    add("-x", "--max-matches", type=options.natural_int, default=1, metavar="N", help="for a query")
    add(
        "-N",
        "--min-count",
        type=options.natural_int,
        default=0,
        dest="floor",
        metavar="N",
        help=_FLOOR,
    )
    add("-o", "--opfile", metavar="FILE", help="write the matches there")
    add("-W", "--wavdir", default="", metavar="DIR", help="goes before each query's name")
    add("-V", "--wavext", default="", metavar="EXT", help="goes after each query's name")
    add("-H", "--ncores", type=int, metavar="N", help="processes (default: 1, and more for a show)")
    add("-v", "--verbose", default="1", metavar="N", help="if empty, print only query and track")
    for flags, meaning in _SWITCHES.items():
        add(*flags.split(), action="store_true", help=meaning)
    add("--version", action="store_true", help="show the version and exit")
    options.add_analysis(parser, {name: short for short, name in _ANALYSIS.items()})
    idle = parser.add_argument_group("accepted, and without effect")
    for flags in _IDLE_VALUES:
        idle.add_argument(*flags.split(), dest="idle", metavar="N")
    for flags in _IDLE_SWITCHES:
        idle.add_argument(*flags.split(), dest="idle", action="store_true")
    own = parser.add_argument_group("rerank's own")
    options.add_threshold(own)
    own.add_argument("--audio-root", action="append", metavar="DIR", help="where the tracks are")
    own.add_argument("--cache-dir", metavar="DIR", help="where profiles and indexes are kept")


def run(args: argparse.Namespace) -> int:
    if args.version:
        print(options.version())
        return 0
    if not args.dbase:
        raise RerankError("no database was named; give -d and a .pklz file")
    names = list(_queries(args))
    with ExitStack() as stack:
        output = stack.enter_context(_opened(args, names)) if args.opfile else None
        _match(args, names, lambda line: print(line, file=output, flush=True))
    return 0


def _match(args: argparse.Namespace, names: list[str], report: Callable[[str], None]) -> None:
    """Print the original's lines. Those that it leaves out of `--opfile` are left out here too."""
    from rerank.jobs import dropin
    from rerank.jobs.batch import Batch

    processes = max(1, args.ncores or 1)
    began, is_serial, database = time.monotonic(), processes == 1, printable(args.dbase)
    batch = Batch(args.dbase, options.keywords(args) | {"jobs": None if args.ncores is None else 1})
    if args.verbose:
        report(f"{time.ctime()} Reading hash table {database}")
    tracks, hashes, dropped = dropin.size_of(batch)
    share = f"{100 * dropped / max(1, hashes):.2f}% dropped"
    print(f"Read fprints for {tracks} files ( {hashes} hashes) from {database} ({share})")
    total_s = 0.0
    with closing(dropin.answers(batch, names, processes)) as answers:
        for number, answer in enumerate(answers):
            query, result = printable(answer.result.query), answer.result
            if result.error and not args.continue_on_error:
                raise RerankError(result.error)
            if result.error:
                console.complain(result.error)
                print(f"wavfile2peaks: Error reading {query} skipping")
            for notice in result.notices:
                _log.warning("%s", notice)
            if result.related and not result.matches:
                _log.warning("%s", *headline(result))
            if args.verbose:
                size = f"of {answer.last_hash_s:.3f} s to {answer.hashes} hashes"
                counter = f"#{number}" if is_serial else ""
                print(time.ctime(), "Analyzed", counter, query, size, flush=True)
            for line in _lines(answer, args):
                report(line)
            if (args.illustrate or args.illustrate_hpf) and answer.places:
                _illustrate(answer, args.dbase, batch.keywords)
            total_s += answer.duration_s
    if total_s:
        spent_s = time.monotonic() - began
        speed = f"in {spent_s:.1f} s sec = {spent_s / total_s:.3f} x RT"
        print(f"Processed {len(names)} files ({total_s:.1f} s total dur) {speed}")


def _lines(answer: "Answer", args: argparse.Namespace) -> Iterator[str]:
    query, floor = printable(answer.result.query), args.floor if args.floor > _USUAL_FLOOR else 0
    places = [each for each in answer.places if each.counts.aligned >= floor]
    if args.sortbytime:
        places.sort(key=lambda each: -each.offset_s)
    described = f"{query} {answer.last_hash_s:.1f} sec {answer.hashes} raw hashes"
    if not places[: args.max_matches]:
        yield f"NOMATCH {described}" if args.verbose else f"{query}\t"
    for place in places[: args.max_matches]:
        name, (aligned, raw, rank) = printable(place.name), place.counts
        found = f"{described} as {name} at {place.offset_s:z6.1f} s"
        if args.find_time_range:
            found = (
                f"{place.query_end - place.query_start:6.1f} s starting at "
                f"{place.query_start:6.1f} s in {query} to time {place.reference_start:z6.1f} s "
                f"in {name}"
            )
        counts = f"with {aligned:5d} of {raw:5d} common hashes at rank {rank:2d}"
        yield f"Matched {found} {counts}" if args.verbose else f"{query}\t{name}"


def _queries(args: argparse.Namespace) -> Iterator[str]:
    """A list's lines are taken as they stand, from the working directory, unless empty."""
    for given in args.files:
        names = read_text(Path(given)).splitlines() if args.list else [given]
        for name in filter(str.strip, names):
            yield os.path.join(args.wavdir, name + args.wavext)  # noqa: PTH118 (a Path would tidy it)


def _opened(args: argparse.Namespace, names: list[str]) -> Any:
    output = Path(args.opfile)
    for name in (args.dbase, *args.files, *names) if output.is_file() else ():
        if os.path.exists(name) and output.samefile(name):  # noqa: PTH110 (this one never raises)
            raise RerankError(f"{as_text(name)}: would be overwritten; choose another --opfile")
    return output.open("w", encoding="utf-8", errors="backslashreplace")


def _illustrate(answer: "Answer", database: str, keywords: Any) -> None:
    """Show the picture of `--plot` in a window, and wait until that is closed."""
    from matplotlib import pyplot

    from rerank.display import plot
    from rerank.display.recent import Sound
    from rerank.reranker import profile_named

    figure, result = pyplot.figure(), answer.result
    if figure.canvas.required_interactive_framework:
        profile = profile_named(result.candidates[0].name, database, keywords)
        query = result.query if Path(result.query).is_file() else None
        plot.drawn(figure, result, Sound(query, None, profile))
        pyplot.show()
    else:
        _log.warning("--illustrate: there is no display; save a picture with `rerank QUERY --plot`")
    pyplot.close(figure)
