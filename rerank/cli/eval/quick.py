"""`rerank eval quick`: a few minutes of everything, beside an earlier run."""

import argparse
from pathlib import Path

from rerank.cli import options
from rerank.cli.eval import experiment
from rerank.errors import RerankError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    experiment.add_arguments(parser, queries=16, meaning="queries for each condition")
    experiment.add_recordings(parser)
    parser.add_argument(
        "--against", type=Path, metavar="DIR", help="the --out of an earlier run with this --work"
    )
    parser.add_argument(
        "--parts", metavar="NAMES", help="the parts of the mix to run (default: all)"
    )
    options.add_settings(parser)
    parser.add_argument(
        "--ablate",
        nargs="?",
        const="",
        metavar="NAMES",
        help="run again with each of these stages and rules left out (default: all, which is slow)",
    )
    experiment.add_acoustics(parser)


def run(args: argparse.Namespace) -> int:
    from rerank.corpus.collection import half_of, load_corpus
    from rerank.eval.journal import open_journal
    from rerank.eval.quick import mix, outcomes, tables
    from rerank.eval.quick.ablations import ABLATIONS
    from rerank.eval.testbed import prepare
    from rerank.eval.truth import read_truth
    from rerank.runtime.executor import Executor

    parts = _chosen("--parts", args.parts, list(mix.PARTS))
    left_out = () if args.ablate is None else _chosen("--ablate", args.ablate, list(ABLATIONS))
    earlier = tables.read(args.against) if args.against else []
    corpus, work = (
        load_corpus(args.corpus, metadata=args.metadata, seed=args.seed),
        args.work or args.out,
    )
    real = read_truth(args.recordings, [str(t.path) for t in corpus]) if args.recordings else []
    recorded = {name for each in real for name in each.truths}
    asked = [track for track in half_of(corpus, args.half) if str(track.path) not in recorded]
    recipe = mix.Recipe.of(asked, experiment.acoustics_of(args), args.queries, args.seed, work)
    if not recipe.unknown:
        raise RerankError(f"{args.corpus}: too little music; give 5 tracks of 45 s or more")
    with (
        open_journal(args.out) as journal,
        Executor(args.jobs, args.scheduler, progress=True) as executor,
    ):
        stored = [track for track in corpus if track not in recipe.unknown]
        stored += [each for track in recipe.arranged for each in recipe.family(track).values()]
        testbed, stored = prepare(stored, work, executor, config=args.config)
        items = [item for item in mix.written(recipe, real, executor) if item.part in parts]
        if earlier and {item.path for item in items}.isdisjoint(e.recording for e in earlier):
            raise RerankError(
                f"{args.against}: ran on other recordings; give the same corpus, flags and --work"
            )
        found = outcomes.run(testbed, items, executor, journal)
        shown = {
            "By part": tables.by_part(found, earlier),
            "Unbroken recordings": tables.of_accounts(found),
        }
        ablated = {}
        for name in left_out:
            settings, noticing = ABLATIONS[name]
            some = [item for item in items if item.part in noticing]
            ablated[name] = outcomes.run(testbed.with_settings(settings), some, executor, journal)
        if ablated:
            shown["With one thing left out"] = tables.by_ablation(found, ablated)
        facts = {"corpus": args.corpus.absolute().name, "tracks": len(stored), "seed": args.seed}
        tables.write(args.out, found, shown, facts)
    experiment.show(shown, args.out)
    return 0


def _chosen(flag: str, names: str | None, choices: list[str]) -> tuple[str, ...]:
    try:
        return options.names_among(choices)(names) if names else tuple(choices)
    except argparse.ArgumentTypeError as error:
        raise RerankError(f"{flag}: {error}") from None
