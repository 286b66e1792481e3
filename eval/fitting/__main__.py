import argparse
import json
import sys
from pathlib import Path

import numpy as np

from rerank.corpus.acoustics import Acoustics
from rerank.corpus.collection import half_of, load_corpus
from rerank.errors import described
from rerank.eval import fitting
from rerank.eval.fitting import confidence, gaps, landmarks
from rerank.eval.journal import open_journal
from rerank.eval.testbed import prepare
from rerank.runtime.executor import Executor
from rerank.runtime.threads import single_threaded_libraries


def main() -> None:
    parser = argparse.ArgumentParser(
        description=fitting.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("model", choices=["landmarks", "confidence", "gaps"])
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--out", type=Path, required=True)
    for folder in ("--noise", "--rooms", "--speech", "--devices"):
        parser.add_argument(folder, type=Path, metavar="DIR")
    parser.add_argument(
        "--kinds",
        nargs="+",
        choices=confidence.KINDS,
        default=confidence.KINDS,
        help="the kinds of profile whose confidence is fitted anew (default: all)",
    )
    args = parser.parse_args()
    single_threaded_libraries()
    acoustics = Acoustics(args.noise, args.rooms, args.speech, args.devices)
    with open_journal(args.out) as journal, Executor(progress=True) as executor:
        tracks = half_of(load_corpus(args.corpus), "tuning")
        if args.model == "landmarks":
            model = landmarks.fit(*prepare(tracks, args.out, executor), acoustics, executor)
        elif args.model == "gaps":
            model = gaps.fit(tracks, acoustics, executor)
        else:
            tracks = confidence.with_made_tracks(tracks, args.out / "made")
            model = confidence.fit(
                *prepare(tracks, args.out, executor),
                acoustics,
                executor,
                journal,
                tuple(args.kinds),
            )
    rounded = {name: np.asarray(values, float).round(4).tolist() for name, values in model.items()}
    lines = [f'"{name}": {json.dumps(values)}' for name, values in rounded.items()]
    (args.out / f"{args.model}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    try:
        main()
    except Exception as error:
        print(f"rerank: {described(error)}", file=sys.stderr)
        sys.exit(2)
