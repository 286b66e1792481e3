"""`rerank demo`: a real Audfprint database, some bad recordings, and both programs' answers."""

import argparse
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from rerank.cli import options
from rerank.display import wording
from rerank.errors import RerankError
from rerank.runtime.text import printable

if TYPE_CHECKING:
    from rerank.corpus.track import Track
    from rerank.eval.testbed import Testbed

_TRACKS, _TRACK_S, _MOST_TRACKS = 40, 90, 60
_CONDITIONS = ("clean", "fragments", "shuffled", "room", "tempo", "speed", "speech", "buried")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--music", type=Path, metavar="DIR", help=f"use up to {_MOST_TRACKS} of your own tracks"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="keep the database and queries here"
    )
    options.add_seed(parser)
    options.add_workers(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.corpus.collection import load_corpus
    from rerank.eval.testbed import prepare
    from rerank.runtime.executor import Executor

    with ExitStack() as stack:
        folder = args.out or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        executor = stack.enter_context(Executor(args.jobs, args.scheduler, progress=True))
        if not args.music:
            _compose(folder / "music", args.seed)
        tracks = load_corpus(args.music or folder / "music", seed=args.seed)
        if len(tracks) < 2:
            raise RerankError(f"{args.music}: holds one track; give a folder of two or more")
        *known, unknown = tracks[:: -(-len(tracks) // (_MOST_TRACKS + 1))]
        print(f"Building an Audfprint database of {len(known)} tracks, and its index.", flush=True)
        testbed, known = prepare(known, folder, executor)
        print("Identifying degraded recordings (dB is music over noise).\n", flush=True)
        _compare(testbed, known, unknown, folder / "queries", args.seed)
    if args.out:
        print(
            f"\nTry: rerank {args.out / 'queries' / 'shuffled.wav'} --db "
            f"{args.out / testbed.database.name} --cache-dir {args.out / 'cache'} --plot why.png"
        )
    return 0


def _compose(folder: Path, seed: int) -> None:
    import soundfile

    from rerank.corpus.acoustics import RATE_HZ
    from rerank.corpus.synthesis import compose

    folder.mkdir(parents=True, exist_ok=True)
    for number in range(_TRACKS + 1):
        samples = compose(1000 * seed + number, _TRACK_S, RATE_HZ)
        soundfile.write(folder / f"piece-{number + 1:02}.wav", samples, RATE_HZ)


def _compare(
    testbed: "Testbed", known: list["Track"], unknown: "Track", folder: Path, seed: int
) -> None:
    import soundfile

    from rerank.audio import read_audio
    from rerank.corpus.acoustics import RATE_HZ
    from rerank.corpus.conditions import conditions
    from rerank.eval.testbed import shortlists

    named = conditions()
    cases = [(name, named[name], known[5 * n % len(known)]) for n, name in enumerate(_CONDITIONS)]
    rows: list[tuple[str, ...]] = [
        ("query", "truth", "Audfprint", "rerank", "confidence", "old rank")
    ]
    right = [0, 0]
    folder.mkdir(exist_ok=True)
    for name, condition, track in [*cases, ("unknown", named["clean"], unknown)]:
        query = condition.query(read_audio(track.path, RATE_HZ), seed)
        soundfile.write(folder / f"{name}.wav", query, RATE_HZ)
        [stock] = shortlists(testbed.fingerprinter(), [query], 1, stock=True)
        [result] = testbed.pipeline().results([folder / f"{name}.wav"])
        truth = None if track is unknown else str(track.path)
        answers = [next(iter(stock), None), result.match]
        right = [count + (answer == truth) for count, answer in zip(right, answers, strict=True)]
        shown = [_title(each) + (" (wrong)" if each and each != truth else "") for each in answers]
        rank = str(result.candidates[0].original_rank or "rescued") if result.match else "-"
        label = f"{name}: {condition.description}"
        rows.append((label, _title(truth, "not stored"), *shown, f"{result.confidence:.0%}", rank))
    print("\n".join(wording.aligned(rows, left=range(4))))
    print(f"\nRight answers of {len(rows) - 1}: Audfprint {right[0]}, rerank {right[1]}.")


def _title(name: str | None, otherwise: str = "no match") -> str:
    return printable(Path(name).stem[:24]) if name else otherwise
