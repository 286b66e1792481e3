"""`rerank monitor RECORDING... --db PATH`: list every play, with its times."""

import argparse
import itertools
import re
import sys
from collections.abc import Generator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from rerank.cli import console, options, playlists, query
from rerank.display.wording import title_of
from rerank.errors import RerankError
from rerank.results import Play, Result, Row
from rerank.runtime import addresses
from rerank.runtime.interrupts import terminated_as_interrupted

if TYPE_CHECKING:
    from rerank.station.listening import Listener
    from rerank.station.log import Log

_FORMS = {
    "json": "one object a play",
    "csv": "one row a play",
    "labels": "a label track for Audacity",
    "cue": "a cue sheet",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit status: 0 if a play was found, 1 if none was, 2 on an error."
    parser.add_argument(
        "recordings",
        nargs="*",
        metavar="RECORDING",
        help="a file, a folder, @list.txt, or - for a pipe",
    )
    parser.add_argument(
        "--url",
        action="append",
        default=[],
        metavar="ADDRESS",
        help="listen to this Icecast, SHOUTcast or HLS stream; may be repeated",
    )
    parser.add_argument(
        "--name",
        action="append",
        default=[],
        type=str.strip,
        help="the station's name in the output and the log: one for each --url, or one for the run",
    )
    parser.add_argument(
        "--start",
        type=options.time_of_day,
        metavar="TIME",
        help="when the first recording began, as 2026-03-01T08:00:00Z; each other follows the last",
    )
    options.add_database(parser)
    group = parser.add_argument_group("output (default: a table)")
    forms = group.add_mutually_exclusive_group()
    for form, meaning in _FORMS.items():
        forms.add_argument(f"--{form}", dest="form", action="store_const", const=form, help=meaning)
    group.add_argument(
        "--segments",
        action="store_true",
        help="a row for each cut or turn of a loop, in the table, the CSV or the labels",
    )
    group.add_argument(
        "--unidentified", action="store_true", help="also list unknown sound, silence and outages"
    )
    group.add_argument(
        "--log", type=Path, metavar="FILE", help="also keep the rows there, for `rerank report`"
    )
    group.add_argument("--plot", type=Path, metavar="FILE", help="a picture of the timeline")
    options.add_marks(group)
    options.add_scoring(parser)
    parser.add_argument(
        "--jobs", type=options.positive_int, metavar="N", help="cores (default: all)"
    )


def run(args: argparse.Namespace) -> int:
    entries = _recordings(args)
    _check_names(args)
    start = options.in_zone(args.start).timestamp() if args.start else None
    if args.form:
        console.write_files_in_utf8()
    with terminated_as_interrupted(), ExitStack() as stack:
        from rerank.station.listening import Listener
        from rerank.station.log import open_log

        log = stack.enter_context(open_log(args.log)) if args.log else None
        listener = Listener(args.db, options.keywords(args), unidentified=args.unidentified)
        several = len(args.db or ()) > 1
        output = _Output(playlists.of(args.form, several=several, by_segment=args.segments), log)
        if args.url:
            return _on_air(args, start, listener, output)
        return _recorded(entries, args, start, listener, output)


class _Output:
    """Where rows go: to standard output, and perhaps to a log and a picture."""

    def __init__(self, playlist: playlists.Playlist, log: "Log | None") -> None:
        self.playlist, self.log = playlist, log

    def write(
        self,
        name: str,
        rows: Generator[Row, None, None],
        picture: Path | None,
        *,
        keeps: bool = False,
    ) -> list[Play]:
        """Return the plays that ended: all if it `keeps` them or draws them, and else the last.

        Whatever stops the audio, the output is completed.
        """
        plays = list[Play]()
        try:
            with closing(rows):
                for entry, is_update in rows:
                    if self.log:
                        self.log.write(entry)
                    if not is_update:
                        self.playlist.write(entry)
                    if isinstance(entry, Play) and entry.state == "ended":
                        if not (keeps or picture):
                            plays.clear()
                        plays.append(entry)
        finally:
            self.playlist.finish(name)
            if picture and plays:
                from rerank.cli import timeline

                timeline.save(picture, plays)
        if not plays:
            console.complain(f"{name}: no plays{', and so no picture' if picture else ''}")
        return plays


def _on_air(
    args: argparse.Namespace, start: float | None, listener: "Listener", output: _Output
) -> int:
    from rerank.station.origins import Origin

    urls: dict[str, str] = {}
    distinct = args.url if args.name else dict.fromkeys(args.url)
    for url, given in itertools.zip_longest(distinct, args.name):
        origin, label = Origin.of_stream(url), addresses.shown(url)
        numbered = (f"{label} ({n})" if n > 1 else label for n in itertools.count(1))
        free = (name for name in numbered if name not in urls)
        name = given or next(it for it in free if not output.log or output.log.claim(it, origin))
        urls[name] = url
        if output.log:
            output.log.begin(name, origin)
    return 0 if output.write(", ".join(urls), listener.on_air(urls, start), args.plot) else 1


def _recorded(
    entries: list[str | Result],
    args: argparse.Namespace,
    start: float | None,
    listener: "Listener",
    output: _Output,
) -> int:
    from rerank.audio import label
    from rerank.display.marks import Mark, Marks
    from rerank.station.origins import Origin
    from rerank.station.schema import LogError

    has_played = has_failed = False
    [station], marks = args.name or [None], Marks(args.chapters, args.edl, args.force)
    marks.prepare({each: each for each in entries if isinstance(each, str)})
    for number, entry in enumerate(entries, 1):
        try:
            if isinstance(entry, Result):
                raise RerankError(entry.error)
            source = sys.stdin.buffer if entry == "-" else entry
            if output.log:
                origin = Origin.of_file(entry, args.stream, has_start=start is not None)
                output.log.begin(
                    station or label(source), origin._replace(is_station=bool(station))
                )
            picture = args.plot and query.picture_of(args.plot, number, len(entries))
            rows = listener.recorded(source, start, station)
            plays = output.write(entry, rows, picture, keeps=marks.is_wanted)
            if marks.is_wanted:
                own = [Mark(it.query_start, it.query_end, title_of(it) or it.name) for it in plays]
                marks.write(entry, own, listener.duration_s)
            has_played |= bool(plays)
            start = None if start is None else start + listener.duration_s
        except LogError:
            raise
        except RerankError as error:
            if start is not None and number < len(entries):
                raise RerankError(f"{error} (without it, the later ones have no --start)") from None
            console.complain(str(error))
            has_failed = True
    return 2 if has_failed else 0 if has_played else 1


def _recordings(args: argparse.Namespace) -> list[str | Result]:
    if bool(args.recordings) == bool(args.url):
        raise RerankError("name recordings, or a stream with --url; see `rerank monitor --help`")
    for name in args.recordings:
        if addresses.is_address(name):
            raise RerankError("a stream's address is not a file; write --url before it")
    if args.segments and args.form == "cue":
        raise RerankError("--segments: a cue sheet has one entry a track; use --csv or --labels")
    if (args.chapters or args.edl) and (args.url or "-" in args.recordings):
        raise RerankError("--chapters and --edl are for files; record the stream or the pipe first")
    query.check_inputs(args.recordings, args.plot)
    entries = query.expanded(args.recordings)
    if args.form == "labels" and len(entries or args.url) > 1:
        raise RerankError("--labels: a label track is of one recording; name one, or use --csv")
    if len(args.url) > 1 and (args.form == "cue" or args.plot or args.start):
        raise RerankError("--cue, --plot and --start are for one stream; name one, or use --log")
    if args.start and _is_sorted_as_text(args.recordings):
        raise RerankError("the recordings are in the order 1, 10, 2; give their folder instead")
    return entries


def _is_sorted_as_text(names: list[str]) -> bool:
    """Return whether numbered files are out of order in the way that a shell's `*` lists them."""
    from rerank.audio.folders import natural_key

    orders = sorted(names), sorted(names, key=lambda name: [*filter(str.isalnum, name.casefold())])
    is_series = len({re.sub(r"\d+", "", name) for name in names}) == 1
    return is_series and names in orders and names != sorted(names, key=natural_key)


def _check_names(args: argparse.Namespace) -> None:
    if args.name and len(args.name) != max(1, len(args.url)):
        raise RerankError("--name: give one for each --url, or one for all the recordings")
    if not all(args.name) or len(set(args.name)) < len(args.name):
        raise RerankError("--name: one name is one station; give each stream a name of its own")
