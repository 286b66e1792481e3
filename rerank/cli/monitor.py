"""`rerank monitor RECORDING... --db PATH`: list every play, with its times."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from rerank.cli import console, options, playlists, query
from rerank.errors import RerankError
from rerank.results import Play, Result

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
    parser.add_argument("--url", metavar="ADDRESS", help="listen to this HTTP radio stream")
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
    group.add_argument("--plot", type=Path, metavar="FILE", help="a picture of the timeline")
    options.add_scoring(parser)
    parser.add_argument(
        "--jobs", type=options.positive_int, metavar="N", help="cores (default: all)"
    )


def run(args: argparse.Namespace) -> int:
    entries = _recordings(args)
    from rerank.reranker import Reranker

    reranker = Reranker.open(args.db, **options.keywords(args))
    playlist = playlists.of(args.form, several=len(args.db or ()) > 1, by_segment=args.segments)
    has_played = has_failed = False
    for number, entry in enumerate(entries, 1):
        try:
            if isinstance(entry, Result):
                raise RerankError(entry.error)
            source = None if args.url else sys.stdin.buffer if entry == "-" else entry
            plays = reranker.monitor(source, url=args.url, progress=True)
            picture = args.plot and args.plot.with_stem(
                args.plot.stem + f"-{number}" * (len(entries) > 1)
            )
            name = "the stream" if args.url else entry  # an address may hold a password
            has_played |= _written(name, plays, playlist, picture)
        except RerankError as error:
            console.complain(str(error))
            has_failed = True
    return 2 if has_failed else 0 if has_played else 1


def _written(
    name: str, plays: Iterator[Play], playlist: playlists.Playlist, picture: Path | None
) -> bool:
    """Whether there was a play. Whatever stops the audio, the output is brought to its end."""
    drawn, has_played = [], False
    try:
        for play in plays:
            has_played = True
            playlist.write(play)
            if picture and play.state == "ended":
                drawn.append(play)
    finally:
        playlist.finish()
        if picture and drawn:
            from rerank.cli import timeline

            timeline.save(picture, drawn)
    if not has_played:
        console.complain(f"{name}: no plays" + ", and so no picture" * bool(picture))
    return has_played


def _recordings(args: argparse.Namespace) -> list[str | Result]:
    if bool(args.recordings) == bool(args.url):
        raise RerankError("name recordings, or a stream with --url; see `rerank monitor --help`")
    for name in args.recordings:
        if name.lower().startswith(("http://", "https://")):
            raise RerankError("a stream's address is not a file; write --url before it")
    if args.segments and args.form == "cue":
        raise RerankError("--segments: a cue sheet has one entry a track; use --csv or --labels")
    query.check_inputs(args.recordings, args.plot)
    entries = [args.url] if args.url else query.expanded(args.recordings)
    if args.form == "labels" and len(entries) > 1:
        raise RerankError("--labels: a label track is of one recording; name one, or use --csv")
    return entries
