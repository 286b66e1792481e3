"""What the commands that experiment on a corpus have in common."""

import argparse
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rerank.cli import options
from rerank.display import wording
from rerank.errors import RerankError

if TYPE_CHECKING:
    from rerank.corpus.acoustics import Acoustics
    from rerank.corpus.track import Track
    from rerank.eval.journal import Journal
    from rerank.eval.testbed import Testbed
    from rerank.runtime.executor import Executor

_ACOUSTICS = {
    "noise": "ambient noise",
    "rooms": "impulse responses of rooms",
    "speech": "people talking",
    "devices": "impulse responses of small loudspeakers",
}


@dataclass(frozen=True)
class Experiment:
    """The database holds all `tracks`; queries come from those that are `asked`."""

    testbed: "Testbed"
    tracks: list["Track"]
    asked: list["Track"]
    executor: "Executor"
    journal: "Journal"
    facts: dict[str, Any]


def add_arguments(parser: argparse.ArgumentParser, *, queries: int, meaning: str) -> None:
    parser.add_argument(
        "corpus", type=Path, metavar="CORPUS", help="a folder, a list, or an MTG-Jamendo download"
    )
    options.add_out(parser)
    parser.add_argument("--metadata", type=Path, metavar="TSV", help="Jamendo's metadata file")
    parser.add_argument(
        "--queries",
        type=options.positive_int,
        default=queries,
        metavar="N",
        help=f"{meaning} (default: {queries})",
    )
    parser.add_argument(
        "--half",
        choices=["all", "tuning", "held-out"],
        default="all",
        help="take queries from every other track; rerank was tuned on Debian's tuning half",
    )
    parser.add_argument(
        "--work", type=Path, metavar="DIR", help="for the database and cache (default: --out)"
    )
    options.add_seed(parser)
    options.add_workers(parser)


def add_acoustics(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("folders of recordings (default: synthesised)")
    for flag, meaning in _ACOUSTICS.items():
        group.add_argument(f"--{flag}", type=Path, metavar="DIR", help=meaning)


def add_recordings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--recordings",
        type=Path,
        metavar="TRUTH.csv",
        help="a truth file of real recordings, whose tracks are in CORPUS",
    )


def acoustics_of(args: argparse.Namespace) -> "Acoustics":
    from rerank.corpus.acoustics import Acoustics

    folders = (getattr(args, flag) for flag in _ACOUSTICS)
    acoustics = Acoustics(*(folder and folder.absolute() for folder in folders))
    acoustics.recordings()  # an empty folder is refused before the long work
    return acoustics


@contextmanager
def started(args: argparse.Namespace) -> Iterator[Experiment]:
    """Load the corpus, take the output folder, and build what is missing."""
    from rerank.corpus.collection import half_of, load_corpus
    from rerank.eval.journal import open_journal
    from rerank.eval.testbed import METHOD_KEYWORDS, prepare
    from rerank.runtime.executor import Executor

    corpus = load_corpus(args.corpus, metadata=args.metadata, seed=args.seed)
    keywords = {name: getattr(args, name, None) for name in METHOD_KEYWORDS}
    with (
        open_journal(args.out) as journal,
        Executor(args.jobs, args.scheduler, progress=True) as executor,
    ):
        testbed, tracks = prepare(corpus, args.work or args.out, executor, **keywords)
        readable = set(tracks)
        asked = [track for track in half_of(corpus, args.half) if track in readable]
        if not asked:
            raise RerankError(f"{args.corpus}: that half has no track; leave out --half")
        facts = {
            "corpus": args.corpus.absolute().name,
            "tracks": len(tracks),
            "half": args.half,
            "queries": args.queries,
            "seed": args.seed,
            "engine": testbed.engine,
            "top": testbed.options().top,
            "threshold": testbed.options().threshold,
        }
        yield Experiment(testbed, tracks, asked, executor, journal, facts)


def check_output(output: Path, truth: Path) -> None:
    """Raise a RerankError if writing this output would overwrite the truth file."""
    if output.exists() and output.samefile(truth):
        raise RerankError(f"{output}: is the truth file, and would be overwritten; rename it")


def show(tables: Mapping[str, list[tuple[str, ...]]], folder: Path) -> None:
    for title, table in tables.items():
        print(title, *wording.aligned(table, [0]), "", sep="\n")
    print(f"See {folder / 'report.html'}")
